"""Scanning with any VISA VNA and positioner into a dataset folder, so that no measured sweep is ever lost."""

import hashlib
import sys
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from gprbed.geometries.base import Complexes, GprbedError, InputError, Reals, warn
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
from .addresses import device_names, function_file
from .drivers import links_of, stage_of, vna_of
from .journal import Journal
from .link import Link
from .locks import BenchLock
from .operators import Operator
from .origin import check_origin, check_restart, note_origin
from .plan import Step, as_measurement
from .request import Request, axes_of, completed_request, plan
from .safety import confirm, orderly_signals, stopping, travel_lines
from .scanner import Scanner
from .stage import Stage
from .vna import Vna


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


def _scan(
    scanner: Scanner, steps: list[Step], request: Request, journal: Journal, job: Job
) -> tuple[list[Complexes], int]:
    """Return each step's values, and how many sweeps were in the journal already."""
    taken = [journal.saved(step, request.ports) for step in steps]
    resumed = sum(map(len, taken))
    try:
        with stopping(stage := scanner.positioner):
            if stage:
                stage.power_on()
            if stage and request.home:
                stage.home()
                check_origin(stage, journal)
            for step, sweeps in zip(steps, taken, strict=True):
                if rows := [row for row in step.order().tolist() if row not in sweeps]:
                    _keep(scanner.sweeps(step, rows, request.ports), step, sweeps, journal, job)
    except BaseException as error:
        if count := sum(map(len, taken)):
            advice = f"{count} of {sum(len(step.positions) for step in steps)} sweeps are saved; add --resume to go on"
            if isinstance(error, GprbedError):
                raise type(error)(f"{error}. {advice}") from None
            with suppress(OSError):  # the terminal may be gone
                warn(advice)
        raise
    return [np.array([sweeps[row] for row in sorted(sweeps)]) for sweeps in taken], resumed


def _travel(request: Request, stage: Stage, readings: Reals, resume: bool) -> list[str]:
    """Check that the stage can go everywhere, and return where it will."""
    lifted = readings + request.lift * stage.motion.up * np.eye(readings.shape[1])[-1]
    standing = stage.inspect(readings := np.vstack([readings, lifted]), request.home)
    if resume and not request.home:
        check_restart(stage, standing)
    return travel_lines(stage, readings, standing, request.home)


def _must_ask(request: Request, stage: Stage, vna_is_virtual: bool) -> bool:
    """Tell whether anything may be real. Of a user's function beside a virtual VNA, only a person is asked."""
    if request.move and vna_is_virtual:
        return not request.confirmed and bool(sys.stdin and sys.stdin.isatty())
    return not (request.confirmed or (stage.is_virtual and vna_is_virtual))


def _measure(
    request: Request, vna: Vna, links: dict[str, Link], journal: Journal, resume: bool, job: Job, lock: BenchLock
) -> tuple[Measurement, int] | list[str]:
    """Return the data and how many sweeps were saved already; or, of a dry run, what would be done."""
    identity, earlier = vna.identity(), journal.plan() if resume else {}
    offered = vna.catalogue() if identity.startswith("gprbed") else None
    request = completed_request(request, vna, earlier)
    assert request.frequencies is not None
    steps = plan(request, request.frequencies, offered, job)
    readings = request.frame.readings(np.concatenate([step.positions for step in steps if step.moves]))
    driven, manual = axes_of(request, steps)
    stage = stage_of(request, links.get("positioner"), driven, readings)
    if stage:
        lock.hold(stage.connect(request.home), f"the positioner at {request.positioner}")
    travel = _travel(request, stage, readings, resume) if stage else []
    record = _record(request, steps, identity)
    if resume:
        journal.check_same(record)
    if resume and stage and not request.home:
        check_origin(stage, journal)
    if request.dry_run:
        return [*travel, *(f"{step.connect}: {len(step.positions)} sweep(s)" for step in steps)]
    for frequencies in {step.frequencies.tobytes(): step.frequencies for step in steps}.values():
        vna.configure(frequencies, request.ports, request.settings)  # the last of the checks
    if stage and _must_ask(request, stage, offered is not None):
        confirm(travel)
    if not resume:
        journal.begin(record)
    operator = Operator(vna, offered is not None, request.prompt or (offered is None and len(steps) > 1), manual)
    by_hand = operator.set_by_hand if manual else None
    origin = partial(note_origin, stage, journal) if stage else None
    scanner = Scanner(vna, stage, request.frame, request.settings, operator.put_in_place, by_hand, origin)
    values, resumed = _scan(scanner, steps, request, journal, job)
    return as_measurement(steps, values, vna=identity, **bench_notes(request.settings)), resumed


def acquire(
    request: Request, output: Path, job: Job, *, resume: bool = False, overwrite: bool = False
) -> Acquired | list[str]:
    """Measure into a dataset folder. Earlier measurements there are continued or replaced only on request.

    A dry run makes the checks that change nothing, and returns what would be done.
    """
    if output.exists() and not output.is_dir():
        raise InputError(f"{output} is a file; choose a folder for the output")
    with writing_as("acquire", overwrite), sole_writer(output):
        return _acquire(request, output, job, resume, overwrite)


def _reserve(request: Request, links: dict[str, Link], lock: BenchLock) -> Request:
    """Lock each device by its address, before a port is opened or the user's file is run: either may move a stage."""
    for link in links.values():
        for name in device_names(link.resource, link.backend):
            lock.hold(name, f"the {link.name} at {link.resource}")
    if request.move:
        file = function_file(request.move)
        lock.hold(file, f"the stage of {file}")
    if isinstance(request.move, str):
        assert request.load_function is not None
        return replace(request, move=request.load_function(request.move))
    return request


def _acquire(request: Request, output: Path, job: Job, resume: bool, overwrite: bool) -> Acquired | list[str]:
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
        lock = stack.enter_context(BenchLock())
        links = {name: stack.enter_context(link) for name, link in links_of(request).items()}
        request = _reserve(request, links, lock)
        stack.enter_context(orderly_signals())
        vna = vna_of(request, links["VNA"])
        lock.hold(vna.unique_name(), f"the VNA at {request.vna}")
        if request.switch and request.dry_run:
            return ["a ring does not move"]
        stack.enter_context(vna.left_as_found())
        measure = measure_ring if request.switch else partial(_measure, lock=lock)
        if isinstance(done := measure(request, vna, links, journal, resume and journal.has_sweeps, job), list):
            return done
    measurement, resumed = done
    write_folder(output, {".": Dataset(measurement.raw, request.scenario, measurement.standards)}, checked=True)
    return Acquired(measurement, resumed, sum(link.failures for link in links.values()))
