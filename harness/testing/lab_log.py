"""The log of the virtual instruments' commands and replies."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from gprbed.geometries.base import InputError, as_path

_HEADING = "# gprbed serve: seconds, instrument[client], > command, < reply, ! error or fault"


@contextmanager
def line_logger(log: str | Path | None) -> Iterator[Callable[[str], None] | None]:
    """Give a function that appends a line to the file `log`, or writes it to standard error if that is "-"."""
    if log is None:
        yield None
        return
    if str(log) == "-":
        yield partial(print, file=sys.stderr, flush=True)
        return
    path = as_path(log)
    with path.open("a+", encoding="utf-8", errors="replace", buffering=1) as file:
        if path.is_file() and path.stat().st_size:
            file.seek(0)
            if file.read(len(_HEADING)) != _HEADING:
                raise InputError(f"{path} exists and is no log of gprbed serve; name another file")
        print(_HEADING, file=file)
        yield partial(print, file=file)
