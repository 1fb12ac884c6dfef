"""Full-waveform inversion: pose the problem, find a start, fit band after band, and judge the map."""

from dataclasses import replace

import numpy as np
import xarray as xr

from gprbed.geometries.base import InputError, Reals, warn_unread
from gprbed.harness.data import Estimate, Survey, heeding_doubts, recordings_of
from gprbed.harness.files import antennas_of
from gprbed.scenarios import Setup, WaveformInversion
from gprbed.solvers.jobs.cache import digest
from gprbed.solvers.jobs.job import Job
from gprbed.solvers.jobs.tasks import one_thread

from ...judge import Evidence, judge
from .assessment import Assessment, assess, evidence
from .bands import UNSETTLED, invert_bands
from .layered import with_layers
from .problem import StartingGround, WaveformProblem
from .recorded import as_recorded, knowledge_of, recorded_problem
from .resolution import CONSTRAINED, constrained, resolution
from .start import find_start, has_one_offset
from .surrounded import ring_problem, scan_problem

_FOR_POINT_ANTENNAS = ("surface", "waves", "direction", "pulses", "start_eps_r", "start_sigma")
_SPOIL_AMPLITUDES = {"gain", "background", "align", "stack"}  # steps of processing that no ground undoes
_NAMES = {"eps_r": ("relative permittivity", "1"), "sigma": ("conductivity (S/m)", "S/m")}


def _is_surrounded(setup: Setup) -> bool:
    """Tell whether the set-up holds what the pixels cannot: an antenna's body, a tank or a metal floor."""
    has_metal_floor = setup.scene.floor and setup.palette[setup.scene.floor].metal
    is_scan = setup.antenna.is_tm_pair and not setup.gather
    return bool(setup.antenna.currents is None or setup.tank or (has_metal_floor and is_scan))


def _pose(
    survey: Survey, setup: Setup | None, settings: WaveformInversion, job: Job
) -> tuple[WaveformProblem, StartingGround, dict[str, object]]:
    """Return the problem, its start, and what the user is to know of the model."""
    if spoilt := sorted(survey.history.processing & _SPOIL_AMPLITUDES):
        raise InputError(f"no ground explains traces after the step {spoilt[0]}; give them as they were recorded")
    is_range = antennas_of(survey) is not None
    if is_range or (setup and _is_surrounded(setup)):
        default = WaveformInversion()
        typed = [key for key in _FOR_POINT_ANTENNAS if getattr(settings, key) != getattr(default, key)]
        warn_unread([f"inversion.waveform.{key}" for key in typed], "these data are calibrated to known surroundings")
        if setup and not is_range and setup.ports == 1:
            return *scan_problem(survey, setup, settings, job), {}
        return *ring_problem(survey, setup, settings, job), {}
    recordings = as_recorded(recordings_of(survey, setup), setup)
    problem, waves = recorded_problem(recordings, setup, settings, job)
    problem, start = find_start(problem, knowledge_of(problem, recordings, setup))
    surface = None if start.grid.medium is None else float(start.grid.bounds[1, 1])
    return problem, start, {"waves": waves, "surface_m": surface, "axes": list(recordings.axes)}


def _maps(start: StartingGround, ground: Reals, resolved: Reals) -> xr.Dataset:
    maps = xr.Dataset(coords={axis: (axis, getattr(start.grid, axis), {"units": "m"}) for axis in "xy"})
    for number, (name, (words, unit)) in enumerate(_NAMES.items()):
        maps[name] = ("x", "y"), ground[number], {"long_name": words, "units": unit}
        maps[f"start_{name}"] = ("x", "y"), start.ground[number], {"long_name": words, "units": unit}
        maps[f"{name}_resolution"] = ("x", "y"), resolved[number], {"long_name": "share of the variance removed"}
        maps[f"{name}_constrained"] = ("x", "y"), (resolved[number] > CONSTRAINED).astype(np.int8)
    maps["constrained"] = ("x", "y"), constrained(resolved).astype(np.int8), {"long_name": "1 where the data tell"}
    return maps


def _fit_arrays(problem: WaveformProblem, fit: Assessment, misfits: tuple[Reals, ...]) -> xr.Dataset:
    times, recorded, modelled = fit.traces(problem.signals.duration)
    arrays = xr.Dataset(
        {
            "recorded": (("trace", "time"), recorded.astype(np.float32)),
            "modelled": (("trace", "time"), modelled.astype(np.float32)),
            "skipped": ("trace", fit.is_skipped.astype(np.int8)),
            "misfit": ("step", np.concatenate(misfits)),
            "stage": ("step", np.repeat(np.arange(len(misfits)), [len(each) for each in misfits])),
        },
        {"time": ("time", problem.signals.start + times, {"units": "s"})},
    )
    for end, points in {"source": problem.sources, "receiver": problem.receivers}.items():
        arrays.coords.update({f"{end}_{axis}": ("trace", points[:, n], {"units": "m"}) for n, axis in enumerate("xy")})
    if problem.shots is not None:
        lags, pulse = fit.pulse()
        arrays["pulse"] = xr.DataArray(pulse, {"lag": ("lag", lags, {"units": "s"})})
    return arrays


@heeding_doubts
def fit_waveforms(survey: Survey, settings: WaveformInversion, setup: Setup | None, job: Job) -> Estimate:
    """Return maps of εr and σ in the estimate's arrays, with the verdict."""
    silent = Job(job.jobs, job.cache)
    with one_thread():
        job.progress("start", 0, 1)
        problem, start, model = _pose(survey, setup, settings, silent)
        job.progress("start", 1, 1)
        key = digest([problem.signals, problem.antennas.pairs, problem.shots, settings, model, setup, start.grid])
        if problem.is_line and not (start.is_prior or has_one_offset(problem)):
            start = with_layers(problem, start, key, job)
        result = invert_bands(problem, start, key, job)
        ground = problem.unknowns(start).ground(result.values)[0]
        job.progress("check against all data", 0, 1)
        fit = assess(problem, start, ground)
        resolved = resolution(problem, start, ground, fit.misfit.datum_error(fit.left.residual, is_final=True), silent)
        job.progress("check against all data", 1, 1)
    found: list[Evidence] = list(evidence(problem, start, ground, fit, resolved))
    if has_one_offset(problem):
        found.append("one offset cannot test the ground's velocity, so the map holds only if its start does")
    if result.change > UNSETTLED:
        found.append(f"the last round still changed the map by {result.change:.0%} of its variation; raise the effort")
    maps = _maps(start, ground, resolved)
    extra = {
        "misfit": fit.left.residual,
        "noise_share": fit.left.noise,
        "uniform_misfit": fit.uniform_share,
        "skipped_share": fit.skipped_share,
        "constrained_share": float(maps["constrained"].sum() / np.broadcast_to(start.free, start.grid.shape).sum()),
        "last_change": result.change,
        "start": start.origin,
        "traces": len(problem.sources),
        "band_hz": list(problem.signals.band),
        "pixel_m": start.pixel,
    }
    estimate = Estimate(extra=extra | model)
    return replace(judge(estimate, found), arrays=maps.merge(_fit_arrays(problem, fit, result.misfits)))
