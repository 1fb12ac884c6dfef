"""The rays against the exact field, and the planner against Tables I and II of Gennarelli et al. (2023)."""

import numpy as np

from gprbed.geometries import AIR, Material
from gprbed.geometries.base import MU0, wavenumber
from gprbed.harness.methods.imaging.contactless.planning import plan_survey
from gprbed.harness.methods.imaging.contactless.rays import ray_field
from gprbed.harness.scoring.metrics import relative_error
from gprbed.scenarios import load_scenario
from gprbed.solvers.jobs.job import Job
from gprbed.solvers.layered.sources import dipole_field
from gprbed.solvers.layered.stack import Stack

from .check import Check

# Height, permittivity and depth; then Δx = Δy and Δz by SVD, and the same by the formulas. Lengths are in m.
_TABLE_I = [
    (1.0, 4.0, 0.5, 0.22, 0.17, 0.26, 0.17),
    (1.0, 6.0, 0.5, 0.22, 0.14, 0.26, 0.13),
    (2.0, 4.0, 0.5, 0.32, 0.17, 0.40, 0.17),
    (2.0, 6.0, 0.5, 0.32, 0.14, 0.40, 0.13),
]
_TABLE_II = [
    (1.0, 6.0, 0.2, 0.22, 0.13, 0.24, 0.13),
    (1.0, 6.0, 0.5, 0.22, 0.13, 0.26, 0.13),
    (1.0, 6.0, 0.8, 0.23, 0.13, 0.27, 0.13),
]


def _table_error(rows: list[tuple[float, float, float, float, float, float, float]], job: Job) -> float:
    """Return the largest difference from any entry, in m."""
    errors = []
    for height, eps_r, depth, *printed in rows:
        scenario = load_scenario("contactless-3d", {"antenna.height": height, "materials.soil.eps_r": eps_r})
        plan = plan_survey(scenario, (1.0, 1.0, -depth), job)
        found = np.array([*plan.resolution.values(), *plan.formula_resolution.values()], dtype=float)
        errors.append(np.abs(found - np.repeat(printed, [2, 1, 2, 1])).max())
    return float(np.max(errors))


def _ray_error(job: Job) -> float:
    """Return the worst error of the field 0.2 m deep, of three dipoles 30 m up, out to 55° from the vertical."""
    frequency = 6e8
    height, depth = 30.0, 0.2
    errors = []
    stack = Stack.of([AIR, Material(eps_r=6.25)], [], np.array([frequency]))
    for x, y in ((0.0, 0.0), (12.0, -5.0), (-25.0, 35.0)):
        exact = dipole_field(stack, (0, 0, height), (x, y, -depth))[0] * 2j / (frequency * MU0)
        rays = [ray_field(np.array([x]), np.array([y]), np.array(height), np.array(depth), 2.5, u) for u in np.eye(3)]
        found = np.hstack([np.array(field) * np.exp(-1j * wavenumber(frequency) * path) for field, path in rays])
        errors.append(relative_error(found, exact))
    return max(errors)


_PAPER = "Gennarelli et al. 2023"
CHECKS = [
    Check("tomography/rays", "gprbed's layered solver, 30 m up", 0.015, _ray_error),
    Check("tomography/resolution", f"{_PAPER}, Table I, 2 m (m)", 0.02, lambda job: _table_error(_TABLE_I[2:3], job)),
    Check("tomography/table-1", f"{_PAPER}, Table I (m)", 0.02, lambda job: _table_error(_TABLE_I, job), full=True),
    Check("tomography/table-2", f"{_PAPER}, Table II (m)", 0.02, lambda job: _table_error(_TABLE_II, job), full=True),
]
