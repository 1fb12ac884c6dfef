"""The contrast inversion of a scan: the targets and the ground first, then the map that starts from them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from gprbed.geometries.base import Complexes
from gprbed.harness.data import Estimate, Survey
from gprbed.harness.numerics.noise import noise_rms, rms
from gprbed.scenarios import Scan, Setup
from gprbed.solvers.exact.discs import Disc
from gprbed.solvers.jobs.job import Job

from ....imaging.born import born_image, scan_model
from ..cells import ContrastMap, MapCells
from ..hopping import FrequencyHop, spread
from ..reconstruction import map_from_discs
from ..scattering import chosen_steps, thinned
from ..surroundings import BackgroundField, Region, Scattering
from .buried import host_region
from .equivalent_model import EquivalentScanModel, frequency_count
from .findings import findings
from .ground import ScanModel
from .inversion import fit_scan
from .rounds import ROUNDS

_MAP_FREQUENCIES = 6
_MOST_POSITIONS = 48


def _map(
    around: BackgroundField, echoes: Complexes, discs: Sequence[Disc], misfit: float, setup: Setup
) -> FrequencyHop:
    steps = spread(len(echoes), _MAP_FREQUENCIES)
    cells = MapCells.covering(around.region, around.host.wavelength(around.frequencies[-1]) / 12)
    empty = FrequencyHop(ContrastMap.empty(cells), steps, [1.0])
    if not discs:
        return empty
    data = Scattering.of(around, np.where(np.eye(echoes.shape[1], dtype=bool), echoes[..., None], np.nan))
    smallest = min(cells.size, *(disc.radius / 2 for disc in discs))
    return map_from_discs(data, steps, discs, smallest, misfit, setup.inversion.contrast) or empty


@dataclass(frozen=True)
class SampledScan:
    """Some of a scan's frequencies and positions, its model, and the region of the ground that is searched."""

    model: ScanModel
    region: Region
    total: Complexes  # by frequency and position
    empty: Complexes | None
    noise: float
    setup: Setup


def sampled_scan(survey: Survey, setup: Setup, job: Job, image: xr.DataArray | None = None) -> SampledScan:
    model, equivalent = scan_model(setup, survey, job)
    kept = thinned(len(survey.total), _MOST_POSITIONS)
    image = born_image(survey, setup, job) if image is None else image
    model = model.replace(scan=Scan(path=tuple(map(tuple, model.positions()[kept].tolist()))))
    steps = chosen_steps(survey.frequencies, survey.total.swapaxes(0, 1), setup.inversion.contrast)
    if equivalent:
        steps = steps[spread(len(steps), frequency_count(survey.frequencies[steps]))]
    total, empty = (
        None if each is None else each[kept][:, steps, 0, 0].T for each in (survey.total, survey.background)
    )
    assert total is not None
    dense = (survey.total if empty is None else survey.scattered)[..., 0, 0]
    noise = noise_rms(dense - dense.mean(axis=0) * (len(dense) > 4))
    frequencies, silent = survey.frequencies[steps], Job(job.jobs, job.cache)
    layer, region = host_region(model, image, float(frequencies[-1]))
    arguments = model, layer, frequencies, silent
    forward = EquivalentScanModel(*arguments, equivalent) if equivalent else ScanModel(*arguments)
    return SampledScan(forward, region, total, empty, noise, model)


def invert_scan(
    survey: Survey, setup: Setup, job: Job, image: xr.DataArray | None
) -> tuple[Estimate, BackgroundField, FrequencyHop]:
    """Return the estimate without its map, the ground that was found, and the map."""

    def done(count: int) -> None:
        job.progress("ground and targets", count, ROUNDS + 1)

    data = sampled_scan(survey, setup, job, image)
    done(0)
    scan = fit_scan(data.model, data.region, data.total, data.empty, data.noise, done)
    estimate, series = findings(scan, min(data.noise, rms(scan.residual)), rms(data.total)), scan.fitter.series
    bodies = [scan.fit.bodies[number] for number in scan.targets]
    discs, misfit = [disc for body in bodies for disc in body.discs()], estimate.extra["shape_misfit"] or 1.0
    hop = _map(series.around, series.solve(bodies)[0] + scan.residual, discs, misfit**2, data.setup)
    done(ROUNDS + 1)
    return estimate, series.around, hop
