"""Cache keys: a computation's inputs, with the source and the libraries that turn them into its result."""

import hashlib
import inspect
from collections.abc import Callable
from functools import cache, partial
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

from .cache import digest

_ROOT = Path(__file__).parents[2]
_FOLDERS = ("geometries", "scenarios", "solvers", "harness")  # each imports only those before it
_LIBRARIES = (
    *("numpy", "scipy", "gmsh", "scikit-fem", "gprMax", "numba"),
    *("shapely", "meshio", "scikit-rf", "xarray", "matplotlib"),
)


@cache
def _version(library: str) -> str | None:
    try:
        return version(library)
    except PackageNotFoundError:
        return None


@cache
def _file_digest(path: Path) -> str | None:
    return hashlib.sha256(path.read_bytes()).hexdigest() if path.is_file() else None


@cache
def _folder_digest(folder: str) -> str:
    paths = (_ROOT / folder).rglob("*.py")
    return digest(sorted((path.relative_to(_ROOT).as_posix(), _file_digest(path)) for path in paths))


def _source(function: Callable[..., Any]) -> list[str | None]:
    """Return digests of all the source that a function can reach by its imports."""
    function = inspect.unwrap(function)
    while isinstance(function, partial):
        function = inspect.unwrap(function.func)
    module = getattr(function, "__module__", None) or ""  # of a callable object, that of its class
    for count, folder in enumerate(_FOLDERS, start=1):
        if f"{module}.".startswith(f"gprbed.{folder}."):
            return list(map(_folder_digest, _FOLDERS[:count]))
    code = getattr(function, "__code__", None) or getattr(type(function).__call__, "__code__", None)
    return [*map(_folder_digest, _FOLDERS), code and _file_digest(Path(code.co_filename))]


def cache_key(function: Callable[..., Any], inputs: Any) -> list[Any]:
    """Return the key of what `function` computes from `inputs`, so that changed code never meets old results."""
    return [inputs, _source(function), list(map(_version, _LIBRARIES))]
