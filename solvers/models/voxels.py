"""Materials by cell: from a geometry file, or as gprMax builds a fractal box."""

import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import h5py
import numpy as np

from gprbed.geometries import METAL, Material
from gprbed.geometries.base import Integers, Mask, SolverError, reading_under, stream, warn
from gprbed.scenarios import check_limit
from gprbed.scenarios.imports.gprmax.commands import HashCommand, commands_named, read_runs
from gprbed.scenarios.imports.gprmax.domain import Domain
from gprbed.scenarios.imports.gprmax.materials import defined_materials, read_database

from ..gprmax.process import open_worker
from ..jobs.cache import Arrays
from ..jobs.job import Job
from ..jobs.supervision import Timeouts

MIXTURES = ("soil_peplinski", "material_range", "material_list", "material_crim")
SURFACES = {"add_surface_roughness": 11, "add_surface_water": 7, "add_grass": 10}  # with the word that names their box
_EMPTY = "gprbed_untouched"  # the material of the cells that a fractal box leaves as they were
_IDLE_SECONDS = 60  # without a sign of life, after which gprMax is taken to hang while it builds a ground


@dataclass(frozen=True)
class CellBlock:
    """One layer of cells, by the model's two axes."""

    first: Integers  # the lowest cell, by x, y and z
    numbers: Integers  # an index into `materials`; −1 leaves what was there
    materials: list[tuple[str, Material | None]]
    smoothed: bool | Mask  # what the command asks for, or by cell what gprMax did when it wrote the file
    nodes: Integers | None = None  # in a file that gprMax wrote, the material at each corner


def geometry_files(command: HashCommand) -> tuple[Path, Path]:
    """Return the geometry file and its materials: a text file as version 3 has, or a database."""
    command.expect(5, 6)
    if command.words[5:] and command.words[5].lower() not in ("y", "n"):
        raise command.error(f"it ends in y or n, for smoothing, not {command.words[5]!r}")
    arrays = command.file(command.words[3])
    word = command.words[4]
    has_suffix = "." in word[-5:]
    if has_suffix:
        return arrays, command.find(word) or command.file(word, arrays.parent)
    return arrays, command.file(f"{word}.json", arrays.parent)


def _has_bare_metal(block: CellBlock) -> bool:
    """Tell whether metal lies on corners of cells that are not metal, as plates and wires do."""
    metal = [number for number, (_, material) in enumerate(block.materials) if material == METAL]
    solid = np.pad(np.isin(block.numbers, metal), 1)
    beside = solid[1:, 1:] | solid[:-1, 1:] | solid[1:, :-1] | solid[:-1, :-1]
    return block.nodes is not None and bool(np.any(np.isin(block.nodes, metal) & ~beside))


def _layer(array: h5py.Dataset, flat: int, *component: int, number: int = 0) -> Integers:
    """Return one layer of cells. gprMax takes the first into a 2-D model, however many the file has."""
    return np.asarray(array[*component, *(number if axis == flat else slice(None) for axis in range(3))])


def _is_uniform(file: h5py.File, axis: int) -> bool:
    """Tell whether all layers along an axis are alike, in their cells and in the edges between them."""
    count = file["data"].shape[axis]
    arrays: list[tuple[h5py.Dataset, tuple[int, ...], int]] = [(file["data"], (), 0)]
    if "ID" in file:  # the edges of the first layer lie on the block's face, and are averaged with what is beyond
        arrays += [(file["ID"], (component,), 1) for component in range(3)]
    for array, component, first in arrays:
        model = _layer(array, axis, *component, number=first)
        middle_first = sorted(range(first, count), key=lambda number: abs(number - count // 2))
        if not all(np.array_equal(_layer(array, axis, *component, number=n), model) for n in middle_first):
            return False
    return True


def file_shape(command: HashCommand) -> Integers:
    """Return a geometry file's number of cells along x, y and z."""
    arrays, _ = geometry_files(command)
    with _open_geometry(command, arrays) as file:
        along_x, along_y, along_z = file["data"].shape
    return np.array([along_x, along_y, along_z])


def is_uniform_along(command: HashCommand, axis: int) -> bool:
    """Tell whether a geometry file does not change along an axis. Only one layer is in memory at a time."""
    arrays, _ = geometry_files(command)
    with _open_geometry(command, arrays) as file:
        return _is_uniform(file, axis)


@contextmanager
def _open_geometry(command: HashCommand, arrays: Path) -> Iterator[h5py.File]:
    try:
        with h5py.File(arrays) as file:
            if file["data"].ndim != 3:
                raise command.error(f"{arrays} must hold a 3-D array on the model's cells")
            yield file
    except (OSError, KeyError, AttributeError, TypeError, IndexError):
        raise command.error(f"{arrays} is no geometry file: an HDF5 file with the array data") from None


def _read_cell_block(command: HashCommand, arrays: Path, listing: Path, domain: Domain) -> CellBlock:
    flat = domain.flat
    assert flat is not None
    smoothed: bool | Mask = [word.lower() for word in command.words[5:]] == ["y"]
    nodes = None
    with _open_geometry(command, arrays) as file:
        cell = np.asarray(file.attrs.get("dx_dy_dz", file.attrs.get("dx, dy, dz")), dtype=float)
        if cell.shape != (3,) or not np.allclose(cell, domain.cell, rtol=1e-6, atol=0):
            raise command.error(
                f"{arrays} must hold a 3-D array on the model's cells, and has cells of {cell.tolist()} m"
            )
        check_limit("grid cells", np.delete(file["data"].shape, flat).prod(), str(arrays))
        numbers = _layer(file["data"], flat).astype(int)
        keys = [key.decode() for key in file.get("material_keys", ())]
        if all(name in file for name in ("ID", "rigidE", "rigidH")):
            nodes = _layer(file["ID"], flat, flat).astype(int)
            pins = [_layer(file["rigidE"], flat, 4 * flat + corner) for corner in range(4)]
            smoothed = ~np.all(pins, axis=0)
    if listing.suffix.lower() == ".json":
        materials = read_database(command, listing, keys)
    else:
        materials = list(defined_materials(read_runs(listing, 1, run_blocks=None)[0]).items())
    highest = max(numbers.max(initial=0), 0 if nodes is None else nodes.max(initial=0))
    if highest >= len(materials):
        raise command.error(f"{arrays} uses the material number {highest}, but {listing} has {len(materials)}")
    return CellBlock(np.zeros(3, dtype=int), np.maximum(numbers, -1), materials, smoothed, nodes)


def read_voxel_layer(command: HashCommand, domain: Domain) -> CellBlock:
    """Return a geometry file's first layer across the domain's flat axis, wherever it lies along that."""
    block = replace(_read_cell_block(command, *geometry_files(command), domain), first=domain.node(command, 0))
    if _has_bare_metal(block):
        raise command.needs_gprmax("with plates or edges")
    return block


def read_voxels(command: HashCommand, domain: Domain) -> CellBlock:
    block = read_voxel_layer(command, domain)
    if block.first[domain.flat]:
        raise command.needs_gprmax("off the model's plane")
    return block


def _with_seed(command: HashCommand, word: int, seed: int) -> HashCommand:
    """Give a fractal that has no seed one that follows from ours."""
    if command.words[word:]:
        return command
    warn(f"{command.place}: #{command.name} has no seed, so all traces share one ground, which --seed chooses")
    return command.with_word(word, str(stream(seed, "fractal", command.line).integers(2**31)))


def _build_with_gprmax(text: str, command: HashCommand, domain: Domain) -> Arrays:
    with open_worker() as worker, worker.scratch() as name:
        folder = Path(name)
        (folder / "ground.in").write_text(text, encoding="utf-8")
        try:
            arguments = [str(folder / "ground.in"), "--geometry-only", "--hide-progress-bars"]
            worker.run(arguments, Timeouts(idle=_IDLE_SECONDS))
        except SolverError as error:
            if "ValueError" not in str(error):
                raise
            cause = str(error).rpartition("ValueError")[2].strip(": ")
            raise command.error(f"gprMax refuses it or its surfaces: {cause}") from None
        with reading_under(folder):  # our own scratch files, wherever the user's must lie
            voxels = _read_cell_block(command, folder / "cells.h5", folder / "cells_materials.json", domain)
    listed = [(name, material and material.model_dump()) for name, material in voxels.materials]
    return {"numbers": voxels.numbers.astype(np.int16), "materials": np.array(json.dumps(listed))}


def fractal_voxels(box: HashCommand, commands: Sequence[HashCommand], domain: Domain, seed: int, job: Job) -> CellBlock:
    """Return the cells that gprMax builds for a fractal box and its surfaces."""
    surfaces = []
    for surface in commands_named(commands, *SURFACES):
        word = SURFACES[surface.name]
        if surface.words[word : word + 1] == box.words[12:13]:  # it names this box
            is_fractal = surface.name != "add_surface_water"
            surfaces.append(_with_seed(surface, word + 1, seed) if is_fractal else surface)
    dispersions = (f"add_dispersion_{kind}" for kind in ("debye", "lorentz", "drude"))
    kept = commands_named(commands, "domain_mode", "domain", "dx_dy_dz", "material", *dispersions, *MIXTURES)
    whole = "0 0 0 " + " ".join(map(repr, (domain.shape * domain.cell).tolist()))
    own = [
        "#time_window: 2",
        "#pml_cells: 0",
        "#omp_threads: 1",
        f"#material: 1 0 1 0 {_EMPTY}",
        f"#box: {whole} {_EMPTY} n",
    ]
    lines = [*kept, *own, _with_seed(box, 13, seed), *surfaces, f"#geometry_objects_write: {whole} cells\n"]
    text = "\n".join(map(str, lines))
    built = job.cached("gprmax-ground", text, lambda: _build_with_gprmax(text, box, domain))
    materials = [(name, values and Material(**values)) for name, values in json.loads(str(built["materials"]))]
    empty = np.array([name == _EMPTY for name, _ in materials])[built["numbers"]]
    names = [(f"{box.words[12]}-{number}", material) for number, (_, material) in enumerate(materials)]
    smoothed = [word.lower() for word in box.words[14:15]] == ["y"]
    return CellBlock(np.zeros(3, dtype=int), np.where(empty, -1, built["numbers"]), names, smoothed)
