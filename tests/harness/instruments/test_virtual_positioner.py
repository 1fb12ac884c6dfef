import time

import numpy as np
import pytest

from gprbed.harness.verification.instruments import echoes


@pytest.mark.parametrize(
    ("command", "code"),
    [
        ("1MF;1PA200", 113),
        ("3PA1", 313),
        ("1PA9999", 106),
        ("2PR-9999", 207),
        ("1SR9999;1PA9999", 104),
        ("1VA1e6", 110),
        ("1VA0", 101),
        ("4TP", 9),
        ("PA1", 37),
        ("1PA", 38),
        ("1XX", 6),
    ],
)
def test_a_bad_move_queues_the_controllers_code(stage, command, code):
    assert stage.ask(f"{command};TE?") == str(code)
    assert stage.ask("TE?") == "0"


def test_the_antenna_follows_the_laboratory_frame_through_a_new_zero_and_other_units(lab, stage):
    stage.ask("1PA185\r1WS0\r1DH\r1SN3\r1PR-5000\r1MD?")
    assert stage.ask("1TP") == "-5000.000000"
    np.testing.assert_allclose(lab.antenna_position, [0.1, 0.035])
    assert (stage.ask("1SL?"), stage.ask("1SL-6000;1PA-7000;TE?")) == ("-285000.000000", "107")


def test_homing_goes_to_zero_but_keeps_the_height_of_a_line_scan(stage):
    assert stage.ask("2PA50;1OR1;2OR1;WS;TP") == "0.000000,35.000000,0.000000"


def test_a_move_takes_its_distance_over_its_speed_in_virtual_time(vna, stage):
    assert stage.ask("1VA0.1;1PA340;1MD?") == "1"
    assert float(vna.ask("BENC:TIME?")) == pytest.approx(1000)


def test_a_sweep_during_a_move_sees_each_frequency_where_the_antenna_is_then(vna, stage, survey):
    stage.ask("1VA2;1PA110;TE?")
    found = vna.trace("SENS:SWE:TIME 112;MODE SING;:CALC:DATA? SDATA")
    passing = -0.16 + 0.004 * np.arange(56)
    np.testing.assert_allclose(found, np.diag(echoes(passing, survey.frequencies)), atol=2e-4)
    assert (stage.ask("1MD?"), stage.ask("1TP")) == ("0", "216.000000")


def test_a_script_that_sleeps_long_enough_finds_the_move_done(vna, stage, survey):
    stage.ask("1VA1000;1PA430;TE?")
    time.sleep(0.02)
    np.testing.assert_array_equal(vna.trace(), survey.total[1, :, 0, 0])


def test_in_real_time_nothing_ends_because_it_is_asked_about(lab_of, wire, survey):
    lab = lab_of(real_time=True)
    vna, stage = wire(lab.vna), wire(lab.positioner)
    assert stage.ask("1MO;1VA0.01;1PA430;1MD?") == "0"
    assert stage.ask("1VA200;1PA430;1WS;1TP") == "430.000000"
    assert vna.ask("SENS:SWE:TIME 1000;MODE SING;MODE?") == "SING"
    assert vna.ask("ABOR;:SENS:SWE:TIME 0;MODE SING;*OPC?;MODE?") == "1;HOLD"
    np.testing.assert_array_equal(vna.trace(), survey.total[1, :, 0, 0])


def test_backlash_parts_the_two_directions_while_the_encoder_reads_the_same(lab_of, wire):
    lab = lab_of(backlash=0.001)
    stage, reached = wire(lab.positioner), []
    for before in (200, 400):
        assert stage.ask(f"1MO;1PA{before};1WS;1PA300;1TP") == "300.000000"
        reached.append(lab.antenna_position[0])
    assert reached == pytest.approx([-0.0195, -0.0205])


def test_a_stalled_axis_sticks_halfway_and_then_trips_its_motor(vna, stage):
    vna.ask("BENC:FAUL STAL,POS,1,1000;FAUL STAL,POS,2,0;*OPC?")
    assert (stage.ask("1PA400;1MD?"), stage.ask("1TP")) == ("0", "420.000000")
    assert (stage.ask("1ST;1PA400;1WS;TE?"), stage.ask("1MO?"), stage.ask("1TP")) == ("103", "0", "410.000000")
