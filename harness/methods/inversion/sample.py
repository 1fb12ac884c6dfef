"""A material sample between two ports, in a rectangular guide or a coaxial line.

The Nicolson-Ross-Weir closed form has many branches, and fails where the sample is a multiple of half a wavelength
long. So one permittivity is first fitted to the whole sweep, and each frequency's follows from its neighbour's.
"""

import re
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr
from scipy.optimize import least_squares

from gprbed.geometries.base import C0, EPS0, NUMBER, Complexes, InputError, Reals, decaying_root, quantity, wavenumber
from gprbed.harness.data import Estimate, LayerEstimate, Survey, calibration_doubts, heeding_doubts
from gprbed.harness.numerics.intervals import interval
from gprbed.harness.numerics.noise import Misfit, noise_rms, rms

from ..judge import Evidence, Residual, judge

_HIGHEST_EPS_R = 120.0  # where the search for a start ends; it lies above water's
_TOLERATED = 0.08  # of the S-parameters: a holder's gaps and flanges leave a few percent
_LARGEST_SHIFT = 0.003  # m by which the sample may lie off its stated place
_INCHES = {"28": 0.28, "42": 0.42, "62": 0.622, "112": 1.122, "137": 1.372, "187": 1.872}  # else the number over 100
_FITTED_FREQUENCIES = 150  # at most, in the fit of one permittivity
_TRIAL_LOSSES = [1, 1 - 0.05j, 1 - 0.3j]  # factors on each trial permittivity: loss tangents of 0, 0.05 and 0.3
_SHIFT_PENALTY = 0.01  # the residual of the largest shift, which holds the sample where the data do not
_WEIGHTS = [0.3, 1, 1, 0.3]  # of S11, S21, S12 and S22: the reflections depend on the sample's place
_MOST_RUNS = 60  # of neighbouring frequencies that start from one value
_NEWTON_STEPS = 12  # for each run
_LONGEST_STEP = 0.15  # of the permittivity, so that a step stays on its branch
_DIFFERENCE = 1e-6  # the step in permittivity of the finite differences
_LEAST_SENSITIVITY = 0.1  # of the greatest, for a frequency to count towards the median
_LOWEST_EPS_R = 0.97  # a result under this is doubted
_MOST_GAIN = 0.03  # and so is a negative loss tangent beyond this
_MOST_VARIATION = 0.1  # of a lossless sample's permittivity over the sweep
_LEAST_TRANSMISSION = 1e-3  # RMS, under which the sample counts as opaque


@dataclass(frozen=True)
class Holder:
    """The guide's width in m, or None for a coaxial line, and the lengths in m before, of and after the sample."""

    width: float | None
    before: float
    thickness: float
    after: float

    @classmethod
    def of(cls, guide: str | float, lengths: tuple[float, ...]) -> "Holder":
        name = str(guide).strip().lower()
        if standard := re.fullmatch(r"wr[- ]?([1-9]\d{0,3})", name):
            width: float | None = 0.0254 * _INCHES.get(standard[1], int(standard[1]) / 100)
        elif re.match(NUMBER, name) and 1e-4 < quantity(name, "m") < 3:
            width = quantity(name, "m")
        elif name != "coax":
            raise InputError(f"--guide {guide}: give a name such as WR90, coax, or the broad wall's width in m")
        else:
            width = None
        if len(lengths) != 3 or min(lengths) < 0 or not 0 < lengths[1] < 2 or max(lengths) >= 5:
            raise InputError("--sample is BEFORE:THICKNESS:AFTER in m, such as 0.082:0.00585:0.07015")
        return cls(width, *lengths)

    def parameters(self, frequencies: Reals, eps_r: Complexes) -> Complexes:
        """Return S11, S21, S12 and S22 on a first axis, for a sample that is not magnetic."""
        free = wavenumber(frequencies)
        across = np.pi / self.width if self.width else 0.0
        empty, filled = (decaying_root(free**2 * each - across**2) for each in (1.0, eps_r))
        step = (empty - filled) / (empty + filled)
        through = np.exp(-1j * filled * self.thickness)
        reflected, passed = np.array([step * (1 - through**2), through * (1 - step**2)]) / (1 - (step * through) ** 2)
        first, second = (np.exp(-1j * empty * length) for length in (self.before, self.after))
        return np.array([reflected * first**2, passed * first * second, passed * first * second, reflected * second**2])


def _fit_uniform(holder: Holder, frequencies: Reals, data: Complexes) -> tuple[Holder, complex]:
    """Return the one permittivity that fits best, and the holder with the sample where the reflections put it."""
    few = slice(None, None, 1 + len(frequencies) // _FITTED_FREQUENCIES)
    band = frequencies[few]
    seen = data[:, few]
    count = int(np.clip(3 * holder.thickness * wavenumber(band.max()) * _HIGHEST_EPS_R**0.5, 100, 3000))
    trials = np.outer(np.linspace(1, _HIGHEST_EPS_R**0.5, count) ** 2, _TRIAL_LOSSES)
    costs = np.zeros(trials.shape)
    for column, each in enumerate(trials.T):  # the reflections by their size alone, as the sample's place is rough
        model = holder.parameters(band, each[:, None]).swapaxes(0, 1)
        transmission_errors = np.abs(model - seen)[:, 1:3] ** 2
        reflection_errors = (np.abs(model) - np.abs(seen))[:, ::3] ** 2
        costs[:, column] = np.sum(transmission_errors + reflection_errors, axis=(1, 2))

    def moved(shift: float) -> Holder:
        return replace(
            holder, before=holder.before + shift * _LARGEST_SHIFT, after=holder.after - shift * _LARGEST_SHIFT
        )

    def misfit(values: Reals) -> Reals:
        left = moved(values[2]).parameters(band, values[0] - 1j * values[1]) - seen
        return np.append(left.ravel().view(float), _SHIFT_PENALTY * values[2])

    start = trials.ravel()[costs.argmin()]
    found = least_squares(misfit, [start.real, -start.imag, 0], bounds=([0.5, -1, -1], [2 * _HIGHEST_EPS_R, np.inf, 1]))
    return moved(found.x[2]), complex(found.x[0], -found.x[1])


def _fit_by_frequency(holder: Holder, frequencies: Reals, data: Complexes, usual: complex) -> Complexes:
    """Return each frequency's permittivity, in runs outwards from the one that the uniform fit suits best."""
    weights = np.array(_WEIGHTS)[:, None]
    found = np.full(len(frequencies), usual)
    runs = np.array_split(np.arange(len(frequencies)), min(len(frequencies), _MOST_RUNS))
    first = int(np.argmin([rms((holder.parameters(frequencies[run], found[run]) - data[:, run])[1:3]) for run in runs]))
    for number in (*range(first, len(runs)), *range(first - 1, -1, -1)):
        run = runs[number]
        near = found[runs[number - int(np.sign(number - first))]]
        values = np.full(len(run), complex(np.median(near.real), np.median(near.imag)))
        for _ in range(_NEWTON_STEPS):
            here = holder.parameters(frequencies[run], values)
            slope = weights * (holder.parameters(frequencies[run], values + _DIFFERENCE) - here) / _DIFFERENCE
            curvature = np.sum(np.abs(slope) ** 2, axis=0) + 1e-30
            step = np.sum(slope.conj() * weights * (data[:, run] - here), axis=0) / curvature
            values = values + step / np.maximum(1, np.abs(step) / (_LONGEST_STEP * np.abs(values)))
        found[run] = values
    return found


@heeding_doubts
def fit_sample(survey: Survey, holder: Holder) -> Estimate:
    """Return the sample as `layers[0]`, with the median over the sweep, and its permittivity by frequency."""
    if not survey.is_spectral or survey.total.shape[::2] != (1, 2) or survey.total.shape[3] != 2:
        raise InputError("a sample between two ports needs one two-port sweep, such as an .s2p file")
    cutoff = C0 / (2 * holder.width) if holder.width else 0.0
    frequencies = survey.frequencies
    if frequencies.min() <= cutoff and (holder.width or len(frequencies) < 2):
        raise InputError(
            f"the sweep starts at {frequencies.min() / 1e9:.4g} GHz, but this guide passes nothing under"
            f" {cutoff / 1e9:.4g} GHz; check --guide, which is coax for a cable or an airline"
        )
    positive = frequencies > 0
    frequencies = frequencies[positive]
    data = survey.total[0, positive].reshape(-1, 4).T[[0, 2, 1, 3]]  # S11, S21, S12, S22
    placed, usual = _fit_uniform(holder, frequencies, data)
    found = _fit_by_frequency(placed, frequencies, data, usual)
    left = placed.parameters(frequencies, found) - data
    misfit = Misfit(rms(left), min(rms([noise_rms(each) for each in left]), rms(left)), rms(data))
    slopes = np.linalg.norm(placed.parameters(frequencies, found + _DIFFERENCE) - data - left, axis=0) / _DIFFERENCE
    # A sample far thinner than a wavelength tells little.
    sensitive = slopes >= min(_LEAST_SENSITIVITY * slopes.max(), np.median(slopes))
    eps_r, loss = (float(np.median(part[sensitive])) for part in (found.real, -found.imag))
    deviation = misfit.residual * 2 / np.median(slopes)  # the errors of a holder do not average out
    evidence: list[Evidence] = [
        Residual(
            "a uniform sample in this holder", misfit, _TOLERATED, "check --guide and --sample. It may be magnetic"
        ),
        *calibration_doubts(survey),
    ]
    if not _LOWEST_EPS_R < eps_r < _HIGHEST_EPS_R or loss < -_MOST_GAIN * eps_r:
        evidence.append(
            f"a permittivity of {eps_r:.3g} with a loss of {loss:.2g} is not a dielectric's; check the lengths"
        )
    variation = np.subtract(*np.quantile(found.real[sensitive], [0.9, 0.1]))
    if variation > _MOST_VARIATION * eps_r + 2 * max(loss, 0):
        evidence.append(
            "the permittivity changes more over the sweep than its loss allows; check --guide and the lengths"
        )
    if rms(data[1:3]) < _LEAST_TRANSMISSION:
        evidence.append(
            "almost nothing passes the sample, so its permittivity rests on the reflections alone; cut it thinner"
        )
    sigma = float(np.median((-found.imag * 2 * np.pi * frequencies * EPS0)[sensitive]))
    columns = {
        "eps_r": found.real,
        "loss": -found.imag,
        "misfit": np.linalg.norm(left, axis=0) / np.linalg.norm(data, axis=0),
    }
    extra = {
        "eps_r": eps_r,
        "loss_tangent": loss / eps_r,
        "misfit": misfit.residual / misfit.signal,
        "cutoff_hz": cutoff,
    }
    extra |= {"sample_shift_m": placed.before - holder.before}
    by_frequency = {"frequency_hz": frequencies.tolist(), **{name: values.tolist() for name, values in columns.items()}}
    estimate = Estimate(
        layers=(LayerEstimate(eps_r, sigma, holder.thickness),),
        extra={**extra, "intervals": [{"eps_r": interval(eps_r, deviation).tolist()}], "by_frequency": by_frequency},
        arrays=xr.Dataset(
            {name: ("frequency", values) for name, values in columns.items()}, {"frequency": frequencies}
        ),
    )
    return judge(estimate, evidence)
