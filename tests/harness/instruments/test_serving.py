import socket
import struct
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil
import pytest
import pyvisa

from gprbed.geometries.base.errors import GprbedWarning, InputError
from gprbed.harness import Survey
from gprbed.harness.files.formats.touchstone import write_touchstone_folder
from gprbed.harness.instruments.serving.server import MAX_CLIENTS


@pytest.mark.full
def test_abuse_leaves_the_server_answering_in_bounded_memory(program, dataset, survey, wire, tmp_path):
    process, addresses = program("serve", dataset, "--ideal", "--log", tmp_path / "log")
    vna, server = wire(addresses["vna"]), psutil.Process(process.pid)
    assert {link.laddr.ip for link in server.net_connections()} == {"127.0.0.1"}
    vna.trace()
    before = server.memory_info().rss
    for address in (addresses["vna"], addresses["positioner"]):
        garbage, flood, half = wire(address), wire(address), wire(address)
        garbage.socket.sendall(np.random.default_rng(0).bytes(100_000).replace(b"?", b""))
        half.socket.sendall(b"SENS:SWE:POIN 3")
        half.close()
        for _ in range(100):
            flood.socket.sendall(b"A" * 1_000_000)
        assert flood.ask("\n*IDN?").startswith("gprbed")
    deaf = wire(addresses["vna"])
    deaf.write("CALC2:PAR:DEF 'big',S11;:SENS2:SWE:POIN 20001;:CALC2:X?" + ";X?" * 1000)  # 480 MB that it never reads
    assert deaf.file.read(1) == b"+"

    def client(_):
        return [connection.trace() for connection in [wire(addresses["vna"])] * 5]

    with ThreadPoolExecutor(20) as pool:
        np.testing.assert_array_equal(list(pool.map(client, range(20))), np.tile(survey.total[0, :, 0, 0], (20, 5, 1)))
    assert server.memory_info().rss - before < 30e6
    deaf.socket.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
    deaf.close()
    assert vna.ask("SENS:SWE:POIN?") == "56"
    process.terminate()
    assert process.wait(30) == 0
    assert "Traceback" not in process.stderr.read().decode()
    log = (tmp_path / "log").read_text()
    assert "vna[1] > SENS:SWE:POIN?\n" in log
    assert "vna[1] < 56\n" in log
    assert "Input buffer overrun" in log


def test_a_command_may_arrive_in_pieces_and_a_client_may_stop_writing(vna):
    for byte in b"*ID":
        vna.socket.sendall(bytes([byte]))
    vna.socket.sendall(b"N?\r\n*OPC?\n*TS")
    vna.socket.shutdown(socket.SHUT_WR)
    assert vna.file.read().split(b"\n")[1:] == [b"1", b""]


def padded(command, length):
    return command.rjust(length).encode() + b"\n"


@pytest.mark.parametrize("packet", [1000, 40_000, 65_536, 200_000])
@pytest.mark.parametrize("length", [65_536, 65_537, 66_000, 120_000, 140_000])
def test_a_line_over_64_kib_is_refused_however_it_is_split(lab, vna, length, packet):
    data = b"*ESE 1\n" + padded("*ESE 2", length) + b"*SRE 4\n"
    for start in range(0, len(data), packet):
        vna.socket.sendall(data[start : start + packet])
        lab.wait(0)  # so that the server takes each packet by itself
    replies = vna.ask("*ESE?;*SRE?;:SYST:ERR:COUN?;NEXT?")
    assert replies.startswith("2;4;0;+0" if length == 65_536 else "1;4;1;-363")


def test_a_line_over_64_kib_is_refused_over_vxi11_and_by_the_positioner(lab, stage):
    with pyvisa.ResourceManager("@py").open_resource(lab.vna_instr) as vna:
        vna.write_raw(padded("*ESE 2", 66_000))
        assert vna.query("*ESE?;:SYST:ERR?").startswith("0;-363")
    stage.socket.sendall(padded("1VA7", 66_000))
    assert (stage.ask("1VA?"), stage.ask("TE?")) == ("100.000000", "6")


def test_forgotten_connections_never_lock_a_new_client_out(lab, wire):
    for _ in range(MAX_CLIENTS + 5):
        assert wire(lab.vna).ask("*OPC?") == "1"


def test_a_slow_reply_delays_only_its_own_client(lab, vna, wire):
    lab.inject_fault("slow", match="*idn", seconds=1000)
    vna.write("*IDN?")
    assert (wire(lab.vna).ask("*OPC?"), lab.faults_struck) == ("1", 1)


def test_a_missing_reply_recurs_and_a_drop_ends_in_mid_reply(lab, vna):
    lab.inject_fault("missing", at=2, every=2, match="ESE")
    lab.inject_fault("drop", match="IDN")
    vna.write("\n".join(f"*ESE {number};*ESE?" for number in range(1, 6)) + "\n*IDN?")
    assert vna.file.read() == b"1\n3\n5\ngprbed simulator,"


def test_a_users_touchstone_folder_is_replayed_as_measured(make_virtual_lab, wire, survey, tmp_path):
    write_touchstone_folder(survey.with_values(survey.total), tmp_path)
    lab = make_virtual_lab(tmp_path)
    wire(lab.positioner).ask("1MO;1PA-100;1MD?")
    np.testing.assert_array_equal(wire(lab.vna).trace(), survey.total[6, :, 0, 0])
    noisy = make_virtual_lab(tmp_path, {"bench.noise": 0.01})
    assert np.std(wire(noisy.vna).trace() - survey.total[0, :, 0, 0]) == pytest.approx(0.01, rel=0.3)


def test_files_without_positions_stand_in_natural_order(make_virtual_lab, wire, tmp_path):
    for number in (8, 9, 10):
        (tmp_path / f"Scan {number}.S1P").write_text(f"# MHZ S MA R 50\r\n100 0.{number:02} 0\r\n", encoding="utf-16")
    with pytest.warns(GprbedWarning, match="names no positions"):
        assert make_virtual_lab(tmp_path).readings_mm()[:, 0].tolist() == [0, 10, 20]
    lab = make_virtual_lab(tmp_path, positions=[0.1, 0.2, 0.3])
    wire(lab.positioner).ask("1MO;1PA300;1MD?")
    assert wire(lab.vna).trace() == pytest.approx([0.1])


def test_what_cannot_be_replayed_is_refused_by_name(gprbed, dataset, lab, tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    free = ("--vna-port", 0, "--positioner-port", 0)
    for arguments, cause in [
        (["nowhere"], "nowhere is no dataset"),
        ([dataset, "--set", "targets.pipe.radius=0.01"], "cannot change the data"),
        ([dataset, "--set", "bench.nois=0"], "noise"),
        ([dataset, "--scene", "plate"], "NAME=PATH"),
        ([dataset, "--x", "0:1"], "START:STOP:STEP"),
        ([dataset, "--x", "0,1"], "2 positions are given"),
        ([dataset, "--log", "notes.txt"], "is no log"),
        ([dataset, "--vna-port", lab.vna.split("::")[2]], "--vna-port 0"),
    ]:
        finished = gprbed("serve", *free, *arguments)
        assert (finished.code, cause in finished.err) == (2, True), finished.err
    assert (tmp_path / "notes.txt").read_text() == "mine"


def test_values_that_are_not_finite_are_refused(lab_of):
    with pytest.raises(InputError, match="not finite"):
        lab_of(Survey.from_spectra([[np.nan]], [0.0], [1e9]))


@pytest.mark.full
def test_the_plugin_loads_no_numpy_and_a_replay_no_solver(dataset):
    script = f"""
import sys, gprbed.harness.testing.plugin
assert "numpy" not in sys.modules
from gprbed.harness.testing.virtual_lab import start_lab
with start_lab({str(dataset)!r}):
    print(sorted({{"gmsh", "gprMax", "numba"}} & set(sys.modules)))
"""
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "[]\n"


@pytest.mark.full
def test_a_scenario_is_served_by_name_with_all_its_addresses(program, wire):
    _, addresses = program("serve", "layered-pavement", "--vna-model", "ena", "--positioner-model", "grbl")
    assert "E5062A" in wire(addresses["vna"]).ask("*IDN?") and addresses["vna_instr"].endswith("INSTR")
    assert sys.platform == "win32" or addresses["positioner_serial"].startswith("/dev/")
