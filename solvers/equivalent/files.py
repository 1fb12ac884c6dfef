"""An equivalent's file: an .npz archive of its arrays, with a header in JSON."""

import json
from pathlib import Path

import numpy as np

from gprbed.geometries import Material
from gprbed.geometries.base import InputError, whole_file

from ..jobs.archive import Arrays, DamagedArchive, read_archive, write_archive
from .model import Equivalent

FORMAT = 1
_NAME = "gprbed antenna"
_TYPES = {
    "points": np.float64,
    "directions": np.float64,
    "patterns": np.float32,
    "frequencies": np.float64,
    **dict.fromkeys(["own", "transmit", "receive", "feedback"], np.complex64),
}


def as_arrays(equivalent: Equivalent) -> Arrays:
    header = {
        "is": _NAME,
        "format": FORMAT,
        "ground": equivalent.ground and equivalent.ground.model_dump(mode="json", exclude_defaults=True),
        "heights": [float(height) if np.isfinite(height) else None for height in equivalent.heights],
        "clearance": float(equivalent.clearance),
        "error": float(equivalent.error),
        "is_network": bool(equivalent.is_network),
        "notes": equivalent.notes,
    }
    arrays = {name: np.ascontiguousarray(getattr(equivalent, name), kind) for name, kind in _TYPES.items()}
    return {"header": np.array(json.dumps(header)), **arrays}


def _check_arrays(arrays: Arrays) -> None:
    dipoles, patterns = arrays["patterns"].shape
    count, ports, _ = arrays["own"].shape
    shapes = {
        **dict.fromkeys(["points", "directions"], (dipoles, 3)),
        **dict.fromkeys(["transmit", "receive"], (count, patterns, ports)),
        "frequencies": (count,),
        "own": (count, ports, ports),
        "feedback": (count, patterns, patterns),
        "patterns": (dipoles, patterns),
    }
    for name, shape in shapes.items():
        if arrays[name].shape != shape or not arrays[name].size or not np.isfinite(arrays[name]).all():
            raise ValueError(f"its {name} are not {' × '.join(map(str, shape))} finite numbers")
    if np.any(np.diff(arrays["frequencies"], prepend=0) <= 0):
        raise ValueError("its frequencies do not rise")


def from_arrays(arrays: Arrays, name: str) -> Equivalent:
    """Return the equivalent, or raise an InputError that starts with `name`."""
    try:
        header = json.loads(str(arrays["header"]))
        if header["is"] != _NAME:
            raise ValueError("its header is another file's")
        if header["format"] > FORMAT:
            raise InputError(f"{name} has format {header['format']}, and this gprbed reads {FORMAT}; update gprbed")
        _check_arrays(arrays)
        lowest, highest = header["heights"]
        return Equivalent(
            **{key: arrays[key].astype(np.promote_types(kind, float)) for key, kind in _TYPES.items()},
            ground=None if header["ground"] is None else Material(**header["ground"]),
            heights=(float(lowest), np.inf if highest is None else float(highest)),
            clearance=float(header["clearance"]),
            error=float(header["error"]),
            is_network=bool(header["is_network"]),
            notes=dict(header["notes"]),
        )
    except InputError:
        raise
    except (KeyError, TypeError, ValueError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error)
        raise InputError(f"{name} is not an antenna's equivalent: {cause}") from None


def write_equivalent(equivalent: Equivalent, path: Path) -> None:
    with whole_file(path) as partial:
        write_archive(partial, as_arrays(equivalent))


def read_equivalent(path: Path) -> Equivalent:
    try:
        return from_arrays(read_archive(path), str(path))
    except DamagedArchive as error:
        raise InputError(f"{path} cannot be read as an antenna's equivalent: {error}") from None
