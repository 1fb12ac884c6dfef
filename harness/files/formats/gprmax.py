"""The HDF5 output of gprMax 3 and 4: one run, a merged file, or a folder of numbered runs."""

import io
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import h5py
import numpy as np

from gprbed.geometries.base import InputError, Reals, warn
from gprbed.harness.data import Survey
from gprbed.scenarios import check_limit

from .gprmax_gathers import RunSetting, placed_gather
from .hdf5 import open_hdf5
from .numbering import in_natural_order, natural_key
from .radargram import radargram
from .reading import visible_files

SUFFIXES = (".out", ".h5", ".hdf5")
_PORTS = ("tls", "ports", "frills")
_PORT_FIELDS = ("Vtotal", "Itotal", "Vinc", "Iinc")
_SAME_PLACE = 1e-9  # m: far under any cell, and above rounding
_SAME_INTERVAL = 1e-20  # s, likewise for a time step
_MOST_CHANNELS = 3  # receivers that move with the source of a profile; more make a gather

Opener = Callable[[Path], AbstractContextManager[h5py.File]]


@dataclass(frozen=True)
class _Antennas:
    """The antennas of one file, which may hold several runs. Points are NaN if unknown."""

    groups: list[str]  # of its receivers
    receivers: Reals  # by run and receiver
    sources: Reals  # by run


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


def _components(file: h5py.File, name: str) -> list[str]:
    return [field for field in file[name] if name.startswith("rxs/") or field in _PORT_FIELDS]


def _source_group(file: h5py.File) -> str:
    return "srcs/src1" if "srcs" in file or "trace_metadata/srcs" in file else "tls/tl1"


def _antennas(path: Path, file: h5py.File, channel: int | None) -> _Antennas:
    names = _output_groups(file)
    if "dt" not in file.attrs or not names:
        raise InputError(f"{path}: holds no receivers' traces; it is not gprMax output, or its model has no #rx")
    if not 0 <= (channel or 0) < len(names):
        raise InputError(f"{path}: has {len(names)} receiver(s), numbered from 0, so there is no channel {channel}")
    names = names if channel is None else [names[channel]]
    shapes = [file[names[0]][field].shape for field in _components(file, names[0])[:1]]
    if not shapes or len(shapes[0]) not in (1, 2):
        raise InputError(f"{path}: {names[0]} holds no traces; choose another receiver with --channel")
    count = shapes[0][1] if len(shapes[0]) == 2 else 1
    check_limit("bytes in a data file", 8 * len(names) * count * shapes[0][0], str(path))
    receivers = np.stack([_points(file, name, count, "rxsteps") for name in names], axis=1)
    return _Antennas(names, receivers, _points(file, _source_group(file), count, "srcsteps"))


def _feeds(files: Sequence[_Antennas]) -> tuple[Reals, Reals]:
    """Return the source's and the receiver's point of each trace, run after run."""
    sources = [np.repeat(each.sources, len(each.groups), axis=0) for each in files]
    return np.vstack(sources), np.vstack([each.receivers.reshape(-1, 3) for each in files])


def _is_gather(files: Sequence[_Antennas]) -> bool:
    """Tell whether the source moves and has several receivers, other than the few channels of a profile."""
    sources, receivers = _feeds(files)
    counts = {len(each.groups) for each in files}
    if max(counts) == 1 or not np.isfinite([sources, receivers]).all() or np.ptp(sources, axis=0).max() < _SAME_PLACE:
        return False
    if len(counts) > 1 or max(counts) > _MOST_CHANNELS:
        return True
    offsets = (receivers - sources).reshape(-1, max(counts), 3)
    return bool(np.ptp(offsets, axis=0).max() > _SAME_PLACE)


def _run_files(folder: Path) -> list[Path]:
    files = [path for path in visible_files(folder) if path.suffix.lower() in SUFFIXES]
    files = [path for path in files if not path.stem.lower().endswith("_merged")] or files
    if len(models := sorted({path.stem.rstrip("0123456789") for path in files})) > 1:
        raise InputError(f"{folder} holds the output of several models ({', '.join(models[:3])}); name one file")
    return sorted(files, key=natural_key)


def _run_order(paths: list[Path], is_gather: bool) -> list[int]:
    """Return the files' order. A gather's traces carry their points, so a missing shot displaces none."""
    try:
        return [paths.index(path) for path in in_natural_order(paths)]
    except InputError as error:
        if not is_gather:
            raise
        warn(f"{str(error).partition(';')[0]}; the {len(paths)} shots that are there are read")
        return list(range(len(paths)))


def _shared_components(file: h5py.File, groups: list[str]) -> list[str]:
    return [field for field in _components(file, groups[0]) if all(field in file[name] for name in groups)]


def _strongest_component(path: Path, file: h5py.File, groups: list[str]) -> str:
    shared = _shared_components(file, groups)
    if not shared:
        raise InputError(f"{path}: its receivers have no field in common; choose one with --channel")
    electric = [name for name in shared if name.startswith("E") or name == "Vtotal"] or shared
    return max(electric, key=lambda field: max(np.abs(file[name][field][()]).max(initial=0) for name in groups))


def _gather_setting(path: Path, file: h5py.File, groups: list[str]) -> tuple[RunSetting, str]:
    """Return the setting and the usual component, which is E along the source. Unless stated, that is the strongest."""
    setting = RunSetting.of(file, _source_group(file))
    if f"E{setting.polarisation}" in _shared_components(file, groups):
        return setting, f"E{setting.polarisation}"
    strongest = _strongest_component(path, file, groups)
    likely = strongest[1] if strongest.startswith("E") else ""
    return replace(setting, polarisation=setting.polarisation or likely), strongest


def _traces(path: Path, file: h5py.File, groups: list[str], component: str) -> Reals:
    """Return one component by trace and time, run after run."""
    if not all(component in file[name] for name in groups):
        raise InputError(f"{path}: has no component {component}; it has {', '.join(_shared_components(file, groups))}")
    values = np.stack([np.atleast_2d(file[name][component][()].T) for name in groups], axis=1)
    return values.reshape(-1, values.shape[-1]).astype(float)


def _along_the_scan(points: Reals) -> Reals:
    """Return the coordinates that change. gprMax's origin is its domain's corner, so heights are not known."""
    moving = np.flatnonzero(np.ptp(points, axis=0) > _SAME_PLACE)[:2]
    return np.column_stack([points[:, moving if len(moving) else [0]], np.zeros(len(points))])


def _placed_profile(traces: Survey, sources: Reals, receivers: Reals) -> Survey:
    """Return the traces midway between antennas that keep their distance, and else at their receivers."""
    with np.errstate(all="ignore"):
        offsets = np.linalg.norm(receivers - sources, axis=1)
        paired = bool(np.ptp(offsets) < _SAME_PLACE)
        points = _along_the_scan((receivers + sources) / 2 if paired else receivers)
    placed = traces.with_positions(points) if np.isfinite(points).all() else traces
    return placed.with_header(offset_m=offsets[0] or None) if paired else placed


def _read_traces(path: Path, groups: dict[Path, list[str]], component: str, opened: Opener) -> Survey:
    """Return one component of these receivers of each file, without positions."""
    parts, intervals = [], []
    for each, names in groups.items():
        with opened(each) as file:
            parts.append(_traces(each, file, names, component))
            intervals.append(float(file.attrs["dt"]))
            start = float(file[names[0]][component].attrs.get("TimeSampleOffset", 0.0))
        if parts[-1].shape[1] != parts[0].shape[1] or abs(intervals[-1] - intervals[0]) > _SAME_INTERVAL:
            raise InputError(f"{each}: its time step or window differs from that of {next(iter(groups)).name}")
    return radargram(path, np.vstack(parts), None, intervals[0], start).with_header(component=component)


def _read(
    path: Path,
    paths: list[Path],
    opened: Opener,
    channel: int | None = None,
    component: str | None = None,
    vertical: str | None = None,
    every_pair: bool = False,
) -> Survey:
    files = []
    for each in paths:
        with opened(each) as file:
            files.append(_antennas(each, file, channel))
    is_gather = bool(np.isfinite(_feeds(files)).all()) if every_pair or vertical else _is_gather(files)
    if vertical and not is_gather:
        raise InputError(f"{path}: does not say where its antennas were, so --vertical has no use")
    order = _run_order(paths, is_gather)
    paths, files = [paths[index] for index in order], [files[index] for index in order]
    is_lone_run = len(files) == len(files[0].sources) == 1  # whose receivers, as from #rx_array, make a B-scan
    if not (is_gather or is_lone_run):
        files = [replace(each, groups=each.groups[:1], receivers=each.receivers[:, :1]) for each in files]
    with opened(paths[0]) as file:
        if is_gather:
            setting, usual = _gather_setting(paths[0], file, files[0].groups)
        else:
            usual = _strongest_component(paths[0], file, files[0].groups)
    groups = {each: antennas.groups for each, antennas in zip(paths, files, strict=True)}
    traces = _read_traces(path, groups, component.capitalize() if component else usual, opened)
    if is_gather:
        return placed_gather(path, traces, _feeds(files), setting, vertical)
    return _placed_profile(traces, *_feeds(files))


def read_gprmax(
    path: Path,
    channel: int | None = None,
    component: str | None = None,
    vertical: str | None = None,
    every_pair: bool = False,
) -> Survey:
    """Return one component of a gather, or of a profile's first receiver. `every_pair` makes any file a gather."""
    paths = _run_files(path) if path.is_dir() else [path]
    return _read(path, paths, partial(open_hdf5, kind="gprMax output"), channel, component, vertical, every_pair)


def survey_of_output(path: Path, content: bytes) -> Survey:
    """Return what `read_gprmax` would for a file of this content. Receivers with nothing in common give the first's."""

    def opened(_: Path) -> h5py.File:
        return h5py.File(io.BytesIO(content))

    with opened(path) as file:
        shared = _shared_components(file, _output_groups(file))
    return _read(path, [path], opened, None if shared else 0)
