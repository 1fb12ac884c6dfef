"""Users' gprMax input files: simulated to a dataset, or taken as a scenario."""

from collections.abc import Mapping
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
from gprbed.solvers.jobs.job import Job
from gprbed.solvers.jobs.long_jobs import JobDeclinedError
from gprbed.solvers.models.commands import NeedsGprmaxError
from gprbed.solvers.models.fast import plane_of, solve_planes
from gprbed.solvers.models.model import Model, ModelOutput, read_model, traces_that_fit
from gprbed.solvers.models.model_warnings import warn_of_fast_path, warn_of_rules
from gprbed.solvers.models.on_gprmax import run_on_gprmax
from gprbed.solvers.models.plane import PlaneModel

_GROUND_TABLES = ("materials", "layers", "structures", "targets", "scene", "seed")


@dataclass(frozen=True)
class ModelRequest:
    """What is asked of a model: how many traces, changes by dotted key, and whether its Python may run."""

    traces: int | None = None
    settings: Mapping[str, Any] | None = None
    allow_code: bool = False

    def keys_under(self, *tables: str) -> list[str]:
        return sorted(key for key in keys_of(self.settings or {}) if key.partition(".")[0] in tables)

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


def record_model(model: Model, request: ModelRequest, job: Job) -> tuple[ModelOutput, list[PlaneModel]]:
    """Return what the fast solver records if it can, and else what gprMax does."""
    solver = request.solver()
    if solver.name not in (None, "fem", "gprmax"):
        raise InputError(f"{model.path}: a gprMax model is solved by fem or gprmax, not {solver.name}")
    if solver.name != "gprmax":
        try:
            with collecting_warnings(pass_on=True):
                planes = [plane_of(model, runs, request.settings or {}, job) for runs in model.grounds()]
            changed = set(request.keys_under(*_GROUND_TABLES)) - {"seed"}
            recorded = solve_planes(model, planes, job, compared=not changed)
        except (NeedsGprmaxError, SolverError) as reason:
            if solver.name:
                raise
            warn(f"{reason}, so gprMax itself runs it")
        else:
            warn_of_fast_path(model)
            warn_unread(
                [k for k in request.keys_under("solver") if k not in ("solver.name", "solver.fem.refinement")],
                "the fast solver runs",
            )
            return recorded, planes
    if changes := request.keys_under(*_GROUND_TABLES):
        raise InputError(
            f"{model.path}: gprMax runs the file as it stands, so {changes[0]} cannot be set; edit the file"
        )
    read = ("solver.name", "solver.gprmax.gpu", "solver.gprmax.gpu_backend", "solver.gprmax.timeout")
    warn_unread([key for key in request.keys_under("solver") if key not in read], "gprMax runs the file as it stands")
    return run_on_gprmax(model, solver.gprmax, job), []


def _survey(path: Path, merged: bytes, recorded: ModelOutput, plane: PlaneModel | None) -> Survey:
    """Return the first receiver's B-scan, or the receivers of a lone run side by side."""
    survey = survey_of_output(path, merged)
    if plane:
        survey = survey.with_positions(plane.scenario.positions())
    return survey.with_step("simulate", solver=recorded.solver)


def simulate_model(path: Path, output: Path | None, request: ModelRequest, job: Job) -> Survey:
    """Return a model's traces in V/m. `output` gets them as a dataset, and as gprMax's merged file gprmax.h5."""
    settable = request.keys_under(*_GROUND_TABLES, "solver")
    if other := sorted(set(keys_of(request.settings or {})) - set(settable)):
        raise InputError(f"{path}: {other[0]} cannot be set on a gprMax model; edit it, or convert it to a scenario")
    model = request.read(path, 1)
    if request.traces is None and (room := traces_that_fit(model.runs[0])) > 1:
        warn(f"{path} has steps for up to {room} traces, but one is made, as gprMax would; -n says how many")
    if output is not None:
        check_replaceable(output, path, folder=True)
    recorded, planes = record_model(model, request, job)
    is_one_scenario = len(planes) == 1 and planes[0].complete and not planes[0].scenario.gather
    plane = planes[0] if is_one_scenario else None
    merged = merged_output(model, recorded)
    survey = _survey(path, merged, recorded, plane)
    if output is not None:
        others = {f"gprmax/{name}": content for name, content in recorded.files.items()}
        dataset = Dataset(survey, plane.scenario if plane else None)
        write_folder(output, {".": dataset, "gprmax.h5": merged, **others}, job)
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


def model_scenario(path: Path, request: ModelRequest, job: Job | None = None, whole: bool = True) -> Scenario:
    """Return a 2-D model as a scenario, by default with all traces that fit. If not `whole`, a part of it will do."""
    model = request.read(path, None)
    grounds = model.grounds()
    try:
        plane = plane_of(model, grounds[0], request.settings or {}, job or Job())
    except NeedsGprmaxError as reason:
        raise InputError(f"{reason}, and a scenario cannot say it; gprbed simulate hands it to gprMax") from None
    if len(grounds) > 1 or not plane.complete:
        what = "a ground that changes from trace to trace" if grounds[1:] else "these sources and receivers"
        if whole:
            raise InputError(f"{path}: a scenario cannot say {what}; gprbed simulate takes the model as it is")
        warn(f"{path}: a scenario cannot say {what}, so only the first is shown")
    return plane.scenario


def convert_model(path: Path, output: Path, request: ModelRequest) -> Scenario:
    if output.suffix.lower() != ".toml":
        raise InputError(f"{output}: a gprMax model converts to a scenario, .toml; for its traces, use gprbed simulate")
    with own_files(output):
        scenario = model_scenario(path, request)
        write_text(output, to_short_toml(scenario))
    return scenario
