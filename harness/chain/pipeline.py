"""The whole chain, from a scenario to a scored report."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

from gprbed.geometries.base import InputError, as_path, collecting_warnings, naming_arguments, public, warn
from gprbed.harness import report
from gprbed.harness.data import Survey, check_consent, wired_simulation
from gprbed.harness.files import Dataset, check_output, open_scenario, scenario_changes, to_json, write_folder, writes
from gprbed.harness.instruments.bench.gather_radar import recorded_traces
from gprbed.harness.instruments.session import measure_over_sockets
from gprbed.harness.methods.calibration.antenna_model import as_methods_solve
from gprbed.harness.plots.rendering import cache_key, cached_bytes
from gprbed.harness.report.page import Section
from gprbed.harness.scoring.outcome import Outcome
from gprbed.harness.scoring.score import Score, score_against
from gprbed.scenarios import Scenario, folder_of, is_model
from gprbed.solvers.jobs.job import Job
from gprbed.solvers.models.blocks import allowing_code
from gprbed.solvers.registry import solver_name, within_memory

from .chain import Chain, chain_of
from .checks import check_methods, expectations, warn_of_scenario
from .custom import user_stages
from .method import Method
from .solver_choice import with_shared_solver
from .uncorrected import failed_calibration


def _prepare(chain: Chain, scenario: Scenario, until: Literal["simulate", "score"]) -> Scenario:
    """Refuse what cannot work, warn of what goes unread, and return the scenario with its solver and bounds."""
    check_methods(chain, scenario, until)
    if "simulate" not in chain.own:
        scenario = with_shared_solver(scenario)
    warn_of_scenario(chain, scenario)
    return scenario.model_copy(update={"expect": expectations(chain, scenario)})


@public
@writes("simulate")
@naming_arguments({"-n": "traces"})
def simulate(
    scenario: str | Path | Scenario,
    output: str | Path | None = None,
    *,
    settings: Mapping[str, Any] | None = None,
    seed: int | None = None,
    solver: str | None = None,
    job: Job | None = None,
    allow_code: bool = False,
    traces: int | None = None,
    overwrite: bool = False,
) -> Survey:
    """Return a scenario's ideal survey, which is what a perfect bench would measure.

    Parameters
    ----------
    scenario
        A built-in name, a scenario or its file, or a gprMax input file (.in).
    output
        A folder to write the survey to, as a dataset. Left out, nothing is written.
    settings
        Dotted keys of the scenario and their values in SI units.
    seed
        The seed of everything random, in place of the scenario's.
    solver
        The solver's name, in place of the scenario's. Naming "external" lets its command run.
    job
        The workers and the cache.
    allow_code
        Whether an external solver's command, or a gprMax model's `#python:` blocks, may run.
    traces
        The number of traces of a gprMax model.
    overwrite
        Whether to replace measurements, changed files and other output in the folder.

    Returns
    -------
    Survey
        Complex values by position in m and frequency in Hz, with a background if the scene has targets. A gprMax model
        gives traces by time in s, in V/m.

    Examples
    --------
    >>> from gprbed import simulate
    >>> survey = simulate("layered-pavement")
    >>> survey.total.shape  # position, frequency, receiver, transmitter
    (21, 101, 1, 1)
    >>> print(f"{abs(survey.total).mean():.2f}")  # the road's mean reflection
    0.42
    """
    changes = scenario_changes(settings, seed, solver)
    if isinstance(scenario, str | Path) and is_model(scenario):
        from .models import ModelRequest, simulate_model

        folder = None if output is None else as_path(output)
        return simulate_model(Path(scenario), folder, ModelRequest(traces, changes, allow_code), job or Job())
    with allowing_code(allow_code):
        scenario = open_scenario(scenario, changes)
    job = job or Job()
    if traces is not None:
        raise InputError("the number of traces is for a gprMax model; a scenario has its positions in [scan]")
    check_consent(scenario, allow_code or solver == "external")
    solver_settings = _prepare(chain_of(scenario), scenario, "simulate").solver
    scenario = scenario.model_copy(update={"solver": solver_settings})
    if output is not None:
        check_output(as_path(output))
    survey = wired_simulation(scenario)(scenario, job)
    if output is not None:
        write_folder(as_path(output), {".": Dataset(survey, scenario)}, job, checked=True)
    return survey


def _shares_model(method: Method, solver: str, scenario: Scenario) -> bool:
    """Tell whether a method has the solver's model. The fast solver takes level layers from the layered one."""
    if scenario.antenna.has_equivalent and solver == "fem":
        return bool(method.shares_model("equivalent"))
    if scenario.antenna.has_equivalent and method.name == "antenna":  # whose standards come through the equivalent
        return all(solver_name(as_methods_solve(scene)) == solver for scene in method.scenes(scenario).values())
    has_exact_layers = solver == "fem" and (scenario.antenna.is_dipole_pair or scenario.antenna.is_te)
    return bool(method.shares_model(solver) or (has_exact_layers and method.shares_model("layered")))


def _methods_section(chain: Chain, scenario: Scenario) -> Section:
    """Say what each method that ran assumes, and which of them share their model with the solver."""
    solver = None if "simulate" in chain.own else solver_name(scenario)
    source = f"the {solver} solver" if solver else "your own function"
    is_equivalent = solver == "fem" and scenario.antenna.has_equivalent
    through = ", through the antenna's equivalent" if is_equivalent else ""
    notes = [f"The data come from {source}{through}."]
    if solver == "fem" and scenario.antenna.is_dipole_pair and scenario.solver.fem.summed:
        notes.append("Bodies that share no axis were solved one by one and summed, which leaves out their coupling.")
    if solver == "volume" and any(method.name == "tomography" for method in chain.running):
        notes.append(
            "That solver and tomography rest on the same volume integral over a half-space, which tomography simplifies"
            " to rays and single scattering. A round or endless target gets independent data, from finite elements."
        )
    if solver == "gprmax" and scenario.is_section and scenario.calibration.antenna.model != "2-D":
        notes.append(
            "It holds the whole antenna, while the methods take the antenna's equivalent and finite elements. The two"
            " share no model of the scene, though the equivalent was fitted to other runs of gprMax."
        )
    if solver and scenario.is_section and scenario.calibration.antenna.model == "2-D":
        notes.append("They and the standards are 3-D, while the methods model the scene in 2-D, by finite elements.")
    elif sharing := [method.name for method in chain.running if solver and _shares_model(method, solver, scenario)]:
        notes.append(
            f"Inverse crime: its model is also that of {' and '.join(sharing)}. For them the score shows what noise and"
            " the bench's errors do, not what a wrong model does."
        )
    if {"simulate", "calibrate", "image", "invert"} & set(chain.own):
        notes.append("Your own functions replace some stages, and gprbed cannot tell which models they use.")
    rows = [[method.stage, method.name, method.assumes] for method in chain.running]
    return Section("Methods", " ".join(notes), [["stage", "method", "assumes"], *rows])


def _report(chain: Chain, outcome: Outcome, score: Score, cautions: Sequence[str], job: Job) -> bytes:
    """Return report.html. Drawing is slow beside a cached run, so the page is cached by all that it shows."""
    scenario = outcome.scenario
    methods = _methods_section(chain, scenario)

    def draw() -> bytes:
        own = [section for method in chain.methods for section in method.sections(outcome, job)]
        return report.run_page(outcome, score, chain.metrics, [methods, *own], cautions).encode()

    surveys = (outcome.ideal, outcome.measurement.raw, outcome.calibration.survey, outcome.processed)
    arrays = [array.values for array in outcome.estimate.arrays.data_vars.values()]
    if outcome.image is not None:
        arrays.append(outcome.image.values)
    shown = [scenario, methods, chain.metrics, [*map(cache_key, surveys)], arrays, to_json(score.as_json()), cautions]
    return cached_bytes(job, shown, draw)


@public
@writes("run")
@naming_arguments()
def run(
    scenario: str | Path | Scenario,
    output: str | Path | None = None,
    *,
    settings: Mapping[str, Any] | None = None,
    seed: int | None = None,
    solver: str | None = None,
    job: Job | None = None,
    allow_code: bool = False,
    beside: Path | None = None,
    overwrite: bool = False,
) -> Score:
    """Simulate, measure on the virtual bench, calibrate, image, invert and score.

    Parameters
    ----------
    scenario
        A built-in name, a scenario or its file.
    output
        A folder that gets the datasets ideal, raw and calibrated, score.json and report.html. Left out, nothing is
        written.
    settings, seed, solver
        As for `simulate`.
    job
        The workers and the cache.
    allow_code
        Whether the functions under `[stages]` and an external solver's command may run.
    beside
        The folder in which files named under `[stages]` are sought; by default that of the scenario's file.
    overwrite
        Whether to replace measurements, changed files and other output in the folder.

    Returns
    -------
    Score
        The metrics in SI units, their bounds, and the estimate. An expectation that fails raises no error.

    Examples
    --------
    >>> from gprbed import load_scenario, run
    >>> road = load_scenario("layered-pavement", {"scan.x": [0.0], "layers.surface.thickness": 0.07})
    >>> score = run(road)
    >>> print(score.verdict, f"{score.estimate.layers[0].thickness:.3f} m")
    passed 0.070 m
    """
    beside = beside or folder_of(scenario)
    with allowing_code(allow_code):
        scenario = open_scenario(scenario, scenario_changes(settings, seed, solver), ["vary"])
    job = job or Job()
    if solver == "external" and not scenario.stages.model_dump(exclude_none=True):  # the only code is what was named
        allow_code = True
    check_consent(scenario, allow_code)
    chain = chain_of(scenario, **user_stages(scenario, allow_code, beside)).wired(scenario)
    with collecting_warnings(pass_on=True) as early:  # these show at once, not after the solving
        scenario = _prepare(chain, scenario, "score")
    if output is not None:
        check_output(as_path(output))
    if "simulate" not in chain.own:
        job = within_memory(scenario, job)  # before the standards are solved
    with collecting_warnings(pass_on=True, known=early) as cautions:
        standards = chain.standards(scenario, job)
        ideal = chain.simulate(scenario, job)
        measured = chain.session(scenario, ideal, standards, measure_over_sockets, job)
        outcome = chain.interpret(scenario, ideal, measured, job)
        metrics = chain.score(outcome, job)  # of which `untrusted` is the methods' own verdict
        failures = failed_calibration(outcome, metrics.get("calibration_error", 0.0))
        for reason in failures:
            warn(reason)
        outcome = replace(outcome, estimate=outcome.estimate.doubted(failures))
        score = score_against(scenario, metrics, outcome.estimate)
    if output is not None:
        raw, done = measured[0], outcome.whole_calibration or outcome.calibration
        echo = outcome.calibration.survey
        contents = {
            "ideal": Dataset(ideal, scenario, standards),
            "raw": Dataset(raw.raw, scenario, raw.standards),
            "raw/true_terms.nc": outcome.true_terms,
            "calibrated": Dataset(done.survey, scenario, done.standards),
            "calibrated/terms.nc": done.terms,
            "recorded": Dataset(recorded_traces(echo, scenario), scenario) if scenario.bench.radar else None,
            "image.nc": None if outcome.image is None else outcome.image.rename("image"),
            "estimate.nc": outcome.estimate.arrays,
            "score.json": score.as_json(),
            "report.html": _report(chain, outcome, score, cautions, job),
        }
        write_folder(as_path(output), contents, job, checked=True)
    return score
