"""Any supported file or folder in, and out in the format that the extension names."""

from collections.abc import Callable, Sequence
from importlib import import_module
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from gprbed.geometries.base import InputError, as_path, public
from gprbed.harness.data import Survey, SurveyLike, as_survey
from gprbed.solvers.touchstone import SUFFIX

from .formats.reading import check_file, visible_files
from .formats.touchstone import read_touchstone, touchstone_files, write_touchstone_folder
from .outputs.folders import whole_folder
from .outputs.replacing import is_folder, own_files
from .outputs.writer import writing_survey

# A format's module, imported on first use, has read_<module> and perhaps write_<module>.
_MODULES = {
    ".nc": "netcdf",
    ".dzt": "dzt",
    **dict.fromkeys((".dt1", ".hd"), "dt1"),
    **dict.fromkeys((".rd3", ".rd7", ".rad"), "rd3"),
    **dict.fromkeys((".sgy", ".segy", ".seg"), "segy"),
    **dict.fromkeys((".out", ".h5", ".hdf5"), "gprmax"),
    ".exp": "fresnel",
    **dict.fromkeys((".csv", ".tsv", ".txt", ".dat", ".asc"), "csv"),
    ".gpz": "gpz",
    ".npy": "npy",
    ".mat": "mat",
}
_NAMES = {
    "touchstone": "Touchstone",
    "netcdf": "NetCDF",
    "dzt": "GSSI DZT",
    "dt1": "Sensors & Software DT1",
    "rd3": "MALA RD3",
    "segy": "SEG-Y",
    "gprmax": "gprMax output",
    "fresnel": "Institut Fresnel",
    "csv": "text table",
    "mat": "MATLAB",
    "npy": "NumPy",
    "gpz": "Sensors & Software GPZ",
}
_WRITTEN = ("touchstone", "netcdf", "segy", "dzt", "csv", "mat")
_CHOICES = {
    "channel": ("dzt", "gprmax"),
    "component": ("gprmax",),
    "interval": ("segy", "csv", "mat", "npy"),
    "transpose": ("csv", "mat", "npy"),
    "frequencies": ("mat", "npy"),
    "variable": ("mat",),
    "line": ("gpz",),
}
_LINES = (".dzt", ".dt1", ".rd3", ".rd7", ".sgy", ".segy", ".seg")


def _module(path: Path) -> str | None:
    return "touchstone" if SUFFIX.fullmatch(path.suffix) else _MODULES.get(path.suffix.lower())


def _function(verb: str, module: str) -> Callable[..., Any]:
    return getattr(import_module(f".formats.{module}", __package__), f"{verb}_{module}")


def _locate(path: Path) -> tuple[str, Path]:
    """Return the module that reads `path`, and the file or folder to give it."""
    if path.is_dir():
        if (path / "survey.nc").exists():
            return "netcdf", path / "survey.nc"
        for folder in (path, path / "total", path / "touchstone" / "total"):
            if folder.is_dir() and touchstone_files(folder):
                return "touchstone", folder
        if any(_module(file) == "gprmax" for file in visible_files(path)):
            return "gprmax", path
        inner = [file.name for file in visible_files(path) if _module(file) or (file / "survey.nc").exists()]
        hint = f"; name one of {', '.join(inner[:5])} in it" if inner else ""
        hint += ", or give --line-spacing to take them as a grid" * (len(line_files(path)) > 1)
        raise InputError(f"{path} holds no survey.nc, no Touchstone files and no gprMax output{hint}")
    check_file(path)
    if path.suffix.lower() == ".txt" and _function("is", "fresnel")(path):
        return "fresnel", path
    if (module := _module(path)) is None:
        raise InputError(
            f"{path}: gprbed does not read this kind of file; it reads .s1p, .s2p, …, .ts, {', '.join(_MODULES)}"
        )
    return module, path


def line_files(folder: Path) -> list[Path]:
    """Return the radargrams in a folder."""
    return [file for file in visible_files(folder) if file.suffix.lower() in _LINES] if folder.is_dir() else []


def format_name(path: Path | str) -> str:
    lines = line_files(Path(path)) if not Path(path, "survey.nc").exists() else []
    return _NAMES[_locate(lines[0] if len(lines) > 1 else Path(path))[0]]


@public
def read_survey(
    path: Path | str,
    *,
    positions: ArrayLike | None = None,
    channel: int | None = None,
    component: str | None = None,
    interval: float | None = None,
    frequencies: Sequence[float] | None = None,
    transpose: bool | None = None,
    variable: str | None = None,
    line: str | None = None,
) -> Survey:
    """Read a dataset, a folder of Touchstone or gprMax files, or a file of any supported format.

    Parameters
    ----------
    path
        The file or the folder. A file's extension gives its format.
    positions
        An x or a point for each trace or sweep, in m, in place of the file's own.
    channel
        A DZT file's channel or a gprMax receiver, numbered from 0.
    component
        One of gprMax's fields, such as "Ez".
    interval
        The time between samples in s, for a bare array of traces or in place of a SEG-Y file's own.
    frequencies
        The first and the last frequency in Hz, for a bare array of sweeps.
    transpose
        Whether a bare array holds a trace or a sweep in each row, not in each column.
    variable
        The array's name in a .mat file.
    line
        The name of a line in a .gpz project.

    Returns
    -------
    Survey
        The data in m, Hz and s. Positions that nothing gives are NaN.

    Examples
    --------
    >>> import numpy as np
    >>> from gprbed.harness import read_survey
    >>> np.save("line.npy", np.random.default_rng(0).normal(size=(256, 3)))
    >>> line = read_survey("line.npy", interval=1e-10, positions=[0.0, 0.05, 0.1])
    >>> print(line.total.shape, f"{line.times[-1] * 1e9:.1f} ns")
    (3, 256) 25.5 ns
    """
    path = as_path(path)
    module, source = _locate(path)
    named: dict[str, Any] = {
        "channel": channel,
        "component": component,
        "interval": interval,
        "frequencies": frequencies,
    }
    named |= {"transpose": transpose or None, "variable": variable, "line": line}
    choices = {name: value for name, value in named.items() if value is not None}
    if unused := [name for name in choices if module not in _CHOICES[name]]:
        raise InputError(f"{path}: {_NAMES[module]} data have no {unused[0]} to choose")
    survey: Survey = _function("read", module)(source, **choices)
    if module == "touchstone" and source != path and (empty := source.parent / "background").is_dir():
        survey = survey.with_background(read_touchstone(empty), str(empty))
    if module != "netcdf":
        survey = survey.with_step("read", file=path.resolve().name, format=_NAMES[module], **choices)
    return survey if positions is None else survey.with_positions(positions)


def check_format(path: Path) -> None:
    """Refuse an output whose extension names no format that gprbed writes."""
    if not is_folder(path) and (
        _module(path) not in _WRITTEN or (_module(path) == "csv" and path.suffix.lower() != ".csv")
    ):
        raise InputError(
            f"{path}: gprbed does not write {path.suffix} files; it writes .nc, .sgy, .dzt, .csv, .mat, .s1p, .s2p, …"
            " and .ts, or Touchstone files into a folder (no extension)"
        )


def holds_only_traces(path: Path) -> bool:
    return _module(path) in ("segy", "dzt")


def write_fields(survey: Survey, folder: Path, alone: Path) -> None:
    """Write Touchstone files into `total` and `background` inside `folder`; without a background, into `alone`."""
    write_touchstone_folder(survey, alone if survey.background is None else folder / "total")
    if survey.background is not None:
        write_touchstone_folder(survey.one_field("background"), folder / "background")


def _write_folder(survey: Survey, path: Path) -> None:
    if not survey.is_spectral:
        raise InputError(
            f"{path}: a folder is for Touchstone, which holds no traces; name a .nc, .sgy, .dzt or .csv file"
        )
    with whole_folder(path) as folder:
        write_fields(survey, folder, alone=folder)


@public
def write_survey(survey: SurveyLike, path: Path | str, *, overwrite: bool = False) -> None:
    """Write a survey in the format that the path's extension names.

    Parameters
    ----------
    survey
        The data, as a survey or scikit-rf networks.
    path
        A .nc, .sgy, .dzt, .csv, .mat or Touchstone file. Without an extension it is a folder of Touchstone files. SEG-Y
        and DZT hold traces, so values by frequency are first taken to time.
    overwrite
        Whether to replace what this function did not write, what has changed since, or another measurement.

    Examples
    --------
    >>> from gprbed.harness import Survey, read_survey, write_survey
    >>> write_survey(Survey.from_spectra([[0.1 + 0.2j, 0.3 - 0.4j]], [0.0], [1e9, 2e9]), "sweep.s1p")
    >>> print(read_survey("sweep.s1p").total.ravel())
    [0.1+0.2j 0.3-0.4j]
    """
    survey, path = as_survey(survey), as_path(path)
    check_format(path)
    with writing_survey(survey, overwrite):
        if (module := _module(path)) and not path.is_dir():
            with own_files(path):
                _function("write", module)(survey, path)
        else:
            _write_folder(survey, path)
