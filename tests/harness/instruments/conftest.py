import json
import socket
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest

from gprbed.harness import Survey, load_scenario
from gprbed.harness.files.formats.netcdf import write_netcdf
from gprbed.harness.verification.instruments import echoes
from gprbed.scenarios.loader import to_toml


class Wire:
    """A bare TCP client of a VISA socket address."""

    def __init__(self, resource):
        _, host, port, _ = resource.split("::")
        self.socket = socket.create_connection((host, int(port)), timeout=30)
        self.file = self.socket.makefile("rb")

    def write(self, line):
        self.socket.sendall(line.encode("latin-1") + b"\n")

    def ask(self, line):
        self.write(line)
        return self.file.readline().decode().removesuffix("\n")

    def numbers(self, line):
        return np.array(self.ask(line).split(","), dtype=float)

    def trace(self, line="CALC:DATA? SDATA"):
        return self.numbers(line).view(complex)

    def block(self, line):
        self.write(line)
        assert self.file.read(1) == b"#"
        data = self.file.read(int(self.file.read(int(self.file.read(1)))))
        assert self.file.read(1) == b"\n"
        return data

    def code(self, line=""):
        self.write(line)
        return int(self.ask("SYST:ERR?").split(",")[0])

    def close(self):
        self.file.close()
        self.socket.close()


@pytest.fixture
def wire():
    with ExitStack() as stack:

        def connect(resource):
            client = Wire(resource)
            stack.callback(client.close)
            return client

        yield connect


@pytest.fixture(scope="session")
def scenario():
    return load_scenario("sandbox-pvc-pipe")


@pytest.fixture(scope="session")
def survey(scenario):
    """Echoes in closed form on the sandbox's positions and frequencies."""
    positions, frequencies = scenario.positions(), scenario.frequencies()
    far = np.full(len(positions), 9.0)
    return Survey.from_spectra(echoes(positions[:, 0], frequencies), positions, frequencies, echoes(far, frequencies))


@pytest.fixture(scope="session")
def dataset(tmp_path_factory, scenario, survey):
    folder = tmp_path_factory.mktemp("dataset")
    write_netcdf(survey, folder / "survey.nc")
    (folder / "scenario.toml").write_text(to_toml(scenario), encoding="utf-8")
    return folder


@pytest.fixture
def lab_of(scenario, survey):
    """Start a lab, ideal but for the given keys of [bench], in the sandbox's frame."""
    from gprbed.harness.instruments.serving.lab import Lab
    from gprbed.harness.instruments.serving.sources import Replay

    with ExitStack() as stack:

        def start(
            scan=survey,
            *,
            seed=0,
            standards=None,
            real_time=False,
            vna="pna",
            stage="esp300",
            faithful=False,
            log=None,
            **keys,
        ):
            bench = scenario.bench.replace(**{"preset": "ideal", **keys})
            return stack.enter_context(
                Lab(
                    Replay(scan, bench, seed, None, standards or {}),
                    real_time=real_time,
                    vna_model=vna,
                    positioner_model=stage,
                    faithful=faithful,
                    log=log,
                )
            )

        yield start


@pytest.fixture
def lab(lab_of):
    return lab_of()


@pytest.fixture
def acquire(gprbed):
    def run(lab, *options):
        return gprbed("acquire", "--vna", lab.vna, "--positioner", lab.positioner, "-o", "raw", "--json", *options)

    return run


@pytest.fixture
def scan(acquire, dataset):
    """Acquire the scene alone."""
    return lambda lab, *more: acquire(
        lab, "--scenario", dataset, "--no-sol", "--no-standards", "--no-background", *more
    )


@pytest.fixture
def vna(lab, wire):
    return wire(lab.vna)


@pytest.fixture
def stage(lab, wire):
    client = wire(lab.positioner)
    client.ask("1MO;2MO;TE?")
    return client


@pytest.fixture(scope="session")
def two_port(scenario):
    """A device that is not reciprocal, at one position."""
    frequencies = scenario.frequencies()
    delays = np.exp(-2j * np.pi * np.multiply.outer(frequencies, [[1e-9, 2e-9], [3e-9, 4e-9]]))
    return Survey.from_spectra((delays * [[0.1, 0.2], [0.7, 0.4]])[None], [0.0], frequencies)


@pytest.fixture
def program():
    """Start gprbed as a process of its own; `serve` comes with its addresses."""
    with ExitStack() as stack:

        def start(*arguments):
            serving = ["--json", "--vna-port", "0", "--positioner-port", "0"] if arguments[0] == "serve" else []
            command = [Path(sys.executable).with_name("gprbed"), *map(str, arguments), *serving]
            process = stack.enter_context(subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE))
            stack.callback(process.kill)
            return (process, json.loads(process.stdout.readline())) if serving else process

        yield start
