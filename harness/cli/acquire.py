"""`acquire`."""

from pathlib import Path
from typing import Annotated

import typer

from gprbed.geometries.base import InputError

from . import library, options
from .app import app
from .command import Result, command
from .flags import given, option, scan_values, switch, warn_unused
from .options import Chosen
from .serve import Height, X, Y


@command(app.command())
def acquire(
    vna: Annotated[str, typer.Option("--vna", metavar="RESOURCE", help="The VNA's VISA address.")],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="DIR", help="The dataset folder to write.")],
    job: "library.Job",
    positioner: str | None = option("The positioner's VISA address.", "RESOURCE"),
    switch: str | None = option("The VISA address of a ring's switch.", "RESOURCE"),
    source: str | None = option("Take the scan, sweep, frame and standards from this one.", None, "--scenario"),
    x: X = None,
    y: Y = None,
    height: Height = None,
    start: float | None = option("First frequency, Hz; by default the VNA's own sweep."),
    stop: float | None = option("Last frequency, Hz."),
    points: int | None = option("Number of frequencies."),
    log_sweep: bool = switch("--log-sweep", "Space them logarithmically."),
    ports: int = option("Measure the S-matrix of so many ports.", default=1, min=1, max=4),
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
    prompt: bool = switch("--prompt", "Ask for each standard on a virtual bench too."),
    resume: bool = switch("--resume", "Go on with the unfinished scan in DIR."),
    overwrite: bool = switch("--overwrite", "Replace the measurements in DIR."),
    timeout: float = option(
        "Seconds to wait for a reply, or for an axis to make headway.", default=10.0, min=0.01, max=3600
    ),
    retries: int = option("Further tries of a step that fails.", default=3, min=0, max=100),
    tolerance: float = option("How far from its target an axis may stand, m.", default=5e-05, min=1e-09),
    visa_library: str = option("PyVISA's backend: @py, @ivi or a library's path.", default="@py"),
    settings: options.Settings = None,
) -> Result:
    """Scan with a VISA VNA (Keysight PNA) and positioner (Newport ESP300), virtual or real, into a dataset."""
    if positioner is None:
        warn_unused("no --positioner is named", home=home)
    if switch:
        warn_unused(
            "a ring stands still and has its own protocol", positioner=positioner, axes=axes, standards=standards
        )
    if settings and source is None:
        raise InputError("--set changes a scenario; name one with --scenario")
    experiment = library.experiment(
        None if source is None else Chosen(source, settings, None, None).load(),
        scan_values(x=x, y=y, height=height),
        given(start=start, stop=stop, points=points),
        given(if_bandwidth=if_bandwidth, power_dbm=power, averages=averages),
        log_sweep,
    )
    request = library.Request(
        **experiment,
        vna=vna,
        ideal_standards=library.ideal_standards,
        positioner=positioner,
        switch=switch,
        ports=ports,
        motors=library.motor_axes(axes),
        sol=sol,
        background=background,
        standards=standards,
        home=home,
        prompt=prompt,
        timeout=timeout,
        retries=retries,
        tolerance=tolerance,
        backend=visa_library,
    )
    done = library.acquire(request, output, job, resume=resume, overwrite=overwrite)
    raw, names = done.measurement.raw, list(done.measurement.standards)
    sizes = {"positions": len(raw.positions), "points": len(raw.frequencies), "ports": raw.ports}
    facts = {"dataset": output, **sizes, "standards": names, "resumed": done.resumed, "retries": done.retries}
    also = f"; standards: {', '.join(names)}" if names else ""
    return Result(facts, f"{output}: {sizes['positions']} positions, {sizes['points']} frequencies{also}")
