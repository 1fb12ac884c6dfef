"""Writing files whole or not at all."""

import errno
import io
import os
import time
import traceback
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from .errors import InputError

PARTIAL = ".partial-"
_IN_USE_CODES = (5, 32, 33)  # Windows' codes for access denied, a sharing violation and a lock violation
_PAUSES = (0.01, 0.03, 0.1, 0.3, 0.6, 1.0)  # s between tries to rename a file that is in use: some 2 s in all
_NO_SPACE_CODES = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)  # a full disk, a full quota, and a limit on a file's size


class WriteError(InputError):
    """A file that cannot be written, and the system's reason."""

    def __init__(self, path: Path, reason: str) -> None:
        super().__init__(path, reason)  # so that it can come back from a worker
        self.path = path
        self.reason = reason

    def __str__(self) -> str:
        return f"{self.path}: cannot be written: {self.reason}"


def _reason(error: OSError) -> str:
    """Return the cause in a few words. HDF5 puts a page of details in their place."""
    if error.errno in _NO_SPACE_CODES:
        return os.strerror(error.errno)
    return error.strerror or str(error)


def _file_being_written(error: OSError) -> str | None:
    """Return the file that the failing code had open for writing. Python names a file only if it cannot be opened."""
    frames = [frame for frame, _ in traceback.walk_tb(error.__traceback__)]
    for frame in reversed(frames):
        for value in frame.f_locals.values():
            if isinstance(value, io.IOBase) and set(str(getattr(value, "mode", ""))) & set("wax+"):
                name = getattr(value, "name", None)
                if isinstance(name, str) and not name.startswith("<"):  # as in <stdout>
                    return name
    return None


def as_write_error(error: OSError, otherwise: Path) -> WriteError:
    """Return a failed write as an error that names its file, or names `otherwise` if that cannot be told."""
    name = error.filename2 or error.filename or _file_being_written(error)
    return WriteError(Path(name) if isinstance(name, str | Path) else otherwise, _reason(error))


def lacks_room(error: OSError) -> bool:
    """Tell whether a write failed for want of space on the disk."""
    return error.errno in _NO_SPACE_CODES


def move_file(source: Path, target: Path) -> None:
    """Rename a file over any other. Windows refuses while a reader or a virus scanner has either open, so wait."""
    for pause in _PAUSES:
        try:
            source.replace(target)
            return
        except OSError as error:
            if getattr(error, "winerror", None) not in _IN_USE_CODES:
                raise
        time.sleep(pause)
    source.replace(target)


def _check_not_truncated(path: Path) -> None:
    """Raise an OSError if the file cannot grow. Then it may be cut short, for Gmsh ignores a write that fails."""
    with path.open("r+b", buffering=0) as file:
        size = file.seek(0, os.SEEK_END)
        file.write(b"\0")
        file.truncate(size)


@contextmanager
def whole_file(path: Path) -> Iterator[Path]:
    """Give a temporary path with the same suffix, and move it to `path` if the block ends well."""
    partial = path.with_name(f"{PARTIAL}{uuid.uuid4().hex[:12]}{path.suffix}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield partial
            _check_not_truncated(partial)
            move_file(partial, path)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise WriteError(path, _reason(error)) from error


def write_text(path: Path, text: str) -> None:
    with whole_file(path) as partial:
        partial.write_text(text, encoding="utf-8", newline="\n")
