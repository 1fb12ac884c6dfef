"""Results as strict JSON."""

import json
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from gprbed.geometries.base import write_text


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return str(value) if isinstance(value, Path) else value


def to_json(result: Any) -> str:
    """Return JSON that any parser reads: arrays become lists, and NaN and infinity become null."""
    return json.dumps(_plain(result), indent=2)


def write_json(path: Path, result: Any) -> None:
    write_text(path, to_json(result) + "\n")
