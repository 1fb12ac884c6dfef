"""`acquire` for a ring."""

from dataclasses import asdict, replace

import numpy as np

from gprbed.geometries.base import Complexes, GprbedError, InputError
from gprbed.harness.data import Measurement
from gprbed.solvers.jobs.job import Job

from ..acquiring.journal import Journal
from ..acquiring.link import Link
from ..acquiring.operators import Operator
from ..acquiring.plan import Step
from ..acquiring.request import Request, complete_request
from ..acquiring.vna import Vna
from ..bench.direct import bench_notes
from .bench import ring_measurement
from .errors import PROTOCOL
from .scanner import RingScanner


def measure_ring(
    request: Request, vna: Vna, links: dict[str, Link], journal: Journal, resume: bool, job: Job
) -> tuple[Measurement, int]:
    """Measure the empty ring, the reference and the unknown; also return how many emitters were saved already."""
    identity = vna.identity()
    earlier = journal.plan() if resume else {}
    request = complete_request(replace(request, ports=2), vna, earlier)
    frequencies, settings = request.frequencies, request.settings
    assert frequencies is not None
    scanner = RingScanner(vna, links["switch"], frequencies, settings)
    count = scanner.count
    virtual = identity.startswith("gprbed")
    if request.scenario and request.scenario.ports != count:
        raise InputError(f"the switch has {count} antennas, but {request.scenario.name} has {request.scenario.ports}")
    record = {"VNA": identity, "frequencies": frequencies.tolist(), "settings": asdict(settings), "antennas": count}
    if resume:
        journal.check_same(record)
    else:
        journal.begin(record)
    operator = Operator(vna, virtual, request.prompt or not virtual, [])
    # The journal holds one file an emitter: the matrix with only that column filled.
    steps = [Step(name, name, frequencies, np.zeros((count, 2))) for name in PROTOCOL]
    columns: dict[str, dict[int, Complexes]] = {}
    for step in steps:
        matrices = journal.saved(step, count)
        columns[step.name] = {number: matrix[..., number].copy() for number, matrix in matrices.items()}
    resumed = sum(map(len, columns.values()))
    try:
        for step, taken in zip(steps, columns.values(), strict=True):
            if len(taken) < count:
                operator.put_in_place(step.connect)
            for number in sorted(set(range(count)) - set(taken)):
                taken[number] = scanner.from_antenna(number)
                is_emitter = np.arange(count) == number
                journal.save(step, number, taken[number][..., None] * is_emitter)
                job.progress(step.connect, len(taken), count)
    except GprbedError as error:
        if saved := sum(map(len, columns.values())):
            total = len(PROTOCOL) * count
            raise type(error)(f"{error}. {saved} of {total} emitters are saved; add --resume to go on") from None
        raise
    raw = {name: np.stack([taken[number] for number in range(count)], axis=-1) for name, taken in columns.items()}
    return ring_measurement(raw, frequencies, vna=identity, **bench_notes(settings)), resumed
