"""The finite-element solver against an independent solution and closed forms."""

import csv
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import hankel2

from gprbed.geometries import AIR
from gprbed.geometries.base import Complexes, Reals, wavenumber
from gprbed.harness.scoring.metrics import relative_error
from gprbed.scenarios import Scenario, build_scenario, load_scenario
from gprbed.solvers import registry
from gprbed.solvers.exact.cylinders import exact_response
from gprbed.solvers.exact.guide import guide_reflection
from gprbed.solvers.fem.fields import incident_fields
from gprbed.solvers.fem.solver import solve
from gprbed.solvers.jobs.job import Job

from .check import Check

_SAND_EPS_R = 2.3884  # as in the built-in sandbox


def sandbox_reference(name: str) -> tuple[Reals, Reals, Complexes]:
    """Return x in m, the frequencies in Hz, and S11 by both, from sandbox_s11.csv.

    The table came from a separate finite-element solution, whose code is not part of gprbed: cubic elements, graded to
    20 µm at the waveguide's edges. Where that was checked, three times the unknowns moved it by 3e-5.
    """
    with (Path(__file__).parent / "sandbox_s11.csv").open(encoding="utf-8") as table:
        rows = np.array([row[1:] for row in csv.reader(table) if row[0] == name], dtype=float)
    x = np.unique(rows[:, 0])
    return x, np.unique(rows[:, 1]), (rows[:, 2] + 1j * rows[:, 3]).reshape(len(x), -1)


def _sandbox(name: str, job: Job) -> float:
    """Compare the default scan, whose background is the empty sandbox, wherever it meets the table."""
    scenario = load_scenario(name)
    response = solve(scenario, job)
    errors = []
    for table, values in ((name, response.total), ("sandbox", response.background)):
        x, frequencies, reference = sandbox_reference(table)
        rows = np.abs(scenario.positions()[:, :1] - x).argmin(axis=0)
        columns = np.abs(scenario.frequencies()[:, None] - frequencies).argmin(axis=0)
        errors.append(np.abs(np.asarray(values)[rows][:, columns, 0, 0] - reference).max())
    return float(max(errors))


def _against_one_mesh(settings: dict[str, Any], job: Job) -> float:
    """Compare the joined guide and ground with one finer mesh of both, solved directly at three frequencies."""
    scenario = load_scenario("sandbox-pvc-pipe", settings)
    points = scenario.sweep.points
    plain = {"solver.fem": {"reuse": False, "refinement": 1.3}, "sweep.points": 3}
    direct = solve(load_scenario(scenario, plain), job).total
    return float(np.abs(solve(scenario, job).total[:, [0, points // 2, -1]] - direct).max())


def guide_error(name: str, settings: dict[str, Any], job: Job) -> float:
    scenario = load_scenario(name, settings)
    guide, closed, palette = scenario.antenna.feed_guide, scenario.guide, scenario.palette
    assert guide is not None and closed is not None
    slab = palette[closed.slab.material] if closed.slab else AIR
    exact = guide_reflection(scenario.frequencies(), guide, closed, palette[guide.fill], slab)
    return float(np.abs(registry.solve(scenario, job).total[0, :, 0, 0] - exact).max())


def _line_scene(**tables: Any) -> Scenario:
    document = {
        "materials": {"rod": {"eps_r": 4.0, "sigma": 0.05}},
        "targets": {"rod": {"shape": "cylinder", "centre": [0.02, -0.1], "radius": 0.04, "material": "rod"}},
        "antenna": {"kind": "line", "height": 0.02},
        "scan": {"x": [-0.1, 0.0, 0.13]},
        "sweep": {"start": 1e9, "stop": 2e9, "points": 4},
        "solver": {"fem": {"fast": False}},
    }
    return build_scenario(document, tables, "the line source's check")


def cylinder_error(settings: dict[str, Any], job: Job) -> float:
    scenario = _line_scene(**settings)
    return relative_error(solve(scenario, job).total, exact_response(scenario).total)


def _line_over_metal(job: Job) -> float:
    tables = {"targets": False, "layers.plate.material": "metal", "scan": {"x": [0.0], "height": [0.003, 0.03, 0.4]}}
    scenario = _line_scene(**tables)
    image = -hankel2(0, 2 * np.outer(scenario.positions()[:, 1], wavenumber(scenario.frequencies())))
    return float(np.abs(solve(scenario, job).total[..., 0, 0] / image - 1).max())


def _rate_shortfall(order: int, job: Job) -> float:
    """Return by how much the error of a response falls more slowly than h to the power of twice the order."""
    band = {"start": 1.9e9, "stop": 2e9, "points": 2}
    refinements = (0.6, 1.0, 1.7)
    settings = [
        {"sweep": band, "antenna.length": 0.3, "solver.fem": {"order": order, "refinement": r}} for r in refinements
    ]
    errors = [guide_error("waveguide", each, job) for each in settings]
    return max(0.0, 2 * order + float(np.polyfit(np.log(refinements), np.log(errors), 1)[0]))


def _born(job: Job) -> float:
    """Compare eq. 1.3, on the solver's incident fields, with the full solution for a faint, small target."""
    centre, radius = np.array([0.04, -0.07]), 0.002
    contrast = 0.02
    target = {"shape": "cylinder", "centre": centre.tolist(), "radius": radius, "material": "faint"}
    settings = {"targets.dot": target, "materials.faint": {"eps_r": _SAND_EPS_R + contrast, "sigma": 0.001}}
    scenario = load_scenario("sandbox", settings | {"sweep.points": 2, "scan.x": [-0.05, 0.06]})
    response = solve(scenario, job)
    frequencies = scenario.frequencies()
    quadrature_points = centre + radius / np.sqrt(2) * np.array([[1, 0], [0, 1], [-1, 0], [0, -1]])
    fields = incident_fields(scenario.setup(), quadrature_points, frequencies, job)
    linear = wavenumber(frequencies) ** 2 * contrast * np.pi * radius**2 * (fields[:, :, 0] ** 2).mean(axis=-1)
    return relative_error(linear, (response.total - np.asarray(response.background))[..., 0, 0])


_TABLE = "a table of S11 from a separate finite-element solution"
_DIRECT = "gprbed's own elements, on one finer mesh of guide and ground"
_SERIES = "the exact series, relative L2"
_OTHER_SCENES: dict[str, dict[str, Any]] = {
    "wet-soil": {"materials.sand": {"eps_r": 12.0, "sigma": 0.03}, "scan.x": [-0.2, 0.08]},
    "lossless-soil": {"materials.sand": {"eps_r": 6.0, "sigma": 0.0}, "scan.x": [0.0, 0.25]},
    "wide-band": {"sweep": {"start": 1.15e9, "stop": 2.4e9, "points": 13}, "scan.x": [0.05]},
    "low-antenna": {"antenna.height": 0.02, "scan.x": [-0.28, -0.1, 0.1, 0.2]},
    "touching-antenna": {"antenna.height": 0.0, "scan.x": [0.1]},
    "high-antenna": {"scan": {"x": [0.0, 0.45], "height": [0.06, 0.15, 0.4]}},
    "open-ground": {"box": False, "scene": False, "layers.sand.thickness": 0.15, "scan.x": [-0.3, 0.1]},
}
_QUICK_SCENES = ("touching-antenna",)
CHECKS = [
    Check("fem/sandbox-pvc-pipe", _TABLE, 2e-3, partial(_sandbox, "sandbox-pvc-pipe")),
    Check("fem/sandbox-metal-pipe", _TABLE, 2e-3, partial(_sandbox, "sandbox-metal-pipe")),
    *(
        Check(
            f"fem/{name}",
            _DIRECT,
            2e-3,
            partial(_against_one_mesh, {"sweep.points": 29} | keys),
            full=name not in _QUICK_SCENES,
        )
        for name, keys in _OTHER_SCENES.items()
    ),
    Check("fem/shorted-guide", "the closed form, through cut-off", 1e-3, partial(guide_error, "waveguide", {})),
    Check("fem/matched-guide", "no reflection", 1e-3, partial(guide_error, "waveguide-matched", {})),
    Check("fem/slab-in-guide", "the closed form", 1e-3, partial(guide_error, "waveguide-slab", {})),
    Check("fem/lossy-cylinder", _SERIES, 2e-3, partial(cylinder_error, {})),
    Check(
        "fem/metal-cylinder",
        _SERIES,
        2e-3,
        partial(cylinder_error, {"targets.rod.material": "metal", "antenna.offset": 0.3}),
    ),
    Check("fem/line-over-metal", "image theory, relative", 2e-3, _line_over_metal),
    *(
        Check(
            f"fem/rate-order-{p}",
            f"the closed form; the rate's shortfall from {2 * p}",
            0.6,
            partial(_rate_shortfall, p),
        )
        for p in (1, 2, 3, 4)
    ),
    Check("fem/incident-fields", "gprbed's full solution for a faint target", 5e-3, _born),
]
