"""A pulse radar over ground: its B-scan is processed, a hyperbola gives the velocity, and focusing gives the image."""

from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr

from gprbed.geometries.base.quantities import C0
from gprbed.harness.data.results import Calibration, Estimate, Measurement
from gprbed.harness.data.survey import Survey
from gprbed.harness.methods.calibration.sol import calibrate_sol
from gprbed.harness.methods.imaging.bscan.focusing import focus_bscan, focused_estimate
from gprbed.harness.methods.processing.chain import ready_to_focus
from gprbed.harness.report.section import Section
from gprbed.harness.scoring.metrics import (
    CALIBRATION_METRICS,
    TARGET_METRICS,
    calibration_metrics,
    match_targets,
    target_metrics,
)
from gprbed.scenarios.schema import Scenario, Setup
from gprbed.solvers.jobs.job import Job
from gprbed.solvers.registry import solver_name

from .stages import Instruments, Outcome, Workflow

METRICS = {
    "velocity_error": "relative error of the velocity, against the mean velocity down to the first target",
    "top_error_m": "distance from a target's top to its bright spot; the worst target",
    "top_error_wavelengths": "the same in wavelengths in the ground, at the pulse's centre frequency",
    **{name: TARGET_METRICS[name] for name in ("position_error_m", "outline_distance_m", "radius_error")},
    **CALIBRATION_METRICS,
}


def _measure(
    scenes: Mapping[str, Survey], scenario: Scenario, instruments: Instruments
) -> tuple[Measurement, xr.Dataset]:
    """Measure without the bench's antenna errors, unless they are asked for: nothing here calibrates them."""
    bench = scenario.bench.replace(antenna=scenario.bench.antenna or 0.0)
    return instruments(scenes, scenario.model_copy(update={"bench": bench}))


def _calibrate(measurement: Measurement, setup: Setup, job: Job) -> Calibration:
    return calibrate_sol(measurement.raw, measurement.standards)


def _invert(survey: Survey, image: xr.DataArray | None, setup: Setup, job: Job) -> Estimate:
    if image is None or "velocity_source" not in image.attrs:  # a user's own image says nothing of the velocity
        own = focus_bscan(survey, setup=setup)
        image = own if image is None else image.assign_attrs(own.attrs)
    return focused_estimate(image)


def centre_frequency(scenario: Scenario) -> float:
    frequencies = scenario.frequencies()
    return scenario.pulse.centre(frequencies) if scenario.pulse else float(frequencies.mean())


def true_velocity(scenario: Scenario) -> float:
    """Return the mean velocity in m/s from the surface straight down to the first target, or just under it."""
    shapes = list(scenario.targets.values())
    place = np.array(shapes[0].centre) if shapes else np.zeros(scenario.dimensions)
    depth = max(-float(shapes[0].bounds()[1][-1]) if shapes else 0.0, 1e-6)
    path = np.tile(place, (200, 1))
    path[:, -1] = -depth * (np.arange(len(path)) + 0.5) / len(path)
    ground, frequency = scenario.background(), centre_frequency(scenario)
    slowness = [np.nan if m.metal else m.wavenumber(frequency).real / (2 * np.pi * frequency) for m in ground.materials]
    return 1 / float(np.nan_to_num(np.array(slowness), nan=1 / C0)[ground.part_at(path)].mean())


def _top_errors(estimate: Estimate, scenario: Scenario) -> list[float]:
    errors = []
    for shape, found in match_targets(estimate, scenario):
        lower, upper = shape.bounds()
        top = np.full(len(upper), np.inf) if found is None else np.array(found.centre, dtype=float)
        top[-1] += found.radius or 0.0 if found else 0.0
        round_top = hasattr(shape, "radius") & np.isfinite(upper - lower)[:-1]
        nearest = np.where(round_top, shape.centre[:-1], np.clip(top[:-1], lower[:-1], upper[:-1]))
        errors.append(np.inf if found is None else float(np.linalg.norm(top - [*nearest, upper[-1]])))
    return errors


def _score(outcome: Outcome, job: Job) -> dict[str, float]:
    scenario, estimate = outcome.scenario, outcome.estimate
    true, metrics = true_velocity(scenario), {}
    found = estimate.extra.get("velocity_m_per_s") or (estimate.layers and C0 / np.sqrt(estimate.layers[0].eps_r))
    if found:
        metrics["velocity_error"] = abs(float(found) / true - 1)
    if errors := _top_errors(estimate, scenario):
        metrics |= {
            "top_error_m": max(errors),
            "top_error_wavelengths": max(errors) * centre_frequency(scenario) / true,
        }
    calibration = calibration_metrics(outcome.calibration.survey, outcome.measurement.raw, outcome.ideal)
    return metrics | target_metrics(estimate, scenario) | calibration


def _sections(outcome: Outcome, job: Job) -> Sequence[Section]:
    from gprbed.harness.report.pulse import pulse_sections

    return pulse_sections(outcome, true_velocity(outcome.scenario))


def _independence(scenario: Scenario) -> str:
    knowledge = "is known to them" if scenario.scene.layers_known else "is not known to them"
    return (
        f"The data come from the {solver_name(scenario)} solver. The velocity and the image come from rays and plane"
        f" waves in a uniform half-space, which share nothing with it. The ground {knowledge}."
    )


WORKFLOW = Workflow(
    measure=_measure,
    calibrate=_calibrate,
    process=lambda survey, setup, job: ready_to_focus(survey, setup),
    image=lambda survey, setup, job: focus_bscan(survey, setup=setup).drop_vars("signed"),
    invert=_invert,
    score=_score,
    metrics=METRICS,
    sections=_sections,
    independence=_independence,
)
