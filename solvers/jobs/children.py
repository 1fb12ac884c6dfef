"""Child processes that end when gprbed does, however it ends.

Run as a script, this file is the guard process that sees to it. It therefore imports nothing of gprbed.
"""

import atexit
import os
import signal
import subprocess
import sys
import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import psutil

ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"), "1")
_GUARD_EXIT_SECONDS = 2  # that an ending program waits for its guard
_POLL_SECONDS = 0.1  # between looks for descendants, on Windows
_guards: dict[int, "subprocess.Popen[bytes]"] = {}  # by the process that started them, which a fork is not
_guarded_pids: set[int] = set()
_lock = threading.Lock()


def end_process(pid: int) -> None:
    """Kill a process and all that it started."""
    with suppress(psutil.Error):
        process = psutil.Process(pid)
        for member in [process, *process.children(recursive=True)]:
            with suppress(psutil.Error):
                member.kill()


def _tell_guard() -> None:
    with _lock, suppress(OSError):
        if os.getpid() not in _guards:
            _guards[os.getpid()] = subprocess.Popen(
                [sys.executable, "-P", __file__],
                bufsize=0,
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                start_new_session=True,  # so that Ctrl-C does not reach it; the flag does the same on Windows
                creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
            )
        if pipe := _guards[os.getpid()].stdin:
            pipe.write(" ".join(map(str, list(_guarded_pids))).encode() + b"\n")


@atexit.register
def _release_guard() -> None:
    with _lock, suppress(OSError, subprocess.TimeoutExpired):
        if guard := _guards.pop(os.getpid(), None):
            guard.communicate(timeout=_GUARD_EXIT_SECONDS)


@contextmanager
def kill_on_exit(pid: int) -> Iterator[None]:
    """Within the block, let the child `pid` die with this process, and with a job that fails or is interrupted."""
    _guarded_pids.add(pid)
    _tell_guard()
    try:
        yield
    except BaseException:
        end_process(pid)
        raise
    finally:
        _guarded_pids.discard(pid)
        _tell_guard()


def wait_for_all(process: "subprocess.Popen[bytes]", timeout: float) -> int:
    """Return the exit code of a child that leads its own session, and kill all that it leaves running.

    Windows has no process groups to kill, so there the descendants are noted while the child runs.
    """
    deadline = time.monotonic() + timeout
    descendants = set()
    try:
        with kill_on_exit(process.pid):
            while not hasattr(os, "killpg") and process.poll() is None and time.monotonic() < deadline:
                with suppress(psutil.Error, subprocess.TimeoutExpired):
                    descendants.update(psutil.Process(process.pid).children(recursive=True))
                    process.wait(_POLL_SECONDS)
            return process.wait(max(0.0, deadline - time.monotonic()))
    finally:
        if hasattr(os, "killpg"):
            with suppress(OSError):  # the group may be empty
                os.killpg(process.pid, signal.SIGKILL)
        for descendant in descendants:
            with suppress(psutil.Error):
                descendant.kill()
        process.wait()


def kill_guarded_children() -> None:
    """Kill the children that threads are waiting for."""
    for pid in list(_guarded_pids):
        end_process(pid)


if __name__ == "__main__":
    # Each line lists the guarded children. The input closes when the parent dies, even by SIGKILL.
    for orphan in b"".join(deque(sys.stdin.buffer, maxlen=1)).split():
        end_process(int(orphan))
