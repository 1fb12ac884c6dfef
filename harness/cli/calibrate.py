"""`calibrate`, with a command for each method."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Literal

import typer

from gprbed.geometries.base import InputError, quantity

from . import library, options
from .app import calibrate
from .command import Result, command
from .flags import option, span, switch, warn_unused
from .options import Chosen, Data, Opener, OutputFolder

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


def _finish(calibration: "library.Calibration", opened: "library.Opened", output: Path) -> Result:
    library.write_calibration(calibration, output, opened.scenario)
    positions, points = calibration.survey.total.shape[:2]
    facts = {"output": output, "positions": positions, "points": points, **calibration.findings.as_json()}
    return Result(facts, list(facts.items()))


def _calibrate_vna(
    method: str,
    opened: "library.Opened",
    output: Path,
    folder: Path | None,
    named: dict[str, Path | None],
) -> "library.Calibration":
    """Take the standards that are named one by one, and the others from `folder`, or from beside a lone file."""
    kit, unnamed = opened.settings.calibration.kit, [name for name, path in named.items() if path is None]
    library.check_replaceable(output, opened.path, folder, *named.values(), Path(kit) if kit else None)
    if not unnamed:
        warn_unused("each standard is named", standards=folder)
    elif folder is None and opened.path.is_file() and library.find_kit(opened.path.parent, unnamed):
        folder = opened.path.parent
    sweeps = library.read_kit(folder, unnamed) if folder and unnamed else {}
    sweeps |= {name: opened.read(path, "standard") for name, path in named.items() if path}
    return library.calibrate_data(opened, [method], library.Job(), sweeps)


@command(calibrate.command(), "parameter")
def sol(
    data: Data,
    output: Output,
    opener: Opener,
    standards: KitSweeps = None,
    short: Short = None,
    open_: Open = None,
    load: Load = None,
    kit: Kit = None,
    port: int | None = option("The port to correct, of files that have several [1].", min=1),
) -> Result:
    """Remove a VNA port's errors with a short, an open and a load."""
    opened = opener(data).with_flags("calibration", kit=kit and str(kit), port=port)
    named = {"short": short, "open": open_, "load": load}
    return _finish(_calibrate_vna("sol", opened, output, standards, named), opened, output)


@command(calibrate.command(), "parameter")
def solt(
    data: Data,
    output: Output,
    opener: Opener,
    standards: KitSweeps = None,
    short: Short = None,
    open_: Open = None,
    load: Load = None,
    thru: Path | None = option("The raw sweep of the thru.", "PATH"),
    kit: Kit = None,
) -> Result:
    """Remove the errors of two VNA ports with shorts, opens, loads and a thru. Each is a two-port sweep."""
    opened = opener(data).with_flags("calibration", kit=kit and str(kit))
    named = {"short": short, "open": open_, "load": load, "thru": thru}
    return _finish(_calibrate_vna("solt", opened, output, standards, named), opened, output)


@command(calibrate.command())
def antenna(
    data: Data,
    output: Output,
    opener: Opener,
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
    library.check_replaceable(output, data, measured, simulated, free_space, free_space_simulated)
    method = method or ("linear" if free_space else "nonlinear" if simulated else None)
    opened = opener(data).with_flags("calibration.antenna", method=method, wall_distance=wall_distance)
    settings = opened.settings.calibration.antenna
    if not (measured if simulated else opened.scenario):
        raise InputError(f"{data}: give the standards with --measured, and their model with --simulated or --scenario")
    if settings.method != "linear":
        warn_unused("the method is not linear", free_space=free_space, free_space_simulated=free_space_simulated)
    sweeps, models = (
        {
            name: opened.read(path, "standard")
            for name, path in zip((settings.standard, "free-space"), paths, strict=True)
            if path
        }
        for paths in ((measured, free_space), (simulated, free_space_simulated))
    )
    if not simulated:
        warn_unused("there are no --simulated files", reverse=reverse)
    elif reverse:
        models[settings.standard] = models[settings.standard].select(position=slice(None, None, -1))
    steps = ["sol"] * (not simulated and "short" in opened.standards) + ["antenna"]
    return _finish(library.calibrate_data(opened, steps, job, sweeps, models), opened, output)


def _file_and_height(text: str) -> tuple[Path, float | None]:
    name, _, height = text.rpartition(":")
    try:
        return (Path(name), quantity(height, "m")) if name and not Path(text).exists() else (Path(text), None)
    except ValueError:
        return Path(text), None


@command(calibrate.command())
def plate(
    data: Data,
    opener: Opener,
    output: OutputFolder = None,
    method: str | None = option("spreading (default), metal-metal, metal-water or first-reflection."),
    background: Path | None = option("The radar facing free space.", "FILE"),
    plates: list[str] | None = option("The radar HEIGHT m over metal. Repeatable.", _AT_HEIGHT, "--plate"),
    water: str | None = option("The radar over fresh water.", _AT_HEIGHT),
    height: float | None = option("Of the radar during the scan, m; else the data's own."),
    separation: float | None = option("Between transmitter and receiver, side by side, m."),
    band: str | None = option("Keep only these frequencies, Hz.", "LOW:HIGH"),
) -> Result:
    """Turn a radar's signal into the ground's reflection, from sweeps in free space and over a metal plate."""
    files = {"plate": [*map(_file_and_height, plates or [])], "water": [_file_and_height(water)] if water else []}
    output = output or Path(f"{data.resolve().stem}-calibrated")
    library.check_replaceable(
        output, data, background, *(path for some in files.values() for path, _ in some), folder=True
    )
    opened = opener(data).with_flags(
        "calibration.plate", method=method, separation=separation, band=span("--band", band, "Hz")
    )
    opened = opened if height is None else replace(opened, survey=opened.survey.at_height(height))
    if opened.settings.calibration.plate.method != "metal-water":
        warn_unused("the method is not metal-water", water=water)
    sweeps = {name: opened.read_at_heights(some, name) for name, some in files.items() if some}
    sweeps |= {"free-space": opened.read(background, "standard")} if background else {}
    done = library.calibrate_data(opened, ["plate"], library.Job(), sweeps)
    library.write_calibration(done, output, opened.scenario, folder=True)
    model, heights = done.radar[0], (opened.standards | sweeps)["plate"].positions[:, -1].tolist()
    result = {
        "method": model.method,
        "height_m": model.height,
        "plate_heights_m": heights,
        "plate_misfit": model.plate_misfit,
        "beam": {f"{name}_m": getattr(model.beam, name) for name in ("separation", "centre", "width")},
        "band_hz": model.frequencies[[0, -1]],
        "output": output,
    }
    listed = ", ".join(f"{value:g}" for value in heights)
    return Result(result, f"{model.method} misses the plates at {listed} m by {model.plate_misfit:.2%}; wrote {output}")


@command(calibrate.command())
def array(
    data: Annotated[Path, typer.Argument(metavar="DATA", help="A raw dataset, or the unknown's Touchstone file.")],
    opener: Opener,
    job: "library.Job",
    empty: Path | None = option("The empty ring, if DATA lacks it.", "FILE"),
    reference: Path | None = option("The reference, if DATA lacks it.", "FILE"),
    method: str | None = option("array (default), reference, incident or none."),
    rule: str | None = option("How faults are told: robust (default) or two-sigma."),
    neighbours: int | None = option("Receivers masked on each side of the emitter [2]."),
    output: OutputFolder = None,
) -> Result:
    """Remove the gains of a ring's channels, and find its faulty antennas and its signal-to-noise ratio."""
    opened = opener(data).with_flags("calibration.array", method=method, rule=rule, neighbours=neighbours)
    if output:
        library.check_replaceable(output, data, reference, empty)
    if empty:
        opened = replace(opened, survey=opened.survey.with_background(opened.read(empty, "standard"), str(empty)))
    done = library.calibrate_data(
        opened, ["array"], job, {"reference": opened.read(reference, "standard")} if reference else {}
    )
    if output:
        library.write_calibration(done, output, opened.scenario)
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
    opener: Opener,
    job: "library.Job",
    names: Annotated[list[str] | None, typer.Argument(metavar="[METHOD]...", help="In order [the scenario's].")] = None,
) -> Result:
    """Calibrate a raw dataset by any methods, a plug-in's too, as `run` would."""
    library.check_replaceable(output, data)
    opened = opener(data)
    if not (chosen := names or library.usual_steps(opened)):
        raise InputError(f"{data} says nothing of how to calibrate it; name the methods")
    return _finish(library.calibrate_data(opened, chosen, job), opened, output)


@command(calibrate.command())
def cases(
    job: "library.Job",
    source: options.ScenarioArgument = "sandbox-pvc-pipe",
    output: OutputFolder = None,
    settings: options.Settings = None,
    seed: options.Seed = None,
) -> Result:
    """Compare the seven calibrations of the sandbox thesis's Table 3.11; -o adds a report."""
    scenario = Chosen(source, settings, seed, None).load("calibration", "inversion", "expect", "vary", "stages")
    library.check_consent(scenario, allowed=False)
    if output:
        library.check_output(output)
    compared = library.thesis_cases(scenario, job)
    if output:
        library.write_cases(compared, scenario.name, output)
    return Result({"cases": [case.row for case in compared]}, library.comparison_table(compared))
