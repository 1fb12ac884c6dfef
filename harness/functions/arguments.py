"""The arguments that these functions share: their data, and their output."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias

from gprbed.geometries.base import InputError, as_path
from gprbed.harness import report
from gprbed.harness.data import Estimate, finite_survey
from gprbed.harness.files import (
    Data,
    Dataset,
    OpenedData,
    ReadOptions,
    ScenarioSource,
    check_replaceable,
    note_measurement,
    open_data,
    path_of,
)
from gprbed.harness.methods.calibration.result import Calibration

AnyData: TypeAlias = "Data | Calibration"
SETUP_FOR_SCENARIO = {"--scenario": "setup"}  # in the functions that were released with that argument


def in_memory(data: AnyData) -> Data:
    """Return a calibration's data with its standards, and other data as they are."""
    return Dataset(data.survey, None, data.standards) if isinstance(data, Calibration) else data


def open_argument(
    name: str,
    data: AnyData,
    scenario: ScenarioSource | None,
    settings: Mapping[str, Any] | None,
    reading: Mapping[str, Any],
) -> OpenedData:
    """Open the data argument called `name`, as a command opens its DATA."""
    opened = open_data(in_memory(data), ReadOptions.of(**reading), scenario, settings, name)
    if opened.path is None:
        note_measurement(opened.survey)
    return opened


def open_finite(
    name: str,
    data: AnyData,
    scenario: ScenarioSource | None,
    settings: Mapping[str, Any] | None,
    reading: Mapping[str, Any],
) -> OpenedData:
    """Open the data likewise, and refuse a survey from memory with values that are masked or not finite."""
    opened = open_argument(name, data, scenario, settings, reading)
    if opened.path is None:
        try:
            finite_survey(opened.survey)
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
    return opened


def checked_output(output: str | Path | None, *inputs: object, folder: bool = False) -> Path | None:
    """Return the output's path if there is one, once it is known to replace no input and nothing that must stay."""
    if output is None:
        return None
    check_replaceable(as_path(output), *map(path_of, inputs), folder=folder)
    return as_path(output)


def written(estimate: Estimate, path: Path | None, opened: OpenedData, scenario: ScenarioSource | None) -> Estimate:
    """Write the estimate if there is a path. Its picture shows the truth only of the data's own scenario."""
    if path:
        report.write_estimate(estimate, path, None if scenario else opened.scenario)
    return estimate
