import pipefinder
import pytest
import scan

pytestmark = pytest.mark.virtual_lab(standards=True)


@pytest.fixture
def raw(virtual_lab):
    return scan.measure(virtual_lab.vna, virtual_lab.positioner, put_in_place=virtual_lab.connect)


@pytest.fixture
def calibrated(virtual_lab, raw):
    return pipefinder.calibrate(raw, virtual_lab.standards["plate"].total[..., 0, 0])


def test_sol_finds_the_errors_of_the_vna(virtual_lab, raw):
    terms = dict(zip(("directivity", "tracking", "source_match"), pipefinder.vna_terms(raw), strict=True))
    virtual_lab.assert_error_terms(terms, within=0.01)
    virtual_lab.assert_no_errors()


def test_calibration_recovers_the_scattered_field(virtual_lab, calibrated):
    virtual_lab.assert_calibrated(*calibrated, within=0.03)


def test_focusing_finds_the_pipe(virtual_lab, calibrated):
    scene, background = calibrated
    image = pipefinder.focus(scene - background, 0.28 - scan.STOPS_MM / 1000, scan.FREQUENCIES)
    virtual_lab.assert_image(image, y=pipefinder.Y, x=pipefinder.X, within_m=0.01)
    virtual_lab.assert_estimate(pipefinder.locate(image), position_error_m=0.01)


def test_a_stalled_axis_stops_the_scan(virtual_lab):
    virtual_lab.inject_fault("stall", at=12, seconds=0.1)
    with pytest.raises(RuntimeError, match="error 103"):
        scan.measure(virtual_lab.vna, virtual_lab.positioner, put_in_place=virtual_lab.connect)
