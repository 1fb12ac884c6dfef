"""Which existing files a command may replace: gprbed's own, and others only when asked."""

from pathlib import Path

from gprbed.geometries.base import InputError
from gprbed.solvers.touchstone import SUFFIX

from .folders import check_output

_MARKS = (b"ritten by gprbed", "ritten by gprbed".encode("cp037"), b'{"gprbed":', b"gprbed_format")
_CSV_STARTS = (b"time_s,x=", b"time_s,trace_0", b"position,x_m,y_m,")
_ENDS = 1 << 16


def _is_ours(path: Path) -> bool:
    with path.open("rb") as file:
        head = file.read(_ENDS)
        file.seek(max(len(head), path.stat().st_size - _ENDS))
        ends = head + file.read()
    return not head or head.startswith(_CSV_STARTS) or any(mark in ends for mark in _MARKS)


def is_folder(output: Path) -> bool:
    return output.is_dir() or not output.suffix


def check_replaceable(output: Path, *inputs: Path | None, overwrite: bool = False, folder: bool = False) -> None:
    """Refuse an output that is or holds an input, or that would replace someone else's files."""
    target, among_the_data = output.resolve(), output.name == "survey.nc" or SUFFIX.fullmatch(output.suffix)
    for source in filter(None, inputs):
        origin = source.resolve()
        if origin.is_relative_to(target) or (among_the_data and output.exists() and target.is_relative_to(origin)):
            raise InputError(
                f"{output} is or holds the input {source}, so the output would replace the input; choose another"
            )
    if folder or is_folder(output):
        check_output(output)
    elif output.exists() and not (output.is_file() and (overwrite or _is_ours(output))):
        raise InputError(f"{output} exists, and gprbed did not write it; choose another name, or add --overwrite")
