"""The search for bodies: each new one comes from a dictionary of all kinds, sizes and places."""

from collections.abc import Iterator, Sequence
from math import dist

import numpy as np
from scipy.ndimage import maximum_filter

from gprbed.geometries.base import Reals

from .bodies import Body, scattering
from .fitting import BodyFit, Fitter
from .series import Series

_ORDER = 4
_STEPS = (1 / 7, 1 / 16)  # between the dictionary's places along x and y, in wavelengths
_MOST_PLACES = 2500
_SEEDS = {"metal": 3, "air": 3, "solid": 1, "water": 3}
_WORTHWHILE = 0.75  # one more body must bring the cost down to this share
_BEAM, _SIZES = 2, 6


def _shapes(length: float, host: float, max_eps_r: float) -> dict[str, list[Body]]:
    """Return the dictionary's bodies by group, for a wave number of 1 / `length` in ground of permittivity `host`."""
    sizes = length * np.array([0.2, 0.35, 0.5, 0.7, 0.9, 1.15, 1.4, 1.7, 2.0, 2.4])
    resonant = np.arange(0.2, 2.0, min(0.2 * np.sqrt(host / 80), 0.2)) * length  # water's echo turns quickly with size
    return {
        "metal": [Body("metal", 0, 0, r) for r in sizes],
        "air": [Body("air", 0, 0, r) for r in sizes],
        "solid": [Body("solid", 0, 0, r, min(share * host, max_eps_r)) for share in (1.5, 2.5, 4) for r in sizes[:8]],
        "water": [Body("solid", 0, 0, r, min(80.0, max_eps_r), sigma) for sigma in (0.1, 0.7) for r in resonant],
    }


class Dictionary:
    """The echo of each single body, as a sum over harmonics of what a place gives times what a shape gives."""

    def __init__(self, series: Series, max_eps_r: float) -> None:
        self.series, around, length = series, series.around, 1 / float(np.abs(series.k).mean())
        steps, extent = 2 * np.pi * length * np.array(_STEPS), np.subtract(around.region.upper, around.region.lower)
        counts = np.ceil(extent / steps / max(1, np.sqrt(np.prod(extent / steps) / _MOST_PLACES))).astype(int)
        axes = map(np.linspace, around.region.lower, around.region.upper, counts)
        self.grid, self.places = tuple(counts), np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, 2)
        host = abs(complex(around.host.permittivity(around.frequencies.mean())))
        groups = _shapes(length, host, max_eps_r)
        self.shapes = [shape for shapes in groups.values() for shape in shapes]
        self.radii, self.kinds = (
            np.array([s.radius for s in self.shapes]),
            np.repeat([*groups], [*map(len, groups.values())]),
        )
        self.scatters = np.array(
            [scattering(s, series.k, around.frequencies, _ORDER)[0][:, _ORDER:] for s in self.shapes]
        )
        self.patterns = np.concatenate([self._patterns(series, part) for part in np.array_split(self.places, 20)])
        self.fits = around.region.clearance(self.places)[:, None] + around.region.overhang > self.radii
        self._energies = [self._energy(self.patterns), self._energy(self.patterns.mean(axis=-1, keepdims=True))]

    @staticmethod
    def _patterns(series: Series, places: Reals) -> np.ndarray:
        """Return by place, frequency, order from 0 and position the echo of a body whose T-matrix is 1."""
        waves, around = series.pole_waves(places, _ORDER), series.around
        flat = waves.reshape(len(waves), -1, waves.shape[-1])
        sent, heard = ((flat @ each).reshape(*waves.shape[:3], -1) for each in (around.transmitters, around.receivers))
        pairs = sent * heard[:, :, ::-1] * (-1.0) ** np.arange(-_ORDER, _ORDER + 1)[:, None]
        pairs[:, :, _ORDER + 1 :] += pairs[:, :, _ORDER - 1 :: -1]
        return np.asarray(pairs[:, :, _ORDER:].swapaxes(0, 1), dtype=np.complex64, order="C")

    def _energy(self, patterns: np.ndarray) -> Reals:
        grams = (patterns @ patterns.conj().swapaxes(2, 3)).reshape(len(patterns), -1) / patterns.shape[-1]
        products = (self.scatters[..., None] * self.scatters.conj()[:, :, None]).reshape(len(self.shapes), -1)
        return np.asarray((grams @ products.T).real * self.patterns.shape[-1])

    def _overlap(self, fitter: Fitter, row: Reals) -> Reals:
        """Return by place and shape the product of a weighted row with the weighted echo."""
        values = row.view(complex).reshape(fitter.data.shape)
        values = (values - (1 - fitter.common) * values.mean(axis=-1, keepdims=True)).conj().astype(np.complex64)
        products = np.einsum("cfnp,fp->cfn", self.patterns, values).reshape(len(self.places), -1)
        return np.asarray((products @ self.scatters.reshape(len(self.shapes), -1).T).real)

    def energies(self, fitter: Fitter) -> Reals:
        taken = sum(self._overlap(fitter, row) ** 2 for row in fitter.nuisance)
        return np.maximum(self._energies[0] - (1 - fitter.common**2) * self._energies[1] - taken, 1e-30)

    def weakest(self, fitter: Fitter, scanned: Reals) -> float:
        """Return the usual cost of missing a hole of a tenth of a wavelength's radius, or a wire, under the scan."""
        under = np.abs(self.places[:, 0] - scanned.mean()) <= np.ptp(scanned) / 2 + fitter.length
        small = (self.kinds == ("air" if fitter.host > 2 else "metal")) & (self.radii < 0.75 * fitter.length)
        return float(np.median(self.energies(fitter)[under | ~under.any()][:, small].max(axis=1)))

    def seeds(self, fitter: Fitter, energies: Reals, known: Sequence[Body], near: Body | None = None) -> Iterator[Body]:
        """Yield the few bodies of each kind that would explain most of what the known ones leave.

        Water of several sizes is added `near` a body, as a fit does not get from one resonance to another.
        """
        overlap = self._overlap(fitter, fitter.residual(known))
        amplitude = np.clip(overlap / energies, 0.6, 1.3)
        gains = np.where(self.fits, amplitude * (2 * overlap - amplitude * energies), 0)
        for body in known:
            gains *= np.linalg.norm(self.places - body.centre, axis=1)[:, None] > 0.8 * (body.radius + self.radii)
        for kind, count in _SEEDS.items():
            own = gains * (self.kinds == kind)
            best = own.max(axis=1).reshape(self.grid)
            peaks = np.flatnonzero((best == maximum_filter(best, (3, 5))) & (best > 0.3 * gains.max()))
            for place in peaks[np.argsort(-best.ravel()[peaks])][:count]:
                x, y = self.places[place].tolist()
                yield self.shapes[own[place].argmax()].changed(x=x, y=y)
        if near is not None:
            own = (
                gains
                * (self.kinds == "water")
                * (np.linalg.norm(self.places - near.centre, axis=1) < 1.3 * fitter.length)[:, None]
            )
            best = own.max(axis=0)
            peaks = np.flatnonzero((best == maximum_filter(best, 5)) & (best > 0))
            for shape in peaks[np.argsort(-best[peaks])][:_SIZES]:
                x, y = self.places[own[:, shape].argmax()].tolist()
                yield self.shapes[shape].changed(x=x, y=y)


def alike(one: Sequence[Body], other: Sequence[Body], within: float) -> bool:
    """Tell whether two sets hold the same kinds of bodies within this distance in m."""

    def has(bodies: Sequence[Body], body: Body) -> bool:
        return any(each.kind == body.kind and dist(each.centre, body.centre) < within for each in bodies)

    return len(one) == len(other) and all(has(other, body) for body in one)


def without(bodies: Sequence[Body], number: int) -> list[Body]:
    return [*bodies[:number], *bodies[number + 1 :]]


def penalised(fit: BodyFit, floor: float) -> float:
    """Return the cost with a penalty for each body, which is higher for one with a free filling or a wall."""
    count = sum(1 + 0.15 * ("eps_r" in body.unknowns) + 0.5 * bool(body.wall) for body in fit.bodies)
    return float((fit.cost + floor) / _WORTHWHILE**count)


class Pursuit:
    """A beam search that adds, exchanges, splits, walls and drops bodies. Costs under `floor` count as alike."""

    def __init__(self, fitter: Fitter, dictionary: Dictionary, floor: float) -> None:
        self.fitter, self.dictionary, self.floor = fitter, dictionary, floor
        self.energies = dictionary.energies(fitter)
        self.seen: list[BodyFit] = []

    def penalised(self, fit: BodyFit) -> float:
        return penalised(fit, self.floor)

    def _best(self, starts: Sequence[Sequence[Body]], count: int = 1) -> list[BodyFit]:
        """Take a few steps from every start, and follow the best to the end."""
        distinct: list[BodyFit] = []
        for fit in sorted((self.fitter.fit(start, 5) for start in starts), key=self.penalised):
            if not any(alike(fit.bodies, other.bodies, self.fitter.length / 3) for other in distinct):
                distinct.append(fit)
        fits = sorted((self.fitter.fit(fit.bodies) for fit in distinct[: count + 1]), key=self.penalised)
        self.seen += fits
        return fits[:count]

    def _with_one_more(self, bodies: Sequence[Body], near: Body | None = None) -> list[list[Body]]:
        return [[*bodies, seed] for seed in self.dictionary.seeds(self.fitter, self.energies, bodies, near)]

    def _neighbours(self, bodies: Sequence[Body]) -> list[list[Body]]:
        """Return the bodies with each one left out, exchanged for another, or split in two."""
        starts = []
        for number, body in enumerate(bodies):
            rest = without(bodies, number)
            starts += [rest, *self._with_one_more(rest, body if body.kind != "air" else None)]
            if len(bodies) < self.fitter.settings.max_targets and body.radius > self.fitter.length / 2:
                halves = [body.changed(x=body.x + side * body.radius, radius=0.7 * body.radius) for side in (-1, 1)]
                starts.append([*rest, *halves])
        return starts

    def _walled(self, bodies: Sequence[Body]) -> list[list[Body]]:
        """Return the bodies with each hollow as a thick-walled pipe, in place of those near it that mimic its wall."""
        starts, length, host = [], self.fitter.length, self.fitter.host
        for body in (body for body in bodies if body.kind != "metal" and body.eps_r < host and not body.wall):
            far = [b for b in bodies if dist(b.centre, body.centre) > b.radius + body.radius + length]
            starts.append([*far, Body("air", body.x, body.y, 1.4 * body.radius, wall=0.2, wall_eps_r=2 * host)])
        return starts

    def _grown(self, best: BodyFit) -> BodyFit:
        beam, idle = [best], 0
        while len(beam[0].bodies) < self.fitter.settings.max_targets and best.cost > self.floor and idle < 2:
            starts = [start for fit in beam for start in self._with_one_more(fit.bodies)]
            more = self._best(starts + self._walled(beam[0].bodies), _BEAM)
            if not more or more[0].cost > 0.87 * beam[0].cost:
                break
            beam = [fit for fit in more if fit.cost < 2 * more[0].cost]
            best, idle = (beam[0], 0) if self.penalised(beam[0]) < self.penalised(best) else (best, idle + 1)
        return best

    def search(self, start: Sequence[Body]) -> BodyFit:
        """Return the fewest bodies that explain the data."""
        best = self._grown(self._best([start])[0])
        for _ in range(5):
            starts = [without(best.bodies, n) for n in range(len(best.bodies))]
            starts = starts if best.cost < 2 * self.floor else self._neighbours(best.bodies)
            other = min(self._best(starts + self._walled(best.bodies), _BEAM), key=self.penalised, default=best)
            if self.penalised(other) > 0.97 * self.penalised(best):
                break
            best = self._grown(other)
        return best
