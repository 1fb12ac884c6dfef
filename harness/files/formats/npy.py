"""Bare arrays, whose axes the user must give: a trace or a sweep in each column."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from gprbed.geometries.base import InputError
from gprbed.harness.data import Survey

from .radargram import radargram
from .reading import check_file


def survey_of(
    path: Path,
    values: NDArray[np.generic],
    interval: float | None,
    frequencies: Sequence[float] | None,
    transpose: bool | None,
    start: float = 0.0,
) -> Survey:
    """Return real values as traces `interval` s apart from `start`, or complex ones as sweeps over a band in Hz."""
    if values.dtype.kind not in "iufc" or values.ndim not in (1, 2) or values.size < 2:
        raise InputError(f"{path}: expected numbers by sample and trace, not {values.dtype} of shape {values.shape}")
    rows = values if transpose else values.T
    if values.size in values.shape:  # one trace or sweep, whichever way it lies
        rows = values.reshape(1, -1)
    if values.dtype.kind != "c":
        if interval is None or frequencies:
            raise InputError(
                f"{path}: holds traces without their times; give --interval, the time between samples in s"
            )
        return radargram(path, rows.astype(float), None, interval, start)
    if not frequencies or interval is not None or not 0 <= frequencies[0] < frequencies[-1]:
        raise InputError(f"{path}: holds sweeps without their frequencies; give --frequencies START:STOP in Hz")
    if not np.isfinite(rows).all():
        raise InputError(f"{path}: holds values that are not finite numbers")
    return Survey.from_spectra(
        rows, np.full((len(rows), 2), np.nan), np.linspace(frequencies[0], frequencies[-1], rows.shape[1])
    )


def read_npy(
    path: Path, interval: float | None = None, frequencies: Sequence[float] | None = None, transpose: bool | None = None
) -> Survey:
    check_file(path)
    try:
        values = np.array(np.lib.format.open_memmap(path, mode="r"))
    except Exception as error:  # NumPy's parser of the header raises errors of many kinds
        raise InputError(f"{path}: is no whole NumPy array of numbers: {str(error)[:80]}") from None
    return survey_of(path, values, interval, frequencies, transpose)
