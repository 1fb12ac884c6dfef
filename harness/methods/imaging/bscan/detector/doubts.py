"""What speaks against a line's answer, beside the odds of each target."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.ndimage import uniform_filter, uniform_filter1d

from gprbed.geometries.base import Reals

from .odds import over_reflector
from .scatterer import FittedEcho, without_echoes
from .search import EchoSearch, SupportedEcho
from .section import STEP

_AFTER_DIRECT = 1.5  # periods, from which an echo is not the direct wave's
_RINGING = 0.2  # of the median trace's peak, above which it still rings and varies
_SEARCHED = 4.0  # periods after that, over which the clutter must be low
_STANDS_OUT = 3.0  # times the clutter's RMS: the height of the weakest echo that is found
_AMPLE = 60.0  # the support of a usual target, with which one of half its height is still seen
_OF_TARGETS = 0.6  # of a usual target's height,
_OF_DIRECT = 0.03  # and of the direct wave's where there is no target: a small pipe's echo, which must be found
_WIDE = 1.5  # wavelengths over which a reflector's power is averaged
_ALONE = 12.0  # times the line's median power at its time: such a reflector stands out
_WIDEST, _LAYER_TIMES, _FADED = 12.0, 3.0, 0.1  # within these wavelengths and periods it fades to this share
_CLEAR_REFLECTOR = 30.0  # the support of such a reflector, where it was fitted as a scatterer
_DISAGREEING = 0.15  # a stretch that no error explains
_SHORTEST = 3.0  # wavelengths of line
_RAISED = 0.35  # wavelengths: a fitted height beyond this is too far from its prior for the depths to hold


def _buried_rows(search: EchoSearch) -> Reals:
    section = search.section
    first = (search.model.zero if section.direct_time is None else section.direct_time) + _AFTER_DIRECT
    is_ringing = (section.flat > _RINGING * section.flat.max()) & (section.direct_time is not None)
    return np.asarray(section.recorded * (section.times > first + 2 * search.model.height) * ~is_ringing)


def _least_height(search: EchoSearch, targets: Sequence[FittedEcho]) -> float:
    """Return the height from which an echo that is not listed matters."""
    if targets:
        return _OF_TARGETS * float(np.median([each.height for each in targets]))
    return _OF_DIRECT * float(search.section.flat.max()) if search.section.direct_time is not None else np.inf


def _could_hide(search: EchoSearch, least: float) -> bool:
    """Tell whether clutter would hide an echo of this height, on a line without a target by which to measure that."""
    rows = np.flatnonzero(_buried_rows(search))[: round(_SEARCHED / STEP)]
    values = search.residual[:, rows]
    coherent = np.abs(np.mean(values[1:] * values[:-1].conj(), axis=0))
    return bool(len(rows) and _STANDS_OUT * np.sqrt(coherent.mean()) > least)


def _ends_on_both_sides(power: Reals, trace: int, row: int, reach: int) -> bool:
    """Tell whether a reflector has faded within `reach` traces of this place. A dipping layer goes on."""
    rows = round(_LAYER_TIMES / STEP)
    along = power[:, max(row - rows, 0) : row + rows + 1].max(axis=1)
    sides = along[max(trace - reach, 0) : trace + 1], along[trace : trace + reach + 1]
    return all(side.min() < _FADED * power[trace, row] for side in sides)


def _wide_place(search: EchoSearch, targets: Sequence[FittedEcho], least: float) -> tuple[float, float] | None:
    """Return the place and time of the strongest flat reflector that ends within the line, if it is this high."""
    section, buried = search.section, _buried_rows(search)
    for each, odds in zip(search.found, over_reflector(search), strict=True):
        x, time = each.echo.scatterer.x, each.echo.scatterer.time
        is_buried = np.interp(time, section.times, buried) > 0.5
        is_alone = each.support > _CLEAR_REFLECTOR and each.continuity < _FADED
        if odds < 0 and is_buried and is_alone and each.echo.height > least:
            return x, time
    values = without_echoes(section, targets)
    per_wavelength = search.model.wavelength / section.spacing
    power = np.abs(uniform_filter1d(values, round(_WIDE * per_wavelength) | 1, axis=0)) ** 2 * buried
    alone = power * (power > _ALONE * np.median(uniform_filter(np.abs(values) ** 2, (1, 3)), axis=0))
    for echo in targets:  # whose later echoes are no reflector
        is_under = np.abs(section.along - echo.scatterer.x) < _WIDE * search.model.wavelength
        alone[np.ix_(is_under, section.times > echo.scatterer.time + 1)] = 0
    trace, row = map(int, np.unravel_index(alone.argmax(), alone.shape))
    if alone.max() > least**2 and _ends_on_both_sides(power, trace, row, round(_WIDEST * per_wavelength)):
        return section.along[trace], section.times[row]
    return None


def disagrees(echo: FittedEcho) -> bool:
    """Tell whether a hyperbola is clearly wider or narrower than the line's velocity makes it."""
    return bool(abs(echo.scatterer.stretch) > max(_DISAGREEING, 3 * echo.deviations[1]))


def clutter_doubts(search: EchoSearch, listed: Sequence[SupportedEcho], has_zero: bool) -> Iterator[str]:
    """Yield why a target may be unseen beside those `listed`. `has_zero` tells whether time zero was stated."""
    is_faint = bool(listed) and np.median([each.support for each in listed]) < _AMPLE
    if is_faint or (not listed and _could_hide(search, _least_height(search, []))):
        yield "clutter from uneven ground or layers is strong enough to hide a target"
    if not (listed or has_zero) and search.section.direct_time is None:
        yield "the traces hold neither a direct wave nor a hyperbola, so they may be noise alone"


def shape_doubts(search: EchoSearch, listed: Sequence[SupportedEcho], has_height: bool) -> Iterator[str]:
    """Yield where the echoes are not those of small targets that the line crosses at right angles."""
    targets = [each.echo for each in listed]
    if wide := _wide_place(search, targets, _least_height(search, targets)):
        x, time = wide[0] * search.section.unit, (wide[1] - search.model.zero) * search.section.period
        yield (
            f"a wide, flat reflector at x = {x:.2f} m and {time * 1e9:.1f} ns is no hyperbola, and is not listed;"
            " it may be a void or a slab"
        )
    wavelengths = search.section.length * search.model.index
    if targets and wavelengths < _SHORTEST:
        yield f"the line is {wavelengths:.1f} wavelengths long, too short to tell hyperbolas from a wide, flat target"
    if targets and not has_height and search.model.height > _RAISED:
        height = search.model.height * search.section.unit
        yield f"the hyperbolas are those of an antenna some {height:.2f} m over the ground; state its --height"
    if targets and 2 * sum(map(disagrees, targets)) >= len(targets):
        yield "the hyperbolas give different velocities: the ground changes, or pipes cross the line at an angle"
