"""What edge elements cannot solve well: antennas that touch an object, and sharp texture."""

from collections.abc import Iterator

import numpy as np
import scipy

from gprbed.geometries import Raster
from gprbed.geometries.base import Reals

from .problem import Problem
from .texture import TextureSamples

_SHORTEST_PATH = 0.01  # of the element size at an antenna; an echo from nearer would need too many wave numbers
_SQUARES_PER_ELEMENT = 4  # along its side: about what polynomials of the usual order resolve
_LEAST_SQUARE = 2  # cells of the texture's lattice
_LINEAR_ERROR, _CUBIC_ERROR = 0.13, 0.35  # of the texture's echo, fitted to gprMax on maps of random pixels
_MOST_ERROR = 0.03
_TOUCHING_CELLS = 0.51  # of the lattice: an antenna this near to the outermost cells' centres lies in the texture
_LEAST_CONTRAST = 0.01  # within half an element of an antenna


def refusal_of(problem: Problem) -> str | None:
    """Return why a section's problem cannot be solved, if so."""
    if problem.has_magnetic_feed:
        return "the fast solver takes no antenna inside a magnetic object, though gprMax does"
    if problem.smooth.is_metal(problem.feeds).any():
        return "an antenna lies in metal, or in a good conductor, which the fast solver takes as metal"
    if problem.shortest_path < _SHORTEST_PATH * problem.sizes_at_feeds[0].min():
        return (
            "a source and its receiver share a point of the section, and there touch an object or irregular ground;"
            " raise them, or set them apart across the axis"
        )
    return None


def _contrasts(problem: Problem, samples: TextureSamples) -> Reals:
    """Return each sample's logarithm of its permittivity over that of the smooth scene."""
    own, smooth = map(problem.refractive_indices, (samples.values, samples.values - samples.differences))
    return np.asarray(2 * np.log(own / np.maximum(smooth, 1)))


def unresolved_contrast(problem: Problem, samples: TextureSamples) -> float:
    """Return the spread of the contrast within squares that the elements cannot see into, where most of it lies."""
    around = problem.smooth.material_at(np.median(samples.points, axis=0))
    side = max(problem.sizing.size_in(around) / _SQUARES_PER_ELEMENT, _LEAST_SQUARE * samples.areas.max() ** 0.5)
    _, square = np.unique(samples.points // side @ [2**24, 1], return_inverse=True)
    areas = np.maximum(np.bincount(square, samples.areas), side**2)  # the rest of a square has no contrast
    contrasts = _contrasts(problem, samples)
    mean, mean_square = (np.bincount(square, samples.areas * contrasts**power) / areas for power in (1, 2))
    variances = np.maximum(mean_square - mean**2, np.finfo(float).eps)
    return float(np.sqrt(np.sum(variances**2) / np.sum(variances)))


def _has_antenna_inside(problem: Problem, samples: TextureSamples) -> bool:
    points = samples.points[np.abs(_contrasts(problem, samples)) > _LEAST_CONTRAST]
    if not len(points):
        return False
    feeds = problem.feeds
    beyond = np.maximum(points.min(axis=0) - feeds, feeds - points.max(axis=0)).max(axis=1)
    inside = beyond < _TOUCHING_CELLS * samples.areas.max() ** 0.5
    if not inside.any():
        return False
    distances, _ = scipy.spatial.KDTree(points).query(feeds[inside])
    return bool(np.any(distances < problem.sizes_at_feeds[0][inside] / 2))


def texture_doubts(problem: Problem) -> Iterator[str]:
    """Yield each reason to doubt the echo of what the mesh does not follow, at whose edges the field jumps."""
    samples = problem.texture_samples
    if not samples:
        return
    contrast = unresolved_contrast(problem, samples)
    error = _LINEAR_ERROR * contrast + _CUBIC_ERROR * contrast**3
    if error > _MOST_ERROR:
        yield (
            f"the ground has sharp contrasts that the mesh does not follow, so their echoes may be off by {error:.0%}"
            " or more under dipoles or TE lines; draw the sharp parts as shapes, or use --solver gprmax"
        )
    has_map = any(isinstance(part.shape, Raster) for part in problem.scene.parts)
    if has_map and _has_antenna_inside(problem, samples):
        yield (
            "an antenna touches a map. The electric field of dipoles and TE lines jumps between its pixels, but not"
            " on the mesh; the map's echo may be off by 10% or more. Draw what lies around the antenna as shapes"
        )
