"""`pattern`."""

import math
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from .app import app
from .options import Json, OutputFolder, ScenarioOption, Settings, scenario_from
from .output import print_json, print_table

_AZIMUTHS = {"x": "0", "y": "90"}


def _shaped(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text)


def _numbers(flag: str, text: str | None, *counts: int) -> tuple[float, ...] | None:
    from gprbed.geometries.base.errors import InputError

    if text is None:
        return None
    try:
        numbers = tuple(map(float, text.split(":")))
    except ValueError:
        numbers = ()
    if len(numbers) not in counts or not all(map(math.isfinite, numbers)):
        shape = {1: "one number", 2: "two numbers joined by a colon", 3: "START:STOP:STEP or one number"}[max(counts)]
        raise InputError(f"{flag} takes {shape}, not {text!r}")
    return numbers


@app.command()
def pattern(
    data: Annotated[Path, typer.Argument(help="A folder from `run`, a dataset, or a folder of Touchstone files.")],
    output: OutputFolder = None,
    background: Annotated[Path | None, typer.Option(help="The same scan without the sphere.")] = None,
    depth: Annotated[float | None, typer.Option(help="Depth of the sphere's centre, m.")] = None,
    radius: Annotated[float | None, typer.Option(help="Radius of the sphere, m.")] = None,
    centre: Annotated[str | None, _shaped("X:Y", "Where the sphere lies, m [0:0].")] = None,
    offset: Annotated[str | None, _shaped("X:Y", "The receiver's place less the transmitter's, m [0:0].")] = None,
    polarisation: Annotated[str | None, _shaped("x|y|DEGREES", "Direction of the electric field [y].")] = None,
    x: Annotated[str | None, _shaped("START:STOP:STEP", "The scan's x, which runs fastest, m.")] = None,
    y: Annotated[str | None, _shaped("START:STOP:STEP", "The scan's y, m [0].")] = None,
    zigzag: Annotated[bool, typer.Option("--zigzag", help="Every second line of --x ran backwards.")] = False,
    thin: Annotated[Path | None, typer.Option(help="Transmission through the thinner block.")] = None,
    thick: Annotated[Path | None, typer.Option(help="Transmission through the thicker block.")] = None,
    thicknesses: Annotated[str | None, _shaped("THIN:THICK", "Of the two blocks, m.")] = None,
    gap: Annotated[float | None, typer.Option(help="Air gap on each side of them, m [0].")] = None,
    eps_r: Annotated[float | None, typer.Option(help="The block's permittivity, in place of transmission.")] = None,
    sigma: Annotated[float | None, typer.Option(help="Its conductivity, S/m [0].")] = None,
    foil: Annotated[Path | None, typer.Option(help="The sweep over a foil at the sphere's depth.")] = None,
    strip: Annotated[Path | None, typer.Option(help="Folder of xx, xy, yx, yy over a strip, and background/.")] = None,
    frequency: Annotated[float | None, typer.Option(help="The frequency to report, Hz [mid-band].")] = None,
    band: Annotated[str | None, _shaped("LOW:HIGH", "The frequencies to keep, Hz [the middle 60%].")] = None,
    gate: Annotated[float | None, typer.Option(help="Width of the time gate, s; 0 for none [4 / bandwidth].")] = None,
    scenario: ScenarioOption = None,
    settings: Settings = None,
    as_json: Json = False,
) -> None:
    """Find an antenna pair's pattern in a solid from a scan over a buried sphere. With -o, write files and plots."""
    from gprbed.geometries.base.errors import InputError
    from gprbed.harness.cautions import noting_warnings
    from gprbed.harness.files.folders import check_output
    from gprbed.harness.methods.pattern.inputs import data_folder, pattern_of, read_measurements
    from gprbed.harness.methods.pattern.summary import summarise

    source = scenario or (data_folder(data) if (data_folder(data) / "scenario.toml").is_file() else None)
    if settings and not source:
        raise InputError("--set changes a scenario, and these data carry none; add --scenario")
    if zigzag and not (x and y):
        raise InputError("--zigzag describes the grid of --x and --y; give both")
    if output:
        check_output(output)
    pairs = {"centre": centre, "offset": offset, "thicknesses": thicknesses, "band": band}
    options: dict[str, Any] = {name: _numbers(f"--{name}", text, 2) for name, text in pairs.items()}
    azimuth = _numbers("--polarisation", polarisation and _AZIMUTHS.get(polarisation.lower(), polarisation), 1)
    options |= {"polarisation": azimuth and azimuth[0], "depth": depth, "radius": radius, "gap": gap, "gate": gate}
    files = {"background": background, "thin": thin, "thick": thick, "foil": foil, "strip": strip}
    grid = (_numbers("--x", x, 1, 3) or (0.0,), _numbers("--y", y, 1, 3) or (0.0,), zigzag) if x or y else None
    with noting_warnings() as cautions:
        scan, standards = read_measurements(data, {name: path for name, path in files.items() if path}, grid)
        setup = scenario_from(source, settings).setup() if source else None
        found = pattern_of(scan, standards, setup, frequency=frequency, eps_r=eps_r, sigma=sigma, **options)
    if output:
        from gprbed.harness.report.pattern_files import write_pattern

        write_pattern(output, found, scan, data.resolve().name, cautions)
        print(f"report: {output / 'report.html'}", file=sys.stderr)
    if as_json:
        print_json(summarise(found))
    else:
        rows = [[name, "beyond the scan" if value is None else value] for name, value in summarise(found).items()]
        print_table([["quantity", "value"], *rows])
