"""Users' gprMax input files: simulated to a dataset, or taken as a scenario."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from gprbed.geometries.base import (
    InputError,
    SolverError,
    collecting_warnings,
    validate_table,
    warn,
    warn_unread,
    write_text,
)
from gprbed.harness.data import Survey
from gprbed.harness.files import (
    Dataset,
    Writer,
    check_output,
    check_replaceable,
    own_files,
    write_folder,
    writer,
    writing_as,
)
from gprbed.harness.files.formats.gprmax import survey_of_output
from gprbed.harness.files.formats.gprmax_merged import merged_output
from gprbed.scenarios import Scenario, SolverSettings, keys_of, to_short_toml, with_settings
from gprbed.scenarios.imports.gprmax.commands import NeedsGprmaxError
from gprbed.solvers.jobs.job import Job
from gprbed.solvers.jobs.long_jobs import JobDeclinedError
from gprbed.solvers.models.bodies.model import BodyModel, bodies_of, has_body
from gprbed.solvers.models.bodies.solving import solve_bodies
from gprbed.solvers.models.dipoles.grid_warnings import warn_of_ends
from gprbed.solvers.models.dipoles.model import DipoleModel, dipoles_of, solve_dipoles
from gprbed.solvers.models.fast import plane_of, solve_planes
from gprbed.solvers.models.model import Model, ModelOutput, ModelRun, read_model, traces_that_fit
from gprbed.solvers.models.model_warnings import warn_of_fast_path, warn_of_rules
from gprbed.solvers.models.on_gprmax import run_on_gprmax
from gprbed.solvers.models.plane import PlaneModel
from gprbed.solvers.models.scope import GROUND_TABLES, keys_under

_GPRMAX_KEYS = ("solver.gprmax.gpu", "solver.gprmax.gpu_backend", "solver.gprmax.timeout")
_FEM_KEYS = ("solver.name", "solver.fem.refinement")  # that the fast solver reads of any model
_FIT_KEYS = (*_GPRMAX_KEYS, "solver.equivalent.cell", "solver.equivalent.band")  # that an antenna's fit reads

Ground = PlaneModel | DipoleModel | BodyModel


@dataclass(frozen=True)
class ModelRequest:
    """What is asked of a model: how many traces, changes by dotted key, and whether its Python may run."""

    traces: int | None = None
    settings: Mapping[str, Any] | None = None
    allow_code: bool = False

    def keys_under(self, *tables: str) -> list[str]:
        return keys_under(self.settings or {}, *tables)

    def solver(self) -> SolverSettings:
        return validate_table(SolverSettings, with_settings({}, self.settings or {}).get("solver", {}), "solver")

    def read(self, path: Path, default_traces: int | None) -> Model:
        if self.traces is not None and (not isinstance(self.traces, int | np.integer) or self.traces < 1):
            raise InputError(f"the number of traces must be a whole number from 1, not {self.traces!r}")
        traces = default_traces if self.traces is None else int(self.traces)
        with collecting_warnings(pass_on=True):  # each once, however many runs repeat it
            model = read_model(path, traces, self.allow_code)
        warn_of_rules(model)
        return model


def chosen_solver(model: Model, request: ModelRequest) -> SolverSettings:
    solver = request.solver()
    if solver.name not in (None, "fem", "gprmax"):
        raise InputError(f"{model.path}: a gprMax model is solved by fem or gprmax, not {solver.name}")
    return solver


def _takes_equivalent(model: Model, request: ModelRequest) -> bool:
    return request.solver().name == "fem" and has_body(model)


def fast_ground(model: Model, runs: Sequence[ModelRun], request: ModelRequest, job: Job) -> Ground:
    """Return runs over one ground as the fast solver takes them, or raise NeedsGprmaxError."""
    domain = runs[0].domain
    if domain.flat is None or domain.is_te:
        return dipoles_of(model, runs, request.settings or {}, request.solver().fem, job)
    return plane_of(model, runs, request.settings or {}, job)


def first_ground(model: Model, request: ModelRequest, job: Job) -> tuple[Ground, int]:
    """Return the first of the grounds that `fast_grounds` would, and their number."""
    if _takes_equivalent(model, request):
        grounds = fast_grounds(model, request, job)
        return grounds[0], len(grounds)
    groups = model.grounds()
    return fast_ground(model, groups[0], request, job), len(groups)


def equivalent_hint(model: Model, request: ModelRequest) -> str:
    """Return a clause that offers the equivalent of a model's antenna, if that could take the model."""
    try:
        with collecting_warnings():
            grounds = bodies_of(model, {}, request.solver().fem) if has_body(model) else []
    except InputError:
        return ""
    if not grounds:
        return ""
    return f"; --solver fem would fit an equivalent of {grounds[0].body.name} once, and then scan fast"


def fast_grounds(model: Model, request: ModelRequest, job: Job) -> list[Ground]:
    with collecting_warnings(pass_on=True):
        if _takes_equivalent(model, request):
            return list(bodies_of(model, request.settings or {}, request.solver().fem))
        return [fast_ground(model, runs, request, job) for runs in model.grounds()]


def _solve(model: Model, grounds: Sequence[Ground], request: ModelRequest, job: Job) -> ModelOutput:
    compared = not set(request.keys_under(*GROUND_TABLES)) - {"seed"}
    planes = [ground for ground in grounds if isinstance(ground, PlaneModel)]
    if planes:
        return solve_planes(model, planes, job, compared)
    bodies = [ground for ground in grounds if isinstance(ground, BodyModel)]
    with collecting_warnings(pass_on=True):
        if bodies:
            return solve_bodies(model, bodies, job, compared)
        return solve_dipoles(model, [ground for ground in grounds if isinstance(ground, DipoleModel)], job, compared)


def record_model(model: Model, request: ModelRequest, job: Job) -> tuple[ModelOutput, list[Ground]]:
    """Return what the fast solver records if it can, and else what gprMax does."""
    solver = chosen_solver(model, request)
    if solver.name != "gprmax":
        try:
            grounds = fast_grounds(model, request, job)
            recorded = _solve(model, grounds, request, job)
        except (NeedsGprmaxError, SolverError) as reason:
            if solver.name:
                raise
            warn(f"{reason}, so gprMax itself runs it{equivalent_hint(model, request)}")
        else:
            warn_of_fast_path(model)
            fem_keys = [*_FEM_KEYS]
            if model.runs[0].domain.flat is None:
                fem_keys.append("solver.fem.summed")
            if isinstance(grounds[0], BodyModel):
                fem_keys += _FIT_KEYS
            warn_unread([key for key in request.keys_under("solver") if key not in fem_keys], "the fast solver runs")
            return recorded, grounds
    if changes := request.keys_under(*GROUND_TABLES):
        raise InputError(
            f"{model.path}: gprMax runs the file as it stands, so {changes[0]} cannot be set; edit the file"
        )
    read = ("solver.name", *_GPRMAX_KEYS)
    warn_unread([key for key in request.keys_under("solver") if key not in read], "gprMax runs the file as it stands")
    return run_on_gprmax(model, solver.gprmax, job), []


def _as_scenario(ground: Ground, component: str | None = None) -> tuple[Scenario, str | None]:
    """Return a ground's scenario as it records a component, and what that leaves out of it, if anything."""
    if isinstance(ground, PlaneModel):
        return ground.scenario, None if ground.complete else "these sources and receivers"
    if isinstance(ground, BodyModel):
        return ground.scenario, ground.left_out()
    return ground.description.scenario(component), ground.description.left_out(component)


def _dataset(
    path: Path, merged: bytes, recorded: ModelOutput, grounds: Sequence[Ground]
) -> tuple[Survey, Scenario | None]:
    """Return the first receiver's B-scan, or the receivers of a lone run side by side; and its scenario, if any."""
    survey = survey_of_output(path, merged).with_step("simulate", solver=recorded.solver, **recorded.notes)
    if len(grounds) != 1:
        return survey, None
    scenario, left_out = _as_scenario(grounds[0], survey.data.attrs["component"])
    if left_out or scenario.gather:
        return survey, None
    if isinstance(grounds[0], DipoleModel):
        along, across, _ = scenario.antenna.baseline
        survey = survey.with_header(offset_m=along, offset_y_m=across)
    return survey.with_positions(scenario.positions()), scenario


def simulate_model(path: Path, output: Path | None, request: ModelRequest, job: Job) -> Survey:
    """Return a model's traces in V/m. `output` gets them as a dataset, and as gprMax's merged file gprmax.h5."""
    settable = request.keys_under(*GROUND_TABLES, "solver")
    if other := sorted(set(keys_of(request.settings or {})) - set(settable)):
        raise InputError(f"{path}: {other[0]} cannot be set on a gprMax model; edit it, or convert it to a scenario")
    model = request.read(path, 1)
    if request.traces is None and (room := traces_that_fit(model.runs[0])) > 1:
        warn(f"{path} has steps for up to {room} traces, but one is made, as gprMax would; -n says how many")
    if output is not None:
        check_replaceable(output, path, folder=True)
    recorded, grounds = record_model(model, request, job)
    merged = merged_output(model, recorded)
    survey, scenario = _dataset(path, merged, recorded, grounds)
    if output is not None:
        others = {f"gprmax/{name}": content for name, content in recorded.files.items()}
        write_folder(output, {".": Dataset(survey, scenario), "gprmax.h5": merged, **others}, job)
    return survey


def _simulate_in_worker(
    paths: tuple[Path, Path], request: ModelRequest, job: Job, by: Writer, asking: bool
) -> int | None:
    """Return the number of traces, or None for a model so long that the user must be asked, which no worker can do."""
    if asking:
        job = replace(job, confirm=lambda _: False)
    with writing_as(by.kind, by.overwrite, by.named, by.how):
        try:
            return len(simulate_model(*paths, request, job).total)
        except JobDeclinedError:
            return None


def simulate_models(paths: list[Path], output: Path, request: ModelRequest, job: Job) -> dict[Path, int]:
    """Simulate each model into a folder of its name, one a worker, and return the number of traces in each."""
    folders = [output / path.stem for path in paths]
    for path, folder in zip(paths, folders, strict=True):
        if [other.name.lower() for other in folders].count(folder.name.lower()) > 1:
            raise InputError(f"{path} shares its name with another model, and would share its folder; rename it")
        check_output(folder)
    if job.scheduler:
        raise InputError("models are read from this machine's files; leave out --scheduler")
    own_job = job if len(paths) == 1 else job.within_worker()
    work = partial(_simulate_in_worker, by=writer(), request=request, job=own_job, asking=job.confirm is not None)
    counts = job.map(work, list(zip(paths, folders, strict=True)), "models")
    traces = {}
    for path, folder, count in zip(paths, folders, counts, strict=True):
        if count is None:  # the user must be asked first, which this process can do
            count = len(simulate_model(path, folder, request, job).total)
        traces[folder] = count
    return traces


def first_scenario(ground: Ground, count: int) -> tuple[Scenario, str | None]:
    """Return the scenario of the first of so many grounds, and what it cannot say of the model, if anything."""
    scenario, left_out = _as_scenario(ground)
    return scenario, "a ground that changes from trace to trace" if count > 1 else left_out


def model_scenario(path: Path, request: ModelRequest, job: Job | None = None) -> Scenario:
    """Return a model as a scenario, by default with all traces that fit."""
    model = request.read(path, None)
    try:
        ground, count = first_ground(model, request, job or Job())
    except NeedsGprmaxError as reason:
        if equivalent_hint(model, request):
            raise InputError(f"{reason}; to make its antenna that of a scenario, add --set solver.name=fem") from None
        raise InputError(f"{reason}, and a scenario cannot say it; gprbed simulate hands it to gprMax") from None
    scenario, left_out = first_scenario(ground, count)
    if left_out:
        raise InputError(f"{path}: a scenario cannot say {left_out}; gprbed simulate takes the model as it is")
    if isinstance(ground, DipoleModel):
        warn_of_ends(ground.description.reduction, ground.room)
    return scenario


def convert_model(path: Path, output: Path, request: ModelRequest) -> Scenario:
    if output.suffix.lower() != ".toml":
        raise InputError(f"{output}: a gprMax model converts to a scenario, .toml; for its traces, use gprbed simulate")
    with own_files(output):
        scenario = model_scenario(path, request)
        write_text(output, to_short_toml(scenario))
    return scenario
