import numpy as np
import pytest

from gprbed.geometries.base.errors import InputError
from gprbed.harness import InstrumentError, Survey, load_scenario
from gprbed.harness.instruments.bench.errors import BenchErrors
from gprbed.harness.instruments.session import measure_directly, measure_over_sockets
from gprbed.harness.methods.calibration.sol import calibrate_sol
from gprbed.harness.numerics.three_term import ThreeTerm
from gprbed.harness.scoring.metrics import relative_error


def with_bench(scenario, **keys):
    return scenario.replace(bench=scenario.bench.replace(**keys))


def random_survey(positions, frequencies, ports=1, background=False):
    shape = (2, len(positions), len(frequencies), ports, ports)
    values = 0.3 * np.exp(2j * np.pi * np.random.default_rng(0).random(shape))
    return Survey.from_spectra(values[0], positions, frequencies, values[1] if background else None)


GRID = [(x, y, 0.5) for y in (0, 0.1, 0.2) for x in (0, 0.05, 0.1)]
PATH = [(0, 0, 0.5), (0.1, 0.02, 0.52), (0.2, -0.01, 0.49), (0.2, -0.01, 0.49), (0.3, 0, 0.5)]


@pytest.mark.parametrize(("points", "ports", "keys"), [(GRID, 1, {"snr_db": 20.0}), (PATH, 2, {"averages": 4})])
def test_sockets_and_arrays_give_the_same_numbers(scenario, points, ports, keys):
    scenes = {
        "scene": random_survey(points, np.linspace(1e9, 2e9, 5), ports, background=True),
        "plate": random_survey([(0, 0, 0.1), (0, 0, 0.2)], np.linspace(1e9, 2e9, 5), ports, background=True),
        "free-space": random_survey([(0, 0, 4.0)], np.geomspace(5e7, 2e10, 7), ports),
    }
    field = with_bench(scenario, preset="field", **keys)
    (direct, truth), (served, same_truth) = measure_directly(scenes, field), measure_over_sockets(scenes, field)
    assert {"short", "plate", "free-space", "free-space-load"} < set(direct.standards) == set(served.standards)
    for ours, theirs in [
        (direct.raw, served.raw),
        *zip(direct.standards.values(), served.standards.values(), strict=True),
    ]:
        for layer in ours.data:
            np.testing.assert_allclose(ours.data[layer], theirs.data[layer], atol=1e-9)
    np.testing.assert_allclose(truth["true_position"], same_truth["true_position"], atol=1e-11)
    np.testing.assert_array_equal(served.raw.positions, points)


def test_the_same_seed_gives_the_same_bytes_and_another_does_not(lab_of, wire):
    def transcript(seed):
        lab = lab_of(preset="field", seed=seed)
        vna, stage = wire(lab.vna), wire(lab.positioner)
        return [stage.ask(f"1MO;1PA{x};1TP") + vna.ask("CALC:DATA? SDATA") for x in (400, 300, 300)]

    first = transcript(1)
    assert first == transcript(1) != transcript(2)
    assert first[1] != first[2]


@pytest.mark.parametrize("size", [1e-7, 1, 1e4])
@pytest.mark.parametrize("band", [(5e7, 2e8), (1e10, 2e10)])
def test_raw_data_of_any_size_are_plainly_wrong_and_calibrate_well(scenario, survey, size, band):
    ideal = Survey.from_spectra(size * survey.total, survey.positions, np.linspace(*band, 56), size * survey.background)
    measurement, truth = measure_directly({"scene": ideal}, scenario)
    antenna = ThreeTerm(*(truth[f"antenna_{name}"].values for name in ("reflection", "gain", "feedback")))
    after = calibrate_sol(measurement.raw, measurement.standards).survey
    scattered = antenna.correct(after.total[..., 0, 0]) - antenna.correct(after.background[..., 0, 0])
    assert relative_error(measurement.raw.scattered, ideal.scattered) > 0.5
    assert relative_error(scattered, ideal.scattered[..., 0, 0]) < 0.02


def test_the_ideal_preset_changes_nothing(scenario, survey):
    measurement, _ = measure_directly({"scene": survey}, with_bench(scenario, preset="ideal"))
    np.testing.assert_array_equal(measurement.raw.total, survey.total)
    np.testing.assert_array_equal(measurement.standards["short"].total, -1)


@pytest.mark.parametrize("background", [True, False])
def test_snr_is_that_of_the_scattered_field_or_else_the_total(scenario, survey, background):
    ideal = survey if background else survey.with_values(survey.total)
    raw = measure_directly({"scene": ideal}, with_bench(scenario, preset="ideal", snr_db=25.0, averages=4))[0].raw
    found, true = (raw.scattered, ideal.scattered) if background else (raw.total, ideal.total)
    assert -20 * np.log10(relative_error(found, true)) == pytest.approx(25, abs=0.3)


def test_the_antennas_echoes_are_causal_and_over_within_two_nanoseconds(scenario):
    frequencies = 5e7 * np.arange(1, 401)
    antenna = BenchErrors(scenario.bench.levels(), seed=5).at(frequencies).antenna.port(0)
    trace = np.abs(np.fft.ifft(antenna.reflection * np.blackman(400))) ** 2  # 20 samples a nanosecond
    assert trace[:36].sum() > 0.999 * trace.sum()


def test_drift_grows_with_the_benchs_time(lab_of, wire):
    lab = lab_of(drift=0.01)
    vna = wire(lab.vna)
    before = vna.trace()
    lab.wait(7200)
    np.testing.assert_allclose(np.abs(np.log(vna.trace() / before)), 0.02, rtol=1e-3)


def test_cable_flex_delays_the_echo_by_position(scenario, survey):
    raw = measure_directly({"scene": survey}, with_bench(scenario, preset="ideal", flex=2e-12))[0].raw
    delays = np.angle(raw.total / survey.total)[..., 0, 0] / (2 * np.pi * survey.frequencies)
    assert np.ptp(delays, axis=1).max() < 1e-20
    assert (delays[0, 0], np.abs(delays).max()) == pytest.approx((0, 2e-12), abs=1e-18)


def test_imperfect_standards_are_recorded_with_the_truth(scenario, survey):
    measurement, truth = measure_directly({"scene": survey}, with_bench(scenario, preset="ideal", kit=0.02))
    for name, ideal in (("short", -1), ("open", 1), ("load", 0)):
        np.testing.assert_allclose(measurement.standards[name].total.ravel(), truth[f"kit_{name}"])
        assert 0.002 < np.abs(truth[f"kit_{name}"] - ideal).max() <= 0.02


def test_repeatability_scatters_the_true_positions(scenario):
    line = random_survey(np.linspace(0, 1, 1001), [1e9])
    _, truth = measure_directly({"scene": line}, with_bench(scenario, preset="ideal", repeatability=1e-5))
    assert np.std(truth["true_position"].values - line.positions, axis=0) == pytest.approx([1e-5, 0], abs=1e-6)


def test_run_ends_at_a_jam(scenario, survey):
    faulty = with_bench(scenario, preset="ideal", faults={"jam": {"kind": "stall", "at": 9, "seconds": 0.0}})
    with pytest.raises(InstrumentError, match="FOLLOWING ERROR"):
        measure_over_sockets({"scene": survey}, faulty)


def test_false_switches_an_error_off_and_a_negative_size_is_refused():
    assert load_scenario("sandbox", {"bench.antenna": False}).bench.levels().antenna == 0
    with pytest.raises(InputError, match=r"bench\.noise"):
        load_scenario("sandbox", {"bench.noise": -1.0})
