"""The non-linear inversion for a map of complex permittivity, and the targets in it."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import compress
from math import dist
from typing import Any

import numpy as np
import xarray as xr

from gprbed.geometries.base import InputError, public, warn, warn_unread
from gprbed.harness.data import (
    Estimate,
    Survey,
    SurveyLike,
    TargetEstimate,
    calibration_doubts,
    finite_survey,
    heeding_doubts,
)
from gprbed.harness.files import antennas_of
from gprbed.harness.numerics.noise import Misfit, noise_rms, rms, target_log_odds
from gprbed.scenarios import ContrastInversion, MethodSettings, Setup
from gprbed.solvers.exact.discs import Disc
from gprbed.solvers.jobs.cache import Arrays
from gprbed.solvers.jobs.job import Job
from gprbed.solvers.jobs.tasks import one_thread

from ...calibration.antenna_model import as_calibrated
from ...calibration.incident import stated_polarisation
from ...conversions import as_estimate
from ...judge import Candidate, Evidence, FittedValue, Residual, doubts_from, judge, place_text
from .cells import siemens
from .disc_fit import DiscModel
from .disc_search import support
from .hopping import FrequencyHop
from .polarisation import polarisation_doubts
from .reconstruction import reconstruct
from .scan.mapping import invert_scan
from .scattering import scattering_of
from .surroundings import Scattering

_POOR_FIT = 0.25  # the share of the data's RMS that an answer may leave: antennas that are no line sources leave 15%
_NOTABLE = (0.01, 0.001)  # errors of a belief that the user hears of: relative permittivity; height in m
_UNUSED = {"name", "description", "calibration", "processing", "options"}
_WALL_KEYS = ("wall_eps_r", "usual_wall", "usual_wall_eps_r")
_AT_BOUND = 0.99  # the share of `max_eps_r` that counts as reaching it


def _misfit_evidence(misfit: Misfit, has_targets: bool) -> Iterator[Evidence]:
    if not has_targets:
        yield Residual("an empty scene", misfit, 0.0, "no target explains the scattered field")
        return
    yield Residual(
        "the answer", misfit, _POOR_FIT, "check the set-up, the calibration and the background's permittivity"
    )
    if misfit.noise > misfit.signal / 2:
        yield "the noise is nearly as strong as the echoes, so sizes and materials are uncertain"


def _target_evidence(target: TargetEstimate, data: Scattering, settings: ContrastInversion) -> Iterator[Evidence]:
    name = f"the target at {place_text(target.centre)}"
    on_bound = not target.conducting and (target.eps_r or 0) > _AT_BOUND * settings.max_eps_r
    yield FittedValue(f"the permittivity of {name}", on_bound=on_bound, advice="raise inversion.contrast.max_eps_r")
    if data.surroundings.region.clearance(np.array(target.centre)) < (target.radius or 0) / 2:
        yield f"{name} lies on the edge of the region that was searched"


def _unlikeness(target: TargetEstimate, disc: Disc) -> float:
    return dist(target.centre, disc.centre) + abs((target.radius or 0) - disc.radius)


def _invert_surrounding_array(
    survey: Survey, data: Scattering, settings: ContrastInversion, job: Job
) -> tuple[Estimate, list[FrequencyHop]]:
    """Invert the data of antennas that stand around their targets."""
    found = reconstruct(data, settings, job.progress)
    last = found.stages[-1]
    measured = data.weights > 0
    left = 1.0
    if found.targets:
        left = min(last.misfits[-1], found.fit.misfit if found.fit else np.inf)
    noise = rms([noise_rms(values) for values in data.weights * data.values]) * np.sqrt(measured.size)
    misfit = Misfit(float(np.sqrt(left)), min(noise, float(np.sqrt(left))), 1.0)
    extra = {"shape_misfit": found.fit and np.sqrt(found.fit.misfit), "noise_share": misfit.noise}
    evidence = list(_misfit_evidence(misfit, bool(found.targets)))
    if antennas_of(survey) is not None:  # a ring's polarisation is that of its set-up
        stated = stated_polarisation(survey)
        extra["polarisation"] = stated or "TM"
        if found.targets:
            evidence += polarisation_doubts(data, found, settings, is_stated=stated is not None)
    by_target = [list(_target_evidence(target, data, settings)) for target in found.targets]
    evidence += [each for own in by_target for each in own]
    if fit := found.fit:  # else the targets were read off the map, and no fit tells what each one explains
        model = DiscModel(data.at(np.arange(last.steps[-1] + 1)), settings.max_eps_r)
        apart = np.array([[_unlikeness(target, disc) for disc in fit.discs] for target in found.targets])
        if len(found.targets) == len(fit.discs):
            ends = model.intervals(fit, misfit.noise)
            extra["intervals"] = [ends[number] for number in apart.argmin(axis=1)]
        for number, (target, own) in enumerate(zip(found.targets, by_target, strict=True)):
            discs = list(compress(fit.discs, apart.argmin(axis=0) == number))
            log_odds = target_log_odds(support(model, fit, discs))
            evidence.append(Candidate(target.centre, log_odds, remarks=tuple(doubts_from(own))))
    return judge(Estimate(tuple(found.targets), extra=extra), evidence), found.stages


def _invert(
    survey: Survey, settings: ContrastInversion, setup: Setup | None, job: Job, image: xr.DataArray | None
) -> Arrays:
    with one_thread():
        if data := scattering_of(survey, settings, setup):
            estimate, stages = _invert_surrounding_array(survey, data, settings, job)
            around = data.surroundings
        else:
            assert setup is not None
            estimate, around, *stages = invert_scan(survey, setup, job, image)
    last = stages[-1]
    frequencies = around.frequencies
    cells = last.found.cells
    middle = float(frequencies[last.steps].mean())
    host = complex(around.host.permittivity(middle))
    eps_r = host.real + cells.picture(last.found.eps_r)
    extra = {
        "map_misfit": np.sqrt(last.misfits[-1]),
        "cell_size_m": cells.size,
        "frequencies_hz": frequencies[: last.steps[-1] + 1].tolist(),
    }
    return {
        "result": np.array(json.dumps(estimate.as_json() | extra)),
        "eps_r": eps_r.T,
        "sigma": (cells.picture(last.found.sigma) - host.imag * siemens(middle)).T,
        **{axis: (cells.corner[n] + np.arange(eps_r.shape[n])) * cells.size for n, axis in enumerate("xy")},
        "misfit": np.sqrt(np.concatenate([stage.misfits for stage in stages])),
        "stage": np.concatenate([[number] * len(stage.misfits) for number, stage in enumerate(stages)]),
    }


def _estimate_from_arrays(arrays: Arrays) -> Estimate:
    variables = {
        "eps_r": (("y", "x"), arrays["eps_r"], {"long_name": "relative permittivity"}),
        "sigma": (("y", "x"), arrays["sigma"], {"long_name": "conductivity (S/m)", "units": "S/m"}),
        "misfit": ("step", arrays["misfit"]),
        "stage": ("step", arrays["stage"]),
    }
    maps = xr.Dataset(variables, {axis: (axis, arrays[axis], {"units": "m"}) for axis in "xy"})
    return replace(as_estimate(json.loads(str(arrays["result"]))), arrays=maps)


def _warn_of_findings(extra: Mapping[str, Any]) -> None:
    """Warn where the scan contradicts the operator, and of echoes that are not listed as targets."""
    ground = extra.get("ground", {})
    eps_r, height = ([ground.get(key, 1.0) for key in (name, f"believed_{name}")] for name in ("eps_r", "height_m"))
    if abs(eps_r[0] / eps_r[1] - 1) > _NOTABLE[0]:
        warn(f"the scan puts the permittivity of layers.{ground['layer']} at {eps_r[0]:.4g}, not {eps_r[1]:.4g}")
    if abs(height[0] - height[1]) > _NOTABLE[1]:
        warn(f"the scan puts the antenna {1000 * height[0]:.1f} mm high, not {1000 * height[1]:.1f} mm")
    if specks := extra.get("clutter_m"):
        warn(f"{len(specks)} faint echo(es) count as clutter, not as targets; the JSON lists them as clutter_m")


def _warn_of_wall_keys(settings: ContrastInversion) -> None:
    default = ContrastInversion()
    typed = [key for key in _WALL_KEYS if getattr(settings, key) != getattr(default, key)]
    warn_unread([f"inversion.contrast.{key}" for key in typed], "only the inversion of a scan fits walls")


@heeding_doubts
def map_contrast(
    survey: Survey, settings: ContrastInversion, setup: Setup | None, job: Job, image: xr.DataArray | None
) -> Estimate:
    if setup and (setup.antenna.is_te or setup.antenna.currents == "point"):
        raise InputError("the contrast inversion models 2-D waves whose electric field is along y, not TE or dipoles")
    is_scan = survey.ports == 1 and antennas_of(survey) is None
    if not is_scan:
        _warn_of_wall_keys(settings)
    if antennas_of(survey) is not None and stated_polarisation(survey) is None:
        warn("these data do not say their polarisation, so they are taken as TM; --component TM or TE says it")
    scattered = survey.total if is_scan and survey.background is None else survey.scattered
    if not np.nan_to_num(scattered).any():
        nothing = judge(Estimate(targets=()), _misfit_evidence(Misfit(0.0, 0.0, 0.0), has_targets=False))
        return nothing.doubted(calibration_doubts(survey))
    setup = setup and as_calibrated(setup, survey)
    key = [
        [survey.frequencies, survey.total, scattered, survey.background is None, survey.data.attrs.get("component")],
        [coordinate.values for coordinate in survey.data.coords.values()],
        setup and [setup.model_dump(mode="json", exclude=_UNUSED), setup.antenna],
        None if image is None else image.values,
        settings,
    ]
    estimate = _estimate_from_arrays(job.cached("contrast", key, lambda: _invert(survey, settings, setup, job, image)))
    _warn_of_findings(estimate.extra)
    return estimate.doubted(calibration_doubts(survey))


@public
def invert_contrast(
    survey: SurveyLike, setup: Setup | None = None, job: Job | None = None, image: xr.DataArray | None = None
) -> Estimate:
    """Map the permittivity and the conductivity of a 2-D scene, and fit cylinders to what the map shows."""
    return map_contrast(
        finite_survey(survey), (setup or MethodSettings()).inversion.contrast, setup, job or Job(), image
    )
