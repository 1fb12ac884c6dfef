"""The `[pulse]` table."""

from typing import Literal

import numpy as np

from gprbed.geometries.base import Complexes, Positive, Reals, Table


class Pulse(Table):
    """The pulse of a time-domain radar. It is centred on time zero, and made from the sweep's frequencies."""

    shape: Literal["ricker", "monocycle", "gaussian"] = "ricker"
    """A Gaussian's second derivative, its first, or the Gaussian itself."""
    frequency: Positive | None = None
    """Where the spectrum peaks, Hz; a Gaussian's has fallen by 4.3 dB there. By default 0.36 of the sweep's last."""
    window: Positive | None = None
    """Time recorded after zero, s; all that the sweep's step leaves unambiguous if left out."""

    def centre(self, frequencies: Reals) -> float:
        return self.frequency or 0.36 * float(frequencies.max())

    def spectrum(self, frequencies: Reals) -> Complexes:
        """Return the spectrum at `frequencies` in Hz, with a peak of 1."""
        ratio = frequencies / self.centre(frequencies)
        if self.shape == "ricker":
            return ratio**2 * np.exp(1 - ratio**2) + 0j
        if self.shape == "monocycle":
            return 1j * ratio * np.exp((1 - ratio**2) / 2)
        return np.exp(-(ratio**2) / 2) + 0j
