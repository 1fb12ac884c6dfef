"""The open boundary, as a few layers of complex thickness around the frame (Guddati and Lim 2006).

A linear element that is integrated at its middle passes the impedance of a half-space on exactly, and one of thickness
2/(jκ) swallows the wave whose wave number across the boundary is κ. So the mesh needs no absorbing region, and the
layers can be chosen anew for each frequency.
"""

import numpy as np

from gprbed.geometries.base import Complexes, Reals

_TRAVELLING, _FADING = 4, 3
LAYERS = _TRAVELLING + _FADING
MIDDLE = np.full((2, 2), 0.25)  # the mass and the stiffness across a layer of thickness 1
ACROSS = np.array([[1.0, -1.0], [-1.0, 1.0]])


def thicknesses(fastest: Complexes, slowest: Reals, length: float, margin: float) -> Complexes:
    """Return them in m by layer and frequency, for the wave numbers of the fastest and slowest media at the boundary.

    Waves graze the boundary for `length`, and near fields arise no nearer to it than `margin`.
    """
    least = np.abs(fastest)
    grazing = least * np.clip(1.5 / np.sqrt(least * length), 0.1, 0.6)
    travelling = np.geomspace(grazing, 0.85 * slowest, _TRAVELLING) * fastest / least * np.exp(-0.15j)
    fading = np.geomspace(np.maximum(1.5 / margin, slowest), 1.2 * grazing, _FADING)
    return 2 / np.vstack([fading, 1j * travelling[::-1]])
