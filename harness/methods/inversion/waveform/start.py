"""The start: a velocity from first arrivals or from a scan of uniform grounds, then the surface and the loss."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.interpolate import RegularGridInterpolator

from gprbed.geometries import Material
from gprbed.geometries.base import C0, InputError, Reals, lattice
from gprbed.harness.numerics.peaks import peak_shift
from gprbed.solvers.derivatives.pixels import PixelGrid

from ..contrast.cells import siemens
from ..contrast.hopping import spread
from .arrivals import Moveout, fit_moveout, pick_arrivals, travel_time_map
from .domain import map_grid
from .problem import StartingGround, WaveformProblem
from .signals import Band, Traces

Sampler = Callable[[PixelGrid], Reals]  # a ground by parameter, x and y

_LOW_TOP = 0.8  # of the centre frequency, up to which starts are compared
_EPS_R_STEP = 1.09  # between the uniform grounds that are tried
_LOSS_TANGENTS = np.geomspace(0.016, 1, 7)  # that are tried
_USUAL_LOSS_TANGENT = 0.04
_SCANNED_SHOTS = 3  # on which uniform grounds are tried
_NEAR_PAIRS, _NEAR_WAVELENGTHS = 4, 0.6  # of each such shot on the surface: so many pairs, and all this near in air
_DEEPEST = 0.6  # of the longest offset or 4 wavelengths: how deep a map under the surface goes at most
_HEIGHTS = np.array([0, 0.01, 0.02, 0.04, 0.08, 0.15, 0.3, 0.6])  # wavelengths, of level antennas over the surface
_COVERS = np.arange(0, 3, 1 / 8)  # wavelengths of ground over the highest antenna in a borehole
_CLEARLY_BETTER = 0.9  # times the misfit without a surface, under which one that no file states is there
_PULSE_PERIODS = 1.0  # after a pulse's peak, which a trace must still hold


@dataclass(frozen=True)
class GroundKnowledge:
    """What the data or the operator say of the ground beforehand."""

    surface: float | None  # its height, m
    is_sure: bool  # whether it is certain that there is this surface, or none
    above: Material
    belief: Sampler | None = None


def _uniform(eps_r: float, sigma: float) -> Sampler:
    return lambda grid: np.array([eps_r, sigma])[:, None, None] * np.ones(grid.shape)


def _sigma(problem: WaveformProblem, eps_r: float, tangent: float) -> float:
    return float(np.clip(tangent * eps_r * siemens(problem.signals.centre), *problem.settings.sigma))


def _wavelength(problem: WaveformProblem, eps_r: float) -> float:
    return C0 / problem.signals.centre / eps_r**0.5


def _low_band(problem: WaveformProblem) -> Band:
    lowest, highest = problem.signals.band
    return lowest, float(np.clip(_LOW_TOP * problem.signals.centre, min(2 * lowest, highest), highest))


def _least(values: Reals, costs: list[float]) -> float:
    """Return where the cost is least, between the values."""
    best = int(np.argmin(costs))
    shift = peak_shift(*np.negative(costs[best - 1 : best + 2])) if 0 < best < len(costs) - 1 else 0
    return float(np.interp(best + shift, np.arange(len(values)), values))


def _left(problem: WaveformProblem, grid: PixelGrid, grounds: list[Reals], is_early: bool = False) -> list[float]:
    """Return the share that each ground leaves of the low frequencies, or of the direct waves."""
    signals = problem.signals
    misfit = problem.misfit(signals.early(3) if is_early else signals.spectra(_low_band(problem), 3))
    model = problem.antennas.rough_model(grid, misfit.spectra.frequencies, np.max(grounds, axis=0))
    return [misfit.share_left(model.fields(ground)) for ground in grounds]


def _bare_grid(problem: WaveformProblem, known: GroundKnowledge, depth: float) -> PixelGrid:
    """Return four pixels around the antennas, which suffice for a uniform ground."""
    lower, upper = problem.points.min(axis=0) - depth, problem.points.max(axis=0) + depth
    if known.surface is not None and known.surface < upper[1] + depth:
        lower[1], upper[1] = min(lower[1], known.surface - depth), known.surface
    x, y = np.linspace(lower, upper, 5)[[1, 3]].T
    return PixelGrid(x, y, known.above if upper[1] == known.surface else None)


def _nearest_pairs(problem: WaveformProblem) -> WaveformProblem:
    assert problem.shots is not None
    shots = np.unique(problem.shots)
    chosen = [np.flatnonzero(problem.shots == shot) for shot in shots[spread(len(shots), _SCANNED_SHOTS + 2)]]
    chosen = chosen[1:-1] if len(chosen[0]) > 2 and len(chosen) > 2 else chosen
    if problem.is_line:
        chosen = [rows[np.argsort(problem.distances[rows])] for rows in chosen]
        reach = _NEAR_WAVELENGTHS * _wavelength(problem, 1.0)
        chosen = [rows[: max(_NEAR_PAIRS, np.count_nonzero(problem.distances[rows] < reach))] for rows in chosen]
    return problem.rows(np.concatenate(chosen))


def _scanned_eps_r(problem: WaveformProblem, known: GroundKnowledge) -> float:
    """Return the permittivity of the uniform ground that fits some shots best."""
    lowest, highest = problem.settings.eps_r
    tried = np.geomspace(lowest, highest, 1 + int(np.log(highest / lowest) / np.log(_EPS_R_STEP)))
    near = _nearest_pairs(problem)
    costs: list[float] = []
    for part in np.array_split(tried, 1 + len(tried) // 12):  # each on meshes of its own
        grid = _bare_grid(near, known, _wavelength(problem, part[-1]) / 4)
        grounds = [_uniform(eps_r, _sigma(problem, eps_r, _USUAL_LOSS_TANGENT))(grid) for eps_r in part]
        costs += _left(near, grid, grounds, problem.is_line)
    return _least(tried, costs)


def _arrival_map(problem: WaveformProblem, picks: Reals, moveout: Moveout) -> Sampler:
    period = 1 / problem.signals.centre
    axes, eps_r = travel_time_map(picks, problem.sources, problem.receivers, moveout, period)
    interpolate = RegularGridInterpolator(axes, np.clip(eps_r, *problem.settings.eps_r))
    sigma = _sigma(problem, moveout.eps_r, _USUAL_LOSS_TANGENT)

    def sample(grid: PixelGrid) -> Reals:
        inside = [np.clip(own, axis[0], axis[-1]) for own, axis in zip((grid.x, grid.y), axes, strict=True)]
        return np.array([interpolate(lattice(inside)), np.full(grid.shape, sigma)])

    return sample


def _surface_of(problem: WaveformProblem, known: GroundKnowledge, sample: Sampler, wavelength: float) -> float | None:
    """Return the height of the surface whose echo the data show, or None. The air is drawn into the map for this."""
    heights = problem.points[:, 1]
    if problem.is_line:
        if known.surface is not None:
            return known.surface
        part, tried = _nearest_pairs(problem), heights.min() - wavelength * _HEIGHTS[::-1]
    else:
        depths = heights.max() - np.minimum(problem.sources, problem.receivers)[:, 1]
        part = problem.rows(depths <= max(2 * wavelength, np.quantile(depths, 0.1)))
        tried = heights.max() + wavelength * _COVERS if known.surface is None else np.array([known.surface])
    pixel = wavelength / 10
    lower, upper = part.points.min(axis=0) - pixel, part.points.max(axis=0) + pixel
    x = np.linspace(lower[0], upper[0], 2 + int(2 * (upper[0] - lower[0]) / wavelength))
    y = np.arange(min(lower[1], tried[0] - pixel), max(upper[1], tried[-1] + pixel) + pixel, pixel / 4)
    grid = PixelGrid(x, y, None)
    ground, air = sample(grid), np.array([known.above.eps_r, known.above.sigma])[:, None, None]
    shares = np.clip((tried[:, None] - y) / (y[1] - y[0]) + 0.5, 0, 1)
    *costs, without = _left(part, grid, [*(air + share * (ground - air) for share in shares), ground], problem.is_line)
    if problem.is_line or min(costs) < (_CLEARLY_BETTER if known.surface is None else 1.0) * without:
        return _least(tried, costs)
    return None


def _amplitude_misfits(problem: WaveformProblem, grid: PixelGrid, grounds: list[Reals]) -> list[float]:
    """Return how far each ground is from the pairs' strengths at the low frequencies, whatever their phases."""
    spectra = problem.signals.spectra(_low_band(problem), 3)
    model = problem.antennas.rough_model(grid, spectra.frequencies, grounds[0])
    trusted = np.linalg.norm(spectra.values / spectra.noise.clip(1e-300), axis=1).clip(0, 20) * (1 - spectra.cut_off)

    def cost(ground: Reals) -> float:
        amplitudes = np.abs([spectra.values, model.fields(ground)])
        amplitudes /= np.linalg.norm(amplitudes, axis=1, keepdims=True)
        ratios = np.subtract(*np.log(np.linalg.norm(amplitudes, axis=2)))
        return float(np.average((ratios - np.average(ratios, weights=trusted)) ** 2, weights=trusted))

    return [*map(cost, grounds)]


def _with_fitted_loss(problem: WaveformProblem, grid: PixelGrid, ground: Reals) -> Reals:
    """Return the ground with the uniform conductivity that fits best."""

    def with_loss(tangent: float) -> Reals:
        return np.array([ground[0], np.full(grid.shape, _sigma(problem, float(ground[0].mean()), tangent))])

    if problem.is_line:
        tried = _LOSS_TANGENTS[:-2]  # as the direct waves tell little of it
        costs = _left(_nearest_pairs(problem), grid, [*map(with_loss, tried)], is_early=True)
    else:
        tried = _LOSS_TANGENTS
        costs = _amplitude_misfits(problem, grid, [*map(with_loss, tried)])
    return with_loss(_least(tried, costs))


def _whole_traces(problem: WaveformProblem, eps_r: float) -> WaveformProblem:
    """Leave out the pairs whose wave through the ground comes after the recording's end."""
    signals = problem.signals
    if not isinstance(signals, Traces):
        return problem
    times, envelopes = signals.envelopes()
    near = problem.distances <= np.quantile(problem.distances, 0.1)
    slowness = eps_r**0.5 / C0
    sent = np.median(times[envelopes[near].argmax(axis=1)] - slowness * problem.distances[near])
    is_whole = sent + slowness * problem.distances + _PULSE_PERIODS / signals.centre <= signals.duration
    return problem.rows(is_whole | near)


def _depth(problem: WaveformProblem, wavelength: float) -> float:
    """Return how deep a map under level antennas goes: as far as echoes come back in time, and offsets can tell."""
    heard = problem.signals.duration * problem.signals.centre * wavelength / 2 - wavelength
    return max(wavelength, min(heard, max(4 * wavelength, _DEEPEST * problem.distances.max())))


def has_one_offset(problem: WaveformProblem) -> bool:
    return problem.is_line and np.ptp(problem.distances) <= 0.1 * problem.distances.max()


def _first_guesses(problem: WaveformProblem, known: GroundKnowledge) -> dict[str, Sampler]:
    """Return the grounds to begin with, by their origin. The last is from the data alone, if they can give one."""
    settings, signals = problem.settings, problem.signals
    guesses = {"the known ground": known.belief} if known.belief else {}
    if eps_r := settings.start_eps_r:
        guesses = {"the given permittivity": _uniform(eps_r, _sigma(problem, eps_r, _USUAL_LOSS_TANGENT))}
    if has_one_offset(problem):
        if not guesses:
            raise InputError(
                "these data have one offset, which does not tell the ground's velocity; give its permittivity as"
                " --start-eps-r, or find it by `gprbed image`"
            )
        return guesses
    if not problem.is_line and (envelopes := signals.envelopes()):
        picks = pick_arrivals(*envelopes)
        if moveout := fit_moveout(picks, problem.distances, 1 / signals.centre):
            return guesses | {"first arrivals": _arrival_map(problem, picks, moveout)}
    eps_r = _scanned_eps_r(problem, _at_first(problem, known))
    return guesses | {"the best uniform ground": _uniform(eps_r, _sigma(problem, eps_r, _USUAL_LOSS_TANGENT))}


def _at_first(problem: WaveformProblem, known: GroundKnowledge) -> GroundKnowledge:
    """Until an unsure surface is found, take a line to lie on it, and other antennas to be far from it."""
    if known.is_sure or (problem.is_line and known.surface is not None):
        return known
    return replace(known, surface=float(problem.points[:, 1].min()) if problem.is_line else None)


def _check_size(problem: WaveformProblem, known: GroundKnowledge) -> None:
    """Refuse a job that is too large even in air, or a given map that misses the antennas, before any solving."""
    settings = problem.settings
    wavelength = _wavelength(problem, settings.start_eps_r or settings.eps_r[0])
    grid = _bare_grid(problem, _at_first(problem, known), wavelength / 10)
    if settings.map_x or settings.map_y or settings.pixel:
        surface = _at_first(problem, known).surface
        grid = map_grid(problem.points, wavelength, wavelength, surface, known.above, settings)
    air = _uniform(settings.start_eps_r or settings.eps_r[0], 0.0)(grid)
    problem.antennas.check(grid, np.array([problem.signals.band[1] + 0j]), air)


def find_start(problem: WaveformProblem, known: GroundKnowledge) -> tuple[WaveformProblem, StartingGround]:
    """Return the problem without the pairs that the recording cuts off, and the best of the starts."""
    settings = problem.settings
    _check_size(problem, known)
    guesses = _first_guesses(problem, known)
    last = list(guesses.values())[-1]
    rough = _bare_grid(problem, _at_first(problem, known), np.ptp(problem.points, axis=0).max() / 100)
    eps_r = float(last(rough)[0].mean())
    wavelength = _wavelength(problem, eps_r)
    problem = _whole_traces(problem, eps_r)
    surface = known.surface
    if surface is not None and surface - problem.points[:, 1].max() > max(problem.distances.max(), 3 * wavelength):
        surface = None
    elif not known.is_sure:
        surface = _surface_of(problem, known, last, wavelength)
    grid = map_grid(problem.points, wavelength, _depth(problem, wavelength), surface, known.above, settings)
    top = np.array([problem.signals.band[1] + 0j])
    problem.antennas.check(grid, top, last(grid))
    own_eps_r = None
    if settings.start_eps_r and len(guesses) > 1:
        own_eps_r = float(guesses.popitem()[1](grid)[0].mean())
    grounds = []
    for sample in guesses.values():
        ground = sample(grid)
        if settings.start_sigma is not None:
            ground[1] = settings.start_sigma
        elif sample is not known.belief and not has_one_offset(problem):
            ground = _with_fitted_loss(problem, grid, ground)
        grounds.append(np.clip(ground, *np.transpose([settings.eps_r, settings.sigma])[..., None, None]))
    best = int(np.argmin(_left(problem, grid, grounds))) if len(grounds) > 1 else 0
    origin = list(guesses)[best]
    is_belief = guesses[origin] is known.belief
    return problem, StartingGround(grid, grounds[best], origin, is_prior=is_belief, own_eps_r=own_eps_r)
