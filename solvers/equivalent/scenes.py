"""What an equivalent's ports read over a scene, and whether the scene is one that it was fitted for."""

from typing import Any, NamedTuple

import numpy as np

from gprbed.geometries import AIR, Geometry, Material, SceneSection
from gprbed.geometries.base import Complexes, Reals
from gprbed.geometries.sections import sections_of

from ..fem.fast.accuracy import Accuracy
from ..fem.fast.array_lattice import DipoleArray
from ..fem.fast.arrays import ArrayProblem, highest_object
from ..fem.fast.dipoles import signed_levels
from ..fem.fast.sweeps import longest_delay
from ..jobs.job import Job
from ..layered.stack import Stack
from .layers import level_reactions
from .model import Currents

_PHASE_ERROR = 0.1  # rad at worst over the longest path; the usual tenth of it is less than an equivalent's own error
_SLACK = 1e-4  # m by which a height may miss its limit


class Reach(NamedTuple):
    """What an equivalent was fitted for, as `Equivalent` states it."""

    ground: Material | None
    heights: tuple[float, float]
    clearance: float


def array_problem(
    currents: Currents,
    sections: tuple[SceneSection, ...],
    positions: Reals,
    refinement: float = 1.0,
    seed: int = 0,
    weights: Reals | None = None,
) -> ArrayProblem:
    """Return the problem of an antenna at these rows [x, y, z]. `weights` say how much each frequency counts."""
    ports = currents.transmit[..., 0], currents.receive[..., -1]
    array = DipoleArray(currents.points, currents.directions, currents.patterns, *ports)
    corners = (positions[:, None] + [currents.points.min(axis=0), currents.points.max(axis=0)]).reshape(-1, 3)
    span = float(np.ptp(currents.points[:, :2], axis=0).max())
    delay = max(longest_delay(each.scene, each.axis.coordinates(corners)[:, ::2], span / 2) for each in sections)
    weights = np.ones(len(currents.frequencies)) if weights is None else weights
    accuracy = Accuracy(currents.frequencies + 0j, weights, delay, _PHASE_ERROR, refinement, spread_out=True)
    return ArrayProblem(sections, seed, array, positions, accuracy)


def problem_levels(currents: Currents, problem: ArrayProblem) -> Complexes:
    """Return the reactions of the problem's level layers, by position and frequency."""
    heights = problem.positions[:, 2]
    # Each set of levels comes less the reference, and their factors add up to 1.
    level = np.zeros((len(heights), *currents.feedback.shape), dtype=complex)
    for levels, factor in signed_levels(problem.problems).items():
        stack = Stack.of(levels.media, -np.diff(levels.heights), currents.frequencies)
        level += factor * level_reactions(currents, stack, heights - (levels.heights[0] if levels.heights else 0))
    return level


def problem_ports(
    currents: Currents, problem: ArrayProblem, job: Job, background: bool = False
) -> tuple[Complexes, dict[str, Any]]:
    """Return the ports' matrix by scene, position and frequency, and notes. The second scene has no targets."""
    meshed, notes = problem.meshed_reactions(job, background)
    level = problem_levels(currents, problem)
    return np.array([currents.ports(level + each) for each in meshed]), notes


def scene_ports(
    currents: Currents, scene: Geometry, positions: Reals, job: Job, background: bool = False, refinement: float = 1.0
) -> Complexes:
    """Return the ports' matrix by scene, position and frequency. A 2-D scene goes on along y."""
    problem = array_problem(currents, sections_of(scene), positions, refinement)
    return problem_ports(currents, problem, job, background)[0]


def _millimetres(length: float) -> str:
    return f"{round(1000 * length, 1):g} mm"


def _level_faces(section: SceneSection) -> list[tuple[float, Material]]:
    """Return the top and the material of each level layer, from the top down."""
    layers = [part for part in section.scene.parts if part.is_level_layer]
    return sorted(((float(part.shape.bounds()[1][-1]), part.material) for part in layers), key=lambda face: -face[0])


def _nearest_difference(reach: Reach, section: SceneSection) -> float:
    """Return the greatest height in m at which a scene is not the reference."""
    faces = _level_faces(section)
    if not reach.ground:
        return max([highest_object(section), *(top for top, material in faces if material != AIR)])
    layers = [part for part in section.scene.parts if part.is_level_layer and part.material == reach.ground]
    bottom = 0.0
    for lower, upper in sorted((part.shape.bounds() for part in layers), key=lambda bounds: -bounds[1][-1]):
        if abs(upper[-1] - bottom) < _SLACK:
            bottom = float(lower[-1])
    return max([highest_object(section), bottom, *(top for top, material in faces if material != reach.ground)])


def _height_doubt(reach: Reach, heights: Reals) -> str | None:
    lowest, highest = reach.heights
    outside = heights[(heights < lowest - _SLACK) | (heights > highest + _SLACK)]
    if not len(outside):
        return None
    fitted = _millimetres(lowest)
    if highest > lowest:
        fitted += " or more" if np.isinf(highest) else f" to {_millimetres(highest)}"
    return f"it was fitted for a height of {fitted}, but stands at {_millimetres(outside[0])}"


def reach_doubt(reach: Reach, sections: tuple[SceneSection, ...], positions: Reals) -> str | None:
    """Return how the scene lies outside what an equivalent was fitted for, if it does."""
    tops = [0.0] if reach.ground else [top for section in sections for top, _ in _level_faces(section)]
    if tops and (doubt := _height_doubt(reach, positions[:, 2] - max(tops))):
        return doubt
    nearest = max(_nearest_difference(reach, section) for section in sections)
    distance = float(positions[:, 2].min()) - nearest
    if reach.ground and nearest > -_SLACK:
        return f"it was fitted on smooth, uniform ground of eps_r {reach.ground.eps_r:.3g}, and the surface is another"
    if distance < reach.clearance - _SLACK:
        where = f"{_millimetres(distance)} under it" if distance > 0 else "as high as its underside"
        return f"it was fitted for objects from {_millimetres(reach.clearance)} under it, but one lies {where}"
    return None
