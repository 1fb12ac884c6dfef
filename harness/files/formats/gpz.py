"""Sensors & Software's GPZ: a project's lines, as DT1 and HD files in a ZIP archive."""

import tempfile
import zipfile
import zlib
from pathlib import Path, PurePosixPath

from gprbed.geometries.base import InputError
from gprbed.harness.data import Survey
from gprbed.scenarios import check_limit

from .dt1 import read_dt1
from .numbering import natural_key
from .reading import check_file


def _members(path: Path) -> dict[str, zipfile.ZipInfo]:
    check_file(path)
    try:
        with zipfile.ZipFile(path) as archive:
            return {info.filename.replace("\\", "/").lower(): info for info in archive.infolist()}
    except (zipfile.BadZipFile, NotImplementedError, ValueError, OSError):
        raise InputError(f"{path}: is truncated, or is no GPZ project, which is a ZIP archive") from None


def lines_in(path: Path) -> list[str]:
    """Return the names of a project's lines, with their folders, in natural order."""
    names = [name[:-4] for name in _members(path) if name.endswith(".dt1") and "__macosx" not in name]
    if not names:
        raise InputError(f"{path}: holds no line as a DT1 file")
    return sorted(names, key=lambda name: natural_key(Path(name.replace("/", "_") + ".dt1")))


def read_gpz(path: Path, line: str | None = None) -> Survey:
    """Return the line of this name, or the only one."""
    members, names = _members(path), lines_in(path)
    chosen = names
    if line is not None:
        wanted = line.lower().removesuffix(".dt1")
        chosen = [name for name in names if wanted in (name, PurePosixPath(name).name)]
    if len(chosen) != 1:
        raise InputError(
            f"{path}: holds the lines {', '.join(names[:8])}; name one with --line, or give --line-spacing"
        )
    if f"{chosen[0]}.hd" not in members:
        raise InputError(f"{path}: its line {chosen[0]} has no HD file")
    with tempfile.TemporaryDirectory() as folder, zipfile.ZipFile(path) as archive:
        try:
            for suffix in (".dt1", ".hd"):
                info = members[chosen[0] + suffix]
                check_limit("bytes in a data file", info.file_size, str(path))
                Path(folder, f"line{suffix}").write_bytes(archive.read(info))
            return read_dt1(Path(folder, "line.dt1"))
        except (zipfile.BadZipFile, zlib.error, RuntimeError, EOFError, OSError) as error:
            raise InputError(f"{path}: its line {chosen[0]} cannot be unpacked: {error}") from None
        except InputError as error:
            raise InputError(str(error).replace(str(Path(folder, "line")), f"{path}, {chosen[0]}")) from None
