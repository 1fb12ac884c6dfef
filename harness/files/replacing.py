"""Which existing files a command may replace: gprbed's own, and others only when asked."""

from pathlib import Path

from gprbed.geometries.base.errors import InputError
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


def check_replaceable(output: Path, source: Path, overwrite: bool = False) -> None:
    """Refuse an output that is or holds the input, or that would replace someone else's files."""
    target, origin = output.resolve(), source.resolve()
    among_the_data = output.name == "survey.nc" or SUFFIX.fullmatch(output.suffix) is not None
    if origin.is_relative_to(target) or (among_the_data and output.exists() and target.is_relative_to(origin)):
        raise InputError(f"the output {output} would replace the input {source}; choose another")
    if is_folder(output):
        check_output(output)
    elif output.exists() and not (output.is_file() and (overwrite or _is_ours(output))):
        raise InputError(f"{output} exists, and gprbed did not write it; choose another name, or add --overwrite")
