"""Radargrams by straight rays in ground of 0.1 m/ns, with a pulse of 400 MHz whose direct wave comes at 4 ns."""

import numpy as np
import pytest

from gprbed.harness import Survey

VELOCITY = 1e8


def _distance_to_pipe(antennas, ends):
    first, last = np.array(ends, float)
    share = np.clip((antennas - first) @ (last - first) / np.sum((last - first) ** 2), 0, 1)
    return np.linalg.norm(antennas - first - np.outer(share, last - first), axis=1)


def _scan(places, pipes=(), points=(), layers=(), noise=0.01, samples=280, seed=0):
    """Pipes are two ends and points one place, each as x, y and depth. A layer is a size and a depth at each place."""
    places = np.asarray(places, float)
    ground = np.column_stack([places, 0 * places]) if places.ndim == 1 else places
    antennas, times = np.column_stack([ground, np.zeros(len(ground))]), np.arange(samples) * 1.25e-10

    def echo(distance, size):
        phase = (np.pi * 4e8 * (times - 4e-9 - 2 * np.reshape(distance, (-1, 1)) / VELOCITY)) ** 2
        return np.reshape(size, (-1, 1)) * (1 - 2 * phase) * np.exp(-phase)

    values = echo(0.0, 3.0) + noise * np.random.default_rng(seed).standard_normal((len(ground), samples))
    for ends in pipes:
        distance = _distance_to_pipe(antennas, ends)
        values += echo(distance, 0.4 * (ends[0][2] / distance) ** 2)
    for point in points:
        distance = np.linalg.norm(antennas - point, axis=1)
        values += echo(distance, 0.4 * (point[2] / distance) ** 3)
    for size, depth in layers:
        values += echo(depth, size)
    return Survey.from_traces(values, places if places.ndim == 1 else antennas, times)


def _raster(length=4.0, lines=6, spacing=0.25, zigzag=False):
    x = np.arange(0, length + 1e-6, 0.05)
    rows = [np.column_stack([x, np.full(len(x), n * spacing)]) for n in range(lines)]
    return np.vstack([row[::-1] if zigzag and n % 2 else row for n, row in enumerate(rows)])


@pytest.fixture(scope="session")
def scan():
    return _scan


@pytest.fixture(scope="session")
def raster():
    """The x and y of parallel lines along x, with a trace every 5 cm."""
    return _raster
