"""A 3-D model or a 2-D TE model on the fast path: whether it can take one, and its traces."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gprbed.geometries.base import InputError, Reals
from gprbed.scenarios import FemSettings
from gprbed.scenarios.imports.gprmax.commands import NeedsGprmaxError

from ...fem.fast.dipoles import DipoleProblem, damped_fields, estimate, transient_problem
from ...fem.fast.transient import Drive
from ...interface import Cost
from ...jobs.job import Job
from ..model import Model, ModelOutput, ModelRun, nodes_of
from ..model_warnings import warn_of_absorber
from ..scope import check_commands, check_source_and_receiver, drive_of, seed_of
from ..survey import pulse_tables
from .description import Description
from .grid_warnings import warn_of_antennas, warn_of_cells, warn_of_ends
from .reduction import reduce_plane, reduce_solids
from .room import Room
from .solids import grid_axis
from .surroundings import AntennaSurroundings
from .yee_pairs import YeePairs, components_of


@dataclass(frozen=True)
class DipoleModel:
    """The runs over one ground, as dipoles over its sections."""

    description: Description
    surroundings: AntennaSurroundings
    room: Room
    drive: Drive
    problem: DipoleProblem

    @property
    def pairs(self) -> YeePairs:
        return self.description.pairs

    @property
    def reason(self) -> str:
        """Why the fast solver can take it."""
        first, *others = self.problem.sections
        if self.problem.lines:
            return "the model is 2-D, with the electric field in its plane (TE)"
        if others:
            return f"solver.fem.summed adds the echoes of the model's {len(others) + 1} parts, without their coupling"
        if first.scene.symmetry == "layers":
            return "the model is level layers"
        direction = self.description.reduction.rotation[2 if first.axis.is_upright else 1]
        axis = grid_axis(direction)
        name = np.round(direction, 3).tolist() if axis is None else "xyz"[axis]
        if first.axis.is_upright:
            return f"the model is one body of revolution with its axis along {name}"
        return f"the model is the same all along {name}"

    def cost(self) -> Cost:
        return estimate(self.problem)

    def solve(self, job: Job) -> tuple[list[dict[str, Reals]], dict[str, Any]]:
        """Return each receiver's components by run and sample, and the solver's notes."""
        fields, notes = damped_fields(self.problem, self.drive, job)
        near = self.surroundings.grid_fields(self.drive.frequencies()[: fields.shape[-1]])
        return self.pairs.traces(fields + near, self.drive), notes


def _check_antennas(run: ModelRun) -> None:
    flat_name = run.domain.flat_name
    for source in (each.command for each in run.sources):
        if source.name != "hertzian_dipole":
            raise source.needs_gprmax("in a 3-D or a TE model, where the cells set its impedance")
        if source.words[0] == flat_name:
            raise source.error(f"in this TE model it must point across {flat_name}")
    check_source_and_receiver(run)
    for receiver in run.receivers:
        if any(name.startswith("I") for name in components_of(receiver)):
            raise receiver.command.needs_gprmax("for currents")


def _check_in_plane(pairs: YeePairs) -> None:
    """Refuse an antenna of a TE model that is off the one plane, or the three fields, that gprMax has."""
    domain = pairs.domain
    for run in pairs.runs:
        for each in (*run.sources, *run.receivers):
            if each.node[domain.flat] != 1:
                raise each.command.error(f"in this TE model its {domain.flat_name} must be inf, or one cell")
    if not pairs.channels:
        raise pairs.runs[0].receivers[0].command.error("a TE model has none of the fields that it lists")


def dipoles_of(
    model: Model, runs: Sequence[ModelRun], settings: Mapping[str, Any], fem: FemSettings, job: Job
) -> DipoleModel:
    """Return runs over one ground, which `settings` change by a scenario's dotted keys, or raise NeedsGprmaxError."""
    first, domain = runs[0], runs[0].domain
    check_commands(first)
    _check_antennas(first)
    drive, waveform = drive_of(first)
    pairs = YeePairs(runs)
    room = Room(domain, np.concatenate(nodes_of(runs), axis=1).reshape(-1, 3))
    seed, frequency = seed_of(settings), drive.peak_frequency()
    if domain.is_te:
        _check_in_plane(pairs)
        reduction = reduce_plane(first.commands, room, frequency, seed, job)
    else:
        reduction = reduce_solids(first.commands, room, frequency, fem.summed)
    description = Description(model, pairs, reduction, pulse_tables(waveform, drive), settings)
    sections = description.sections(fem.summed)
    surroundings = AntennaSurroundings(pairs, reduction, sections, frequency)
    surroundings.check()
    description.scenario()  # checks the settings before anything is solved
    problem = transient_problem(sections, seed, description.turned, drive, fem.refinement, domain.is_te)
    if refusal := problem.refusal():
        raise NeedsGprmaxError(f"{model.path}: {refusal}")
    return DipoleModel(description, surroundings, room, drive, problem)


def solve_dipoles(model: Model, grounds: Sequence[DipoleModel], job: Job, compared: bool) -> ModelOutput:
    """Return the traces of all runs. If they are to be `compared` with gprMax's, warn where those would differ."""
    first = model.runs[0]
    shape = first.domain.steps, len(model.runs)
    fields = [{name: np.empty(shape, np.float32) for name in components_of(each)} for each in first.receivers]
    notes: dict[str, Any] = {}
    for ground in grounds:
        try:
            traces, own_notes = ground.solve(job)
        except InputError as error:
            raise NeedsGprmaxError(f"{model.path}: {error}") from None
        if not notes or len(ground.problem.sections) > 1:  # the notes must tell of any echoes that were summed
            notes = own_notes
        for receiver, components in zip(fields, traces, strict=True):
            for name, values in components.items():
                receiver[name][:, [run.number for run in ground.pairs.runs]] = values.T
    for ground in grounds:
        warn_of_ends(ground.description.reduction, ground.room)
    warn_of_absorber(model, returned=0.0)
    warn_of_antennas(grounds[0].surroundings, grounds[0].room)
    if compared:
        warn_of_cells(model, grounds[0].description.reduction, grounds[0].drive.peak_frequency())
    return ModelOutput(fields, "fem", {}, notes=notes)
