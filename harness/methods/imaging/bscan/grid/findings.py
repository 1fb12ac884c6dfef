"""A grid's detection as a judged estimate."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from gprbed.geometries.base import Reals
from gprbed.harness.data import Estimate, TargetEstimate
from gprbed.harness.numerics.intervals import LEVEL, interval

from ....judge import Candidate, Evidence, judge
from ..detector.findings import USUAL_VELOCITY, estimate_of
from .detection import GridDetection, GridTarget
from .shapes import PipeFit


def bearing(direction: Reals) -> float:
    """Return the degrees from 0 to 180 by which a direction on the ground lies clockwise of the y axis."""
    return float(np.round(np.degrees(np.arctan2(*direction)), 9) % 180)


def _depth_scale(detection: GridDetection, target: GridTarget, velocity: float | None) -> float:
    """Return a target's depth at a given velocity, over that at the grid's own."""
    if velocity is None:
        return 1.0
    own = detection.depth(target.nearest.time, detection.velocity or USUAL_VELOCITY)
    return detection.depth(target.nearest.time, velocity) / own if own > 0 else 1.0


def _intervals(target: GridTarget, top: float, velocity_deviation: float, level: float) -> dict[str, Any]:
    x, y = interval(target.shape.place, target.shape.deviations[:2], level).T.tolist()
    deviation = np.linalg.norm([target.shape.deviations[2], top * velocity_deviation, target.timing])
    return {"x": x, "y": y, "top": interval(-top, deviation, level, bounds=(-np.inf, 0.0)).tolist()}


def _pipe_facts(pipe: PipeFit, target: GridTarget, scale: float, level: float) -> dict[str, Any]:
    degrees = bearing(pipe.direction)
    ends = pipe.ends * [1, 1, -scale]
    is_forwards = pipe.direction @ [np.sin(np.radians(degrees)), np.cos(np.radians(degrees))] > 0
    return {
        "ends_m": (ends if is_forwards else ends[::-1]).tolist(),
        "length_m": pipe.length,
        "bearing_deg": degrees,
        "bearing_interval_deg": interval(degrees, np.degrees(pipe.turn_deviation), level).tolist(),
        "off_square_deg": float(np.degrees(target.off_square)),
    }


def estimate_of_grid(
    detection: GridDetection, velocity: float | None = None, level: float = LEVEL, evidence: Iterable[Evidence] = ()
) -> Estimate:
    """Return the judged pipes and points. Depths rest on a given `velocity`, which the data may contradict.

    A pipe is the target at its middle, and `extra["pipes"]` has its ends and its bearing.
    """
    targets: list[TargetEstimate] = []
    candidates = []
    extra: dict[str, Any] = {name: [] for name in ("tops_m", "times_s", "intervals", "seen_on_lines", "pipes")}
    for target in detection.linked:
        scale = _depth_scale(detection, target, velocity)
        (x, y), top = target.shape.place.tolist(), scale * target.shape.depth
        candidates.append(Candidate((x, y, -top), target.log_odds, target.log_odds > 0, target.remarks))
        if target.log_odds <= 0:
            continue
        if isinstance(target.shape, PipeFit):
            extra["pipes"].append({"target": len(targets), **_pipe_facts(target.shape, target, scale, level)})
        radius = None if target.nearest.radius_deviation else target.nearest.radius  # a bearing spoils a fitted one
        targets.append(TargetEstimate((x, y, -top - (radius or 0.0)), radius))
        extra["tops_m"].append((x, y, -top))
        extra["times_s"].append(target.nearest.time)
        extra["intervals"].append(_intervals(target, top, 0.0 if velocity else detection.velocity_deviation, level))
        extra["seen_on_lines"].append(list(target.lines))
    of_velocity = estimate_of(detection, velocity, level, evidence)
    found = Estimate(tuple(targets), extra={**of_velocity.extra, **extra}, trusted=of_velocity.trusted)
    return judge(found.doubted(of_velocity.doubts), candidates)
