"""`acquire`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from . import library, options
from .app import app
from .command import Result, command
from .flags import option, scan_values, switch
from .serve import Height, PositionerModel, VnaModel, X, Y


@command(app.command())
def acquire(
    vna: Annotated[str, typer.Option("--vna", metavar="RESOURCE", help="The VNA's VISA address or serial port.")],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="DIR", help="The dataset folder to write.")],
    job: "library.Job",
    positioner: str | None = option("The positioner's VISA address or serial port.", "RESOURCE"),
    vna_model: VnaModel = "pna",
    positioner_model: PositionerModel = "esp300",
    move: str | None = option("A function of yours that moves the stage to a point.", "FILE.py:FUNCTION"),
    switch: str | None = option("The VISA address of a ring's switch.", "RESOURCE"),
    source: str | None = option("Take the scan, sweep, frame and standards from this one.", None, "--scenario"),
    x: X = None,
    y: Y = None,
    height: Height = None,
    start: float | None = option("First frequency, Hz; by default the VNA's own sweep."),
    stop: float | None = option("Last frequency, Hz."),
    points: int | None = option("Number of frequencies."),
    log_sweep: bool = switch("--log-sweep", "Space them logarithmically."),
    ports: int | None = option("Measure the S-matrix of so many ports [1; 2 on a bistatic bench].", min=1, max=4),
    if_bandwidth: float | None = option("IF bandwidth, Hz."),
    power: float | None = option("Source power, dBm."),
    averages: int | None = option("Sweeps to average at each position."),
    sol: bool = option("First measure the short, open and load (and the thru).", default=True),
    standards: bool | None = option("Measure the antenna's standards; by default the scenario's.", show_default=False),
    background: bool | None = option(
        "Also scan without the targets; by default if the scenario has any.", show_default=False
    ),
    axes: str | None = option("The axes that have motors; you set the others by hand.", "1,2|none"),
    home: bool = switch("--home", "Send the axes home first."),
    trust_position: bool = switch(
        "--trust-position", "Take the stage's readings as true, though it may have restarted."
    ),
    speed: float | None = option("Speed of the axes, m/s [the ESP300's own; 0.02 on a gantry].", min=1e-6, max=10),
    settle: float | None = option("Wait this long after each move, s.", min=0, max=3600),
    lift: float | None = option("Raise the antenna by this much while it travels, m.", min=0),
    baud: int | None = option("Rate of the positioner's serial port [19200; 115200 on a gantry].", min=50),
    flow: Literal["none", "rts-cts", "xon-xoff"] | None = option("Its flow control [rts-cts; none on a gantry]."),
    yes: bool = switch("--yes", "Move real instruments without asking first."),
    dry_run: bool = switch("--dry-run", "Check and show the travel, but move and measure nothing."),
    prompt: bool = switch("--prompt", "Ask for each standard on a virtual bench too."),
    resume: bool = switch("--resume", "Go on with the unfinished scan in DIR."),
    overwrite: bool = switch("--overwrite", "Replace the measurements in DIR."),
    timeout: float = option(
        "Seconds to wait for a reply, or for an axis to make headway.", default=10.0, min=0.01, max=3600
    ),
    retries: int = option("Further tries after a broken link.", default=3, min=0, max=100),
    tolerance: float = option("How far from its target an axis may stand, m.", default=5e-05, min=1e-09),
    visa_library: str = option("PyVISA's backend: @py, @ivi or a library's path.", default="@py"),
    settings: options.Settings = None,
) -> Result:
    """Scan with a VNA and a positioner, virtual or real, into a dataset.

    A stop, a jam, an error of the controller or a change to the bench ends it with exit code 3, and --resume goes on.
    """
    done = library.acquire(
        vna,
        output,
        scenario=source,
        settings=options.changes(settings),
        positioner=positioner,
        vna_model=vna_model,
        positioner_model=positioner_model,
        move=move,
        switch=switch,
        start=start,
        stop=stop,
        points=points,
        log_sweep=log_sweep,
        ports=ports,
        if_bandwidth=if_bandwidth,
        power=power,
        averages=averages,
        sol=sol,
        standards=standards,
        background=background,
        axes=axes,
        home=home,
        trust_position=trust_position,
        speed=speed,
        settle=settle,
        lift=lift,
        baud=baud,
        flow=flow,
        yes=yes,
        dry_run=dry_run,
        prompt=prompt,
        resume=resume,
        overwrite=overwrite,
        timeout=timeout,
        retries=retries,
        tolerance=tolerance,
        visa_library=visa_library,
        job=job,
        **scan_values(x=x, y=y, height=height),
    )
    if done.measurement is None:
        return Result({"dry_run": list(done.planned)}, *done.planned, "nothing was moved or measured")
    raw, names = done.measurement.raw, list(done.measurement.standards)
    sizes = {"positions": len(raw.positions), "points": len(raw.frequencies), "ports": raw.ports}
    facts = {"dataset": output, **sizes, "standards": names, "resumed": done.resumed, "retries": done.retries}
    also = f"; standards: {', '.join(names)}" if names else ""
    return Result(facts, f"{output}: {sizes['positions']} positions, {sizes['points']} frequencies{also}")
