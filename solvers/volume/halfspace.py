"""What the surface does to a dipole's field: the Green's dyad through it and back from it, averaged over cells.

Each plane wave of radial wave number λ carries S ŝŝ + a κ̂κ̂ + b κ̂ẑ + c ẑκ̂ + d ẑẑ, where κ̂ is its level direction and
ŝ = ẑ × κ̂. Summed over directions, that leaves five integrals over λ, which `dyads_from` puts together again.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.special import j0, j1

from gprbed.geometries.base import Complexes, Reals, decaying_root

_DECAY_NEPERS = 12.0  # the integrals end where the evanescent waves have fallen by this many nepers
_PANEL = np.polynomial.legendre.leggauss(12)
_PAST_BRANCH = 1.2  # times the last branch point, from where those nepers are counted
_LEAST_PANELS = 3  # between two branch points, however short the reach
_RADIANS_PER_PANEL = 8  # of phase over the reach, for each further panel; fewer are more exact, and slower


@dataclass(frozen=True)
class HalfSpace:
    """The wave numbers above and below z = 0, in rad/m."""

    above: complex
    below: complex

    @property
    def image_strength(self) -> complex:
        """The reflection of a static field from below."""
        return (self.above**2 - self.below**2) / (self.above**2 + self.below**2)

    def decay_rates(self, radial: Reals) -> tuple[Complexes, Complexes]:
        """Return γ = √(λ² − k²) above and below, for waves exp(−γ|z|) that leave their source."""
        return 1j * decaying_root(self.above**2 - radial**2), 1j * decaying_root(self.below**2 - radial**2)

    def rule(self, reach: float, gap: float, edges: Reals) -> tuple[Reals, Reals]:
        """Return nodes λ and weights on the real axis, for paths up to `reach` long that rise or fall by `gap` or more.

        A cosine map between the branch points takes away their square roots.
        """
        branches = sorted({self.above.real, self.below.real})
        end = branches[-1] * _PAST_BRANCH + min(_DECAY_NEPERS / max(gap, 1e-12), _DECAY_NEPERS / edges[:2].min())
        nodes, weights = [], []
        for start, stop in pairwise([0.0, *branches, end]):
            panels = _LEAST_PANELS + int(np.sqrt(stop**2 - start**2) * reach / _RADIANS_PER_PANEL)
            angles = np.pi * (np.arange(panels)[:, None] + (_PANEL[0] + 1) / 2) / panels
            nodes.append(start + (stop - start) * np.sin(angles / 2).ravel() ** 2)
            weights.append(((stop - start) * np.pi / (4 * panels) * np.sin(angles) * _PANEL[1]).ravel())
        return np.concatenate(nodes), np.concatenate(weights)


def _level_mean(radial: Reals, edges: Reals) -> Reals:
    """Return a wave's mean over a cell's width, to second order and over all its directions."""
    return np.exp(-(radial**2) * (edges[0] ** 2 + edges[1] ** 2) / 48)


def _mean_decay(gamma: Complexes, gaps: Reals, thickness: float, cells: int) -> Complexes:
    """Return exp(−γ·distance) by gap and λ, averaged over the thickness of one cell or two that lie beyond the gap."""
    return np.exp(-np.outer(gaps, gamma)) * (-np.expm1(-gamma * thickness) / (gamma * thickness)) ** cells


def _combine_spectra(s: Complexes, a: Complexes, b: Complexes, c: Complexes, d: Complexes) -> Complexes:
    return np.array([(s + a) / 2, (s - a) / 2, -1j * b, -1j * c, d]) / (4 * np.pi)


def bessel_table(radial: Reals, distances: Reals) -> list[Reals]:
    """Return the Bessel function of each of the five integrals, by λ and level distance."""
    argument = np.outer(radial, distances) + 1e-30
    zeroth, first = j0(argument), j1(argument)
    return [zeroth, 2 * first / argument - zeroth, first, first, zeroth]


def integrate(spectra: Complexes, bessels: list[Reals]) -> Complexes:
    """Return the five integrals by anything and distance, from five weighted spectra by anything and λ."""
    flat = spectra.reshape(5, -1, spectra.shape[-1])
    parts = [np.vstack([spectrum.real, spectrum.imag]) @ bessel for spectrum, bessel in zip(flat, bessels, strict=True)]
    real, imaginary = np.split(np.array(parts), 2, axis=1)
    return (real + 1j * imaginary).reshape(*spectra.shape[:-1], -1)


def transmitted_spectra(media: HalfSpace, radial: Reals, tops: Reals, edges: Reals) -> Complexes:
    """Return the five spectra by cell and λ, for a source on the surface and cells whose tops are `tops` m deep."""
    above, below = media.decay_rates(radial)
    magnetic = 2 / (media.below**2 * above + media.above**2 * below)
    terms = (-above * below, -1j * below * radial, -1j * above * radial, radial**2)
    spectra = (
        _combine_spectra(2 / (above + below), *(magnetic * term for term in terms))
        * radial
        * _level_mean(radial, edges)
    )
    return spectra[:, None] * _mean_decay(below, tops, edges[2], 1)


def reflected_spectra(media: HalfSpace, radial: Reals, gaps: Reals, edges: Reals) -> Complexes:
    """Return the five spectra of k² times the reflected dyad, less its static image, by gap and λ.

    A gap is the sum of the depths of two cells' tops, in m.
    """
    above, below = media.decay_rates(radial)
    upper, lower = media.above**2 * below, media.below**2 * above

    def spectra(gamma: Complexes, electric: Complexes, magnetic: Complexes | complex) -> Complexes:
        terms = (gamma**2, -1j * gamma * radial, 1j * gamma * radial, radial**2)
        five = _combine_spectra(electric, *(magnetic * term for term in terms)) * radial / gamma
        return five[:, None] * _mean_decay(gamma, gaps, edges[2], 2)

    whole = spectra(below, media.below**2 * (below - above) / (below + above), (upper - lower) / (upper + lower))
    return (whole - spectra(radial, 0 * radial, media.image_strength)) * _level_mean(radial, edges) ** 2


def field_from(integrals: Complexes, cos: Reals, sin: Reals, direction: Reals) -> Complexes:
    """Return the dyad times `direction`, along a new last axis, at the bearing (cos, sin) from the source."""
    even, twofold, level, upright, axial = integrals
    x, y, z = direction.tolist()
    cos2, sin2 = cos**2 - sin**2, 2 * sin * cos
    return np.stack(
        [
            even * x + twofold * (cos2 * x + sin2 * y) + level * (cos * z),
            even * y + twofold * (sin2 * x - cos2 * y) + level * (sin * z),
            upright * (cos * x + sin * y) + axial * z,
        ],
        axis=-1,
    )


def dyads_from(integrals: Complexes, cos: Reals, sin: Reals) -> Complexes:
    """Return the dyads, by field and source component along the last two axes."""
    return np.stack([field_from(integrals, cos, sin, direction) for direction in np.eye(3)], axis=-1)


def polar(x: Reals, y: Reals) -> tuple[Reals, Reals, Reals]:
    """Return the length of level offsets and the cosine and sine of their bearing, which are 0 without length."""
    distance = np.hypot(x, y)
    divisor = np.where(distance > 0, distance, 1)
    return distance, x / divisor, y / divisor
