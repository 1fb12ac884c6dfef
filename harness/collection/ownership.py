"""The files of a collection that `generate` writes anew each time, and must find unchanged."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from gprbed.geometries.base import InputError, whole_file
from gprbed.harness.files.outputs.first_release import unchanged
from gprbed.harness.files.outputs.folders import check_unchanged
from gprbed.harness.files.outputs.records import Record, digest, files_in, read_record, write_record

from .layout import INDEX, MANIFEST, MATCH_SHEET, is_collection, read_manifest

_REWRITTEN = (INDEX, "README.md", "scenario.toml", "contact-sheet.png", MATCH_SHEET)


def check_folder(folder: Path) -> None:
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file; choose a folder for the collection")
    if not is_collection(folder) and (names := files_in(folder)):
        raise InputError(f"{folder} holds {names[0]} and is no collection; choose a new or empty folder")


def check_own_files(folder: Path) -> None:
    """Refuse to rewrite a file that the user has changed. A collection of the first release gets its record here."""
    names, record = [name for name in _REWRITTEN if (folder / name).exists()], read_record(folder)
    if record is None and names:
        files = unchanged(folder, names, MANIFEST)
        if not read_manifest(folder)["finished"]:  # then these came after the manifest
            files |= {name: [digest(folder / name)] for name in names if name not in (INDEX, "README.md")}
        record = Record("generate", files)
    if record:
        check_unchanged(folder, record, names)
        write_record(folder, record)


@contextmanager
def rewriting(folder: Path, name: str) -> Iterator[Path]:
    """Give a path to write, which then replaces the file unless the user has changed that meanwhile."""
    with whole_file(folder / name) as path:
        yield path
        record = read_record(folder) or Record("generate", {})
        new = digest(path)
        check_unchanged(folder, record, [name] if (folder / name).exists() else [])
        write_record(folder, Record("generate", {**record.files, name: [*record.files.get(name, ()), new]}))
    write_record(folder, Record("generate", {**record.files, name: [new]}))
