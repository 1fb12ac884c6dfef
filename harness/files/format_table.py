"""Which format a file or folder has, and reading it as it stands."""

from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import Any

from gprbed.geometries.base import InputError
from gprbed.harness.data import Survey, with_found_markers
from gprbed.solvers.touchstone import SUFFIX

from .formats.iprb import channel_files
from .formats.reading import check_file, visible_files
from .formats.touchstone import read_touchstone, touchstone_files

# A format's module, imported on first use, has read_<module> and perhaps write_<module>.
_MODULES = {
    ".nc": "netcdf",
    ".dzt": "dzt",
    **dict.fromkeys((".dt1", ".hd"), "dt1"),
    **dict.fromkeys((".rd3", ".rd7", ".rad"), "rd3"),
    **dict.fromkeys((".iprb", ".iprh"), "iprb"),
    **dict.fromkeys((".sgy", ".segy", ".seg"), "segy"),
    **dict.fromkeys((".out", ".h5", ".hdf5"), "gprmax"),
    ".exp": "fresnel",
    **dict.fromkeys((".csv", ".tsv", ".txt", ".dat", ".asc"), "csv"),
    ".gpz": "gpz",
    ".npy": "npy",
    ".mat": "mat",
    **dict.fromkeys((".png", ".jpg", ".jpeg", ".tif", ".tiff", ".bmp"), "picture"),
}
_NAMES = {
    "touchstone": "Touchstone",
    "netcdf": "NetCDF",
    "dzt": "GSSI DZT",
    "dt1": "Sensors & Software DT1",
    "rd3": "MALA RD3",
    "iprb": "ImpulseRadar IPRB",
    "segy": "SEG-Y",
    "gprmax": "gprMax output",
    "fresnel": "Institut Fresnel",
    "csv": "text table",
    "mat": "MATLAB",
    "npy": "NumPy",
    "gpz": "Sensors & Software GPZ",
    "picture": "picture",
}
# The options for reading that only some formats have, and those formats.
CHOICES = {
    "channel": ("dzt", "iprb", "gprmax"),
    "component": ("gprmax", "fresnel"),
    "vertical": ("gprmax",),
    "interval": ("segy", "csv", "mat", "npy"),
    "frequencies": ("mat", "npy"),
    "transpose": ("csv", "mat", "npy"),
    "variable": ("mat",),
    "line": ("gpz",),
    "window": ("picture",),
}
_LINES = (".dzt", ".dt1", ".rd3", ".rd7", ".iprb", ".sgy", ".segy", ".seg")


def module_of(path: Path) -> str | None:
    return "touchstone" if SUFFIX.fullmatch(path.suffix) else _MODULES.get(path.suffix.lower())


def format_function(verb: str, module: str) -> Callable[..., Any]:
    return getattr(import_module(f".formats.{module}", __package__), f"{verb}_{module}")


def _looks_like_data(path: Path) -> bool:
    """Tell what may be named in a folder's place. The pictures in a folder are mostly plots."""
    return module_of(path) not in (None, "picture") or (path / "survey.nc").exists()


def _locate(path: Path) -> tuple[str, Path]:
    """Return the module that reads `path`, and the file or folder to give it."""
    if path.is_dir():
        if (path / "survey.nc").exists():
            return "netcdf", path / "survey.nc"
        for folder in (path, path / "total", path / "touchstone" / "total"):
            if folder.is_dir() and touchstone_files(folder):
                return "touchstone", folder
        if any(module_of(file) == "gprmax" for file in visible_files(path)):
            return "gprmax", path
        inner = [file.name for file in visible_files(path) if _looks_like_data(file)]
        hint = f"; name one of {', '.join(inner[:5])} in it" if inner else ""
        if len(line_files(path)) > 1:
            hint += ", or give --line-spacing to take them as a grid"
        raise InputError(f"{path} holds no survey.nc, no Touchstone files and no gprMax output{hint}")
    check_file(path)
    if path.suffix.lower() == ".txt" and format_function("is", "fresnel")(path):
        return "fresnel", path
    if (module := module_of(path)) is None:
        raise InputError(
            f"{path}: gprbed does not read this kind of file; it reads .s1p, .s2p, …, .ts, {', '.join(_MODULES)}"
        )
    return module, path


def line_files(folder: Path) -> list[Path]:
    """Return the radargrams in a folder. Where a line has a file for each channel, the first stands for it."""
    files = [file for file in visible_files(folder) if file.suffix.lower() in _LINES] if folder.is_dir() else []
    return [file for file in files if file.suffix.lower() != ".iprb" or file == channel_files(file)[0]]


def format_name(path: Path | str) -> str:
    lines = line_files(Path(path)) if not Path(path, "survey.nc").exists() else []
    return _NAMES[_locate(lines[0] if len(lines) > 1 else Path(path))[0]]


def gprmax_output(path: Path) -> Path | None:
    """Return gprMax's output if that is what `path` holds, or what the dataset of a simulated model was read from."""
    if (path / "gprmax.h5").is_file():
        return path / "gprmax.h5"
    return path if format_name(path) == _NAMES["gprmax"] else None


def read_file(path: Path, **choices: Any) -> Survey:
    """Return the data of a file or folder, under those of the `CHOICES` that the user has made."""
    module, source = _locate(path)
    for name in choices:
        if module not in CHOICES[name]:
            raise InputError(f"{path}: {_NAMES[module]} data have no {name} to choose")
    survey: Survey = format_function("read", module)(source, **choices)
    empty = source.parent / "background"
    if module == "touchstone" and source != path and empty.is_dir():
        survey = survey.with_background(read_touchstone(empty), str(empty))
    if module == "netcdf":
        return survey
    return with_found_markers(survey, str(path)).with_step(
        "read", file=path.resolve().name, format=_NAMES[module], **choices
    )
