"""One run of gprMax, and its input files.

Commands are built from numbers and from names of our own. A user's text appears only in comments, reduced to letters,
digits and a little punctuation, because gprMax executes the Python in its input.
"""

import re
import shutil
from collections.abc import Iterator
from dataclasses import dataclass, replace
from importlib.metadata import distribution
from pathlib import Path

import numpy as np

from gprbed.geometries import Box, Cylinder, Geometry, Part, Plate, Slab, Sphere
from gprbed.geometries.base import EPS0
from gprbed.geometries.extrusion import Extrusion

from ..jobs.cache import digest
from .grid import Grid
from .interfaces import Interfaces, interfaces, write_interfaces
from .materials import identifier, material_commands
from .sampler import Sampler, is_flat

_ARRAYS = "@interfaces@"
_ABSORBER_POLE = 0.6  # of the highest frequency; a higher pole takes up near fields better, and slow waves worse
# A smaller round part gets no command, and is left to the geometry file.
_LEAST_RADIUS_CELLS = 1.5
_LEAST_LENGTH_CELLS = 2
_OVERHANG_CELLS = 4  # by which an endless box or plate passes the grid, whose sampler looks two cells beyond it


@dataclass(frozen=True)
class GprmaxModel:
    """All that one run depends on. Equal models are run once."""

    grid: Grid
    scene: Geometry
    antenna: tuple[str, ...]  # the commands for its structure, sources and receivers
    duration: float  # s
    frequency: float  # the highest of the sweep, Hz
    seed: int = 0
    sampling: float | None = None  # the rate in Hz that holds all of the output; every step if None
    double: bool = False  # double precision
    crossed: bool = False  # its receivers lie across its source, so symmetry may leave them with nothing

    @property
    def steps(self) -> int:
        return int(np.ceil(self.duration / self.grid.time_step))

    @property
    def stride(self) -> int:
        """The number of time steps between the samples that are kept."""
        return max(1, int(1 / (self.sampling * self.grid.time_step))) if self.sampling else 1

    def longer(self) -> "GprmaxModel":
        return replace(self, duration=2 * self.duration)


@dataclass(frozen=True)
class Input:
    """A model's input file, and the arrays that it reads."""

    text: str
    grid: Grid
    arrays: Interfaces | None

    def key(self) -> list[object]:
        """Return all that gprMax reads: the commands without comments, and the arrays."""
        commands = [line for line in self.text.splitlines() if line and not line.startswith("##")]
        return [commands, digest([self.arrays.numbers, self.arrays.materials]) if self.arrays else None]

    def write(self, path: Path) -> list[Path]:
        """Write the `.in` file and those beside it, and return their paths."""
        stem = path.with_name(f"interfaces_{path.stem.replace('-', '_')}")
        path.write_text(self.text.replace(_ARRAYS, stem.name), encoding="ascii", newline="\n")
        pulses = [_copy_pulse(name, path.parent) for name in re.findall(r"^#excitation_file: (\S+)", self.text, re.M)]
        paths = [path, *pulses]
        if self.arrays:
            paths += write_interfaces(self.arrays, self.grid, stem)
        return paths


def _copy_pulse(name: str, folder: Path) -> Path:
    """Copy the measured pulse of one of gprMax's antenna models."""
    source = distribution("gprMax").locate_file(f"gprMax/toolboxes/GPRAntennaModels/{name}")
    return Path(shutil.copyfile(str(source), folder / name))


def comment(text: str) -> str:
    """Return a comment line that can be nothing else, whatever the text."""
    return "## " + re.sub(r"[^A-Za-z0-9 .,()=+-]", "_", text)


def _header(model: GprmaxModel) -> Iterator[str]:
    grid = model.grid
    origin = ", ".join(f"{value:.6g}" for value in grid.origin)
    yield "#title: gprbed"
    if model.double:
        yield comment("Run this in double precision. The echo is tiny beside the own field of the source.")
    if grid.dimensions == 2:
        yield comment("The x and y of the scene are y and z here, and the electric field is along x.")
        yield "#domain_mode: TM"
    yield comment(f"The origin here is the point ({origin}) of the scene.")
    yield f"#domain: {grid.text(grid.shape)}"
    yield "#dx_dy_dz: " + " ".join(repr(grid.length(component)) for component in range(3))
    yield f"#time_window: {model.steps}"
    low, high = np.transpose([(0, 0), *grid.pml][-3:])
    yield "#pml_cells: " + " ".join(str(count) for count in (*low, *high))
    yield _absorber_command(model)
    for axis, wall in zip("xyz", grid.mirrors, strict=False):
        if wall:
            yield f"#symmetry_boundary: {axis}0 {wall}"


def _absorber_command(model: GprmaxModel) -> str:
    """Stretch the absorbing layer and shift its pole, so that it also takes up near fields and can lie close."""
    alpha = _ABSORBER_POLE * 2 * np.pi * model.frequency * EPS0
    return f"#pml_cfs: linear reverse 0 {alpha:.4g} quartic forward 1 8 quartic forward 0 None"


def _box_command(part: Part, grid: Grid, name: str) -> str | None:
    lower, upper = (np.array(grid.node(corner)) for corner in part.shape.bounds())
    flat = np.count_nonzero(lower == upper)
    inside = np.all((lower < grid.shape) & (upper > 0))
    if flat == 1 and inside and part.material.metal:
        return f"#plate: {grid.span(lower, upper)} {name}"
    return None if flat else f"#box: {grid.span(lower, upper)} {name} n"


def _round_shape_command(shape: Sphere | Cylinder, grid: Grid, name: str) -> str | None:
    centre, half = grid.in_cells(shape.centre), shape.half_size() / grid.cell
    ends = [centre.copy(), centre.copy()]
    if isinstance(shape, Cylinder) and grid.dimensions == 3:
        axis = "xyz".index(shape.axis)
        ends[0][axis], ends[1][axis] = np.clip(centre[axis] + np.array([-1, 1]) * half[axis], 0, grid.shape[axis])
        if ends[1][axis] - ends[0][axis] < _LEAST_LENGTH_CELLS:
            return None
    if half.min() < _LEAST_RADIUS_CELLS or np.any(ends[0] < 0) or np.any(ends[1] > grid.shape):
        return None
    if isinstance(shape, Sphere):
        return f"#sphere: {grid.text(centre)} {shape.radius:.9g} {name} n"
    return f"#cylinder: {grid.span(*ends)} {shape.radius:.9g} {name} n"


def _shape_command(part: Part, grid: Grid, name: str) -> str | None:
    """Return the command that draws a part to within a cell or so, if gprMax has one."""
    shape = part.shape
    if isinstance(shape, Sphere | Cylinder):
        return _round_shape_command(shape, grid, name)
    upright = isinstance(shape, Box) or (isinstance(shape, Plate) and shape.tilt == 0)
    return _box_command(part, grid, name) if upright or (isinstance(shape, Slab) and is_flat(part)) else None


def _geometry(model: GprmaxModel) -> tuple[list[str], set[int]]:
    """Return the commands for the materials and the parts, and the numbers of the parts that they draw."""
    grid, materials = model.grid, model.scene.materials
    names = [identifier(material, materials.index(material)) for material in materials]
    lines, drawn = [""], {0}
    for name, material in dict(zip(names, materials, strict=True)).items():
        if name.startswith("material"):
            lines += material_commands(material, name)
    if names[0] != "free_space":
        lines.append(f"#box: {grid.span(np.zeros(grid.dimensions), grid.shape)} {names[0]} n")
    for number, part in enumerate(model.scene.parts, start=1):
        command = _shape_command(part, grid, names[number])
        if command:
            lines += [comment(part.name), command]
            drawn.add(number)
        else:
            lines.append(comment(f"{part.name} is in the geometry file"))
    return lines, drawn


def _cut_to_grid(part: Part, grid: Grid) -> Part:
    """Return a part that is endless along y with ends beyond the grid, so that gprMax's commands can draw it."""
    if not isinstance(part.shape, Extrusion):
        return part
    first = grid.origin[1] - _OVERHANG_CELLS * grid.cell[1]
    last = grid.origin[1] + (grid.shape[1] + _OVERHANG_CELLS) * grid.cell[1]
    return replace(part, shape=part.shape.between(first, last))


def model_input(model: GprmaxModel) -> Input:
    """Return the model as gprMax reads it."""
    parts = tuple(_cut_to_grid(part, model.grid) for part in model.scene.parts)
    model = replace(model, scene=replace(model.scene, parts=parts))
    geometry, drawn = _geometry(model)
    arrays = interfaces(Sampler(model.scene, model.grid, model.seed), drawn, model.frequency / 2)
    if arrays:
        geometry += [
            comment("This file places the interfaces between nodes. Remove the next line if you move a shape."),
            f"#geometry_objects_read: 0 0 0 {_ARRAYS}.h5 {_ARRAYS}",
        ]
    return Input("\n".join([*_header(model), *geometry, "", *model.antenna, ""]), model.grid, arrays)
