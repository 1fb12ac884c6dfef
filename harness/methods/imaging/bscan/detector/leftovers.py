"""What a scatterer leaves elsewhere in a section: later echoes, multiples, and the errors of its own fit."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from gprbed.geometries.base import Reals

from .model import EchoModel
from .search import SupportedEcho

# Standard deviations over its own height, chosen on simulated pipes and on measured walls.
_LATER_ECHO = 1.2  # right under it, and with its curvature: the far side of a pipe, or the antenna's ringing
_FAR_SIDE = 0.6  # of such an echo's own height, however weak that of a pipe's top is
_RIGHT_UNDER = 1.5  # the log odds that it gains from lying exactly there
_UNDER = 0.14  # right under it, with any curvature
_ABOVE = 0.045  # right over it: the forerunner that a filter gives
_BESIDE = 0.1  # within a wavelength or two
_ANYWHERE = 0.03  # under its limbs
_USUAL_MISFIT = 0.15  # the last two are smaller where its echo is fitted better than this
_LEAST_BESIDE = 0.5  # but the first keeps this share, and more under a large antenna, whose field is least known
_OF_LATER_ECHO = 5.0  # times its narrowness, by which a later echo, which the model fits worse, leaves more beside it
_MIRRORED = 0.12  # in pairs, one to each side, as its echo is symmetric
_MULTIPLE = 0.12  # when a wave arrives that has been to it and to another, over the geometric mean of their heights


def bell(distance: Reals, width: Reals | float) -> Reals:
    return np.asarray(np.exp(-0.5 * (distance / width) ** 2))


def _later_echoes(found: Sequence[SupportedEcho], model: EchoModel, aside: Reals) -> Reals:
    """Return by scatterer and by its possible source how likely it has that one's curvature, and not its own."""
    scatterers = [each.echo.scatterer for each in found]
    depths = np.array([model.centre_depth(each.time, each.radius) + model.height * model.index for each in scatterers])
    stretches = np.array([each.stretch for each in scatterers])
    spreads = np.hypot([each.echo.deviations[1] for each in found], 0.06)[:, None]
    as_target = np.minimum(np.abs(stretches[:, None] - stretches), np.abs(stretches[:, None]))
    as_echo = stretches[:, None] - stretches + 0.5 * np.log(depths[:, None] / depths)
    return np.asarray(expit(1 + _RIGHT_UNDER * bell(aside, 0.08) + (as_target**2 - as_echo**2) / (2 * spreads**2)))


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
        chances = between * bell(arrivals - times[number], 0.8) * np.outer(heights[sources], heights[sources])
        variances[number] = _MULTIPLE**2 * chances.max(initial=0)
    return variances


def _separations(found: Sequence[SupportedEcho], model: EchoModel) -> tuple[Reals, Reals]:
    """Return by scatterer and by its possible source how many widths aside it lies, and how much later."""
    scatterers = [each.echo.scatterer for each in found]
    x, times, stretches = np.transpose([(each.x, each.time, each.stretch) for each in scatterers])
    return np.abs(x[:, None] - x) / (model.wavelength * np.exp(stretches)), times[:, None] - times


def _mirrored(found: Sequence[SupportedEcho], model: EchoModel, is_weak_beside: NDArray[np.bool_]) -> Reals:
    """Return by scatterer and by its possible source how nearly it has a twin on that one's other side."""
    rows = [(each.echo.scatterer.x, each.echo.scatterer.time, np.log(each.echo.height + 1e-30)) for each in found]
    x, times, levels = np.transpose(rows)
    alike = bell(times[:, None] - times, 0.3) * bell(levels[:, None] - levels, 0.4)
    twins = np.zeros(alike.shape)
    for one, source in np.argwhere(is_weak_beside).tolist():
        twins[one, source] = np.max(alike[one] * bell((x[one] + x - 2 * x[source]) * model.index, 0.2))
    return twins


def forerunner_variances(found: Sequence[SupportedEcho], model: EchoModel) -> Reals:
    """Return by scatterer the variance of the height that the echoes under it leave at its place."""
    aside, later = _separations(found, model)
    shares = _ABOVE * bell(aside, 0.3) * bell(later, 2.0) * (later < 0)
    return np.asarray(np.max(shares * [each.echo.height for each in found], axis=1) ** 2)


def leftover_variances(found: Sequence[SupportedEcho], model: EchoModel, chances: Reals) -> Reals:
    """Return the same for those over and beside it, each of which is a real scatterer with one of these `chances`."""
    aside, later = _separations(found, model)
    heights, misfits = np.transpose([(each.echo.height, each.echo.misfit) for each in found])
    sources = heights * chances
    unfitted = np.sqrt(np.clip(misfits / _USUAL_MISFIT, 0.03, 1))
    under = (later > 0) * np.exp(-np.abs(later) / 10)
    far_sides = chances * np.maximum(heights, _FAR_SIDE * heights[:, None] * bell(later, 1.5))
    beside = bell(aside, 1.3) * bell(later - 0.7, 1.5) * (later > -0.7)
    narrowness = np.clip([-each.echo.scatterer.stretch for each in found], 0, 0.3)
    beside *= 1 + _OF_LATER_ECHO * narrowness
    is_weak_beside = (heights[:, None] < 0.35 * sources) & (aside > 0.4) & (aside < 3) & (later > -0.7)
    parts = [
        _LATER_ECHO * _later_echoes(found, model, aside) * bell(aside, 0.3) * under * far_sides,
        _UNDER * bell(aside, 0.5) * under * sources,
        _BESIDE * np.maximum(unfitted, min(_LEAST_BESIDE + model.offset, 1)) * beside * sources,
        _MIRRORED * _mirrored(found, model, is_weak_beside) * sources,
        _ANYWHERE * unfitted * bell(aside, 2 + np.abs(later) / 2) * expit(4 * (later + 0.3)) * sources,
    ]
    left = np.max(parts, axis=0) * ~np.eye(len(found), dtype=bool)
    return np.asarray(left.max(axis=1) ** 2 + _multiples(found, model, sources))
