"""A 2-D TM model on the fast finite-element path: whether it can take one, and its traces."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from gprbed.geometries.base import InputError
from gprbed.scenarios import check_limit
from gprbed.scenarios.imports.gprmax.commands import NeedsGprmaxError

from ..jobs.job import Job
from .drawing import items_of
from .model import Model, ModelOutput, ModelRun, nodes_of
from .model_warnings import warn_of_absorber, warn_of_departure, warn_of_near_metal
from .plane import PlaneModel
from .receivers import outputs_of
from .scene import scene_tables
from .scope import check_commands, check_source_and_receiver, checked_scenario, drive_of, heading_of, seed_of
from .simplification import simplify_items
from .survey import pulse_tables, survey_tables
from .yee import YeeCells


def _check_antennas(run: ModelRun) -> None:
    domain = run.domain
    check_source_and_receiver(run)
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


def plane_of(model: Model, runs: Sequence[ModelRun], settings: Mapping[str, Any], job: Job) -> PlaneModel:
    """Return the runs as a scenario, which `settings` change by dotted keys, or raise NeedsGprmaxError."""
    first, domain = runs[0], runs[0].domain
    check_commands(first)
    check_limit("grid cells", float(np.prod(domain.shape + 0.0)), str(first.commands[0].path))
    _check_antennas(first)
    drive, waveform = drive_of(first)
    items = list(items_of(first.commands, domain, seed_of(settings), job))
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
    document = heading_of(model) | tables
    document |= survey or {}
    document |= pulse_tables(waveform, drive)
    return PlaneModel(runs, checked_scenario(document, settings, model), complete, coordinates, drive, cells, solved)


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
