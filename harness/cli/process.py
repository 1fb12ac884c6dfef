"""`process`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from . import options
from .app import app
from .output import print_json, print_table
from .reading import Data, Overwrite, numbers, reads_data, scenario_for, short_name

if TYPE_CHECKING:
    from gprbed.harness.files.opening import ReadOptions


def _option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text)


def _or_auto(flag: str, text: str | None, shape: str, count: int | None = 1) -> Any:
    if text is None or text.lower() == "auto":
        return text and "auto"
    values = numbers(flag, text, f"auto or {shape}", count)
    return values[0] if count == 1 else values


@app.command()
@reads_data
def process(
    data: Data,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", metavar="PATH", help="A file such as out.nc, or a dataset [out/NAME-processed]."
        ),
    ] = None,
    dewow: Annotated[str | None, _option("S|auto", "Take off a running mean of this length, s.")] = None,
    highpass: Annotated[str | None, _option("HZ|auto", "Corner of a zero-phase high-pass filter, Hz.")] = None,
    lowpass: Annotated[str | None, _option("HZ|auto", "Corner of a zero-phase low-pass filter, Hz.")] = None,
    time_zero: Annotated[str | None, _option("S|auto", "The recorded time that becomes zero, s.")] = None,
    background: Annotated[
        Literal["mean", "median", "svd", "measured", "none"] | None, typer.Option(help="What to take off the traces.")
    ] = None,
    strip: Annotated[int | None, _option("N", "Remove the background in strips of this many traces.")] = None,
    components: Annotated[int | None, _option("N", "Singular components that svd removes [1].")] = None,
    stack: Annotated[int | None, _option("N", "Average this many neighbouring traces into one.")] = None,
    gate: Annotated[str | None, _option("START:STOP", "Keep only these times after time zero, s.")] = None,
    gain: Annotated[str | None, _option("DB,DB,…|auto", "Range gain at evenly spaced times, dB.")] = None,
    standard: Annotated[bool, typer.Option("--standard", help="Apply the standard steps beside those named.")] = False,
    source: options.ScenarioOption = None,
    settings: options.Settings = None,
    overwrite: Overwrite = False,
    as_json: options.Json = False,
    *,
    reading: "ReadOptions",
) -> None:
    """Clean a B-scan. The steps that are named are applied, in the order below, and noted in the provenance.

    With none named: the scenario's, or else the standard dewow, low-pass, time zero, background and gain.
    """
    from gprbed.harness.files.dataset import write_dataset
    from gprbed.harness.files.opening import at_planned_positions, open_survey
    from gprbed.harness.files.replacing import check_replaceable, is_folder
    from gprbed.harness.files.summary import describe, size_text, step_text
    from gprbed.harness.files.surveys import check_format, write_survey
    from gprbed.harness.methods.processing.chain import process_bscan, steps_from

    steps = steps_from(
        dewow=_or_auto("--dewow", dewow, "a time in s"),
        highpass=_or_auto("--highpass", highpass, "a frequency in Hz"),
        lowpass=_or_auto("--lowpass", lowpass, "a frequency in Hz"),
        time_zero=_or_auto("--time-zero", time_zero, "a time in s"),
        background=background,
        strip=strip,
        components=components,
        stack=stack,
        gate=gate and numbers("--gate", gate, "START:STOP in s, such as 2e-9:40e-9", 2),
        gain=_or_auto("--gain", gain, "decibels with commas, such as 0,20,30", None),
    )
    output = output or Path("out", f"{short_name(data)}-processed")
    check_format(output)
    check_replaceable(output, data, overwrite)
    scenario = scenario_for(data, source, settings)
    survey = at_planned_positions(open_survey(data, reading), scenario)
    processed = process_bscan(survey, steps, scenario.setup() if scenario else None, standard=standard)
    if is_folder(output):
        write_dataset(output, processed, scenario)
    else:
        write_survey(processed, output)
    if as_json:
        print_json({"output": output, **describe(processed)})
    else:
        applied = [(step["step"], step_text(step)) for step in processed.provenance[len(survey.provenance) :]]
        print_table([("step", "with"), *applied])
        print(f"{output}: {size_text(processed)}")
