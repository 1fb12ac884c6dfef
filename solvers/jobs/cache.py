"""Results on disk, named by a hash of all that affects them."""

import hashlib
import inspect
import json
import os
import re
import sys
import time
import uuid
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass, field, is_dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from platformdirs import user_cache_path
from pydantic import BaseModel

from gprbed.geometries.antennas import Antenna, is_built_in
from gprbed.geometries.base import PARTIAL, InputError, warn, whole_file, write_text
from gprbed.scenarios import Scenario, Setup

from .archive import Arrays as Arrays
from .archive import DamagedArchive, read_archive, write_archive

DEFAULT_LIMIT = 10_000_000_000  # bytes
_LIMIT_FILE = "limit-bytes"
_OWN_FILE_NAME = re.compile(rf"([0-9a-f]{{40}}|{re.escape(PARTIAL)}[0-9a-f]+)\.npz")
_ABANDONED_SECONDS = 3600  # a partial file of this age has lost its writer
_TRIMMED_SHARE = 0.9  # of the limit, down to which a full cache is trimmed, or every later result would need a search
_CHECKS_PER_LIMIT = 50  # a process adds up the folder again after writing one part in so many of the limit
_bytes_until_trim: dict[
    Path, int
] = {}  # the bytes that this process may add to a folder before it looks at the total again


def _files_of(table: type) -> set[str]:
    """Return its module's file and its methods', which differ for a script's class in a worker."""
    members = [member.fget if isinstance(member, property) else member for member in vars(table).values()]
    own = [each for each in members if inspect.isfunction(each) and each.__module__ == table.__module__]
    module_file = getattr(sys.modules.get(table.__module__), "__file__", None) or ""
    return {module_file, *(function.__code__.co_filename for function in own)}


@cache
def _class_digest(table: type[Antenna]) -> list[str]:
    """Return a hash of each file that defines an antenna. A class without a file, as in a notebook, is unique."""
    classes = [each for each in table.__mro__ if each not in Antenna.__mro__]
    paths = [Path(name) for each in classes for name in sorted(_files_of(each))]
    digests = [hashlib.sha256(path.read_bytes()).hexdigest() if path.is_file() else uuid.uuid4().hex for path in paths]
    return [table.__qualname__, *digests]


def _json_value(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return [value.dtype.str, value.shape, hashlib.sha256(np.ascontiguousarray(value).tobytes()).hexdigest()]
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, complex):
        return [value.real, value.imag]
    if isinstance(value, Antenna) and not is_built_in(value):  # whose code is not among gprbed's source
        return [value.model_dump(mode="json"), value.sources(), value.receivers(), _class_digest(type(value))]
    if isinstance(value, Scenario | Setup) and not is_built_in(value.antenna):
        return [value.model_dump(mode="json"), value.antenna]
    if isinstance(value, BaseModel):
        return value.model_dump(mode="json")
    if is_dataclass(value) and not isinstance(value, type):
        return asdict(value)
    raise TypeError(f"a {type(value).__name__} cannot be part of a cache key")


def digest(key: Any) -> str:
    """Return the hash of JSON values, arrays, tables and dataclasses, nested in any way."""
    return hashlib.sha256(json.dumps(key, default=_json_value).encode()).hexdigest()[:40]


def default_folder() -> Path:
    return Path(os.environ.get("GPRBED_CACHE") or user_cache_path("gprbed"))


@dataclass(frozen=True)
class Entry:
    """One file of the cache."""

    path: Path
    size: int  # bytes
    used: float  # seconds since the epoch

    @property
    def kind(self) -> str:
        return self.path.parent.name


@dataclass(frozen=True)
class Cache:
    """A bounded folder of named arrays, which any number of processes may share. Nothing in it is pickled."""

    folder: Path = field(default_factory=default_folder)

    def _path(self, kind: str, key: Any) -> Path:
        return Path(self.folder, kind, f"{digest(key)}.npz")

    def holds(self, kind: str, key: Any) -> bool:
        return os.path.isfile(self._path(kind, key))  # noqa: PTH113 (it raises no error for a folder that is locked)

    def load(self, kind: str, key: Any) -> Arrays | None:
        """Return the stored arrays, or None if there are none or they are damaged."""
        path = self._path(kind, key)
        try:
            arrays = read_archive(path)
        except DamagedArchive:
            return None
        with suppress(OSError):
            os.utime(path)
        return arrays

    def store(self, kind: str, key: Any, arrays: Mapping[str, Any]) -> None:
        """Keep the arrays. A cache that cannot be written costs a warning, not the result."""
        try:
            with whole_file(self._path(kind, key)) as partial:
                write_archive(partial, arrays)
                _bytes_until_trim[self.folder] = _bytes_until_trim.get(self.folder, 0) - partial.stat().st_size
        except InputError as error:
            reason = getattr(error.__cause__, "strerror", error)
            warn(f"results are not being cached: {self.folder} cannot be written ({reason}); set GPRBED_CACHE")
            return
        if _bytes_until_trim[self.folder] < 0:
            self.trim()

    def _files(self) -> Iterator[Entry]:
        """Yield gprbed's own files only, since GPRBED_CACHE may name a folder that holds others."""
        for path in Path(self.folder).glob("*/*.npz"):
            if _OWN_FILE_NAME.fullmatch(path.name):
                with suppress(OSError):  # another process has just removed it
                    status = path.stat()
                    yield Entry(path, status.st_size, status.st_mtime)

    def entries(self) -> list[Entry]:
        """Return the stored results, the least recently used first."""
        return sorted((entry for entry in self._files() if not _is_partial(entry)), key=lambda entry: entry.used)

    @property
    def limit(self) -> int:
        """The bytes that the cache may hold."""
        try:
            return int(Path(self.folder, _LIMIT_FILE).read_text(encoding="utf-8"))
        except (OSError, ValueError):
            return DEFAULT_LIMIT

    def set_limit(self, size: int) -> list[Entry]:
        """Bound the cache to `size` bytes from now on; return the entries that had to go."""
        write_text(Path(self.folder, _LIMIT_FILE), f"{size}\n")
        return self.trim()

    def trim(self) -> list[Entry]:
        """Remove and return the least recently used entries, if the cache has outgrown its limit."""
        files = sorted(self._files(), key=lambda entry: entry.used)
        limit = self.limit
        total = sum(entry.size for entry in files if not _is_partial(entry))
        goal = limit if total <= limit else _TRIMMED_SHARE * limit
        removed = []
        for entry in files:
            if _is_partial(entry):
                _remove_if_abandoned(entry)
            elif total > goal and _remove(entry):
                removed.append(entry)
                total -= entry.size
        _bytes_until_trim[self.folder] = min(limit - total, limit // _CHECKS_PER_LIMIT)
        return removed

    def clear(self, kind: str | None = None) -> list[Entry]:
        """Remove and return all entries, or those of one kind."""
        for entry in filter(_is_partial, self._files()):
            _remove_if_abandoned(entry)
        return [entry for entry in self.entries() if kind in (None, entry.kind) and _remove(entry)]


def _is_partial(entry: Entry) -> bool:
    return entry.path.name.startswith(PARTIAL)


def _remove(entry: Entry) -> bool:
    try:
        entry.path.unlink(missing_ok=True)
    except OSError:
        return False
    return True


def _remove_if_abandoned(entry: Entry) -> None:
    if time.time() - entry.used > _ABANDONED_SECONDS:
        _remove(entry)
