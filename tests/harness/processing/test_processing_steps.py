import numpy as np
import pytest

from gprbed.geometries.base.errors import GprbedWarning, InputError
from gprbed.geometries.base.quantities import C0
from gprbed.harness.data.survey import Survey
from gprbed.harness.data.traces import pulse_traces
from gprbed.harness.methods.processing.signals import measured_frequency
from gprbed.harness.methods.processing.steps import process_bscan, process_sweeps
from gprbed.harness.verification.focusing import FREQUENCY, point_echoes, ricker
from gprbed.scenarios.tables.processing import Processing
from gprbed.scenarios.tables.pulse import Pulse

TIMES = np.arange(400) * 1e-10


def traces(values, count=20):
    values = np.broadcast_to(values, (count, len(TIMES))) if np.ndim(values) == 1 else values
    return Survey.from_traces(values, 0.05 * np.arange(len(values)), TIMES)


def after(survey, **steps):
    return process_bscan(survey, Processing(**steps))


@pytest.mark.parametrize("shape", ["ricker", "monocycle", "gaussian"])
def test_a_sweep_becomes_the_pulse_in_closed_form(shape):
    frequencies = np.arange(0.5, 300) * 1e7
    delayed = Survey.from_spectra(np.exp(-2j * np.pi * frequencies * 7e-9)[None], [0.0], frequencies)
    found = pulse_traces(delayed, Pulse(shape=shape, frequency=FREQUENCY, window=20e-9))
    phase = 2 * np.pi * FREQUENCY * (found.times - 7e-9)
    bell = np.exp(-(phase**2) / 2)
    expected = {"ricker": ricker(found.times - 7e-9), "monocycle": -np.sqrt(np.pi / 2) * phase * bell, "gaussian": bell}
    assert found.total[0] == pytest.approx(expected[shape], abs=5e-3)
    assert found.times[-1] <= 20e-9


def test_a_pulse_that_the_sweep_cannot_make_is_named():
    sweep = Survey.from_spectra(np.ones((1, 21)), [0.0], np.linspace(1e8, 1e9, 21))
    with pytest.raises(InputError, match="outside the sweep"):
        pulse_traces(sweep, Pulse(frequency=5e9))
    with pytest.raises(InputError, match=r"raise sweep\.points"):
        pulse_traces(sweep, Pulse(window=1e-7))
    with pytest.warns(GprbedWarning, match="rings"):
        pulse_traces(sweep, Pulse(frequency=8e8))


def test_the_centre_frequency_is_found_in_spite_of_wow_and_noise():
    noise = np.random.default_rng(0).normal(size=(20, 400)) * 0.02
    wow = 3 + np.exp(-TIMES / 30e-9)
    assert measured_frequency(traces(ricker(TIMES - 9e-9) + wow + noise)) == pytest.approx(FREQUENCY, rel=0.15)


def test_dewow_removes_the_drift_and_leaves_the_echo():
    echo = ricker(TIMES - 20e-9)
    found = after(traces(echo + 5 + TIMES / 40e-9), dewow=8e-9).total[0]
    assert found[50:-50] == pytest.approx(echo[50:-50], abs=0.04)


@pytest.mark.parametrize(("frequency", "gain"), [(1e8, 1 / 257), (2e8, 0.5), (5e8, 0.995), (1e9, 0.5), (2e9, 1 / 257)])
def test_the_filter_has_its_stated_gain_and_no_delay(frequency, gain):
    times = np.arange(4000) * 1e-10
    wave = np.sin(2 * np.pi * frequency * times)
    found = after(Survey.from_traces([wave], [0.0], times), highpass=2e8, lowpass=1e9).total[0]
    assert found[1000:3000] == pytest.approx(gain * wave[1000:3000], abs=1e-3)


def test_time_zero_is_the_direct_wave_less_its_way_through_the_air():
    survey = traces(ricker(TIMES - 6.23e-9) + 1.5 * ricker(TIMES - 15e-9))
    found = after(Survey(survey.data.assign_attrs(offset_m=0.3)), time_zero="auto")
    assert found.provenance[-1]["time_s"] == pytest.approx(6.23e-9 - 0.3 / C0, abs=1e-11)
    assert found.times[found.total[0].argmax()] == pytest.approx(15e-9 - 6.23e-9 + 0.3 / C0, abs=1e-11)
    assert abs(found.times[0]) <= 5e-11


def test_a_hyperbola_is_not_taken_for_the_direct_wave():
    with pytest.warns(GprbedWarning, match="no direct wave"):
        assert after(point_echoes((0.0, -0.5), 2e8), time_zero="auto").times[0] == 0


def test_each_strip_loses_its_own_background():
    levels = np.repeat([10e-9, 20e-9], 10)[:, None]
    survey = traces(ricker(TIMES - levels))
    assert np.abs(after(survey, strip=10).total).max() < 1e-12
    assert np.abs(after(survey, background="mean").total).max() == pytest.approx(0.5)


def test_the_median_leaves_no_ghost_of_a_small_target():
    target = np.zeros((20, 400))
    target[8:11] = ricker(TIMES - 20e-9)
    assert after(traces(target + ricker(TIMES - 5e-9)), background="median").total == pytest.approx(target)


@pytest.mark.parametrize("count", [20, 500])
def test_svd_removes_the_strongest_components(count):
    values = np.random.default_rng(0).normal(size=(count, 400))
    left, sizes, right = np.linalg.svd(values, full_matrices=False)
    expected = (left[:, 2:] * sizes[2:]) @ right[2:]
    assert np.abs(after(traces(values), background="svd", components=2).total - expected).max() < 1e-9


def test_stacking_divides_the_noise_power_by_the_count():
    found = after(traces(np.random.default_rng(0).normal(size=(160, 400))), stack=16)
    assert found.total.var() == pytest.approx(1 / 16, rel=0.06)
    assert found.positions[:2, 0] == pytest.approx([0.375, 1.175])


def test_the_gate_keeps_only_the_echo_inside_it():
    found = after(traces(sum(ricker(TIMES - delay) for delay in (5e-9, 18e-9, 33e-9))), gate=(10e-9, 26e-9))
    assert found.total[0] == pytest.approx(ricker(found.times - 18e-9), abs=1e-9)
    assert found.times[-1] == pytest.approx(26e-9, abs=1.1e-10)


def test_gain_is_piecewise_linear_in_decibels():
    found = after(traces(np.ones(400)), gain=(0.0, 20.0, 20.0, 40.0)).total[0]
    assert found[[0, 133, 200, 399]] == pytest.approx([1, 10, 10, 100])
    assert np.diff(np.log10(found[:134])) == pytest.approx(1 / 133)


def test_automatic_gain_lifts_late_echoes_but_not_above_the_early():
    fading = np.sin(2 * np.pi * FREQUENCY * TIMES) * 10 ** (-TIMES / 20e-9)
    found = np.abs(after(traces(fading), gain="auto").total[0])
    assert 0.15 < found[-60:].max() / found[:60].max() < 0.5


def test_standard_steps_are_recorded_and_not_repeated():
    once = process_bscan(traces(ricker(TIMES - 6e-9) + np.random.default_rng(0).normal(size=(20, 400)) * 0.01))
    assert [step["step"] for step in once.provenance] == ["dewow", "filter", "time_zero", "background", "gain"]
    assert np.array_equal(process_bscan(once).total, once.total)


def test_a_dzt_files_markers_do_not_enter_the_traces():
    values = np.zeros((20, 400))
    values[:, :2] = -32768
    assert not after(Survey(traces(values).data.assign_attrs(marker_samples=2)), lowpass=1e9).total.any()


@pytest.mark.parametrize(
    ("steps", "message"),
    [
        ({"dewow": 5.0}, "in seconds"),
        ({"lowpass": 800.0}, "give Hz"),
        ({"highpass": 1e10}, "nothing passes"),
        ({"time_zero": 6.0}, "leaves nothing"),
        ({"gate": (5.0, 20.0)}, "leaves nothing"),
        ({"stack": 21}, "the data have 20"),
        ({"components": 20}, "fewer components"),
        ({"background": "measured"}, "no background"),
    ],
)
def test_a_step_that_cannot_be_meant_is_refused(steps, message):
    with pytest.raises(InputError, match=message):
        after(traces(ricker(TIMES - 6e-9)), **steps)


def test_a_gate_on_a_sweep_keeps_the_echo_inside_and_takes_30_db_off_those_outside():
    frequencies = np.linspace(1e9, 3e9, 201)
    echoes = np.exp(-2j * np.pi * np.outer([5e-9, 0.0, 1.5e-9, 12e-9], frequencies))
    gated = process_sweeps(Survey.from_spectra(echoes, np.arange(4.0), frequencies), Processing(gate=(3e-9, 8e-9)))
    shares = (gated.total[..., 0, 0] / echoes)[:, 35:-35]
    assert np.abs(shares[0] - 1).max() < 0.1
    assert np.abs(shares[1:]).max() < 0.03


def test_an_svd_background_takes_off_a_surface_echo_whose_strength_and_phase_wander():
    frequencies, x = np.linspace(1e9, 3e9, 51), np.linspace(-0.5, 0.5, 41)
    target = np.exp(-4j * np.pi * np.outer(np.hypot(x, 0.2) / 1e8, frequencies))
    surface = np.outer(30 * (1 + 0.3 * np.exp(9j * x)), np.exp(-2j * np.pi * frequencies * 1e-9))
    survey = Survey.from_spectra(target + surface, x, frequencies)
    left = {m: process_sweeps(survey, Processing(background=m)).scattered[..., 0, 0] - target for m in ("svd", "mean")}
    assert np.linalg.norm(left["svd"]) < 0.4 * np.linalg.norm(target) < 0.1 * np.linalg.norm(left["mean"])
