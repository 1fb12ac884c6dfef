"""gprMax as a child process. One that has finished a run waits a little for the next, which saves its start-up."""

import atexit
import json
import os
import queue
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from ..jobs.children import end_process, tied
from ..jobs.supervision import Timeouts, Watch, ending, failure

_LINGER_SECONDS = 10.0
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")


class Worker:
    """One child process, with its log in a folder of its own."""

    def __init__(self) -> None:
        self.environment = dict(os.environ)
        self._folder = tempfile.TemporaryDirectory(prefix="gprbed-gprmax-")
        self.log = Path(self._folder.name) / "gprMax.log"
        script = Path(__file__).with_name("worker.py")
        with self.log.open("ab") as log:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-u", str(script), "gprMax"],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                bufsize=0,
                env=self.environment | _ONE_THREAD,
            )
        self._answers: queue.SimpleQueue[bool] = queue.SimpleQueue()
        threading.Thread(target=self._listen, daemon=True).start()

    def _listen(self) -> None:
        assert self._process.stdout
        with self._process.stdout as answers:
            for _ in answers:
                self._answers.put(True)
        self._answers.put(False)

    @property
    def usable(self) -> bool:
        return self._process.poll() is None and self.environment == os.environ

    def run(self, arguments: Sequence[str], patience: Timeouts) -> None:
        """Run gprMax's command line, or raise a SolverError if it crashes or hangs."""
        assert self._process.stdin
        os.truncate(self.log, 0)
        watch = Watch(self._process.pid, patience)
        with tied(self._process.pid):
            with suppress(OSError):  # if it has died, its answer says so
                self._process.stdin.write(json.dumps(list(arguments)).encode() + b"\n")
            while True:
                with suppress(queue.Empty):
                    if self._answers.get(timeout=0.5):
                        return
                    raise failure(f"gprMax {ending(self._process.wait())}", self.log)
                if complaint := watch.complaint():
                    raise failure(f"gprMax {complaint} and was stopped (see solver.gprmax.timeout)", self.log)

    def close(self) -> None:
        assert self._process.stdin
        if self._process.poll() is None:
            end_process(self._process.pid)
        self._process.wait()
        self._process.stdin.close()
        self._folder.cleanup()


_idle: dict[Worker, threading.Timer] = {}
_lock = threading.Lock()


def _take(wanted: Worker | None = None) -> Worker | None:
    with _lock:
        worker = next((each for each in _idle if wanted in (None, each)), None)
        if worker:
            _idle.pop(worker).cancel()
        return worker


@atexit.register
def dismiss(wanted: Worker | None = None) -> None:
    """End one waiting worker, or all."""
    while worker := _take(wanted):
        worker.close()


@contextmanager
def hired() -> Iterator[Worker]:
    """Give a worker. If the block fails, the worker ends with it."""
    while (worker := _take()) and not worker.usable:
        worker.close()
    worker = worker or Worker()
    try:
        yield worker
    except BaseException:
        worker.close()
        raise
    with _lock:
        timer = _idle[worker] = threading.Timer(_LINGER_SECONDS, dismiss, [worker])
        timer.daemon = True
        timer.start()
