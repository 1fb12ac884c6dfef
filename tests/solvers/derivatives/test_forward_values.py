"""The forward model's values against exact series, the layered solver, the fast solver and gprMax."""

import numpy as np
import pytest

import gprbed as gb
from gprbed.solvers.exact.concentric import Concentric
from gprbed.solvers.exact.cylinder_echoes import cylinder_echoes, line_echoes
from gprbed.solvers.exact.cylinders import exact_response
from gprbed.solvers.layered.pairs import as_ports, dipole_pairs, scan_feeds

full = pytest.mark.full
X, Y = np.arange(-0.1975, 0.2, 0.005), np.arange(-0.1975, 0.0, 0.005)
LINE = np.linspace(-0.1, 0.1, 4)
SAND, CLAY = gb.Material(eps_r=6.0, sigma=0.005), gb.Material(eps_r=9.0, sigma=0.02)
PULSE = {"pulse": gb.Ricker(6e8, low_cut=6e8), "window": 6e-9}
ANTENNAS = {
    "TM": gb.LineSource(height=0.01, offset=0.06),
    "TE": gb.LineSource(height=0.02, offset=0.08, direction=(1, 0, 0)),
    "2.5-D": gb.Dipole(height=0.02, offset=0.1),
}


def error(found, expected):
    assert found.shape == expected.shape
    relative = np.linalg.norm(found - expected) / np.linalg.norm(expected)
    print(f"off by {relative:.2%}")  # `pytest -rP` shows the figures that the manual gives
    return relative


def painted(share, inside, outside):
    """Return the maps of two materials, which mix in each pixel by this share."""
    return [share * getattr(inside, key) + (1 - share) * getattr(outside, key) for key in ("eps_r", "sigma")]


def disc(x, y, centre, radius):
    distances = np.hypot(x[:, None] - centre[0], y - centre[1])
    return np.clip(0.5 + (radius - distances) / (x[1] - x[0]), 0, 1)


def box():
    return (np.abs(X[:, None] - 0.02) < 0.04) & (np.abs(Y + 0.1) < 0.02)


@pytest.mark.parametrize(
    ("antenna", "drive", "bound"),
    [
        pytest.param(ANTENNAS["TM"], {"pulse": gb.Ricker(5e8), "window": 5e-9}, 0.003, id="TM"),
        pytest.param(
            gb.LineSource(height=0.2), {"pulse": gb.Gaussian(5e8), "window": 6e-9}, 0.01, marks=full, id="high"
        ),
        pytest.param(gb.LineSource(height=-0.02), PULSE, 0.02, marks=full, id="buried, without offset"),
        pytest.param(ANTENNAS["TE"], PULSE, 0.01, marks=full, id="TE"),
        pytest.param(ANTENNAS["TE"].replace(height=0.0), PULSE, 0.01, marks=full, id="TE on the ground"),
        pytest.param(ANTENNAS["TE"].replace(offset=0.0), PULSE, 0.01, marks=full, id="TE without offset"),
        pytest.param(ANTENNAS["2.5-D"], PULSE, 0.01, marks=full, id="2.5-D"),
    ],
)
def test_traces_over_two_layers_are_the_layered_solvers(antenna, drive, bound):
    radar = gb.Radar(antenna, **drive)
    expected = radar.replace(solver="layered").scan(gb.Scene([gb.Layer(SAND, 0.12), gb.Layer(CLAY)]), x=LINE)
    forward = radar.forward_model(LINE, x=X, y=Y)
    assert np.array_equal(forward.times, expected.times)
    assert error(forward(*painted(np.tile(Y < -0.12, (len(X), 1)), CLAY, SAND)), expected.total) < bound


@pytest.mark.parametrize(
    "antenna",
    [
        pytest.param(gb.LineSource(), id="TM"),
        pytest.param(gb.LineSource(direction=(0, 0, 1)), id="TE"),
        pytest.param(gb.Dipole(direction=(0, 0, 1)), id="upright dipoles", marks=full),
        pytest.param(gb.Dipole(direction=(1, 1, 0), receiver_direction=(0, 1, 1)), id="oblique dipoles", marks=full),
    ],
)
def test_a_cylinders_echo_between_boreholes_is_that_of_the_series(antenna):
    is_dipole = antenna.currents == "point"
    gather = gb.Gather(layout="fixed", x=1.5, y=(-2.5, -2.0, -1.2), across=(0.0, 0.8) if is_dipole else None)
    radar = gb.Radar(antenna, sweep=gb.Sweep(start=1e8, stop=1e8, points=1), gather=gather)
    x, y = np.arange(-1.49, 1.5, 0.02), np.arange(-2.99, -1.0, 0.02)
    places = {"height": [-2.4, -1.6]}
    forward = radar.forward_model(-1.5, x=x, y=y, medium=None, **places)
    found = forward(*painted(disc(x, y, (0.2, -2.0), 0.4), CLAY, SAND)) - forward(
        *painted(0 * x[:, None] * y, CLAY, SAND)
    )

    scenario = radar.scenario(gb.Scene(), -1.5, **places)
    body, pairs = Concentric((0.2, 0.0, -2.0), (0.4,), (CLAY,)), dipole_pairs(antenna, *scan_feeds(scenario))
    echoes = (cylinder_echoes if is_dipole else line_echoes)(body, SAND, scenario.frequencies(), pairs)
    assert error(found, as_ports(echoes, scenario)) < 0.02


@pytest.mark.parametrize("half_width", [0.06, 0.12], ids=["around the map", "on the map"])
def test_a_ring_gives_the_series_with_each_antennas_own_echo(half_width):
    radar = gb.Radar(gb.Ring(count=6, radius=0.1), sweep=gb.Sweep(start=1e9, stop=2e9, points=2))
    oil = gb.Material(eps_r=3.0, sigma=0.01)
    x = np.arange(-half_width + 0.001, half_width, 0.002)
    found = radar.forward_model(x=x, y=x, medium=oil)(*painted(disc(x, x, (0.02, 0.01), 0.03), SAND, oil))
    rod = gb.Cylinder(centre=(0.02, 0.01), radius=0.03, material=SAND)
    series = exact_response(radar.scenario(gb.Scene(targets=[rod], medium=oil)))
    assert error(found - series.background, series.total - series.background) < 0.005


@full
@pytest.mark.parametrize(("name", "bound"), [("TM", 0.01), ("TE", 0.03), ("2.5-D", 0.03)])
def test_a_bodys_echo_is_that_of_a_scan_of_the_map(name, bound):
    radar = gb.Radar(ANTENNAS[name], **PULSE)
    forward = radar.forward_model(LINE, x=X, y=Y, max_eps_r=9.0)
    maps = [painted(share, CLAY, SAND) for share in (box(), 0 * box())]
    found, empty = (forward(*each) for each in maps)
    scan, empty_scan = (radar.scan(gb.Scene.from_map(*each, x=X, y=Y), x=LINE).total for each in maps)
    assert error(found, scan) < 0.01
    assert error(found - empty, scan - empty_scan) < bound


@full
@pytest.mark.filterwarnings("ignore:gprMax's result is valid only")  # for the pulse's whole band but its ends
def test_a_gathers_echoes_are_those_of_gprmax():
    gather = gb.Gather(x=(0.04, 0.1, 0.16))
    radar = gb.Radar(gb.LineSource(height=0.01), **PULSE, gather=gather)
    forward = radar.forward_model([-0.1, -0.05], x=X, y=Y)
    found, empty = (forward(*painted(share, CLAY, SAND)) for share in (box(), 0 * box()))
    body = gb.Box(centre=(0.02, -0.1), size=(0.08, 0.04), material=CLAY)
    solver = gb.SolverSettings(name="gprmax", gprmax=gb.GprmaxSettings(cell=(0.0025,)))
    survey = radar.replace(solver=solver).scan(gb.Scene(SAND, [body]), x=[-0.1, -0.05])
    assert error(found, survey.total) < 0.02
    assert error(found - empty, survey.scattered) < 0.02


def test_refinement_lessens_the_error():
    sweep = gb.Sweep(start=1e9, stop=1e9, points=1)
    expected = gb.Radar(ANTENNAS["TM"], sweep=sweep, solver="layered").scan(gb.Scene(CLAY), x=LINE).total
    errors = []
    for refinement in (0.6, 1.2):
        solver = gb.SolverSettings(fem=gb.FemSettings(refinement=refinement))
        forward = gb.Radar(ANTENNAS["TM"], sweep=sweep, solver=solver).forward_model(LINE, x=X, y=Y, max_eps_r=9.0)
        errors.append(error(forward(np.full((len(X), len(Y)), 9.0), 0.02), expected))
    assert errors[1] < errors[0] / 10
