"""A model on gprMax itself, trace by trace."""

import hashlib
import re
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import psutil

from gprbed.geometries.base import InputError, warn
from gprbed.scenarios import GprmaxSettings, check_limit
from gprbed.scenarios.imports.gprmax.commands import commands_named

from ..gprmax.devices import check_gpus, gpus_of, processor
from ..gprmax.process import open_worker, stop_idle
from ..gprmax.runs import CELLS_PER_SECOND, IDLE_SECONDS, LEAST_CELLS_FOR_THREADS, gprmax_version
from ..interface import Cost
from ..jobs.cache import Arrays
from ..jobs.job import Job
from ..jobs.long_jobs import announce_cost
from ..jobs.supervision import Timeouts, error_with_log
from .local_files import input_files, write_model
from .model import Model, ModelOutput, ModelRun

_KIND = "gprmax-model"
_BYTES_PER_WORKER = 2e8  # about, before it holds a model
_BYTES_PER_CELL = 300
_MEMORY_SHARE = 0.8  # of the machine's memory that the workers may take together
_DISPERSIVE_COST = 2  # times as long as a model without dispersion takes
_WORDS_WITHOUT_A_SEED = {"fractal_box": 13, "add_surface_roughness": 12, "add_grass": 11}
_DISPERSIVE = ("add_dispersion_debye", "add_dispersion_lorentz", "add_dispersion_drude", "soil_peplinski")
_IN_EVERY_OUTPUT = {"rxs", "srcs"}
_TOO_COARSE = re.compile(r"Insufficient spatial resolution[^']*'([^'{]*)")


def _read_output(output: Path, run: ModelRun) -> Arrays:
    """Return the fields as `receiver/name`, and as `output` the whole file if it holds other results too."""
    with h5py.File(output) as file:
        found = {
            f"{number}/{name}": values[()]
            for number in range(len(run.receivers))
            for name, values in file[f"rxs/rx{number + 1}"].items()
        }
        has_more = bool(set(file) - _IN_EVERY_OUTPUT)
    if has_more:
        found["output"] = np.fromfile(output, np.uint8)
    return found


def _run_trace(run: ModelRun, settings: GprmaxSettings, threads: int) -> Arrays:
    """Return a run's output, each other file that gprMax writes as `file/name`, and any material it under-resolves."""
    with open_worker() as worker, worker.scratch() as name:
        folder = Path(name)
        write_model(run, folder / "model.in", threads)
        before = set(folder.rglob("*"))
        options = ["-i", str(run.number + 1), "--hide-progress-bars", "--allow-underresolved"]
        timeouts = Timeouts(wall=settings.timeout) if settings.timeout else Timeouts(idle=IDLE_SECONDS)
        worker.run([str(folder / "model.in"), *options], timeouts, gpus_of(settings))
        written = {path for path in folder.rglob("*") if path.is_file()} - before
        outputs = written & {folder / "model.h5", folder / f"model{run.number + 1}.h5"}
        try:
            found = _read_output(min(outputs), run) if outputs or run.receivers else {}
        except (OSError, KeyError, ValueError):
            raise error_with_log("gprMax left no complete output", worker.log) from None
        if not all(np.isfinite(values).all() for values in found.values()):
            raise error_with_log("gprMax's output is not finite, so the run was unstable", worker.log)
        for path in written - outputs:
            found[f"file/{path.relative_to(folder).as_posix()}"] = np.fromfile(path, np.uint8)
        log = worker.log.read_text(encoding="utf-8", errors="replace")
        too_coarse = _TOO_COARSE.search(log)
        return found | {"too_coarse": np.array(too_coarse[1] if too_coarse else "")}


def _cache_key(run: ModelRun, settings: GprmaxSettings, digest: Callable[[Path], str]) -> list[Any] | None:
    """Return all that decides a run's output, or None if gprMax draws part of it at random."""
    if any(len(command.words) == _WORDS_WITHOUT_A_SEED.get(command.name) for command in run.commands):
        return None
    files = [digest(path) for command in run.commands for path in input_files(command)]
    return [[*map(str, run.commands)], files, run.number, processor(settings)]


def core_seconds(run: ModelRun) -> float:
    """Return about how long gprMax takes for one run."""
    domain = run.domain
    updates = float(np.prod(domain.in_plane(domain.shape) + 1.0)) * domain.steps
    if commands_named(run.commands, *_DISPERSIVE):
        updates *= _DISPERSIVE_COST
    return updates / CELLS_PER_SECOND[len(domain.axes)]


def _worker_bytes(run: ModelRun) -> float:
    return _BYTES_PER_WORKER + _BYTES_PER_CELL * float(np.prod(run.domain.shape + 1.0))


def gprmax_cost(model: Model) -> Cost:
    """Return about what all runs take, one after the other."""
    first = model.runs[0]
    cells = " × ".join(map(str, first.domain.in_plane(first.domain.shape)))
    size = f"{len(model.runs)} run(s) of {cells} cells and {first.domain.steps:,} steps"
    return Cost(size, sum(map(core_seconds, model.runs)), _worker_bytes(first))


def _outputs(model: Model, settings: GprmaxSettings, job: Job) -> list[Arrays]:
    """Return each run's output. Runs go side by side as far as the cores and the memory allow."""
    cells = float(np.prod(model.runs[0].domain.shape + 1.0))
    check_limit("grid cells", cells, str(model.path))
    fitting = _MEMORY_SHARE * psutil.virtual_memory().total / _worker_bytes(model.runs[0])
    workers = int(max(1, min(job.jobs, fitting, len(model.runs), len(settings.gpu) or job.jobs)))
    threads = job.jobs // workers if cells > LEAST_CELLS_FOR_THREADS else 1
    digest = cache(lambda path: hashlib.sha256(path.read_bytes()).hexdigest())
    keys = [_cache_key(run, settings, digest) for run in model.runs]
    if not settings.gpu:
        missing = [run for run, key in zip(model.runs, keys, strict=True) if not job.has_cached(_KIND, key, _run_trace)]
        announce_cost(str(model.path), sum(map(core_seconds, missing)), job)

    def output(run: ModelRun) -> Arrays:
        compute = partial(_run_trace, run, settings, threads)
        key = keys[run.number]
        return compute() if key is None else job.cached(_KIND, key, compute)

    try:
        return replace(job, jobs=workers).map(output, model.runs, "gprMax runs", threads=True)
    except BaseException:
        stop_idle()
        raise


def _other_files(outputs: list[Arrays]) -> dict[str, bytes]:
    """Return gprMax's other files by name. One that differs between runs lies in a folder for each run."""
    by_name: dict[str, dict[int, bytes]] = {}
    for number, output in enumerate(outputs, start=1):
        for key in output:
            if key.startswith("file/"):
                by_name.setdefault(key.removeprefix("file/"), {})[number] = output[key].tobytes()
        if "output" in output:
            by_name[f"model{number}.h5"] = {number: output["output"].tobytes()}
    files = {}
    for name, versions in by_name.items():
        if len(set(versions.values())) == 1:
            files[name] = next(iter(versions.values()))
        else:
            files |= {f"run{number}/{name}": content for number, content in versions.items()}
    return files


def run_on_gprmax(model: Model, settings: GprmaxSettings, job: Job) -> ModelOutput:
    """Return what gprMax records."""
    gprmax_version()
    check_gpus(settings)
    if job.scheduler:
        raise InputError(f"{model.path}: gprMax runs a model's own files on this machine only; leave out --scheduler")
    outputs = _outputs(model, settings, job)
    for material in sorted({str(output["too_coarse"]) for output in outputs} - {""}):
        warn(
            f"{model.path}: gprMax's cells are too coarse for a wave in the material {material!r}. That does no harm in"
            " a good conductor, but makes the traces wrong if waves pass through it"
        )
    fields: list[dict[str, np.ndarray]] = [{} for _ in model.runs[0].receivers]
    for key in outputs[0]:
        receiver, _, name = key.partition("/")
        if receiver.isdecimal():
            fields[int(receiver)][name] = np.column_stack([output[key] for output in outputs])
    own = [output["output"].tobytes() for output in outputs if "output" in output]
    return ModelOutput(fields, "gprmax", _other_files(outputs), own)
