"""The whole contrast inversion of scattered fields: the map, the shapes, then the map again from the shapes."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gprbed.scenarios.tables.contrast import ContrastInversion

from ..results import TargetEstimate
from .bodies import disc_targets, patch_targets
from .cells import Cells
from .disc_fit import DiscModel, Fit
from .disc_search import explains, search_discs
from .gauss_newton import refine_map
from .hopping import Stage, cells_around, map_stages, spread
from .segmentation import MapReader
from .surroundings import Scattering

_NOTHING_FOUND = 0.85  # a misfit above this explains only noise
_SEARCH_FREQUENCIES = 5


@dataclass(frozen=True)
class Reconstruction:
    """The stages, of which the last holds the map; the targets; and the fit of discs, if they come from one."""

    stages: list[Stage]
    targets: list[TargetEstimate]
    fit: Fit | None = None


def _polished(data: Scattering, fit: Fit, settings: ContrastInversion) -> Fit:
    """Fit all frequencies, each weighed by how well it can be explained."""
    model = DiscModel(data, settings.max_eps_r)
    misfits = model.judged(fit.discs).misfits
    weighed = data.weighted(1 / np.sqrt(misfits + 0.5 * np.median(misfits) + 1e-12))
    return model.judged(DiscModel(weighed, settings.max_eps_r).fit(fit.discs, 1e-5).discs)


def _redrawn(data: Scattering, last: Stage, reader: MapReader, fit: Fit, settings: ContrastInversion) -> list[Stage]:
    """Return one more stage that starts from the discs, if it ends about as well: it frees a map from a local minimum."""
    region, size = data.surroundings.region, last.found.cells.size
    corners = np.array([np.add(disc.centre, side * (disc.radius + size)) for disc in fit.discs for side in (-1, 1)])
    sketch = reader.drawn(fit.discs, Cells.covering(region.within(corners.min(axis=0), corners.max(axis=0)), size))
    cells = cells_around(sketch, data.at(last.steps), settings.cells)
    if cells is None:
        return []
    found, misfits = refine_map(data.at(last.steps), reader.drawn(fit.discs, cells), settings, last.misfits[-1])
    return [Stage(found, last.steps, misfits)] if misfits[-1] < 1.1 * last.misfits[-1] + 1e-3 else []


def reconstruct(
    data: Scattering, settings: ContrastInversion, progress: Callable[[str, int, int], None]
) -> Reconstruction:
    around, count = data.surroundings, len(data.values)
    stages = map_stages(data, settings, lambda reached: progress("permittivity map", reached - 1, count))
    progress("permittivity map", count, count)
    last = stages[-1]
    reader = MapReader(last.found, around.host, float(around.frequencies[last.steps].mean()))
    if last.misfits[-1] > _NOTHING_FOUND:
        return Reconstruction(stages, [])
    progress("shapes", 0, 1)
    searched = data.at(last.steps[spread(len(last.steps), _SEARCH_FREQUENCIES)])
    fit = search_discs(DiscModel(searched, settings.max_eps_r), reader, last.misfits[-1], settings.max_targets)
    if fit is None or not explains(fit, last.misfits[-1]):
        found = Reconstruction(stages, patch_targets(reader, fit.discs if fit else ()))
    else:
        fit = _polished(data.at(np.arange(last.steps[-1] + 1)), fit, settings)
        stages += _redrawn(data, last, reader, fit, settings)
        redrawn = MapReader(stages[-1].found, reader.host, reader.frequency)
        found = Reconstruction(stages, disc_targets(fit.discs, redrawn), fit)
    progress("shapes", 1, 1)
    return found
