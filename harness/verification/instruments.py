"""The virtual instruments, read through their sockets, against scikit-rf's calibrations and closed forms."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from gprbed.geometries.base import Complexes, Reals, wavenumber
from gprbed.harness.data import Survey
from gprbed.harness.instruments.acquiring.link import Link
from gprbed.harness.instruments.acquiring.positioner_client import PositionerClient
from gprbed.harness.instruments.acquiring.vna import SweepSettings
from gprbed.harness.instruments.acquiring.vna_client import VnaClient
from gprbed.harness.instruments.serving.lab import Lab
from gprbed.harness.instruments.serving.sources import Replay
from gprbed.scenarios import Bench
from gprbed.solvers.jobs.job import Job

from .check import Check

FREQUENCIES = np.linspace(1.45e9, 2e9, 56)
X = np.linspace(-0.16, 0.17, 34)
_IDEAL = {"short": -np.eye(2), "open": np.eye(2), "load": np.zeros((2, 2)), "thru": np.eye(2)[::-1]}


def echoes(x: Reals, frequencies: Reals) -> Complexes:
    """Return by position and frequency a fixed echo and a point scatterer's, with the sandbox's delays."""
    k = wavenumber(frequencies)
    distance = np.hypot(np.asarray(x)[:, None] - 0.095, 0.16)
    return np.asarray(0.4 * np.exp(-0.6j * k) + 0.05 * np.exp(-2j * k * (0.25 + distance)))


@contextmanager
def _lab(**keys: Any) -> Iterator[tuple[Lab, VnaClient]]:
    replay = Replay(Survey.from_spectra(echoes(X, FREQUENCIES), X, FREQUENCIES), Bench(preset="ideal", **keys), seed=3)
    with Lab(replay) as lab, Link(lab.vna, "VNA") as link:
        yield lab, VnaClient(link)


def _sweep(vna: VnaClient, frequencies: Reals, ports: int = 1, **settings: Any) -> Complexes:
    vna.configure(frequencies, ports, SweepSettings(**settings))
    return vna.measure()


def _recovery(ports: int) -> float:
    import skrf

    band = skrf.Frequency.from_f(FREQUENCIES, unit="Hz")
    measured, ideals = [], []
    with _lab(error_box=1.0, ports=ports) as (lab, vna):
        for name, matrix in list(_IDEAL.items())[: 2 + ports]:
            lab.connect(name)
            measured.append(skrf.Network(frequency=band, s=_sweep(vna, FREQUENCIES, ports)))
            ideals.append(skrf.Network(frequency=band, s=np.tile(matrix[:ports, :ports], (len(band), 1, 1))))
        if ports == 2:
            found = skrf.calibration.SOLT(measured, ideals, isolation=measured[2]).coefs
            true = lab.twelve_terms()
        else:
            found = skrf.calibration.OnePort(measured, ideals).coefs
            terms = lab.error_terms()
            names = {"directivity": "directivity", "reflection tracking": "tracking", "source match": "source_match"}
            true = {theirs: terms[ours].values for theirs, ours in names.items()}
    return max(float(np.abs(found[name] - true[name]).max()) for name in true)


def _noise_law(job: Job) -> float:
    """Return the largest miss in dB of the noise after a change of IF bandwidth, averaging or power."""
    frequencies = np.linspace(1.5e9, 1.9e9, 20_001)
    cases = ((1e3, 1, 0.0, -60), (1e4, 1, 0.0, -50), (1e3, 10, 0.0, -70), (1e3, 1, -10.0, -50))
    with _lab(noise=1e-3) as (lab, vna):
        lab.connect("load")
        powers = [
            np.mean(np.abs(_sweep(vna, frequencies, if_bandwidth=width, averages=count, power_dbm=power)) ** 2)
            for width, count, power, _ in cases
        ]
    return float(np.abs(10 * np.log10(powers) - [case[-1] for case in cases]).max())


def _interpolation(job: Job) -> float:
    frequencies = np.geomspace(1.451e9, 1.999e9, 201)
    errors = []
    with _lab() as (lab, vna), Link(lab.positioner, "positioner") as link:
        positioner = PositionerClient(link, [1])
        positioner.inspect(np.zeros((1, 1)), homing=False)
        positioner.power_on()
        for x in X[:-1] + 0.005:
            positioner.move(np.array([x]))
            true = echoes(np.array([x]), frequencies)[0]
            errors.append(np.linalg.norm(_sweep(vna, frequencies)[:, 0, 0] - true) / np.linalg.norm(true))
    return float(max(errors))


CHECKS = [
    Check("instruments/sol", "scikit-rf's OnePort recovers the 3 injected terms", 1e-9, lambda job: _recovery(1)),
    Check("instruments/solt", "scikit-rf's SOLT recovers the 12 injected terms", 1e-9, lambda job: _recovery(2)),
    Check("instruments/noise", "noise in dB against IF bandwidth, averaging and power", 0.15, _noise_law),
    Check("instruments/interpolation", "two echoes in closed form, between the samples", 1e-3, _interpolation),
]
