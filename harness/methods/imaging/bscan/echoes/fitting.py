"""The soil and the scatterers' places, fitted to a section. What each scatterer sends back is left free.

A scatterer's echo is its own signature times the two antennas' fields at its centre. The signature is a row of wavelets
which may run on, so that a pipe's later echoes belong to it. Near neighbours also pass waves between them.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations

import numpy as np
from scipy.optimize import least_squares

from gprbed.geometries.base import C0, Complexes, Reals
from gprbed.scenarios import SLOWEST

from .matching import USUAL_RADIUS
from .section import STEP, EchoSection, Soil

_EARLIEST, _SHORT, _LONGEST = -2, 4, 36  # a signature's wavelets, in samples from the echo of the top
_PAIR_DELAYS = 7
_NEIGHBOURS = 4.0  # wavelengths
_RIDGE = 2e-3
_RADIUS_SPREAD, _LOSS = 0.2, (0.03, 0.05)  # what is known beforehand: wavelengths; a loss tangent and its spread


@dataclass(frozen=True)
class Scatterer:
    """Its x, and the depths of its centre and of its top, in m. One that `rings` has later echoes, as water gives."""

    x: float
    depth: float
    top: float
    rings: bool = False


@dataclass(frozen=True)
class VelocityPrior:
    """A velocity in m/s with the relative standard deviation of it, and the scatterers' radius in m if it is known."""

    velocity: float
    spread: float
    radius: float | None = None


@dataclass(frozen=True)
class Echoes:
    """Scatterers in a soil, and the signatures that fit a section best under weights by time."""

    section: EchoSection
    soil: Soil
    scatterers: tuple[Scatterer, ...]
    weights: Reals

    @property
    def wavelength(self) -> float:
        return self.soil.velocity * self.section.period

    @cached_property
    def _pairs(self) -> list[tuple[int, int]]:
        every = combinations(enumerate(self.scatterers), 2)
        apart = {(m, n): np.hypot(a.x - b.x, a.depth - b.depth) / self.wavelength for (m, a), (n, b) in every}
        return sorted((pair for pair in apart if 0.3 < apart[pair] < _NEIGHBOURS), key=apart.__getitem__)[
            : len(self.scatterers) + 2
        ]

    @cached_property
    def _delays(self) -> list[Reals]:
        """Each signature's delays in periods. They end with the section."""
        rooms = (
            self.section.times[-1] / self.section.period - 2 * each.top / self.wavelength for each in self.scatterers
        )
        ends = (_LONGEST if each.rings else _SHORT for each in self.scatterers)
        return [
            STEP * np.arange(_EARLIEST, np.clip(room / STEP, 3, end)) for room, end in zip(rooms, ends, strict=True)
        ]

    def _parts(self, soil: Soil, scatterers: Sequence[Scatterer]) -> list[tuple[Complexes, Complexes]]:
        """Return for each scatterer, then each pair, its pattern by trace and frequency, and its wavelets."""
        section, period, parts = self.section, self.section.period, []
        fields = [section.fields(soil, each.x, each.depth) for each in scatterers]
        for each, (sent, heard), delays in zip(scatterers, fields, self._delays, strict=True):
            parts.append((sent * heard, section.delayed(period * delays - 2 * (each.depth - each.top) / soil.velocity)))
        for one, other in self._pairs:
            a, b = scatterers[one], scatterers[other]
            across = np.hypot(a.x - b.x, a.depth - b.depth) / soil.velocity
            lead = 2 * (a.depth - a.top + b.depth - b.top) / soil.velocity
            pattern = fields[one][0] * fields[other][1] + fields[other][0] * fields[one][1]
            parts.append(
                (pattern, section.delayed(across + np.linspace(-lead - 0.4 * period, 0.8 * period, _PAIR_DELAYS)))
            )
        return parts

    @cached_property
    def _solved(self) -> tuple[Complexes, Complexes, Complexes]:
        """The weighted columns, the inverse of their Gram matrix, and their coefficients."""
        parts = self._parts(self.soil, self.scatterers)
        spectra = np.concatenate([pattern * wavelets[:, None] for pattern, wavelets in parts])
        columns = (self.section.traces(spectra) * self.weights).reshape(len(spectra), -1)
        gram = columns.conj() @ columns.T
        sizes = gram.diagonal().real
        inverse = np.linalg.inv(gram + np.diag(_RIDGE * (sizes + np.median(sizes)) + 1e-300))
        return columns, inverse, inverse @ (columns.conj() @ (self.section.values * self.weights).ravel())

    @cached_property
    def residual(self) -> Complexes:
        if not self.scatterers:
            return self.section.values
        columns, _, amounts = self._solved
        return np.asarray(self.section.values - (amounts @ columns).reshape(-1, len(self.weights)) / self.weights)

    @property
    def cost(self) -> float:
        return float(np.sum(np.abs(self.residual * self.weights) ** 2))

    def signature(self, number: int) -> tuple[Reals, Reals, Reals]:
        """Return by depth in m the height of a scatterer's signature, and the energy that only it explains there."""
        (_, inverse, amounts), coarse, first = self._solved, self._delays[number], sum(map(len, self._delays[:number]))
        delays, section, own = (
            np.arange(coarse[0], min(coarse[-1], 4), 0.02),
            self.section,
            slice(first, first + len(coarse)),
        )
        wavelets, finer = (section.delayed(section.period * each) for each in (coarse, delays))
        mixtures = np.linalg.lstsq(wavelets.T, finer.T, rcond=1e-3)[0]
        alone = np.linalg.inv(inverse[own, own])
        sizes = np.einsum("jd,jk,kd->d", mixtures.conj(), alone, mixtures).real
        gains = np.abs(mixtures.conj().T @ alone @ amounts[own]) ** 2 / sizes
        undamped = section.wavelet.conj() * np.exp(2j * np.pi * np.outer(delays * section.period, section.frequencies))
        heights = np.abs(undamped @ (amounts[own] @ wavelets)) / np.sum(np.abs(section.wavelet) ** 2)
        return self.scatterers[number].top + delays * self.wavelength / 2, heights, gains

    def share(self, number: int) -> float:
        """Return a scatterer's share in the energy of all echoes that arrive with its first."""
        (columns, _, amounts), first = self._solved, sum(map(len, self._delays[:number]))
        own = slice(first, first + len(self._delays[number]))
        after = self.section.times / self.section.period - 2 * self.scatterers[number].top / self.wavelength
        parts = np.reshape([amounts[own] @ columns[own], amounts @ columns], (2, -1, len(after)))
        mine, every = np.sum(np.abs(parts[..., (after > -0.5) & (after < 1.5)]) ** 2, axis=(1, 2))
        return float(mine / (every + 1e-300))

    def _moved(self, values: Reals) -> tuple[Soil, tuple[Scatterer, ...]]:
        """Return the soil and the scatterers of these unknowns. Each top keeps its time."""
        soil, stretch = Soil(float(values[0] * self.soil.velocity), float(values[1])), values[0] * self.wavelength
        places = zip(self.scatterers, values[2:].reshape(-1, 2).tolist(), strict=True)
        return soil, tuple(
            Scatterer(
                each.x + (x - 1) * self.wavelength,
                each.top * values[0] + radius * stretch,
                each.top * values[0],
                each.rings,
            )
            for each, (x, radius) in places
        )

    def _start(self) -> Reals:
        radii = [(1.0, np.clip((each.depth - each.top) / self.wavelength, 1e-3, 0.999)) for each in self.scatterers]
        return np.array([1.0, self.soil.loss, *np.ravel(radii)])

    def slopes(self) -> Reals:
        """Return by unknown the derivatives of the weighted residual, less what the signatures take up."""
        (columns, inverse, amounts), start = self._solved, self._start()

        def model(values: Reals) -> Complexes:
            parts = self._parts(*self._moved(values))
            shares = np.split(amounts, np.cumsum([len(wavelets) for _, wavelets in parts])[:-1])
            spectra = sum(
                pattern * (share @ wavelets) for (pattern, wavelets), share in zip(parts, shares, strict=True)
            )
            return np.asarray(self.section.traces(np.asarray(spectra)) * self.weights).ravel()

        rows = (model(start) - np.array([model(start + step) for step in 1e-5 * np.eye(len(start))])) / 1e-5
        return np.asarray((rows - (rows @ columns.conj().T) @ inverse.T @ columns).view(float))

    def _known(self, prior: VelocityPrior) -> tuple[Reals, Reals]:
        """Return what each unknown is expected to be, and its standard deviation."""
        radius = (USUAL_RADIUS, _RADIUS_SPREAD) if prior.radius is None else (prior.radius / self.wavelength, 1e-3)
        rows = [
            (prior.velocity / self.soil.velocity, prior.spread),
            _LOSS,
            *[(1.0, 10.0), radius] * len(self.scatterers),
        ]
        expected, spread = np.transpose(rows)
        return expected, spread

    def spreads(self, prior: VelocityPrior, clutter_energy: float) -> Reals:
        """Return the standard deviations of the velocity (relative), the loss, and each x and radius (wavelengths)."""
        rows = self.slopes()
        return np.sqrt(
            np.diag(np.linalg.inv(2 * rows @ rows.T / clutter_energy + np.diag(self._known(prior)[1] ** -2.0)))
        )

    def fitted(self, prior: VelocityPrior, clutter_energy: float, steps: int = 12) -> "Echoes":
        """Return the best soil and places near these. `clutter_energy` is what one wavelet explains of clutter."""
        if not self.scatterers:
            return self
        (expected, spread), scale, made = self._known(prior), np.sqrt(2 / clutter_energy), dict[bytes, Echoes]()

        def at(values: Reals) -> Echoes:
            if values.tobytes() not in made:
                made[values.tobytes()] = Echoes(self.section, *self._moved(values), self.weights)
                made[values.tobytes()].__dict__.update(_pairs=self._pairs, _delays=self._delays)  # the same columns
            return made[values.tobytes()]

        def residuals(values: Reals) -> Reals:
            return np.append(scale * (at(values).residual * self.weights).view(float), (values - expected) / spread)

        def jacobian(values: Reals) -> Reals:
            own = np.array([1 / values[0], 1, *[1 / values[0], 1] * len(self.scatterers)])
            return np.vstack([scale * at(values).slopes().T * own, np.diag(1 / spread)])

        lower = [SLOWEST / self.soil.velocity - 1e-6, 0, *[-1, 0] * len(self.scatterers)]
        upper = [C0 / self.soil.velocity + 1e-6, 1, *[3, 1.5] * len(self.scatterers)]
        start = np.clip(self._start(), lower, upper)  # the fit before may have ended on a bound
        found = least_squares(residuals, start, jacobian, (lower, upper), ftol=1e-3, xtol=1e-4, max_nfev=steps)
        return replace(at(found.x))
