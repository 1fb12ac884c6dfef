"""From a grid's traces to its pipes, its points and its velocity, in SI units."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from gprbed.geometries.base import C0, InputError, Reals
from gprbed.harness.data import Survey
from gprbed.solvers.jobs.job import Job

from ....judge import Evidence, place_text
from ....processing.timing import find_time_zero
from ..detector.detection import Detection, Echo, Stated, detect
from ..detector.findings import USUAL_VELOCITY
from ..travel import Rays
from .lines import GridLine
from .linking import FEWEST_FOR_PIPE, EchoLink, link_echoes, with_ends
from .shapes import PipeFit, PointFit
from .sightings import Sightings

_WEAKEST = -3.0  # the log odds under which an echo is not linked: a strong echo's side lobes line up as well as it does
_SLOWEST = C0 / 10  # water's velocity is a little more
_ROUNDS = 2  # of linking at most, each at the velocity that the one before gave
_UNEVEN = 0.02  # relative standard deviation of the velocity from target to target, at least
_OUTLYING = 0.15  # a target's velocity that differs by more from the others' is left out, and remarked upon
_TOO_WIDE = 1.5  # a point's velocity over the grid's, which no target's size explains
_TIMING = 0.06  # wavelengths by which the peak of an echo may miss its target's top
_FEWEST_ALTERNATE = 3  # echoes on every second line, from which the lines' directions are doubted


@dataclass(frozen=True, eq=False)
class GridTarget:
    """A pipe or a point, at the grid's own velocity."""

    shape: PointFit | PipeFit
    lines: tuple[int, ...]  # that show it, numbered from 0
    nearest: Echo  # its earliest echo
    strength: float
    log_odds: float
    velocity: float  # that it gives alone, corrected for its bearing
    velocity_deviation: float  # relative
    off_square: float  # the angle in radians by which a pipe misses the normal of the line that crosses it best
    timing: float  # the standard deviation of its depth in m that all its echoes share
    remarks: tuple[str, ...] = ()


@dataclass(frozen=True)
class GridDetection(Detection):
    """What the lines share. Their echoes are `linked` into candidates, strongest first."""

    linked: tuple[GridTarget, ...] = ()


def _detect_line(stated: Stated, line: tuple[Survey, Reals]) -> tuple[Detection, float]:
    """Return a line's detection, and the time of its direct wave or NaN."""
    traces, along = line
    detection = detect(traces, along, stated)
    if not np.ptp(traces.total, axis=1).any():
        return replace(detection, dead=tuple(range(len(along)))), np.nan
    direct = find_time_zero(traces)
    return detection, np.nan if direct is None else direct


def _drifts(directs: Reals, stated: Stated) -> Reals:
    """Return by how much each line's time zero is later than the usual one, as its direct wave shows."""
    if stated.zero is not None or np.isnan(directs).all():
        return np.zeros(len(directs))
    return np.nan_to_num(directs - np.nanmedian(directs))


def _common(lines: Sequence[GridLine], detections: Sequence[Detection], drifts: Reals) -> Detection:
    """Return the radar as most lines have it. Those with a hyperbola know it best."""
    fitted = [number for number, each in enumerate(detections) if each.velocity] or range(len(detections))
    facts = [(detections[n].zero - drifts[n], detections[n].height, detections[n].offset) for n in fitted]
    zero, height, offset = np.median(facts, axis=0).tolist()
    frequency = float(np.median([detections[number].frequency for number in fitted]))
    dead = [line.traces.start + trace for line, each in zip(lines, detections, strict=True) for trace in each.dead]
    return Detection((), None, np.inf, zero, height, offset, frequency, tuple(dead))


def _weighted_median(values: Reals, weights: Reals) -> float:
    return float(np.quantile(values, 0.5, weights=weights, method="inverted_cdf"))


def _across_pipe(echo: Echo, cosine: float, line: Detection) -> float:
    """Return the velocity of an echo whose line crosses a pipe at an angle of this cosine off square.

    What the angle raises is the RMS velocity of the air under the antenna and the ground together (Dix 1955).
    """
    in_ground = (echo.time - line.zero) / 2 - line.height / C0
    if line.velocity is None or in_ground <= 0 or Rays((0.0, 0.0), line.frequency).is_near(line.height):
        return echo.velocity * cosine
    of_air = C0 * line.height / in_ground
    square = (of_air + line.velocity**2) * (echo.velocity * cosine / line.velocity) ** 2 - of_air
    return float(np.sqrt(max(square, _SLOWEST**2)))


def _grid_target(seen: Sightings, link: EchoLink, detections: Sequence[Detection]) -> GridTarget:
    echoes = [seen.echoes[member] for member in link.members]
    lines = seen.on_line[link.members]
    cosines = link.shape.cosines(seen)[lines]
    velocities = np.array(
        [
            _across_pipe(echo, cosine, detections[line])
            for echo, cosine, line in zip(echoes, cosines, lines, strict=True)
        ]
    )
    own = np.array([echo.velocity_deviation for echo in echoes])
    shared = min(detections[line].velocity_deviation for line in lines)  # which more lines do not lessen
    turn = link.shape.turn_deviation if isinstance(link.shape, PipeFit) else 0.0
    off_square = float(np.arccos(min(cosines.max(), 1.0)))
    weights = 1 / np.hypot(own, _UNEVEN) ** 2
    # Dix's formula holds near the apex alone, so the allowance for the air is as uncertain as it is large.
    for_air = np.median(np.log([echo.velocity for echo in echoes] * cosines / velocities))
    spreads = [own.min(), for_air, shared if np.isfinite(shared) else _OUTLYING, turn * np.tan(off_square)]
    return GridTarget(
        shape=link.shape,
        lines=tuple(sorted(lines.tolist())),
        nearest=min(echoes, key=lambda echo: echo.time),
        strength=max(echo.strength for echo in echoes),
        log_odds=link.log_odds(seen),
        velocity=_weighted_median(velocities, weights),
        velocity_deviation=float(np.linalg.norm(spreads)),
        off_square=off_square,
        timing=_TIMING * seen.wavelength,
    )


def _velocity(targets: Sequence[GridTarget]) -> tuple[float | None, float]:
    """Return the velocity on which most echoes agree, and its relative standard deviation.

    An echo on one line alone has no bearing to correct it, so it counts only if there is no other.
    """
    listed = [target for target in targets if target.log_odds > 0 and target.velocity < np.exp(_OUTLYING) * C0]
    listed = [target for target in listed if len(target.lines) > 1] or listed
    if not listed:
        return None, np.inf
    logs = np.log([target.velocity for target in listed])
    deviations = np.array([target.velocity_deviation for target in listed])
    weights = np.sqrt([len(target.lines) for target in listed]) / np.hypot(deviations, _UNEVEN) ** 2
    weights *= np.abs(logs - _weighted_median(logs, weights)) <= _OUTLYING
    mean = np.average(logs, weights=weights)
    scatter = np.average((logs - mean) ** 2, weights=weights) * np.sum(weights**2) / weights.sum() ** 2
    return float(np.exp(mean)), float(np.sqrt(deviations[weights > 0].min() ** 2 + scatter))


def _remarks(target: GridTarget, seen: Sightings, velocity: float | None) -> Iterator[str]:
    if len(target.lines) == 1:
        yield "one line alone shows it, so it may lie beside that line and be shallower"
    elif isinstance(target.shape, PointFit):
        asides = seen.normals[list(target.lines)] @ target.shape.place - seen.asides[list(target.lines)]
        if np.abs(asides).min() > seen.spacing:
            yield "no line that shows it passes over it, so its place and depth are extrapolated"
    if velocity and abs(np.log(target.velocity / velocity)) > _OUTLYING:
        yield f"its hyperbolas give {target.velocity / 1e9:.3f} m/ns, so it is large or the ground differs there"


def _line_doubts(detections: Sequence[Detection]) -> Iterator[str]:
    """Yield a doubt if most lines have one that the grid does not settle."""
    doubted = [(number, line.clutter_doubts[0]) for number, line in enumerate(detections) if line.clutter_doubts]
    if 2 * len(doubted) > len(detections):
        number, reason = doubted[0]
        yield f"{len(doubted)} of {len(detections)} lines are doubted, such as line {number} (counted from 0): {reason}"


def _evidence(targets: Sequence[GridTarget], detections: Sequence[Detection], velocity: float) -> Iterator[Evidence]:
    """Yield what the links say against the grid's layout and its velocity."""
    listed = [target for target in targets if target.log_odds > 0]
    outlying = [target for target in listed if abs(np.log(target.velocity / velocity)) > _OUTLYING]
    if listed and (2 * len(outlying) >= len(listed) or velocity < _SLOWEST):
        yield "the targets agree on no velocity that ground has; is the step right, and the line spacing?"
    if listed and len(detections) < FEWEST_FOR_PIPE:
        yield "two lines cannot tell a pipe from a point, so no bearing corrects the velocity"
    elif listed and all(len(target.lines) == 1 for target in listed):
        yield "no target shows on two lines, so no bearing corrects the velocity; pipes may run nearly along the lines"
    elif wide := [each for each in listed if isinstance(each.shape, PointFit) and each.velocity > _TOO_WIDE * velocity]:
        place = place_text(wide[0].shape.place.tolist())
        yield f"the hyperbola at {place} is too wide for a point, and may be of a pipe that runs nearly along the lines"
    long = [target.lines for target in listed if len(target.lines) >= _FEWEST_ALTERNATE]
    alternate = [lines for lines in long if not np.any(np.diff(lines) % 2)]
    if 2 * sum(map(len, alternate)) > sum(map(len, long)):
        yield "the echoes line up only on every second line; use --zigzag if, and only if, those ran backwards"


def detect_grid(traces: Survey, lines: Sequence[GridLine], stated: Stated, job: Job) -> GridDetection:
    """Return the pipes and the points under these lines of traces, which are as they were recorded."""
    if stated.apex is not None:
        raise InputError("--apex names a hyperbola of one line; image that line alone, and give its --velocity here")
    items = [(traces.select(position=line.traces), line.along) for line in lines]
    detections, directs = zip(*job.map(partial(_detect_line, stated), items, "lines searched"), strict=True)
    drifts = _drifts(np.array(directs), stated)
    common = _common(lines, detections, drifts)
    echoes = [
        (number, replace(echo, time=echo.time - drifts[number]))
        for number, detection in enumerate(detections)
        for echo in detection.echoes
        if echo.log_odds > _WEAKEST
    ]
    velocity = float(np.median([each.velocity for each in detections if each.velocity] or USUAL_VELOCITY))
    for _ in range(_ROUNDS):
        seen = Sightings.of(lines, echoes, common, velocity)
        links = link_echoes(seen)
        found, deviation = _velocity([_grid_target(seen, link, detections) for link in links])
        before, velocity = velocity, found or USUAL_VELOCITY
        if abs(np.log(velocity / before)) < _UNEVEN:
            break
    final = Sightings.of(lines, echoes, common, velocity)
    links = with_ends(final, [link.refitted(final) for link in links])
    targets = [_grid_target(final, link, detections) for link in links]
    targets = [replace(target, remarks=tuple(_remarks(target, final, found))) for target in targets]
    evidence = (*_line_doubts(detections), *_evidence(targets, detections, velocity))
    common = replace(common, velocity=found, velocity_deviation=deviation, evidence=evidence)
    return GridDetection(**vars(common), linked=tuple(sorted(targets, key=lambda target: -target.strength)))
