"""Simulated files of an open range such as Institut Fresnel's."""

from itertools import pairwise
from math import dist

import numpy as np
import pytest
from scipy.special import hankel2

from gprbed.geometries.antennas import Ring
from gprbed.geometries.base import MU0
from gprbed.geometries.materials import AIR
from gprbed.solvers.exact.concentric import Concentric
from gprbed.solvers.exact.cylinder_echoes import line_echoes
from gprbed.solvers.exact.cylinders import line_source_response
from gprbed.solvers.exact.discs import Disc
from gprbed.solvers.exact.harmonics import hankel, line_source_field
from gprbed.solvers.layered.dipoles import DipolePairs


def metal_polygon(corners_mm, k, sources, receivers):
    """Its scattered field, from currents on pieces of 1 mm that cancel the field on its outline."""
    corners = np.array([*corners_mm, corners_mm[0]]) / 1000
    sides = [np.linspace(a, b, round(1000 * dist(a, b)), endpoint=False) for a, b in pairwise(corners)]
    points = np.vstack(sides)
    mutual = line_source_field(k, points, points) + hankel(0, k * 0.001 / (2 * np.pi))[:, None, None] * np.eye(
        len(points)
    )
    return -line_source_field(k, receivers, points) @ np.linalg.solve(mutual, line_source_field(k, points, sources))


def write_range_file(path, target, views, gigahertz):
    radii, places = ((0.72, 0.76), 72) if views == 36 else ((1.67, 1.67), 360)
    sources, receivers = Ring(count=views, radius=radii[0]).points(), Ring(count=places, radius=radii[1]).points()
    frequencies, draws = 1e9 * np.array(gigahertz), np.random.default_rng(1)
    incident = line_source_field(AIR.wavenumber(frequencies), receivers, sources)
    if isinstance(target[0], Disc):
        scattered = line_source_response(target, AIR, frequencies, sources, receivers)[0] - incident
    else:
        scattered = metal_polygon(target, AIR.wavenumber(frequencies), sources, receivers)

    def random(*shape):
        return draws.standard_normal((*shape, 2)) @ [1, 1j] / np.sqrt(2)

    angles = np.angle(np.divide.outer(receivers @ [1, 1j], sources @ [1, 1j]))
    count = len(frequencies)
    ripple = sum(random(count, 1, 1) * np.exp(1j * order * angles) for order in range(-4, 5)) / 3
    rms = np.sqrt(np.mean(np.abs(scattered) ** 2, axis=(1, 2), keepdims=True))
    scattered = scattered * (0.93 - 0.07j + 0.08 * ripple) + 0.08 * rms * random(*scattered.shape)
    step, receiver, source = np.nonzero(np.broadcast_to(np.abs(angles) > np.radians(59.5), scattered.shape))
    fields = (0.3 - 2j) * np.stack([incident + scattered, incident], axis=-1)[step, receiver, source]
    rows = np.column_stack([source + 1, receiver + 1, frequencies[step] / 1e9, fields.view(float)])
    np.savetxt(path, rows, fmt="%.6g", header="TM")


def assert_found(targets, discs):
    assert len(targets) == len(discs)
    for disc in discs:
        found = min(targets, key=lambda t: dist(t["centre"], disc.centre) + abs(t["radius"] - disc.radius))
        assert dist(found["centre"], disc.centre) < 0.002
        assert found["radius"] == pytest.approx(disc.radius, abs=0.0015)
        assert found["conducting"] == disc.material.metal
        assert found["eps_r"] == (None if disc.material.metal else pytest.approx(disc.material.eps_r, rel=0.1))


def dipole_fields(discs, frequencies, sources, receivers):
    """The incident and the scattered field by frequency and pair, of line dipoles that point along their circle."""
    points = [np.insert(each, 1, 0.0, axis=1) for each in (sources, receivers)]
    sent, read = (np.cross(each, [0, 1, 0]) / np.linalg.norm(each, axis=1, keepdims=True) for each in points)
    x, z = discs[0].centre
    body = Concentric((x, 0.0, z), tuple(disc.radius for disc in discs), tuple(disc.material for disc in discs))
    echoes = line_echoes(body, AIR, frequencies, DipolePairs(*points, sent, read, np.zeros(len(sent), bool))).T
    distances = np.linalg.norm(points[1] - points[0], axis=1)
    towards = (points[1] - points[0]) / distances[:, None]
    phases = np.outer(AIR.wavenumber(frequencies), distances)
    parallel = np.sum(sent * read, axis=1) * (hankel2(0, phases) - hankel2(1, phases) / phases)
    radial = np.sum(sent * towards, axis=1) * np.sum(read * towards, axis=1) * hankel2(2, phases)
    return -np.pi * frequencies[:, None] * MU0 / 2 * (parallel + radial), echoes


def write_te_file(path, discs, gigahertz):
    """Nine views of the 2001 arrangement, with 3% noise."""
    source = np.repeat(np.arange(0, 36, 4), 49)
    receiver = (2 * source + np.tile(np.arange(12, 61), 9)) % 72
    places = Ring(count=36, radius=0.72).points()[source], Ring(count=72, radius=0.76).points()[receiver]
    incident, echoes = dipole_fields(discs, 1e9 * np.array(gigahertz), *places)
    noise = np.random.default_rng(2).standard_normal((*echoes.shape, 2)) @ [1, 1j] / np.sqrt(2)
    echoes += 0.03 * np.sqrt(np.mean(np.abs(echoes) ** 2, axis=1, keepdims=True)) * noise
    fields = np.stack([incident + echoes, incident], axis=-1).reshape(-1, 2).copy()
    counters = np.tile(np.column_stack([source, receiver]) + 1, (len(gigahertz), 1))
    np.savetxt(path, np.column_stack([counters, np.repeat(gigahertz, len(source)), fields.view(float)]), fmt="%.6g")
