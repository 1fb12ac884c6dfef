"""A map from a program's own arrays."""

import numpy as np
from numpy.typing import ArrayLike

from gprbed.geometries import Map
from gprbed.geometries.base import InputError, Reals, hint_at_unit, warn
from gprbed.geometries.base.packing import pack

from ..limits import check_limit
from .maps import is_evenly_spaced, orient_pixels

_MAX_PIXEL_SIZE = 0.5  # m; a larger one draws the hint that it may be in mm


def as_reals(values: ArrayLike, name: str) -> Reals:
    try:
        array = np.asanyarray(values)
    except (TypeError, ValueError, RuntimeError) as error:
        raise InputError(f"{name} must be an array of real numbers: {error}") from None
    if array.dtype.kind not in "iuf":
        raise InputError(f"{name} must be an array of real numbers, not of {array.dtype}")
    return np.asarray(np.ma.filled(array.astype(float), np.nan))


def as_centres(values: ArrayLike, name: str) -> Reals:
    centres = as_reals(values, name)
    if centres.ndim != 1 or len(centres) < 2:
        raise InputError(f"{name} must be one row of at least two pixel centres, not an array of shape {centres.shape}")
    if not np.isfinite(centres).all() or not is_evenly_spaced(centres):
        raise InputError(f"{name} must be finite and evenly spaced; interpolate the map to an even grid")
    hint_at_unit(f"the step of {name}", abs(centres[1] - centres[0]), "m", _MAX_PIXEL_SIZE)
    return centres


def as_pixels(values: Reals, name: str, shape: tuple[int, int], least: float, slack: float = 0.0) -> Reals:
    if values.shape != shape:
        advice = "; transpose it" if values.shape == shape[::-1] else ""
        raise InputError(f"{name} has shape {values.shape}, but it goes by x and y, which give {shape}{advice}")
    wrong = np.argwhere(~(values >= least - slack))  # too low, or NaN
    if len(wrong):
        index = wrong[0].tolist()
        raise InputError(f"{name}{index} is {values[tuple(index)]:g}, but every value must be at least {least:g}")
    return values


def map_of_arrays(eps_r: ArrayLike, sigma: ArrayLike, x: ArrayLike, y: ArrayLike) -> Map:
    """Return the map of εr and of σ in S/m, which go by the centres `x` and `y` in m."""
    across, up = as_centres(x, "x"), as_centres(y, "y")
    shape = len(across), len(up)
    check_limit("voxels", len(across) * len(up), "the map")
    if up.min() >= 0:
        warn("y points up and the surface is at 0, so this map lies wholly above it; for depths, pass y=-depths")
    permittivity = as_pixels(as_reals(eps_r, "eps_r"), "eps_r", shape, least=1.0)
    if np.isinf(permittivity).any():
        raise InputError("eps_r must be finite; for metal, give a sigma of 1e5 S/m or more")
    conductivity = as_reals(sigma, "sigma")
    if conductivity.ndim == 0:
        conductivity = np.full(shape, conductivity)
    conductivity = as_pixels(conductivity, "sigma", shape, least=0.0)
    rows = np.array([permittivity.T, conductivity.T], dtype=np.float32)
    pixels, place = orient_pixels(rows, {"x": across, "y": up})
    return Map(data=pack(pixels), **place)
