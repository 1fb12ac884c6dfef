"""One piece of work as it travels to a worker and back, and the loop that keeps workers fed."""

import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import islice
from typing import Any

from threadpoolctl import ThreadpoolController

from gprbed.geometries.base import collecting_warnings, warn
from gprbed.scenarios import limits_lifted, no_limits

Numbered = tuple[int, Any]  # an item or a result, with its place in the order
TASKS_PER_WORKER = 2  # under way at a time: one that runs and one that waits, so that no worker idles
_POLL_SECONDS = 1.0  # between looks for workers that have joined
_task_lock = threading.Lock()  # Gmsh, the warnings filter and the limits belong to the whole process


@lru_cache(maxsize=1)
def _libraries(modules_loaded: int) -> ThreadpoolController:
    """Finding them takes milliseconds, so it is repeated only after an import."""
    return ThreadpoolController()


def one_thread() -> Any:
    """Return a context in which linear algebra uses one thread, so that its sums do not depend on the cores."""
    return _libraries(len(sys.modules)).limit(limits=1)


@dataclass(frozen=True)
class Crash:
    """What stands in place of a result when the item kills each worker that takes it."""

    reason: str = "a worker process died, perhaps for lack of memory; try fewer workers or a smaller scene"


@dataclass(frozen=True)
class Reply:
    """A worker's result, and the warnings that arose."""

    result: Any
    cautions: tuple[str, ...]

    def unwrap(self) -> Any:
        """Give the worker's warnings in this process, and return its result."""
        for message in self.cautions:
            warn(message)
        return self.result


@dataclass(frozen=True)
class Task:
    """A function that behaves in another process as it would in this one."""

    function: Callable[[Any], Any]
    unlimited: bool = field(default_factory=limits_lifted)

    def __call__(self, item: Any) -> Reply:
        with _task_lock, no_limits(self.unlimited), one_thread():
            return with_warnings(self.function, item)


def with_warnings(function: Callable[[Any], Any], item: Any) -> Reply:
    """Return the result with gprbed's warnings, in place of showing them."""
    with collecting_warnings() as cautions:
        result = function(item)
    return Reply(result, tuple(cautions))


def as_finished(
    submit: Callable[[Any], "Future[Any]"], items: Iterator[Numbered], width: Callable[[], int]
) -> Iterator[tuple[Numbered, "Future[Any]"]]:
    """Yield each item with its finished future. At most `width()` are under way, so that memory stays flat."""
    running: dict[Future[Any], Numbered] = {}
    while True:
        room = max(0, width() - len(running))
        for number, item in islice(items, room):
            running[submit(item)] = (number, item)
        if not running:
            return
        wait(running, timeout=_POLL_SECONDS, return_when=FIRST_COMPLETED)
        for future in [future for future in running if future.done()]:
            yield running.pop(future), future
