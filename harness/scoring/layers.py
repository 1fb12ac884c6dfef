"""Errors of estimated layers, and of the plate calibration that led to them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gprbed.geometries.base import EPS0, Complexes, Reals
from gprbed.harness.data import Estimate
from gprbed.harness.methods.calibration.plate_model import RadarModel
from gprbed.harness.numerics.noise import rms
from gprbed.scenarios import Scenario
from gprbed.solvers.jobs.job import Job
from gprbed.solvers.layered.stack import Stack, ground_media

from .metrics import relative_error, target_metrics
from .outcome import Outcome

LAYER_METRICS = {
    "layer_count_error": "how many layers too many or too few",
    "thickness_error_m": "largest error of a thickness, over layers and positions",
    "thickness_error": "the same relative to the thickness",
    "eps_r_error": "largest relative error of a layer's permittivity, as the median along the road",
    "upper_eps_r_error": "the same without the bottom half-space, which a real antenna tells only roughly",
    "sigma_error_s_per_m": "largest error of a layer's conductivity, as the median along the road",
    "interval_misses": "permittivities and thicknesses whose 95% interval misses the truth, as a mean over positions",
    "profile_error": "relative RMS error of a smooth profile's permittivity, down to 6 cm under the last interface",
}
PLATE_METRICS = {
    "calibration_error": "calibrated echo against that of the true ground, relative L2",
    "relative_mse": "received signal against the radar's model over the true ground, relative mean square",
}
GUIDE_METRICS = {"eps_r_error": "relative error of the filling's permittivity"}
HALF_SPACE = 0.06  # how much of it is drawn and scored, m
_PROFILE_SAMPLES = 2000  # depths at which a smooth profile is compared: far finer than it can resolve
_ROUNDING = 1e-9  # relative, so that an interval of no width holds a value that was given


@dataclass(frozen=True)
class Profile:
    """Layers from the top, the bottom half-space included."""

    eps_r: Reals  # at mid-band; NaN in metal
    sigma: Reals  # S/m
    thickness: Reals  # m, by position and layer, without the half-space


def true_profile(scenario: Scenario) -> Profile:
    """Return the truth as uniform layers. A graded layer between two others is shared out between them."""
    palette = scenario.palette
    x = scenario.positions()[:, 0]
    layers = list(scenario.layers.values())
    media = []
    carried = np.zeros_like(x)  # the lower half of a graded layer, which goes to the next
    depths: list[Reals] = []
    for number, layer in enumerate(layers):
        material, depth = palette[layer.material], layer.thickness_at(x)
        neighbours = (layers[number - 1].material, layers[number + 1].material) if 0 < number < len(layers) - 1 else ()
        if (layer.material, layer.grade_to) == neighbours:
            depths[-1] = depths[-1] + depth / 2
            carried = depth / 2
            continue
        media.append(material.blend(palette[layer.grade_to], 0.5) if layer.grade_to else material)
        depths.append(depth + carried)
        carried = np.zeros_like(x)
        if material.metal:
            break
    if not media or (np.isfinite(depths[-1]).all() and not media[-1].metal):
        media.append(palette[scenario.scene.floor or scenario.scene.medium])
    middle = float(scenario.frequencies().mean())
    eps = np.array([complex(np.nan, np.nan) if medium.metal else medium.permittivity(middle) for medium in media])
    sigma = -eps.imag * 2 * np.pi * middle * EPS0
    thickness = np.reshape(depths[: len(media) - 1], (-1, len(x))).T
    return Profile(eps.real, sigma, thickness)


def _extra_by_position(estimate: Estimate, name: str) -> list[Any]:
    fits = estimate.extra.get("profile", [estimate.extra])
    if not isinstance(fits, list):
        return []
    return [fit[name] for fit in fits if isinstance(fit, Mapping) and name in fit]


def smooth_profiles(estimate: Estimate) -> list[Mapping[str, Any]]:
    """Return the smooth profile of each position that has one."""
    return _extra_by_position(estimate, "smooth")


def _profile_error(smooth: Mapping[str, Any], scenario: Scenario, x: float) -> float:
    media, thickness = ground_media(scenario, np.array([x]))
    middle = scenario.frequencies().mean()
    interfaces = np.cumsum(thickness)
    true = np.array([np.nan if medium.metal else medium.permittivity(middle).real for medium in media[1:] or media])
    found = np.array(smooth["depth_m"])
    bounded = len(smooth["transitions_m"]) > 0 and scenario.inversion.layers.bottom != "unknown"
    deepest = interfaces.max(initial=0) + (0.0 if bounded else HALF_SPACE)
    depths = (np.arange(_PROFILE_SAMPLES) + 0.5) / _PROFILE_SAMPLES * deepest
    errors = np.interp(depths, found, smooth["eps_r"]) / true[np.searchsorted(interfaces, depths)] - 1
    return rms(errors[np.isfinite(errors)])


def _count_interval_misses(intervals: Sequence[Mapping[str, Any]], eps_r: Reals, thickness: Reals) -> int:
    misses = 0
    for name, truths in (("eps_r", eps_r), ("thickness", thickness)):
        for layer, true in zip(intervals, truths, strict=False):
            low, high = layer[name]
            if true * (1 + _ROUNDING) < low or true * (1 - _ROUNDING) > high:
                misses += 1
    return misses


def layer_metrics(estimate: Estimate, scenario: Scenario) -> dict[str, float]:
    """Return LAYER_METRICS, pairing layers from the top. A layer that was missed is infinitely wrong."""
    true = true_profile(scenario)
    found = estimate.layers or ()
    metrics = {"layer_count_error": float(abs(len(found) - len(true.eps_r)))}
    if profiles := smooth_profiles(estimate):
        along = zip(profiles, scenario.positions()[:, 0], strict=False)
        metrics["profile_error"] = max(_profile_error(smooth, scenario, x) for smooth, x in along)
    if len(found) < len(true.eps_r):
        return {name: np.inf for name in LAYER_METRICS if name not in ("interval_misses", "profile_error")} | metrics
    paired = found[: len(true.eps_r)]
    thickness = np.array([[np.inf if layer.thickness is None else layer.thickness for layer in paired[:-1]]])
    if "thickness" in estimate.arrays:
        thickness = estimate.arrays["thickness"].values[:, : len(paired) - 1]
    eps_r_errors = [layer.eps_r for layer in paired] / true.eps_r - 1
    errors = {
        "thickness_error_m": thickness - true.thickness,
        "thickness_error": thickness / true.thickness - 1,
        "eps_r_error": eps_r_errors[np.isfinite(true.eps_r)],
        "upper_eps_r_error": eps_r_errors[:-1],
        "sigma_error_s_per_m": ([layer.sigma for layer in paired] - true.sigma)[np.isfinite(true.eps_r)],
    }
    if fits := _extra_by_position(estimate, "intervals"):
        misses = (
            _count_interval_misses(at, true.eps_r, depths) for at, depths in zip(fits, true.thickness, strict=False)
        )
        metrics["interval_misses"] = float(np.mean(list(misses)))
    return metrics | {name: float(np.abs(error).max(initial=0.0)) for name, error in errors.items()}


def pavement_metrics(estimate: Estimate, scenario: Scenario) -> dict[str, float]:
    """Return LAYER_METRICS, and those of the targets if they were sought."""
    metrics = layer_metrics(estimate, scenario)
    if estimate.targets is not None:
        metrics |= target_metrics(estimate, scenario)
    return metrics


def estimate_metrics(estimate: Estimate, scenario: Scenario) -> dict[str, float]:
    """Return the metrics of whichever an estimate speaks of: targets, layers or both."""
    metrics = {} if estimate.targets is None else target_metrics(estimate, scenario)
    if estimate.layers is None or not scenario.layers or "ground" in estimate.extra:
        return metrics
    return layer_metrics(estimate, scenario) | metrics


def true_echoes(scenario: Scenario, models: Sequence[RadarModel]) -> Complexes:
    """Return by position the echo that the true ground has under each position's model."""
    ground = Stack.of(*ground_media(scenario, scenario.positions()[:, 0]), models[0].frequencies)
    pairs = zip(models, ground.thickness.T, strict=True)
    return np.array([model.echo(replace(ground, thickness=depths)) for model, depths in pairs])


def relative_mse(models: Sequence[RadarModel], echoes: Complexes, received: Complexes) -> float:
    """Return eq. 5.4.1 of Nakhkash (1999) for the signal that the models give these echoes."""
    modelled = np.array([model.terms.embed(echo) for model, echo in zip(models, echoes, strict=True)])
    return relative_error(modelled, received) ** 2


def plate_scores(outcome: Outcome, job: Job) -> dict[str, float]:
    scenario, calibration = outcome.scenario, outcome.calibration
    if not calibration.radar:  # a user's own calibration
        return {}
    true = true_echoes(scenario, calibration.radar)
    calibrated = calibration.survey.total[..., 0, 0]
    received = np.array([model.terms.embed(echo) for model, echo in zip(calibration.radar, calibrated, strict=True)])
    return {
        "calibration_error": relative_error(calibrated, true),
        "relative_mse": relative_mse(calibration.radar, true, received),
    }


def guide_scores(outcome: Outcome, job: Job) -> dict[str, float]:
    scenario, guide = outcome.scenario, outcome.scenario.antenna.feed_guide
    if not (outcome.estimate.layers and guide):
        return {}
    true = float(scenario.palette[guide.fill].permittivity(scenario.frequencies().mean()).real)
    return {"eps_r_error": abs(outcome.estimate.layers[0].eps_r / true - 1)}
