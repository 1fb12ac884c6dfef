"""Scatterers in their order along the line, so that a long line costs no more for each than a short one."""

import math
from bisect import bisect_left, insort
from collections.abc import Iterable
from operator import attrgetter

from .scatterer import Scatterer

_APART = (0.55, 0.85)  # wavelengths aside and periods: closer scatterers are one
_REACH = 2.0  # wavelengths, which is as far as that goes for the widest hyperbolas
_PLACE = attrgetter("x")


class SortedScatterers:
    def __init__(self, wavelength: float, scatterers: Iterable[Scatterer] = ()) -> None:
        self.wavelength = wavelength
        self._sorted = sorted(scatterers, key=_PLACE)

    def add(self, scatterer: Scatterer) -> None:
        insort(self._sorted, scatterer, key=_PLACE)

    def near(self, scatterer: Scatterer, reach: float) -> list[Scatterer]:
        """Return those within this many wavelengths aside."""
        ends = (scatterer.x + side * reach * self.wavelength for side in (-1, 1))
        first, last = (bisect_left(self._sorted, end, key=_PLACE) for end in ends)
        return self._sorted[first:last]

    def has_twin(self, scatterer: Scatterer) -> bool:
        """Tell whether one of them is too close to be told from this one."""
        for other in self.near(scatterer, _REACH):
            width = _APART[0] * self.wavelength * math.exp(max(scatterer.stretch, other.stretch))
            if abs(scatterer.x - other.x) < width and abs(scatterer.time - other.time) < _APART[1]:
                return True
        return False
