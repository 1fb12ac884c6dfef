"""The `volume` solver: one dense factorisation a frequency serves every position."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import psutil

from gprbed.geometries.base import write_text
from gprbed.scenarios import Scenario

from ..interface import Cost, Response
from ..jobs.cache import Arrays, digest
from ..jobs.job import Job
from ..layered import solver as layered
from .model import VolumeModel, build_model, check_scene
from .work import frequency_bytes, frequency_seconds


def estimate(scenario: Scenario) -> Cost:
    check_scene(scenario)
    if not scenario.targets:
        return layered.estimate(scenario)
    model = build_model(scenario)
    seconds = layered.estimate(scenario.replace(targets={})).core_seconds
    seconds += scenario.sweep.points * frequency_seconds(model, float(scenario.frequencies().mean()))
    return Cost(f"{3 * len(model.cells.indices):,} unknowns", seconds, frequency_bytes(model, scenario.sweep.stop))


def export(scenario: Scenario, folder: Path) -> list[Path]:
    """Write each cell's centre, its edges and the share of it that each target fills, as a table."""
    check_scene(scenario)
    if not scenario.targets:
        return layered.export(scenario, folder)
    model = build_model(scenario)
    targets = scenario.whole_scene().targets
    cells = model.cells
    centres = cells.lattice.centres(cells.indices) + np.array([0, 0, model.surface])
    table = np.hstack([centres, np.broadcast_to(cells.lattice.edges, centres.shape), cells.shares[:, 1:]])
    names = ['"' + part.name.replace('"', '""') + '"' for part in targets]
    header = ",".join(["x_m", "y_m", "z_m", "dx_m", "dy_m", "dz_m", *names])
    rows = [",".join(f"{value:.9g}" for value in row) for row in table]
    write_text(folder / "cells.csv", "\n".join([header, *rows]) + "\n")
    return [folder / "cells.csv"]


def _at_frequency(model: VolumeModel, frequency: float) -> Arrays:
    return {"scattered": model.scattered(frequency)}


def solve(scenario: Scenario, job: Job) -> Response:
    check_scene(scenario)
    if not scenario.targets:
        return layered.solve(scenario, job)
    model = build_model(scenario)
    background = layered.solve(scenario.replace(targets={}), job).total
    key = digest(model)
    frequencies = scenario.frequencies().tolist()
    room = int(psutil.virtual_memory().available / frequency_bytes(model, frequencies[-1]))
    fitting = replace(job, jobs=max(1, min(job.jobs, room)))
    solved = fitting.cached_map(
        "volume",
        [[key, f] for f in frequencies],
        partial(_at_frequency, model),
        frequencies,
        "frequencies",
        threads=True,
    )
    scattered = np.column_stack([arrays["scattered"] for arrays in solved])[..., None, None]
    notes = {"unknowns": 3 * len(model.cells.indices), "cell_m": model.cells.lattice.edges.round(9).tolist()}
    return Response(background + scattered, background, notes)
