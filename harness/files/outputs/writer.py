"""Who is writing, and the rule for what they may replace."""

import hashlib
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import cached_property, wraps
from pathlib import Path
from typing import ParamSpec, TypeVar

from gprbed.geometries.base import InputError, noting_inputs
from gprbed.harness.data import Survey

from .records import MEASURED, Record, digest, file_records

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")
_KINDS_HOLDING_DATA = ("convert", "process", "calibrate")  # their output may be the last copy of a measurement
_SIMULATED = ("simulate", "run", "sample", "generate")
_MEASUREMENT = ""  # in place of a source's path: a measured survey in memory
_CURRENT: ContextVar["Writer | None"] = ContextVar("writer", default=None)


@dataclass
class Writer:
    """A command, or a function called from Python. It is `named` if the user chose the output's name."""

    kind: str = "write"
    overwrite: bool = False
    named: bool = True
    how: str = "pass overwrite=True"
    inputs: set[Path] = field(default_factory=set)  # every file that it has read
    data: list[Path] = field(default_factory=list)  # what it makes its output from
    measurement: str = ""  # the digest of one that it writes from memory

    @cached_property
    def _digests(self) -> list[str]:
        return ["" if _can_be_remade(path) else digest(path) for path in self.data]

    def sources(self, folder: Path) -> dict[str, str]:
        paths = (_relative(path, folder) for path in self.data)
        sources = dict(zip(paths, self._digests, strict=True))
        if self.measurement:
            sources[_MEASUREMENT] = self.measurement
        return sources

    def reads(self, path: Path) -> bool:
        return any(place in self.inputs for place in (path, *path.parents))

    def reason_to_keep(self, record: Record, folder: Path) -> str | None:
        """Return why an output that is unchanged must stay, as words that follow "holds"."""
        if record.kind == MEASURED:
            return "measurements"
        if record.kind != self.kind:
            author = "Python code" if record.kind == "write" else f"`gprbed {record.kind}`"
            return f"the output of {author}"
        current = self.sources(folder)
        for source, old_digest in record.sources.items():
            is_same = old_digest in current.values() if old_digest else source in current
            if is_same:
                continue
            if source == _MEASUREMENT:
                return "another measurement"
            path = folder / source
            if not self.named and source not in current:
                return f"the result for {os.path.normpath(path)}"
            may_be_last_copy = old_digest and self.kind in _KINDS_HOLDING_DATA
            if may_be_last_copy and not (path.exists() and digest(path) == old_digest):
                return f"data from {os.path.normpath(path)}, which is gone or has changed since"
        return None

    def refusal(self, output: Path, what: str) -> InputError:
        return InputError(f"{output} {what}; choose another output, or {self.how}")


def _relative(path: Path, folder: Path) -> str:
    try:
        return Path(os.path.relpath(path, folder.resolve())).as_posix()
    except ValueError:  # on another drive
        return path.as_posix()


def _can_be_remade(path: Path) -> bool:
    inner = (path / name for name in ("survey.nc", "index.csv", "image.nc"))
    file = next((each for each in inner if each.is_file()), path)
    records = file_records(file) if file.is_file() else []
    if not records:
        return False
    record = records[0]
    return record.kind in (*_SIMULATED, *_KINDS_HOLDING_DATA) and not any(record.sources.values())


def writer() -> Writer:
    return _CURRENT.get() or Writer()


@contextmanager
def writing_as(kind: str, overwrite: bool = False, named: bool = True, how: str = Writer.how) -> Iterator[Writer]:
    """Say who writes within the block. Inside another such block, the outer one holds."""
    if outer := _CURRENT.get():
        yield outer
        return
    with noting_inputs() as inputs:
        own = Writer(kind, overwrite, named, how, inputs)
        token = _CURRENT.set(own)
        try:
            yield own
        finally:
            _CURRENT.reset(token)


def note_data(paths: Sequence[Path | None]) -> None:
    """Say which files and folders the output is made from."""
    own = writer()
    existing = [path.resolve() for path in paths if path and path.exists()]
    own.data += [path for path in existing if path not in own.data]
    vars(own).pop("_digests", None)


def note_measurement(survey: Survey) -> None:
    """Say that the output holds a survey from memory. One straight from the instruments cannot be made again."""
    own = writer()
    steps = [step["step"] for step in survey.provenance]
    if own.kind in ("write", *_KINDS_HOLDING_DATA) and steps[-1:] == [MEASURED]:
        own.measurement = hashlib.sha256(survey.total.tobytes()).hexdigest()[:24]


@contextmanager
def writing_survey(survey: Survey, overwrite: bool) -> Iterator[None]:
    """Write a survey from Python."""
    with writing_as("write", overwrite) as own:
        if own.kind == "write":
            note_measurement(survey)
        yield


def writes(kind: str) -> Callable[[Callable[Arguments, Returned]], Callable[Arguments, Returned]]:
    """Make a function with the keyword `overwrite` write as the command `kind` does."""

    def decorate(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
        @wraps(function)
        def call(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Returned:
            with writing_as(kind, bool(keywords.get("overwrite"))):
                return function(*arguments, **keywords)

        return call

    return decorate
