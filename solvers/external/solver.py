"""The `external` solver: a user's own command gets a job file and a mesh, and returns Touchstone files."""

import hashlib
import io
import shutil
import subprocess
import sys
import tempfile
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np

from gprbed.geometries.base import Complexes, InputError, SolverError, read_text
from gprbed.scenarios import ExternalSettings, Scenario

from ..interface import Cost, Response
from ..jobs.cache import Arrays
from ..jobs.children import wait_for_all
from ..jobs.job import Job
from ..jobs.supervision import describe_exit, error_with_log
from ..touchstone import NonFiniteError, parse_touchstone
from .job_file import JOB_FILE, ExternalJob, external_jobs

_SAME_FREQUENCY = 1e-5  # relative: files round their frequencies
# A rough cost of preparing the jobs, mostly that of Gmsh.
_SECONDS_PER_JOB = 0.3
_MESHING_BYTES = 2e8


def _settings(scenario: Scenario) -> ExternalSettings:
    settings = scenario.solver.external
    if not settings or not settings.command:
        raise InputError(f"{scenario.name}: the external solver needs a command; set solver.external.command")
    return settings


def _arguments(settings: ExternalSettings) -> list[str]:
    """Return the command, with its program found and a place for the job file."""
    folder = Path(settings.folder or ".").resolve()
    if not folder.is_dir():
        raise InputError(f"solver.external.folder: {folder} is not a folder")
    program, *rest = (word.replace("{python}", sys.executable) for word in settings.command)
    found = shutil.which(str(folder / program) if Path(program).name != program else program)
    if not found:
        raise SolverError(f"the external solver {program!r} was not found or is not executable (it runs in {folder})")
    if not any("{job}" in word for word in rest):
        rest.append("{job}")
    return [found, *rest]


def _fingerprint(settings: ExternalSettings) -> list[object]:
    """Return what identifies the solver: its command, and the content of each file that the command names."""
    named = [Path(settings.folder or ".", word) for word in _arguments(settings)]
    contents = []
    for path in named:
        with suppress(OSError), path.open("rb") if path.is_file() else io.BytesIO() as file:
            contents.append(hashlib.file_digest(file, "sha256").hexdigest())
    return [settings.command, str(Path(settings.folder or ".").resolve()), settings.version, contents]


def _call(settings: ExternalSettings, job_file: Path, log: Path, who: str) -> None:
    """Run the command to its end. Whatever it has started ends with it."""
    arguments = [word.replace("{job}", str(job_file)) for word in _arguments(settings)]
    with log.open("wb") as output:
        try:
            process = subprocess.Popen(
                arguments,
                cwd=settings.folder,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=subprocess.STDOUT,
                start_new_session=True,
            )
        except OSError as error:
            raise SolverError(f"{who} could not start: {error.strerror}") from None
    try:
        code = wait_for_all(process, settings.timeout)
    except subprocess.TimeoutExpired:
        late = f"did not finish within {settings.timeout:g} s and was stopped (see solver.external.timeout)"
        raise error_with_log(f"{who} {late}", log) from None
    if code:
        raise error_with_log(f"{who} {describe_exit(code)}", log)


def _read_output(path: Path, job: ExternalJob) -> Complexes:
    """Return one Touchstone file's values, or raise a ValueError that says what is wrong with it."""
    found = next((other for other in path.parent.iterdir() if other.name.lower() == path.name), None)
    if found is None:
        raise ValueError("was not written")
    unusable = ValueError("holds NaN, infinite values or nothing but zeros")
    try:
        answer = parse_touchstone(Path(path.name), read_text(found))
    except NonFiniteError:
        raise unusable from None
    except InputError as error:
        raise ValueError(f"is truncated or not Touchstone ({error})") from None
    frequencies, values = answer.frequencies, answer.values
    wanted, ports = job.description["frequencies_hz"], job.description["ports"]
    if len(frequencies) != len(wanted) or not np.allclose(frequencies, wanted, rtol=_SAME_FREQUENCY, atol=0):
        raise ValueError(f"does not hold the job's {len(wanted)} frequencies (it has {len(frequencies)})")
    if values.shape[1:] != (ports, ports):
        raise ValueError(f"has {values.shape[1]} ports in place of {ports}")
    if not np.isfinite(values).all() or not values.any():
        raise unusable
    return values


def _run(settings: ExternalSettings, job: ExternalJob) -> Arrays:
    who = f"the external solver, on job {job.name},"
    with tempfile.TemporaryDirectory(prefix="gprbed-external-", ignore_cleanup_errors=True) as scratch:
        folder, log = Path(scratch, "job"), Path(scratch, "log")
        values = []
        job.write(folder)
        _call(settings, folder / JOB_FILE, log, who)
        for name in (position["output"] for position in job.description["positions"]):
            try:
                values.append(_read_output(folder / name, job))
            except ValueError as error:
                raise error_with_log(f"{who} ended, but {name} beside the job file {error}", log) from None
    return {"values": np.array(values)}


def _jobs(scenario: Scenario) -> list[ExternalJob]:
    return external_jobs(scenario, (scenario.solver.external or ExternalSettings()).mesh)


def estimate(scenario: Scenario) -> Cost:
    """Return the cost of meshing; that of the command is unknown."""
    jobs = _jobs(scenario)
    return Cost(
        f"{len(jobs)} calls of a command whose own cost is unknown", _SECONDS_PER_JOB * len(jobs), _MESHING_BYTES
    )


def export(scenario: Scenario, folder: Path) -> list[Path]:
    """Write a folder for each job, to try a command on by hand. Nothing is run."""
    return [path for job in _jobs(scenario) for path in job.write(folder / job.name)]


def solve(scenario: Scenario, job: Job) -> Response:
    """Return the response. The calls go to the job's workers, and are cached one by one."""
    settings, calls = _settings(scenario), _jobs(scenario)
    solver = [_fingerprint(settings), scenario.solver.fem]
    keys = [[call.description, solver] for call in calls]
    answers = job.cached_map("external", keys, partial(_run, settings), calls, "external solver", threads=True)
    values = np.concatenate([answer["values"] for answer in answers])
    total, *background = np.split(values, 2 if scenario.targets else 1)
    notes = {"command": list(settings.command), "version": settings.version}
    return Response(total, background[0] if background else None, notes)
