"""Surveys as MATLAB version 5 files, which Octave and SciPy read too."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import loadmat, savemat
from scipy.io.matlab import MatWriteError

from gprbed.geometries.base import InputError, whole_file
from gprbed.harness.data import MAP_COORDS, Survey

from .npy import survey_of
from .radargram import FACTS
from .reading import check_file

_TITLE = b"MATLAB 5.0 MAT-file, written by gprbed".ljust(116)  # SciPy's title holds the date


def write_mat(survey: Survey, path: Path) -> None:
    """Write the survey's variables and coordinates under their own names, in the survey's order of axes."""
    variables = {str(name): array.values for name, array in survey.data.variables.items()}
    for name in {"total", "background"} & set(variables):
        if variables[name].shape[2:] == (1, 1):
            variables[name] = variables[name][..., 0, 0]
    texts = {"dimensions": ", ".join(map(str, survey.data["total"].dims))}
    with whole_file(path) as partial, partial.open("wb") as file:
        try:
            savemat(file, dict(sorted({**survey.data.attrs, **texts, **variables}.items())), oned_as="column")
        except (MatWriteError, OverflowError):
            raise InputError(f"{path}: the data are too large for a .mat file; write .nc, which MATLAB reads") from None
        file.seek(0)
        file.write(_TITLE)


def _variables(path: Path) -> dict[str, Any]:
    check_file(path)
    try:
        return {name: value for name, value in loadmat(path).items() if isinstance(value, np.ndarray)}
    except NotImplementedError:
        raise InputError(f"{path}: is of MATLAB's version 7.3; save it with the option -v7") from None
    except Exception as error:  # SciPy's parser raises errors of many kinds
        raise InputError(f"{path}: is truncated, or is no MATLAB file: {str(error)[:80]}") from None


def _read_own_format(path: Path, found: dict[str, Any]) -> Survey:
    is_spectral = "frequency" in found
    build = Survey.from_spectra if is_spectral else Survey.from_traces
    axis = found["frequency" if is_spectral else "time"]
    try:
        arrays = [found[name] for name in ("total", "background") if name in found]
        total, *background = (array[..., None] if array.ndim == 3 else array for array in arrays)
        points = np.column_stack([found[name].ravel() for name in "xyz" if name in found])
        survey = build(total, points, axis.ravel(), *background)
        on_map = {name: ("position", found[name].ravel()) for name in MAP_COORDS if name in found}
        survey = Survey(survey.data.assign_coords(on_map))
    except (ValueError, TypeError, InputError) as error:
        raise InputError(f"{path}: is not as gprbed writes it: {error}") from None
    facts = {name: np.squeeze(found[name])[()] for name in (*FACTS, "reference_ohm", "topography_m") if name in found}
    steps = str(found["provenance"][0]) if np.size(found.get("provenance", ())) else "[]"
    return survey.with_header(**facts, provenance=steps)


def read_mat(
    path: Path,
    variable: str | None = None,
    interval: float | None = None,
    frequencies: Sequence[float] | None = None,
    transpose: bool | None = None,
) -> Survey:
    """Read gprbed's own file, or else the named array or the only matrix."""
    found = _variables(path)
    is_own = {"total", "x", "y"} <= set(found) and ("time" in found or "frequency" in found)
    has_options = variable or interval or frequencies or transpose
    if is_own and not has_options:
        return _read_own_format(path, found)
    arrays = {name: value for name, value in found.items() if value.dtype.kind in "iufc" and value.size > 1}
    matrices = [name for name, value in arrays.items() if min(value.shape) > 1]
    names = [variable] if variable else (matrices or list(arrays))
    if len(names) != 1 or names[0] not in arrays:
        raise InputError(f"{path}: holds the arrays {', '.join(arrays) or '(none)'}; name one with --variable")
    return survey_of(path, arrays[names[0]], interval, frequencies, transpose)
