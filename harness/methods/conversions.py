"""From what users' own functions return to gprbed's types."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from gprbed.geometries.base.errors import InputError
from gprbed.harness.data.results import Calibration, Estimate, LayerEstimate, TargetEstimate
from gprbed.harness.data.survey import Survey


def as_survey(result: Any, like: Survey | None = None) -> Survey:
    """Take a Survey, or values on the positions and axis of `like`: the total, or a pair (total, background)."""
    if isinstance(result, Survey):
        return result
    if like is None or not isinstance(result, np.ndarray | xr.DataArray | list | tuple):
        raise InputError(f"expected a Survey, not {type(result).__name__}")
    return like.with_values(*result) if isinstance(result, tuple) else like.with_values(result)


def as_calibration(result: Any, raw: Survey) -> Calibration:
    return result if isinstance(result, Calibration) else Calibration(as_survey(result, raw))


def as_image(result: Any) -> xr.DataArray:
    """Take a DataArray on x, y and perhaps z, in m; complex values count by their size."""
    if not isinstance(result, xr.DataArray):
        raise InputError(f"expected an image as an xarray DataArray, not {type(result).__name__}")
    if set(result.dims) not in ({"x", "y"}, {"x", "y", "z"}) or not set(result.dims) <= set(result.coords):
        raise InputError(f"an image needs the coordinates x, y and, in 3-D, z, in m; this one has {result.dims}")
    if not np.isfinite(result.values).all():
        raise InputError("the image holds values that are not finite")
    return abs(result) if np.iscomplexobj(result.values) else result


def as_estimate(result: Any) -> Estimate:
    """Take an Estimate, or a dictionary shaped like the estimate in score.json."""
    if isinstance(result, Estimate):
        return result
    if not isinstance(result, Mapping):
        raise InputError(f'expected an estimate such as {{"targets": [{{"centre": [x, y]}}]}}, not {result!r:.60}')
    rest = dict(result)
    targets, layers, tx, rx = (rest.pop(key, None) for key in ("targets", "layers", "faulty_tx", "faulty_rx"))
    try:
        return Estimate(
            None if targets is None else tuple(_target(**target) for target in targets),
            None if layers is None else tuple(LayerEstimate(**layer) for layer in layers),
            None if tx is None else tuple(map(int, tx)),
            None if rx is None else tuple(map(int, rx)),
            rest,
        )
    except (TypeError, ValueError) as error:
        raise InputError(
            f"a target takes centre, radius and eps_r, and a layer eps_r, sigma and thickness: {error}"
        ) from None


def _target(centre: Any, **more: Any) -> TargetEstimate:
    return TargetEstimate(tuple(map(float, centre)), **more)
