"""A user's data, with what the command line adds to it: positions, and the choice of a channel."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from gprbed.geometries.base.errors import InputError
from gprbed.harness.data.survey import Survey

from .surveys import read_survey, with_positions

if TYPE_CHECKING:
    from gprbed.scenarios.schema import Scenario


@dataclass(frozen=True)
class ReadOptions:
    """The options of every command that reads any file. Lengths are in m and times in s."""

    x: str | None = None
    y: str | None = None
    step: float | None = None
    height: float | None = None
    offset: float | None = None
    parameter: str | None = None
    channel: int | None = None
    component: str | None = None
    interval: float | None = None


def _one_parameter(survey: Survey, name: str) -> Survey:
    found = re.fullmatch(r"s?(?:([1-9])([1-9])|([1-9]\d{0,3})[,_]([1-9]\d{0,3}))", name.strip().lower())
    if not survey.is_spectral:
        raise InputError("--parameter picks an S-parameter, but the data are traces")
    receivers, transmitters = survey.total.shape[2:]
    receiver, transmitter = (int(found[1] or found[3]), int(found[2] or found[4])) if found else (0, 0)
    if not (0 < receiver <= receivers and 0 < transmitter <= transmitters):
        raise InputError(f"--parameter {name}: choose from S11 to S{receivers},{transmitters}, such as S21 or S12,3")
    data = survey.data.isel(receiver=[receiver - 1], transmitter=[transmitter - 1])
    if "reference_ohm" in data.attrs:
        data = data.assign_attrs(reference_ohm=np.resize(data.attrs["reference_ohm"], receivers)[receiver - 1])
    return Survey(data).with_step("parameter", receiver=receiver, transmitter=transmitter)


def _placed(survey: Survey, reading: ReadOptions) -> Survey:
    if (reading.x and reading.step is not None) or (reading.y and not reading.x):
        raise InputError("give the positions either with --step, or with --x and perhaps --y")
    if reading.step is not None:
        if not reading.step:
            raise InputError("--step is the distance between positions in m, and cannot be 0")
        survey = with_positions(survey, reading.step * np.arange(len(survey.positions)))
    if reading.x:
        from gprbed.harness.instruments.acquiring.flags import grid, scan_values

        points = grid(scan_values(x=reading.x, y=reading.y))
        survey = with_positions(survey, points if reading.y else points[:, 0])
    if reading.height is not None:
        if not np.isfinite(points := survey.positions)[:, :-1].all():
            raise InputError("--height needs positions too, and the data give none; add --step or --x")
        survey = with_positions(survey, np.column_stack([points[:, :-1], np.full(len(points), reading.height)]))
    if reading.offset is not None and not np.isfinite(reading.offset):
        raise InputError("--offset must be a finite distance in m")
    return survey if reading.offset is None else Survey(survey.data.assign_attrs(offset_m=reading.offset))


def open_survey(path: Path, reading: ReadOptions) -> Survey:
    survey = read_survey(path, channel=reading.channel, component=reading.component, interval=reading.interval)
    return _placed(_one_parameter(survey, reading.parameter) if reading.parameter else survey, reading)


def one_field(survey: Survey, field: str | None) -> Survey:
    """Return the `total`, `background` or `scattered` values alone; with None, the survey as it is."""
    if field is None:
        return survey
    if field != "total" and survey.background is None:
        raise InputError(f"--field {field} needs the scene without its targets too, but the data hold no background")
    alone = survey.data.drop_vars("background", errors="ignore")
    return Survey(alone.assign(total=(alone["total"].dims, getattr(survey, field)))).with_step("field", kept=field)


def scenario_file(path: Path) -> Path | None:
    """Return the scenario of the dataset that `path` is, or whose survey.nc it is."""
    file = (path.parent if path.name == "survey.nc" else path) / "scenario.toml"
    return file if file.is_file() else None


def at_planned_positions(survey: Survey, scenario: "Scenario | None") -> Survey:
    """Return data that name no positions at those of the scenario's scan, if they are as many."""
    if scenario is None or np.isfinite(survey.positions).any() or len(survey.positions) != scenario.scan.count:
        return survey
    return with_positions(survey, scenario.positions())
