"""The non-linear inversion for a map of complex permittivity, and the targets in it."""

import json
from dataclasses import asdict
from pathlib import Path

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from gprbed.geometries.base.errors import warn
from gprbed.harness.data.results import Estimate, TargetEstimate
from gprbed.harness.data.survey import Survey
from gprbed.scenarios.schema import Setup
from gprbed.scenarios.tables.contrast import ContrastInversion
from gprbed.solvers import exact, fem
from gprbed.solvers.jobs.cache import Arrays, source_digest
from gprbed.solvers.jobs.job import Job

from ... import calibration

_POOR_FIT = 0.6  # the share of the data's RMS left unexplained, above which the user is warned
_METHOD = [Path(name).parent for name in (__file__, str(exact.__file__), str(fem.__file__), str(calibration.__file__))]
_UNUSED = {"name", "description", "calibration", "processing"}


def _invert(survey: Survey, setup: Setup | None, job: Job, image: xr.DataArray | None) -> Arrays:
    from .cells import siemens
    from .reconstruction import reconstruct
    from .scattering import scattering_of

    with threadpool_limits(1):
        data = scattering_of(survey, setup, job, image)
        found = reconstruct(data, setup.inversion.contrast if setup else ContrastInversion(), job.progress)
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


def invert_contrast(
    survey: Survey, setup: Setup | None = None, job: Job | None = None, image: xr.DataArray | None = None
) -> Estimate:
    """Return the targets (m, S/m), with the maps `eps_r` and `sigma` on x and y in m as the estimate's `arrays`.

    The survey is an Institut Fresnel file as it was read, which needs no set-up, or the calibrated data of a ring or
    of a scan, with their background. For a scan, `image` may bring the linearised image that says where to look.
    """
    job, frequencies, scattered = job or Job(), survey.frequencies, survey.scattered
    if not np.nan_to_num(scattered).any():
        return Estimate(targets=())
    key = [
        [frequencies, survey.total, scattered, *(coordinate.values for coordinate in survey.data.coords.values())],
        setup and setup.model_dump(mode="json", exclude=_UNUSED),
        None if image is None else image.values,
        source_digest(*_METHOD),
    ]
    estimate = _estimate(job.cached("contrast", key, lambda: _invert(survey, setup, job, image)))
    if (left := estimate.extra["map_misfit"]) > _POOR_FIT:
        warn(f"the permittivity map leaves {left:.0%} of the scattered field unexplained: noise, or a wrong set-up")
    return estimate
