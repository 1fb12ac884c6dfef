"""The whole contrast inversion of scattered fields: the map, the shapes, then the map again from the shapes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from gprbed.geometries.base import Integers
from gprbed.harness.data import TargetEstimate
from gprbed.scenarios import ContrastInversion
from gprbed.solvers.exact.discs import Disc

from .bodies import disc_targets, patch_targets
from .cells import ContrastMap, MapCells
from .disc_fit import DiscFit, DiscModel
from .disc_search import explains, search_discs
from .gauss_newton import Prior, refine_map
from .hopping import FrequencyHop, cells_around, map_stages, spread
from .segmentation import MapReader
from .surroundings import Scattering

_NOTHING_FOUND = 0.85  # a misfit above this explains only noise
_ROUND_ENOUGH = 0.05  # discs that leave less than this are reported, however well the map fits
_SEARCH_FREQUENCIES = 5  # at most, in the search for discs; the final fit takes all
_WEIGHT_FLOOR = 0.5  # of the median misfit, so that no well-fitted frequency outweighs the rest
_POLISH_TOLERANCE = 1e-5  # at which the final fit of discs ends
_REDRAWN_FACTOR = 1.2  # a map that starts from the discs is kept up to this many times the old misfit,
_REDRAWN_MARGIN = 1e-3  # plus this much


@dataclass(frozen=True)
class Reconstruction:
    """The stages, of which the last holds the map; the targets; and the fit of discs, if they come from one."""

    stages: list[FrequencyHop]
    targets: list[TargetEstimate]
    fit: DiscFit | None = None


def map_reader(data: Scattering, stage: FrequencyHop) -> MapReader:
    return MapReader(stage.found, data.surroundings.host, float(data.surroundings.frequencies[stage.steps].mean()))


def _polish_discs(data: Scattering, fit: DiscFit, settings: ContrastInversion) -> DiscFit:
    """Fit all frequencies, each weighed by how well it can be explained."""
    model = DiscModel(data, settings.max_eps_r)
    misfits = model.evaluate(fit.discs).misfits
    weighed = data.weighted(1 / np.sqrt(misfits + _WEIGHT_FLOOR * np.median(misfits) + 1e-12))
    return model.evaluate(DiscModel(weighed, settings.max_eps_r).fit(fit.discs, _POLISH_TOLERANCE).discs)


def map_from_discs(
    data: Scattering, steps: Integers, discs: Sequence[Disc], size: float, misfit: float, settings: ContrastInversion
) -> FrequencyHop | None:
    """Return the map that starts from discs, sketched on cells of this size, and should reach about this misfit."""
    around = data.surroundings
    corners = np.array([np.add(disc.centre, side * (disc.radius + size)) for disc in discs for side in (-1, 1)])
    coarse = MapCells.covering(around.region.within(corners.min(axis=0), corners.max(axis=0)), size)
    reader = MapReader(ContrastMap.empty(coarse), around.host, float(around.frequencies[steps].mean()))
    if (cells := cells_around(reader.drawn(discs, coarse), data.at(steps), settings.cells)) is None:
        return None
    prior = Prior(settings.smoothing, settings.max_eps_r)
    found, misfits = refine_map(data.at(steps), reader.drawn(discs, cells), prior, misfit)
    return FrequencyHop(found, steps, misfits)


def _fit_shapes(data: Scattering, stages: list[FrequencyHop], settings: ContrastInversion) -> Reconstruction:
    last = stages[-1]
    most = settings.max_targets
    reader = map_reader(data, last)
    steps = last.steps[spread(len(last.steps), _SEARCH_FREQUENCIES)]
    fit = search_discs(DiscModel(data.at(steps), settings.max_eps_r), reader, last.misfits[-1], most)
    if fit is None or not (explains(fit, last.misfits[-1]) or fit.misfit < _ROUND_ENOUGH):
        return Reconstruction(stages, patch_targets(reader, fit.discs if fit else ()))
    fit = _polish_discs(data.at(np.arange(last.steps[-1] + 1)), fit, settings)
    targets = disc_targets(fit.discs, reader)
    if len(targets) == len(fit.discs):  # discs that stand in for another shape would only print themselves on the map
        again = map_from_discs(data, last.steps, fit.discs, last.found.cells.size, last.misfits[-1], settings)
        allowed = _REDRAWN_FACTOR * last.misfits[-1] + _REDRAWN_MARGIN
        if again and again.misfits[-1] < allowed:  # this frees a map that got stuck
            stages = [*stages, again]
    return Reconstruction(stages, targets, fit)


def _best_map_stages(data: Scattering, settings: ContrastInversion, done: Callable[[int], None]) -> list[FrequencyHop]:
    """Return the general map's stages or, where all that it shows may be metal, a conductor's if they fit better."""
    count = len(data.values)
    prior = Prior(settings.smoothing, settings.max_eps_r)
    stages = map_stages(data, prior, settings.cells, done)
    reader = map_reader(data, stages[-1])
    patches = reader.patches()
    if not (patches and all(map(reader.may_be_metal, patches))):
        return stages
    other = map_stages(data, replace(prior, conductor=True), settings.cells, lambda reached: done(count + reached))
    return other if other[-1].misfits[-1] < stages[-1].misfits[-1] else stages


def reconstruct(
    data: Scattering, settings: ContrastInversion, progress: Callable[[str, int, int], None]
) -> Reconstruction:
    """Return the map and the targets. `progress` hears a label, what is done and how much there is."""
    total = 2 * len(data.values) + 1
    progress("permittivity map", 0, total)
    stages = _best_map_stages(data, settings, lambda reached: progress("permittivity map", reached, total))
    if stages[-1].misfits[-1] > _NOTHING_FOUND:
        found = Reconstruction(stages, [])
    else:
        found = _fit_shapes(data, stages, settings)
    progress("permittivity map", total, total)
    return found
