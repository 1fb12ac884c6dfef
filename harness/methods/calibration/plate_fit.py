"""What plates show of a real antenna beyond its equivalent, and how well they show it.

At each frequency the signal s of the equivalent, with a factor on its feedback, is read as gain·s / (1 − mismatch·s)
plus an offset. The gain and that factor may depart with the height, as Gaussian processes in its logarithm. The plates
give the size of those departures by their likelihood, and so the error that is left at the scan's height.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from gprbed.geometries.base import Complexes, Reals
from gprbed.harness.numerics.noise import noise_rms
from gprbed.harness.numerics.three_term import fit_linear
from gprbed.solvers.equivalent.plane_waves import LevelResponse, between

from .plate_antenna import BenchAntenna, LevelAntenna

_DEPARTURES = np.geomspace(1e-3, 0.3, 18)  # the relative sizes that are tried, over a factor e in height
_UNCHECKED_DEPARTURE = 0.05  # the least that is believed of plates too few to show it
_FEWEST_CHECKING = 4  # heights: three go into the gain, the feedback and the mismatch
_FEEDBACK = 0.2  # relative: how far an equivalent's feedback may be off at all heights alike
_FEEDBACK_DEPARTURE = 2.0  # and how far it departs with the height, over the gain's departure
_MISMATCH = 0.2  # of a cable and an uncalibrated port, at most
_POOLED = 0.15  # relative: the reach in frequency over which the departures count as alike in size
_LEAST_NOISE = 1e-5  # of the plates' signal, which keeps their covariance invertible
_STEPS = 4  # of Gauss-Newton
USUAL_REFLECTION = -0.42  # that of a permittivity of 6


class _Terms(NamedTuple):
    """Values, or derivatives by them, by frequency and height."""

    gain: Complexes  # less 1
    feedback: Complexes  # likewise
    mismatch: Complexes
    offset: Complexes


@dataclass(frozen=True)
class _Scene:
    """The antenna at one height over ground that reflects all waves alike."""

    response: LevelResponse
    reactions: Complexes

    @classmethod
    def of(cls, antenna: LevelAntenna, height: float, reflection: float) -> "_Scene":
        response = antenna.response(height)
        return cls(response, response.reactions(reflection))

    def signal(self, factor: Complexes) -> tuple[Complexes, Complexes]:
        """Return the signal with this factor on the feedback, and its derivative by the factor."""
        feedback = self.response.feedback
        sent, read = replace(self.response, feedback=factor[:, None, None] * feedback).currents(self.reactions)
        bounce = self.reactions @ feedback @ self.reactions
        return between(self.response.receive, self.reactions, sent), between(read, bounce, sent)


def _modelled(scenes: list[_Scene], terms: _Terms) -> tuple[Complexes, Complexes]:
    """Return the readings by frequency and scene, and before those axes their derivatives by each term."""
    pairs = [scene.signal(1 + factor) for scene, factor in zip(scenes, terms.feedback.T, strict=True)]
    signal, by_feedback = np.moveaxis(np.array(pairs), 0, -1)
    loop = 1 / (1 - terms.mismatch * signal)
    gain = (1 + terms.gain) * loop**2
    slopes = _Terms(signal * loop, gain * by_feedback, gain * signal**2, np.ones_like(signal))
    return (1 + terms.gain) * signal * loop + terms.offset, np.array(slopes)


@dataclass(frozen=True)
class _Belief:
    """How far the terms are expected to go, by frequency."""

    heights: Reals  # m, of the plates
    departure: Reals
    mismatch: float
    noise: Reals  # RMS of a sweep, and so of the offset that the sweep in free space leaves

    def prior(self, first: Reals, second: Reals) -> Reals:
        """Return the covariance by term, frequency and two heights."""
        alike = np.exp(-0.5 * np.subtract.outer(np.log(first), np.log(second)) ** 2)
        departure, noise = (size[:, None, None] ** 2 for size in (self.departure, self.noise))
        feedback = _FEEDBACK**2 + _FEEDBACK_DEPARTURE**2 * departure * alike
        return np.array(np.broadcast_arrays(1 + departure * alike, feedback, self.mismatch**2, noise))

    def covariance(self, slopes: Complexes) -> Complexes:
        """Return that of the plates' readings."""
        terms = slopes[..., :, None] * self.prior(self.heights, self.heights) * slopes[..., None, :].conj()
        return np.asarray(terms.sum(axis=0) + self.noise[:, None, None] ** 2 * np.eye(len(self.heights)))

    def surprise(self, slopes: Complexes, left: Complexes) -> Reals:
        """Return by frequency the negative logarithm of the likelihood of what the bare equivalent leaves."""
        covariance = self.covariance(slopes)
        squares = np.sum(left.conj() * np.linalg.solve(covariance, left[..., None])[..., 0], axis=1).real
        return np.asarray(squares + np.linalg.slogdet(covariance)[1])

    def terms(self, slopes: Complexes, left: Complexes, heights: Reals) -> _Terms:
        """Return the likeliest terms at any heights."""
        weights = np.linalg.solve(self.covariance(slopes), left[..., None])
        return _Terms(*(self.prior(heights, self.heights) @ (slopes.conj()[..., None] * weights))[..., 0])

    def variance(self, slopes: Complexes, height: float, own: Complexes) -> Reals:
        """Return by frequency that of another reading at a height, whose derivatives are `own`."""
        at = np.array([height])
        shared = np.sum(slopes * self.prior(self.heights, at)[..., 0] * own.conj(), axis=0)
        known = np.sum(shared.conj() * np.linalg.solve(self.covariance(slopes), shared[..., None])[..., 0], axis=1)
        whole = np.sum(np.abs(own) ** 2 * self.prior(at, at)[..., 0], axis=0)[:, 0]
        return np.asarray(np.maximum(whole - known.real, 0))


@dataclass(frozen=True)
class PlateFit:
    antenna: LevelAntenna
    misfit: float  # of the plates against the equivalent with a gain and a mismatch alone, relative L2
    scale: Complexes  # that gain, by frequency
    belief: _Belief
    slopes: Complexes
    left: Complexes

    def at(self, height: float) -> BenchAntenna:
        """Return the antenna at a height in m, which need not be a plate's."""
        terms = self.belief.terms(self.slopes, self.left, np.array([height]))
        usual, own = _modelled([_Scene.of(self.antenna, height, USUAL_REFLECTION)], terms)
        errors = np.sqrt(self.belief.variance(self.slopes, height, own)) / np.abs(usual[:, 0])
        gain, feedback, mismatch, _ = (term[:, 0] for term in terms)
        factors = self.scale * (1 + gain), 1 + feedback, mismatch
        return BenchAntenna(self.antenna, height, *factors, errors, self.belief.departure)


def _likeliest_departure(belief: _Belief, frequencies: Reals, slopes: Complexes, left: Complexes) -> Reals:
    sizes = _DEPARTURES
    if len(np.unique(belief.heights)) < _FEWEST_CHECKING:
        sizes = sizes[sizes >= _UNCHECKED_DEPARTURE]
    tried = [replace(belief, departure=np.full(len(frequencies), size)) for size in sizes]
    pooling = np.exp(-0.5 * (np.subtract.outer(np.log(frequencies), np.log(frequencies)) / _POOLED) ** 2)
    surprises = np.array([each.surprise(slopes, left) for each in tried]) @ (pooling / pooling.sum(axis=0))
    odds = np.exp(surprises.min(axis=0) - surprises)
    return np.asarray(np.exp(np.log(sizes) @ odds / odds.sum(axis=0)))


def fit_plates(antenna: LevelAntenna, heights: Reals, plates: Complexes) -> PlateFit:
    """Fit sweeps over metal, by height in m and frequency, from which the sweep in free space was taken."""
    scenes = [_Scene.of(antenna, height, -1.0) for height in heights]
    terms = _Terms(*np.zeros((4, *plates.T.shape), dtype=complex))
    modelled = _modelled(scenes, terms)[0]
    scale = np.sum(modelled.conj() * plates.T, axis=1) / np.sum(np.abs(modelled) ** 2, axis=1)
    residual = plates - fit_linear(modelled.T, plates, np.zeros(len(scale)))[0].embed(modelled.T)
    misfit = float(np.linalg.norm(residual) / np.linalg.norm(plates))
    noise = max(float(np.median([noise_rms(row) for row in residual])), _LEAST_NOISE * np.abs(plates).max())
    readings = plates.T / scale[:, None]
    belief = _Belief(heights, np.zeros(len(scale)), _MISMATCH / max(1, np.abs(modelled).max()), noise / np.abs(scale))
    for _ in range(_STEPS):
        modelled, slopes = _modelled(scenes, terms)
        left = readings - modelled + np.sum(slopes * terms, axis=0)
        belief = replace(belief, departure=_likeliest_departure(belief, antenna.frequencies, slopes, left))
        terms = belief.terms(slopes, left, heights)
    return PlateFit(antenna, misfit, scale, belief, slopes, left)
