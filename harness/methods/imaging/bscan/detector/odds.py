"""The odds that a scatterer is a target, and not clutter or an echo that stems from other scatterers."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter1d
from scipy.special import expit, logsumexp

from gprbed.geometries.base import Reals

from .clutter import FLAT_ECHO
from .leftovers import bell, forerunner_variances, leftover_variances
from .scatterer import MISFIT_FREEDOM
from .search import EchoSearch, SupportedEcho

_PRIOR_ODDS = 1 / 200  # that a cell of clutter holds a target
_STRENGTH_RANGE = 7.0  # nepers over which a target's energy is equally likely
_PLACE_SPREAD = 0.2  # wavelengths, of a target within its cell
_STRETCH_SPREADS = np.array([0.03, 0.3])  # half of all targets have the others' width, and half do not
_ANY_STRETCH = 0.6  # the same where no other echo has shown the velocity
_ANY_MODEL = 0.15  # and then the share of antennas and grounds that fit as well
_CLEAR = 28.0  # the support from which an echo is an example for others
_ROW = (0.4, 0.3)  # how the times, in periods, and the heights' logarithms vary in a row of like targets
_LEFTOVER_STRETCH, _LEFTOVER_FREEDOM = 0.15, 6.0  # of what other scatterers leave, which has long tails
_WIDE_LEFTOVER = 1.5  # so the odds gain no more than this from a width that is far from the model's
_SHAPE_ERROR = 0.004  # of an echo's energy, by which no fit tells one shape from another
_OVER_STRAIGHT = -2.0  # the log odds of a target against a straight reflector that fits as well
_LAYER = (0.6, 0.025)  # the continuity from which an echo is a layer's, and how sharply that turns
_AT_THE_END = 0.05  # wavelengths from the line's end, over which an apex turns from inside to outside
_MOST_FREEDOM = 25.0  # real clutter has longer tails than the Gaussian, as if its level were known no better than this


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
    powers = np.array([each.echo.height for each in found]) ** 2
    own = 1 / (1 / own_supports(search) + forerunner_variances(found, model) / powers)
    chances = expit(np.minimum(_over_clutter(search, own) + 1, over_reflector(search)))
    return np.asarray(1 / (1 / own + leftover_variances(found, model, chances) / powers))


def _occam_factors(found: Sequence[SupportedEcho], support: Reals) -> Reals:
    """Return the share of a cell's possible hyperbolas that fit as well. The smaller it is, the more were tried."""
    stretches = np.array([each.echo.scatterer.stretch for each in found])
    aside, wider = np.reshape([each.echo.deviations for each in found], (-1, 2)).T
    is_clear = support > _CLEAR
    has_example = is_clear.sum() - is_clear > 0
    spreads = np.hypot(np.where(has_example, _STRETCH_SPREADS[:, None], _ANY_STRETCH), wider)
    of_stretches = wider * np.mean(bell(stretches, spreads) / spreads, axis=0) * np.where(has_example, 1, _ANY_MODEL)
    return np.asarray(np.minimum(aside / _PLACE_SPREAD, 1) * of_stretches * np.minimum(np.sqrt(8 / support), 1))


def _prior_odds(search: EchoSearch, support: Reals) -> Reals:
    """Return the odds of a target in each scatterer's cell, for each neper of energy. They are high in a row."""
    times, heights = np.reshape([(each.echo.scatterer.time, each.echo.height) for each in search.found], (-1, 2)).T
    alike = bell(times[:, None] - times, _ROW[0]) * bell(np.log(heights[:, None] / heights), _ROW[1])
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


def over_others(search: EchoSearch) -> Reals:
    """Return the natural log odds against an echo that stems from other scatterers, and has any curvature."""
    support = np.maximum(supports(search), 1.0)
    rows = [(each.echo.scatterer.stretch, each.echo.deviations[1]) for each in search.found]
    stretches, wider = np.reshape(rows, (-1, 2)).T
    spreads = np.hypot(np.array([*_STRETCH_SPREADS, _LEFTOVER_STRETCH])[:, None], wider)
    *as_target, as_leftover = bell(stretches, spreads) / spreads
    most = np.where(np.abs(stretches) < 0.1, np.inf, _WIDE_LEFTOVER)
    by_stretch = np.minimum(np.mean(as_target, axis=0) / (as_leftover + 1e-30), most)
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
    rivals = [_over_clutter(search, own_supports(search)), over_others(search), over_reflector(search), inside(search)]
    return np.asarray(-logsumexp(np.negative(rivals), axis=0))
