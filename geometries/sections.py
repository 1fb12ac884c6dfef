"""A 3-D scene as a plane section that is drawn out along a level axis, or turned about an upright one."""

from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from .base import InputError, Reals
from .base.quantities import LENGTH_DECIMALS
from .geometry import Geometry, Part
from .ground import Slab
from .shapes import Box, Cylinder, Sphere

_KINDS = "it takes ground that is the same all along x or y, or one upright body of revolution in level layers"


@dataclass(frozen=True)
class SymmetryAxis:
    """The line along which a scene does not change, or about which it is round."""

    name: str = "y"  # "x", "y" or "z"
    foot: tuple[float, float] = (0.0, 0.0)  # of an upright one: its x and y, m

    @property
    def is_upright(self) -> bool:
        return self.name == "z"

    def coordinates(self, points: Reals) -> Reals:
        """Return each point's distance across the axis, its place along or around it, and its height; in m and rad."""
        x, y, height = points.T
        if self.is_upright:
            plan = (x - self.foot[0]) + 1j * (y - self.foot[1])
            return np.column_stack([np.abs(plan), np.angle(plan), height])
        return np.column_stack([x, y, height] if self.name == "y" else [y, -x, height])

    def components(self, points: Reals, vectors: Reals) -> Reals:
        """Return vectors at these points by their components in those three directions, which are right-handed."""
        if self.is_upright:
            turn = np.exp(-1j * self.coordinates(points)[:, 1])
        else:
            turn = np.full(len(points), 1 if self.name == "y" else -1j)
        plan = (vectors[:, 0] + 1j * vectors[:, 1]) * turn
        return np.column_stack([plan.real, plan.imag, vectors[:, 2]])


@dataclass(frozen=True)
class SceneSection:
    """A 2-D scene, and the axis that makes a 3-D one of it. Of a body of revolution, the half at x ≥ 0 counts."""

    scene: Geometry
    axis: SymmetryAxis = SymmetryAxis()


def _axis_of(part: Part) -> SymmetryAxis | None:
    """Return the axis of a part that is no level layer, if it has one."""
    shape = part.shape
    if part.is_irregular:
        return None
    if isinstance(shape, Slab):
        return SymmetryAxis("y") if np.isinf(shape.half_span[1]) else None
    if isinstance(shape, Cylinder) and shape.axis != "z":
        return None if shape.length else SymmetryAxis(shape.axis)
    if isinstance(shape, Sphere) or (isinstance(shape, Cylinder) and shape.length):
        x, y, _ = np.round(shape.centre, LENGTH_DECIMALS).tolist()
        return SymmetryAxis("z", (x + 0.0, y + 0.0))
    return None


def _cut(part: Part, axis: SymmetryAxis) -> Part:
    """Return the section of a level layer, or of a part that has this axis."""
    shape = part.shape
    if isinstance(shape, Slab):
        return replace(part, shape=replace(shape, half_span=shape.half_span[:1]))
    assert isinstance(shape, Cylinder | Sphere)
    across = 0.0 if axis.is_upright else float(axis.coordinates(np.array([shape.centre]))[0, 0])
    centre = across, shape.centre[2]
    if isinstance(shape, Cylinder) and shape.length:
        return replace(part, shape=Box(centre=centre, size=(2 * shape.radius, shape.length), material=shape.material))
    return replace(part, shape=Cylinder(centre=centre, radius=shape.radius, material=shape.material))


def _check_apart(axes: dict[Part, SymmetryAxis]) -> None:
    for one, other in combinations(axes, 2):
        (lower, upper), (other_lower, other_upper) = one.shape.bounds(), other.shape.bounds()
        if axes[one] != axes[other] and np.all(lower < other_upper) and np.all(upper > other_lower):
            raise InputError(f"{one.name} reaches into {other.name}, so their echoes cannot be summed")


def sections_of(scene: Geometry, summed: bool = False) -> tuple[SceneSection, ...]:
    """Return the one section that is the whole scene, or raise an InputError that says why there is none.

    A 2-D scene is its own section, along y. If `summed`, there may be several: each holds the level layers and the
    parts that share one axis.
    """
    if scene.dimensions == 2:
        return (SceneSection(scene),)
    if scene.medium.heterogeneity:
        raise InputError(f"scene.medium varies in all three directions, and {_KINDS}")
    axes: dict[Part, SymmetryAxis] = {}
    for part in scene.parts:
        if part.is_level_layer:
            continue
        axis = _axis_of(part)
        if axis is None:
            raise InputError(f"{part.name} is neither endless and level nor round about an upright axis, and {_KINDS}")
        axes[part] = axis
    distinct = list(dict.fromkeys(axes.values())) or [SymmetryAxis()]
    if len(distinct) > 1 and not summed:
        first, second = (next(part.name for part in axes if axes[part] == axis) for axis in distinct[:2])
        raise InputError(
            f"{first} and {second} share no axis, and {_KINDS}; solver.fem.summed = true adds their echoes, without"
            " their coupling"
        )
    _check_apart(axes)
    sections = []
    for axis in distinct:
        parts = tuple(_cut(part, axis) for part in scene.parts if axes.get(part, axis) == axis)
        sections.append(SceneSection(Geometry(2, scene.medium, parts), axis))
    return tuple(sections)
