"""`process`."""

from pathlib import Path
from typing import Any, Literal

from gprbed.geometries.base import given

from . import library
from .app import app
from .command import Result, command
from .flags import numbers, option, short_name, switch
from .options import Data, Keywords


def _or_auto(flag: str, text: str | None, shape: str, single: bool = True) -> Any:
    if text is None or text.lower() == "auto":
        return text and "auto"
    counts = (1,) if single else ()
    values = numbers(flag, text, f"auto or {shape}", *counts) or ()
    return values[0] if single else values


@command(app.command())
def process(
    data: Data,
    opening: Keywords,
    output: Path | None = option("A file such as out.nc, or a dataset [out/NAME-processed].", "PATH", "--output", "-o"),
    dewow: str | None = option("Take off a running mean of this length, s.", "S|auto"),
    highpass: str | None = option("Corner of a zero-phase high-pass filter, Hz.", "HZ|auto"),
    lowpass: str | None = option("Corner of a zero-phase low-pass filter, Hz.", "HZ|auto"),
    align: bool = switch("--align", "Line up the traces' first echoes."),
    time_zero: str | None = option("The recorded time that becomes zero, s.", "S|auto"),
    background: Literal["mean", "median", "svd", "measured", "none"] | None = option("What to take off the traces."),
    strip: int | None = option("Remove the background in strips of this many traces.", "N"),
    components: int | None = option("Singular components that svd removes [1].", "N"),
    stack: int | None = option("Average this many neighbouring traces into one.", "N"),
    gate: str | None = option("Keep only these times after time zero, s.", "START:STOP"),
    gain: str | None = option("Range gain at evenly spaced times, dB.", "DB,DB,…|auto"),
    standard: bool = switch("--standard", "Apply the standard steps beside those named."),
) -> Result:
    """Clean a B-scan. The steps that are named are applied, in the order below, and noted in the provenance.

    With none named: the scenario's, or else the standard dewow, low-pass, time zero, background and gain.
    """
    steps = given(
        dewow=_or_auto("--dewow", dewow, "a time in s"),
        highpass=_or_auto("--highpass", highpass, "a frequency in Hz"),
        lowpass=_or_auto("--lowpass", lowpass, "a frequency in Hz"),
        align=align or None,
        time_zero=_or_auto("--time-zero", time_zero, "a time in s"),
        background=background,
        strip=strip,
        components=components,
        stack=stack,
        gate=numbers("--gate", gate, "START:STOP in s, such as 2e-9:40e-9", 2),
        gain=_or_auto("--gain", gain, "gains in dB with commas, such as 0,20,30", single=False),
    )
    output = output or Path("out", f"{short_name(data)}-processed")
    processed, added = library.process_and_write(data, steps, standard, output, **opening)
    applied = [(step["step"], library.step_text(step)) for step in added]
    facts = {"output": output, **library.describe(processed)}
    return Result(facts, [("step", "with"), *applied], f"{output}: {library.shape_text(processed)}")
