"""The rounds of the search: scatterers are found, and the model is fitted to the clearest of them, in turn."""

import numpy as np

from gprbed.geometries.base import InputError, Reals

from .model_fit import ModelFit, fit_model
from .odds import inside, lies_under_another, over_reflector, own_supports, supports
from .search import KEPT, EchoSearch
from .section import EchoSection
from .unknowns import Known, first_model
from .velocity_scan import sharpest_indices

_TRACES_PER_WAVELENGTH, _ON_LONG_LINES = 8, 4.8  # more are averaged
_LONG = 60  # wavelengths
_MOST_FITTED = 5  # echoes that give the velocity
_LEAST_LIMBS = 0.02  # of such an echo's energy
_CLARITY_RANGE = 2.0  # nepers of support under the clearest echo, within which others help
_CLEAREST_FIRST = 1.5  # the power of the clarities by whose sum a first velocity is chosen
_AGREEING = 0.08  # the standard deviation of their stretches before the model is fitted
_SETTLED, _OF_A_LAYER = 12.0, -2.5  # the support, and the log odds against a reflector, that keep a scatterer
_ROUNDS = (3, 1)  # of new scatterers, after each fit of the model


def _clarities(search: EchoSearch) -> Reals:
    """Return how clearly each scatterer shows a hyperbola: 0 or less if it does not, and else a logarithm."""
    is_curved = np.array([each.limbs > _LEAST_LIMBS for each in search.found], dtype=bool)
    is_first = ~lies_under_another(search)
    return np.asarray(np.log(supports(search) / KEPT) * is_curved * is_first * (inside(search) > 0))


def _clearest(search: EchoSearch) -> list[int]:
    """Return by number the clearest scatterers whose hyperbolas agree in width."""
    clarities = _clarities(search)
    numbers = np.flatnonzero(clarities > max(0, clarities.max(initial=0) - _CLARITY_RANGE))
    if not len(numbers):
        return []
    stretches = np.array([search.found[number].echo.scatterer.stretch for number in numbers])
    spreads = np.hypot([search.found[number].echo.deviations[1] for number in numbers], _AGREEING)
    agree = np.abs(stretches[:, None] - stretches) < 2 * spreads
    numbers = numbers[agree[np.argmax((agree + 1e-3 * np.eye(len(numbers))) @ clarities[numbers])]]
    return sorted(numbers.tolist(), key=lambda number: -clarities[number])[:_MOST_FITTED]


def _nearest(search: EchoSearch, apex: tuple[float, float]) -> list[int]:
    section, model = search.section, search.model
    x, time = apex[0], model.zero + apex[1]
    scatterers = [each.echo.scatterer for each in search.found]
    distances = [np.hypot((each.x - x) * model.index, (each.time - time) / 2) for each in scatterers]
    if min(distances, default=np.inf) > 1:
        place = f"x = {apex[0] * section.unit:g} m and {apex[1] * section.period:g} s after time zero"
        raise InputError(f"no hyperbola has its apex near {place}; see `gprbed plot`")
    return [int(np.argmin(distances))]


def _first_search(section: EchoSection, known: Known, index: float) -> EchoSearch:
    density = _ON_LONG_LINES if section.length * index > _LONG else _TRACES_PER_WAVELENGTH
    search = EchoSearch(section.stacked(1 / (density * index)), first_model(section, known, index))
    if search.extend(clear=KEPT):
        search.extend()
        search.test()
    return search


def _settle(search: EchoSearch) -> None:
    """Give back what is weak or part of a layer. Later echoes and multiples stay out of the clutter."""
    for _ in range(2):
        is_clutter = (own_supports(search) < _SETTLED) | (over_reflector(search) < _OF_A_LAYER)
        if not is_clutter.any():
            break
        search.give_back(is_clutter)


def run_search(section: EchoSection, known: Known) -> tuple[EchoSearch, ModelFit | None]:
    """Return the search at its end, and the last fit of its model if any echo was clear enough for one."""
    zero = first_model(section, known, 1.0).zero
    indices = sharpest_indices(section, zero, known.apex and (known.apex[0], zero + known.apex[1]))
    searches = [_first_search(section, known, index) for index in indices]
    search = max(searches, key=lambda each: np.sum(np.maximum(_clarities(each), 0) ** _CLEAREST_FIRST))
    fit = None
    for rounds in _ROUNDS:
        numbers = _nearest(search, known.apex) if known.apex else _clearest(search)
        if not numbers:
            _settle(search)
            break
        fit = fit_model(search, numbers, known, fit)
        search.change_model(fit.model, dict(zip(numbers, fit.scatterers, strict=True)))
        search.test()
        for _ in range(rounds):
            if not search.extend():
                break
        _settle(search)
    return search, fit
