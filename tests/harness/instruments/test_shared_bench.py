"""A bench that something else uses during a scan."""

from pathlib import Path

import numpy as np
import pytest

from gprbed.geometries.base import InstrumentError
from gprbed.harness import load_scenario, open_dataset
from gprbed.harness.files import read_touchstone
from gprbed.harness.instruments.acquiring.link import Link
from gprbed.harness.instruments.acquiring.vna import SweepSettings
from gprbed.harness.instruments.acquiring.vna_client import VnaClient
from gprbed.harness.instruments.pna.instrument import Pna
from gprbed.harness.instruments.positioner.esp300 import Esp300
from gprbed.harness.instruments.ring.scanner import RingScanner
from gprbed.harness.instruments.serving.lab import Lab
from gprbed.harness.instruments.serving.sources import Replay
from gprbed.harness.verification.ring import exact_survey

FOUR = ("--x", "-0.16:-0.13:0.01")  # the survey's first four positions
TRIGGERS = {"pna": "MODE SING", "ena": "TRIG:SING"}
FAST = {"origin": [0.28], "direction": [-1], "speed": 1.0}
full = pytest.mark.full


class Intruder:
    """A lab's log that makes a second client send a line when the scan has sent some text so many times."""

    def __init__(self, wire):
        self._wire, self._cues = wire, []

    def on(self, text, count, address, line):
        self._cues.append({"text": text, "left": count, "client": self._wire(address), "line": line})

    def __call__(self, entry):
        for cue in self._cues:
            if " > " in entry and cue["text"] in entry:
                cue["left"] -= 1
                if cue["left"] == 0:
                    cue["client"].write(cue["line"])


@pytest.fixture
def intruder(wire):
    return Intruder(wire)


def assert_stopped_with_only_right_sweeps(finished, cause, survey, kept=2):
    assert (finished.code, cause in finished.err) == (3, True), finished.err
    saved = [read_touchstone(path).total[0] for path in sorted(Path("raw").rglob("*.s1p"))]
    np.testing.assert_allclose(saved, survey.total[:kept], atol=1e-8)


def assert_resumes(finished, survey):
    assert finished.code == 0, finished.err
    np.testing.assert_allclose(open_dataset("raw").survey.total, survey.total[:4], atol=1e-8)


@pytest.mark.parametrize(
    ("model", "line", "cause"),
    [
        ("pna", "SENS:FREQ:STAR 1.5e9", "SENS1:FREQ:STAR is now 1500000000, not 1450000000"),
        pytest.param("pna", "SENS:SWE:POIN 11", "SENS1:SWE:POIN", marks=full),
        ("pna", "SENS:FREQ:STAR 1.5e9;STAR 1.45e9", "if only for a moment"),
        pytest.param("pna", "BENC:CONN 'background'", "'background' in place of 'scene'", marks=full),
        ("ena", "SENS:FREQ:STAR 1.5e9", "SENS1:FREQ:STAR"),
        pytest.param("pna", "SENS:SWE:TYPE LOG", "SENS1:SWE:TYPE", marks=full),
        pytest.param("pna", "SENS:BAND 50", "SENS1:BAND", marks=full),
        pytest.param("pna", "SOUR:POW -20", "SOUR1:POW1", marks=full),
        pytest.param("pna", "OUTP OFF", "OUTP", marks=full),
        pytest.param("pna", "SENS:AVER:COUN 4;STAT ON", "SENS1:AVER", marks=full),
        pytest.param("pna", "FORM:BORD NORM", "FORM:BORD", marks=full),
        pytest.param("pna", "TRIG:SOUR EXT", "TRIG:SOUR", marks=full),
        pytest.param("pna", "CALC:PAR:DEL 'gprbed_S11'", "CALC1:PAR:CAT", marks=full),
        pytest.param("pna", "*RST", "something else has changed", marks=full),
        pytest.param("ena", "SENS:CORR:STAT ON", "SENS1:CORR:STAT", marks=full),
        pytest.param("ena", "INIT:CONT OFF", "INIT1:CONT", marks=full),
    ],
)
@pytest.mark.parametrize("moment", [pytest.param("moving", marks=full), "sweeping"])
def test_a_changed_setting_ends_the_scan_and_it_resumes(scan, lab_of, intruder, survey, model, line, cause, moment):
    lab = lab_of(vna=model, log=intruder)
    intruder.on("1PA" if moment == "moving" else TRIGGERS[model], 3, lab.vna, line)
    options = (*FOUR, "--vna-model", model, "--timeout", 1)
    assert_stopped_with_only_right_sweeps(scan(lab, *options), cause, survey)
    assert_resumes(scan(lab, *options, "--resume"), survey)


@full
@pytest.mark.parametrize(
    ("model", "line"),
    [("pna", "ABOR"), ("pna", "SENS:SWE:MODE HOLD"), ("ena", "ABOR")],
)
def test_an_aborted_sweep_does_not_pass_the_last_ones_data_for_its_own(scan, lab_of, intruder, survey, model, line):
    lab = lab_of(vna=model, log=intruder, real_time=True, positioner=FAST)
    intruder.on(TRIGGERS[model], 3, lab.vna, line)
    finished = scan(lab, *FOUR, "--vna-model", model, "--if-bandwidth", 100)
    assert_stopped_with_only_right_sweeps(finished, "aborted", survey)


def test_a_change_while_the_scan_sets_up_is_not_taken_for_its_own(lab_of, intruder):
    lab = lab_of(log=intruder)
    intruder.on("SOUR1:POW1 -10", 1, lab.vna, "SENS:BAND 50;:SOUR:POW -20")
    with Link(lab.vna, "VNA") as link:
        VnaClient(link).configure(lab.frequencies, 1, SweepSettings(1000, -10))
        assert (link.number("SENS:BAND?"), link.number("SOUR:POW?")) == (1000, -10)


@full
def test_a_client_that_only_looks_does_not_end_the_scan(scan, lab_of, intruder, survey):
    lab = lab_of(log=intruder)
    intruder.on("MODE SING", 2, lab.vna, "*IDN?;:SENS:FREQ:STAR?;:CALC:DATA? SDATA;:CALC:MARK ON;:DISP:ARR TILE")
    intruder.on("MODE SING", 3, lab.positioner, "1TP;1MD?")
    assert_resumes(scan(lab, *FOUR), survey)


@full
def test_a_pna_without_the_status_registers_is_still_driven(scan, lab, survey, monkeypatch):
    known = [each for each in Pna.commands.commands if "INTegrity" not in each.pattern and "DEVice" not in each.pattern]
    monkeypatch.setattr(Pna, "commands", type(Pna.commands)(*known))
    assert_resumes(scan(lab, *FOUR), survey)


@full
def test_an_esp300_with_one_axis_is_still_driven(scan, lab, survey):
    [positioner] = [each for each in lab._server.instruments.values() if isinstance(each, Esp300)]
    del positioner.stages[1:]
    assert_resumes(scan(lab, *FOUR), survey)


@pytest.mark.parametrize(
    ("stage", "cue", "line", "options"),
    [
        ("esp300", "1MD?", "1PA300", ["--settle", 0.06]),
        pytest.param("esp300", "MODE SING", "1PA300", [], marks=full),
        pytest.param("esp300", "MODE SING", "1PA0", [], marks=full),
        pytest.param("grbl", "MODE SING", "G0 X300", [], marks=full),
        ("grbl", "MODE SING", "G0 X300\nG0 X420", []),
        pytest.param("grbl", "MODE SING", "$J=X300 F600", [], marks=full),
        pytest.param("grbl", "MODE SING", "\x18", [], marks=full),
    ],
)
def test_a_moved_axis_ends_the_scan_and_it_resumes(scan, lab_of, intruder, survey, stage, cue, line, options):
    lab = lab_of(stage=stage, log=intruder)
    intruder.on(cue, 3 + (cue == "1MD?"), lab.positioner, line)  # the first MD? is asked before any move
    options = (*FOUR, "--positioner-model", stage, *options)
    if line == "\x18":
        cause = "was reset"
    elif cue == "1MD?":
        cause = "stands at 0.3 m"
    else:
        cause = "something else"
    assert_stopped_with_only_right_sweeps(scan(lab, *options), cause, survey)
    assert_resumes(scan(lab, *options, "--resume"), survey)


@full
def test_an_axis_that_leaves_and_returns_within_a_long_sweep_is_seen(scan, lab_of, intruder, survey):
    lab = lab_of(log=intruder, real_time=True, positioner=FAST)
    intruder.on("MODE SING", 2, lab.positioner, "1PA425;1WS300;1PA430")
    assert_stopped_with_only_right_sweeps(scan(lab, *FOUR, "--if-bandwidth", 100), "has moved it", survey, kept=1)


@full
@pytest.mark.parametrize(
    ("stage", "line", "cause", "refusal", "remedy"),
    [
        ("esp300", "3MO;3PA5", "axis 3 stands at 0.005 m", "which the scan does not drive", "3PA0;3WS;3TP"),
        ("esp300", "1DH400", "axis 1 stands at 0.4 m", "software limits", "1DH420;1TP"),
        ("grbl", "G92 X400", "work offset was changed", "work offsets read", "G92.1"),
        ("grbl", "G1 Z5", "axis 3 stands at", "which the scan does not drive", "G1 Z0"),
    ],
)
def test_a_new_zero_or_a_moved_undriven_axis_must_be_put_back_before_the_scan_goes_on(
    scan, lab_of, intruder, wire, survey, stage, line, cause, refusal, remedy
):
    lab = lab_of(stage=stage, log=intruder)
    intruder.on("MODE SING", 3, lab.positioner, line)
    options = (*FOUR, "--positioner-model", stage)
    assert_stopped_with_only_right_sweeps(scan(lab, *options), cause, survey)
    refused = scan(lab, *options, "--resume")
    assert (refused.code, refusal in refused.err) == (2, True), refused.err
    wire(lab.positioner).ask(remedy)
    assert_resumes(scan(lab, *options, "--resume"), survey)


@full
def test_a_unit_that_changes_at_zero_is_seen_before_the_next_move(acquire, lab_of, intruder, survey):
    lab = lab_of(survey.with_positions(survey.positions + np.array([0.11, 0])), log=intruder)
    intruder.on("MODE SING", 1, lab.positioner, "1SN4")
    finished = acquire(lab, "--x", "0,0.01", "--no-sol")
    assert (finished.code, "unit of axis 1" in finished.err) == (3, True), finished.err
    assert lab.antenna_position[0] == pytest.approx(0.28)


def test_an_esp300_that_has_restarted_goes_on_only_with_homing(scan, lab, stage, survey):
    lab.inject_fault("stall", at=2, seconds=0)
    assert scan(lab, *FOUR).code == 3
    stage.ask("1MO;1PA0;1WS;1MF;TE?")  # as after a loss of power
    refused = scan(lab, *FOUR, "--resume")
    assert (refused.code, "as after a restart" in refused.err) == (2, True), refused.err
    assert_resumes(scan(lab, *FOUR, "--resume", "--home"), survey)


@full
def test_an_esp300s_limits_are_checked_again_once_homing_has_moved_its_zero(acquire, lab, stage):
    stage.ask("1DH1000;TE?")
    refused = acquire(lab, "--x", "1.0", "--home", "--no-sol")
    assert (refused.code, "past the limits" in refused.err) == (2, True), refused.err
    assert not [line for line in lab.log if "1PA" in line]


USER_STAGE = """
from pathlib import Path
Path("loaded").touch()
place = [0.0, 0.0]
asked = []

def move(x, height):
    place[0] = x

def current_point():
    asked.append(place[0])
    return {}
"""


@full
@pytest.mark.parametrize(
    ("answer", "code", "cause"),
    [
        ("place", 0, ""),
        ("[0.25, 0] if asked.count(0.2) > 1 else place", 3, "not at 0.2 m: something else has moved it. 1 of 2"),
        ("None", 2, "must return the point's 2 readings"),
    ],
)
def test_a_users_stage_that_tells_its_point_is_checked_too(gprbed, lab, answer, code, cause):
    Path("mine.py").write_text(USER_STAGE.format(answer))
    finished = gprbed("acquire", "--vna", lab.vna, "--move", "mine.py:move", "--x", "0.1,0.2", "--no-sol", "-o", "raw")
    assert (finished.code, cause in finished.err) == (code, True), finished.err


def test_a_switch_that_is_set_during_a_sweep_ends_a_rings_scan(intruder):
    scenario = load_scenario("ring-scanner", {"antenna.count": 4})
    survey = exact_survey(scenario)
    replay = Replay(survey, scenario.bench, 0, scenario, {"reference": survey})
    with Lab(replay, log=intruder) as lab, Link(lab.vna, "VNA") as vna, Link(lab.switch, "switch") as switch:
        scanner = RingScanner(VnaClient(vna), switch, survey.frequencies, SweepSettings())
        intruder.on("MODE SING", 2, lab.switch, "ROUT:PAIR 3,1")
        with pytest.raises(InstrumentError, match="the switch stands at 3,1, not at 0,2"):
            scanner.from_antenna(0)
