"""Materials by cell: from a geometry file, or as gprMax builds a fractal box."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import h5py
import numpy as np

from gprbed.geometries import METAL, Material
from gprbed.geometries.base import Integers, SolverError, stream, warn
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
    first: Integers  # the lowest cell
    numbers: Integers  # by x, y and z, an index into `materials`; −1 leaves what was there
    materials: list[tuple[str, Material | None]]


def geometry_files(command: HashCommand) -> tuple[Path, Path]:
    """Return the geometry file and its materials: a text file as version 3 has, or a database."""
    command.expect(5, 6)
    arrays, word = command.file(command.words[3]), command.words[4]
    if "." in word[-5:]:
        return arrays, command.find(word) or command.file(word, arrays.parent)
    return arrays, command.file(f"{word}.json", arrays.parent)


def _has_bare_metal(edges: Integers, cells: Integers, metal: list[int], flat: int) -> bool:
    """Tell whether metal lies on edges of cells that are not metal, as plates and wires do."""
    solid = np.pad(np.isin(cells, metal).take(0, flat), 1)
    beside = solid[1:, 1:] | solid[:-1, 1:] | solid[1:, :-1] | solid[:-1, :-1]
    return bool(np.any(np.isin(edges.take(0, flat), metal) & ~beside))


def _read(command: HashCommand, arrays: Path, listing: Path, domain: Domain, first: Integers) -> CellBlock:
    try:
        with h5py.File(arrays) as file:
            check_limit("grid cells", file["data"].size, str(arrays))
            cell = np.asarray(file.attrs.get("dx_dy_dz", file.attrs.get("dx, dy, dz")), dtype=float)
            numbers, keys = file["data"][()].astype(int), [key.decode() for key in file.get("material_keys", ())]
            edges = file["ID"][domain.flat] if "ID" in file and domain.flat is not None else None
    except (OSError, KeyError, AttributeError, TypeError):
        raise command.fault(f"{arrays} is no geometry file: an HDF5 file with the array data") from None
    if numbers.ndim != 3 or cell.shape != (3,) or not np.allclose(cell, domain.cell, rtol=1e-6, atol=0):
        raise command.fault(f"{arrays} must hold a 3-D array on the model's cells, and has cells of {cell.tolist()} m")
    if listing.suffix.lower() == ".json":
        materials = read_database(command, listing, keys)
    else:
        materials = list(defined_by(read_runs(listing, 1, allow_code=False)[0]).items())
    if numbers.max(initial=0) >= len(materials):
        raise command.fault(f"{arrays} uses the material number {numbers.max()}, but {listing} has {len(materials)}")
    if domain.flat is not None:
        metal = [number for number, (_, material) in enumerate(materials) if material == METAL]
        if numbers.shape[domain.flat] != 1 or (
            edges is not None and _has_bare_metal(edges, numbers, metal, domain.flat)
        ):
            raise command.for_gprmax("with several layers of cells, or with plates or edges")
    return CellBlock(first, np.maximum(numbers, -1), materials)


def read_voxels(command: HashCommand, domain: Domain) -> CellBlock:
    return _read(command, *geometry_files(command), domain, domain.node(command, 0))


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
        voxels = _read(command, folder / "cells.h5", folder / "cells_materials.json", domain, np.zeros(3, dtype=int))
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
    return CellBlock(np.zeros(3, dtype=int), np.where(empty, -1, built["numbers"]), names)
