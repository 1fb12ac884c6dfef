"""gprMax as a child process. One that has finished a run waits a little for the next, which saves its start-up."""

import atexit
import json
import os
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from pathlib import Path

from ..jobs.children import ONE_THREAD, end_process, kill_on_exit
from ..jobs.supervision import Timeouts, Watchdog, describe_exit, error_with_log
from .devices import Gpus

_KEEP_ALIVE_SECONDS = 10.0  # for which an idle worker keeps its memory, in case another run comes
_POLL_SECONDS = 0.5  # between the watchdog's looks at a run
_UTF8 = {"PYTHONUTF8": "1", "PYTHONIOENCODING": "utf-8:backslashreplace"}  # for its log, whatever the code page


def _environment() -> dict[str, str]:
    """Return the environment without the name of the running test, which would cost each test a new worker."""
    return {name: value for name, value in os.environ.items() if name != "PYTEST_CURRENT_TEST"}


class Worker:
    """One child process, with its log in a folder of its own."""

    def __init__(self) -> None:
        self.environment = _environment()
        self._folder = tempfile.TemporaryDirectory(prefix="gprbed-gprmax-", ignore_cleanup_errors=True)
        self.log = Path(self._folder.name) / "gprMax.log"
        script = Path(__file__).with_name("worker.py")
        with self.log.open("ab") as log:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-u", str(script), "gprMax"],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                bufsize=0,
                env=self.environment | ONE_THREAD | _UTF8,
            )

    @property
    def usable(self) -> bool:
        return self._process.poll() is None and self.environment == _environment()

    def scratch(self) -> "tempfile.TemporaryDirectory[str]":
        """Return a folder for one run. What Windows cannot delete while gprMax has it open goes with the worker."""
        return tempfile.TemporaryDirectory(dir=self._folder.name, ignore_cleanup_errors=True)

    def run(self, arguments: Sequence[str], timeouts: Timeouts, gpus: Gpus | None = None) -> None:
        """Run gprMax's command line, on one of the `gpus` if given. Raise a SolverError if it crashes or hangs."""
        assert self._process.stdin and self._process.stdout
        os.truncate(self.log, 0)
        device: AbstractContextManager[list[str]] = nullcontext([])
        if gpus:
            gpus.check_installed()
            device = gpus.reserve(lambda: self._process.poll() is None)
        with ThreadPoolExecutor(1) as reader, kill_on_exit(self._process.pid), device as flags:
            watchdog = Watchdog(self._process.pid, timeouts)
            with suppress(OSError):  # if it has died, its answer says so
                self._process.stdin.write(json.dumps([*arguments, *flags]).encode() + b"\n")
            answer = reader.submit(self._process.stdout.readline)
            while not wait([answer], timeout=_POLL_SECONDS).done:
                if reason := watchdog.expired():
                    raise error_with_log(f"gprMax {reason} and was stopped (see solver.gprmax.timeout)", self.log)
        if not answer.result():
            raise error_with_log(f"gprMax {describe_exit(self._process.wait())}", self.log)

    def close(self) -> None:
        with self._process as process:  # leaving the block closes the pipes and waits
            if process.poll() is None:
                end_process(process.pid)
        self._folder.cleanup()


_idle: dict[Worker, threading.Timer] = {}
_lock = threading.Lock()


def _pop_idle(wanted: Worker | None = None) -> Worker | None:
    with _lock:
        worker = next((each for each in _idle if wanted in (None, each)), None)
        if worker:
            _idle.pop(worker).cancel()
        return worker


@atexit.register
def stop_idle(wanted: Worker | None = None) -> None:
    """End one idle worker, or all."""
    while worker := _pop_idle(wanted):
        worker.close()


@contextmanager
def open_worker() -> Iterator[Worker]:
    """Give an idle worker or a new one. If the block fails, the worker ends with it."""
    while (worker := _pop_idle()) and not worker.usable:
        worker.close()
    worker = worker or Worker()
    try:
        yield worker
    except BaseException:
        worker.close()
        raise
    with _lock:
        timer = _idle[worker] = threading.Timer(_KEEP_ALIVE_SECONDS, stop_idle, [worker])
        timer.daemon = True
        timer.start()
