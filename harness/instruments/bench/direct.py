"""A whole acquisition as array arithmetic. It gives the numbers that the instruments give, faults aside."""

from collections.abc import Mapping
from functools import cache

import numpy as np
import xarray as xr

from gprbed.geometries.base import Complexes, Reals
from gprbed.harness.data import Measurement, Survey
from gprbed.scenarios import Bench, Scenario

from ..acquiring.plan import Step, as_measurement, steps_for
from ..acquiring.vna import SweepSettings
from ..positioner.frame import AxisFrame
from ..positioner.motion import landing_errors, landing_stream
from .coverage import coverage
from .errors import BenchErrors, noise_factor, noise_stream, with_noise
from .timing import HANDLING_TIME, sweep_time


def _route(steps: list[Step], frame: AxisFrame, start: Reals) -> Reals:
    """Return the axes' readings at power-on and at each sweep."""
    route = [start[None]]
    for step in steps:
        route.append(frame.readings(step.positions[step.order()]) if step.moves else route[-1][-1:])
    return np.concatenate(route)


def _position_errors(moves: Reals, errors: BenchErrors) -> Reals:
    """Return how far each axis stands from its reading after each move."""
    misses = np.zeros_like(moves)
    for axis, distances in enumerate(moves.T):
        if (moved := distances != 0).any():
            landings = landing_errors(distances[moved], errors.levels, landing_stream(errors.seed, axis))
            misses[:, axis] = np.concatenate([[0], landings])[np.cumsum(moved)]
    return misses


def _start_times(steps: list[Step], moves: Reals, scenario: Scenario, ports: int) -> Reals:
    """Return when each sweep begins, in s after power-on."""
    bench = scenario.bench
    counts = [len(step.positions) for step in steps]
    sweeps = [bench.averages * sweep_time(len(step.frequencies), bench.if_bandwidth, ports) for step in steps]
    durations = np.repeat(sweeps, counts)
    handling = HANDLING_TIME * np.repeat(1 + np.arange(len(steps)), counts)
    travel = np.abs(moves).max(axis=1) / bench.positioner.speed
    return np.asarray(handling + np.cumsum(travel + durations) - durations)


def _ideal_response(step: Step, scenes: Mapping[str, Survey], points: Reals) -> Complexes:
    """Return the scene's response where the antenna really stands."""
    return coverage(step.positions).stencil(points).apply(getattr(scenes[step.name], step.layer))


def scan_directly(scenes: Mapping[str, Survey], scenario: Scenario) -> tuple[Measurement, xr.Dataset]:
    """Return the raw data of the ideal `scenes` on the scenario's bench, and its true errors, without sockets."""
    scan, bench = scenes["scene"], scenario.bench
    errors = BenchErrors.for_scan(scan, bench, scenario.seed)
    frame = AxisFrame.of(bench.positioner)
    steps = steps_for(scenes, errors.ports)
    route = _route(steps, frame, frame.readings(steps[-1].positions[0]))
    moves = np.diff(route, axis=0)
    points = frame.points(route[1:] + _position_errors(moves, errors))
    flex = errors.flex(route[1:] - route[0])
    times = _start_times(steps, moves, scenario, errors.ports)
    noise_of = cache(lambda name: noise_stream(scenario.seed, name))
    factor = noise_factor(bench.if_bandwidth, bench.power_dbm, bench.averages)
    values = []
    first = 0
    for step in steps:
        rows = slice(first, first + len(step.positions))
        first = rows.stop
        terms = errors.at(step.frequencies)
        if step.moves:
            device = terms.through_antenna(_ideal_response(step, scenes, points[rows]))
        else:
            device = terms.kit[step.connect][None]
        raw = terms.read(device, flex[rows, None], times[rows, None])
        raw = with_noise(raw, errors.noise(step.connect) * factor, noise_of(step.connect))
        listed = np.argsort(step.order())
        values.append(raw[listed, :, : scan.ports, : scan.ports] if step.moves else raw)
    truth = errors.truth(scan.frequencies, bench, **position_and_time_truth(points[rows][listed], times[rows][listed]))
    return as_measurement(steps, values, **bench_notes(bench)), truth


def position_and_time_truth(points: Reals, times: Reals) -> dict[str, tuple[object, ...]]:
    """Return the truth's record of where the antenna stood for each trace of the scan, in m, and when, in s."""
    return {"true_position": (("position", "axis"), points), "sweep_start": ("position", times)}


def bench_notes(bench: Bench | SweepSettings) -> dict[str, object]:
    """Return the settings that an operator would note down."""
    return {"if_bandwidth_hz": bench.if_bandwidth, "power_dbm": bench.power_dbm, "averages": bench.averages}
