"""A 2-D scene under a rectangular guide is the section of a 3-D one, which is the same all along y."""

from gprbed.geometries import Box, Cylinder, Map, Pipe, Plate, Shape
from gprbed.geometries.base import InputError

from .sampling import Scan
from .schema import Scenario

_REMEDY = "describe the scene in 3-D, with scan.y = [0.0]"


def _extrude_shape(key: str, shape: Shape | Map, length: float | None) -> Shape:
    if not isinstance(shape, Cylinder | Pipe | Plate | Box):
        raise InputError(f"{key} is a {shape.shape}, which cannot be drawn out along y; {_REMEDY}")
    centre = (shape.centre[0], 0.0, shape.centre[1])
    if isinstance(shape, Cylinder | Pipe):
        return shape.replace(centre=centre, axis="y", length=shape.length or length)
    if isinstance(shape, Plate) and (shape.length or length):
        return shape.replace(centre=centre, length=shape.length or length)
    if isinstance(shape, Box) and length:
        return shape.replace(centre=centre, size=(shape.size[0], length, shape.size[1]))
    raise InputError(f"{key} needs a length along y under a rectangular guide; give box.length, or {_REMEDY}")


def extrude_scenario(scenario: Scenario) -> Scenario:
    """Return the 3-D scenario that a section stands for, and any other as it is. Objects are as long as the box."""
    if not scenario.is_section:
        return scenario
    if scenario.tank or scenario.scene.edges:
        raise InputError("a tank and scene.edges are 2-D; remove them, or antenna.breadth")
    length = scenario.box.length if scenario.box else None
    changes: dict[str, object] = {}
    for table in ("structures", "targets"):
        shapes = getattr(scenario, table)
        changes[table] = {name: _extrude_shape(f"{table}.{name}", shape, length) for name, shape in shapes.items()}
    if scenario.scan.path:
        changes["scan"] = Scan(path=tuple((x, 0.0, height) for x, height in scenario.scan.path))
    else:
        changes["scan"] = scenario.scan.replace(y=(0.0,))
    return scenario.model_copy(update=changes)
