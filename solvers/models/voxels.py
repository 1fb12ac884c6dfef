"""Materials by cell: from a geometry file, or as gprMax builds a fractal box."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import h5py
import numpy as np

from gprbed.geometries import METAL, Material
from gprbed.geometries.base import Integers, Mask, SolverError, stream, warn
from gprbed.scenarios import check_limit

from ..gprmax.process import open_worker
from ..jobs.cache import Arrays
from ..jobs.job import Job
from ..jobs.supervision import Timeouts
from .commands import HashCommand, named, read_runs
from .domain import Domain
from .materials import defined_by, read_database

MIXTURES = ("soil_peplinski", "material_range", "material_list", "material_crim")
SURFACES = {"add_surface_roughness": 11, "add_surface_water": 7, "add_grass": 10}  # with the word that names their box
_EMPTY = "gprbed_untouched"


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
        raise command.fault(f"it ends in y or n, for smoothing, not {command.words[5]!r}")
    arrays, word = command.file(command.words[3]), command.words[4]
    if "." in word[-5:]:
        return arrays, command.find(word) or command.file(word, arrays.parent)
    return arrays, command.file(f"{word}.json", arrays.parent)


def _has_bare_metal(block: CellBlock) -> bool:
    """Tell whether metal lies on corners of cells that are not metal, as plates and wires do."""
    metal = [number for number, (_, material) in enumerate(block.materials) if material == METAL]
    solid = np.pad(np.isin(block.numbers, metal), 1)
    beside = solid[1:, 1:] | solid[:-1, 1:] | solid[1:, :-1] | solid[:-1, :-1]
    return block.nodes is not None and bool(np.any(np.isin(block.nodes, metal) & ~beside))


def _first_layer(array: h5py.Dataset, flat: int, *component: int) -> Integers:
    """Return the layer that gprMax takes into a 2-D model, however many the file has."""
    return np.asarray(array[*component, *(0 if axis == flat else slice(None) for axis in range(3))])


def _read(command: HashCommand, arrays: Path, listing: Path, domain: Domain) -> CellBlock:
    flat = domain.flat
    assert flat is not None
    smoothed: bool | Mask = [word.lower() for word in command.words[5:]] == ["y"]
    nodes = None
    try:
        with h5py.File(arrays) as file:
            cell = np.asarray(file.attrs.get("dx_dy_dz", file.attrs.get("dx, dy, dz")), dtype=float)
            if file["data"].ndim != 3 or cell.shape != (3,) or not np.allclose(cell, domain.cell, rtol=1e-6, atol=0):
                raise command.fault(
                    f"{arrays} must hold a 3-D array on the model's cells, and has cells of {cell.tolist()} m"
                )
            check_limit("grid cells", np.delete(file["data"].shape, flat).prod(), str(arrays))
            numbers = _first_layer(file["data"], flat).astype(int)
            keys = [key.decode() for key in file.get("material_keys", ())]
            if all(name in file for name in ("ID", "rigidE", "rigidH")):
                nodes = _first_layer(file["ID"], flat, flat).astype(int)
                pins = [_first_layer(file["rigidE"], flat, 4 * flat + corner) for corner in range(4)]
                smoothed = ~np.all(pins, axis=0)
    except (OSError, KeyError, AttributeError, TypeError, IndexError):
        raise command.fault(f"{arrays} is no geometry file: an HDF5 file with the array data") from None
    if listing.suffix.lower() == ".json":
        materials = read_database(command, listing, keys)
    else:
        materials = list(defined_by(read_runs(listing, 1, allow_code=False)[0]).items())
    highest = max(numbers.max(initial=0), 0 if nodes is None else nodes.max(initial=0))
    if highest >= len(materials):
        raise command.fault(f"{arrays} uses the material number {highest}, but {listing} has {len(materials)}")
    return CellBlock(np.zeros(3, dtype=int), np.maximum(numbers, -1), materials, smoothed, nodes)


def read_voxels(command: HashCommand, domain: Domain) -> CellBlock:
    block = replace(_read(command, *geometry_files(command), domain), first=domain.node(command, 0))
    if block.first[domain.flat]:
        raise command.for_gprmax("off the model's plane")
    if _has_bare_metal(block):
        raise command.for_gprmax("with plates or edges")
    return block


def _seeded(command: HashCommand, word: int, seed: int) -> HashCommand:
    """Give a fractal that has no seed one that follows from ours."""
    if command.words[word:]:
        return command
    warn(f"{command.place}: #{command.name} has no seed, so all traces share one ground, which --seed chooses")
    return command.with_word(word, str(stream(seed, "fractal", command.line).integers(2**31)))


def _built(text: str, command: HashCommand, domain: Domain) -> Arrays:
    with open_worker() as worker, worker.scratch() as name:
        folder = Path(name)
        (folder / "ground.in").write_text(text, encoding="utf-8")
        try:
            worker.run([str(folder / "ground.in"), "--geometry-only", "--hide-progress-bars"], Timeouts(idle=60))
        except SolverError as error:
            if "ValueError" not in str(error):
                raise
            raise command.fault(
                f"gprMax refuses it or its surfaces: {str(error).rpartition('ValueError')[2].strip(': ')}"
            ) from None
        voxels = _read(command, folder / "cells.h5", folder / "cells_materials.json", domain)
    listed = [(name, material and material.model_dump()) for name, material in voxels.materials]
    return {"numbers": voxels.numbers.astype(np.int16), "materials": np.array(json.dumps(listed))}


def fractal_voxels(box: HashCommand, commands: Sequence[HashCommand], domain: Domain, seed: int, job: Job) -> CellBlock:
    """Return the cells that gprMax builds for a fractal box and its surfaces."""
    surfaces = [c for c in named(commands, *SURFACES) if c.words[SURFACES[c.name] :][:1] == box.words[12:13]]
    surfaces = [c if c.name == "add_surface_water" else _seeded(c, SURFACES[c.name] + 1, seed) for c in surfaces]
    dispersions = (f"add_dispersion_{kind}" for kind in ("debye", "lorentz", "drude"))
    kept = named(commands, "domain_mode", "domain", "dx_dy_dz", "material", *dispersions, *MIXTURES)
    whole = "0 0 0 " + " ".join(map(repr, (domain.shape * domain.cell).tolist()))
    own = [
        "#time_window: 2",
        "#pml_cells: 0",
        "#omp_threads: 1",
        f"#material: 1 0 1 0 {_EMPTY}",
        f"#box: {whole} {_EMPTY} n",
    ]
    text = "\n".join(
        map(str, [*kept, *own, _seeded(box, 13, seed), *surfaces, f"#geometry_objects_write: {whole} cells\n"])
    )
    built = job.cached("gprmax-ground", text, lambda: _built(text, box, domain))
    materials = [(name, values and Material(**values)) for name, values in json.loads(str(built["materials"]))]
    empty = np.array([name == _EMPTY for name, _ in materials])[built["numbers"]]
    names = [(f"{box.words[12]}-{number}", material) for number, (_, material) in enumerate(materials)]
    smoothed = [word.lower() for word in box.words[14:15]] == ["y"]
    return CellBlock(np.zeros(3, dtype=int), np.where(empty, -1, built["numbers"]), names, smoothed)
