"""A radar over flat ground, found from a metal plate: the models of Nakhkash (1999, section 5.2), and one more."""

from dataclasses import asdict, dataclass
from typing import Any, Self

import numpy as np

from gprbed.geometries.errors import InputError
from gprbed.geometries.materials import AIR, STOCK, Material
from gprbed.geometries.quantities import Complexes, Reals, wavenumber
from gprbed.scenarios.tables.plate import PlateMethod
from gprbed.solvers.layered.stack import Stack

from .illumination import Beam, Illumination
from .three_term import ThreeTerm, fit_linear

SAME_HEIGHT = 1e-3  # m


@dataclass(frozen=True)
class Standards:
    """Sweeps over the standards, less the sweep in free space."""

    frequencies: Reals
    heights: Reals  # m
    plates: Complexes  # by height and frequency
    water_heights: Reals
    waters: Complexes
    water: Material = STOCK["water"]


@dataclass(frozen=True)
class RadarModel:
    """Less its free-space signal, the radar at `height` receives gain·echo / (1 − feedback·echo).

    The echo is −1 over metal. In the thesis's models it is the ground's reflection coefficient; in the spreading
    model it is the mean of that over a beam whose centre lies `centre` above the antenna.
    """

    method: PlateMethod
    beam: Beam
    height: float
    frequencies: Reals
    gain: Complexes
    feedback: Complexes
    centre: Complexes  # m; its imaginary part narrows the beam

    @property
    def terms(self) -> ThreeTerm:
        return ThreeTerm(np.zeros_like(self.gain), self.gain, self.feedback)

    def light(self, chosen: Any = slice(None)) -> Illumination:
        """Return the waves that make the echo at the chosen frequencies."""
        if self.method == "spreading" and self.beam.spreads:
            return self.beam.light(self.frequencies[chosen], self.height + self.centre[chosen]).normalised()
        return self.beam.plane(self.frequencies[chosen])

    def over_plate(self, heights: Reals) -> Complexes:
        """Return what it would receive over metal, by height in m and frequency."""
        if self.method == "spreading" and self.beam.spreads:
            return self.terms.embed(-_beam_ratio(self.beam, self.frequencies, heights, self.height, self.centre))
        return self.terms.embed(-_ray_ratio(self.beam, self.frequencies, heights, self.height))

    def as_json(self) -> dict[str, Any]:
        spectra = {name: getattr(self, name).view(float).tolist() for name in ("gain", "feedback", "centre")}
        return asdict(self) | spectra | {"frequencies": self.frequencies.tolist()}

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> Self:
        spectra = (np.array(stored[name], dtype=float).view(complex) for name in ("gain", "feedback", "centre"))
        return cls(
            stored["method"], Beam(**stored["beam"]), stored["height"], np.array(stored["frequencies"]), *spectra
        )


def _ray_ratio(beam: Beam, frequencies: Reals, heights: Reals, reference: float) -> Complexes:
    """Return V of eq. 5.2.11: an echo from each height over one from the reference height."""
    delay = np.exp(-2j * wavenumber(frequencies) * np.cos(np.radians(beam.angle)) * (heights[:, None] - reference))
    return delay * reference / heights[:, None] if beam.spreads else delay


def _beam_ratio(beam: Beam, frequencies: Reals, heights: Reals, reference: float, centre: Complexes) -> Complexes:
    """Return the same from the whole field of the antenna's image."""
    distance, k0 = 2 * (np.append(heights, reference)[:, None] + centre), wavenumber(frequencies)
    ray = np.sqrt(distance**2 + beam.separation**2)
    inverse, along = 1 / (1j * k0 * ray), (beam.separation * np.cos(np.radians(beam.azimuth)) / ray) ** 2
    pattern = 1 + inverse + inverse**2 - along * (1 + 3 * inverse + 3 * inverse**2)
    return np.exp(-1j * k0 * (ray[:-1] - ray[-1])) * (pattern / ray)[:-1] / (pattern / ray)[-1]


def _two_terms(known: Complexes, received: Complexes) -> ThreeTerm:
    return fit_linear(known, received, np.zeros(received.shape[1], dtype=complex))[0]


def _beam_centre(beam: Beam, standards: Standards, height: float) -> Complexes:
    """Return the one centre for all frequencies that best explains how the plate's echo changes with height."""
    from scipy.optimize import least_squares

    ones, scale = np.ones(len(standards.frequencies)), np.linalg.norm(standards.plates)

    def residual(centre: Reals) -> Reals:
        known = -_beam_ratio(beam, standards.frequencies, standards.heights, height, complex(*centre) * ones)
        return (_two_terms(known, standards.plates).embed(known) - standards.plates).ravel().view(float) / scale

    nearest = min(standards.heights.min(), height)
    found = least_squares(residual, [0.0, 0.0], bounds=([-nearest / 2, -1e-4], [1, 1]), x_scale=0.1)
    return complex(*found.x) * ones


def _nearest(heights: Reals, height: float, count: int) -> Any:
    """Return the rows of the `count` distinct heights nearest to one, the higher first where two are as near."""
    distances = np.round((heights - height) / SAME_HEIGHT)
    return np.isin(distances, sorted(set(distances), key=lambda steps: (abs(steps), -steps))[:count])


def _require(method: PlateMethod, beam: Beam, standards: Standards, height: float) -> None:
    if not np.any(standards.plates, axis=1).all():
        raise InputError("a plate's sweep equals the free-space sweep; check that the files are the right ones")
    if beam.spreads and min(height, standards.heights.min()) <= 0:
        raise InputError("a plate calibration needs the antenna above the ground and the plate; give heights over 0 m")
    if method in ("metal-metal", "spreading") and np.ptp(standards.heights) < SAME_HEIGHT:
        raise InputError(f"{method} needs the plate at two heights or more; add one, or use first-reflection")
    if method == "metal-water" and not len(standards.waters):
        raise InputError("metal-water needs a sweep over water; add one, or use another method")


def fit_radar(method: PlateMethod, beam: Beam, standards: Standards, height: float) -> RadarModel:
    """Return the model of the radar at `height` in m. Standards at other heights are moved there by eq. 5.2.11."""
    _require(method, beam, standards, height)
    frequencies, heights, received = standards.frequencies, standards.heights, standards.plates
    centre, known = np.zeros(len(frequencies), dtype=complex), -_ray_ratio(beam, frequencies, heights, height)
    if method == "spreading" and beam.spreads:
        if _nearest(heights, height, 3).sum() > _nearest(heights, height, 2).sum():
            centre = _beam_centre(beam, standards, height)
        known = -_beam_ratio(beam, frequencies, heights, height, centre)
    if method in ("first-reflection", "metal-water"):
        rows = _nearest(heights, height, 1)
        known, received = known[rows], received[rows]
    if method == "first-reflection":
        return RadarModel(method, beam, height, frequencies, np.mean(received / known, axis=0), 0 * centre, centre)
    if method == "metal-water":
        rows = _nearest(standards.water_heights, height, 1)
        water = beam.plane(frequencies).echo(Stack.of([AIR, standards.water], [], frequencies))
        known = np.vstack([known, water * _ray_ratio(beam, frequencies, standards.water_heights[rows], height)])
        received = np.vstack([received, standards.waters[rows]])
    terms = _two_terms(known, received)
    return RadarModel(method, beam, height, frequencies, terms.gain.copy(), terms.feedback.copy(), centre)
