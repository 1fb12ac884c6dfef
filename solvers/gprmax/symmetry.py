"""Mirror symmetry: of a scene, and of the antenna positions over it."""

import numpy as np
import shapely

from gprbed.geometries import Geometry, Part, Plate, Polygon, Slab
from gprbed.geometries.base import Reals
from gprbed.geometries.extrusion import Extrusion

from .grid import Wall
from .sampler import as_described, is_flat

_POSITION_TOLERANCE = 1e-9  # m


def _is_symmetric(part: Part, axis: int) -> bool:
    shape = part.shape
    if isinstance(shape, Extrusion):
        return axis == 1 or _is_symmetric(as_described(part), axis)
    if isinstance(shape, Slab):
        return axis == 1 or is_flat(part)
    if isinstance(shape, Polygon):
        mirrored = np.array(shape.vertices)
        mirrored[:, axis] = mirrored[:, axis].min() + mirrored[:, axis].max() - mirrored[:, axis]
        return bool(
            shapely.hausdorff_distance(shapely.Polygon(shape.vertices), shapely.Polygon(mirrored)) < _POSITION_TOLERANCE
        )
    return axis == 1 or not isinstance(shape, Plate) or shape.tilt == 0


def mirror_plane(scene: Geometry, axis: int, anywhere: float) -> float | None:
    """Return the scene's mirror plane along a horizontal axis: `anywhere` if it is uniform, None if it has none."""
    if scene.irregularity or not all(_is_symmetric(part, axis) for part in scene.parts):
        return None
    ends = [(lower[axis], upper[axis]) for lower, upper in (part.shape.bounds() for part in scene.parts)]
    centres = [float(low + high) / 2 for low, high in ends if np.isfinite(high)]
    if not centres:
        return anywhere
    return round(centres[0], 12) if np.ptp(centres) < _POSITION_TOLERANCE else None


def is_mirror_invariant(offset: Reals, transmit: Reals, receive: Reals, axis: int) -> bool:
    """Tell whether a pair's mirror image is the pair itself, or the pair with its roles exchanged (reciprocity)."""
    mirror = 1 - 2 * np.eye(3)[axis]
    coupling, image = np.outer(transmit, receive), np.outer(mirror * transmit, mirror * receive)
    same = np.allclose(mirror * offset, offset) and np.allclose(image, coupling)
    return bool(same or (np.allclose(mirror * offset, -offset) and np.allclose(image.T, coupling)))


def equivalent_position(scene: Geometry, position: Reals, mirrorable: list[bool]) -> Reals:
    """Return the one position that stands for all that have the same response as this."""
    chosen = position.copy()
    for axis, may_mirror in enumerate(mirrorable):
        plane = mirror_plane(scene, axis, anywhere=np.inf)
        if plane == np.inf:
            chosen[axis] = 0
        elif plane is not None and may_mirror:
            chosen[axis] = plane + abs(position[axis] - plane)
    return np.round(chosen, 12) + 0.0


def mirror_wall(scene: Geometry, source: Reals, direction: Reals, axis: int) -> Wall | None:
    """Return the wall that can replace the half of a 3-D scene on the low side of a dipole, if any."""
    plane = mirror_plane(scene, axis, anywhere=source[axis])
    if plane is None or abs(plane - source[axis]) > _POSITION_TOLERANCE:
        return None
    if direction[axis] == 0:  # the dipole lies in the plane
        return "pmc"
    if np.count_nonzero(direction) == 1:  # it is normal to the plane
        return "pec"
    return None
