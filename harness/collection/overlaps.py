"""Whether a target shares space with another object."""

from itertools import combinations

import numpy as np

from gprbed.geometries import Cylinder, Map, Pipe, Shape, Sphere
from gprbed.scenarios import Scenario

_POINTS = {2: 48, 3: 20}  # along each axis of the box that two shapes have in common
_FAR = 1e3  # m: where an endless shape is cut


def _is_ball(shape: Shape) -> bool:
    return isinstance(shape, Sphere) or (isinstance(shape, Cylinder | Pipe) and shape.dimensions == 2)


def overlap(one: Shape, other: Shape) -> bool:
    (low, high), (other_low, other_high) = one.bounds(), other.bounds()
    low, high = np.maximum(np.maximum(low, other_low), -_FAR), np.minimum(np.minimum(high, other_high), _FAR)
    if np.any(low > high):
        return False
    if _is_ball(one) and _is_ball(other):
        return bool(np.linalg.norm(np.subtract(one.centre, other.centre)) <= (one.half_size() + other.half_size())[0])  # type: ignore[union-attr]
    points = np.stack(np.meshgrid(*np.linspace(low, high, _POINTS[len(low)]).T), axis=-1)
    return bool(np.any(one.contains(points) & other.contains(points)))


def overlapping(scenario: Scenario) -> list[tuple[str, str]]:
    """Return the keys of each pair that overlaps: two targets, or a structure and a target."""
    shapes = {f"structures.{name}": shape for name, shape in scenario.structures.items() if not isinstance(shape, Map)}
    shapes |= {f"targets.{name}": shape for name, shape in scenario.targets.items()}
    pairs = (pair for pair in combinations(shapes, 2) if pair[1].startswith("targets."))
    return [(one, other) for one, other in pairs if overlap(shapes[one], shapes[other])]
