"""Surveys as MATLAB version 5 files, which Octave and SciPy read too."""

from pathlib import Path

from scipy.io import savemat
from scipy.io.matlab import MatWriteError

from gprbed.geometries.base import InputError, whole_file
from gprbed.harness.data import Survey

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
