"""The one opener: a user's data, with the standards and the scenario that they bring and what the flags add."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import xarray as xr

from gprbed.geometries.base import InputError, as_path, validate_table, warn_unread
from gprbed.harness.data import (
    KIT,
    Measurement,
    Recordings,
    Survey,
    SurveyLike,
    as_survey,
    as_surveys,
    is_network,
    recordings_of,
    shots_of,
)
from gprbed.scenarios import METHOD_TABLES, MethodSettings, Scenario, Setup, keys_of, load_scenario, with_settings
from gprbed.scenarios.beliefs import TABLES as BELIEVED

from .dataset import Dataset, read_standards
from .format_table import format_function, gprmax_output
from .read_options import ReadOptions, one_parameter, port_pair, read_data

Data: TypeAlias = "SurveyLike | Dataset | Measurement | str | PathLike[str]"
ScenarioSource: TypeAlias = str | Path | Scenario | Setup


def path_of(data: object) -> Path | None:
    """Return the file or folder that a data argument names; None for data in memory."""
    return as_path(data) if isinstance(data, str | bytes | PathLike) else None


def as_dataset(data: object, name: str) -> Dataset:
    """Return data in memory as a dataset. Messages call them by the argument's `name`."""
    if isinstance(data, Dataset):
        return Dataset(as_survey(data.survey), data.scenario, as_surveys(data.standards))
    if isinstance(data, Measurement):
        return Dataset(data.raw, None, data.standards)
    if isinstance(data, Survey):
        return Dataset(data)
    if is_network(data):
        return Dataset(Survey.from_network(data))
    raise InputError(
        f"{name}: expected a Survey, not {type(data).__name__}; a Dataset, a path, or a scikit-rf Network or"
        " NetworkSet will do too"
    )


@dataclass(frozen=True)
class OpenedData:
    """Data with all that a stage needs. `typed` says of each key that the user set how it was written."""

    path: Path | None  # None for data in memory
    survey: Survey
    reading: ReadOptions
    scenario: Scenario | None
    settings: MethodSettings
    typed: Mapping[str, str]
    given_setup: Setup | None = None  # in place of a scenario
    given_standards: Mapping[str, Survey] = field(default_factory=dict)  # of data in memory

    @property
    def name(self) -> str:
        """What messages call the data."""
        return str(self.path or "the survey")

    @cached_property
    def setup(self) -> Setup | None:
        tables = {name: getattr(self.settings, name) for name in METHOD_TABLES}
        known = self.scenario.setup() if self.scenario else self.given_setup
        return known.replace(**tables) if known else None

    @cached_property
    def standards(self) -> dict[str, Survey]:
        """The dataset's own. A kit's reflections cannot correct a lone transmission, so it is left out then."""
        folder = dataset_folder(self.path) if self.path else None
        found = read_standards(folder, self.survey) if folder else dict(self.given_standards)
        parameter = self.reading.parameter
        if parameter is None:
            return found
        standards = {}
        for name, sweep in found.items():
            if sweep.ports == 1:
                standards[name] = sweep
                continue
            receiver, transmitter = port_pair(parameter, sweep)
            is_of_kit = name.rpartition("-")[2] in KIT
            if receiver == transmitter or not is_of_kit:
                standards[name] = one_parameter(sweep, parameter)
        return standards

    def with_every_pair(self) -> "OpenedData":
        """Return it with all receivers of gprMax's output, at their own points."""
        survey = self.survey
        is_as_stored = not (self.setup or self.reading.places_traces or shots_of(survey))
        if self.path and is_as_stored and (output := gprmax_output(self.path)):
            # A profile holds only its first receiver, at a height of 0.
            survey = format_function("read", "gprmax")(output, every_pair=True, **self.reading.choices())
        return replace(self, survey=survey)

    def recordings(self) -> Recordings:
        """Return every pair of a source and a receiver, with their points, or refuse data that give none."""
        return recordings_of(self.with_every_pair().survey, self.setup, self.name)

    def read(self, data: Data, name: str) -> Survey:
        """Return a standard, from the argument called `name`. A file is read as the data were."""
        return read_data(path_of(data) or as_dataset(data, name).survey, self.reading, place=False)

    def read_at_heights(self, sweeps: Sequence[tuple[Data, float | None]], name: str) -> Survey:
        """Return one standard from several data, each at a height in m; None where the data name their own."""
        surveys = []
        for data, height in sweeps:
            survey = self.read(data, name)
            label = str(path_of(data) or name)
            self.survey.check_alike(survey, label)
            if survey.total.shape[2:] != self.survey.total.shape[2:]:
                raise InputError(f"{label} has {survey.ports} port(s), but the scan has {self.survey.ports}")
            surveys.append(survey if height is None else survey.at_height(height))
        joined = xr.concat([s.data["total"].reset_coords(drop=True) for s in surveys], "position", join="override")
        heights = np.concatenate([survey.positions[:, -1] for survey in surveys])
        return Survey(
            joined.to_dataset().assign_coords(x=("position", np.zeros(len(heights))), y=("position", heights))
        )

    def warn_of_methods(self) -> None:
        """Warn of the settings for which a command without methods has no use."""
        read = ("scan", "pulse", "antenna", "materials")
        warn_unread([key for key in self.typed if not key.startswith(read)], "this command does not read that")

    def with_flags(self, table: str, **flags: Any) -> "OpenedData":
        """Return it with the flags that were given as keys of one of the methods' tables."""
        given = {f"{table}.{name}": value for name, value in flags.items() if value is not None}
        labels = {key: "--" + key.rpartition(".")[2].replace("_", "-") for key in given}
        document = self.settings.model_dump(mode="json", exclude_none=True, include=set(METHOD_TABLES))
        try:
            settings = validate_table(MethodSettings, with_settings(document, given))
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


def carries_scenario(data: object) -> bool:
    path = path_of(data)
    return bool(scenario_file(path)) if path else isinstance(data, Dataset) and data.scenario is not None


def open_data(
    data: Data,
    reading: ReadOptions | None = None,
    source: ScenarioSource | None = None,
    settings: Mapping[str, Any] | None = None,
    name: str = "data",
) -> OpenedData:
    """Open a file, a folder or data in memory with the scenario `source`, or else their own, under `settings`.

    Data that name no positions get those of the scenario's scan, if they are as many. `name` is the argument's.
    """
    reading = reading or ReadOptions()
    settings = settings or {}
    path = path_of(data)
    if path is None:
        dataset = as_dataset(data, name)
        survey = read_data(dataset.survey, reading)
        own = source or dataset.scenario
        standards = dataset.standards
    else:
        survey = read_data(path, reading)
        own = source or scenario_file(path)
        standards = {}
    typed = {key: key for key in keys_of(settings)}
    opened = OpenedData(path, survey, reading, None, MethodSettings(), typed, None, standards)
    if own is None:
        if other := [key for key in typed if key.partition(".")[0] not in METHOD_TABLES]:
            raise InputError(
                f"--set {other[0]} has no effect, as {opened.name} carries no scenario; name one with --scenario"
            )
        return replace(opened, settings=validate_table(MethodSettings, with_settings({}, settings)))
    if isinstance(own, Setup):
        survey, scenario = _apply_scenario(survey, reading, own.as_scenario(), settings)
        setup = scenario.setup() if settings else own
        return replace(opened, survey=survey, settings=setup, given_setup=setup)
    survey, scenario = _apply_scenario(survey, reading, own, settings)
    return replace(opened, survey=survey, scenario=scenario, settings=scenario.setup())


def _apply_scenario(
    survey: Survey, reading: ReadOptions, own: str | Path | Scenario, settings: Mapping[str, Any]
) -> tuple[Survey, Scenario]:
    """Return the survey at the positions that the changed scenario gives it, and that scenario."""
    scenario = own if isinstance(own, Scenario) and not settings else load_scenario(own, settings)
    told = {key: value for key, value in settings.items() if key.partition(".")[0] in BELIEVED}
    if scenario.assumed and told:  # what is typed now is the belief, whatever the data's scenario assumed
        scenario = load_scenario(scenario, {f"assumed.{key}": value for key, value in told.items()})
    if {"antenna.height", "assumed.antenna.height"} & keys_of(settings) and np.isfinite(survey.positions).all():
        rise = scenario.believed().antenna.height - load_scenario(own).believed().antenna.height
        positions = survey.positions.astype(float)
        if positions[:, -1].any() and reading.height is None:
            positions[:, -1] += rise
        survey = survey.with_positions(positions)
    if np.isnan(survey.positions).all() and len(survey.total) == scenario.scan.count:
        survey = survey.with_positions(scenario.believed().positions())
    return survey, scenario
