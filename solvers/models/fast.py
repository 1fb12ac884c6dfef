"""A 2-D model on the fast finite-element path: whether it can take one, and its traces."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from gprbed.geometries.base import InputError
from gprbed.scenarios import Document, Scenario, build_scenario, check_limit

from ..fem.fast.transient import Drive
from ..jobs.job import Job
from .antennas import PLACING, samples_of, waveform_of
from .cautions import OF_THE_GRID, warn_of_absorber, warn_of_departure, warn_of_near_metal
from .commands import ForGprmax, HashCommand, named
from .drawing import DRAWING, items_of
from .listening import outputs_of
from .model import NO_PHYSICS, UNTYPED, Model, ModelRun, Recorded, nodes_of
from .plane import Plane
from .scene import scene_tables
from .simplifying import simplified
from .survey import pulse_tables, survey_tables
from .voxels import MIXTURES, SURFACES
from .yee import YeeCells

_TAKEN = {
    *("domain", "domain_mode", "dx_dy_dz", "time_window", "time_step_stability_factor", "pml_cells"),
    *("material", "material_density", "add_dispersion_debye", "dispersive_averaging", "waveform", "excitation_file"),
    *(*NO_PHYSICS, *DRAWING, *MIXTURES, *SURFACES, *OF_THE_GRID, *PLACING),
} - {"magnetic_dipole", "transmission_line"}
_WIDEST_BAND = 0.06  # of the sampling rate: a wavelength of 12 cells in air
_FEWEST_STEPS = 20


def _check_commands(run: ModelRun) -> None:
    commands, domain = run.commands, run.domain
    if domain.flat is None:
        raise ForGprmax(f"{named(commands, 'domain')[0].place}: the model is 3-D")
    for command in commands:
        if command.name not in _TAKEN or (command.name == "domain_mode" and [*map(str.upper, command.words)] != ["TM"]):
            raise command.for_gprmax()
        if command.name == "pml_cells" and not domain.in_plane(domain.absorber).all():
            raise command.for_gprmax("of 0, which makes a metal wall")
    if np.any(domain.absorber.sum(axis=0) >= domain.shape):
        raise named(commands, "domain")[0].fault("the absorber (PML) leaves no room in it; see #pml_cells")
    check_limit("grid cells", float(np.prod(domain.shape + 0.0)), str(commands[0].path))


def _check_antennas(run: ModelRun) -> None:
    domain = run.domain
    if not run.sources:
        raise InputError(f"{run.commands[0].path}: it has no source")
    if run.receivers[0].command.line == UNTYPED:
        raise ForGprmax(f"{run.commands[0].path}: it asks only for files that the fast solver does not write")
    for source in (each.command for each in run.sources):
        if source.words[0] != domain.flat_name:
            raise source.fault(f"in this 2-D model it must point along {domain.flat_name}")
        if source.name == "voltage_source" and (len(run.sources) > 1 or source.words[6:]):
            raise source.for_gprmax("beside other sources or with times")
        if source.name == "voltage_source" and source.values(4, 1)[0] < 0:
            raise source.fault("its resistance must not be negative")
        is_heard = any(np.array_equal(each.node, run.sources[0].node) for each in run.receivers)
        if source.name == "voltage_source" and source.values(4, 1)[0] == 0 and is_heard:
            raise source.for_gprmax("without resistance under a receiver, which then records only its waveform")
    for receiver in run.receivers:
        if any(name.startswith("I") for name in outputs_of(receiver, domain)):
            raise receiver.command.for_gprmax("for currents")
    for each in (*run.sources, *run.receivers):
        if each.node[domain.flat]:
            raise each.command.fault(f"in this 2-D model its {domain.flat_name} must be 0")


def _check_places(runs: Sequence[ModelRun], cells: YeeCells) -> None:
    """Hand over a model with an antenna on metal, on the wall that ends the absorber, or on a magnetic object."""
    nodes = runs[0].domain.in_plane(np.concatenate(nodes_of(runs), axis=1))
    flat = nodes.reshape(-1, 2)
    around = cells.around(flat)
    magnetic = np.array([material.mu_r != 1 for material in cells.materials])[cells.material.take(around)]
    of_layers = np.array([*map(cells.is_layer, cells.items), True])[cells.owner.take(around)]
    faults = {
        "metal": cells.is_metal_at(flat) | np.any((flat == 0) | (flat == cells.shape), axis=1),
        "a magnetic object": np.any(magnetic & ~of_layers, axis=0),
    }
    for what, lying in faults.items():
        for run, antenna in np.argwhere(lying.reshape(nodes.shape[:2])):
            command = (*runs[run].sources, *runs[run].receivers)[antenna].command
            raise command.for_gprmax(f"on {what}, as in trace {runs[run].number + 1}")


def _drive_of(run: ModelRun) -> tuple[Drive, HashCommand]:
    """Return the sources' currents, and the command of the first one's waveform."""
    commands, domain = run.commands, run.domain
    currents = np.array([samples_of(each.command, commands, domain) for each in run.sources])
    drive = Drive(currents, domain.step, domain.step / 2)
    waveform = waveform_of(run.sources[0].command, commands)[1]
    if domain.steps < _FEWEST_STEPS or drive.frequencies()[drive.band() - 1].real * domain.step > _WIDEST_BAND:
        raise waveform.for_gprmax("with a pulse that is too sharp for the model's cells")
    return drive, waveform


def _scenario(document: Document, settings: Mapping[str, Any], model: Model) -> Scenario:
    try:
        scenario = build_scenario(document, {}, str(model.path))
    except InputError as error:
        raise ForGprmax(str(error)) from None
    return build_scenario(document, settings, str(model.path)) if settings else scenario


def plane_of(model: Model, runs: Sequence[ModelRun], settings: Mapping[str, Any], job: Job) -> Plane:
    """Return the runs in a scenario's terms, or raise ForGprmax. `settings` change the scenario by dotted keys."""
    first, domain = runs[0], runs[0].domain
    _check_commands(first)
    _check_antennas(first)
    drive, waveform = _drive_of(first)
    seed = settings.get("seed", 0)
    items = list(items_of(first.commands, domain, seed if isinstance(seed, int) and seed >= 0 else 0, job))
    cells = YeeCells(items, domain.in_plane(domain.shape), domain.in_plane(domain.cell))
    _check_places(runs, cells)
    solved = simplified(cells, drive.peak_frequency())

    sources, receivers = nodes_of(runs)
    tables, view = scene_tables(solved, domain, np.vstack([sources.reshape(-1, 3), receivers.reshape(-1, 3)]))
    sources, receivers = view.points(sources), view.points(receivers)
    survey = survey_tables(sources, receivers)
    complete = survey is not None and first.sources[0].command.name != "voltage_source"
    document: Document = {"name": model.path.stem[:80], "description": model.title, **tables}
    document |= survey or survey_tables(sources[:1, :1], receivers[:1, :1]) or {}
    document |= pulse_tables(waveform, drive)
    return Plane(runs, _scenario(document, settings, model), complete, view, drive, cells, solved)


def solve_planes(model: Model, planes: Sequence[Plane], job: Job, compared: bool) -> Recorded:
    """Return the traces of all runs. If they are to be `compared` with gprMax's, warn where those would differ."""
    first = model.runs[0]
    shape = first.domain.steps, len(model.runs)
    fields = [
        {name: np.empty(shape, np.float32) for name in outputs_of(each, first.domain)} for each in first.receivers
    ]
    departures, returned = [], 0.0
    for number, plane in enumerate(planes):
        try:
            solved, departure = plane.solve(job, compared)
        except InputError as error:
            raise ForGprmax(f"{model.path}: {error}") from None
        for receiver, components in zip(fields, plane.recorded(solved), strict=True):
            for name, values in components.items():
                receiver[name][:, [run.number for run in plane.runs]] = values.T
        warn_of_near_metal(plane.runs, plane.cells, plane.staircase.opaque)
        if compared and number in (0, len(planes) - 1):
            returned = max(returned, plane.returned_share(solved))
        if departure:
            departures.append((departure, plane.cells.items))
    warn_of_absorber(model, returned)
    if departures:
        warn_of_departure(model, *max(departures, key=lambda each: each[0].size))
    return Recorded(fields, "fem", {})
