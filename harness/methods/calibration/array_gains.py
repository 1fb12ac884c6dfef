"""The gain of each emitter and receiver of a ring, the faulty ones, and the noise (Litman et al. 2010).

Matrices are by frequency, receiver and transmitter; a mask is by receiver and transmitter, and true for a good pair.
"""

from dataclasses import dataclass

import numpy as np

from gprbed.geometries.base import Complexes, Mask, Reals
from gprbed.scenarios import ArrayCalibration

from .neighbours import by_neighbour

_MOST_PASSES = 50  # of the alternating fit
_TOLERANCE = 1e-9  # the relative change of the gains at which it ends
_MAD_TO_SIGMA = 1.4826  # a normal distribution's standard deviation over its median absolute deviation
_LEAST_FAULT_DB = 3.0  # however alike the others are, an antenna within this of them is sound
_SILENT_DB = 25.0  # an antenna this far below the upper quartile does not count towards what is normal
_NOISY = 5.0  # times the usual unexplained power, which marks an antenna that no gain describes
_LEAST_UNEXPLAINED = 0.05  # of its own power, which such an antenna must leave too
_TWO_SIGMA_THRESHOLD = 2.0  # standard deviations: the default of the paper's rule
_MEDIAN_THRESHOLD = 4.0  # and that of the rule by medians


@dataclass(frozen=True)
class Gains:
    """Complex gains by frequency and antenna. The factor that both sides share is in the emitters'."""

    tx: Complexes
    rx: Complexes

    @property
    def matrix(self) -> Complexes:
        """The calibration matrix, eq. 9."""
        return self.rx[:, :, None] * self.tx[:, None]


def _ratio_or_zero(above: Complexes, below: Reals) -> Complexes:
    return np.asarray(above / np.where(below > 0, below, np.inf))


def fit_gains(measured: Complexes, simulated: Complexes, mask: Mask) -> Gains:
    """Fit eqs. 5 and 7 in turn, each corrected by the other, until they settle. An unpaired antenna gets 0."""
    overlap = measured * simulated.conj() * mask
    power = np.abs(simulated) ** 2 * mask
    rx = np.linalg.svd(overlap)[0][..., 0]  # a start that holds for any phases
    for _ in range(_MOST_PASSES):
        overlap_by_tx = np.einsum("frt,fr->ft", overlap, rx.conj())
        power_by_tx = np.einsum("frt,fr->ft", power, np.abs(rx) ** 2)
        tx = _ratio_or_zero(overlap_by_tx, power_by_tx)
        before = rx
        overlap_by_rx = np.einsum("frt,ft->fr", overlap, tx.conj())
        power_by_rx = np.einsum("frt,ft->fr", power, np.abs(tx) ** 2)
        rx = _ratio_or_zero(overlap_by_rx, power_by_rx)
        if np.abs(rx - before).max() <= _TOLERANCE * np.abs(rx).max():
            break
    shared = np.abs(rx[:, mask.any(axis=1)]).mean(axis=1) * np.exp(1j * np.angle(rx.sum(axis=1)))
    shared = np.where(shared == 0, 1, shared)[:, None]
    return Gains(tx * shared, rx / shared)


def _rms_gain(gains: Complexes) -> Reals:
    return np.asarray(np.sqrt(np.mean(np.abs(gains) ** 2, axis=0)))


def _two_sigma_outliers(gains: Complexes, threshold: float) -> Mask:
    """Eqs. 6 and 8."""
    level = _rms_gain(gains)
    return np.asarray(np.abs(level - level.mean()) > threshold * level.std() + 1e-9 * level.mean())


def _median_outliers(gains: Complexes, threshold: float) -> Mask:
    decibels = 20 * np.log10(_rms_gain(gains) + 1e-300)
    alive = decibels[decibels > np.percentile(decibels, 75) - _SILENT_DB]
    usual = np.median(alive)
    deviation = _MAD_TO_SIGMA * np.median(np.abs(alive - usual))
    return np.asarray(np.abs(decibels - usual) > max(threshold * deviation, _LEAST_FAULT_DB))


def _erratic_antennas(measured: Complexes, explained: Complexes, mask: Mask, axis: int) -> Mask:
    """Tell which antennas leave far more unexplained than the others, and enough to matter."""
    left, whole = (np.sum(np.abs(values * mask) ** 2, axis=(0, axis)) for values in (measured - explained, measured))
    return np.asarray((left > _NOISY * np.median(left)) & (left > _LEAST_UNEXPLAINED * whole))


def find_faults(measured: Complexes, simulated: Complexes, mask: Mask, settings: ArrayCalibration) -> tuple[Mask, Mask]:
    """Return which emitters and which receivers are faulty."""
    gains = fit_gains(measured, simulated, mask)
    if settings.rule == "two-sigma":
        threshold = settings.threshold or _TWO_SIGMA_THRESHOLD
        emitters = _two_sigma_outliers(gains.tx, threshold)
        return emitters, _two_sigma_outliers(fit_gains(measured, simulated, mask & ~emitters).rx, threshold)
    explained = gains.matrix * simulated
    threshold = settings.threshold or _MEDIAN_THRESHOLD
    return (
        _median_outliers(gains.tx, threshold) | _erratic_antennas(measured, explained, mask, 1),
        _median_outliers(gains.rx, threshold) | _erratic_antennas(measured, explained, mask, 2),
    )


def angular_spectra(matrices: Complexes) -> Complexes:
    """Return eq. 10 by frequency, transmitter and angular order, from the most negative order up."""
    return np.fft.fftshift(np.fft.fft(by_neighbour(matrices), norm="forward"), axes=-1)


def signal_to_noise(calibrated: Complexes, simulated: Complexes, mask: Mask) -> float:
    """Return the reference's SNR in dB. Its field is band-limited, so the upper half of the angular orders is noise.

    The simulated field is taken off first, or the gaps of the mask would spread the signal over all orders.
    """
    count = len(mask)
    upper = np.abs(np.arange(count) - count // 2) >= count / 4
    floor = np.mean(np.abs(angular_spectra((calibrated - simulated) * mask)[..., upper]) ** 2)
    noise = floor * count / mask.mean()
    return float(10 * np.log10(np.mean(np.abs(simulated[:, mask]) ** 2) / max(noise, 1e-300)))
