"""Random pavements under the whole bow-tie in gprMax, calibrated on plates and inverted.

bowtie_s21.csv holds gprMax's sweeps, which `python benchmarks/pavements.py --remake` computes anew. These pavements
played no part in any choice.
"""

import csv
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from gprbed.geometries.base import GprbedWarning, Mask, Reals
from gprbed.harness.chain.chain import chain_of
from gprbed.harness.data import Estimate, Survey, ideal_survey
from gprbed.harness.instruments.session import measure_over_sockets
from gprbed.harness.methods.calibration.standards import FREE_SPACE, PLATE, plate_scenes
from gprbed.harness.scoring.layers import true_profile
from gprbed.scenarios import Scenario, load_scenario
from gprbed.solvers.jobs.job import Job

from .check import Check

HEIGHTS = (0.12, 0.18, 0.24, 0.3)  # m
BEAM_BAND = (0.55e9, 1.4e9)  # Hz; outside it, no one beam of the method `spreading` fits the bow-tie's plates
_TABLE = Path(__file__).with_name("bowtie_s21.csv")
_SEED, _COUNT = 1225, 5
_SHARED: dict[str, Any] = {
    "solver.name": "gprmax",
    "solver.gprmax.cell": [0.0103125, 0.01, 0.0025],  # the default ones, and the plates' too, whatever the ground
    "calibration.plate.heights": [0.12, 0.145, 0.175, 0.225, 0.3],
}
_MIN_LOG_CONTRAST = 0.25  # between the ln εr of two neighbours, so that each interface reflects


def _drawn_keys(random: np.random.Generator) -> dict[str, Any]:
    """Return the keys of three layers, each a quarter or more from its neighbour in the permittivity's logarithm."""
    while True:
        eps_r = random.uniform((3.5, 6, 5), (7, 12, 18))
        if np.abs(np.diff(np.log(eps_r))).min() >= _MIN_LOG_CONTRAST:
            break
    depths = random.uniform((0.04, 0.08), (0.1, 0.2)).round(3).tolist()
    sigma = np.exp(random.uniform(*np.log([(0.001, 0.003, 0.005), (0.01, 0.04, 0.08)]))).round(4).tolist()
    media = zip(("surface", "base", "concrete"), eps_r.round(2).tolist(), sigma, strict=True)
    keys = {f"materials.{name}": {"eps_r": real, "sigma": loss} for name, real, loss in media}
    return keys | {"layers.surface.thickness": depths[0], "layers.base.thickness": depths[1]}


def random_pavements() -> dict[str, Scenario]:
    random = np.random.default_rng(_SEED)
    seeds = range(1, _COUNT + 1)
    return {f"pavement-{n}": load_scenario("bowtie-gpr", _drawn_keys(random) | _SHARED | {"seed": n}) for n in seeds}


def remake_table(job: Job) -> None:
    """Write a row for each scene and height in m, with the real and the imaginary part of S21 at each frequency."""
    pavements = random_pavements()
    scenes = plate_scenes(next(iter(pavements.values())))
    scenes |= {name: load_scenario(scenario, {"scan.height": HEIGHTS}) for name, scenario in pavements.items()}
    write_table({name: ideal_survey(scene, job) for name, scene in scenes.items()})


def write_table(surveys: dict[str, Survey]) -> None:
    with _TABLE.open("w", encoding="utf-8", newline="") as file:
        table = csv.writer(file, lineterminator="\n")
        for name, survey in surveys.items():
            for height, sweep in zip(survey.positions[:, -1], survey.total[..., 0, 0], strict=True):
                table.writerow([name, f"{height:g}", *(f"{part:.6f}" for part in sweep.copy().view(float))])


def stored_sweeps(name: str) -> Survey:
    """Return gprMax's S21 at each height over a pavement, over "plate", or in "free-space"."""
    with _TABLE.open(encoding="utf-8") as table:
        rows = np.array([row[1:] for row in csv.reader(table) if row[0] == name], dtype=float)
    positions = np.outer(rows[:, 0], [0, 0, 1])
    return Survey.from_spectra(rows[:, 1:].copy().view(complex), positions, load_scenario("bowtie-gpr").frequencies())


@dataclass(frozen=True)
class Trial:
    """Over the truth, the three permittivities and then the two thicknesses that were found at one height."""

    height: float  # m
    trusted: bool
    found: Reals
    lower: Reals  # of their 95% intervals
    upper: Reals

    @classmethod
    def of(cls, estimate: Estimate, scenario: Scenario) -> "Trial":
        true = true_profile(scenario)
        pairs = list(zip(estimate.layers or (), estimate.extra["intervals"], strict=True))
        rows = [(layer.eps_r, *ends["eps_r"]) for layer, ends in pairs]
        rows += [(layer.thickness, *ends["thickness"]) for layer, ends in pairs[:-1]]
        ratios = np.transpose(rows) / np.append(true.eps_r, true.thickness)
        return cls(scenario.antenna.height, bool(estimate.trusted), *ratios)

    @property
    def errors(self) -> Reals:
        return np.abs(self.found - 1)

    @property
    def held(self) -> Mask:
        return (self.lower <= 1) & (self.upper >= 1)


def measured_trial(scenario: Scenario, ideal: Survey, job: Job) -> Trial:
    """Take a sweep and the stored standards through the scenario's bench, calibration and inversion."""
    chain = chain_of(scenario)
    standards = {name: stored_sweeps(name) for name in (FREE_SPACE, PLATE)}
    with warnings.catch_warnings(action="ignore", category=GprbedWarning):
        measured = chain.session(scenario, ideal, standards, measure_over_sockets, job)
        return Trial.of(chain.interpret(scenario, ideal, measured, job).estimate, scenario)


def pavement_trials(job: Job, method: str = "equivalent", heights: tuple[float, ...] = HEIGHTS) -> Iterator[Trial]:
    """Yield each pavement's trial at each height, with the number of layers given."""
    calibration = {"method": method} if method == "equivalent" else {"method": method, "band": BEAM_BAND}
    for name, pavement in random_pavements().items():
        for height in heights:
            scenario = load_scenario(pavement, {"antenna.height": height, "calibration.plate": calibration})
            yield measured_trial(scenario, stored_sweeps(name).select(position=[HEIGHTS.index(height)]), job)


def _worst_outside(method: str, heights: tuple[float, ...], job: Job) -> float:
    """Return the largest error among the values whose interval misses the truth."""
    return max(float(trial.errors[~trial.held].max(initial=0)) for trial in pavement_trials(job, method, heights))


CHECKS = [
    Check(
        "plate/equivalent",
        "five random pavements under the whole bow-tie in gprMax, at 12 to 30 cm",
        0.05,
        partial(_worst_outside, "equivalent", HEIGHTS),
        full=True,
    ),
    Check(
        "plate/intervals",
        "the same pavements in gprMax, at 18 and 30 cm",
        0.1,
        partial(_worst_outside, "spreading", HEIGHTS[1::2]),
        full=True,
    ),
]
