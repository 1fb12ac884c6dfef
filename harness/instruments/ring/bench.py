"""A ring's virtual bench, and its raw data as array arithmetic."""

from collections.abc import Mapping
from functools import lru_cache, partial

import numpy as np
import xarray as xr

from gprbed.geometries.base import Complexes, Reals
from gprbed.harness.data import Measurement, Survey
from gprbed.harness.methods.calibration.array import modelled_reference
from gprbed.scenarios import Bench, Scenario, Setup
from gprbed.solvers.jobs.job import Job

from ..bench.direct import bench_notes
from ..bench.errors import noise_factor, noise_stream, with_noise
from ..bench.recording import Recording
from ..bench.state import LiveDevice, VirtualBench
from ..pna.instrument import Pna
from ..scpi.ieee488 import ScpiInstrument
from .errors import PROTOCOL, REFERENCE, RingErrors, as_two_port, ideal_matrices
from .switch import Switch


def ring_measurement(matrices: Mapping[str, Complexes], frequencies: Reals, **notes: object) -> Measurement:
    """Gather the protocol's three raw matrices, each by frequency, receiver and transmitter."""
    scene, reference = (
        Survey.from_spectra(matrices[name][None], [[0.0, 0.0]], frequencies, matrices["background"][None])
        for name in ("scene", REFERENCE)
    )
    return Measurement(scene.with_step("acquire", **notes), {REFERENCE: reference})


def with_reference(scenes: Mapping[str, Survey], setup: Setup) -> dict[str, Survey]:
    """Return the scenes with the reference, which the protocol needs. The exact series supplies a missing one."""
    if REFERENCE in scenes:
        return dict(scenes)
    empty = ideal_matrices(scenes)["background"]
    return {**scenes, REFERENCE: scenes["scene"].with_values(empty + modelled_reference(setup, Job()).scattered)}


def ring_instruments(
    scenes: Mapping[str, Survey], settings: Bench, seed: int, real_time: bool = False
) -> tuple[VirtualBench, dict[str, ScpiInstrument]]:
    """Return the bench, and its "vna" and "switch". `scenes` holds the ideal "scene" and "reference"."""
    errors = RingErrors.of(scenes, settings, seed)
    scan = scenes["scene"]
    switch = Switch(scan.ports)
    origin = np.zeros((1, 2))
    recordings = {
        name: Recording(name, ideal[None], origin, scan.frequencies) for name, ideal in ideal_matrices(scenes).items()
    }

    @lru_cache(maxsize=4)
    def matrices(name: str, sweep: bytes) -> Complexes:
        frequencies = np.frombuffer(sweep)
        return errors.through_switch(name, recordings[name].respond(frequencies, origin, origin)[0], frequencies)

    def routed_two_port(name: str, frequencies: Reals) -> Complexes:
        transmitter, receiver = switch.route
        return as_two_port(matrices(name, frequencies.tobytes())[:, receiver, transmitter])

    devices = {name: LiveDevice(partial(routed_two_port, name), scan.frequencies) for name in recordings}
    bench = VirtualBench(devices, errors.vna, settings, real_time)
    switch.before_change = bench.catch_up
    return bench, {"vna": Pna(bench), "switch": switch}


def ring_directly(scenes: Mapping[str, Survey], scenario: Scenario) -> tuple[Measurement, xr.Dataset]:
    """Return the raw data of the ideal `scenes`, and the bench's true errors, without sockets."""
    bench = scenario.bench
    frequencies = scenes["scene"].frequencies
    errors = RingErrors.of(scenes, bench, scenario.seed)
    ideal = ideal_matrices(scenes)
    terms = errors.vna.at(frequencies)
    factor = noise_factor(bench.if_bandwidth, bench.power_dbm, bench.averages)
    transmitters, receivers = np.nonzero(~np.eye(errors.count, dtype=bool))
    raw = {name: np.zeros_like(ideal[name]) for name in PROTOCOL}
    for name, matrices in raw.items():
        transmission = errors.through_switch(name, ideal[name], frequencies)
        sweeps = terms.read(as_two_port(transmission[:, receivers, transmitters].T))
        sweeps = with_noise(sweeps, errors.vna.noise(name) * factor, noise_stream(scenario.seed, name))
        matrices[:, receivers, transmitters] = sweeps[..., 1, 0].T
    return ring_measurement(raw, frequencies, **bench_notes(bench)), errors.truth(frequencies, bench)
