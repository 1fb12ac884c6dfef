"""A radar over flat ground, found from a metal plate: the models of Nakhkash (1999, section 5.2), and one more."""

from dataclasses import asdict, dataclass, replace
from typing import Any, Self

import numpy as np
import scipy

from gprbed.geometries import AIR, STOCK, Material
from gprbed.geometries.base import C0, Complexes, InputError, Mask, Reals, wavenumber
from gprbed.harness.numerics.noise import rms
from gprbed.harness.numerics.three_term import ThreeTerm, fit_linear
from gprbed.scenarios import PlateMethod
from gprbed.solvers.layered.stack import Stack

from .illumination import Beam, Illumination
from .plate_antenna import BenchAntenna, LevelAntenna
from .plate_errors import FEEDBACK_ERROR, USUAL_GROUND, equivalent_covariance, gain_covariance, model_departures

SAME_HEIGHT = 1e-3  # m
# The error that too few plates cannot show; the bow-tie has up to this much by `first-reflection`.
_UNCHECKED_ERROR = 0.15
_FITTED_FREQUENCIES = 40  # at most, in the search for an aperture's shape
# An aperture's shape, in units of the lowest height: its phase centre, its squared width, a factor on the antennas'
# separation, and the centre and squared width of the beam that its face sends back down.
_SHAPE_START = [0.1, 0.05, 1, 0.3, 0.05]
_SHAPE_BOUNDS = ([-0.4, 0, 0.7, -0.4, 0], [3, 1, 1.3, 3, 1])
_SHAPE_DIFFERENCE = 1e-4  # the relative step of the finite differences in its fit
_SHAPE_EVALUATIONS = 30  # the most that the fit may take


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
    model it is the mean of that over the beam. Under an equivalent it is about that mean too, but what counts is the
    signal that the whole model gives.
    """

    method: PlateMethod
    beam: Beam
    height: float
    plate_misfit: float  # relative L2, over all the plates
    frequencies: Reals
    gain: Complexes
    feedback: Complexes
    error: float = 0.0  # of a real antenna's model over usual ground, relative, as far as the plates show it
    antenna: BenchAntenna | None = None  # of the method `equivalent`
    height_error: float = 0.0  # m: the standard deviation of the scan's height against the plates'

    @property
    def terms(self) -> ThreeTerm:
        return ThreeTerm(np.zeros_like(self.gain), self.gain, self.feedback)

    def illumination(self, chosen: Mask | slice = slice(None)) -> Illumination:
        """Return the waves that make the echo at the chosen frequencies."""
        if self.antenna:
            response = self.antenna.response
            first_bounce = response.tangent(0.0)[1][:, chosen]
            return Illumination(response.transverse[:, chosen], response.tm, first_bounce).normalised()
        if self.method == "spreading":
            return self.beam.illumination(self.frequencies[chosen], self.height).normalised()
        return self.beam.plane(self.frequencies[chosen])

    def echo(self, ground: Stack) -> Complexes:
        """Return by frequency the echo that the calibration should give of layers under air."""
        waves = self.illumination()
        if self.antenna:
            return self.terms.correct(self.antenna.response.signal(waves.reflections(ground)))
        return waves.echo(ground)

    @property
    def feedback_error(self) -> float:
        """The relative error of the feedback over ground, beyond what `errors` holds."""
        return FEEDBACK_ERROR if self.error and not self.antenna else 0.0

    def errors(self, chosen: Mask) -> Complexes:
        """Return the covariance of the gain's relative error at the chosen frequencies, or nothing if it is exact."""
        if not self.error:
            count = np.count_nonzero(chosen) if self.height_error else 0
            return np.zeros((count, count), dtype=complex)
        if self.antenna:
            return equivalent_covariance(self.antenna, self.illumination())[np.ix_(chosen, chosen)]
        misfit = self.plate_misfit if self.method == "spreading" else 0.0
        return gain_covariance(self.beam, self.height, self.frequencies[chosen], self.error, misfit)

    def as_json(self) -> dict[str, Any]:
        spectra = {name: getattr(self, name).view(float).tolist() for name in ("gain", "feedback")}
        antenna = self.antenna.as_json() if self.antenna else None
        stored = asdict(replace(self, antenna=None))
        return stored | spectra | {"frequencies": self.frequencies.tolist(), "antenna": antenna}

    @classmethod
    def from_json(cls, stored: dict[str, Any], nominal: LevelAntenna | None = None) -> Self:
        """Return a stored model. That of the method `equivalent` needs the equivalent that it was fitted with."""
        if stored["method"] == "equivalent" and nominal is None:
            raise ValueError("its equivalent is missing")
        gain, feedback = (np.array(stored[name], dtype=float).view(complex) for name in ("gain", "feedback"))
        frequencies = np.array(stored["frequencies"])
        beam = Beam(**stored["beam"])
        return cls(
            stored["method"],
            beam,
            stored["height"],
            stored["plate_misfit"],
            frequencies,
            gain,
            feedback,
            stored.get("error", 0.0),
            BenchAntenna.from_json(stored["antenna"], nominal) if nominal else None,
            stored.get("height_error", 0.0),
        )


def _ray_echoes(beam: Beam, frequencies: Reals, heights: Reals, reference: float) -> Complexes:
    """Return the plate's echo at each height, if it is −1 at the reference: −V of eq. 5.2.11."""
    delay = np.exp(-2j * wavenumber(frequencies) * np.cos(np.radians(beam.angle)) * (heights[:, None] - reference))
    return -delay * reference / heights[:, None] if beam.spreads else -delay


def _beam_echoes(beam: Beam, frequencies: Reals, heights: Reals, reference: float) -> Complexes:
    """Return the plate's echo at each height from the whole beam, if it is −1 at the reference."""
    echoes = np.array([beam.illumination(frequencies, height).plate_echo for height in (*heights, reference)])
    return np.asarray(-echoes[:-1] / echoes[-1])


def _fit_gain_and_feedback(direct: Complexes, looping: Complexes, received: Complexes) -> tuple[Complexes, Complexes]:
    """Fit gain and feedback to standards by row, whose echo is `looping` on its way back down from the radar."""
    model = fit_linear(direct, received, np.zeros(received.shape[1]), looping)[0]
    return model.gain.copy(), model.feedback.copy()


def _received(gain: Complexes, feedback: Complexes, direct: Complexes, looping: Complexes) -> Complexes:
    return ThreeTerm(np.zeros_like(gain), gain, feedback).embed(direct, looping)


def _fit_aperture(beam: Beam, standards: Standards, height: float) -> tuple[Beam, Beam]:
    """Return the radar's own beam, and that in which its face sends an echo back down, from the plate's echoes."""
    chosen = slice(None, None, 1 + len(standards.frequencies) // _FITTED_FREQUENCIES)
    frequencies = standards.frequencies[chosen]
    heights = standards.heights
    received = standards.plates[:, chosen]
    size = float(min(heights.min(), height))

    def beams(shape: Reals) -> tuple[Beam, Beam]:
        centre, area, stretch, face_centre, face_area = shape.tolist()
        own = replace(beam, centre=size * centre, width=size * area**0.5, separation=beam.separation * stretch)
        return own, Beam(centre=size * face_centre, width=size * face_area**0.5)

    def residual(shape: Reals) -> Reals:
        direct, looping = (_beam_echoes(each, frequencies, heights, height) for each in beams(shape))
        modelled = _received(*_fit_gain_and_feedback(direct, looping, received), direct, looping)
        return ((modelled - received) / np.abs(received).mean(axis=0)).ravel().view(float)

    fit = scipy.optimize.least_squares(
        residual, _SHAPE_START, bounds=_SHAPE_BOUNDS, diff_step=_SHAPE_DIFFERENCE, max_nfev=_SHAPE_EVALUATIONS
    )
    return beams(fit.x)


def _nearest_heights(heights: Reals, height: float) -> Mask:
    distances = np.abs(heights - height)
    return np.asarray(distances < distances.min() + SAME_HEIGHT)


def _plate_pair(standards: Standards, height: float) -> Mask:
    """Return the nearest plate, and the one nearest to a quarter of the shortest wavelength above or else below it.

    An antenna's echo falls as one over its height only over a short way, so further plates would do harm.
    """
    heights = standards.heights
    first = _nearest_heights(standards.heights, height)
    steps = heights - heights[first.argmax()]
    mismatch = np.abs(np.abs(steps) - C0 / standards.frequencies.max() / 4) + SAME_HEIGHT * (steps < 0)
    second = np.where(np.abs(steps) < SAME_HEIGHT / 2, np.inf, mismatch).argmin()
    return _nearest_heights(heights, heights[first.argmax()]) | _nearest_heights(heights, heights[second])


def check_standards(method: PlateMethod, beam: Beam, standards: Standards, height: float) -> None:
    if not np.any(standards.plates, axis=1).all():
        raise InputError("a plate's sweep equals the free-space sweep; check that the files are the right ones")
    if beam.spreads and min(height, standards.heights.min(), standards.water_heights.min(initial=1)) <= 0:
        raise InputError("a plate calibration needs the antenna above the ground and the plate; give heights over 0 m")
    if method in ("metal-metal", "spreading", "equivalent") and np.ptp(standards.heights) < SAME_HEIGHT:
        raise InputError(f"{method} needs the plate at two heights or more; add one, or use first-reflection")
    if method == "metal-water" and not len(standards.waters):
        raise InputError("metal-water needs a sweep over water; add one, or use another method")


def _fit_metal_and_water(beam: Beam, standards: Standards, height: float) -> tuple[Complexes, Complexes]:
    """Solve eqs. 5.2.4 and 5.2.5, with the water's own reflection coefficient at each frequency."""
    frequencies = standards.frequencies
    metal = _nearest_heights(standards.heights, height)
    pool = _nearest_heights(standards.water_heights, height)
    known = _ray_echoes(beam, frequencies, np.append(standards.heights[metal], standards.water_heights[pool]), height)
    known[metal.sum() :] *= -beam.plane(frequencies).echo(Stack.of([AIR, standards.water], [], frequencies))
    return _fit_gain_and_feedback(known, known, np.vstack([standards.plates[metal], standards.waters[pool]]))


def _signal_over_usual_ground(model: RadarModel) -> Complexes:
    return model.terms.embed(model.echo(Stack.of([AIR, USUAL_GROUND], [], model.frequencies)))


def fit_radar(method: PlateMethod, beam: Beam, standards: Standards, height: float) -> RadarModel:
    """Return the model of the radar at `height` in m, which need not be one of the standards' heights."""
    if method == "equivalent":
        raise InputError("the method equivalent fits no beam; it needs the antenna itself")
    check_standards(method, beam, standards, height)
    frequencies = standards.frequencies
    heights = standards.heights
    received = standards.plates
    direct = looping = _ray_echoes(beam, frequencies, heights, height)
    fits_aperture = beam.kind == "aperture" and len(np.unique(np.round(heights / SAME_HEIGHT))) > 2
    if method == "spreading":
        beam, face = _fit_aperture(beam, standards, height) if fits_aperture else (beam, beam)
        direct, looping = (_beam_echoes(each, frequencies, heights, height) for each in (beam, face))
    if method == "first-reflection":
        gain = np.mean((received / direct)[_nearest_heights(heights, height)], axis=0)
        feedback = np.zeros_like(gain)
    elif method == "metal-water":
        gain, feedback = _fit_metal_and_water(beam, standards, height)
    else:
        rows = _plate_pair(standards, height) if method == "metal-metal" and beam.spreads else slice(None)
        gain, feedback = _fit_gain_and_feedback(direct[rows], looping[rows], received[rows])
    misfit = np.linalg.norm(_received(gain, feedback, direct, looping) - received) / np.linalg.norm(received)
    model = RadarModel(method, beam, height, float(misfit), frequencies, gain, feedback)
    if not fits_aperture:
        return replace(model, error=_UNCHECKED_ERROR if beam.kind == "aperture" else 0.0)
    if method != "spreading":
        best = fit_radar("spreading", beam, standards, height)
        method_error = rms(_signal_over_usual_ground(model) / _signal_over_usual_ground(best) - 1)
        return replace(model, error=float(np.hypot(method_error, best.error)))
    gain_change, feedback_change, error = model_departures(
        heights, height, feedback * looping, received / (gain * direct)
    )
    return replace(model, gain=gain * (1 + gain_change), feedback=feedback * (1 + feedback_change), error=error)
