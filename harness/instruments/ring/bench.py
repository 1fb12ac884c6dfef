"""A ring's virtual bench, and the two ways in which it makes raw data. They give the same numbers."""

from collections.abc import Mapping
from functools import lru_cache, partial
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from gprbed.geometries.base.quantities import Complexes, Reals
from gprbed.harness.data.results import Measurement
from gprbed.harness.data.survey import Survey
from gprbed.scenarios.schema import Scenario
from gprbed.scenarios.tables.bench import Bench

from ..bench.direct import bench_notes
from ..bench.errors import noise_factor, noise_stream, with_noise
from .errors import PROTOCOL, REFERENCE, RingErrors, as_two_port, placed

if TYPE_CHECKING:
    from ..bench.state import VirtualBench
    from ..scpi.ieee488 import ScpiInstrument


def ring_measurement(matrices: Mapping[str, Complexes], frequencies: Reals, **notes: object) -> Measurement:
    """Gather the protocol's three raw matrices, each by frequency, receiver and transmitter."""
    scene, reference = (
        Survey.from_spectra(matrices[name][None], [[0.0, 0.0]], frequencies, matrices["background"][None])
        for name in ("scene", REFERENCE)
    )
    return Measurement(scene.with_step("acquire", **notes), {REFERENCE: reference})


def ring_instruments(
    scenes: Mapping[str, Survey], settings: Bench, seed: int, real_time: bool = False
) -> tuple["VirtualBench", dict[str, "ScpiInstrument"]]:
    """Return the bench, and its "vna" and "switch". `scenes` holds the ideal "scene" and "reference"."""
    from ..bench.recording import Recording
    from ..bench.state import LiveDevice, VirtualBench
    from ..pna.instrument import Pna
    from .switch import Switch

    errors, scan = RingErrors.of(scenes, settings, seed), scenes["scene"]
    switch, origin = Switch(scan.ports), np.zeros((1, 2))
    recordings = {
        name: Recording(name, ideal[None], origin, scan.frequencies) for name, ideal in placed(scenes).items()
    }

    @lru_cache(maxsize=4)
    def matrices(name: str, sweep: bytes) -> Complexes:
        frequencies = np.frombuffer(sweep)
        return errors.through_switch(name, recordings[name].respond(frequencies, origin, origin)[0], frequencies)

    def routed(name: str, frequencies: Reals) -> Complexes:
        transmitter, receiver = switch.route
        return as_two_port(matrices(name, frequencies.tobytes())[:, receiver, transmitter])

    devices = {name: LiveDevice(partial(routed, name), scan.frequencies) for name in recordings}
    bench = VirtualBench(devices, errors.vna, settings, real_time)
    switch.before_change = bench.catch_up
    return bench, {"vna": Pna(bench), "switch": switch}


def measure_ring_directly(scenes: Mapping[str, Survey], scenario: Scenario) -> tuple[Measurement, xr.Dataset]:
    """Return the raw data of the ideal `scenes`, and the bench's true errors, without sockets."""
    bench, frequencies = scenario.bench, scenes["scene"].frequencies
    errors, ideal = RingErrors.of(scenes, bench, scenario.seed), placed(scenes)
    terms, factor = errors.vna.at(frequencies), noise_factor(bench.if_bandwidth, bench.power_dbm, bench.averages)
    transmitters, receivers = np.nonzero(~np.eye(errors.count, dtype=bool))
    raw = {name: np.zeros_like(ideal[name]) for name in PROTOCOL}
    for name, matrices in raw.items():
        sweeps = terms.read(
            as_two_port(errors.through_switch(name, ideal[name], frequencies)[:, receivers, transmitters].T)
        )
        sweeps = with_noise(sweeps, errors.vna.noise(name) * factor, noise_stream(scenario.seed, name))
        matrices[:, receivers, transmitters] = sweeps[..., 1, 0].T
    return ring_measurement(raw, frequencies, **bench_notes(scenario)), errors.truth(frequencies, bench)


def measure_ring_over_sockets(scenes: Mapping[str, Survey], scenario: Scenario) -> tuple[Measurement, xr.Dataset]:
    """Serve the ideal `scenes` on loopback and measure every pair as `acquire` would."""
    from ..acquiring.link import Link
    from ..acquiring.scanner import virtual_operator
    from ..acquiring.vna_client import SweepSettings, VnaClient
    from ..serving.server import Server
    from ..session import timeout_for
    from .scanner import RingScanner

    table, frequencies, timeout = scenario.bench, scenes["scene"].frequencies, timeout_for(scenario)
    bench, instruments = ring_instruments(scenes, table, scenario.seed)
    with (
        Server(instruments, faults=bench.faults) as server,
        Link(server.resources["vna"], "VNA", timeout) as vna_link,
        Link(server.resources["switch"], "switch", timeout) as switch_link,
    ):
        vna, settings = VnaClient(vna_link), SweepSettings(table.if_bandwidth, table.power_dbm, table.averages)
        scanner, raw = RingScanner(vna, switch_link, frequencies, settings), {}
        for name in PROTOCOL:
            virtual_operator(vna)(name)
            raw[name] = np.stack([scanner.from_antenna(number) for number in range(scanner.count)], axis=-1)
    truth = RingErrors.of(scenes, table, scenario.seed).truth(frequencies, table)
    return ring_measurement(raw, frequencies, **bench_notes(scenario)), truth
