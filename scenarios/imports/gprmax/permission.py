"""Whether the #python: blocks in a scenario's antenna file may run. The caller who allows it brings the means."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from .commands import BlockRunner

block_runner: ContextVar[BlockRunner | None] = ContextVar("block_runner", default=None)


@contextmanager
def running_blocks(runner: BlockRunner | None) -> Iterator[None]:
    """Let this function run the blocks of the antennas' files that are read meanwhile."""
    token = block_runner.set(runner)
    try:
        yield
    finally:
        block_runner.reset(token)
