"""The arguments that these functions share: their data, and their output."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias

from gprbed.geometries.base import as_path
from gprbed.harness.files import (
    Data,
    Dataset,
    Opened,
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


def open_argument(
    name: str,
    data: AnyData,
    scenario: ScenarioSource | None,
    settings: Mapping[str, Any] | None,
    reading: Mapping[str, Any],
) -> Opened:
    """Open the data argument called `name`, as a command opens its DATA."""
    held = Dataset(data.survey, None, data.standards) if isinstance(data, Calibration) else data
    opened = open_data(held, ReadOptions.of(**reading), scenario, settings, name)
    if opened.path is None:
        note_measurement(opened.survey)
    return opened


def checked_output(output: str | Path | None, *inputs: object, folder: bool = False) -> Path | None:
    """Return the output's path if there is one, once it is known to replace no input and nothing that must stay."""
    if output is None:
        return None
    check_replaceable(as_path(output), *map(path_of, inputs), folder=folder)
    return as_path(output)
