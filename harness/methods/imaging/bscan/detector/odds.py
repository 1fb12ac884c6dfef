"""The odds that a scatterer is a target, and not clutter or an echo that stems from other scatterers."""

from collections.abc import Sequence
from dataclasses import astuple

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter1d
from scipy.special import expit, logsumexp

from gprbed.geometries.base import Reals

from .clutter import FLAT_ECHO
from .model import EchoModel
from .scatterer import MISFIT_FREEDOM
from .search import EchoSearch, SupportedEcho

_PRIOR_ODDS = 1 / 200  # that a cell of clutter holds a target
_STRENGTH_RANGE = 7.0  # nepers over which a target's energy is equally likely
_PLACE_SPREAD = 0.2  # wavelengths, of a target within its cell
_STRETCH_SPREADS = np.array([0.03, 0.3])  # half of all targets have the others' width, and half do not
_ANY_STRETCH = 0.6  # the same where no other echo has shown the velocity
_CLEAR = 28.0  # the support from which an echo is an example for others
_ROW = (0.4, 0.3)  # how the times, in periods, and the heights' logarithms vary in a row of like targets
_LEFTOVER_STRETCH, _LEFTOVER_FREEDOM = 0.15, 6.0  # of what other scatterers leave, which has long tails
_SHAPE_ERROR = 0.004  # of an echo's energy, by which no fit tells one shape from another
_OVER_STRAIGHT = -3.0  # the log odds of a target against a straight reflector that fits as well
_LAYER = (0.6, 0.025)  # the continuity from which an echo is a layer's, and how sharply that turns
_AT_THE_END = 0.05  # wavelengths from the line's end, over which an apex turns from inside to outside
_MOST_FREEDOM = 25.0  # real clutter has longer tails than the Gaussian, as if its level were known no better than this
# What a scatterer leaves elsewhere, as standard deviations over its own height.
_LATER_ECHO = 1.2  # right under it, and with its curvature: the far side of a pipe, or the antenna's ringing
_FAR_SIDE = 0.6  # of such an echo's own height, however weak that of a pipe's top is
_UNDER = 0.14  # right under it, with any curvature
_ABOVE = 0.045  # right over it: the forerunner that a filter gives
_BESIDE = 0.1  # within a wavelength or two
_ANYWHERE = 0.03  # under its limbs
_USUAL_MISFIT = 0.15  # the last two are smaller where its echo is fitted better than this
_LEAST_BESIDE = 0.7  # but the first of them no smaller than this share, as a fit hides some of its own error
_MULTIPLE = 0.12  # when a wave arrives that has been to it and to another, over the geometric mean of their heights


def _bell(distance: Reals, width: Reals | float) -> Reals:
    return np.asarray(np.exp(-0.5 * (distance / width) ** 2))


def _later_echoes(found: Sequence[SupportedEcho], model: EchoModel) -> Reals:
    """Return by scatterer and by its possible source how likely it has that one's curvature, and not its own."""
    scatterers = [each.echo.scatterer for each in found]
    depths = np.array([model.centre_depth(each.time, each.radius) + model.height * model.index for each in scatterers])
    stretches = np.array([each.stretch for each in scatterers])
    spreads = np.hypot([each.echo.deviations[1] for each in found], 0.06)[:, None]
    as_target = np.minimum(np.abs(stretches[:, None] - stretches), np.abs(stretches[:, None]))
    as_echo = stretches[:, None] - stretches + 0.5 * np.log(depths[:, None] / depths)
    return np.asarray(expit(1 + (as_target**2 - as_echo**2) / (2 * spreads**2)))


def _multiples(found: Sequence[SupportedEcho], model: EchoModel, heights: Reals) -> Reals:
    """Return by scatterer the variance that waves which have been to two stronger scatterers give it."""
    x, times = np.array([(each.echo.scatterer.x, each.echo.scatterer.time) for each in found]).T
    depths = np.array([model.centre_depth(time, 0.0) for time in times])
    variances = np.zeros(len(found))
    for number in range(len(found)):
        is_near = np.abs(x - x[number]) < 5 * model.wavelength
        sources = np.flatnonzero(is_near & (heights > heights[number]) & (times < times[number]))
        down = np.array([model.two_way(x[number] - x[each], depths[each]) / 2 for each in sources])
        apart = x[sources, None] - x[sources]
        between = np.minimum(x[sources, None], x[sources]) - model.wavelength < x[number]
        between &= between.T & (x[number] < np.maximum(x[sources, None], x[sources]) + model.wavelength)
        straight = np.hypot(apart, depths[sources, None] - depths[sources])
        by_surface = np.hypot(apart, depths[sources, None] + depths[sources])
        arrivals = model.zero + down[:, None] + down + model.index * np.array([straight, by_surface])
        chances = between * _bell(arrivals - times[number], 0.8) * np.outer(heights[sources], heights[sources])
        variances[number] = _MULTIPLE**2 * chances.max(initial=0)
    return variances


def own_supports(search: EchoSearch) -> Reals:
    """Return each scatterer's support, where the variation of the direct wave counts as clutter too."""
    section = search.section
    rows = np.array([(each.echo.scatterer.time, each.echo.height, each.support) for each in search.found])
    times, heights, measured = rows.reshape(-1, 3).T
    flat_peak = section.flat.max() + 1e-30
    flat = np.interp(times, section.times, maximum_filter1d(section.flat, 3))
    return np.asarray(1 / (1 / measured + (FLAT_ECHO * flat**2 / (flat_peak * heights)) ** 2))


def supports(search: EchoSearch) -> Reals:
    """Return the same, where what the other scatterers may leave at its place is added."""
    found, model = search.found, search.model
    if not found:
        return np.zeros(0)
    x, times, stretches = np.transpose([astuple(each.echo.scatterer)[:3] for each in found])
    heights, misfits = np.transpose([(each.echo.height, each.echo.misfit) for each in found])
    own = own_supports(search)
    aside = np.abs(x[:, None] - x) / (model.wavelength * np.exp(stretches))
    later = times[:, None] - times
    forerunners = np.max(_ABOVE * _bell(aside, 0.3) * _bell(later, 2.0) * (later < 0) * heights, axis=1)
    own = 1 / (1 / own + (forerunners / heights) ** 2)
    is_real = expit(np.minimum(_over_clutter(search, own) + 1, over_reflector(search)))
    sources = heights * is_real
    unfitted = np.sqrt(np.clip(misfits / _USUAL_MISFIT, 0.03, 1))
    under = (later > 0) * np.exp(-np.abs(later) / 10)
    far_sides = is_real * np.maximum(heights, _FAR_SIDE * heights[:, None] * _bell(later, 1.5))
    parts = [
        _LATER_ECHO * _later_echoes(found, model) * _bell(aside, 0.3) * under * far_sides,
        _UNDER * _bell(aside, 0.5) * under * sources,
        _BESIDE
        * np.maximum(unfitted, _LEAST_BESIDE)
        * _bell(aside, 1.3)
        * _bell(later - 0.7, 1.5)
        * (later > -0.7)
        * sources,
        _ANYWHERE * unfitted * _bell(aside, 2 + np.abs(later) / 2) * expit(4 * (later + 0.3)) * sources,
    ]
    left = np.max(parts, axis=0) * ~np.eye(len(found), dtype=bool)
    variances = left.max(axis=1) ** 2 + _multiples(found, model, sources)
    return np.asarray(1 / (1 / own + variances / heights**2))


def _occam_factors(found: Sequence[SupportedEcho], support: Reals) -> Reals:
    """Return the share of a cell's possible hyperbolas that fit as well. The smaller it is, the more were tried."""
    stretches = np.array([each.echo.scatterer.stretch for each in found])
    aside, wider = np.reshape([each.echo.deviations for each in found], (-1, 2)).T
    is_clear = support > _CLEAR
    has_example = is_clear.sum() - is_clear > 0
    spreads = np.hypot(np.where(has_example, _STRETCH_SPREADS[:, None], _ANY_STRETCH), wider)
    of_stretches = wider * np.mean(_bell(stretches, spreads) / spreads, axis=0)
    return np.asarray(np.minimum(aside / _PLACE_SPREAD, 1) * of_stretches * np.minimum(np.sqrt(8 / support), 1))


def _prior_odds(search: EchoSearch, support: Reals) -> Reals:
    """Return the odds of a target in each scatterer's cell, for each neper of energy. They are high in a row."""
    times, heights = np.reshape([(each.echo.scatterer.time, each.echo.height) for each in search.found], (-1, 2)).T
    alike = _bell(times[:, None] - times, _ROW[0]) * _bell(np.log(heights[:, None] / heights), _ROW[1])
    np.fill_diagonal(alike, 0)
    cells = max(search.section.length / search.model.wavelength, 4) * 2
    return np.asarray(_PRIOR_ODDS / _STRENGTH_RANGE + alike @ expit((support - _CLEAR) / 4) / cells)


def _over_clutter(search: EchoSearch, support: Reals) -> Reals:
    """Return the natural log odds against clutter of scatterers with this support.

    Clutter of an estimated level has Student's distribution, and a target's energy is uniform in its logarithm.
    """
    support = np.maximum(support, 1.0)
    freedom = np.minimum([each.clutter.freedom for each in search.found], _MOST_FREEDOM)
    prior = _prior_odds(search, support) / support * _occam_factors(search.found, support)
    return np.asarray((freedom + 1) * np.log1p(support / freedom) + np.log(prior + 1e-300))


def over_clutter(search: EchoSearch) -> Reals:
    return _over_clutter(search, own_supports(search))


def over_others(search: EchoSearch) -> Reals:
    """Return the natural log odds against an echo that stems from other scatterers, and has any curvature."""
    support = np.maximum(supports(search), 1.0)
    rows = [(each.echo.scatterer.stretch, each.echo.deviations[1]) for each in search.found]
    stretches, wider = np.reshape(rows, (-1, 2)).T
    spreads = np.hypot(np.array([*_STRETCH_SPREADS, _LEFTOVER_STRETCH])[:, None], wider)
    *as_target, as_leftover = _bell(stretches, spreads) / spreads
    by_stretch = np.clip(np.mean(as_target, axis=0) / (as_leftover + 1e-30), 0, 1.5 + (np.abs(stretches) < 0.1) * 3)
    prior = 2 * _prior_odds(search, support) / support * by_stretch
    return np.asarray((_LEFTOVER_FREEDOM + 1) * np.log1p(support / _LEFTOVER_FREEDOM) + np.log(prior + 1e-300))


def over_reflector(search: EchoSearch) -> Reals:
    """Return for each scatterer the natural log odds against a straight reflector."""
    gains = np.array(
        [each.limbs / (1 / each.support + _SHAPE_ERROR + each.echo.misfit / MISFIT_FREEDOM) for each in search.found]
    )
    ends = np.array([(_LAYER[0] - each.continuity) / _LAYER[1] for each in search.found])
    return np.asarray(np.minimum(gains + _OVER_STRAIGHT, ends))


def lies_under_another(search: EchoSearch) -> NDArray[np.bool_]:
    """Tell for each scatterer whether it may be a later echo, whatever its curvature."""
    rows = [(each.echo.scatterer.x, each.echo.scatterer.time, each.echo.height) for each in search.found]
    x, times, heights = np.reshape(rows, (-1, 3)).T
    is_clear = (own_supports(search) > _CLEAR) & (over_reflector(search) > 3)
    is_over = (np.abs(x[:, None] - x) < 0.3 * search.model.wavelength) & (times < times[:, None])
    return np.asarray(np.any(is_over & is_clear & (heights > 0.3 * heights[:, None]), axis=1))


def inside(search: EchoSearch) -> Reals:
    """Return for each scatterer the natural log odds that it lies between the line's ends."""
    x, along = np.array([each.echo.scatterer.x for each in search.found]), search.section.along
    return np.asarray(np.minimum(x - along[0], along[-1] - x) / (_AT_THE_END * search.model.wavelength))


def log_odds(search: EchoSearch) -> Reals:
    """Return for each scatterer the natural log odds that it is a target under the line."""
    return np.asarray(
        -logsumexp([-over_clutter(search), -over_others(search), -over_reflector(search), -inside(search)], axis=0)
    )
