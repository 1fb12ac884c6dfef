"""Options that several commands share, and what they turn into."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from gprbed.scenarios.schema import Scenario
    from gprbed.solvers.jobs.job import Job

ScenarioArgument = Annotated[str, typer.Argument(metavar="SCENARIO", help="A built-in name or a path.")]
ScenarioOption = Annotated[
    str | None, typer.Option("--scenario", help="The set-up, for data that carries none: a built-in name or a path.")
]
Settings = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Change a scenario's value (TOML). Repeatable.")
]
Seed = Annotated[int | None, typer.Option("--seed", min=0, help="The seed of everything random.")]
SolverName = Annotated[str | None, typer.Option("--solver", help="Use this solver, not the scenario's.")]
Jobs = Annotated[int | None, typer.Option("--jobs", "-j", min=1, help="Workers; all cores by default.")]
NoCache = Annotated[bool, typer.Option("--no-cache", help="Neither read nor store cached results.")]
Scheduler = Annotated[str | None, typer.Option("--scheduler", metavar="ADDRESS", help="Work on a Dask cluster.")]
Json = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]
OutputFolder = Annotated[Path | None, typer.Option("--output", "-o", metavar="DIR", help="The folder to write.")]


def _lift_limits(context: typer.Context, lifted: bool) -> bool:
    if lifted:
        from gprbed.scenarios.limits import no_limits

        context.with_resource(no_limits())
    return lifted


NoLimits = Annotated[
    bool, typer.Option("--no-limits", callback=_lift_limits, help="Go on past the limits on a file's or job's size.")
]


def _takes_no_limits(no_limits: NoLimits = False) -> None:
    """A command from which the others borrow the option."""


def _offer(command: Any, option: Any) -> None:
    for inner in getattr(command, "commands", {}).values():
        _offer(inner, option)
    if not hasattr(command, "commands") and all(known.name != option.name for known in command.params):
        command.params.append(option)


def program(app: typer.Typer) -> Any:
    """Return the app as a callable in which every command takes --no-limits, since any may meet a limit."""
    donor = typer.Typer(add_completion=False)
    donor.command()(_takes_no_limits)
    option = typer.main.get_command(donor).params[0]
    option.expose_value = False
    _offer(root := typer.main.get_command(app), option)
    return root


def scenario_from(
    source: str | Path, settings: list[str] | None, seed: int | None = None, solver: str | None = None
) -> "Scenario":
    from gprbed.scenarios.loader import load_scenario
    from gprbed.scenarios.merging import parse_setting

    flags = {key: value for key, value in {"seed": seed, "solver.name": solver}.items() if value is not None}
    return load_scenario(source, dict(map(parse_setting, settings or [])) | flags)


def job_from(jobs: int | None, no_cache: bool, scheduler: str | None = None) -> "Job":
    from gprbed.solvers.jobs.cache import Cache
    from gprbed.solvers.jobs.job import Job, cores

    from .progress import ProgressLines

    if scheduler is not None:
        from gprbed.solvers.jobs.cluster import connect

        connect(scheduler)  # a wrong address fails now, even if all the results are cached
    return Job(jobs or cores(), None if no_cache else Cache(), ProgressLines(), scheduler)
