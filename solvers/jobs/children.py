"""Child processes that end when gprbed does, however it ends.

Run as a script, this file is the guard process that sees to it. It therefore imports nothing of gprbed.
"""

import atexit
import os
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import psutil

ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"), "1")
_guards: dict[int, "subprocess.Popen[bytes]"] = {}  # by the process that started them, which a fork is not
_tied: set[int] = set()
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
                start_new_session=True,
            )
        if pipe := _guards[os.getpid()].stdin:
            pipe.write(" ".join(map(str, list(_tied))).encode() + b"\n")


@atexit.register
def _release_guard() -> None:
    with _lock, suppress(OSError, subprocess.TimeoutExpired):
        if guard := _guards.pop(os.getpid(), None):
            guard.communicate(timeout=2)


@contextmanager
def tied(pid: int) -> Iterator[None]:
    """Within the block, let the child `pid` die with this process, and with a job that fails or is interrupted."""
    _tied.add(pid)
    _tell_guard()
    try:
        yield
    except BaseException:
        end_process(pid)
        raise
    finally:
        _tied.discard(pid)
        _tell_guard()


def end_tied() -> None:
    """Kill the children that threads are waiting for."""
    for pid in list(_tied):
        end_process(pid)


if __name__ == "__main__":
    # Each line lists the tied children. The input closes when the parent dies, even by SIGKILL.
    for orphan in b"".join(deque(sys.stdin.buffer, maxlen=1)).split():
        end_process(int(orphan))
