"""A model on gprMax itself, trace by trace. What version 3 wrote otherwise is brought to the form of version 4."""

import hashlib
import shutil
from dataclasses import replace
from functools import partial
from pathlib import Path, PureWindowsPath

import h5py
import numpy as np
import psutil

from gprbed.geometries.base import InputError, warn
from gprbed.scenarios import GprmaxSettings, check_limit

from ..gprmax.devices import check_gpus, gpus_of, processor
from ..gprmax.process import open_worker, stop_idle
from ..gprmax.runs import IDLE_SECONDS, gprmax_version
from ..jobs.cache import Arrays
from ..jobs.job import Job
from ..jobs.supervision import Timeouts, failure
from .commands import HashCommand
from .model import WRITING, Model, ModelRun, Recorded
from .voxels import geometry_files

_DROPPED = ("messages", "num_threads", "omp_threads", "output_dir")
_READING = ("excitation_file", "material_from_database", "study", "array_codebook")
_BYTES_A_CELL = 300


def _inputs(command: HashCommand) -> list[Path]:
    if command.name == "geometry_objects_read":
        return list(geometry_files(command))
    found = (command.find(word + ending) for word in command.words for ending in ("", ".json"))
    return [path for path in found if path] if command.name in _READING else []


def _geometry(command: HashCommand, folder: Path) -> HashCommand:
    (arrays, listing), name = geometry_files(command), f"geometry_{command.line}"
    if listing.suffix.lower() == ".json":
        name = Path(shutil.copy(listing, folder)).stem
        shutil.copy(arrays, folder / f"{name}.h5")
    else:
        from gprMax.toolboxes.MaterialDatabase.convert_geometry import convert_geometry

        try:
            convert_geometry(
                arrays, listing, output_geometry=folder / f"{name}.h5", output_database=folder / f"{name}.json"
            )
        except (ValueError, OSError) as error:
            raise command.fault(f"gprMax cannot convert its files: {error}") from None
    return command.with_word(3, str(folder / f"{name}.h5") if " " not in str(folder) else f"{name}.h5").with_word(
        4, name
    )


def _local(command: HashCommand, folder: Path) -> HashCommand:
    """Return the command as it reads and writes in this folder alone, and copy its files there."""
    if command.name == "geometry_objects_read":
        return _geometry(command, folder)
    for path in _inputs(command):
        shutil.copy(path, folder)
    if command.name in (*WRITING, "snapshot", *_READING):
        command = replace(command, words=tuple(PureWindowsPath(word).name for word in command.words))
    return (
        command.with_word(0, _inputs(command)[0].name)
        if command.name == "excitation_file" and _inputs(command)
        else command
    )


def _trace(run: ModelRun, settings: GprmaxSettings, threads: int) -> Arrays:
    """Return the fields as `receiver/name`, and each other file that gprMax writes as `file/name`."""
    with open_worker() as worker, worker.scratch() as name:
        folder = Path(name)
        lines = [str(_local(command, folder)) for command in run.commands if command.name not in _DROPPED]
        (folder / "model.in").write_text(
            "\n".join([*lines, f"#omp_threads: {threads}\n"]), encoding="ascii", errors="backslashreplace"
        )
        before = set(folder.iterdir())
        options = ["-i", str(run.number + 1), "--hide-progress-bars"]
        worker.run(
            [str(folder / "model.in"), *options],
            Timeouts(wall=settings.timeout) if settings.timeout else Timeouts(idle=IDLE_SECONDS),
            gpus_of(settings),
        )
        written = {path for path in folder.rglob("*") if path.is_file()} - before
        try:
            (output,) = (
                path
                for path in written
                if path.match("model*.h5") and path.parent == folder and path.stem[5:] in ("", str(run.number + 1))
            )
            with h5py.File(output) as file:
                found = {
                    f"{n}/{key}": values[()]
                    for n in range(len(run.receivers))
                    for key, values in file[f"rxs/rx{n + 1}"].items()
                }
        except (OSError, KeyError, ValueError):
            raise failure("gprMax left no complete output", worker.log) from None
        if not all(np.isfinite(values).all() for values in found.values()):
            raise failure("gprMax's output is not finite, so the run was unstable", worker.log)
        return found | {
            f"file/{p.relative_to(folder).as_posix()}": np.fromfile(p, np.uint8) for p in written - {output}
        }


def _cached(run: ModelRun, settings: GprmaxSettings, threads: int, job: Job) -> Arrays:
    seedless = any(len(c.words) == {"fractal_box": 13, "add_surface_roughness": 12}.get(c.name) for c in run.commands)
    files = [hashlib.sha256(path.read_bytes()).hexdigest() for command in run.commands for path in _inputs(command)]
    compute = partial(_trace, run, settings, threads)
    return (
        compute()
        if seedless
        else job.cached("gprmax-model", [[*map(str, run.commands)], files, run.number, processor(settings)], compute)
    )


def run_plain(model: Model, settings: GprmaxSettings, job: Job) -> Recorded:
    """Return what gprMax records. Traces run side by side as far as the cores and the memory allow."""
    gprmax_version()
    check_gpus(settings)
    if job.scheduler:
        raise InputError(f"{model.path}: gprMax runs a model's own files on this machine only; leave out --scheduler")
    domain = model.runs[0].domain
    check_limit("grid cells", cells := float(np.prod(domain.shape + 1.0)), str(model.path))
    if (hours := cells * domain.steps * len(model.runs) / 45e6 / 3600) > 1 and not settings.gpu:
        warn(f"gprMax needs about {hours:.2g} core-hours for {model.path}, less what is cached")
    fitting = 0.8 * psutil.virtual_memory().total / (2e8 + _BYTES_A_CELL * cells)
    workers = int(max(1, min(job.jobs, fitting, len(model.runs), len(settings.gpu) or job.jobs)))
    work = partial(_cached, settings=settings, threads=job.jobs // workers, job=job)
    try:
        outputs = replace(job, jobs=workers).map(work, model.runs, "gprMax runs", threads=True)
    except BaseException:
        stop_idle()
        raise
    fields: list[dict[str, np.ndarray]] = [{} for _ in model.runs[0].receivers]
    for receiver, _, name in (key.partition("/") for key in outputs[0] if not key.startswith("file/")):
        fields[int(receiver)][name] = np.column_stack([output[f"{receiver}/{name}"] for output in outputs])
    files = {key[5:]: output[key].tobytes() for output in outputs for key in output if key.startswith("file/")}
    return Recorded(fields, "gprmax", files)
