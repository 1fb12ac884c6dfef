"""The families for training, against plain gprMax on all cores for the same scenes."""

import math
import tempfile
from collections.abc import Iterator
from pathlib import Path
from statistics import mean

from measuring import SAMPLED, Row, gprbed, plain_gprmax

from gprbed.harness import load_scenario, open_collection
from gprbed.scenarios import to_toml

COUNTS = {"rebar": 300, "utilities": 50, "road-voids": 50}
_SCENES = 2


def _gprmax(folder: Path, number: int) -> float:
    """Return gprMax's time for a sample's B-scan alone, on the coarsest cells that its manual allows in the ground."""
    scenario = open_collection(folder).sample(number).scenario
    assert scenario.pulse
    settings = {"solver.name": "gprmax", "solver.gprmax.time_window": scenario.pulse.window}
    ground = [part.material for part in scenario.background().parts]
    wavenumber = max(material.wavenumber(scenario.sweep.stop).real for material in ground)
    settings |= {"solver.gprmax.cell": float(2 * math.pi / wavenumber / 10), "scan.x": scenario.positions()[[0, -1], 0]}
    with tempfile.TemporaryDirectory() as scratch:
        (path := Path(scratch, "sample.toml")).write_text(to_toml(load_scenario(scenario, settings)), encoding="utf-8")
        gprbed("export", path, "-o", Path(scratch, "input"))
        return plain_gprmax(max(Path(scratch).rglob("*.in")), scenario.scan.count, "--allow-underresolved")  # in water


def rows() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as scratch:
        for name, count in COUNTS.items():
            usage = gprbed("generate", name, "-n", count, "-o", folder := Path(scratch, name), "--no-cache")
            plain = count * mean(_gprmax(folder, number) for number in range(_SCENES))
            baseline = f"gprMax ({SAMPLED} traces of {_SCENES} scenes sampled, scaled)"
            yield usage.row(f"generate {name} -n {count}", baseline, plain)
