"""`calibrate`, with a command for each method."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from gprbed.geometries.base import given

from . import library, options
from .app import calibrate
from .command import Result, command
from .flags import file_and_height, option, span, switch
from .options import Data, Keywords, OutputFolder, with_setup

Output = Annotated[
    Path, typer.Option("--output", "-o", metavar="PATH", help="A dataset folder, or one file such as out.s1p.")
]
KitSweeps = Annotated[
    Path | None, typer.Option(metavar="PATH", help="A folder of raw sweeps named as the standards [the data's own].")
]
Kit = Annotated[
    Path | None, typer.Option(metavar="PATH", help="A folder of the maker's data for the standards [perfect ones].")
]
Short = Annotated[Path | None, typer.Option(metavar="PATH", help="The raw sweep of the short.")]
Open = Annotated[Path | None, typer.Option("--open", metavar="PATH", help="The raw sweep of the open.")]
Load = Annotated[Path | None, typer.Option(metavar="PATH", help="The raw sweep of the load.")]
_AT_HEIGHT = "FILE[:HEIGHT]"


def _result(calibration: "library.Calibration", output: Path) -> Result:
    positions, points = calibration.survey.total.shape[:2]
    facts = {"output": output, "positions": positions, "points": points, **calibration.findings.as_json()}
    return Result(facts, [fact for fact in facts.items() if fact[0] not in ("trusted", "doubts")])


@command(calibrate.command(), "parameter")
def sol(
    data: Data,
    output: Output,
    opening: Keywords,
    standards: KitSweeps = None,
    short: Short = None,
    open_: Open = None,
    load: Load = None,
    kit: Kit = None,
    port: int | None = option("The port to correct, of files that have several [1].", min=1),
) -> Result:
    """Remove a VNA port's errors with a short, an open and a load."""
    measured = given(short=short, open=open_, load=load)
    done = library.calibrate_sol(data, measured, kit, port, standards=standards, output=output, **opening)
    return _result(done, output)


@command(calibrate.command(), "parameter")
def solt(
    data: Data,
    output: Output,
    opening: Keywords,
    standards: KitSweeps = None,
    short: Short = None,
    open_: Open = None,
    load: Load = None,
    thru: Path | None = option("The raw sweep of the thru.", "PATH"),
    kit: Kit = None,
) -> Result:
    """Remove the errors of two VNA ports with shorts, opens, loads and a thru. Each is a two-port sweep."""
    measured = given(short=short, open=open_, load=load, thru=thru)
    return _result(library.calibrate_solt(data, measured, kit, standards=standards, output=output, **opening), output)


@command(calibrate.command())
def antenna(
    data: Data,
    output: Output,
    opening: Keywords,
    job: "library.Job",
    measured: Path | None = option("The standards as measured [the dataset's own].", "PATH"),
    simulated: Path | None = option("The same standards as simulated [by the scenario].", "PATH"),
    method: Literal["nonlinear", "linear"] | None = option(
        "Least squares for all three terms, or Hi from a gated free-space sweep first."
    ),
    free_space: Path | None = option("The sweep facing a far wall, for --method linear.", "PATH"),
    free_space_simulated: Path | None = option("The simulated antenna's own reflection.", "PATH"),
    wall_distance: float | None = option("Distance of that wall, m [4].", min=0.1),
    reverse: bool = switch("--reverse", "The simulated files are numbered the other way."),
) -> Result:
    """Remove the antenna's Hi, H and Hf with measured and simulated standards."""
    done = library.calibrate_antenna(
        data,
        measured,
        simulated,
        free_space,
        method=method,
        free_space_simulated=free_space_simulated,
        wall_distance=wall_distance,
        reverse=reverse,
        output=output,
        job=job,
        **opening,
    )
    return _result(done, output)


@command(calibrate.command())
def plate(
    data: Data,
    opening: Keywords,
    job: "library.Job",
    output: OutputFolder = None,
    method: str | None = option(
        "equivalent (default for a known antenna), spreading (else), metal-metal, metal-water or first-reflection."
    ),
    antenna: Path | None = option("The antenna's equivalent, from `gprbed antenna`.", "FILE"),
    background: Path | None = option("The radar facing free space.", "FILE"),
    plates: list[str] | None = option("The radar HEIGHT m over metal. Repeatable.", _AT_HEIGHT, "--plate"),
    water: str | None = option("The radar over fresh water.", _AT_HEIGHT),
    height: float | None = option("Of the radar during the scan, m; else the data's own."),
    height_error: float | None = option("How well that is known against the plates', m [0.001 for equivalent]."),
    separation: float | None = option("Between transmitter and receiver, side by side, m."),
    band: str | None = option("Keep only these frequencies, Hz.", "LOW:HIGH"),
) -> Result:
    """Turn a radar's signal into the ground's reflection, from sweeps in free space and over a metal plate."""
    output = output or Path(f"{data.resolve().stem}-calibrated")
    standards = given(
        plate=[file_and_height(text) for text in plates] if plates else None,
        water=[file_and_height(water)] if water else None,
        **{"free-space": background},
    )
    done = library.calibrate_plate(
        data,
        standards,
        method,
        band=span("--band", band, "Hz"),
        antenna=antenna,
        height=height,
        height_error=height_error,
        separation=separation,
        output=output,
        job=job,
        **opening,
    )
    model, heights = done.radar[0], done.findings.extra["plate_heights_m"]
    beam = {f"{name}_m": getattr(model.beam, name) for name in ("separation", "centre", "width")}
    result = {
        "method": model.method,
        "height_m": model.height,
        "plate_heights_m": heights,
        "plate_misfit": model.plate_misfit,
        "beam": None if model.antenna else beam,
        "band_hz": model.frequencies[[0, -1]],
        "output": output,
    }
    listed = ", ".join(f"{value:g}" for value in heights)
    return Result(result, f"{model.method} misses the plates at {listed} m by {model.plate_misfit:.2%}; wrote {output}")


@command(calibrate.command())
def array(
    data: Annotated[Path, typer.Argument(metavar="DATA", help="A raw dataset, or the unknown's Touchstone file.")],
    opening: Keywords,
    job: "library.Job",
    empty: Path | None = option("The empty ring, if DATA lacks it.", "FILE"),
    reference: Path | None = option("The reference, if DATA lacks it.", "FILE"),
    method: str | None = option("array (default), reference, incident or none."),
    rule: str | None = option("How faults are told: robust (default) or two-sigma."),
    neighbours: int | None = option("Receivers masked on each side of the emitter [2]."),
    output: OutputFolder = None,
) -> Result:
    """Remove the gains of a ring's channels, and find its faulty antennas and its signal-to-noise ratio."""
    done = library.calibrate_array(
        data,
        job=job,
        empty=empty,
        reference=reference,
        method=method,
        rule=rule,
        neighbours=neighbours,
        output=output,
        **with_setup(opening),
    )
    found, sides = done.findings.as_json(), {"emitters": "faulty_tx", "receivers": "faulty_rx"}
    return Result(
        found | {"dataset": output},
        *(f"faulty {name}: {', '.join(map(str, found[key])) or 'none'}" for name, key in sides.items()),
        f"SNR of the reference: {found['snr_db']:.1f} dB; it is {found['reference_residual']:.1%} off its model",
        f"wrote {output}" if output else "add -o DIR to write the calibrated dataset",
    )


@command(calibrate.command())
def steps(
    data: Data,
    output: Output,
    opening: Keywords,
    job: "library.Job",
    names: Annotated[list[str] | None, typer.Argument(metavar="[METHOD]...", help="In order [the scenario's].")] = None,
) -> Result:
    """Calibrate a raw dataset by any methods, a plug-in's too, as `run` would."""
    return _result(library.calibrate(data, names, output=output, job=job, **opening), output)


@command(calibrate.command())
def cases(
    job: "library.Job",
    source: options.ScenarioArgument = "sandbox-pvc-pipe",
    output: OutputFolder = None,
    settings: options.Settings = None,
    seed: options.Seed = None,
) -> Result:
    """Compare the seven calibrations of the sandbox thesis's Table 3.11; -o adds a report."""
    compared = library.compare_calibrations(source, output, settings=options.changes(settings), seed=seed, job=job)
    return Result(compared.as_json(), compared.rows())
