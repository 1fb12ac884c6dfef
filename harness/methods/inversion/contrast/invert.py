"""The non-linear inversion for a map of complex permittivity, and the targets in it."""

import json
from dataclasses import asdict

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from gprbed.geometries.base import warn
from gprbed.harness.data import Estimate, Survey, SurveyLike, TargetEstimate, as_survey
from gprbed.scenarios import ContrastInversion, MethodSettings, Setup
from gprbed.solvers.jobs.cache import Arrays
from gprbed.solvers.jobs.job import Job

from .cells import siemens
from .reconstruction import reconstruct
from .scattering import scattering_of

_POOR_FIT = 0.6  # the share of the data's RMS left unexplained, above which the user is warned
_UNUSED = {"name", "description", "calibration", "processing", "options"}


def _invert(
    survey: Survey, settings: ContrastInversion, setup: Setup | None, job: Job, image: xr.DataArray | None
) -> Arrays:
    with threadpool_limits(1):
        data = scattering_of(survey, settings, setup, job, image)
        found = reconstruct(data, settings, job.progress)
    last, frequencies = found.stages[-1], data.surroundings.frequencies
    cells, middle = last.found.cells, float(frequencies[last.steps].mean())
    host = complex(data.surroundings.host.permittivity(middle))
    eps_r = host.real + cells.picture(last.found.eps_r)
    extra = {
        "map_misfit": np.sqrt(last.misfits[-1]),
        "shape_misfit": found.fit and np.sqrt(found.fit.misfit),
        "cell_size_m": cells.size,
        "frequencies_hz": frequencies[: last.steps[-1] + 1].tolist(),
    }
    return {
        "result": np.array(json.dumps({"targets": [asdict(target) for target in found.targets], "extra": extra})),
        "eps_r": eps_r.T,
        "sigma": (cells.picture(last.found.sigma) - host.imag * siemens(middle)).T,
        **{axis: (cells.corner[n] + np.arange(eps_r.shape[n])) * cells.size for n, axis in enumerate("xy")},
        "misfit": np.sqrt(np.concatenate([stage.misfits for stage in found.stages])),
        "stage": np.concatenate([[number] * len(stage.misfits) for number, stage in enumerate(found.stages)]),
    }


def _estimate(arrays: Arrays) -> Estimate:
    result = json.loads(str(arrays["result"]))
    variables = {
        "eps_r": (("y", "x"), arrays["eps_r"], {"long_name": "relative permittivity"}),
        "sigma": (("y", "x"), arrays["sigma"], {"long_name": "conductivity (S/m)", "units": "S/m"}),
        "misfit": ("step", arrays["misfit"]),
        "stage": ("step", arrays["stage"]),
    }
    return Estimate(
        targets=tuple(TargetEstimate(**target | {"centre": tuple(target["centre"])}) for target in result["targets"]),
        extra=result["extra"],
        arrays=xr.Dataset(variables, {axis: (axis, arrays[axis], {"units": "m"}) for axis in "xy"}),
    )


def map_contrast(
    survey: Survey, settings: ContrastInversion, setup: Setup | None, job: Job, image: xr.DataArray | None
) -> Estimate:
    frequencies, scattered = survey.frequencies, survey.scattered
    if not np.nan_to_num(scattered).any():
        return Estimate(targets=())
    key = [
        [frequencies, survey.total, scattered, *(coordinate.values for coordinate in survey.data.coords.values())],
        setup and setup.model_dump(mode="json", exclude=_UNUSED),
        None if image is None else image.values,
        settings,
    ]
    estimate = _estimate(job.cached("contrast", key, lambda: _invert(survey, settings, setup, job, image)))
    if (left := estimate.extra["map_misfit"]) > _POOR_FIT:
        warn(f"the permittivity map leaves {left:.0%} of the scattered field unexplained: noise, or a wrong set-up")
    return estimate


def invert_contrast(
    survey: SurveyLike, setup: Setup | None = None, job: Job | None = None, image: xr.DataArray | None = None
) -> Estimate:
    """Return the targets (m, S/m), with the maps `eps_r` and `sigma` on x and y in m as the estimate's `arrays`.

    The survey is an Institut Fresnel file as it was read, which needs no set-up, or the calibrated data of a ring or
    of a scan, with their background. For a scan, `image` may bring the linearised image that says where to look.
    """
    return map_contrast(as_survey(survey), (setup or MethodSettings()).inversion.contrast, setup, job or Job(), image)
