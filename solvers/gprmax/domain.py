"""How much space and time one run must cover."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from gprbed.geometries import Bounds, Geometry, Material, Part, Slab, StoneField
from gprbed.geometries.base import C0, Reals
from gprbed.scenarios import GprmaxSettings, check_limit

from .grid import Grid, Wall
from .model import GprmaxModel
from .sampler import extent, is_flat, is_level
from .terminals import pulse_duration

_FOOTPRINT = 0.7  # the tangent of the angle out to which uneven ground is modelled
# The least window, in periods of the lowest frequency but at most so many of the highest. A line's field has a tail.
_LEAST_WINDOW_PERIODS = {2: (3, 15), 3: (1.5, 12)}
_MARGIN_CELLS = {2: 12, 3: 8}  # by dimensions, from the scene to the absorber; a wider margin reflects less, at a cost
_MARGIN_SHARE = 0.1  # of the scene's longest side, if that is more
_LEAST_MARGIN_CELLS = 4  # room for the stencils of sources and receivers
_MOST_LOSS_FACTOR = 4  # |ε| counts up to this many times its real part
_PATH_SAMPLES = 64  # along a straight path, for its mean refractive index
# Endless heterogeneous ground is modelled down to the greater of these depths.
_DEPTH_WAVELENGTHS = 2  # at half the highest frequency, where the pulse peaks
_DEPTH_CORRELATION_LENGTHS = 4
_WINDOW_FACTOR = 1.3  # times the latest direct echo's end, to let it fade; a shot that still rings is run for longer
_SAMPLES_PER_PERIOD = 8  # of the highest frequency, in the output that is kept


def refractive_index(material: Material, frequency: float) -> float:
    """Return the refractive index that the grid must resolve. In a good conductor no wave travels, so it is capped."""
    if material.metal:
        return 1.0
    permittivity = complex(material.permittivity(frequency))
    spread = material.heterogeneity.spread if material.heterogeneity else 0
    return float(np.sqrt(material.mu_r * min(abs(permittivity), _MOST_LOSS_FACTOR * permittivity.real) * (1 + spread)))


def indices_along(scene: Geometry, start: Reals, ends: Reals, frequency: float) -> Reals:
    """Return the index at even steps along the straight line to each end."""
    shares = (np.arange(_PATH_SAMPLES)[:, None, None] + 0.5) / _PATH_SAMPLES
    points = start + shares * (ends - start)
    return np.array([refractive_index(material, frequency) for material in scene.materials])[scene.part_at(points)].T


def _is_floor(part: Part) -> bool:
    return part.material.metal and is_level(part)


@dataclass(frozen=True)
class GridLayout:
    """A scene, and what is fixed about its runs before the antenna is placed."""

    scene: Geometry
    cell: tuple[float, ...]
    frequencies: Reals
    settings: GprmaxSettings
    seed: int

    @property
    def highest(self) -> float:
        return float(self.frequencies[-1])

    def _illuminated_box(self, part: Part, antenna: Bounds) -> Bounds:
        """Return the box of a part that echoes can come from. Of endless, uneven ground, that is a footprint."""
        lower, upper = extent(part)
        if part.is_irregular and self.scene.edges:  # they say how far it is modelled
            lower, upper = self.scene.within_edges(np.array([lower, upper]))
        variation = 0.0  # the length over which the part's material changes, if it does
        if isinstance(part.shape, StoneField):
            variation = part.shape.stones.radius[1]
        elif part.material.heterogeneity:
            variation = part.material.heterogeneity.correlation_length
        if variation and np.isinf(lower[-1]):
            wavelength = 2 * C0 / (self.highest * refractive_index(part.material, self.highest))
            lower[-1] = upper[-1] - max(_DEPTH_WAVELENGTHS * wavelength, _DEPTH_CORRELATION_LENGTHS * variation)
        elif isinstance(part.shape, Slab) and (np.isinf(lower[-1]) or part.material.metal):
            lower[-1] = min(part.shape.top) - (part.roughness.reach if part.roughness else 0)
        uneven = np.full(len(lower) - 1, bool(variation or part.roughness))
        uneven[0] |= isinstance(part.shape, Slab) and not is_flat(part)
        footprint = uneven * (_FOOTPRINT * abs(antenna[0][-1] - lower[-1]) + C0 / self.highest)
        for corner, near, sign in ((lower, antenna[0], -1), (upper, antenna[1], 1)):
            corner[:-1] = np.where(np.isinf(corner[:-1]), near[:-1] + sign * footprint, corner[:-1])
        return np.where(np.isinf(lower), antenna[0], lower), np.where(np.isinf(upper), antenna[1], upper)

    def _floor(self, antenna: Bounds) -> float:
        """Return the height of the highest endless metal under the antenna, which hides all below it."""
        tops = [part.shape.bounds()[1][-1] for part in self.scene.parts if _is_floor(part)]
        return max((top for top in tops if top <= antenna[0][-1]), default=-np.inf)

    def boxes(self, antenna: Bounds) -> list[Bounds]:
        """Return the antenna's box, and those of the parts as far as they can be seen."""
        reach = C0 * (self.settings.time_window or np.inf) / 2
        least, most = antenna[0] - reach, antenna[1] + reach
        floor = self._floor(antenna)
        reaches_under_floor = any(part.role != "ground" and extent(part)[0][-1] < floor for part in self.scene.parts)
        if not reaches_under_floor:
            least[-1] = max(least[-1], floor)
        if self.scene.edges:
            lower_edge, upper_edge = self.scene.edges.bounds()
            least = np.maximum(least, lower_edge)
            most = np.minimum(most, upper_edge)
        seen = [self._illuminated_box(part, antenna) for part in self.scene.parts]
        return [antenna, *((np.clip(lower, least, most), np.clip(upper, least, most)) for lower, upper in seen)]

    def grid(self, antenna: Bounds, node: Reals, mirrors: Sequence[Wall | None] = ()) -> Grid:
        """Return a grid around the antenna's box and the scene that has a node at `node`, and its mirrors there."""
        cell, thickness = np.array(self.cell), self.settings.pml_cells
        corners: Reals = np.concatenate(self.boxes(antenna))
        lower, upper = corners.min(axis=0), corners.max(axis=0)
        default_margin = np.maximum(_MARGIN_CELLS[len(cell)] * cell, _MARGIN_SHARE * np.max(upper - lower))
        margin = self.settings.margin or default_margin
        spare = np.maximum(np.ceil(np.round(margin / cell, 6)), _LEAST_MARGIN_CELLS) + thickness
        first = np.floor(np.round((lower - node) / cell, 6)) - spare
        last = np.ceil(np.round((upper - node) / cell, 6)) + spare
        walls = (*mirrors, *[None] * len(cell))[: len(cell)]
        pml = [(0 if wall else thickness, thickness) for wall in walls]
        for axis in np.flatnonzero([wall is not None for wall in walls]):
            first[axis], last[axis] = 0, max(last[axis], -first[axis])  # the far side is folded onto this one
        if lower[-1] == self._floor(antenna):
            first[-1] += spare[-1] - _LEAST_MARGIN_CELLS
            pml[-1] = (0, thickness)
        check_limit("grid cells", float(np.prod(last - first)), "a gprMax model")
        origin = np.round(node + first * cell, 12) + 0.0  # the sum turns −0 into 0
        shape = (last - first).astype(int)
        return Grid(tuple(origin.tolist()), self.cell, tuple(shape.tolist()), tuple(pml), walls)

    def duration(self, antenna: Bounds, feeds: Sequence[Reals], ringing: float = 0) -> float:
        """Return the time in s for the pulse to reach the farthest corner of any part and return, and then to fade."""
        if self.settings.time_window:
            return self.settings.time_window
        corners = np.array([corner for box in self.boxes(antenna) for corner in product(*zip(*box, strict=True))])
        paths = [
            indices_along(self.scene, feed, corners, self.highest / 2).mean(axis=1)
            * np.linalg.norm(corners - feed, axis=1)
            for feed in feeds
        ]
        flight = np.max(paths[0] + np.max(paths[1:] or paths, axis=0)) / C0
        periods, longest = _LEAST_WINDOW_PERIODS[self.scene.dimensions]
        slowest = min(periods / self.frequencies[0], longest / self.highest)
        window = _WINDOW_FACTOR * (flight + pulse_duration(self.highest)) + ringing
        return float(f"{max(window, slowest):.3g}")

    def model(self, grid: Grid, commands: Sequence[str], duration: float) -> GprmaxModel:
        sampling = _SAMPLES_PER_PERIOD * self.highest
        return GprmaxModel(grid, self.scene, tuple(commands), duration, self.highest, self.seed, sampling)

    def with_part(self, part: Part) -> "GridLayout":
        return replace(self, scene=replace(self.scene, parts=(*self.scene.parts, part)))
