"""Keeping a second `acquire` on this machine off the devices that one is using."""

import hashlib
import os
import sys
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Self

from filelock import FileLock, Timeout

from gprbed.geometries.base import InputError, InstrumentError

# Every user must find the same folder, so neither the cache's nor TMPDIR will do.
_SHARED = os.environ.get("PUBLIC", r"C:\Users\Public") if sys.platform == "win32" else "/tmp"
FOLDER = Path(_SHARED) / "gprbed-instruments"
# Any user may take over the file that another's killed process has left. filelock refuses that in a sticky folder.
_FOLDER_MODE, _FILE_MODE = 0o777, 0o666
_TRIES = 10  # two make a new file and lock it; more are needed only if other commands end at that very moment


class BenchLock:
    """Holds devices until its `with` block ends. The system frees the locks of a process that is killed."""

    def __init__(self) -> None:
        self._held: set[str] = set()
        self._stack = ExitStack()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *failure: object) -> None:
        self._stack.close()

    def hold(self, name: str | None, device: str) -> None:
        """Lock the device of this name, if it has one. `device` is what messages call it."""
        if name is None or name in self._held:
            return
        path = FOLDER / f"{hashlib.sha256(os.fsencode(name)).hexdigest()[:32]}.lock"
        try:
            _make_folder()
            taken = any(self._take(path) for _ in range(_TRIES))
        except Timeout:
            taken = False
        except OSError as error:
            raise InputError(
                f"{device} cannot be reserved, as {path} cannot be written ({error.strerror});"
                f" let every user write to {FOLDER}"
            ) from None
        if not taken:
            raise InstrumentError(f"{device} is in use by another gprbed acquire; wait until that has ended")
        self._held.add(name)

    def _take(self, path: Path) -> bool:
        """Lock the file. Its last holder removes it, so the lock counts only if the same file was there throughout."""
        if path.is_symlink():  # an older filelock would empty the file that it leads to
            path.unlink()
        with ExitStack() as trial:
            seen = None
            with suppress(FileNotFoundError):
                seen = trial.enter_context(path.open("rb"))
            trial.enter_context(FileLock(path, timeout=0, mode=_FILE_MODE))
            with suppress(FileNotFoundError):
                if seen is not None and os.path.samestat(os.fstat(seen.fileno()), path.stat()):
                    trial.callback(_remove, path)
                    self._stack.push(trial.pop_all())
                    return True
        return False


def _make_folder() -> None:
    with suppress(FileExistsError):
        FOLDER.mkdir()
        FOLDER.chmod(_FOLDER_MODE)


def _remove(path: Path) -> None:
    with suppress(OSError):  # Windows keeps a file that is open
        path.unlink()
