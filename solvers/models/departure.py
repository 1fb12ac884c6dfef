"""How far gprMax's own traces would be from those of the true shapes, and why."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from gprbed.geometries.base import MU0, Complexes, Integers, Mask, Reals

from ..fem.fast.transient import Drive, extrapolate_spectra
from .differences import Cause, Differences
from .items import Item

# First-order theory gives the figure to about a third of itself, and gprMax's phase error comes on top. So 2% here
# keeps a model without a warning within 3%.
WARNING_THRESHOLD = 0.02
_FAINTEST_ECHO = 3e-3  # of the whole trace; a weaker one is judged as if it were this strong
_MOST_CAUSES = 3  # that a warning names
_LARGEST_FIGURE = 0.5  # a larger share is given in words, as first-order theory says only that it is large
_LEAST_FIGURE = 0.01  # for the echoes, which are given in whole per cent
_LEAST_SHARE = 0.3  # of the largest cause's effect, for another to be named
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


def _changes(
    weights: Complexes, fields: Complexes, groups: scipy.sparse.csr_array, frequencies: Complexes
) -> Complexes:
    """Return the change of the field in V/m by group of points, pair and frequency."""
    sources, receivers = np.split(fields, 2, axis=1)
    each = sources * receivers
    each *= weights[:, None]
    sums = (groups @ each.reshape(len(each), -1)).reshape(-1, *each.shape[1:])
    return np.asarray(-2j * np.pi * frequencies * MU0 * sums)


def departure_of(
    differences: Differences,
    taus: Sequence[float],
    fields: Complexes,
    level_fields: Complexes | None,
    on_levels: Mask,
    sample: SampledFields,
    drive: Drive,
) -> Departure:
    """Return the departure, from u at the differences' points in the scene, and in its level layers alone.

    The echoes are judged twice: all of them, and those that the level layers do not explain. What the differences
    `on_levels` do to the layers' own echo has no part in the second. Along a line, that is the mean trace.
    """
    frequencies = drive.frequencies()[: fields.shape[-1]]
    weights = differences.weights(frequencies, taus)
    labels, group = np.unique((differences.owners + 1) * len(Cause) + differences.causes, return_inverse=True)
    groups = scipy.sparse.csr_array((np.ones(len(group)), (group, np.arange(len(group)))))
    changes = _changes(weights, fields, groups, frequencies)
    unexplained, scattered = changes, sample.scattered
    if sample.is_line:
        unexplained = changes - changes.mean(axis=1, keepdims=True)
        scattered = scattered - scattered.mean(axis=0)
    elif level_fields is not None:
        unexplained = changes - _changes(weights * on_levels[:, None], level_fields, groups, frequencies)

    def norm(spectra: Complexes) -> float:
        spectra = extrapolate_spectra(spectra, drive.frequencies())
        return float(np.linalg.norm(drive.traces(spectra * sample.currents[:, : spectra.shape[-1]])))

    whole, change = norm(sample.total), norm(changes.sum(axis=0))
    faintest = _FAINTEST_ECHO * whole
    of_all = change / max(norm(sample.total - sample.direct), faintest)
    of_objects = norm(unexplained.sum(axis=0)) / max(norm(scattered), faintest)
    deciding = changes if of_all > of_objects else unexplained
    effects: Reals = np.linalg.norm(deciding * sample.currents[:, : len(frequencies)], axis=(1, 2))
    ranked = np.argsort(-effects)
    notable = ranked[effects[ranked] >= _LEAST_SHARE * effects.max()]
    owners, causes = np.divmod(labels[notable], len(Cause))
    return Departure(change / whole, max(of_all, of_objects), causes, owners - 1)
