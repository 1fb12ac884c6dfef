"""`calibrate sol`, `calibrate antenna`, `calibrate cases` and `invert guide`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from gprbed.geometries.base.errors import InputError

from . import options
from .app import calibrate, invert
from .output import print_json, print_table
from .reading import Overwrite

if TYPE_CHECKING:
    from gprbed.harness.data.results import Calibration

Data = Annotated[Path, typer.Argument(metavar="DATA", help="A dataset, a Touchstone file or a folder of them.")]
Output = Annotated[
    Path, typer.Option("--output", "-o", metavar="PATH", help="A dataset folder, or one file such as out.s1p.")
]


def _path(name: str, text: str) -> Any:
    return typer.Option(name, metavar="PATH", help=text)


def _summarise(calibration: "Calibration", output: Path, as_json: bool) -> None:
    positions, points = calibration.survey.total.shape[:2]
    facts = {"output": output, "positions": positions, "points": points, **calibration.findings.extra}
    if as_json:
        print_json(facts)
    else:
        print_table(list(facts.items()))


@calibrate.command()
def sol(
    data: Data,
    output: Output,
    standards: Annotated[
        Path | None, _path("--standards", "A folder of raw sweeps named short, open and load [the data's own].")
    ] = None,
    short: Annotated[Path | None, _path("--short", "The raw sweep of the short.")] = None,
    open_: Annotated[Path | None, _path("--open", "The raw sweep of the open.")] = None,
    load: Annotated[Path | None, _path("--load", "The raw sweep of the load.")] = None,
    kit: Annotated[Path | None, _path("--kit", "A folder of the maker's data for the three [perfect ones].")] = None,
    port: Annotated[int, typer.Option(min=1, help="The port to correct, of files that have several.")] = 1,
    overwrite: Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Remove a VNA port's errors with a short, an open and a load."""
    from gprbed.harness.methods.calibration.files import (
        check_not_input,
        find_sol,
        open_data,
        read_sol,
        write_calibration,
    )
    from gprbed.harness.methods.calibration.reflectometer import remaining_standards
    from gprbed.harness.methods.calibration.sol import calibrate_sol

    check_not_input(output, data, standards, short, open_, load, kit, overwrite=overwrite)
    dataset = open_data(data)
    if standards is None and data.is_file() and find_sol(data.parent):
        standards = data.parent
    measured = {**dataset.standards, **read_sol(standards, {"short": short, "open": open_, "load": load})}
    defined = read_sol(kit, dict.fromkeys(("short", "open", "load")))
    calibration = calibrate_sol(dataset.survey, measured, defined, port)
    write_calibration(calibration, output, dataset.scenario, remaining_standards(measured, defined))
    _summarise(calibration, output, as_json)


@calibrate.command()
def antenna(
    data: Data,
    output: Output,
    measured: Annotated[Path | None, _path("--measured", "The standards as measured [the dataset's own].")] = None,
    simulated: Annotated[
        Path | None, _path("--simulated", "The same standards as simulated [by the scenario].")
    ] = None,
    method: Annotated[
        Literal["nonlinear", "linear"] | None,
        typer.Option(help="Least squares for all three terms, or Hi from a gated free-space sweep first."),
    ] = None,
    free_space: Annotated[
        Path | None, _path("--free-space", "The sweep facing a far wall, for --method linear.")
    ] = None,
    free_space_simulated: Annotated[
        Path | None, _path("--free-space-simulated", "The simulated antenna's own reflection [zero].")
    ] = None,
    wall_distance: Annotated[float | None, typer.Option(min=0.1, help="Distance of that wall, m [4].")] = None,
    reverse: Annotated[bool, typer.Option("--reverse", help="The simulated files are numbered the other way.")] = False,
    overwrite: Overwrite = False,
    source: options.ScenarioOption = None,
    settings: options.Settings = None,
    jobs: options.Jobs = None,
    no_cache: options.NoCache = False,
    as_json: options.Json = False,
) -> None:
    """Remove the antenna's Hi, H and Hf with measured and simulated standards."""
    from gprbed.harness.data.results import Measurement
    from gprbed.harness.data.survey import Survey
    from gprbed.harness.files.surveys import read_survey
    from gprbed.harness.methods.calibration.antenna import FreeSpace, calibrate_antenna
    from gprbed.harness.methods.calibration.files import check_not_input, open_data, write_calibration
    from gprbed.harness.methods.calibration.reflectometer import calibrate_reflectometer
    from gprbed.harness.methods.calibration.standards import FREE_SPACE
    from gprbed.scenarios.loader import load_scenario

    check_not_input(output, data, measured, simulated, free_space, free_space_simulated, overwrite=overwrite)
    dataset, method = open_data(data), method or ("linear" if free_space else None)
    scenario = dataset.scenario
    if source or (scenario and settings):
        scenario = options.scenario_from(source or data, settings)
    if simulated and measured:
        if method == "linear" and free_space is None:
            raise InputError("--method linear needs the antenna's sweep facing a far wall; give it with --free-space")
        model, wall = read_survey(simulated), None
        if method == "linear" and free_space:
            own = read_survey(free_space_simulated) if free_space_simulated else None
            wall = FreeSpace(read_survey(free_space), wall_distance or 4.0, own)
        model = Survey(model.data.isel(position=slice(None, None, -1))) if reverse else model
        calibration = calibrate_antenna(dataset.survey, read_survey(measured), model, wall)
    elif scenario is None or simulated:
        raise InputError(f"{data}: give the standards with --measured, and their model with --simulated or --scenario")
    else:
        flags = {"method": method, "wall_distance": wall_distance}
        setup = load_scenario(scenario, {"calibration.antenna": {k: v for k, v in flags.items() if v}}).setup()
        given = {setup.calibration.antenna.standard: measured, FREE_SPACE: free_space}
        standards = {**dataset.standards, **{name: read_survey(path) for name, path in given.items() if path}}
        job = options.job_from(jobs, no_cache)
        calibration = calibrate_reflectometer(Measurement(dataset.survey, standards), setup, job)
    write_calibration(calibration, output, scenario)
    _summarise(calibration, output, as_json)


@calibrate.command()
def cases(
    source: options.ScenarioArgument = "sandbox-pvc-pipe",
    output: options.OutputFolder = None,
    settings: options.Settings = None,
    seed: options.Seed = None,
    jobs: options.Jobs = None,
    no_cache: options.NoCache = False,
    as_json: options.Json = False,
) -> None:
    """Compare the seven calibrations of the sandbox thesis's Table 3.11; -o adds a report."""
    from gprbed.harness.chain.cases import comparison_table, thesis_cases
    from gprbed.harness.data.simulation import check_consent
    from gprbed.harness.files.folders import check_output

    scenario = options.scenario_from(source, settings, seed)
    check_consent(scenario, allowed=False)
    if output:
        check_output(output)
    compared = thesis_cases(scenario, options.job_from(jobs, no_cache))
    if output:
        from gprbed.harness.report.cases import write_cases

        write_cases(compared, scenario.name, output)
    if as_json:
        print_json({"cases": [case.row for case in compared]})
    else:
        print_table(comparison_table(compared))


@invert.command()
def guide(
    data: Data, source: options.ScenarioOption = None, settings: options.Settings = None, as_json: options.Json = False
) -> None:
    """Find a closed guide's cut-off, and from it the permittivity of its filling."""
    from gprbed.harness.methods.calibration.files import open_data
    from gprbed.harness.methods.inversion.cutoff import invert_guide

    dataset = open_data(data)
    scenario = options.scenario_from(source or (data if dataset.scenario else "waveguide"), settings)
    estimate = invert_guide(dataset.survey, scenario.setup())
    if as_json:
        print_json(estimate.as_json())
    else:
        print_table([("quantity", "value"), *estimate.extra.items()])
