"""Two scans that want one bench."""

import os
import socket
import sys
import threading
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest

from gprbed.harness.instruments.acquiring import locks
from gprbed.harness.instruments.acquiring.acquisition import acquire as acquire_from_python
from gprbed.harness.instruments.acquiring.addresses import device_names
from gprbed.harness.instruments.acquiring.link import Link
from gprbed.harness.instruments.acquiring.request import Request
from gprbed.harness.instruments.pna.instrument import Pna
from gprbed.solvers.jobs.job import Job

USER_STAGE = """
from pathlib import Path
Path("loaded").touch()

def move(x, height):
    pass
"""
full = pytest.mark.full
posix = pytest.mark.skipif(sys.platform == "win32", reason="it needs POSIX's terminals, links or users")


@contextmanager
def scan_under_way(**fields):
    """Keep a scan from Python at its first sweep, and see that it ends well afterwards."""
    started, may_end = threading.Event(), threading.Event()
    results = []

    def progress(*_):
        started.set()
        may_end.wait()

    def run():
        positions = np.array([[0.2, 0], [0.21, 0], [0.22, 0]])
        request = Request(ideal_standards=None, positions=positions, sol=False, confirmed=True, **fields)
        try:
            results.append(acquire_from_python(request, Path("first").resolve(), Job(progress=progress)))
        finally:
            started.set()

    thread = threading.Thread(target=run)
    thread.start()
    started.wait()
    try:
        yield
    finally:
        may_end.set()
        thread.join()
    assert len(results) == 1 and results[0].retries == 0


def assert_refused_as_busy(finished, device):
    assert (finished.code, f"{device}" in finished.err, "in use" in finished.err) == (3, True, True), finished.err
    assert not Path("raw").exists()


@posix
@pytest.mark.parametrize("stage", ["esp300", pytest.param("grbl", marks=full)])
def test_a_second_scan_is_refused_at_any_address_of_either_device(gprbed, lab_of, monkeypatch, tmp_path, stage):
    lab, other = lab_of(stage=stage), lab_of(stage=stage)
    Path("link").symlink_to(lab.positioner_serial)

    def second(vna, positioner, *options):
        addresses = ("--vna", vna, "--positioner", positioner, "--positioner-model", stage)
        return gprbed("acquire", *addresses, "--x", 0.3, "--no-sol", "-o", "raw", *options)

    with scan_under_way(vna=lab.vna, positioner=lab.positioner_serial, positioner_model=stage):
        for name in ("GPRBED_CACHE", "TMPDIR", "HOME"):
            monkeypatch.setenv(name, str(tmp_path))
        heard = len(lab.log)
        assert_refused_as_busy(
            second(lab.vna.replace("TCPIP0::127.0.0.1", "TCPIP::localhost"), other.positioner), "VNA"
        )
        assert_refused_as_busy(second(other.vna, tmp_path / "link", "--dry-run"), "positioner")
        assert len(lab.log) == heard
        assert_refused_as_busy(second(lab.vna_instr, other.positioner), "VNA")
        assert_refused_as_busy(second(other.vna, lab.positioner, "--home"), "positioner")
        assert second(other.vna, other.positioner).code == 0
    assert second(lab.vna, lab.positioner, "--overwrite").code == 0


@full
def test_a_real_vna_is_known_by_its_serial_number(gprbed, lab, monkeypatch):
    monkeypatch.setattr(Pna, "identity", f"Keysight Technologies,N5227B,MY{os.getpid()},A.13")
    with scan_under_way(vna=lab.vna, positioner=lab.positioner):
        assert_refused_as_busy(gprbed("acquire", "--vna", lab.vna_instr, "--no-sol", "-o", "raw"), "VNA")


@full
def test_a_users_stage_is_reserved_before_its_file_is_run(gprbed, lab_of):
    Path("mine.py").write_text(USER_STAGE)
    names = {"__file__": str(Path("mine.py").resolve())}
    exec("def move(x, height): pass", names)
    with scan_under_way(vna=lab_of().vna, move=names["move"]):
        second = gprbed("acquire", "--vna", lab_of().vna, "--move", "./mine.py:move", "--x", 0.1, "-o", "raw")
        assert_refused_as_busy(second, "mine.py")
    assert not Path("loaded").exists()


@pytest.mark.parametrize(
    ("one", "other", "same"),
    [
        ("TCPIP0::127.0.0.1::5025::SOCKET", "TCPIP1::LOCALHOST::05025::SOCKET", True),
        ("TCPIP0::127.0.0.1::5025::SOCKET", "TCPIP::127.1::5025::SOCKET", True),
        ("TCPIP0::127.0.0.1::5025::SOCKET", "ASRLsocket://localhost:5025::INSTR", True),
        ("TCPIP0::127.0.0.1::5025::SOCKET", "TCPIP0::127.0.0.1::5026::SOCKET", False),
        ("TCPIP::localhost::INSTR", "TCPIP0::127.0.0.1::INST0::INSTR", True),
        ("COM3", "ASRL3::INSTR", True),
        ("COM3", "COM4", False),
        ("GPIB::16", "GPIB0::16::INSTR", True),
        ("USB::0x0957::0x0118::MY1::INSTR", "USB0::2391::280::my1::0::INSTR", True),
    ],
)
def test_spellings_of_one_address_name_one_device(one, other, same):
    first, second = (set(device_names(Link(address, "VNA").resource, "@py")) for address in (one, other))
    assert bool(first & second) == same


@posix
def test_another_users_lock_holds_and_goes_with_its_killed_process():
    name = f"a test's device {os.getpid()}"
    ours, theirs = socket.socketpair()

    def as_user(user, wait):
        """Take the lock in a new process, and return its id and whether it got it."""
        process = os.fork()
        if process == 0:
            try:
                if os.getuid() == 0:  # otherwise it stays the same user
                    os.setuid(user)
                os.umask(0o077)
                with locks.BenchLock() as lock:
                    lock.hold(name, "it")
                    theirs.send(b"taken")
                    time.sleep(wait)
            except BaseException as error:
                theirs.send(str(error).encode())
            finally:
                os._exit(0)
        return process, ours.recv(1000).decode()

    with locks.BenchLock() as lock:
        lock.hold(name, "it")  # which loads all that locking needs, where another user might not reach it
    with ours, theirs:
        holder, said = as_user(60001, wait=60)
        try:
            second, refusal = as_user(60002, wait=0)
            os.waitpid(second, 0)
        finally:
            os.kill(holder, 9)
            os.waitpid(holder, 0)
        third, at_last = as_user(60002, wait=0)
        os.waitpid(third, 0)
    assert (said, "in use" in refusal, at_last) == ("taken", True, "taken")


def test_a_folder_for_locks_that_cannot_be_written_is_named(scan, lab, monkeypatch, tmp_path):
    (tmp_path / "file").touch()
    monkeypatch.setattr(locks, "FOLDER", tmp_path / "file" / "locks")
    finished = scan(lab)
    assert (finished.code, "cannot be reserved" in finished.err, lab.log) == (2, True, [])
