"""How work is done: on how many workers, with which cache, and who hears of its progress."""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor, as_completed
from dataclasses import dataclass, field
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

from .cache import Arrays, Cache

Item = TypeVar("Item")
Result = TypeVar("Result")
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"), "1")


def cores() -> int:
    from loky import cpu_count

    return int(cpu_count())


def _silent(label: str, done: int, total: int) -> None:
    """Ignore progress."""


@dataclass(frozen=True)
class Job:
    """The means of a computation. None of them changes its result."""

    jobs: int = field(default_factory=cores)
    cache: Cache | None = field(default_factory=Cache)
    progress: Callable[[str, int, int], None] = _silent
    scheduler: str | None = None  # address of a dask.distributed scheduler

    def cached(self, kind: str, key: Any, compute: Callable[[], Arrays]) -> Arrays:
        """Return the arrays stored under `key`, computing and storing them if need be."""
        arrays = self.cache.load(kind, key) if self.cache else None
        if arrays is None:
            arrays = compute()
            if self.cache:
                self.cache.store(kind, key, arrays)
        return arrays

    def map(
        self, function: Callable[[Item], Result], items: Sequence[Item], label: str, *, threads: bool = False
    ) -> list[Result]:
        """Apply `function` to each item on the workers, and return the results in order.

        Function and items must be picklable, and may use no file of this machine. `threads` suits work that
        releases the interpreter's lock, such as linear algebra or a child process, and saves starting processes.
        """
        self.progress(label, 0, len(items))
        with threadpool_limits(1):
            if self.jobs == 1 or len(items) < 2:
                results = []
                for item in items:
                    results.append(function(item))
                    self.progress(label, len(results), len(items))
                return results
            if threads:
                with ThreadPoolExecutor(self.jobs) as pool:
                    return self._gather(pool, function, items, label)
            from loky import get_reusable_executor

            return self._gather(get_reusable_executor(self.jobs, env=_ONE_THREAD), function, items, label)

    def _gather(
        self, pool: Executor, function: Callable[[Item], Result], items: Sequence[Item], label: str
    ) -> list[Result]:
        futures = [pool.submit(function, item) for item in items]
        try:
            for done, future in enumerate(as_completed(futures), start=1):
                future.result()
                self.progress(label, done, len(items))
        finally:
            for future in futures:
                future.cancel()
        return [future.result() for future in futures]
