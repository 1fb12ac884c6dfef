"""A scenario's sweep on the fast path."""

import numpy as np

from gprbed.geometries import LineSource, Raster, Slab
from gprbed.geometries.base import C0, Complexes
from gprbed.scenarios import FemSettings, Scenario

from ...interface import Cost, Response
from ...jobs.cache import Arrays
from ...jobs.job import Job
from ...jobs.tasks import one_thread
from ...layered.sources import as_response
from ..layouts import scene_bounds
from .accuracy import Accuracy
from .fields import level_fields, scattered_fields
from .gating import damped, gated
from .problem import Problem, posed

_LAG = 0.02  # rad


def is_fast(scenario: Scenario) -> bool:
    """Tell whether the finite-element solver takes this scenario on its fast path."""
    settings, usual, scene = scenario.solver.fem, FemSettings(), scenario.whole_scene()
    if not isinstance(scenario.antenna, LineSource) or scenario.tank or settings.fast is False:
        return False
    if settings.fast or settings.gated or scenario.gather or scene.irregularity:
        return True
    return (settings.order, settings.tolerance) == (usual.order, usual.tolerance) and not problem_of(
        scenario
    ).has_magnetic_feed


def problem_of(scenario: Scenario) -> Problem:
    scene, frequencies = scenario.whole_scene(), scenario.frequencies()
    sources, receivers = np.reshape(scenario.line_feeds(), (2, -1, 2))
    bulk = [part.material for part in scene.parts if isinstance(part.shape, Slab | Raster)]
    index = max(
        min(m.eps_r * m.mu_r + sum(pole.delta_eps for pole in m.debye), 81) ** 0.5 for m in [scene.medium, *bulk]
    )
    width, height = np.diff(scene.within_edges(np.array(scene_bounds(scene, np.vstack([sources, receivers])))), axis=0)[
        0
    ]
    path = 2 * np.hypot(height, min(width, 2 * height)) + np.linalg.norm(sources - receivers, axis=1).max()
    settings, window = scenario.solver.fem, scenario.pulse.window if scenario.pulse else None
    solved = damped(frequencies, window) if settings.gated else frequencies + 0j
    accuracy = Accuracy(solved, np.ones(len(solved)), float(index * path / C0), _LAG, settings.refinement)
    return posed(scene, scenario.seed, sources, receivers, accuracy, window)


def estimate(problem: Problem) -> Cost:
    unknowns, count = problem.unknowns(), len(problem.accuracy.frequencies)
    return Cost(f"{round(unknowns, -2):,.0f} unknowns", 0.3 + 4e-8 * count * unknowns**1.25, 3e8 + 1e4 * unknowns)


def solve(scenario: Scenario, job: Job) -> Response:
    problem, frequencies = problem_of(scenario), scenario.frequencies()

    def shaped(fields: Complexes) -> Complexes:
        return as_response(fields, frequencies, 2).reshape(scenario.scan.count, -1, len(frequencies)).swapaxes(1, 2)

    def compute() -> Arrays:
        meshed = scattered_fields(problem, job, background=bool(scenario.targets))
        scattered = np.array([meshed.whole] if meshed.background is None else [meshed.whole, meshed.background])
        if problem.window and scenario.solver.fem.gated:
            with one_thread():
                scattered = gated(scattered, problem.accuracy.frequencies, problem.window)
        return {"fields": scattered + level_fields(problem, frequencies + 0j)}

    total, *background = (shaped(fields)[..., None] for fields in job.cached("fem-lines", problem, compute)["fields"])
    return Response(
        total, background[0] if background else None, {"fast": True, "refinement": problem.accuracy.refinement}
    )
