"""Warnings of where a model's traces are not what its author may expect."""

from collections.abc import Sequence

import numpy as np

from gprbed.geometries.base import Mask, warn
from gprbed.scenarios.imports.gprmax.commands import commands_named

from .antennas import MOVING_SOURCES, steps_of
from .departure import WARNING_THRESHOLD, Departure, in_words
from .items import Item
from .model import WRITING_COMMANDS, Model, ModelRun, nodes_of
from .yee import YeeCells

GRID_COMMANDS = ("pml_cfs", "pml_formulation", "magnetic_averaging")
_NEAR_METAL = np.mgrid[-2:3, -2:3].reshape(2, -1).T  # offsets in cells
_VERSION_4_COMMANDS = (
    *("domain_mode", "dispersive_averaging", "magnetic_averaging", "omp_threads", "ellipsoid", "cone"),
    *("material_range", "material_list", "material_crim", "material_from_database"),
)


def warn_of_rules(model: Model) -> None:
    """Say where gprMax's own rules may surprise, whichever solver runs."""
    first = model.runs[0]
    commands = first.commands
    for name, step in zip(("src_steps", "rx_steps"), steps_of(commands, first.domain), strict=True):
        for command in commands_named(commands, name):
            taken = step * first.domain.cell
            if not np.allclose(command.numbers(), taken, rtol=1e-6, atol=1e-12):
                warn(f"{command.place}: #{name} is rounded to whole cells, as in gprMax: {np.round(taken, 9)} m")
            if (
                name == "src_steps"
                and step.any()
                and any(each.command.name not in MOVING_SOURCES for each in first.sources)
            ):
                warn(f"{command.place}: #src_steps moves only dipoles, as in gprMax; the other sources stay")
    for command in commands_named(commands, "output_dir"):
        warn(f"{command.place}: #output_dir has no effect; -o names the folder")
    soils = commands_named(commands, "soil_peplinski")
    if soils and not commands_named(commands, *_VERSION_4_COMMANDS):
        warn(
            f"{soils[0].place}: #soil_peplinski is the soil of gprMax version 4. Version 3 takes other water fractions"
            " and another water, so its traces differ, most where a box has few materials"
        )


def warn_of_absorber(model: Model, returned: float) -> None:
    """Warn of antennas in the absorber, or of the share of a trace that it would return."""
    domain = model.runs[0].domain
    sources, receivers = map(domain.in_plane, nodes_of(model.runs))
    nodes = np.concatenate([sources, receivers], axis=1)
    absorber, shape = domain.in_plane(domain.absorber), domain.in_plane(domain.shape)
    damped = np.flatnonzero(np.any((nodes < absorber[0]) | (nodes > shape - absorber[1]), axis=(1, 2)))
    if len(damped):
        warn(
            f"{model.path}: in {len(damped)} trace(s), first in trace {damped[0] + 1}, an antenna lies in the"
            " absorber (PML). gprMax would damp and distort them; here that space is open"
        )
    elif returned > WARNING_THRESHOLD:
        warn(
            f"{model.path}: the antennas are so near to the absorber (PML) that gprMax's would return"
            f" {in_words(returned, '.0%')} of a trace from it; here that space is open"
        )


def warn_of_fast_path(model: Model) -> None:
    """Say where the fast path does not do as gprMax would."""
    commands = model.runs[0].commands
    for name in WRITING_COMMANDS:
        if found := commands_named(commands, name):
            instead = "" if name == "snapshot" else "; gprbed show draws the model"
            warn(f"{found[0].place}: #{name} writes no file without --solver gprmax{instead}")
    for command in commands_named(commands, *GRID_COMMANDS):
        warn(f"{command.place}: #{command.name} has no effect, as the fast solver has no grid")


def warn_of_near_metal(runs: Sequence[ModelRun], cells: YeeCells, opaque: Mask) -> None:
    """Warn of the first antenna that lies within two cells of metal."""
    nodes = runs[0].domain.in_plane(np.concatenate(nodes_of(runs), axis=1))
    around = np.clip(nodes[:, :, None] + _NEAR_METAL, 0, cells.shape)
    near = cells.is_any_at(around.reshape(-1, 2), opaque).reshape(around.shape[:-1]).any(axis=-1)
    if near.any():
        run, antenna = np.argwhere(near)[0]
        command = (*runs[run].sources, *runs[run].receivers)[antenna].command
        warn(
            f"{command.place}: in trace {runs[run].number + 1}, #{command.name} lies within two cells of metal, where"
            " gprMax's staircase of cells distorts the field. Its traces may differ from these by a tenth or more"
        )


def warn_of_departure(model: Model, departure: Departure, items: Sequence[Item]) -> None:
    if departure.size > WARNING_THRESHOLD:
        warn(f"{model.path}: {departure.explanation(items)}")
