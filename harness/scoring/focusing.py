"""Errors of a focusing's velocity, and of the targets' tops."""

import numpy as np

from gprbed.geometries.base import C0
from gprbed.harness.data import Estimate
from gprbed.scenarios import Scenario
from gprbed.solvers.jobs.job import Job

from .matching import centre_frequency, match, real_targets
from .outcome import IMAGE_METRICS, Outcome, image_scores

ECHO_METRICS = {
    "velocity_error": "relative error of the velocity, against the mean velocity down to the first target",
    "top_error_m": "distance from a target's top to its estimate's; the worst target",
    "top_error_wavelengths": "the same in wavelengths in the ground, at the pulse's centre frequency",
}
FOCUSING_METRICS = IMAGE_METRICS | ECHO_METRICS
_MIN_DEPTH = 1e-6  # m: just under the surface
_PATH_SAMPLES = 200  # down to the target, which places each interface to 0.5% of the depth


def true_velocity(scenario: Scenario) -> float:
    """Return the mean velocity in m/s from the surface straight down to the first target, or just under it."""
    shapes = list(scenario.targets.values())
    place = np.array(shapes[0].centre) if shapes else np.zeros(scenario.scene_dimensions)
    top = float(shapes[0].bounds()[1][-1]) if shapes else 0.0
    depth = max(-top, _MIN_DEPTH)
    path = np.tile(place, (_PATH_SAMPLES, 1))
    path[:, -1] = -depth * (np.arange(len(path)) + 0.5) / len(path)
    ground, frequency = scenario.background(), centre_frequency(scenario)
    slowness = [np.nan if m.metal else m.wavenumber(frequency).real / (2 * np.pi * frequency) for m in ground.materials]
    along_path = np.nan_to_num(np.array(slowness), nan=1 / C0)[ground.part_at(path)]
    return 1 / float(along_path.mean())


def _top_errors(estimate: Estimate, scenario: Scenario) -> list[float]:
    errors = []
    for shape, found in match(estimate, scenario).pairs.values():
        if found is None:
            errors.append(np.inf)
            continue
        lower, upper = shape.bounds()
        top = np.array(found.centre, dtype=float)
        top[-1] += found.radius or 0.0
        round_top = hasattr(shape, "radius") & np.isfinite(upper - lower)[:-1]
        nearest = np.where(round_top, shape.centre[:-1], np.clip(top[:-1], lower[:-1], upper[:-1]))
        errors.append(float(np.linalg.norm(top - [*nearest, upper[-1]])))
    return errors


def _claimed_velocity(outcome: Outcome) -> float | None:
    """Return the velocity in m/s that the estimate gives or, if no inversion ran, the image."""
    estimate = outcome.estimate
    if estimate.velocity is None and estimate.layers:
        return C0 / float(np.sqrt(estimate.layers[0].eps_r))
    if estimate.velocity is None and estimate.targets is None:
        estimate = outcome.shown
    return estimate.velocity


def echo_scores(outcome: Outcome, job: Job) -> dict[str, float]:
    """A method that seeks the velocity and finds none beside a target is infinitely far off."""
    scenario, estimate = outcome.scenario, outcome.estimate
    true = true_velocity(scenario)
    metrics = {}
    if found := _claimed_velocity(outcome):
        metrics["velocity_error"] = abs(found / true - 1)
    elif "velocity_m_per_s" in estimate.extra and real_targets(scenario):
        metrics["velocity_error"] = np.inf
    if errors := _top_errors(estimate, scenario):
        metrics["top_error_m"] = max(errors)
        metrics["top_error_wavelengths"] = max(errors) * centre_frequency(scenario) / true
    return metrics


def focusing_scores(outcome: Outcome, job: Job) -> dict[str, float]:
    return image_scores(outcome, job) | echo_scores(outcome, job)
