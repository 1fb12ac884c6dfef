"""The targets of a B-scan: the detector's echoes, or an image's spots as the detector judges them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from gprbed.geometries.base import C0
from gprbed.harness.data import Estimate, LayerEstimate, TargetEstimate
from gprbed.harness.numerics.peaks import Place

from ...judge import Candidate, Evidence, FittedValue, judge
from .detector.detection import Echo
from .detector.findings import echo_at, estimate_of, fitted_velocity, velocity_evidence
from .examination import Examination
from .grid.detection import GridDetection
from .grid.findings import estimate_of_grid
from .places import line_y
from .velocity import ASSUMED, FITTED, GIVEN, KNOWN, OF_HEADER, Velocity

_UNSUPPORTED_LOG_ODDS = -3.0  # chosen: of a spot at which the detector has no echo, which it misses once in twenty


def _believed(velocity: Velocity) -> float | None:
    """Return the velocity unless it is the data's own."""
    return None if velocity.source == FITTED else velocity.value


def with_velocity(found: Estimate, velocity: Velocity, examination: Examination | None) -> Estimate:
    """Return the estimate with an image's velocity. One that the data do not hold and nobody gave is None."""
    is_unsupported = examination is not None and examination.detection.velocity is None and velocity.source != GIVEN
    value = None if is_unsupported else velocity.value
    layers = (LayerEstimate((C0 / velocity.value) ** 2, np.nan),) if velocity.hyperbola else None
    extra = {**found.extra, "velocity_m_per_s": value, "velocity_source": velocity.source}
    if examination is not None:
        extra |= fitted_velocity(examination.detection, examination.settings.level)
        extra |= {"interval_level": examination.settings.level, **examination.facts()}
    return replace(found, layers=layers, extra=extra)


def with_elevations(found: Estimate, surface: Sequence[Sequence[float]]) -> Estimate:
    """Return the estimate with its tops' elevations, from places along the line and the surface's elevation there."""
    places, levels = surface
    elevations = [float(np.interp(top[0], places, levels)) + top[-1] for top in found.extra["tops_m"]]
    return replace(found, extra={**found.extra, "top_elevations_m": elevations}) if elevations else found


def _at_y(found: Estimate, y: float) -> Estimate:
    """Return a line's estimate in 3-D."""
    targets = tuple(replace(each, centre=(each.centre[0], y, each.centre[-1])) for each in found.targets)
    tops = [(x, y, z) for x, z in found.extra["tops_m"]]
    return replace(found, targets=targets, extra={**found.extra, "tops_m": tops})


def echo_estimate(examination: Examination) -> Estimate:
    """Return the detector's own targets along a line or under a grid, judged."""
    velocity, traces = examination.velocity, examination.bscan.recorded
    stated = velocity.value if velocity.source in (GIVEN, KNOWN, OF_HEADER) else None
    detection, level = examination.detection, examination.settings.level
    if isinstance(detection, GridDetection):
        return with_velocity(estimate_of_grid(detection, stated, level, examination.evidence()), velocity, examination)
    found = estimate_of(detection, stated, level, examination.evidence())
    if (y := line_y(traces)) is not None:
        found = _at_y(found, y)
    if surface := traces.header.topography_m:
        found = with_elevations(found, np.reshape(surface, (2, -1)).tolist())
    return with_velocity(found, velocity, examination)


def under_tops(tops: Sequence[Place], radius: float | None) -> Estimate:
    """Return a target under each top. Its centre lies there too, unless the operator has stated its radius."""
    targets = tuple(TargetEstimate((*ground, top - (radius or 0.0)), radius or None) for *ground, top in tops)
    extra: dict[str, Any] = {"tops_m": list(tops)}
    return Estimate(targets, extra=extra)


def _spot_candidates(tops: Sequence[Place], examination: Examination, velocity: float) -> list[Candidate]:
    """Give each spot the odds of the echo there, one to one. The detector's other targets count as missed."""
    detection = examination.detection
    taken: list[Echo] = []
    candidates = []
    for top in tops:
        echo = echo_at(detection, top[0], -top[-1], velocity)
        if echo is None or echo in taken:
            candidates.append(Candidate(top, _UNSUPPORTED_LOG_ODDS, remarks=("no hyperbola of its own lies there",)))
        else:
            candidates.append(Candidate(top, echo.log_odds))
            taken.append(echo)
    for echo in detection.echoes:
        if echo not in taken:
            candidates.append(Candidate((echo.x, -detection.depth(echo.time, velocity)), echo.log_odds, listed=False))
    return candidates


def judged_spots(found: Estimate, velocity: Velocity | None, examination: Examination) -> Estimate:
    """Judge the spots of a line's image by the detector. `velocity` is the image's, if it names one."""
    detection = examination.detection
    tops = found.extra.get("tops_m") or [target.centre for target in found.targets]
    evidence: list[Evidence] = [*detection.evidence, *examination.zero_evidence()]
    evidence += _spot_candidates(tops, examination, (velocity or examination.velocity).value)
    return judge(found, [*evidence, *image_velocity_evidence(found, velocity, examination)])


def image_velocity_evidence(found: Estimate, velocity: Velocity | None, examination: Examination) -> list[Evidence]:
    """Return what the data say of the velocity on which the depths of an image's spots rest."""
    if velocity is None:
        return [FittedValue("the velocity")]  # which such an image does not claim
    if found.targets and velocity.source in (OF_HEADER, ASSUMED):
        return [f"no hyperbola gives the velocity, so depths rest on {velocity.value / 1e9:.3g} m/ns; give --velocity"]
    return velocity_evidence(examination.detection, _believed(velocity)) or [FittedValue("the velocity")]
