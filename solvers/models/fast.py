"""A 2-D model on the fast finite-element path."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gprbed.geometries.base import InputError, Reals, warn
from gprbed.scenarios import Document, Scenario, build_scenario

from ..fem.fast.problem import Problem
from ..fem.fast.transient import Drive, damped_fields, transient_problem
from ..jobs.cache import Arrays
from ..jobs.job import Job
from .antennas import MOVING, PLACING, samples_of, steps_of, waveform_of
from .commands import ForGprmax, named
from .items import DRAWING, items_of
from .model import NO_PHYSICS, WRITING, Model, ModelRun, Recorded, nodes_of
from .scene import scene_tables
from .survey import pulse_tables, survey_tables
from .voxels import MIXTURES, SURFACES

_OF_THE_GRID = ("pml_cfs", "pml_formulation", "magnetic_averaging", "dispersive_averaging")  # moot without a grid
_TAKEN = {*NO_PHYSICS, *DRAWING, *MIXTURES, *SURFACES, *_OF_THE_GRID, *PLACING} - {
    "magnetic_dipole",
    "transmission_line",
}
_TAKEN |= {"domain", "domain_mode", "dx_dy_dz", "time_window", "time_step_stability_factor", "pml_cells"}
_TAKEN |= {"material", "add_dispersion_debye", "waveform", "excitation_file"}
_WIDEST_BAND = 0.06  # of the sampling rate: a wavelength of 12 cells in air


@dataclass(frozen=True)
class Plane:
    """Runs over one ground, in a scenario's terms."""

    runs: Sequence[ModelRun]
    scenario: Scenario
    complete: bool  # whether the scenario's antenna says all of the model's; if not, it has only the first pair
    sources: Reals  # m, by run and source
    receivers: Reals
    drive: Drive

    @property
    def resistance(self) -> float | None:
        """That of a voltage source, Ω."""
        command = self.runs[0].sources[0].command
        return float(command.numbers(4, 1)[0]) if command.name == "voltage_source" else None

    def problem(self) -> Problem:
        """Return the problem whose pairs run over the runs, the sources and the receivers, then each source itself."""
        domain, heard = self.runs[0].domain, self.receivers
        heard = heard if self.resistance is None else np.concatenate([heard, self.sources], axis=1)
        sources, receivers = (
            ends.reshape(-1, 2) for ends in np.broadcast_arrays(self.sources[:, :, None], heard[:, None])
        )
        # On its own node, a grid gives the field at this distance from the source.
        radius = np.exp(-np.euler_gamma) * np.linalg.norm(np.delete(domain.cell, domain.flat or 0)) / 4
        receivers = receivers + np.all(receivers == sources, axis=1, keepdims=True) * [radius, 0]
        scenario = self.scenario
        return transient_problem(
            scenario.whole_scene(), scenario.seed, sources, receivers, self.drive, scenario.solver.fem.refinement
        )

    def traces(self, job: Job) -> Reals:
        """Return the electric field in V/m by run, receiver and sample."""
        problem, domain = self.problem(), self.runs[0].domain

        def compute() -> Arrays:
            return {"fields": damped_fields(problem, self.drive, job)}

        fields = job.cached("fem-transient", [problem, self.drive], compute)["fields"]
        fields = fields.reshape(*self.sources.shape[:2], -1, fields.shape[-1])
        if self.resistance is not None:  # the field at the source drives a current through its resistance too
            fields = fields[:, :, :-1] / (self.resistance - fields[:, :, -1:] * domain.cell[domain.flat])
        return self.drive.traces(np.einsum("nsrf,sf->nrf", fields, self.drive.spectra()[:, : fields.shape[-1]]))


def _check_commands(run: ModelRun) -> None:
    commands, domain = run.commands, run.domain
    if domain.flat is None:
        raise ForGprmax(f"{named(commands, 'domain')[0].place}: the model is 3-D")
    for command in commands:
        if command.name not in _TAKEN or (command.name == "domain_mode" and [*map(str.upper, command.words)] != ["TM"]):
            raise command.for_gprmax()
        if command.name == "pml_cells" and not np.delete(domain.absorber, domain.flat, axis=1).all():
            raise command.for_gprmax("of 0, which makes a metal wall")
        if command.name == "rx" and any(word[0].upper() != "E" for word in command.words[4:]):
            raise command.for_gprmax("for magnetic fields or currents")
    if not run.sources:
        raise InputError(f"{commands[0].path}: it has no source")
    for source in (each.command for each in run.sources):
        if source.words[0] != "xyz"[domain.flat]:
            raise source.fault(f"in this 2-D model it must point along {'xyz'[domain.flat]}")
        if source.name == "voltage_source" and (len(run.sources) > 1 or source.words[6:]):
            raise source.for_gprmax("beside other sources or with times")
    for each in (*run.sources, *run.receivers):
        if each.node[domain.flat]:
            raise each.command.fault(f"in this 2-D model its {'xyz'[domain.flat]} must be 0")


def plane_of(model: Model, runs: Sequence[ModelRun], settings: Mapping[str, Any], job: Job) -> Plane:
    """Return the runs in a scenario's terms, or raise ForGprmax. `settings` change the scenario by dotted keys."""
    _check_commands(first := runs[0])
    commands, domain, (sources, receivers) = first.commands, first.domain, nodes_of(runs)
    drive = Drive(
        np.array([samples_of(each.command, commands, domain) for each in first.sources]), domain.step, domain.step / 2
    )
    waveform = waveform_of(first.sources[0].command, commands)[1]
    if domain.steps < 20 or drive.frequencies()[drive.band() - 1].real * domain.step > _WIDEST_BAND:
        raise waveform.for_gprmax("with a pulse that is too sharp for the model's cells")
    seed = settings.get("seed", 0)
    items = list(items_of(commands, domain, seed if isinstance(seed, int) and seed >= 0 else 0, job))
    tables, view = scene_tables(items, domain, np.vstack([sources.reshape(-1, 3), receivers.reshape(-1, 3)]))
    ends = view.points(sources), view.points(receivers)
    survey = survey_tables(*ends)
    document: Document = {"name": model.path.stem[:80], "description": model.title, **tables}
    document |= (survey or survey_tables(ends[0][:1, :1], ends[1][:1, :1]) or {}) | pulse_tables(waveform, drive)
    try:
        scenario = build_scenario(document, {}, str(model.path))
    except InputError as error:
        raise ForGprmax(str(error)) from None
    scenario = build_scenario(document, settings, str(model.path)) if settings else scenario
    plane = Plane(runs, scenario, survey is not None, *ends, drive)
    return replace(plane, complete=plane.complete and plane.resistance is None)


def warn_of_differences(model: Model) -> None:
    """Say where the fast path does not do as gprMax would, and where gprMax's own rules may surprise."""
    first, (sources, receivers) = model.runs[0], nodes_of(model.runs)
    domain, nodes = (
        first.domain,
        np.delete(np.concatenate([sources, receivers], axis=1), first.domain.flat or 0, axis=2),
    )
    absorber, shape = (np.delete(values, domain.flat or 0, axis=-1) for values in (domain.absorber, domain.shape))
    if len(damped := np.flatnonzero(np.any((nodes < absorber[0]) | (nodes > shape - absorber[1]), axis=(1, 2)))):
        warn(
            f"{model.path}: in {len(damped)} trace(s), first in trace {damped[0] + 1}, an antenna lies in the"
            " absorber (PML). gprMax would damp and distort them; here that space is open"
        )
    for command in named(first.commands, *WRITING):
        warn(f"{command.place}: #{command.name} writes no file without --solver gprmax; gprbed show draws the model")
    for command in named(first.commands, *_OF_THE_GRID):
        warn(f"{command.place}: #{command.name} has no effect, as the fast solver has no grid")


def warn_of_steps(model: Model) -> None:
    first = model.runs[0]
    for name, step in zip(("src_steps", "rx_steps"), steps_of(first.commands, first.domain), strict=True):
        for command in named(first.commands, name):
            if not np.allclose(command.numbers(), taken := step * first.domain.cell, rtol=1e-6, atol=1e-12):
                warn(f"{command.place}: #{name} is rounded to whole cells, as in gprMax: {np.round(taken, 9)} m")
            if name == "src_steps" and step.any() and any(each.command.name not in MOVING for each in first.sources):
                warn(f"{command.place}: #src_steps moves only dipoles, as in gprMax; the other sources stay")
    for command in named(first.commands, "output_dir"):
        warn(f"{command.place}: #output_dir has no effect; -o names the folder")


def solve_planes(model: Model, planes: Sequence[Plane], job: Job) -> Recorded:
    first = model.runs[0]
    traces = np.empty((len(first.receivers), first.domain.steps, len(model.runs)), dtype=np.float32)
    for plane in planes:
        try:
            traces[..., [run.number for run in plane.runs]] = plane.traces(job).transpose(1, 2, 0)
        except InputError as error:
            raise ForGprmax(f"{model.path}: {error}") from None
    return Recorded([{f"E{'xyz'[first.domain.flat or 0]}": each} for each in traces], "fem", {})
