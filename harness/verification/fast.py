"""The fast path for line sources against exact series, level layers and gprMax."""

from dataclasses import fields
from functools import cached_property, partial
from typing import Any

import numpy as np

from gprbed.geometries.base import MU0, Complexes, Reals
from gprbed.geometries.base.packing import pack
from gprbed.harness.scoring.metrics import relative_error
from gprbed.scenarios import Scenario, build_scenario, load_scenario
from gprbed.solvers.exact.cylinders import exact_response
from gprbed.solvers.fem.fast.fields import level_fields, scattered_fields
from gprbed.solvers.fem.fast.outline import LevelGround
from gprbed.solvers.fem.fast.problem import Problem
from gprbed.solvers.fem.fast.sweeps import problem_of
from gprbed.solvers.fem.fast.transient import Drive, damped_fields, transient_problem
from gprbed.solvers.jobs.job import Job
from gprbed.solvers.layered.sources import as_response
from gprbed.solvers.numerics.fourier import to_frequency, to_time
from gprbed.solvers.registry import solve

from .check import Check

_SOIL = {"eps_r": 6.0, "sigma": 0.01}
_MATERIALS = {
    "soil": _SOIL,
    "clay": {"soil": {"law": "peplinski", "water": 0.2, "sand": 0.3, "clay": 0.4}},
    "rock": {"eps_r": 12.0},
    "ferrite": {"eps_r": 4.0, "mu_r": 3.0},
}


def _scenario(tables: dict[str, Any]) -> Scenario:
    document = {
        "materials": _MATERIALS,
        "antenna": {"kind": "line", "height": 0.02, "offset": 0.06},
        "scan": {"x": {"start": -0.3, "stop": 0.3, "step": 0.15}},
        "sweep": {"start": 2e8, "stop": 1.2e9, "points": 11},
    }
    return build_scenario(document, tables, "the fast path's check")


def _echo_error(found: Reals | Complexes, reference: Reals | Complexes) -> float:
    return relative_error(found - found.mean(axis=0), reference - reference.mean(axis=0))


def _series_traces(target: dict[str, Any], job: Job) -> float:
    """Compare traces from damped frequencies with the series, summed over real ones that cover eight windows."""
    step, count, frequency = 2e-11, 700, 7e8
    sweep = {"start": 1 / (8 * step * count), "stop": 280 / (8 * step * count), "points": 280}
    scenario = _scenario({"scene.medium": "soil", "targets.one": {"centre": [0.07, -0.25]} | target, "sweep": sweep})
    times = step * np.arange(count)
    frequencies = scenario.frequencies()
    phase = (np.pi * (frequency * times - 1.5)) ** 2
    drive = Drive(((1 - 2 * phase) * np.exp(-phase))[None], step)
    sources, receivers = np.reshape(scenario.line_feeds(), (2, -1, 2))
    problem = transient_problem(scenario.whole_scene(), 0, sources, receivers, drive, 1.0)
    spectra = damped_fields(problem, drive, job)
    field = exact_response(scenario).total[..., 0, 0] * -np.pi / 2 * frequencies * MU0
    exact = to_time(field * to_frequency(drive.currents, times, frequencies), frequencies, times).real / (4 * count)
    return _echo_error(drive.traces(spectra * drive.spectra()[:, : spectra.shape[1]]), exact)


class _UniformReferenceProblem(Problem):
    """A problem that is referred to the medium alone, so that the mesh must find all of the layers' echo."""

    @cached_property
    def levels(self) -> LevelGround:
        return LevelGround((self.scene.medium,), ())


def _gather(gather: dict[str, Any], height: float, job: Job) -> float:
    layers = {"top": {"material": "soil", "thickness": 0.2}, "wet": {"material": "clay", "thickness": 0.1}}
    layers["bed"] = {"material": "rock"}
    scenario = _scenario({"layers": layers, "gather": gather, "scan.x": [0.0], "antenna.offset": 0.0})
    scenario = load_scenario(scenario, {"antenna.height": height})
    usual = problem_of(scenario)
    layered = solve(load_scenario(scenario, {"solver.name": "layered"}), job).total
    problem = _UniformReferenceProblem(*(getattr(usual, field.name) for field in fields(usual)))
    found = scattered_fields(problem, job, background=False).whole + level_fields(problem, problem.accuracy.frequencies)
    mesh_error = _echo_error(as_response(found, scenario.frequencies(), 2), layered[0, ..., 0].T)
    return max(mesh_error, relative_error(solve(scenario, job).total, layered))


def _against_gprmax(tables: dict[str, Any], job: Job) -> float:
    """Compare within edges, which make both solvers model the same ground."""
    edges = {"scene.edges": {"left": -0.45, "right": 0.45, "bottom": -0.3}, "seed": 3}
    rod = {"shape": "cylinder", "centre": [0.05, -0.22], "radius": 0.015, "material": "air"}
    scenario = _scenario({"layers.ground.material": "soil", "targets.rod": rod} | edges | tables)
    stepped = load_scenario(scenario, {"solver.name": "gprmax", "solver.gprmax.cell": 0.0025})
    return _echo_error(solve(scenario, job).total, solve(stepped, job).total)


def _blocks() -> dict[str, Any]:
    """Return a map of random blocks of soil, clay, rock and nothing, with an L of metal."""
    numbers = np.random.default_rng(1).integers(-1, 3, (6, 30)).astype(np.int16)
    numbers[2:4, 9], numbers[3, 10] = 3, 3
    materials = ["soil", "clay", "rock", "metal"]
    return {"shape": "map", "corner": [-0.45, 0.0], "cell": 0.03, "materials": materials, "data": pack(numbers)}


_SERIES = "the exact series' traces, less the mean trace"
_PIPE = {"shape": "pipe", "radius": 0.05, "wall": 0.003, "material": "pvc"}
_TARGETS = {
    "metal": {"shape": "cylinder", "radius": 0.008, "material": "metal"},
    "empty-pipe": _PIPE,
    "water-pipe": _PIPE | {"fill": "water"},
    "debye": {"shape": "cylinder", "radius": 0.08, "material": "clay"},
    "magnetic": {"shape": "cylinder", "radius": 0.04, "material": "ferrite"},
}
_GATHERS: dict[str, tuple[dict[str, Any], float]] = {
    "midpoint": ({"layout": "midpoint", "x": {"start": 0.05, "stop": 1.5, "step": 0.05}}, 0.01),
    "crosshole": ({"layout": "fixed", "x": [0.6], "y": {"start": -0.52, "stop": -0.02, "step": 0.05}}, -0.15),
}
_GROUNDS: dict[str, dict[str, Any]] = {
    "rough": {"layers.ground.roughness": {"rms": 0.004, "correlation_length": 0.04}},
    "fractal": {"materials.soil.heterogeneity": {"spread": 0.15, "correlation_length": 0.1, "hurst": 0.3}},
    "stones": {"layers.ground.stones": {"material": "rock", "radius": [0.008, 0.02], "fraction": 0.08}},
    "map": {"structures.blocks": _blocks()},
}
CHECKS = [
    *(Check(f"fast/{name}", _SERIES, 0.02, partial(_series_traces, target)) for name, target in _TARGETS.items()),
    *(Check(f"fast/{n}", "gprbed's layered solver", 0.02, partial(_gather, *each)) for n, each in _GATHERS.items()),
    *(
        Check(f"fast/{name}", "gprMax, less the mean sweep", 0.03, partial(_against_gprmax, tables), full=True)
        for name, tables in _GROUNDS.items()
    ),
]
