"""The layered solver against tmm, empymod, scikit-rf and closed forms."""

from itertools import product

import numpy as np
from scipy import special

from gprbed.geometries import AIR, METAL, DebyePole, Material
from gprbed.geometries.base import C0, ETA0, wavenumber
from gprbed.harness.scoring.metrics import peak_error
from gprbed.scenarios import load_scenario
from gprbed.solvers.jobs.job import Job
from gprbed.solvers.layered.recursion import LineSection, line_reflection, plane_wave_reflection
from gprbed.solvers.layered.solver import solve
from gprbed.solvers.layered.sources import dipole_field, line_source_field
from gprbed.solvers.layered.stack import Stack

from .check import Check

_BAND = np.linspace(0.2e9, 3e9, 8)
_WET = Material(eps_r=5.0, sigma=0.02, debye=(DebyePole(delta_eps=9.0, tau=2e-10),))
_MEDIA = (AIR, Material(eps_r=6.0, sigma=0.005), _WET, Material(eps_r=2.0), Material(eps_r=12.0, sigma=0.04))
_THICKNESS = (0.05, 0.12, 0.07)


def _against_tmm(job: Job) -> float:
    import tmm

    stack = Stack.of(_MEDIA, _THICKNESS, _BAND)
    errors = []
    for angle, (column, frequency) in product((0.0, 30.0, 60.0, 85.0), enumerate(_BAND)):
        indices = [np.sqrt(medium.permittivity(frequency)).conj() for medium in _MEDIA]  # tmm has exp(−jωt)
        given = (indices, [np.inf, *_THICKNESS, np.inf], np.radians(angle), C0 / frequency)
        errors.append(plane_wave_reflection(stack, angle, "TE")[column] - tmm.coh_tmm("s", *given)["r"].conj())
        errors.append(plane_wave_reflection(stack, angle, "TM")[column] + tmm.coh_tmm("p", *given)["r"].conj())
    return float(np.abs(errors).max())


def _against_empymod(job: Job) -> float:
    """Compare all nine components over, across and inside magnetic layers; empymod's z points down.

    It integrates along the real axis, through the branch point of lossless air, so here the air absorbs a little.
    """
    import empymod

    air = Material(sigma=3e-4)
    media = (air, Material(eps_r=6.0, sigma=0.02), Material(eps_r=8.0, sigma=0.03, mu_r=1.5), _MEDIA[-1])
    frequency = 4e8
    flip = np.array([1, 1, -1])
    model = {
        "depth": [0, 0.05, 0.17],
        "res": [1 / medium.sigma for medium in media],
        "epermH": [medium.eps_r for medium in media],
        "mpermH": [medium.mu_r for medium in media],
    }
    quadrature = {"a": 1e-2, "b": 500, "pts_per_dec": 1500, "limit": 400, "rtol": 1e-6}
    pairs = [((0, 0, 0.1), (0.15, 0.1, 0.2)), ((0, 0, 0.1), (0.12, 0.07, -0.1)), ((0, 0, -0.08), (0.1, -0.2, -0.12))]
    stack = Stack.of(media, (0.05, 0.12), np.array([frequency]))
    errors = []
    for start, end in pairs:
        expected = np.zeros((3, 3), dtype=complex)
        for row, column in product(range(3), repeat=2):
            points = (list(flip * start), list(flip * end))
            pair = 10 * (row + 1) + column + 1  # empymod's code for the receiver's and the source's direction
            field = empymod.dipole(
                *points, freqtime=frequency, ab=pair, ht="quad", htarg=quadrature, xdirect=True, verb=0, **model
            )
            expected[row, column] = field * flip[row] * flip[column]
        errors.append(peak_error(dipole_field(stack, start, end)[0], expected))
    return max(errors)


def _against_images(job: Job) -> float:
    """Over metal under a layer of air, the scattered field is that of an image, however far to the side."""
    grounded, free = Stack.of((AIR, AIR, METAL), (0.03,), _BAND), Stack.of((AIR,), (), _BAND)
    errors = []
    for height, end in product((0.0, 0.2), ((0.0, 0.0, 0.1), (0.3, 0.1, -0.01), (2.0, 0.0, 0.0))):
        start, image = (0.0, 0.0, height), (0.0, 0.0, -0.06 - height)
        expected = dipole_field(free, start, end) + dipole_field(free, image, end) * [-1, -1, 1]
        errors.append(peak_error(dipole_field(grounded, start, end), expected))
        waves = [special.hankel2(0, wavenumber(_BAND) * np.hypot(end[0], end[2] - z)) for _, _, z in (start, image)]
        expected = -ETA0 * wavenumber(_BAND) / 4 * (waves[0] - waves[1])
        errors.append(peak_error(line_source_field(grounded, start[::2], end[::2]), expected))
    return max(errors)


def _against_airy(job: Job) -> float:
    """In a linear profile the field is a sum of Airy functions."""
    layers = {"surface": {"grade_to": "concrete", "thickness": 0.2, "variation": []}, "base": False}
    scenario = load_scenario("layered-pavement", {"layers": layers, "scan.x": [0.0]})
    band = scenario.frequencies()
    k0 = wavenumber(band)
    top, bottom = (scenario.palette[name].permittivity(band) for name in ("surface", "concrete"))
    slope = -((k0**2 * (bottom - top) / 0.2) ** (1 / 3))
    ai, ai_slope, bi, bi_slope = special.airy(-(k0**2) * np.array([top, bottom]) / slope**2)
    outgoing = -1j * k0 * np.sqrt(bottom)
    share = -(slope * ai_slope[1] - outgoing * ai[1]) / (slope * bi_slope[1] - outgoing * bi[1])
    surface = 1j * slope * (ai_slope[0] + share * bi_slope[0]) / (ai[0] + share * bi[0]) / k0
    return peak_error(solve(scenario, job).total[0, :, 0, 0], (1 - surface) / (1 + surface))


def _against_scikit_rf(job: Job) -> float:
    import skrf

    sections = [LineSection(0.4, 250e-9, 100e-12, 0.5, 1e-4, 2e-5), LineSection(0.7, 315e-9, 56e-12, 1.0, 3e-4)]
    band = skrf.Frequency.from_f(_BAND, unit="Hz")
    pieces = []
    for part in sections:
        resistance = part.resistance + part.skin * np.sqrt(2 * np.pi * _BAND)
        line = skrf.media.DistributedCircuit(
            band, z0_port=50, R=resistance, L=part.inductance, G=part.conductance, C=part.capacitance
        )
        pieces.append(line.line(part.length, "m"))
    expected = pieces[0] ** pieces[1] ** line.load((120 - 50) / (120 + 50))
    return peak_error(line_reflection(sections, _BAND, load=120), expected.s[:, 0, 0])


CHECKS = [
    Check("layered/plane-wave", "tmm", 1e-10, _against_tmm, packages=("tmm",)),
    Check("layered/dipole", "empymod", 1e-3, _against_empymod, packages=("empymod",)),
    Check(
        "layered/sources-over-metal",
        "gprbed's free-space dipole and a Hankel function, by image theory",
        1e-7,
        _against_images,
    ),
    Check("layered/graded", "Airy functions", 1e-5, _against_airy),
    Check("layered/line", "scikit-rf", 1e-10, _against_scikit_rf),
]
