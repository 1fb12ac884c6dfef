"""Where the map lies, and how fine its pixels are."""

import numpy as np

from gprbed.geometries import Material
from gprbed.geometries.base import InputError, Reals
from gprbed.scenarios import WaveformInversion
from gprbed.scenarios.limits import check_limit, check_memory
from gprbed.solvers.derivatives.pixels import PixelGrid

_LEVEL = 0.05  # of their spread along x, by which antennas on the surface may differ in height
_PIXELS_PER_WAVELENGTH = 16  # at the centre frequency, at least
_ROUND_SIZES = np.array([1, 2, 2.5, 4, 5])  # of a pixel, times a power of ten
_MOST_PIXELS = 60_000  # beyond which the pixels grow, unless their size is given
_FEWEST_PIXELS = 4  # along an axis
_MARGIN = 0.3  # wavelengths around the antennas
_PIXEL_BYTES = 1500  # for the memory of L-BFGS, the gradients and their copies


def lie_level(points: Reals) -> bool:
    """Tell whether antennas at these points stand along the surface, and not in boreholes or around the map."""
    return bool(np.ptp(points[:, 1]) <= _LEVEL * np.ptp(points[:, 0]))


def _round_size(most: float) -> float:
    sizes = _ROUND_SIZES * 10.0 ** np.floor(np.log10(most))
    return float(sizes[sizes <= most * (1 + 1e-9)].max())


def _centres(lower: float, upper: float, pixel: float, anchor: float) -> Reals:
    """Return the centres of the pixels that cover a range, with one of their edges at the anchor."""
    first, last = np.round((np.array([lower, upper]) - anchor) / pixel, 6)
    return np.asarray(np.round(anchor + pixel * (np.arange(np.floor(first), np.ceil(last)) + 0.5), 12))


def map_grid(
    points: Reals, wavelength: float, depth: float, surface: float | None, above: Material, settings: WaveformInversion
) -> PixelGrid:
    """Return the pixels around antennas at these points, or down to `depth` under level ones; all in m."""
    lower, upper = points.min(axis=0) - _MARGIN * wavelength, points.max(axis=0) + _MARGIN * wavelength
    if surface is not None:
        upper[1] = surface
        lower[1] = surface - depth if lie_level(points) else lower[1]
    for axis, ends in enumerate([settings.map_x, settings.map_y]):
        lower[axis], upper[axis] = ends or (lower[axis], upper[axis])
    if surface is not None and lower[1] >= surface:
        raise InputError(
            f"the grid misses the ground: it begins at y = {lower[1]:g} m, and the surface lies at {surface:g} m; mind"
            " that y points up"
        )
    has_surface = surface is not None and upper[1] >= surface - wavelength / 100
    if surface is not None and lie_level(points) and not has_surface:
        raise InputError(f"the grid misses the antennas: it must reach up to the surface, at y = {surface:g} m")
    upper[1] = surface if has_surface else upper[1]
    coarsest = max(wavelength / _PIXELS_PER_WAVELENGTH, 2 * np.sqrt(np.prod(upper - lower) / _MOST_PIXELS))
    pixel = settings.pixel or _round_size(coarsest)
    counts = (upper - lower) / pixel
    if counts.min() < _FEWEST_PIXELS:
        raise InputError(f"the map is {counts.min():.2g} pixels of {pixel:g} m wide; widen it, or take smaller pixels")
    check_limit("voxels", np.prod(counts), "the map")
    check_memory(_PIXEL_BYTES * np.prod(counts), "the inversion on this grid")
    anchors = lower[0] if settings.map_x else 0.0, upper[1] if has_surface or settings.map_y else 0.0
    x, y = map(_centres, lower, upper, [pixel] * 2, anchors)
    grid = PixelGrid(x, y, above if has_surface else None)
    grid.check_covers(points)
    return grid
