"""What `acquire` must never do to a real bench."""

import io
import re
import signal
import threading
import time
from pathlib import Path

import numpy as np
import pytest

from gprbed.harness import Survey, open_dataset
from gprbed.harness.instruments.pna.instrument import Pna

MOTION = re.compile(r"> .*(\d(PA|PR|OR|MO)(?!\?)|G1 |\$H|\$X|~)")
SLOW = {"real_time": True, "positioner": {"origin": [0.28], "direction": [-1], "speed": 0.02}}


def motions(lines):
    return [line.partition("> ")[2] for line in lines if "positioner" in line and MOTION.search(line)]


def await_motion(lab, count):
    deadline = time.monotonic() + 60
    while len(motions(lab.log)) < count:
        assert time.monotonic() < deadline
        time.sleep(0.002)


def is_still(lab):
    before = lab.antenna_position
    time.sleep(0.1)
    return np.array_equal(before, lab.antenna_position)


@pytest.mark.parametrize(
    ("stage", "stop", "options", "cause"),
    [
        ("esp300", b"AB\n", (), "motor of axis 1 is off"),
        ("esp300", b"AB\n", ("--faithful",), "EMERGENCY STOP"),
        ("esp300", b"1MF\n", (), "motor of axis 1 is off"),
        ("esp300", b"1ST\n", (), "was stopped"),
        ("esp300", b"1ST\n", ("--home",), "was stopped"),
        ("esp300", b"1XX\n", (), "COMMAND DOES NOT EXIST"),
        ("grbl", b"!", (), "feed hold"),
        ("grbl", b"\x18", (), "ALARM:3"),
        ("grbl", b"\x18", ("--home",), "ALARM:6"),
    ],
)
def test_a_stop_in_mid_move_ends_the_scan_and_nothing_moves_after(scan, lab_of, wire, stage, stop, options, cause):
    lab, homing = lab_of(stage=stage, faithful="--faithful" in options, **SLOW), "--home" in options
    other, before = wire(lab.positioner), (stage == "esp300") + (1 if homing else 2)

    def interfere():
        await_motion(lab, before)
        time.sleep(0.02)
        other.socket.sendall(stop)

    thread = threading.Thread(target=interfere)
    thread.start()
    options = ["--home"] if homing else []
    finished = scan(lab, "--positioner-model", stage, "--x", "-0.16,0.17", *options)
    thread.join()
    assert finished.code == 3 and cause in finished.err.lower().replace(cause.lower(), cause), finished.err
    assert len(motions(lab.log)) == before and is_still(lab)
    assert homing or "1 of 2 sweeps are saved" in finished.err


@pytest.mark.parametrize(("seconds", "cause"), [(0, "FOLLOWING ERROR"), (1e3, "jammed")])
def test_a_jam_is_not_tried_again_and_the_scan_resumes(scan, lab, survey, seconds, cause):
    lab.inject_fault("stall", at=5, seconds=seconds)
    finished = scan(lab, "--timeout", 0.3)
    assert finished.code == 3 and cause in finished.err and "5 of 34 sweeps are saved" in finished.err
    sent = motions(lab.log)
    assert len(sent) == 7 and sum("MO" in line for line in sent) == 1
    assert scan(lab, "--resume").json["resumed"] == 5
    np.testing.assert_array_equal(open_dataset("raw").survey.total, survey.total)


def test_a_broken_link_repeats_no_move(scan, lab):
    lab.inject_fault("drop", instrument="positioner", match="MD?", at=3, every=7)
    assert scan(lab, "--timeout", 0.3).json["retries"] > 3
    sent = motions(lab.log)
    assert len(sent) == len(set(sent)) == 35


@pytest.mark.parametrize(
    ("number", "stage", "options"),
    [
        (signal.SIGTERM, "esp300", ["--home"]),
        pytest.param(signal.SIGINT, "esp300", [], marks=pytest.mark.full),
        pytest.param(signal.SIGHUP, "grbl", [], marks=pytest.mark.full),
        pytest.param(signal.SIGINT, "grbl", ["--home"], marks=pytest.mark.full),
    ],
)
def test_a_signal_stops_the_axes(program, lab_of, tmp_path, number, stage, options):
    lab = lab_of(stage=stage, **SLOW)
    addresses = ("--vna", lab.vna, "--positioner", lab.positioner_serial, "--positioner-model", stage)
    process = program("acquire", *addresses, "--x", 0.12, "--no-sol", "-o", tmp_path / "raw", *options)
    await_motion(lab, 1 + (stage == "esp300"))
    assert not is_still(lab)
    process.send_signal(number)
    assert process.wait() == 128 + number and b"Traceback" not in process.stderr.read() and is_still(lab)


def test_an_exception_stops_the_axes(scan, lab_of, monkeypatch):
    lab = lab_of(**SLOW)
    monkeypatch.setattr("gprbed.harness.instruments.acquiring.positioner_client.PositionerClient._wait_for_move", None)
    with pytest.raises(TypeError):
        scan(lab, "--x", "0.17")
    assert is_still(lab)


@pytest.mark.parametrize("options", [("--x", "0:2:0.1"), ("--stop", "3GHz"), ("--dry-run",), ("--speed", 5)])
def test_motors_stay_off_until_all_checks_have_passed(scan, lab, options):
    finished = scan(lab, "--home", *options)
    assert not motions(lab.log) and not Path("raw").exists()
    assert ("from 110 to 440 mm" in finished.out) if "--dry-run" in options else finished.code > 1


def test_real_instruments_move_only_after_a_yes(scan, lab, monkeypatch):
    monkeypatch.setattr(Pna, "identity", "Keysight Technologies,N5227B,0,A.13")
    for answer in ("", "\n", "no\n"):
        monkeypatch.setattr("sys.stdin", io.StringIO(answer))
        finished = scan(lab)
        assert finished.code == 2 and "axis 1 goes from 110 to 440 mm" in finished.err and not motions(lab.log)
    monkeypatch.setattr("sys.stdin", io.StringIO("yes\n"))
    assert scan(lab).code == scan(lab, "--yes", "--overwrite").code == 0


def test_the_antenna_rises_before_it_travels_and_is_lowered_after(acquire, lab_of):
    def moves(*options):
        points = [(x, y) for y in (0.02, 0.05) for x in (0.28, 0.27)]
        lab = lab_of(Survey.from_spectra(np.ones((4, 2)), points, [1e9, 2e9]))
        assert acquire(lab, "--no-sol", "--overwrite", *options).code == 0
        return [line.replace(".000000000", "") for line in motions(lab.log)[1:]]

    assert moves("--x", "0.01", "--height", "0.05,0.02") == ["2PA50", "1PA10", "2PA20"]
    assert moves("--x", "0,0.01", "--height", "0.02", "--lift", "5mm")[-3:] == ["2PA25", "1PA10", "2PA20"]


def test_speed_and_settling_time_are_kept(scan, lab):
    assert scan(lab, "--x", "0,0.01", "--speed", "5mm/s", "--settle", "0.2s").code == 0
    assert motions(lab.log)[0] == "1VA5.000000000;1MO"
    moved, swept = ([float(line.split()[0]) for line in lab.log if text in line] for text in ("> 1PA", "MODE SING"))
    assert len(moved) == 2 and (np.subtract(swept, moved) >= 0.199).all()


def powers(lab):
    return [float(found[1]) for line in lab.log if (found := re.search(r"> SOUR1:POW\d? (\S+)", line))]


def test_the_power_is_set_before_the_source_goes_on_and_is_not_raised_unasked(scan, lab, vna):
    vna.ask("OUTP OFF;:SOUR:POW -25;*OPC?")
    assert scan(lab, "--x", 0).code == 0 and max(powers(lab)) == -25
    assert scan(lab, "--x", 0, "--power", -10, "--overwrite").code == 0
    sent = [line.partition("> ")[2] for line in lab.log]
    assert "OUTP ON" not in sent[sent.index("OUTP OFF") : sent.index("SOUR1:POW1 -10.0")]
    assert vna.ask("OUTP?") == "0" and float(vna.ask("SOUR:POW?")) == -25


@pytest.mark.parametrize("model", ["pna", "ena"])
def test_the_vna_is_left_as_it_was_found_also_after_a_failure(scan, lab_of, wire, model):
    lab = lab_of(vna=model, faithful=True)
    asked = ["SENS:FREQ:STAR", "SENS:SWE:POIN", "SENS:SWE:TYPE", "SENS:BAND", "SENS:AVER", "TRIG:SOUR", "FORM:DATA"]
    asked += ["FORM:BORD", "INIT:CONT"]
    if model == "pna":
        asked += ["CALC:PAR:CAT", "CALC:PAR:SEL", "SENS:SWE:MODE"]
    vna = wire(lab.vna)
    vna.ask("SENS:FREQ:STAR 1.6e9;:SENS:SWE:POIN 7;TYPE LOG;:SENS:BAND 300;:SENS:AVER ON;*OPC?")
    before = [vna.ask(f"{header}?") for header in asked]
    lab.inject_fault("stall", at=3, seconds=0)
    for code, options in ((3, ()), (0, ("--resume",))):
        finished = scan(lab, "--vna-model", model, "--averages", 2, *options)
        assert finished.code == code and "LOG becomes LIN" in finished.err, finished.err
        assert [vna.ask(f"{header}?") for header in asked] == before


def test_the_vnas_own_correction_is_back_afterwards(scan, lab, vna):
    vna.write("SENS:CORR:COLL:METH REFL3;:SENS:CORR:COLL STAN1;COLL STAN2;COLL STAN3;:SENS:CORR:COLL:SAVE")
    assert scan(lab, "--x", 0, "--start", 1.5e9).code == 0 and vna.ask("SENS:CORR?") == "1" and not lab.errors


def test_a_sweep_type_that_cannot_be_kept_is_refused(acquire, lab, vna):
    vna.ask("SENS:SWE:TYPE CW;*OPC?")
    assert "of type CW" in acquire(lab, "--no-sol").err and vna.ask("SENS:SWE:TYPE?") == "CW"


def test_a_users_function_moves_a_home_made_stage_and_is_stopped(gprbed, lab):
    Path("mine.py").write_text(
        "def note(text):\n    open('calls', 'a').write(f'{text}\\n')\n"
        "def move(x, height):\n    note(x)\n    assert x < 0.25, 'end switch'\n"
        "def stop():\n    note('stop')\n"
    )
    finished = gprbed(
        "acquire", "--vna", lab.vna, "--move", "mine.py:move", "--x", "0.1:0.4:0.1", "--no-sol", "-o", "raw"
    )
    assert finished.code == 3 and "end switch" in finished.err and "2 of 4 sweeps are saved" in finished.err
    assert Path("calls").read_text().split() == ["0.1", "0.2", "0.3", "stop"]
