"""gprMax files that place an antenna with a body, through its equivalent."""

from pathlib import Path

import h5py
import numpy as np
import pytest

import gprbed as gb
from gprbed.scenarios import FemSettings
from gprbed.scenarios.imports.gprmax.commands import NeedsGprmaxError
from gprbed.solvers.fem.fast.transient import Drive
from gprbed.solvers.models.bodies.model import bodies_of
from gprbed.solvers.models.bodies.voltages import band_of, port_voltages
from gprbed.solvers.models.model import read_model

# The ground lies towards +x, and the pipe runs along z.
SCENE = """#domain: 0.52 0.46 0.44
#dx_dy_dz: 0.01 0.01 0.01
#time_window: 12e-9
#material: 3 0.002 1 0 sand
#waveform: ricker 1 0.45e9 pulse
#waveform: ricker 0 0.45e9 silence
#box: 0.25 0 0 0.52 0.46 0.44 sand
#box: 0.33 0.2 0 0.38 0.3 0.44 pec
"""
PAIR = """#edge: 0.15 0.16 0.13 0.15 0.16 0.3 pec
#edge: 0.15 0.16 0.21 0.15 0.16 0.22 free_space
#edge: 0.15 0.28 0.13 0.15 0.28 0.21 pec
#edge: 0.15 0.28 0.22 0.15 0.28 0.3 pec
#transmission_line: z 0.15 0.16 0.21 150 pulse
#voltage_source: z 0.15 0.28 0.21 300 silence
#rx: 0.15 0.28 0.21
"""
GSSI = """#domain: 0.4 0.2 0.2
#dx_dy_dz: 0.002 0.002 0.002
#time_window: 5e-9
#material: 7 0.01 1 0 concrete
#box: 0 0 0 0.4 0.2 0.1 concrete
#cylinder: 0.2 0 0.06 0.2 0.2 0.06 0.008 pec
#python:
from user_libs.antennas.GSSI import antenna_like_GSSI_1500
antenna_like_GSSI_1500(0.12 + current_model_run * 0.01, 0.1, 0.1, resolution=0.002)
#end_python:
"""


@pytest.fixture
def grounds(tmp_path):
    def grounds(text, traces=1):
        (tmp_path / "model.in").write_text(text)
        return bodies_of(read_model(tmp_path / "model.in", traces, allow_code=True), {}, FemSettings())

    return grounds


def test_a_drawn_pair_is_told_from_its_scene_and_turned_to_look_at_it(grounds):
    (ground,) = grounds(SCENE + PAIR)
    scenario = ground.scenario
    assert (scenario.antenna.looks, scenario.antenna.height) == ("+x", pytest.approx(0.1))
    assert scenario.antenna.size == pytest.approx([0.12, 0.17, 0])
    assert (list(scenario.layers), list(scenario.targets)) == (["sand"], ["box"])
    assert abs(scenario.positions()[0, 0] - scenario.targets["box"].centre[0]) == pytest.approx(0.03)
    assert ground.left_out() is None


def test_a_reflector_that_touches_nothing_belongs_to_the_antenna(grounds):
    (ground,) = grounds(SCENE + PAIR + "#plate: 0.11 0.14 0.12 0.11 0.3 0.31 pec\n")
    assert ground.antenna.size == pytest.approx([0.16, 0.19, 0.04])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (SCENE + PAIR + "#rx: 0.3 0.2 0.2\n", "line 16: #rx: it lies outside the antenna"),
        (SCENE + PAIR + "#hertzian_dipole: z 0.2 0.2 0.2 pulse\n", "line 16: #hertzian_dipole: an antenna is fed by"),
        (SCENE + PAIR + "#box: 0 0 0 0.2 0.46 0.44 free_space\n", "line 16: .* drawn over the antenna"),
        (SCENE.replace("#box: 0.25", "#box: 0.1") + PAIR, "unless its antenna lies in the air"),
        (SCENE + PAIR + "#edge: 0.15 0.16 0.3 0.27 0.16 0.3 pec\n", "an antenna that reaches into the scene"),
    ],
)
def test_what_an_equivalent_cannot_give_is_refused_with_its_cause(grounds, text, cause):
    with pytest.raises(NeedsGprmaxError, match=cause):
        grounds(text)


@pytest.mark.full
def test_the_equivalent_is_offered_but_not_taken_unasked(tmp_path):
    (tmp_path / "model.in").write_text(SCENE + PAIR)
    unasked = gb.describe_scenario(tmp_path / "model.in")
    assert unasked.solver == "gprmax"
    assert "--solver fem would fit an equivalent of the drawn antenna" in unasked.facts["solver_reason"]


def test_traces_from_real_frequencies_keep_their_mean_and_do_not_fold_back():
    step, delay, constant = 1e-11, 1e-9, 4e-9  # a delay and a low-pass filter that outlasts the window
    times = step * np.arange(500)
    pulse = np.exp(-(((times - 1e-9) / 2e-10) ** 2))
    generator = Drive(pulse[None], step, 0.0, 3)

    def shares_at(frequencies):
        rate = 2j * np.pi * frequencies
        return (np.exp(-rate * delay) / (1 + rate * constant))[None, :, None]

    # It stands both for the antenna's own part and for the echo.
    found = port_voltages(shares_at, shares_at, generator, (1e6, band_of(generator, np.inf)[1]))
    kernel = np.exp(-(times - delay) / constant) * np.heaviside(np.round(times - delay, 15), 0.5) * step / constant
    exact = 2 * np.convolve(pulse, kernel)[:500]
    assert np.linalg.norm(found.ports[0, 0] - exact) < 0.01 * np.linalg.norm(exact)


@pytest.mark.full
def test_a_toolbox_antenna_is_found_where_each_run_places_it_unless_it_is_altered(grounds, tmp_path):
    (ground,) = grounds(GSSI, 3)
    assert ground.antenna == gb.Commercial(model="gssi-1500", height=0.0)
    assert ground.positions[:, 0] == pytest.approx([0.13, 0.14, 0.15], abs=0.0021)
    assert ground.left_out() is None
    commands = read_model(tmp_path / "model.in", 1, allow_code=True).runs[0].commands
    plain = "".join(f"{command}\n" for command in commands)
    (crossed,) = grounds(plain.replace("0.2 0 0.06 0.2 0.2 0.06", "0 0.1 0.06 0.4 0.1 0.06"))
    assert np.abs(crossed.turn[:2, :2]) == pytest.approx(np.array([[0, 1], [1, 0]]))
    altered = {
        "its material absorber1 is another": plain.replace("1.58 0.428", "1.6 0.428"),
        "that source's resistance is another": plain.replace(" 230 ", " 50 "),
        "its shapes part from the model's": plain.replace(" pcb\n#", " hdpe\n#").replace("3 0 1 0 hdpe", "3 0 1 0 pcb"),
        "is drawn into it": plain + "#box: 0.12 0.09 0.11 0.14 0.11 0.12 pec\n",
        "only what its own receiver reads": plain + "#rx: 0.2 0.1 0.08\n",
        "reaches into the scene": plain.replace("0.4 0.2 0.1 concrete", "0.4 0.2 0.102 concrete"),
    }
    for cause, text in altered.items():
        with pytest.raises(NeedsGprmaxError, match=cause):
            grounds(text)


@pytest.mark.full
def test_a_drawn_pair_gives_gprmaxs_own_traces_and_voltages(gprbed):
    Path("model.in").write_text(SCENE + PAIR)
    assert gprbed("simulate", "model.in", "--solver", "gprmax", "-o", "plain").code == 0
    fast = gprbed("simulate", "model.in", "--solver", "fem", "-o", "fast")
    assert fast.code == 0
    assert "does not give the ports' currents, spectra, S11 and impedance, nor the receivers' Ex, Ey, Hx" in fast.err
    limits = {"rxs/rx1/Ez": 0.02, "ports/port1/Vtotal": 0.02, "tls/tl1/Vtotal": 0.005, "tls/tl1/Vinc": 0.005}
    with h5py.File("plain/gprmax.h5") as plain, h5py.File("fast/gprmax.h5") as found:
        assert found.attrs["dt"] == plain.attrs["dt"]
        errors = {name: np.linalg.norm(found[name][()] - plain[name]) / np.linalg.norm(plain[name]) for name in limits}
    assert all(errors[name] < limit for name, limit in limits.items()), errors
    assert gb.load_scenario("fast").antenna.is_pair
