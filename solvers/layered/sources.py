"""The field of a dipole or a line current over or in flat layers.

Each plane wave of the source's spectrum sees the layers as a transmission line, on which a horizontal current is a
current source and a vertical one a voltage source. The direct wave is added in closed form.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from gprbed.geometries.base import ETA0, Complexes, InputError, Integers, Reals, wavenumber

from .contour import Contour, ContourPlan, concatenate_contours, plan_contour
from .recursion import Polarisation, admittance, crossings, reflections, vertical_constant
from .stack import Stack

BESSEL_ORDERS = [0, 2, 1, 1, 0]  # of the five integrals of a dipole's field
_FREQUENCIES_AT_ONCE = 16  # their nodes share NumPy's calls, and this bounds the memory


@dataclass(frozen=True)
class _TransmissionLine:
    """The layers as one polarisation's plane waves see them, between a source and a receiver no higher than it."""

    source: int  # the number of its medium
    receiver: int
    admittances: Complexes
    passes: list[Complexes]  # exp(−u·thickness) of each medium
    up: Complexes  # reflection coefficient at the top of the source's medium
    down: list[Complexes]  # and at the bottom of each medium
    source_to: tuple[Complexes, Complexes]  # exp(−u·distance) to its medium's top and bottom
    receiver_to: tuple[Complexes, Complexes]

    def received(self, rising: Complexes | float, falling: Complexes | float) -> tuple[Complexes, Complexes]:
        """Return the voltage and the upward current, without the direct wave, for these waves from the source."""
        here, there, down, passes = self.source, self.receiver, self.down, self.passes
        at_top, at_bottom = rising * self.source_to[0], falling * self.source_to[1]
        resonance = 1 - self.up * down[here] * passes[here] ** 2
        arriving = (at_bottom + at_top * self.up * passes[here]) / resonance
        leaving = self.up * (at_top + at_bottom * down[here] * passes[here]) / resonance
        for medium in range(here + 1, there + 1):
            above, below = self.admittances[medium - 1 : medium + 1]
            leaving = arriving * 2 * above / (above + below + (above - below) * down[medium] * passes[medium] ** 2)
            arriving = leaving * passes[medium]
        upward, downward = arriving * down[there] * self.receiver_to[1], leaving * self.receiver_to[0]
        return upward + downward, (upward - downward) * self.admittances[there]

    def from_current(self) -> tuple[Complexes, Complexes]:
        wave = 0.5 / self.admittances[self.source]
        return self.received(wave, wave)

    def from_voltage(self) -> tuple[Complexes, Complexes]:
        return self.received(0.5, -0.5)


def _clearances(stack: Stack, height: float) -> tuple[float, float]:
    """Return the distances from a height to the top and the bottom of its medium; inf where there is none."""
    faces, medium = [np.inf, *stack.interfaces, -np.inf], stack.medium_at(height)
    return faces[medium] - height, height - faces[medium + 1]


def _transmission_line(
    stack: Stack, nodes: Complexes, upper: float, lower: float, polarisation: Polarisation
) -> _TransmissionLine:
    vertical = vertical_constant(stack.series, stack.shunt, nodes**2)
    admittances = admittance(stack.series, stack.shunt, vertical, polarisation)
    passes = crossings(vertical, stack.thickness)
    source, receiver = stack.medium_at(upper), stack.medium_at(lower)

    def reach(medium: int, height: float) -> tuple[Complexes, Complexes]:
        top, bottom = (np.exp(-vertical[medium] * d) if d < np.inf else np.zeros(1) for d in _clearances(stack, height))
        return top, bottom

    up = reflections(admittances[source::-1], passes[source::-1], 0.0)[0]
    down = reflections(admittances, passes, -float(stack.on_metal))
    return _TransmissionLine(
        source, receiver, admittances, passes, up, down, reach(source, upper), reach(receiver, lower)
    )


def shortest_vertical_path(stack: Stack, upper: float, lower: float) -> float:
    """Return how far in m the shortest wave between two heights travels vertically, the direct one aside."""
    if stack.medium_at(upper) < stack.medium_at(lower):
        return upper - lower
    return float(min(np.add(_clearances(stack, upper), _clearances(stack, lower))))


def integration_paths(stack: Stack, upper: float, lower: float, distance: float) -> list[ContourPlan]:
    """Return by frequency the path for points at two heights and a horizontal distance, all in m."""
    gap = shortest_vertical_path(stack, upper, lower)
    if gap == distance == 0:
        raise InputError(
            "the field of a source on an interface is infinite at the source; move it off or add an offset"
        )
    crossed = slice(stack.medium_at(upper), stack.medium_at(lower) + 1)
    extent = abs(upper) + abs(lower) + 2 * stack.thickness.sum() + distance
    return [plan_contour(k, np.abs(k[crossed]).max(), distance, gap, extent) for k in stack.wavenumbers.T]


def path_blocks(stack: Stack, paths: list[ContourPlan]) -> Iterator[tuple[Stack, Contour, Integers]]:
    """Yield for a few frequencies at a time the media at each node, their paths end to end, and where each starts."""
    for start in range(0, len(paths), _FREQUENCIES_AT_ONCE):
        block = [plan.contour() for plan in paths[start : start + _FREQUENCIES_AT_ONCE]]
        sizes = [len(path.nodes) for path in block]
        column = start + np.repeat(np.arange(len(block)), sizes)
        yield stack.at(column), concatenate_contours(block), np.cumsum([0, *sizes[:-1]])


def _integrate(
    stack: Stack, upper: float, lower: float, distance: float, integrand: Callable[[Stack, Contour], Complexes]
) -> Complexes:
    """Return by frequency the integral of a function of the media at each node, and of the nodes."""
    sums = [
        np.add.reduceat(integrand(media, path) * path.weights, starts, axis=-1)
        for media, path, starts in path_blocks(stack, integration_paths(stack, upper, lower, distance))
    ]
    return np.concatenate(sums, axis=-1)


def uniform_dyads(offsets: Reals, k: Complexes | complex) -> Complexes:
    """Return (I + ∇∇/k²) exp(−jkr)/(4πr) on two new last axes. A dipole's field is −jωμ times it.

    `k` broadcasts against the offsets, whose last axis holds x, y and z in m.
    """
    distance = np.linalg.norm(offsets, axis=-1)[..., None, None]
    k = np.asarray(k)[..., None, None]
    near = 1 / (1j * k * distance)
    radial = offsets[..., :, None] * offsets[..., None, :] / distance**2
    wave = np.exp(-1j * k * distance) / (4 * np.pi * distance)
    extra = near * (1 + near)
    return np.asarray(wave * (1 + extra) * np.eye(3) - wave * (1 + 3 * extra) * radial)


def dipole_spectra(media: Stack, nodes: Complexes, upper: float, lower: float) -> Complexes:
    """Return by node the five spectra of a dipole at the height `upper`, as seen at `lower`.

    Each is integrated with the Bessel function of its order in `BESSEL_ORDERS`, and gives one of `dipole_dyads`.
    """
    te, tm = _transmission_line(media, nodes, upper, lower, "TE"), _transmission_line(media, nodes, upper, lower, "TM")
    across = te.from_current()[0]
    along, along_current = tm.from_current()
    tilt, tilt_current = tm.from_voltage()
    emit, sense = nodes / media.shunt[tm.source], nodes / media.shunt[tm.receiver]
    terms = [
        -(along + across) / 2,
        (along - across) / 2,
        sense * along_current,
        emit * tilt,
        emit * sense * tilt_current,
    ]
    return np.array(terms) * nodes / (2 * np.pi)


def dipole_dyads(bearing: Reals) -> Reals:
    """Return the five dyads for a horizontal unit vector [x, y] from the upper point to the lower."""
    radial = np.append(bearing, 0)
    level = np.diag([1.0, 1, 0])
    vertical = np.array([0.0, 0, 1])
    dyads = [
        level,
        2 * np.outer(radial, radial) - level,
        np.outer(vertical, radial),
        np.outer(radial, vertical),
        np.outer(vertical, vertical),
    ]
    return np.array(dyads)


def _scattered_dipole(stack: Stack, upper: float, lower: float, offset: Reals) -> Complexes:
    distance = float(np.hypot(*offset))

    def integrand(media: Stack, path: Contour) -> Complexes:
        return dipole_spectra(media, path.nodes, upper, lower) * path.bessels(distance)[BESSEL_ORDERS]

    integrals = _integrate(stack, upper, lower, distance, integrand)
    return np.einsum("tij,tf->fij", dipole_dyads(offset / (distance or 1)), integrals)


def dipole_field(stack: Stack, source: ArrayLike, receiver: ArrayLike) -> Complexes:
    """Return the electric field in V/m of a dipole of 1 A·m, by frequency, field component and dipole direction.

    Points are [x, y, z] in m, in any of the media. Where they coincide, the direct wave is left out.
    """
    start, end = np.asarray(source, dtype=float), np.asarray(receiver, dtype=float)
    if end[2] > start[2]:
        return dipole_field(stack, end, start).swapaxes(1, 2)  # by reciprocity
    field = np.zeros((stack.series.shape[1], 3, 3), dtype=complex)
    medium = stack.medium_at(start[2])
    if len(stack.interfaces):
        field += _scattered_dipole(stack, start[2], end[2], (end - start)[:2])
    if medium == stack.medium_at(end[2]) and np.any(start != end):
        field -= stack.series[medium, :, None, None] * uniform_dyads(end - start, stack.wavenumbers[medium])
    return field


def _line_fields(stack: Stack, upper: float, lower: float, distances: Reals) -> Complexes:
    """Return the fields by distance and frequency. The largest distance, at most twice the least, sets the path."""

    def integrand(media: Stack, path: Contour) -> Complexes:
        spectrum = -_transmission_line(media, path.nodes, upper, lower, "TE").from_current()[0] / np.pi
        return spectrum * path.cosine(distances[:, None])

    field = np.zeros((len(distances), stack.series.shape[1]), dtype=complex)
    medium = stack.medium_at(upper)
    if len(stack.interfaces):
        field += _integrate(stack, upper, lower, distances.max(), integrand)
    apart = np.hypot(distances, upper - lower)
    if medium == stack.medium_at(lower) and apart.all():
        field += 0.25j * stack.series[medium] * special.hankel2(0, stack.wavenumbers[medium] * apart[:, None])
    return field


def octaves(lengths: Reals) -> Reals:
    """Return a number for each length. Those with the same lie within a factor of 2, and can share a path."""
    return np.floor(np.log2(np.maximum(lengths, 1e-30)))


def pairs_by_path(sources: Reals, receivers: Reals) -> tuple[list[Reals], Integers]:
    """Return the distinct pairs of line sources in blocks that share a path, and each pair's row among all blocks.

    A row holds the lower height, the upper height and the horizontal distance, in m.
    """
    heights = np.sort([sources[:, 1], receivers[:, 1]], axis=0)
    across = np.abs(sources - receivers)[:, 0]
    rows, which = np.unique(np.round(np.vstack([heights, across]).T, 12), axis=0, return_inverse=True)
    groups = np.unique(np.column_stack([rows[:, :2], octaves(rows[:, 2])]), axis=0, return_inverse=True)[1].ravel()
    return np.split(rows, np.flatnonzero(np.diff(groups)) + 1), which.ravel()


def line_source_fields(stack: Stack, sources: Reals, receivers: Reals) -> Complexes:
    """Return by pair and frequency the electric field in V/m along a line current of 1 A, for rows [x, y] in m.

    Where the two points coincide, the direct wave is left out.
    """
    blocks, which = pairs_by_path(sources, receivers)
    found = [_line_fields(stack, block[0, 1], block[0, 0], block[:, 2]) for block in blocks]
    return np.concatenate(found)[which]


def line_source_field(stack: Stack, source: ArrayLike, receiver: ArrayLike) -> Complexes:
    """Return `line_source_fields` by frequency for one pair."""
    return line_source_fields(stack, np.atleast_2d(source), np.atleast_2d(receiver))[0]


def as_response(field: Complexes, frequencies: Reals, dimensions: int) -> Complexes:
    """Return a unit source's field at a receiver as their mutual impedance over the free-space radiation resistance."""
    k = wavenumber(frequencies)
    return -4 * field / (ETA0 * k) if dimensions == 2 else -6 * np.pi * field / (ETA0 * k**2)
