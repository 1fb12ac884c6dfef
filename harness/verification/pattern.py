"""The Mie series against miepython, the sphere solver against the series, and patterns against direct fields."""

from collections.abc import Mapping
from functools import cache, partial

import numpy as np

from gprbed.geometries.base import collecting_warnings, wavenumber
from gprbed.harness.chain.pipeline import run
from gprbed.harness.data import ideal_survey
from gprbed.harness.methods.pattern.arrangement import lengths, unit
from gprbed.harness.scoring.metrics import relative_error
from gprbed.scenarios import load_scenario
from gprbed.solvers.exact import sphere_solver
from gprbed.solvers.exact.mie import mie_amplitudes, scattering_length
from gprbed.solvers.jobs.job import Job

from .check import Check

_COARSE = {"solver.name": "sphere", "sweep.points": 19, "pattern.strip": False}


def _against_miepython(job: Job) -> float:
    import miepython

    cosines = np.linspace(-1, 1, 19)
    errors = []
    for size in (0.05, 0.3, 1.0, 1.7, 5.0, 30.0):
        expected = np.array(miepython.S1_S2(0, size, cosines, norm="wiscombe"))  # an index of 0 is its perfect metal
        errors.append(relative_error(np.array(mie_amplitudes(size, cosines)), expected))
    return max(errors)


def _sphere_in_the_far_field(job: Job) -> float:
    """Skew dipoles, hundreds of wavelengths from the sphere, see a plane wave."""
    antenna = {
        "height": 0.0,
        "direction": [1.0, 2.0, 0.0],
        "receiver_direction": [1.0, 0.5, 1.0],
        "offset": [90, -30, 0],
    }
    sphere = {"targets.sphere.centre": [0, 0, -100], "targets.sphere.radius": 0.06}
    changes = {"antenna": antenna, "scan": {"x": 10, "y": 30}, "sweep.points": 5}
    with collecting_warnings():  # of distances that no radar has
        scenario = load_scenario("antenna-pattern-air", changes | sphere)
    response = sphere_solver.solve(scenario, job)
    k = wavenumber(scenario.frequencies())
    positions = scenario.positions()
    offset = np.array(antenna["offset"])
    legs = [np.array([0, 0, -100]) - positions + side * offset / 2 for side in (1, -1)]
    dipoles = [unit(np.array(antenna[name])) for name in ("direction", "receiver_direction")]
    sent, received = (np.cross(np.cross(unit(leg), p), unit(leg)) for leg, p in zip(legs, dipoles, strict=True))
    first, second = map(lengths, legs)
    mie = scattering_length(k, 0.06, (unit(legs[0]), unit(legs[1])), (sent, received))
    expected = 1.5j / k * mie * np.exp(-1j * k * (first + second)) / (first * second)
    return relative_error((response.total - response.background)[..., 0, 0], expected)


def _sphere_in_the_near_field(job: Job) -> float:
    """A small sphere is an electric and a magnetic dipole, driven by the whole field of the antenna."""
    radius, reach = 0.002, 0.15
    changes = {"antenna.offset": [0, 0, 0], "scan": {"x": 0, "y": 0}, "sweep": {"start": 2e8, "stop": 1e9, "points": 5}}
    sphere = {"centre": [0, 0, -reach], "radius": radius}
    scenario = load_scenario("antenna-pattern-air", changes | {"targets.sphere": sphere})
    response = sphere_solver.solve(scenario, job)
    k = wavenumber(scenario.frequencies())
    near = 1 / (1j * k * reach)
    moments = (1 + near + near**2) ** 2 + (1 + near) ** 2 / 2
    expected = 1.5j * k * radius**3 * moments * np.exp(-2j * k * reach) / reach**2
    return float(np.abs((response.total - response.background).ravel() / expected - 1).max())


def _gprmax_against_closed_form(job: Job) -> float:
    """Compare the echoes' magnitudes relative to the apex: a stepped sphere's own strength cancels, as in eq. 16."""
    echoes = [
        np.abs(ideal_survey(load_scenario("antenna-pattern", {"solver.name": name}), job).scattered[:, 7:29])
        for name in ("gprmax", "sphere")
    ]
    return relative_error(*(echo / echo[len(echo) // 2] for echo in echoes))


@cache
def _metrics(coarse: bool, job: Job) -> Mapping[str, float]:
    return run(load_scenario("antenna-pattern", _COARSE if coarse else {}), job=job).metrics


def _metric(coarse: bool, name: str, job: Job) -> float:
    return _metrics(coarse, job)[name]


def _recovery(route: str, field: str, coarse: bool) -> list[Check]:
    """Return the checks of a whole run through the virtual bench."""
    parts = (
        ("wavenumber", "the simulated block's material", 0.02, "wavenumber_error"),
        ("magnitude", f"{field} at the sphere's depth, dB", 1.5, "pattern_error_db"),
        ("phase", f"{field} at the sphere's depth, degrees", 15.0, "pattern_error_deg"),
    )
    return [
        Check(f"pattern/{route}-{part}", reference, most, partial(_metric, coarse, name), full=not coarse)
        for part, reference, most, name in parts
    ]


CHECKS = [
    Check("mie/conducting-sphere", "miepython, ka 0.05 to 30", 1e-8, _against_miepython, packages=("miepython",)),
    Check("sphere/far-field", "the Mie series, bistatic, ka up to 2.7", 5e-3, _sphere_in_the_far_field),
    Check("sphere/near-field", "Rayleigh's two dipoles, kr 0.6 to 3", 5e-3, _sphere_in_the_near_field),
    Check("sphere/buried", "gprMax, echoes relative to the apex", 0.1, _gprmax_against_closed_form, full=True),
    *_recovery("closed-form", "gprbed's layered solver", coarse=True),
    *_recovery("gprmax", "gprMax's field", coarse=False),
]
