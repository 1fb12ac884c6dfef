"""The ground's permittivity and the antenna's height, from the first arrival in a line source's calibrated sweeps."""

import numpy as np
from scipy.optimize import least_squares

from gprbed.geometries import AIR, Material
from gprbed.geometries.base import C0, Complexes, Reals
from gprbed.harness.data import Survey, analytic_signal
from gprbed.scenarios import Setup
from gprbed.solvers.layered.solver import source_response
from gprbed.solvers.layered.stack import Stack

_POOR_FIT = 0.04  # the share of the first arrival beyond which it is not that of a half-space
_LAYERED = 0.06  # a later echo that all traces share, over the first arrival, from which there are layers
_FIRST = 8  # samples
_HIGHEST = 80.0


def surface_facts(survey: Survey, setup: Setup) -> dict[str, float]:
    """Return the header's facts about the surface, or nothing if no half-space explains the arrival."""
    antenna, frequencies, heights = setup.antenna, survey.frequencies, survey.positions[:, -1]
    centre = setup.pulse.centre(frequencies) if setup.pulse else float(frequencies.mean())
    wavelength, height = C0 / centre, float(heights.mean())
    over_ground = setup.palette[setup.scene.medium] == AIR and height >= 0 and np.ptp(heights) < wavelength / 100
    if not (antenna.is_line_pair and over_ground and len(frequencies) > 8):
        return {}
    pulse = setup.pulse.spectrum(frequencies) if setup.pulse else None
    times = (
        np.hypot(2 * height, antenna.baseline[0]) / C0
        + np.append(np.linspace(-1, 0.3, _FIRST), np.arange(0.6, 6, 0.3)) / centre
    )
    to_times = analytic_signal(np.eye(len(frequencies)), frequencies, times, pulse)
    arrivals = survey.total[..., 0, 0] @ to_times
    seen = np.median(arrivals.real, axis=0) + 1j * np.median(arrivals.imag, axis=0)
    if not seen.any():
        return {}

    def left(values: Reals) -> Complexes:
        soil = Material(eps_r=float(np.exp(values[0])), sigma=float(values[2] * centre / 1.8e10))
        modelled = source_response(Stack.of([AIR, soil], [], frequencies), antenna, values[1] * wavelength, frequencies)
        return np.asarray(modelled @ to_times - seen)

    def misfit(values: Reals) -> Reals:
        return np.append(left(values)[:_FIRST].view(float) / np.linalg.norm(seen[:_FIRST]), 1e-3 * values[2])

    lowest = max(height / wavelength - 0.1, 1e-5)
    bounds = ([0, lowest, 0], [np.log(_HIGHEST), height / wavelength + 0.1, 20])
    found = least_squares(
        misfit, [1.8, max(height / wavelength, 1e-3), 0.2], bounds=bounds, x_scale=[1, 0.05, 3], ftol=1e-3, xtol=1e-3
    )
    if np.linalg.norm(found.fun) > _POOR_FIT or not 0.2 < found.x[0] < 0.99 * np.log(_HIGHEST):
        return {}
    facts = {"surface_eps_r": float(np.exp(found.x[0])), "surface_height_m": float(found.x[1] * wavelength)}
    return facts | {"layered": int(np.abs(left(found.x)).max() > _LAYERED * np.abs(seen).max())}
