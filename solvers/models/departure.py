"""How far gprMax's own traces would be from those of the true shapes, and why."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy

from gprbed.geometries.base import MU0, Complexes, Integers, Mask, Reals, wavenumber

from ..fem.fast.transient import Drive, extrapolate_spectra
from .absorber import AbsorberSide
from .differences import Cause, Differences
from .items import Item
from .strips import Strip

# First-order theory gives the figure to about a third of itself, and gprMax's phase error comes on top. So 2% here
# keeps a model without a warning within 3%.
WARNING_THRESHOLD = 0.02
_FAINTEST_ECHO = 3e-3  # of the whole trace; a weaker one is judged as if it were this strong
_MOST_CAUSES = 3  # that a warning names
_LARGEST_FIGURE = 0.5  # a larger share is given in words, as first-order theory says only that it is large
_LEAST_FIGURE = 0.01  # for the echoes, which are given in whole per cent
_LEAST_SHARE = 0.3  # of the largest cause's effect, for another to be named
# A side of the absorber is not solved if its faces' echoes, added without cancelling, are less than this share of the
# echoes. The scenario ends where half of an echo returns, so at most about half of that share is wrong.
_NEGLIGIBLE = 0.015
_SAMPLES_PER_FREQUENCY = 2  # in a trace whose norm is taken; this holds the whole band
_WORDS = {
    Cause.STAIRCASE: "it builds #{} as a staircase of cells",
    Cause.SMOOTHING: "without smoothing, it moves the faces of #{} by part of a cell",
    Cause.ABSORBER: "#{} lies partly in its absorber (PML), which damps that echo",
}


@dataclass(frozen=True)
class SampledFields:
    """The fields in V/m for 1 A of a few pairs of antennas, by pair and frequency."""

    total: Complexes
    direct: Complexes  # in the source's medium alone
    scattered: Complexes  # what the level layers do not explain
    currents: Complexes  # the spectrum of each pair's source
    is_line: bool  # whether the pairs are one pair at several places along a level line


def in_words(share: float, form: str) -> str:
    return f"about {share:{form}}" if share < _LARGEST_FIGURE else "half or more"


@dataclass(frozen=True)
class Departure:
    """Relative L2 differences, and their causes from the largest down, each with the number of its item."""

    whole: float
    echo: float
    causes: Integers
    owners: Integers

    @property
    def size(self) -> float:
        return max(self.whole, self.echo)

    def explanation(self, items: Sequence[Item]) -> str:
        reasons: dict[str, None] = {}
        for cause, owner in zip(self.causes.tolist(), self.owners.tolist(), strict=True):
            if owner < 0:
                reasons["its absorber (PML) does not swallow all waves here"] = None
                continue
            command = items[owner].command
            reasons[f"{_WORDS[Cause(cause)].format(command.name)} (line {command.line})"] = None
        echo = in_words(max(self.echo, _LEAST_FIGURE), ".0%")
        whole = in_words(self.whole, ".1%")
        return (
            f"gprMax's own traces would differ from these by {echo} in the echoes, and by {whole} in"
            f" all: {'; '.join(list(reasons)[:_MOST_CAUSES])}. These traces are those of the true shapes in open space"
        )


@dataclass(frozen=True)
class ProbedFields:
    """u by point, antenna and frequency. The antennas are the sampled pairs' sources, and then their receivers."""

    whole: Complexes
    level: Complexes | None  # in the level layers alone

    def __getitem__(self, points: slice) -> "ProbedFields":
        return ProbedFields(self.whole[points], None if self.level is None else self.level[points])


class Changes(NamedTuple):
    """Changes of u by group, pair and frequency. Each group has one cause and one item."""

    whole: Complexes
    level: Complexes  # those of the level layers alone
    causes: Integers
    owners: Integers


def _products(fields: Complexes) -> Complexes:
    sources, receivers = np.split(fields, 2, axis=1)
    return np.asarray(sources * receivers)


def _sums(groups: scipy.sparse.csr_array, weights: Complexes, fields: Complexes) -> Complexes:
    each = _products(fields)
    each *= weights[:, None]
    return np.asarray(groups @ each.reshape(len(each), -1)).reshape(-1, *each.shape[1:])


def grid_changes(
    differences: Differences, taus: Sequence[float], fields: ProbedFields, on_levels: Mask, frequencies: Complexes
) -> Changes:
    """Return what the differences change. The level layers alone have only those `on_levels`."""
    weights = differences.weights(frequencies, taus)
    labels, group = np.unique((differences.owners + 1) * len(Cause) + differences.causes, return_inverse=True)
    groups = scipy.sparse.csr_array((np.ones(len(group)), (group, np.arange(len(group)))))
    whole = _sums(groups, weights, fields.whole)
    level = 0 * whole if fields.level is None else _sums(groups, weights * on_levels[:, None], fields.level)
    owners, causes = np.divmod(labels, len(Cause))
    return Changes(whole, level, causes, owners - 1)


@dataclass(frozen=True)
class Scales:
    """The sizes of the sampled traces and of their echoes, by which a change is judged."""

    sample: SampledFields
    drive: Drive

    def _norms(self, spectra: Complexes) -> Reals:
        """Return the norm in time of fields in V/m for 1 A, whose last axes are the pair and the frequency."""
        frequencies = self.drive.frequencies()
        spectra = extrapolate_spectra(spectra, frequencies)
        count = spectra.shape[-1]
        samples = _SAMPLES_PER_FREQUENCY * count
        times = (np.arange(samples) + 0.5) * self.drive.window / samples
        driven = spectra * self.sample.currents[:, :count]
        traces = (driven.reshape(-1, count) @ np.exp(2j * np.pi * np.outer(frequencies[:count], times))).real
        return np.asarray(np.linalg.norm(traces.reshape(*spectra.shape[:-2], -1), axis=-1) / np.sqrt(samples))

    def norms(self, changes: Complexes) -> Reals:
        """Return the same for changes of u."""
        return self._norms(-2j * np.pi * self.drive.frequencies()[: changes.shape[-1]] * MU0 * changes)

    @cached_property
    def whole(self) -> float:
        return float(self._norms(self.sample.total))

    @cached_property
    def all_echoes(self) -> float:
        return max(float(self._norms(self.sample.total - self.sample.direct)), _FAINTEST_ECHO * self.whole)

    @cached_property
    def objects_echoes(self) -> float:
        """What the level layers do not explain. Along a line, that is all but the mean trace."""
        scattered = self.sample.scattered
        if self.sample.is_line:
            scattered = scattered - scattered.mean(axis=0)
        return max(float(self._norms(scattered)), _FAINTEST_ECHO * self.whole)


def _changes_by_depth(strip: Strip, fields: Complexes, frequencies: Complexes, taus: Sequence[float]) -> Complexes:
    """Return a strip's changes less those of a uniform one, which are mostly the error at the strip's two ends."""
    return strip.changes(fields, frequencies, taus) - strip.without_changes().changes(fields, frequencies, taus)


def side_changes(side: AbsorberSide, taus: Sequence[float], fields: ProbedFields, scales: Scales) -> Changes | None:
    """Return what a side of the absorber changes, or None if all of its echoes together are too faint to matter."""
    frequencies = scales.drive.frequencies()[: fields.whole.shape[-1]]
    # A face of reflection Γ adds 2jk·Γ·u₁·u₂ for each length of it.
    weights = 2j * side.strip.mean_index * wavenumber(frequencies) * side.echoes[:, None, None]
    products = _products(fields.whole)
    bound = scales.norms(weights * products).sum()
    if bound < _NEGLIGIBLE * min(scales.all_echoes, scales.objects_echoes) and not side.has_metal:
        return None
    level = np.zeros(products.shape, dtype=complex)
    if side.level_strip is None:
        whole = _changes_by_depth(side.strip, fields.whole, frequencies, taus)
        if fields.level is not None and side.at_layer_ends.any():
            level = _changes_by_depth(side.strip, fields.level, frequencies, taus) * side.at_layer_ends[:, None, None]
    else:
        whole = side.strip.changes(fields.whole, frequencies, taus)
        if fields.level is not None:
            level = side.level_strip.changes(fields.level, frequencies, taus)
    owners, group = np.unique(side.owners, return_inverse=True)
    groups = np.equal.outer(np.arange(len(owners)), group)
    causes = np.full(len(owners), Cause.ABSORBER)
    return Changes(np.tensordot(groups, whole, 1), np.tensordot(groups, level, 1), causes, owners)


def departure_of(parts: Sequence[Changes], scales: Scales) -> Departure:
    """Return the departure that these changes make together.

    The echoes are judged twice: all of them, and those that the level layers do not explain. What changes the layers'
    own echo has no part in the second. Along a line, that is the mean trace.
    """
    if not parts:
        return Departure(0.0, 0.0, np.zeros(0, dtype=int), np.zeros(0, dtype=int))
    changes, level, causes, owners = (np.concatenate(each) for each in zip(*parts, strict=True))
    unexplained = changes - (changes.mean(axis=1, keepdims=True) if scales.sample.is_line else level)
    change = float(scales.norms(changes.sum(axis=0)))
    of_all = change / scales.all_echoes
    of_objects = float(scales.norms(unexplained.sum(axis=0))) / scales.objects_echoes
    deciding = changes if of_all > of_objects else unexplained
    frequencies = scales.drive.frequencies()[: changes.shape[-1]]
    effects = np.linalg.norm(deciding * frequencies * scales.sample.currents[:, : len(frequencies)], axis=(1, 2))
    ranked = np.argsort(-effects)
    notable = ranked[effects[ranked] >= _LEAST_SHARE * effects.max()]
    return Departure(change / scales.whole, max(of_all, of_objects), causes[notable], owners[notable])
