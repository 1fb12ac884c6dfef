"""The solids that make a difference: without those that are covered, hidden or of the material around them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gprbed.geometries import AIR
from gprbed.geometries.base import Mask, Reals

from .room import Room
from .solids import TOLERANCE, Cuboid, Frustum, Prism, Solid, grid_axis


def overlapping(bounds: Reals, box: Reals, gap: float = -TOLERANCE) -> Mask:
    """Tell which of several boxes come nearer to one box than `gap`. By default they must reach into it."""
    return np.all((bounds[..., 0, :] < box[1] + gap) & (bounds[..., 1, :] > box[0] - gap), axis=-1)


def _all_bounds(solids: Sequence[Solid]) -> Reals:
    return np.array([solid.bounds for solid in solids]).reshape(-1, 2, 3)


def _encloses(outer: Solid, inner: Solid, room: Room) -> bool:
    """Tell whether all that is seen of one solid lies in another."""
    if not outer.is_convex:
        return False
    points = inner.hull()
    is_aligned = all(isinstance(each, Frustum) and grid_axis(each.direction) is not None for each in (outer, inner))
    if isinstance(outer, Cuboid) or isinstance(inner, Cuboid) or is_aligned:
        points = np.clip(points, *room.seen)
    return bool(outer.contains(points).all())


def _without_covered(solids: list[Solid], room: Room) -> list[Solid]:
    bounds = _all_bounds(solids)
    kept = []
    for number, solid in enumerate(solids):
        lower, upper = np.clip(solid.bounds, *room.seen)
        later = bounds[number + 1 :]
        are_around = np.all((later[:, 0] <= lower + TOLERANCE) & (later[:, 1] >= upper - TOLERANCE), axis=1)
        if not any(_encloses(solids[number + 1 + each], solid, room) for each in np.flatnonzero(are_around)):
            kept.append(solid)
    return kept


def _is_map(solid: Solid) -> bool:
    return isinstance(solid, Prism) and solid.base.kind == "map"


def _changes_nothing(solid: Solid, beneath: Sequence[Solid], room: Room) -> bool:
    """Tell whether a solid is of the one material that is there already. The solids `beneath` it run from the top."""
    if _is_map(solid):
        return False
    for other in beneath:
        if _is_map(other) or other.material[1] != solid.material[1]:
            return False
        if _encloses(other, solid, room):
            return True
    return solid.material[1] == AIR


def _without_idle(solids: list[Solid], room: Room) -> list[Solid]:
    bounds = _all_bounds(solids)
    is_kept = np.zeros(len(solids), dtype=bool)
    for number, solid in enumerate(solids):
        beneath = np.flatnonzero(is_kept[:number] & overlapping(bounds[:number], solid.bounds))[::-1]
        is_kept[number] = not _changes_nothing(solid, [solids[each] for each in beneath], room)
    return [solids[number] for number in np.flatnonzero(is_kept)]


def _joined(solids: list[Solid]) -> list[Solid]:
    """Join each solid to an earlier one that it prolongs, unless one that is drawn between them reaches into it."""
    kept: list[Solid] = []
    bounds = _all_bounds(solids)
    for solid in solids:
        both = None
        for number in np.flatnonzero(overlapping(bounds[: len(kept)], solid.bounds, TOLERANCE))[::-1]:
            earlier = kept[number]
            both = earlier.joined(solid) if earlier.material[1] == solid.material[1] else None
            if both:
                kept[number], bounds[number] = both, both.bounds
            if both or overlapping(earlier.bounds, solid.bounds):
                break
        if both is None:
            bounds[len(kept)] = solid.bounds
            kept.append(solid)
    return kept


def _shielded(solids: list[Solid], room: Room) -> list[Solid]:
    """Fill with metal all that lies behind a whole plate from absorber to absorber, as no wave gets there."""
    found = list(solids)
    for number, plate in enumerate(solids):
        if not (isinstance(plate, Cuboid) and plate.is_plate and room.spanned(plate.bounds).sum() == 2):
            continue
        axis = int(np.ptp(plate.corners, axis=0).argmin())
        sides = np.unique(np.sign(room.antennas[:, axis] - plate.corners[0, axis]))
        is_cut = overlapping(_all_bounds(solids[number + 1 :]), plate.bounds).any()
        if len(sides) == 1 and sides[0] and not is_cut:
            corners = plate.corners.copy()
            behind = int(sides[0] < 0)
            corners[behind, axis] = room.whole[behind, axis]
            found.remove(plate)
            found.append(replace(plate, corners=corners))
    return found


def visible_solids(solids: Sequence[Solid], room: Room) -> list[Solid]:
    """Return fewer solids that give the same scene, in the order in which they are drawn."""
    found = [solid for solid in solids if overlapping(solid.bounds, room.seen)]
    while True:
        count = len(found)
        found = _joined(_without_idle(_without_covered(_shielded(found, room), room), room))
        if len(found) == count:
            return found
