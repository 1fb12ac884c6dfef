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
_HOLDING_DATA = ("convert", "process", "calibrate")  # their output may be the last copy of a measurement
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
        return dict(zip(paths, self._digests, strict=True)) | (
            {_MEASUREMENT: self.measurement} if self.measurement else {}
        )

    def reads(self, path: Path) -> bool:
        return any(place in self.inputs for place in (path, *path.parents))

    def objection(self, record: Record, folder: Path) -> str | None:
        """Return why an output that is unchanged must stay, as words that follow "holds"."""
        if record.kind == MEASURED:
            return "measurements"
        if record.kind != self.kind:
            return f"the output of {'Python code' if record.kind == 'write' else f'`gprbed {record.kind}`'}"
        now = self.sources(folder)
        for source, was in record.sources.items():
            path, is_same = folder / source, was in now.values() if was else source in now
            if source == _MEASUREMENT and not is_same:
                return "another measurement"
            if not (is_same or self.named or source in now):
                return f"the result for {os.path.normpath(path)}"
            if was and not is_same and self.kind in _HOLDING_DATA and not (path.exists() and digest(path) == was):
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
    return any(r.kind in (*_SIMULATED, *_HOLDING_DATA) and not any(r.sources.values()) for r in records[:1])


def writer() -> Writer:
    return _CURRENT.get() or Writer()


@contextmanager
def writing_as(kind: str, overwrite: bool = False, named: bool = True, how: str = Writer.how) -> Iterator[Writer]:
    """Say who writes within the block. Inside another such block, the outer one holds."""
    if outer := _CURRENT.get():
        yield outer
        return
    with noting_inputs() as inputs:
        token = _CURRENT.set(own := Writer(kind, overwrite, named, how, inputs))
        try:
            yield own
        finally:
            _CURRENT.reset(token)


def note_data(paths: Sequence[Path | None]) -> None:
    """Say which files and folders the output is made from."""
    own = writer()
    own.data += [path for path in (p.resolve() for p in paths if p and p.exists()) if path not in own.data]
    vars(own).pop("_digests", None)


def note_measurement(survey: Survey) -> None:
    """Say that the output holds a survey from memory. One straight from the instruments cannot be made again."""
    own, steps = writer(), [step["step"] for step in survey.provenance]
    if own.kind in ("write", *_HOLDING_DATA) and steps[-1:] == [MEASURED]:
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
