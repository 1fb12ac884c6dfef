"""Warnings of where gprMax's cells and absorber would make a model of dipoles differ from its true shapes.

The rules are rough. Their constants come from small models, run on both solvers.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from gprbed.geometries import AIR, Material
from gprbed.geometries.base import Mask, Reals, warn

from ..departure import in_words
from ..items import Item
from ..model import Model
from .reduction import Reduction
from .room import Room
from .solids import TOLERANCE, Frustum, Solid, grid_axis
from .surroundings import CLEAR, NEAR, Surroundings

_NOTABLE = 0.05  # the change of an echo from which a warning is given
_MOST_CAUSES = 3  # that a warning names
_METAL_GROWTH = 0.25  # cells by which a staircase of metal acts as larger than its true shape
_UNSMOOTHED_GROWTH = 0.5  # cells by which a face moves without smoothing
_DIELECTRIC_ERROR = 0.2  # the change in the echo of a smoothed staircase, times its thickness in cells
_FEWEST_CELLS = 16  # in a wavelength; at that, a wave lags by 0.04 rad in each
_LAG = np.pi**3 / 3  # rad a wavelength along an axis, times the square of its cells (Taflove and Hagness 2005, ch. 4)
_FAR = 10  # cells from a source, within which the grid's direct field is more than 2.5% off
_NEAR_FIELD_ERROR = 2.5  # that share, times the square of the distance in cells
_NEAR_ABSORBER = 5  # cells
_DAMPED, _SWALLOWED = (
    0.45,
    0.75,
)  # shares of the absorber's thickness, from which three quarters and 2% of an echo return


def _face_depths(solid: Solid, room: Room) -> Reals:
    """Return by side and axis how deep a solid reaches into the absorber, as a share of its thickness."""
    return np.asarray((solid.bounds - room.interior) * [[-1], [1]] / (room.domain.absorber * room.domain.cell))


def _end_depth(solid: Solid, room: Room, up: Reals) -> float:
    """Return how deep in the absorber a solid ends where it is taken as endless; inf if it is not."""
    depths = [np.inf]
    for direction in room.endless_directions(solid):
        axis = grid_axis(direction)
        if axis is None:
            depths.append(room.depths(solid.hull()).min())
        elif abs(up[axis]) < 1 - TOLERANCE:
            depths.append(_face_depths(solid, room)[:, axis].min())
    return float(min(depths))


def warn_of_ends(reduction: Reduction, room: Room) -> None:
    """Say where a solid is taken as endless, as parallel to others or as whole, though gprMax would not quite."""
    _, along, up = reduction.rotation
    causes = []
    for solid in reduction.solids:
        name = f"{solid.command.place}: #{solid.command.name}"
        depths = _face_depths(solid, room)
        if _end_depth(solid, room, up) < _SWALLOWED:
            causes.append(
                f"{name} is taken as endless, but it ends so early in the absorber (PML) that gprMax would return an"
                " echo from there"
            )
        elif np.any((depths > _DAMPED) & (depths < _SWALLOWED)):
            causes.append(f"{name} has a face in the absorber (PML), where gprMax would return only part of its echo")
        if isinstance(solid, Frustum) and room.endless_directions(solid):
            turn = min(np.linalg.norm(np.cross(solid.direction, axis)) for axis in reduction.rotation[:2])
            if turn > TOLERANCE:
                warn(f"{name} is turned by {np.degrees(turn):.2g}°, to run along {np.round(along, 3).tolist()}")
    for cause in causes[:_MOST_CAUSES]:
        warn(cause)


def _warn_of_first(surroundings: Surroundings, is_there: Mask, text: str) -> None:
    """Warn of the first antenna for which something holds, by end and pair."""
    if is_there.any():
        pair, end = np.argwhere(is_there.T)[0]
        command, trace = surroundings.pairs.command_of(end, pair)
        warn(f"{command.place}: in trace {trace}, #{command.name} {text}")


def warn_of_antennas(surroundings: Surroundings, room: Room) -> None:
    """Warn of antennas that are near to metal, to each other or to the absorber."""
    pairs, domain = surroundings.pairs, room.domain
    _warn_of_first(
        surroundings,
        surroundings.has_metal_within(CLEAR),
        "lies within two cells of metal, where gprMax's cells distort the field. Its traces may differ from these by a"
        " tenth or more",
    )
    least = pairs.cells_apart.min(where=pairs.cells_apart >= NEAR, initial=np.inf)
    if least < _FAR:
        _warn_of_first(
            surroundings,
            np.outer([False, True], pairs.cells_apart == least),
            f"lies only {least:.2g} cells from a source, so gprMax's direct wave would differ from this true one by"
            f" about {_NEAR_FIELD_ERROR / least**2:.0%}",
        )
    low, high = domain.absorber
    clearance = domain.in_plane(np.minimum(pairs.nodes - low, domain.shape - high - pairs.nodes)).min(axis=-1)
    if clearance.min() >= 0:  # or else it lies in the absorber, which has its own warning
        _warn_of_first(
            surroundings,
            clearance < _NEAR_ABSORBER,
            f"lies within {_NEAR_ABSORBER} cells of the absorber (PML), where gprMax's would return part of its field;"
            " here that space is open",
        )


def _host(item: Item, earlier: Sequence[Item]) -> Material:
    """Return the material of the latest item that encloses this one."""
    lower, upper = item.bounds()
    for other in reversed(earlier):
        if np.all(other.bounds()[0] <= lower) and np.all(other.bounds()[1] >= upper) and not other.material.metal:
            return other.material
    return AIR


def _thickness(item: Item, earlier: Sequence[Item], is_turned: bool) -> tuple[float, str]:
    """Return in m the radius of a curved item, or the wall that it leaves of an earlier one; and which it is."""
    lower, upper = item.bounds()
    radius = float(upper[0] if is_turned and item.kind == "box" else (upper - lower).min() / 2)
    for other in earlier:
        gaps = np.array([lower - other.bounds()[0], other.bounds()[1] - upper])
        wall = gaps[:, 0].min() if item.kind == "box" else gaps.min()
        is_alike = other.kind == item.kind and other.command.name != "box" and gaps.min() >= 0
        if is_alike and TOLERANCE < wall < radius and not other.material.metal:
            return float(wall), "a wall"
    return radius, "a radius"


def _changes(items: Sequence[Item], is_turned: bool, cell: float, frequency: float) -> Iterator[tuple[float, str]]:
    """Yield about how much gprMax's cells would change each item's echo, and why."""
    for number, item in enumerate(items):
        name, line = f"#{item.command.name}", f"(line {item.command.line})"
        phase = 2 * cell * float(abs(_host(item, items[:number]).wavenumber(frequency)))  # of an echo, for each cell
        is_round = item.command.name not in ("box", "plate") and item.kind != "map"
        if is_round:
            thickness, what = _thickness(item, items[:number], is_turned)
            cells = thickness / cell
            change = _DIELECTRIC_ERROR / cells
            if item.material.metal:
                change = _METAL_GROWTH * (phase + (3 if is_turned else 1) / cells)  # a body's echo goes as its volume
            yield change, f"it builds {name} as a staircase of cells, with {what} of {cells:.2g} {line}"
        if not item.material.metal and not np.all(item.smoothed):
            yield (
                _UNSMOOTHED_GROWTH * phase,
                f"without smoothing, it moves the faces of {name} by part of a cell {line}",
            )


def warn_of_cells(model: Model, reduction: Reduction, frequency: float) -> None:
    """Warn if gprMax's cells are too coarse for the shapes, or for a pulse around this frequency in Hz."""
    domain = model.runs[0].domain
    cell = float(domain.in_plane(domain.cell).max())
    changes = [
        change
        for section in reduction.sections
        for change in _changes(section.items, section.axis.is_upright, cell, frequency)
    ]
    materials = [("free_space", AIR)]
    materials += [each for section in reduction.sections for item in section.items for each in item.materials]
    wavenumbers = {name: material.wavenumber(frequency) for name, material in materials if not material.metal}
    passing = {name: k.real for name, k in wavenumbers.items() if -k.imag < k.real / 2}  # a conductor lets no wave in
    slowest = max(passing, key=passing.__getitem__)
    cells = 2 * np.pi / passing[slowest] / cell
    if cells < _FEWEST_CELLS:
        cause = f"a wavelength in {slowest} is only {cells:.0f} cells, so its waves lag"
        changes.append((max(_LAG / cells**2, _NOTABLE), cause))
    notable = sorted((each for each in changes if each[0] >= _NOTABLE), key=lambda each: -each[0])
    if notable:
        causes = list(dict.fromkeys(cause for _, cause in notable))[:_MOST_CAUSES]
        warn(
            f"{model.path}: gprMax's own echoes may differ from these by {in_words(notable[0][0], '.0%')}:"
            f" {'; '.join(causes)}. These traces are those of the true shapes in open space"
        )
