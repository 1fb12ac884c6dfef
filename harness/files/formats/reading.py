"""What every reader does first."""

import stat
from pathlib import Path

from gprbed.geometries.base import InputError, note_input
from gprbed.scenarios import check_limit


def check_file(path: Path) -> int:
    """Return a file's size in bytes. Refuse one that is missing, not an ordinary file, or over the limit."""
    try:
        status = path.stat()
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if not stat.S_ISREG(status.st_mode):
        raise InputError(f"{path}: cannot be read: it is not a file")
    check_limit("bytes in a data file", status.st_size, str(path))
    note_input(path)
    return status.st_size


def read_bytes(path: Path) -> bytes:
    check_file(path)
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None


def visible_files(folder: Path) -> list[Path]:
    """Return what a folder holds, less the hidden files that operating systems leave."""
    try:
        return sorted(path for path in folder.iterdir() if not path.name.startswith("."))
    except OSError as error:
        raise InputError(f"{folder}: cannot be read: {error.strerror}") from None


def companion(path: Path, suffix: str, stem: str | None = None) -> Path:
    """Return the file beside `path` with the same name, or this `stem`, and another suffix, in any letter case."""
    wanted = path.with_name((stem or path.stem) + (suffix.upper() if path.suffix.isupper() else suffix))
    if wanted.exists():
        return wanted
    check_file(path)
    for other in visible_files(path.parent):
        if other.name.lower() == wanted.name.lower():
            return other
    raise InputError(f"{path}: cannot be read without {wanted.name}, which belongs in the same folder")
