"""Errors of calibrated data and of estimated targets."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from gprbed.geometries import Cylinder, Pipe, Shape, Sphere
from gprbed.geometries.base import Complexes, InputError
from gprbed.harness.data import Estimate, Survey, TargetEstimate
from gprbed.scenarios import Scenario

from .matching import distance_to, match, real_targets

CALIBRATION_METRICS = {
    "calibration_error": "calibrated against ideal scattered field, relative L2 (the total field without targets)",
    "uncalibrated_error": "the same for the raw data",
}
PLACE_METRICS = {
    "false_targets": "estimates that stand for no target",
    "missed_targets": "targets for which no estimate stands",
    "position_error_m": "distance from a target's centre to its estimate; the worst target",
    "outline_distance_m": "distance from a target to its estimated centre, 0 inside it; the worst target",
}
TARGET_METRICS = PLACE_METRICS | {
    "radius_error": "relative error of the radius",
    "eps_r_error": "relative error of the permittivity inside a target that is not metal",
    "wall_eps_r_error": "the same for a pipe's wall, where the method gives one",
    "inside_eps_r": "estimated permittivity inside the first target",
    "ground_eps_r_error": "relative error of the ground's permittivity, where the method fits it",
    "height_error_m": "error of the antenna's height, likewise",
}


def relative_error(found: Complexes, true: Complexes) -> float:
    """Return ‖found − true‖ / ‖true‖, or the RMS difference where the truth is nothing at all."""
    scale = np.linalg.norm(true)
    return float(np.linalg.norm(found - true) / (scale if scale > 0 else np.sqrt(np.size(true))))


def peak_error(found: Complexes, true: Complexes) -> float:
    """Return the largest difference over the largest true value."""
    return float(np.abs(found - true).max() / np.abs(true).max())


def survey_error(survey: Survey, ideal: Survey) -> float:
    """Return the relative L2 error of the scattered field, or of the total field where nothing is scattered."""
    if survey.is_spectral:
        kept = np.isin(ideal.frequencies, survey.frequencies)
        if kept.sum() == len(survey.frequencies):  # standards may cover only a part of the band
            ideal = ideal.select(frequency=kept)
    if survey.total.shape != ideal.total.shape:
        raise InputError(f"the data have shape {survey.total.shape}, but the ideal survey has {ideal.total.shape}")
    if survey.background is None or ideal.background is None or not ideal.scattered.any():
        return relative_error(survey.total, ideal.total)
    return relative_error(survey.scattered, ideal.scattered)


def calibration_metrics(calibrated: Survey, raw: Survey, ideal: Survey) -> dict[str, float]:
    return {"calibration_error": survey_error(calibrated, ideal), "uncalibrated_error": survey_error(raw, ideal)}


def inapplicable_metrics(scenario: Scenario) -> set[str]:
    """Return those of TARGET_METRICS that no estimate could give, such as the radius of a box."""
    complete = tuple(TargetEstimate(tuple(s.centre), 1.0, 1.0, wall_eps_r=1.0) for s in real_targets(scenario).values())
    of_the_ground = {"ground_eps_r_error", "height_error_m"} if scenario.layers else set()
    return set(TARGET_METRICS) - of_the_ground - set(target_metrics(Estimate(targets=complete), scenario))


def _material_errors(shape: Shape, found: TargetEstimate, scenario: Scenario) -> Iterator[tuple[str, float]]:
    """Yield the errors of the inside and of a pipe's wall, each against its own truth. Metal hides what is in it."""
    wall, inside = (scenario.palette[name] for name in (shape.material, getattr(shape, "fill", shape.material)))
    middle = scenario.frequencies().mean()
    if found.eps_r is not None and not (wall.metal or inside.metal):
        yield "eps_r_error", abs(found.eps_r / float(inside.permittivity(middle).real) - 1)
    if found.wall_eps_r is not None and isinstance(shape, Pipe) and not wall.metal:
        yield "wall_eps_r_error", abs(found.wall_eps_r / float(wall.permittivity(middle).real) - 1)


def _ground_errors(ground: Mapping[str, Any], scenario: Scenario) -> dict[str, list[float]]:
    errors = {}
    middle = scenario.frequencies().mean()
    if ground.get("layer") in scenario.layers and "eps_r" in ground:
        true = scenario.palette[scenario.layers[ground["layer"]].material].permittivity(middle).real
        errors["ground_eps_r_error"] = [abs(ground["eps_r"] / float(true) - 1)]
    if "height_m" in ground:
        errors["height_error_m"] = [abs(ground["height_m"] - scenario.positions()[:, -1].min())]
    return errors


def target_metrics(estimate: Estimate, scenario: Scenario) -> dict[str, float]:
    """Return those of TARGET_METRICS that apply. A target for which no estimate is left is infinitely far away."""
    errors: dict[str, list[float]] = {name: [] for name in TARGET_METRICS}
    matching = match(estimate, scenario)
    ground = estimate.extra.get("ground")
    if isinstance(ground, Mapping):
        errors |= _ground_errors(ground, scenario)
    errors["false_targets"] = [len(matching.false)]
    errors["missed_targets"] = [len(matching.missed)]
    for number, (shape, found) in enumerate(matching.pairs.values()):
        if found is None:
            errors["position_error_m"].append(np.inf)
            errors["outline_distance_m"].append(np.inf)
            continue
        errors["position_error_m"].append(float(np.linalg.norm(np.subtract(found.centre, shape.centre))))
        errors["outline_distance_m"].append(distance_to(shape, np.array(found.centre)))
        if found.radius is not None and isinstance(shape, Cylinder | Pipe | Sphere):
            errors["radius_error"].append(abs(found.radius / shape.radius - 1))
        for name, error in _material_errors(shape, found, scenario):
            errors[name].append(error)
            if number == 0 and name == "eps_r_error" and found.eps_r:
                errors["inside_eps_r"].append(found.eps_r)
    return {name: float(np.max(values)) for name, values in errors.items() if values}
