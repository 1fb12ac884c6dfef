"""Looking at a scenario without running it: its cost, its picture, its solver's input and its field."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from gprbed.geometries.base import InputError
from gprbed.harness.files import whole_folder
from gprbed.harness.plots.meshes import field_figure
from gprbed.harness.plots.rendering import png
from gprbed.harness.plots.scene import scene_figure
from gprbed.harness.report.pictures import check_picture, save_figure
from gprbed.scenarios import Scenario, extrude_scenario
from gprbed.solvers.fem.maps import field_map
from gprbed.solvers.interface import Cost
from gprbed.solvers.registry import find_solver, solver_name, with_solver

from .chain import chain_of
from .presets import workflow_name
from .solver_choice import shared_solver, with_shared_solver

# What `simulate` needs beside its solver, on one core of an AMD EPYC.
START_SECONDS = 3.5  # to load the libraries and draw the dataset's picture
START_BYTES = 2.75e8
_SECONDS_PER_FILE = 2e-4  # each position has a Touchstone file
_SECONDS_PER_VALUE = 4e-6  # to write one complex value as text
_BYTES_PER_VALUE = 60  # a complex value, and the copies that the picture's traces need


def simulation_cost(scenario: Scenario) -> Cost:
    """Return the CPU time and the peak memory of `gprbed simulate --jobs 1` with an empty cache."""
    solving = find_solver(solver_name(scenario)).estimate(scenario)
    fields = 2 if scenario.targets else 1  # the total and the background
    files = fields * scenario.scan.count
    values = fields * math.prod(scenario.response_shape)
    seconds = START_SECONDS + solving.core_seconds + _SECONDS_PER_FILE * files + _SECONDS_PER_VALUE * values
    return Cost(solving.size, seconds, START_BYTES + max(solving.memory_bytes, _BYTES_PER_VALUE * values))


def describe_scenario(scenario: Scenario) -> dict[str, Any]:
    """Return a scenario's outline and what its simulation would cost."""
    choice = shared_solver(scenario)
    cost = simulation_cost(with_solver(scenario, choice))
    return {
        "name": scenario.name,
        "description": scenario.description,
        "workflow": workflow_name(scenario),
        "methods": [method.name for method in chain_of(scenario).methods],
        "antenna": scenario.antenna.kind,
        "layers": list(scenario.layers),
        "targets": list(scenario.targets),
        "positions": scenario.scan.count,
        "points": scenario.sweep.points,
        "band_hz": [scenario.sweep.start, scenario.sweep.stop],
        "symmetry": extrude_scenario(scenario).whole_scene().symmetry,
        "solver": choice.name,
        "solver_reason": choice.reason,
        "size": cost.size,
        "core_seconds": cost.core_seconds,
        "memory_bytes": cost.memory_bytes,
    }


def draw_scene(scenario: Scenario, path: Path) -> None:
    check_picture(path)
    save_figure(scene_figure(scenario), path)


def export(scenario: Scenario, folder: Path) -> list[Path]:
    """Write only the solver's input files, and return their paths."""
    scenario = with_shared_solver(scenario)
    solver = find_solver(solver_name(scenario))
    with whole_folder(folder) as staging:
        written = solver.export(scenario, staging)
    return [folder / path.relative_to(staging) for path in written]


def write_field(
    scenario: Scenario, folder: Path, position: int | None = None, frequency: float | None = None, source: int = 0
) -> list[Path]:
    """Write the finite-element field as a picture, .msh and .vtu, by default for the middle of scan and band."""
    position = scenario.scan.count // 2 if position is None else position
    frequency = float(np.mean(scenario.frequencies())) if frequency is None else frequency
    for what, number, count in (("position", position, scenario.scan.count), ("source", source, scenario.ports)):
        if not 0 <= number < count:
            raise InputError(f"{scenario.name} has no {what} {number}; they are numbered from 0 to {count - 1}")
    if not scenario.sweep.start <= frequency <= scenario.sweep.stop:
        band = f"{scenario.sweep.start:g} to {scenario.sweep.stop:g} Hz"
        raise InputError(f"{frequency:g} Hz lies outside the sweep of {scenario.name}, {band}")
    with whole_folder(folder) as staging:
        field = field_map(scenario, position, frequency, source)
        title = f"{frequency / 1e9:.4g} GHz, " + (f"source {source}" if scenario.ports > 1 else f"position {position}")
        (staging / "field.png").write_bytes(png(field_figure(field, scenario, title)))
        field.write(staging / "field.msh")
        field.write(staging / "field.vtu")
    return [folder / f"field.{suffix}" for suffix in ("png", "msh", "vtu")]
