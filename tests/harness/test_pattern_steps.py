"""The four steps on sweeps written down from the radar equation, for a squinting antenna behind long cables."""

import numpy as np
import pytest

from gprbed.geometries.base.errors import GprbedWarning, InputError
from gprbed.geometries.materials import DebyePole, Material
from gprbed.harness.data.survey import Survey
from gprbed.harness.methods.pattern.arrangement import Arrangement
from gprbed.harness.methods.pattern.balance import CHANNELS, balance_from_strip, channel_gain
from gprbed.harness.methods.pattern.gating import Gate
from gprbed.harness.methods.pattern.medium import wavenumber_from_transmission
from gprbed.harness.methods.pattern.steps import measure_pattern
from gprbed.harness.methods.pattern.summary import summarise
from gprbed.harness.methods.pattern.weighting import pattern_weighting
from gprbed.scenarios.tables.pattern import PatternSettings

F = np.linspace(0.6e9, 2.2e9, 81)
BLOCK = Material(eps_r=3.0, sigma=0.01, debye=(DebyePole(delta_eps=0.5, tau=1e-10),))
K = BLOCK.wavenumber(F)
SPHERE = Arrangement(depth=0.25, radius=0.015, centre=(0.5, 0.3))
GRID = np.stack(np.meshgrid(np.linspace(0.2, 0.8, 21), np.linspace(0.0, 0.6, 21), [0.0]), axis=-1).reshape(-1, 3)


def delay(seconds):
    return np.exp(-2j * np.pi * F * seconds)


GAIN = 2 * np.exp(-(((F - 1.4e9) / 1e9) ** 2)) * delay(6e-9)


def squinting(lines):
    """The beam leans towards +x, and its phase runs through more than a turn."""
    u, v, _ = (lines / np.linalg.norm(lines, axis=1, keepdims=True)).T
    return np.exp(0.8 * u - u**2 - 2 * v**2 + 7j * u**2)


def scan(positions=GRID, clutter=0.0):
    lines = np.array([0.5, 0.3, -0.25]) - positions
    distance = np.linalg.norm(lines, axis=1, keepdims=True)
    echo = (GAIN * squinting(lines)[:, None]) ** 2 * np.exp(-2j * K * distance) / distance**2 * 1e-3
    coupling = np.tile(0.3 * delay(12e-9), (len(positions), 1))
    return Survey.from_spectra(
        coupling + echo * (1 + clutter * delay(lines[:, :1] * 4e-9 + 4e-9)), positions, F, coupling
    )


def through(thickness):
    return GAIN**2 * np.exp(-1j * K * thickness) / (2 * K.real * thickness)


def sweep(values):
    return Survey.from_spectra(values[None], [0.0], F)


def test_gate_keeps_its_echo_to_the_ends_of_the_band_and_rejects_a_later_one():
    gate = Gate(F, 2e-9)
    wanted = delay(7e-9) + 0.5 * delay(7.4e-9)
    assert np.abs(gate.keep(wanted) - wanted)[16:-16].max() < 0.04
    assert np.abs(gate.keep(wanted) / wanted)[[0, -1]].min() > 0.85  # a plain window leaves half
    assert np.abs(gate.keep(delay(11e-9), guide=wanted))[16:-16].max() < 0.1


def test_wavenumber_of_a_dispersive_block_needs_no_guess():
    found = wavenumber_from_transmission(through(0.2), through(0.9), (0.2, 0.9), Gate(F))
    assert np.abs(found / K - 1)[16:-16].max() < 2e-3


def test_wavenumber_survives_noise_outside_the_antennas_band():
    noise = np.random.default_rng(0).normal(0, 1e-4, (2, len(F), 2)) @ [1, 1j]
    thin, thick = np.array([through(0.2), through(0.4)]) * np.exp(-(((F - 1.4e9) / 3e8) ** 2)) + noise
    found = wavenumber_from_transmission(thin, thick, (0.2, 0.4), Gate(F, 0.0))
    assert np.abs(found / K - 1)[30:50].max() < 0.01


def test_exchanged_transmission_sweeps_are_refused():
    with pytest.raises(InputError, match="exchanged"):
        wavenumber_from_transmission(through(0.4), through(0.2), (0.2, 0.4), Gate(F))


def test_squinting_pattern_comes_back_on_the_right_side_with_its_phase():
    found = measure_pattern(scan(), SPHERE, material=BLOCK)
    assert np.abs(found["pattern"].values / squinting(SPHERE.sight_lines(GRID))[:, None] - 1).max() < 0.01
    summary = summarise(found)
    assert (summary["peak_phi_deg"], summary["peak_theta_deg"]) == pytest.approx((0, 23.6), abs=3)
    assert summary["beamwidth_e_plane_deg"] == pytest.approx(2 * np.degrees(np.arcsin(np.sqrt(np.log(2) / 4))), abs=1)


def test_gating_removes_a_second_echo_that_the_background_lacks():
    def error(gate):
        found = measure_pattern(scan(clutter=0.5), SPHERE, settings=PatternSettings(gate=gate), material=BLOCK)
        return np.abs(found["pattern"].values / squinting(SPHERE.sight_lines(GRID))[:, None] - 1).max()

    assert error(None) < 0.08 < 0.3 < error(0.0)


def test_order_of_the_positions_plays_no_part():
    order = np.random.default_rng(1).permutation(len(GRID))
    tidy, shuffled = (measure_pattern(scan(points), SPHERE, material=BLOCK) for points in (GRID, GRID[order]))
    assert np.allclose(tidy["pattern"].values[order], shuffled["pattern"].values)


def test_foil_gives_the_gain_and_the_delay_of_one_antenna():
    standards = {"thin": sweep(through(0.3)), "thick": sweep(through(0.48))}
    standards["foil"] = sweep(0.3 * delay(12e-9) - through(0.5))
    summary = summarise(measure_pattern(scan(), SPHERE, standards))
    assert summary["gain_db"] == pytest.approx(20 * np.log10(2), abs=0.1)
    assert summary["group_delay_s"] == pytest.approx(6e-9, rel=0.01)


@pytest.mark.parametrize(("receive", "transmit"), [(1.2j, 0.7), (-0.9, -1.1 + 0.3j), (0.5 - 0.8j, -1j)])
def test_strip_gives_the_balance_of_both_sides_whatever_its_width(receive, transmit):
    strip = {"xx": 1.0, "yy": 1.0, "xy": 0.7 + 0.1j, "yx": 0.7 + 0.1j}
    echoes = {name: GAIN**2 * strip[name] * channel_gain(name, receive, transmit) for name in CHANNELS}
    assert np.allclose(balance_from_strip(echoes, Gate(F)), [[receive], [transmit]])


def test_misplaced_sphere_draws_a_warning():
    with pytest.warns(GprbedWarning, match="hyperboloid"):
        measure_pattern(scan(), Arrangement(0.25, 0.015, centre=(0.41, 0.3)), material=BLOCK)


def test_weight_is_the_two_way_amplitude_and_fades_beyond_the_scan():
    weight = pattern_weighting(measure_pattern(scan(), SPHERE, material=BLOCK))
    inside = np.array([[0, 0, -1], [0.4, 0, -1], [-0.4, 0, -1], [0.1, 0.25, -0.5]])
    assert weight(inside) == pytest.approx(np.abs(squinting(inside)) ** 2, rel=0.02)
    assert weight(inside[:3, [0, 2]]) == pytest.approx(weight(inside[:3]))
    assert weight(np.array([[5.0, 0, -1], [0, 0, 1]])) == pytest.approx([0, 0], abs=1e-9)


def test_one_quadrant_cannot_weight_the_focusing():
    found = measure_pattern(scan(GRID[(GRID[:, :2] > (0.49, 0.29)).all(axis=1)]), SPHERE, material=BLOCK)
    with pytest.raises(InputError, match="all sides"):
        pattern_weighting(found)


def test_one_scan_line_gives_one_cut_and_a_round_weight():
    found = measure_pattern(scan(GRID[np.isclose(GRID[:, 0], 0.5)]), SPHERE, material=BLOCK)
    assert [name for name in summarise(found) if "beamwidth" in name] == ["beamwidth_e_plane_deg"]
    expected = np.abs(squinting(np.array([[0, 0.5, -1]]))) ** 2
    assert pattern_weighting(found)(np.array([[0.5, -1.0]])) == pytest.approx(expected, rel=0.02)
