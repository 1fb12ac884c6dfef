"""What a 2-D model draws, in the plane of its two axes and in its own coordinates."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from gprbed.geometries import AIR, Material
from gprbed.geometries.base import Integers, Reals

from ..jobs.job import Job
from .checks import NUMBERS, material_words
from .commands import HashCommand
from .domain import Domain
from .materials import BUILT_IN, defined_by
from .voxels import CellBlock, fractal_voxels, read_voxels

DRAWING = ("box", "cylinder", "sphere", "triangle", "plate", "fractal_box", "geometry_objects_read")


@dataclass(frozen=True)
class Item:
    command: HashCommand
    kind: Literal["box", "cylinder", "polygon", "plate", "map"]
    points: Reals  # m: two corners, a centre, the vertices or two ends
    materials: list[tuple[str, Material]]
    radius: float = 0.0
    numbers: Integers | None = None  # of a map: by the first and the second axis, an index into `materials`

    def bounds(self) -> Reals:
        return np.array([self.points.min(axis=0) - self.radius, self.points.max(axis=0) + self.radius])

    def overlaps(self, other: "Item") -> bool:
        (lower, upper), (other_lower, other_upper) = self.bounds(), other.bounds()
        return bool(np.all(lower < other_upper - 1e-9) and np.all(upper > other_lower + 1e-9))

    def solid_bounds(self) -> Reals | None:
        """Return the bounds of what is not air: of a map, the rows along its first axis that are mostly filled."""
        if self.numbers is None:
            return None if self.materials[0][1] == AIR else self.bounds()
        filled = np.array([*(material != AIR for _, material in self.materials), False])[self.numbers]
        if not len(rows := np.flatnonzero(filled.mean(axis=0) >= 0.5)):
            return None
        bounds = self.bounds()
        bounds[:, 1] = bounds[0, 1] + np.array([rows[0], rows[-1] + 1]) * np.ptp(bounds[:, 1]) / filled.shape[1]
        return bounds

    def transposed(self) -> "Item":
        return replace(self, points=self.points[:, ::-1], numbers=None if self.numbers is None else self.numbers.T)

    def flipped(self) -> "Item":
        return replace(
            self, points=self.points * [1, -1], numbers=None if self.numbers is None else self.numbers[:, ::-1]
        )


def _map(command: HashCommand, voxels: CellBlock, domain: Domain) -> Iterator[Item]:
    assert domain.flat is not None
    numbers, (first, shape, cell) = (
        voxels.numbers.take(0, domain.flat),
        (np.delete(v, domain.flat) for v in (voxels.first, domain.shape, domain.cell)),
    )
    places = [first[axis] + np.arange(numbers.shape[axis]) for axis in range(2)]
    within = [(places[axis] >= 0) & (places[axis] < shape[axis]) for axis in range(2)]
    drawn = (numbers >= 0) & np.outer(*within)
    if not drawn.any():
        return
    spans = np.array([np.flatnonzero(drawn.any(axis=1 - axis))[[0, -1]] + [0, 1] for axis in range(2)])
    numbers = numbers[slice(*spans[0]), slice(*spans[1])]
    used = np.flatnonzero(np.bincount(numbers[numbers >= 0]))
    materials = [
        (name, material) for name, material in (voxels.materials[n] for n in used) if material and material.mu_r == 1
    ]
    if len(materials) < len(used):
        raise command.for_gprmax("with magnetic, anisotropic, Lorentz or Drude materials")
    yield Item(
        command,
        "map",
        (first + spans.T) * cell,
        materials,
        numbers=np.where(numbers < 0, -1, np.searchsorted(used, numbers)),
    )


def _shape(command: HashCommand, domain: Domain, materials: list[tuple[str, Material]]) -> Iterator[Item]:
    flat, name = domain.flat, command.name
    assert flat is not None
    nodes = np.array([domain.node(command, first, first == 3) for first in range(0, NUMBERS[name] - 2, 3)])
    points, last = np.delete(nodes * domain.cell, flat, axis=1), float(command.words[NUMBERS[name] - 1])
    off_plane = (nodes[0, flat] - 0.5) * domain.cell[flat]  # from the middle of the one layer of cells
    if name == "box":
        yield Item(command, "box", points, materials)
    elif name == "sphere" and last > abs(off_plane):
        yield Item(command, "cylinder", points, materials, float(np.sqrt(last**2 - off_plane**2)))
    elif name == "cylinder" and not np.ptp(points, axis=0).any() and nodes[:, flat].min() <= 0 < nodes[:, flat].max():
        yield Item(command, "cylinder", points[:1], materials, last)
    elif name == "cylinder" and np.ptp(points, axis=0).any() and not np.ptp(nodes[:, flat]) and last > abs(off_plane):
        along = (points[1] - points[0]) / np.linalg.norm(points[1] - points[0])
        half = np.sqrt(last**2 - off_plane**2) * np.array([-along[1], along[0]])
        yield Item(command, "polygon", np.vstack([points - half, points[::-1] + half]), materials)
    elif (
        name == "triangle"
        and last > 0
        and not nodes[:, flat].any()
        and abs(np.linalg.det(points[1:] - points[0])) > 1e-15
    ):
        yield Item(command, "polygon", points, materials)
    elif name == "plate" and materials[0][1].metal and np.ptp(nodes[:, flat]) and np.ptp(points, axis=0).any():
        yield Item(command, "plate", points, materials)
    else:
        raise command.for_gprmax("in this place or of this material")


def items_of(commands: Sequence[HashCommand], domain: Domain, seed: int, job: Job) -> Iterator[Item]:
    palette = BUILT_IN | defined_by(commands)
    for command in (command for command in commands if command.name in DRAWING):
        if command.name == "fractal_box":
            yield from _map(command, fractal_voxels(command, commands, domain, seed, job), domain)
        elif command.name == "geometry_objects_read":
            yield from _map(command, read_voxels(command, domain), domain)
        else:
            names = {command.words[number] for number in material_words(command)}
            if (material := palette.get(name := names.pop())) is None or names:
                raise command.for_gprmax("of an anisotropic, lossy magnetic, Lorentz, Drude or database material")
            yield from _shape(command, domain, [(name, material)])
