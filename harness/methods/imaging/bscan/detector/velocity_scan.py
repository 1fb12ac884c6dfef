"""A first velocity: that at which a section focuses into the sharpest points."""

import numpy as np
from scipy.ndimage import maximum_filter1d

from gprbed.geometries.base import Reals

from .clutter import FLAT_ECHO, whitening_weights, without_flat_echoes
from .matching import FINER, Matcher
from .section import STEP, EchoSection

_INDICES = np.exp(np.arange(np.log(0.5), np.log(12), 0.15))  # beyond any ground's, as the traces' step may be wrong
_USUAL_INDICES = (1.6, 6.5)  # dry sand to wet clay; outside, the focus must be sharper to count as much
_UNUSUAL_SPREAD = 0.3  # of the index's logarithm, over which it counts less
_ASIDE = 0.75  # wavelengths at which a point's focus has ended, while a reflector goes on
_APART, _RIVAL = 0.65, 0.4  # a rival's least distance in the logarithm, and its least share of the best score
_NEAR = (0.25, 1.2)  # wavelengths in air and periods, by which a user may miss an apex
_COARSEST = 0.6  # wavelengths between traces
_SHORTEST = 4.0  # wavelengths of line, without which a bend of a layer passes for a hyperbola faster than light
_FLOOR = 0.05  # of the greatest power by time, which keeps late noise from counting as much as the echoes

Place = tuple[float, float]  # along the line, and in time


def _points(energies: Reals, aside: int) -> Reals:
    """Return the energy that stands out of what lies to both sides, within a period."""
    beside = np.pad(maximum_filter1d(energies, 2 * int(FINER / STEP / 2) + 1), [(aside, aside), (0, 0)])
    return np.asarray(np.maximum(energies - np.maximum(beside[: -2 * aside], beside[2 * aside :]), 0))


def sharpness(section: EchoSection, zero: float, near: Place | None = None) -> tuple[Reals, Reals]:
    """Return the indices of plain hyperbolas, and by each the energy of a typical point that it focuses.

    With a place and time, only what focuses `near` them counts.
    """
    values = without_flat_echoes(section, section.values, 1 / _USUAL_INDICES[0])
    floor = _FLOOR * section.buried_power(values) + (FLAT_ECHO * section.flat) ** 2
    weighted = values * whitening_weights(section, values, floor)
    matcher = Matcher(section, zero, margin=2.0)
    spectrum = matcher.spectrum(weighted)
    heard = matcher.times > zero + 0.5
    columns = np.ones(len(matcher.x), dtype=bool)
    if near:
        heard = np.abs(matcher.times - near[1]) < _NEAR[1]
        columns = np.abs(matcher.x - near[0]) < max(_NEAR[0], matcher.spacing)
    is_testable = (_INDICES > 1) | (_INDICES * section.length > _SHORTEST)
    indices = _INDICES[is_testable & (_INDICES * matcher.spacing < _COARSEST)]
    scores = []
    for index in indices.tolist():
        aside = max(round(_ASIDE / index / matcher.spacing), 1)
        points = _points(np.maximum(matcher.limbs(spectrum, index), 0), aside)[np.ix_(columns, heard)].astype(float)
        scores.append(np.sqrt(index * np.sum(points**2)))
    return indices, np.array(scores)


def sharpest_indices(section: EchoSection, zero: float, near: Place | None = None) -> list[float]:
    """Return the best index and, if a usual one of another size is a rival, that too."""
    indices, scores = sharpness(section, zero, near)
    if not len(indices):
        return [float(_INDICES[0])]
    unusual = np.log(indices / np.clip(indices, *_USUAL_INDICES)) / _UNUSUAL_SPREAD
    best = np.argmax(scores / (1 + unusual**2) ** 0.25)
    is_rival = (unusual == 0) & (np.abs(np.log(indices / indices[best])) > _APART) & (scores > _RIVAL * scores[best])
    chosen = [best, np.argmax(scores * is_rival)] if is_rival.any() else [best]
    return [float(each) for each in indices[chosen]]
