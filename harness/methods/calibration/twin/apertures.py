"""A level aperture polarised along y, as plane waves for a fit and as dipoles for a solver.

Its field tapers to nothing at its sides along x and is uniform along y, as in a guide's first mode. Each of its points
holds an electric dipole along y and a small loop, which is a magnetic dipole along x.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy import special

from gprbed.geometries.base import MU0, Complexes, Reals, lattice, wavenumber

_DECAY = 14.0  # nepers to the nearest plate and back, past which an evanescent wave is left out
_EVANESCENT_NODES = 16
_SPARE_NODES, _SPARE_AZIMUTHS = 10, 4  # beyond one for each four radians of the phase that they sample
_LOOP_PHASE = 0.2  # radians of the shortest wave across a loop; its pattern is then within 0.2% of a magnetic dipole's
_NEAR_FIELD = 4.0  # over the height: the horizontal wave number up to which evanescent waves reach the ground
_GRID_PHASE = 1.8  # radians of the finest wave between dipoles; sampling allows π
_OVERHANG = 1.0  # steps by which the dipoles may reach beyond an aperture
_LEAST_REACH = (
    2  # steps to each side, which a loop's slope needs; the dipoles' echo is then within 2% of the aperture's
)
_WEAKEST = 0.01  # of the strongest dipole in a row; a weaker one is left out
_MATCHED_PER_DIPOLE = 4  # wave numbers at which a row's spectrum is matched


def _gauss_rule(count: int) -> tuple[Reals, Reals]:
    """Return nodes and weights from 0 to 1."""
    nodes, weights = special.roots_legendre(count)
    return (nodes + 1) / 2, weights / 2


@dataclass(frozen=True)
class DownwardWaves:
    """The nodes of a Sommerfeld integral along the real axis, which serve all heights alike."""

    frequencies: Reals
    vertical: Complexes  # u in 1/m, such that a wave fades as exp(−u·distance), by frequency and wave
    weights: Complexes  # which turn products of two spectra into a reaction in V·A
    azimuths: Reals  # over one quadrant, from x

    @classmethod
    def of(cls, frequencies: Reals, nearest: float, farthest: float, span: float) -> Self:
        """Return those for currents between two heights, and up to `span` apart, all in m."""
        k = wavenumber(frequencies)[:, None]
        cosines, travelling = _gauss_rule(int(k.max() * (2 * farthest + span) / 4) + _SPARE_NODES)
        roots, fading = _gauss_rule(_EVANESCENT_NODES)
        fastest = _DECAY / (2 * nearest) * np.ones_like(k)
        vertical = np.hstack([1j * k * cosines, fastest * roots**2])
        steps = np.hstack([-1j * k * travelling, 2 * fastest * roots * fading])
        count = int(np.hypot(k.max(), _NEAR_FIELD / nearest) * span / 4) + _SPARE_AZIMUTHS
        azimuths = (np.arange(count) + 0.5) * np.pi / (2 * count)
        return cls(frequencies, vertical, -0.5j * MU0 * frequencies[:, None] * steps, azimuths)

    @property
    def cosines(self) -> Complexes:
        """Of each wave's angle from the vertical."""
        return np.asarray(self.vertical / (1j * wavenumber(self.frequencies)[:, None]))

    @property
    def horizontal(self) -> Reals:
        """The wave numbers along x and along y in 1/m, each by frequency, wave and azimuth."""
        radial = np.sqrt((self.vertical**2).real + wavenumber(self.frequencies)[:, None] ** 2)
        return np.array([radial[..., None] * np.cos(self.azimuths), radial[..., None] * np.sin(self.azimuths)])

    def half_space(self, eps_r: float) -> Complexes:
        """Return Fresnel's reflection of the horizontal electric field, for TE and for TM."""
        above = self.cosines
        below = np.sqrt((eps_r - 1 + above**2).real + 0j).conj()
        return np.array([(above - below) / (above + below), (below - eps_r * above) / (below + eps_r * above)])

    def summed(self, integrand: Complexes, distances: Reals) -> Complexes:
        """Return by distance in m and by frequency the integral over waves that travel so far down and up."""
        return np.asarray(np.sum(np.exp(-self.vertical * distances[:, None, None]) * (self.weights * integrand), -1))


def _tapered(phase: Reals) -> Reals:
    """Return the spectrum of a parabola, by the wave's phase across half of it."""
    return np.asarray(3 * special.spherical_jn(1, phase) / phase)


def _uniform(phase: Reals) -> Reals:
    return np.sinc(phase / np.pi)


@dataclass(frozen=True)
class DipoleGrid:
    """The even step that all apertures share. Their dipoles then have few distinct distances, so they solve fast."""

    frequencies: Reals
    nearest: float  # m from the dipoles down to the ground, at the least

    @property
    def finest(self) -> float:
        """The largest horizontal wave number that matters, in 1/m."""
        return float(np.hypot(wavenumber(self.frequencies).max(), _NEAR_FIELD / self.nearest))

    def row(
        self, middle: float, length: float, taper: Callable[[Reals], Reals], differentiated: bool = False
    ) -> tuple[Reals, Reals]:
        """Return places in m, and the moments there that have the spectrum of a taper or of its downward slope."""
        step, half = _GRID_PHASE / self.finest, length / 2
        reach = max(int(half / step + _OVERHANG), _LEAST_REACH)
        places = middle + step * np.arange(-reach, reach + 1)
        waves = self.finest * _gauss_rule(_MATCHED_PER_DIPOLE * len(places))[0]
        k = wavenumber(self.frequencies)[:, None]
        decays = np.sqrt(np.maximum(waves**2 - k**2, 0))
        weights = np.mean(np.exp(-2 * self.nearest * decays) / np.hypot(waves, k), axis=0)
        wanted = weights * taper(waves * half) * (1j * waves if differentiated else 1 + 0j)
        matrix = weights[:, None] * np.exp(1j * np.outer(waves, places - middle))
        columns, right = np.vstack([matrix.real, matrix.imag]), np.append(wanted.real, wanted.imag)
        strengths = np.abs(np.linalg.lstsq(columns, right)[0])
        kept = strengths > _WEAKEST * strengths.max()
        return places[kept], np.linalg.lstsq(columns[:, kept], right)[0]


class ApertureDipoles(NamedTuple):
    points: Reals  # m
    directions: Reals
    patterns: Reals  # A·m by dipole: of the electric dipoles, and of the loops
    shares: Complexes  # by frequency, of those two patterns


@dataclass(frozen=True)
class Aperture:
    width: float  # m along x
    breadth: float  # m along y
    middle: tuple[float, float, float]  # m from the antenna's position; its height is that of the phase centre
    magnetic: float  # −1 for a bare electric current, 0 for a horn, and 1 for an opening in a wide flange

    @property
    def _moments(self) -> tuple[float, float]:
        return (1 - self.magnetic) / 2, (1 + self.magnetic) / 2

    def spectrum(self, waves: DownwardWaves) -> Complexes:
        """Return its TE and TM waves by frequency, wave and azimuth, with their phase beneath its middle."""
        along_x, along_y = waves.horizontal
        taper = _tapered(along_x * self.width / 2) * _uniform(along_y * self.breadth / 2)
        electric, magnetic = self._moments
        cosines, lift = waves.cosines[..., None], np.exp(-waves.vertical * self.middle[2])[..., None]
        te = (electric + magnetic * cosines) * lift * np.cos(waves.azimuths)
        tm = (electric * cosines + magnetic) * lift * np.sin(waves.azimuths)
        return np.asarray(np.array([te, tm]) * taper)

    def dipoles(self, grid: DipoleGrid) -> ApertureDipoles:
        """Return the dipoles that send those waves."""
        k = wavenumber(grid.frequencies)
        x, across = grid.row(self.middle[0], self.width, _tapered)
        y, along = grid.row(self.middle[1], self.breadth, _uniform)
        closing_y, closing = grid.row(self.middle[1], self.breadth, _uniform, differentiated=True)
        height, side = self.middle[2], _LOOP_PHASE / grid.finest
        level = lattice([x, y, height + side * np.array([-0.5, 0.5])]).reshape(-1, 3)
        upright = lattice([x, closing_y, np.array([height])]).reshape(-1, 3)
        directions = np.repeat(np.eye(3)[1:], [len(level), len(upright)], axis=0)
        moments = np.kron(across, along)
        dipoles = np.append(np.kron(moments, [0.5, 0.5]), np.zeros(len(upright)))
        loops = np.append(np.kron(moments, [1, -1]) / side, np.kron(across, closing)) / k.mean()
        electric, magnetic = self._moments
        shares = np.column_stack([np.full(len(k), electric), magnetic * k.mean() / (1j * k)])
        return ApertureDipoles(np.vstack([level, upright]), directions, np.column_stack([dipoles, loops]), shares)
