"""Bad input to the forward model is refused with its cause, before anything is solved."""

import numpy as np
import pytest

import gprbed as gb

X, Y = np.arange(-0.15, 0.2, 0.1), np.arange(-0.25, 0.0, 0.1)
SWEEP = gb.Sweep(start=3e8, stop=3e8, points=1)
RADAR = gb.Radar(gb.LineSource(offset=0.06), sweep=SWEEP)
SAND = np.full((4, 3), 6.0)


def fail_on_progress(label, done, total):
    raise AssertionError("solving has begun")


def with_pixel(value):
    values = SAND.copy()
    values[2, 1] = value
    return values


@pytest.mark.parametrize(
    ("radar", "changes", "cause"),
    [
        (RADAR, {"line": [0.0, 2.0]}, "the grid misses the antennas: it covers x from -0.2 to 0.2 m"),
        (RADAR, {"height": -1.0}, "the grid misses the antennas"),
        (RADAR, {"height": 0.5, "medium": None}, "the grid misses the antennas"),
        (gb.Radar(gb.Ring(count=4, radius=0.1), sweep=SWEEP), {"x": X + 1}, "the grid misses the antennas"),
        (RADAR, {"line": [0.0, np.nan]}, "line must be finite"),
        (RADAR, {"x": [-0.2, 0.0, 0.3]}, "x must be finite and evenly spaced"),
        (RADAR, {"y": SAND}, "y must be one row"),
        (RADAR, {"max_eps_r": 0.5}, "max_eps_r must be finite and at least 1"),
        (RADAR, {"max_eps_r": 1e9}, "GB of memory"),
        (RADAR, {"x": np.arange(-2000, 2000, 0.4), "y": np.arange(-1000, 0, 0.4)}, "the limit"),
        (RADAR, {"x": np.arange(-500, 500, 0.4), "y": np.arange(-500, 0, 0.4)}, "GB of memory"),
        (RADAR, {"medium": gb.METAL}, "medium must be a uniform dielectric"),
        (RADAR, {"job": gb.Job(scheduler="none")}, "without a scheduler"),
        (RADAR.replace(solver="gprmax"), {}, "has its own finite elements"),
        (RADAR.replace(antenna=gb.PlaneWave()), {}, "takes a LineSource, a Ring or a Dipole"),
        (RADAR.replace(antenna=gb.Dipole(height=0.0)), {}, "lies on its source"),
        (RADAR.replace(antenna=gb.LineSource(direction=(1, 0, 0), receiver_field="magnetic")), {}, "electric field"),
    ],
)
def test_a_model_that_cannot_be_made_is_refused(radar, changes, cause):
    with pytest.raises(gb.InputError, match=cause):
        radar.forward_model(**{"x": X, "y": Y, "job": gb.Job(progress=fail_on_progress)} | changes)


@pytest.mark.parametrize(
    ("eps_r", "sigma", "cause"),
    [
        (SAND.T, 0.0, r"eps_r has shape \(3, 4\).*transpose it"),
        (SAND, SAND[:2], r"sigma has shape \(2, 3\)"),
        (with_pixel(np.nan), 0.0, r"eps_r\[2, 1\] is nan"),
        (with_pixel(0.5), 0.0, "must be at least 1"),
        (with_pixel(np.inf), 0.0, "eps_r must be finite"),
        (SAND + 1j, 0.0, "real numbers"),
        (SAND, with_pixel(np.nan), r"sigma\[2, 1\] is nan"),
        (SAND, -0.01, "must be at least 0"),
        (SAND, with_pixel(1e7), "takes no metal"),
    ],
)
def test_a_bad_map_is_refused(eps_r, sigma, cause):
    forward = RADAR.forward_model(x=X, y=Y, job=gb.Job(progress=fail_on_progress))
    for function in (forward, forward.jacobian):
        with pytest.raises(gb.InputError, match=cause):
            function(eps_r, sigma)


def test_a_map_past_the_meshes_permittivity_warns():
    with pytest.warns(gb.GprbedWarning, match="give max_eps_r=128"):
        RADAR.forward_model(x=X, y=Y)(with_pixel(81.0), 0.0)


def test_a_finite_difference_may_step_past_the_values_of_vacuum():
    forward = RADAR.forward_model(x=X, y=Y)
    air = np.ones((4, 3))
    assert forward(air - 1e-6, -1e-6) == pytest.approx(forward(air, 0.0), rel=1e-3)
