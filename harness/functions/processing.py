"""What `gprbed process` does."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, Unpack

from gprbed.geometries.base import as_path, given, naming_arguments, public, to_builtins
from gprbed.harness.chain.stages import process_data
from gprbed.harness.data import Survey
from gprbed.harness.files import (
    ReadKeywords,
    ScenarioSource,
    check_format,
    is_folder,
    write_dataset,
    write_survey,
    writes,
)
from gprbed.scenarios import Processing

from .arguments import SETUP_FOR_SCENARIO, AnyData, checked_output, open_argument


def process_and_write(
    survey: AnyData,
    steps: Mapping[str, Any],
    standard: bool,
    output: str | Path | None,
    scenario: ScenarioSource | None = None,
    settings: Mapping[str, Any] | None = None,
    **reading: Any,
) -> tuple[Survey, list[dict[str, Any]]]:
    """Return the processed traces, and the steps that this has added to their provenance, which the command lists."""
    if output is not None:
        check_format(as_path(output))
    path = checked_output(output, survey)
    opened = open_argument("survey", survey, scenario, settings, reading)
    processed = process_data(opened, steps, standard)
    if path and is_folder(path):
        write_dataset(path, processed, opened.scenario)
    elif path:
        write_survey(processed, path)
    return processed, processed.provenance[len(opened.survey.provenance) :]


@public
@writes("process")
@naming_arguments(SETUP_FOR_SCENARIO)
def process_bscan(
    survey: AnyData,
    steps: Processing | None = None,
    setup: ScenarioSource | None = None,
    *,
    standard: bool = False,
    dewow: float | Literal["auto"] | None = None,
    highpass: float | Literal["auto"] | None = None,
    lowpass: float | Literal["auto"] | None = None,
    align: bool | None = None,
    time_zero: float | Literal["auto"] | None = None,
    background: Literal["mean", "median", "svd", "measured", "none"] | None = None,
    strip: int | None = None,
    components: int | None = None,
    stack: int | None = None,
    gate: tuple[float, float] | None = None,
    gain: Sequence[float] | Literal["auto"] | None = None,
    output: str | Path | None = None,
    settings: Mapping[str, Any] | None = None,
    overwrite: bool = False,
    **reading: Unpack[ReadKeywords],
) -> Survey:
    """Prepare a B-scan for the eye or for an image: filters, time zero, background removal, stacking, gate and gain.

    The steps that are named are applied in the order below. With none named, they are the set-up's or, if it names
    none, the standard dewow, low-pass, time zero, background and gain.

    Parameters
    ----------
    survey
        Traces, or sweeps, which are first taken to time; or a dataset, or any supported file or folder.
    steps
        The steps as one value. Those that are named by keyword hold over it.
    setup
        The antenna, the pulse and the table `processing`: a set-up, a scenario, its name or its file. A dataset brings
        its own.
    standard
        Whether the standard steps are applied beside those that are named.
    dewow
        The length in s of a running mean to take off, or "auto".
    highpass, lowpass
        The corners in Hz of zero-phase filters, or "auto".
    align
        Whether the traces' first echoes are lined up.
    time_zero
        The recorded time in s that becomes zero, or "auto".
    background
        What to take off the traces: "mean", "median", "svd", "measured" or "none".
    strip
        The number of traces in each strip from which the background is removed.
    components
        The number of singular components that "svd" removes; 1 if left out.
    stack
        The number of neighbouring traces to average into one.
    gate
        The first and the last time in s to keep, after time zero.
    gain
        The range gain in dB at evenly spaced times, or "auto".
    output
        A file such as out.nc, or a dataset folder. Left out, nothing is written.
    settings, overwrite, **reading
        As for `find_targets`.

    Returns
    -------
    Survey
        The processed traces by time in s, with each step and its values in the provenance.

    Examples
    --------
    Taking off the median trace removes a flat echo, and leaves one that only a single trace has.

    >>> import numpy as np
    >>> from gprbed import Processing, Survey, process_bscan
    >>> traces = np.zeros((9, 200))
    >>> traces[:, 20], traces[4, 120] = 1.0, 0.1
    >>> line = Survey.from_traces(traces, 0.05 * np.arange(9), 1e-10 * np.arange(200))
    >>> cleaned = process_bscan(line, Processing(background="median"))
    >>> np.argwhere(cleaned.total).tolist(), cleaned.provenance[-1]["step"]
    ([[4, 120]], 'background')
    """
    named = given(
        dewow=dewow,
        highpass=highpass,
        lowpass=lowpass,
        align=align,
        time_zero=time_zero,
        background=background,
        strip=strip,
        components=components,
        stack=stack,
        gate=gate,
        gain=gain,
    )
    chosen = steps.model_dump(exclude_none=True) if steps else {}
    processed, _ = process_and_write(survey, chosen | to_builtins(named), standard, output, setup, settings, **reading)
    return processed
