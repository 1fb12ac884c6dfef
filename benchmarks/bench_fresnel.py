"""The inversion of Institut Fresnel's files, beside eispy2d where EISPY2D_PYTHON names an interpreter that has it."""

import json
import os
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from measuring import Row, Usage, command, gprbed

from gprbed.harness.verification.check import public_data


def _cylinder(found: dict[str, Any]) -> str:
    x, y = (1e3 * value for value in found["centre"])
    return f"εr {found['eps_r']:.2f}, radius {1e3 * found['radius']:.1f} mm, at ({x:.1f}, {y:.1f}) mm"


def _beside_eispy2d(name: str, ours: Usage, path: Path) -> Row:
    name = f"{name}: {_cylinder(json.loads(ours.output)['targets'][0])}"
    if not (python := os.environ.get("EISPY2D_PYTHON")):
        print("eispy2d is skipped: set EISPY2D_PYTHON to the Python of an environment that has it", file=sys.stderr)
        return ours.row(name)
    theirs = command(python, Path(__file__).with_name("eispy2d_baseline.py"), path)
    return ours.row(name, f"eispy2d: {_cylinder(json.loads(theirs.output))}", theirs.seconds)


def rows() -> Iterator[Row]:
    for stem in ("dielTM_dec8f", "FoamDielIntTM", "FoamDielIntTE"):
        if not (path := public_data() / "fresnel" / f"{stem}.txt").exists():
            print(f"{path} is absent, so it is not timed", file=sys.stderr)
            continue
        with tempfile.TemporaryDirectory() as scratch:
            name, ours = f"invert contrast {stem}", gprbed("invert", "contrast", path, "-o", f"{scratch}/out", "--json")
        yield _beside_eispy2d(name, ours, path) if stem == "dielTM_dec8f" else ours.row(name)
