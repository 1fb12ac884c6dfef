"""The ground of the crosshole survey, and the error of a map of it. The rivals' Pythons import this too."""

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import RegularGridInterpolator

Reals = NDArray[np.float64]

GROUND_EPS_R, SIGMA = 9.0, 0.002
WANTED_ERROR = 0.45
_CELL = 0.025  # m, of the gprMax model
_BODIES = ((2.0, 3.5, 2.5, 3.5, 6.5), (3.5, 5.0, 6.0, 7.0, 12.0), (0.0, 7.0, 4.6, 5.0, 10.5))  # x, x, y, y in m; εr


def map_error(eps_r: Reals, x: Reals, y: Reals) -> float:
    """Return the L2 error between the holes of a map by x and y in m, over that of the uniform ground."""
    across, up = np.meshgrid(np.arange(1 + _CELL / 2, 6, _CELL), np.arange(1 + _CELL / 2, 9, _CELL), indexing="ij")
    truth = np.full(across.shape, GROUND_EPS_R)
    for left, right, bottom, top, value in _BODIES:
        truth[(across > left) & (across < right) & (up > bottom) & (up < top)] = value
    found = RegularGridInterpolator((x, y), eps_r, bounds_error=False, fill_value=None)((across, up))
    return float(np.linalg.norm(found - truth) / np.linalg.norm(GROUND_EPS_R - truth))
