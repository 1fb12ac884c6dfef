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
from .drivers import make_links, make_stage, make_vna
from .journal import Journal
from .link import Link
from .locks import BenchLock
from .operators import Operator
from .origin import check_origin, check_restart, note_origin
from .plan import Step, as_measurement
from .request import Request, complete_request, plan, split_axes
from .safety import confirm, exit_on_signals, halt_on_failure, travel_lines
from .scanner import Scanner
from .stage import Stage
from .vna import Vna


@dataclass(frozen=True)
class AcquisitionResult:
    """The raw data, how many sweeps an earlier attempt had saved, and how many steps had to be tried again."""

    measurement: Measurement
    resumed: int = 0
    retries: int = 0


def _scan_record(request: Request, steps: list[Step], identity: str) -> dict[str, Any]:
    """Return all that must be the same when a scan is resumed."""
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


def _save_sweeps(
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
    stage = scanner.positioner
    try:
        with halt_on_failure(stage):
            if stage:
                stage.power_on()
            if stage and request.home:
                stage.home()
                check_origin(stage, journal)
            for step, sweeps in zip(steps, taken, strict=True):
                rows = [row for row in step.order().tolist() if row not in sweeps]
                if rows:
                    _save_sweeps(scanner.sweeps(step, rows, request.ports), step, sweeps, journal, job)
    except BaseException as error:
        if count := sum(map(len, taken)):
            advice = f"{count} of {sum(len(step.positions) for step in steps)} sweeps are saved; add --resume to go on"
            if isinstance(error, GprbedError):
                raise type(error)(f"{error}. {advice}") from None
            with suppress(OSError):  # the terminal may be gone
                warn(advice)
        raise
    return [np.array([sweeps[row] for row in sorted(sweeps)]) for sweeps in taken], resumed


def _check_travel(request: Request, stage: Stage, readings: Reals, resume: bool) -> list[str]:
    """Check that the stage can reach every point, lifted too, and return the lines that describe its travel."""
    height_column = np.eye(readings.shape[1])[-1]
    lifted = readings + request.lift * stage.motion.up * height_column
    visited = np.vstack([readings, lifted])
    current = stage.inspect(visited, request.home)
    if resume and not request.home:
        check_restart(stage, current)
    return travel_lines(stage, visited, current, request.home)


def _needs_confirmation(request: Request, stage: Stage, vna_is_virtual: bool) -> bool:
    """Tell whether the operator must confirm the travel, as some of the bench may be real."""
    if request.confirmed:
        return False
    if request.move and vna_is_virtual:  # the user's function may move a real stage: ask if there is a terminal
        return bool(sys.stdin and sys.stdin.isatty())
    return not (stage.is_virtual and vna_is_virtual)


def _measure(
    request: Request, vna: Vna, links: dict[str, Link], journal: Journal, resume: bool, job: Job, lock: BenchLock
) -> tuple[Measurement, int] | list[str]:
    """Return the data and how many sweeps were saved already; or, of a dry run, what would be done."""
    identity = vna.identity()
    earlier = journal.plan() if resume else {}
    vna_is_virtual = identity.startswith("gprbed")
    offered = vna.catalogue() if vna_is_virtual else None
    request = complete_request(request, vna, earlier)
    assert request.frequencies is not None
    steps = plan(request, request.frequencies, offered, job)
    readings = request.frame.readings(np.concatenate([step.positions for step in steps if step.moves]))
    driven, manual = split_axes(request, steps)
    stage = make_stage(request, links.get("positioner"), driven, readings)
    if stage:
        lock.hold(stage.connect(request.home), f"the positioner at {request.positioner}")
    travel = _check_travel(request, stage, readings, resume) if stage else []
    record = _scan_record(request, steps, identity)
    if resume:
        journal.check_same(record)
    if resume and stage and not request.home:
        check_origin(stage, journal)
    if request.dry_run:
        return [*travel, *(f"{step.connect}: {len(step.positions)} sweep(s)" for step in steps)]
    distinct_sweeps = {step.frequencies.tobytes(): step.frequencies for step in steps}
    for frequencies in distinct_sweeps.values():
        vna.configure(frequencies, request.ports, request.settings)  # the last of the checks
    if stage and _needs_confirmation(request, stage, vna_is_virtual):
        confirm(travel)
    if not resume:
        journal.begin(record)
    prompts = request.prompt or (not vna_is_virtual and len(steps) > 1)
    operator = Operator(vna, vna_is_virtual, prompts, manual)
    by_hand = operator.set_by_hand if manual else None
    origin = partial(note_origin, stage, journal) if stage else None
    scanner = Scanner(vna, stage, request.frame, request.settings, operator.put_in_place, by_hand, origin)
    values, resumed = _scan(scanner, steps, request, journal, job)
    return as_measurement(steps, values, vna=identity, **bench_notes(request.settings)), resumed


def acquire(
    request: Request, output: Path, job: Job, *, resume: bool = False, overwrite: bool = False
) -> AcquisitionResult | list[str]:
    """Measure into a dataset folder. Earlier measurements there are continued or replaced only on request.

    A dry run makes the checks that change nothing, and returns what would be done.
    """
    if output.exists() and not output.is_dir():
        raise InputError(f"{output} is a file; choose a folder for the output")
    with writing_as("acquire", overwrite), sole_writer(output):
        return _acquire(request, output, job, resume, overwrite)


def _lock_devices(request: Request, links: dict[str, Link], lock: BenchLock) -> Request:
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


def _acquire(request: Request, output: Path, job: Job, resume: bool, overwrite: bool) -> AcquisitionResult | list[str]:
    journal = Journal(output)
    finished = (output / "survey.nc").is_file()
    if resume and finished and not journal.has_sweeps:
        dataset = open_dataset(output)
        return AcquisitionResult(Measurement(dataset.survey, dataset.standards), len(dataset.survey.positions))
    if journal.has_sweeps and not (resume or overwrite):
        raise InputError(f"{output} holds an unfinished scan; add --resume to go on, or --overwrite to start again")
    if not journal.has_sweeps:
        check_output(output)
    elif finished:  # the scan that goes on was begun with --overwrite
        writer().overwrite = True
    with ExitStack() as stack:
        stack.callback(journal.discard_if_empty)
        lock = stack.enter_context(BenchLock())
        links = {name: stack.enter_context(link) for name, link in make_links(request).items()}
        request = _lock_devices(request, links, lock)
        stack.enter_context(exit_on_signals())
        vna = make_vna(request, links["VNA"])
        lock.hold(vna.unique_name(), f"the VNA at {request.vna}")
        if request.switch and request.dry_run:
            return ["a ring does not move"]
        stack.enter_context(vna.restoring_settings())
        measure = measure_ring if request.switch else partial(_measure, lock=lock)
        outcome = measure(request, vna, links, journal, resume and journal.has_sweeps, job)
        if isinstance(outcome, list):  # a dry run's lines
            return outcome
    measurement, resumed = outcome
    write_folder(output, {".": Dataset(measurement.raw, request.scenario, measurement.standards)}, checked=True)
    return AcquisitionResult(measurement, resumed, sum(link.failures for link in links.values()))
