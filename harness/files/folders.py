"""Output folders, in which gprbed replaces its own files and nobody else's."""

import json
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from gprbed.geometries.base import PARTIAL, InputError, write_text

MANIFEST = ".gprbed"
_LITTER = (".DS_Store", "Thumbs.db", MANIFEST)


def _files(folder: Path) -> list[str]:
    names = (path.relative_to(folder) for path in folder.rglob("*") if path.is_symlink() or not path.is_dir())
    return sorted(n.as_posix() for n in names if n.name not in _LITTER and not any(PARTIAL in p for p in n.parts))


def check_output(folder: Path) -> None:
    """Refuse a folder that holds files which gprbed did not write there."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file; choose a folder for the output")
    try:
        ours = set(json.loads((folder / MANIFEST).read_text(encoding="utf-8")))
    except (OSError, ValueError, TypeError):
        ours = set()
    if foreign := [name for name in _files(folder) if name not in ours]:
        more = f" and {len(foreign) - 1} more" if len(foreign) > 1 else ""
        raise InputError(
            f"{folder} holds files that gprbed did not write ({foreign[0]}{more}); choose a new or empty folder"
        )


@contextmanager
def whole_folder(folder: Path) -> Iterator[Path]:
    """Give an empty folder to fill. If the block ends well, what it holds replaces gprbed's earlier output."""
    check_output(folder)
    created = not folder.exists()
    staging = folder / f"{PARTIAL}{uuid.uuid4().hex[:12]}"
    try:
        staging.mkdir(parents=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot be written: {error.strerror}") from None
    try:
        yield staging
        check_output(folder)
        names = _files(staging)
        # While files move, the manifest owns old and new alike, so an interrupted move can be repeated.
        write_text(folder / MANIFEST, json.dumps(sorted({*names, *_files(folder)})))
        discarded = staging / PARTIAL
        discarded.mkdir()
        for old in set(folder.iterdir()) - {staging, folder / MANIFEST}:
            old.rename(discarded / old.name)
        for new in set(staging.iterdir()) - {discarded}:
            new.replace(folder / new.name)
        write_text(folder / MANIFEST, json.dumps(names))
    finally:
        shutil.rmtree(staging, ignore_errors=True)
        if created and not any(folder.iterdir()):
            folder.rmdir()
