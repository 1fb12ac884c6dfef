"""What `gprbed info` and `gprbed convert` do with data."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, Unpack

from gprbed.geometries.base import InputError, as_path, naming_arguments, public
from gprbed.harness.chain.conversion import as_converted
from gprbed.harness.data import Survey
from gprbed.harness.files import (
    ReadKeywords,
    ReadOptions,
    ScenarioSource,
    check_format,
    path_of,
    read_data,
    write_survey,
    writes,
)
from gprbed.harness.files.opening import as_dataset
from gprbed.harness.files.summary import describe, describe_file, summary_lines
from gprbed.scenarios import is_model

from .arguments import AnyData, checked_output, in_memory, open_argument


@dataclass(frozen=True)
class DataSummary:
    """What a file or a survey holds. It prints as a table, and what does not apply is None."""

    kind: Literal["sweeps", "traces", "arrays", "antenna"]
    format: str | None
    positions: int | None
    points: int | None  # frequencies or samples at each position
    spacing: float | None  # m
    band: tuple[float, float] | None  # Hz
    interval: float | None  # s
    facts: Mapping[str, Any] = field(repr=False)  # all that is known, by names that end in their units

    def __str__(self) -> str:
        lines = summary_lines(dict(self.facts))
        width = max(len(label) for label, _ in lines)
        return "\n".join(f"{label:<{width}}  {value}" for label, value in lines)


@public
@naming_arguments()
def describe_data(data: AnyData, **reading: Unpack[ReadKeywords]) -> DataSummary:
    """Say what a file, a folder or a survey holds: its sizes, ranges and provenance.

    Parameters
    ----------
    data
        A survey, a dataset, any supported file or folder, or the .npz file of an antenna's equivalent.
    **reading
        The keywords of `read_survey`, such as `step`.

    Returns
    -------
    DataSummary
        Its `kind` and `format`, the numbers of `positions` and `points`, the `spacing` in m, and the `band` in Hz or
        the `interval` in s. `facts` holds these with all else that is known. It prints as a table.

    Examples
    --------
    >>> import gprbed as gb
    >>> summary = gb.describe_data(gb.Survey.from_spectra([[0.1, 0.2]] * 3, [0.0, 0.05, 0.1], [1e9, 2e9]))
    >>> summary.kind, summary.positions, summary.spacing
    ('sweeps', 3, 0.05)
    """
    options = ReadOptions.of(**reading)
    if path := path_of(data):
        facts = describe_file(path, options)
    else:
        facts = describe(read_data(as_dataset(in_memory(data), "data").survey, options))
    return DataSummary(
        kind=facts["kind"],
        format=facts.get("format"),
        positions=facts.get("positions"),
        points=facts.get("points", facts.get("samples")),
        spacing=facts.get("spacing_m"),
        band=(float(facts["start_hz"]), float(facts["stop_hz"])) if "start_hz" in facts else None,
        interval=float(facts["interval_s"]) if "interval_s" in facts else None,
        facts=facts,
    )


@public
@writes("convert")
@naming_arguments()
def convert_data(
    data: AnyData,
    output: str | Path,
    *,
    field: Literal["total", "background", "scattered"] | None = None,
    scenario: ScenarioSource | None = None,
    settings: Mapping[str, Any] | None = None,
    overwrite: bool = False,
    **reading: Unpack[ReadKeywords],
) -> Survey:
    """Write data in the format that the output's extension names.

    For SEG-Y and DZT, and for a pulse radar's CSV, sweeps are taken to time with the scenario's pulse and antenna.

    Parameters
    ----------
    data
        A survey, a dataset, or any supported file or folder.
    output
        A .nc, .sgy, .dzt, .csv, .mat or Touchstone file. Without an extension it is a folder of Touchstone files.
    field
        Write only the "total", "background" or "scattered" values, of data that hold the scene without its targets too.
    scenario, settings, overwrite, **reading
        As for `find_targets`.

    Returns
    -------
    Survey
        What was written.

    Examples
    --------
    >>> import numpy as np
    >>> import gprbed as gb
    >>> np.save("line.npy", np.random.default_rng(0).normal(size=(256, 3)))
    >>> gb.convert_data("line.npy", "line.sgy", interval=1e-10, step=0.05).total.shape
    (3, 256)
    """
    if is_model(data):
        raise InputError(f"data: {data} is a gprMax model; convert_model makes it a scenario")
    path = as_path(output)
    check_format(path)
    checked_output(path, data)
    opened = open_argument("data", data, scenario, settings, reading)
    opened.warn_of_methods()
    survey = as_converted(opened, path, field)
    write_survey(survey, path)
    return survey
