"""The notes of who wrote an output and from what: one in each output folder, and one with each single file."""

import hashlib
import json
import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from gprbed.geometries.base import PARTIAL, write_text

MANIFEST, LEDGER, LOCK = ".gprbed", ".gprbed-files", ".lock"
_ATTRIBUTE = "user.gprbed"
MEASURED = "acquire"
_IGNORED = {".ds_store", "thumbs.db", "ehthumbs.db", "desktop.ini", ".directory", ".localized", "icon\r", "__macosx"}
_IGNORED |= {".ipynb_checkpoints", ".appledouble", "@eadir", "__pycache__", MANIFEST, LEDGER, LOCK}
_IGNORED_STARTS = ("._", "~$", ".~lock.", ".nfs", ".fuse_hidden", ".trash", PARTIAL)
_DIGEST_LENGTH = 24  # hexadecimal digits of SHA-256, as the records hold them
_MOST_PARENTS = 5  # folders above a file in which a manifest that lists it is sought


@dataclass(frozen=True)
class Record:
    """One output. `files` has by name the digests that each may have; while files are exchanged, there are two.

    `sources` has by path, relative to the folder, the digests of the data that it came from. That of data which gprbed
    can make again is empty.
    """

    kind: str
    files: Mapping[str, list[str]]
    sources: Mapping[str, str] = field(default_factory=dict)

    def holds(self, folder: Path, name: str) -> bool:
        path = folder / name
        return path.is_file() and not path.is_symlink() and digest(path) in self.files.get(name, ())


def is_ignored_file(name: str) -> bool:
    """Tell whether a file or folder of this name is a system's, an editor's or gprbed's own bookkeeping."""
    name = name.lower()
    return name in _IGNORED or name.startswith(_IGNORED_STARTS) or name.endswith((".swp", ":zone.identifier"))


def files_in(folder: Path) -> list[str]:
    """Return the files and links under a folder, without those that are ignored."""
    if not folder.is_dir():
        return []
    names = []
    for path in folder.iterdir():
        if is_ignored_file(path.name):
            continue
        if path.is_symlink() or not path.is_dir():
            names.append(path.name)
        else:
            names += [f"{path.name}/{name}" for name in files_in(path)]
    return sorted(names)


def digest(path: Path) -> str:
    """Return a hash of a file, or of the files right in a folder."""
    if path.is_dir():
        inner = [digest(file) for file in sorted(path.iterdir()) if file.is_file() and not is_ignored_file(file.name)]
        return hashlib.sha256("".join(inner).encode()).hexdigest()[:_DIGEST_LENGTH]
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:_DIGEST_LENGTH]


def _parse_record(text: str) -> Record | None:
    try:
        values = json.loads(text)
        files = {name: [*map(str, digests)] for name, digests in values["files"].items()}
        return Record(str(values["kind"]), files, {path: str(value) for path, value in values["sources"].items()})
    except (ValueError, TypeError, KeyError, AttributeError):
        return None


def _text_if_any(path: Path) -> str:
    return path.read_text(encoding="utf-8", errors="replace") if path.is_file() else ""


def read_record(folder: Path) -> Record | None:
    return _parse_record(_text_if_any(folder / MANIFEST))


def listed_names(folder: Path) -> list[str]:
    """Return the names in a manifest of the first release, which has nothing else."""
    try:
        names: Any = json.loads(_text_if_any(folder / MANIFEST))
    except ValueError:
        return []
    return [*map(str, names)] if isinstance(names, list) else []


def write_record(folder: Path, record: Record) -> None:
    write_text(folder / MANIFEST, json.dumps(asdict(record), sort_keys=True))


def file_records(path: Path) -> list[Record]:
    """Return the records of what was written under this name, the last first, and that of the folder that lists it."""
    lines = [line for line in _text_if_any(path.parent / LEDGER).splitlines() if json.dumps(path.name) in line]
    records = [record for record in map(_parse_record, lines[::-1]) if record and path.name in record.files]
    with suppress(OSError, AttributeError):
        own = _parse_record(os.getxattr(path, _ATTRIBUTE).decode(errors="replace"))
        if own is not None:  # it follows a file that is renamed
            digests = [each for listed in own.files.values() for each in listed]
            records.insert(0, replace(own, files={path.name: digests}))
    for folder in path.absolute().parents[:_MOST_PARENTS]:
        name = path.absolute().relative_to(folder).as_posix()
        record = read_record(folder)
        if record is not None and name in record.files:
            return [*records, Record(record.kind, {path.name: record.files[name]})]
        if record is None and name in listed_names(folder):
            return [*records, Record("", {path.name: []})]
    return records


def add_file_record(path: Path, record: Record) -> None:
    """Keep it as an extended attribute or, where there are none, in a ledger to which several commands can append."""
    try:
        os.setxattr(path, _ATTRIBUTE, json.dumps(asdict(record)).encode())
    except (OSError, AttributeError):
        with (path.parent / LEDGER).open("a", encoding="utf-8", newline="\n") as file:
            file.write(f"\n{json.dumps(asdict(record))}")
