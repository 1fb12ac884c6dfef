"""`serve`."""

import json
import signal
import sys
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Literal

import typer

from gprbed.geometries.base import warn

from . import library, options
from .app import app
from .command import command
from .flags import option, scan_values, switch
from .options import Json, Keywords

_AXIS = "START:STOP:STEP or a list with commas"
X = Annotated[str | None, typer.Option("--x", metavar="AXIS", help=f"Positions along x, m: {_AXIS}.")]
Y = Annotated[str | None, typer.Option("--y", metavar="AXIS", help="The scan lines' y, m; they make the scan 3-D.")]
Height = Annotated[str | None, typer.Option("--height", metavar="AXIS", help="Heights of the antenna, m.")]
VnaModel = Annotated[Literal["pna", "ena", "nanovna-v2"], typer.Option(case_sensitive=False, help="The kind of VNA.")]
PositionerModel = Annotated[Literal["esp300", "grbl"], typer.Option(case_sensitive=False, help="The kind of stage.")]


def _port(instrument: str, usual: int) -> typer.models.OptionInfo:
    option: typer.models.OptionInfo = typer.Option(
        f"--{instrument}-port", min=0, max=65535, show_default=False, help=f"TCP port, {usual} by default; 0 picks one."
    )
    return option


def _named_path(entry: str) -> tuple[str, str]:
    name, _, path = entry.partition("=")
    return name, path


def _announce(lab: "library.VirtualLab", as_json: bool) -> None:
    lines = [json.dumps(lab.resources)] if as_json else [f"{n + ':':<11} {r}" for n, r in lab.resources.items()]
    print("\n".join(lines), flush=True)
    print(*lab.summary(), "Ctrl-C stops it.", sep="\n", file=sys.stderr, flush=True)
    for caution in lab.too_coarse():
        warn(caution)


@command(app.command(), "zigzag", "offset", "channel", "component", "interval")
def serve(
    source: Annotated[str, typer.Argument(metavar="DATASET", help="A dataset, Touchstone files or a scenario.")],
    job: "library.Job",
    reading: Keywords,
    ideal: bool = switch("--ideal", "Add no errors, noise or faults."),
    standards: bool = switch("--standards", "Simulate the scenario's antenna standards and offer them too."),
    scenes: list[str] | None = option("Offer more data by name. Repeatable.", "NAME=PATH", "--scene"),
    real_time: bool = switch("--real-time", "Let moves and sweeps take their time."),
    vna_model: VnaModel = "pna",
    positioner_model: PositionerModel = "esp300",
    faithful: bool = switch("--faithful", "Let the sockets too answer and refuse as the real devices do."),
    host: str = option("Listen here; anyone who can reach it may connect.", default="127.0.0.1"),
    vna_port: Annotated[int, _port("vna", 5025)] = 5025,
    positioner_port: Annotated[int, _port("positioner", 5026)] = 5026,
    switch_port: Annotated[int | None, _port("switch", 5026)] = None,
    log: Path | None = option("Append each command and reply; - is standard error.", "FILE"),
    x: X = None,
    y: Y = None,
    height: Height = None,
    settings: options.Settings = None,
    seed: options.Seed = None,
    as_json: Json = False,
) -> None:
    """Serve a dataset as a VNA and a positioner, until Ctrl-C. --x, --y and --height place plain files."""
    starting = library.start_lab(
        source,
        options.changes(settings),
        ideal=ideal,
        seed=seed,
        standards=standards,
        real_time=real_time,
        vna_model=vna_model,
        positioner_model=positioner_model,
        faithful=faithful,
        scenes=dict(map(_named_path, scenes or [])),
        host=host,
        vna_port=vna_port,
        positioner_port=positioner_port,
        switch_port=switch_port,
        log=log,
        job=job,
        **scan_values(x=x, y=y, height=height),
        **reading,
    )
    with starting as lab, suppress(KeyboardInterrupt):
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        _announce(lab, as_json)
        lab.serve_forever(warn)
