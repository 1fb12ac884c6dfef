"""Which pixels the data constrain: how far they narrow a smooth, wide prior, in the linearised problem."""

import numpy as np

from gprbed.geometries.base import Complexes, Mask, Reals
from gprbed.harness.numerics.intervals import fit_covariance
from gprbed.solvers.jobs.job import Job

from ..contrast.cells import siemens
from ..contrast.hopping import spread
from .problem import StartingGround, WaveformProblem

CONSTRAINED = 0.75  # the share of the prior's variance that the data must take away, which halves its deviation

_PRIOR = 0.15  # the unknowns' standard deviation before the data
_SPACING = 0.5  # wavelengths between the bells of which the prior's grounds are made
_BELL_WIDTH = 0.7  # of that spacing
_MOST_BELLS = 350
_MOST_VALUES = 600  # pairs times frequencies, which stand for all
_TOP = 1.3  # of the centre frequency: higher ones add detail, but hardly narrow what is smooth


def _bells(centres: Reals, spacing: float) -> Reals:
    """Return by pixel and number Gaussian bells whose squares sum to 1."""
    nodes = np.linspace(centres[0], centres[-1], max(2, round(np.ptp(centres) / spacing) + 1))
    values = np.exp(-0.5 * ((centres[:, None] - nodes) / (_BELL_WIDTH * (nodes[1] - nodes[0]))) ** 2)
    values[values < 1e-6] = 0  # smaller products would slow the processor
    return np.asarray(values / np.linalg.norm(values, axis=1, keepdims=True))


def _on_bells(rows: Complexes, across: Reals, up: Reals) -> Complexes:
    """Return derivatives by x, y and pair as those by bell and pair."""
    partial = (across.T @ np.ascontiguousarray(rows).reshape(len(across), -1).view(float)).reshape(
        across.shape[1], len(up), -1
    )
    return np.asarray((up.T @ partial).view(complex).reshape(-1, rows.shape[2]))


def resolution(problem: WaveformProblem, start: StartingGround, ground: Reals, error: float, job: Job) -> Reals:
    """Return by parameter, x and y the share of the prior's variance that is gone. `error` is that of one datum."""
    grid, signals, unknowns = start.grid, problem.signals, problem.unknowns(start)
    area = np.prod(np.ptp(grid.bounds, axis=0))
    spacing = max(_SPACING * start.wavelength(signals.centre), float(np.sqrt(area / _MOST_BELLS)))
    across, up = _bells(grid.x, spacing), _bells(grid.y, spacing)
    band = signals.band[0], min(signals.band[1], _TOP * signals.centre)
    count = int(np.clip(_MOST_VALUES // len(problem.sources), 4, 10))
    count = len(signals.spectra(band, count).frequencies)
    some = problem.rows(spread(len(problem.sources), _MOST_VALUES // count))
    misfit = some.misfit(some.signals.spectra(band, count))
    model = some.antennas.rough_model(grid, misfit.spectra.frequencies, ground)
    fields = model.fields(ground)

    def slopes(number: int) -> Complexes:
        by_sigma = unknowns.sigma_unit / (1j * siemens(misfit.spectra.frequencies[number]))
        parts = []
        for _, rows in model.sensitivities(ground, number):
            by_eps_r = _on_bells(rows * ground[0, ..., None], across, up)
            parts.append(np.vstack([by_eps_r, by_sigma * _on_bells(rows, across, up)]))
        return misfit.weighted_slopes(number, fields[:, number], np.hstack(parts))

    rows = np.hstack(job.map(slopes, range(fields.shape[1]), "resolution", threads=True))
    spreads = _PRIOR * np.repeat(unknowns.are_free, len(rows) // 2)
    covariance = fit_covariance(rows, error**2, spreads).matrix.reshape([2, across.shape[1], up.shape[1]] * 2)
    variances = np.einsum("pijpkl,xi,xk,yj,yl->pxy", covariance, across, across, up, up, optimize=True)
    shares = np.clip(1 - variances / _PRIOR**2, 0, 1) * unknowns.are_free[:, None, None] * start.free
    if problem.is_line:  # what lies under an unknown velocity is not known either
        shares = np.minimum.accumulate(shares[..., ::-1], axis=2)[..., ::-1]
    return np.asarray(shares)


def constrained(resolved: Reals) -> Mask:
    """Tell where the data constrain the permittivity or, if that is fixed, the conductivity."""
    return np.asarray(resolved[0 if resolved[0].any() else 1] > CONSTRAINED)
