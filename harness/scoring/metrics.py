"""Errors of calibrated data and of estimated targets."""

import numpy as np
import shapely
from scipy.optimize import linear_sum_assignment

from gprbed.geometries import Cylinder, Pipe, Plate, Polygon, Shape, Sphere
from gprbed.geometries.base import Complexes, InputError, Reals
from gprbed.harness.data import Estimate, Survey, TargetEstimate
from gprbed.scenarios import Scenario

CALIBRATION_METRICS = {
    "calibration_error": "calibrated against ideal scattered field, relative L2 (the total field without targets)",
    "uncalibrated_error": "the same for the raw data",
}
TARGET_METRICS = {
    "position_error_m": "distance from a target's centre to its estimate; the worst target",
    "outline_distance_m": "distance from a target to its estimated centre, 0 inside it; the worst target",
    "radius_error": "relative error of the radius",
    "eps_r_error": "relative error of the permittivity inside a target that is not metal",
    "inside_eps_r": "estimated permittivity inside the first target",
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
    if survey.is_spectral and (kept := np.isin(ideal.frequencies, survey.frequencies)).sum() == len(survey.frequencies):
        ideal = ideal.select(frequency=kept)  # standards may cover only a part of the band
    if survey.total.shape != ideal.total.shape:
        raise InputError(f"the data have shape {survey.total.shape}, but the ideal survey has {ideal.total.shape}")
    if survey.background is None or ideal.background is None or not ideal.scattered.any():
        return relative_error(survey.total, ideal.total)
    return relative_error(survey.scattered, ideal.scattered)


def calibration_metrics(calibrated: Survey, raw: Survey, ideal: Survey) -> dict[str, float]:
    return {"calibration_error": survey_error(calibrated, ideal), "uncalibrated_error": survey_error(raw, ideal)}


def _distance_to(shape: Shape, point: Reals) -> float:
    beyond = np.abs(point - np.clip(point, *shape.bounds()))  # along each axis, from the box around the shape
    if isinstance(shape, Sphere | Cylinder | Pipe):
        along = [] if isinstance(shape, Sphere) or shape.dimensions == 2 else ["xyz".index(shape.axis)]
        across = np.linalg.norm(np.delete(point - shape.centre, along)) - shape.radius
        return float(np.hypot(max(0.0, across), beyond[along].sum()))
    if isinstance(shape, Polygon):
        return float(np.hypot(shapely.Polygon(shape.vertices).distance(shapely.Point(point[:2])), beyond[2:].sum()))
    if isinstance(shape, Plate):
        section = shapely.MultiPoint(shape.section()).convex_hull
        return float(np.hypot(section.distance(shapely.Point(point[[0, -1]])), beyond[1:-1].sum()))
    return float(np.linalg.norm(beyond))


def match_targets(estimate: Estimate, scenario: Scenario) -> list[tuple[Shape, TargetEstimate | None]]:
    """Pair the true targets with as many of the strongest estimates, so that the distances are least."""
    true, found = list(scenario.targets.values()), (estimate.targets or ())[: len(scenario.targets)]
    if any(len(target.centre) != scenario.dimensions for target in found):
        raise InputError(f"an estimated centre needs {scenario.dimensions} coordinates in {scenario.name}")
    if len(true) == 1 or not found:
        return [(shape, found[0] if found else None) for shape in true]
    distances = np.array([[np.linalg.norm(np.subtract(f.centre, t.centre)) for f in found] for t in true])
    pairs = dict(zip(*linear_sum_assignment(np.nan_to_num(distances, nan=1e9, posinf=1e9)), strict=True))
    return [(shape, found[pairs[row]] if row in pairs else None) for row, shape in enumerate(true)]


def inapplicable_metrics(scenario: Scenario) -> set[str]:
    """Return those of TARGET_METRICS that no estimate could give, such as the radius of a box."""
    complete = tuple(TargetEstimate(tuple(shape.centre), 1.0, 1.0) for shape in scenario.targets.values())
    return set(TARGET_METRICS) - set(target_metrics(Estimate(targets=complete), scenario))


def target_metrics(estimate: Estimate, scenario: Scenario) -> dict[str, float]:
    """Return those of TARGET_METRICS that apply. A target that was missed is infinitely far away."""
    errors: dict[str, list[float]] = {name: [] for name in TARGET_METRICS}
    for number, (shape, found) in enumerate(match_targets(estimate, scenario)):
        if found is None:
            errors["position_error_m"].append(np.inf)
            errors["outline_distance_m"].append(np.inf)
            continue
        errors["position_error_m"].append(float(np.linalg.norm(np.subtract(found.centre, shape.centre))))
        errors["outline_distance_m"].append(_distance_to(shape, np.array(found.centre)))
        if found.radius is not None and isinstance(shape, Cylinder | Pipe | Sphere):
            errors["radius_error"].append(abs(found.radius / shape.radius - 1))
        wall, inside = (scenario.palette[name] for name in (shape.material, getattr(shape, "fill", shape.material)))
        if found.eps_r is not None and not (wall.metal or inside.metal):
            true_eps = float(inside.permittivity(scenario.frequencies().mean()).real)
            errors["eps_r_error"].append(abs(found.eps_r / true_eps - 1))
            errors["inside_eps_r"] += [] if number else [found.eps_r]
    return {name: float(np.max(values)) for name, values in errors.items() if values}
