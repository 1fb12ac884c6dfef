"""MATLAB files: gprbed's own, in version 5, which Octave and SciPy read too, and users' matrices."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from scipy.io import savemat
from scipy.io.matlab import MatWriteError

from gprbed.geometries.base import InputError, whole_file
from gprbed.harness.data import GATHER_COORDS, LAYOUT, MAP_COORDS, Survey, with_map_points

from .mat_axes import FREQUENCIES, TIMES, Neighbours
from .mat_variables import Variables, mat_variables
from .npy import survey_of
from .radargram import FACTS

_TITLE = b"MATLAB 5.0 MAT-file, written by gprbed".ljust(116)  # SciPy's title holds the date
_NUMBERS = (*FACTS, "reference_ohm", "topography_m")
_WIDEST_TABLE = 4  # columns of coordinates or marks
_MOST_LISTED = 12  # arrays in a message
_MOST_COMPARED = 50  # matrices; a file with more holds many lines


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


def _read_own_format(path: Path, found: Variables) -> Survey:
    is_spectral = "frequency" in found
    build = Survey.from_spectra if is_spectral else Survey.from_traces
    axis = found["frequency" if is_spectral else "time"]
    try:
        arrays = [found[name] for name in ("total", "background") if name in found]
        total, *background = (array[..., None] if array.ndim == 3 else array for array in arrays)
        points = np.column_stack([found[name].ravel() for name in "xyz" if name in found])
        survey = build(total, points, axis.ravel(), *background)
        by_position = [name for name in (*MAP_COORDS, *GATHER_COORDS) if np.size(found.get(name, ())) == len(points)]
        survey = Survey(survey.data.assign_coords({name: ("position", found[name].ravel()) for name in by_position}))
    except (ValueError, TypeError, InputError) as error:
        raise InputError(f"{path}: is not as gprbed writes it: {error}") from None
    facts = {name: np.squeeze(found[name])[()] for name in _NUMBERS if name in found}
    steps = str(found["provenance"][0]) if np.size(found.get("provenance", ())) else "[]"
    facts = {name: value for name, value in facts.items() if np.asarray(value).dtype.kind in "iuf" and np.size(value)}
    layout = {LAYOUT: str(found[LAYOUT][0])} if np.size(found.get(LAYOUT, ())) else {}
    return survey.with_header(**facts, **layout, provenance=steps)


def _named(arrays: Variables, variable: str) -> list[str]:
    """Return the array of this name, or else those inside that struct or cell, or else the fields of that name."""
    if variable in arrays:
        return [variable]
    wanted = re.escape(variable.replace(" ", ""))
    for pattern in (wanted, rf"{wanted}[.({{].*", rf".*\.{wanted}"):
        if names := [name for name in arrays if re.fullmatch(pattern, name, re.IGNORECASE)]:
            return names
    return []


def _likely(path: Path, found: Variables, names: list[str]) -> list[str]:
    """Return those of these arrays that may be the B-scan. Tables of coordinates, marks or picks may lie beside it."""
    matrices = [name for name in names if max(found[name].shape) < found[name].size]
    if len(matrices) < 2 or len(matrices) > _MOST_COMPARED:
        return matrices or names
    wide = [name for name in matrices if sorted(found[name].shape)[-2] > _WIDEST_TABLE]
    if len(wide) == 1 and wide[0] == max(matrices, key=lambda name: found[name].size):
        return wide
    timed = [name for name in matrices if Neighbours(path, found, name).find(TIMES, len(found[name]), "s")]
    is_clear = len(timed) == 1 and all(found[name].size < found[timed[0]].size for name in {*matrices} - {*timed})
    return timed if is_clear else matrices


def _chosen(path: Path, found: Variables, variable: str | None) -> str:
    arrays = {name: value for name, value in found.items() if value.dtype.kind in "iufc" and value.size > 1}
    names = _likely(path, found, _named(arrays, variable) if variable else list(arrays))
    if len(names) == 1:
        return names[0]
    if not arrays:
        raise InputError(f"{path}: holds no array of numbers")
    offered = names or _likely(path, found, list(arrays))
    listed = [f"{name} ({' × '.join(map(str, arrays[name].shape))})" for name in offered[:_MOST_LISTED]]
    more = f" and {len(offered) - _MOST_LISTED} more" if len(offered) > _MOST_LISTED else ""
    lack = "" if names else f"has no array {variable!r}; it "
    raise InputError(f"{path}: {lack}holds {', '.join(listed)}{more}; name one with --variable")


def _read_matrix(
    beside: Neighbours, interval: float | None, frequencies: Sequence[float] | None, transpose: bool | None
) -> Survey:
    """Return a matrix on the axes that are given, or else on those beside it."""
    values = np.squeeze(beside.variables[beside.matrix])
    is_spectral = values.dtype.kind == "c"
    pattern, si = (FREQUENCIES, "Hz") if is_spectral else (TIMES, "s")
    fits = [beside.find(pattern, size, si) is not None for size in values.shape]
    transpose = transpose or fits == [False, True]
    points = values.shape[-1 if transpose else 0]
    start = 0.0
    if is_spectral and not frequencies:
        frequencies = beside.band(points)
    elif not is_spectral and interval is None:
        interval, start = beside.sampling(points)
    survey = survey_of(beside.path, values, interval, frequencies, transpose, start)
    if (x := beside.positions(len(survey.total))) is not None:
        survey = survey.with_positions(x)
    survey = with_map_points(survey, beside.map_points(len(survey.total)))
    return survey.with_header(offset_m=beside.offset(), variable=beside.matrix)


def read_mat(
    path: Path,
    variable: str | None = None,
    interval: float | None = None,
    frequencies: Sequence[float] | None = None,
    transpose: bool | None = None,
) -> Survey:
    """Read gprbed's own file, or else the named array or the only one that can be a B-scan."""
    found = mat_variables(path)
    is_own = {"total", "x", "y"} <= set(found) and ("time" in found or "frequency" in found)
    has_options = variable or interval or frequencies or transpose
    if is_own and not has_options:
        return _read_own_format(path, found)
    return _read_matrix(Neighbours(path, found, _chosen(path, found, variable)), interval, frequencies, transpose)
