"""From low to high frequencies, and from coarse cells everywhere to fine cells where there is something."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter
from scipy.spatial import KDTree

from gprbed.geometries.base import Integers, Reals

from .cells import ContrastMap, MapCells
from .gauss_newton import Prior, refine_map
from .moments import incident_on
from .moments_te import CornerFields
from .surroundings import Scattering

_FIRST_CELLS_PER_WAVE = 8  # at the first stage, whose cells cover the whole region
_FEWEST_CELLS_PER_WAVE = 6  # in the host; a frequency that the cells resolve less well is left out
_MOST_CELLS_PER_WAVE = 24  # beyond which the cells are refined no further for the wavelength's sake
_MOST_SEARCHED = 20_000  # points at which the data are focused to choose the first cells
_HOP = 1.6  # ratio of one stage's highest frequency to the last one's
_FAINT = 0.15  # share of the map's greatest strength below which a cell counts as empty
_FEWEST_STAGES = 2  # so that the cells are refined at least once
_VALUES_PER_STAGE = 4000  # a stage takes more frequencies than three, up to six, until it has this many values
_FEWEST_CELLS_ACROSS = 12  # the region's shorter side
_FOCUS_BLUR = 1.5  # the Gaussian's width on the focused data, in its points
_GHOST_DISTANCE = 8  # wavelengths from the strongest focus at which another counts half
_MARGIN_CELLS = 1.6  # old cells around what a map shows that the new ones cover too
_MISFIT_GROWTH = 1.5  # times the last stage's misfit, which the next is expected to reach


@dataclass(frozen=True)
class FrequencyHop:
    """A map, which of the data's frequencies made it, and its misfit before and after each step."""

    found: ContrastMap
    steps: Integers
    misfits: list[float]


def spread(count: int, most: int) -> Integers:
    """Return up to `most` of the first `count` whole numbers, evenly spread and with both ends."""
    return np.unique(np.linspace(0, count - 1, min(count, most)).round().astype(int))


def _wavelengths(data: Scattering) -> Reals:
    return np.asarray(2 * np.pi / np.abs(data.surroundings.k))


def _stage_frequencies(data: Scattering, count: int) -> Integers:
    """Return the frequencies that a stage uses, of the lowest `count`."""
    return spread(count, int(np.clip(_VALUES_PER_STAGE // np.count_nonzero(data.weights[0]), 3, 6)))


def _focus(data: Scattering, cells: MapCells) -> Reals:
    """Return how well a point scatterer in each cell would explain the data."""
    focus, around = np.zeros(len(cells)), data.surroundings
    for step, (values, weights) in enumerate(zip(data.values, data.weights, strict=True)):
        fields = (
            CornerFields.on(cells, around, step).incident() if around.is_te else incident_on(cells, around, step)[0]
        )
        focus += np.abs(fields.adjoint(weights**2 * values)) ** 2 / fields.sensitivity(weights)
    return focus


def _first_cells(data: Scattering, most: int) -> MapCells:
    """Return coarse cells on the whole region or, if that is too large, where the data focus."""
    region = data.surroundings.region
    wavelength = _wavelengths(data)[-1]
    extent = np.subtract(region.upper, region.lower)
    size = min(wavelength / _FIRST_CELLS_PER_WAVE, extent.min() / _FEWEST_CELLS_ACROSS)
    if np.prod(extent) / size**2 <= most:
        return MapCells.covering(region, size)
    spacing = size * _FIRST_CELLS_PER_WAVE / 3
    reach = spacing * np.sqrt(_MOST_SEARCHED) / 2
    middle = np.add(region.lower, region.upper) / 2
    region = region.within(middle - reach, middle + reach)
    coarse = MapCells.covering(region, spacing)
    cells = MapCells.covering(region, size)
    blurred = gaussian_filter(coarse.picture(_focus(data, coarse)), _FOCUS_BLUR)[coarse.pixels]
    # Few antennas make ghosts of the focus, far from it.
    squared_distances = np.sum((coarse.points - coarse.points[blurred.argmax()]) ** 2, axis=1)
    blurred /= 1 + squared_distances / (_GHOST_DISTANCE * wavelength) ** 2
    return cells.only(np.sort(np.argsort(-coarse.sample(blurred, cells.points))[:most]))


def cells_around(found: ContrastMap, data: Scattering, most: int) -> MapCells | None:
    """Return the finest cells that `most` allows on and around what a map shows; None if it is empty."""
    old = found.cells
    around = data.surroundings
    wavelength = _wavelengths(data)[-1]
    strength = np.abs(found.strength(around.host, around.frequencies.mean()))
    if not strength.any():
        return None
    occupied = old.points[strength > _FAINT * strength.max()]
    margin = max(_MARGIN_CELLS * old.size, wavelength / 5)
    nearest = KDTree(occupied)
    region = around.region.within(occupied.min(axis=0) - margin, occupied.max(axis=0) + margin)

    def near(size: float) -> MapCells:
        cells = MapCells.covering(region, size)
        return cells.only(np.isfinite(nearest.query(cells.points, distance_upper_bound=margin)[0]))

    area = len(near(old.size / 2)) * (old.size / 2) ** 2
    size = max(np.sqrt(area / most), min(wavelength / _MOST_CELLS_PER_WAVE, old.size / 2))
    return near(size)


def _next_frequency_count(data: Scattering, count: int) -> int:
    """Return how many frequencies the stage may use that follows one with `count`."""
    frequencies = data.surroundings.frequencies
    within_hop = int(np.sum(frequencies <= _HOP * frequencies[count - 1]))
    return min(len(frequencies), max(count + 1, within_hop))


def map_stages(data: Scattering, prior: Prior, most_cells: int, done: Callable[[int], None]) -> list[FrequencyHop]:
    """Return the maps of all stages; the last is the result. `done` hears how many frequencies have been reached."""
    wavelengths = _wavelengths(data)
    count = int(np.sum(wavelengths >= wavelengths[0] / _HOP))
    start = ContrastMap.empty(_first_cells(data.at(spread(count, 3)), most_cells))
    stages: list[FrequencyHop] = []
    while True:
        steps = _stage_frequencies(data, count)
        expected = _MISFIT_GROWTH * stages[-1].misfits[-1] if stages else 1.0
        found, misfits = refine_map(data.at(steps), start, prior, expected)
        stages.append(FrequencyHop(found, steps, misfits))
        done(count)
        wanted = _next_frequency_count(data, count)
        cells = cells_around(found, data.at(_stage_frequencies(data, wanted)), most_cells)
        if cells is None:
            return stages
        reached = int(np.clip(np.sum(wavelengths >= _FEWEST_CELLS_PER_WAVE * cells.size), count, wanted))
        if reached == count and len(stages) >= _FEWEST_STAGES:
            return stages
        count = reached
        start = found.on(cells)
