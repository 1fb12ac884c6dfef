"""Surveys as scikit-rf's networks, and its two-port calibration as a method."""

import inspect
import re
from pathlib import Path

import numpy as np
import pytest
import skrf
import xarray as xr
from scipy.constants import speed_of_light
from skrf.networkSet import NetworkSet

import gprbed.harness as public
from gprbed.harness import InputError, Survey, calibrate_sol, calibrate_solt, read_survey, write_survey
from gprbed.harness.files.formats.netcdf import read_arrays

SWEEP = skrf.Frequency(1, 3, 21, "GHz")
REFLECTS = {"short": -1, "open": 1, "load": 0}


def network(values, **more):
    return skrf.Network(frequency=SWEEP, s=np.broadcast_to(values, (21, *np.shape(values)[-2:])) + 0j, **more)


def drawn(seed, ports=2, size=0.2):
    return size * np.random.default_rng(seed).normal(size=(21, ports, ports, 2)) @ [1, 1j]


def through_cables(device):
    """What a VNA reads behind two unlike two-ports, by scikit-rf's cascade."""
    left, right = (network(drawn(seed, size=0.05) + np.array([[0, 0.8j], [0.8j, 0]])) for seed in (1, 2))
    return left ** network(device) ** right


KIT = {name: value * np.eye(2) for name, value in REFLECTS.items()} | {"thru": 1 - np.eye(2)}
DEVICE = drawn(3)


def test_a_survey_goes_to_a_network_set_and_back_whole():
    values = np.array([drawn(seed) for seed in range(3)])
    points = [[0.0, 0.1, 0.5], [0.1, 0.1, 0.5], [0.2, 0.3, 0.4]]
    survey = Survey.from_spectra(values, points, SWEEP.f, values / 4).with_header(reference_ohm=np.array([50.0, 75.0]))
    networks = survey.to_network_set()
    assert isinstance(networks, NetworkSet)
    np.testing.assert_array_equal(networks[1].s21.s.ravel(), values[1, :, 1, 0])
    np.testing.assert_array_equal(networks[2].z0[0], [50, 75])
    back = Survey.from_network(networks, background=survey.to_network_set("background"))
    xr.testing.assert_equal(back.data, survey.data)
    np.testing.assert_array_equal(back.to_network(2, "scattered").s, survey.scattered[2])
    np.testing.assert_array_equal(back.to_network(0).z0[0], [50, 75])


def test_a_written_network_reads_the_same_in_scikit_rf(tmp_path):
    write_survey(network(DEVICE, z0=75), tmp_path / "device.s2p")
    assert skrf.Network(tmp_path / "device.s2p") == read_survey(tmp_path / "device.s2p").to_network()
    assert skrf.Network(tmp_path / "device.s2p") == network(DEVICE, z0=75)


@pytest.mark.parametrize(
    ("attempt", "cause"),
    [
        (lambda: Survey.from_network([network(DEVICE), network(drawn(1, 1))]), "network 1 differs"),
        (lambda: Survey.from_network([]), "expected a scikit-rf Network"),
        (lambda: Survey.from_network([network(DEVICE)] * 2, [0.0]), "1 positions are given"),
        (lambda: Survey.from_network([network(DEVICE)] * 2).to_network(), "name one of them"),
        (lambda: Survey.from_traces([[1.0, 2.0]], [0.0], [0, 1e-9]).to_network(), "by frequency"),
        (lambda: calibrate_sol(DEVICE, {name: network(KIT[name]) for name in REFLECTS}), "not ndarray"),
    ],
)
def test_what_is_no_network_is_refused(attempt, cause):
    with pytest.raises(InputError, match=cause):
        attempt()


def test_every_public_function_that_takes_a_survey_takes_a_network():
    functions = [value for name in public.__all__ if inspect.isfunction(value := getattr(public, name))]
    kinds = {
        (f.__name__, p.name): str(p.annotation) for f in functions for p in inspect.signature(f).parameters.values()
    }
    sweeps = {place: kind for place, kind in kinds.items() if re.search(r"Survey|Data\b", kind)}
    assert len(sweeps) > 15
    with_networks = ("Network", "SurveyLike", "Data |", "AnyData")  # the aliases hold SurveyLike
    assert [place for place, kind in sweeps.items() if not any(word in kind for word in with_networks)] == []


def test_networks_go_through_calibration_and_layer_inversion():
    down = np.exp(-4j * np.pi * SWEEP.f * 2 * 0.05 / speed_of_light)  # 5 cm of eps_r 4 on eps_r 9
    slab = ((-1 / 3 - down / 5) / (1 + down / 15))[:, None, None]
    cable = network(drawn(1, size=0.05) + np.array([[0, 0.8j], [0.8j, 0]]))
    raw = {name: cable ** network([[value]]) for name, value in REFLECTS.items()}
    corrected = calibrate_sol(cable ** network(slab), raw).survey.to_network()
    np.testing.assert_allclose(corrected.s, slab, atol=1e-12)
    top, bottom = public.invert_layers(corrected, layers=2).layers
    assert (top.eps_r, top.thickness, bottom.eps_r) == pytest.approx((4, 0.05, 9), rel=1e-3)


def test_a_network_set_is_focused():
    x, frequencies = np.linspace(-0.5, 0.5, 41), np.linspace(2e8, 2e9, 61)
    echoes = np.exp(-4j * np.pi * np.outer(np.hypot(x - 0.1, 0.3) / 1e8, frequencies))
    sweep = skrf.Frequency.from_f(frequencies, unit="Hz")
    line = [skrf.Network(frequency=sweep, s=s, params={"x": at}) for at, s in zip(x, echoes, strict=True)]
    image = public.focus_bscan(NetworkSet(line), public.Focusing(velocity=1e8))
    peak = image.isel(image.argmax(...))
    assert (float(peak["x"]), float(peak["y"])) == pytest.approx((0.1, -0.3), abs=0.01)


def test_solt_recovers_a_device_with_an_imperfect_kit():
    delay = np.exp(-2j * np.pi * SWEEP.f * 3e-11)[:, None, None]
    kit = {name: 0.98 * delay * values + 0.01 * np.eye(2) for name, values in KIT.items()}
    raw = {name: through_cables(values) for name, values in kit.items()}
    defined = {name: network(values if name == "thru" else values[:, :1, :1]) for name, values in kit.items()}
    np.testing.assert_allclose(calibrate_solt(through_cables(DEVICE), raw, defined).survey.total[0], DEVICE, atol=1e-10)
    assert np.abs(calibrate_solt(through_cables(DEVICE), raw).survey.total[0] - DEVICE).max() > 0.05


@pytest.mark.parametrize(
    ("swap", "cause"), [({"thru": "load"}, "thru transmits hardly"), ({"open": "short"}, "are the same")]
)
def test_solt_notices_a_wrong_file(swap, cause):
    raw = {name: through_cables(KIT[swap.get(name, name)]) for name in KIT}
    with pytest.raises(InputError, match=cause):
        calibrate_solt(through_cables(DEVICE), raw)


def test_the_command_takes_the_standards_beside_the_file(gprbed):
    for name, values in (KIT | {"device": DEVICE}).items():
        through_cables(values).write_touchstone(name.upper())
    assert gprbed("calibrate", "solt", "DEVICE.s2p", "-o", "out.s2p").code == 0
    np.testing.assert_allclose(skrf.Network("out.s2p").s, DEVICE, atol=1e-10)
    Path("THRU.s2p").unlink()
    refused = gprbed("calibrate", "solt", "DEVICE.s2p", "-o", "again.s2p")
    assert (refused.code, "sweep of the thru" in refused.err) == (2, True)


@pytest.mark.full
def test_solt_in_a_run_finds_the_twelve_terms_that_the_bench_injected(gprbed):
    quiet = [f"--set=bench.{key}" for key in ("ports=2", "noise=0", "drift=0", "flex=0", "kit=0")]
    finished = gprbed("run", "waveguide", '--set=calibration.steps=["solt"]', *quiet, "-o", "run", "--json")
    assert finished.json["metrics"]["calibration_error"] < 1e-6
    found, true = (read_arrays(Path(f"run/{name}.nc")) for name in ("calibrated/terms", "raw/true_terms"))
    places = {"directivity": ("leakage", 0), "isolation": ("leakage", 1), "source_match": ("match", 0)}
    places |= {
        "load_match": ("match", 1),
        "reflection_tracking": ("tracking", 0),
        "transmission_tracking": ("tracking", 1),
    }
    for term, (array, far) in places.items():
        np.testing.assert_allclose(found[f"forward_{term}"], true[f"box_{array}"][:, far, 0], atol=1e-6)
        np.testing.assert_allclose(found[f"reverse_{term}"], true[f"box_{array}"][:, 1 - far, 1], atol=1e-6)


@pytest.mark.full
def test_a_run_corrects_with_the_kit_that_the_scenario_names(gprbed):
    Path("kit").mkdir()
    network([[0.1]]).write_touchstone("kit/load")
    named = gprbed("run", "waveguide", "--set=calibration.kit=kit", "--json").json["metrics"]["calibration_error"]
    assert gprbed("run", "waveguide", "--json").json["metrics"]["calibration_error"] < 0.01 < 0.05 < named
