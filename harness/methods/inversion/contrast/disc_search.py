"""How many cylinders the data call for, and of which kind."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np

from gprbed.geometries import METAL, Material
from gprbed.solvers.exact.discs import Disc

from .disc_fit import DiscFit, DiscModel
from .segmentation import MapReader

_WORTHWHILE = 0.8  # one more disc must bring the misfit down to this share,
_LEAST_GAIN = 0.003  # and explain this share of the data's energy
_TRIED_MATERIALS = (0.0, 0.25, 0.6, 1.4, 2.0, 4.0)  # times the host's permittivity
_TRIED_SIZES = (0.4, 0.55, 0.7, 0.85, 1.0, 1.2, 1.45)


def _best(fits: Iterable[DiscFit]) -> DiscFit:
    return min(fits, key=lambda fit: fit.misfit)


def _penalised_misfit(fit: DiscFit) -> float:
    """Return the misfit, with a penalty for each disc."""
    return fit.misfit / _WORTHWHILE ** len(fit.discs) + _LEAST_GAIN * len(fit.discs)


def simplest(fits: Iterable[DiscFit]) -> DiscFit:
    return min(fits, key=_penalised_misfit)


def _other_guesses(model: DiscModel, reader: MapReader, known: Sequence[Disc], seen: Disc) -> list[list[Disc]]:
    """Return the best metal, lighter and denser disc about where the map shows one, whose values may be far off."""
    host = float(reader.host.permittivity(reader.frequency).real)
    values = sorted({float(np.clip(share * host, 1, model.max_eps_r)) for share in _TRIED_MATERIALS} - {host})
    kinds = [[METAL], [Material(eps_r=v) for v in values if v < host], [Material(eps_r=v) for v in values if v > host]]
    guesses = []
    for materials in filter(None, kinds):
        discs = (Disc(seen.centre, size * seen.radius, m) for size in _TRIED_SIZES for m in materials)
        guesses.append(list(_best(model.evaluate([*known, disc]) for disc in discs).discs))
    return guesses


def _with_metal(model: DiscModel, fit: DiscFit, reader: MapReader) -> DiscFit:
    """Turn each lossy or very dense disc into metal, if that fits about as well."""
    host = abs(reader.host.permittivity(reader.frequency))
    for number, disc in enumerate(fit.discs):
        own = disc.material.permittivity(reader.frequency)
        if not disc.material.metal and (-own.imag > host or abs(own) > 10 * host):
            other = model.fit([*fit.discs[:number], replace(disc, material=METAL), *fit.discs[number + 1 :]])
            fit = other if other.misfit < 1.05 * fit.misfit else fit
    return fit


def _is_significant(fit: DiscFit, without: float) -> bool:
    return fit.misfit < min(_WORTHWHILE * without, without - _LEAST_GAIN)


def support(model: DiscModel, fit: DiscFit, own: Sequence[Disc]) -> float:
    """Return what some of a fit's discs explain, over the least for which the search keeps one."""
    others = [disc for disc in fit.discs if disc not in own]
    without = model.evaluate(others).misfit if others else 1.0  # the weighted data have unit energy
    return (without - fit.misfit) / max(fit.misfit * (1 / _WORTHWHILE - 1), _LEAST_GAIN)


def _pruned(model: DiscModel, fit: DiscFit) -> DiscFit:
    """Drop a disc that later ones have made needless."""
    if len(fit.discs) < 2:
        return fit
    fewer = model.fit(_best(map(model.evaluate, combinations(fit.discs, len(fit.discs) - 1))).discs)
    return fit if _is_significant(fit, fewer.misfit) else _pruned(model, fewer)


def explains(fit: DiscFit, map_misfit: float) -> bool:
    """Tell whether discs explain the data about as well as the map, with all its freedom, does."""
    return fit.misfit < 1.3 * map_misfit + _LEAST_GAIN


def _grown(model: DiscModel, reader: MapReader, fit: DiscFit, map_misfit: float, most: int) -> DiscFit:
    """Drop the discs that are needless, then add what the map shows for as long as that lowers the misfit enough."""
    best = _pruned(model, fit)
    for _ in range(most):
        if len(best.discs) >= most or best.misfit < _LEAST_GAIN:
            break
        seen = reader.missing(best.discs)
        starts = [[*best.discs, seen]]
        if not explains(best, map_misfit):
            starts += _other_guesses(model, reader, best.discs, seen)
        more = _with_metal(model, simplest(map(model.fit, starts)), reader)
        if not _is_significant(more, best.misfit):
            break
        best = _pruned(model, more)
    return best


def search_discs(model: DiscModel, reader: MapReader, map_misfit: float, most: int) -> DiscFit | None:
    """Return the fewest discs that explain the data, starting from the map; None if no disc explains anything."""
    single, *several = reader.covers(most)
    fit = simplest(map(model.fit, [single, *_other_guesses(model, reader, (), single[0])]))
    for cover in sorted(several, key=lambda discs: _penalised_misfit(model.evaluate(discs)))[:2]:
        if not explains(fit, map_misfit):
            fit = simplest([fit, _with_metal(model, model.fit(cover), reader)])
    best = _grown(model, reader, _with_metal(model, fit, reader), map_misfit, most)
    return best if _is_significant(best, 1.0) else None
