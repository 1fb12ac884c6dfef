"""Output folders: what is in the way, and exchanging their files all or none."""

import errno
import os
import shutil
import sys
import threading
import time
import uuid
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from filelock import FileLock, Timeout

from gprbed.geometries.base import PARTIAL, InputError, WriteError, as_write_error, move_file
from gprbed.scenarios import load_scenario

from .first_release import folder_record
from .records import LOCK, MANIFEST, MEASURED, Record, digest, files_in, read_record, write_record
from .writer import writer

JOURNAL = f"unfinished{PARTIAL}scan"
_PATIENCE = 15.0  # s: writing takes less, while a scan or a collection may take hours
_RETRY_INTERVAL = 0.05  # s between two tries for the lock
_DELETES_OPEN_FILES = sys.platform != "win32"
_HELD: set[tuple[int, Path]] = set()


def _first_and_count(names: Sequence[str]) -> str:
    return f"{names[0]} and {len(names) - 1} more" if len(names) > 1 else names[0]


def _lock(stack: ExitStack, folder: Path, patience: float) -> None:
    """Take the folder's lock. Its last holder removes the file, so one that is gone meanwhile is taken anew."""
    deadline = time.monotonic() + patience
    path = folder / LOCK
    while True:
        folder.mkdir(parents=True, exist_ok=True)
        with suppress(Timeout, FileNotFoundError), ExitStack() as trial, path.open("ab") as seen:
            trial.enter_context(FileLock(path, timeout=0))
            if os.path.samestat(os.fstat(seen.fileno()), path.stat()):
                stack.push(trial.pop_all())
                return
        if time.monotonic() > deadline:
            raise InputError(f"another gprbed is writing {folder}; wait for it, or choose another folder")
        time.sleep(_RETRY_INTERVAL)


def _remove_lock(folder: Path, with_folder: bool) -> None:
    with suppress(OSError):
        (folder / LOCK).unlink(missing_ok=True)
        if with_folder:
            folder.rmdir()


@contextmanager
def sole_writer(folder: Path, patience: float = 0.0) -> Iterator[None]:
    """Keep other commands out of a folder. If it is new and stays empty, it is removed again.

    With `patience`, in s, it waits for another writer, and may be part of a longer work that holds the folder.
    """
    key = (threading.get_ident(), folder.resolve())
    if key in _HELD and patience:
        yield
        return
    created = not folder.exists()
    with ExitStack() as stack:
        if not _DELETES_OPEN_FILES:  # then the lock can go only after its release, and only if nobody waits for it
            stack.callback(_remove_lock, folder, created)
        try:
            _lock(stack, folder, patience)
        except OSError as error:
            raise WriteError(folder, error.strerror or str(error)) from error
        _HELD.add(key)
        try:
            for leftover in folder.glob(f"{PARTIAL}*/new"):  # of a command that was killed
                shutil.rmtree(leftover.parent, ignore_errors=True)
            yield
        finally:
            _HELD.discard(key)
            _remove_lock(folder, created)


def check_unchanged(folder: Path, record: Record, names: Iterable[str]) -> None:
    if writer().overwrite:
        return
    edited = [name for name in names if not record.holds(folder, name)]
    if edited:
        raise writer().refusal(folder, f"holds {_first_and_count(edited)}, changed since gprbed wrote it")


def _files_to_replace(folder: Path, new: Sequence[str] | None) -> tuple[Record | None, list[str]]:
    """Return the earlier record, and the files to go. Before the `new` ones are known, any other file is in the way."""
    own = writer()
    present = files_in(folder)
    record = read_record(folder) or folder_record(folder, own.kind)
    listed = [name for name in present if record and name in record.files]
    journal = [name for name in present if name.startswith(f"{JOURNAL}/")]
    in_the_way = set(present) if new is None else set(present) & set(new)
    foreign = sorted(in_the_way - {*listed, *journal})
    place = folder.resolve()
    read = [name for name in (*listed, *foreign) if own.reads(place / name)] if own.inputs else []
    if not own.overwrite:
        if journal and own.kind != MEASURED:
            raise own.refusal(folder, "holds the measurements of an unfinished scan")
        if read:
            raise own.refusal(folder, f"holds the input {_first_and_count(read)}")
        if foreign:
            raise own.refusal(folder, f"holds files that gprbed did not write ({_first_and_count(foreign)})")
        if record and listed:
            if reason := own.reason_to_keep(record, folder):
                raise own.refusal(folder, f"holds {reason}")
            check_unchanged(folder, record, listed)
    return record, [name for name in (*listed, *foreign, *journal) if name not in read]


def check_output(folder: Path) -> None:
    """Refuse a folder that holds what this command may not replace."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file; choose a folder for the output")
    if folder.is_dir() and not writer().overwrite:
        with sole_writer(folder, _PATIENCE):
            _files_to_replace(folder, None)


def _without_inputs(folder: Path, filled: Path, new: list[str], old: set[str]) -> list[str]:
    """Return the new files but a scenario that the folder holds already as an input. Refuse to replace other inputs."""
    taken = [name for name in new if name not in old and os.path.lexists(folder / name)]
    for name in taken:
        is_scenario = name.endswith("scenario.toml") and (folder / name).is_file()
        if not (is_scenario and dict(load_scenario(folder / name)) == dict(load_scenario(filled / name))):
            raise InputError(f"{folder / name} is an input or a folder, and would be replaced; choose another output")
    return [name for name in new if name not in taken]


def _move(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    if os.path.lexists(target):
        raise FileExistsError(errno.EEXIST, f"{target} is in the way")
    move_file(source, target)


def _exchange(folder: Path, staging: Path) -> None:
    """Move the old files out and the new ones in, or else move all back. Half-way, the folder is no dataset."""
    own = writer()
    filled, aside = staging / "new", staging / "old"
    new = files_in(filled)
    earlier, old = _files_to_replace(folder, new)
    new = _without_inputs(folder, filled, new, set(old))
    record = Record(own.kind, {name: [digest(filled / name)] for name in new}, own.sources(folder))
    earlier_files = earlier.files if earlier else {}
    both = {name: [*earlier_files.get(name, ()), *record.files.get(name, ())] for name in old + new}
    had_manifest = (folder / MANIFEST).is_file()
    if had_manifest:
        shutil.copy2(folder / MANIFEST, staging / MANIFEST)
    write_record(folder, replace(earlier or record, files=both))
    # survey.nc marks a whole dataset, so it leaves first and comes last.
    moves = [(folder / name, aside / name) for name in sorted(old, key=lambda name: not name.endswith("survey.nc"))]
    moves += [(filled / name, folder / name) for name in sorted(new, key=lambda name: name.endswith("survey.nc"))]
    if own.kind == MEASURED:  # a scan's sweeps go only when its dataset is whole
        moves.sort(key=lambda move: move[0].is_relative_to(folder / JOURNAL))
    done = []
    try:
        for move in moves:
            _move(*move)
            done.append(move)
        write_record(folder, record)
    except BaseException as error:
        try:
            for source, target in reversed(done):
                _move(target, source)
            if had_manifest:
                move_file(staging / MANIFEST, folder / MANIFEST)
            else:
                (folder / MANIFEST).unlink()
        except OSError:
            shutil.rmtree(filled, ignore_errors=True)  # so that no later command clears the old files away
            raise InputError(f"{folder}: files cannot be moved ({error}); those that it lacks are in {aside}") from None
        raise
    finally:
        subfolders = {parent for name in old + new for parent in Path(name).parents if parent.name}
        for inner in sorted(subfolders, reverse=True):
            with suppress(OSError):
                (folder / inner).rmdir()


def _renamed_error(folder: Path, filled: Path, error: WriteError) -> WriteError:
    """Return the error with the name that the file would have had in the output folder."""
    path = folder / error.path.relative_to(filled) if error.path.is_relative_to(filled) else error.path
    if path.is_relative_to(filled.parent):
        path = folder
    return WriteError(path, f"{error.reason}; {folder} is as it was")


@contextmanager
def whole_folder(folder: Path, checked: bool = False) -> Iterator[Path]:
    """Give an empty folder to fill. If the block ends well, what it holds replaces the earlier output.

    If the folder was `checked` before a long work, files that came since do not stop this, unless they bear its names.
    """
    if not checked:
        check_output(folder)
    with sole_writer(folder, _PATIENCE):
        filled = folder / f"{PARTIAL}{uuid.uuid4().hex[:12]}" / "new"
        try:
            filled.mkdir(parents=True)
            yield filled
            _exchange(folder, filled.parent)
        except WriteError as error:
            raise _renamed_error(folder, filled, error) from error.__cause__
        except OSError as error:
            raise _renamed_error(folder, filled, as_write_error(error, folder)) from error
        finally:
            if filled.exists() or not (filled.parent / "old").exists():
                shutil.rmtree(filled.parent, ignore_errors=True)
