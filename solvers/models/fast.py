"""A 2-D model on the fast finite-element path: whether it can take one, and its traces."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from gprbed.geometries.base import InputError
from gprbed.scenarios import Document, Scenario, build_scenario, check_limit

from ..fem.fast.transient import Drive
from ..jobs.job import Job
from .antennas import ANTENNA_COMMANDS, samples_of, waveform_of
from .commands import HashCommand, NeedsGprmaxError, commands_named
from .drawing import GEOMETRY_COMMANDS, items_of
from .model import ADDED_LINE, NO_PHYSICS, Model, ModelOutput, ModelRun, nodes_of
from .model_warnings import GRID_COMMANDS, warn_of_absorber, warn_of_departure, warn_of_near_metal
from .plane import PlaneModel
from .receivers import outputs_of
from .scene import scene_tables
from .simplification import simplify_items
from .survey import pulse_tables, survey_tables
from .voxels import MIXTURES, SURFACES
from .yee import YeeCells

_SUPPORTED = {
    *("domain", "domain_mode", "dx_dy_dz", "time_window", "time_step_stability_factor", "pml_cells"),
    *("material", "material_density", "add_dispersion_debye", "dispersive_averaging", "waveform", "excitation_file"),
    *(*NO_PHYSICS, *GEOMETRY_COMMANDS, *MIXTURES, *SURFACES, *GRID_COMMANDS, *ANTENNA_COMMANDS),
} - {"magnetic_dipole", "transmission_line"}
_WIDEST_BAND = 0.06  # of the sampling rate: a wavelength of 12 cells in air
_FEWEST_STEPS = 20  # in a trace; a shorter one has too few frequencies to tell its band
_LONGEST_NAME = 80  # characters of the file's name that name the scenario


def _check_commands(run: ModelRun) -> None:
    commands, domain = run.commands, run.domain
    if domain.flat is None:
        raise NeedsGprmaxError(f"{commands_named(commands, 'domain')[0].place}: the model is 3-D")
    for command in commands:
        is_other_mode = command.name == "domain_mode" and [word.upper() for word in command.words] != ["TM"]
        if command.name not in _SUPPORTED or is_other_mode:
            raise command.needs_gprmax()
        if command.name == "pml_cells" and not domain.in_plane(domain.absorber).all():
            raise command.needs_gprmax("of 0, which makes a metal wall")
    if np.any(domain.absorber.sum(axis=0) >= domain.shape):
        raise commands_named(commands, "domain")[0].error("the absorber (PML) leaves no room in it; see #pml_cells")
    check_limit("grid cells", float(np.prod(domain.shape + 0.0)), str(commands[0].path))


def _check_antennas(run: ModelRun) -> None:
    domain = run.domain
    if not run.sources:
        raise InputError(f"{run.commands[0].path}: it has no source")
    if run.receivers[0].command.line == ADDED_LINE:
        raise NeedsGprmaxError(f"{run.commands[0].path}: it asks only for files that the fast solver does not write")
    for source in (each.command for each in run.sources):
        if source.words[0] != domain.flat_name:
            raise source.error(f"in this 2-D model it must point along {domain.flat_name}")
        if source.name != "voltage_source":
            continue
        if len(run.sources) > 1 or source.words[6:]:
            raise source.needs_gprmax("beside other sources or with times")
        resistance = source.values(4, 1)[0]
        if resistance < 0:
            raise source.error("its resistance must not be negative")
        is_under_receiver = any(np.array_equal(each.node, run.sources[0].node) for each in run.receivers)
        if resistance == 0 and is_under_receiver:
            raise source.needs_gprmax("without resistance under a receiver, which then records only its waveform")
    for receiver in run.receivers:
        if any(name.startswith("I") for name in outputs_of(receiver, domain)):
            raise receiver.command.needs_gprmax("for currents")
    for each in (*run.sources, *run.receivers):
        if each.node[domain.flat]:
            raise each.command.error(f"in this 2-D model its {domain.flat_name} must be 0")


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
    for what, lies_on_it in faults.items():
        if lies_on_it.any():
            run, antenna = np.argwhere(lies_on_it.reshape(nodes.shape[:2]))[0]
            command = (*runs[run].sources, *runs[run].receivers)[antenna].command
            raise command.needs_gprmax(f"on {what}, as in trace {runs[run].number + 1}")


def _drive_of(run: ModelRun) -> tuple[Drive, HashCommand]:
    """Return the sources' currents, and the command of the first one's waveform."""
    commands, domain = run.commands, run.domain
    currents = np.array([samples_of(each.command, commands, domain) for each in run.sources])
    drive = Drive(currents, domain.step, domain.step / 2)
    waveform = waveform_of(run.sources[0].command, commands)[1]
    if domain.steps < _FEWEST_STEPS or drive.frequencies()[drive.band() - 1].real * domain.step > _WIDEST_BAND:
        raise waveform.needs_gprmax("with a pulse that is too sharp for the model's cells")
    return drive, waveform


def _scenario(document: Document, settings: Mapping[str, Any], model: Model) -> Scenario:
    try:
        scenario = build_scenario(document, {}, str(model.path))
    except InputError as error:
        raise NeedsGprmaxError(str(error)) from None
    return build_scenario(document, settings, str(model.path)) if settings else scenario


def plane_of(model: Model, runs: Sequence[ModelRun], settings: Mapping[str, Any], job: Job) -> PlaneModel:
    """Return the runs as a scenario, which `settings` change by dotted keys, or raise NeedsGprmaxError."""
    first, domain = runs[0], runs[0].domain
    _check_commands(first)
    _check_antennas(first)
    drive, waveform = _drive_of(first)
    seed = settings.get("seed", 0)
    if not isinstance(seed, int) or seed < 0:  # the scenario's own checks refuse it below
        seed = 0
    items = list(items_of(first.commands, domain, seed, job))
    cells = YeeCells(items, domain.in_plane(domain.shape), domain.in_plane(domain.cell))
    _check_places(runs, cells)
    solved = simplify_items(cells, drive.peak_frequency())

    sources, receivers = nodes_of(runs)
    tables, coordinates = scene_tables(solved, domain, np.vstack([sources.reshape(-1, 3), receivers.reshape(-1, 3)]))
    sources, receivers = coordinates.points(sources), coordinates.points(receivers)
    survey = survey_tables(sources, receivers)
    complete = survey is not None and first.sources[0].command.name != "voltage_source"
    if survey is None:  # the scenario holds only the first pair
        survey = survey_tables(sources[:1, :1], receivers[:1, :1])
    document: Document = {"name": model.path.stem[:_LONGEST_NAME], "description": model.title, **tables}
    document |= survey or {}
    document |= pulse_tables(waveform, drive)
    return PlaneModel(runs, _scenario(document, settings, model), complete, coordinates, drive, cells, solved)


def solve_planes(model: Model, planes: Sequence[PlaneModel], job: Job, compared: bool) -> ModelOutput:
    """Return the traces of all runs. If they are to be `compared` with gprMax's, warn where those would differ."""
    first = model.runs[0]
    shape = first.domain.steps, len(model.runs)
    fields = [
        {name: np.empty(shape, np.float32) for name in outputs_of(each, first.domain)} for each in first.receivers
    ]
    departures = []
    returned = 0.0
    for number, plane in enumerate(planes):
        try:
            solved, departure = plane.solve(job, compared)
        except InputError as error:
            raise NeedsGprmaxError(f"{model.path}: {error}") from None
        for receiver, components in zip(fields, plane.traces(solved), strict=True):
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
    return ModelOutput(fields, "fem", {})
