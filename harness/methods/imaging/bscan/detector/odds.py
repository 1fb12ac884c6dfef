"""The odds that a scatterer is a target, and not clutter or an echo that stems from other scatterers."""

from collections.abc import Sequence

import numpy as np
from scipy.special import logsumexp

from gprbed.geometries.base import Reals

from .model import EchoModel
from .scatterer import FittedEcho
from .search import Search, SupportedEcho

_PRIOR_ODDS = 1 / 200  # that a cell of clutter holds a target
_STRENGTH_RANGE = 7.0  # nepers over which a target's energy is equally likely
_PLACE_SPREAD = 0.2  # wavelengths, of a target within its cell
_STRETCH_SPREADS = np.array([0.05, 0.3])  # half of all targets have the others' width, and half do not
_SHAPE_ERROR = 0.01  # of an echo's energy, by which no fit tells one shape from another
_OVER_STRAIGHT = -2.0  # the log odds of a target against a straight reflector that fits as well
_AT_THE_END = 0.05  # wavelengths from the line's end, over which an apex turns from inside to outside
_MOST_FREEDOM = 25.0  # real clutter has longer tails than the Gaussian, as if its level were known no better than this
# What a scatterer leaves elsewhere, as standard deviations over its own height.
_LATER_ECHO = 0.45  # right under it, and with its curvature: the far side of a pipe, or the antenna's ringing
_UNDER = 0.14  # right under it, with any curvature
_BESIDE = 0.1  # within a wavelength or two
_ANYWHERE = 0.03  # under its limbs
_FLAT_ECHO = 0.06  # the same of the direct wave or a flat layer, at its own time
_MULTIPLE = 0.12  # when a wave arrives that has been to it and to another, over the geometric mean of their heights


def _bell(distance: Reals, width: Reals | float) -> Reals:
    return np.asarray(np.exp(-0.5 * (distance / width) ** 2))


def _later_echoes(found: Sequence[SupportedEcho], model: EchoModel, aside: Reals, later: Reals) -> Reals:
    """Return by scatterer and by its possible source how likely it is to be a later echo of that one."""
    scatterers = [each.echo.scatterer for each in found]
    depths = np.array([model.centre_depth(each.time, each.radius) + model.height * model.index for each in scatterers])
    stretches = np.array([each.stretch for each in scatterers])
    spreads = np.hypot([each.echo.deviations[1] for each in found], 0.06)[:, None]
    as_target = stretches[:, None] - stretches
    as_echo = as_target + 0.5 * np.log(depths[:, None] / depths)
    log_ratio = (as_target**2 - as_echo**2) / (2 * spreads**2)
    return np.asarray(_bell(aside, 0.3) * (later > 0) / (1 + np.exp(np.clip(-log_ratio - 1, -30, 30))))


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


def supports(search: Search) -> Reals:
    """Return each scatterer's support, where what the others may leave at its place counts as clutter too."""
    found, model, section = search.found, search.model, search.section
    if not found:
        return np.zeros(0)
    x, times, stretches = np.array(
        [[getattr(each.echo.scatterer, name) for name in ("x", "time", "stretch")] for each in found]
    ).T
    heights = np.array([each.echo.height for each in found])
    aside = np.abs(x[:, None] - x) / (model.wavelength * np.exp(stretches))
    later = times[:, None] - times
    is_later = 1 / (1 + np.exp(np.clip(-4 * (later + 0.3), -30, 30)))
    shares = _LATER_ECHO * _later_echoes(found, model, aside, later) * np.exp(-np.abs(later) / 12)
    shares = np.maximum(shares, _UNDER * _bell(aside, 0.5) * (later > 0) * np.exp(-np.abs(later) / 12))
    shares = np.maximum(shares, _BESIDE * _bell(aside, 1.2) * _bell(later - 0.7, 1.5))
    shares = np.maximum(shares, _ANYWHERE * _bell(aside, 2 + np.abs(later) / 2) * is_later)
    np.fill_diagonal(shares, 0)
    variances = np.max(shares * heights, axis=1) ** 2 + _multiples(found, model, heights)
    variances += (_FLAT_ECHO * np.interp(times, section.times, section.flat)) ** 2
    own = np.array([each.support for each in found])
    return np.asarray(1 / (1 / own + variances / heights**2))


def _occam_factor(echo: FittedEcho) -> float:
    """Return the share of a cell's possible hyperbolas that fit as well. The smaller it is, the more were tried."""
    aside, wider = echo.deviations
    spreads = np.hypot(_STRETCH_SPREADS, wider)
    of_stretches = wider * np.mean(_bell(np.asarray(echo.scatterer.stretch), spreads) / spreads)
    return float(min(aside / _PLACE_SPREAD, 1) * of_stretches)


def over_clutter(search: Search) -> Reals:
    """Return for each scatterer the natural log odds against clutter and the other scatterers' echoes.

    Clutter of an estimated level has Student's distribution, and a target's energy is uniform in its logarithm.
    """
    support = np.maximum(supports(search), 1.0)
    freedom = np.minimum([each.clutter.freedom for each in search.found], _MOST_FREEDOM)
    prior = _PRIOR_ODDS / (_STRENGTH_RANGE * support) * [_occam_factor(each.echo) for each in search.found]
    return np.asarray((freedom + 1) * np.log1p(support / freedom) + np.log(prior))


def over_reflector(search: Search) -> Reals:
    """Return for each scatterer the natural log odds against a straight reflector."""
    gains = np.array([each.limbs / (1 / each.support + _SHAPE_ERROR) for each in search.found])
    return np.asarray(gains + _OVER_STRAIGHT)


def inside(search: Search) -> Reals:
    """Return for each scatterer the natural log odds that it lies between the line's ends."""
    x, along = np.array([each.echo.scatterer.x for each in search.found]), search.section.along
    return np.asarray(np.minimum(x - along[0], along[-1] - x) / (_AT_THE_END * search.model.wavelength))


def log_odds(search: Search) -> Reals:
    """Return for each scatterer the natural log odds that it is a target under the line."""
    return np.asarray(-logsumexp([-over_clutter(search), -over_reflector(search), -inside(search)], axis=0))
