"""A horizon in a user's data, after the focusing has given their velocity and their time zero."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from gprbed.geometries.base import warn
from gprbed.harness.data import Estimate, Survey, map_coords
from gprbed.harness.files import OpenedData
from gprbed.harness.methods.imaging.bscan.places import ground_places
from gprbed.harness.methods.imaging.horizon.picking import HorizonChoice, Sounding, pick_horizon
from gprbed.harness.methods.processing.steps import as_bscan
from gprbed.scenarios import Processing
from gprbed.solvers.jobs.job import Job

from .stages import calibrate_if_raw


def horizon_traces(opened: OpenedData, estimate: Estimate, job: Job, process: bool) -> Survey:
    """Return the traces after the steps that the user named. The standard steps would take level echoes away."""
    traces = estimate.survey
    assert traces is not None
    if process and opened.settings.processing == Processing():
        traces = as_bscan(calibrate_if_raw(opened, job)[0].survey, opened.setup)
    if "background" in traces.history.processing:
        warn(f"the background of {opened.name} is removed, and with it any level horizon")
    return traces


def _gaps(horizon: xr.Dataset) -> list[list[int]]:
    """Return the first and the last trace of each gap. None runs from one line into the next."""
    lost = np.flatnonzero(np.isnan(horizon["horizon_time"].values))
    is_break = (np.diff(lost) > 1) | (np.diff(horizon["line"].values[lost]) != 0)
    return [[int(run[0]), int(run[-1])] for run in np.split(lost, np.flatnonzero(is_break) + 1) if len(run)]


def _summary(horizon: xr.Dataset, sounding: Sounding) -> dict[str, Any]:
    times, depths = (horizon[name].dropna("position").values for name in ("horizon_time", "horizon_depth"))
    return {
        "found_share": len(times) / horizon.sizes["position"],
        "time_range_s": [float(times.min()), float(times.max())] if len(times) else None,
        "depth_range_m": [float(depths.min()), float(depths.max())] if len(times) else None,
        "gaps": _gaps(horizon),
        "velocity_m_per_s": sounding.velocity,
    }


def with_horizon(estimate: Estimate, traces: Survey, choice: HorizonChoice, job: Job) -> Estimate:
    """Return a focusing's estimate with the horizon's summary in `extra`, and its picks by position in `arrays`."""
    extra = estimate.extra
    radar = (extra[name] for name in ("time_zero_s", "antenna_height_m", "antenna_offset_m"))
    sounding = Sounding(float(estimate.image.attrs["velocity_m_per_s"]), *radar)
    horizon = pick_horizon(traces, choice, sounding, extra.get("dead_traces", ()), job)
    places = zip("xy", ground_places(traces).T, strict=False)
    horizon = horizon.assign_coords({name: ("position", each, {"units": "m"}) for name, each in places})
    horizon = horizon.assign_coords(map_coords(traces.data))
    summary = _summary(horizon, sounding)
    if not summary["found_share"]:
        where = "" if choice == HorizonChoice() else " there; see `gprbed plot` for its time"
        warn(f"the horizon is empty, as no continuous reflector lies under the survey{where}")
    return replace(estimate, extra={**extra, "horizon": summary}, arrays=horizon)
