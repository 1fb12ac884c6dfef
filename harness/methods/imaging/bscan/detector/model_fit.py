"""The velocity, fitted to the clearest echoes together with all else that shapes them and that nobody has stated."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gprbed.geometries.base import Complexes, Reals
from gprbed.harness.numerics.intervals import FitCovariance, fit_covariance

from .model import USUAL_RADIUS, EchoModel
from .scatterer import MISFIT_FREEDOM, Patch, Projection, Scatterer, energy_of
from .search import EchoSearch
from .section import EchoSection

_NUDGE = 3e-3  # of an unknown's spread
_LEAST_MISFIT = 1e-4  # of an echo's energy
_STRETCH_SPREAD = 0.01  # between targets: a wheel's slip, and uneven ground
_RADIUS_SPREAD = 0.11
_SMALLEST_ANTENNA = 0.15  # its aperture is a share of the offset, or of this
# The standard deviation of time zero: where it is stated, where nothing shows it, and from the direct wave.
_KNOWN_ZERO, _UNKNOWN_ZERO, _DIRECT_ZERO = 0.03, 0.25, 0.06
_DIRECT_PATH = 0.35  # of the offset, to be added: the wave may go round a shield or through the ground
_NEAR_ANTENNA = 0.55  # times offset² over the echo's time: the error of taking a large antenna near by for a point
_SHARED = 8  # unknowns, before each scatterer's own three


@dataclass(frozen=True)
class Known:
    """What the operator has stated, in the section's units. The rest is fitted."""

    height: float | None = None
    offset: float | None = None
    zero: float | None = None
    radius: float | None = None
    apex: tuple[float, float] | None = None  # x, and the time after time zero


def _shared_priors(known: Known, index: float) -> Reals:
    """Return for each shared unknown its expected value, its standard deviation and its bounds.

    Ground-coupled radars have their antennas up to half a wavelength apart, and a tenth of one over the ground.
    """
    height = (0.03, 0.12) if known.height is None else (known.height, 0.015)
    offset = (0.22, 0.17) if known.offset is None else (known.offset, 0.01)
    return np.array(
        [
            (np.log(index), 0.5, np.log(0.1), np.log(30)),
            (0.0, 1.0, -8, 8),
            (*height, 0, height[0] + 3),
            (*offset, 0, offset[0] + 2),
            (0.3, 0.5, 0, 1),
            (0.5, 0.7, -1, 4),
            (0.05, 0.15, -0.3, 1),
            (0.2, 0.5, 0, 10),
        ]
    )


def _direct_delay(model: EchoModel) -> float:
    """Return how long after the pulse the direct wave peaks. In a point source's near field it takes no time."""
    squared = (2 * np.pi * model.offset) ** 2
    near_field = min((1 + squared) / (1 - squared + squared**2), 1)  # from a Hertzian dipole's group delay
    path = np.hypot(model.offset, 2 * min(model.height, model.offset / 2))
    return float(path - model.offset * near_field * np.clip(2 * model.spreading, 0, 1))


def model_of(section: EchoSection, known: Known, values: Sequence[float]) -> EchoModel:
    log_index, delay, height, offset, *rest = map(float, values)
    model = EchoModel(float(np.exp(log_index)), 0.0, height, offset, *rest)
    model = replace(model, beam=model.beam * (offset**2 + _SMALLEST_ANTENNA**2) / 12)
    if known.zero is not None or section.direct_time is None:
        return replace(model, zero=(known.zero or 0.0) + delay * (_UNKNOWN_ZERO if known.zero is None else _KNOWN_ZERO))
    spread = np.hypot(_DIRECT_ZERO, _DIRECT_PATH * offset)
    return replace(model, zero=section.direct_time - _direct_delay(model) + float(delay * spread))


def first_model(section: EchoSection, known: Known, index: float) -> EchoModel:
    """Return the model of plain hyperbolas, for antennas as they are stated."""
    return model_of(section, known, [np.log(index), 0.0, known.height or 0.0, known.offset or 0.0])


@dataclass(frozen=True)
class ModelFit:
    model: EchoModel
    scatterers: dict[int, Scatterer]  # by their numbers in the search
    values: Reals
    covariance: FitCovariance
    misfits: Reals  # of each echo: what is left along it, over its energy
    model_error: float  # the relative deviation of the index that the model itself leaves

    def radius_near(self, scatterer: Scatterer) -> tuple[float, float] | None:
        """Return the radius that was fitted at this scatterer's place, and its deviation, in wavelengths."""
        deviations = self.covariance.deviations()[_SHARED + 1 :: 3].tolist()
        for each, deviation in zip(self.scatterers.values(), deviations, strict=True):
            if abs(each.x - scatterer.x) < self.model.wavelength / 4 and abs(each.time - scatterer.time) < 0.5:
                return each.radius, deviation
        return None

    def depth_deviation(self, section: EchoSection, known: Known, time: float) -> float:
        """Return that of a depth which answers at this time."""

        def depth(change: Reals) -> float:
            return model_of(section, known, (self.values[:_SHARED] + change).tolist()).depth(time)

        steps = _NUDGE * np.eye(_SHARED)
        centre = depth(0 * steps[0])
        slopes = np.zeros(len(self.values))
        slopes[:_SHARED] = [(depth(step) - centre) / _NUDGE for step in steps]
        return float(np.hypot(self.covariance.deviations(slopes), self.model_error * centre))

    @property
    def index_deviation(self) -> float:
        return float(np.hypot(self.covariance.deviations()[0], self.model_error))


class _Problem:
    """The least squares of some scatterers' echoes. Each has its place, its radius and its stretch as unknowns."""

    def __init__(self, search: EchoSearch, numbers: Sequence[int], known: Known) -> None:
        self.section, self.known, self.numbers = search.section, known, numbers
        echoes = [search.found[number].echo for number in numbers]
        self.starts = [echo.scatterer for echo in echoes]
        self.wavelength = search.model.wavelength
        self.patches = [Patch.around(search.section, search.model, each, search.weights) for each in self.starts]
        self.data = [
            patch.weighted(search.with_echo(echo, patch.traces, patch.rows))
            for patch, echo in zip(self.patches, echoes, strict=True)
        ]
        self.clutter = np.array([search.found[number].clutter.level for number in numbers])
        self.variances = self.clutter / 2
        radius = (USUAL_RADIUS, _RADIUS_SPREAD) if known.radius is None else (known.radius / self.wavelength, 0.005)
        own = [(0.0, 0.5, -1, 1), (*radius, 0, radius[0] + 2), (0.0, _STRETCH_SPREAD, -1, 1)] * len(numbers)
        priors = np.vstack([_shared_priors(known, search.model.index), own])
        self.expected, self.spreads, self.lower, self.upper = priors.T
        self._last: tuple[bytes, list[Projection]] = (b"", [])

    def scatterers(self, values: Reals) -> list[Scatterer]:
        rows = zip(self.starts, values[_SHARED:].reshape(-1, 3).tolist(), strict=True)
        return [
            Scatterer(start.x + aside * self.wavelength, start.time, stretch, radius)
            for start, (aside, radius, stretch) in rows
        ]

    def _patterns(self, values: Reals, model: EchoModel | None = None) -> list[Complexes]:
        model = model or model_of(self.section, self.known, values[:_SHARED].tolist())
        pairs = zip(self.scatterers(values), self.patches, strict=True)
        return [scatterer.pattern(model, patch.along) for scatterer, patch in pairs]

    def projections(self, values: Reals) -> list[Projection]:
        if self._last[0] != values.tobytes():
            rows = zip(self.patches, self._patterns(values), self.data, strict=True)
            self._last = values.tobytes(), [Projection(*row) for row in rows]
        return self._last[1]

    def cost(self, values: Reals) -> float:
        left = [energy_of(each.residual) for each in self.projections(values)]
        return float(np.sum(left / self.variances) + np.sum(((values - self.expected) / self.spreads) ** 2)) / 2

    def normal_equations(self, values: Reals) -> tuple[Reals, Reals]:
        """Return the data's information, and their pull, on the unknowns in units of their spreads."""
        projections = self.projections(values)
        model = model_of(self.section, self.known, values[:_SHARED].tolist())
        steps = _NUDGE * self.spreads * np.eye(len(values))
        steps[_SHARED + 2 :: 3] *= 10
        nudged = [self._patterns(values + step) for step in steps[:_SHARED]]
        nudged += [self._patterns(values + steps[_SHARED + kind :: 3].sum(axis=0), model) for kind in range(3)]
        information, pull = np.zeros((len(values),) * 2), np.zeros(len(values))
        for number, projection in enumerate(projections):
            own = np.append(np.arange(_SHARED), _SHARED + 3 * number + np.arange(3))
            sizes = (steps.diagonal() / self.spreads)[own, None]
            slopes = projection.slopes(np.array([each[number] for each in nudged]) - projection.pattern) / sizes
            information[np.ix_(own, own)] += (slopes.conj() @ slopes.T).real / self.variances[number]
            pull[own] += (slopes.conj() @ projection.residual).real / self.variances[number]
        return information, pull

    def misfits(self, values: Reals) -> tuple[Reals, Reals]:
        """Return each echo's energy, and what is left along it."""
        energies, left = np.transpose([projection.misfit() for projection in self.projections(values)])
        return energies, left

    def weigh(self, values: Reals) -> None:
        """Take each echo's variance from the clutter around it, or from what the model leaves if that is more."""
        energies, left = self.misfits(values)
        self.variances = np.maximum(self.clutter, left / MISFIT_FREEDOM + _LEAST_MISFIT * energies) / 2

    def descend(self, values: Reals, steps: int) -> tuple[Reals, Reals]:
        """Return better values by damped Gauss-Newton steps within the bounds, and the information at the last one."""
        damping = 1.0
        for _ in range(steps):
            cost = self.cost(values)
            information, pull = self.normal_equations(values)
            pull -= (values - self.expected) / self.spreads
            free = ~(((values <= self.lower) & (pull < 0)) | ((values >= self.upper) & (pull > 0)))
            for _ in range(5):
                matrix = information[np.ix_(free, free)] + (1 + damping) * np.eye(free.sum())
                moved = values.copy()
                moved[free] += self.spreads[free] * np.linalg.solve(matrix, pull[free])
                moved = np.clip(moved, self.lower, self.upper)
                gain = cost - self.cost(moved)
                damping *= 0.3 if gain > 0 else 8
                if gain > 0:
                    values = moved
                    break
            if gain < 0.02:
                break
        return values, information


def _starts(problem: _Problem, search: EchoSearch) -> list[Reals]:
    """Return an antenna in the ground, one just over it and one higher up, each with the echoes' curvature."""
    found = []
    widths = [search.model.apparent_index(each.time) * np.exp(-each.stretch) for each in problem.starts]
    times = [each.time for each in problem.starts]
    for height, coupling in ((0.0, 1.0), (0.03, 0.0), (0.15, 0.0)):
        values = problem.expected.copy()
        values[4] = coupling
        if problem.known.height is None:
            values[2] = height
        for _ in range(3):
            model = model_of(problem.section, problem.known, values[:_SHARED].tolist())
            values[0] += np.median(np.log(widths) - np.log([model.apparent_index(time) for time in times]))
        found.append(np.clip(values, problem.lower, problem.upper))
    return found


def fit_model(search: EchoSearch, numbers: Sequence[int], known: Known, earlier: ModelFit | None) -> ModelFit:
    """Return the model that fits these scatterers' echoes best."""
    problem = _Problem(search, numbers, known)
    starts = _starts(problem, search)
    if earlier:
        starts = [*starts, np.append(earlier.values[:_SHARED], problem.expected[_SHARED:])]
    problem.weigh(min(starts, key=problem.cost))
    values = min((problem.descend(start, 3)[0] for start in starts), key=problem.cost)
    for _ in range(2):
        problem.weigh(values)
        values, information = problem.descend(values, 7)
    model = model_of(search.section, known, values[:_SHARED].tolist())
    strengths, directions = np.linalg.eigh(information)
    slopes = directions * np.sqrt(np.maximum(strengths, 0)) / problem.spreads[:, None]
    energies, left = problem.misfits(values)
    return ModelFit(
        model,
        dict(zip(numbers, problem.scatterers(values), strict=True)),
        values,
        fit_covariance(slopes, 1.0, problem.spreads),
        left / energies,
        _NEAR_ANTENNA * model.offset**2 / np.mean([max(each.time - model.zero, 1) for each in problem.starts]),
    )
