"""The search: scatterers are proposed where an echo may be, fitted, and kept only while the data support them."""

from dataclasses import dataclass, replace
from itertools import compress

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter

from gprbed.geometries.base import Complexes, Reals

from .clutter import LocalClutter, local_clutter, ridge_mean, whitening_weights, without_flat_echoes
from .limbs import continuity, limb_share
from .matching import FINER, Matcher
from .model import EchoModel
from .neighbours import SortedScatterers
from .scatterer import FittedEcho, Scatterer, fit_echo, without_echoes
from .section import STEP, EchoSection

KEPT = 8.0  # the support under which an echo goes back into the clutter
_CLEAR = 22.0  # the support that clutter seldom reaches
_PLAIN = (0.15, 0.4)  # the least limbs and the greatest continuity of a plain hyperbola
_INDEX_STEPS = np.array([-0.6, -0.35, -0.15, 0.0, 0.15, 0.4])  # from the model's logarithm, for proposals
_DEEP_AND_SHALLOW = (12.0, 2.0)  # periods
_PROPOSED = 8.0  # times the usual energy at its time;
_PROPOSED_IF_STRONG = 1.5  # and the same for the strongest echoes, as a row of them raises the usual energy
_STRONG = 0.1  # of the greatest energy on the line
_DOMINANT = 0.3  # of the greatest energy near by, which may explain a weaker echo once it is fitted
_NEAR = (1.5, 3.0)  # wavelengths aside and periods
_RIDGE_SHARE = 0.55  # of an echo's energy: a reflector keeps more along itself
_RIDGE_CHANCE = 4.0  # times the mean, which the strongest direction in clutter seldom passes
_MODEL_ERROR = 0.05  # of an echo's amplitude, which no fit removes
_QUIETEST = 3e-4  # of the direct wave: no radar's noise is lower


@dataclass(frozen=True)
class SupportedEcho:
    echo: FittedEcho
    clutter: LocalClutter
    limbs: float = 0.0  # their share of its energy
    continuity: float = 0.0  # the share of its height that goes on in a straight line

    @property
    def is_plain_hyperbola(self) -> bool:
        """Whether it is beyond doubt no part of a layer."""
        return self.support > 2 * _CLEAR and self.limbs > _PLAIN[0] and self.continuity < _PLAIN[1]

    @property
    def support(self) -> float:
        """The energy that it explains, over what clutter and noise give. It is a log likelihood ratio."""
        return self.echo.energy / max(self.clutter.level, self.clutter.ridge / _RIDGE_CHANCE)


class EchoSearch:
    """The scatterers that are found so far, and what they leave of the section."""

    def __init__(self, section: EchoSection, model: EchoModel) -> None:
        self.section, self.model = section, model
        self.matcher = Matcher(section, model.zero, margin=4 * model.wavelength)
        self.left = section.values.copy()
        self.found: list[SupportedEcho] = []
        self.tried: list[Scatterer] = []
        self._weigh()

    def _weigh(self) -> None:
        section = self.section
        self.residual = without_flat_echoes(section, self.left, self.model.wavelength)
        error = _MODEL_ERROR**2 * np.mean(np.abs(section.values - self.left) ** 2, axis=0)
        floor = error + (_QUIETEST * section.flat.max()) ** 2
        floor += 1e-3 * section.buried_power(self.residual)
        self.weights = whitening_weights(section, self.residual, floor)

    def _put_back(self, echo: FittedEcho) -> None:
        self.left[echo.traces, echo.rows] += echo.values

    def with_echo(self, echo: FittedEcho, traces: slice, rows: slice) -> Complexes:
        """Return what all other scatterers leave of these traces and rows."""
        self._put_back(echo)
        values = self.left[traces, rows].copy()
        self.left[echo.traces, echo.rows] -= echo.values
        return values

    def _take_out(self, scatterer: Scatterer, clutter: LocalClutter) -> SupportedEcho:
        echo = fit_echo(self.section, self.model, scatterer, self.left, self.weights, clutter.level)
        self.left[echo.traces, echo.rows] -= echo.values
        return SupportedEcho(echo, clutter)

    def refit(self) -> None:
        """Fit each scatterer once more, to what the others leave."""
        for number, each in enumerate(self.found):
            self._put_back(each.echo)
            self.found[number] = replace(each, echo=self._take_out(each.echo.scatterer, each.clutter).echo)

    def _is_within(self, scatterer: Scatterer) -> bool:
        along, margin = self.section.along, self.model.wavelength / 2
        is_heard = np.interp(scatterer.time, self.section.times, self.section.recorded) > 0.5
        return bool(is_heard and along[0] - margin <= scatterer.x <= along[-1] + margin)

    def _tested(self, echo: FittedEcho, weighted: Complexes, layers: Complexes) -> SupportedEcho:
        clutter = local_clutter(self.section, weighted, echo, self.model.wavelength)
        values = self.with_echo(echo, echo.traces, echo.rows)
        limbs = limb_share(self.section, self.model, echo, values, self.weights)
        return SupportedEcho(echo, clutter, limbs, continuity(self.section, self.model, echo, layers))

    def test(self, clear: float = 0.0) -> None:
        """Measure the clutter around each scatterer, and drop those that it explains or that another stands for.

        Those with less support than `clear` count as clutter meanwhile, as they may be its peaks.
        """
        self._weigh()
        self.refit()
        clutter = self.left.copy()
        for echo in (each.echo for each in self.found if each.support < clear):
            clutter[echo.traces, echo.rows] += echo.values
        weighted = without_flat_echoes(self.section, clutter, self.model.wavelength) * self.weights.astype(np.float32)
        layers = without_echoes(self.section, (each.echo for each in self.found if each.is_plain_hyperbola))
        layers -= layers.mean(axis=0)
        tested = [self._tested(each.echo, weighted, layers) for each in self.found]
        self.found, kept = [], SortedScatterers(self.model.wavelength)
        for each in sorted(tested, key=lambda each: -each.echo.height):
            scatterer = each.echo.scatterer
            if each.support >= KEPT and self._is_within(scatterer) and not kept.has_twin(scatterer):
                self.found.append(each)
                kept.add(scatterer)
            else:
                self._put_back(each.echo)
        self.residual = without_flat_echoes(self.section, self.left, self.model.wavelength)

    def give_back(self, is_clutter: NDArray[np.bool_]) -> None:
        """Return these scatterers to the clutter, whose level they have lowered, and test the rest anew."""
        for each in compress(self.found, is_clutter):
            self._put_back(each.echo)
            self.tried.append(each.echo.scatterer)
        self.found = list(compress(self.found, ~is_clutter))
        self.test(_CLEAR)

    def _indices(self) -> Reals:
        """Return the indices of plain hyperbolas: the model's for a deep and a shallow echo, and wider and narrower."""
        first = self.model.zero + 2 * self.model.height
        deep, shallow = (self.model.apparent_index(first + time) for time in _DEEP_AND_SHALLOW)
        return np.append(deep * np.exp(_INDEX_STEPS), shallow * np.exp(_INDEX_STEPS[:1]))

    def _window(self, reach: tuple[float, float]) -> tuple[int, int]:
        aside = round(reach[0] * self.model.wavelength / self.matcher.spacing)
        return 2 * max(aside, 1) + 1, 2 * round(reach[1] * FINER / STEP) + 1

    def _proposals(self) -> list[tuple[Scatterer, float]]:
        """Return new scatterers, strongest first, each with the usual energy at its time."""
        matcher, model = self.matcher, self.model
        spectrum, indices = matcher.spectrum(self.residual * self.weights), self._indices()
        images = np.array([matcher.energies(spectrum, index) for index in indices.tolist()])
        energies, usual = images.max(axis=0), Matcher.usual(images[len(images) // 2])
        weights = np.interp(matcher.times, self.section.times, self.weights)
        heard = np.interp(matcher.times, self.section.times, self.section.recorded) > 0.99
        heard &= matcher.times > model.zero + 2 * model.height - 0.3
        raw = energies * heard / np.maximum(weights, 1e-9) ** 2
        needed = np.where(raw > _STRONG * raw.max(), _PROPOSED_IF_STRONG, _PROPOSED) * usual
        is_peak = (energies == maximum_filter(energies, self._window((0.3, 0.4)))) & (energies > needed) & heard
        known = SortedScatterers(model.wavelength, [*self.tried, *(each.echo.scatterer for each in self.found)])
        samples = model.wavelength / matcher.spacing, FINER / STEP
        peaks = sorted(map(tuple, np.argwhere(is_peak).tolist()), key=lambda peak: -raw[peak])
        chosen: list[tuple[Scatterer, float]] = []
        heights: dict[Scatterer, float] = {}  # of those chosen
        for column, row in peaks:
            time = float(matcher.times[row])
            best = images[:, column, row].argmax()
            stretch = np.log(model.apparent_index(time) / indices[best])
            new = Scatterer(float(matcher.x[column]), time, float(np.clip(stretch / 1.5, -0.4, 0.6)))
            if known.has_twin(new):
                continue
            if ridge_mean(images[best], (column, row), samples) > _RIDGE_SHARE * energies[column, row]:
                continue
            near = [other for other in known.near(new, _NEAR[0]) if abs(time - other.time) < _NEAR[1]]
            if raw[column, row] >= _DOMINANT * max((heights.get(other, 0.0) for other in near), default=0.0):
                known.add(new)
                chosen.append((new, float(usual[row])))
                heights[new] = float(raw[column, row])
            if len(chosen) >= 4 + self.section.length / model.wavelength / 2:
                break
        return chosen

    def add(self, scatterer: Scatterer, clutter: float) -> None:
        self.found.append(self._take_out(scatterer, LocalClutter(clutter, 1.0, 0.0)))

    def extend(self, clear: float = _CLEAR) -> bool:
        """Try the echoes that stand out of the residual. Tell whether there are more clear ones now."""
        before = sum(each.support > clear for each in self.found)
        proposals = self._proposals()
        for scatterer, clutter in proposals:
            self.add(scatterer, clutter)
        if proposals:
            self.test()
        kept = SortedScatterers(self.model.wavelength, (each.echo.scatterer for each in self.found))
        self.tried += [new for new, _ in proposals if not kept.has_twin(new)]
        return sum(each.support > clear for each in self.found) > before

    def change_model(self, model: EchoModel, refitted: dict[int, Scatterer]) -> None:
        """Go on with another model. The scatterers that were not `refitted` with it keep their hyperbolas' widths."""
        for number, each in enumerate(self.found):
            old = each.echo.scatterer
            wider = np.log(model.apparent_index(old.time) / self.model.apparent_index(old.time))
            new = refitted.get(number) or replace(old, stretch=float(np.clip(old.stretch + wider, -0.7, 0.7)))
            self.found[number] = replace(each, echo=replace(each.echo, scatterer=new))
        self.model = model
        self.tried = []
        self.refit()
