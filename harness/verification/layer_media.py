"""Random layered media, for trials of the inversion."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count

import numpy as np

from gprbed.geometries import AIR, Material
from gprbed.geometries.base import Complexes, Reals, stream
from gprbed.scenarios import LayerInversion
from gprbed.solvers.layered.recursion import plane_wave_reflection
from gprbed.solvers.layered.stack import Stack

BAND = np.linspace(0.2e9, 2e9, 91)
WIDE = LayerInversion(eps_r=(1, 50), sigma=(0, 0.5), thickness=(0.01, 0.5))  # Nakhkash (1999), eq. 4.3.20
PAVEMENT = LayerInversion(eps_r=(1, 25), sigma=(0, 0.2), thickness=(0.01, 0.25))  # eq. 4.5.10
OPAQUE_DB = 220  # an echo this faint is within four digits of double precision's rounding


@dataclass(frozen=True)
class Medium:
    """eps_r, sigma, mu_r and thickness by layer. The bottom's thickness is 0."""

    values: Reals

    def stack(self, frequencies: Reals = BAND) -> Stack:
        media = [Material(eps_r=eps_r, sigma=sigma, mu_r=mu_r) for eps_r, sigma, mu_r, _ in self.values.tolist()]
        return Stack.of([AIR, *media], self.values[:-1, -1], frequencies)

    def reflection(self, snr_db: float = np.inf, rng: np.random.Generator | None = None) -> Complexes:
        clean = plane_wave_reflection(self.stack())
        noise = rng.standard_normal(2 * len(BAND)).view(complex) / np.sqrt(2) if rng else 0.0
        return np.asarray(clean + noise * np.sqrt(np.mean(np.abs(clean) ** 2)) * 10 ** (-snr_db / 20))

    @property
    def faintest_echo_db(self) -> float:
        """How far the weakest interface's first echo lies under the incident wave, as RMS over the band."""
        stack = self.stack()
        admittances = stack.wavenumbers / stack.series
        steps = np.diff(admittances, axis=0) / (admittances[1:] + admittances[:-1])
        passes = (1 - steps[:-1] ** 2) * np.exp(-2j * stack.wavenumbers[1:-1] * stack.thickness[:, None])
        echoes = steps * np.cumprod(np.vstack([np.ones_like(BAND), passes]), axis=0)
        return float(-10 * np.log10(np.mean(np.abs(echoes) ** 2, axis=1).min() + 1e-300))

    def error(self, found: Reals) -> float:
        """Return the largest relative error of any value."""
        given = self.values > 0
        return float(np.abs(found[given] / self.values[given] - 1).max())


def random_media(layers: int, bounds: LayerInversion, faintest_db: float = np.inf) -> Iterator[Medium]:
    """Yield media drawn uniformly within the bounds, passing over those with an echo fainter than `faintest_db`."""
    lowest, highest = np.array([bounds.eps_r, bounds.sigma, bounds.mu_r or (1, 1), bounds.thickness]).T
    for number in count():
        values = stream(0, "medium", layers, number).uniform(lowest, highest, (layers, 4))
        values[-1, -1] = 0
        medium = Medium(values)
        if medium.faintest_echo_db <= faintest_db:
            yield medium
