"""A Green's function of flat layers between many pairs of points.

Pairs share a path if they lie in the same two media and the same octave of distance, and so do a few frequencies. On
it the Bessel functions depend on the distance alone, and the spectra on the heights alone, so each is computed once.
"""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from gprbed.geometries.base import Complexes, InputError, Integers, Reals

from .contour import Contour, ContourPlan, plan_contour
from .greens import GreensFunction
from .stack import Stack
from .transmission import PlaneWaves, clearances

DECIMALS = 12  # of a metre, to which lengths are compared
FREQUENCIES_AT_ONCE = 16  # more share their Bessel functions, and fewer keep the low ones' paths short
_NODES_AT_ONCE = 512  # this bounds the memory, and keeps the spectra in the processor's cache
_HEIGHTS_KEPT = 256  # whose exponentials are held for other pairs


def octaves(lengths: Reals) -> Reals:
    """Return a number for each length. Those with the same lie within a factor of 2, and can share a path."""
    return np.floor(np.log2(np.maximum(lengths, 1e-30)))


def shortest_vertical_path(stack: Stack, upper: float, lower: float) -> float:
    """Return how far in m the shortest wave between two heights travels vertically, the direct one aside."""
    if stack.medium_at(upper) < stack.medium_at(lower):
        return upper - lower
    return float(min(np.add(clearances(stack, upper), clearances(stack, lower))))


def shared_paths(stack: Stack, heights: Reals, distance: float, columns: list[slice]) -> list[ContourPlan]:
    """Return a path for each slice of the frequencies. It serves all rows [upper, lower] of heights in two media."""
    gap = min(shortest_vertical_path(stack, upper, lower) for upper, lower in heights)
    if gap == distance == 0:
        raise InputError(
            "the field of a source on an interface is infinite at the source; move it off or add an offset"
        )
    crossed = slice(stack.medium_at(heights[0, 0]), stack.medium_at(heights[0, 1]) + 1)
    extent = np.abs(heights).sum(axis=1).max() + 2 * stack.thickness.sum() + distance
    k = stack.wavenumbers
    return [plan_contour(k[:, some].ravel(), np.abs(k[crossed, some]).max(), distance, gap, extent) for some in columns]


def _distinct(rows: Reals) -> tuple[Integers, Integers]:
    """Return where each distinct row first stands, and which of them each row is."""
    _, first, which = np.unique(np.round(rows, DECIMALS) + 0.0, axis=0, return_index=True, return_inverse=True)
    return first, which.ravel()


def _members(rows: Reals) -> list[Integers]:
    """Return the numbers of the rows that are equal, for each distinct one."""
    which = _distinct(rows)[1]
    return np.split(np.argsort(which), np.cumsum(np.bincount(which))[:-1])


def _on_one_path(stack: Stack, green: GreensFunction, heights: Reals, distances: Reals) -> Complexes:
    """Return the integrals by pair, term and frequency."""
    count = stack.series.shape[1]
    columns = [slice(start, start + FREQUENCIES_AT_ONCE) for start in range(0, count, FREQUENCIES_AT_ONCE)]
    levels = _members(heights)
    first, which = _distinct(distances)
    downwards = np.sort([heights[rows[0]] for rows in levels])[:, ::-1]
    source, receiver = map(stack.medium_at, heights[0])
    integrals = np.zeros((len(heights), len(green.orders), count), dtype=complex)

    def add(some: slice, path: Contour) -> None:
        media = replace(stack, series=stack.series[:, some, None], shunt=stack.shunt[:, some, None])
        plane_waves = PlaneWaves(media, path.nodes, source, receiver)
        reach = lru_cache(_HEIGHTS_KEPT)(plane_waves.reach)
        waves = np.stack([green.waves(path, distance) for distance in distances[first]], axis=1) * path.weights
        for rows in levels:
            spectra = green.spectra(plane_waves, *map(reach, heights[rows[0]]))
            for term, (order, spectrum) in enumerate(zip(green.orders, spectra, strict=True)):
                integrals[rows, term, some] += waves[order, which[rows]] @ spectrum.T

    for some, plan in zip(columns, shared_paths(stack, downwards, distances.max(), columns), strict=True):
        for piece in plan.contour().pieces(_NODES_AT_ONCE):
            add(some, piece)
    return integrals


def _integrals(stack: Stack, green: GreensFunction, heights: Reals, media: Integers, distances: Reals) -> Complexes:
    """Return the integrals by pair, term and frequency, for rows [source, receiver] of heights and of their media."""
    first, which = _distinct(np.column_stack([media, heights, distances]))
    heights, media, distances = heights[first], media[first], distances[first]
    integrals = np.zeros((len(first), len(green.orders), stack.series.shape[1]), dtype=complex)
    for rows in _members(media):
        gap = min(shortest_vertical_path(stack, max(pair), min(pair)) for pair in np.unique(heights[rows], axis=0))
        # Up to the gap a path has no rays, and so serves every smaller distance too.
        for some in _members(octaves(np.where(distances[rows] > gap, distances[rows], 0))):
            block = rows[some]
            integrals[block] = _on_one_path(stack, green, heights[block], distances[block])
    return integrals[which]


def field_dyads(
    stack: Stack, green: GreensFunction, sources: Reals, receivers: Reals, direct: bool = True
) -> tuple[Complexes, Integers]:
    """Return the field by distinct pair, frequency, component and direction, and which of those each pair is.

    Points are rows [x, y, z] in m, in any of the media. The direct wave is left out where they coincide, or everywhere
    without `direct`.
    """
    heights = np.column_stack([sources[:, 2], receivers[:, 2]])
    levels, level = np.unique(heights, return_inverse=True)
    media = np.array([stack.medium_at(height) for height in levels])[level].reshape(-1, 2)
    offsets = receivers - sources
    first, which = _distinct(np.column_stack([media, heights, offsets]))
    heights, media, offsets = heights[first], media[first], offsets[first]
    offsets[np.round(offsets, DECIMALS) == 0] = 0
    field = np.zeros((len(first), stack.series.shape[1], 3, 3), dtype=complex)
    if len(stack.interfaces):
        distances = np.hypot(offsets[:, 0], offsets[:, 1])
        dyads = green.dyads(offsets[:, :2] / np.where(distances, distances, 1)[:, None])
        integrals = _integrals(stack, green, heights, media, distances)
        field += (integrals.swapaxes(1, 2) @ dyads.reshape(len(first), -1, 9)).reshape(field.shape)
    seen = (media[:, 0] == media[:, 1]) & offsets.any(axis=1) & direct
    around = media[seen, 0]
    field[seen] += green.direct(offsets[seen, None], stack.wavenumbers[around], stack.series[around])
    return field, which
