"""An antenna of many dipoles over a scene that reduces to sections: what the mesh adds to their level layers."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from gprbed.geometries import SceneSection
from gprbed.geometries.base import Complexes, InputError, Integers, Reals, warn

from ...interface import Cost
from ...jobs.cache import Arrays
from ...jobs.job import Job
from .accuracy import Accuracy
from .array_lattice import ArrayLattice, DipoleArray
from .cost import problem_cost
from .dipoles import sum_doubts, sum_notes
from .problem import Problem, Waves, build_problem
from .section_fields import section_fields
from .suitability import refusal_of

# The loads lie close enough for the waves in the air, and for the near field of what lies nearest.
_PHASE_STEP = 1.2  # rad at the highest frequency
_STEPS_PER_DISTANCE = 3.0
_LEAST_DISTANCE = 0.03  # in shortest wavelengths; what is nearer counts as this far


@dataclass(frozen=True)
class ArrayProblem:
    sections: tuple[SceneSection, ...]
    seed: int
    array: DipoleArray
    positions: Reals  # m, one a row
    accuracy: Accuracy

    def _problem(self, section: SceneSection, points: Reals) -> Problem:
        waves: Waves = "revolved" if section.axis.is_upright else "drawn out"
        return build_problem(section.scene, self.seed, points, points, self.accuracy, None, waves)

    def _step(self, section: SceneSection) -> float:
        wavenumber = float(np.abs(section.scene.medium.wavenumber(self.accuracy.frequencies)).max())
        lowest = self.positions[:, 2].min() + self.array.points[:, 2].min()
        distance = max(lowest - highest_object(section), _LEAST_DISTANCE * 2 * np.pi / wavenumber)
        step = min(_PHASE_STEP / wavenumber, distance / _STEPS_PER_DISTANCE) / max(self.accuracy.refinement, 1)
        return float(f"{step:.3g}")

    @cached_property
    def _lattices(self) -> list[tuple[ArrayLattice, Integers]]:
        """For each section the antenna at its distinct positions, and which of those each position is."""
        found = []
        for section in self.sections:
            places = np.round(section.axis.coordinates(self.positions), 12)
            telling = places if section.axis.is_upright else places[:, ::2]
            _, first, which = np.unique(telling, axis=0, return_index=True, return_inverse=True)
            lattice = ArrayLattice(self.array, self.positions[first], section.axis, self._step(section))
            found.append((lattice, which.ravel()))
        return found

    @cached_property
    def problems(self) -> list[Problem]:
        """Each section's problem in its plane."""
        placed = zip(self.sections, self._lattices, strict=True)
        return [self._problem(section, lattice.feeds()) for section, (lattice, _) in placed]

    def refusal(self) -> str | None:
        """Return why it cannot be solved, if so. This needs no mesh."""
        try:
            return next(filter(None, map(refusal_of, self.problems)), None)
        except InputError as error:
            return str(error)

    def costs(self) -> list[Cost]:
        """Return that of each section that must be meshed."""
        placed = zip(self.problems, self._lattices, strict=True)
        return [problem_cost(each, lattice.offset) for each, (lattice, _) in placed if not each.is_level]

    def meshed_reactions(self, job: Job, background: bool) -> tuple[Complexes, dict[str, Any]]:
        """Return the reactions between patterns by scene, position and frequency; and notes for the provenance.

        With `background`, the second scene is that without the targets.
        """
        if refusal := self.refusal():
            raise InputError(refusal)

        def compute() -> Arrays:
            reactions, terms, errors = [], [], []
            for problem, (lattice, which) in zip(self.problems, self._lattices, strict=True):
                found = section_fields(problem, lattice, job, background)
                reactions.append(lattice.reactions(found.values.astype(np.complex64))[:, which])
                terms.append(found.terms)
                errors.append(found.sampling + found.rest)
            return {"reactions": np.sum(reactions, axis=0), "terms": np.array(terms), "errors": np.array(errors)}

        is_level = all(problem.is_level for problem in self.problems)
        solved = compute() if is_level else job.cached("fem-array", [self, background], compute)
        for doubt in sum_doubts(self.problems, solved):
            warn(doubt)
        return solved["reactions"], sum_notes(self.problems, solved)


def highest_object(section: SceneSection) -> float:
    """Return the height in m of the highest thing that is no level layer."""
    parts = [part for part in section.scene.parts if not part.is_level_layer]
    tops = [part.shape.bounds()[1][-1] + (part.roughness.reach if part.roughness else 0) for part in parts]
    return float(max(tops, default=-np.inf))
