"""Mie's series for an electric dipole at any distance from a metal, dielectric or coated sphere in a uniform medium.

The echo is a sum over the vector spherical waves M and N. The addition theorem sums each order's waves in closed form,
which leaves the Legendre polynomials of the angle between the two antennas, and their derivatives.
"""

from dataclasses import dataclass

import numpy as np

from gprbed.geometries import Material
from gprbed.geometries.base import Complexes, Reals

from ..layered.dipoles import DipolePairs
from ..layered.stack import Stack
from .concentric import Concentric, Face, Outgoing, Rim, matrices, reflection


@dataclass(frozen=True)
class _Probe:
    """What antennas read of the wave of a surface harmonic Y: radial·Y + tangential·(its gradient along `tangent`)."""

    radial: Complexes  # by pair and order
    tangential: Complexes
    tangent: Reals  # by pair


def _legendre(cosines: Reals, highest: int) -> Reals:
    """Return Pₙ, Pₙ′ and Pₙ″ by cosine and n = 1, 2, …"""
    table = np.zeros((highest + 1, 3, len(cosines)))
    table[0, 0], table[1, 0], table[1, 1] = 1, cosines, 1
    for n in range(1, highest):
        table[n + 1, 0] = ((2 * n + 1) * cosines * table[n, 0] - n * table[n - 1, 0]) / (n + 1)
        table[n + 1, 1:] = table[n - 1, 1:] + (2 * n + 1) * table[n, :2]
    return np.moveaxis(table[1:], 0, -1)


def _probes(k: complex, offsets: Reals, directions: Reals, radius: float, rim: Rim) -> tuple[_Probe, _Probe]:
    """Return what antennas read of the outgoing waves M and N whose radial function is 1 on the sphere."""
    n = np.arange(1, rim.product.shape[-1] + 1)
    distances = np.linalg.norm(offsets, axis=-1, keepdims=True)
    outwards, size = offsets / distances, k * distances
    waves = Outgoing.of(size[:, 0], n + 0.5)
    value = np.exp(waves.logarithm - rim.outgoing.logarithm) * np.sqrt(radius / distances)
    radial = np.vecdot(directions, outwards)[:, None]
    return (
        _Probe(np.zeros_like(value), value, np.cross(outwards, directions)),
        _Probe(n * (n + 1) * value / size * radial, value * (waves.slope + 0.5 / size), directions - radial * outwards),
    )


def _at_one_frequency(body: Concentric, medium: Material, frequency: Complexes, pairs: DipolePairs) -> Complexes:
    host = Stack.of((medium,), (), frequency)
    k = host.wavenumbers[0, 0]
    offsets = np.array([pairs.sources, pairs.receivers]) - body.centre
    distances = np.linalg.norm(offsets, axis=-1)
    n = np.arange(1, body.highest_order(k, *distances) + 1)

    def face(material: Material, radius: float) -> Face:
        shell = Stack.of((material,), (), frequency)
        size = shell.wavenumbers[0] * radius
        rim = Rim.of(size, n + 0.5)
        regular, outgoing = rim.regular_slope + 0.5 / size, rim.outgoing.slope + 0.5 / size  # of Riccati's functions
        unit = matrices(size / shell.series, 0.0, 0.0, size / shell.shunt)
        return Face(rim, unit * regular[..., None, None], unit * outgoing[..., None, None], -regular / outgoing)

    start, end = offsets / distances[..., None]
    legendre, slope, curvature = _legendre(np.vecdot(start, end), len(n))

    def coupling(sent: _Probe, read: _Probe) -> Complexes:
        to_end, to_start = np.vecdot(sent.tangent, end)[:, None], np.vecdot(read.tangent, start)[:, None]
        both = curvature * to_end * to_start + slope * np.vecdot(sent.tangent, read.tangent)[:, None]
        mixed = sent.radial * read.tangential * to_start + sent.tangential * read.radial * to_end
        return np.asarray(
            sent.radial * read.radial * legendre + mixed * slope + sent.tangential * read.tangential * both
        )

    rim, reflected = reflection(body, medium, face)
    sent = _probes(k, offsets[0], pairs.transmit, body.radii[0], rim)
    read = _probes(k, offsets[1], pairs.receive, body.radii[0], rim)
    weights = 1j * (2 * n + 1) / (8 * body.radii[0] * n * (n + 1)) * rim.product[0]
    fields = np.zeros(len(pairs), dtype=complex)
    for kind in (0, 1):
        electric = host.series[0, 0] * coupling(sent[kind], read[kind])
        magnetic = -k * coupling(sent[kind], read[1 - kind])  # the curl of M is k·N, and that of N is k·M
        fields += np.where(pairs.magnetic[:, None], magnetic, electric) @ (weights * reflected[0, :, kind, kind])
    return fields


def sphere_echoes(body: Concentric, medium: Material, frequencies: Reals | Complexes, pairs: DipolePairs) -> Complexes:
    """Return what a sphere adds to `dipole_fields` in a uniform medium, by pair and frequency in Hz."""
    return np.column_stack([_at_one_frequency(body, medium, one, pairs) for one in np.reshape(frequencies, (-1, 1))])
