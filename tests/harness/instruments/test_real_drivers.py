"""Other people's drivers, unmodified, over real sockets."""

import numpy as np
import pytest

from gprbed.harness.files.formats.touchstone import write_touchstone_folder

ROWS = [3, 25, 33]
pytestmark = pytest.mark.filterwarnings("ignore:It is not known whether:FutureWarning")


@pytest.fixture
def esp300():
    newport, drivers = pytest.importorskip("pymeasure.instruments.newport"), []

    def connect(resource):
        driver = newport.ESP300(resource, visa_library="@py", read_termination="\n")
        drivers.append(driver)
        driver.enable()
        return driver

    yield connect
    for driver in drivers:
        driver.adapter.close()


def stops(driver, survey):
    for row in ROWS:
        driver.x.position = millimetres = 280 - 1000 * survey.positions[row, 0]
        driver.x.wait_for_stop()
        assert driver.x.position == pytest.approx(millimetres)
        yield row
    assert driver.errors == []


def test_scikit_rf_reads_from_serve_what_the_touchstone_files_hold(program, dataset, survey, esp300, tmp_path):
    import skrf
    from skrf.vi.vna.keysight import PNA

    write_touchstone_folder(survey, tmp_path)
    _, addresses = program("serve", dataset, "--ideal")
    pna, positioner = PNA(addresses["vna"]), esp300(addresses["positioner"])
    pna.ch1.frequency = skrf.Frequency(1.45, 2, 56, "GHz")
    readers = (lambda: pna.ch1.get_sdata(1, 1), pna.ch1.get_snp_network, pna.ch1.get_active_trace)
    for row, read in zip(stops(positioner, survey), readers, strict=True):
        stored, network = skrf.Network(), read()
        stored.read_touchstone(tmp_path / f"{row:04}.s1p")
        np.testing.assert_array_equal(network.f, stored.f)
        np.testing.assert_array_equal(network.s, stored.s)
    pna.check_errors()


def test_scikit_rf_reads_a_device_that_is_not_reciprocal_on_a_second_channel_with_averaging(lab_of, two_port):
    from skrf.vi.vna.keysight import PNA

    lab = lab_of(two_port)
    pna = PNA(lab.vna)
    pna.create_channel(2, "second")
    pna.ch2.averaging_on, pna.ch2.averaging_count = True, 4
    np.testing.assert_allclose(pna.ch2.get_sdata(2, 1).s.ravel(), two_port.total[0, :, 1, 0])
    assert lab.errors == []


@pytest.mark.parametrize("form", ["ascii", "real32", "real64"])
def test_pymeasure_scans(lab, survey, esp300, form):
    pna = pytest.importorskip("pymeasure.instruments.keysight").KeysightPNA(
        lab.vna, data_format=form, visa_library="@py"
    )
    trace = pna.ch_1.tr_1
    for row in stops(esp300(lab.positioner), survey):
        pna.ch_1.single()
        assert pna.complete == "1"
        true = survey.total[row, :, 0, 0]
        np.testing.assert_allclose(trace.y_data_complex.astype(float) @ [1, 1j], true, rtol=1e-6)
        np.testing.assert_allclose(trace.y_data.astype(float), 20 * np.log10(np.abs(true)), rtol=1e-6)
    np.testing.assert_allclose(trace.x_data.astype(float), survey.frequencies)
    trace.mkr_1.enabled, trace.mkr_1.x = True, 1.5e9
    assert trace.mkr_1.y == pytest.approx([20 * np.log10(abs(true[5])), 0])
    assert (trace.parameter, trace.y_unit, pna.check_errors(), lab.errors) == ("S11", "DB", [], [])
    pna.adapter.close()


@pytest.mark.full
def test_qcodes_scans(lab, survey, esp300):
    pna = pytest.importorskip("qcodes.instrument_drivers.Keysight").KeysightN5245A("pna", lab.vna, visalib="@py")
    try:
        pna.start(1.5e9), pna.stop(1.9e9), pna.points(41), pna.power(-5), pna.if_bandwidth(100)
        pna.averages(4), pna.averages_on()
        for row in stops(esp300(lab.positioner), survey):
            true = survey.total[row, 5:46, 0, 0]
            np.testing.assert_allclose(pna.polar(), true, rtol=1e-6)
            np.testing.assert_allclose(pna.magnitude(), 20 * np.log10(np.abs(true)), rtol=1e-6)
        assert (pna.trace(), pna.add_trace().trace_num, lab.errors) == ("S11", 2, [])
    finally:
        pna.close()
