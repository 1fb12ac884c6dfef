"""`convert`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from . import options
from .app import app
from .output import print_json
from .reading import Overwrite, reads_data, scenario_for

if TYPE_CHECKING:
    from gprbed.harness.files.opening import ReadOptions


@app.command()
@reads_data
def convert(
    data: Annotated[Path, typer.Argument(metavar="IN", help="A dataset, or any supported file or folder.")],
    output: Annotated[
        Path,
        typer.Argument(metavar="OUT", help=".nc, .sgy, .dzt, .csv, .mat, .s1p, …, .ts; or a folder of Touchstone."),
    ],
    field: Annotated[
        Literal["total", "background", "scattered"] | None,
        typer.Option(help="Write only this, of data that hold the scene without its targets too."),
    ] = None,
    overwrite: Overwrite = False,
    as_json: options.Json = False,
    *,
    reading: "ReadOptions",
) -> None:
    """Write data in the format that the output's extension names."""
    from gprbed.harness.files.opening import one_field, open_survey
    from gprbed.harness.files.replacing import check_replaceable
    from gprbed.harness.files.summary import describe, size_text
    from gprbed.harness.files.surveys import check_format, holds_only_traces, write_survey

    check_format(output)
    check_replaceable(output, data, overwrite)
    survey = one_field(open_survey(data, reading), field)
    if holds_only_traces(output) and survey.is_spectral:
        from gprbed.harness.methods.processing.chain import as_bscan

        scenario = scenario_for(data)
        survey = as_bscan(survey, scenario.setup() if scenario else None)
    write_survey(survey, output)
    if as_json:
        print_json({"output": output, **describe(survey)})
    else:
        print(f"{output}: {size_text(survey)}")
