"""A measured pattern as the weight of each trace in synthetic-aperture focusing."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import xarray as xr
from scipy.ndimage import distance_transform_edt, map_coordinates

from gprbed.geometries.base import InputError, Reals
from gprbed.harness.files import read_arrays
from gprbed.solvers.numerics.fourier import ramp

from .directions import SampledPattern

FILES = ("pattern.nc", "estimate.nc")  # as `pattern` and `run` name it
_HALF = 90  # table entries from straight down to the horizon: one a degree
_FADE_DEG = 10.0  # beyond the scanned directions, over which the weight falls to 0
_LEAST_DEG = 3  # that the scan must reach on every side


def pattern_weighting(pattern: xr.Dataset, frequency: float | None = None) -> Callable[[Reals], Reals]:
    """Return the function that gives the two-way amplitude |Q|² at `frequency` in Hz, or at the reported one.

    It takes offsets in m, as [x, y] or [x, y, z] on the last axis, from the surface under the antenna to image points.
    The weight is 1 straight down, and fades to 0 over 10° beyond the directions that were scanned.
    """
    steps = np.arange(-_HALF, _HALF + 1.0)
    grid = np.stack(np.meshgrid(steps, steps, indexing="ij"), axis=-1)
    theta = np.linalg.norm(grid, axis=-1, keepdims=True)
    beam = SampledPattern.of(pattern, frequency)
    slopes = grid / np.maximum(theta, 1) * np.tan(np.radians(np.minimum(theta, 89.9)))
    table = np.abs(SampledPattern(beam.slopes, np.abs(beam.values)).at(slopes)) ** 2
    middle = slice(_HALF - _LEAST_DEG, _HALF + _LEAST_DEG + 1)
    if np.isnan(table[middle, middle]).any():
        raise InputError("the pattern would weight the focusing to one side; scan on all sides of the sphere")
    beyond, nearest = distance_transform_edt(np.isnan(table), return_indices=True)
    table = table[tuple(nearest)] * ramp(1 - beyond / _FADE_DEG)

    def weight(offsets: Reals) -> Reals:
        x = offsets[..., 0]
        down = -offsets[..., -1]
        y = offsets[..., 1] if offsets.shape[-1] == 3 else np.zeros_like(x)
        across = np.hypot(x, y)
        scale = np.degrees(np.arctan2(across, down)) / np.maximum(across, 1e-12)
        places = np.reshape([_HALF + x * scale, _HALF + y * scale], (2, -1))
        return np.where(down >= 0, map_coordinates(table, places, order=1).reshape(np.shape(x)), 0.0)

    return weight


def read_pattern(path: str | Path) -> xr.Dataset:
    """Return the pattern in a file, or in a folder that `pattern` or `run` wrote. Its units are m, Hz and degrees."""
    path = Path(path)
    file = next((path / name for name in FILES if (path / name).is_file()), path)
    pattern = read_arrays(file) if file.is_file() else xr.Dataset()
    if not ({"pattern", "x", "y"} <= set(pattern.variables) and {"depth_m", "frequency_hz"} <= set(pattern.attrs)):
        reason = "holds no antenna pattern" if path.exists() else "does not exist"
        raise InputError(f"{path} {reason}; give the folder that `gprbed pattern` wrote, or its pattern.nc")
    return pattern


def read_weighting(path: str | Path) -> Callable[[Reals], Reals]:
    """Return `pattern_weighting` of the pattern in a file or folder."""
    return pattern_weighting(read_pattern(path))
