"""From what users' own functions return to gprbed's types."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from gprbed.geometries.base import InputError
from gprbed.harness.data import Estimate, LayerEstimate, Survey, TargetEstimate, as_survey, is_network

from .calibration.plate import stored_radar
from .calibration.result import Calibration


def as_values(result: Any, like: Survey) -> Survey:
    """Take a Survey, networks, or values on the positions and axis of `like`: the total, or (total, background)."""
    if isinstance(result, tuple):
        return like.with_values(*(as_survey(part).total if is_network(part) else part for part in result))
    if isinstance(result, np.ndarray | xr.DataArray | list):
        return like.with_values(result)
    survey = as_survey(result)
    unplaced = is_network(result) and len(survey.total) == len(like.total) and np.isnan(survey.positions).all()
    return survey.with_positions(like.positions) if unplaced and np.isfinite(like.positions).all() else survey


def as_calibration(result: Any, raw: Survey, standards: Mapping[str, Survey] | None = None) -> Calibration:
    """Take a Calibration, or what `as_values` takes, which then goes on with these `standards`."""
    if not isinstance(result, Calibration):
        result = Calibration(as_values(result, raw), standards=standards or {})
    return result if result.radar else replace(result, radar=stored_radar(result.survey))


def as_image(result: Any) -> xr.DataArray:
    """Take a DataArray on x, y and perhaps z, in m; complex values count by their size."""
    if not isinstance(result, xr.DataArray):
        raise InputError(f"expected an image as an xarray DataArray, not {type(result).__name__}")
    dims = set(result.dims)
    if dims not in ({"x", "y"}, {"x", "z"}, {"x", "y", "z"}) or not dims | {"y"} <= set(result.coords):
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
    trusted = rest.pop("trusted", None)
    doubts = rest.pop("doubts", ())
    if not (isinstance(trusted, bool | np.bool_ | None) and isinstance(doubts, list | tuple)):
        raise InputError("an estimate's trusted is true or false, and its doubts are a list of sentences")
    try:
        return Estimate(
            None if targets is None else tuple(_target(**target) for target in targets),
            None if layers is None else tuple(LayerEstimate(**layer) for layer in layers),
            None if tx is None else tuple(map(int, tx)),
            None if rx is None else tuple(map(int, rx)),
            rest,
            trusted=None if trusted is None else bool(trusted),
        ).doubted(list(map(str, doubts)))
    except (TypeError, ValueError) as error:
        raise InputError(
            f"a target takes centre, radius and eps_r, and a layer eps_r, sigma and thickness: {error}"
        ) from None


def _target(centre: Any, **more: Any) -> TargetEstimate:
    return TargetEstimate(tuple(map(float, centre)), **more)
