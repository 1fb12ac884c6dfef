"""VXI-11, serial ports, the ENA, the NanoVNA and the gantry, through clients that others wrote."""

import os
import socket
import subprocess
import sys
import time
from contextlib import closing, suppress
from pathlib import Path

import numpy as np
import psutil
import pytest
import pyvisa
import serial
import skrf

from gprbed.harness import open_dataset, start_lab

pytestmark = pytest.mark.skipif(not hasattr(os, "openpty"), reason="pseudo-terminals are POSIX's")


def visa(address):
    return pyvisa.ResourceManager("@py").open_resource(address, timeout=10_000)


def test_pyvisa_without_termination_and_a_serial_client_that_reads_to_crlf_scan(lab, survey):
    with visa(lab.vna_instr) as vna, serial.Serial(lab.positioner_serial, 19200, rtscts=True, timeout=10) as stage:
        vna.write("*RST;:FORM REAL,64;:FORM:BORD SWAP;:INIT:CONT OFF")
        stage.write(b"1MO;1OR;1WS\r")
        for row in (0, 5, 33):
            stage.write(f"1PA{lab.readings_mm()[row, 0]};1WS;1TP\r".encode())
            assert stage.read_until(b"\r\n") == b"%.6f\r\n" % lab.readings_mm()[row, 0]
            assert vna.query("INIT;*OPC?") == "+1\n"
            values = vna.query_binary_values("CALC:DATA? SDATA", "d", container=np.array)
            assert np.array_equal(values.view(complex), survey.total[row, :, 0, 0])
        vna.write("FORM ASC;:SENS:SWE:POIN 20001;:INIT;*WAI")
        assert len(vna.query_ascii_values("CALC:DATA? SDATA")) == 40002 and vna.read_stb() == 0
    assert lab.errors == lab.lapses == []


def test_vxi11_times_out_clears_and_drops_an_unread_reply(lab):
    with visa(lab.vna_instr) as vna:
        vna.timeout = 50
        with pytest.raises(pyvisa.VisaIOError, match="TMO"):
            vna.read()
        vna.timeout = 10_000
        vna.write("*IDN?"), vna.clear(), vna.write("*IDN?")
        assert [vna.query("SYST:ERR?")[:4] for _ in range(3)] == ["-420", "-410", '+0,"']


def test_scikit_rfs_nanovna_and_a_grbl_streamer_scan(lab_of, survey):
    from skrf.vi.vna.nanovna import NanoVNAv2

    lab = lab_of(vna="nanovna-v2", stage="grbl")
    vna = NanoVNAv2(f"ASRL{lab.vna_serial}::INSTR")
    gantry = pytest.importorskip("pygrbl_streamer").GrblStreamer(lab.positioner_serial)
    gantry.connect()
    try:
        vna.frequency = skrf.Frequency.from_f(survey.frequencies, unit="Hz")
        assert gantry.command("$H")
        for row in (3, 20):
            assert gantry.command(f"G21 G90 G1 X{lab.readings_mm()[row, 0]} F600") and gantry.command("G4 P0.01")
            assert vna.get_s11_s21()[0].s.ravel() == pytest.approx(survey.total[row].ravel(), abs=1e-8)
    finally:
        gantry.disconnect()
        vna._resource.close()
    assert lab.errors == lab.lapses == []


def test_a_nanovna_gives_s21_and_stale_records_unless_its_queue_is_emptied(lab_of, two_port):
    lab = lab_of(two_port, vna="nanovna-v2")
    with serial.Serial(lab.vna_serial, timeout=10) as port:

        def s21(first=b""):
            port.write(first + bytes([0x18, 0x30, 56]))
            waves = np.frombuffer(port.read(56 * 32), "<i4").reshape(56, 8)[:, :6].reshape(56, 3, 2) @ [1, 1j]
            return waves[:, 2] / waves[:, 0]

        assert s21() == pytest.approx(two_port.total[0, :, 1, 0], abs=1e-8)
        lab.connect("thru")
        assert np.abs(s21()) == pytest.approx(0.7) and "empty its queue" in lab.lapses[0]
        assert s21(bytes([0x20, 0x30, 0])) == pytest.approx(1)


def test_a_nanovna_cuts_a_long_sweep_and_stays_in_usb_mode_until_it_is_told_to_leave(lab_of, wire):
    lab = lab_of(vna="nanovna-v2")
    client, device = wire(lab.vna), lab._server.instruments["vna"]
    step, points = (100_000).to_bytes(8, "little"), (1100).to_bytes(2, "little")
    client.socket.sendall(b"\x23\x10" + step + b"\x21\x20" + points + b"\x11\x20" + b"\x18\x30\xdc" * 5)
    assert client.file.read(2) == points
    indices = np.frombuffer(client.file.read(1100 * 32), "<u2")[12::16]
    assert indices.tolist() == [*range(1024), *range(76)] and "1024 points" in lab.lapses[0] and device.in_usb_mode
    client.socket.sendall(b"\x20\x26\x02\x0d")
    assert client.file.read(1) == b"2" and not device.in_usb_mode


def test_pymeasures_ena_measures_transmission(lab_of, two_port):
    from pymeasure.instruments.agilent import AgilentE5062A

    lab = lab_of(two_port, vna="ena")
    vna = AgilentE5062A(lab.vna_instr, visa_library="@py")
    with closing(vna.adapter):
        channel = vna.channels[1]
        channel.visible_traces, vna.trigger_source = 2, "BUS"
        channel.traces[2].parameter = "S21"
        channel.traces[2].activate()
        channel.trace_format = "POL"
        vna.trigger_single(), vna.wait_for_complete()
        real, imaginary = channel.data
        assert real + 1j * imaginary == pytest.approx(two_port.total[0, :, 1, 0])
        channel.trace_format = "MLIN"
        assert channel.data[0] == pytest.approx(0.7) and channel.frequencies == pytest.approx(two_port.frequencies)
    assert lab.errors == lab.lapses == []


def test_the_gantry_queues_holds_and_locks(lab_of):
    with serial.Serial(lab_of(stage="grbl", real_time=True).positioner_serial, timeout=10) as port:

        def ask(text):
            port.write(text)
            return port.readline().decode().strip()

        assert b"Grbl 1.1h" in port.read_until(b"]\r\n")
        assert [ask(line + b"\n") for line in (b"G1 X1", b"G38", b"X" * 90)] == ["error:22", "error:20", "error:11"]
        assert ask(b"G1 X0 F60\n") == "ok" and ask(b"?").startswith("<Run|MPos:-")
        assert ask(b"!?").startswith("<Hold:0") and ask(b"~?").startswith("<Run")
        assert [ask(b"G0 X5000\n"), ask(b"")] == ["ALARM:2", "[MSG:Reset to continue]"]
        port.write(b"?$X\nG0 X1\n?")
        time.sleep(0.05)
        assert [ask(b"\x18"), ask(b""), ask(b"")] == ["", "Grbl 1.1h ['$' for help]", "[MSG:'$H'|'$X' to unlock]"]
        assert ask(b"G0 X1\n") == "error:9"


def test_the_gantrys_machine_space_is_negative_and_a_work_offset_gives_the_readings(lab_of, wire):
    lab = lab_of(stage="grbl", positioner={"origin": [0.28], "direction": [-1], "travel": [[-0.02, 0.5]]})
    gantry = wire(lab.positioner)

    def machine_x_after(*lines):
        assert [gantry.ask(line) for line in (*lines, "G4 P0")] == ["ok\r"] * (len(lines) + 1)
        gantry.socket.sendall(b"?")
        return float(gantry.file.readline().split(b"MPos:")[1].split(b",")[0])

    assert machine_x_after("$H") == -500
    assert machine_x_after("G21 G90 G1 X200 F600") == -300
    assert lab.antenna_position == pytest.approx([0.08, lab.positions[0, 1]])
    assert machine_x_after("$H", "G92 X0", "G0 X150") == -350
    assert machine_x_after("G53 G0 X-10") == -10
    assert gantry.ask("G53 G0 X1") == "ALARM:2\r"


@pytest.mark.parametrize(
    ("vna", "stage"),
    [("ena", "esp300"), *(pytest.param(vna, "grbl", marks=pytest.mark.full) for vna in ("pna", "nanovna-v2"))],
)
def test_acquire_gives_the_same_calibrated_result_through_every_device(gprbed, lab_of, dataset, survey, vna, stage):
    lab = lab_of(vna=vna, stage=stage, preset="laboratory", antenna=0.0, kit=0.0, drift=0.0, flex=0.0, backlash=0.0)
    address = lab.vna_serial if vna == "nanovna-v2" else lab.vna_instr
    models = ("--vna-model", vna, "--positioner-model", stage, "--vna", address, "--positioner", lab.positioner_serial)
    finished = gprbed(
        "acquire", *models, "--scenario", dataset, "--no-standards", "--home", "--averages", 2, "-o", "raw"
    )
    assert finished.code == 0 and gprbed("calibrate", "sol", "raw", "-o", "done").code == 0, finished.err
    assert np.abs(open_dataset("done").survey.total - survey.total).std() < 3e-4 and lab.errors == lab.lapses == []


@pytest.mark.parametrize("door", ["vna_instr", "vna_serial", "positioner_serial", "vna", "positioner"])
def test_a_server_survives_garbage_half_a_message_a_flood_and_a_vanishing_client(gprbed, lab_of, wire, door):
    vna = "pna" if door == "vna_instr" else "nanovna-v2"
    lab = lab_of(vna=vna, stage="grbl")
    junk = np.random.default_rng(0).bytes(20_000)
    offset = wire(lab.positioner).ask("$#")[len("[G54:") : -len("]\r")].split(",")
    before = psutil.Process().memory_info().rss
    for data in (junk, b"\x80\0\0\x40half", b"\x23\0", b"\xff" * 4 + b"A" * 70_000, b"\x18\x30\xff?" * 100, b"G0 X"):
        with suppress(OSError):
            if door.endswith("serial"):
                with serial.Serial(lab.resources[door], write_timeout=5) as port:
                    port.write(data)
                    time.sleep(0.03)
            else:
                number = int(lab.resources[door].replace(",", "::").split("::")[2])
                with socket.create_connection(("127.0.0.1", number), timeout=5) as link:
                    link.sendall(data)
        time.sleep(0.05)
    last = None
    while last != (last := lab.log[-1:]):  # until it has carried out what the vanished clients left
        time.sleep(0.3)
    growth = psutil.Process().memory_info().rss - before
    stage = lab.resources[door if "positioner" in door else "positioner"]
    with socket.create_connection(("127.0.0.1", int(lab.positioner.split("::")[2]))) as link:
        link.sendall("\x18$X\nG10 L2 P1 X{} Y{} Z{}\nG4 P0\n".format(*offset).encode())
        time.sleep(0.1)
    options = ("--vna", lab.resources[door if "vna" in door else "vna"], "--vna-model", vna, "--positioner", stage)
    sweep = ("--start", 1.5e9, "--stop", 2e9, "--points", 3, "--x", 0.2, "--positioner-model", "grbl")
    finished = gprbed("acquire", *options, *sweep, "--no-sol", "-o", "raw")
    assert finished.code == 0 and growth < 100e6, finished.err


def test_the_released_sockets_answer_as_before_and_know_more(lab, vna, stage):
    assert vna.ask("*OPC?") == "1" and stage.ask("1ID?") == "gprbed virtual stage"
    assert vna.code("DISP:ARR QUAD;:SENS:SWE:GEN:POIN ON;:MMEM:CDIR 'D:/data';:SENS:SWE:MODE SING;*WAI") == 0
    assert vna.code("MMEM:STOR:DATA 'a.csv','CSV Formatted Data','Trace','RI',1") == 0
    assert b"S11(REAL),S11(IMAG)" in vna.block("MMEM:TRAN? 'D:\\data\\a.csv'")
    assert vna.ask("STAT:OPER:AVER1:COND?") == "2"
    assert stage.ask("1AU500;1VB0;1FR0.01;1SU0.001;1ZB0H;1ZH24H;1ZH?") == "24H" and stage.ask("PH") and not lab.errors


@pytest.mark.parametrize(
    ("script", "lapse", "code"),
    [
        ("SENS:SWE:TIME 100;MODE SING;:CALC:DATA? SDATA", "before the sweep was known", 0),
        ("INIT;*OPC?", "manual trigger source", -213),
        ("INIT:CONT OFF;:SENS:SWE:MODE SING;*WAI;:CALC:DATA? SDATA", "waits for INIT", 0),
        ("CALC:PAR:DEL:ALL;:CALC:PAR:DEF 'a',S11;:CALC:FORM MLIN;*OPC?", "selected it", -221),
        ("CALC:PAR:DEF 'a',S11;:DISP:WIND2:TRAC1:FEED 'a';*OPC?", "before DISP:WIND:STAT", -221),
    ],
)
@pytest.mark.parametrize("faithful", [False, True])
def test_what_a_real_vna_would_punish_is_noted(lab_of, wire, faithful, script, lapse, code):
    lab = lab_of(faithful=faithful)
    vna = wire(lab.vna)
    vna.ask(script)
    assert len(lab.lapses) == 1 and lapse in lab.lapses[0] and vna.code() == code * faithful


@pytest.mark.full
def test_the_fixture_warns_of_a_forgotten_homing_and_fails_when_strict(dataset, tmp_path):
    (tmp_path / "test_it.py").write_text(
        "import pytest, pyvisa\n"
        f"@pytest.mark.virtual_lab({str(dataset)!r})\n"
        "@pytest.mark.parametrize('virtual_lab', [{}, {'strict': True}], indirect=True)\n"
        "def test_it(virtual_lab):\n"
        "    stage = pyvisa.ResourceManager('@py').open_resource(virtual_lab.positioner, read_termination='\\n')\n"
        "    stage.query('1MO;1PA200;1MD?')\n"
    )
    said = subprocess.run([sys.executable, "-m", "pytest", "-q"], cwd=tmp_path, capture_output=True, text=True).stdout
    assert "1 failed, 1 passed" in said and "GprbedWarning: on a real bench this would fail: axis 1" in said


@pytest.mark.full
def test_the_bistatic_sandbox_has_its_echo_in_s21(gprbed):
    with start_lab("sandbox-bistatic") as lab:
        addresses = ("--vna", lab.vna, "--positioner", lab.positioner, "--home")
        assert max(lab.interpolation_errors().values()) < 0.02
        assert gprbed("acquire", *addresses, "--scenario", "sandbox-bistatic", "-o", "raw").code == 0
    assert gprbed("calibrate", "solt", "raw", "-o", "done").code == 0
    found = gprbed("image", "done", "--parameter", "S21", "--json").json
    assert (
        np.hypot(*np.subtract(found["targets"][0]["centre"], [0.03, -0.09])) < 0.02
        and Path("raw/standards/thru").exists()
    )
