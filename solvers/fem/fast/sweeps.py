"""A scenario's sweep on the fast path."""

from typing import Any

import numpy as np

from gprbed.geometries import Geometry, Raster, Slab
from gprbed.geometries.base import C0, Complexes, InputError, Integers, Reals
from gprbed.geometries.sections import sections_of
from gprbed.scenarios import FemSettings, Scenario

from ...interface import Cost, Response
from ...jobs.cache import Arrays
from ...jobs.job import Job
from ...jobs.tasks import one_thread
from ...layered.dipoles import DipolePairs
from ...layered.pairs import as_ports, dipole_pairs, scan_feeds
from ..layouts import scene_bounds
from ..scope import needs_edge_elements
from . import dipoles
from .accuracy import Accuracy
from .born import MovingPair, PairEnd, alike_but_for_x, born_notes, born_reactions, with_born_cost
from .cost import problem_cost
from .fields import ScatteredFields, level_fields, scattered_fields
from .gating import damped_frequencies, gate_fields
from .problem import Problem, build_problem
from .weak_ground import WeakGround, meshed_scene, weak_ground

_PHASE_ERROR = 0.02  # rad that an echo may be off, at worst, over the longest path
_MOST_PERMITTIVITY = 81  # water's; no ground counts as slower when the longest path is timed


def is_fast(scenario: Scenario) -> bool:
    """Tell whether the finite-element solver takes this scenario on its fast path."""
    settings = scenario.solver.fem
    scene = scenario.whole_scene()
    if needs_edge_elements(scenario.antenna):
        return True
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


def frequency_weights(scenario: Scenario) -> Reals:
    """Return how much each frequency's error counts: all alike, or no more than the pulse's strength from there on.

    A gated sweep serves only the pulse's traces, so costly edge elements are weighted by it too.
    """
    frequencies, antenna = scenario.frequencies(), scenario.antenna
    is_costly = scenario.solver.fem.gated and (needs_edge_elements(antenna) or antenna.has_equivalent)
    if not (scenario.pulse and (scenario.sweep.for_pulse or is_costly)):
        return np.ones(len(frequencies))
    strength = np.abs(scenario.pulse.spectrum(frequencies))
    return np.maximum.accumulate(strength[::-1])[::-1]


def _window(scenario: Scenario) -> float | None:
    return scenario.pulse.window if scenario.pulse else None


def longest_delay(scene: Geometry, feeds: Reals, offset: float) -> float:
    """Return the time in s of the longest path in a 2-D scene, for antennas at `feeds` and up to `offset` m apart."""
    bulk = [part.material for part in scene.parts if isinstance(part.shape, Slab | Raster)]
    static = [m.eps_r * m.mu_r + sum(pole.delta_eps for pole in m.debye) for m in [scene.medium, *bulk]]
    index = min(max(static), _MOST_PERMITTIVITY) ** 0.5
    lower, upper = scene.within_edges(np.array(scene_bounds(scene, feeds)))
    width, height = upper - lower
    path = 2 * np.hypot(height, min(width, 2 * height)) + offset
    return float(index * path / C0)


def _longest_offset(sources: Reals, receivers: Reals) -> float:
    return float(np.linalg.norm(sources - receivers, axis=1).max())


def _accuracy(scenario: Scenario, delay: float) -> Accuracy:
    frequencies = scenario.frequencies()
    solved = damped_frequencies(frequencies, _window(scenario)) if _is_gated(scenario) else frequencies + 0j
    return Accuracy(solved, frequency_weights(scenario), delay, _PHASE_ERROR, scenario.solver.fem.refinement)


def problem_of(scenario: Scenario) -> Problem:
    """Return the problem of a line source along y."""
    scene = scenario.whole_scene()
    sources, receivers = scan_feeds(scenario)
    delay = longest_delay(scene, np.vstack([sources, receivers]), _longest_offset(sources, receivers))
    return build_problem(scene, scenario.seed, sources, receivers, _accuracy(scenario, delay), _window(scenario))


def _unchecked_dipole_problem(scenario: Scenario) -> dipoles.DipoleProblem:
    scene, antenna = meshed_scene(scenario), scenario.antenna
    sections = sections_of(scene, scenario.solver.fem.summed)
    pairs = dipole_pairs(antenna, *scan_feeds(scenario))
    feeds, offset = np.vstack([pairs.sources, pairs.receivers]), _longest_offset(pairs.sources, pairs.receivers)
    delay = max(longest_delay(each.scene, each.axis.coordinates(feeds)[:, [0, 2]], offset) for each in sections)
    seed = scenario.seed if scene.is_seeded else 0
    return dipoles.DipoleProblem(sections, seed, pairs, _accuracy(scenario, delay), _window(scenario), antenna.is_te)


def _weak_ground(scenario: Scenario, pairs: DipolePairs) -> WeakGround | None:
    ground = weak_ground(scenario, np.vstack([pairs.sources, pairs.receivers]))
    if ground and pairs.magnetic.any():
        raise InputError("solver.fem.first_order takes only receivers of the electric field")
    return ground


def _linked(pairs: DipolePairs) -> list[Integers]:
    return list(alike_but_for_x(np.column_stack([pairs.receivers - pairs.sources, pairs.sources[:, 2]])))


def _clutter(ground: WeakGround, pairs: DipolePairs, frequencies: Reals, job: Job) -> Complexes:
    """Return the ground's first-order echo in V/m, by pair and frequency."""
    linked, moving = _linked(pairs), []
    for rows in linked:
        first = pairs[rows[:1]]
        origin = first.sources * [1, 1, 0]
        ends = (first.sources, first.transmit), (first.receivers, first.receive)
        transmitter, receiver = (PairEnd(at - origin, np.tile(way, (len(frequencies), 1, 1))) for at, way in ends)
        moving.append(MovingPair(transmitter, receiver, pairs.sources[rows, 0]))
    return born_reactions(ground, moving, frequencies, job)[np.concatenate(linked).argsort()]


def dipole_refusal(scenario: Scenario) -> str | None:
    """Return why the fast path cannot take a scenario of dipoles or a TE line source, if so. Nothing is meshed."""
    if scenario.solver.fem.fast is False:
        return "solver.fem.fast is false, and dipoles and TE line sources have only the fast path"
    if scenario.tank:
        return "a TE line source has only the fast path, which takes no tank"
    try:
        problem = _unchecked_dipole_problem(scenario)
        _weak_ground(scenario, problem.pairs)
        return problem.refusal()
    except InputError as error:
        return str(error)


def dipole_problem_of(scenario: Scenario) -> dipoles.DipoleProblem:
    """Return the problem of dipoles or of a TE line source, or refuse it."""
    if refusal := dipole_refusal(scenario):
        raise InputError(f"{scenario.name}: the fem solver cannot take it: {refusal}")
    return _unchecked_dipole_problem(scenario)


def estimate(scenario: Scenario) -> Cost:
    if needs_edge_elements(scenario.antenna):
        problem = dipole_problem_of(scenario)
        passes = len(_linked(problem.pairs)) * scenario.sweep.points
        return with_born_cost(dipoles.estimate(problem), _weak_ground(scenario, problem.pairs), passes)
    return problem_cost(problem_of(scenario))


def _echoes(scenario: Scenario, meshed: ScatteredFields | dipoles.MeshedFields, accuracy: Accuracy) -> Complexes:
    """Return what the mesh adds at the sweep's frequencies: in the whole scene, and then in any background."""
    echoes = np.array([meshed.whole] if meshed.background is None else [meshed.whole, meshed.background])
    window = _window(scenario)
    if window and _is_gated(scenario):
        with one_thread():
            return gate_fields(echoes, accuracy.frequencies, window)
    return echoes


def _line_fields(scenario: Scenario, job: Job) -> Complexes:
    problem = problem_of(scenario)

    def compute() -> Arrays:
        meshed = scattered_fields(problem, job, background=bool(scenario.targets))
        exact = level_fields(problem, scenario.frequencies() + 0j)
        return {"fields": _echoes(scenario, meshed, problem.accuracy) + exact}

    return job.cached("fem-lines", problem, compute)["fields"]


def _dipole_fields(scenario: Scenario, job: Job) -> tuple[Complexes, dict[str, Any]]:
    problem = dipole_problem_of(scenario)
    meshed = dipoles.meshed_fields(problem, job, background=bool(scenario.targets))

    def compute() -> Arrays:
        return {"fields": dipoles.exact_fields(problem, scenario.frequencies() + 0j)}

    exact = job.cached("fem-layers", problem, compute)["fields"]
    fields = _echoes(scenario, meshed, problem.accuracy) + exact
    ground = _weak_ground(scenario, problem.pairs)
    if ground is None:
        return fields, meshed.notes
    clutter = _clutter(ground, problem.pairs, scenario.frequencies(), job)
    return fields + clutter, meshed.notes | born_notes(ground, scenario)


def solve(scenario: Scenario, job: Job) -> Response:
    if needs_edge_elements(scenario.antenna):
        fields, notes = _dipole_fields(scenario, job)
    else:
        fields = _line_fields(scenario, job)
        notes = {"fast": True, "refinement": scenario.solver.fem.refinement}
    total, *background = (as_ports(each, scenario) for each in fields)
    return Response(total, background[0] if background else None, notes)
