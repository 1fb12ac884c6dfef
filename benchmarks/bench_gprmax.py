"""The simulation of `buried-cylinder` against plain `gprMax -n` on the same model."""

import os
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from unittest.mock import patch

import numpy as np
from measuring import Row, command, gprbed

from gprbed.scenarios.loader import load_scenario
from gprbed.solvers.gprmax.model import model_input
from gprbed.solvers.gprmax.plan import layout_of, shots_of
from gprbed.solvers.gprmax.points import terminals
from gprbed.solvers.gprmax.terminals import receivers, source_commands, stencil
from gprbed.solvers.jobs.job import cores

SCENARIO = "buried-cylinder"


def write_stepped_model(path: Path) -> int:
    """Write one model whose antenna steps, with our cells, margins and longest window, and return its traces."""
    scenario = load_scenario(SCENARIO)
    layout, positions = layout_of(scenario), scenario.positions()
    feeds = np.vstack(scenario.antenna.feeds(positions))
    grid = layout.grid((feeds.min(axis=0), feeds.max(axis=0)), np.array([feeds[0, 0], 0]))
    ends = [end for (end,) in terminals(scenario.antenna, positions[0])]
    source, receiver = (stencil(grid, layout.scene, end.point, end.direction) for end in ends)
    step = positions[1, 0] - positions[0, 0]
    commands = [*source_commands(grid, source, layout.highest), *receivers(grid, [receiver])[0]]
    commands += [f"#src_steps: 0 {step:.6g} 0", f"#rx_steps: 0 {step:.6g} 0"]
    duration = max(shot.models[0].duration for shot in shots_of(scenario, layout)["total"].shots)
    model_input(layout.model(grid, commands, duration)).write(path)
    return len(positions)


def rows() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, "scan.in")
        traces = write_stepped_model(path)
        with patch.dict(os.environ, OMP_NUM_THREADS=str(cores())):
            plain = command(sys.executable, "-m", "gprMax", path, "-n", traces, "--hide-progress-bars").seconds
        ours = gprbed("simulate", SCENARIO, "--no-cache", "-o", Path(scratch, "out"))
    yield ours.row(f"simulate {SCENARIO}", f"gprMax -n {traces}", plain)
