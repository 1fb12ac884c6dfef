"""An imaging method for gprbed: each frequency is sent back along straight rays, and the results are added."""

import numpy as np
import xarray as xr
from scipy.constants import speed_of_light

from gprbed import Context, InputError, Method, Scenario, Survey


def backproject(survey: Survey, context: Context, eps_r: float, depth: float) -> xr.DataArray:
    """Return the image down to `depth` m. The rays go straight down through the air, and straight on from there."""
    echoes = (survey.total - survey.total.mean(axis=0))[:, :, 0, 0]
    along, heights = survey.positions.T
    x, y = np.linspace(along.min(), along.max(), 81), np.linspace(-depth, 0, 61)
    image = np.zeros((len(y), len(x)), complex)
    for place, height, sweep in zip(along, heights, echoes, strict=True):
        delay = 2 * (height + np.sqrt(eps_r) * np.hypot(x - place, y[:, None])) / speed_of_light
        image += np.exp(2j * np.pi * delay[..., None] * survey.frequencies) @ sweep
    return xr.DataArray(image, {"y": y, "x": x}, ("y", "x"))


def check(scenario: Scenario) -> None:
    if scenario.scan.count < 3:
        raise InputError("it needs a scan of three positions or more")


METHOD = Method(
    name="backprojection",
    stage="imaging",
    apply=backproject,
    summary="delay and sum, in frequency",
    antennas=("line",),
    check=check,
    options={"eps_r": 6.0, "depth": 0.8},
    assumes="straight rays in uniform ground of known permittivity",
)
