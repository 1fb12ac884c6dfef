"""A drawn antenna from a gprMax input file that holds it alone."""

from collections.abc import Sequence
from pathlib import Path

from gprbed.geometries.antennas.drawings import COUNTS, Drawing
from gprbed.geometries.base import InputError, warn

from ...merging import Document
from .commands import HashCommand, commands_named, read_runs
from .domain import domain_of
from .drawing import FEEDS, drawing_of, reaches_absorber, shape_of
from .materials import palette_of
from .permission import block_runner

_READ = {*COUNTS, *FEEDS, "rx", "domain", "dx_dy_dz", "material", "add_dispersion_debye", "waveform"}
# What says how gprMax runs the file, and nothing of the antenna.
_OF_THE_RUN = {
    *("title", "messages", "num_threads", "omp_threads", "output_dir", "time_window", "time_step_stability_factor"),
    *("pml_cells", "pml_cfs", "pml_formulation", "excitation_file", "material_density", "hertzian_dipole"),
    *("magnetic_dipole", "add_dispersion_lorentz", "add_dispersion_drude"),  # these four are refused where they matter
}
_OUTPUTS = ("geometry_view", "geometry_objects_write", "snapshot", "ntff_", "ksir_", "sar", "src_steps", "rx_steps")


def _check_commands(commands: Sequence[HashCommand]) -> None:
    outputs = [command for command in commands if command.name.startswith(_OUTPUTS)]
    for command in commands:
        if command.name not in _READ | _OF_THE_RUN and not command.name.startswith(_OUTPUTS):
            raise command.error(f"a drawn antenna cannot hold it; its shapes are {', '.join(COUNTS)}")
    if outputs:
        names = ", ".join(dict.fromkeys(f"#{command.name}" for command in outputs))
        warn(f"{outputs[0].path}: only the antenna is taken from it, and not {names}")


def read_drawing(path: Path) -> Drawing:
    """Return the antenna that a file draws."""
    (commands,) = read_runs(path, 1, block_runner.get())
    if not commands:
        raise InputError(f"{path}: it holds no gprMax commands")
    domain = domain_of(commands)
    if domain.flat is not None:
        raise InputError(f"{path}: it is a 2-D model, and a drawn antenna is 3-D")
    _check_commands(commands)
    palette = palette_of(commands)
    shapes = []
    for command in commands_named(commands, *COUNTS):
        shape = shape_of(command, domain, palette)
        if not shape.is_air and reaches_absorber(shape.bounds(domain.cell), domain):
            raise command.error("it reaches into the absorber (PML), but the file must hold the antenna alone")
        shapes.append(shape)
    return drawing_of(shapes, commands, domain).at_origin()


def packed(drawing: Drawing) -> str:
    return drawing.model_dump_json(exclude_defaults=True)


def antenna_table(path: Path, table: Document) -> Document:
    """Return the antenna's table with the drawing of a file."""
    return table | {"data": packed(read_drawing(path))}
