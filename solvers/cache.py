"""Results on disk, named by a hash of all that affects them."""

import hashlib
import json
import os
import zipfile
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, is_dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from platformdirs import user_cache_path
from pydantic import BaseModel

from gprbed.scenarios.atomic import whole_file

Arrays = dict[str, Any]


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return [value.dtype.str, value.shape, hashlib.sha256(np.ascontiguousarray(value).tobytes()).hexdigest()]
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, complex):
        return [value.real, value.imag]
    if isinstance(value, BaseModel):
        return value.model_dump(mode="json")
    if is_dataclass(value) and not isinstance(value, type):
        return asdict(value)
    raise TypeError(f"a {type(value).__name__} cannot be part of a cache key")


def digest(key: Any) -> str:
    """Return the hash of JSON values, arrays, tables and dataclasses, nested in any way."""
    return hashlib.sha256(json.dumps(key, default=_plain).encode()).hexdigest()[:40]


@cache
def source_digest(*folders: Path) -> str:
    """Return a hash of the Python files in these folders, so that a changed method never meets old results."""
    return digest([path.read_text(encoding="utf-8") for folder in folders for path in sorted(folder.glob("*.py"))])


def default_folder() -> Path:
    return Path(os.environ.get("GPRBED_CACHE") or user_cache_path("gprbed"))


@dataclass(frozen=True)
class Cache:
    """A folder of named arrays. Nothing in it is pickled."""

    folder: Path = field(default_factory=default_folder)

    def _path(self, kind: str, key: Any) -> Path:
        return self.folder / kind / f"{digest(key)}.npz"

    def load(self, kind: str, key: Any) -> Arrays | None:
        """Return the stored arrays, or None if there are none or they are damaged."""
        try:
            with np.load(self._path(kind, key), allow_pickle=False) as stored:
                return dict(stored)
        except (OSError, ValueError, EOFError, zipfile.BadZipFile):
            return None

    def store(self, kind: str, key: Any, arrays: Mapping[str, Any]) -> None:
        with whole_file(self._path(kind, key)) as partial:
            np.savez(partial, allow_pickle=False, **arrays)
