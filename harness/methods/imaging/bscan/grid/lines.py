"""The straight lines of a survey that covers an area."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import shapely

from gprbed.geometries.base import Reals
from gprbed.harness.data import Survey

_FEWEST_TRACES = 7  # that show a hyperbola
_LEAST_SHARE = 0.8  # of the traces, which must lie on such lines
_STRAIGHT = 0.4  # of the lines' mean spacing, by which a line may leave its chord
_PARALLEL = np.cos(np.radians(5.0))
_LEVEL = 0.02  # of the area's diagonal, by which the antenna's height may vary


@dataclass(frozen=True, eq=False)
class GridLine:
    """A run of a survey's traces. Parallel lines share their `direction`, whichever way each was walked."""

    traces: slice
    points: Reals  # x and y of each trace, m
    direction: Reals  # a unit vector

    @property
    def normal(self) -> Reals:
        return np.array([-self.direction[1], self.direction[0]])

    @property
    def along(self) -> Reals:
        """Each trace's place in the line's direction; this is x for a line along x."""
        return self.points @ self.direction

    def aside_at(self, along: Reals | float) -> Reals:
        """Return the line's place across its direction; this is y for a line along x."""
        own = self.along
        order = np.argsort(own)
        return np.asarray(np.interp(along, own[order], self.points[order] @ self.normal))

    @property
    def aside(self) -> float:
        return float(np.mean(self.points @ self.normal))

    def point_at(self, along: float) -> Reals:
        return np.asarray(along * self.direction + self.aside_at(along) * self.normal)


def _runs(ground: Reals) -> list[slice]:
    """Return the path's long straight parts, between the corners that Douglas and Peucker's simplification keeps."""
    path = shapely.LineString(np.column_stack([ground, np.arange(len(ground))]))
    spacing = path.convex_hull.area / (path.length or 1.0)
    if not spacing:
        return []
    simple = path.simplify(_STRAIGHT * spacing, preserve_topology=False)
    corners = shapely.get_coordinates(simple, include_z=True)[:, 2].astype(int).tolist()
    return [slice(first, last + 1) for first, last in pairwise(corners) if last + 1 - first >= _FEWEST_TRACES]


def _directions(chords: Reals) -> Reals:
    """Return for each chord the mean direction of those that are parallel to it, pointing towards greater x or y."""
    units = chords / np.linalg.norm(chords, axis=1, keepdims=True)
    directions = np.zeros_like(units)
    while len(left := np.flatnonzero(~directions.any(axis=1))):
        cosines = units[left] @ units[left[0]]
        is_parallel = np.abs(cosines) >= _PARALLEL
        total = np.sign(cosines[is_parallel]) @ chords[left[is_parallel]]
        directions[left[is_parallel]] = total / np.linalg.norm(total) * np.sign(total[np.abs(total).argmax()])
    return directions


def lines_of(survey: Survey) -> list[GridLine]:
    """Return the lines in the order of their traces. There are none unless most traces lie on two lines or more."""
    points = survey.positions
    if points.shape[1] < 3 or len(points) < 2 * _FEWEST_TRACES or not np.isfinite(points).all():
        return []
    ground = points[:, :2]
    diagonal = np.linalg.norm(np.ptp(ground, axis=0))
    runs = [run for run in _runs(ground) if (ground[run][-1] != ground[run][0]).any()]
    is_covered = sum(run.stop - run.start for run in runs) >= _LEAST_SHARE * len(ground)
    if len(runs) < 2 or not is_covered or np.ptp(points[:, 2]) > _LEVEL * diagonal:
        return []
    directions = _directions(np.array([ground[run][-1] - ground[run][0] for run in runs]))
    return [GridLine(run, ground[run], direction) for run, direction in zip(runs, directions, strict=True)]


def families(lines: Sequence[GridLine]) -> list[list[int]]:
    """Return the numbers of the lines that are parallel to each other, from one side to the other."""
    by_direction: dict[bytes, list[int]] = {}
    for number in sorted(range(len(lines)), key=lambda number: lines[number].aside):
        by_direction.setdefault(lines[number].direction.tobytes(), []).append(number)
    return list(by_direction.values())


def line_spacing(lines: Sequence[GridLine]) -> float:
    """Return the usual distance between neighbouring parallel lines in m; without any, that between the traces."""
    step = float(np.median([np.ptp(line.along) / (len(line.points) - 1) for line in lines]))
    gaps = np.concatenate([np.diff([lines[number].aside for number in family]) for family in families(lines)])
    gaps = gaps[gaps > step / 10]
    return float(np.median(gaps)) if len(gaps) else step
