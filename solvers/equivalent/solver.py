"""The fast solver under an antenna with a body, which its equivalent stands for."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from gprbed.geometries import AIR, SceneSection
from gprbed.geometries.base import Complexes, InputError, Reals, warn
from gprbed.geometries.sections import sections_of
from gprbed.scenarios import Scenario

from ..fem.fast.arrays import ArrayProblem
from ..fem.fast.born import born_notes, with_born_cost
from ..fem.fast.gating import damped_frequencies, gate_fields
from ..fem.fast.sweeps import frequency_weights
from ..fem.fast.weak_ground import WeakGround, meshed_scene, weak_ground
from ..interface import Cost, Response
from ..jobs.job import Job
from ..jobs.tasks import one_thread
from .clutter import clutter_ports
from .fitting import dipoles_of
from .library import USUAL_RUNS, equivalent_from, fit_seconds, is_cached, scenario_source
from .model import Currents, Equivalent
from .probing import Probing
from .scenes import Reach, array_problem, problem_levels, reach_doubt

_MOST_ERROR = 0.1  # an equivalent that estimates its own error as more draws a warning
# The costs beside the mesh's, on one core of an AMD EPYC.
_LEVEL_SECONDS = 0.2, 0.01  # to start, and for each frequency and distinct height
_MESH_FACTOR = 1.5  # on the mesh's time, for the antenna's many loads
_POSITION_SECONDS = 5e-4  # for each frequency and position
_BYTES_PER_SAMPLE = 4e4  # likewise
_LEVEL_BYTES = 1e8


def _endless_scene_refusal(scenario: Scenario) -> str | None:
    tables = {"box": scenario.box, **scenario.structures, **scenario.targets}
    ended = [name for name, table in tables.items() if getattr(table, "length", None)]
    return f"{ended[0]} has a length, and it takes only what goes on along y" if ended else None


class _Plan:
    """A scenario under an equivalent, as far as it is known before any fit."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        positions = scenario.positions()
        self.positions: Reals = np.insert(positions, 1, 0.0, axis=1) if positions.shape[1] == 2 else positions

    @cached_property
    def sections(self) -> tuple[SceneSection, ...]:
        return sections_of(meshed_scene(self.scenario), self.scenario.solver.fem.summed)

    @property
    def gate(self) -> float | None:
        """The time in s after which echoes are left out, if any."""
        scenario = self.scenario
        return scenario.pulse.window if scenario.pulse and scenario.solver.fem.gated else None

    @cached_property
    def frequencies(self) -> Reals | Complexes:
        """Those at which the scene is solved."""
        frequencies = self.scenario.frequencies()
        return damped_frequencies(frequencies, self.gate) if self.scenario.solver.fem.gated else frequencies

    @cached_property
    def ground(self) -> WeakGround | None:
        points = self.outline.array.points
        corners = self.positions[:, None] + [points.min(axis=0), points.max(axis=0)]
        return weak_ground(self.scenario, corners.reshape(-1, 3))

    @property
    def cluttered_ports(self) -> list[tuple[int, int]]:
        """The receiving and the transmitting port of each first-order echo that the bench can measure."""
        return [(0, 0), (0, 1), (1, 0), (1, 1)] if self.scenario.is_two_port else [(-1, 0)]

    @cached_property
    def source(self) -> Equivalent | Probing:
        return scenario_source(self.scenario)

    @property
    def doubts(self) -> list[str]:
        reach = Reach(self.source.ground, self.source.heights, self.source.clearance)
        sections = self.sections
        if reach.ground and self.ground:  # its fit on the ground does not hold for what lies just under it
            sections = sections_of(self.scenario.whole_scene())
        return list(filter(None, [reach_doubt(reach, sections, self.positions)]))

    def problem(self, currents: Currents) -> ArrayProblem:
        scenario = self.scenario
        settings = scenario.solver.fem.refinement, scenario.seed, frequency_weights(scenario)
        return array_problem(currents, self.sections, self.positions, *settings)

    @cached_property
    def outline(self) -> ArrayProblem:
        """The problem of the equivalent's dipoles without their currents, which has the same mesh."""
        source, frequencies = self.source, self.frequencies
        dipoles = (source.points, source.directions) if isinstance(source, Equivalent) else dipoles_of(source)
        none = np.zeros((len(frequencies), 1, 1), dtype=complex)
        return self.problem(Currents(*dipoles, frequencies, none, none, none, none, none))

    def refusal(self) -> str | None:
        scenario = self.scenario
        if scenario.guide:
            return "a closed guide has no scene"
        if scenario.solver.fem.fast is False:
            return "an antenna's equivalent has only the fast path"
        if scenario.palette[scenario.scene.medium] != AIR:
            return "an antenna's equivalent stands in air, and scene.medium is another"
        if scenario.is_section and (refusal := _endless_scene_refusal(scenario)):
            return refusal
        try:
            _ = self.ground  # which refuses what first order cannot take
            return self.outline.refusal()
        except InputError as error:
            return str(error)

    def check(self) -> None:
        if refusal := self.refusal():
            raise InputError(f"{self.scenario.name}: the fem solver cannot take it: {refusal}")


def objection(scenario: Scenario, is_scan: bool) -> str | None:
    """Return why gprMax should rather solve it with the whole antenna, if so. Only the scan itself must repay a fit."""
    plan = _Plan(scenario)
    if refusal := plan.refusal():
        return refusal
    if doubts := plan.doubts:
        return f"the antenna's equivalent does not hold, since {doubts[0]}"
    if is_scan and not isinstance(plan.source, Equivalent) and len(plan.positions) < USUAL_RUNS:
        return f"the antenna's equivalent would first take about {USUAL_RUNS} runs to fit (for that, add --solver fem)"
    return None


def plane_problem(scenario: Scenario) -> ArrayProblem:
    """Return the problem whose meshes are solved, without fitting the antenna."""
    plan = _Plan(scenario)
    plan.check()
    return plan.outline


def estimate(scenario: Scenario) -> Cost:
    """Return the cost once the antenna is known. Its size says what the fit takes before that, if it needs one."""
    plan = _Plan(scenario)
    plan.check()
    costs = plan.outline.costs()
    count = scenario.sweep.points
    samples = count * len(plan.positions)
    passes = count * len(np.unique(plan.positions[:, 2]))
    seconds = _LEVEL_SECONDS[0] + _LEVEL_SECONDS[1] * passes * (2 if plan.gate else 1)
    seconds += sum(_MESH_FACTOR * cost.core_seconds + _POSITION_SECONDS * samples for cost in costs)
    memory = max([_LEVEL_BYTES, *(cost.memory_bytes for cost in costs)]) + _BYTES_PER_SAMPLE * samples
    size = f"{' and '.join(cost.size for cost in costs) or 'level layers'} under the antenna's equivalent"
    if not isinstance(plan.source, Equivalent) and not is_cached(plan.source, Job()):
        size += f", which gprMax first fits once, in about {fit_seconds(plan.source) / 60:.0f} min of one core"
    return with_born_cost(Cost(size, seconds, memory), plan.ground, passes * len(plan.cluttered_ports))


def equivalent_notes(equivalent: Equivalent, doubts: list[str]) -> dict[str, Any]:
    """Return what a dataset says of the equivalent, and warn of these doubts and of a poor fit."""
    if equivalent.error > _MOST_ERROR:
        doubts = [*doubts, f"it estimates its own error at {equivalent.error:.0%}"]
    for doubt in doubts:
        warn(f"the antenna's equivalent may be far off: {doubt}")
    told = {key: equivalent.notes[key] for key in ("origin", "cell_m") if key in equivalent.notes}
    return told | {"dipoles": len(equivalent.points), "error": float(f"{equivalent.error:.2g}"), "doubts": doubts}


def _ports(plan: _Plan, equivalent: Equivalent, job: Job) -> tuple[Complexes, dict[str, Any]]:
    """Return the ports' matrix by scene, position and frequency, and notes. The second scene has no targets."""
    scenario = plan.scenario
    currents = equivalent.at(plan.frequencies)
    problem = plan.problem(currents)
    meshed, notes = problem.meshed_reactions(job, background=bool(scenario.targets))
    level = problem_levels(currents, problem)
    ports = np.array([currents.ports(level + each) for each in meshed])
    if plan.gate:
        echoes = np.moveaxis(ports - currents.ports(level), 2, -1)
        with one_thread():
            gated = np.moveaxis(gate_fields(echoes, problem.accuracy.frequencies, plan.gate), -1, 2)
        currents = equivalent.at(scenario.frequencies())
        level = problem_levels(currents, problem)
        ports = currents.ports(level) + gated
    if plan.ground:
        notes |= born_notes(plan.ground, scenario)
        ports += clutter_ports(currents, level, plan.ground, plan.positions, plan.cluttered_ports, job)
    return ports, notes


def solve(scenario: Scenario, job: Job) -> Response:
    plan = _Plan(scenario)
    plan.check()
    equivalent = equivalent_from(plan.source, job)
    described = equivalent_notes(equivalent, plan.doubts)
    ports, notes = _ports(plan, equivalent, job)
    total, *background = ports[..., -1:, :1]
    notes["equivalent"] = described
    response = Response(total, background[0] if background else None, notes)
    is_whole = plan.ground is None or scenario.is_two_port
    return replace(response, network=ports) if equivalent.is_network and ports.shape[-1] == 2 and is_whole else response
