"""Whether an echo is the same on both sides, as that of one round target is, and not that of two close ones."""

from collections.abc import Sequence

import numpy as np

from .scatterer import FittedEcho, without_echoes
from .search import EchoSearch

LOPSIDED = 0.4  # the asymmetry from which an echo is doubted
_ASIDE = np.linspace(0.1, 1.2, 12)  # wavelengths, at which the two sides are compared
_LATER = (-0.6, 2.0)  # periods from the apex
_FEWEST_PLACES = 4
_RIGHT_UNDER = 0.15  # wavelengths aside, within which an echo is a later one of the target
_QUIET, _OVER_CLUTTER = 0.25, 3.0  # the quantile that gives the clutter's power, and how far a difference must pass it
_NEAR = 2.5  # wavelengths, within which a stronger target sets the scale


def asymmetries(search: EchoSearch, targets: Sequence[FittedEcho]) -> list[float]:
    """Return for each target the RMS difference between its sides, over its height, in what the targets leave."""
    section, wavelength = search.section, search.model.wavelength
    places, heights = np.reshape([(each.scatterer.x, each.height) for each in targets], (-1, 2)).T
    echoes = (each.echo for each in search.found)
    own = [echo for echo in echoes if np.any(np.abs(places - echo.scatterer.x) < _RIGHT_UNDER * wavelength)]
    values = without_echoes(section, own)
    quiet = np.quantile(np.abs(values) ** 2, _QUIET, axis=0) / -np.log1p(-_QUIET)  # Gaussian clutter's mean power
    found = []
    for x, time in ((each.scatterer.x, each.scatterer.time) for each in targets):
        aside = _ASIDE * wavelength
        aside = aside[aside < min(x - section.along[0], section.along[-1] - x)]
        if len(aside) < _FEWEST_PLACES:
            found.append(0.0)
            continue
        first, last = np.searchsorted(section.along, [x - aside[-1], x + aside[-1]]).tolist()
        near = slice(max(first - 1, 0), last + 1)
        later = (section.times > time + _LATER[0]) & (section.times < time + _LATER[1])
        rows = values[near, later].T
        sides = np.array([np.interp([x - aside, x + aside], section.along[near], row) for row in rows])
        powers = np.mean(np.abs(sides[:, 0] - sides[:, 1]) ** 2, axis=1)
        difference = np.sqrt(np.max(powers * (powers > 2 * _OVER_CLUTTER * quiet[later])))
        found.append(float(difference / heights[np.abs(places - x) < _NEAR * wavelength].max()))
    return found
