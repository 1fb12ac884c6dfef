"""A process that stays warm and works on its newest task alone. A newer task stops the older one.

A task is a function whose first argument is a `Job`. It stops at the job's next report of progress.
"""

import asyncio
import gc
import os
import pickle
import queue
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

import gprbed as gb

from .messages import cause_of, with_warnings

_HEADER = 8  # bytes that give a message's length
_PATIENCE = 5.0  # s for which an outdated task may go on, before its process is replaced
_REPLACED = 75  # the exit code of such a process
_PROGRAM = "from gprbed.harness.workbench.worker import serve; serve()"


class _OutdatedError(Exception):
    """A newer task has come."""


def _framed(value: Any) -> bytes:
    data = pickle.dumps(value)
    return len(data).to_bytes(_HEADER) + data


class _Tasks:
    """The worker's own side of the pipes."""

    def __init__(self, source: IO[bytes], sink: IO[bytes]) -> None:
        self.source, self.sink = source, sink
        self.waiting: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        self.outdated_since: float | None = None
        self.is_warm = False  # the first task may compile the solver, which a new process would have to do again

    def receive(self) -> None:
        while header := self.source.read(_HEADER):
            data = self.source.read(int.from_bytes(header))
            self.outdated_since = self.outdated_since or time.monotonic()
            self.waiting.put(data)
        os._exit(0)  # the server has ended

    def watch(self) -> None:
        while True:
            time.sleep(_PATIENCE / 5)
            since = self.outdated_since
            if self.is_warm and since and not self.waiting.empty() and time.monotonic() - since > _PATIENCE:
                os._exit(_REPLACED)

    def stop_if_outdated(self, label: str, done: int, total: int) -> None:
        if not self.waiting.empty():
            raise _OutdatedError

    def work(self) -> None:
        job = gb.Job(cache=None, progress=self.stop_if_outdated)
        while True:
            data = self.waiting.get()
            if not self.waiting.empty():
                continue
            self.outdated_since = None
            number, function, arguments = pickle.loads(data)
            answer: Any
            try:
                answer = with_warnings(function, job, *arguments)
            except _OutdatedError:
                continue
            except Exception as error:
                kind = gb.InputError if isinstance(error, gb.InputError) else gb.SolverError
                answer = kind(cause_of(error))
            self.sink.write(_framed((number, answer)))
            self.sink.flush()
            if not self.is_warm:
                gc.freeze()  # later collections then skip the libraries
            self.is_warm = True


def serve() -> None:
    """Work on the tasks from standard input. What libraries print goes to standard error."""
    gc.set_threshold(20_000)
    tasks = _Tasks(os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb"))
    os.dup2(2, 1)
    for duty in (tasks.receive, tasks.watch):
        threading.Thread(target=duty, daemon=True).start()
    _ = gb.simulate  # load it before the first task comes
    tasks.work()


class WarmWorker:
    """The server's side. The process starts when it is first needed, and again after a crash."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._process: asyncio.subprocess.Process | None = None
        self._listening: asyncio.Task[None] | None = None
        self._starting = asyncio.Lock()
        self._number = 0
        self._request = b""
        self._answer: asyncio.Future[Any] | None = None

    async def start(self) -> asyncio.subprocess.Process:
        async with self._starting:
            if self._process is None:
                pipe = asyncio.subprocess.PIPE
                command = (sys.executable, "-P", "-c", _PROGRAM)  # -P, so that no module comes from the user's folder
                self._process = await asyncio.create_subprocess_exec(
                    *command, stdin=pipe, stdout=pipe, cwd=self._folder, start_new_session=True
                )
                self._listening = asyncio.create_task(self._listen(self._process))
            return self._process

    async def _send(self) -> None:
        process = await self.start()
        assert process.stdin
        process.stdin.write(self._request)

    async def _listen(self, process: asyncio.subprocess.Process) -> None:
        assert process.stdout
        with suppress(asyncio.IncompleteReadError):
            while True:
                length = int.from_bytes(await process.stdout.readexactly(_HEADER))
                number, answer = pickle.loads(await process.stdout.readexactly(length))
                if number == self._number:
                    self._settle(answer)
        code = await process.wait()
        self._process = None
        if code == _REPLACED:
            await self._send()
        else:
            self._settle(gb.SolverError(f"the solver's process ended with code {code}; the memory may have run out"))

    def _settle(self, answer: Any) -> None:
        if self._answer is None or self._answer.done():
            return
        if isinstance(answer, Exception):
            self._answer.set_exception(answer)
        else:
            self._answer.set_result(answer)

    async def run(self, function: Callable[..., Any], *arguments: Any) -> tuple[Any, list[str]]:
        """Return a task's result and its warnings. Whoever awaits an older task is cancelled."""
        if self._answer:
            self._answer.cancel()
        self._number += 1
        self._request = _framed((self._number, function, arguments))
        self._answer = answer = asyncio.get_running_loop().create_future()
        await asyncio.shield(self._send())
        result: tuple[Any, list[str]] = await answer
        return result

    async def drop(self) -> None:
        """Stop the task that is under way, if there is one."""
        if self._answer and (not self._answer.done() or self._answer.cancelled()):
            self._answer.cancel()
            self._answer = None
            self._number += 1
            self._request = _framed((self._number, _nothing, ()))
            await asyncio.shield(self._send())

    async def close(self) -> None:
        if self._listening:
            self._listening.cancel()
        if process := self._process:
            with suppress(ProcessLookupError):
                process.kill()
            await process.communicate()


def _nothing(job: gb.Job) -> None:
    """Take the place of a task that is no longer wanted."""
