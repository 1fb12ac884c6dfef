"""A side of gprMax's absorber as a strip of cells, against the echo of a plane wave."""

import numpy as np
import pytest

from gprbed.solvers.models.strips import Strip

CELL, THICKNESS, SEEN, INDEX = 0.001, 10, 6, 2.0
FREQUENCY = np.array([3e8 - 1e7j])
K = 2 * np.pi * FREQUENCY[0] * INDEX / 299_792_458
PLACES = np.linspace(-8, 8, 161)
BEAM = np.exp(-((PLACES / 3) ** 2))  # so wide that it meets the side squarely


def change_by(permittivities, metal):
    """Return the change of u as a reflection, for materials by depth whose last is what the scenario carries on."""
    rows = np.ones((THICKNESS + 1, len(PLACES)))
    electric = np.stack([rows * permittivities[:, None], 0 * rows], axis=-1)
    strip = Strip(PLACES, CELL, SEEN, INDEX, (INDEX, 3.0), electric, rows, rows[:, 1:], (rows * metal[:, None]) > 0)
    fields = np.tile(BEAM[:, None, None], (1, 2, 1))
    change = strip.changes(fields, FREQUENCY, []).sum()
    return change / (2j * K * np.sum(BEAM**2) * (PLACES[1] - PLACES[0]))


def returned_from(depth):
    return np.exp(-1.6 * THICKNESS * (depth / THICKNESS) ** 5 - 2j * K * depth * CELL)


def test_a_uniform_side_changes_nothing():
    assert abs(change_by(np.full(THICKNESS + 1, INDEX**2), np.zeros(THICKNESS + 1))) < 1e-3


def test_metal_beyond_the_scenario_adds_its_damped_echo():
    change = change_by(np.full(THICKNESS + 1, INDEX**2), np.arange(THICKNESS + 1) == 7)
    assert change == pytest.approx(-returned_from(7), rel=0.1)


def test_a_face_within_the_scenario_loses_what_the_absorber_damps():
    permittivities = np.interp(np.arange(THICKNESS + 1), [4, 6], [INDEX**2, 9.0])  # the node at the face has the mean
    reflection = (INDEX - 3) / (INDEX + 3)
    undamped = np.exp(-2j * K * 5 * CELL)
    standing = 1 + reflection * undamped
    change = change_by(permittivities, np.zeros(THICKNESS + 1))
    assert change * standing**2 == pytest.approx(reflection * (returned_from(5) - undamped), rel=0.1)
