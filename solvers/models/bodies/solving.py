"""The traces of a model through its antenna's equivalent."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from gprbed.geometries.base import Complexes, InputError, Reals, warn
from gprbed.scenarios.imports.gprmax.commands import NeedsGprmaxError
from gprbed.scenarios.imports.gprmax.drawing import reaches_absorber

from ...equivalent.library import equivalent_of
from ...equivalent.model import Equivalent
from ...equivalent.scenes import Reach, array_problem, problem_ports, reach_doubt
from ...equivalent.solver import equivalent_notes
from ...jobs.job import Job
from ..dipoles.grid_warnings import warn_of_cells, warn_of_ends
from ..dipoles.yee_pairs import components_of
from ..model import Model, ModelOutput
from .model import BodyModel
from .placement import PlacedBody
from .voltages import PortVoltages, feed_output, port_groups, port_of, port_voltages, shares_of_generator

_NOTABLE = 0.02  # the share of a trace from which an error is warned of


def _weights(ground: BodyModel, frequencies: Reals) -> Reals:
    """Return how much each frequency's error counts: no more than the pulse's strength from there on."""
    generator = ground.generator
    strength = np.maximum.accumulate(generator.weights()[::-1])[::-1]
    return np.interp(frequencies, generator.frequencies().real, strength)


def _voltages(ground: BodyModel, equivalent: Equivalent, job: Job) -> tuple[PortVoltages, dict[str, Any]]:
    """Return the ports' traces, and the notes of the last solution."""
    notes: dict[str, Any] = {}

    def own_at(frequencies: Reals) -> Complexes:
        return shares_of_generator(equivalent.own_at(frequencies)[None, ..., 0], ground.body.ports)

    def echoes_at(frequencies: Reals) -> Complexes:
        own = equivalent.at(frequencies)
        currents = replace(own, points=own.points @ ground.turn.T, directions=own.directions @ ground.turn.T)
        settings = ground.fem.refinement, ground.scenario.seed, _weights(ground, frequencies)
        problem = array_problem(currents, ground.sections, ground.positions, *settings)
        if refusal := problem.refusal():
            raise NeedsGprmaxError(f"{ground.model.path}: {refusal}")
        ports, found = problem_ports(currents, problem, job)
        notes.update(found)
        whole, alone = (shares_of_generator(each[..., 0], ground.body.ports) for each in (ports[0], own.own))
        return whole - alone

    band = max(ground.band[0], equivalent.band[0]), min(ground.band[1], equivalent.band[1])
    if band[1] < 2 * band[0]:
        raise InputError(f"{ground.model.path}: solver.equivalent.band holds too little of the pulse; widen it")
    return port_voltages(own_at, echoes_at, ground.generator, band), notes


def _warn_of_traces(model: Model, voltages: PortVoltages) -> None:
    if voltages.ringing > _NOTABLE:
        warn(f"{model.path}: the antenna rings for so long that the traces may be {voltages.ringing:.0%} off")
    if voltages.beyond > _NOTABLE:
        warn(
            f"{model.path}: about {voltages.beyond:.0%} of the traces lies above the frequencies that the antenna's"
            " equivalent holds, and is only a guess; use a longer pulse, or --solver gprmax"
        )


def _warn_of_absorber(model: Model, body: PlacedBody) -> None:
    domain = model.runs[0].domain
    box = np.round(body.box / domain.cell).astype(int)
    if damped := [number for number, anchor in enumerate(body.anchors, 1) if reaches_absorber(box + anchor, domain)]:
        warn(
            f"{model.path}: in {len(damped)} trace(s), first in trace {damped[0]}, the antenna reaches into the"
            " absorber (PML). gprMax would distort them; here that space is open"
        )


def _warn_of_unwritten(ground: BodyModel, written: Sequence[str]) -> None:
    """Say what gprMax would write beside the receivers' components along their gaps and the ports' voltages."""
    missing = ["the ports' currents, spectra, S11 and impedance"]
    receivers = zip(ground.runs[0].receivers, written, strict=True)
    others = dict.fromkeys(name for receiver, own in receivers for name in components_of(receiver) if name != own)
    if others:
        missing.append(f"the receivers' {', '.join(others)}")
    warn(f"{ground.model.path}: the antenna's equivalent does not give {', nor '.join(missing)}; --solver gprmax does")


def solve_bodies(model: Model, grounds: Sequence[BodyModel], job: Job, compared: bool) -> ModelOutput:
    """Return the traces of all runs. If they are to be `compared` with gprMax's, warn where those would differ."""
    first, body = model.runs[0], grounds[0].body
    cell = first.domain.cell
    gaps = [port_of(receiver, body.ports, body.anchors[0]) for receiver in first.receivers]
    written = [f"E{'xyz'[body.ports[gap].axis]}" for gap in gaps]
    groups = port_groups(first, body.feeds)
    nodes = np.array([port.node for port in body.ports])
    voltages = np.empty((len(body.ports), first.domain.steps, len(model.runs)), np.float32)
    outputs = [b""] * len(model.runs)
    notes: dict[str, Any] = {}
    for ground in grounds:
        equivalent = equivalent_of(ground.scenario, job)
        reach = Reach(equivalent.ground, equivalent.heights, equivalent.clearance)
        doubt = reach_doubt(reach, ground.sections, ground.positions)
        described = equivalent_notes(equivalent, [doubt] if doubt else [])
        found, own_notes = _voltages(ground, equivalent, job)
        if not notes or described["doubts"] or len(ground.sections) > 1:
            notes = own_notes | {"equivalent": described}
        for run, traces in zip(ground.runs, found.ports, strict=True):
            voltages[..., run.number] = traces
            places = (body.anchors[run.number] + nodes) * cell
            outputs[run.number] = feed_output(groups, places, traces, found.generator)
        _warn_of_traces(model, found)
        warn_of_ends(ground.reduction, ground.room)
    _warn_of_absorber(model, body)
    _warn_of_unwritten(grounds[0], written)
    if compared:
        for warning in body.warnings:
            warn(warning)
        warn_of_cells(model, grounds[0].reduction, grounds[0].generator.peak_frequency())
    lengths = [np.float32(cell[port.axis]) for port in body.ports]
    fields = [{name: -voltages[gap] / lengths[gap]} for name, gap in zip(written, gaps, strict=True)]
    return ModelOutput(fields, "fem", {}, outputs, notes)
