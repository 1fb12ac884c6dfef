"""The options for reading: what to take from a file, and where its traces lie."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from gprbed.geometries.base import InputError, as_numbers, as_path, given, hint_at_arguments, warn
from gprbed.harness.data import Survey, distances, holds_shots, moves_with_source, shots_of

from .format_table import CHOICES, gprmax_output, line_files, read_file
from .formats.gpz import lines_in
from .formats.numbering import check_grid, in_natural_order
from .formats.touchstone import touchstone_files
from .topography import add_topography
from .trace_positions import as_grid, place_by_gps, place_by_marks, with_side_file

_SAME_LENGTH = 0.02  # share of a line's length by which typed positions may differ from the data's without a warning


class FileKeywords(TypedDict, total=False):
    """The keywords of `read_survey` that no function has a use of its own for."""

    zigzag: bool
    step: float | None
    parameter: str | None
    channel: int | None
    component: str | None
    vertical: str | None
    interval: float | None
    window: float | None
    frequencies: Sequence[float] | None
    transpose: bool
    variable: str | None
    line: str | None
    line_spacing: float | None
    marks: ArrayLike | None
    gps: str | Path | None
    topography: str | Path | None


class _GridKeywords(FileKeywords, total=False):
    x: ArrayLike | None
    y: ArrayLike | None


class ReadKeywordsWithoutOffset(_GridKeywords, total=False):
    """For a function that has an `offset` of its own."""

    height: float | None


class ReadKeywordsWithoutHeight(_GridKeywords, total=False):
    """For a function that has a `height` of its own."""

    offset: float | None


class ReadKeywords(ReadKeywordsWithoutOffset, ReadKeywordsWithoutHeight):
    """The keywords of `read_survey`, which every function takes that takes data."""


@dataclass(frozen=True)
class ReadOptions:
    """The options of every command that reads any file. Lengths are in m and times in s."""

    x: Sequence[float] | None = None
    y: Sequence[float] | None = None
    zigzag: bool = False
    step: float | None = None
    height: float | None = None
    offset: float | None = None
    parameter: str | None = None
    channel: int | None = None
    component: str | None = None
    interval: float | None = None
    frequencies: Sequence[float] | None = None
    transpose: bool = False
    variable: str | None = None
    line: str | None = None
    line_spacing: float | None = None
    marks: Sequence[float] | None = None
    gps: Path | None = None
    topography: str | None = None  # a file, or "gps"
    window: float | None = None
    vertical: str | None = None

    @classmethod
    def of(cls, **keywords: Any) -> Self:
        """Return the options that a function was given as keywords."""
        options = given(**keywords)
        for name in options.keys() & {"x", "y", "marks"}:
            options[name] = as_numbers(options[name], name)
        if "frequencies" in options:
            options["frequencies"] = as_numbers(options["frequencies"], "frequencies", 2)
        if "gps" in options:
            options["gps"] = as_path(options["gps"])
        if "topography" in options:
            options["topography"] = str(as_path(options["topography"]))
        reading = cls(**options)
        hint_at_arguments("m", step=reading.step, height=reading.height, offset=reading.offset)
        hint_at_arguments("s", window=reading.window)
        return reading

    @property
    def places_traces(self) -> bool:
        """Whether any of them says where the traces or their antennas lie."""
        placing = (self.x, self.step, self.height, self.offset, self.marks, self.gps)
        return any(option is not None for option in placing)

    def choices(self) -> dict[str, Any]:
        """Return those that say what to take from a file, as far as they are given."""
        options = {name: getattr(self, name) for name in CHOICES}
        return given(**options | {"transpose": self.transpose or None})


def port_pair(name: str, survey: Survey) -> tuple[int, int]:
    """Return the receiver and the transmitter, from 1, that a name such as S21 stands for."""
    found = re.fullmatch(r"s?(?:([1-9])([1-9])|([1-9]\d{0,3})[,_]([1-9]\d{0,3}))", name.strip().lower())
    if not survey.is_spectral:
        raise InputError("--parameter picks an S-parameter, but the data are traces")
    receivers, transmitters = survey.total.shape[2:]
    receiver, transmitter = (int(found[1] or found[3]), int(found[2] or found[4])) if found else (0, 0)
    if not (0 < receiver <= receivers and 0 < transmitter <= transmitters):
        raise InputError(f"--parameter {name}: choose from S11 to S{receivers},{transmitters}, such as S21 or S12,3")
    return receiver, transmitter


def one_parameter(survey: Survey, name: str) -> Survey:
    receiver, transmitter = port_pair(name, survey)
    ohms = np.resize(survey.header.reference_ohm, survey.ports)[receiver - 1]
    alone = survey.select(receiver=[receiver - 1], transmitter=[transmitter - 1]).with_header(reference_ohm=ohms)
    return alone.with_step("parameter", receiver=receiver, transmitter=transmitter)


def _apply_positions(survey: Survey, reading: ReadOptions) -> Survey:
    if (reading.x and reading.step is not None) or (reading.y and not reading.x):
        raise InputError("give the positions either with --step, or with --x and perhaps --y")
    if reading.zigzag and not reading.y:
        raise InputError("--zigzag describes the grid of --x and --y; give both")
    if reading.step is not None:
        if not reading.step:
            raise InputError("--step is the distance between positions in m, and cannot be 0")
        survey = survey.with_positions(reading.step * np.arange(len(survey.positions)))
    if reading.x and reading.y:
        if (size := len(reading.x) * len(reading.y)) != len(survey.total):
            raise InputError(f"--x and --y give {size} positions, but the scan holds {len(survey.total)}")
        x, y = np.meshgrid(reading.x, reading.y)
        if reading.zigzag:
            x[1::2] = x[1::2, ::-1]
        survey = survey.with_positions(np.column_stack([x.ravel(), y.ravel(), np.zeros(size)]))
    elif reading.x:
        survey = survey.with_positions(reading.x)
    if reading.height is not None:
        if len(survey.total) > 1 and not np.isfinite(survey.positions[:, :-1]).all():
            raise InputError("--height needs positions too, and the data give none; add --step or --x")
        survey = survey.at_height(reading.height)
    if reading.offset is not None and not np.isfinite(reading.offset):
        raise InputError("--offset must be a finite distance in m")
    return survey if reading.offset is None else survey.with_header(offset_m=reading.offset)


def _warn_of_other_positions(own: Survey, placed: Survey, reading: ReadOptions, name: str) -> None:
    """Say where --step or --x stretches the line. Another origin or direction contradicts nothing."""
    stated, typed = distances(own), distances(placed)
    if stated is None or typed is None or not np.ptp(stated) or reading.y or shots_of(own):
        return
    stated, typed = (np.append(0.0, np.cumsum(np.abs(np.diff(along)))) for along in (stated, typed))
    misplacement = float(np.abs(typed - stated).max())
    if misplacement <= _SAME_LENGTH * stated[-1]:
        return
    flag = "--x" if reading.x else "--step"
    theirs, ours = (f"{along[-1] / (len(along) - 1):.4g} m" for along in (stated, typed))
    if abs(typed[-1] / stated[-1] - 1) > _SAME_LENGTH:
        difference = f"{flag} puts the traces {ours} apart, but {name} says {theirs}"
    else:
        difference = (
            f"{flag} puts traces up to {misplacement:.3g} m from where {name} says, which is {theirs} apart on average"
        )
    warn(f"{difference}; {flag} is used, and lengths and velocities change with it")


def _apply_marks_or_gps(survey: Survey, reading: ReadOptions) -> Survey:
    ways = given(marks=reading.marks, gps=reading.gps, x=reading.x, step=reading.step)
    if (reading.marks or reading.gps) and len(ways) > 1:
        raise InputError("give the positions by one of --step, --x, --marks and --gps")
    if reading.topography == "gps" and reading.gps is None:
        raise InputError("--topography gps takes the elevations from the file of --gps; name that too")
    if reading.gps:
        return place_by_gps(survey, reading.gps, reading.topography == "gps")
    return place_by_marks(survey, reading.marks) if reading.marks else survey


def _apply_topography(survey: Survey, reading: ReadOptions) -> Survey:
    return survey if reading.topography in (None, "gps") else add_topography(survey, Path(str(reading.topography)))


def _grid(path: Path, reading: ReadOptions) -> Survey:
    """Return the lines of a folder or of a project, in natural order."""
    if not reading.line_spacing or reading.y or reading.gps or reading.topography or reading.line:
        raise InputError("--line-spacing is a distance in m, and goes with none of --y, --gps, --topography and --line")
    each = replace(reading, line_spacing=None, zigzag=False)
    if path.suffix.lower() == ".gpz":
        lines = {name: read_data(path, replace(each, line=name)) for name in lines_in(path)}
    else:
        lines = {str(file): read_data(file, each) for file in in_natural_order(line_files(path))}
    if len(lines) < 2:
        raise InputError(f"--line-spacing needs a folder or a .gpz project of two lines or more, which {path} is not")
    return as_grid(lines, reading.line_spacing, reading.zigzag)


def first_profile(path: Path, survey: Survey, reading: ReadOptions) -> Survey:
    """Return the first receiver's B-scan in place of a gprMax gather whose receivers move with the source."""
    shots = shots_of(survey)
    if not (shots and holds_shots(survey) and moves_with_source(shots)) or reading.vertical:
        return survey
    if (output := gprmax_output(path)) is None:
        return survey
    warn(f"{path} has several receivers; the first one's B-scan is taken, and --channel picks from {output.name}")
    return read_file(output, **reading.choices(), channel=0)


def _from_file(path: Path, reading: ReadOptions, place: bool) -> Survey:
    survey = read_file(path, **reading.choices())
    if place and reading.places_traces:
        survey = first_profile(path, survey, reading)
    if place and reading.x and reading.y and path.is_dir():
        check_grid(touchstone_files(path), len(reading.x), reading.zigzag)
    if place and reading.gps is None:
        is_placed_by_hand = bool(given(x=reading.x, step=reading.step, marks=reading.marks))
        survey = with_side_file(survey, path, may_place=not is_placed_by_hand)
    return survey


def read_data(
    data: Path | Survey, reading: ReadOptions, *, place: bool = True, positions: ArrayLike | None = None
) -> Survey:
    """Return a file's survey, or one in memory, as the options have it. A standard is not to get the scan's places."""
    if isinstance(data, Survey):
        file_options = given(**reading.choices(), line_spacing=reading.line_spacing)
        if place and file_options:
            name = next(iter(file_options))
            raise InputError(f"{name} says how to read a file, and these data are read already; leave it out")
        survey = data
    elif reading.line_spacing is not None and place:
        grid = _grid(data, reading)
        return grid if positions is None else grid.with_positions(positions)
    else:
        survey = _from_file(data, reading, place)
    if positions is not None:
        survey = survey.with_positions(positions)
    if reading.parameter and (place or survey.ports > 1):
        survey = one_parameter(survey, reading.parameter)
    if not place:
        return survey
    survey = _apply_marks_or_gps(survey, reading)
    placed = _apply_positions(survey, reading)
    if reading.x or reading.step:
        _warn_of_other_positions(
            survey, placed, reading, "the survey" if isinstance(data, Survey) else f"the file {data}"
        )
    return _apply_topography(placed, reading)
