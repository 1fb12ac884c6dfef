"""What `gprbed show`, `export` and `field` do with scenarios."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from gprbed.geometries.base import InputError, Plotted, as_path, naming_arguments, public, warn, warn_unused
from gprbed.harness.chain import preview
from gprbed.harness.chain.model_preview import describe_model
from gprbed.harness.chain.models import ModelRequest, model_scenario
from gprbed.harness.files import open_scenario, scenario_changes, writes
from gprbed.harness.report.display import figure_of
from gprbed.scenarios import Scenario, is_model
from gprbed.solvers.models.blocks import allowing_code

from .film import write_film

_UNREAD = ("bench", "calibration", "processing", "imaging", "inversion", "options", "stages", "vary", "expect")


@dataclass(frozen=True)
class ScenarioSummary(Plotted):
    """A scenario, how it would be run, and what `simulate` would cost with one worker and an empty cache."""

    scenario: Scenario | None = field(repr=False)  # None for a gprMax model that only gprMax can run
    workflow: str
    methods: tuple[str, ...]
    solver: str
    size: str  # of the solver's problem, in words
    core_seconds: float
    memory_bytes: float
    facts: Mapping[str, Any] = field(repr=False)  # these with the scenario's outline, as JSON values


@figure_of.register
def _summary_figure(summary: ScenarioSummary) -> Figure:
    if summary.scenario is None:
        raise InputError(f"{summary.facts['name']} has no picture, as only gprMax can build this model")
    return figure_of(summary.scenario)


def scenario_or_model(
    source: str | Path | Scenario, changes: Mapping[str, Any], traces: int | None, allow_code: bool
) -> Scenario:
    """Return a scenario, or a gprMax model as one."""
    if not isinstance(source, Scenario) and is_model(source):
        return model_scenario(as_path(source), ModelRequest(traces, changes, allow_code))
    name = source.name if isinstance(source, Scenario) else source
    with allowing_code(allow_code) as with_code:
        scenario = open_scenario(source, changes)
    warn_unused(f"{name} is no gprMax model", traces=traces, allow_code=allow_code and not with_code)
    return scenario


@public
@writes("show")
@naming_arguments({"-n": "traces"})
def describe_scenario(
    scenario: str | Path | Scenario,
    output: str | Path | None = None,
    *,
    settings: Mapping[str, Any] | None = None,
    seed: int | None = None,
    solver: str | None = None,
    traces: int | None = None,
    allow_code: bool = False,
    overwrite: bool = False,
) -> ScenarioSummary:
    """Say how a scenario or a gprMax model would be solved and what that costs, without solving it.

    Parameters
    ----------
    scenario
        A built-in name, a scenario or its file, or a gprMax input file (.in).
    output
        A .png, .svg or .pdf file for the scene's picture. Left out, nothing is written.
    settings, seed, solver, traces, allow_code, overwrite
        As for `simulate`.

    Returns
    -------
    ScenarioSummary
        The `scenario`, its `workflow`, `methods` and `solver`, and the `core_seconds` and `memory_bytes` that
        `simulate` needs with one worker and an empty cache, start-up included. Its `plot()` draws the scene. A model
        that only gprMax can run has no scenario and no picture.

    Examples
    --------
    >>> import gprbed as gb
    >>> gb.describe_scenario("layered-pavement").solver
    'layered'
    """
    changes = scenario_changes(settings, seed, solver)
    if not isinstance(scenario, Scenario) and is_model(scenario):
        chosen, facts = describe_model(as_path(scenario), ModelRequest(traces, changes, allow_code))
    else:
        chosen = scenario_or_model(scenario, changes, traces, allow_code)
        facts = preview.describe_scenario(chosen)
    if output is not None and chosen is None:
        warn(f"{output} is not drawn, as only gprMax can build this model; see its #geometry_view")
    if output is not None and chosen is not None:
        preview.draw_scene(chosen, as_path(output))
    return ScenarioSummary(
        scenario=chosen,
        workflow=facts["workflow"],
        methods=tuple(facts["methods"]),
        solver=facts["solver"],
        size=facts["size"],
        core_seconds=facts["core_seconds"],
        memory_bytes=facts["memory_bytes"],
        facts=facts,
    )


@public
@writes("export")
@naming_arguments()
def export_input(
    scenario: str | Path | Scenario,
    output: str | Path,
    *,
    settings: Mapping[str, Any] | None = None,
    seed: int | None = None,
    solver: str | None = None,
    overwrite: bool = False,
) -> list[Path]:
    """Write the solver's input for a scenario: its Gmsh meshes or its gprMax input files.

    Parameters
    ----------
    scenario
        A built-in name, a scenario or its file.
    output
        The folder to write.
    settings, seed, solver, overwrite
        As for `simulate`.

    Returns
    -------
    list of Path
        The files.

    Examples
    --------
    >>> import gprbed as gb
    >>> ".msh" in {file.suffix for file in gb.export_input("waveguide", "meshes")}
    True
    """
    return preview.export(open_scenario(scenario, scenario_changes(settings, seed, solver), _UNREAD), as_path(output))


@public
@writes("field")
@naming_arguments()
def export_field(
    scenario: str | Path | Scenario,
    output: str | Path,
    *,
    position: int | None = None,
    frequency: float | None = None,
    antenna: int = 0,
    film: bool = False,
    settings: Mapping[str, Any] | None = None,
    seed: int | None = None,
    overwrite: bool = False,
) -> list[Path]:
    """Map the electric field of a 2-D scene by finite elements, as a picture and as .msh and .vtu files.

    Parameters
    ----------
    scenario
        A built-in name, a scenario or its file; for a film, a gprMax input file (.in) too.
    output
        The folder to write.
    position
        The number of the scan position, from 0; the middle one if left out.
    frequency
        The frequency in Hz; mid-band if left out.
    antenna
        The number of a ring's transmitting antenna, from 0.
    film
        Whether to write instead how a line source's pulse moves through the scene, as film.gif, film.png and film.nc.
        `film_wave` returns the same.
    settings, seed, overwrite
        As for `simulate`.

    Returns
    -------
    list of Path
        The files.

    Examples
    --------
    >>> import gprbed as gb
    >>> [file.name for file in gb.export_field("waveguide", "field")]
    ['field.png', 'field.msh', 'field.vtu']
    """
    changes = scenario_changes(settings, seed)
    if film:
        warn_unused("a film shows the whole pulse of one source", frequency=frequency, antenna=antenna or None)
        source = scenario_or_model(scenario, changes, None, False) if is_model(scenario) else None
        return write_film(source or open_scenario(scenario, changes, _UNREAD), as_path(output), position)
    chosen = open_scenario(scenario, changes, _UNREAD)
    return preview.write_field(chosen, as_path(output), position, frequency, antenna)
