"""Errors of calibrated data and of estimated targets."""

import numpy as np

from gprbed.geometries.errors import InputError
from gprbed.geometries.quantities import Complexes, Reals
from gprbed.geometries.shapes import Cylinder, Pipe, Plate, Shape, Sphere
from gprbed.scenarios.schema import Scenario

from ..results import Estimate, TargetEstimate
from ..survey import Survey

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


def survey_error(survey: Survey, ideal: Survey) -> float:
    """Return the relative L2 error of the scattered field, or of the total field where nothing is scattered."""
    if survey.total.shape != ideal.total.shape:
        raise InputError(f"the data have shape {survey.total.shape}, but the ideal survey has {ideal.total.shape}")
    if survey.background is None or ideal.background is None or not ideal.scattered.any():
        return relative_error(survey.total, ideal.total)
    return relative_error(survey.scattered, ideal.scattered)


def calibration_metrics(calibrated: Survey, raw: Survey, ideal: Survey) -> dict[str, float]:
    return {"calibration_error": survey_error(calibrated, ideal), "uncalibrated_error": survey_error(raw, ideal)}


def _distance_to(shape: Shape, point: Reals) -> float:
    if isinstance(shape, Sphere) or (isinstance(shape, Cylinder | Pipe) and shape.dimensions == 2):
        return max(0.0, float(np.linalg.norm(point - shape.centre)) - shape.radius)
    if shape.dimensions == 2 and (isinstance(shape, Plate) or shape.shape == "polygon"):
        import shapely

        corners = shape.section() if isinstance(shape, Plate) else np.array(shape.vertices)
        region = shapely.LineString(corners) if len(corners) == 2 else shapely.Polygon(corners)
        return float(region.distance(shapely.Point(point)))
    return float(np.linalg.norm(point - np.clip(point, *shape.bounds())))


def match_targets(estimate: Estimate, scenario: Scenario) -> list[tuple[Shape, TargetEstimate | None]]:
    """Pair the true targets with as many of the strongest estimates, so that the distances are least."""
    from scipy.optimize import linear_sum_assignment

    true, found = list(scenario.targets.values()), (estimate.targets or ())[: len(scenario.targets)]
    if any(len(target.centre) != scenario.dimensions for target in found):
        raise InputError(f"an estimated centre needs {scenario.dimensions} coordinates in {scenario.name}")
    distances = np.reshape(
        [[np.linalg.norm(np.subtract(f.centre, t.centre)) for f in found] for t in true], (len(true), len(found))
    )
    pairs = dict(zip(*linear_sum_assignment(np.nan_to_num(distances, nan=1e9, posinf=1e9)), strict=True))
    return [(shape, found[pairs[row]] if row in pairs else None) for row, shape in enumerate(true)]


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
