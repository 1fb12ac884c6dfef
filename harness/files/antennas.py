"""The file of an antenna's equivalent: writing it, and saying what it holds."""

import io
from pathlib import Path
from typing import Any

from gprbed.geometries import Fitted
from gprbed.geometries.antennas.fitted import SHAPE_NOTE
from gprbed.geometries.base import InputError
from gprbed.solvers.equivalent.files import as_arrays, read_equivalent, write_equivalent
from gprbed.solvers.equivalent.model import Equivalent
from gprbed.solvers.jobs.archive import write_archive

from .outputs.replacing import own_files

SUFFIX = ".npz"


def check_antenna_name(path: Path) -> None:
    if path.suffix.lower() != SUFFIX:
        raise InputError(f"{path}: an antenna's equivalent is written as an {SUFFIX} file; name one")


def write_antenna(equivalent: Equivalent, path: Path) -> None:
    with own_files(path):
        write_equivalent(equivalent, path)


def as_fitted(equivalent: Equivalent, path: Path | None = None) -> Fitted:
    """Return the antenna that its file would give."""
    content = io.BytesIO()
    write_archive(content, as_arrays(equivalent))
    antenna = Fitted.from_content(content.getvalue())
    return antenna.replace(label=path.name[:80]) if path else antenna


def describe_antenna(path: Path) -> dict[str, Any]:
    """Return an equivalent's band, the heights for which it holds, its error and its origin."""
    equivalent = read_equivalent(path)
    notes, (lowest, highest) = dict(equivalent.notes), equivalent.heights
    shape = notes.pop(SHAPE_NOTE, {})
    facts = {
        "kind": "antenna",
        "ports": equivalent.own.shape[-1],
        "points": len(equivalent.frequencies),
        "start_hz": equivalent.band[0],
        "stop_hz": equivalent.band[1],
        "lowest_height_m": lowest,
        "highest_height_m": highest if highest < float("inf") else None,
        "error": round(equivalent.error, 4),
        "dipoles": len(equivalent.points),
    }
    if equivalent.ground:
        facts["ground"] = equivalent.ground.model_dump(mode="json", exclude_defaults=True)
    outline = {name: shape[name] for name in ("size_m", "source_m", "receiver_m") if name in shape}
    return facts | outline | {name: value for name, value in notes.items() if name not in facts}
