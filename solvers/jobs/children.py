"""Child processes that end when gprbed does, however it ends."""

import atexit
import os
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

# It reads "+PID" and "-PID". Its input closes when its parent dies, even by SIGKILL, and it ends those still listed.
_GUARD = """
import sys
listed = set()
for line in sys.stdin:
    (listed.add if line[0] == "+" else listed.discard)(int(line[1:]))
if listed:
    from .children import end_process
    for pid in listed:
        end_process(pid)
"""
_guards: dict[int, "subprocess.Popen[bytes]"] = {}  # by the process that started them, which a fork is not
_tied: set[int] = set()
_lock = threading.Lock()


def end_process(pid: int) -> None:
    """Kill a process and all that it started."""
    import psutil

    with suppress(psutil.Error):
        process = psutil.Process(pid)
        for member in [process, *process.children(recursive=True)]:
            with suppress(psutil.Error):
                member.kill()


def _tell_guard(line: str) -> None:
    with _lock, suppress(OSError):
        if os.getpid() not in _guards:
            _guards[os.getpid()] = subprocess.Popen(
                [sys.executable, "-P", "-c", _GUARD],
                bufsize=0,
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                start_new_session=True,
            )
        if pipe := _guards[os.getpid()].stdin:
            pipe.write(f"{line}\n".encode())


@atexit.register
def _release_guard() -> None:
    with _lock, suppress(OSError, subprocess.TimeoutExpired):
        if guard := _guards.pop(os.getpid(), None):
            guard.communicate(timeout=2)


@contextmanager
def tied(pid: int) -> Iterator[None]:
    """Within the block, let the child `pid` die with this process, and with a job that fails or is interrupted."""
    _tied.add(pid)
    _tell_guard(f"+{pid}")
    try:
        yield
    except BaseException:
        end_process(pid)
        raise
    finally:
        _tied.discard(pid)
        _tell_guard(f"-{pid}")


def end_tied() -> None:
    """Kill the children that threads are waiting for."""
    for pid in list(_tied):
        end_process(pid)
