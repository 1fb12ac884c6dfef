"""A straight line that crosses a 2-D scene at an angle. Its images count the distance from its start, and not x."""

from dataclasses import dataclass

import numpy as np

from gprbed.geometries.base import Reals
from gprbed.scenarios import Scenario, Setup

_STRAIGHT = 1.01  # a path that is at most this many times as long as its chord counts as straight


@dataclass(frozen=True)
class ObliqueLine:
    """Where it starts, in m, and the change of x for each metre along it."""

    start: float
    cosine: float

    def x_at(self, distance: float) -> float:
        return self.start + self.cosine * distance

    def distance_at(self, x: Reals) -> Reals:
        return (x - self.start) / self.cosine


def oblique_line(scenario: Scenario | Setup) -> ObliqueLine | None:
    """Return the scan's line, if it is straight and lies along neither x nor y of a 2-D scene under dipoles."""
    if not scenario.is_extruded:
        return None
    ground = scenario.positions()[:, :2]
    chord = ground[-1] - ground[0]
    length = float(np.linalg.norm(np.diff(ground, axis=0), axis=1).sum())
    if not chord.all() or length > _STRAIGHT * np.linalg.norm(chord):
        return None
    return ObliqueLine(float(ground[0, 0]), float(chord[0]) / length)
