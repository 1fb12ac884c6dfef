"""Remake tests/references/antennas.npz, and compare the equivalents with it: python benchmarks/references_antennas.py

It holds what gprMax gives with the whole antenna in each scene. No fit has seen any scene: an equivalent is fitted to
its antenna alone. Cases that the file holds already are not run again. All of them take 45 minutes on one core, and
fitting the GSSI takes 15 more. Names on the command line choose cases, and `--store` leaves out the comparison.

An echo is the response less that without the targets; where there are none, less that in free space.
"""

import sys
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from markdown_tables import print_table

from gprbed.geometries.base import Complexes
from gprbed.scenarios import Scenario, build_scenario
from gprbed.solvers.jobs.job import Job
from gprbed.solvers.registry import solve

STORED = Path(__file__).parents[1] / "tests" / "references" / "antennas.npz"
MATERIALS = {
    "fill": {"eps_r": 2.3884, "sigma": 0.001},
    "soil": {"eps_r": 4.0, "sigma": 0.005},
    "asphalt": {"eps_r": 5.0, "sigma": 0.003},
    "base": {"eps_r": 8.0, "sigma": 0.02},
    "slab": {"eps_r": 7.0, "sigma": 0.01},
}
GUIDE = {
    "antenna": {"kind": "waveguide", "breadth": 0.04318, "fill": "fill"},
    "sweep": {"start": 1.55e9, "stop": 2.1e9, "points": 8},
}
BOWTIE = {"antenna": {"kind": "bowtie"}, "sweep": {"start": 3e8, "stop": 1.8e9, "points": 16}}
GSSI = {"antenna": {"kind": "commercial", "model": "gssi-1500"}, "sweep": {"start": 5e8, "stop": 3.5e9, "points": 16}}
# gprMax's settings: the cells of the fit, and finer ones that show how far those have settled.
GUIDE_CELLS = {"cell": 0.0027, "time_window": 2e-8}
FINER_GUIDE_CELLS = {"cell": 0.0018, "time_window": 2e-8}
BOWTIE_CELLS = {"cell": [0.002578125, 0.0025, 0.0025], "time_window": 1.1e-8, "pml_cells": 8}
FINER_BOWTIE_CELLS = BOWTIE_CELLS | {"cell": [0.00171875, 0.005 / 3, 0.0025]}
GSSI_CELLS = {"time_window": 6e-9, "margin": 0.02, "pml_cells": 8}

PLATE = {"plate": {"material": "metal"}}
SOIL = {"soil": {"material": "soil"}}
PAVEMENT = {"top": {"material": "asphalt", "thickness": 0.05}, "base": {"material": "base"}}
SLAB = {"slab": {"material": "slab"}}


def round_body(shape: str, depth: float, radius: float, material: str) -> dict[str, Any]:
    return {"body": {"shape": shape, "centre": [0.0, 0.0, -depth], "radius": radius, "material": material}}


@dataclass(frozen=True)
class Case:
    radar: dict[str, Any]
    cells: dict[str, Any]
    height: float
    layers: dict[str, Any]
    targets: dict[str, Any] = field(default_factory=dict)
    x: tuple[float, ...] = (0.0,)

    def scenario(self, solver: str, bare: bool = False) -> Scenario:
        table = self.radar | {"format": 1, "materials": MATERIALS, "scan": {"x": list(self.x), "y": [0.0]}}
        table["antenna"] = self.radar["antenna"] | {"height": 0.0 if bare else self.height}
        table["solver"] = {"name": solver, "gprmax": self.cells}
        if not bare:
            table |= {"layers": self.layers, "targets": self.targets}
        return build_scenario(table, {}, "reference")

    def echo(self, solver: str, job: Job) -> Complexes:
        """Return it by position and frequency."""
        response = solve(self.scenario(solver), job)
        if self.targets:
            return np.asarray(response.total - response.background)[..., 0, 0]
        return np.asarray(response.total - solve(self.scenario(solver, bare=True), job).total)[..., 0, 0]


CASES = {
    "guide-plate": Case(GUIDE, GUIDE_CELLS, 0.025, PLATE),
    "guide-soil": Case(GUIDE, GUIDE_CELLS, 0.06, SOIL),
    "guide-void": Case(GUIDE, GUIDE_CELLS, 0.035, SOIL, round_body("cylinder", 0.06, 0.02, "air"), (0.0, 0.05)),
    "gssi-bar": Case(GSSI, GSSI_CELLS, 0.0, SLAB, round_body("cylinder", 0.038, 0.008, "metal"), (0.0, 0.03, 0.07)),
    "gssi-void": Case(GSSI, GSSI_CELLS, 0.0, SLAB, round_body("sphere", 0.06, 0.025, "air"), (0.02,)),
    "bowtie-plate": Case(BOWTIE, BOWTIE_CELLS, 0.12, PLATE),
    "bowtie-pavement": Case(BOWTIE, BOWTIE_CELLS, 0.07, PAVEMENT),
    "bowtie-void": Case(BOWTIE, BOWTIE_CELLS, 0.04, SOIL, round_body("cylinder", 0.08, 0.03, "air"), (0.06,)),
    "guide-soil-finer": Case(GUIDE, FINER_GUIDE_CELLS, 0.06, SOIL),
    "bowtie-pavement-finer": Case(BOWTIE, FINER_BOWTIE_CELLS, 0.07, PAVEMENT),
}


def stored() -> dict[str, Complexes]:
    return dict(np.load(STORED)) if STORED.exists() else {}


def error(name: str, job: Job) -> float:
    """Return the relative L2 error of the equivalent's echo, over all of a case's positions and frequencies."""
    reference = stored()[name]
    return float(np.linalg.norm(CASES[name].echo("fem", job) - reference) / np.linalg.norm(reference))


def main(arguments: list[str]) -> None:
    names = [word for word in arguments if word != "--store"] or list(CASES)
    for name in names:
        if name not in stored():
            echo = CASES[name].echo("gprmax", Job()).astype(np.complex64)
            np.savez(STORED, **stored(), **{name: echo})  # type: ignore[arg-type]
    if "--store" not in arguments:
        rows = [[f"`{name}`", f"{1000 * CASES[name].height:.0f} mm", f"{error(name, Job()):.1%}"] for name in names]
        print_table(["antenna and scene", "height", "error of the echo"], sorted(rows))


if __name__ == "__main__":
    main(sys.argv[1:])
