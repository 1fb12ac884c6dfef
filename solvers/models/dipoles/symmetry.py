"""Which way is up in a 3-D model, and about or along which axes its solids do not change."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from gprbed.geometries import AIR, Material
from gprbed.geometries.base import Reals
from gprbed.scenarios.imports.gprmax.commands import NeedsGprmaxError

from .room import Room
from .solids import TOLERANCE, Cuboid, Ellipsoid, Frustum, Prism, Solid, at_right_angles, grid_axis, other_axes
from .visibility import overlapping

_KINDS = "it takes level layers with what is endless along one level axis, or with one upright body of revolution"
_SUMMED = "--set solver.fem.summed=true would add their echoes, without their coupling"
_DECIMALS = 10  # of a foot's coordinates in m, to which two must agree
_MOST_DRIFT = 2  # cells over a cylinder's length by which rounding its ends and another's can turn the two apart


@dataclass(frozen=True)
class Group:
    """Solids that are endless along one level direction, or round about one upright axis."""

    solids: list[Solid]
    direction: Reals | None = None
    foot: Reals | None = None  # a point of the upright axis, with no part along it


@dataclass(frozen=True)
class Symmetry:
    rotation: Reals  # rows: the directions of x, y and up in the model, right-handed. The first group is along y.
    layers: list[Solid]
    groups: list[Group]  # the endless ones come first


def _is_level(direction: Reals, up: Reals) -> bool:
    return bool(abs(direction @ up) < TOLERANCE)


def _is_along(direction: Reals, other: Reals, slope: float = TOLERANCE) -> bool:
    return bool(np.linalg.norm(np.cross(direction, other)) <= slope)


def _foot(solid: Solid, up: Reals) -> Reals | None:
    """Return a point of the upright axis about which a solid is round, if it is."""
    if isinstance(solid, Frustum) and _is_along(solid.direction, up):
        point = solid.ends[0]
    elif isinstance(solid, Ellipsoid) and not np.ptp(solid.radii[np.abs(up) < 1 - TOLERANCE]):
        point = solid.centre
    else:
        return None
    return np.asarray(point - (point @ up) * up)


def _checked_foot(solid: Solid, up: Reals, room: Room) -> tuple[float, ...]:
    """Return the foot of a solid that is not endless, or raise NeedsGprmaxError."""
    foot = _foot(solid, up)
    if foot is None:
        raise solid.command.needs_gprmax(
            "in 3-D, unless it runs level into the absorber at both ends or is round about an upright axis"
        )
    if np.any(solid.bounds[0] <= room.seen[0]) or np.any(solid.bounds[1] >= room.seen[1]):
        raise solid.command.needs_gprmax("as a body of revolution that runs on into the absorber")
    return tuple(np.round(foot, _DECIMALS).tolist())


def _runs_along(solid: Solid, direction: Reals, room: Room) -> bool:
    slope = TOLERANCE
    if isinstance(solid, Frustum) and grid_axis(solid.direction) is None and grid_axis(direction) is None:
        slope = _MOST_DRIFT * room.domain.cell.max() / solid.length
    return any(_is_along(own, direction, slope) for own in room.endless_directions(solid))


def _groups(objects: Sequence[Solid], up: Reals, room: Room) -> list[Group]:
    """Return the endless groups, first that which the antennas cross most squarely; and then the round ones."""
    endless: list[tuple[Reals, list[Solid]]] = []
    bodies: dict[tuple[float, ...], list[Solid]] = {}
    # A level plate from absorber to absorber is endless along either axis, so the others choose.
    for solid in sorted(objects, key=lambda each: len(room.endless_directions(each)) > 1):
        level = [direction for direction in room.endless_directions(solid) if _is_level(direction, up)]
        fitting = [solids for direction, solids in endless if _runs_along(solid, direction, room)]
        if not level:
            bodies.setdefault(_checked_foot(solid, up, room), []).append(solid)
        elif fitting:
            fitting[0].append(solid)
        else:
            endless.append((level[0], [solid]))
    endless.sort(key=lambda each: np.ptp(room.antennas @ each[0]))
    groups = [Group(solids, direction) for direction, solids in endless]
    return groups + [Group(solids, foot=np.array(foot)) for foot, solids in bodies.items()]


def _layer_count(solids: Sequence[Solid], axis: int, room: Room) -> int:
    """Return how many solids lie like layers across an axis."""
    pattern = [other != axis for other in range(3)]
    return sum(isinstance(each, Cuboid | Prism) and room.spanned(each.bounds).tolist() == pattern for each in solids)


def _own_axes(objects: Sequence[Solid], room: Room) -> Iterator[Reals]:
    """Yield the axes that slanting bodies, or spheres in a row, have in a uniform medium."""
    for solid in objects:
        if isinstance(solid, Frustum) and room.endless_directions(solid):
            yield at_right_angles(solid.direction, np.eye(3)[np.abs(solid.direction).argmin()])
        elif isinstance(solid, Frustum):
            yield solid.direction
    centres = np.unique([solid.centre for solid in objects if isinstance(solid, Ellipsoid)], axis=0)
    if len(centres) > 1:
        yield (centres[1] - centres[0]) / np.linalg.norm(centres[1] - centres[0])


def _upright_candidates(solids: Sequence[Solid], room: Room) -> list[Reals]:
    """Return the axes that may be upright, the likeliest first: across the layers, the scan, and to the objects."""
    objects = [solid for solid in solids if not (isinstance(solid, Cuboid) and room.spanned(solid.bounds).all())]
    counts = np.array([_layer_count(solids, axis, room) for axis in range(3)])
    spreads = np.round(np.ptp(room.antennas, axis=0), 9)
    distances = np.zeros(3)
    if objects:
        middle = np.mean([solid.bounds for solid in objects], axis=(0, 1))
        distances = np.abs(middle - room.antennas.mean(axis=0))
    axes = [np.eye(3)[axis] for axis in np.lexsort(np.array([[2, 1, 0], -distances, spreads, -counts]))]
    if counts.any():
        return axes[:1]
    if all(isinstance(solid, Frustum | Ellipsoid) for solid in objects):
        axes += list(_own_axes(objects, room))[:2]
    return axes


def _material_at(solids: Sequence[Solid], point: Reals) -> Material:
    found = (solid.material_at(point) for solid in reversed(solids))
    return next((material for material in found if material), AIR)


def _points_up(axis: Reals, solids: Sequence[Solid], room: Room) -> bool:
    """Tell whether the air lies that way, or the metal the other; or else the antennas, as seen from the solids."""
    antennas = room.antennas.mean(axis=0)
    lower, upper = room.seen + np.outer([0.5, -0.5], room.domain.cell)
    reach = np.linalg.norm(room.whole[1])
    below, above = (_material_at(solids, np.clip(antennas + way * reach * axis, lower, upper)) for way in (-1, 1))
    if (below == AIR) != (above == AIR):
        return above == AIR
    if below.metal != above.metal:
        return below.metal
    bounded = [solid for solid in solids if not room.spanned(solid.bounds).all()]
    ground = [solid for solid in bounded if solid.material[1] != AIR] or bounded
    if not ground:
        return True
    bounds = np.clip([solid.bounds for solid in ground], *room.seen)
    centroid = np.average(bounds.mean(axis=1), axis=0, weights=np.ptp(bounds, axis=1).prod(axis=1))
    return bool((antennas - centroid) @ axis >= 0)


def _rotation(up: Reals, along: Reals | None, room: Room) -> Reals:
    """Return the rows x, y and up. x crosses what is endless `along` a direction, or else follows the scan."""
    if along is None:
        level = [at_right_angles(up, np.eye(3)[axis]) for axis in other_axes(int(np.abs(up).argmax()))]
        across = max(level, key=lambda direction: round(np.ptp(room.antennas @ direction), 9))
    else:
        across = np.cross(along, up)
    travel = room.antennas[-1] - room.antennas[0]
    is_slanting = grid_axis(across) is None and abs(travel @ across) > TOLERANCE
    across = across * np.sign(travel @ across if is_slanting else across[np.abs(across).argmax()])
    return np.array([across, np.cross(up, across), up]) + 0.0


def _pair_refusal(first: Solid, second: Solid, cause: str) -> NeedsGprmaxError:
    return second.command.needs_gprmax(f"beside the #{first.command.name} of line {first.command.line}: {cause}")


def _obstacle_to_summing(groups: Sequence[Group], rotation: Reals) -> NeedsGprmaxError | None:
    for group in groups[1:]:
        if group.direction is not None and grid_axis(rotation @ group.direction) is None:
            return _pair_refusal(groups[0].solids[0], group.solids[0], f"they cross at a slant, and {_KINDS}")
    solids = [solid for group in groups for solid in group.solids]
    owners = np.repeat(np.arange(len(groups)), [len(group.solids) for group in groups])
    hulls = (solid.hull() @ rotation.T for solid in solids)
    bounds = np.array([[points.min(axis=0), points.max(axis=0)] for points in hulls])
    for number, solid in enumerate(solids):
        met = np.flatnonzero(overlapping(bounds[:number], bounds[number]) & (owners[:number] != owners[number]))
        if len(met):
            return _pair_refusal(solids[met[0]], solid, f"they share no axis and reach into each other, and {_KINDS}")
    return None


def _symmetry_about(axis: Reals, solids: Sequence[Solid], room: Room) -> Symmetry:
    up = axis if _points_up(axis, solids, room) else -axis
    layers = [solid for solid in solids if room.is_layer(solid, up)]
    groups = _groups([solid for solid in solids if not room.is_layer(solid, up)], up, room)
    rotation = _rotation(up, groups[0].direction if groups else None, room)
    if obstacle := _obstacle_to_summing(groups, rotation):
        raise obstacle
    return Symmetry(rotation, layers, groups or [Group([], rotation[1])])


def symmetry_of(solids: Sequence[Solid], room: Room, summed: bool) -> Symmetry:
    """Return the solids as layers and one group, or as several if they may be `summed`; or raise NeedsGprmaxError."""
    found, refusals = [], []
    for axis in _upright_candidates(solids, room):
        try:
            found.append(_symmetry_about(axis, solids, room))
        except NeedsGprmaxError as refusal:
            refusals.append(refusal)
    if not found:
        raise refusals[0]
    best = min(found, key=lambda symmetry: len(symmetry.groups))
    if len(best.groups) > 1 and not summed:
        first, second = sorted((group.solids[0] for group in best.groups[:2]), key=solids.index)
        raise _pair_refusal(first, second, f"they share no axis ({_SUMMED})")
    return best
