"""From a line's traces to its echoes and its velocity, in SI units."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import median_filter

from gprbed.geometries.base import C0, Integers, Reals
from gprbed.harness.data import Survey
from gprbed.solvers.jobs.tasks import one_thread

from ....judge import Evidence
from ....processing.signals import SAMPLED_TRACES
from .doubts import clutter_doubts, disagrees, shape_doubts
from .model import EchoModel
from .model_fit import ModelFit, fit_model
from .odds import log_odds
from .onset import head_start
from .rounds import run_search
from .search import EchoSearch, SupportedEcho
from .section import FEWEST_TRACES, EchoSection, prepare
from .symmetry import LOPSIDED, asymmetries
from .unknowns import Known

_DEAD = 0.05  # of the median trace's, or the neighbours', standard deviation
_SHARED_SIGNAL = 0.3  # of a usual trace's: a median trace with less holds no direct wave, which each should have
_MOST_LOPSIDED = 0.15  # of the targets, which leaves the line trusted
_NEIGHBOURS = 11
_FEWEST_SAMPLES = 16
_SHORTEST_LINE = 0.1  # wavelengths in air, which is about one in water
_TIMING = 0.13  # periods by which an echo's peak may miss the time of its target's top
_LEAST_PLACE_ERROR = 0.01  # wavelengths
_TELLING_RADIUS = 0.07  # wavelengths: a fitted radius with a greater deviation says little more than its prior


@dataclass(frozen=True)
class Stated:
    """What the operator has stated, in SI units. The rest is fitted."""

    height: float | None = None
    offset: float | None = None
    zero: float | None = None  # on the traces' own axis, when the pulse's peak leaves
    radius: float | None = None
    apex: tuple[float, float] | None = None  # x, and the time after time zero, of the hyperbola that gives the velocity


@dataclass(frozen=True)
class Echo:
    """A hyperbola. Its depths rest on the line's own velocity, and are NaN without one."""

    x: float
    time: float  # on the traces' own axis
    top: float  # its depth
    radius: float | None
    x_deviation: float
    top_deviation: float
    velocity: float  # that it gives alone
    velocity_deviation: float  # relative
    strength: float
    log_odds: float  # that it is a target's
    radius_deviation: float = 0.0
    disagrees: bool = False  # with the line's velocity
    is_lopsided: bool = False


@dataclass(frozen=True)
class Detection:
    echoes: tuple[Echo, ...]  # strongest first
    velocity: float | None
    velocity_deviation: float  # relative
    zero: float
    height: float
    offset: float
    frequency: float
    dead: tuple[int, ...] = ()
    evidence: tuple[Evidence, ...] = ()  # for the judge, beside the echoes and the velocity
    clutter_doubts: tuple[str, ...] = ()  # that part of it which further lines do not settle

    @property
    def targets(self) -> tuple[Echo, ...]:
        return tuple(echo for echo in self.echoes if echo.log_odds > 0)

    def depth(self, time: float, velocity: float) -> float:
        """Return the depth of a top whose echo has its apex at this time."""
        unit = C0 / self.frequency
        model = EchoModel(C0 / velocity, self.zero * self.frequency, self.height / unit, self.offset / unit)
        return unit * model.depth(time * self.frequency)


def _dead_traces(values: Reals) -> Integers:
    spreads = values.std(axis=1)
    shared = np.median(values[:: 1 + len(values) // SAMPLED_TRACES], axis=0).std()
    shared *= shared > _SHARED_SIGNAL * np.median(spreads)
    live = np.flatnonzero(spreads)
    if not len(live):
        return live
    beside = median_filter(np.interp(np.arange(len(values)), live, spreads[live]), _NEIGHBOURS, mode="nearest")
    beside *= beside > _DEAD**2 * spreads.max()  # in a noiseless simulation an echo may simply have ended
    return np.flatnonzero(spreads < _DEAD * np.maximum(beside, shared))


def _known(stated: Stated, section: EchoSection) -> Known:
    def over(value: float | None, unit: float) -> float | None:
        return None if value is None else value / unit

    height, offset, radius = (over(value, section.unit) for value in (stated.height, stated.offset, stated.radius))
    apex = stated.apex and (stated.apex[0] / section.unit, stated.apex[1] / section.period)
    return Known(height, offset and abs(offset), over(stated.zero, section.period), radius, apex)


def _radius(search: EchoSearch, fit: ModelFit | None, known: Known, found: SupportedEcho) -> tuple[float | None, float]:
    """Return the stated radius, or a fitted one that the data determine, and its deviation, in m."""
    if known.radius is not None:
        return known.radius * search.section.unit or None, 0.0
    if fit is None or known.height is None or known.offset is None:  # either may stand in for a radius
        return None, 0.0
    radius, deviation = fit.radius_near(found.echo.scatterer) or (0.0, np.inf)
    wavelength = search.section.unit * search.model.wavelength
    return (radius * wavelength, deviation * wavelength) if deviation < min(_TELLING_RADIUS, radius) else (None, 0.0)


def _echo(search: EchoSearch, fit: ModelFit | None, known: Known, found: SupportedEcho, odds: float) -> Echo:
    section, model, scatterer = search.section, search.model, found.echo.scatterer
    wavelength = section.unit * model.wavelength
    time = scatterer.time - (head_start(search, found) if odds > -3 else 0.0)
    by_model = fit.depth_deviation(time) * section.unit if fit else np.nan
    radius, radius_deviation = _radius(search, fit, known, found)
    return Echo(
        x=scatterer.x * section.unit,
        time=time * section.period,
        top=model.depth(time) * section.unit if fit else np.nan,
        radius=radius,
        x_deviation=float(np.hypot(found.echo.deviations[0], _LEAST_PLACE_ERROR)) * wavelength,
        top_deviation=float(np.hypot(by_model, _TIMING * wavelength / 2)),
        velocity=C0 / model.index * float(np.exp(scatterer.stretch)),
        velocity_deviation=float(found.echo.deviations[1]),
        strength=found.echo.height,
        log_odds=odds,
        radius_deviation=radius_deviation,
        disagrees=disagrees(found.echo),
    )


def _crowding(echoes: list[Echo]) -> list[str]:
    lopsided = [echo for echo in echoes if echo.is_lopsided]
    if len(lopsided) <= _MOST_LOPSIDED * sum(echo.log_odds > 0 for echo in echoes):
        return []
    return [f"the echo at x = {lopsided[0].x:.2f} m is lopsided, so a target that is not listed may lie close by"]


def _nothing(stated: Stated, frequency: float, dead: Integers, reason: str) -> Detection:
    facts = (stated.zero or 0.0, stated.height or 0.0, stated.offset or 0.0, frequency)
    return Detection((), None, np.inf, *facts, tuple(dead.tolist()), (reason,), (reason,))


def detect(traces: Survey, along: Reals, stated: Stated | None = None) -> Detection:
    """Return the echoes of a line whose traces lie at these places. It reads their values and times alone."""
    with one_thread():  # among weak echoes, the rounding of a sum can decide which way the search goes
        return _detect(traces, along, stated or Stated())


def _detect(traces: Survey, along: Reals, stated: Stated) -> Detection:
    dead = _dead_traces(traces.total)
    alive = np.delete(np.arange(len(along)), dead)
    if len(np.unique(along[alive])) < FEWEST_TRACES or len(traces.times) < _FEWEST_SAMPLES or not traces.total.any():
        frequency = 1 / (8 * float(traces.times[1] - traces.times[0]))
        return _nothing(stated, frequency, dead, "the line has too few traces with a signal to show a hyperbola")
    section = prepare(traces.select(position=alive) if len(dead) else traces, along[alive])
    if section.length < _SHORTEST_LINE:
        reason = f"the line is only {section.length * section.unit:.2g} m long, which shows no hyperbola; check --step"
        return _nothing(stated, 1 / section.period, dead, reason)
    known = _known(stated, section)
    search, fit = run_search(section, known)
    model, odds = search.model, log_odds(search).tolist()
    targets = [each for each, its in zip(search.found, odds, strict=True) if its > 0]
    if not (stated.apex or targets):
        fit = None
    elif fit is None:
        fit = fit_model(search, [int(np.argmax(odds))], known, None)
        search.model = model = fit.model
    echoes = [_echo(search, fit, known, *pair) for pair in zip(search.found, odds, strict=True)]
    listed = [number for number, its in enumerate(odds) if its > 0]
    for number, asymmetry in zip(listed, asymmetries(search, [each.echo for each in targets]), strict=True):
        echoes[number] = replace(echoes[number], is_lopsided=asymmetry > LOPSIDED)
    of_clutter = tuple(clutter_doubts(search, targets, stated.zero is not None))
    return Detection(
        echoes=tuple(sorted(echoes, key=lambda echo: -echo.strength)),
        velocity=C0 / model.index if fit else None,
        velocity_deviation=fit.index_deviation if fit else np.inf,
        zero=model.zero * section.period,
        height=model.height * section.unit,
        offset=model.offset * section.unit,
        frequency=1 / section.period,
        dead=tuple(dead.tolist()),
        evidence=(*of_clutter, *shape_doubts(search, targets, stated.height is not None), *_crowding(echoes)),
        clutter_doubts=of_clutter,
    )
