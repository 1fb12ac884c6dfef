"""From a scenario to the shots that it takes, for each kind of antenna."""

from dataclasses import dataclass, replace

import numpy as np

from gprbed.geometries import Bowtie, Commercial, Geometry, Waveguide, Wire
from gprbed.geometries.base import InputError, Integers, Reals, lattice
from gprbed.scenarios import Scenario

from . import points
from .bodies import NO_ROOM
from .cells import check_fit, default_cell, given_cell, round_cell_down, visible_scene
from .commercial import commercial_shot
from .domain import GridLayout
from .kinds import kind_of
from .scope import antenna_refusal, scene_refusal
from .shot import Shot
from .symmetry import equivalent_position, is_mirror_invariant
from .waveguide import closed_scene, guide_body

_BODY_SAMPLES = (17, 17, 9)  # points along x, y and z in an antenna's body, at which it must be clear of the scene
_ABOVE_BASE = 1e-6  # of its height: the lowest points lie just above its base, which may rest on the ground


@dataclass(frozen=True)
class Shots:
    """The shots of one scene."""

    shots: list[Shot]
    chosen: Integers  # by position and transmitter: the number of the shot


def _cell(scenario: Scenario, scene: Geometry) -> tuple[float, ...]:
    antenna = scenario.antenna
    given = given_cell(scenario)
    highest = float(scenario.frequencies()[-1])
    heights = np.unique(scenario.positions()[:, -1])
    if kind := kind_of(antenna):
        return kind.cell(
            antenna.with_materials(scenario.palette).replace(height=float(heights[-1])), scene, highest, given
        )
    offset = points.widest_offset(antenna)
    detail = points.cell_for_feeds(antenna, scene, scenario.positions())
    if scenario.gather:
        sources, receivers = scenario.line_feeds()
        offset = float(np.linalg.norm(sources - receivers, axis=-1).max())
        detail = points.cell_for_feeds(antenna, scene, scenario.feed_points())
    if given:
        return given
    size = round_cell_down(default_cell(scene, highest, heights[-1], offset, detail))
    return (size,) * scenario.dimensions


def _check_antenna_clearance(scenario: Scenario, scene: Geometry) -> None:
    """Refuse an antenna whose body would cut into the scene."""
    antenna = scenario.antenna
    if not antenna.has_body or antenna.feed_guide:
        return
    along_x, along_y, along_z = _BODY_SAMPLES
    axes = [np.linspace(-0.5, 0.5, along_x), np.linspace(-0.5, 0.5, along_y), np.linspace(_ABOVE_BASE, 1, along_z)]
    body = lattice(axes) * antenna.size
    for position in scenario.positions():
        if number := scene.part_at(position + body).max():
            name = scene.parts[number - 1].name
            raise InputError(f"the antenna at {position.tolist()} cuts into {name}; raise antenna.height")


def layout_of(scenario: Scenario) -> GridLayout:
    """Return the whole scene with its cells, or raise an InputError if gprMax cannot take it."""
    antenna, frequencies = scenario.antenna, scenario.frequencies()
    if refusal := antenna_refusal(antenna) or scene_refusal(scenario):
        raise InputError(f"{refusal}; choose another solver")
    if scenario.guide and isinstance(antenna, Waveguide):
        scene = closed_scene(scenario, antenna)
    else:
        whole = scenario.whole_scene()
        scene = visible_scene(whole.extruded() if scenario.is_extruded else whole, frequencies[-1])
    cell = _cell(scenario, scene)
    check_fit(scene, cell, frequencies)
    _check_antenna_clearance(scenario, scene)
    return GridLayout(scene, cell, frequencies, scenario.solver.gprmax, scenario.seed)


def _mirror_symmetric_axes(scenario: Scenario) -> list[bool]:
    """Tell for each horizontal axis whether the antenna reads the same in a mirrored scene."""
    antenna = scenario.antenna
    if antenna.currents == "point" or isinstance(antenna, Bowtie | Wire):
        return [is_mirror_invariant(np.array(antenna.baseline), *antenna.directions(), axis) for axis in range(2)]
    is_level_pair = antenna.is_line_pair and not antenna.baseline[2]
    return [is_level_pair or isinstance(antenna, Waveguide)] * (scenario.dimensions - 1)


def _shots_at(scenario: Scenario, layout: GridLayout, position: Reals) -> list[Shot]:
    """Return one shot for each transmitter."""
    antenna = scenario.antenna.with_materials(scenario.palette)
    if isinstance(antenna, Waveguide) and scenario.guide:
        return [guide_body(layout, antenna, antenna.height * np.eye(scenario.dimensions)[-1], closed=True).shot()]
    if isinstance(antenna, Commercial):
        return [commercial_shot(layout, antenna, position)]
    if kind := kind_of(antenna):
        return [kind.body(layout, antenna, position, NO_ROOM).shot()]
    if scenario.gather:
        pairs = np.round(scenario.gather.feeds(position[None]), 12)[:, 0]
        return [points.gather_shot(layout, antenna, *pairs)]
    sources, sinks = points.terminals(antenna, position)
    return [points.point_shot(layout, source, sinks) for source in sources]


def _shots(scenario: Scenario, layout: GridLayout) -> Shots:
    positions, mirrorable = scenario.positions(), _mirror_symmetric_axes(scenario)
    if layout.settings.symmetry and not scenario.gather:
        positions = np.array([equivalent_position(layout.scene, position, mirrorable) for position in positions])
    distinct, which = np.unique(positions, axis=0, return_inverse=True)
    shots = [shot for position in distinct for shot in _shots_at(scenario, layout, position)]
    return Shots(shots, np.arange(len(shots)).reshape(len(distinct), -1)[which.ravel()])


def shots_of(scenario: Scenario, layout: GridLayout) -> dict[str, Shots]:
    """Return the shots of the whole scene, and of its background if it has targets."""
    scenes = {"total": layout.scene}
    if scenario.targets:
        scenes["background"] = layout.scene.without_targets()
    return {name: _shots(scenario, replace(layout, scene=scene)) for name, scene in scenes.items()}
