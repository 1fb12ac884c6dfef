"""The one opener: a user's data, with the standards and the scenario that they bring and what the flags add."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from gprbed.geometries.base import InputError, checked
from gprbed.harness.data import KIT, Survey
from gprbed.scenarios import METHOD_TABLES, MethodSettings, Scenario, Setup, keys_of, load_scenario, with_settings
from gprbed.scenarios.beliefs import TABLES as BELIEVED

from .dataset import read_standards
from .formats.gpz import lines_in
from .formats.numbering import check_grid, in_natural_order
from .formats.touchstone import touchstone_files
from .placing import as_grid, by_gps, by_levelling, by_marks
from .surveys import line_files, read_survey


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


def _pair(name: str, survey: Survey) -> tuple[int, int]:
    """Return the receiver and the transmitter, from 1, that a name such as S21 stands for."""
    found = re.fullmatch(r"s?(?:([1-9])([1-9])|([1-9]\d{0,3})[,_]([1-9]\d{0,3}))", name.strip().lower())
    if not survey.is_spectral:
        raise InputError("--parameter picks an S-parameter, but the data are traces")
    receivers, transmitters = survey.total.shape[2:]
    receiver, transmitter = (int(found[1] or found[3]), int(found[2] or found[4])) if found else (0, 0)
    if not (0 < receiver <= receivers and 0 < transmitter <= transmitters):
        raise InputError(f"--parameter {name}: choose from S11 to S{receivers},{transmitters}, such as S21 or S12,3")
    return receiver, transmitter


def _one_parameter(survey: Survey, name: str) -> Survey:
    receiver, transmitter = _pair(name, survey)
    ohms = np.resize(survey.header.reference_ohm, survey.ports)[receiver - 1]
    alone = survey.select(receiver=[receiver - 1], transmitter=[transmitter - 1]).with_header(reference_ohm=ohms)
    return alone.with_step("parameter", receiver=receiver, transmitter=transmitter)


def _placed(survey: Survey, reading: ReadOptions) -> Survey:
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
        x[1::2] = x[1::2, ::-1] if reading.zigzag else x[1::2]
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


def _tracked(survey: Survey, reading: ReadOptions) -> Survey:
    if (reading.marks or reading.gps) and sum(
        each is not None for each in (reading.marks, reading.gps, reading.x, reading.step)
    ) > 1:
        raise InputError("give the positions by one of --step, --x, --marks and --gps")
    if reading.topography == "gps" and reading.gps is None:
        raise InputError("--topography gps takes the elevations from the file of --gps; name that too")
    if reading.gps:
        return by_gps(survey, reading.gps, reading.topography == "gps")
    return by_marks(survey, reading.marks) if reading.marks else survey


def _on_its_ground(survey: Survey, reading: ReadOptions) -> Survey:
    return survey if reading.topography in (None, "gps") else by_levelling(survey, Path(str(reading.topography)))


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


def read_data(path: Path, reading: ReadOptions, *, place: bool = True) -> Survey:
    """Return a survey as the options have it. A standard is not to be given the scan's places."""
    if reading.line_spacing is not None and place:
        return _grid(path, reading)
    choices = ("channel", "component", "interval", "frequencies", "transpose", "variable", "line")
    survey = read_survey(path, **{name: getattr(reading, name) for name in choices})
    if place and reading.x and reading.y and path.is_dir():
        check_grid(touchstone_files(path), len(reading.x), reading.zigzag)
    if reading.parameter and (place or survey.ports > 1):
        survey = _one_parameter(survey, reading.parameter)
    return _on_its_ground(_placed(_tracked(survey, reading), reading), reading) if place else survey


@dataclass(frozen=True)
class Opened:
    """Data with all that a stage needs. `typed` says of each key that the user set how it was written."""

    path: Path
    survey: Survey
    reading: ReadOptions
    scenario: Scenario | None
    settings: MethodSettings
    typed: Mapping[str, str]

    @cached_property
    def setup(self) -> Setup | None:
        tables = {name: getattr(self.settings, name) for name in METHOD_TABLES}
        return self.scenario.setup().replace(**tables) if self.scenario else None

    @cached_property
    def standards(self) -> dict[str, Survey]:
        """The dataset's own. A kit's reflections cannot correct a lone transmission, so it is left out then."""
        folder, name = dataset_folder(self.path), self.reading.parameter
        found = read_standards(folder, self.survey) if folder else {}
        if name is None:
            return found
        wide = {n: s for n, s in found.items() if s.ports > 1}
        kit = [n for n, s in wide.items() if n.rpartition("-")[2] in KIT and len(set(_pair(name, s))) > 1]
        return {n: _one_parameter(s, name) if n in wide else s for n, s in found.items() if n not in kit}

    def read(self, path: Path) -> Survey:
        """Return a standard's file, read as the data were."""
        return read_data(path, self.reading, place=False)

    def read_at_heights(self, files: Sequence[tuple[Path, float | None]]) -> Survey:
        """Return one standard from files, each at a height in m; None where the file names its own."""
        surveys = [self.read(path) if height is None else self.read(path).at_height(height) for path, height in files]
        for (path, _), survey in zip(files, surveys, strict=True):
            self.survey.check_alike(survey, str(path))
            if survey.total.shape[2:] != self.survey.total.shape[2:]:
                raise InputError(f"{path} has {survey.ports} port(s), but the scan has {self.survey.ports}")
        joined = xr.concat([s.data["total"].reset_coords(drop=True) for s in surveys], "position", join="override")
        heights = np.concatenate([survey.positions[:, -1] for survey in surveys])
        return Survey(
            joined.to_dataset().assign_coords(x=("position", np.zeros(len(heights))), y=("position", heights))
        )

    def with_flags(self, table: str, **flags: Any) -> "Opened":
        """Return it with the flags that were given as keys of one of the methods' tables."""
        given = {f"{table}.{name}": value for name, value in flags.items() if value is not None}
        labels = {key: "--" + key.rpartition(".")[2].replace("_", "-") for key in given}
        document = self.settings.model_dump(mode="json", exclude_none=True, include=set(METHOD_TABLES))
        try:
            settings = checked(MethodSettings, with_settings(document, given))
        except InputError as error:
            raise InputError(re.sub(r"\w+(\.\w+)+", lambda key: labels.get(key[0], key[0]), str(error))) from None
        return replace(self, settings=settings, typed={**self.typed, **labels})


def dataset_folder(path: Path) -> Path | None:
    """Return the dataset that `path` is, or whose survey.nc it is."""
    folder = path.parent if path.name == "survey.nc" else path
    return folder if (folder / "survey.nc").is_file() else None


def scenario_file(path: Path) -> Path | None:
    file = (dataset_folder(path) or path) / "scenario.toml"
    return file if file.is_file() else None


def open_data(
    path: Path, reading: ReadOptions | None = None, source: str | None = None, settings: Mapping[str, Any] | None = None
) -> Opened:
    """Open any file or folder with the scenario `source`, or else its own, under `settings` by dotted key.

    Data that name no positions get those of the scenario's scan, if they are as many.
    """
    reading, settings = reading or ReadOptions(), settings or {}
    survey, own = read_data(path, reading), source or scenario_file(path)
    typed = {key: key for key in keys_of(settings)}
    if own is None:
        if other := [key for key in typed if key.partition(".")[0] not in METHOD_TABLES]:
            raise InputError(f"--set {other[0]} has no effect, as {path} carries no scenario; name one with --scenario")
        return Opened(path, survey, reading, None, checked(MethodSettings, with_settings({}, settings)), typed)
    scenario = load_scenario(own, settings)
    told = {key: value for key, value in settings.items() if key.partition(".")[0] in BELIEVED}
    if scenario.assumed and told:  # what is typed now is the belief, whatever the data's scenario assumed
        scenario = load_scenario(scenario, {f"assumed.{key}": value for key, value in told.items()})
    if {"antenna.height", "assumed.antenna.height"} & set(typed) and np.isfinite(survey.positions).all():
        rise = scenario.believed().antenna.height - load_scenario(own).believed().antenna.height
        lifted = survey.positions[:, -1].any() and reading.height is None
        survey = survey.with_positions(survey.positions + lifted * rise * np.eye(survey.positions.shape[1])[-1])
    if np.isnan(survey.positions).all() and len(survey.total) == scenario.scan.count:
        survey = survey.with_positions(scenario.believed().positions())
    return Opened(path, survey, reading, scenario, scenario.setup(), typed)
