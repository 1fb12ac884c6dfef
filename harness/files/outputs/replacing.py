"""Single output files, and the check of any output before the work."""

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from gprbed.geometries.base import PARTIAL, InputError
from gprbed.solvers.touchstone import SUFFIX

from .first_release import is_replaceable
from .folders import check_output
from .records import Record, add_file_record, digest, file_records
from .writer import note_data, writer


def is_folder(output: Path) -> bool:
    """Tell whether a name is a folder's. A point within it, as in sweeps_1.5GHz, starts no extension."""
    return output.is_dir() or not re.fullmatch(r"\.[a-z][a-z0-9]{0,7}", output.suffix.lower())


def check_file_output(path: Path) -> None:
    own = writer()
    if not path.exists():
        return
    if not path.is_file():
        raise InputError(f"{path} exists, and is no ordinary file; choose another name")
    if path.resolve() in own.inputs and own.kind != "compare":  # which may renew the baseline that it has read
        raise InputError(f"{path} is an input, so the output would replace the input; choose another")
    if own.overwrite or not path.stat().st_size:
        return
    records = file_records(path)
    present_digest = digest(path)
    record = next((record for record in records if present_digest in record.files[path.name]), None)
    if record is not None:
        if reason := own.reason_to_keep(record, path.parent):
            raise own.refusal(path, f"holds {reason}")
    elif records:
        raise own.refusal(path, "has changed since gprbed wrote it")
    elif not is_replaceable(path, own.kind):
        raise own.refusal(path, "exists, and gprbed did not write it or has no record of it")


def check_replaceable(output: Path, *inputs: Path | None, folder: bool = False) -> None:
    """Refuse an output that is or holds the data that it is made from, or that holds what must be kept."""
    target = output.resolve()
    among_the_data = output.name == "survey.nc" or SUFFIX.fullmatch(output.suffix)
    for source in filter(None, inputs):
        origin = source.resolve()
        if origin.is_relative_to(target) or (among_the_data and output.exists() and target.is_relative_to(origin)):
            raise InputError(
                f"{output} is or holds the input {source}, so the output would replace the input; choose another"
            )
    note_data(inputs)
    if folder or is_folder(output):
        check_output(output)
    else:
        check_file_output(output)


@contextmanager
def own_files(*paths: Path) -> Iterator[None]:
    """Check that these files may be written within the block, and note afterwards who wrote them."""
    paths = tuple(path for path in paths if not any(part.startswith(PARTIAL) for part in path.parts))
    for path in paths:
        check_file_output(path)
    before = {path: path.stat().st_ino for path in paths if path.exists()}
    try:
        yield
    finally:
        for path in paths:
            is_written = path.is_file() and path.stat().st_ino != before.get(path)
            if not is_written:
                continue
            with suppress(OSError):  # without its record the file is only kept more carefully
                record = Record(writer().kind, {path.name: [digest(path)]}, writer().sources(path.parent))
                add_file_record(path, record)
