"""`acquire`."""

from pathlib import Path
from typing import Annotated

import typer

from gprbed.geometries.base import InputError

from . import library, options
from .app import app
from .flags import given, scan_values, warn_unused
from .options import Json, shared
from .output import print_result
from .serve import Height, X, Y


@app.command()
@shared()
def acquire(
    vna: Annotated[str, typer.Option("--vna", metavar="RESOURCE", help="The VNA's VISA address.")],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="DIR", help="The dataset folder to write.")],
    positioner: Annotated[str | None, typer.Option(metavar="RESOURCE", help="The positioner's VISA address.")] = None,
    switch: Annotated[str | None, typer.Option(metavar="RESOURCE", help="The VISA address of a ring's switch.")] = None,
    source: Annotated[
        str | None, typer.Option("--scenario", help="Take the scan, sweep, frame and standards from this one.")
    ] = None,
    x: X = None,
    y: Y = None,
    height: Height = None,
    start: Annotated[float | None, typer.Option(help="First frequency, Hz; by default the VNA's own sweep.")] = None,
    stop: Annotated[float | None, typer.Option(help="Last frequency, Hz.")] = None,
    points: Annotated[int | None, typer.Option(help="Number of frequencies.")] = None,
    log_sweep: Annotated[bool, typer.Option("--log-sweep", help="Space them logarithmically.")] = False,
    ports: Annotated[int, typer.Option(min=1, max=4, help="Measure the S-matrix of so many ports.")] = 1,
    if_bandwidth: Annotated[float | None, typer.Option(help="IF bandwidth, Hz.")] = None,
    power: Annotated[float | None, typer.Option(help="Source power, dBm.")] = None,
    averages: Annotated[int | None, typer.Option(help="Sweeps to average at each position.")] = None,
    sol: Annotated[bool, typer.Option(help="First measure the short, open and load (and the thru).")] = True,
    standards: Annotated[
        bool | None,
        typer.Option(help="Measure the antenna's standards; by default the scenario's.", show_default=False),
    ] = None,
    background: Annotated[
        bool | None,
        typer.Option(help="Also scan without the targets; by default if the scenario has any.", show_default=False),
    ] = None,
    axes: Annotated[
        str | None, typer.Option(metavar="1,2|none", help="The axes that have motors; you set the others by hand.")
    ] = None,
    home: Annotated[bool, typer.Option("--home", help="Send the axes home first.")] = False,
    prompt: Annotated[bool, typer.Option("--prompt", help="Ask for each standard on a virtual bench too.")] = False,
    resume: Annotated[bool, typer.Option("--resume", help="Go on with the unfinished scan in DIR.")] = False,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the measurements in DIR.")] = False,
    timeout: Annotated[
        float, typer.Option(min=0.01, max=3600, help="Seconds to wait for a reply, or for an axis to make headway.")
    ] = 10.0,
    retries: Annotated[int, typer.Option(min=0, max=100, help="Further tries of a step that fails.")] = 3,
    tolerance: Annotated[float, typer.Option(min=1e-9, help="How far from its target an axis may stand, m.")] = 5e-5,
    visa_library: Annotated[str, typer.Option(help="PyVISA's backend: @py, @ivi or a library's path.")] = "@py",
    settings: options.Settings = None,
    as_json: Json = False,
    *,
    job: "library.Job",
) -> None:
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
        None if source is None else options.scenario_from(source, settings),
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
    print_result(as_json, facts, f"{output}: {sizes['positions']} positions, {sizes['points']} frequencies{also}")
