"""How a scenario's ideal scenes become raw data: through the instruments' sockets, or directly. Both give the same."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from gprbed.harness.data import Measurement, Survey, map_values, with_feeds
from gprbed.harness.methods.pattern.balance import channel_gain
from gprbed.harness.methods.pattern.steps import STRIPS
from gprbed.scenarios import Bench, Scenario

from .acquiring.link import Link
from .acquiring.plan import as_measurement, steps_for
from .acquiring.positioner_client import PositionerClient
from .acquiring.scanner import Scanner
from .acquiring.vna import SweepSettings
from .acquiring.vna_client import VnaClient
from .bench.direct import bench_notes, position_and_time_truth, scan_directly
from .bench.gathers import gather_directly
from .bench.state import VirtualBench
from .pna.instrument import Pna
from .positioner.esp300 import Esp300
from .ring.bench import ring_directly, ring_instruments, ring_measurement, with_reference
from .ring.errors import PROTOCOL, RingErrors
from .ring.scanner import RingScanner
from .serving.server import Server

Measured = tuple[Measurement, xr.Dataset]  # the raw data, and the bench's true error terms
# Measures named ideal scenes on a scenario's bench. "scene" is the scan with its background; the others are standards.
Instruments = Callable[[Mapping[str, Survey], Scenario], Measured]
_TIMEOUT = 60.0  # s for a reply, so that a busy machine is not taken for a broken link
_TIMEOUT_WITH_FAULTS = 2.0  # s; short, as each reply that a scripted fault withholds costs this long


@contextmanager
def _serve_and_connect(
    instruments: Mapping[str, Any], bench: VirtualBench, table: Bench
) -> Iterator[tuple[VnaClient, Link]]:
    """Serve a VNA and one more instrument on loopback, and connect to both."""
    timeout = _TIMEOUT_WITH_FAULTS if table.faults else _TIMEOUT
    other = next(name for name in instruments if name != "vna")
    with (
        Server(instruments, faults=bench.faults) as server,
        Link(server.resources["vna"], "VNA", timeout) as vna,
        Link(server.resources[other], other, timeout) as link,
    ):
        yield VnaClient(vna), link


def _scan_over_sockets(scenes: Mapping[str, Survey], scenario: Scenario) -> Measured:
    table, scan = scenario.bench, scenes["scene"]
    bench = VirtualBench.of(scenes, table, scenario.seed)
    steps = steps_for(scenes, bench.errors.ports)
    values = []
    with _serve_and_connect({"vna": Pna(bench), "positioner": Esp300(bench)}, bench, table) as (vna, link):
        positioner = PositionerClient(link, range(1, bench.dimensions + 1))
        positioner.inspect(bench.frame.readings(np.concatenate([step.positions for step in steps])), homing=False)
        positioner.power_on()
        settings = SweepSettings(table.if_bandwidth, table.power_dbm, table.averages)
        scanner = Scanner(vna, positioner, bench.frame, settings, vna.put_in_place)
        for step in steps:
            sweeps = scanner.sweeps(step, step.order().tolist(), scan.ports if step.moves else bench.errors.ports)
            taken = {row: (matrices, *bench.last_sweep) for row, matrices in sweeps}
            in_order = [taken[row] for row in sorted(taken)]
            matrices, points, times = map(np.array, zip(*in_order, strict=True))
            values.append(matrices)
    truth = bench.errors.truth(scan.frequencies, table, **position_and_time_truth(points, times))
    return as_measurement(steps, values, **bench_notes(scenario.bench)), truth


def _ring_over_sockets(scenes: Mapping[str, Survey], scenario: Scenario) -> Measured:
    table = scenario.bench
    frequencies = scenes["scene"].frequencies
    raw = {}
    bench, instruments = ring_instruments(scenes, table, scenario.seed)
    with _serve_and_connect(instruments, bench, table) as (vna, link):
        settings = SweepSettings(table.if_bandwidth, table.power_dbm, table.averages)
        scanner = RingScanner(vna, link, frequencies, settings)
        for name in PROTOCOL:
            vna.put_in_place(name)
            raw[name] = np.stack([scanner.from_antenna(number) for number in range(scanner.count)], axis=-1)
    truth = RingErrors.of(scenes, table, scenario.seed).truth(frequencies, table)
    return ring_measurement(raw, frequencies, **bench_notes(scenario.bench)), truth


def _with_believed_feeds(measurement: Measurement, scenario: Scenario) -> Measurement:
    """Return it with the sources and the receivers where the operator takes them to be."""
    raw, believed = measurement.raw, scenario.believed()
    if raw.positions.shape[1] != believed.dimensions:  # the scenario lends only its bench to these data
        return measurement
    rows = slice(None if believed.gather else 1)  # a gather's receivers need not move with its source
    centres = believed.positions()[rows, None, None]
    sources, receivers = (raw.positions[:, None, None] + (points[rows] - centres) for points in believed.feeds())
    return replace(measurement, raw=with_feeds(raw, sources, receivers))


def _measure(scan: Instruments, ring: Instruments, scenes: Mapping[str, Survey], scenario: Scenario) -> Measured:
    if scenario.ports > 1:
        measurement, truth = ring(with_reference(scenes, scenario.setup()), scenario)
    elif scenario.gather:
        measurement, truth = gather_directly(scenes, scenario)
    else:
        ratios = scenario.bench.polarisation.ratios()  # each polarisation channel has its own gain
        strips = {
            name: map_values(scenes[name], partial(np.multiply, channel_gain(name[-2:], *ratios)))
            for name in STRIPS
            if name in scenes
        }
        measurement, truth = scan({**scenes, **strips}, scenario)
    return _with_believed_feeds(measurement, scenario), truth


measure_over_sockets: Instruments = partial(_measure, _scan_over_sockets, _ring_over_sockets)  # as `acquire` would
measure_directly: Instruments = partial(_measure, scan_directly, ring_directly)
