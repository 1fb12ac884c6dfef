"""A transmitter at one position: the runs that it takes, and how their output becomes a response."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gprbed.geometries.base.quantities import Complexes, Reals

from ..jobs.cache import Arrays
from .model import GprmaxModel

_FADE = 0.12  # the share of the window over which the traces are faded out
_FAINT = 0.01  # a weaker response is judged against this, or one that should be zero would never settle
_CUT = 0.1  # the share of the window that is left out to see what it still changes


@dataclass(frozen=True)
class Shot:
    """`read` takes each model's records, by edge and frequency, and returns values by receiver and frequency."""

    models: tuple[GprmaxModel, ...]
    read: Callable[..., Complexes]
    detuning: Reals | float = 1.0  # the records are taken at this multiple of each frequency
    tolerance: float = 0.005  # the change in the end of the window, as a share of the response, that is let pass


@dataclass(frozen=True)
class ShotSpectra:
    """A shot's values by receiver and frequency, and how well they are known at each frequency."""

    values: Complexes
    settled: bool  # whether the window was long enough
    doubt: Reals  # the estimated error from the window's end, as a share of the largest value
    drive: Reals  # the source's spectrum, as a share of its peak


def _transform(samples: Reals, step: float, start: float, frequencies: Reals) -> Complexes:
    times = start + step * np.arange(samples.shape[-1])
    blocks = np.array_split(frequencies, 1 + len(times) * len(frequencies) // 2_000_000)
    return step * np.concatenate([samples @ np.exp(-2j * np.pi * np.outer(times, f)) for f in blocks], axis=-1)


def _source(output: Arrays, frequencies: Reals) -> Complexes:
    """Return the spectrum of the source, which gprMax applies half a step after it records the field."""
    return _transform(output["source"], float(output["step"]), float(output["source_delay"]), frequencies)


def _deconvolved(output: Arrays, frequencies: Reals, share: float) -> Complexes:
    """Return the records over the source, from the first `share` of the window."""
    traces = output["traces"]
    left = np.clip((share - np.linspace(0, 1, traces.shape[-1])) / _FADE, 0, 1)
    faded = traces * np.sin(np.pi / 2 * left) ** 2
    return _transform(faded, float(output["step"]), 0.0, frequencies) / _source(output, frequencies)


def _rates(output: Arrays) -> Arrays:
    """Return the changes from step to step, which have the same ratio.

    In lossy ground a dipole leaves a charge that ebbs slowly. Its field does not fade in the window, but its rate does.
    """
    return output | {name: np.diff(output[name], prepend=0) for name in ("traces", "source")}


def read_shot(shot: Shot, outputs: list[Arrays], frequencies: Reals) -> ShotSpectra:
    """Return the shot's response from the output of each of its models."""
    taken = frequencies * shot.detuning
    fading = [_rates(output) for output in outputs] if shot.models[0].grid.dimensions == 3 else outputs
    values, *earlier = (
        shot.read(*(_deconvolved(output, taken, 1 - cuts * _CUT) for output in fading)) for cuts in range(3)
    )
    change, change_before = np.abs(values - earlier[0]).max(axis=0), np.abs(earlier[0] - earlier[1]).max()
    decay = min(change.max() / max(change_before, 1e-30), 0.9)
    # A slow tail changes the result by its height times the time cut off, but errs by its height over ω.
    turned = np.minimum(1, 2 * np.pi * frequencies * _CUT * shot.models[0].duration)
    doubt = change / turned / max(np.abs(values).max(), _FAINT)
    # The lowest frequencies of a wide sweep fade too slowly to wait for, and a radar's pulse has little of them.
    settled = bool(np.max(doubt * np.minimum(1, 4 * frequencies / frequencies[-1]) ** 2) <= shot.tolerance)
    peak = float(outputs[0]["step"]) * np.abs(np.fft.rfft(outputs[0]["source"])).max()
    still_to_come = 1 if settled else max(1, decay / (1 - decay))
    return ShotSpectra(values, settled, doubt * still_to_come, np.abs(_source(outputs[0], frequencies)) / peak)
