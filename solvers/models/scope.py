"""What the fast path asks of every model, in 2-D or 3-D, and the parts of its scenario that do not depend on that."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from gprbed.geometries.base import InputError
from gprbed.scenarios import Document, Scenario, build_scenario, keys_of
from gprbed.scenarios.imports.gprmax.commands import HashCommand, NeedsGprmaxError, commands_named

from ..fem.fast.transient import Drive
from .antennas import ANTENNA_COMMANDS, samples_of, waveform_of
from .drawing import GEOMETRY_COMMANDS
from .model import ADDED_LINE, NO_PHYSICS, Model, ModelRun
from .model_warnings import GRID_COMMANDS
from .voxels import MIXTURES, SURFACES

GROUND_TABLES = ("materials", "layers", "structures", "targets", "scene", "seed")
_SUPPORTED = {
    *("domain", "domain_mode", "dx_dy_dz", "time_window", "time_step_stability_factor", "pml_cells", "cone"),
    *("material", "material_density", "add_dispersion_debye", "dispersive_averaging", "waveform", "excitation_file"),
    *(*NO_PHYSICS, *GEOMETRY_COMMANDS, *MIXTURES, *SURFACES, *GRID_COMMANDS, *ANTENNA_COMMANDS),
} - {"magnetic_dipole", "transmission_line"}
# Of the sampling rate, by dimensions: a wavelength in air of 12 cells in 2-D, and of 5 on the coarser cells of 3-D.
_WIDEST_BAND = {2: 0.06, 3: 0.12}
_FEWEST_STEPS = 20  # in a trace; a shorter one has too few frequencies to tell its band
_LONGEST_NAME = 80  # characters of the file's name that name the scenario


def keys_under(settings: Mapping[str, Any], *tables: str) -> list[str]:
    return sorted(key for key in keys_of(settings) if key.partition(".")[0] in tables)


def check_commands(run: ModelRun) -> None:
    commands, domain = run.commands, run.domain
    mode = "3D" if domain.flat is None else ("TE" if domain.is_te else "TM")
    for command in commands:
        is_other_mode = command.name == "domain_mode" and [word.upper() for word in command.words] != [mode]
        is_flat_cone = command.name == "cone" and domain.flat is not None
        if command.name not in _SUPPORTED or is_other_mode or is_flat_cone:
            raise command.needs_gprmax()
        if command.name == "pml_cells" and not domain.in_plane(domain.absorber).all():
            raise command.needs_gprmax("of 0, which makes a metal wall")
    if np.any(domain.absorber.sum(axis=0) >= domain.shape):
        raise commands_named(commands, "domain")[0].error("the absorber (PML) leaves no room in it; see #pml_cells")


def check_source_and_receiver(run: ModelRun) -> None:
    if not run.sources:
        raise InputError(f"{run.commands[0].path}: it has no source")
    if run.receivers[0].command.line == ADDED_LINE:
        raise NeedsGprmaxError(f"{run.commands[0].path}: it asks only for files that the fast solver does not write")


def drive_of(run: ModelRun) -> tuple[Drive, HashCommand]:
    """Return the sources' currents, and the command of the first one's waveform."""
    commands, domain = run.commands, run.domain
    currents = np.array([samples_of(each.command, commands, domain) for each in run.sources])
    dimensions = len(domain.axes)
    drive = Drive(currents, domain.step, domain.step / 2, dimensions)
    waveform = waveform_of(run.sources[0].command, commands)[1]
    is_short = domain.steps < _FEWEST_STEPS
    if is_short or drive.frequencies()[drive.band() - 1].real * domain.step > _WIDEST_BAND[dimensions]:
        raise waveform.needs_gprmax("with a pulse that is too sharp for the model's cells")
    return drive, waveform


def seed_of(settings: Mapping[str, Any]) -> int:
    """Return the seed that is set. The scenario's own checks refuse a wrong one."""
    seed = settings.get("seed", 0)
    return seed if isinstance(seed, int) and seed >= 0 else 0


def heading_of(model: Model) -> Document:
    return {"name": model.path.stem[:_LONGEST_NAME], "description": model.title}


def checked_scenario(document: Document, settings: Mapping[str, Any], model: Model) -> Scenario:
    """Return a model's tables as a scenario. If they make none without the settings, raise NeedsGprmaxError."""
    try:
        scenario = build_scenario(document, {}, str(model.path))
    except InputError as error:
        raise NeedsGprmaxError(str(error)) from None
    return build_scenario(document, settings, str(model.path)) if settings else scenario
