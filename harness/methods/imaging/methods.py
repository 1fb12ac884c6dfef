"""Any data to an image and its targets, by the method that suits it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from pydantic import ValidationError

from gprbed.geometries.base.errors import InputError
from gprbed.geometries.base.messages import explain
from gprbed.geometries.base.quantities import C0
from gprbed.harness.chain.stages import workflow_name
from gprbed.harness.data.results import Estimate
from gprbed.harness.data.survey import Survey
from gprbed.scenarios.schema import Setup
from gprbed.scenarios.tables.focusing import Focusing
from gprbed.solvers.jobs.job import Job

from ..processing.chain import as_bscan, ready_to_focus
from ..processing.signals import centre_frequency
from .bscan.focusing import focus_bscan, focused_estimate

_BY_WORKFLOW = {"reflectometer": "born", "contactless": "tomography"}
_INSTEAD = {"layers": "invert layers", "ring": "invert contrast", "guide": "invert guide", "pattern": "pattern"}


@dataclass(frozen=True)
class Imaged:
    """An image, the method that made it, what it shows and, after focusing, the traces that were focused."""

    method: str
    image: xr.DataArray
    estimate: Estimate
    traces: Survey | None = None


def _default_method(survey: Survey, setup: Setup | None, changes: Mapping[str, Any]) -> str:
    if setup is None:
        return "saft"
    workflow = workflow_name(setup)
    if workflow in _INSTEAD and not changes:
        raise InputError(f"{setup.name} is for `gprbed {_INSTEAD[workflow]}`; to focus its B-scan, add --method saft")
    method = _BY_WORKFLOW.get(workflow)
    if method == "tomography" and set(changes) <= {"velocity"}:
        return method
    fits_born = survey.is_spectral and setup.scene.layers_known and not changes
    return method if method == "born" and fits_born else setup.imaging.focusing.method


def _born(survey: Survey, setup: Setup | None, job: Job) -> Imaged:
    from .born import born_image, born_targets

    if setup is None or not survey.is_spectral:
        raise InputError("--method born needs sweeps, and the scene and antenna from --scenario; or use --method saft")
    image = born_image(survey, setup, job)
    return Imaged("born", image, Estimate(born_targets(image, setup)))


def _dipole_setup(survey: Survey) -> Setup:
    """Return a set-up for data that carry none: a dipole over ground whose permittivity is yet to be given."""
    if survey.positions.shape[1] != 3:
        raise InputError("tomography needs positions in 3-D; give them with --x, --y and --height")
    band = survey.frequencies[[0, -1]] if survey.is_spectral else centre_frequency(survey) * np.array([0.5, 1.5])
    sweep = {"start": float(band[0]) or float(band[1]) / 100, "stop": float(band[1]), "points": 1}
    return Setup.model_validate({"antenna": {"kind": "dipole"}, "sweep": sweep, "scene": {"layers_known": False}})


def _tomography(survey: Survey, setup: Setup | None, velocity: float | None, job: Job) -> Imaged:
    from .contactless.blobs import find_targets, peak_point
    from .contactless.tomography import tomographic_image

    if setup is None and velocity is None:
        raise InputError("tomography needs the ground's permittivity; give --eps-r, --velocity or --scenario")
    setup = setup or _dipole_setup(survey)
    if velocity:
        table = setup.imaging.tomography.replace(eps_r=max(round((C0 / velocity) ** 2, 9), 1.0))
        setup = setup.replace(imaging=setup.imaging.replace(tomography=table))
    image = tomographic_image(survey, setup, job)
    return Imaged("tomography", image, Estimate(find_targets(image), extra={"peak_m": peak_point(image).tolist()}))


def form_image(
    survey: Survey, setup: Setup | None, method: str | None, changes: Mapping[str, Any], process: bool, job: Job
) -> Imaged:
    """Return the image by `method`, or by the set-up's workflow. `changes` are keys of `[imaging.focusing]`."""
    method = method or _default_method(survey, setup, changes)
    try:
        settings = (setup.imaging.focusing if setup else Focusing()).replace(**changes)
    except ValidationError as error:
        raise InputError(f"--{explain(Focusing, error)}") from None
    if method in ("saft", "fk"):
        traces = (ready_to_focus if process else as_bscan)(survey, setup)
        image = focus_bscan(traces, settings.replace(method=method), setup, process=False)
        return Imaged(method, image, focused_estimate(image), traces)
    if unused := [name for name in changes if (method, name) != ("tomography", "velocity")]:
        raise InputError(f"--{unused[0]} is for saft and fk; change {method} with --set imaging.{method}.KEY=VALUE")
    return _born(survey, setup, job) if method == "born" else _tomography(survey, setup, changes.get("velocity"), job)
