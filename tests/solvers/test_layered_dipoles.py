"""Pairs of dipoles and of TE line currents in flat layers, against empymod, images and Maxwell's equations."""

from itertools import product

import numpy as np
import pytest

from gprbed.geometries import AIR, METAL, DebyePole, Material
from gprbed.geometries.base import InputError
from gprbed.harness.scoring.metrics import peak_error
from gprbed.solvers.layered.dipoles import DipolePairs, dipole_fields, te_line_fields
from gprbed.solvers.layered.stack import Stack

BAND = np.array([2e7 - 6e7j, 3e8, 1.1e9 - 6e7j])
SOIL = Material(eps_r=6.0, sigma=0.02)
FERRITE = Material(eps_r=8.0, sigma=0.03, mu_r=1.5)
CLAY = Material(eps_r=5.0, sigma=0.02, debye=(DebyePole(delta_eps=9.0, tau=2e-10),))
GROUND = Stack.of((AIR, SOIL, FERRITE, CLAY), (0.05, 0.12), BAND)
SOURCES = pytest.mark.parametrize("fields", [dipole_fields, te_line_fields])


def all_components(fields, stack, source, receivers):
    """Return the field by receiver, E or H, component, the source's direction and frequency."""
    rows = product(np.atleast_2d(receivers), (False, True), np.eye(3), np.eye(3))
    ends, magnetic, receive, transmit = map(np.array, zip(*rows, strict=True))
    pairs = DipolePairs(np.broadcast_to(np.array(source, dtype=float), ends.shape), ends, transmit, receive, magnetic)
    return fields(stack, pairs).reshape(-1, 2, 3, 3, stack.series.shape[1])


@pytest.mark.full
@pytest.mark.parametrize(("start", "end"), [(0.1, 0.2), (0.1, -0.1), (-0.08, -0.12), (-0.25, -0.02), (-0.1, 0.05)])
def test_electric_and_magnetic_fields_agree_with_empymod(start, end):
    empymod = pytest.importorskip("empymod")
    media = (Material(sigma=3e-4), SOIL, FERRITE, Material(eps_r=12.0, sigma=0.04))
    model = {
        "depth": [0, -0.05, -0.17],  # in falling order, which makes z point up
        "res": [1 / medium.sigma for medium in media],
        "epermH": [medium.eps_r for medium in media],
        "mpermH": [medium.mu_r for medium in media],
        "htarg": {"a": 1e-3, "b": 600, "pts_per_dec": 1500, "limit": 400, "rtol": 1e-6},
    }
    source, receiver = [0, 0, start], [0.12, -0.07, end]
    found = all_components(dipole_fields, Stack.of(media, (0.05, 0.12), np.array([4e8])), source, receiver)
    expected = np.zeros((6, 3), dtype=complex)
    for row, column in np.ndindex(6, 3):
        code = 10 * (row + 1) + column + 1
        expected[row, column] = empymod.dipole(
            source, receiver, freqtime=4e8, ab=code, ht="quad", xdirect=True, verb=0, **model
        )
    assert peak_error(found[0, 0, ..., 0], expected[:3]) < 1e-4
    assert peak_error(found[0, 1, ..., 0], expected[3:]) < 1e-4


@SOURCES
@pytest.mark.parametrize(
    ("start", "end", "medium"), [(0.0, 0.03, 0), (0.02, -0.1, 2), (-0.2, -0.02, 1), (-0.07, -0.1, 2)]
)
def test_each_field_is_the_curl_of_the_other(fields, start, end, medium):
    step, centre = 1e-5, np.array([0.13, -0.06, end])
    points = centre + step * np.vstack([np.zeros(3), np.eye(3), -np.eye(3)])
    found = all_components(fields, GROUND, (0, 0, start), points)
    slopes = (found[1:4] - found[4:]) / (2 * step)
    curls = np.stack([slopes[i, :, j] - slopes[j, :, i] for i, j in ((1, 2), (2, 0), (0, 1))], axis=1)
    for column in range(len(BAND)):
        electric, magnetic = found[0, ..., column]
        assert peak_error(curls[0, ..., column], -GROUND.series[medium, column] * magnetic) < 1e-5
        assert peak_error(curls[1, ..., column], GROUND.shunt[medium, column] * electric) < 1e-5


@SOURCES
@pytest.mark.parametrize("end", [(0, 0, 0.1), (0, 0, 0), (0.3, 0.1, -0.01), (-2, 0, 0), (0, 0, -0.02)])
def test_metal_floor_adds_the_image(fields, end):
    grounded, free = Stack.of((SOIL, SOIL, METAL), (0.03,), BAND.real), Stack.of((SOIL,), (), BAND.real)
    start = (0, 0, -0.02)
    image = all_components(fields, free, (0, 0, -0.04), end) * np.array([-1, -1, 1])[:, None]
    expected = all_components(fields, free, start, end) + image
    found = all_components(fields, grounded, start, end)
    assert peak_error(found[:, 0], expected[:, 0]) < 1e-7
    assert peak_error(found[:, 1], expected[:, 1]) < 1e-7


@SOURCES
def test_fields_meet_the_boundary_conditions_with_an_interface_in_the_medium_above(fields):
    height = GROUND.interfaces[2]
    above, below = all_components(fields, GROUND, (0, 0, height), [(-0.2, 0.1, height), (-0.2, 0.1, height - 1e-13)])
    for kind, weight in enumerate((GROUND.shunt, GROUND.series)):
        assert peak_error(above[kind, :2], below[kind, :2]) < 1e-8
        assert np.allclose(above[kind, 2] * weight[2], below[kind, 2] * weight[3], rtol=1e-7, atol=0)


def test_te_line_is_a_row_of_dipoles():
    ground = Stack.of((AIR, SOIL, FERRITE, CLAY), (0.05, 0.12), np.array([6e8 - 4e8j]))
    step = 0.02
    y = step * np.arange(-70, 71)
    points = np.column_stack([np.full_like(y, -0.1), y, np.full_like(y, -0.12)])
    row = step * all_components(dipole_fields, ground, (0, 0, -0.08), points).sum(axis=0)
    line = all_components(te_line_fields, ground, (0, 5, -0.08), (-0.1, 3, -0.12))[0]
    assert peak_error(line[0, :, ::2], row[0, :, ::2]) < 1e-4
    assert peak_error(line[1, :, ::2], row[1, :, ::2]) < 1e-4
    assert not line[:, :, 1].any()


@SOURCES
def test_pairs_and_frequencies_that_share_paths_get_what_each_gets_alone(fields):
    random = np.random.default_rng(0)
    ground = Stack.of((AIR, SOIL, CLAY), (0.3,), np.linspace(2e7, 2e9, 18))
    ends = random.uniform(-1, 1, (2, 24, 3)) * 10 ** random.uniform(-2, 0, (24, 1))
    ends[..., 2] = random.choice([0.0, 0.4, -0.001, -0.2], (2, 24))
    pairs = DipolePairs(*ends, *random.normal(size=(2, 24, 3)), np.zeros(24, dtype=bool))
    together = fields(ground, pairs)
    for row, column in enumerate(random.integers(18, size=24)):
        alone = fields(ground.at(np.array([column])), pairs[np.array([row])])
        assert together[row, column] == pytest.approx(alone[0, 0], rel=1e-6)


@SOURCES
def test_source_that_receives_on_an_interface_is_refused(fields):
    with pytest.raises(InputError, match="infinite at the source"):
        all_components(fields, GROUND, (0.3, 0, 0), (0.1 + 0.2, 0, 0))
