"""The search for the apertures' lengths, and how far the plates leave them open."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple, Self

import numpy as np
from scipy.optimize import least_squares

from gprbed.geometries.base import C0, Complexes, Integers, Mask, Reals

from .apertures import Aperture, DownwardWaves
from .model import Apertures, Paths, Terms, fit_terms

_SEARCHED_FREQUENCIES = 20  # at most; the lengths are the same at all
# Standard deviations of what is believed before the fit. A stated length holds only roughly for the currents.
_STATED_SIZE, _STATED_SEPARATION, _UNKNOWN_LENGTH = 0.25, 0.1, 0.6  # of a length's logarithm
_WIDEST = 3.0  # standard deviations, within which the search stays
_LOWEST_CENTRE = -0.3  # of the lowest height: how far under the antenna a phase centre may lie
_SEPARATIONS = (0.35, 0.7, 1.4)  # mid-band wavelengths from which an unknown separation is sought
_INDEPENDENT = 4  # values that each plate beyond the necessary counts as; a model's error is smooth in frequency
_FIRST_MISFIT, _LEAST_MISFIT = 0.03, 0.002  # relative: that which the first search expects, and the least of the second
_DIFFERENCE = 1e-3  # standard deviations: the step of the finite differences
_TOLERANCE, _EVALUATIONS = 1e-3, 25  # of a search


@dataclass(frozen=True)
class AntennaFacts:
    """What its user states of an antenna, in m. A pair lies along x."""

    is_pair: bool = False
    size: tuple[float, float] | None = None  # of one aperture, along x and y
    separation: float | None = None
    magnetic_share: float = 0.5  # midway between a horn and a flanged opening. It is not fitted: metal cannot show it
    polarisation: Literal["x", "y"] = "y"


class TwoPorts(NamedTuple):
    plates: Complexes  # by height, frequency, receiving and transmitting port
    own: Complexes  # in free space


@dataclass(frozen=True)
class PlateSweeps:
    frequencies: Reals
    heights: Reals  # m
    values: Complexes  # by height and frequency
    own: Complexes | None  # the sweep in free space, if it was measured
    two_ports: TwoPorts | None = None  # of a pair whose whole matrix was measured there too

    @property
    def unknowns(self) -> int:
        """The number of terms that are fitted at each frequency."""
        return 3 if self.own is None else 2

    @property
    def echoes(self) -> Complexes:
        """The sweeps less that in free space, or else less their mean."""
        return np.asarray(self.values - (self.values.mean(axis=0) if self.own is None else self.own))

    def rows(self, chosen: Mask) -> Self:
        return replace(self, heights=self.heights[chosen], values=self.values[chosen])

    @property
    def searched(self) -> Integers:
        """The few frequencies on which the lengths are sought."""
        count = len(self.frequencies)
        return np.linspace(0, count - 1, min(count, _SEARCHED_FREQUENCIES)).round().astype(int)

    def thinned(self) -> Self:
        chosen = self.searched
        own = None if self.own is None else self.own[chosen]
        return replace(self, frequencies=self.frequencies[chosen], values=self.values[:, chosen], own=own)

    def terms(self, paths: Paths) -> Terms:
        return fit_terms(paths, self.values, self.own)


class FoundShape(NamedTuple):
    shape: Reals
    misfit: float  # relative, the root mean square over the plates
    cost: float
    covariance: Reals  # of the shape


class _Belief(NamedTuple):
    mean: float
    spread: float
    least: float = -np.inf


def _length_belief(stated: float | None, spread: float, usual: float) -> _Belief:
    return _Belief(np.log(usual), _UNKNOWN_LENGTH) if stated is None else _Belief(np.log(stated), spread)


@dataclass(frozen=True)
class ShapeSearch:
    """A shape is a row of departures from what is believed, in standard deviations.

    Its apertures are polarised along y, so those of an antenna that is polarised along x stand turned by 90°.
    """

    facts: AntennaFacts
    wavelength: float  # m, in mid-band
    lowest: float  # m, of the plates
    highest: float

    @classmethod
    def of(cls, facts: AntennaFacts, plates: PlateSweeps) -> Self:
        heights = plates.heights
        return cls(facts, C0 / float(plates.frequencies.mean()), float(heights.min()), float(heights.max()))

    @cached_property
    def _beliefs(self) -> Reals:
        facts, usual = self.facts, self.wavelength / 2
        width, breadth = facts.size or (None, None)
        if facts.polarisation == "x":
            width, breadth = breadth, width
        centre = _Belief(0.0, max(usual, *(facts.size or (0,))), least=_LOWEST_CENTRE * self.lowest)
        beliefs = [
            _length_belief(width, _STATED_SIZE, usual),
            _length_belief(breadth, _STATED_SIZE, usual),
            centre,
            _Belief(0.0, _UNKNOWN_LENGTH),  # the face's size over the aperture's
            centre,
        ]
        if facts.is_pair:
            beliefs.append(_length_belief(facts.separation, _STATED_SEPARATION, _SEPARATIONS[1] * self.wavelength))
        return np.array(beliefs).T

    def apertures(self, shape: Reals) -> Apertures:
        means, spreads, _ = self._beliefs
        share = self.facts.magnetic_share
        log_width, log_breadth, centre, log_face, face_centre, *log_apart = (means + spreads * shape).tolist()
        width, breadth, face = np.exp([log_width, log_breadth, log_face]).tolist()
        half = float(np.exp(log_apart).sum()) / 2
        x, y = (half, 0.0) if self.facts.polarisation == "y" else (0.0, half)
        return Apertures(
            Aperture(width, breadth, (-x, -y, centre), share),
            Aperture(width, breadth, (x, y, centre), share),
            Aperture(face * width, face * breadth, (0.0, 0.0, face_centre), share),
        )

    def waves(self, frequencies: Reals, shape: Reals, reach: float = 0.0) -> DownwardWaves:
        """Return nodes for shapes near this one, and for points up to `reach` m to the side."""
        apertures = self.apertures(shape)
        one, face = apertures.receiver, apertures.face
        span = apertures.separation + max(one.width, one.breadth, face.width, face.breadth) + reach
        centres = one.middle[2], face.middle[2]
        return DownwardWaves.of(frequencies, self.lowest + min(*centres, 0), self.highest + max(centres), span)

    def refine(self, start: Reals, plates: PlateSweeps, expected: float) -> FoundShape:
        """Return the most probable shape near `start`, if the model misses the plates by the `expected` share."""
        waves, echoes = self.waves(plates.frequencies, start), plates.echoes
        weights = 1 / np.linalg.norm(echoes, axis=1, keepdims=True) / np.sqrt(len(echoes))
        certainty = np.sqrt(_INDEPENDENT * (len(echoes) - plates.unknowns)) / max(expected, _LEAST_MISFIT)

        def residual(shape: Reals) -> Reals:
            paths = self.apertures(shape).paths(waves, plates.heights)
            terms = plates.terms(paths)
            left = weights * (terms.own + terms.echo(paths) - plates.values)
            return np.concatenate([shape, certainty * left.ravel().view(float)])

        def jacobian(shape: Reals) -> Reals:
            moved = [residual(shape + step) for step in _DIFFERENCE * np.eye(len(shape))]
            return np.asarray((moved - residual(shape)).T / _DIFFERENCE)

        means, spreads, least = self._beliefs
        bounds = np.maximum((least - means) / spreads, -_WIDEST), _WIDEST
        fit = least_squares(residual, start, jacobian, bounds, ftol=_TOLERANCE, max_nfev=_EVALUATIONS)
        misfit = float(np.linalg.norm(fit.fun[len(start) :]) / certainty)
        return FoundShape(fit.x, misfit, float(fit.cost), np.linalg.inv(fit.jac.T @ fit.jac))

    def _starts(self) -> Reals:
        starts = np.zeros((1, self._beliefs.shape[1]))
        if self.facts.is_pair and self.facts.separation is None:
            starts = np.repeat(starts, len(_SEPARATIONS), axis=0)
            starts[:, -1] = np.log(np.divide(_SEPARATIONS, _SEPARATIONS[1])) / _UNKNOWN_LENGTH
        return starts

    def search(self, plates: PlateSweeps) -> FoundShape:
        """Return the most probable shape, with the weight on the plates that their misfit allows."""
        starts = self._starts()
        first = min((self.refine(start, plates, _FIRST_MISFIT) for start in starts), key=lambda found: found.cost)
        return self.refine(first.shape, plates, first.misfit)
