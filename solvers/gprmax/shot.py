"""A transmitter at one position: the runs that it takes, and how their output becomes a response."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gprbed.geometries.base import Complexes, Reals

from ..jobs.cache import Arrays
from ..numerics.fourier import ramp, to_frequency
from .model import GprmaxModel

# These are chosen, not derived. The checks of `gprbed verify gprmax` measure the error that they leave.
_FADE = 0.12  # the share of the window over which the traces are faded out, so that its end leaks little
_LEAST_RESPONSE = 0.01  # a weaker response is judged against this, or one that should be zero would never settle
_CUT = 0.1  # the share of the window that is left out to see what it still changes
_SLOWEST_DECAY = 0.9  # from one cut to the next; it keeps the geometric series of the tail to 9 times the last change
_LOW_BAND = 0.25  # of the highest frequency, an octave under the pulse's peak; errors below it weigh as f²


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
    truncation_error: Reals  # the estimated error from the window's end, as a share of the largest value
    drive: Reals  # the source's spectrum, as a share of its peak


def _source_spectrum(output: Arrays, frequencies: Reals) -> Complexes:
    """Return the spectrum of the source, which gprMax applies half a step after it records the field."""
    times = output["source_delay"] + output["step"] * np.arange(len(output["source"]))
    return to_frequency(output["source"], times, frequencies)


def _deconvolve(output: Arrays, frequencies: Reals, share: float) -> Complexes:
    """Return the records over the source, from the first `share` of the window."""
    count = output["traces"].shape[-1]
    faded = output["traces"] * ramp((share - np.linspace(0, 1, count)) / _FADE)
    return to_frequency(faded, output["step"] * np.arange(count), frequencies) / _source_spectrum(output, frequencies)


def _time_differences(output: Arrays) -> Arrays:
    """Return the changes from step to step, which have the same ratio.

    In lossy ground a dipole leaves a charge that ebbs slowly. Its field does not fade in the window, but its rate does.
    """
    return output | {name: np.diff(output[name], prepend=0) for name in ("traces", "source")}


def read_shot(shot: Shot, outputs: list[Arrays], frequencies: Reals) -> ShotSpectra:
    """Return the shot's response from the output of each of its models."""
    taken = frequencies * shot.detuning
    fading = [_time_differences(output) for output in outputs] if shot.models[0].grid.dimensions == 3 else outputs
    values, *earlier = (
        shot.read(*(_deconvolve(output, taken, 1 - cuts * _CUT) for output in fading)) for cuts in range(3)
    )
    change = np.abs(values - earlier[0]).max(axis=0)
    change_before = np.abs(earlier[0] - earlier[1]).max()
    decay = min(change.max() / max(change_before, 1e-30), _SLOWEST_DECAY)
    # A slow tail changes the result by its height times the time cut off, but errs by its height over ω.
    turned = np.minimum(1, 2 * np.pi * frequencies * _CUT * shot.models[0].duration)
    error = change / turned / max(np.abs(values).max(), _LEAST_RESPONSE)
    # The lowest frequencies of a wide sweep fade too slowly to wait for, and a radar's pulse has little of them.
    weights = np.minimum(1, frequencies / frequencies[-1] / _LOW_BAND) ** 2
    settled = bool(np.max(error * weights) <= shot.tolerance)
    peak = np.abs(np.fft.rfft(outputs[0]["source"])).max()
    still_to_come = 1 if settled else max(1, decay / (1 - decay))
    return ShotSpectra(values, settled, error * still_to_come, np.abs(_source_spectrum(outputs[0], frequencies)) / peak)
