"""Checks across the tables of a scenario: names that must exist, and things that must fit."""

import json
from collections.abc import Iterator
from typing import Any

import numpy as np

from gprbed.geometries import (
    ClosedGuide,
    Cylinder,
    Map,
    Pipe,
    Placement,
    Plate,
    Polygon,
    Shape,
    Slab,
)
from gprbed.geometries.antennas.base import TOUCHING
from gprbed.geometries.base import InputError, spelling_advice

from .extrusion import extrude_scenario
from .schema import Scenario

_MATERIAL_KEYS = ("material", "fill", "grade_to", "medium", "floor")


def _in_mm(length: float) -> str:
    return f"{1000 * length:.4g} mm"


def _shapes(scenario: Scenario) -> dict[str, Shape | Map]:
    structures = {f"structures.{name}": shape for name, shape in scenario.structures.items()}
    targets = {f"targets.{name}": shape for name, shape in scenario.targets.items()}
    return {**structures, **targets}


def _unknown_materials(scenario: Scenario) -> Iterator[str]:
    tables = {
        "scene": scenario.scene,
        "box": scenario.box,
        "guide.slab": scenario.guide.slab if scenario.guide else None,
        **{f"layers.{name}": layer for name, layer in scenario.layers.items()},
        **{f"layers.{name}.stones": layer.stones for name, layer in scenario.layers.items()},
        **_shapes(scenario),
    }
    named: list[tuple[str, Any]] = [
        (f"antenna.{key}", name) for key, name in scenario.antenna.named_materials().items()
    ]
    for key, table in tables.items():
        named += [(f"{key}.{field}", getattr(table, field, None)) for field in _MATERIAL_KEYS]
        named += [(f"{key}.materials", name) for name in getattr(table, "materials", ())]
    for key, name in named:
        if name is not None and name not in scenario.palette:
            yield f"{key} names {name!r}, which is not in [materials]; {spelling_advice(name, scenario.palette)}"


def _dimensions_reason(scenario: Scenario) -> str:
    """Say what gives the scene its number of dimensions."""
    dimensions = scenario.scene_dimensions
    reason = f"a {scenario.antenna.kind} antenna makes the scene {dimensions}-D"
    if scenario.antenna.section():
        given = "not given" if scenario.is_section else "given"
        reason = f"under a 3-D {scenario.antenna.kind} the scene is {dimensions}-D, as scan.y is {given}"
    elif scenario.antenna.takes_sections:
        if scenario.scene.extruded is not None:
            return f"scene.extruded makes the scene {dimensions}-D"
        if shapes := _shapes(scenario):
            return f"{next(iter(shapes))} makes the scene {dimensions}-D"
        return "scene.edges makes the scene 2-D" if scenario.is_extruded else "ground alone under dipoles is 3-D"
    return reason


def _wrong_dimensions(scenario: Scenario) -> Iterator[str]:
    dimensions, reason = scenario.scene_dimensions, _dimensions_reason(scenario)
    for key, shape in _shapes(scenario).items():
        if shape.dimensions != dimensions:
            yield f"{key} is {shape.dimensions}-D, but {reason}"
    lengths = {len(point) for point in scenario.scan.path}
    if len(lengths) > 1 or not lengths <= {dimensions, scenario.dimensions}:
        needed = "the same number of" if scenario.is_extruded else dimensions
        yield f"each point of scan.path needs {needed} coordinates, as {reason}"
    if scenario.scan.y and scenario.dimensions == 2:
        yield f"scan.y is for 3-D scenes, but {reason}; for heights use scan.height"
    if scenario.gather and scenario.gather.across and scenario.dimensions == 2:
        yield f"gather.across is for dipoles, but {reason}"
    if scenario.scene.edges and dimensions == 3:
        yield f"scene.edges is for 2-D scenes, but {reason}"
    if scenario.scene.extruded not in (None, dimensions == 2):
        yield f"scene.extruded is for dipoles, and {reason}; remove it"
    if scenario.tank and scenario.dimensions == 3:
        yield f"a tank is 2-D, but the waves of a {scenario.antenna.kind} antenna are 3-D"


def _ends_along_y(scenario: Scenario) -> Iterator[str]:
    """A 2-D scene under dipoles is endless along y, so nothing in it has a length or another axis."""
    if not scenario.is_extruded:
        return
    for key, table in {"box": scenario.box, **_shapes(scenario)}.items():
        for field, endless in (("length", None), ("axis", "y")):
            if getattr(table, field, endless) != endless:
                yield f"{key}.{field} is for 3-D scenes, but {_dimensions_reason(scenario)}; give each centre a y"


def _impossible_ground(scenario: Scenario) -> Iterator[str]:
    layers = list(scenario.layers.items())
    palette = scenario.palette
    if palette[scenario.scene.medium].metal:
        yield "scene.medium cannot be metal"
    finite_layers = layers if scenario.box else layers[:-1]
    for name, layer in finite_layers:
        if layer.thickness is None:
            yield f"layers.{name} needs a thickness; only the last layer, and none in a box, can be a half-space"
    if scenario.box and not layers:
        yield "the box holds nothing; add a table under [layers]"
    for key, shape in _shapes(scenario).items():
        if isinstance(shape, Plate) and shape.thickness == 0 and not palette[shape.material].metal:
            yield f"{key} is not metal, so it needs a thickness"
        if isinstance(shape, Map):
            for name in shape.materials:
                if palette[name].mu_r != 1 or palette[name].heterogeneity:
                    yield f"{key} is a map, so its material {name!r} can be neither magnetic nor heterogeneous"
    for name, layer in layers:
        if layer.stones and (palette[layer.stones.material].metal or palette[layer.material].metal):
            yield f"layers.{name}.stones cannot be metal or lie in it; for metal objects, use [structures]"


def _protruding_targets(scenario: Scenario) -> Iterator[str]:
    """A target lies in the layers, or rests on or above them whole. One that sticks out is a mistake."""
    layers = [part.shape for part in scenario.background().parts if part.name.startswith("layers.")]
    slabs = [slab for slab in layers if isinstance(slab, Slab)]
    materials = [layer.material for layer in scenario.layers.values()]
    for name, shape in scenario.targets.items():
        lower, upper = shape.bounds()
        remedy = "reduce its radius" if hasattr(shape, "radius") else "make it smaller"
        if scenario.tank:
            excess = _distance_from_origin(shape) - scenario.tank.radius
            if excess > TOUCHING:
                yield f"targets.{name} reaches {_in_mm(excess)} outside the tank; move it inwards or {remedy}"
        if not slabs or (isinstance(shape, Plate) and lower[-1] >= -TOUCHING):
            continue
        top, bottom = materials[0], materials[-1]
        if upper[-1] > TOUCHING:
            yield (
                f"targets.{name} reaches {_in_mm(upper[-1])} above the {top}; lower its centre or {remedy}"
                " (an object above the ground belongs under [structures])"
            )
        ground_bottom = float(slabs[-1].bottom_at(np.array(shape.centre[0])))
        excess = ground_bottom - lower[-1]
        if excess > TOUCHING:
            yield f"targets.{name} reaches {_in_mm(excess)} below the {bottom}; raise its centre or {remedy}"
        reach = np.maximum(-lower, upper)[:-1]
        reach = np.where(np.isinf(reach), 0, reach)  # an endless target may run through the sides
        excess = np.max(reach - slabs[0].half_span)
        if excess > TOUCHING:
            yield f"targets.{name} reaches {_in_mm(excess)} beyond the side of the {top}; move it inwards or {remedy}"


def _distance_from_origin(shape: Shape) -> float:
    """Return how far a 2-D shape gets from the origin."""
    if isinstance(shape, Cylinder | Pipe):
        return float(np.linalg.norm(shape.centre)) + shape.radius
    if isinstance(shape, Polygon | Plate):
        corners = shape.vertices if isinstance(shape, Polygon) else shape.section()
        return float(np.hypot(*np.transpose(corners)).max())
    farthest_corner = np.abs(shape.bounds()).max(axis=0)
    return float(np.hypot(*farthest_corner))


def _impossible_closed_guide(scenario: Scenario, closed: ClosedGuide) -> Iterator[str]:
    guide, slab = scenario.antenna.feed_guide, closed.slab
    if guide is None:
        yield 'a [guide] table needs antenna.kind = "waveguide"'
        return
    if scenario.layers or _shapes(scenario):
        yield "a closed [guide] faces no scene; remove it, or the layers, structures and targets"
    if slab and (excess := slab.distance + slab.thickness - guide.length) > TOUCHING:
        yield f"guide.slab reaches {_in_mm(excess)} beyond the guide's end; move it or raise antenna.length"


def _impossible_antenna(scenario: Scenario) -> Iterator[str]:
    antenna = scenario.antenna
    scene = scenario.whole_scene()
    positions = scenario.positions()
    if scenario.guide:
        yield from _impossible_closed_guide(scenario, scenario.guide)
    band = (scenario.sweep.start, scenario.sweep.stop)
    yield from antenna.faults(Placement(scene, positions, scenario.palette, band, scenario.guide))
    if scenario.gather and (not (antenna.is_line_pair or antenna.is_dipole_pair) or any(antenna.baseline)):
        yield 'a [gather] needs antenna.kind = "line" or "dipole" and places its receivers; set antenna.offset = 0'
    if antenna.ports > 1 and np.any(positions):
        yield f"a {antenna.kind} stands still; remove [scan]"
    if antenna.currents:
        feeds = scenario.feed_points()
        in_metal = feeds[scene.is_metal(scene.in_own_axes(feeds))]
        if len(in_metal):
            feed = in_metal[0]
            part = scene.parts[int(scene.part_at(scene.in_own_axes(feed[None]))[0]) - 1]
            yield f"the antenna at {np.round(feed, 6).tolist()} lies in the metal of {part.name}; move one of them"


def check_scene(scenario: Scenario) -> None:
    """Raise an InputError for the first thing in the scene that cannot be built, whatever the antenna."""
    for check in (_unknown_materials, _impossible_ground, _protruding_targets):
        if problem := next(check(scenario), None):
            raise InputError(problem)


def check_consistency(scenario: Scenario) -> None:
    """Raise an InputError for the first thing that cannot be built."""
    of_description = (_unknown_materials, _wrong_dimensions, _ends_along_y)
    for check in (*of_description, _impossible_ground, _protruding_targets, _impossible_antenna):
        if problem := next(check(scenario), None):
            raise InputError(problem)
    if scenario.is_section:
        extrude_scenario(scenario)


def check_belief(scenario: Scenario) -> None:
    """Raise an InputError if the operator believes in something that cannot be built, or that changes nothing."""
    if not scenario.assumed:
        return
    belief = scenario.believed()
    if belief.antenna.kind != scenario.antenna.kind or belief.ports != scenario.ports:
        raise InputError("assumed.antenna cannot be of another kind, or have another number of ports")
    named = belief.model_dump_json(exclude={"materials", "name", "description"})
    materials = scenario.assumed.get("materials")
    believed_names = list(materials) if isinstance(materials, dict) else []
    for name in believed_names:
        if name not in scenario.palette and json.dumps(name, ensure_ascii=False) not in named:
            raise InputError(
                f"assumed.materials.{name} is no material of the scenario; {spelling_advice(name, scenario.palette)}"
            )
    try:
        check_consistency(belief.model_copy(update={"targets": {}, "scene": belief.lasting_surroundings()}))
    except InputError as error:
        raise InputError(f"as [assumed] has it, {error}") from None
