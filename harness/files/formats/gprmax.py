"""The HDF5 output of gprMax 3 and 4: one run, a merged B-scan, or a folder of numbered runs."""

import io
from dataclasses import dataclass
from pathlib import Path

import h5py
import numpy as np

from gprbed.geometries.base import InputError, Reals
from gprbed.harness.data import Survey
from gprbed.scenarios import check_limit

from .hdf5 import open_hdf5
from .numbering import in_natural_order
from .radargram import radargram
from .reading import visible_files

SUFFIXES = (".out", ".h5", ".hdf5")
_PORTS = ("tls", "ports", "frills")
_PORT_FIELDS = ("Vtotal", "Itotal", "Vinc", "Iinc")
_SAME_PLACE = 1e-9  # m: far under any cell, and above rounding
_SAME_INTERVAL = 1e-20  # s, likewise for a time step


@dataclass(frozen=True)
class _Run:
    fields: dict[str, Reals]  # by component; trace and time
    interval: float
    starts: dict[str, float]
    receivers: Reals  # a point for each trace; NaN if unknown
    sources: Reals


def _points(file: h5py.File, name: str, count: int, steps: str) -> Reals:
    """Return where a source or receiver was for each trace. A merged file of version 3 may not say."""
    if (listed := f"trace_metadata/{name}/Position") in file:
        return np.asarray(file[listed], dtype=float).reshape(count, 3)
    first = np.asarray(file[name].attrs.get("Position", np.nan) if name in file else np.nan, dtype=float)
    cell = file.attrs.get("dx_dy_dz", file.attrs.get("dx, dy, dz", 0))
    step = np.asarray(file.attrs.get(steps, 0), dtype=float) * cell
    if count > 1 and not step.any():
        return np.full((count, 3), np.nan)
    return np.broadcast_to(first + np.arange(count)[:, None] * step, (count, 3))


def _output_groups(file: h5py.File) -> list[str]:
    """Return the groups of the receivers, or if there are none, those of the transmission lines and ports."""
    for parents in (("rxs",), _PORTS):
        names = [f"{parent}/{name}" for parent in parents for name in file.get(parent, ())]
        if names:
            return sorted(names, key=lambda name: (name.partition("/")[0], len(name), name))
    return []


def _receivers(path: Path, file: h5py.File, channel: int | None, alone: bool) -> list[str]:
    """Return the receivers to read. Those of a single run, as from #rx_array, make a B-scan together."""
    names = _output_groups(file)
    if "dt" not in file.attrs or not names:
        raise InputError(f"{path}: holds no receivers' traces; it is not gprMax output, or its model has no #rx")
    if not 0 <= (channel or 0) < len(names):
        raise InputError(f"{path}: has {len(names)} receiver(s), numbered from 0, so there is no channel {channel}")
    single = all(file[names[0]][field].shape[1:] in ((), (1,)) for field in _components(file, names[0]))
    return names if channel is None and alone and single else [names[channel or 0]]


def _components(file: h5py.File, name: str) -> list[str]:
    return [field for field in file[name] if name.startswith("rxs/") or field in _PORT_FIELDS]


def _read_run(path: Path, file: h5py.File, channel: int | None, alone: bool) -> _Run:
    names = _receivers(path, file, channel, alone)
    shared = [field for field in _components(file, names[0]) if all(field in file[name] for name in names)]
    check_limit("bytes in a data file", sum(8 * file[n][f].size for n in names for f in shared), str(path))
    if not shared or any(file[names[0]][field].ndim not in (1, 2) for field in shared):
        raise InputError(f"{path}: its receivers have no field in common; choose one with --channel")
    fields = {f: np.vstack([np.asarray(file[name][f], dtype=float).T for name in names]) for f in shared}
    count = len(fields[shared[0]]) // len(names)
    receivers = np.vstack([_points(file, name, count, "rxsteps") for name in names])
    source = "srcs/src1" if "srcs" in file or "trace_metadata/srcs" in file else "tls/tl1"
    sources = np.tile(_points(file, source, count, "srcsteps"), (len(names), 1))
    starts = {f: float(file[names[0]][f].attrs.get("TimeSampleOffset", 0.0)) for f in shared}
    return _Run(fields, float(file.attrs["dt"]), starts, receivers, sources)


def _run_files(folder: Path) -> list[Path]:
    files = [path for path in visible_files(folder) if path.suffix.lower() in SUFFIXES]
    files = [path for path in files if not path.stem.endswith("_merged")] or files
    if len(models := sorted({path.stem.rstrip("0123456789") for path in files})) > 1:
        raise InputError(f"{folder} holds the output of several models ({', '.join(models[:3])}); name one file")
    return in_natural_order(files)


def _strongest_component(fields: dict[str, Reals]) -> str:
    electric = [name for name in fields if name.startswith("E") or name == "Vtotal"] or list(fields)
    return max(electric, key=lambda name: np.abs(fields[name]).max(initial=0))


def _along_the_scan(points: Reals) -> Reals:
    """Return the coordinates that change. gprMax's origin is its domain's corner, so heights are not known."""
    moving = np.flatnonzero(np.ptp(points, axis=0) > _SAME_PLACE)[:2]
    return np.column_stack([points[:, moving if len(moving) else [0]], np.zeros(len(points))])


def read_gprmax(path: Path, channel: int | None = None, component: str | None = None) -> Survey:
    """Return one field component, by default the strongest electric one, midway between source and receiver."""
    paths = _run_files(path) if path.is_dir() else [path]
    runs = []
    for each in paths:
        with open_hdf5(each, "gprMax output") as file:
            runs.append(_read_run(each, file, channel, alone=len(paths) == 1))
    return _survey(path, paths, runs, component)


def survey_of_output(path: Path, content: bytes) -> Survey:
    """Return what `read_gprmax` would for a file of this content. Receivers with nothing in common give the first's."""
    with h5py.File(io.BytesIO(content)) as file:
        shared = set.intersection(*(set(_components(file, name)) for name in _output_groups(file)))
        run = _read_run(path, file, None if shared else 0, alone=True)
    return _survey(path, [path], [run], None)


def _survey(path: Path, paths: list[Path], runs: list[_Run], component: str | None) -> Survey:
    first = runs[0]
    name = component.capitalize() if component else _strongest_component(first.fields)
    for file, run in zip(paths, runs, strict=True):
        if name not in run.fields:
            raise InputError(f"{file}: has no component {name}; it has {', '.join(run.fields)}")
        same_length = run.fields[name].shape[1] == first.fields[name].shape[1]
        if not same_length or abs(run.interval - first.interval) > _SAME_INTERVAL:
            raise InputError(f"{file}: its time step or window differs from that of {paths[0].name}")
    receivers = np.vstack([run.receivers for run in runs])
    sources = np.vstack([run.sources for run in runs])
    values = np.vstack([run.fields[name] for run in runs])
    with np.errstate(all="ignore"):
        offsets = np.linalg.norm(receivers - sources, axis=1)
        paired = bool(np.ptp(offsets) < _SAME_PLACE) and len(offsets) == len(values)
        points = _along_the_scan((receivers + sources) / 2 if paired else receivers)
    survey = radargram(
        path,
        values,
        points if len(points) == len(values) else None,
        first.interval,
        first.starts[name],
        offset_m=offsets[0] if paired else None,
    )
    return survey.with_header(component=name)
