"""The families for training, against plain gprMax on all cores for the same scenes."""

import math
import tempfile
from collections.abc import Iterator
from pathlib import Path
from statistics import mean

from measuring import SAMPLED, Row, gprbed, plain_gprmax

from gprbed.harness import load_scenario, open_collection
from gprbed.scenarios import to_toml

COUNTS = {"rebar": 100, "utilities": 30, "road-voids": 30}
WALLS = 30, 90  # samples under dipoles: the memory of the two should be the same
_SCENES = 2
_SMOOTH = {f"materials.{name}.heterogeneity": False for name in ("concrete", "brick", "hollow")}


def _gprmax(folder: Path, number: int, **simpler: object) -> float:
    """Return gprMax's time for a sample's B-scan alone, on the coarsest cells that its manual allows in the ground."""
    scenario = open_collection(folder).sample(number).scenario
    assert scenario.pulse
    settings = {"solver.name": "gprmax", "solver.gprmax.time_window": scenario.pulse.window} | simpler
    ground = [part.material for part in scenario.background().parts]
    wavenumber = max(material.wavenumber(scenario.sweep.stop).real for material in ground)
    settings |= {"solver.gprmax.cell": float(2 * math.pi / wavenumber / 10), "scan.x": scenario.positions()[[0, -1], 0]}
    with tempfile.TemporaryDirectory() as scratch:
        (path := Path(scratch, "sample.toml")).write_text(to_toml(load_scenario(scenario, settings)), encoding="utf-8")
        gprbed("export", path, "-o", Path(scratch, "input"))
        return plain_gprmax(max(Path(scratch).rglob("*.in")), scenario.scan.count, "--allow-underresolved")  # in water


def wall_rows(scratch: Path) -> Iterator[Row]:
    """Yield the walls under dipoles. gprMax gets them in 3-D, but smooth, and crossed at a right angle."""
    plain = 0.0
    for count in WALLS:
        usage = gprbed("generate", "walls", "-n", count, "-o", folder := scratch / f"walls-{count}", "--no-cache")
        if not plain:
            index = open_collection(folder).index
            square = index.index[index["antenna.direction[0]"] == 0][:_SCENES]
            plain = mean(_gprmax(folder, number, **_SMOOTH, **{"solver.fem.first_order": False}) for number in square)
        name = f"generate walls -n {count}: {3600 * count / usage.seconds:,.0f} samples an hour"
        baseline = f"gprMax in 3-D ({SAMPLED} traces of {_SCENES} scenes sampled): {3600 / plain:.2g} an hour"
        yield usage.row(name, baseline, count * plain)


def rows() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as scratch:
        yield from wall_rows(Path(scratch))
        for name, count in COUNTS.items():
            usage = gprbed("generate", name, "-n", count, "-o", folder := Path(scratch, name), "--no-cache")
            plain = count * mean(_gprmax(folder, number) for number in range(_SCENES))
            baseline = f"gprMax ({SAMPLED} traces of {_SCENES} scenes sampled, scaled)"
            yield usage.row(f"generate {name} -n {count}", baseline, plain)
