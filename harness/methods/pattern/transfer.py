"""Step 3: the pair's gain and transfer function, from a metal foil at the sphere's depth."""

import numpy as np

from gprbed.geometries.base import Complexes, Reals

from .arrangement import Arrangement
from .gating import Gate, unwrapped_phase


def squared_gain_from_foil(echo: Complexes, wavenumber: Complexes, arrangement: Arrangement, gate: Gate) -> Complexes:
    """Return G², the product of the two antennas' complex amplitude gains. Its magnitude is the realised gain.

    `echo` is the sweep with the foil less the sweep without it. By image theory it is the transmission (eq. 8) from
    the transmitter's mirror image, with the sign reversed.
    """
    distance = np.hypot(2 * arrangement.depth, np.hypot(*arrangement.offset))
    return -gate.keep(echo) * 2 * wavenumber.real * distance * np.exp(1j * wavenumber * distance)


def transfer_function(squared_gain: Complexes, frequencies: Reals) -> Complexes:
    """Return H, the root of G² whose phase is continuous, with a magnitude of 1 where the gain is highest."""
    phase = unwrapped_phase(squared_gain, frequencies)
    return np.sqrt(np.abs(squared_gain) / np.abs(squared_gain).max()) * np.exp(0.5j * phase)
