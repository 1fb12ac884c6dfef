"""Warnings of where gprMax's cells and absorber would make a model of dipoles differ from its true shapes.

The rules are rough. Their constants come from small models, run on both solvers.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gprbed.geometries import AIR
from gprbed.geometries.base import Mask, Reals, warn

from ..departure import in_words
from ..items import Item
from ..model import Model
from .reduction import Reduction, SectionTables
from .room import Room
from .solids import TOLERANCE, Frustum, Solid, grid_axis
from .surroundings import CLEAR, AntennaSurroundings, is_conductor

_NOTABLE = 0.05  # the change of an echo from which a warning is given
_MOST_CAUSES = 3  # that a warning names
# Cells by which a staircase of metal, one of a dielectric, and a face without smoothing act as out of place.
_METAL_GROWTH, _DIELECTRIC_GROWTH, _UNSMOOTHED_GROWTH = 0.18, 0.11, 0.5
_PLATE_ERROR = 1.3  # the change in a strip's echo, times its width in cells
_FEWEST_CELLS = 16  # in a wavelength
_LAG = np.pi**3 / 3  # rad in a wavelength along an axis, times the square of its cells, by the grid's dispersion
_PATH = 2  # wavelengths that an echo is taken to travel
_FAR = 10  # cells from a source, within which the grid's direct field is more than 3% off
_NEAR_FIELD_ERROR = 3.2  # that share, times the square of the distance in cells
_NEAR_ABSORBER = 4  # cells; from 3 it returns 1% of a trace, and from 1 it returns 7%
_SHALLOW_SHARE = 0.3  # of a slanting cylinder's rim, which must lie early in the absorber for its end to be seen
_DAMPED, _SWALLOWED = (
    0.45,
    0.75,
)  # shares of the absorber's thickness, from which three quarters and 2% of an echo return


def _end_depth(solid: Solid, room: Room, up: Reals) -> float:
    """Return how deep in the absorber a solid ends where it is taken as endless; inf if it is not."""
    depths = [np.inf]
    for direction in room.endless_directions(solid):
        axis = grid_axis(direction)
        if axis is None:
            rims = room.depths(solid.hull()).max(axis=1).reshape(2, -1)
            depths.append(np.quantile(rims, _SHALLOW_SHARE, axis=1).min())
        elif abs(up[axis]) < 1 - TOLERANCE:
            depths.append(room.depths(solid.bounds)[:, axis].min())
    return float(min(depths))


def warn_of_ends(reduction: Reduction, room: Room) -> None:
    """Say where a solid is taken as endless, as parallel to others or as whole, though gprMax would not quite."""
    _, along, up = reduction.rotation
    causes = []
    for solid in reduction.solids:
        name = f"{solid.command.place}: #{solid.command.name}"
        depths = room.depths(solid.bounds)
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


def _warn_of_first(surroundings: AntennaSurroundings, is_there: Mask, text: str) -> None:
    """Warn of the first antenna for which something holds, by end and pair."""
    if is_there.any():
        pair, end = np.argwhere(is_there.T)[0]
        command, trace = surroundings.pairs.command_of(end, pair)
        warn(f"{command.place}: in trace {trace}, #{command.name} {text}")


def warn_of_antennas(surroundings: AntennaSurroundings, room: Room) -> None:
    """Warn of antennas that are near to metal, to each other or to the absorber."""
    pairs, domain = surroundings.pairs, room.domain
    _warn_of_first(
        surroundings,
        surroundings.has_metal_within(CLEAR),
        "lies within two cells of metal, where gprMax's cells distort the field. Its traces may differ from these by a"
        " tenth or more",
    )
    least = pairs.cells_apart.min(where=~surroundings.gets_grid_field, initial=np.inf)
    if least < _FAR:
        _warn_of_first(
            surroundings,
            np.outer([False, True], (pairs.cells_apart == least) & ~surroundings.gets_grid_field),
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


@dataclass(frozen=True)
class _Shapes:
    """A section's items, as gprMax builds them on cells of this size in m, for a pulse around `frequency` in Hz."""

    section: SectionTables
    cell: float
    frequency: float

    @cached_property
    def _bounds(self) -> Reals:
        return np.array([item.bounds() for item in self.section.items]).reshape(-1, 2, 2)

    def _conducts(self, item: Item) -> bool:
        return item.kind != "map" and is_conductor(item.material, self.frequency)

    def _host(self, number: int) -> tuple[Item | None, Reals]:
        """Return the latest item that encloses this one, and by side and axis the room that it leaves."""
        gaps = (self._bounds[number] - self._bounds[:number]) * [[1], [-1]]
        enclosing = np.flatnonzero(gaps.min(axis=(1, 2), initial=np.inf) > -TOLERANCE)
        if not len(enclosing):
            return None, np.full((2, 2), np.inf)
        return self.section.items[enclosing[-1]], gaps[enclosing[-1]]

    def _size(self, number: int) -> tuple[float, str]:
        """Return in cells a curved item's radius, or the wall that it leaves of its host; and that in words."""
        item = self.section.items[number]
        pieces = self._bounds[[other.command is item.command for other in self.section.items]]
        width, height = np.ptp(pieces, axis=(0, 1)) / self.cell
        host, gaps = self._host(number)
        is_upright = item.kind == "box"  # a cylinder, whose level faces lie on the cells'
        radius = float(width if is_upright else min(width, height)) / 2
        wall = float((gaps[:, 0] if is_upright else gaps).min()) / self.cell
        if host and _is_curved(host) and not self._conducts(host) and TOLERANCE < wall < radius:
            return wall, f"a wall of {wall:.2g} cells"
        return radius, f"a radius of {radius:.2g} cells"

    def changes(self, number: int) -> Iterator[tuple[float, str]]:
        """Yield about how much the cells would change an item's echo, and why."""
        item = self.section.items[number]
        name = f"#{item.command.name}"
        host, _ = self._host(number)
        around = host.material if host and not self._conducts(host) else AIR
        phase = 2 * self.cell * float(abs(around.wavenumber(self.frequency)))  # of an echo, for each cell of height
        if _is_curved(item):
            cells, size = self._size(number)
            power = 3 if self.section.axis.is_upright else 1  # of its size, with which a small conductor's echo grows
            if self._conducts(item):
                change = _METAL_GROWTH * (phase + power / cells)
            else:
                change = _DIELECTRIC_GROWTH * (phase + 1 / cells)
            yield change, f"it builds {name} as a staircase of cells, with {size}"
        if item.kind == "plate":
            cells = float(np.ptp(item.points, axis=0).max()) / self.cell
            yield _PLATE_ERROR / cells, f"its cells blunt the edges of a {name} that is {cells:.0f} cells wide"
        if not self._conducts(item) and not np.all(item.smoothed):
            yield _UNSMOOTHED_GROWTH * phase, f"without smoothing, it moves the faces of {name} by part of a cell"


def _is_curved(item: Item) -> bool:
    """Tell whether an item's faces may cut through cells."""
    return item.command.name in ("cylinder", "cone", "sphere", "ellipsoid", "triangle", "cylindrical_sector")


def _slowest_wave(reduction: Reduction, frequency: float) -> tuple[float, str]:
    """Return the shortest wavelength in m, and the name of its material. A conductor lets no wave in."""
    materials = {"free_space": AIR}
    materials |= dict(each for section in reduction.sections for item in section.items for each in item.materials)
    passing = {name: each for name, each in materials.items() if not is_conductor(each, frequency)}
    return min((2 * np.pi / float(each.wavenumber(frequency).real), name) for name, each in passing.items())


def warn_of_cells(model: Model, reduction: Reduction, frequency: float) -> None:
    """Warn if gprMax's cells are too coarse for the shapes, or for a pulse around this frequency in Hz."""
    domain = model.runs[0].domain
    cell = float(domain.in_plane(domain.cell).max())
    changes: dict[str, tuple[float, str]] = {}  # the first of each cause
    for section in reduction.sections:
        shapes = _Shapes(section, cell, frequency)
        for number, item in enumerate(section.items):
            for change, cause in shapes.changes(number):
                changes.setdefault(cause, (change, f"{cause} (line {item.command.line})"))
    wavelength, name = _slowest_wave(reduction, frequency)
    cells = wavelength / cell
    if cells < _FEWEST_CELLS:
        changes[name] = _LAG * _PATH / cells**2, f"a wavelength in {name} is only {cells:.0f} cells, so its waves lag"
    notable = sorted((each for each in changes.values() if each[0] >= _NOTABLE), reverse=True)[:_MOST_CAUSES]
    if notable:
        causes = "; ".join(cause for _, cause in notable)
        warn(
            f"{model.path}: gprMax's own traces would differ from these by {in_words(notable[0][0], '.0%')} in an"
            f" echo: {causes}. These traces are those of the true shapes in open space"
        )
