"""The antenna's equivalents that gprMax must fit for a collection. Each is fitted once, and lent to the workers."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

from gprbed.geometries.base import InputError, warn
from gprbed.harness.instruments.bench.scenes import refilled_scenario
from gprbed.scenarios import Scenario
from gprbed.solvers.equivalent.library import fit_by_gprmax, fit_seconds, is_cached, scenario_source
from gprbed.solvers.equivalent.probing import Probing
from gprbed.solvers.jobs.cache import Arrays, Cache, digest
from gprbed.solvers.jobs.job import Job
from gprbed.solvers.jobs.long_jobs import announce_cost
from gprbed.solvers.registry import solver_name

from .plan import CollectionPlan

Lent = dict[str, Arrays]  # equivalents as the cache holds them, by the digest of their key
_KIND = "equivalent"  # of the cache's entries that are lent
_MOST_COSTED = 3  # fits whose cost stands for all, since each estimate builds a model
_HOUR = 3600.0  # s; `announce_cost` says nothing of less


@dataclass(frozen=True)
class _LendingCache(Cache):
    """A cache that keeps equivalents in memory too, since workers may have another cache or none."""

    disk: Cache | None = None
    fitted: Lent = field(default_factory=dict)

    def holds(self, kind: str, key: Any) -> bool:
        return digest(key) in self.fitted or bool(self.disk and self.disk.holds(kind, key))

    def load(self, kind: str, key: Any) -> Arrays | None:
        if kind == _KIND and digest(key) in self.fitted:
            return self.fitted[digest(key)]
        arrays = self.disk.load(kind, key) if self.disk else None
        if kind == _KIND and arrays is not None:
            self.fitted[digest(key)] = arrays
        return arrays

    def store(self, kind: str, key: Any, arrays: Mapping[str, Any]) -> None:
        if kind == _KIND:
            self.fitted[digest(key)] = dict(arrays)
        if self.disk:
            self.disk.store(kind, key, arrays)


def with_fitted(job: Job, fitted: Lent) -> Job:
    """Return a job that finds these equivalents without a fit."""
    return replace(job, cache=_LendingCache(disk=job.cache, fitted=fitted)) if fitted else job


def _goes_through_equivalent(scenario: Scenario) -> bool:
    return scenario.antenna.has_equivalent and not scenario.stages.simulate and solver_name(scenario) == "fem"


def _solved_scenes(plan: CollectionPlan, scenario: Scenario) -> Iterator[Scenario]:
    yield scenario
    if scenario.bench.background == "rescan":
        yield refilled_scenario(scenario)
    if not scenario.stages.standards:
        yield from (scene for scene, _ in plan.chain(scenario).scenes(scenario).values())


class Fits:
    """The fits that the samples of one plan need."""

    def __init__(self, plan: CollectionPlan, scenario: Scenario, job: Job) -> None:
        self._plan = plan
        self._job = job
        self._is_possible = _goes_through_equivalent(scenario) or ("antenna", "kind") in plan.variation.laws
        self._probings: dict[str, Probing] = {}
        self._of_sample: dict[int, tuple[str, ...]] = {}
        self._fitted: dict[str, Lent] = {}

    def needed_by(self, scenario: Scenario | None) -> tuple[str, ...]:
        """Return the names of the fits for a scan and its standards, and count them in."""
        if scenario is None or not _goes_through_equivalent(scenario):
            return ()
        found = {}
        with suppress(InputError):  # such a sample fails in its worker, which records why
            sources = map(scenario_source, _solved_scenes(self._plan, scenario))
            found = {digest(source): source for source in sources if isinstance(source, Probing)}
        self._probings |= found
        return tuple(sorted(found))

    def include(self, numbers: Iterable[int], count: int) -> None:
        """Count in the fits for these of `count` samples."""
        if not self._is_possible:
            return
        for number in numbers:
            if number not in self._of_sample:
                draw = self._plan.variation.draw(self._plan.seed, number)
                self._of_sample[number] = self.needed_by(draw.scenario)
                self._job.progress("drawing scenes", number + 1, count)

    def announce(self) -> None:
        """State the cost of those that are not cached. If the user will wait over an hour, let the job ask first."""
        missing = [probing for probing in self._probings.values() if not is_cached(probing, self._job)]
        costed = missing[:: math.ceil(len(missing) / _MOST_COSTED) or 1]
        seconds = sum(map(fit_seconds, costed)) * len(missing) / max(len(costed), 1)
        subject = "the antenna's equivalent"
        if len(missing) > 1:
            subject = f"{len(missing):,} equivalents of the antenna, one for each {_differences(missing)}"
            subject += " (a short list of values in [vary] needs fewer)"
        if seconds > _HOUR:
            announce_cost(subject, seconds, self._job)
        elif missing:
            warn(f"gprMax needs about {max(1, round(seconds / 60))} min of one core for {subject}")
        if self._job.confirm:
            self._job = replace(self._job, confirm=lambda cost: True)  # the answer holds for every fit

    def fitted(self, names: Sequence[str]) -> Lent:
        """Return these equivalents, fitted with all of the job's workers if the cache lacks them."""
        for name in names:
            if name not in self._fitted:
                cache = _LendingCache(disk=self._job.cache)
                fit_by_gprmax(self._probings[name], replace(self._job, cache=cache))
                self._fitted[name] = cache.fitted
        return {key: arrays for name in names for key, arrays in self._fitted[name].items()}

    def groups(self, numbers: Iterable[int], count: int) -> Iterator[tuple[Iterable[int], Lent]]:
        """Yield the samples that share their equivalents, with those. Each is fitted only when its turn comes."""
        if not self._is_possible:
            yield numbers, {}
            return
        numbers = list(numbers)
        self.include(numbers, count)
        groups: dict[tuple[str, ...], list[int]] = {}
        for number in numbers:
            groups.setdefault(self._of_sample[number], []).append(number)
        uses = Counter(name for names in groups for name in names)
        for names, members in groups.items():
            yield members, self.fitted(names)
            uses.subtract(names)
            self._fitted = {name: fitted for name, fitted in self._fitted.items() if uses[name]}


def _differences(probings: Sequence[Probing]) -> str:
    """Return what tells these fits apart, in words."""
    grounds = {digest(probing.ground) for probing in probings}
    antennas = {digest(probing.antenna) for probing in probings if bool(probing.ground) == bool(probings[0].ground)}
    bands = {probing.band for probing in probings}
    kinds = {"top material": len(grounds), "shape or height": len(antennas), "band": len(bands)}
    return " and ".join(words for words, count in kinds.items() if count > 1) or "size of cells"
