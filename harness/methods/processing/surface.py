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
_FIRST_SAMPLES = 8  # of the first arrival, which are fitted
_HIGHEST_EPS_R = 80.0  # about water's
_FIRST_PERIODS = np.linspace(-1, 0.3, _FIRST_SAMPLES)  # their times, from the surface's echo
_LATER_PERIODS = np.arange(0.6, 6, 0.3)  # the times at which echoes of layers are sought
_LEVEL_PARTS = 100  # the antenna's height must be constant to this part of a wavelength
_COARSE_SWEEP = 8  # a sweep with no more frequencies is not fitted
_SIGMA_UNIT = 1.8e10  # about 1/(2π·ε0) in m/F, so that the third unknown is the permittivity's imaginary part
_LOSS_PENALTY = 1e-3  # on that unknown, which holds it where the data do not
_HEIGHT_RANGE = 0.1  # wavelengths by which the height may be off
_MOST_LOSS = 20  # the bound on the permittivity's imaginary part
_TOLERANCE = 1e-3  # at which the fit ends
_LEAST_LOG_EPS_R = 0.2  # ground that is more like air gives no fact,
_AT_BOUND = 0.99  # nor does a fit that ends beyond this share of the upper bound
_START_LOG_EPS_R = 1.8  # where the fit starts: a permittivity of 6,
_START_LOSS = 0.2  # with this imaginary part


def surface_facts(survey: Survey, setup: Setup) -> dict[str, float]:
    """Return the header's facts about the surface, or nothing if no half-space explains the arrival."""
    antenna = setup.antenna
    frequencies = survey.frequencies
    heights = survey.positions[:, -1]
    centre = setup.pulse.centre(frequencies) if setup.pulse else float(frequencies.mean())
    wavelength = C0 / centre
    height = float(heights.mean())
    over_ground = (
        setup.palette[setup.scene.medium] == AIR and height >= 0 and np.ptp(heights) < wavelength / _LEVEL_PARTS
    )
    if not (antenna.is_tm_pair and over_ground and len(frequencies) > _COARSE_SWEEP):
        return {}
    pulse = setup.pulse.spectrum(frequencies) if setup.pulse else None
    times = np.hypot(2 * height, antenna.baseline[0]) / C0 + np.append(_FIRST_PERIODS, _LATER_PERIODS) / centre
    to_times = analytic_signal(np.eye(len(frequencies)), frequencies, times, pulse)
    arrivals = survey.total[..., 0, 0] @ to_times
    seen = np.median(arrivals.real, axis=0) + 1j * np.median(arrivals.imag, axis=0)
    if not seen.any():
        return {}

    def residual(values: Reals) -> Complexes:
        soil = Material(eps_r=float(np.exp(values[0])), sigma=float(values[2] * centre / _SIGMA_UNIT))
        modelled = source_response(Stack.of([AIR, soil], [], frequencies), antenna, values[1] * wavelength, frequencies)
        return np.asarray(modelled @ to_times - seen)

    def misfit(values: Reals) -> Reals:
        return np.append(
            residual(values)[:_FIRST_SAMPLES].view(float) / np.linalg.norm(seen[:_FIRST_SAMPLES]),
            _LOSS_PENALTY * values[2],
        )

    # The unknowns are log eps_r, the height in wavelengths, and the permittivity's imaginary part.
    lowest = max(height / wavelength - _HEIGHT_RANGE, 1e-5)
    bounds = ([0, lowest, 0], [np.log(_HIGHEST_EPS_R), height / wavelength + _HEIGHT_RANGE, _MOST_LOSS])
    start = [_START_LOG_EPS_R, max(height / wavelength, 1e-3), _START_LOSS]
    found = least_squares(misfit, start, bounds=bounds, x_scale=[1, 0.05, 3], ftol=_TOLERANCE, xtol=_TOLERANCE)
    if np.linalg.norm(found.fun) > _POOR_FIT or not _LEAST_LOG_EPS_R < found.x[0] < _AT_BOUND * np.log(_HIGHEST_EPS_R):
        return {}
    facts = {"surface_eps_r": float(np.exp(found.x[0])), "surface_height_m": float(found.x[1] * wavelength)}
    return facts | {"layered": int(np.abs(residual(found.x)).max() > _LAYERED * np.abs(seen).max())}
