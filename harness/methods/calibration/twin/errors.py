"""How far a fitted antenna can be trusted: what it misses of plates that it never saw, and what no plate can show."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from gprbed.geometries.base import C0, Complexes, Mask, Reals

from ..plate_errors import USUAL_GROUND
from ..plate_model import SAME_HEIGHT
from .model import Apertures, Terms
from .shapes import FoundShape, PlateSweeps, ShapeSearch

_MOST_SEARCHES = 8  # heights up to which the lengths are sought anew without each; of more, one hardly moves them
_TRIED_FACTORS = 0.5, 2.0  # on a sweep's stated height, between which its true one is sought
_TRIED_STEP = 1 / 200  # of the shortest wavelength; a height that is half a step off spoils an echo by 3% at most
_SHARE_SPREAD = 0.2  # of the magnetic current's part, which a bare dipole lacks: how far that may be off
_BODY_DEPTH = 1.5  # of the lowest height: a shallow body's distance in air
_BODY_OFFSETS = np.linspace(0, 1, 5)  # of that distance, which reach to 45° from the vertical


def _relative(found: Complexes, true: Complexes, axis: int | None = None) -> Reals:
    return np.asarray(np.linalg.norm(found - true, axis=axis) / np.linalg.norm(true, axis=axis))


@dataclass(frozen=True)
class Omission:
    """The fit without the sweeps at one height."""

    rows: Mask  # those that were left out
    found: FoundShape
    terms: Terms
    echoes: Complexes  # measured, by left-out row and frequency
    predicted: Complexes
    misfit: float  # of the other plates, relative

    @property
    def error(self) -> float:
        return float(_relative(self.predicted, self.echoes))


def distinct_heights(heights: Reals) -> list[Mask]:
    """Return the rows at each height, from the lowest on."""
    order = np.sort(heights)
    firsts = order[np.diff(order, prepend=-np.inf) >= SAME_HEIGHT / 2]
    which = np.searchsorted(firsts, heights, side="right") - 1
    return [which == number for number in range(len(firsts))]


def omissions(search: ShapeSearch, found: FoundShape, plates: PlateSweeps) -> list[Omission]:
    """Return for each height what the other plates predict of it."""
    groups, made = distinct_heights(plates.heights), []
    for rows in groups:
        others = plates.rows(~rows)
        own = search.search(others.thinned()) if len(groups) <= _MOST_SEARCHES else found
        paths = search.apertures(own.shape).paths(search.waves(plates.frequencies, own.shape), plates.heights)
        terms = others.terms(paths.rows(~rows))
        echoes, predicted = plates.values - terms.own, terms.echo(paths)
        misfit = float(_relative(predicted[~rows], echoes[~rows]))
        made.append(Omission(rows, own, terms, echoes[rows], predicted[rows], misfit))
    return made


def best_height(search: ShapeSearch, omission: Omission, plates: PlateSweeps) -> tuple[float, float]:
    """Return the height in m at which a left-out sweep fits the others best, and its error there."""
    least, most = np.multiply(_TRIED_FACTORS, plates.heights[omission.rows][0])
    heights = np.arange(min(least, search.lowest), max(most, search.highest), _TRIED_STEP * C0 / plates.frequencies[-1])
    wider = replace(search, highest=heights[-1])
    chosen, shape = plates.searched, omission.found.shape
    paths = search.apertures(shape).paths(wider.waves(plates.frequencies[chosen], shape), heights)
    terms = Terms(*(values[chosen] for values in omission.terms))
    errors = _relative(terms.echo(paths), omission.echoes[:1, chosen], axis=1)
    return float(heights[np.nanargmin(errors)]), float(np.nanmin(errors))


class HiddenErrors(NamedTuple):
    """Relative standard deviations at the lowest height, from the shapes that fit the plates about equally."""

    ground: float
    body: float


def hidden_errors(search: ShapeSearch, found: FoundShape, plates: PlateSweeps) -> HiddenErrors:
    """Return what the plates leave open.

    Metal reflects both polarisations and all azimuths alike, so plates tell only the mean of the beam over them. Ground
    weighs the polarisations otherwise, and a body sees one azimuth.
    """
    plates, depth = plates.thinned(), _BODY_DEPTH * search.lowest
    waves = search.waves(plates.frequencies, found.shape, depth)
    reflections = waves.half_space(USUAL_GROUND.eps_r)

    def echoes(apertures: Apertures) -> tuple[Complexes, Complexes]:
        terms = plates.terms(apertures.paths(waves, plates.heights))
        ground = terms.echo(apertures.paths(waves, np.array([search.lowest]), reflections))
        return ground, terms.gain * apertures.point_echoes(waves, depth, depth * _BODY_OFFSETS)

    variances, axes = np.linalg.eigh(found.covariance)
    rivals = [search.apertures(found.shape + step) for step in (axes * np.sqrt(variances)).T]
    share = search.facts.magnetic_share
    other = replace(search, facts=replace(search.facts, magnetic_share=share - _SHARE_SPREAD * (1 + share)))
    rivals.append(other.apertures(other.refine(found.shape, plates, found.misfit).shape))
    usual = echoes(search.apertures(found.shape))
    changes = [list(map(_relative, echoes(rival), usual)) for rival in rivals]
    return HiddenErrors(*np.linalg.norm(changes, axis=0).tolist())
