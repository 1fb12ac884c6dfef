"""A gather on the bench: one channel of the VNA takes each pair of a source and a receiver in turn.

The antennas are put in place by hand, so the positioner has no part in it, and no instrument is served.
"""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from gprbed.geometries.base import Complexes, Reals
from gprbed.harness.data import Measurement, Survey, folded_like, pair_by_pair
from gprbed.scenarios import Scenario

from ..acquiring.plan import as_measurement, steps_for
from .direct import bench_notes
from .errors import BenchErrors, noise_factor, noise_stream, with_noise
from .timing import HANDLING_TIME, sweep_time

_MOVING_TIME = 2.0  # s to move an antenna to its next place; chosen


def _travel(scenario: Scenario) -> Reals:
    """Return how far both antennas are from their first places, along each axis, for each pair, in m."""
    points = np.concatenate(scenario.line_feeds(), axis=-1).reshape(-1, 2 * scenario.dimensions)
    return np.asarray(points - points[0])


def gather_directly(scenes: Mapping[str, Survey], scenario: Scenario) -> tuple[Measurement, xr.Dataset]:
    """Return the raw data of the ideal `scenes`, of which "scene" is a gather, and the bench's true errors."""
    bench = scenario.bench.replace(ports=None)
    errors = BenchErrors.for_scan(pair_by_pair(scenes["scene"]), bench, scenario.seed)
    factor = noise_factor(bench.if_bandwidth, bench.power_dbm, bench.averages)
    steps = steps_for(scenes, errors.ports)
    values: list[Complexes] = []
    clock = 0.0
    for step in steps:
        terms = errors.at(step.frequencies)
        if step.moves:
            device = terms.through_antenna(getattr(pair_by_pair(scenes[step.name]), step.layer))
        else:
            device = terms.kit[step.connect][None]
        duration = _MOVING_TIME + bench.averages * sweep_time(len(step.frequencies), bench.if_bandwidth, errors.ports)
        times = clock + HANDLING_TIME + duration * np.arange(len(device))
        clock = times[-1] + duration
        flex = errors.flex(_travel(scenario))[:, None] if step.name == "scene" else 0.0
        raw = terms.read(device, flex, times[:, None])
        raw = with_noise(raw, errors.noise(step.connect) * factor, noise_stream(scenario.seed, step.connect))
        values.append(folded_like(raw, scenes[step.name]) if step.moves else raw)
    starts = times.reshape(len(scenes["scene"].total), -1)
    truth = errors.truth(scenes["scene"].frequencies, bench, sweep_start=(("position", "receiver"), starts))
    return as_measurement(steps, values, **bench_notes(bench)), truth
