"""`list`, `show`, `new`, `export` and `field`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from gprbed.geometries.base import warn_unread, warn_unused

from . import library
from .app import app
from .command import Result, Rows, command
from .flags import option, sizes, switch
from .options import AllowCode, Json, OutputFolder, ScenarioFlags, Traces
from .progress import ProgressLines, duration
from .terminal import print_toml


def _files(paths: list[Path]) -> Result:
    shown = paths if len(paths) < 6 else [paths[0], f"… {len(paths) - 2} more …", paths[-1]]
    return Result({"files": paths}, *map(str, shown))


def _cell(value: str | list[str]) -> str:
    return value if isinstance(value, str) else ", ".join(value)


def _methods() -> Result:
    methods = [method.describe() for method in library.list_methods()]
    stages = ("calibration", "imaging", "inversion")
    workflows = {name: {stage: getattr(preset, stage) for stage in stages} for name, preset in library.PRESETS.items()}

    def table(rows: list[dict[str, Any]], *columns: str) -> Rows:
        return [columns, *([_cell(row[column]) for column in columns] for row in rows)]

    presets = table([{"workflow": name} | row for name, row in workflows.items()], "workflow", *stages)
    fits = table(methods, "stage", "name", "takes", "gives", "suits", "summary")
    return Result({"methods": methods, "workflows": workflows}, fits, "", presets)


@command(app.command("list"))
def list_(methods: bool = switch("--methods", "List the methods, and the data that each fits.")) -> Result:
    """List the built-in scenarios, or the methods."""
    if methods:
        return _methods()
    described = library.list_scenarios()
    rows = [{"name": name, "description": text} for name, text in described.items()]
    return Result(rows, [("name", "description"), *described.items()])


@command(app.command())
def show(
    chosen: ScenarioFlags,
    no_job: None,
    output: Path | None = option("The picture [out/NAME-scene.png].", "FILE", "--output", "-o"),
    toml: bool = switch("--toml", "Print every value as a scenario file instead."),
    as_json: Json = False,
    traces: Traces = None,
    allow_code: AllowCode = False,
) -> Result | None:
    """Draw a scene or a gprMax model, and estimate what `simulate` costs.

    The cost is the CPU time and the peak memory with one worker and an empty cache, start-up included.
    """
    if toml:
        scenario = library.scenario_or_model(chosen.source, chosen.changes(), traces, allow_code)
        warn_unused("--toml prints a scenario file", output=output, json=as_json)
        print_toml(library.to_toml(scenario))
        return None
    output = chosen.output(output, "-scene.png")
    summary = library.describe_scenario(
        chosen.source, output, traces=traces, allow_code=allow_code, **chosen.keywords()
    )
    facts = dict(summary.facts)
    memory = library.size_text(facts["memory_bytes"])
    heading = (facts["name"], facts["description"])
    solving = [
        ("solver", f"{facts['solver']}, {facts['size']}"),
        ("", f"chosen because {facts['solver_reason']}"),
        ("cost", f"about {duration(facts['core_seconds'])} of one core and {memory} for `simulate`, uncached"),
    ]
    if summary.scenario is None:
        return Result(facts | {"picture": None}, [heading, *solving])
    low, high = (frequency / 1e9 for frequency in facts["band_hz"])
    table = [
        heading,
        *((key, ", ".join(facts[key]) or "none") for key in ("layers", "targets", "methods")),
        ("antenna", f"{facts['antenna']}, at {facts['positions']} position(s)"),
        ("sweep", f"{facts['points']} point(s) from {low:.4g} to {high:.4g} GHz"),
        *solving,
        ("", "`run` adds the calibration standards, the methods and the report"),
        ("picture", output),
    ]
    return Result(facts | {"picture": output}, table)


@command(app.command())
def new(
    path: Annotated[Path, typer.Argument(metavar="FILE", help="The file to write.")] = Path("scenario.toml"),
    extends: str = option("What it starts from.", None, "--extends", "--from", default="sandbox-pvc-pipe"),
) -> Result:
    """Start a scenario file."""
    return _files([library.new_scenario(path, extends)])


@command(app.command())
def export(
    chosen: ScenarioFlags,
    no_job: None,
    output: OutputFolder = None,
    layout: str | None = option("A training set's layout: yolo, coco, voc, pairs or sweeps.", "NAME", "--format"),
    size: str | None = option("The pictures' width and height [a pixel for each sample].", "WIDTHxHEIGHT"),
    raw: bool = switch("--raw", "Keep the direct wave and the decay in the pictures."),
    faint: bool = switch("--faint", "Give boxes to the echoes that are too faint to see, too."),
) -> Result:
    """Write a scenario's Gmsh meshes or gprMax input files, or a collection for training.

    With --format, a radargram becomes the picture that a network trained on that export expects.
    """
    if layout is None:
        warn_unused("only --format makes pictures", size=size, raw=raw, faint=faint)
        return _files(library.export_input(chosen.source, chosen.output(output, "-input"), **chosen.keywords()))
    warn_unread(chosen.changes(), "the samples are made already")
    output = chosen.output(output, f"-{layout.lower()}")
    job = library.Job(1, None, ProgressLines())
    made = library.export_training(
        chosen.source, output, layout, size=sizes("--size", size, 2), raw=raw, faint=faint, job=job
    )
    if made.path != output:  # a radargram's picture
        return _files([made.path])
    if made.sweeps:
        line = f"{output}: raw and ideal sweeps of {made.sweeps:,} samples"
        return Result({"folder": output, "sweeps": made.sweeps}, line)
    line = f"{output}: {made.pictures:,} pictures"
    if layout.lower() != "pairs":
        line += f", {made.boxes:,} boxes; {made.faint:,} more echoes are too faint to see"
    counts = {"pictures": made.pictures, "boxes": made.boxes, "faint": made.faint, "classes": list(made.classes)}
    return Result({"folder": output, **counts}, line)


@command(app.command(), "solver")
def field(
    chosen: ScenarioFlags,
    no_job: None,
    output: OutputFolder = None,
    position: int | None = option("Number of the scan position, from 0 [the middle]."),
    frequency: float | None = option("Frequency, Hz [mid-band]."),
    antenna: int = option("Number of a ring's transmitting antenna, from 0.", default=0),
    film: bool = switch("--film", "Write instead a film of a line source's pulse as it moves through the scene."),
) -> Result:
    """Map the electric field of a 2-D scene, as a picture and as .msh and .vtu files, or film its wave."""
    output = chosen.output(output, "-field")
    return _files(
        library.export_field(
            chosen.source,
            output,
            position=position,
            frequency=frequency,
            antenna=antenna,
            film=film,
            **chosen.keywords(),
        )
    )
