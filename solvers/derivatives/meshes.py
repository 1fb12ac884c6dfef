"""The mesh, the absorber and the axial wave numbers of each frequency. None depends on the pixels' values."""

from dataclasses import dataclass
from functools import cached_property
from itertools import count, pairwise

import numpy as np

from gprbed.geometries import AIR, Material
from gprbed.geometries.base import Complexes, InputError, Mask, Reals, wavenumber
from gprbed.geometries.base.quantities import LENGTH_DECIMALS

from ..fem.fast.absorber import thicknesses
from ..fem.fast.accuracy import Accuracy
from ..fem.fast.axial import Wavenumbers
from ..layered.dipoles import DipolePairs
from .antennas import PairLoads, section_points
from .axis import ORDER
from .forms import UP, Waves, slot_count
from .pixels import PixelGrid

_SIZES_PER_OCTAVE = 6  # frequencies whose elements would be about as large share a mesh
_WIDEST = 8.3  # rad of the slowest wave across an element; near 3π lies a band that the elements do not pass
_AT_ANTENNA = 5.0  # the same around an antenna, where the field is read at a point, for a frequency of full weight
# Around TE sources and dipoles, the elements' size as a share of the pair's near path. It goes by the sum of their
# heights, as a share of the same: the part of a near field that the mesh cannot resolve fades with the height.
# A receiver on its source would hear that part's echo, so the elements under it are low.
_NEAR_SHARES = (0.0, 0.3), (0.25, 0.6)
# Around a TM pair, the elements are this many near paths large, or that share of their size at other antennas.
_NEAR_PATHS, _ON_SOURCE = 2.0, 0.3
_GROWTH = 1.0  # of the elements' size, by distance from an antenna
_MARGIN = 0.3  # elements between the absorber and the pixels or the antennas
_NEAR_ELEMENTS = 2  # within which a mesh alone does not resolve a line source's singularity
_STEPS = 4  # an element, in which its size is sampled
_LAST_SHARE = 2e-3  # of the first axial wave number's term, under which the rest are left out
_MOST_WAVENUMBERS = 120
_VALUE_BYTES = 16
_FACTOR_VALUES, _FRONT_VALUES = 3.5, 45  # by element and squared unknowns of a side: kept on each level, and in work
_MATRIX_COPIES = 3  # of the elements' matrices and of the reactions, that are in work at once


@dataclass(frozen=True)
class AcquisitionGeometry:
    """Pairs of antennas on a grid, whose pixels' relative permittivity stays under `max_eps_r`."""

    grid: PixelGrid
    pairs: DipolePairs
    waves: Waves
    max_eps_r: float

    @cached_property
    def loads(self) -> PairLoads:
        return PairLoads.of(self.pairs)

    @cached_property
    def points(self) -> Reals:
        """The receivers' and then the sources' points, by pair."""
        return section_points(self.pairs)

    @property
    def reference(self) -> Material:
        """The uniform medium whose exact field corrects the mesh's."""
        return self.grid.medium or AIR

    @cached_property
    def bounds(self) -> Reals:
        """The lower and the upper corner of the pixels and the antennas together."""
        corners = np.vstack([self.grid.bounds, self.loads.points])
        return np.array([corners.min(axis=0), corners.max(axis=0)])

    @property
    def longest_path(self) -> float:
        """The length in m of an echo's way to the far corner and back."""
        return float(2 * np.hypot(*np.ptp(self.bounds, axis=0)))

    @cached_property
    def distances(self) -> Reals:
        return np.linalg.norm(self.points[0] - self.points[1], axis=1)

    @cached_property
    def in_medium(self) -> Mask:
        """Whether both ends of a pair lie outside the pixels."""
        return self.grid.in_medium(self.points[0]) & self.grid.in_medium(self.points[1])

    @cached_property
    def near_paths(self) -> Reals:
        """By pair, the shortest way in m of any wave but one whose field is known exactly."""
        clearances = self.grid.clearances(self.points[0]) + self.grid.clearances(self.points[1])
        return np.maximum(self.distances, self.in_medium * clearances)

    def check(self) -> None:
        self.grid.check_covers(self.loads.points)
        if self.pairs.magnetic.any():
            raise InputError("the forward model takes only receivers of the electric field")
        if self.waves != "TM" and not self.near_paths.all():
            raise InputError(
                "a TE or dipole receiver lies on its source in or on the grid, where the field is infinite;"
                " give the antenna an offset along x, or raise it above the grid"
            )

    def indices(self, frequency: complex) -> tuple[float, float]:
        """Return the refractive index of the slowest pixel that is allowed, and that of the medium."""
        medium = float(abs(self.reference.permittivity(np.array(frequency))) ** 0.5)
        return max(self.max_eps_r**0.5, medium), medium

    def corrected(self, size: float) -> Mask:
        """Tell which pairs' direct wave is put right by the reference's, on elements of this size in m."""
        if self.waves == "TM":
            return self.distances < _NEAR_ELEMENTS * size
        return self.in_medium


@dataclass(frozen=True)
class ElementSizes:
    """In m."""

    ground: float
    medium: float
    at_antenna: float  # in the ground
    refinement: float

    @classmethod
    def by_frequency(cls, acquisition: AcquisitionGeometry, accuracy: Accuracy) -> list["ElementSizes"]:
        found = []
        refinement = accuracy.refinement
        phases = np.minimum(accuracy.limits()[:, ORDER - 1], _WIDEST / refinement)
        for frequency, phase, weight in zip(accuracy.frequencies, phases, accuracy.weights, strict=True):
            slowest, medium = np.multiply(acquisition.indices(frequency), wavenumber(abs(frequency)))
            at_antenna = min(phase, _AT_ANTENNA / refinement / max(weight, 1e-3) ** (1 / ORDER))
            sizes = np.array([phase / slowest, at_antenna / medium, at_antenna / slowest])
            rounded = 2 ** (np.round(_SIZES_PER_OCTAVE * np.log2(sizes[0])) / _SIZES_PER_OCTAVE) * sizes / sizes[0]
            ground, outside, around = rounded.tolist()
            found.append(cls(ground, outside, around, refinement))
        return found


def _size_limits(acquisition: AcquisitionGeometry, sizes: ElementSizes, axis: int) -> Reals:
    """Return coordinates, the elements' largest size at each, and how far from there it holds, in m."""
    coordinates = acquisition.points[..., axis]
    clearances = np.array([acquisition.grid.clearances(points) for points in acquisition.points])
    limits = [np.broadcast_arrays(coordinates, sizes.at_antenna + _GROWTH * clearances, 0.0)]
    paths = acquisition.near_paths
    if acquisition.waves == "TM":
        size = np.maximum(_ON_SOURCE * sizes.at_antenna, _NEAR_PATHS * paths / sizes.refinement)
        limits.append(np.broadcast_arrays(coordinates, size, 0.0))
    else:
        gaps = clearances.sum(axis=0)
        if axis == UP:
            gaps = np.minimum(gaps, acquisition.distances)
        share = np.interp(gaps / paths, *_NEAR_SHARES)
        limits.append(np.broadcast_arrays(coordinates, share * paths / sizes.refinement, paths / 2))
    return np.unique(np.reshape(np.concatenate(limits, axis=1), (3, -1)).round(LENGTH_DECIMALS), axis=1)


def mesh_lines(acquisition: AcquisitionGeometry, sizes: ElementSizes, axis: int) -> Reals:
    """Return the elements' edges along an axis, between the absorbers."""
    grid = acquisition.grid
    coordinates, smallest, reaches = _size_limits(acquisition, sizes, axis)
    first, last = grid.bounds[:, axis]
    has_medium = grid.medium is not None
    faces = [first] if has_medium and grid.is_surrounded else []
    if has_medium and (grid.is_surrounded or axis == UP):
        faces.append(last)
    start, end = acquisition.bounds[:, axis] + _MARGIN * sizes.ground * np.array([-1, 1])
    lines = [np.array([start])]
    for lower, upper in pairwise([start, *faces, end]):
        largest = sizes.medium if lower >= last or upper <= first else sizes.ground
        places = [lower]
        while places[-1] < upper:
            beyond = np.maximum(np.abs(coordinates - places[-1]) - reaches, 0)
            size = min(largest, (smallest + _GROWTH * beyond).min())
            places.append(places[-1] + size / _STEPS)
        steps = np.arange(len(places))
        needed = np.interp(upper, places, steps)
        inner = np.linspace(0, needed, int(np.ceil(needed / _STEPS)) + 1)[1:-1]
        lines.append(np.append(np.interp(inner, steps, places), upper))
    return np.concatenate(lines)


def absorbing_layers(acquisition: AcquisitionGeometry, sizes: ElementSizes, frequency: complex) -> Complexes:
    """Return their complex thicknesses in m, outwards. They suit every permittivity that is allowed."""
    fastest = wavenumber(np.array([frequency]))
    slowest = fastest * acquisition.indices(frequency)[0]
    length = float(np.ptp(acquisition.bounds, axis=0).max())
    return thicknesses(fastest, slowest, length, _MARGIN * sizes.ground)[:, 0]


def axial_nodes(
    acquisition: AcquisitionGeometry, frequency: complex, refinement: float
) -> list[tuple[complex, complex]]:
    """Return the wave numbers along the axis in rad/m, each with its weight. Line sources have only 0."""
    if acquisition.waves != "2.5-D":
        return [(0j, 1 + 0j)]
    fastest = wavenumber(np.array([frequency]))
    media = np.outer([1, acquisition.indices(frequency)[0]], fastest)
    rule = Wavenumbers(fastest, acquisition.longest_path, float(np.abs(acquisition.loads.offsets).max()))
    step = rule.step / refinement
    shortest = acquisition.near_paths.min(keepdims=True)
    nodes: list[tuple[complex, complex]] = []
    for number in count():
        place = (number + 0.5) * step
        if rule.shares(place, slice(None), media, shortest)[0] < _LAST_SHARE / refinement**2:
            break
        if number == _MOST_WAVENUMBERS:
            raise InputError(
                "the dipoles lie too far apart along y, for their distance across it, to be summed over wave numbers;"
                " move them apart along x, or raise them"
            )
        axial, slope = rule.at(place, slice(None))
        nodes.append((complex(axial[0]), complex(slope[0]) * step / np.pi))
    return nodes


def memory_needed(acquisition: AcquisitionGeometry, elements: float) -> tuple[float, float]:
    """Return about how many bytes one elimination works in, and how many its factors take."""
    slots = slot_count(acquisition.waves)
    side = ORDER * (2 if acquisition.waves == "2.5-D" else 1)
    loads = len(acquisition.loads.points)
    work = elements * (_MATRIX_COPIES * slots**2 + _FRONT_VALUES * side**2) + _MATRIX_COPIES * loads**2
    in_elements = (slots - 4 * side) * 4 * side
    factors = elements * (in_elements + _FACTOR_VALUES * side**2 * np.log2(elements))
    for_loads = 4 * loads * side * elements**0.5
    return _VALUE_BYTES * work, _VALUE_BYTES * (factors + for_loads)
