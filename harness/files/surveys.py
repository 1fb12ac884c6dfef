"""Any supported file or folder in, and out in the format that the extension names."""

from collections.abc import Sequence
from pathlib import Path

from numpy.typing import ArrayLike

from gprbed.geometries.base import InputError, as_path, naming_arguments, public, warn
from gprbed.harness.data import Survey, SurveyLike, as_survey, map_points_of, shots_of

from .format_table import format_function, module_of
from .formats.segy_geometry import lies_on_map
from .formats.touchstone import write_touchstone_folder
from .outputs.folders import whole_folder
from .outputs.replacing import is_folder, own_files
from .outputs.writer import writing_survey
from .read_options import ReadOptions, read_data

_WRITTEN = ("touchstone", "netcdf", "segy", "dzt", "csv", "mat")


@public
@naming_arguments()
def read_survey(
    path: Path | str,
    *,
    positions: ArrayLike | None = None,
    channel: int | None = None,
    component: str | None = None,
    vertical: str | None = None,
    interval: float | None = None,
    window: float | None = None,
    frequencies: Sequence[float] | None = None,
    transpose: bool | None = None,
    variable: str | None = None,
    line: str | None = None,
    x: ArrayLike | None = None,
    y: ArrayLike | None = None,
    zigzag: bool = False,
    step: float | None = None,
    height: float | None = None,
    offset: float | None = None,
    parameter: str | None = None,
    line_spacing: float | None = None,
    marks: ArrayLike | None = None,
    gps: str | Path | None = None,
    topography: str | Path | None = None,
) -> Survey:
    """Read a dataset, a folder of Touchstone or gprMax files, or a file of any supported format.

    Every function that takes data also takes these keywords, from `channel` on.

    Parameters
    ----------
    path
        The file or the folder. A file's extension gives its format.
    positions
        An x or a point for each trace or sweep, in m, in place of the file's own.
    channel
        A DZT or IPRB line's channel, or a gprMax receiver, numbered from 0.
    component
        One of gprMax's fields, such as "Ez"; or the polarisation of an Institut Fresnel file, "TM" or "TE".
    vertical
        The axis of a gprMax model that points up, "x", "y" or "z". With it, any output is read as a gather.
    interval
        The time between samples in s, for a bare array of traces or in place of a SEG-Y file's own.
    window
        The time from the top of a picture to its bottom, in s. `step` gives the distance between its columns.
    frequencies
        The first and the last frequency in Hz, for a bare array of sweeps.
    transpose
        Whether a bare array holds a trace or a sweep in each row, not in each column.
    variable
        The array's name in a .mat file, such as "data", "IPD.d" or "lines(2).data".
    line
        The name of a line in a .gpz project.
    x, y
        The positions along x in m, in place of the file's own, and with them the y of a grid's lines. x runs fastest.
    zigzag
        Whether every second line of the grid ran backwards.
    step
        An even spacing from x = 0 in m, in place of the file's positions.
    height
        The antenna's height over the ground in m.
    offset
        The distance from transmitter to receiver along the line, in m.
    parameter
        The one S-parameter to keep, such as "S21".
    line_spacing
        Take a folder's or a project's lines as a grid, this far apart in m.
    marks
        Place a DZT file's traces by its marks: their spacing, or each one's x, in m.
    gps
        Place the traces by a DZG, GPS, GP2 or COR file, or by a table of trace and x.
    topography
        The surface, as a table of x and elevation or of easting, northing and elevation, in m; or "gps" for the
        elevations of that file.

    Returns
    -------
    Survey
        The data in m, Hz and s. Positions that nothing gives are NaN.

    Examples
    --------
    >>> import numpy as np
    >>> from gprbed import read_survey
    >>> np.save("line.npy", np.random.default_rng(0).normal(size=(256, 3)))
    >>> line = read_survey("line.npy", interval=1e-10, positions=[0.0, 0.05, 0.1])
    >>> print(line.total.shape, f"{line.times[-1] * 1e9:.1f} ns")
    (3, 256) 25.5 ns
    """
    if positions is not None and any(each is not None for each in (x, y, step, marks, gps)):
        raise InputError("positions places every trace, so leave out x, y, step, marks and gps")
    reading = ReadOptions.of(
        channel=channel,
        component=component,
        vertical=vertical,
        interval=interval,
        window=window,
        frequencies=frequencies,
        transpose=transpose,
        variable=variable,
        line=line,
        x=x,
        y=y,
        zigzag=zigzag,
        step=step,
        height=height,
        offset=offset,
        parameter=parameter,
        line_spacing=line_spacing,
        marks=marks,
        gps=gps,
        topography=topography,
    )
    return read_data(as_path(path), reading, positions=positions)


def check_format(path: Path) -> None:
    """Refuse an output whose extension names no format that gprbed writes."""
    module = module_of(path)
    is_written = path.suffix.lower() == ".csv" if module == "csv" else module in _WRITTEN
    if not is_folder(path) and not is_written:
        raise InputError(
            f"{path}: gprbed does not write {path.suffix} files; it writes .nc, .sgy, .dzt, .csv, .mat, .s1p, .s2p, …"
            " and .ts, or Touchstone files into a folder (no extension)"
        )


def holds_only_traces(path: Path) -> bool:
    return module_of(path) in ("segy", "dzt")


def _warn_of_lost_map(survey: Survey, path: Path) -> None:
    module = module_of(path)
    is_kept = module in ("netcdf", "mat") or (module == "segy" and lies_on_map(survey))
    if map_points_of(survey) and not is_kept:
        warn(f"{path} does not keep the traces' map coordinates; .nc and .mat do")


def _warn_of_lost_antennas(survey: Survey, path: Path) -> None:
    if shots_of(survey) and module_of(path) not in ("netcdf", "mat", "segy"):
        warn(f"{path} does not keep where a gather's sources were; .sgy, .nc and .mat do")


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
    >>> from gprbed import Survey, read_survey, write_survey
    >>> write_survey(Survey.from_spectra([[0.1 + 0.2j, 0.3 - 0.4j]], [0.0], [1e9, 2e9]), "sweep.s1p")
    >>> print(read_survey("sweep.s1p").total.ravel())
    [0.1+0.2j 0.3-0.4j]
    """
    survey, path = as_survey(survey), as_path(path)
    check_format(path)
    _warn_of_lost_map(survey, path)
    _warn_of_lost_antennas(survey, path)
    with writing_survey(survey, overwrite):
        if (module := module_of(path)) and not path.is_dir():
            with own_files(path):
                format_function("write", module)(survey, path)
        else:
            _write_folder(survey, path)
