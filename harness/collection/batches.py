"""Work on many samples: quick ones travel to the workers in batches, and a crash costs only the sample at fault."""

import time
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing
from functools import partial
from itertools import count, islice
from typing import TypeVar

from gprbed.solvers.jobs.job import Job
from gprbed.solvers.jobs.tasks import Crash

Result = TypeVar("Result")
_BATCH_SECONDS = 0.25  # that a batch should take: longer ones spread the cost of sending, shorter ones show progress
_LARGEST_BATCH = 32  # samples, which are all made again one by one if the worker crashes


def _timed(function: Callable[[int], Result], numbers: list[int]) -> tuple[list[Result], float]:
    start = time.perf_counter()
    return [function(number) for number in numbers], time.perf_counter() - start


def for_samples(
    function: Callable[[int], Result], numbers: Iterable[int], job: Job
) -> Generator[tuple[int, Result | Crash], None, None]:
    """Yield each number with its result, in no set order."""
    rest = iter(numbers)
    size = 1
    largest = _LARGEST_BATCH if job.jobs > 1 or job.scheduler else 1
    sent: dict[int, list[int]] = {}
    suspects: list[int] = []

    def batches() -> Iterator[list[int]]:
        for place in count():
            if not (batch := list(islice(rest, size))):
                return
            sent[place] = batch
            yield batch

    with closing(job.stream(partial(_timed, function), batches())) as replies:
        for place, reply in replies:
            batch = sent.pop(place)
            if not isinstance(reply, Crash):
                results, seconds = reply
                fitting = int(_BATCH_SECONDS * len(batch) / max(seconds, 1e-6))
                size = max(1, min(fitting, 2 * size, largest))
                yield from zip(batch, results, strict=True)
            elif len(batch) == 1:
                yield batch[0], reply
            else:
                suspects += batch
    if suspects:
        with closing(job.stream(function, suspects)) as singles:
            yield from ((suspects[place], result) for place, result in singles)
