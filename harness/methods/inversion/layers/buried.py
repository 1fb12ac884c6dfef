"""Targets under a line over level layers.

The layers give every position the same echo. A target gives one that follows its curve along the line, with a spectrum
of its own. Both are fitted together, so that the layers are found without the targets' echoes, and the reverse.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from gprbed.geometries.base import C0, Complexes, InputError, Integers, Mask, Reals, wavenumber
from gprbed.harness.data import Estimate, TargetEstimate
from gprbed.harness.numerics.noise import Misfit, noise_rms, rms, target_log_odds
from gprbed.harness.numerics.peaks import Place, bright_spots
from gprbed.scenarios import LayerInversion

from ...calibration.plate_model import SAME_HEIGHT, RadarModel
from ...judge import Candidate, Evidence, Residual, judge, place_text
from .beams import section_of
from .ground import fit_ground
from .observation import Observation
from .search import best_fit
from .uncertainty import LayerFit

_FEWEST_POSITIONS = 9
_MOST_TARGETS = 8
_GLANCE = 0.1  # the effort on the first layers, which only place the targets
_PIXELS = 12  # to the shortest wavelength in the ground
_MOST_DEPTHS = 300
_REACH = 2.5  # the antenna sees this many times its height to each side
# These are chosen. A target must explain this many times what its unknowns would take from noise,
_SIGNIFICANT = 4.0
_BESIDE_THE_STRONGEST = 0.05  # this share of the strongest target's energy, since that one's model is not exact,
_FAINTEST = 0.005  # and have an echo of this share of the ground's.
_UNEXPLAINED = 0.35  # of the targets' echoes: more than this in the residual is doubted


def check_line(positions: Reals, radar: Sequence[RadarModel] | None = None) -> None:
    """Refuse positions that are no line along x at one height, and a radar without a beam."""
    if radar is not None and not (radar and radar[0].beam.spreads):
        raise InputError("targets are sought with a real antenna's beam; use `calibrate plate` on the data first")
    if not np.isfinite(positions[:, 0]).all() or len(np.unique(positions[:, 0])) < _FEWEST_POSITIONS:
        raise InputError(f"targets are sought along x, from {_FEWEST_POSITIONS} known positions or more")
    if np.nan_to_num(np.ptp(positions[:, 1:], axis=0)).max() > SAME_HEIGHT:
        raise InputError("targets are sought under one line along x, at one height")


@dataclass(frozen=True)
class _Field:
    """The two-way field of the antenna in the layers, by depth, offset and frequency; 1 in size at its strongest."""

    depths: Reals
    offsets: Reals  # from 0
    values: Complexes

    @classmethod
    def of(cls, radar: RadarModel, layers: Reals, frequencies: Reals) -> "_Field":
        """Sum the beam's plane waves in the plane of the scan, each delayed by the layers above a depth."""
        beam, k, open_below = radar.beam, wavenumber(frequencies), layers[-1, 1] < 1e6
        squares, tops = layers[:, 0] * layers[:, 2], np.cumsum([0, *layers[:-1, -1]])
        bottom = tops[-1] + open_below * max(2 * tops[-1], 4 * C0 / np.ptp(frequencies) / np.sqrt(squares[-1]))
        pixel = max(C0 / frequencies.max() / np.sqrt(squares.max()) / _PIXELS, bottom / _MOST_DEPTHS)
        depths, height = np.arange(0, bottom + pixel, pixel), radar.height + beam.centre
        reach = _REACH * (height + bottom / np.sqrt(squares.max())) + beam.separation / 2
        offsets = np.arange(0, reach, C0 / frequencies.max() / 40)
        count = int(k.max() * (reach + height) / 2) + 16
        angles = (np.arange(count) + 0.5) * np.pi / (2 * count)
        sines, cosines = np.sin(angles), np.cos(angles)
        crossed = np.clip(depths[:, None] - tops, 0, np.append(layers[:-1, -1], np.inf))
        paths = radar.height * cosines + crossed @ np.sqrt(squares[:, None] - sines**2)
        entering = cosines / (cosines + np.sqrt(squares[0] - sines**2))
        sent = section_of(radar, frequencies, angles)
        values = np.empty((len(depths), len(offsets), len(k)), dtype=np.complex64)
        for number, each in enumerate(k):
            waves = entering * np.exp(-1j * each * paths)
            onwards = np.exp(-1j * each * np.outer(sines, offsets))
            antennas = sent.waves[number, ..., None]
            ways = [waves @ (ahead * onwards + behind * onwards.conj()) for ahead, behind in antennas]
            values[..., number] = ways[0] * ways[1]
        values *= np.exp(-1j * np.angle(sent.plate_echo))  # as calibrated
        return cls(depths, offsets, values / np.abs(values).max(axis=1, keepdims=True))

    def columns(self, offsets: Reals) -> tuple[Mask, Integers]:
        """Return which offsets are within reach, and the nearest columns of those."""
        nearest = np.rint(np.abs(offsets) / self.offsets[1]).astype(int)
        return nearest < len(self.offsets), nearest[nearest < len(self.offsets)]

    def shapes(self, x: Reals, place: Place) -> Complexes:
        """Return by frequency and position a target's curve, and how it changes with a shift and with its pattern."""
        near, columns = self.columns(x - place[0])
        curve = np.zeros((self.values.shape[2], len(x)), dtype=complex)
        curve[:, near] = self.values[np.abs(self.depths + place[1]).argmin(), columns].T
        return curve[..., None] * ((x - place[0]) / self.offsets[-1])[:, None] ** np.arange(3)

    def image(self, x: Reals, echoes: Complexes) -> xr.DataArray:
        """Return the echoes, by position and frequency, migrated through the layers."""
        across = np.arange(x.min(), x.max() + self.offsets[1], 2 * self.offsets[1])
        tapered, sums = (echoes * np.hanning(echoes.shape[1] + 2)[1:-1] ** 0.5).conj().astype(np.complex64), []
        for near, columns in (self.columns(x - at) for at in across):
            gathered = np.zeros(self.values.shape[1:], dtype=np.complex64)
            np.add.at(gathered, columns, tapered[near])
            sums.append(self.values.reshape(len(self.depths), -1) @ gathered.ravel())
        return xr.DataArray(np.abs(sums).T.astype(float), {"z": -self.depths, "x": across}, ("z", "x"))


@dataclass(frozen=True)
class _Split:
    """The signal by position and frequency as the layers' part, the targets', and what is left."""

    ground: Complexes  # by frequency, in the middle of the line
    targets: Complexes
    residual: Complexes
    places: tuple[Place, ...]  # of the targets
    changes: tuple[Complexes, ...]  # shapes along the line in which the layers' own echoes vary

    @property
    def cost(self) -> float:
        return float(np.sum(np.abs(self.residual) ** 2))

    @property
    def count(self) -> int:
        return len(self.places) + len(self.changes)


@dataclass(frozen=True)
class _Line:
    """The signal by position and frequency, in which the noise is even."""

    x: Reals
    frequencies: Reals
    signal: Complexes
    field: _Field

    def split(self, places: tuple[Place, ...] = (), changes: tuple[Complexes, ...] = ()) -> _Split:
        """The ground's echo may also differ by position in strength and delay, as the antenna rides up and down."""
        level = np.concatenate([np.ones((*self.signal.T.shape, 1)), *changes], axis=2)
        basis = np.concatenate([level, *(self.field.shapes(self.x, place) for place in places)], axis=2)
        inverse, riding = np.linalg.pinv(basis, rcond=1e-6), np.zeros_like(self.signal)
        slopes = (self.frequencies / self.frequencies.mean())[:, None] ** np.arange(2)
        for _ in range(4):
            amounts = inverse @ (self.signal - riding).T[..., None]
            layers, fitted = (level @ amounts[:, : level.shape[2]])[..., 0].T, (basis @ amounts)[..., 0].T
            ground = layers[np.abs(self.x - np.median(self.x)).argmin()]
            rides = np.linalg.qr(ground[:, None] * slopes)[0]
            riding = (self.signal - fitted) @ rides.conj() @ rides.T
            riding -= riding.mean(axis=0)
        return _Split(ground, fitted - layers, self.signal - fitted - riding, places, changes)

    def _grown(self, split: _Split, place: Place) -> _Split:
        """Explain a bright spot in the best way: as a target, or by layers that change there or all along."""
        along = (self.x - self.x.mean()) / np.ptp(self.x)
        trend = np.broadcast_to(along[:, None] ** np.arange(1, 4), (*self.signal.T.shape, 3))
        curve = self.field.shapes(self.x, place)
        flat = curve * np.exp(-1j * np.angle(curve[..., :1]))
        ways = [self.split(split.places, (*split.changes, shapes)) for shapes in (trend, flat)]
        return min([self.split((*split.places, place), split.changes), *ways], key=lambda way: way.cost)

    @property
    def most(self) -> int:
        """How many targets and changes leave half of the positions' values to check them."""
        return min(_MOST_TARGETS, (len(self.x) - 2) // 6)

    def pursued(self) -> tuple[_Split, list[float]]:
        """Explain the brightest spot of the residual's image, for as long as that gains enough.

        With the split comes each target's support: what it gained, over the least that was enough.
        """
        supports = []
        split, noise, strongest = self.split(), noise_rms(self.signal - self.signal.mean(axis=0)), 0.0
        while split.count < self.most and (spots := bright_spots(self.field.image(self.x, split.residual), 0, most=1)):
            better, seen = self._grown(split, spots[0]), len(self.field.columns(self.x - spots[0][0])[1])
            gain = split.cost - better.cost
            from_noise = 3 * len(self.frequencies) * max(noise, rms(better.residual)) ** 2
            faintest = _FAINTEST**2 * np.sum(np.abs(split.ground) ** 2) * seen / 4
            enough = max(_SIGNIFICANT * from_noise, _BESIDE_THE_STRONGEST * strongest, faintest)
            if gain <= enough:
                break
            if len(better.places) > len(split.places):
                supports.append(float(gain / enough))
                strongest = max(strongest, gain)
            split = better
        return split, supports

    def evidence(self, split: _Split, misfit: Misfit) -> Iterator[Evidence]:
        if split.changes:
            yield (
                "the layers change along the line, so they are given for its middle, and targets may be false or"
                " missed; without `targets`, each position gets its own layers"
            )
        else:
            yield Residual(
                f"the fit of level layers and {len(split.places)} target(s)",
                replace(misfit, signal=rms(split.ground)),
                _FAINTEST,
                "targets may be wide, false or missed",
                floor=_UNEXPLAINED * misfit.signal,
            )
        if len(split.places) == self.most:
            yield f"{len(self.x)} positions can tell at most {self.most} target(s), and there may be more"

    def target_evidence(self, target: TargetEstimate, support: float) -> Iterator[Evidence]:
        margin = 2 * np.median(np.diff(np.unique(self.x)))
        remarks = []
        if not self.x.min() + margin < target.centre[0] < self.x.max() - margin:
            place = place_text(target.centre)
            remarks.append(
                f"the target at {place} lies at the end of the line, so it may be beyond it; lengthen the line"
            )
        yield from remarks
        yield Candidate(target.centre, target_log_odds(support), remarks=tuple(remarks))


def find_buried(
    line: Sequence[Observation], radar: RadarModel, positions: Reals, settings: LayerInversion, rng: np.random.Generator
) -> tuple[LayerFit, Estimate]:
    """Return the layers without the targets' echoes, and the targets with their image."""
    first, x, frequencies = line[0], positions[:, 0], line[0].frequencies
    weights, echoes = np.abs(first.gain), np.array([data.echoes for data in line])

    def under(layers: LayerFit) -> _Line:
        return _Line(x, frequencies, weights * echoes, _Field.of(radar, layers.values, frequencies))

    usual = first.with_echoes(np.median(echoes.real, axis=0) + 1j * np.median(echoes.imag, axis=0))
    rough = under(best_fit(usual, settings.replace(effort=_GLANCE * settings.effort), rng))
    layers = fit_ground([first.with_echoes(rough.pursued()[0].ground / weights)], radar.height, settings, rng)[0]
    known = under(layers)
    split, supports = known.pursued()
    image = known.field.image(x, split.targets + split.residual).rename(x="image_x", z="image_z")
    targets = tuple(TargetEstimate((at, *positions[0, 1:-1].tolist(), height)) for at, height in split.places)
    misfit = Misfit(rms(split.residual), noise_rms(split.residual), rms(split.targets))
    evidence = list(known.evidence(split, misfit))
    for target, support in zip(targets, supports, strict=True):
        evidence += known.target_evidence(target, support)
    estimate = Estimate(targets, extra={"line": misfit.as_json()}, arrays=xr.Dataset({"image": image}))
    return layers, judge(estimate, evidence)
