"""The search for the ground's layers, which extends its model where the plain one does not fit.

The extended model has very thin layers, a Debye relaxation in each, and a free height: the antenna is
lowered, and a layer of air of unknown thickness is put on the ground. What the data do not need is then taken out.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from gprbed.geometries.base import C0, EPS0, MU0, InputError, Reals, warn_unread
from gprbed.harness.data import doubt
from gprbed.scenarios import LayerBounds, LayerInversion
from gprbed.solvers.layered.recursion import vertical_constant

from .bounds import ExtendedInversion, layer_count
from .evidence import is_model_in_doubt
from .gaps import possible_gaps
from .growth import joined_starts
from .observation import Observation
from .problem import CALIBRATION_ERROR, Solution, refit_within
from .search import fits_along, search_solutions, select_model
from .smooth import fit_smooth_profile
from .space import GROUND, SearchSpace
from .uncertainty import LayerFit, assess_fit

# The defaults of the settings `thinnest` and `height_range`.
_THINNEST = 0.0005  # m: a tack coat of half a litre to the square metre, or the gap where that bond has failed
_BOUNCE = 0.03  # m: how far a vehicle's suspension moves an antenna on a usual road
_PHASE_CENTRE = 0.15  # shortest wavelengths, if that is more: a long wave's antenna is large, and its height vague
_BEYOND_THE_BAND = 5.0  # a factor; a relaxation further outside the band acts as a permittivity or a conductivity
_TRIAL_EFFORT = 0.1  # the share of the effort for a first search with the plain model; the extended one gets twice that
_CALIBRATION_MISFIT = 0.05  # the share of the data that a real antenna's calibration may leave wrong
_AIR_GAP_EPS_R = 3.0  # a permittivity under which a layer may be air
_EPS_R, _SIGMA, _STRENGTH, _TAU = 0, 1, 3, 4  # columns of the extended model
_THICKEST = 0.5  # m; with the thinnest, the extended model's default bounds on a layer
_EXACT_MISFIT = 1e-6  # a relative misfit under which no other model is tried
_FEW_LAYERS = 3  # from this many layers on, a number that was not given may hide what the model lacks
_TRIAL_LAYERS = 3  # the most that the first search tries
_REFIT_STARTS = 4  # how many of the best minima are followed into changed bounds
_HEIGHT_PARTS = 50  # a change of height counts from one part in this many of its range


def _lower_antenna(data: Observation, drop: float) -> Observation:
    waves = data.waves
    vertical = vertical_constant(1j * waves.omega * MU0, 1j * waves.omega * EPS0, waves.transverse)
    antennas = data.antennas and tuple(antenna.raised(-drop) for antenna in data.antennas)
    return data._replace(weights=data.weights * np.exp(2 * vertical * drop), antennas=antennas)


def _thickness_bounds(settings: LayerInversion) -> tuple[float, float]:
    """Return those of a layer of the extended model, in m."""
    return settings.thickness or (settings.thinnest or _THINNEST, _THICKEST)


def _extended_settings(settings: LayerInversion, drop: float) -> ExtendedInversion:
    air = LayerBounds(eps_r=(1, 1), sigma=(0, 0), mu_r=(1, 1), thickness=(0, 2 * drop))
    count = layer_count(settings)
    changes: dict[str, Any] = {
        "count": count + 1 if count else "auto",
        "max_count": settings.max_count + 1,
        "each": {"air": air, **settings.each},
        "thickness": _thickness_bounds(settings),
        "effort": 2 * _TRIAL_EFFORT * settings.effort,
    }
    return ExtendedInversion().model_copy(update=dict(settings) | changes)


def _fit_is_adequate(solved: Solution, settings: LayerInversion) -> bool:
    """Tell whether the plain model will do. Spare layers can imitate what it lacks, so those found must be few."""
    fit = assess_fit(*solved)
    explained = fit.excess < 2 * CALIBRATION_ERROR and not is_model_in_doubt(fit)
    count_is_credible = bool(layer_count(settings)) or fit.space.layers < _FEW_LAYERS
    return fit.misfit < _EXACT_MISFIT or (explained and count_is_credible)


def _may_be_air(solved: Solution, layer: int) -> bool:
    """Tell whether a layer fits as air. A bottom that the data hardly see fits as anything, so it must be seen."""
    best = solved[1][0].values
    if best[layer, _EPS_R] >= _AIR_GAP_EPS_R:
        return False
    return layer < len(best) - 1 or bool(assess_fit(*solved).upper[-1, _EPS_R] < best[-2, _EPS_R])


def _simplifications(solved: Solution, may_join: bool) -> Iterator[Solution]:
    """Yield the solution without one relaxation, with one layer as air, or without one interface."""
    problem, minima = solved
    space = problem.space
    starts = [found.values for found in minima[:_REFIT_STARTS]]
    best = minima[0].values
    for layer in range(1, space.layers):
        lowest, highest = space.lowest.copy(), space.highest.copy()
        highest[layer, _STRENGTH:-1] = lowest[layer, _STRENGTH:-1] = 0, best[layer, _TAU]
        if space.highest[layer, _STRENGTH]:
            yield refit_within(problem, lowest.copy(), highest.copy(), starts)
        if lowest[layer, _EPS_R] == 1 < highest[layer, _EPS_R] and _may_be_air(solved, layer):
            highest[layer, :2] = lowest[layer, :2]
            yield refit_within(problem, lowest, highest, starts)
    if not may_join:
        return
    # The layer that each of `joined_starts` lacks.
    removed = [layer for upper in range(space.layers - 1) for layer in (upper + 1, upper)]
    known_bottom = space.lowest[-1, _EPS_R] == space.highest[-1, _EPS_R]
    candidates = list(zip(removed, joined_starts(best, space), strict=True))
    for gone, joined in candidates[2:]:  # the air stays
        lowest, highest = (np.delete(bound, gone, axis=0) for bound in (space.lowest, space.highest))
        lowest[-1, -1] = highest[-1, -1] = 0
        if not (known_bottom and gone == space.layers - 1):
            yield refit_within(problem, lowest, highest, [joined])


def _simplify(solved: Solution, may_join: bool) -> Solution:
    best = select_model([solved, *_simplifications(solved, may_join)])
    return solved if best is solved else _simplify(best, may_join)


def _free_relaxation_times(solved: Solution) -> Solution:
    problem, minima = solved
    omega = problem.data.waves.omega
    lowest = problem.space.lowest.copy()
    highest = problem.space.highest.copy()
    relaxes = highest[:, _STRENGTH] > 0
    lowest[relaxes, _TAU] = 1 / (_BEYOND_THE_BAND * omega.max())
    highest[relaxes, _TAU] = _BEYOND_THE_BAND / omega.min()
    return refit_within(problem, lowest, highest, [found.values for found in minima[:_REFIT_STARTS]])


def _search_extended_model(data: Observation, settings: ExtendedInversion, rng: np.random.Generator) -> Solution:
    every = search_solutions(data, settings, rng)
    may_join = settings.count == "auto" and len(settings.each) == 1
    layers = select_model(every)[0].space.layers
    near = [solved for solved in every if abs(solved[0].space.layers - layers) <= 1]
    return select_model(_simplify(_free_relaxation_times(solved), may_join) for solved in near)


def _as_plain_layers(fit: LayerFit, data: Observation, drop: float) -> LayerFit:
    """Return an extended fit as the plain layers of mid-band, with the height and relaxations beside them."""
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
    lower[:, [_EPS_R, _SIGMA]] = np.maximum(lower[:, [_EPS_R, _SIGMA]], [1.0, 0.0])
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


def _fit_extended_model(
    data: Observation, settings: ExtendedInversion, drop: float, rng: np.random.Generator
) -> Solution | None:
    """Return the solution, or None if the data are too few or a relaxation takes a layer out of bounds."""
    try:
        solved = _search_extended_model(_lower_antenna(data, drop), settings, rng)
    except InputError:
        return None
    eps_r = _as_plain_layers(assess_fit(*solved), data, drop).values[:, _EPS_R]
    space = solved[0].space
    return solved if np.all((space.lowest[1:, _EPS_R] <= eps_r) & (eps_r <= space.highest[1:, _EPS_R])) else None


def _uses_extended_model(fit: LayerFit, thinnest: float) -> bool:
    """Tell whether a fit of the extended model uses anything that the plain one lacks."""
    rise, drop = fit.rise or (0.0, 0.0)
    return bool(fit.relaxations or abs(rise) > drop / _HEIGHT_PARTS or np.any(fit.values[:-1, -1] < thinnest))


def _fits_calibration_errors(extended: LayerFit, plain: LayerFit) -> bool:
    """Tell whether the extended model is in doubt, and finds no more layers where the plain one is nearly right."""
    if plain.discounted:  # the calibration states its errors, and the choice of the model has allowed for them
        return False
    return (
        plain.excess < _CALIBRATION_MISFIT
        and extended.space.layers == plain.space.layers
        and is_model_in_doubt(extended)
    )


def _prefers_extended_model(plain: Solution, extended: Solution, data: Observation, drop: float) -> bool:
    if select_model([plain, extended]) is plain:
        return False
    if _fits_calibration_errors(_as_plain_layers(assess_fit(*extended), data, drop), assess_fit(*plain)):
        doubt("a relaxation or another height would fit better, but is in doubt itself; the calibration may be off")
        return False
    return True


def _height_range(data: Observation, settings: LayerInversion, height: float) -> float:
    """Return in m how far the antenna may be off its believed `height`. A real one must stay in the air."""
    is_plane = len(data.weights) == len(data.values)
    room = np.inf if is_plane else height / 2
    if settings.height_range is None:
        return float(max(min(_BOUNCE, room), _PHASE_CENTRE * C0 / data.frequencies.max()))
    if settings.height_range > room:
        raise InputError(f"inversion.layers.height_range may be at most half the antenna's height, {room:.3g} m")
    return settings.height_range


def _warn_of_unread(settings: LayerInversion, may_extend: bool) -> None:
    typed = [key for key in ("height_range", "thinnest", "max_relaxation") if getattr(settings, key) is not None]
    if not may_extend or settings.smooth:
        reason = "only the method growth has the wider model, with polish and without smooth"
        warn_unread([f"inversion.layers.{key}" for key in typed], reason)
    elif settings.thinnest and settings.thickness:
        warn_unread(["inversion.layers.thinnest"], "thickness is given")


def fit_ground(
    observations: Sequence[Observation], height: float, settings: LayerInversion, rng: np.random.Generator
) -> list[LayerFit]:
    """Return the fit of each position. The first one, at `height` in m, decides on the model and its layers."""
    first, *further = observations
    drop = _height_range(first, settings, height)
    may_extend = settings.method == "growth" and settings.polish
    _warn_of_unread(settings, may_extend)
    if settings.smooth:  # the extended model would imitate the ramps
        fits = fits_along(select_model(search_solutions(first, settings, rng)), further, settings, rng)
        return [fit_smooth_profile(fit, data) for fit, data in zip(fits, observations, strict=True)]
    starts_with_trial = may_extend and not layer_count(settings)
    extended_settings = _extended_settings(settings, drop)
    trial = settings.replace(effort=_TRIAL_EFFORT * settings.effort, max_count=min(settings.max_count, _TRIAL_LAYERS))
    plain = select_model(search_solutions(first, trial if starts_with_trial else settings, rng))
    extended = None
    if may_extend and not _fit_is_adequate(plain, settings):
        extended = _fit_extended_model(first, extended_settings, drop, rng)
    if starts_with_trial:
        thinnest = plain[0].space.lowest[0, -1]
        if extended is None or not _uses_extended_model(_as_plain_layers(assess_fit(*extended), first, drop), thinnest):
            plain = select_model(search_solutions(first, settings, rng))
    if extended is not None and not _prefers_extended_model(plain, extended, first, drop):
        extended = None
    if extended is None:
        fits = fits_along(plain, further, settings, rng)
    else:
        fits = fits_along(extended, [_lower_antenna(data, drop) for data in further], extended_settings, rng)
        fits = [_as_plain_layers(fit, first, drop) for fit in fits]
    if starts_with_trial:  # the number of layers is the method's own, so it answers for those that it lacks
        gaps = possible_gaps(extended or plain, _thickness_bounds(settings)[0], first=0 if extended is None else 1)
        fits[0] = replace(fits[0], gaps=tuple(gaps))
    return fits
