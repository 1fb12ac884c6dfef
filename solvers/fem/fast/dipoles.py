"""Dipoles over a scene that reduces to a section, and TE line sources.

As for TM line sources, the mesh gives only what the scene adds to its level layers, whose field is known exactly.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from gprbed.geometries import SceneSection
from gprbed.geometries.base import Complexes, InputError, warn

from ...interface import Cost
from ...jobs.cache import Arrays
from ...jobs.job import Job
from ...layered.dipoles import DipolePairs, dipole_fields, te_line_fields
from ...layered.stack import Stack
from . import transient
from .accuracy import Accuracy
from .cost import problem_cost
from .dipole_loads import PlanePairs
from .outline import LevelGround
from .problem import ABOVE_A_FACE, Problem, Waves, build_problem
from .section_fields import section_fields, sum_tolerance
from .section_pairs import SectionPairs
from .suitability import refusal_of, texture_doubts
from .transient import Drive

_UNSETTLED = 1.7  # times the sum's tolerance, from which its estimated error draws a warning: usually 1%
_TAIL = 2e-3  # of the pulse's norm above the band; less than for TM, as a small body's echo rises with the frequency
_SHIELDED = 0.05  # of the level layers' field: in a weaker one, the mesh's errors of some 0.2% of that stand out
_SAMPLED_FREQUENCIES = 4  # at which that is judged
_NO_FIELD = 1e-9  # of the strongest, as for a component that symmetry forbids
_LAYERS_SECONDS, _INTEGRAL_SECONDS, _LAYERS_BYTES = 0.03, 5e-5, 2e7  # the cost of the exact part
_METHODS = {"TE": "TE", "drawn out": "2.5-D", "revolved": "body of revolution"}


@dataclass(frozen=True)
class DipoleProblem:
    """Pairs of dipoles over one section, or over several whose echoes are summed."""

    sections: tuple[SceneSection, ...]
    seed: int
    pairs: DipolePairs
    accuracy: Accuracy
    window: float | None = None  # as in `Problem`
    lines: bool = False  # whether the sources are TE line currents of 1 A, which are endless along y

    @cached_property
    def section_pairs(self) -> list[SectionPairs]:
        pairs, found = self.pairs, []
        for section in self.sections:
            axis = section.axis
            sources, receivers = (axis.coordinates(points) for points in (pairs.sources, pairs.receivers))
            plane = PlanePairs(
                sources[:, ::2] + [0, ABOVE_A_FACE],
                receivers[:, ::2] + [0, ABOVE_A_FACE],
                axis.components(pairs.sources, pairs.transmit),
                axis.components(pairs.receivers, pairs.receive),
                pairs.magnetic,
            )
            found.append(SectionPairs(plane, (receivers - sources)[:, 1] * (not self.lines)))
        return found

    def _waves(self, section: SceneSection) -> Waves:
        if self.lines:
            return "TE"
        return "revolved" if section.axis.is_upright else "drawn out"

    @cached_property
    def problems(self) -> list[Problem]:
        """Each section's problem in its plane."""
        found = []
        for section, pairs in zip(self.sections, self.section_pairs, strict=True):
            ends = pairs.plane.sources, pairs.plane.receivers
            found.append(
                build_problem(section.scene, self.seed, *ends, self.accuracy, self.window, self._waves(section))
            )
        return found

    def refusal(self) -> str | None:
        """Return why it cannot be solved, if so. This needs no mesh."""
        try:
            return next(filter(None, map(refusal_of, self.problems)), None)
        except InputError as error:
            return str(error)


def signed_levels(problems: list[Problem]) -> dict[LevelGround, int]:
    """Return the level layers whose fields add up to the exact part, each with its factor.

    Where sections are summed, all but the first have the field of their bare layers taken off.
    """
    found: dict[LevelGround, int] = {}
    for number, problem in enumerate(problems):
        found[problem.levels] = found.get(problem.levels, 0) + 1
        if number:
            found[problem.bare_levels] = found.get(problem.bare_levels, 0) - 1
    return {levels: factor for levels, factor in found.items() if factor}


def estimate(problem: DipoleProblem) -> Cost:
    pairs = problem.pairs
    places = np.column_stack([pairs.receivers - pairs.sources, pairs.sources[:, 2]])
    integrals = len(np.unique(np.round(places, 9), axis=0)) * len(problem.accuracy.frequencies)
    costs = [
        problem_cost(each, float(np.abs(its_pairs.offsets).max()))
        for each, its_pairs in zip(problem.problems, problem.section_pairs, strict=True)
        if not each.is_level
    ]
    size = " and ".join(cost.size for cost in costs) or f"{len(problem.problems[0].levels.media)} media"
    seconds = _LAYERS_SECONDS + _INTEGRAL_SECONDS * integrals + sum(cost.core_seconds for cost in costs)
    return Cost(size, seconds, max([_LAYERS_BYTES, *(cost.memory_bytes for cost in costs)]))


def exact_fields(problem: DipoleProblem, frequencies: Complexes) -> Complexes:
    """Return the level layers' field in V/m or A/m by pair and frequency. A source's own field is left out."""
    pairs = problem.pairs
    fields_in = te_line_fields if problem.lines else dipole_fields
    fields = np.zeros((len(pairs), len(frequencies)), dtype=complex)
    for levels, factor in signed_levels(problem.problems).items():
        stack = Stack.of(levels.media, -np.diff(levels.heights), frequencies)
        up = [0, 0, ABOVE_A_FACE - (levels.heights[0] if levels.heights else 0)]
        fields += factor * fields_in(stack, replace(pairs, sources=pairs.sources + up, receivers=pairs.receivers + up))
    return fields


class MeshedFields(NamedTuple):
    """What must be added to `exact_fields`, by pair and frequency."""

    whole: Complexes
    background: Complexes | None  # the same without the targets
    notes: dict[str, Any]  # for the provenance


def _shielded_count(problem: DipoleProblem, meshed: Complexes) -> int:
    """Return how many pairs have a field that is only a small rest of the level layers' and of the mesh's."""
    if not meshed.any():
        return 0
    strong = np.flatnonzero(problem.accuracy.weights >= problem.accuracy.weights.max() / 2)
    chosen = strong[np.linspace(len(strong) // 2, len(strong) - 1, _SAMPLED_FREQUENCIES).astype(int)]
    exact = exact_fields(problem, problem.accuracy.frequencies[chosen])
    level, whole = np.linalg.norm([exact, exact + meshed[:, chosen]], axis=2)
    return int(np.count_nonzero((whole < _SHIELDED * level) & (level > _NO_FIELD * level.max())))


def sum_doubts(problems: list[Problem], solved: Arrays) -> Iterator[str]:
    """Yield the reasons to doubt the sections' sums, from their numbers of "terms" and their "errors"."""
    for each, terms, error in zip(problems, solved["terms"], solved["errors"], strict=True):
        if error > _UNSETTLED * sum_tolerance(each):
            name = "modes" if each.waves == "revolved" else "axial wave numbers"
            yield (
                f"the sum over {terms} {name} has not settled, so echoes may be off by {error:.0%} or more; keep the"
                " antennas further from the objects, and the receivers nearer to their sources along the axis"
            )
        yield from texture_doubts(each)
    if len(problems) > 1:
        yield f"the echoes of {len(problems)} bodies are summed, so their coupling and shadows are left out"


def sum_notes(problems: list[Problem], solved: Arrays) -> dict[str, Any]:
    return {
        "fast": True,
        "refinement": problems[0].accuracy.refinement,
        "method": " + ".join(_METHODS[each.waves] for each in problems),
        "terms": int(solved["terms"].max()),
        "sum_error": float(f"{solved['errors'].max():.2g}"),
        "summed": len(problems) > 1,
    }


def meshed_fields(problem: DipoleProblem, job: Job, background: bool) -> MeshedFields:
    """Return what the mesh adds to the level layers' field, and if `background`, also without the targets."""
    if refusal := problem.refusal():
        raise InputError(refusal)

    def compute() -> Arrays:
        sections = zip(problem.problems, problem.section_pairs, strict=True)
        values, terms, *errors = zip(*(section_fields(*each, job, background) for each in sections), strict=True)
        fields = np.sum(values, axis=0)
        shielded = np.array(_shielded_count(problem, fields[0]))
        return {"fields": fields, "terms": np.array(terms), "errors": np.sum(errors, axis=0), "shielded": shielded}

    solved = job.cached("fem-dipoles", [problem, background], compute)
    for doubt in sum_doubts(problem.problems, solved):
        warn(doubt)
    if solved["shielded"]:
        warn(
            f"{solved['shielded']} of {len(problem.pairs)} received fields lie in a shadow, at under {_SHIELDED:.0%} of"
            " those without the objects, and may be off by 5% or much more; use --solver gprmax for them"
        )
    notes = sum_notes(problem.problems, solved)
    return MeshedFields(solved["fields"][0], solved["fields"][1] if background else None, notes)


def transient_problem(
    sections: tuple[SceneSection, ...],
    seed: int,
    pairs: DipolePairs,
    drive: Drive,
    refinement: float,
    lines: bool = False,
) -> DipoleProblem:
    """Return the problem at the damped frequencies that the drive's traces need."""
    accuracy = transient.accuracy_for(drive, refinement, _TAIL)
    return DipoleProblem(sections, seed, pairs, accuracy, drive.window, lines)


def damped_fields(problem: DipoleProblem, drive: Drive, job: Job) -> tuple[Complexes, dict[str, Any]]:
    """Return the field of a unit source by pair, at the first of the drive's frequencies; and the notes."""
    meshed = meshed_fields(problem, job, background=False)
    exact = transient.over_wide_band(lambda band: exact_fields(problem, band), problem.accuracy, drive)
    return transient.add_echoes(exact, meshed.whole, drive), meshed.notes
