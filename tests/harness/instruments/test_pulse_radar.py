"""A pulse radar's faults, each measured back from the traces."""

import numpy as np
import pytest
from scipy.signal import hilbert

from gprbed.harness import InputError, Job, load_scenario, simulate
from gprbed.harness.instruments.bench.radar import Recorder

LINE = {"scan.x": {"start": -2.0, "stop": 2.0, "step": 0.008}, "scene.edges": False, "pulse.window": 7e-9}


def recorded(delays=None, **faults):
    """Return the times and the traces of a direct wave at 0.5 ns, and of echoes of half its height."""
    recorder = Recorder(load_scenario("rebar", LINE | {"bench.radar": {"interval": 1e-11, **faults}}))
    direct = np.exp(-2j * np.pi * recorder.frequencies * 0.5e-9)
    echoes = (
        np.zeros((501, 1)) if delays is None else 0.5 * np.exp(-2j * np.pi * np.outer(delays, recorder.frequencies))
    )
    return recorder.times, recorder.record(direct + echoes, direct)


def test_ringing_repeats_every_echo():
    times, traces = recorded(ringing=-0.3, ringing_delay=2e-9)
    assert np.interp([0.5e-9, 2.5e-9, 4.5e-9], times, traces[0]) == pytest.approx([1, -0.3, 0.09], abs=0.01)


def test_jitter_moves_time_zero():
    times, traces = recorded(jitter=5e-11)
    assert times[traces.argmax(axis=1)].std() == pytest.approx(5e-11, rel=0.1)


def test_uneven_spacing_moves_a_sloping_echo():
    delays = np.linspace(2e-9, 6e-9, 501)
    times, traces = recorded(delays, spacing=0.4)
    late = traces[:, times > 1.4e-9] ** 6
    steps = (late @ times[times > 1.4e-9] / late.sum(axis=1) - delays) / (delays[1] - delays[0])
    assert steps.std() == pytest.approx(0.4, rel=0.2)


def test_coupling_changes_the_height_smoothly():
    heights = np.log(recorded(coupling=0.1)[1].max(axis=1))
    assert heights.std() == pytest.approx(0.1, rel=0.4) and np.diff(heights).std() < heights.std() / 4


def test_wow_is_slow_and_clipping_flat():
    wow = recorded(wow=0.2)[1] - recorded()[1]
    assert wow.mean(axis=0).max() == pytest.approx(0.2, rel=0.15) and wow.min() > -1e-9
    assert recorded(clipping=0.6)[1].max() == pytest.approx(0.6, rel=1e-3)


@pytest.mark.parametrize("colour", [0, 1, 2])
def test_noise_has_its_level_and_colour(colour):
    noise = recorded(noise=0.05, noise_colour=colour)[1] - recorded()[1]
    power = np.mean(np.abs(np.fft.rfft(noise)) ** 2, axis=0)[5:200]
    assert noise.std() == pytest.approx(0.05, rel=0.05)
    assert np.polyfit(np.log(np.arange(5, 200)), np.log(power), 1)[0] == pytest.approx(-colour, abs=0.05)


@pytest.mark.filterwarnings("ignore:.*no effect", "ignore:.*dipoles are better")
@pytest.mark.parametrize("depth", [0.12, 0.25])
def test_the_point_source_correction_gives_a_dipoles_echo(depth):
    def echo(antenna, **more):
        ground = {"layers.slab.thickness": depth, "materials.concrete": {"eps_r": 7.0, "heterogeneity": False}}
        level = {"targets": False, "vary": False, "scene.edges": False, "solver": {"name": "layered", "fem": False}}
        one = {
            "scan.x": [0.0],
            "antenna": {"kind": antenna, "height": 0.005, "offset": 0.0 if antenna == "line" else [0.0, 0.0, 0.0]},
            "sweep.points": 160,
            "sweep.start": 3e7,
        }
        floors = ({"scene.floor": floor} for floor in ("metal", "concrete"))
        scenario, endless = (load_scenario("rebar", ground | level | one | floor | more) for floor in floors)
        return Recorder(scenario).signal((simulate(scenario).total - simulate(endless).total)[..., 0, 0])[0].real

    dipole, line, corrected = echo("dipole"), echo("line"), echo("line", **{"bench.radar.point_source": True})
    assert np.linalg.norm(corrected - dipole) < 0.25 * np.linalg.norm(dipole)
    assert np.corrcoef(line, dipole)[0, 1] < 0.85


@pytest.mark.filterwarnings("ignore:.*no effect")
def test_a_gated_sweep_has_no_echo_folded_back():
    settings = {"materials.concrete": {"sigma": 0.002, "heterogeneity": False}, "layers.slab.thickness": 0.15}
    settings |= {"targets": {"lower_bar": False, "duct": False, "void": False}, "vary": False}
    settings |= {"scan.x": [-0.25, 0.0, 0.2], "pulse": {"frequency": 8e8, "window": 6e-9}}

    def echoes(points, gated):
        sweep = {"sweep": {"start": 5e7, "stop": 2.1e9, "points": points}, "solver.fem.gated": gated}
        scenario = load_scenario("rebar", settings | sweep)
        return Recorder(scenario).signal(simulate(scenario, job=Job(1)).scattered[..., 0, 0]).real

    exact = echoes(128, False)
    folded, gated = (np.linalg.norm(echoes(24, gated) - exact) / np.linalg.norm(exact) for gated in (False, True))
    assert gated < 0.02 < folded / 3
    with pytest.raises(InputError, match="raise sweep"):
        echoes(12, True)


@pytest.mark.full
def test_run_gives_the_methods_what_the_radar_records(gprbed):
    faults = ["--set", "bench.radar.noise=0.01", "--set", "bench.radar.wow=0.1", "--set", "expect=false"]
    assert gprbed("run", "utilities", *faults, "-o", "run", "--json").json["metrics"]["position_error_m"] < 0.1
    assert "traces" in gprbed("info", "run/recorded").out


def test_polarity_and_phase_turn_the_pulse():
    plain = recorded()[1][0]
    assert recorded(polarity=-1)[1][0] == pytest.approx(-plain)
    assert recorded(phase=90)[1][0] == pytest.approx(-hilbert(plain, 4096).imag[: len(plain)], abs=0.01)


def test_gain_raises_an_echo_by_its_time():
    times, traces = recorded(np.full(501, 3.5e-9), gain_db=12)
    assert np.interp([0.5e-9, 3.5e-9], times, traces[0]) == pytest.approx([1, 0.5 * 10 ** (6 / 20)], rel=0.02)


def test_an_uneven_pace_changes_a_slope_by_its_share():
    places = Recorder(load_scenario("rebar", LINE | {"bench.radar.pace": 0.3})).places
    assert places[[0, -1]] == pytest.approx([-2, 2]) and np.log(np.diff(places)).std() == pytest.approx(0.3, rel=0.3)


def test_an_aperture_weakens_steep_echoes_and_keeps_level_ones():
    steep = 4e-9 + 1e-10 * (np.abs(np.arange(501) % 40 - 20) - 10)
    for delays, low, high in ((np.full(501, 4e-9), 0.49, 0.51), (steep, 0.0, 0.15)):
        times, traces = recorded(delays, aperture=0.02)
        assert low < np.abs(traces[10, times > 2e-9]).max() < high


def test_clutter_has_its_level_and_fades():
    times, traces = recorded(clutter=0.1)
    levels = np.interp(0.5e-9 + np.array([-1, 2, 4]) / 1.6e9, times, (traces - recorded()[1]).std(axis=0))
    assert levels == pytest.approx([0, 0.05, 0.025], rel=0.25)
