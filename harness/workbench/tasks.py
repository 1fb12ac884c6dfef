"""The slow work, which runs in the workers' processes."""

import time

import numpy as np

import gprbed as gb

from .messages import Message, packed
from .scenes import Tables
from .section import Extent, pixel_centres

_FILM_PIXELS = 24_000
_FILM_PERCENTILE = 99.5  # of the field's size, at which the colours end
_MOST_IMAGE_COLUMNS = 1200


def solve(job: gb.Job, tables: Tables) -> tuple[gb.Survey, float]:
    """Return a scenario's ideal survey, and the seconds that it took."""
    start = time.perf_counter()
    scenario = gb.load_scenario(tables)
    if scenario.antenna.has_equivalent:  # whose fit lies in the cache
        job = gb.Job(progress=job.progress)
    return gb.simulate(scenario, job=job), time.perf_counter() - start


def with_line_source(scenario: gb.Scenario) -> gb.Scenario:
    """Return the scenario with the only antenna that can be filmed."""
    if scenario.antenna.is_tm_pair:
        return scenario
    if scenario.scene_dimensions == 3 and (scenario.targets or scenario.structures):
        raise gb.InputError("the wave can be filmed only in a 2-D scene, and this one is 3-D")
    antenna = gb.LineSource(height=scenario.antenna.height, offset=float(scenario.antenna.baseline[0]))
    scan = {"x": scenario.positions()[:, 0].tolist()}
    scene, solver = scenario.scene.replace(extruded=None), gb.SolverSettings()
    return gb.load_scenario(scenario.replace(antenna=antenna, scan=scan, scene=scene, solver=solver, assumed={}))


def film(job: gb.Job, tables: Tables, position: int, extent: Extent) -> Message:
    scenario = gb.load_scenario(tables)
    shape = (extent[1] - extent[0]) / (extent[3] - extent[2])
    x, y = pixel_centres(extent, (round((_FILM_PIXELS * shape) ** 0.5), round((_FILM_PIXELS / shape) ** 0.5)))
    arrays = gb.film_wave(with_line_source(scenario), position, x=x, y=y, job=job).arrays
    fields = {}
    for name, field in arrays.data_vars.items():
        limit = float(np.percentile(np.abs(field.values), _FILM_PERCENTILE)) or 1.0
        levels = np.rint(127 * np.clip(field.values.transpose(0, 2, 1) / limit, -1, 1))
        fields[str(name)] = {"values": packed(levels, "i1"), "limit": limit}
    return {
        "x": arrays.x.values.tolist(),
        "y": (-arrays.y.values).tolist(),
        "times": (arrays.time.values * 1e9).tolist(),
        "fields": fields,
        "standIn": not scenario.antenna.is_tm_pair,
    }


def image(job: gb.Job, traces: gb.Survey, velocity: float | None) -> Message:
    """Return the migrated image of traces, found as for a measurement: with no knowledge of the scene."""
    estimate = gb.find_targets(traces, velocity=velocity, gather="no", job=job)
    if estimate.image is None or set(estimate.image.dims) != {"x", "y"}:
        raise gb.InputError("these data are not one line, so they give no section; use gprbed image")
    section = estimate.image.transpose("y", "x")
    section = section[:, :: int(np.ceil(section.sizes["x"] / _MOST_IMAGE_COLUMNS))]
    targets = estimate.targets or ()
    tops = estimate.extra.get("tops_m") or [target.centre for target in targets]
    found = [
        {"x": top[0], "depth": -top[-1], "depths": interval.top and [-end for end in interval.top[::-1]]}
        | {"confidence": target.confidence, "doubts": target.doubts}
        for target, top, interval in zip(targets, tops, estimate.target_intervals, strict=True)
    ]
    return {
        "x": section.x.values.tolist(),
        "y": (-section.y.values).tolist(),
        "values": packed(section.values / (np.nanmax(section.values) or 1)),
        "targets": found,
        "velocity": estimate.velocity,
        "trusted": estimate.trusted,
        "doubts": estimate.doubts,
    }
