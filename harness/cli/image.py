"""`image`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from gprbed.geometries.base.errors import InputError

from . import options
from .app import app
from .output import print_json, print_table
from .reading import Data, Overwrite, numbers, reads_data, scenario_for, short_name

if TYPE_CHECKING:
    from gprbed.harness.files.opening import ReadOptions


def _velocity(velocity: float | None, eps_r: float | None) -> float | None:
    from gprbed.geometries.base.quantities import C0

    if eps_r is not None and (velocity is not None or not 1 <= eps_r <= 800):
        raise InputError("give either --velocity, or an --eps-r from 1 to 800")
    if eps_r is not None:
        return float(C0 / eps_r**0.5)
    return velocity * 1e9 if velocity and 0 < velocity <= 0.3 else velocity


@app.command()
@reads_data
def image(
    data: Data,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="PATH", help="A folder [out/NAME-image], or a .png or .nc file."),
    ] = None,
    method: Annotated[
        Literal["saft", "fk", "born", "tomography"] | None,
        typer.Option(help="Focusing in time, f-k migration, linearised 2-D or ray-based 3-D inversion [by the data]."),
    ] = None,
    velocity: Annotated[
        float | None, typer.Option(help="The ground's velocity, m/s, or m/ns if at most 0.3 [from a hyperbola].")
    ] = None,
    eps_r: Annotated[float | None, typer.Option(help="The ground's relative permittivity, for its velocity.")] = None,
    apex: Annotated[
        str | None, typer.Option(metavar="X:T", help="Fit the hyperbola whose apex is near here, m and s.")
    ] = None,
    radius: Annotated[float | None, typer.Option(help="Radius of what causes the hyperbola, m.")] = None,
    depth: Annotated[float | None, typer.Option(help="Depth of the image, m [as the traces reach].")] = None,
    pixel: Annotated[float | None, typer.Option(help="Pixel size, m [a sixteenth of a wavelength].")] = None,
    aperture: Annotated[float | None, typer.Option(help="Half-angle over which saft sums, degrees [60].")] = None,
    pattern: Annotated[str | None, typer.Option(metavar="PATH", help="Weight saft by this antenna pattern.")] = None,
    no_process: Annotated[bool, typer.Option("--no-process", help="Focus the traces as they are.")] = False,
    source: options.ScenarioOption = None,
    settings: options.Settings = None,
    jobs: options.Jobs = None,
    no_cache: options.NoCache = False,
    overwrite: Overwrite = False,
    as_json: options.Json = False,
    *,
    reading: "ReadOptions",
) -> None:
    """Form an image of the ground and find its targets. Writes the image as NetCDF, and a picture.

    A dataset is imaged as its workflow would. A radargram is processed if it has not been, and focused.
    """
    from gprbed.harness.files.opening import at_planned_positions, open_survey
    from gprbed.harness.files.replacing import check_replaceable, is_folder
    from gprbed.harness.methods.imaging.methods import form_image
    from gprbed.harness.report.pictures import image_files, write_image

    output = output or Path("out", f"{short_name(data)}-image")
    files = image_files(output)
    for path in [output] if is_folder(output) else files.values():
        check_replaceable(path, data, overwrite)
    flags: dict[str, Any] = {
        "velocity": _velocity(velocity, eps_r),
        "apex": apex and numbers("--apex", apex, "X:T in m and s", 2),
    }
    flags |= {"radius": radius, "depth": depth, "pixel": pixel, "aperture": aperture, "pattern": pattern}
    changes = {name: value for name, value in flags.items() if value is not None}
    scenario = scenario_for(data, source, settings)
    survey, setup = at_planned_positions(open_survey(data, reading), scenario), scenario.setup() if scenario else None
    imaged = form_image(survey, setup, method, changes, not no_process, options.job_from(jobs, no_cache))
    write_image(imaged, output)
    if as_json:
        print_json(imaged.estimate.as_json() | {"method": imaged.method, "files": files})
        return
    if "velocity_source" in (extra := imaged.estimate.extra):
        print(f"velocity: {extra['velocity_m_per_s'] / 1e9:.4f} m/ns ({extra['velocity_source']})")
    rows = [
        [number, ", ".join(f"{value:.3f}" for value in target.centre), target.radius or ""]
        for number, target in enumerate(imaged.estimate.targets or (), 1)
    ]
    print_table([["target", "centre (m)", "radius (m)"], *rows])
    print(f"{imaged.method}: {', '.join(map(str, files.values()))}")
