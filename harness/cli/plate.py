"""`calibrate plate`."""

from pathlib import Path
from typing import Annotated

import typer

from .app import calibrate
from .layers import pair
from .options import Json, OutputFolder, ScenarioOption, Settings, scenario_from
from .output import print_json

_AT_HEIGHT = "FILE[:HEIGHT]"


def _file_and_height(text: str) -> tuple[Path, float | None]:
    name, _, height = text.rpartition(":")
    try:
        return (Path(name), float(height)) if name and not Path(text).exists() else (Path(text), None)
    except ValueError:
        return Path(text), None


@calibrate.command("plate")
def plate(
    data: Annotated[Path, typer.Argument(metavar="DATA", help="A raw dataset, or a file or folder of the scan.")],
    output: OutputFolder = None,
    method: Annotated[
        str | None, typer.Option(help="spreading (default), metal-metal, metal-water or first-reflection.")
    ] = None,
    background: Annotated[Path | None, typer.Option(metavar="FILE", help="The radar facing free space.")] = None,
    plates: Annotated[
        list[str] | None, typer.Option("--plate", metavar=_AT_HEIGHT, help="The radar HEIGHT m over metal. Repeatable.")
    ] = None,
    water: Annotated[str | None, typer.Option(metavar=_AT_HEIGHT, help="The radar over fresh water.")] = None,
    height: Annotated[float | None, typer.Option(help="Of the radar during the scan, m; else the data's own.")] = None,
    separation: Annotated[
        float | None, typer.Option(min=0, max=100, help="Between transmitter and receiver, side by side, m [0].")
    ] = None,
    band: Annotated[str | None, typer.Option(metavar="LOW:HIGH", help="Keep only these frequencies, Hz.")] = None,
    scenario: ScenarioOption = None,
    settings: Settings = None,
    as_json: Json = False,
) -> None:
    """Turn a radar's signal into the ground's reflection, from sweeps in free space and over a metal plate."""
    from gprbed.harness.methods.calibration.plate_files import PlateFiles, calibrate_files

    files = PlateFiles(background, [*map(_file_and_height, plates or [])], _file_and_height(water) if water else None)
    known = scenario_from(scenario or data, settings) if scenario or settings else None
    folder = output or Path(f"{data.resolve().stem}-calibrated")
    result = calibrate_files(
        data, folder, files, method, height, separation, pair(band, "--band") if band else None, known
    )
    if as_json:
        print_json(result)
    else:
        heights = ", ".join(f"{value:g}" for value in result["plate_heights_m"])
        print(f"{result['method']} misses the plates at {heights} m by {result['plate_misfit']:.2%}; wrote {folder}")
