"""The fast solver under an antenna with a body, which its equivalent stands for."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from gprbed.geometries import AIR, SceneSection
from gprbed.geometries.base import InputError, Reals, warn
from gprbed.geometries.sections import sections_of
from gprbed.scenarios import Scenario

from ..fem.fast.arrays import ArrayProblem
from ..fem.fast.sweeps import frequency_weights
from ..interface import Cost, Response
from ..jobs.job import Job
from .fitting import dipoles_of
from .library import USUAL_RUNS, equivalent_from, fit_seconds, is_cached, scenario_source
from .model import Currents, Equivalent
from .probing import Probing
from .scenes import Reach, array_problem, problem_ports, reach_doubt

_MOST_ERROR = 0.1  # an equivalent that estimates its own error as more draws a warning
# The costs beside the mesh's, on one core of the machine that docs/solvers.md names.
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
        return sections_of(self.scenario.whole_scene(), self.scenario.solver.fem.summed)

    @cached_property
    def source(self) -> Equivalent | Probing:
        return scenario_source(self.scenario)

    @property
    def doubts(self) -> list[str]:
        reach = Reach(self.source.ground, self.source.heights, self.source.clearance)
        return list(filter(None, [reach_doubt(reach, self.sections, self.positions)]))

    def problem(self, currents: Currents) -> ArrayProblem:
        scenario = self.scenario
        settings = scenario.solver.fem.refinement, scenario.seed, frequency_weights(scenario)
        return array_problem(currents, self.sections, self.positions, *settings)

    @cached_property
    def outline(self) -> ArrayProblem:
        """The problem of the equivalent's dipoles without their currents, which has the same mesh."""
        source, frequencies = self.source, self.scenario.frequencies()
        dipoles = (source.points, source.directions) if isinstance(source, Equivalent) else dipoles_of(source)
        none = np.zeros((len(frequencies), 1, 1), dtype=complex)
        return self.problem(Currents(*dipoles, frequencies, none, none, none, none, none))

    def refusal(self) -> str | None:
        scenario = self.scenario
        if scenario.guide:
            return "a closed guide has no scene"
        if scenario.solver.fem.fast is False or scenario.solver.fem.gated:
            return "an antenna's equivalent has only the fast path, without solver.fem.gated"
        if scenario.palette[scenario.scene.medium] != AIR:
            return "an antenna's equivalent stands in air, and scene.medium is another"
        if scenario.is_section and (refusal := _endless_scene_refusal(scenario)):
            return refusal
        try:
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
    seconds = _LEVEL_SECONDS[0] + _LEVEL_SECONDS[1] * count * len(np.unique(plan.positions[:, 2]))
    seconds += sum(_MESH_FACTOR * cost.core_seconds + _POSITION_SECONDS * samples for cost in costs)
    memory = max([_LEVEL_BYTES, *(cost.memory_bytes for cost in costs)]) + _BYTES_PER_SAMPLE * samples
    size = f"{' and '.join(cost.size for cost in costs) or 'level layers'} under the antenna's equivalent"
    if not isinstance(plan.source, Equivalent) and not is_cached(plan.source, Job()):
        size += f", which gprMax first fits once, in about {fit_seconds(plan.source) / 60:.0f} min of one core"
    return Cost(size, seconds, memory)


def equivalent_notes(equivalent: Equivalent, doubts: list[str]) -> dict[str, Any]:
    """Return what a dataset says of the equivalent, and warn of these doubts and of a poor fit."""
    if equivalent.error > _MOST_ERROR:
        doubts = [*doubts, f"it estimates its own error at {equivalent.error:.0%}"]
    for doubt in doubts:
        warn(f"the antenna's equivalent may be far off: {doubt}")
    told = {key: equivalent.notes[key] for key in ("origin", "cell_m") if key in equivalent.notes}
    return told | {"dipoles": len(equivalent.points), "error": float(f"{equivalent.error:.2g}"), "doubts": doubts}


def solve(scenario: Scenario, job: Job) -> Response:
    plan = _Plan(scenario)
    plan.check()
    equivalent = equivalent_from(plan.source, job)
    described = equivalent_notes(equivalent, plan.doubts)
    currents = equivalent.at(scenario.frequencies())
    ports, notes = problem_ports(currents, plan.problem(currents), job, background=bool(scenario.targets))
    total, *background = ports[..., -1:, :1]
    notes["equivalent"] = described
    response = Response(total, background[0] if background else None, notes)
    return replace(response, network=ports) if equivalent.is_network and ports.shape[-1] == 2 else response
