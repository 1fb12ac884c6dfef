"""The least squares of a few echoes, over the shared unknowns and each scatterer's place, radius and stretch."""

from collections.abc import Sequence

import numpy as np

from gprbed.geometries.base import Complexes, Reals

from .model import USUAL_RADIUS, EchoModel
from .scatterer import MISFIT_FREEDOM, STRETCH_SPREAD, Patch, Projection, Scatterer, energy_of
from .search import EchoSearch
from .unknowns import Known, Shared, model_of, shared_priors

NUDGE = 3e-3  # of an unknown's spread
_SHARED = len(Shared)
_LEAST_MISFIT = 1e-4  # of an echo's energy
_SLIP = 0.01  # between targets: a wheel's slip, and uneven ground
_STRETCH_STEP = 3e-4  # for its slope
_STRAINED = 0.04  # a range of stretches that those do not explain
_RADIUS_SPREAD = 0.11
_LEAST_GAIN = 0.02  # of the cost, under which a descent ends


class EchoProblem:
    """Its values are the `Shared` unknowns, and then three for each of the scatterers with these `numbers`."""

    def __init__(self, search: EchoSearch, numbers: Sequence[int], known: Known, by_rays: bool) -> None:
        self.section, self.known, self.by_rays = search.section, known, by_rays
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
        own = [(0.0, 0.5, -1, 1), (*radius, 0, radius[0] + 2), (0.0, _SLIP, -1, 1)] * len(numbers)
        priors = np.vstack([shared_priors(known, search.model.index, by_rays), own])
        self.expected, self.spreads, self.lower, self.upper = priors.T
        self._last: tuple[bytes, list[Projection]] = (b"", [])

    def model(self, values: Reals) -> EchoModel:
        return model_of(self.section, self.known, values, self.by_rays)

    def scatterers(self, values: Reals) -> list[Scatterer]:
        rows = zip(self.starts, values[_SHARED:].reshape(-1, 3).tolist(), strict=True)
        return [
            Scatterer(start.x + aside * self.wavelength, start.time, stretch, radius)
            for start, (aside, radius, stretch) in rows
        ]

    def _patterns(self, values: Reals, model: EchoModel | None = None) -> list[Complexes]:
        model = model or self.model(values)
        pairs = zip(self.scatterers(values), self.patches, strict=True)
        return [scatterer.pattern(model, patch.along) for scatterer, patch in pairs]

    def projections(self, values: Reals) -> list[Projection]:
        if self._last[0] != values.tobytes():
            rows = zip(self.patches, self._patterns(values), self.data, strict=True)
            self._last = values.tobytes(), [Projection(*row) for row in rows]
        return self._last[1]

    def cost(self, values: Reals, variances: Reals | None = None) -> float:
        """Return half of χ², under the echoes' own variances unless others are given."""
        variances = self.variances if variances is None else variances
        left = [energy_of(each.residual) for each in self.projections(values)]
        return float(np.sum(left / variances) + np.sum(((values - self.expected) / self.spreads) ** 2)) / 2

    def normal_equations(self, values: Reals) -> tuple[Reals, Reals]:
        """Return the data's information, and their pull, on the unknowns in units of their spreads."""
        projections = self.projections(values)
        model = self.model(values)
        steps = NUDGE * self.spreads * np.eye(len(values))
        own_steps = steps[_SHARED + 2 :: 3]
        own_steps *= _STRETCH_STEP / own_steps.max(axis=1, keepdims=True)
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

    def free_oblique(self, values: Reals) -> bool:
        """Free the stretch of the widest hyperbola if the fit strains at it, as at an oblique pipe. Tell if so."""
        stretches = values[_SHARED + 2 :: 3]
        if np.ptp(stretches) < _STRAINED:
            return False
        self.spreads[_SHARED + 2 + 3 * int(stretches.argmax())] = STRETCH_SPREAD
        return True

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
            if gain < _LEAST_GAIN:
                break
        return values, information
