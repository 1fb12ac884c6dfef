"""Scanning with any VISA VNA and positioner into a dataset folder, so that no measured sweep is ever lost."""

import hashlib
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from gprbed.geometries.base import Complexes, GprbedError, InputError, warn
from gprbed.harness.data import Measurement
from gprbed.harness.files import (
    Dataset,
    check_output,
    open_dataset,
    sole_writer,
    write_folder,
    writer,
    writing_as,
)
from gprbed.solvers.jobs.job import Job

from ..bench.direct import bench_notes
from ..ring.acquisition import measure_ring
from .journal import Journal
from .link import Link
from .operators import Operator
from .plan import Step, as_measurement
from .positioner_client import PositionerClient
from .request import Request, axes_of, completed_request, plan
from .scanner import Scanner
from .vna_client import VnaClient


@dataclass(frozen=True)
class Acquired:
    """The raw data, how many sweeps an earlier attempt had saved, and how many steps had to be tried again."""

    measurement: Measurement
    resumed: int = 0
    retries: int = 0


def _record(request: Request, steps: list[Step], identity: str) -> dict[str, Any]:
    """Return all that must be the same when a scan goes on."""
    content = b"".join(step.positions.tobytes() + step.frequencies.tobytes() for step in steps)
    return {
        "VNA": identity,
        "frequencies": steps[-1].frequencies.tolist(),
        "settings": asdict(request.settings),
        "ports": request.ports,
        "standards": [f"{step.name} {step.layer}" for step in steps],
        "positions": hashlib.sha256(content).hexdigest(),
        "frame": [float(value) for value in (*request.frame.origin, *request.frame.direction)],
    }


def _keep(
    measured: Iterator[tuple[int, Complexes]], step: Step, sweeps: dict[int, Complexes], journal: Journal, job: Job
) -> None:
    """Save each sweep, and add it to `sweeps`, while the instruments are busy with the next."""

    def save(row: int, values: Complexes) -> None:
        journal.save(step, row, values)
        sweeps[row] = values

    with ThreadPoolExecutor(1) as writer:
        saving = writer.submit(save, *next(measured))
        for sweep in measured:
            saving.result()
            job.progress(step.connect, len(sweeps), len(step.positions))
            saving = writer.submit(save, *sweep)
        saving.result()
    job.progress(step.connect, len(sweeps), len(step.positions))


def _scan(scanner: Scanner, steps: list[Step], ports: int, journal: Journal, job: Job) -> tuple[list[Complexes], int]:
    """Return each step's values, and how many sweeps were in the journal already."""
    taken = [journal.saved(step, ports) for step in steps]
    resumed = sum(map(len, taken))
    try:
        for step, sweeps in zip(steps, taken, strict=True):
            rows = [row for row in step.order().tolist() if row not in sweeps]
            if rows:
                _keep(scanner.sweeps(step, rows, ports), step, sweeps, journal, job)
    except BaseException as error:
        if scanner.positioner:
            scanner.positioner.halt()
        if count := sum(map(len, taken)):
            advice = f"{count} of {sum(len(step.positions) for step in steps)} sweeps are saved; add --resume to go on"
            if isinstance(error, GprbedError):
                raise type(error)(f"{error}. {advice}") from None
            warn(advice)
        raise
    return [np.array([sweeps[row] for row in sorted(sweeps)]) for sweeps in taken], resumed


def _positioner(request: Request, link: Link | None, axes: list[int], steps: list[Step]) -> PositionerClient | None:
    if link is None or not axes:
        return None
    positioner = PositionerClient(link, axes, request.tolerance)
    positioner.check_reach(request.frame.readings(np.concatenate([step.positions for step in steps if step.moves])))
    if request.home:
        positioner.home()
    return positioner


def _measure(
    request: Request, links: dict[str, Link], journal: Journal, resume: bool, job: Job
) -> tuple[Measurement, int]:
    vna, earlier = VnaClient(links["VNA"]), journal.plan() if resume else {}
    identity = vna.identity()
    offered = vna.catalogue() if identity.startswith("gprbed") else None
    request = completed_request(request, vna, earlier)
    assert request.frequencies is not None
    steps = plan(request, request.frequencies, offered, job)
    record = _record(request, steps, identity)
    if resume:
        journal.check_same(record)
    driven, manual = axes_of(request, steps)
    positioner = _positioner(request, links.get("positioner"), driven, steps)
    if not resume:
        journal.begin(record)
    operator = Operator(vna, offered is not None, request.prompt or (offered is None and len(steps) > 1), manual)
    by_hand = operator.set_by_hand if manual else None
    scanner = Scanner(vna, positioner, request.frame, request.settings, operator.put_in_place, by_hand)
    values, resumed = _scan(scanner, steps, request.ports, journal, job)
    return as_measurement(steps, values, vna=identity, **bench_notes(request.settings)), resumed


def _links(request: Request) -> dict[str, Link]:
    if request.scenario and request.scenario.antenna.kind == "ring" and not request.switch:
        raise InputError("a ring is measured through its switch; name it with --switch")
    ends = {"VNA": (request.vna, "\n"), "positioner": (request.positioner, "\r\n"), "switch": (request.switch, "\n")}
    return {
        name: Link(address, name, request.timeout, request.retries, request.backend, end)
        for name, (address, end) in ends.items()
        if address is not None
    }


def acquire(request: Request, output: Path, job: Job, *, resume: bool = False, overwrite: bool = False) -> Acquired:
    """Measure into a dataset folder. Earlier measurements there are continued or replaced only on request."""
    if output.exists() and not output.is_dir():
        raise InputError(f"{output} is a file; choose a folder for the output")
    with writing_as("acquire", overwrite), sole_writer(output):
        return _acquire(request, output, job, resume, overwrite)


def _acquire(request: Request, output: Path, job: Job, resume: bool, overwrite: bool) -> Acquired:
    journal, finished = Journal(output), (output / "survey.nc").is_file()
    if resume and finished and not journal.has_sweeps:
        dataset = open_dataset(output)
        return Acquired(Measurement(dataset.survey, dataset.standards), len(dataset.survey.positions))
    if journal.has_sweeps and not (resume or overwrite):
        raise InputError(f"{output} holds an unfinished scan; add --resume to go on, or --overwrite to start again")
    if not journal.has_sweeps:
        check_output(output)
    elif finished:  # the scan that goes on was begun with --overwrite
        writer().overwrite = True
    with ExitStack() as stack:
        stack.callback(journal.discard_if_empty)
        links = {name: stack.enter_context(link) for name, link in _links(request).items()}
        measure = measure_ring if request.switch else _measure
        measurement, resumed = measure(request, links, journal, resume and journal.has_sweeps, job)
    write_folder(output, {".": Dataset(measurement.raw, request.scenario, measurement.standards)}, checked=True)
    return Acquired(measurement, resumed, sum(link.mishaps for link in links.values()))
