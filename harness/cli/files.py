"""`info`, `plot` and `convert`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from . import library
from .app import app
from .command import Result, command
from .flags import option, short_name, warn_unused
from .options import AllowCode, Data, Opener, Traces, changes


@command(app.command())
def info(data: Data, reading: "library.ReadOptions") -> Result:
    """Say what a file or folder holds: its sizes, ranges and provenance."""
    facts = library.describe_file(data, reading)
    return Result(facts, library.summary_lines(facts))


@command(app.command())
def plot(
    data: Data,
    opener: Opener,
    output: Path | None = option("A .png, .svg or .pdf file [NAME.png].", "FILE", "--output", "-o"),
    clip: float | None = option("Percent of a B-scan's samples beyond its colours [3 for traces].", min=0, max=99),
) -> Result:
    """Draw a scan's B-scan, a sweep's spectra, an array's matrix or an image."""
    output = output or Path(f"{short_name(data)}.png")
    library.check_picture(output)
    library.check_replaceable(output, data)
    if (arrays := library.other_arrays(data, opener.reading)) is None:
        opened = opener.without_methods(data)
        library.save_figure(library.data_figure(opened.survey, opened.scenario, clip), output)
    else:
        warn_unused(f"{data} holds an image", clip=clip, scenario=opener.source, set=opener.settings)
        library.save_figure(library.stored_image_figure(arrays, data), output)
    return Result({"output": output}, str(output))


@command(app.command())
def convert(
    data: Annotated[
        Path, typer.Argument(metavar="IN", help="A dataset, any supported file or folder, or a gprMax model.")
    ],
    output: Annotated[
        Path,
        typer.Argument(metavar="OUT", help=".nc, .sgy, .dzt, .csv, .mat, .s1p, …, .ts; or a folder of Touchstone."),
    ],
    opener: Opener,
    field: Literal["total", "background", "scattered"] | None = option(
        "Write only this, of data that hold the scene without its targets too."
    ),
    traces: Traces = None,
    allow_code: AllowCode = False,
) -> Result:
    """Write data in the format that the output's extension names, or a gprMax model (.in) as a scenario (.toml)."""
    if library.is_model(data):
        warn_unused(f"{data} is a model, not data", field=field, scenario=opener.source, **vars(opener.reading))
        request = library.ModelRequest(traces, changes(opener.settings), allow_code)
        scenario = library.convert_model(data, output, request)
        facts = {"output": output, "positions": scenario.scan.count, "targets": list(scenario.targets)}
        return Result(facts, f"{output}: {scenario.scan.count} position(s), {len(scenario.targets)} target(s)")
    warn_unused(f"{data} is no gprMax model", traces=traces, allow_code=allow_code)
    library.check_format(output)
    library.check_replaceable(output, data)
    opened = opener.without_methods(data)
    survey = opened.survey.one_field(field).with_step("field", kept=field) if field else opened.survey
    if library.holds_only_traces(output) and opened.setup and opened.setup.gather and survey.is_spectral:
        survey = library.listed_gather(survey, opened.setup)
    if library.holds_only_traces(output) and survey.is_spectral:
        survey = library.as_bscan(survey, opened.setup)
    library.write_survey(survey, output)
    return Result({"output": output, **library.describe(survey)}, f"{output}: {library.shape_text(survey)}")
