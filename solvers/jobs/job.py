"""How work is done: on how many workers, with which cache, and who hears of its progress."""

from collections.abc import Callable, Generator, Iterable, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np
from loky import cpu_count

from gprbed.geometries.base import InputError, SolverError, as_count, as_path

from .cache import Arrays, Cache
from .cluster import on_cluster
from .keys import cache_key
from .local import on_processes, on_threads
from .tasks import Crash, one_thread

Item = TypeVar("Item")
Result = TypeVar("Result")


def cores() -> int:
    return int(cpu_count())


def _ignore_progress(label: str, done: int, total: int) -> None:
    """Ignore progress."""


@dataclass(frozen=True)
class Job:
    """The means of a computation: workers, cache and cluster. None of them changes its result.

    Parameters
    ----------
    jobs
        The number of workers; one for each core if left out.
    cache
        The folder that keeps results, or None to keep none. Left out, it is the one that `GPRBED_CACHE` names, or else
        the user's cache folder.
    progress
        A function that is called with a label, the number of pieces done and the number of all pieces.
    scheduler
        The address of a dask.distributed scheduler, whose workers then do the work.
    confirm
        A function that is called with the cost in words before gprMax runs for more than an hour, and returns whether
        to go on. Left out, the cost is a warning and the job goes on.

    Examples
    --------
    >>> from gprbed.harness import Job, simulate
    >>> job = Job(jobs=1, cache="my-cache")
    >>> simulate("layered-pavement", job=job).total.shape
    (21, 101, 1, 1)
    >>> job.map(abs, [-1, 2, -3], "sizes")
    [1, 2, 3]
    """

    jobs: int = field(default_factory=cores)
    cache: Cache | None = field(default_factory=Cache)
    progress: Callable[[str, int, int], None] = _ignore_progress
    scheduler: str | None = None  # address of a dask.distributed scheduler
    confirm: Callable[[str], bool] | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "jobs", as_count(self.jobs, "jobs"))
        if isinstance(self.cache, bool):
            object.__setattr__(self, "cache", Cache() if self.cache else None)
        elif self.cache is not None and not isinstance(self.cache, Cache):  # a folder
            object.__setattr__(self, "cache", Cache(as_path(self.cache)))
        if not callable(self.progress):
            raise InputError(f"progress must be a function of a label and two counts, not {self.progress!r:.60}")

    def __reduce__(self) -> tuple[Any, ...]:
        """Arrive in a worker as `within_worker` does; on a cluster, with the cache of the worker's own machine."""
        return (Job, (1,)) if self.scheduler and self.cache else (Job, (1, self.cache))

    def within_worker(self) -> "Job":
        """Return the job for one of many pieces of work: silent, and on one core."""
        return Job(1, self.cache)

    def cached(self, kind: str, key: Any, compute: Callable[[], Arrays]) -> Arrays:
        """Return the arrays stored under `key`, computing and storing them if need be.

        `key` holds the inputs only. The source of `compute` and the libraries' versions are added to it.
        """
        arrays = self._load(kind, key, compute)
        return self._keep(kind, key, compute, compute()) if arrays is None else arrays

    def has_cached(self, kind: str, key: Any, function: Callable[..., Any]) -> bool:
        """Tell whether `cached` has a result for this key and for code from the same folder as `function`."""
        return bool(self.cache and self.cache.holds(kind, cache_key(function, key)))

    def _load(self, kind: str, key: Any, function: Callable[..., Arrays]) -> Arrays | None:
        return self.cache.load(kind, cache_key(function, key)) if self.cache else None

    def _keep(self, kind: str, key: Any, function: Callable[..., Arrays], computed: Arrays) -> Arrays:
        if self.cache:
            self.cache.store(kind, cache_key(function, key), computed)
        return {name: np.asarray(values) for name, values in computed.items()}

    def stream(
        self, function: Callable[[Item], Result], items: Iterable[Item], *, threads: bool = False
    ) -> Generator[tuple[int, Result | Crash], None, None]:
        """Yield each item's number and result as it is ready, holding few at a time. Close it to stop the workers."""
        numbered = enumerate(items)
        if self.scheduler:
            yield from on_cluster(function, numbered, self.scheduler)
        elif self.jobs > 1 and not threads:
            yield from on_processes(function, numbered, self.jobs)
        elif self.jobs > 1:
            with one_thread():
                yield from on_threads(function, numbered, self.jobs)
        else:
            for number, item in numbered:
                with one_thread():
                    result = function(item)
                yield number, result

    def _results(
        self, function: Callable[[Item], Result], items: Sequence[Item], label: str, threads: bool, done: int = 0
    ) -> Generator[tuple[int, Result], None, None]:
        if len(items) == 0:
            return
        total = done + len(items)
        self.progress(label, done, total)
        job = self.within_worker() if len(items) == 1 and not self.scheduler else self
        with closing(job.stream(function, items, threads=threads)) as results:
            for count, (number, result) in enumerate(results, start=done + 1):
                if isinstance(result, Crash):
                    raise SolverError(f"{label}: {result.reason}")
                yield number, result
                self.progress(label, count, total)

    def map(
        self, function: Callable[[Item], Result], items: Sequence[Item], label: str, *, threads: bool = False
    ) -> list[Result]:
        """Apply `function` to each item on the workers, and return the results in order.

        Function and items must be picklable, and may use no file of this machine. `threads` suits work that
        releases the interpreter's lock, such as linear algebra or a child process, and saves starting processes.
        """
        results = dict(self._results(function, items, label, threads))
        return [results[number] for number in range(len(items))]

    def cached_map(
        self,
        kind: str,
        keys: Sequence[Any],
        function: Callable[[Item], Arrays],
        items: Sequence[Item],
        label: str,
        *,
        threads: bool = False,
    ) -> list[Arrays]:
        """Like `map`, with a cache key an item. Each result is stored here as it arrives, so that a job can resume."""
        stored = (self._load(kind, key, function) for key in keys)
        found = {number: arrays for number, arrays in enumerate(stored) if arrays is not None}
        missing = [number for number in range(len(items)) if number not in found]
        with closing(self._results(function, [items[n] for n in missing], label, threads, len(found))) as results:
            for place, computed in results:
                found[missing[place]] = self._keep(kind, keys[missing[place]], function, computed)
        return [found[number] for number in range(len(items))]
