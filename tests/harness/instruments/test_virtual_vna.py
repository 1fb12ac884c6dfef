import numpy as np
import pytest

from gprbed.harness import Survey
from gprbed.harness.files.formats.touchstone import read_touchstone
from gprbed.harness.instruments.pna.channel import averaging_weights
from gprbed.harness.verification.instruments import echoes


@pytest.fixture
def first(survey):
    return survey.total[0, :, 0, 0]


@pytest.mark.parametrize(("order", "mark"), [("NORM", ">"), ("SWAP", "<")])
@pytest.mark.parametrize("bits", [32, 64])
def test_binary_blocks_hold_the_data_in_either_byte_order(vna, first, order, mark, bits):
    vna.write(f"FORM REAL,{bits};:FORM:BORD {order}")
    values = np.frombuffer(vna.block("CALC:DATA? SDATA"), f"{mark}c{bits // 4}")
    np.testing.assert_array_equal(values, first.astype(f"c{bits // 4}"))


@pytest.mark.parametrize(
    ("name", "attribute"),
    [
        ("MLOG", "s_db"),
        ("MLIN", "s_mag"),
        ("PHAS", "s_deg"),
        ("UPH", "s_deg_unwrap"),
        ("IMAG", "s_im"),
        ("REAL", "s_re"),
        ("SWR", "s_vswr"),
        ("GDEL", "group_delay"),
    ],
)
def test_formatted_traces_match_scikit_rf(vna, survey, first, name, attribute):
    import skrf

    network = skrf.Network(f=survey.frequencies, s=first, f_unit="Hz")
    found = vna.numbers(f"CALC:FORM {name};DATA? FDATA")
    np.testing.assert_allclose(found, getattr(network, attribute).real.ravel(), rtol=1e-9)


def test_a_marker_finds_the_deepest_point(vna, survey, first):
    x, y = vna.ask("CALC:MARK2 ON;MARK2:FUNC:EXEC MIN;:CALC:MARK2:X?;Y?").split(";")
    assert float(x) == survey.frequencies[np.abs(first).argmin()]
    assert float(y.split(",")[0]) == pytest.approx(20 * np.log10(np.abs(first).min()))


def test_channels_keep_their_own_sweeps(vna, first):
    vna.write("CALC2:PAR:EXT 'log',S11;:SENS2:SWE:TYPE LOG;POIN 5;:SENS2:FREQ:CENT 1.7e9;SPAN 200 MHz")
    frequencies = vna.numbers("CALC2:X?")
    np.testing.assert_allclose(frequencies, np.geomspace(1.6e9, 1.8e9, 5))
    np.testing.assert_allclose(vna.trace("CALC2:DATA? SDATA"), echoes([-0.16], frequencies)[0], atol=1e-4)
    np.testing.assert_array_equal(vna.trace(), first)
    assert vna.ask("SYST:CHAN:CAT?;:SYST:MEAS:CAT? 2;:CALC2:PAR:CAT:EXT?") == '"1,2";"2";"log,S11"'


def test_snp_data_come_in_keysights_order(lab_of, wire, two_port):
    vna = wire(lab_of(two_port).vna)
    rows = vna.numbers("MMEM:STOR:TRAC:FORM:SNP RI;:CALC:DATA:SNP:PORTS? '1,2'").reshape(9, -1)
    np.testing.assert_array_equal(rows[0], two_port.frequencies)
    np.testing.assert_allclose(np.abs(rows[1::2] + 1j * rows[2::2]).mean(axis=1), [0.1, 0.7, 0.2, 0.4])


def test_held_data_stay_until_the_next_trigger(vna, stage, survey, first):
    vna.ask("TRIG:SOUR MAN;:SENS:SWE:GRO:COUN 2;:SENS:SWE:MODE GRO;*OPC?")
    stage.ask("1PA430;1MD?")
    np.testing.assert_array_equal(vna.trace(), first)
    assert vna.ask("INIT;:SENS:SWE:MODE?;*TRG;MODE?") == "GRO;HOLD"
    np.testing.assert_array_equal(vna.trace(), survey.total[1, :, 0, 0])
    assert vna.code("*TRG") == -211


def test_an_average_that_is_not_restarted_mixes_two_positions(vna, stage, survey):
    vna.ask("SENS:AVER:COUN 8;STAT ON;:SENS:SWE:MODE SING;*OPC?")
    stage.ask("1PA340;1MD?")
    np.testing.assert_allclose(vna.trace("INIT;:CALC:DATA? SDATA"), survey.total[[0, 10], :, 0, 0].mean(axis=0))
    np.testing.assert_allclose(vna.trace("SENS:AVER:CLE;:INIT;:CALC:DATA? SDATA"), survey.total[10, :, 0, 0])


@pytest.mark.parametrize(
    ("held", "count", "sweeps"), [(0, 1, 1), (0, 1, 5), (0, 8, 8), (3, 8, 2), (3, 8, 20), (8, 8, 3)]
)
def test_averaging_weights_equal_the_recursion(held, count, sweeps):
    weights = np.ones(1)
    for number in range(held + 1, held + sweeps + 1):
        weights = np.append(weights * (1 - 1 / min(number, count)), 1 / min(number, count))
    assert averaging_weights(held, count, sweeps) == pytest.approx((weights[0], np.sum(weights[1:] ** 2)))


@pytest.mark.parametrize("move", ["1PA441", "1PA109", "2PA36"])
def test_outside_the_scan_there_is_an_error_and_no_number(vna, stage, move):
    stage.ask(f"{move};WS;TE?")
    assert np.isnan(vna.trace()).all()
    assert "outside the scan" in vna.ask("SYST:ERR?")


def test_outside_a_scenes_band_there_is_an_error_and_no_number(lab_of, wire):
    wide = Survey.from_spectra(np.ones((1, 3)), [0.0], [1e9, 2e9, 3e9])
    vna = wire(lab_of(standards={"wide": wide}).vna)
    assert vna.code("SENS:FREQ:STOP 3e9;:SENS:SWE:MODE SING") == -222
    assert np.isnan(vna.trace()).all()
    np.testing.assert_allclose(vna.trace("BENC:CONN wide;:INIT;:CALC:DATA? SDATA"), 1)


def test_a_held_channel_has_no_data_after_its_sweep_changes(vna):
    assert np.isnan(vna.trace("SENS:SWE:MODE HOLD;POIN 5;:CALC:DATA? SDATA")).all()
    assert vna.code() == -230


@pytest.mark.parametrize(("stride", "coarse"), [(1, False), (8, True)])
def test_the_stated_interpolation_error_bounds_the_true_one(lab_of, wire, survey, stride, coarse):
    lab = lab_of(Survey(survey.data.isel(frequency=slice(None, None, stride))))
    vna = wire(lab.vna)
    found = vna.trace("SENS:SWE:POIN 101;:CALC:DATA? SDATA")
    true = echoes([-0.16], vna.numbers("CALC:X?"))[0]
    assert 0 < np.linalg.norm(found - true) / np.linalg.norm(true) < float(vna.ask("BENC:INT?"))
    assert bool(lab.cautions) == bool(lab.too_coarse()) == (vna.ask("STAT:QUES:COND?") == "512") == coarse


def test_a_grid_in_any_order_is_interpolated_along_all_three_axes(lab_of, wire):
    def cubic(x, y, z):
        return 1 + x**3 * y - 2j * y**2 * z

    grid = np.stack(np.meshgrid([0, 0.1, 0.25, 0.3], [0, 0.1, 0.2], [0.5, 0.6]), axis=-1).reshape(-1, 3)
    points = np.random.default_rng(0).permutation(grid)
    lab = lab_of(Survey.from_spectra(cubic(*points.T)[:, None], points, [1e9]))
    wire(lab.positioner).ask("MO;1PA110;2PA30;3PA580;WS;TE?")
    assert wire(lab.vna).trace() == pytest.approx([cubic(0.17, 0.03, 0.58)], abs=1e-12)


def test_only_the_path_of_an_irregular_scan_is_served(lab_of, wire):
    path = np.array([[0, 0.01], [0.01, 0.02], [0.02, 0.01]])
    lab = lab_of(Survey.from_spectra([[1.0], [2], [3]], path, [1e9]))
    vna, stage = wire(lab.vna), wire(lab.positioner)
    stage.ask("MO;1PA265;2PA15;WS;TE?")
    assert vna.trace() == pytest.approx([2.5])
    stage.ask("1PA270;WS;TE?")
    assert np.isnan(vna.trace()).all()


def test_on_board_correction_removes_the_error_box(lab_of, wire, first):
    lab = lab_of(error_box=1.0)
    vna = wire(lab.vna)
    assert vna.code("SENS:CORR ON") == -221
    assert vna.code("SENS:CORR:COLL:METH REFL3;ACQ STAN1;ACQ STAN2;SAVE") == -200
    assert vna.code("SENS:CORR:COLL:ACQ STAN3;SAVE") == 0
    np.testing.assert_allclose(vna.trace(), first, atol=1e-12)
    np.testing.assert_allclose(vna.trace("SENS:CORR:CSET:DATA? ESRM,1,1"), lab.error_terms()["source_match"])
    np.testing.assert_array_equal(vna.trace("BENC:TERM? MATC,1,1"), lab.error_terms()["source_match"])
    assert np.abs(vna.trace("SENS:CORR OFF;:CALC:DATA? SDATA") - first).max() > 0.3


def test_on_board_correction_believes_a_wrong_standard(lab_of, wire, first):
    vna = wire(lab_of().vna)
    vna.write("SENS:CORR:COLL:METH REFL3")
    for number, name in enumerate(("short", "open", "load"), start=1):  # the first two are exchanged
        vna.write(f"BENC:CONN {name};:SENS:CORR:COLL STAN{number}")
    np.testing.assert_allclose(vna.trace("SENS:CORR:COLL:SAVE;:BENC:CONN scene;:CALC:DATA? SDATA"), -first)


def test_files_stay_on_the_instruments_own_disk(lab_of, wire, two_port, tmp_path):
    vna, secret = wire(lab_of(two_port).vna), tmp_path / "mine.s2p"
    secret.write_text("mine")
    assert vna.code(f"MMEM:TRAN? '{secret}'") == -256
    assert vna.code("MMEM:STOR '../up.s2p'") == -257
    assert vna.code(f"MMEM:STOR '{secret}'") == 0
    assert (secret.read_text(), list(tmp_path.iterdir())) == ("mine", [secret])
    (tmp_path / "copy.s2p").write_bytes(vna.block(f"MMEM:TRAN? '{secret}'"))
    np.testing.assert_allclose(read_touchstone(tmp_path / "copy.s2p").total, two_port.total)


def test_a_stored_state_comes_back_after_a_reset(vna):
    assert vna.ask("SENS:SWE:POIN 7;:MMEM:STOR 'mine.csa';*RST;:SENS:SWE:POIN?") == "56"
    assert len(vna.trace("MMEM:LOAD 'MINE.CSA';:CALC:DATA? SDATA")) == 7
