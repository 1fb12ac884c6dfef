"""The velocity of random field-like lines: rays to small targets, with clutter, noise and an unknown time zero."""

from functools import cache

import numpy as np

from gprbed.geometries.base import C0, Reals, collecting_warnings, stream
from gprbed.harness.data import Survey, with_doubts
from gprbed.harness.methods.imaging.bscan.focusing import focus_bscan
from gprbed.solvers.jobs.job import Job

from .check import Check

_LINES, _SEED = 100, 2  # the method was tuned on seed 1
_FEW_LINES = 6  # the first of them, for the quick set: three with targets and three without
_FAR_OFF = 0.1  # the relative error from which a velocity counts as wrong
_WITHOUT = 0.2  # the share of lines that hold no target


def _ricker(periods: Reals) -> Reals:
    return np.asarray((1 - 2 * (np.pi * periods) ** 2) * np.exp(-((np.pi * periods) ** 2)))


def random_line(seed: int, number: int) -> tuple[Survey, float, int]:
    """Return a line, its velocity in m/s and its number of targets. It is drawn in wavelengths and periods."""
    random = stream(seed, "line", number)
    velocity, frequency = random.uniform(6e7, 1.6e8), np.exp(random.uniform(np.log(2e8), np.log(2e9)))
    x, t = np.arange(0, random.uniform(15, 35), random.uniform(0.08, 0.25))[:, None], np.arange(320) / 12
    offset, zero = random.uniform(0, 0.6), random.uniform(1.5, 4)
    count = 0 if random.random() < _WITHOUT else int(random.integers(1, 7))

    def echo(place: float, depth: float, radius: float) -> Reals:
        legs = np.hypot(x - place + np.array([-offset, offset])[:, None, None] / 2, depth)
        return np.asarray(
            (depth**2 / legs.prod(axis=0)) ** 1.2 / depth**0.5 * _ricker(t - zero - legs.sum(axis=0) + 2 * radius)
        )

    values = 3 * _ricker(t - zero - offset * velocity / C0 + random.normal(0, 0.01, x.shape))
    for _ in range(count):
        values += random.uniform(0.5, 1) * echo(
            random.uniform(2, x.max() - 2), random.uniform(1, 7), random.uniform(0, 0.2)
        )
    for _ in range(random.integers(0, 3)):  # layers that dip and undulate
        depth = (
            random.uniform(1.5, 9)
            + random.normal(0, 0.03) * x
            + random.uniform(0, 0.15) * np.sin(x / random.uniform(1.5, 4))
        )
        values += random.uniform(0.05, 0.3) * _ricker(t - zero - 2 * depth)
    spikes = random.normal(size=(len(x) + 8, len(t))) * (t > zero + 1) / np.sqrt(np.maximum(t - zero, 1))
    spectrum = np.fft.rfft(sum(spikes[n : n + len(x)] for n in range(int(random.integers(2, 8))))) * np.abs(
        np.fft.rfft(_ricker(t - 3))
    )
    clutter = np.fft.irfft(spectrum, len(t))
    values += random.uniform(0.01, 0.06) * clutter / clutter.std() + random.normal(
        0, random.uniform(0.005, 0.06), values.shape
    )
    wavelength = velocity / frequency
    traces = Survey.from_traces(values, x[:, 0] * wavelength, t / frequency)
    return traces.with_header(offset_m=offset * wavelength if random.random() < 0.5 else None), velocity, count


@cache
def outcomes(seed: int = _SEED, count: int = _LINES) -> Reals:
    """Return by line whether it holds a target, whether its velocity is trusted, and that velocity's relative error."""
    rows = []
    for traces, velocity, targets in (random_line(seed, number) for number in range(count)):
        with collecting_warnings():
            image, doubts = with_doubts(lambda traces=traces: focus_bscan(traces))  # type: ignore[misc]
        rows.append((targets > 0, not doubts, abs(image.attrs["velocity_m_per_s"] / velocity - 1)))
    return np.array(rows)


def _wrong_yet_trusted() -> float:
    _, trusted, error = outcomes().T
    return float(np.mean(error[trusted > 0] > _FAR_OFF))


def _untrusted(with_targets: bool) -> float:
    holds, trusted, _ = outcomes().T
    return float(np.mean(1 - trusted[holds == with_targets]))


def _misjudged_of_few(job: Job) -> float:
    """Count the lines with targets that are doubted or 10% off, and those without one that are trusted."""
    holds, trusted, error = outcomes(count=_FEW_LINES).T
    wrong = (trusted > 0) & (error > _FAR_OFF)
    return float(np.sum(wrong | (trusted != holds)))


_RAYS = f"{_LINES} lines drawn from rays; the share of"
CHECKS = [
    Check("lines/first-six", "six lines drawn from rays; how many are misjudged", 0, _misjudged_of_few),
    Check("lines/wrong", f"{_RAYS} trusted velocities that are 10% off", 0.05, lambda job: _wrong_yet_trusted(), True),
    Check("lines/doubted", f"{_RAYS} those with targets that are doubted", 0.2, lambda job: _untrusted(True), True),
    Check("lines/empty", f"{_RAYS} those without one that are trusted", 0.05, lambda job: 1 - _untrusted(False), True),
]
