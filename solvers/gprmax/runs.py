"""Running models, each once and through the cache, until their shots have settled."""

import json
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import cache, partial
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import psutil

from gprbed.geometries import Tank
from gprbed.geometries.base import InputError, Reals, SolverError
from gprbed.scenarios import GprmaxSettings, limits_lifted

from ..jobs.cache import Arrays
from ..jobs.job import Job
from ..jobs.sizes import size_text
from ..jobs.supervision import Timeouts, error_with_log
from .devices import check_gpus, gpus_of, processor
from .model import GprmaxModel, Input, model_input
from .process import open_worker, stop_idle
from .shot import Shot, ShotSpectra, read_shot

IDLE_SECONDS = 30.0  # without any use of the CPU, after which a run counts as hung
LEAST_CELLS_FOR_THREADS = 1e6  # cells; smaller runs gain little from cores that no other run needs
_MOST_STEPS = 5_000_000  # a longer run is most likely a time window in the wrong unit
_MOST_DOUBLINGS = 2  # of the time window, for a shot that still rings
CELLS_PER_SECOND = {2: 110e6, 3: 45e6}  # updates on one core
_SECONDS_PER_RUN = 0.1  # to build a model, however small
_SECONDS_PER_STEP = 1e-4  # the overhead of a time step
_SECONDS_PER_COMMAND = 1e-6  # in each step, for each of the antenna's commands
_START_BYTES = 150e6  # gprMax with its libraries
_BYTES_PER_CELL = 150
_BYTES_PER_POLE = 12  # in each cell, for each Debye pole
_BYTES_PER_RECORD = 4  # in each step, for each of the antenna's commands
_MEMORY_SHARE = 0.8  # of the machine's memory, which the runs at one time may fill
# A run counts as hung after this CPU time, which is generous so that a slow machine is not cut off.
_TIMEOUT_SECONDS = 120
_TIMEOUT_FACTOR = 30  # times its estimate, in addition


@cache
def gprmax_version() -> str:
    try:
        return version("gprMax")
    except PackageNotFoundError:
        raise SolverError("gprMax is not installed; run `pip install gprMax`") from None


def _poles(model: GprmaxModel) -> int:
    return len(model.scene.taus)


def core_seconds(model: GprmaxModel) -> float:
    step = (1 + _poles(model)) * model.grid.cells / CELLS_PER_SECOND[model.grid.dimensions]
    return _SECONDS_PER_RUN + model.steps * (step + _SECONDS_PER_STEP + _SECONDS_PER_COMMAND * len(model.antenna))


def _ringing_seconds(model: GprmaxModel) -> float:
    """Return how long a tank rings, which only its filling damps. It is 0 for a scene in the open."""
    if not any(isinstance(part.shape, Tank) for part in model.scene.parts):
        return 0.0
    wavenumber = complex(model.scene.medium.wavenumber(model.frequency))
    decay_rate = 2 * np.pi * model.frequency * abs(wavenumber.imag) / wavenumber.real
    return float(-np.log(Shot.tolerance) / decay_rate) if decay_rate else np.inf


def expected_seconds(model: GprmaxModel, settings: GprmaxSettings) -> float:
    """Return the time of a run, and of those with longer windows that `run_shots` is sure to need."""
    seconds = core_seconds(model)
    if settings.time_window:
        return seconds
    ringing = _ringing_seconds(model)
    for _ in range(_MOST_DOUBLINGS):
        if model.duration < ringing:
            model = model.longer()
            seconds += core_seconds(model)
    return seconds


def memory_bytes(model: GprmaxModel) -> float:
    layers = 2 if model.grid.dimensions == 2 else 1  # gprMax stores both faces of a 2-D model
    fields = layers * model.grid.cells * (_BYTES_PER_CELL + _BYTES_PER_POLE * _poles(model))
    records = _BYTES_PER_RECORD * model.steps * len(model.antenna)
    return _START_BYTES + fields + records


def _read_output(path: Path, model: GprmaxModel) -> Arrays:
    """Return the records in the order of their commands, and a live source's waveform; or raise a ValueError."""
    names = [line.split()[4] for line in model.antenna if line.startswith("#rx:")]
    with h5py.File(path) as file:
        records = {}
        for receiver in file["rxs"].values():
            electric = next(values for component, values in receiver.items() if component[0] == "E")
            records[receiver.attrs["Name"]] = electric[()]
        traces = np.array([records[name] for name in names])
        excitations = (file[f"srcs/src{number + 1}/excitation"] for number in range(len(file["srcs"])))
        excitation = next(each for each in excitations if each.attrs.get("WaveformAmplitude", 1.0))
        source = excitation["samples"][()] / excitation.attrs.get("WaveformAmplitude", 1.0)
        step, delay = float(file.attrs["dt"]), float(excitation.attrs["TimeSampleOffset"])
    if traces.shape[1] != model.steps:
        raise ValueError(f"it holds {traces.shape[1]} of {model.steps} time steps")
    if not np.isfinite(traces).all():
        raise ValueError("it holds NaN or infinite values, so the run was unstable")
    if not (traces.any() or model.crossed) or not source.any():
        raise ValueError("it is all zero; no signal reached the receiver in the time window")
    kept = np.s_[..., :: model.stride]
    return {"traces": traces[kept], "source": source[kept], "step": step * model.stride, "source_delay": delay}


def _compute(model: GprmaxModel, files: Input, settings: GprmaxSettings, threads: int) -> Arrays:
    gprmax_version()  # raises a plain error if gprMax is absent
    cpu_seconds = _TIMEOUT_SECONDS + _TIMEOUT_FACTOR * core_seconds(model)
    timeouts = Timeouts(wall=settings.timeout) if settings.timeout else Timeouts(cpu=cpu_seconds, idle=IDLE_SECONDS)
    options = ["--hide-progress-bars", "--allow-underresolved"]
    if model.double:
        options += ["-gpu_precision" if settings.gpu else "-cpu_precision", "double"]
    with open_worker() as worker, worker.scratch() as folder:
        path = Path(folder) / "model.in"
        replace(files, text=f"{files.text}#omp_threads: {threads}\n").write(path)
        worker.run([str(path), *options], timeouts, gpus_of(settings))
        try:
            return _read_output(path.with_suffix(".h5"), model)
        except (OSError, KeyError, StopIteration):
            raise error_with_log("gprMax left no complete output", worker.log) from None
        except ValueError as error:
            raise error_with_log(f"gprMax's output cannot be used: {error}", worker.log) from None


def _key(model: GprmaxModel, files: Callable[[], Input], settings: GprmaxSettings, job: Job) -> list[Any]:
    """Return what gprMax reads, by which its output is cached. A second entry saves working that out."""
    known = job.cached("gprmax-input", model, lambda: {"key": json.dumps(files().key())})
    return [json.loads(str(known["key"])), model.stride, model.double, processor(settings)]


def is_cached(model: GprmaxModel, settings: GprmaxSettings, job: Job) -> bool:
    if not job.has_cached("gprmax-input", model, _key):
        return False
    return job.has_cached("gprmax", _key(model, partial(model_input, model), settings, job), _compute)


def _run(model: GprmaxModel, settings: GprmaxSettings, job: Job, threads: int) -> Arrays:
    files = cache(partial(model_input, model))
    key = _key(model, files, settings, job)
    threads = threads if model.grid.cells > LEAST_CELLS_FOR_THREADS else 1
    return job.cached("gprmax", key, lambda: _compute(model, files(), settings, threads))


def distinct_models(shots: Iterable[Shot]) -> list[GprmaxModel]:
    return list(dict.fromkeys(model for shot in shots for model in shot.models))


def check_cost(models: list[GprmaxModel], memory: float) -> None:
    """Refuse runs that cannot end, or that do not fit into this many bytes."""
    longest = max(models, key=lambda model: model.steps)
    needed = max(map(memory_bytes, models))
    if longest.steps > _MOST_STEPS and not limits_lifted():
        raise InputError(
            f"a gprMax run of {longest.duration:.3g} s needs {longest.steps:,} time steps, and the limit is"
            f" {_MOST_STEPS:,}; check solver.gprmax.time_window, which is in seconds, or add --no-limits"
        )
    if needed > memory and not limits_lifted():
        raise InputError(
            f"a gprMax run needs about {size_text(needed)} of memory, and this machine has {size_text(memory)};"
            " raise solver.gprmax.cell, lower sweep.stop, or add --no-limits"
        )


def _run_all(models: list[GprmaxModel], settings: GprmaxSettings, job: Job) -> dict[GprmaxModel, Arrays]:
    memory = np.inf if job.scheduler else psutil.virtual_memory().total
    check_cost(models, memory)
    check_gpus(settings, any(model.double for model in models))
    fitting = _MEMORY_SHARE * memory / max(map(memory_bytes, models))
    devices = len(settings.gpu) or job.jobs
    workers = replace(job, jobs=int(max(1, min(job.jobs, fitting, devices))))
    longest_first = sorted(models, key=core_seconds, reverse=True)
    threads = 1 if job.scheduler else job.jobs // min(workers.jobs, len(models))
    run = partial(_run, settings=settings, job=job, threads=threads)
    try:
        outputs = workers.map(run, longest_first, "gprMax runs", threads=True)
    except BaseException:
        stop_idle()
        raise
    return dict(zip(longest_first, outputs, strict=True))


def run_shots(shots: Sequence[Shot], frequencies: Reals, settings: GprmaxSettings, job: Job) -> list[ShotSpectra]:
    """Return each shot's reading. Unless the time window is fixed, it is doubled for shots that still ring."""
    readings: dict[int, ShotSpectra] = {}
    pending = dict(enumerate(shots))
    for _ in range(1 if settings.time_window else 1 + _MOST_DOUBLINGS):
        outputs = _run_all(distinct_models(pending.values()), settings, job)
        for number, shot in pending.items():
            readings[number] = read_shot(shot, [outputs[model] for model in shot.models], frequencies)
        pending = {
            number: replace(shot, models=tuple(model.longer() for model in shot.models))
            for number, shot in pending.items()
            if not readings[number].settled
        }
        if not pending:
            break
    return [readings[number] for number in range(len(shots))]
