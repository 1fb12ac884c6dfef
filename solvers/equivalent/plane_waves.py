"""An equivalent over level ground, as a function of the ground's reflection of a few plane waves.

The reactions are a Sommerfeld integral, which is taken along the path of steepest descent by a Gauss-Laguerre rule. So
they are G = Σ Γ·K over waves of both polarisations, with kernels K that do not depend on the ground.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from gprbed.geometries.base import MU0, Complexes, Mask, Reals, wavenumber

from .model import Currents

_FEWEST_NODES, _MOST_NODES = 6, 150  # of the rule
_NEAR_FIELD_NODES = 10  # more, over the height in radians of the longest wave
_RADIANS_PER_NODE = 6  # of the height, for the nodes that a wide antenna adds; found against the exact integral
_NEGLIGIBLE = 2e-5  # of a bounce from metal; a wave with a smaller part in it is dropped
_SPARE_AZIMUTHS = 12  # beyond the highest harmonic that the antenna's width can give
_DEEPEST_NODE = 60.0  # nepers of decay to the ground and back, past which a node is not computed


@dataclass(frozen=True)
class LevelResponse:
    """What the last port reads from the first, less what it reads in free space. Reflections are by wave and frequency.

    A reflection is that of the horizontal electric field, at the ground's surface.
    """

    vertical: Complexes  # u in 1/m, such that a wave fades as exp(−u·distance), by wave and frequency
    transverse: Complexes  # the squared horizontal wave number in 1/m², likewise
    tm: Mask  # by wave: TM, not TE
    kernels: Complexes  # by frequency, wave and two patterns
    transmit: Complexes  # by frequency and pattern
    receive: Complexes
    feedback: Complexes  # by frequency and two patterns
    rise: float = 0.0  # m over the height of the kernels

    def raised(self, rise: float) -> Self:
        """Return it so many m higher. It holds from 0.8 to 2 times the height that it was made for."""
        return replace(self, rise=self.rise + rise)

    def at(self, chosen: Mask) -> Self:
        """Return it at some of its frequencies."""
        if chosen.all():  # the heights of a scan then go on sharing their kernels
            return self
        waves = {name: getattr(self, name)[:, chosen] for name in ("vertical", "transverse")}
        patterns = {name: getattr(self, name)[chosen] for name in ("kernels", "transmit", "receive", "feedback")}
        return replace(self, **waves, **patterns)

    @property
    def _round_trips(self) -> Complexes:
        return np.asarray(np.exp(-2 * self.rise * self.vertical))

    def reactions(self, reflections: Complexes | float) -> Complexes:
        count, waves, size, _ = self.kernels.shape
        rows = (self._round_trips * reflections).T[:, None]
        return np.asarray(rows @ self.kernels.reshape(count, waves, -1)).reshape(count, size, size)

    def currents(self, reactions: Complexes) -> tuple[Complexes, Complexes]:
        """Return the patterns that flow after all bounces, and the weights with which the port then reads reactions."""
        identity = np.eye(reactions.shape[-1])
        sent = np.linalg.solve(identity - self.feedback @ reactions, self.transmit[..., None])
        read = np.linalg.solve(identity - (reactions @ self.feedback).swapaxes(1, 2), self.receive[..., None])
        return sent[..., 0], read[..., 0]

    def signal(self, reflections: Complexes | float) -> Complexes:
        reactions = self.reactions(reflections)
        return between(self.receive, reactions, self.currents(reactions)[0])

    def tangent(self, reflections: Complexes | float) -> tuple[Complexes, Complexes]:
        """Return the signal, and its derivative by each wave's reflection."""
        reactions = self.reactions(reflections)
        sent, read = self.currents(reactions)
        slopes = between(read[:, None], self.kernels, sent[:, None]).T * self._round_trips
        return between(self.receive, reactions, sent), slopes


def between(left: Complexes, matrices: Complexes, right: Complexes) -> Complexes:
    """Return leftᵀ·matrix·right over the last axes."""
    return np.asarray(left[..., None, :] @ matrices @ right[..., None])[..., 0, 0]


def spectra(currents: Currents, number: int, vertical: Complexes, radial: Complexes, azimuths: Reals) -> Complexes:
    """Return the waves that the patterns send down at one frequency, by polarisation (TE, TM), wave, azimuth, pattern.

    Their phase is that at the antenna's position.
    """
    k0 = wavenumber(currents.frequencies[number])
    cosines, sines = np.cos(azimuths), np.sin(azimuths)
    rates = 1j * np.outer(radial, cosines), 1j * np.outer(radial, sines), -vertical[:, None]
    phases = np.ones((len(radial), len(azimuths), len(currents.points)), dtype=complex)
    for rate, coordinates in zip(rates, currents.points.T, strict=True):
        distinct, which = np.unique(coordinates, return_inverse=True)  # few, as the dipoles stand on a lattice
        phases *= np.exp(rate[..., None] * distinct)[..., which]
    moments = []
    for shares in currents.directions.T:
        used = np.flatnonzero(shares)
        moments.append(phases[..., used] @ (shares[used, None] * currents.patterns[number, used]))
    x, y, z = moments
    across = cosines[:, None] * y - sines[:, None] * x
    along = cosines[:, None] * x + sines[:, None] * y
    return np.array([across, (vertical[:, None, None] / 1j * along + radial[:, None, None] * z) / k0])


def _rule(currents: Currents, distance: float, width: float) -> tuple[Reals, Reals]:
    """Return the decay in 1/m of each wave beyond that of the vertical one, and its weight."""
    k0 = wavenumber(currents.frequencies)
    slant = (width / distance) ** 2
    extra = np.max(_NEAR_FIELD_NODES / (k0 * distance) + (1 + k0 * distance / _RADIANS_PER_NODE) * slant)
    nodes, weights = np.polynomial.laguerre.laggauss(int(min(_FEWEST_NODES + extra, _MOST_NODES)))
    kept = nodes < _DEEPEST_NODE
    return nodes[kept] / (2 * distance), weights[kept] * np.exp(nodes[kept]) / (2 * distance)


def _without_weak_waves(response: LevelResponse) -> LevelResponse:
    sent = (response.kernels @ response.transmit[:, None, :, None])[..., 0]
    whole = np.linalg.norm(sent.sum(axis=1, keepdims=True), axis=2)
    kept = np.any(np.linalg.norm(sent, axis=2) > _NEGLIGIBLE * whole, axis=0)
    waves = {name: getattr(response, name)[kept] for name in ("vertical", "transverse", "tm")}
    return replace(response, kernels=np.ascontiguousarray(response.kernels[:, kept]), **waves)


def level_response(currents: Currents, height: float) -> LevelResponse:
    """Return the response of an antenna whose reference is free space, at a height in m."""
    width = float(np.linalg.norm(np.ptp(currents.points[:, :2], axis=0)))
    decays, weights = _rule(currents, height + currents.points[:, 2].min(), width)
    k0 = wavenumber(currents.frequencies)
    vertical = decays[:, None] + 1j * k0
    transverse = vertical**2 + k0**2
    kernels = []
    for number, frequency in enumerate(currents.frequencies):
        radial = np.sqrt(transverse[:, number])
        half = int(np.abs(radial[len(radial) // 2]) * width + _SPARE_AZIMUTHS) // 2
        down = spectra(currents, number, vertical[:, number], radial, np.pi * np.arange(2 * half) / half)
        products = np.roll(down, half, axis=2).swapaxes(2, 3) @ down / (2 * half)  # each with its opposite azimuth
        factors = 0.5j * frequency * MU0 * weights * np.exp(-2 * vertical[:, number] * height)
        kernels.append(np.concatenate(factors[:, None, None] * products))
    waves = np.tile(vertical, (2, 1)), np.tile(transverse, (2, 1)), np.repeat([False, True], len(decays))
    ports = currents.transmit[..., 0], currents.receive[..., -1], currents.feedback
    return _without_weak_waves(LevelResponse(*waves, np.array(kernels), *ports))
