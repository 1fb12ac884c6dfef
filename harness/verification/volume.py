"""The volume-integral solver against the Mie series, the layered solver's fields and gprMax."""

import numpy as np

from gprbed.geometries import AIR, Material
from gprbed.geometries.base import C0, MU0
from gprbed.harness.data import ideal_survey
from gprbed.harness.scoring.metrics import relative_error
from gprbed.scenarios import load_scenario
from gprbed.solvers.jobs.job import Job
from gprbed.solvers.layered.sources import dipole_field
from gprbed.solvers.layered.stack import Stack

from .check import Check


def _sphere(job: Job) -> float:
    """Return the worst error of the echoes of a cavity and of a dense ball, 200 m away in a uniform medium."""
    import miepython

    distance = 200.0
    errors = []
    for eps_r, radius in ((1.0, 0.08), (12.0, 0.04)):
        settings = {
            "solver.name": "volume",
            "layers": False,
            "scene.medium": "soil",
            "materials.ball.eps_r": eps_r,
            "targets.cavity": {"shape": "sphere", "centre": [0, 0, 0], "radius": radius, "material": "ball"},
            "scan.path": [[0, 0, distance]],
            "sweep": {"start": 3e8, "stop": 6e8, "points": 2},
        }
        survey = ideal_survey(load_scenario("contactless-3d", settings), job)
        for frequency, found in zip(survey.frequencies, survey.scattered.ravel(), strict=True):
            k = 4 * np.pi * frequency / C0  # in the soil, whose index is 2
            back = miepython.S1_S2(np.sqrt(eps_r / 4), k * radius, np.array([-1.0]), norm="wiscombe")[0][0]
            errors.append(abs(found / (3 * back * np.exp(-2j * k * distance) / (k * distance) ** 2) - 1))
    return float(max(errors))


def _rayleigh_sphere(job: Job) -> float:
    """Return the worst error of a tiny ball's echo in lossy soil, which is its polarisability times two fields."""
    soil = Material(eps_r=6.0, sigma=0.02)
    centre, radius = [0.1, 0.0, -0.12], 0.002
    settings = {
        "solver.name": "volume",
        "materials.soil": soil.model_dump(exclude_none=True),
        "targets.cavity": {"shape": "sphere", "centre": centre, "radius": radius, "material": "air"},
        "antenna": {"direction": [1, 2, 1], "receiver_direction": [0, -1, 2], "offset": [0.1, -0.06, 0.02]},
        "scan.path": [[0.1, 0, 0.03], [-0.4, 0.3, 0.1], [0.9, -1.1, 0.8]],
        "sweep": {"start": 2e8, "stop": 6e8, "points": 2},
    }
    scenario = load_scenario("contactless-3d", settings)
    frequencies, directions = scenario.frequencies(), scenario.antenna.directions()
    stack = Stack.of([AIR, soil], [], frequencies)
    eps = soil.permittivity(frequencies)
    omega = 2 * np.pi * frequencies
    strength = 6j * np.pi * omega / C0 * 4 * np.pi * radius**3 * eps * (1 - eps) / (1 + 2 * eps)
    errors = []
    feeds = scenario.antenna.feeds(scenario.positions())
    for found, *pair in zip(ideal_survey(scenario, job).scattered, *feeds, strict=True):
        sent, received = (dipole_field(stack, feed, centre) @ u for feed, u in zip(pair, directions, strict=True))
        errors.append(relative_error(found.ravel(), -strength * np.sum(sent * received, axis=1) / (omega * MU0) ** 2))
    return max(errors)


def _cavity(job: Job) -> float:
    """Return the relative L2 error over the band of the L-shaped cavity's scattered field, at the worst position."""
    settings = {
        "scan.path": [[1.0, 1.0, 1.0], [0.65, 0.65, 1.0], [1.4, 0.6, 1.0], [0.6, 1.25, 1.0], [1.5, 1.5, 1.0]],
        "sweep": {"start": 2e8, "stop": 6e8, "points": 9},
        "solver.gprmax.time_window": 3.4e-8,
    }
    found, true = (
        ideal_survey(load_scenario("contactless-3d", settings | {"solver.name": name}), job).scattered
        for name in ("volume", "gprmax")
    )
    return max(map(relative_error, found, true))


CHECKS = [
    Check("volume/dielectric-sphere", "miepython", 0.03, _sphere, packages=("miepython",)),
    Check("volume/speck-in-soil", "gprbed's layered solver, by Rayleigh scattering", 0.02, _rayleigh_sphere),
    Check("volume/l-shaped-cavity", "gprMax, at the worst of five positions", 0.1, _cavity, full=True),
]
