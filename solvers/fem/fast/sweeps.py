"""A scenario's sweep on the fast path."""

import numpy as np

from gprbed.geometries import Geometry, Raster, Slab
from gprbed.geometries.base import C0, Complexes, Reals
from gprbed.scenarios import FemSettings, Scenario

from ...interface import Cost, Response
from ...jobs.cache import Arrays
from ...jobs.job import Job
from ...jobs.tasks import one_thread
from ...layered.sources import as_response
from ..layouts import scene_bounds
from .accuracy import Accuracy
from .equations import LANES
from .fields import level_fields, scattered_fields
from .gating import damped_frequencies, gate_fields
from .problem import Problem, build_problem

_PHASE_ERROR = 0.02  # rad that an echo may be off, at worst, over the longest path
_MOST_PERMITTIVITY = 81  # water's; no ground counts as slower when the longest path is timed
# Rates of one core, on the machine that docs/solvers.md names.
_START_SECONDS = 1.0  # to load Gmsh, Numba and the compiled code
_START_BYTES = 8e7
_ELIMINATION_SECONDS = 1.6e-7  # s for each unknown to the power below, at `LANES` frequencies together
_FILL_POWER = 1.35  # between 1 and the 1.5 of nested dissection on large plane meshes
_MESHING_SECONDS = 4e-6  # s for each unknown, with its elements' matrices
_INTEGRATION_SECONDS = 8e-6  # s more for each unknown and column of a texture
_SAMPLING_SECONDS = 2e-6  # s for each cell of a texture
_BYTES_PER_UNKNOWN = 5e3
_BYTES_PER_CELL = 300  # of a texture
_LEAST_ORDERS = 0.3  # the share of the unknowns that the lowest orders keep, at any frequency


def is_fast(scenario: Scenario) -> bool:
    """Tell whether the finite-element solver takes this scenario on its fast path."""
    settings = scenario.solver.fem
    scene = scenario.whole_scene()
    if not scenario.antenna.is_tm_pair or scenario.tank or settings.fast is False:
        return False
    if settings.fast or settings.gated or scenario.gather or scene.irregularity:
        return True
    usual = FemSettings()
    if (settings.order, settings.tolerance) != (usual.order, usual.tolerance):
        return False
    return not problem_of(scenario).has_magnetic_feed


def _is_gated(scenario: Scenario) -> bool:
    has_window = bool(scenario.pulse and scenario.pulse.window)
    return scenario.solver.fem.gated or bool(scenario.sweep.for_pulse and has_window)


def _weights(scenario: Scenario) -> Reals:
    """Return how much each frequency's error counts: all alike, or no more than the pulse's strength from there on."""
    frequencies = scenario.frequencies()
    if not (scenario.sweep.for_pulse and scenario.pulse):
        return np.ones(len(frequencies))
    strength = np.abs(scenario.pulse.spectrum(frequencies))
    return np.maximum.accumulate(strength[::-1])[::-1]


def problem_of(scenario: Scenario) -> Problem:
    scene, frequencies = scenario.whole_scene(), scenario.frequencies()
    sources, receivers = np.reshape(scenario.line_feeds(), (2, -1, 2))
    bulk = [part.material for part in scene.parts if isinstance(part.shape, Slab | Raster)]
    static = [m.eps_r * m.mu_r + sum(pole.delta_eps for pole in m.debye) for m in [scene.medium, *bulk]]
    index = min(max(static), _MOST_PERMITTIVITY) ** 0.5
    lower, upper = scene.within_edges(np.array(scene_bounds(scene, np.vstack([sources, receivers]))))
    width, height = upper - lower
    longest_offset = np.linalg.norm(sources - receivers, axis=1).max()
    path = 2 * np.hypot(height, min(width, 2 * height)) + longest_offset
    settings = scenario.solver.fem
    window = scenario.pulse.window if scenario.pulse else None
    solved = damped_frequencies(frequencies, window) if _is_gated(scenario) else frequencies + 0j
    accuracy = Accuracy(solved, _weights(scenario), float(index * path / C0), _PHASE_ERROR, settings.refinement)
    return build_problem(scene, scenario.seed, sources, receivers, accuracy, window)


def _is_level(scene: Geometry) -> bool:
    """Tell whether the ground is nothing but endless, level layers."""
    shapes = [part.shape for part in scene.without_targets().parts]
    level = all(isinstance(shape, Slab) and len(shape.x) == 1 and np.isinf(shape.half_span[0]) for shape in shapes)
    return level and not scene.irregularity


def _eliminating_seconds(problem: Problem, unknowns: float) -> float:
    """Return the time for all groups of frequencies, of which the lower take lower orders."""
    scene, frequencies = problem.scene, np.abs(problem.accuracy.frequencies)
    shares = _LEAST_ORDERS + (1 - _LEAST_ORDERS) * frequencies[::-LANES] / frequencies.max()
    counts = unknowns * shares * np.sqrt(problem.accuracy.refinement)  # refining raises the orders too
    fillings = sum([True, bool(scene.targets), not _is_level(scene)])  # the level layers, and what differs from them
    return float(fillings * _ELIMINATION_SECONDS * np.sum(counts**_FILL_POWER))


def _texture_cells(problem: Problem) -> float:
    ground = problem.scene.without_targets()
    if not ground.medium.heterogeneity and not any(part.is_irregular for part in ground.parts):
        return 0.0
    return float(np.prod([len(problem.texture.cells(axis)[0]) for axis in range(2)], dtype=float))


def estimate(problem: Problem) -> Cost:
    unknowns, cells = problem.unknowns(), _texture_cells(problem)
    seconds = _START_SECONDS + _MESHING_SECONDS * unknowns + _eliminating_seconds(problem, unknowns)
    if cells:
        columns = 2 + len(problem.scene.taus)  # permittivity, conductivity and each relaxation
        seconds += _SAMPLING_SECONDS * cells + _INTEGRATION_SECONDS * unknowns * columns
    memory = _START_BYTES + _BYTES_PER_UNKNOWN * unknowns + _BYTES_PER_CELL * cells
    return Cost(f"{round(unknowns, -2):,.0f} unknowns", seconds, memory)


def solve(scenario: Scenario, job: Job) -> Response:
    problem, frequencies = problem_of(scenario), scenario.frequencies()

    def as_ports(fields: Complexes) -> Complexes:
        """Return fields by pair and frequency as a response by position, frequency, receiver and source."""
        by_position = as_response(fields, frequencies, 2).reshape(scenario.scan.count, -1, len(frequencies))
        return by_position.swapaxes(1, 2)[..., None]

    def compute() -> Arrays:
        meshed = scattered_fields(problem, job, background=bool(scenario.targets))
        scattered = np.array([meshed.whole] if meshed.background is None else [meshed.whole, meshed.background])
        if problem.window and _is_gated(scenario):
            with one_thread():
                scattered = gate_fields(scattered, problem.accuracy.frequencies, problem.window)
        return {"fields": scattered + level_fields(problem, frequencies + 0j)}

    solved = job.cached("fem-lines", problem, compute)["fields"]
    total = as_ports(solved[0])
    background = as_ports(solved[1]) if len(solved) > 1 else None
    return Response(total, background, {"fast": True, "refinement": problem.accuracy.refinement})
