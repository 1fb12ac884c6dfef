"""From a line's traces to its echoes and its velocity, in SI units."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import median_filter

from gprbed.geometries.base import C0, InputError, Integers, Reals
from gprbed.harness.data import Survey

from ....judge import Evidence
from ....processing.signals import SAMPLED_TRACES
from .model import EchoModel
from .model_fit import Known, ModelFit, first_model, fit_model, model_of
from .odds import inside, log_odds, over_reflector, own_supports, supports
from .onset import head_start
from .scatterer import Scatterer
from .search import KEPT, Search, SupportedEcho
from .section import Section, prepare
from .velocity_scan import sharpest_indices

_DEAD = 0.05  # of the median trace's, or the neighbours', standard deviation
_FEWEST_TRACES, _FEWEST_SAMPLES = 7, 16
_TRACES_PER_WAVELENGTH = 8  # more are averaged
_MOST_FITTED = 5  # echoes that give the velocity
_CLARITY_RANGE = 2.0  # nepers of support under the clearest echo, within which others help
_SETTLED, _LIMBLESS = 12.0, -0.5  # the support, and the log odds against a reflector, that keep a scatterer
_ROUNDS = 3  # of new scatterers after each fit of the model
_TIMING = 0.15  # periods by which an echo's peak may miss the time of its target's top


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
    evidence: tuple[Evidence, ...] = ()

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
    return np.flatnonzero(spreads < _DEAD * np.maximum(median_filter(spreads, 11, mode="nearest"), shared))


def _known(stated: Stated, section: Section) -> Known:
    def over(value: float | None, unit: float) -> float | None:
        return None if value is None else value / unit

    height, offset, radius = (over(value, section.unit) for value in (stated.height, stated.offset, stated.radius))
    return Known(height, offset and abs(offset), over(stated.zero, section.period), radius)


def _clarities(search: Search) -> Reals:
    """Return how clearly each scatterer shows a hyperbola: 0 or less if it does not, and else a logarithm."""
    is_curved = np.array([each.limbs > 0.02 for each in search.found], dtype=bool)
    return np.asarray(np.log(supports(search) / KEPT) * is_curved * (inside(search) > 0))


def _clearest(search: Search) -> list[int]:
    """Return by number the clearest scatterers whose hyperbolas agree in width."""
    clarities = _clarities(search)
    numbers = np.flatnonzero(clarities > max(0, clarities.max(initial=0) - _CLARITY_RANGE))
    if not len(numbers):
        return []
    stretches = np.array([search.found[number].echo.scatterer.stretch for number in numbers])
    spreads = np.hypot([search.found[number].echo.deviations[1] for number in numbers], 0.08)
    agree = np.abs(stretches[:, None] - stretches) < 2 * spreads
    numbers = numbers[agree[np.argmax((agree + 1e-3 * np.eye(len(numbers))) @ clarities[numbers])]]
    return sorted(numbers.tolist(), key=lambda number: -clarities[number])[:_MOST_FITTED]


def _nearest(search: Search, apex: tuple[float, float]) -> list[int]:
    section, model = search.section, search.model
    x, time = apex[0] / section.unit, model.zero + apex[1] / section.period
    scatterers = [each.echo.scatterer for each in search.found]
    distances = [np.hypot((each.x - x) * model.index, (each.time - time) / 2) for each in scatterers]
    if min(distances, default=np.inf) > 1:
        raise InputError(
            "no hyperbola has its apex near x = {:g} m and {:g} s after time zero; see `gprbed plot`".format(*apex)
        )
    return [int(np.argmin(distances))]


def _first_search(section: Section, known: Known, index: float) -> Search:
    search = Search(section.stacked(1 / (_TRACES_PER_WAVELENGTH * index)), first_model(section, known, index))
    if search.extend():
        search.extend()
        search.test()
    return search


def _settle(search: Search) -> None:
    """Give back what is weak or has no limbs. Later echoes and multiples stay out of the clutter."""
    for _ in range(2):
        is_clutter = (own_supports(search) < _SETTLED) | (over_reflector(search) < _LIMBLESS)
        if not is_clutter.any():
            break
        search.give_back(is_clutter)


def run_search(section: Section, stated: Stated) -> tuple[Search, ModelFit | None]:
    """Find scatterers and fit the model to the clearest of them, in turn."""
    known = _known(stated, section)
    indices = sharpest_indices(section, first_model(section, known, 1.0).zero)
    searches = [_first_search(section, known, index) for index in indices]
    search = max(searches, key=lambda each: np.sum(np.maximum(_clarities(each), 0)))
    fit = None
    for rounds in (_ROUNDS, 1):
        numbers = _nearest(search, stated.apex) if stated.apex else _clearest(search)
        if not numbers:
            break
        fit = fit_model(search, numbers, known, fit)
        search.change_model(fit.model, fit.scatterers)
        search.test()
        for _ in range(rounds):
            if not search.extend():
                break
        _settle(search)
    return search, fit


def _top_deviation(section: Section, fit: ModelFit, known: Known, scatterer: Scatterer) -> float:
    def top(values: Reals) -> float:
        return model_of(section, known, values.tolist()).depth(scatterer.time)

    shared = fit.values[:8]
    slopes = np.zeros(len(fit.values))
    slopes[:4] = [(top(shared + step) - top(shared)) / 1e-3 for step in 1e-3 * np.eye(8)[:4]]
    return float(np.hypot(fit.covariance.deviations(slopes), _TIMING * fit.model.wavelength / 2))


def _echo(search: Search, fit: ModelFit | None, known: Known, each: SupportedEcho, odds: float) -> Echo:
    section, model, scatterer = search.section, search.model, each.echo.scatterer
    wavelength = section.unit * model.wavelength
    early = head_start(search, each)
    scatterer = replace(scatterer, time=scatterer.time - early)
    return Echo(
        x=scatterer.x * section.unit,
        time=scatterer.time * section.period,
        top=model.depth(scatterer.time) * section.unit if fit else np.nan,
        radius=known.radius and known.radius * section.unit,
        x_deviation=float(np.hypot(each.echo.deviations[0], 0.01)) * wavelength,
        top_deviation=_top_deviation(section, fit, known, scatterer) * section.unit if fit else np.nan,
        velocity=C0 / model.index * float(np.exp(scatterer.stretch)),
        velocity_deviation=float(each.echo.deviations[1]),
        strength=each.echo.height,
        log_odds=odds,
    )


def detect(traces: Survey, along: Reals, stated: Stated | None = None) -> Detection:
    """Return the echoes of a line whose traces lie at these places. It reads their values and times alone."""
    stated = stated or Stated()
    dead = _dead_traces(traces.total)
    alive = np.delete(np.arange(len(along)), dead)
    if len(np.unique(along[alive])) < _FEWEST_TRACES or len(traces.times) < _FEWEST_SAMPLES or not traces.total.any():
        frequency = 1 / (8 * float(traces.times[1] - traces.times[0]))
        reason = "the line has too few traces with a signal to show a hyperbola"
        facts = (stated.zero or 0.0, stated.height or 0.0, stated.offset or 0.0, frequency)
        return Detection((), None, np.inf, *facts, tuple(dead.tolist()), (reason,))
    section = prepare(traces.select(position=alive) if len(dead) else traces, along[alive])
    search, fit = run_search(section, stated)
    known, model = _known(stated, section), search.model
    odds = log_odds(search).tolist()
    if fit is None and (numbers := _clearest(search)):
        fit = fit_model(search, numbers, known, None)
    if not (stated.apex or any(each > 0 for each in odds)):
        fit = None
    echoes = [_echo(search, fit, known, *pair) for pair in zip(search.found, odds, strict=True)]
    return Detection(
        echoes=tuple(sorted(echoes, key=lambda echo: -echo.strength)),
        velocity=C0 / model.index if fit else None,
        velocity_deviation=float(fit.covariance.deviations()[0]) if fit else np.inf,
        zero=model.zero * section.period,
        height=model.height * section.unit,
        offset=model.offset * section.unit,
        frequency=1 / section.period,
        dead=tuple(dead.tolist()),
    )
