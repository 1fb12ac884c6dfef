"""Records for the outputs of the first release, which noted only their names. They are read off the files."""

from collections.abc import Collection, Iterable
from pathlib import Path

from gprbed.geometries.base import InputError, noting_inputs

from ..formats.netcdf import read_netcdf
from .records import MANIFEST, MEASURED, Record, digest, listed_names

_KIND_BY_FILES = {
    "score.json ideal/survey.nc": "run",
    "scores.csv": "compare",
    "ideal/survey.nc": "sample",
    "terms.nc": "calibrate",
    "image.png": "image",
    "estimate.json": "invert",
    "pattern.nc": "pattern",
    "plan.json": "plan",
    "cases.json": "cases",
    "field.png": "field",
}
_MAX_COPY_GAP = 0.25  # s between two files of one copy, at most
_SEARCHED_BYTES = 1 << 16  # at each end of a file, where its metadata lie


def _data_kind(path: Path) -> str:
    """Return the command that made a NetCDF file, by its last step."""
    try:
        with noting_inputs():  # it is no input of the command
            steps = [step["step"] for step in read_netcdf(path).provenance]
    except InputError:
        return "image"
    last = steps[-1] if steps else "write"
    usual = {"simulate": "simulate", "acquire": MEASURED, "read": "convert", "write": "write"}
    return usual.get(last, "calibrate" if last.startswith("calibrate") else "process")


def _folder_kind(folder: Path, names: Collection[str]) -> str:
    for files, kind in _KIND_BY_FILES.items():
        if all(name in names for name in files.split()):
            return kind
    if "survey.nc" in names:
        return _data_kind(folder / "survey.nc")
    return "convert" if all(name.endswith("p") for name in names) else "export"


def unchanged(folder: Path, names: Iterable[str], last: str) -> dict[str, list[str]]:
    """Return the files' digests, and none for those that are newer than the file that was written `last`.

    In a copy many are newer, but each only by a moment more than the one before.
    """
    times = {name: (folder / name).stat().st_mtime for name in names if (folder / name).is_file()}
    reached = (folder / last).stat().st_mtime
    newer = sorted(time for time in times.values() if time > reached)
    if len(newer) > 1:
        for time in newer:
            if time - reached < _MAX_COPY_GAP:
                reached = time
    return {name: [digest(folder / name)] if time <= reached else [] for name, time in times.items()}


def folder_record(folder: Path, kind: str) -> Record | None:
    """Return the record for a command of this `kind`. Python's writers may have made any dataset but a measured one."""
    if not (names := listed_names(folder)):
        return None
    made_by = _folder_kind(folder, set(names))
    is_data = made_by in ("simulate", "convert", "process", "calibrate") and "terms.nc" not in names
    return Record(kind if kind == "write" and is_data else made_by, unchanged(folder, names, MANIFEST))


def is_replaceable(path: Path, kind: str) -> bool:
    """Tell whether a file without a record shows by itself that this kind of command made it.

    Later releases mark theirs as recorded, so one of those that has lost its record may have been edited.
    """
    with path.open("rb") as file:
        head = file.read(_SEARCHED_BYTES)
        file.seek(max(len(head), path.stat().st_size - _SEARCHED_BYTES))
        ends = head + file.read()
    if b"gprbed_recorded" in ends:
        return False
    if path.suffix.lower() in (".png", ".svg", ".pdf"):
        return b"Written by gprbed" in ends and kind in ("plot", "show", "image")
    if path.suffix.lower() == ".nc":
        return b"gprbed_format" in ends and _data_kind(path) == kind
    marks = (b'<testsuites name="gprbed"', b'"gprbed_baseline_format"')
    return kind == "compare" and any(mark in head for mark in marks)
