"""From the metrics of many samples to a few figures. A value that is not finite, as of a missed target, is worst."""

from typing import Any

import numpy as np
import pandas as pd

from gprbed.geometries.base import InputError, spelling_advice

_BOOKKEEPING = ("status", "seed", "file", "message")
_USUAL = ("bench.snr_db", "bench.noise", "depth_m")
_MOST_VALUES, _BINS = 12, 5


def summarise(values: "pd.Series[float]", bound: float | None = None) -> dict[str, float]:
    """Return the figures of one metric over the samples in which it applies."""
    measured = np.sort(values.dropna().to_numpy(dtype=float))
    finite = measured[np.isfinite(measured)]
    middle = measured[[(len(measured) - 1) // 2, len(measured) // 2]]
    return {
        "samples": len(measured),
        "missed": len(measured) - len(finite),
        "median": float(middle.mean()),
        "mean": float(finite.mean()) if len(finite) else np.inf,
        "p90": float(measured[int(np.ceil(0.9 * len(measured))) - 1]),
        "worst": float(measured[-1]),
    } | ({} if bound is None else {"bound": bound, "within": float(np.mean(measured <= bound))})


def varied_keys(index: pd.DataFrame) -> list[str]:
    return [str(key) for key in index.columns if key not in _BOOKKEEPING]


def usual_keys(index: pd.DataFrame) -> list[str]:
    """Return the keys that errors are drawn against unless others are asked for."""
    varying = [key for key in varied_keys(index) if key not in ("split", "redraws") and index[key].nunique() > 1]
    return [key for key in _USUAL if key in varying] or varying[:2]


def find_key(index: pd.DataFrame, wanted: str) -> str:
    """Return the column that `wanted` names, whole or by its last steps, as `snr_db`."""
    keys = varied_keys(index)
    matches = [wanted] if wanted in keys else [key for key in keys if key.endswith(f".{wanted}")]
    if len(matches) != 1:
        advice = f"choose from {', '.join(matches)}" if matches else spelling_advice(wanted, keys)
        raise InputError(f"--against {wanted} names {'several keys' if matches else 'no key that varies'}; {advice}")
    return matches[0]


def is_continuous(column: "pd.Series[Any]") -> bool:
    return bool(pd.api.types.is_numeric_dtype(column)) and column.nunique() > _MOST_VALUES


def groups(column: "pd.Series[Any]") -> list[tuple[str, pd.Index]]:
    """Return each group's label and samples: one a value if there are few, else fifths of the samples."""
    column = column.dropna()
    by = pd.qcut(column, _BINS, labels=False, duplicates="drop") if is_continuous(column) else column

    def label(values: "pd.Series[Any]") -> str:
        ends = dict.fromkeys([values.min(), values.max()])
        return " to ".join(f"{end:.4g}" if isinstance(end, float) else str(end) for end in ends)

    return [(label(values), values.index) for _, values in column.groupby(by)]
