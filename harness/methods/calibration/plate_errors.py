"""What a real antenna's plate calibration gets wrong: the part that the plates show, and the part that they cannot.

The sizes here were chosen on the bow-tie over three grounds at 12 to 30 cm. `gprbed verify --full plate` tries them on
others.
"""

from dataclasses import replace

import numpy as np

from gprbed.geometries import AIR, Material
from gprbed.geometries.base import Complexes, Reals
from gprbed.harness.numerics.noise import noise_rms, rms
from gprbed.solvers.layered.stack import Stack

from .illumination import Beam, Illumination
from .plate_antenna import BenchAntenna

USUAL_GROUND = Material(eps_r=6.0)
_DEPARTURE = 0.1  # of each bounce from the beam's model, over a factor e in height
_LEAST_NOISE = 2e-3  # a floor on the plates' relative noise, which keeps their covariance invertible
_MAGNETIC = 0.45  # how far `Beam.magnetic` may be off
_CLOSE = 0.01  # a beam that misses the plates by more is that much further off
_DRIFT = 0.01  # of the gain between the plates and the scan
FEEDBACK_ERROR = 0.15  # and the feedback over ground, relative
_SMOOTH, _RINGING = 0.8, 2.5  # spreads in delay, in periods of mid-band: of the beam's error, and of the bounces'
_LAG = 1.0  # periods by which the bounces follow the echo
_MAGNETIC_STEP = 0.01  # of the finite difference by `Beam.magnetic`


def model_departures(
    heights: Reals, height: float, loops: Complexes, ratios: Complexes
) -> tuple[Complexes, Complexes, float]:
    """Return the relative changes of gain and feedback at `height`, and the relative error that is left over ground.

    `loops` holds feedback·echo by plate and frequency, and `ratios` each plate's signal over its modelled first bounce.
    The first three bounces depart from the model as Gaussian processes in the height's logarithm.
    """
    places = np.log(np.append(heights, height))
    prior = _DEPARTURE**2 * np.exp(-0.5 * np.subtract.outer(places, places) ** 2)
    sums = 1 / (1 - loops.T)
    left = ratios.T - sums
    bounces = np.array([sums * (loops.T * sums) ** order for order in range(3)])
    covariance = np.einsum("bfp,pq,bfq->fpq", bounces, prior[:-1, :-1], bounces.conj())
    covariance += max(_LEAST_NOISE, noise_rms(left)) ** 2 * np.eye(len(heights))
    towards = bounces[:2] * prior[-1, :-1]
    weights = np.linalg.solve(covariance, left[..., None])[..., 0]
    gain, feedback = np.einsum("bfp,fp->bf", towards.conj(), weights)
    kriging_weights = np.linalg.solve(covariance, towards[0][..., None])[..., 0]
    known = np.einsum("fp,fp->f", towards[0].conj(), kriging_weights).real
    return gain, feedback, rms(np.sqrt(np.maximum(prior[-1, -1] - known, 0)))


def _frequency_correlation(frequencies: Reals, spread: float, lag: float = 0.0) -> Complexes:
    """Return the correlation between frequencies of echoes with this spread and mean of delay, in periods."""
    apart = 2 * np.pi * np.subtract.outer(frequencies, frequencies) / frequencies.mean()
    reach = np.sqrt(3) * spread * np.abs(apart)  # Matérn's kernel, whose delays have long tails
    return (1 + reach) * np.exp(-reach - 1j * lag * apart)


def feedback_covariance(frequencies: Reals, loop: Complexes) -> Complexes:
    """Return the covariance of the relative error of a signal whose bounces add `loop` to 1, if they are 100% off."""
    return np.asarray(np.outer(loop, loop.conj()) * _frequency_correlation(frequencies, _SMOOTH))


def gain_covariance(beam: Beam, height: float, frequencies: Reals, error: float, misfit: float) -> Complexes:
    """Return by pair of frequencies the covariance of the relative error in the signal from a usual ground.

    Metal reflects both polarisations alike, so no plate tells how the beam's oblique waves divide between them. Ground
    does not. That error is smooth, of uncertain phase, and falls as the square of the height. `error` is the size
    of the rest, and `misfit` the share of the plates that the beam leaves.
    """
    ground = Stack.of([AIR, USUAL_GROUND], [], frequencies)
    beams = (beam, replace(beam, magnetic=beam.magnetic + _MAGNETIC_STEP))
    echo, changed = (each.illumination(frequencies, height).normalised().echo(ground) for each in beams)
    hidden = _MAGNETIC * max(1, misfit / _CLOSE) * (changed / echo - 1) / _MAGNETIC_STEP
    smooth_size = np.outer(hidden, hidden.conj()) + rms(hidden) ** 2 + _DRIFT**2
    smooth = smooth_size * _frequency_correlation(frequencies, _SMOOTH)
    return np.asarray(smooth + max(error, misfit / 2) ** 2 * _frequency_correlation(frequencies, _RINGING, _LAG))


def equivalent_covariance(antenna: BenchAntenna, waves: Illumination) -> Complexes:
    """Return the same for an antenna's equivalent, whose echo from metal consists of these waves.

    What plates cannot show is again how the oblique waves divide between TE and TM. They are taken as off by the
    equivalent's own error, which grows with the wavelength, and by as much as the plates depart from it. The bounces
    bring as much again.
    """
    frequencies = antenna.nominal.frequencies
    ground = Stack.of([AIR, USUAL_GROUND], [], frequencies)
    reflections = waves.reflections(ground)
    vertical = Illumination.plane_wave(frequencies).echo(ground)
    oblique = np.sum(np.abs(waves.weights * (reflections / vertical - 1)), axis=0)
    own = antenna.nominal.equivalent.error * frequencies.mean() / frequencies
    hidden = oblique * np.hypot(own, antenna.departures)
    late = np.hypot(antenna.errors, hidden)
    smooth = (np.outer(hidden, hidden) + _DRIFT**2) * _frequency_correlation(frequencies, _SMOOTH)
    return np.asarray(smooth + np.outer(late, late) * _frequency_correlation(frequencies, _RINGING, _LAG))
