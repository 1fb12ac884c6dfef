"""Flat layers as the kernels see them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import takewhile

import numpy as np

from gprbed.geometries import Material
from gprbed.geometries.base import EPS0, MU0, Complexes, InputError, Integers, Reals
from gprbed.scenarios import Scenario, Setup

# The steps of a graded layer. The error falls as the fourth power of their number, and the time grows with it.
_STEPS_PER_RADIAN = 4  # of the phase across the layer, at the highest frequency
_FEWEST_STEPS = 16


@dataclass(frozen=True)
class Stack:
    """Media from the top down. The first is the upper half-space, and the last the lower one unless metal follows."""

    series: Complexes  # jωμ in Ω/m, by medium and frequency
    shunt: Complexes  # σ + jωε in S/m, likewise
    thickness: Reals  # in m, of each medium that is not a half-space; a second axis runs over positions
    on_metal: bool = False

    @classmethod
    def of(cls, media: Sequence[Material], thickness: Sequence[float] | Reals, frequencies: Reals) -> "Stack":
        """Build one from the upper medium, the layers and the lower half-space, and the layers' thicknesses in m."""
        if len(thickness) != max(len(media) - 2, 0):
            raise InputError(f"{len(media)} media need {max(len(media) - 2, 0)} thicknesses, not {len(thickness)}")
        seen = list(takewhile(lambda medium: not medium.metal, media))
        omega = 2 * np.pi * np.asarray(frequencies)
        series = np.array([1j * omega * MU0 * medium.mu_r for medium in seen])
        shunt = np.array([1j * omega * EPS0 * medium.permittivity(frequencies) for medium in seen])
        return cls(series, shunt, np.asarray(thickness, dtype=float)[: len(seen) - 1], len(seen) < len(media))

    @property
    def wavenumbers(self) -> Complexes:
        return -1j * np.sqrt(self.series) * np.sqrt(self.shunt)

    @property
    def interfaces(self) -> Reals:
        """The height in m of each interface, from the surface down."""
        return -np.cumsum([0.0, *self.thickness])[: len(self.series) - 1 + self.on_metal]

    def at(self, columns: Integers) -> "Stack":
        """Return the same media at the frequencies of these numbers."""
        return replace(self, series=self.series[:, columns], shunt=self.shunt[:, columns])

    def medium_at(self, height: float) -> int:
        """Return the number of the medium at a height; an interface belongs to the medium above it."""
        number = int(np.sum(self.interfaces > height))
        if number == len(self.series):
            raise InputError(f"the point at height {height:g} m lies in or under metal; raise it")
        return number


def _graded_sublayers(top: Material, bottom: Material, thickness: float, frequency: float) -> list[Material]:
    """Return equally thick uniform layers that stand for a linear profile.

    Each step is two layers with the values at 1/6 and 5/6 of it: the commutator-free Magnus rule of order four.
    """
    phase = thickness * max(abs(medium.wavenumber(frequency)) for medium in (top, bottom))
    steps = max(_FEWEST_STEPS, int(_STEPS_PER_RADIAN * phase))
    return [top.blend(bottom, (step + share) / steps) for step in range(steps) for share in (1 / 6, 5 / 6)]


def ground_media(scenario: Scenario | Setup, x: Reals) -> tuple[list[Material], Reals]:
    """Return a scenario's media from the top down, and the thicknesses in m by layer and `x`."""
    palette = scenario.palette
    media, thickness = [palette[scenario.scene.medium]], []
    for layer in scenario.layers.values():
        slices, depth = [palette[layer.material]], layer.thickness_at(x)
        if layer.grade_to:
            slices = _graded_sublayers(slices[0], palette[layer.grade_to], depth.max(), scenario.sweep.stop)
        media += slices
        if layer.thickness is None:
            break
        thickness += [depth / len(slices)] * len(slices)
    else:
        if scenario.layers or scenario.scene.floor:
            media.append(palette[scenario.scene.floor or scenario.scene.medium])
    return media, np.reshape(thickness, (-1, len(x)))
