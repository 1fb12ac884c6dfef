"""Step 2: the complex pattern of the virtual bistatic antenna, from a scan over a metal sphere."""

import numpy as np
import xarray as xr
from scipy.optimize import minimize

from gprbed.geometries.base import Complexes, Reals, warn
from gprbed.harness.data import Estimate, Survey, TargetEstimate, doubt
from gprbed.solvers.exact.mie import scattering_length

from ..judge import Belief, judge, place_text
from .arrangement import Arrangement, angles, lengths, unit
from .gating import Gate

_OFF_APEX_DEG = 3.0  # how far from straight down the nearest position may lie without a warning
_LEAST_COHERENCE = 0.8  # the share of the two-way pattern that must add up in phase over the band
_MOST_BLUR = 0.5  # the share of the echoes that does not add up in phase
_DIAMETERS = (0.1, 1.0)  # in wavelengths
_PLACE_TOLERANCE = 0.25  # wavelengths by which the sphere may lie beside its stated place
_FOCUS_TOLERANCE = 1e-3  # of the search for the sphere's place


def apex(sight_lines: Reals) -> int:
    """Return the number of the position that is nearest to the sphere."""
    return int(lengths(sight_lines).argmin())


def pattern_from_sphere(
    echoes: Complexes, sight_lines: Reals, wavenumber: Complexes, arrangement: Arrangement, gate: Gate
) -> Complexes:
    """Return Q by position and frequency (eq. 16), which is 1 over the sphere.

    `echoes` is the scan with the sphere less the scan without it, and `wavenumber` the block's, in rad/m.
    """
    top = apex(sight_lines)
    legs = arrangement.legs(sight_lines)
    travel = np.exp(-1j * np.outer(lengths(legs[0]) + lengths(legs[1]), wavenumber.real))
    echoes = gate.keep(echoes / travel, guide=echoes[top] / travel[top]) * travel  # follows the hyperboloid
    polarisations = arrangement.co_polar(legs[0]), arrangement.co_polar(legs[1])
    mie = scattering_length(wavenumber, arrangement.radius, (unit(legs[0]), unit(legs[1])), polarisations)
    distance = lengths(sight_lines)[:, None]
    squared_gain = echoes / mie * distance**2 * np.exp(2j * wavenumber * distance)  # eq. 15
    return _continuous_root(squared_gain / squared_gain[top], sight_lines)


def _continuous_root(squares: Complexes, sight_lines: Reals) -> Complexes:
    """Return the roots whose phase is continuous from the apex outwards, each following its nearest forerunner."""
    roots = np.sqrt(squares)
    order = np.argsort(lengths(sight_lines), kind="stable")
    for done, position in enumerate(order[1:], start=1):
        neighbour = order[lengths(sight_lines[order[:done]] - sight_lines[position]).argmin()]
        roots[position] *= np.where((roots[position] * roots[neighbour].conj()).real < 0, -1, 1)
    return roots


def warn_of_weak_points(sight_lines: Reals, wavenumber: complex, arrangement: Arrangement) -> None:
    """Say where the arrangement strains the method, at the wave number of the frequency that is reported."""
    nearest = angles(sight_lines)[0].min()
    if nearest > _OFF_APEX_DEG:
        warn(
            f"no position lies over the sphere, so the pattern is 1 at {nearest:.3g}° from straight down;"
            " check the sphere's x and y, or add a position there"
        )
    diameter = arrangement.radius * wavenumber.real / np.pi
    if not _DIAMETERS[0] <= diameter <= _DIAMETERS[1]:
        warn(f"the sphere is {diameter:.2g} wavelengths across; the method is meant for 0.1 to 1")
    depth = arrangement.depth * wavenumber.real / (2 * np.pi)
    if depth < 1:
        warn(f"the sphere is only {depth:.2g} wavelengths deep, where the Mie correction for plane waves is rough")


def warn_if_incoherent(pattern: Complexes) -> None:
    """A true pattern changes slowly with frequency. One that still holds a delay has the wrong geometry, or noise."""
    two_way = pattern**2
    if np.abs(two_way.sum(axis=1)).sum() < _LEAST_COHERENCE * np.abs(two_way).sum():
        doubt(
            "the echo does not follow the expected hyperboloid, so the pattern is doubtful; check the sphere's place"
            " and depth, the order and units of the positions, the wave number, and the noise"
        )


def locate_sphere(scan: Survey, pattern: xr.Dataset) -> Estimate:
    """Return as a target the place on which the echoes focus, if they do. The pattern gives wave number and band."""
    steps = np.abs(scan.frequencies[:, None] - pattern["frequency"].values).argmin(axis=0)
    echoes = scan.scattered[:, steps, -1, 0]
    wavenumber = pattern["wavenumber"].values.real
    points = scan.positions[:, :2]
    wavelength = 2 * np.pi / wavenumber.mean()

    def blur(scaled: Reals) -> float:
        paths = 2 * np.hypot(lengths(points - scaled[:2] * wavelength), scaled[2] * wavelength)
        focused = (echoes * np.exp(1j * np.outer(paths, wavenumber))).sum(axis=0)
        return float(1 - np.abs(focused).sum() / np.abs(echoes).sum())

    stated = points[0] + [float(pattern[name][0]) for name in "xy"]
    loudest = points[lengths(np.abs(echoes)).argmax()]
    starts = [np.append(place, pattern.attrs["depth_m"]) / wavelength for place in (stated, loudest)]
    found = min(
        (minimize(blur, start, method="Powell", tol=_FOCUS_TOLERANCE) for start in starts), key=lambda each: each.fun
    )
    x, y, depth = (found.x * wavelength).tolist()
    if found.fun > _MOST_BLUR:
        reason = "the scan's echoes focus on no one place, as a sphere's would; check the positions and the noise"
        return judge(Estimate(targets=()), [reason])
    apart, reach = float(np.linalg.norm(stated - [x, y])), _PLACE_TOLERANCE * wavelength
    advice = f"its echoes focus at {place_text((x, y))}"
    place = Belief("the sphere's distance from its given place", 0, apart, (apart - reach, apart + reach), "m", advice)
    return judge(Estimate((TargetEstimate((x, y, -abs(depth))),)), [place])
