"""Assertions that score a user's own results against the truth, and say by how much they miss it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from gprbed.geometries.base import Complexes, InputError, Reals, spelling_advice
from gprbed.harness.data import Estimate, Survey, TargetEstimate
from gprbed.harness.methods.calibration.result import Calibration
from gprbed.harness.methods.conversions import as_estimate, as_image, as_values
from gprbed.harness.numerics.peaks import bright_spots
from gprbed.harness.scoring.layers import LAYER_METRICS, estimate_metrics
from gprbed.harness.scoring.metrics import TARGET_METRICS, relative_error, target_metrics
from gprbed.scenarios import Scenario

__tracebackhide__ = True
_OTHER_NAMES = {"reflection tracking": "tracking", "source match": "source_match"}  # scikit-rf's


def _excess_text(value: float, bound: float) -> str:
    return f"{value / bound:.3g} times the {bound:g} allowed" if bound > 0 else f"above the {bound:g} allowed"


def _point(coordinates: Sequence[float]) -> str:
    return f"({', '.join(f'{1000 * value:.1f}' for value in coordinates)}) mm"


def _hint(found: Complexes, true: Complexes, within: float) -> str:
    """Name a common slip, if undoing it would explain the miss."""
    enough = max(within, relative_error(found, true) / 10)
    if relative_error(found.conj(), true) <= enough:
        return "; the complex conjugate fits, and gprbed's convention is exp(+jωt)"
    if relative_error(found[::-1], true) <= enough:
        return "; it fits in reverse order"
    factor = complex(np.vdot(true, found)) / max(float(np.linalg.norm(true)) ** 2, 1e-300)
    if factor and relative_error(found / factor, true) <= enough:
        return f"; it fits but for a factor of {abs(factor):.3g} at {np.angle(factor, deg=True):.0f}°"
    return ""


def assert_calibrated(total: Any, background: ArrayLike | None = None, *, ideal: Survey, within: float = 0.03) -> float:
    """Assert that calibrated values by position and frequency lie within a relative L2 error of the ideal ones.

    With a background, the scattered fields are compared. `total` may be a Survey. Return the error.
    """
    total = total.survey if isinstance(total, Calibration) else total
    survey = as_values(total if background is None else (total, background), ideal)
    if survey.total.shape != ideal.total.shape or not np.allclose(survey.frequencies, ideal.frequencies, 1e-7):
        raise InputError(
            f"the data (shape {survey.total.shape}) must have the ideal survey's positions and frequencies"
        )
    scattered = survey.background is not None and ideal.background is not None and ideal.scattered.any()
    found, true = (survey.scattered, ideal.scattered) if scattered else (survey.total, ideal.total)
    if not np.isfinite(found).all():
        raise AssertionError(f"{np.sum(~np.isfinite(found))} of the {found.size} calibrated values are not finite")
    if (error := relative_error(found, true)) > within:
        row, column, *_ = np.unravel_index(np.abs(found - true).argmax(), found.shape)
        raise AssertionError(
            f"the calibrated {'scattered' if scattered else 'total'} field is off by {error:.4g} (relative L2),"
            f" {_excess_text(error, within)}; the worst is position {row} at {ideal.frequencies[column] / 1e9:.4g} GHz"
            f"{_hint(found, true, within)}"
        )
    return error


def assert_error_terms(
    terms: Mapping[str, ArrayLike], truth: Mapping[str, Complexes], frequencies: Reals, *, within: float = 0.01
) -> float:
    """Assert that no term differs from the true one by more than `within` at any frequency; return the most."""
    if not len(terms):
        raise InputError(f"no error terms were given; name some of {', '.join(truth)}")
    misses, worst = [], 0.0
    for name, values in terms.items():
        if (known := _OTHER_NAMES.get(name, name)) not in truth:
            raise InputError(f"there is no error term {name!r}; {spelling_advice(name, list(truth))}")
        found, true = np.asarray(values), truth[known]
        if found.shape != true.shape:
            raise InputError(f"{name} has shape {found.shape}, not {true.shape}; pass its frequencies too")
        gaps = np.nan_to_num(np.abs(found - true), nan=np.inf, posinf=np.inf).reshape(len(true), -1).max(axis=1)
        gap = float(gaps.max())
        worst = max(worst, gap)
        if gap > within:
            where = f"at {frequencies[gaps.argmax()] / 1e9:.4g} GHz"
            misses.append(
                f"{name} is off by {gap:.3g} {where}, {_excess_text(gap, within)}{_hint(found, true, within)}"
            )
    if misses:
        raise AssertionError("\n".join(misses))
    return worst


def assert_image(
    image: Any, scenario: Scenario, *, within_m: float = 0.01, of: str = "centre", **axes: ArrayLike
) -> float:
    """Assert that the brightest point lies near a target's "centre" or "outline"; return the distance in m.

    `image` is a DataArray, or an array whose axes are named in order by keywords, as in `y=depths, x=xs`, in m.
    """
    if of not in ("centre", "outline") or not scenario.targets:
        raise InputError('an image is scored by the "centre" or the "outline" of a scenario\'s targets')
    if axes and np.shape(image) != (shape := tuple(np.size(values) for values in axes.values())):
        raise InputError(f"the image has shape {np.shape(image)}, but {', '.join(axes)} in this order make {shape}")
    picture = as_image(xr.DataArray(image, list(axes.items())) if axes else image)
    if not np.ptp(picture.values):
        raise AssertionError("the image is blank")
    brightest = Estimate(tuple(map(TargetEstimate, bright_spots(abs(picture), apart=0.0, most=1))))
    metric = "position_error_m" if of == "centre" else "outline_distance_m"
    alone = {name: scenario.replace(targets={name: shape}) for name, shape in scenario.targets.items()}
    distance, name = min((target_metrics(brightest, scene)[metric], name) for name, scene in alone.items())
    if distance > within_m:
        assert brightest.targets
        spot, true = _point(brightest.targets[0].centre), _point(scenario.targets[name].centre)
        raise AssertionError(
            f"the image is brightest at {spot}, {1000 * distance:.1f} mm from the {of} of {name} at {true};"
            f" {1000 * within_m:g} mm are allowed"
        )
    return distance


def _targets(targets: Mapping[str, Any] | Sequence[TargetEstimate]) -> str:
    listed = targets.values() if isinstance(targets, Mapping) else targets
    return ", ".join(_point(target.centre) for target in listed) or "none"


def assert_estimate(estimate: Any, scenario: Scenario, **bounds: float) -> dict[str, float]:
    """Assert upper bounds on the metrics of targets or layers, such as `position_error_m=0.01`; return them all.

    Without bounds, those of the scenario's `[expect]` hold that the estimate allows to be measured.
    """
    found = as_estimate(estimate)
    metrics = estimate_metrics(
        found if found.layers is not None else replace(found, targets=found.targets or ()), scenario
    )
    for name in bounds:
        if name not in (known := [*TARGET_METRICS, *LAYER_METRICS]):
            raise InputError(f"there is no metric {name}; {spelling_advice(name, known)}")
    bounds = bounds or {name: bound for name, bound in scenario.expect.items() if name in metrics}
    if not bounds:
        raise InputError(f"{scenario.name} expects nothing of this estimate; give a bound on one of {list(metrics)}")
    misses = [
        f"{name} is {metrics[name]:.4g}, {_excess_text(metrics[name], bound)}"
        if name in metrics
        else f"{name} cannot be measured from this estimate"
        for name, bound in bounds.items()
        if not metrics.get(name, np.nan) <= bound
    ]
    if misses:
        if scenario.targets:
            misses.append(f"found {_targets(found.targets or ())}; true {_targets(scenario.targets)}")
        raise AssertionError("\n".join(misses))
    return metrics
