"""The velocity of random field-like lines: rays to small targets, with clutter, noise and an unknown time zero."""

from functools import cache

import numpy as np

from gprbed.geometries.base import C0, Reals, collecting_warnings, stream
from gprbed.harness.data import Survey, with_doubts
from gprbed.harness.methods.imaging.bscan.focusing import focus_bscan
from gprbed.harness.methods.imaging.bscan.velocity import FITTED
from gprbed.solvers.jobs.job import Job

from .check import Check

_LINES, _SEED = 100, 2  # the method was tuned on seed 1
_FEW_LINES = 6  # the first of them, for the quick set: three with targets and three without
_WRONG_ERROR = 0.1  # the relative error from which a velocity counts as wrong
_EMPTY_SHARE = 0.2  # the share of lines that hold no target
_SAMPLES, _SAMPLES_PER_PERIOD = 320, 12  # so a trace outlasts the echo of the deepest layer
_DIRECT_WAVE = 3  # its amplitude, where a target's echo from a wavelength deep has up to 1
_FLANK_EXPONENT = 1.2  # of the two legs' cosines, by which a hyperbola's flanks fade


def _ricker(periods: Reals) -> Reals:
    return np.asarray((1 - 2 * (np.pi * periods) ** 2) * np.exp(-((np.pi * periods) ** 2)))


def random_line(seed: int, number: int) -> tuple[Survey, float, int]:
    """Return a line, its velocity in m/s and its number of targets. It is drawn in wavelengths and periods."""
    random = stream(seed, "line", number)
    velocity = random.uniform(6e7, 1.6e8)
    frequency = np.exp(random.uniform(np.log(2e8), np.log(2e9)))
    length = random.uniform(15, 35)
    spacing = random.uniform(0.08, 0.25)
    x = np.arange(0, length, spacing)[:, None]
    t = np.arange(_SAMPLES) / _SAMPLES_PER_PERIOD
    offset = random.uniform(0, 0.6)
    zero = random.uniform(1.5, 4)
    count = 0 if random.random() < _EMPTY_SHARE else int(random.integers(1, 7))

    def echo(place: float, depth: float, radius: float) -> Reals:
        legs = np.hypot(x - place + np.array([-offset, offset])[:, None, None] / 2, depth)
        amplitude = (depth**2 / legs.prod(axis=0)) ** _FLANK_EXPONENT / depth**0.5
        return np.asarray(amplitude * _ricker(t - zero - legs.sum(axis=0) + 2 * radius))

    jitter = random.normal(0, 0.01, x.shape)
    values = _DIRECT_WAVE * _ricker(t - zero - offset * velocity / C0 + jitter)
    for _ in range(count):
        strength = random.uniform(0.5, 1)
        place = random.uniform(2, x.max() - 2)
        depth = random.uniform(1, 7)
        radius = random.uniform(0, 0.2)
        values += strength * echo(place, depth, radius)
    for _ in range(random.integers(0, 3)):  # layers that dip and undulate
        start = random.uniform(1.5, 9)
        dip = random.normal(0, 0.03)
        undulation = random.uniform(0, 0.15) * np.sin(x / random.uniform(1.5, 4))
        strength = random.uniform(0.05, 0.3)
        values += strength * _ricker(t - zero - 2 * (start + dip * x + undulation))
    spikes = random.normal(size=(len(x) + 8, len(t))) * (t > zero + 1) / np.sqrt(np.maximum(t - zero, 1))
    clutter_traces = int(random.integers(2, 8))  # over which each spike is seen
    smeared = sum(spikes[n : n + len(x)] for n in range(clutter_traces))
    clutter = np.fft.irfft(np.fft.rfft(smeared) * np.abs(np.fft.rfft(_ricker(t - 3))), len(t))
    clutter_rms = random.uniform(0.01, 0.06)
    noise_rms = random.uniform(0.005, 0.06)
    values += clutter_rms * clutter / clutter.std() + random.normal(0, noise_rms, values.shape)
    wavelength = velocity / frequency
    traces = Survey.from_traces(values, x[:, 0] * wavelength, t / frequency)
    offset_is_known = random.random() < 0.5
    return traces.with_header(offset_m=offset * wavelength if offset_is_known else None), velocity, count


@cache
def outcomes(seed: int = _SEED, count: int = _LINES) -> Reals:
    """Return by line whether it holds a target, whether its velocity is trusted, and that velocity's relative error."""
    rows = []
    for traces, velocity, targets in (random_line(seed, number) for number in range(count)):
        with collecting_warnings():
            image, doubts = with_doubts(lambda traces=traces: focus_bscan(traces))  # type: ignore[misc]
        is_trusted = image.attrs["velocity_source"] == FITTED and not doubts
        rows.append((targets > 0, is_trusted, abs(image.attrs["velocity_m_per_s"] / velocity - 1)))
    return np.array(rows)


def _wrong_yet_trusted() -> float:
    _, trusted, error = outcomes().T
    return float(np.mean(error[trusted > 0] > _WRONG_ERROR))


def _untrusted(with_targets: bool) -> float:
    holds, trusted, _ = outcomes().T
    return float(np.mean(1 - trusted[holds == with_targets]))


def _misjudged_of_few(job: Job) -> float:
    """Count the lines with targets that are doubted or 10% off, and those without one that are trusted."""
    holds, trusted, error = outcomes(count=_FEW_LINES).T
    wrong = (trusted > 0) & (error > _WRONG_ERROR)
    return float(np.sum(wrong | (trusted != holds)))


_RAYS = f"{_LINES} lines drawn from rays; the share of"
CHECKS = [
    Check("lines/first-six", "six lines drawn from rays; how many are misjudged", 0, _misjudged_of_few),
    Check("lines/wrong", f"{_RAYS} trusted velocities that are 10% off", 0.05, lambda job: _wrong_yet_trusted(), True),
    Check("lines/doubted", f"{_RAYS} those with targets that are doubted", 0.2, lambda job: _untrusted(True), True),
    Check(
        "lines/empty", f"{_RAYS} those without one that give a velocity", 0.05, lambda job: 1 - _untrusted(False), True
    ),
]
