"""The gprMax back end against closed forms, Sommerfeld integrals, exact series and the sandbox's reference table."""

from functools import partial
from typing import Any

import numpy as np

from gprbed.geometries.base import EPS0, Complexes, Reals, wavenumber
from gprbed.harness.scoring.metrics import peak_error, relative_error
from gprbed.scenarios import Scenario, load_scenario
from gprbed.solvers.exact import sphere_solver
from gprbed.solvers.exact.cylinders import exact_response
from gprbed.solvers.fem import solver as fem
from gprbed.solvers.gprmax.solver import probe_fields, solve
from gprbed.solvers.interface import Response
from gprbed.solvers.jobs.job import Job
from gprbed.solvers.layered import solver as layered

from .check import Check
from .fem import guide_error, sandbox_reference

_SOIL = {"materials": {"soil": {"eps_r": 4.0, "sigma": 0.005}}, "layers": {"soil": {"material": "soil"}}}
_DISPERSIVE_LAYERS: dict[str, Any] = {
    "materials": {
        "wet": {"eps_r": 4.0, "sigma": 0.003, "debye": [{"delta_eps": 3.0, "tau": 2e-10}]},
        "ore": {"eps_r": 2.0, "mu_r": 1.5},
    },
    "layers": {"wet": {"material": "wet", "thickness": 0.0713}, "ore": {"material": "ore", "thickness": 0.0521}},
    "scene": {"floor": "metal"},
}
_BOWTIE_OHMS = 167.0  # Z0 of the default bow-tie's ports


def _scenario(antenna: dict[str, Any], settings: dict[str, Any] | None = None, **tables: Any) -> Scenario:
    sweep = {"start": 3e8, "stop": 1e9, "points": 8}
    return Scenario.model_validate({"antenna": antenna, "sweep": sweep, "solver": {"gprmax": settings or {}}} | tables)


def _worst_relative_error(found: Complexes, expected: Complexes) -> float:
    """Return the largest complex error as a share of the value at its own frequency, so amplitude and phase count."""
    return float(np.abs(found / expected - 1).max())


def _echo(response: Response) -> Complexes:
    return np.asarray(response.total - response.background)


def _mutual_impedance(phase: Reals) -> Complexes:
    """Return the mutual impedance of parallel short dipoles, kr = `phase` apart, over their radiation resistance."""
    return 1.5j * np.exp(-1j * phase) / phase * (1 + 1 / (1j * phase) - 1 / phase**2)


def _free_dipole(job: Job) -> float:
    """The pair is 24 cells apart, too far for the grid's direct field to be replaced by the exact one."""
    scenario = _scenario({"kind": "dipole", "offset": [0.3, 0, 0]})
    return _worst_relative_error(
        solve(scenario, job).total.ravel(), _mutual_impedance(0.3 * wavenumber(scenario.frequencies()))
    )


def _dipole_over_metal(job: Job) -> float:
    scenario = _scenario({"kind": "dipole", "height": 0.153}, layers={"plate": {"material": "metal"}})
    return _worst_relative_error(
        solve(scenario, job).total.ravel(), -_mutual_impedance(0.306 * wavenumber(scenario.frequencies()))
    )


def _over_layers(antenna: dict[str, Any], ground: dict[str, Any], job: Job) -> float:
    scenario = _scenario(antenna, **ground)
    return _worst_relative_error(solve(scenario, job).total, layered.solve(scenario, job).total)


def _dipole_over_echoing_layers(job: Job) -> float:
    """The echoes nearly cancel at one frequency, so the error is a share of the largest value."""
    scenario = _scenario(_SINGLE_DIPOLE, **_DISPERSIVE_LAYERS)
    return peak_error(solve(scenario, job).total, layered.solve(scenario, job).total)


def _cylinder(material: str, job: Job) -> float:
    rod = {"shape": "cylinder", "centre": [0.033, -0.1], "radius": 0.031, "material": material}
    scenario = _scenario({"kind": "line", "height": 0.1, "offset": 0.04}, {"cell": 0.005}, targets={"rod": rod})
    return _worst_relative_error(_echo(solve(scenario, job)), _echo(exact_response(scenario)))


def _ring_in_tank(job: Job) -> float:
    tables: dict[str, Any] = {"tank": {"radius": 0.2}, "materials": {"brine": {"eps_r": 4.0, "sigma": 0.05}}}
    scenario = _scenario({"kind": "ring", "count": 3, "radius": 0.15}, scene={"medium": "brine"}, **tables)
    return peak_error(solve(scenario, job).total, exact_response(scenario).total)


def _sphere(job: Job) -> float:
    ball = {"shape": "sphere", "centre": [-0.065, 0, -0.15], "radius": 0.04, "material": "metal"}
    tables = {"targets": {"ball": ball}, "layers": {"air": {"material": "air"}}}
    scenario = _scenario({"kind": "dipole", "height": 0.1, "offset": [0.13, 0, 0]}, {"cell": 0.005}, **tables)
    return _worst_relative_error(_echo(solve(scenario, job)), _echo(sphere_solver.solve(scenario, job)))


def _closed_guide(job: Job) -> float:
    guide = {"termination": "short", "slab": {"material": "pvc", "thickness": 0.0213, "distance": 0.03}}
    antenna = {"kind": "waveguide", "fill": "sand"}
    sweep = {"start": 1.45e9, "stop": 2e9, "points": 12}
    scenario = _scenario(antenna, guide=guide, sweep=sweep)
    return float(np.abs(solve(scenario, job).total - fem.solve(scenario, job).total).max())


def _rectangular_guide(name: str, job: Job) -> float:
    """The sweep passes through the cut-off. The mode is uniform along y, so four cells span the guide there."""
    return guide_error(name, {"antenna.breadth": 0.04318, "solver.gprmax.cell": [0.0027, 0.011, 0.0027]}, job)


def _bowtie_shortcuts(job: Job) -> float:
    """Run the whole antenna in the whole domain at three positions that lie midway between the scan's own runs."""
    scenario = load_scenario("bowtie-bscan")
    chosen = [5, 17, 21]
    keys = {"scan.x": scenario.positions()[chosen, 0].tolist(), "solver.gprmax": {"spacing": False, "symmetry": False}}
    plain = solve(load_scenario(scenario, keys).replace(targets={}, structures=scenario.targets), job).total
    quick = solve(scenario, job)
    assert quick.background is not None
    return max(map(relative_error, _echo(quick)[chosen], plain - quick.background[chosen]))


def _sandbox(settings: dict[str, Any], job: Job) -> float:
    x, frequencies, with_pipe = sandbox_reference("sandbox-pvc-pipe")
    scenario = load_scenario("sandbox-pvc-pipe", {"scan.x": float(x[2]), "sweep.points": len(frequencies)} | settings)
    without_background = scenario.replace(targets={}, structures=scenario.targets)
    return float(np.abs(solve(without_background, job).total.ravel() - with_pipe[2]).max())


def _sandbox_of(eps_r: float, sigma: float, job: Job) -> float:
    scenario = load_scenario("sandbox", {"scan.x": 0.09, "materials.sand": {"eps_r": eps_r, "sigma": sigma}})
    return float(np.abs(solve(scenario, job).total - fem.solve(scenario, job).total).max())


def _bowtie_reciprocity(job: Job) -> float:
    """A small, weak body of volume V changes S21 by −jω Δε V (E_tx · E_rx) Z0 / 2, for fields per incident volt."""
    centre = np.array([0.0, 0.0, -0.05])
    size = np.array([0.02, 0.02, 0.02])
    contrast = 0.06
    body = {"shape": "box", "centre": centre.tolist(), "size": size.tolist(), "material": "foam"}
    antenna = {"kind": "bowtie", "height": 0.05}
    settings = {"cell": [0.0103125, 0.01, 0.01], "time_window": 1.6e-8}
    scenarios = (
        _scenario(antenna, settings, materials={"foam": {"eps_r": eps_r}}, structures={"body": body})
        for eps_r in (1.0, 1 + contrast)
    )
    empty, filled = scenarios
    change = (solve(filled, job).total - solve(empty, job).total).ravel()
    field = probe_fields(empty, [centre], job)[0, 0]
    overlap = (field * field * np.array([-1, 1, 1])).sum(axis=1)  # the receiver's field mirrors the transmitter's
    excess = EPS0 * 3 * contrast / (3 + contrast)
    return _worst_relative_error(
        change, -1j * np.pi * empty.frequencies() * excess * size.prod() * overlap * _BOWTIE_OHMS
    )


_PAIR = {"kind": "dipole", "height": 0.06, "offset": [0.2, 0.05, 0.02]}
_SKEW = _PAIR | {"direction": [1, 0, 1], "receiver_direction": [1, 1, 1]}
_SINGLE_DIPOLE = {"kind": "dipole", "height": 0.15}
_SOMMERFELD, _TABLE = "gprbed's Sommerfeld integrals", "the reference table of S11"
CHECKS = [
    Check("gprmax/dipole-free-space", "closed form", 0.03, _free_dipole),
    Check("gprmax/dipole-over-metal", "closed form, by its image", 0.03, _dipole_over_metal),
    Check("gprmax/dipole-half-space", _SOMMERFELD, 0.03, partial(_over_layers, _SINGLE_DIPOLE, _SOIL)),
    Check(
        "gprmax/line-layers",
        _SOMMERFELD,
        0.03,
        partial(_over_layers, {"kind": "line", "offset": 0.1}, _DISPERSIVE_LAYERS),
    ),
    Check("gprmax/metal-cylinder", "exact series", 0.03, partial(_cylinder, "metal")),
    Check("gprmax/dielectric-cylinder", "exact series", 0.03, partial(_cylinder, "pvc")),
    Check("gprmax/closed-guide", "gprbed's finite elements", 0.02, _closed_guide),
    Check("gprmax/skew-dipoles-half-space", _SOMMERFELD, 0.03, partial(_over_layers, _SKEW, _SOIL)),
    Check("gprmax/dipole-layers", _SOMMERFELD, 0.03, _dipole_over_echoing_layers),
    Check("gprmax/ring-in-tank", "exact series", 0.03, _ring_in_tank),
    Check("gprmax/metal-sphere", "gprbed's sphere solver", 0.1, _sphere),
    Check("gprmax/bowtie-reciprocity", "the reciprocity theorem", 0.05, _bowtie_reciprocity, full=True),
    Check("gprmax/guide-3d-shorted", "closed form", 0.02, partial(_rectangular_guide, "waveguide"), full=True),
    Check("gprmax/guide-3d-slab", "closed form", 0.02, partial(_rectangular_guide, "waveguide-slab"), full=True),
    Check("gprmax/bowtie-shortcuts", "gprMax without symmetry or interpolation", 0.05, _bowtie_shortcuts, full=True),
    Check("gprmax/sandbox", _TABLE, 0.05, partial(_sandbox, {})),
    Check("gprmax/sandbox-1mm", _TABLE, 0.02, partial(_sandbox, {"solver.gprmax.cell": 0.001}), full=True),
    Check("gprmax/sandbox-damp-soil", "gprbed's finite elements", 0.05, partial(_sandbox_of, 6.0, 0.005), full=True),
]
