"""The two ways in which a scenario's ideal scenes become raw data. They give the same numbers."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from gprbed.harness.data.results import Measurement
from gprbed.harness.data.survey import Survey
from gprbed.scenarios.schema import Scenario

from .acquiring.plan import as_measurement, steps_for
from .bench.direct import bench_notes, measure_directly, where_and_when

__all__ = ["measure_directly", "measure_over_sockets", "timeout_for"]


def timeout_for(scenario: Scenario) -> float:
    """Return how long to wait for the virtual instruments, in s: briefly where replies are meant to go missing."""
    return 2.0 if scenario.bench.faults else 60.0


def measure_over_sockets(scenes: Mapping[str, Survey], scenario: Scenario) -> tuple[Measurement, xr.Dataset]:
    """Serve the ideal `scenes` on loopback and scan them as `acquire` would; return raw data and the true errors."""
    from .acquiring.link import Link
    from .acquiring.positioner_client import PositionerClient
    from .acquiring.scanner import Scanner, virtual_operator
    from .acquiring.vna_client import SweepSettings, VnaClient
    from .bench.state import VirtualBench
    from .pna.instrument import Pna
    from .positioner.esp300 import Esp300
    from .serving.server import Server

    table, scan, timeout = scenario.bench, scenes["scene"], timeout_for(scenario)
    bench = VirtualBench.of(scenes, table, scenario.seed)
    steps, values = steps_for(scenes, bench.chain.ports), []
    with (
        Server({"vna": Pna(bench), "positioner": Esp300(bench)}, faults=bench.faults) as server,
        Link(server.resources["vna"], "VNA", timeout) as vna_link,
        Link(server.resources["positioner"], "positioner", timeout) as positioner_link,
    ):
        vna, positioner = VnaClient(vna_link), PositionerClient(positioner_link, range(1, bench.dimensions + 1))
        positioner.check_reach(bench.frame.readings(np.concatenate([step.positions for step in steps])))
        settings = SweepSettings(table.if_bandwidth, table.power_dbm, table.averages)
        scanner = Scanner(vna, positioner, bench.frame, settings, virtual_operator(vna))
        for step in steps:
            sweeps = scanner.sweeps(step, step.order().tolist(), scan.ports if step.moves else bench.chain.ports)
            taken = {row: (matrices, *bench.last_sweep) for row, matrices in sweeps}
            matrices, points, times = map(np.array, zip(*(taken[row] for row in sorted(taken)), strict=True))
            values.append(matrices)
    truth = bench.chain.truth(scan.frequencies, table, **where_and_when(points, times))
    return as_measurement(steps, values, **bench_notes(scenario)), truth
