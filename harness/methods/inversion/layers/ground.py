"""The search for the ground's layers, which widens its model where the plain one does not convince.

The wider model has layers down to a millimetre, a Debye relaxation in each, and a free height: the antenna is lowered,
and a layer of air of unknown thickness is put on the ground. What the data do not need of it is then taken out again.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from gprbed.geometries.base import C0, EPS0, MU0, InputError, Reals
from gprbed.harness.data import doubt
from gprbed.scenarios import LayerBounds, LayerInversion
from gprbed.solvers.layered.recursion import vertical_constant

from .bounds import WiderInversion, layer_count
from .estimates import doubts_of
from .growth import joins
from .observation import Observation
from .problem import FAINTEST, LayerProblem
from .search import Solved, fits_along, preferred, solutions
from .smooth import smoothed
from .space import GROUND, SearchSpace
from .uncertainty import LayerFit, assess

_THINNEST = 0.001  # m
_RISE = 0.15  # how far the antenna's height may be off, in shortest wavelengths
_BEYOND_THE_BAND = 5.0  # how far outside the band a relaxation may lie, as a factor
_GLANCE = 0.1  # the effort of the first look with the plain model, and of the wider one's search
_CALIBRATED = 0.05  # the share of the data that a real antenna's calibration may leave wrong
_GAP = 3.0  # a permittivity under which a layer may be air
_EPS_R, _SIGMA, _STRENGTH, _TAU = 0, 1, 3, 4  # columns of the wider model


def _lowered(data: Observation, drop: float) -> Observation:
    waves = data.waves
    vertical = vertical_constant(1j * waves.omega * MU0, 1j * waves.omega * EPS0, waves.transverse)
    return data._replace(weights=data.weights * np.exp(2 * vertical * drop))


def _widened(settings: LayerInversion, drop: float) -> WiderInversion:
    air, count = LayerBounds(eps_r=(1, 1), sigma=(0, 0), mu_r=(1, 1), thickness=(0, 2 * drop)), layer_count(settings)
    changes: dict[str, Any] = {"count": count + 1 if count else "auto", "max_count": settings.max_count + 1}
    changes |= {"each": {"air": air, **settings.each}, "thickness": settings.thickness or (_THINNEST, 0.5)}
    return WiderInversion().model_copy(update=dict(settings) | changes | {"effort": 2 * _GLANCE * settings.effort})


def _convinces(solved: Solved, settings: LayerInversion) -> bool:
    """Spare layers can imitate what the model lacks, so a number of them that was found must be small."""
    fit = assess(*solved)
    explained = fit.excess < 2 * FAINTEST and not any(doubts_of(fit, "layer"))
    return fit.misfit < 1e-6 or (explained and (bool(layer_count(settings)) or fit.space.layers < 3))


def _within(problem: LayerProblem, lowest: Reals, highest: Reals, starts: Sequence[Reals]) -> Solved:
    narrowed = LayerProblem(problem.data, replace(problem.space, lowest=lowest, highest=highest))
    narrowed.scratch.evaluations[0] = problem.evaluations
    return narrowed, sorted((narrowed.minimum_from(start, 150, 1e-7) for start in starts), key=lambda m: m.cost)


def _simpler(solved: Solved, may_join: bool) -> Iterator[Solved]:
    """Yield the solution without one relaxation, with one layer as air, or without one interface."""
    (problem, minima), space = solved, solved[0].space
    starts, best = [found.values for found in minima[:4]], minima[0].values
    for layer in range(1, space.layers):
        lowest, highest = space.lowest.copy(), space.highest.copy()
        highest[layer, _STRENGTH:-1] = lowest[layer, _STRENGTH:-1] = 0, best[layer, _TAU]
        if space.highest[layer, _STRENGTH]:
            yield _within(problem, lowest.copy(), highest.copy(), starts)
        if lowest[layer, _EPS_R] == 1 < highest[layer, _EPS_R] and best[layer, _EPS_R] < _GAP:
            highest[layer, :2] = lowest[layer, :2]
            yield _within(problem, lowest, highest, starts)
    removed = [layer for upper in range(space.layers - 1) for layer in (upper + 1, upper)]  # in the order of `joins`
    known_bottom = space.lowest[-1, _EPS_R] == space.highest[-1, _EPS_R]
    for gone, joined in list(zip(removed, joins(best, space), strict=True))[2:] if may_join else ():  # the air stays
        lowest, highest = (np.delete(bound, gone, axis=0) for bound in (space.lowest, space.highest))
        lowest[-1, -1] = highest[-1, -1] = 0
        if not (known_bottom and gone == space.layers - 1):
            yield _within(problem, lowest, highest, [joined])


def _simplest(solved: Solved, may_join: bool) -> Solved:
    best = preferred([solved, *_simpler(solved, may_join)])
    return solved if best is solved else _simplest(best, may_join)


def _with_free_times(solved: Solved) -> Solved:
    (problem, minima), omega = solved, solved[0].data.waves.omega
    lowest, highest = problem.space.lowest.copy(), problem.space.highest.copy()
    relaxes = highest[:, _STRENGTH] > 0
    lowest[relaxes, _TAU], highest[relaxes, _TAU] = 1 / (_BEYOND_THE_BAND * omega.max()), _BEYOND_THE_BAND / omega.min()
    return _within(problem, lowest, highest, [found.values for found in minima[:4]])


def _wider(data: Observation, settings: WiderInversion, rng: np.random.Generator) -> Solved:
    every, may_join = solutions(data, settings, rng), settings.count == "auto" and len(settings.each) == 1
    layers = preferred(every)[0].space.layers
    near = [solved for solved in every if abs(solved[0].space.layers - layers) <= 1]
    return preferred(_simplest(_with_free_times(solved), may_join) for solved in near)


def _as_plain(fit: LayerFit, data: Observation, drop: float) -> LayerFit:
    """Return a fit of the wider model as the plain layers of mid-band, with the height and relaxations beside them."""
    omega = 2 * np.pi * data.frequencies.mean()

    def plain(values: Reals, of: Reals) -> Reals:
        added = of[:, _STRENGTH] * (1 / (1 + 1j * omega * of[:, _TAU]) - 0.5)
        values = np.delete(values, [_STRENGTH, _TAU], axis=1)
        values[:, :2] += np.column_stack([added.real, -added.imag * omega * EPS0])
        return values[1:]

    values, lower, upper, lowest, highest = (
        plain(each, fit.values) for each in (fit.values, fit.lower, fit.upper, fit.space.lowest, fit.space.highest)
    )
    lowest[:, _SIGMA] = fit.space.lowest[1:, _SIGMA]
    poles = enumerate(fit.values[:, _STRENGTH:-1].tolist())
    return replace(
        fit,
        space=SearchSpace(GROUND, lowest, highest, fit.space.thin),
        values=values,
        lower=lower,
        upper=upper,
        rivals=tuple((plain(rival, rival), misfit) for rival, misfit in fit.rivals),
        rise=(float(fit.values[0, -1] - drop), drop),
        relaxations=tuple((layer, strength, tau) for layer, (strength, tau) in poles if strength),
    )


def _widely(data: Observation, settings: WiderInversion, drop: float, rng: np.random.Generator) -> Solved | None:
    """Return the wider model's solution, unless the data are too few or a relaxation takes a layer out of bounds."""
    try:
        solved = _wider(_lowered(data, drop), settings, rng)
    except InputError:
        return None
    eps_r, space = _as_plain(assess(*solved), data, drop).values[:, _EPS_R], solved[0].space
    return solved if np.all((space.lowest[1:, _EPS_R] <= eps_r) & (eps_r <= space.highest[1:, _EPS_R])) else None


def _needs_it(fit: LayerFit, thinnest: float) -> bool:
    """Tell whether a fit of the wider model uses anything that the plain one lacks."""
    rise, drop = fit.rise or (0.0, 0.0)
    return bool(fit.relaxations or abs(rise) > drop / 50 or np.any(fit.values[:-1, -1] < thinnest))


def _only_fits_errors(wider: LayerFit, plain: LayerFit) -> bool:
    """Tell whether the wider model is in doubt, and finds no more layers where the plain one is nearly right."""
    return plain.excess < _CALIBRATED and wider.space.layers == plain.space.layers and any(doubts_of(wider, "layer"))


def fit_ground(
    observations: Sequence[Observation], settings: LayerInversion, rng: np.random.Generator
) -> list[LayerFit]:
    """Return the fit of each position. The first one decides on the model and the number of layers."""
    first, *further = observations
    drop, may_widen = _RISE * C0 / first.frequencies.max(), settings.method == "growth" and settings.polish
    if settings.smooth:  # the wider model would imitate the ramps
        fits = fits_along(preferred(solutions(first, settings, rng)), further, settings, rng)
        return [smoothed(fit, data) for fit, data in zip(fits, observations, strict=True)]
    glances, wide = may_widen and not layer_count(settings), _widened(settings, drop)
    glance = settings.replace(effort=_GLANCE * settings.effort, max_count=min(settings.max_count, 3))
    plain = preferred(solutions(first, glance if glances else settings, rng))
    wider = _widely(first, wide, drop, rng) if may_widen and not _convinces(plain, settings) else None
    if glances and not (wider and _needs_it(_as_plain(assess(*wider), first, drop), plain[0].space.lowest[0, -1])):
        plain = preferred(solutions(first, settings, rng))
    if wider is None or preferred([plain, wider]) is plain:
        return fits_along(plain, further, settings, rng)
    if _only_fits_errors(_as_plain(assess(*wider), first, drop), assess(*plain)):
        doubt("a relaxation or another height would fit better, but is in doubt itself; the calibration may be off")
        return fits_along(plain, further, settings, rng)
    fits = fits_along(wider, [_lowered(data, drop) for data in further], wide, rng)
    return [_as_plain(fit, first, drop) for fit in fits]
