"""Keeping the strongest echo of a sweep."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gprbed.geometries.base import Complexes, Reals
from gprbed.harness.data import analytic_signal, default_times
from gprbed.harness.numerics.gates import strongest_mode, wiener_gate

_RESOLUTION_CELLS = 4  # the default gate's width, in units of one over the bandwidth
_LEAKAGE = 0.01  # the noise's power in the gate, over that of its strongest mode


def strongest_delay(spectrum: Complexes, frequencies: Reals) -> float:
    """Return the delay in s of the strongest echo, sought from a quarter of the unambiguous range before zero."""
    times = default_times(frequencies)
    times = times - times[-1] / 4
    return float(times[np.abs(analytic_signal(spectrum, frequencies, times)).argmax()])


@dataclass(frozen=True, eq=False)
class Gate:
    """A time gate `width` s wide for sweeps at `frequencies` in Hz. None picks the width, and 0 keeps everything."""

    frequencies: Reals
    width: float | None = None

    @property
    def seconds(self) -> float:
        if len(self.frequencies) < 2:
            return 0.0
        return _RESOLUTION_CELLS / float(np.ptp(self.frequencies)) if self.width is None else self.width

    @cached_property
    def _filter(self) -> Reals:
        noise = _LEAKAGE * strongest_mode(self.frequencies, self.seconds)
        kept = wiener_gate(self.frequencies, [(-self.seconds / 2, self.seconds / 2, 1.0)], [], noise).real
        return kept / kept.sum(axis=0)  # an echo in the middle of the gate passes unchanged

    def keep(self, spectra: Complexes, guide: Complexes | None = None) -> Complexes:
        """Return `spectra` (last axis) gated around the strongest echo of `guide`, or of the one spectrum given."""
        if not self.seconds:
            return spectra
        delay = strongest_delay(spectra if guide is None else guide, self.frequencies)
        advance = np.exp(2j * np.pi * self.frequencies * delay)
        return (spectra * advance) @ self._filter / advance


def unwrapped_phase(spectrum: Complexes, frequencies: Reals) -> Reals:
    """Return the phase in rad, continuous over the sweep even where a delay turns it far between two points."""
    if len(frequencies) < 2:
        return np.angle(spectrum)
    lag = 2 * np.pi * frequencies * strongest_delay(spectrum, frequencies)
    return np.unwrap(np.angle(spectrum * np.exp(1j * lag))) - lag
