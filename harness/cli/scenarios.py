"""`list`, `show`, `new`, `export` and `field`."""

from pathlib import Path
from typing import Annotated

import typer

from . import library, options
from .app import app
from .flags import warn_unused
from .options import Json, OutputFolder, Overwrite, shared
from .output import print_json, print_result, print_table
from .progress import duration

_UNREAD = ("bench", "calibration", "processing", "imaging", "inversion", "options", "stages", "vary", "expect")


def _print_files(paths: list[Path], as_json: bool) -> None:
    shown = paths if len(paths) < 6 else [paths[0], f"… {len(paths) - 2} more …", paths[-1]]
    print_result(as_json, {"files": paths}, *map(str, shown))


def _list_methods(as_json: bool) -> None:
    methods = [method.describe() for method in library.all_methods()]
    workflows = {
        n: {"calibration": p.calibration, "imaging": p.imaging, "inversion": p.inversion}
        for n, p in library.PRESETS.items()
    }
    columns = ("stage", "name", "takes", "gives", "antennas", "summary")
    print_result(
        as_json,
        {"methods": methods, "workflows": workflows},
        [columns, *([v if isinstance(v := row[c], str) else ", ".join(v) for c in columns] for row in methods)],
        "",
        [
            ("workflow", "calibration.steps", "imaging.method", "inversion.method"),
            *((name, ", ".join(p.calibration), p.imaging, p.inversion) for name, p in library.PRESETS.items()),
        ],
    )


@app.command("list")
def list_(
    methods: Annotated[bool, typer.Option("--methods", help="List the methods, and the data that each fits.")] = False,
    as_json: Json = False,
) -> None:
    """List the built-in scenarios, or the methods."""
    if methods:
        _list_methods(as_json)
        return
    described = library.builtin_descriptions()
    rows = [{"name": name, "description": text} for name, text in described.items()]
    print_result(as_json, rows, [("name", "description"), *described.items()])


@app.command()
@shared()
def show(
    source: options.ScenarioArgument,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="The picture [out/NAME-scene.png].")
    ] = None,
    toml: Annotated[bool, typer.Option("--toml", help="Print every value as a scenario file instead.")] = False,
    overwrite: Overwrite = False,
    settings: options.Settings = None,
    seed: options.Seed = None,
    solver: options.SolverName = None,
    as_json: Json = False,
    *,
    no_job: None,
) -> None:
    """Draw a scene and estimate what its simulation costs."""

    scenario = options.scenario_from(source, settings, seed, solver)
    if toml:
        warn_unused("--toml prints a scenario file", output=output, json=as_json)
        print(library.to_toml(scenario), end="")
        return
    facts, output = library.describe_scenario(scenario), output or Path("out", f"{Path(source).stem}-scene.png")
    library.draw_scene(scenario, output, overwrite)
    if as_json:
        print_json(facts | {"picture": output})
        return
    low, high = (frequency / 1e9 for frequency in facts["band_hz"])
    print_table(
        [
            (scenario.name, scenario.description),
            *((key, ", ".join(facts[key]) or "none") for key in ("layers", "targets")),
            ("antenna", f"{facts['antenna']}, at {facts['positions']} position(s)"),
            ("sweep", f"{facts['points']} point(s) from {low:.4g} to {high:.4g} GHz"),
            ("solver", f"{facts['solver']}, {facts['size']}"),
            ("methods", ", ".join(facts["methods"]) or "none"),
            (
                "cost",
                f"about {duration(facts['core_seconds'])} of one core and {library.size_text(facts['memory_bytes'])}",
            ),
            ("picture", output),
        ]
    )


@app.command()
def new(
    path: Annotated[Path, typer.Argument(metavar="FILE", help="The file to write.")] = Path("scenario.toml"),
    extends: Annotated[str, typer.Option("--extends", "--from", help="What it starts from.")] = "sandbox-pvc-pipe",
    as_json: Json = False,
) -> None:
    """Start a scenario file."""
    path = path if path.suffix else path.with_suffix(".toml")
    library.write_starter(path, extends)
    _print_files([path], as_json)


@app.command()
@shared()
def export(
    source: options.ScenarioArgument,
    output: OutputFolder = None,
    settings: options.Settings = None,
    seed: options.Seed = None,
    solver: options.SolverName = None,
    as_json: Json = False,
    *,
    no_job: None,
) -> None:
    """Write only the Gmsh meshes or the gprMax input files."""
    scenario = options.scenario_from(source, settings, seed, solver, _UNREAD)
    _print_files(library.export(scenario, output or Path("out", f"{Path(source).stem}-input")), as_json)


@app.command()
@shared()
def field(
    source: options.ScenarioArgument,
    output: OutputFolder = None,
    position: Annotated[int | None, typer.Option(help="Number of the scan position, from 0 [the middle].")] = None,
    frequency: Annotated[float | None, typer.Option(help="Frequency, Hz [mid-band].")] = None,
    antenna: Annotated[int, typer.Option(help="Number of a ring's transmitting antenna, from 0.")] = 0,
    settings: options.Settings = None,
    seed: options.Seed = None,
    as_json: Json = False,
    *,
    no_job: None,
) -> None:
    """Map the electric field of a 2-D scene, as a picture and as .msh and .vtu files."""
    scenario = options.scenario_from(source, settings, seed, unread=_UNREAD)
    output = output or Path("out", f"{Path(source).stem}-field")
    _print_files(library.write_field(scenario, output, position, frequency, antenna), as_json)
