"""`process`."""

from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from . import library
from .app import app
from .flags import given, numbers, short_name
from .options import Data, Json, Opener, Overwrite, option, shared
from .output import print_result


def _or_auto(flag: str, text: str | None, shape: str, single: bool = True) -> Any:
    if text is None or text.lower() == "auto":
        return text and "auto"
    values = numbers(flag, text, f"auto or {shape}", *[1] * single) or ()
    return values[0] if single else values


@app.command()
@shared()
def process(
    data: Data,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", metavar="PATH", help="A file such as out.nc, or a dataset [out/NAME-processed]."
        ),
    ] = None,
    dewow: Annotated[str | None, option("S|auto", "Take off a running mean of this length, s.")] = None,
    highpass: Annotated[str | None, option("HZ|auto", "Corner of a zero-phase high-pass filter, Hz.")] = None,
    lowpass: Annotated[str | None, option("HZ|auto", "Corner of a zero-phase low-pass filter, Hz.")] = None,
    time_zero: Annotated[str | None, option("S|auto", "The recorded time that becomes zero, s.")] = None,
    background: Annotated[
        Literal["mean", "median", "svd", "measured", "none"] | None, typer.Option(help="What to take off the traces.")
    ] = None,
    strip: Annotated[int | None, option("N", "Remove the background in strips of this many traces.")] = None,
    components: Annotated[int | None, option("N", "Singular components that svd removes [1].")] = None,
    stack: Annotated[int | None, option("N", "Average this many neighbouring traces into one.")] = None,
    gate: Annotated[str | None, option("START:STOP", "Keep only these times after time zero, s.")] = None,
    gain: Annotated[str | None, option("DB,DB,…|auto", "Range gain at evenly spaced times, dB.")] = None,
    standard: Annotated[bool, typer.Option("--standard", help="Apply the standard steps beside those named.")] = False,
    overwrite: Overwrite = False,
    as_json: Json = False,
    *,
    opener: Opener,
) -> None:
    """Clean a B-scan. The steps that are named are applied, in the order below, and noted in the provenance.

    With none named: the scenario's, or else the standard dewow, low-pass, time zero, background and gain.
    """
    steps = given(
        dewow=_or_auto("--dewow", dewow, "a time in s"),
        highpass=_or_auto("--highpass", highpass, "a frequency in Hz"),
        lowpass=_or_auto("--lowpass", lowpass, "a frequency in Hz"),
        time_zero=_or_auto("--time-zero", time_zero, "a time in s"),
        background=background,
        strip=strip,
        components=components,
        stack=stack,
        gate=numbers("--gate", gate, "START:STOP in s, such as 2e-9:40e-9", 2),
        gain=_or_auto("--gain", gain, "decibels with commas, such as 0,20,30", single=False),
    )
    output = output or Path("out", f"{short_name(data)}-processed")
    library.check_format(output)
    library.check_replaceable(output, data, overwrite=overwrite)
    opened = opener(data)
    processed = library.process_data(opened, steps, standard)
    if library.is_folder(output):
        library.write_dataset(output, processed, opened.scenario)
    else:
        library.write_survey(processed, output)
    applied = [
        (step["step"], library.step_text(step)) for step in processed.provenance[len(opened.survey.provenance) :]
    ]
    facts = {"output": output, **library.describe(processed)}
    print_result(as_json, facts, [("step", "with"), *applied], f"{output}: {library.shape_text(processed)}")
