"""A detection as a judged estimate."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from gprbed.harness.data import Estimate, TargetEstimate
from gprbed.harness.numerics.intervals import LEVEL, interval

from ....judge import Belief, Candidate, Evidence, FittedValue, judge
from .detection import Detection, Echo

USUAL_VELOCITY = 1e8  # m/s, in moist soil: it stands in where nothing gives one
_PER_NS = 1e-9
_POSSIBLE = (3e7, 2.6e8)  # m/s, in water and in dry snow
_WIDEST_VELOCITY = 0.34  # the width of the velocity's 95% interval over the velocity, beyond which depths are of no use
_CONTRADICTING = 2.3  # standard deviations between a given velocity and the data's,
_AGREEING = 0.05  # and the relative difference that never counts, as ground is not that even
_DISAGREEING = 0.13  # and the one that always counts
_NEAR = 1 / 3  # wavelengths
_TIMING = 0.04  # wavelengths: the standard deviation of a depth whose velocity is given


def _velocity_interval(detection: Detection, velocity: float, level: float) -> list[float]:
    return [velocity * float(np.exp(end)) for end in interval(0.0, detection.velocity_deviation, level)]


def fitted_velocity(detection: Detection, level: float) -> dict[str, Any]:
    """Return as JSON values the data's own velocity and its interval, if they hold one."""
    if not detection.velocity:
        return {}
    ends = _velocity_interval(detection, detection.velocity, level)
    return {"fitted_velocity_m_per_s": detection.velocity, "velocity_interval_m_per_s": ends}


def is_possible(velocity: float) -> bool:
    """Tell whether any ground has this velocity in m/s."""
    return _POSSIBLE[0] < velocity < _POSSIBLE[1]


def velocity_evidence(detection: Detection, velocity: float | None) -> list[Evidence]:
    """Return what the data say of a given velocity or, without one, how well they determine their own."""
    if (own := detection.velocity) is None:
        return []
    if not is_possible(own):
        causes = "they come from the air or a wide target, or the step is wrong"
        return [f"no ground has the hyperbolas' velocity of {own * _PER_NS:.3g} m/ns: {causes}"]
    if velocity is None:
        ends = _velocity_interval(detection, own * _PER_NS, LEVEL)
        advice = "depths are no better, so give --velocity if you know it"
        return [FittedValue("the velocity", ends, _WIDEST_VELOCITY * own * _PER_NS, unit="m/ns", advice=advice)]
    reach = np.clip(_CONTRADICTING * detection.velocity_deviation, _AGREEING, _DISAGREEING)
    allowed = own * _PER_NS * np.exp([-reach, reach])
    advice = "depths rest on the given one, so leave it out to use the data's"
    return [Belief("the velocity", velocity * _PER_NS, own * _PER_NS, allowed.tolist(), "m/ns", advice)]


def echo_at(detection: Detection, x: float, top: float, velocity: float) -> Echo | None:
    """Return the echo whose top lies nearest to this place and depth, if one is near."""

    def distance(echo: Echo) -> float:
        return float(np.hypot(echo.x - x, detection.depth(echo.time, velocity) - top))

    nearest = min(detection.echoes, key=distance, default=None)
    return nearest if nearest and distance(nearest) <= _NEAR * velocity / detection.frequency else None


def _intervals(detection: Detection, echo: Echo, top: float, velocity: float | None, level: float) -> dict[str, Any]:
    deviation = echo.top_deviation if velocity is None else _TIMING * velocity / detection.frequency
    found = {
        "x": interval(echo.x, echo.x_deviation, level).tolist(),
        "top": interval(-top, deviation, level, bounds=(-np.inf, 0.0)).tolist(),
    }
    if echo.radius and echo.radius_deviation:
        found["radius"] = interval(echo.radius, echo.radius_deviation, level, bounds=(0.0, np.inf)).tolist()
    return found


def _remarks(echo: Echo) -> tuple[str, ...]:
    remarks = []
    if echo.disagrees:
        alone = f"its hyperbola alone gives {echo.velocity * _PER_NS:.3g} m/ns"
        remarks.append(f"{alone}: it is large or oblique, or lies in other ground")
    if echo.is_lopsided:
        remarks.append("its echo is lopsided, so another target may lie close by")
    return tuple(remarks)


def estimate_of(
    detection: Detection, velocity: float | None = None, level: float = LEVEL, evidence: Iterable[Evidence] = ()
) -> Estimate:
    """Return the judged targets. Depths rest on a given `velocity`, which the data may contradict."""
    used = velocity or detection.velocity
    targets, candidates, intervals, tops = [], [], [], []
    for echo in detection.echoes:
        top = detection.depth(echo.time, used or USUAL_VELOCITY)
        candidates.append(Candidate((echo.x, -top), echo.log_odds, echo.log_odds > 0, _remarks(echo)))
        if echo.log_odds > 0:
            targets.append(TargetEstimate((echo.x, -top - (echo.radius or 0.0)), echo.radius))
            intervals.append(_intervals(detection, echo, top, velocity, level))
            tops.append((echo.x, -top))
    extra: dict[str, Any] = {"tops_m": tops, "times_s": [echo.time for echo in detection.targets]}
    extra["intervals"] = intervals
    if used:
        extra["velocity_m_per_s"] = used
    extra |= fitted_velocity(detection, level)
    every = [*evidence, *detection.evidence, *velocity_evidence(detection, velocity), *candidates]
    return judge(Estimate(tuple(targets), extra=extra), every or [FittedValue("the velocity")])
