"""The geometry file that overrides gprMax's stepped shapes at interfaces, and holds what has no command."""

import json
from collections.abc import Collection
from dataclasses import dataclass
from itertools import product
from pathlib import Path

import h5py
import numpy as np
from scipy import ndimage

from gprbed.geometries import AIR, METAL, Material, electric_table
from gprbed.geometries.base import Integers, Mask, Reals, lattice

from .averaging import mixtures
from .conductors import conductors
from .grid import Grid
from .materials import Palette, database_entry
from .sampler import Sampler

KEPT = -1  # gprMax keeps what its commands drew
_STEP_REACH = 2  # cells by which a stepped shape can miss the true one
_LEVELS_PER_NEPER = 200  # heterogeneous values are rounded to steps of 0.5%, so that runs share a few materials
_CELL_SAMPLES = np.array([-3, -1, 1, 3])  # in eighths of a cell from its centre, along each axis
_OUTSIDE_WEIGHT = 1e-9  # of a sample outside a map, so that a cell with none inside still has a mean


@dataclass(frozen=True)
class Interfaces:
    numbers: Integers  # by Ex, Ey, Ez, Hx, Hy, Hz and then the scene's axes: an index into `materials`, or KEPT
    materials: tuple[Material, ...]


def _varying_values(sampler: Sampler, number: int, component: int) -> Reals:
    """Return the values of a part that varies, at each sample. Those of a map are means over the sample's cell."""
    axes, cell = sampler.grid.axes(component), sampler.grid.cell
    if sampler.scene.materials[number].heterogeneity:
        levels = np.rint(_LEVELS_PER_NEPER * np.log(sampler.scale(number, axes)))
        mean_row = electric_table(sampler.scene.materials, sampler.scene.taus)[number]
        return np.exp(levels / _LEVELS_PER_NEPER)[..., None] * mean_row
    shape = sampler.scene.parts[number - 1].shape
    total, count = np.zeros(1), np.zeros(1)
    for shift in product(*(step * _CELL_SAMPLES / 8 for step in cell)):
        moved = [axis + by for axis, by in zip(axes, shift, strict=True)]
        inside = shape.contains(sampler.scene.within_edges(lattice(moved)))[..., None]
        total = total + (inside + _OUTSIDE_WEIGHT) * sampler.values(number, moved)
        count = count + inside + _OUTSIDE_WEIGHT
    return np.asarray(total / count)


def _extend_beyond_edges(numbers: Integers, sampler: Sampler) -> tuple[Integers, Mask]:
    """Return the samples with those beyond the scene's edges copied from within, and which those are."""
    assert sampler.scene.edges
    grid = sampler.grid
    lower, upper = sampler.scene.edges.bounds()
    first, last = np.ceil(grid.in_cells(lower) + 0.5), np.floor(grid.in_cells(upper) - 0.5)
    x, y = (np.clip(np.arange(grid.shape[axis] + 1), first[axis], last[axis]).astype(int) for axis in range(2))
    beyond = np.logical_or.outer(x != np.arange(len(x)), y != np.arange(len(y)))
    return numbers[:, x][:, :, y], beyond


def _electric_materials(sampler: Sampler, palette: Palette, component: int, frequency: float) -> Integers:
    materials = sampler.scene.materials
    found = mixtures(sampler, component, np.array([abs(material.permittivity(frequency)) for material in materials]))
    numbers, mixed = found.part, found.weights @ palette.electric
    for number in filter(sampler.varies, range(len(materials))):
        rows = _varying_values(sampler, number, component)
        pure = (numbers == number) & ~found.mixed
        mixed += found.weights[:, [number]] * (rows[found.mixed] - palette.electric[number])
        numbers[pure] = palette.dielectrics(rows[pure])
    numbers[found.mixed] = palette.dielectrics(np.maximum(mixed, 0))
    return numbers


def _permeability(sampler: Sampler, palette: Palette, component: int) -> Reals:
    if np.all(palette.magnetic == 1):
        return np.ones(np.add(sampler.grid.shape, 1), dtype=np.float32)
    found = mixtures(sampler, component, palette.magnetic, magnetic=True)
    permeability = palette.magnetic[found.part]
    permeability[found.mixed] = found.weights @ palette.magnetic
    return permeability


def _near_interface(numbers: Integers) -> Integers:
    size = 2 * _STEP_REACH + 1
    return np.asarray(ndimage.maximum_filter(numbers, size) != ndimage.minimum_filter(numbers, size))


def interfaces(sampler: Sampler, drawn: Collection[int], frequency: float) -> Interfaces | None:
    """Return the material of each field sample that the commands for the parts numbered in `drawn` get wrong."""
    grid, scene = sampler.grid, sampler.scene
    palette = Palette(scene.materials, scene.taus)
    metal = conductors(sampler)
    pec, air = palette.number(METAL), palette.number(AIR)
    all_metal_drawn = all(n in drawn for n, material in enumerate(scene.materials) if material.metal)
    drawn_right = list(drawn)
    if all_metal_drawn:
        drawn_right.append(pec)
    numbers = np.full((6, *np.add(grid.shape, 1)), air, dtype=np.int16)
    wrong = np.zeros(numbers.shape[1:], dtype=bool)
    for component in grid.electric:
        numbers[component] = np.where(
            metal.metal[component], pec, _electric_materials(sampler, palette, component, frequency)
        )
        wrong |= _near_interface(numbers[component]) | ~np.isin(numbers[component], drawn_right)
    if not wrong.any() and not scene.edges:
        return None
    for component in grid.magnetic:
        permeability = _permeability(sampler, palette, component) * metal.stretch.get(component, 1)
        changed = wrong & (permeability != 1)
        numbers[3 + component][changed] = palette.permeable(permeability[changed].astype(float))
    if scene.edges:
        numbers, beyond = _extend_beyond_edges(numbers, sampler)
        wrong |= beyond
    used = np.flatnonzero(np.bincount(numbers[:, wrong].ravel()))
    renumbered = np.searchsorted(used, np.arange(len(palette.materials))).astype(np.int16)
    compact = np.where(wrong, renumbered[numbers], KEPT)
    return Interfaces(compact, tuple(palette.materials[number].replace(heterogeneity=None) for number in used))


def write_interfaces(found: Interfaces, grid: Grid, stem: Path) -> list[Path]:
    """Write the arrays and their materials, as `#geometry_objects_read` takes them, and return both paths."""
    numbers = found.numbers if grid.dimensions == 3 else np.repeat(found.numbers[:, None], 2, axis=1)
    cells = numbers[0, :-1, :-1, :-1]
    keys = [f"mixture_{number}" for number in range(len(found.materials))]
    arrays, database = stem.with_suffix(".h5"), stem.with_suffix(".json")
    with h5py.File(arrays, "w") as file:
        file.attrs["dx_dy_dz"] = [grid.length(component) for component in range(3)]
        file["material_keys"] = np.array(keys, dtype="S")
        file.create_dataset("data", data=cells, compression="lzf")
        file.create_dataset("ID", data=numbers, compression="lzf")
        for name, count in (("rigidE", 12), ("rigidH", 6)):
            file.create_dataset(name, shape=(count, *cells.shape), dtype=np.int8, fillvalue=1)
    document = {
        "schema": "gprMax-material-database",
        "schema_version": 1,
        "database": {"id": stem.name, "name": "Materials at interfaces", "version": "1"},
        "materials": {key: database_entry(material) for key, material in zip(keys, found.materials, strict=True)},
    }
    database.write_text(json.dumps(document, indent=1), encoding="utf-8")
    return [arrays, database]
