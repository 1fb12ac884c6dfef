"""Layer stripping (Nakhkash 1999, section 3.3.3): read a layer off the first two echoes, remove it, and repeat."""

import numpy as np

from gprbed.geometries.base import EPS0, MU0, Complexes, InputError, Reals
from gprbed.solvers.layered.recursion import vertical_constant
from gprbed.solvers.numerics.fourier import band_taper, to_time

from .observation import Observation
from .problem import LayerProblem, Minimum
from .space import CABLE, GROUND, SearchSpace

_FAINTEST = 0.15  # of the strongest echo: weaker peaks are taken for side lobes
_SAMPLES_PER_LOBE = 40  # of an echo's envelope, whose lobes are one over the bandwidth wide
_MOST_SAMPLES = 20_000  # of that envelope, which bounds the time under wide bounds
_MOST_GAIN = 30  # Np: the most loss that is undone for one layer, which keeps the numbers finite


def _material(surface: complex, data: Observation, space: SearchSpace, layer: int) -> Reals:
    """Return the values of a half-space with this admittance at mid-band (eq. 3.3.21)."""
    values = (space.lowest[layer] + space.highest[layer]) / 2
    if space.family is GROUND:
        omega = data.waves.omega.mean()
        series = 1j * omega * MU0 * values[2]
        shunt = surface**2 * series - data.waves.transverse[0] * (omega / data.waves.omega[0]) ** 2 / series
        values[:2] = shunt.imag / (omega * EPS0), shunt.real
    else:
        values[0] = 1 / abs(surface)
        values[2:5] = 0
    return np.clip(values, space.lowest[layer], space.highest[layer])


def _first_echo(reflection: Complexes, frequencies: Reals, earliest: float, latest: float) -> float:
    samples = 3 + min(int(_SAMPLES_PER_LOBE * (latest - earliest) * np.ptp(frequencies)), _MOST_SAMPLES)
    times = np.linspace(earliest, latest, samples)
    envelope = np.abs(to_time(reflection * band_taper(frequencies) * np.gradient(frequencies), frequencies, times))
    peaks = 1 + np.flatnonzero((envelope[1:-1] > envelope[:-2]) & (envelope[1:-1] >= envelope[2:]))
    peaks = peaks[envelope[peaks] > _FAINTEST * envelope.max()]
    return float(times[peaks[0] if len(peaks) else envelope.argmax()])


def strip_layers(problem: LayerProblem, rng: np.random.Generator, effort: float = 1.0) -> list[Minimum]:
    """Return the one profile that stripping gives. It needs a band wide enough to part the echoes."""
    data = problem.data
    space = problem.space
    frequencies = problem.data.frequencies
    single = len(data.weights) == len(data.values) and np.all(np.diff(frequencies) > 0) and not data.waves.tm.any()
    if not single or len(frequencies) < 2 or space.family not in (GROUND, CABLE):
        raise InputError(
            "layer stripping needs one sweep of a TE plane wave, or of a line without bounds on L, C or G;"
            " choose another method"
        )
    reflection = data.echoes / data.weights
    above = data.waves.admittance
    omega = data.waves.omega
    values = space.lowest.copy()
    for layer in range(space.layers):
        first = np.average(reflection, weights=band_taper(frequencies))
        values[layer] = _material(above.mean() * (1 - first) / (1 + first + 1e-12), data, space, layer)  # eq. 3.3.20
        if layer == space.layers - 1:
            break
        resistance, skin, inductance, conductance, capacitance, _ = space.family.coefficients(values[layer])
        series = resistance + skin * np.sqrt(omega) + 1j * omega * inductance
        vertical = vertical_constant(series, conductance + 1j * omega * capacitance, data.waves.transverse)
        step = (above - vertical / series) / (above + vertical / series)
        inside = (reflection - step) / (1 - step * reflection)
        per_metre = 2 * np.mean(vertical.imag / omega)
        window = per_metre * space.lowest[layer, -1], per_metre * space.highest[layer, -1]
        values[layer, -1] = _first_echo(inside, frequencies, *window) / per_metre
        exponent = 2 * vertical * values[layer, -1]
        reflection = inside * np.exp(np.minimum(exponent.real, _MOST_GAIN) + 1j * exponent.imag)
        above = vertical / series
    return [Minimum(values, float(problem.costs(values)[0]))]
