"""The finite-element solver's entry points."""

from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from gprbed.geometries.base import InputError, whole_file
from gprbed.scenarios import Scenario

from ..equivalent import solver as equivalent
from ..interface import Cost, Response
from ..jobs.cache import Arrays
from ..jobs.job import Job
from .cost import scan_cost
from .fast import sweeps
from .fast.filled_mesh import filled_mesh
from .fast.problem import Problem
from .layouts import NO_POINTS, Band
from .scan import solve_scan, whole_problem
from .scope import needs_edge_elements


def takes_fast_path(scenario: Scenario) -> bool:
    antenna, settings = scenario.antenna, scenario.solver.fem
    if antenna.has_equivalent:
        return True
    if settings.first_order and not antenna.is_dipole_pair:
        raise InputError("solver.fem.first_order is for dipoles and antennas' equivalents; leave it out")
    is_pair = antenna.is_line_pair or antenna.is_dipole_pair
    if settings.gated and (not is_pair or scenario.tank or settings.fast is False):
        raise InputError(
            "solver.fem.gated needs the fast path: a line source or a dipole, no tank, and no solver.fem.fast = false"
        )
    return sweeps.is_fast(scenario)


def problem_key(scenario: Scenario) -> list[Any]:
    """Return all of the scenario that affects the results, but the frequencies."""
    guide_materials = list(scenario.antenna.named_materials().values())
    if scenario.guide and scenario.guide.slab:
        guide_materials.append(scenario.guide.slab.material)
    return [
        scenario.whole_scene(),
        scenario.antenna,
        scenario.guide,
        [scenario.palette[name] for name in guide_materials],
        scenario.positions(),
        scenario.solver.fem,
    ]


def plane_problems(scenario: Scenario) -> list[Problem]:
    """Return the 2-D problems that the fast path meshes: one, or one for each body whose echo is summed."""
    if scenario.antenna.has_equivalent:
        return equivalent.plane_problem(scenario).problems
    if needs_edge_elements(scenario.antenna):
        return sweeps.dipole_problem_of(scenario).problems
    return [sweeps.problem_of(scenario)]


def estimate(scenario: Scenario) -> Cost:
    if scenario.antenna.has_equivalent:
        return equivalent.estimate(scenario)
    if takes_fast_path(scenario):
        return sweeps.estimate(scenario)
    return scan_cost(scenario)


def _mesh_paths(folder: Path, count: int) -> list[Path]:
    return [folder / f"{number:04d}.msh" for number in range(count)]


def export(scenario: Scenario, folder: Path) -> list[Path]:
    """Write the fast path's own meshes, or that of antenna and scene together: for a guide, one a position."""
    if takes_fast_path(scenario):
        problems = plane_problems(scenario)
        paths = _mesh_paths(folder, len(problems))
        for problem, path in zip(problems, paths, strict=True):
            with whole_file(path) as partial:
                filled_mesh(problem, partial)
        return paths
    band = Band(scenario.frequencies(), scenario.solver.fem)
    positions = scenario.positions()
    groups = positions[:, None] if scenario.antenna.has_body else [positions]
    paths = _mesh_paths(folder, len(groups))
    for group, path in zip(groups, paths, strict=True):
        with whole_file(path) as partial:
            whole_problem(scenario, band, group).mesh(partial)
    return paths


def solve(scenario: Scenario, job: Job) -> Response:
    if scenario.antenna.has_equivalent:
        return equivalent.solve(scenario, job)
    if takes_fast_path(scenario):
        return sweeps.solve(scenario, job)

    def compute() -> Arrays:
        scans = solve_scan(scenario, scenario.frequencies(), NO_POINTS, job)
        return {"responses": np.array([scan.responses for scan in scans])}

    total, *background = job.cached("fem", [problem_key(scenario), scenario.sweep], compute)["responses"]
    notes = {"gmsh": version("gmsh"), "scikit_fem": version("scikit-fem"), **scenario.solver.fem.model_dump()}
    return Response(total, background[0] if background else None, notes)
