"""Traces by time, from a few damped frequencies.

At s = α + jω the field is that of the same scene with everything after the time window damped away, so the step
between frequencies need only cover that window, however long the scene rings (Phinney 1965).
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy

from gprbed.geometries import Geometry
from gprbed.geometries.base import MU0, Complexes, Reals

from ...jobs.job import Job
from ...numerics.fourier import ramp
from .accuracy import Accuracy
from .fields import level_fields, scattered_fields
from .problem import Problem, build_problem

_PERIOD = 1.25  # in time windows
_DAMPING = 5.0  # nepers a period: what comes later than one period is folded back this much weaker
# The share of the field's norm that lies above the band: for the mesh, for a mesh of few frequencies, and for the exact
# part. What lies above is predicted.
_TAIL, _TAIL_OF_FEW, _EXACT_TAIL = 6e-3, 2e-4, 2e-5
_USUAL_TAIL = 2e-3  # the same for the usual band, by which a pulse's width is judged
_TAIL_POWER = 6  # the mesh's tail falls with this power of the refinement
_FEW = 32  # frequencies, up to which a band is widened
_WIDEST = 1.25  # times the usual band, for a pulse whose spectrum falls slowly
_KNOWN = 16  # frequencies at the band's end from which those beyond it are predicted
_PREDICTED = 24  # frequencies beyond the band
_ECHO_DECAY = 14.0  # of the damped echoes' power, in nepers a period: twice the damping, and some for spreading
_NOISE = 1e-4  # the mesh's errors that are spread over all times, as a share of the power
_PHASE_ERROR = 0.1  # rad that a wave may be off, at worst, by the end of the time window
# A current still flows at the end if it exceeds this share of its peak in the last of this many parts of a period.
_STILL_FLOWING, _END_PARTS = 1e-4, 50


@dataclass(frozen=True)
class Drive:
    """Currents in A by source and time step, the first at `delay`. The field is recorded at whole steps, in s."""

    currents: Reals
    step: float
    delay: float = 0.0
    dimensions: int = 2  # in which the sources' waves spread

    @property
    def window(self) -> float:
        return self.step * self.currents.shape[1]

    @property
    def count(self) -> int:
        """The time steps in a period: an even number."""
        return 2 * round(_PERIOD * self.currents.shape[1] / 2)

    def frequencies(self) -> Complexes:
        """Return the frequencies in Hz up to half the sampling rate. They lie between the FFT's, so none is zero."""
        return (np.arange(self.count // 2) + 0.5 - 1j * _DAMPING / (2 * np.pi)) / (self.count * self.step)

    def spectra(self) -> Complexes:
        """Return the currents' sums by source and frequency. A current that still flows at the end is faded out."""
        frequencies = self.frequencies()
        steps = np.arange(self.count)
        padding = [(0, 0), (0, self.count - self.currents.shape[1])]
        mirrored = np.pad(self.currents, padding, "reflect", reflect_type="odd")
        at_end = np.abs(self.currents[:, -len(steps) // _END_PARTS :]).max(axis=1, keepdims=True)
        still_flows = at_end > _STILL_FLOWING * np.abs(self.currents).max()
        after = steps >= self.currents.shape[1]
        fade = ramp((self.count - steps) / after.sum())
        faded = mirrored * np.where(after, still_flows * fade, 1)
        damped = faded * np.exp(-2j * np.pi * frequencies[0] * self.step * steps)
        return np.fft.fft(damped)[:, : len(frequencies)] * np.exp(-2j * np.pi * frequencies * self.delay)

    def weights(self) -> Reals:
        """Return the strength of the far field at each frequency, with a peak of 1."""
        strength = np.abs(self.spectra()).max(axis=0) * np.sqrt(np.abs(self.frequencies())) ** (self.dimensions - 1)
        return np.asarray(strength / strength.max())

    def peak_frequency(self) -> float:
        """Return the frequency in Hz at which the far field is strongest."""
        return float(self.frequencies()[self.weights().argmax()].real)

    def band(self, tail: float = _USUAL_TAIL) -> int:
        """Return how many frequencies hold all but this share of the field's norm."""
        left = np.sqrt(np.cumsum(self.weights()[::-1] ** 2)[::-1])
        return int(np.count_nonzero(left > tail * left[0]))

    def traces(self, spectra: Complexes) -> Reals:
        """Return the traces of spectra (last axis) at the first of the frequencies."""
        steps = self.currents.shape[1]
        # The frequencies are the odd ones of a period that is twice as long.
        spread = np.zeros((*spectra.shape[:-1], 2 * spectra.shape[-1]), dtype=complex)
        spread[..., 1::2] = spectra
        damped = scipy.fft.irfft(spread, 2 * self.count)[..., :steps]
        return np.asarray(damped * (2 * np.exp(_DAMPING * np.arange(steps) / self.count)))


def _meshed_band(drive: Drive, refinement: float, tail: float) -> int:
    """Return how many frequencies the mesh solves. Where they are few, the band's end rings most, so add some."""
    count = drive.band(tail / max(refinement, 1) ** _TAIL_POWER)
    widened = min(drive.band(_TAIL_OF_FEW), _FEW)
    return min(max(count, widened), round(_WIDEST * drive.band()))


def accuracy_for(drive: Drive, refinement: float, tail: float = _TAIL) -> Accuracy:
    """Return the damped frequencies that the drive's traces need, and what is asked of each."""
    count = _meshed_band(drive, refinement, tail)
    weights = np.maximum.accumulate(drive.weights()[::-1])[::-1][:count]
    return Accuracy(drive.frequencies()[:count], weights, drive.window, _PHASE_ERROR, refinement, seamless=True)


def transient_problem(
    scene: Geometry, seed: int, sources: Reals, receivers: Reals, drive: Drive, refinement: float
) -> Problem:
    """Return the problem of line sources at those frequencies."""
    return build_problem(scene, seed, sources, receivers, accuracy_for(drive, refinement), drive.window)


def extrapolate_spectra(fields: Complexes, frequencies: Complexes) -> Complexes:
    """Return fields at the first of these frequencies (last axis), followed by their likeliest values at a few more.

    A band that ends, however gently, rings into late times, where undoing the damping amplifies it. Damped echoes come
    early, so their spectrum is smooth, and a Wiener filter can carry it on until it has died away.
    """
    count = fields.shape[-1]
    known = min(_KNOWN, count)
    numbers = np.arange(count - known, min(count + _PREDICTED, len(frequencies)))
    covariance = 1 / (1 + 2j * np.pi * np.subtract.outer(numbers, numbers) / _ECHO_DECAY)
    prediction = np.linalg.solve(covariance[:known, :known] + _NOISE * np.eye(known), covariance[:known, known:]).conj()
    growth = np.sqrt(frequencies[numbers])  # of a line source's far field
    beyond = (fields[..., -known:] / growth[:known]) @ prediction * growth[known:]
    return np.concatenate([fields, beyond], axis=-1)


def over_wide_band(fields_at: Callable[[Complexes], Complexes], accuracy: Accuracy, drive: Drive) -> Complexes:
    """Return a function's fields by pair, over a band that goes well beyond the mesh's and then fades out."""
    meshed = len(accuracy.frequencies)
    frequencies = drive.frequencies()
    count = int(np.clip(drive.band(_EXACT_TAIL), meshed, 2 * meshed))
    fields = extrapolate_spectra(fields_at(frequencies[:count]), frequencies)
    # A pulse that starts with a step has a spectrum that has still not died away.
    spare = fields.shape[-1] - count
    return fields * ramp((fields.shape[-1] - np.arange(fields.shape[-1])) / max(spare, 1))


def exact_fields(problem: Problem, drive: Drive, added: Reals | float = 0.0) -> Complexes:
    """Return the level layers' field in V/m for 1 A by pair. `added` is a static field u by pair, which is added."""

    def fields_at(frequencies: Complexes) -> Complexes:
        return level_fields(problem, frequencies) - 2j * np.pi * MU0 * np.multiply.outer(added, frequencies)

    return over_wide_band(fields_at, problem.accuracy, drive)


def add_echoes(exact: Complexes, scattered: Complexes, drive: Drive) -> Complexes:
    """Return the sum of the exact field and of what the mesh adds to it."""
    echoes = extrapolate_spectra(scattered, drive.frequencies())
    fields = exact.copy()
    fields[..., : echoes.shape[-1]] += echoes
    return fields


def damped_fields(problem: Problem, drive: Drive, job: Job) -> Complexes:
    """Return the field in V/m for 1 A by pair, at the first of the drive's frequencies."""
    return add_echoes(exact_fields(problem, drive), scattered_fields(problem, job, background=False).whole, drive)
