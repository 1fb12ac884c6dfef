"""Which estimate stands for which target."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import dist

import numpy as np
import shapely
from scipy.optimize import linear_sum_assignment

from gprbed.geometries import Cylinder, Material, Pipe, Plate, Polygon, Shape, Sphere
from gprbed.geometries.base import InputError, Reals
from gprbed.harness.data import Estimate, TargetEstimate, oblique_line
from gprbed.scenarios import Scenario

_FAR = 1e9  # m, in place of a distance that is not finite, which the assignment cannot take
_MISS_COST = 1e6  # m: more than any scene's size, so that the number of matches counts before their distances


def centre_frequency(scenario: Scenario) -> float:
    frequencies = scenario.frequencies()
    return scenario.pulse.centre(frequencies) if scenario.pulse else float(frequencies.mean())


def distance_to(shape: Shape, point: Reals) -> float:
    """Return the distance in m from a point to a shape, which is 0 inside it."""
    beyond = np.abs(point - np.clip(point, *shape.bounds()))  # along each axis, from the box around the shape
    if isinstance(shape, Sphere | Cylinder | Pipe):
        along = [] if isinstance(shape, Sphere) or shape.dimensions == 2 else ["xyz".index(shape.axis)]
        across = np.linalg.norm(np.delete(point - shape.centre, along)) - shape.radius
        return float(np.hypot(max(0.0, across), beyond[along].sum()))
    if isinstance(shape, Polygon):
        return float(np.hypot(shapely.Polygon(shape.vertices).distance(shapely.Point(point[:2])), beyond[2:].sum()))
    if isinstance(shape, Plate):
        section = shapely.MultiPoint(shape.section()).convex_hull
        return float(np.hypot(section.distance(shapely.Point(point[[0, -1]])), beyond[1:-1].sum()))
    return float(np.linalg.norm(beyond))


def _host_material(scenario: Scenario, shape: Shape) -> Material:
    host = scenario.background().material_at(np.array(shape.centre))
    return scenario.palette[scenario.scene.medium] if host.metal else host


def real_targets(scenario: Scenario) -> dict[str, Shape]:
    """Return the targets that scatter: those that differ from the ground around them, or lie in another target."""
    palette = scenario.palette

    def is_real(shape: Shape) -> bool:
        own = {palette[shape.material], palette[getattr(shape, "fill", shape.material)]}
        others = (other for other in scenario.targets.values() if other is not shape)
        if own != {_host_material(scenario, shape)}:
            return True
        return any(distance_to(other, np.array(shape.centre)) == 0 for other in others)

    return {name: shape for name, shape in scenario.targets.items() if is_real(shape)}


def match_distance(scenario: Scenario, shape: Shape) -> float:
    """Return how far in m an estimated centre may lie from a target's outline: by default a quarter wavelength."""
    if scenario.score.match_distance:
        return scenario.score.match_distance
    return _host_material(scenario, shape).wavelength(centre_frequency(scenario)) / 4


def _join_pipes(found: Sequence[TargetEstimate], pipes: Sequence[Shape]) -> list[TargetEstimate]:
    """Join two circles into one pipe where the one lies in the other, and both in a true pipe."""
    joined = list(found)
    circles = [each for each in found if each.radius]
    for outer in sorted(circles, key=lambda each: -(each.radius or 0)):
        radius = outer.radius or 0.0
        bores = [each for each in joined if each.radius and dist(each.centre, outer.centre) + each.radius / 2 < radius]
        bores = [each for each in bores if (each.radius or 0) < radius]
        if outer in joined and bores and any(distance_to(pipe, np.array(outer.centre)) == 0 for pipe in pipes):
            pipe = replace(bores[0], wall_eps_r=outer.eps_r, wall=radius - (bores[0].radius or 0))
            joined[joined.index(outer)] = replace(pipe, centre=outer.centre, radius=radius)
            joined.remove(bores[0])
    return joined


@dataclass(frozen=True)
class Matching:
    """Each target with its estimate. One that was missed has the nearest that is left, to say by how much."""

    pairs: dict[str, tuple[Shape, TargetEstimate | None]]
    missed: tuple[str, ...]
    false: tuple[TargetEstimate, ...]


def _in_section(found: TargetEstimate, scenario: Scenario) -> TargetEstimate:
    """Return an estimate in the coordinates of a 2-D scene under dipoles. It was placed in 3-D, or along the line."""
    along, *_, height = found.centre
    line = oblique_line(scenario)
    if line and len(found.centre) == 2:
        along = line.x_at(along)
    return replace(found, centre=(along, height))


def match(estimate: Estimate, scenario: Scenario) -> Matching:
    """Pair targets and estimates one to one: as many as can be within the match distance, and those the nearest."""
    true = real_targets(scenario)
    estimated = list(estimate.targets or ())
    if any(len(target.centre) not in (scenario.scene_dimensions, scenario.dimensions) for target in estimated):
        raise InputError(f"an estimated centre needs {scenario.scene_dimensions} coordinates in {scenario.name}")
    if scenario.is_extruded:
        estimated = [_in_section(target, scenario) for target in estimated]
    found = _join_pipes(estimated, [shape for shape in true.values() if isinstance(shape, Pipe)])
    size = (len(true), len(found))
    apart = np.reshape([dist(each.centre, shape.centre) for shape in true.values() for each in found], size)
    near = np.zeros(size, dtype=bool)
    for row, shape in enumerate(true.values()):
        reach = match_distance(scenario, shape)
        for column, each in enumerate(found):
            if np.isfinite(apart[row, column]):
                near[row, column] = distance_to(shape, np.array(each.centre)) <= reach
    cost = np.nan_to_num(apart, nan=_FAR, posinf=_FAR) + np.where(near, 0.0, _MISS_COST)
    chosen = dict(zip(*linear_sum_assignment(cost), strict=True))
    pairs = {
        name: (shape, found[chosen[row]] if row in chosen else None) for row, (name, shape) in enumerate(true.items())
    }
    hits = {row: column for row, column in chosen.items() if near[row, column]}
    missed = tuple(name for row, name in enumerate(true) if row not in hits)
    false = tuple(each for column, each in enumerate(found) if column not in hits.values())
    return Matching(pairs, missed, false)
