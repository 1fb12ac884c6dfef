"""The wire dipole on gprMax's cells, against the method of moments."""

import numpy as np
import pytest
from scipy.linalg import toeplitz
from scipy.special import ellipkm1

import gprbed as gb
from gprbed.geometries.base import C0, ETA0
from gprbed.solvers.gprmax.plan import layout_of

SEGMENTS = 256
SWEEP = {"start": 4e8, "stop": 3e9, "points": 27}


def couplings(wire, wavenumber, distance):
    """Return Galerkin's matrix for triangles of current on a tube, or between two parallel wires."""
    step = wire.length / SEGMENTS
    shifts = (np.arange(800) + 0.5) / 200 - 2
    far = np.abs(shifts)
    currents = np.where(far < 1, 2 / 3 - far**2 + far**3 / 2, (2 - far) ** 3 / 6) * step
    charges = np.where(far < 1, 2 - 3 * far, far - 2) / step
    along = (np.arange(SEGMENTS - 1)[:, None] + shifts) * step
    ranges = np.hypot(along, distance or wire.wire_radius)
    kernel = np.exp(-1j * wavenumber * ranges) / ranges
    if not distance:  # the static part is averaged around the tube
        across = np.hypot(along, 2 * wire.wire_radius)
        kernel += 2 / np.pi * ellipkm1((along / across) ** 2) / across - 1 / ranges
    row = 1j * ETA0 / (4 * np.pi) * kernel @ (wavenumber * currents - charges / wavenumber) * step / 200
    return toeplitz(row, row)


def by_moments(wire, frequency, plate=None):
    """Return the response by the method of moments, in free space or so far over a metal plane."""
    wavenumber = 2 * np.pi * frequency / C0
    segments = np.floor(np.abs(np.arange(SEGMENTS) + 0.5 - SEGMENTS / 2) * 32 / SEGMENTS)
    gap = (segments == 0) / np.sum(segments == 0)
    loaded = segments > 0
    ohms = wire.impedance * gap + 2 * wire.load * loaded / loaded.sum()
    loads = np.diag(ohms[1:] + ohms[:-1]) / 3 + (np.diag(ohms[1:-1], 1) + np.diag(ohms[1:-1], -1)) / 6
    feed = (gap[1:] + gap[:-1]) / 2

    def between(offset):
        image = couplings(wire, wavenumber, np.hypot(offset, 2 * plate)) if plate else 0
        return couplings(wire, wavenumber, offset) - image

    own = between(0.0) + loads
    if not wire.offset:
        return 1 - 2 * wire.impedance * feed @ np.linalg.solve(own, feed)
    mutual = between(wire.offset)
    even, odd = (feed @ np.linalg.solve(own + sign * mutual, feed) for sign in (1, -1))
    return -wire.impedance * (even - odd)


def scenario_of(wire, solver="gprmax", **settings):
    scene = gb.Scene("metal" if wire.height < 0.1 else "air")
    return gb.Radar(wire, sweep=gb.Sweep(**SWEEP), solver=solver).scenario(scene, settings=settings)


def error_of(scenario):
    wire = scenario.antenna
    plate = wire.height if wire.height < 0.1 else None
    exact = np.array([by_moments(wire, frequency, plate) for frequency in scenario.frequencies()])
    return np.linalg.norm(gb.simulate(scenario).total.ravel() - exact) / np.linalg.norm(exact)


def test_the_moments_give_the_textbook_impedance_of_a_thin_resonant_dipole():
    wire = gb.Wire(length=1.0, radius=1e-4)
    reflection = by_moments(wire, 0.486 * C0)
    assert 50 * (1 + reflection) / (1 - reflection) == pytest.approx(72, abs=5)


@pytest.mark.parametrize(
    ("values", "cause"),
    [({"radius": 0.002}, "radius of 0.0015 m at most"), ({"offset": 0.01}, "at least 0.0187 m")],
)
def test_a_thick_rod_and_a_close_pair_are_refused(values, cause):
    with pytest.raises(gb.InputError, match=cause):
        gb.Wire(**values)


def test_the_cells_divide_the_offset_and_cannot_be_far_smaller_than_the_wire():
    wire = gb.Wire(offset=0.063)
    cells = 0.063 / layout_of(scenario_of(wire)).cell[0]
    assert cells == pytest.approx(round(cells))
    with pytest.raises(gb.InputError, match=r"needs solver.gprmax.cell of 0.00139 m or more"):
        layout_of(scenario_of(wire, **{"solver.gprmax.cell": 0.0005}))


@pytest.mark.full
def test_a_dipole_settles_on_the_method_of_moments_as_its_cells_shrink():
    assert error_of(scenario_of(gb.Wire())) < 0.035
    assert error_of(scenario_of(gb.Wire(), **{"solver.gprmax.cell": 0.0023})) < 0.01


@pytest.mark.full
def test_a_loaded_pair_over_metal_couples_as_the_method_of_moments_says():
    assert error_of(scenario_of(gb.Wire(height=0.06, load=300.0, offset=0.07))) < 0.05
