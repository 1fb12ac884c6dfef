"""Multiple scattering by circular cylinders that lie beside or inside each other, with E or H along their axes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import dist

import numpy as np

from gprbed.geometries import Material
from gprbed.geometries.base import Complexes, Reals

from .harmonics import bessel_table, hankel_table, reciprocal, translation, with_slope

_OPAQUE_NEPERS = 200.0  # nepers across a radius, beyond which Bessel functions overflow and a disc acts as metal


@dataclass(frozen=True)
class Disc:
    """The section of a cylinder, in m. A disc lies inside the smallest larger one that holds its centre."""

    centre: tuple[float, ...]
    radius: float
    material: Material

    def holds(self, other: "Disc") -> bool:
        return other.radius < self.radius and dist(self.centre, other.centre) < self.radius


@dataclass(frozen=True)
class Expansion:
    """The surroundings as regular harmonics about one centre, each by frequency, order and source or term.

    What the surroundings send back of a line source is the sum over terms of `echo[0]` here times `echo[1]` there.
    """

    transmitters: Complexes
    receivers: Complexes
    echo: tuple[Complexes, Complexes] | None = None


@dataclass(frozen=True)
class _Scatterer:
    centre: Reals
    order: int
    matrix: Complexes  # from regular to outgoing coefficients
    scale: Reals  # the size of each outgoing harmonic on the rim, which balances the linear systems


def outermost(discs: Sequence[Disc]) -> list[Disc]:
    return [disc for disc in discs if not any(other.holds(disc) for other in discs)]


def _diagonal(values: Complexes) -> Complexes:
    return np.asarray(values[..., None] * np.eye(values.shape[-1]))


def _scatterer(
    disc: Disc, discs: Sequence[Disc], host: Material, frequencies: Reals, margin: int, is_te: bool
) -> _Scatterer:
    """Return the disc's T-matrix, with all that lies in it."""
    outer, inner = host.wavenumber(frequencies), disc.material.wavenumber(frequencies)
    held = [other for other in discs if disc.holds(other)]
    size = disc.radius * np.abs([outer, inner] if held else outer).max()
    centre = np.array(disc.centre)
    order = int(size + 2 * np.cbrt(size)) + margin  # the harmonics fall off over about ∛(ka) orders beyond ka
    j, dj = with_slope(bessel_table(outer * disc.radius, order + 1))
    h, dh = with_slope(hankel_table(outer * disc.radius, order + 1))
    if disc.material.metal or np.abs(inner.imag).max() * disc.radius > _OPAQUE_NEPERS:
        return _Scatterer(centre, order, _diagonal(-dj / dh if is_te else -j / h), np.abs(h))
    admittance = (inner / disc.material.mu_r * host.mu_r / outer)[:, None]
    if is_te:  # by duality, the impedance takes its place
        admittance = 1 / admittance
    field, slope = with_slope(bessel_table(inner * disc.radius, order + 1))
    if not held:
        slope = admittance * slope
        return _Scatterer(centre, order, _diagonal((j * slope - dj * field) / (dh * field - h * slope)), np.abs(h))
    core = _group_t_matrix(centre, order, _scatterers(held, disc.material, frequencies, margin, is_te), inner)
    h_in, dh_in = with_slope(hankel_table(inner * disc.radius, order + 1))
    field = (_diagonal(field) + h_in[..., None] * core) * h_in[:, None]
    slope = (_diagonal(slope) + dh_in[..., None] * core) * h_in[:, None] * admittance[..., None]
    arriving = (dh / h)[..., None] * field - slope
    matrix = (j[..., None] * slope - dj[..., None] * field) @ np.linalg.inv(arriving) / h[:, None]
    return _Scatterer(centre, order, matrix, np.abs(h))


def _scatterers(
    discs: Sequence[Disc], host: Material, frequencies: Reals, margin: int, is_te: bool
) -> list[_Scatterer]:
    return [_scatterer(disc, discs, host, frequencies, margin, is_te) for disc in outermost(discs)]


def _group_t_matrix(centre: Reals, order: int, held: Sequence[_Scatterer], k: Complexes) -> Complexes:
    """Return the T-matrix of several scatterers together, about `centre`."""
    inwards = [translation(k, one.centre - centre, one.order, order, outgoing=False) for one in held]
    outwards = [translation(k, centre - one.centre, order, one.order, outgoing=False) for one in held]
    return np.asarray(
        np.concatenate(outwards, axis=-1) @ _outgoing_coefficients(held, k, np.concatenate(inwards, axis=-2))
    )


def _outgoing_coefficients(
    group: Sequence[_Scatterer], k: Complexes, arriving: Complexes, echo: Complexes | None = None
) -> Complexes:
    """Return the group's outgoing coefficients when each also meets the others' waves, and their echo."""
    if len(group) == 1 and echo is None:
        return np.asarray(group[0].matrix @ arriving)
    ends = np.cumsum([2 * one.order + 1 for one in group])
    blocks = [slice(end - 2 * one.order - 1, end) for one, end in zip(group, ends, strict=True)]
    alone, coupling = np.zeros((2, len(k), ends[-1], ends[-1]), dtype=complex)
    for one, rows in zip(group, blocks, strict=True):
        alone[:, rows, rows] = one.matrix
        for other, columns in zip(group, blocks, strict=True):
            if other is not one:
                shift = one.centre - other.centre
                coupling[:, rows, columns] = translation(k, shift, one.order, other.order, outgoing=True)
    scale = np.concatenate([one.scale for one in group], axis=-1)[..., None]
    alone *= scale
    system = np.eye(ends[-1]) - alone @ (coupling if echo is None else coupling + echo) / scale.swapaxes(-1, -2)
    return np.asarray(np.linalg.solve(system, alone @ arriving) / scale)


def scattered_response(
    discs: Sequence[Disc],
    host: Material,
    frequencies: Reals,
    expand: Callable[[Disc, int], Expansion],
    margin: int,
    is_te: bool = False,
) -> Complexes:
    """Return what the discs add to the response, by frequency, receiver and transmitter.

    `expand` gives the surroundings about a disc up to an order. `margin` orders are kept beyond those that radiate.
    The field is the electric one along the axes or, with `is_te`, the magnetic one.
    """
    group = _scatterers(discs, host, frequencies, margin, is_te)
    around = [expand(disc, one.order) for disc, one in zip(outermost(discs), group, strict=True)]
    echo = None
    if pairs := [each.echo for each in around if each.echo]:
        here = np.concatenate([pair[0] for pair in pairs], axis=-2)
        echo = here @ np.concatenate([reciprocal(pair[1]) for pair in pairs], axis=-1)
    arriving = np.concatenate([each.transmitters for each in around], axis=-2)
    received = np.concatenate([reciprocal(each.receivers) for each in around], axis=-1)
    return np.asarray(received @ _outgoing_coefficients(group, host.wavenumber(frequencies), arriving, echo))
