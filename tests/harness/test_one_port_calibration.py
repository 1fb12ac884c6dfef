import numpy as np
import pytest
import skrf

from gprbed.geometries.base.errors import GprbedWarning, InputError
from gprbed.geometries.base.quantities import C0
from gprbed.harness.data.survey import Survey
from gprbed.harness.data.traces import analytic_signal
from gprbed.harness.files.surveys import read_survey, write_survey
from gprbed.harness.methods.calibration.antenna import FreeSpace, calibrate_antenna
from gprbed.harness.methods.calibration.sol import calibrate_sol
from gprbed.harness.numerics.three_term import ThreeTerm, fit_linear, fit_nonlinear

F = np.linspace(1.45e9, 2e9, 56)
WIDE = np.linspace(1e9, 3e9, 201)


def delayed(size, nanoseconds, frequencies=F):
    return size * np.exp(-2j * np.pi * np.multiply.outer(nanoseconds, frequencies) * 1e-9)


def errors(frequencies=F):
    return ThreeTerm(delayed(0.15, 1.1, frequencies), delayed(0.8, 2.3, frequencies), delayed(0.2, 0.7, frequencies))


def survey(values, frequencies=F):
    values = np.atleast_2d(values)
    return Survey.from_spectra(values, np.full(len(values), np.nan), frequencies)


SCENE = delayed(0.4, np.array([1.0, 3.0]))
PLATES = delayed(0.6, np.linspace(0.2, 0.65, 6))


def test_sol_agrees_with_scikit_rf_on_an_imperfect_kit():
    kit = {"short": delayed(-0.99, 0.03), "open": delayed(0.98, 0.02), "load": delayed(0.02, 0.1)}
    raw = {name: errors().embed(values) for name, values in kit.items()}

    def network(values):
        return skrf.Network(frequency=skrf.Frequency.from_f(F, unit="Hz"), s=values)

    theirs = skrf.calibration.OnePort([*map(network, raw.values())], [*map(network, kit.values())])
    surveys = [{name: survey(values) for name, values in group.items()} for group in (raw, kit)]
    ours = calibrate_sol(survey(errors().embed(SCENE)), *surveys)
    np.testing.assert_allclose(ours.survey.total[..., 0, 0], SCENE, atol=1e-12)
    np.testing.assert_allclose(ours.terms["source_match"], theirs.coefs["source match"], atol=1e-12)


def test_sol_extrapolates_nothing_and_notices_one_file_given_twice():
    raw = {
        name: survey(errors().embed(v + 0 * F)[:30], F[:30]) for name, v in (("short", -1), ("open", 1), ("load", 0))
    }
    with pytest.warns(GprbedWarning, match="26 other frequencies are left out"):
        assert len(calibrate_sol(survey(SCENE), raw).survey.frequencies) == 30
    with pytest.raises(InputError, match="short and the open are the same"):
        calibrate_sol(survey(SCENE[:, :30], F[:30]), raw | {"open": raw["short"]})


def test_the_nonlinear_fit_reaches_scipys_minimum():
    from scipy.optimize import least_squares

    noise = np.random.default_rng(0).normal(size=(*PLATES.shape, 2)) @ [0.03, 0.03j]
    seen = errors().embed(PLATES) + noise

    def misfit(x):
        return (ThreeTerm(*x.view(complex)).embed(PLATES[:, 7]) - seen[:, 7]).view(float)

    best = least_squares(misfit, np.zeros(6), xtol=1e-14, ftol=1e-14).x.view(complex)
    found, start = fit_nonlinear(PLATES, seen)[0], fit_linear(PLATES, seen)[0]
    np.testing.assert_allclose([found.reflection[7], found.gain[7], found.feedback[7]], best, atol=1e-6)
    assert abs(start.gain[7] - best[1]) > 1e-4


@pytest.mark.parametrize("own", [0.0, 0.3])
def test_the_linear_method_gates_out_the_wall_and_allows_for_the_apertures_own_echo(own):
    facing = errors(WIDE).embed(delayed(own, 0.9, WIDE) + delayed(0.1, 8 / C0 * 1e9 + 1, WIDE))
    free = FreeSpace(survey(facing, WIDE), 4.0, survey(delayed(own, 0.9)) if own else None)
    found = calibrate_antenna(survey(errors().embed(SCENE)), survey(errors().embed(PLATES)), survey(PLATES), free)
    np.testing.assert_allclose(found.survey.total[..., 0, 0], SCENE, atol=1e-3)
    np.testing.assert_allclose(found.terms["antenna_reflection"], errors().reflection, atol=1e-3)


def test_a_plate_at_one_height_cannot_determine_the_terms():
    same = np.tile(PLATES[0], (8, 1))
    with pytest.warns(GprbedWarning, match="cannot determine"):
        calibrate_antenna(survey(SCENE), survey(errors().embed(same)), survey(same))


def test_the_commands_calibrate_a_users_own_folders(gprbed, tmp_path):
    for name, values in {"scan": errors().embed(SCENE), "lab": errors().embed(PLATES), "model": PLATES[::-1]}.items():
        for number, row in enumerate(values):
            write_survey(survey(row), tmp_path / name / f"pos_{number}.s1p")
    arguments = ["calibrate", "antenna", "scan", "--measured", "lab", "--simulated", "model", "-o"]
    assert "same order" in gprbed(*arguments, "wrong.nc").err
    assert gprbed(*arguments, "right", "--reverse", "--json").json["condition_number"] < 20
    np.testing.assert_allclose(read_survey("right/touchstone/total").total[..., 0, 0], SCENE, atol=1e-9)
    refused = gprbed(*arguments, "scan")
    assert (refused.code, "would replace the input" in refused.err) == (2, True)


def test_the_sol_command_corrects_a_real_mismatch(gprbed, public):
    assert (
        gprbed("calibrate", "sol", public / "sol/raw/mismatch.s2p", "--kit", public / "sol/ideal", "-o", "m.s1p").code
        == 0
    )
    found, certified = read_survey("m.s1p"), read_survey(public / "sol/certified/mismatch.s1p")
    _, ours, theirs = np.intersect1d(found.frequencies.round(), certified.frequencies.round(), return_indices=True)
    assert len(ours) == 81
    assert np.abs(found.total[0, ours] - certified.total[0, theirs]).max() < 0.004


def test_an_echo_peaks_at_its_true_delay():
    times = np.arange(0, 20e-9, 1e-11)
    trace = analytic_signal(delayed(0.5, 7.33), F, times).real
    assert (times[trace.argmax()], trace.max()) == pytest.approx((7.33e-9, 0.5), rel=1e-9)
