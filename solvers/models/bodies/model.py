"""A model whose antenna has a body, on the fast path: whether its equivalent can take it, and its traces."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from gprbed.geometries import Antenna, Commercial, Drawn, SceneSection
from gprbed.geometries.antennas.drawn import way_of
from gprbed.geometries.base import C0, InputError, Reals, lattice
from gprbed.scenarios import Document, FemSettings, Scenario
from gprbed.scenarios.imports.gprmax.antenna import packed
from gprbed.scenarios.imports.gprmax.commands import HashCommand, NeedsGprmaxError, commands_named
from gprbed.scenarios.imports.gprmax.drawing import FEEDS

from ...fem.fast.transient import Drive
from ...gprmax.cells import FEWEST_CELLS_PER_WAVELENGTH
from ...gprmax.commercial import highest_commercial_frequency
from ..dipoles.description import SHAPES, scene_sections
from ..dipoles.reduction import Reduction, reduce_solids
from ..dipoles.room import Room
from ..dipoles.solids import grid_axis
from ..dipoles.tables import drawn_out, scan_table, whole_tables
from ..model import NO_PHYSICS, Model, ModelRun
from ..scope import check_commands, checked_scenario, heading_of
from ..survey import pulse_tables
from .placement import PlacedBody
from .separation import draws_antenna, is_air, placed_drawing
from .toolbox import placed_toolbox_model, toolbox_name
from .voltages import band_of, frequencies_of, generator_of

_BODY_SAMPLES = 7  # along each axis of the antenna's box, at which the scene must be air
_INSIDE = 0.01  # cells by which those points keep from the box's faces
_UP = np.array([0.0, 0.0, 1.0])


@dataclass(frozen=True)
class BodyModel:
    """The runs over one ground, as an antenna over its sections. `settings` change the scenario by its dotted keys."""

    model: Model
    body: PlacedBody
    runs: Sequence[ModelRun]
    room: Room
    reduction: Reduction
    generator: Drive
    waveform: HashCommand
    settings: Mapping[str, Any]
    fem: FemSettings

    @cached_property
    def positions(self) -> Reals:
        """The middle of the antenna's underside in the scene, by run."""
        box, up = self.body.box, self.reduction.rotation[2]
        underside = box.mean(axis=0) - np.ptp(box, axis=0) * up / 2
        return self.reduction.points(self.room.antennas + underside)

    @cached_property
    def antenna(self) -> Antenna:
        """It looks down, and moves along the scene's x where that can be said of it."""
        design, height = self.body.design, float(self.positions[:, 2].min())
        if isinstance(design, Commercial):
            return design.replace(height=height)
        along, _, up = self.reduction.rotation
        usual = Drawn.model_validate({"data": packed(design), "height": height, "looks": way_of(-up)})
        if grid_axis(along) is None or np.array_equal(usual.rotation[0], along):
            return usual
        return usual.replace(moves=way_of(along))

    @property
    def turn(self) -> Reals:
        """The rotation about the upright axis that takes the antenna's own points to the scene's."""
        own = self.antenna.rotation if isinstance(self.antenna, Drawn) else np.eye(3)
        return np.asarray(self.reduction.rotation @ own.T)

    @cached_property
    def band(self) -> tuple[float, float]:
        """The frequencies in Hz between which the antenna's response is solved."""
        highest = C0 / (FEWEST_CELLS_PER_WAVELENGTH * self.room.domain.cell.max())
        if isinstance(self.body.design, Commercial):
            highest = min(highest, highest_commercial_frequency(self.body.design))
        return band_of(self.generator, highest)

    @cached_property
    def _ground(self) -> Document | None:
        return whole_tables(self.reduction.sections)

    @cached_property
    def _pulse(self) -> Document:
        frequencies = frequencies_of(self.generator, self.band)
        sweep = {"start": self.band[0], "stop": self.band[1], "points": len(frequencies)}
        return pulse_tables(self.waveform, self.generator) | {"sweep": sweep}

    def left_out(self) -> str | None:
        """Return what a scenario cannot say of the model, if anything."""
        if self._ground is None:
            return SHAPES
        return None if np.allclose(self.turn, np.eye(3)) else "an antenna that is turned against its scene"

    @cached_property
    def scenario(self) -> Scenario:
        """Of what it cannot say, it has the first section, or the antenna unturned."""
        tables = self._ground or drawn_out(self.reduction.sections[0].tables)
        antenna = self.antenna.model_dump(mode="json", exclude_none=True)
        solver: Document = {"name": "fem"}
        if isinstance(self.antenna, Commercial):
            solver["equivalent"] = {"cell": self.room.domain.cell.tolist()}
        scan = scan_table(self.positions, ignores_y="extruded" in tables["scene"])
        document = heading_of(self.model) | tables | self._pulse | {"antenna": antenna, "scan": scan, "solver": solver}
        return checked_scenario(document, self.settings, self.model)

    @cached_property
    def sections(self) -> tuple[SceneSection, ...]:
        whole = None if self._ground is None else lambda: self.scenario
        return scene_sections(self.model, self.reduction, self._pulse, self.settings, whole, self.fem.summed)

    @property
    def reason(self) -> str:
        """Why the fast solver takes it."""
        return f"solver.name asks for it, and {self.body.name} has an equivalent"


def has_body(model: Model) -> bool:
    """Tell whether a model places one of gprMax's antenna models, or draws an antenna around its feed."""
    first = model.runs[0]
    return first.domain.flat is None and bool(toolbox_name(first) or draws_antenna(first))


def _placed_body(model: Model) -> PlacedBody:
    first = model.runs[0]
    for command in commands_named(first.placing, "rx_array"):
        raise command.needs_gprmax("beside an antenna, whose equivalent gives only what its own ports receive")
    for command in commands_named(first.placing, "rx_steps"):
        if model.runs[1:] and command.numbers().any():
            raise command.needs_gprmax("beside an antenna, whose receiver moves only with its body")
    name = toolbox_name(first)
    try:
        return placed_toolbox_model(model, name) if name else placed_drawing(model)
    except InputError as error:
        raise NeedsGprmaxError(str(error)) from None


def _by_ground(model: Model, body: PlacedBody) -> list[list[ModelRun]]:
    """Return the runs without their antenna's shapes, in groups that differ only in where the antenna is."""
    groups: dict[tuple[object, ...], list[ModelRun]] = {}
    for run, scene in zip(model.runs, body.scenes, strict=True):
        ground = [str(command) for command in scene if command.name not in NO_PHYSICS]
        drives = [command.words[5:] for command in commands_named(run.placing, *FEEDS)]
        groups.setdefault((*ground, *drives), []).append(replace(run, setting=scene))
    return list(groups.values())


def _check_place(ground: BodyModel) -> None:
    """Refuse an antenna that does not look down on its scene from the air."""
    body, reduction, feed = ground.body, ground.reduction, ground.body.feeds[0]
    up = reduction.rotation[2]
    if grid_axis(up) is None or (isinstance(body.design, Commercial) and not np.array_equal(up, _UP)):
        raise feed.needs_gprmax(f"of {body.name}, as the scene does not lie under that antenna")
    inset = np.outer([1, -1], _INSIDE * ground.room.domain.cell)
    lower, upper = body.box + inset
    is_flat = np.ptp(body.box, axis=0) == 0
    points = lattice(list(np.linspace(lower, upper, _BODY_SAMPLES).T)).reshape(-1, 3) + is_flat * up * inset[0] * 2
    for run, anchor in zip(ground.runs, ground.room.antennas, strict=True):
        if not is_air(reduction.solids, anchor + points).all():
            raise feed.needs_gprmax(f"of an antenna that reaches into the scene, as in trace {run.number + 1}")


def _ground_of(
    model: Model, body: PlacedBody, runs: Sequence[ModelRun], settings: Mapping[str, Any], fem: FemSettings
) -> BodyModel:
    first = runs[0]
    check_commands(replace(first, placing=()))
    feed = next(each.command for each in first.sources if np.array_equal(each.node, body.anchors[first.number]))
    generator, waveform = generator_of(feed, first)
    room = Room(first.domain, body.anchors[[run.number for run in runs]])
    reduction = reduce_solids(first.setting, room, generator.peak_frequency(), fem.summed)
    ground = BodyModel(model, body, runs, room, reduction, generator, waveform, settings, fem)
    _check_place(ground)
    return ground


def bodies_of(model: Model, settings: Mapping[str, Any], fem: FemSettings) -> list[BodyModel]:
    """Return the runs over each ground, or raise NeedsGprmaxError."""
    body = _placed_body(model)
    return [_ground_of(model, body, runs, settings, fem) for runs in _by_ground(model, body)]
