"""Surveys as Touchstone files, one a position."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from gprbed.geometries.base import Complexes, InputError, Reals, as_write_error, decode, write_text
from gprbed.harness.data import Survey
from gprbed.solvers.touchstone import SUFFIX, TouchstoneFile, parse_touchstone

from .comments import named_position
from .numbering import in_natural_order
from .reading import read_bytes, visible_files

_GRID_TOLERANCE = 1e-7  # relative: files round their frequencies differently


def _positions(points: Sequence[Sequence[float]]) -> Reals:
    if not any(points):
        return np.full((len(points), 2), np.nan)
    size = max(map(len, points))
    return np.array([point if len(point) == size else [np.nan] * size for point in points])


def _check_alike(first: TouchstoneFile, other: TouchstoneFile) -> None:
    if other.values.shape[1] != first.values.shape[1]:
        raise InputError(
            f"{other.path} has {other.values.shape[1]} port(s), but {first.path.name} has {first.values.shape[1]};"
            " keep one scan in a folder"
        )
    shared = min(len(first.frequencies), len(other.frequencies))
    ours, theirs = other.frequencies[:shared], first.frequencies[:shared]
    differs = np.abs(ours - theirs) > _GRID_TOLERANCE * theirs
    if differs.any():
        at = differs.argmax()
        raise InputError(
            f"{other.path}, line {other.lines[at]}: the frequency grids differ: {ours[at]:.12g} Hz stands where"
            f" {first.path.name}, line {first.lines[at]}, has {theirs[at]:.12g} Hz"
        )
    if len(first.frequencies) != len(other.frequencies):
        short, long = sorted((first, other), key=lambda sweep: len(sweep.frequencies))
        raise InputError(
            f"{short.path}, line {short.lines.max()}: the frequency grids differ: it ends after {shared} points and"
            f" {long.path.name} has {len(long.frequencies)}; is it truncated?"
        )
    if other.reference != first.reference:
        raise InputError(f"{other.path} and {first.path.name} have different reference resistances")


def touchstone_files(folder: Path) -> list[Path]:
    return [path for path in visible_files(folder) if SUFFIX.fullmatch(path.suffix)]


def read_touchstone(path: Path | str) -> Survey:
    """Read a Touchstone file, or a folder of them in natural order, as S-parameters by frequency in Hz.

    Positions, in m, come from the files' comments, and are NaN where there are none.
    """
    path = Path(path)
    paths = touchstone_files(path) if path.is_dir() else [path]
    if not paths:
        raise InputError(f"{path} holds no Touchstone files (.s1p, .s2p, …, .ts)")
    sweeps = [parse_touchstone(file, decode(read_bytes(file))) for file in paths]
    points = {sweep.path: named_position(sweep.path, sweep.comments) for sweep in sweeps}
    if len(paths) > 1:
        by_path = dict(zip(paths, sweeps, strict=True))
        sweeps = [by_path[file] for file in in_natural_order(paths, all(points.values()))]
    for sweep in sweeps[1:]:
        _check_alike(sweeps[0], sweep)
    positions = _positions([points[sweep.path] for sweep in sweeps])
    survey = Survey.from_spectra(np.stack([s.values for s in sweeps]), positions, sweeps[0].frequencies)
    return survey.with_header(reference_ohm=np.array(sweeps[0].reference))


def _template(survey: Survey, version_2: bool) -> str:
    """Return all of a file but its position, with a slot for each number."""
    if not survey.is_spectral:
        raise InputError("Touchstone holds values by frequency, but the data are traces by time")
    ports, frequencies = survey.ports, survey.frequencies.tolist()
    if survey.total.shape[3] != ports:
        raise InputError(
            f"Touchstone needs as many receivers as transmitters, not {ports} and {survey.total.shape[3]};"
            " write .nc, .mat or .csv instead"
        )
    ohms = np.resize(survey.header.reference_ohm, ports).tolist()
    row = "\n".join(" % .16e % .16e" * min(4, ports - start) for start in range(0, ports, 4))  # four values a line
    record = ("" if ports <= 2 else "\n").join([row] * ports)
    options = f"# Hz S RI R {ohms[0]:.12g}\n"
    data = "".join(f"{frequency!r}{record}\n" for frequency in frequencies)
    if not version_2 and len(set(ohms)) == 1:  # version 1 has one resistance for all ports
        return options + data
    order = "[Two-Port Data Order] 21_12\n" if ports == 2 else ""
    return (
        f"[Version] 2.0\n{options}[Number of Ports] {ports}\n{order}[Number of Frequencies] {len(frequencies)}\n"
        f"[Reference] {' '.join(f'{r:.12g}' for r in ohms)}\n[Network Data]\n{data}[End]\n"
    )


def _text(template: str, values: Complexes, position: Reals) -> str:
    ordered = values.transpose(0, 2, 1) if values.shape[1] == 2 else values
    point = ", ".join(f"{name} = {value!r} m" for name, value in zip("xyz", position.tolist(), strict=False))
    comment = f"! position: {point}\n" if np.isfinite(position).all() else ""
    numbers = np.ascontiguousarray(ordered, dtype=complex).view(float).ravel().tolist()
    return f"! Written by gprbed\n{comment}{template % tuple(numbers)}"


def sweep_formatter(like: Survey) -> Callable[[Complexes, Reals], str]:
    """Return a function from one position's S-matrices and its point in m to a file's text, on a survey's sweep."""
    return partial(_text, _template(like, version_2=False))


def write_touchstone(survey: Survey, path: Path | str) -> None:
    """Write a survey of one position: version 1 to .s1p, .s2p, … and version 2 to .ts."""
    path = Path(path)
    version_2 = path.suffix.lower() == ".ts"
    template = _template(survey, version_2)
    if not version_2 and path.suffix.lower() != f".s{survey.ports}p":
        raise InputError(f"{path}: the data have {survey.ports} port(s); name the file .s{survey.ports}p or .ts")
    if (count := len(survey.positions)) != 1:
        raise InputError(f"{path}: a Touchstone file holds one position, not {count}; name a folder (no extension)")
    write_text(path, _text(template, survey.total[0], survey.positions[0]))


def write_touchstone_folder(survey: Survey, folder: Path | str) -> None:
    """Write `total` as 0000.s1p, 0001.s1p, … into a folder, such as one that `whole_folder` gives."""
    folder, positions = Path(folder), survey.positions
    text = sweep_formatter(survey)
    suffix = f".s{survey.ports}p"
    digits = max(4, len(str(len(positions) - 1)))
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for index, (values, position) in enumerate(zip(survey.total, positions, strict=True)):
            (folder / f"{index:0{digits}}{suffix}").write_bytes(text(values, position).encode())
    except OSError as error:
        raise as_write_error(error, folder) from error
