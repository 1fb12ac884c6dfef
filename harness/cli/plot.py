"""`plot`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from . import options
from .app import app
from .output import print_json
from .reading import Data, Overwrite, reads_data, scenario_for, short_name

if TYPE_CHECKING:
    from gprbed.harness.files.opening import ReadOptions


@app.command()
@reads_data
def plot(
    data: Data,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="A .png, .svg or .pdf file [NAME.png].")
    ] = None,
    clip: Annotated[
        float | None,
        typer.Option(min=0, max=99, help="Percent of a B-scan's samples beyond its colours [3 for traces]."),
    ] = None,
    overwrite: Overwrite = False,
    as_json: options.Json = False,
    *,
    reading: "ReadOptions",
) -> None:
    """Draw a scan's B-scan, a sweep's spectra, an array's matrix or an image."""
    from gprbed.harness.files.opening import open_survey
    from gprbed.harness.files.replacing import check_replaceable
    from gprbed.harness.files.summary import other_arrays
    from gprbed.harness.report.pictures import check_picture, data_figure, save_figure, stored_image_figure

    output = output or Path(f"{short_name(data)}.png")
    check_picture(output)
    check_replaceable(output, data, overwrite)
    if (arrays := other_arrays(data)) is None:
        save_figure(data_figure(open_survey(data, reading), scenario_for(data), clip), output)
    else:
        save_figure(stored_image_figure(arrays, data), output)
    if as_json:
        print_json({"output": output})
    else:
        print(output)
