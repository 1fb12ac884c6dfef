"""Step 1: the block's wave number, from transmission through two thicknesses."""

import numpy as np

from gprbed.geometries.base import Complexes, InputError, Reals, wavenumber

from .gating import Gate, unwrapped_phase

_LEAST_INDEX = 0.9  # a measured refractive index may lie this far under the air's before it is refused


def wavenumber_from_transmission(
    thin: Complexes, thick: Complexes, thicknesses: tuple[float, float], gate: Gate, gap: float = 0.0
) -> Complexes:
    """Return the complex wave number in rad/m from S21 through two `thicknesses` in m, by Friis's formula (eq. 8).

    The antennas and both surfaces cancel in the ratio of the sweeps. An air `gap` in m on each side spreads the wave
    as n times as much of the block would.
    """
    frequencies = gate.frequencies
    added = thicknesses[1] - thicknesses[0]
    if len(frequencies) < 2:
        raise InputError("transmission at one frequency leaves the number of wavelengths open; measure a sweep")
    thin, thick = gate.keep(thin), gate.keep(thick)
    product = thick * thin.conj()  # unlike the ratio, it is weak outside the antennas' band
    phase = _through_zero(unwrapped_phase(product, frequencies), frequencies, np.abs(product))
    index = float(np.average(-phase / added / wavenumber(frequencies), weights=np.abs(product)))
    if not index > _LEAST_INDEX:
        raise InputError(
            f"transmission gives a refractive index of {index:.3g}, faster than light; check the thicknesses, that"
            " the thin and the thick sweep are not exchanged, and that the frequency step resolves their delay"
        )
    near, far = np.add(thicknesses, 2 * gap * index)
    return (-phase + 1j * np.log(np.abs(thick / thin) * far / near)) / added


def _through_zero(phase: Reals, frequencies: Reals, strength: Reals) -> Reals:
    """Add the whole turns that bring the phase's straight line nearest to zero at zero frequency."""
    _, intercept = np.polyfit(frequencies / frequencies.max(), phase, 1, w=strength)
    return phase - 2 * np.pi * np.round(intercept / (2 * np.pi))
