"""The ground and the antenna's height as unknowns, under the finite-element model of the whole scan."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gprbed.geometries import Cylinder, Material
from gprbed.geometries.base import Complexes, Reals
from gprbed.scenarios import FemSettings, Scan, Scenario, Setup
from gprbed.solvers.fem.layouts import NO_POINTS, Band
from gprbed.solvers.fem.scan import sheet_for, solve_scan
from gprbed.solvers.jobs.job import Job

from ..cells import siemens
from ..surroundings import BackgroundField, Region
from .bodies import Body
from .buried import buried_surroundings

_ECHO_ERROR = 0.003  # relative: that of the mesh and of the series together, each checked to 0.2%
_MESH = FemSettings(order=4, refinement=0.6, tolerance=1e-4)
REACH = (1.6, 0.08)  # how far the search goes from the belief: a factor on the permittivity; wavelengths in height
_NUDGES = (0.005, 0.002)  # for derivatives, in the same terms
_OTHER_STARTS = (0.8, 1.25, 0.9, 1.12)
_LOST = 0.35  # a fit that leaves this share of the data may have slipped a cycle
_RUNG = 0.85  # ratio of the heights for which the guide is solved; each serves all above it
_NAME = "fitted ground"


@dataclass(frozen=True)
class GroundFit:
    """Permittivity, conductivity in S/m and the antenna's rise in m; the scan there, and its three slopes."""

    values: Reals
    response: Complexes
    slopes: Complexes

    def step_to(self, data: Complexes) -> Reals:
        """Return the change of the values that comes nearest to the data, by the slopes."""
        left = np.ascontiguousarray(data - self.response)
        return np.asarray(np.linalg.lstsq(self.slopes.reshape(3, -1).view(float).T, left.ravel().view(float))[0])


class ScanModel:
    """The scan by frequency and position, over any ground and bodies. `layer` names the one that is sought, if any."""

    series_error = 0.12  # of a body's echo: the waves that pass between it and the antenna more than once
    confirmations = 0  # the most solves that check the bodies once their kinds are chosen

    def __init__(self, setup: Setup, layer: str | None, frequencies: Reals, job: Job) -> None:
        self.setup, self.layer, self.frequencies, self.job = setup.without_irregularities(), layer, frequencies, job
        self.believed = self.setup.palette[setup.layers[layer].material if layer else setup.scene.medium]
        self.start = np.array([self.believed.eps_r, self.believed.sigma, 0.0])
        self.wavelength = self.setup.palette[setup.scene.medium].wavelength(frequencies.mean())
        self.lowest = float(setup.positions()[:, 1].min())
        joined = setup.antenna.is_line_pair or sheet_for(self.setup.as_scenario(), Band(frequencies, _MESH))
        self.finds_height = bool(layer and joined and self.lowest > self.wavelength / 25)
        rise = min(REACH[1] * self.wavelength, self.lowest / 2) * self.finds_height
        self.lower = np.array([max(1, self.start[0] / REACH[0]), 0, -rise])
        self.upper = np.array([self.start[0] * REACH[0], np.inf, rise])

    def material(self, values: Reals) -> Material:
        return self.believed.replace(eps_r=float(values[0]), sigma=float(values[1]))

    def setup_at(self, values: Reals, rises: Sequence[float] = (0.0,)) -> Setup:
        """Return the set-up with this ground, and the scan once for each rise over this height.

        A guide gets one more position at the end, lower than all, so that its solution serves other heights too.
        """
        setup, points = self.setup, self.setup.positions()
        path = np.vstack([points + np.array([0, values[2] + rise]) for rise in rises])
        if self.finds_height and setup.antenna.has_body:
            rung = max(1, np.ceil(np.log1p(values[2] / self.lowest) / np.log(_RUNG)))
            path = np.vstack([path, [points[0, 0], self.lowest * _RUNG**rung]])
        layers = {self.layer: setup.layers[self.layer].replace(material=_NAME)} if self.layer else {}
        return setup.replace(
            layers=setup.layers | layers,
            materials=setup.materials | {_NAME: self.material(values)},
            scan=Scan(path=tuple(map(tuple, path.tolist()))),
            solver=setup.solver.replace(fem=_MESH),
        )

    def scenario_at(self, values: Reals, bodies: Sequence[Body], rises: Sequence[float]) -> Scenario:
        setup = self.setup_at(values, rises)
        discs = {f"guess {n}": disc for n, disc in enumerate(disc for body in bodies for disc in body.discs())}
        guesses = {name: Cylinder(centre=d.centre, radius=d.radius, material=name) for name, d in discs.items()}
        materials = setup.materials | {name: disc.material for name, disc in discs.items()}
        return setup.as_scenario(structures=setup.structures | guesses, materials=materials)

    def _responses(self, values: Reals, bodies: Sequence[Body], rises: Sequence[float]) -> Complexes:
        scenario, points = self.scenario_at(values, bodies, rises), self.setup.positions()
        responses = solve_scan(scenario, self.frequencies, NO_POINTS, self.job, guess=True)[0].responses
        return responses[: len(rises) * len(points)].reshape(len(rises), len(points), -1).swapaxes(1, 2)

    def response(self, values: Reals, bodies: Sequence[Body] = ()) -> Complexes:
        return np.asarray(self._responses(values, bodies, [0.0])[0])

    def linearised(self, values: Reals, bodies: Sequence[Body] = ()) -> GroundFit:
        step, rise = _NUDGES[0] * values[0], _NUDGES[1] * self.wavelength
        here, *higher = self._responses(values, bodies, [0.0, rise][: 1 + self.finds_height])
        by_eps = (self.response(values + np.array([step, 0, 0]), bodies) - here) / step if self.layer else 0 * here
        by_height = (higher[0] - here) / rise if higher else 0 * here
        return GroundFit(values, here, np.array([by_eps, -1j * by_eps / siemens(self.frequencies)[:, None], by_height]))

    def moved(self, ground: GroundFit, values: Reals, bodies: Sequence[Body]) -> GroundFit:
        """Return the scan and its slopes at other values than those of `ground`, and with these bodies."""
        return self.linearised(values, bodies)

    def surroundings(self, values: Reals, region: Region) -> BackgroundField:
        """Return the empty ground's fields in a region, for the series."""
        return buried_surroundings(self.setup_at(values), self.material(values), region, self.frequencies, self.job)

    def doubts(self, values: Reals, bodies: Sequence[Body]) -> list[str]:
        """Return the reasons why the model may not hold for this answer."""
        return []

    def unseen_cost(self, echo: Complexes) -> float:
        """Return the cost of the model's own error in an echo, which a fit can take up without leaving a residual."""
        return float(_ECHO_ERROR * np.linalg.norm(echo)) ** 2

    def ground_echo(self, response: Complexes) -> Complexes:
        """Return a scan less what the antenna reads with nothing under it, as far as the model tells the two apart."""
        return response

    def _descended(self, data: Complexes, values: Reals) -> tuple[GroundFit, float]:
        for _ in range(7):
            fit = self.linearised(values)
            step = fit.step_to(data)
            step /= max(1, abs(step[0]) / (0.1 * values[0]), abs(step[2]) / (0.04 * self.wavelength))
            values = np.clip(values + step, self.lower, self.upper)
            moved = np.abs(values - fit.values)
            if moved[0] < 0.006 * values[0] and moved[2] < 0.006 * self.wavelength:
                break
        return fit, float(np.linalg.norm(data - fit.response) / np.linalg.norm(data))

    def fit(self, data: Complexes) -> GroundFit:
        """Return the empty ground that comes nearest to the data, by Gauss-Newton steps from the belief."""
        data = np.ascontiguousarray(data)
        fit, left = self._descended(data, self.start)
        if left > _LOST and self.layer:
            starts = [np.clip(self.start * [factor, 1, 1], self.lower, self.upper) for factor in _OTHER_STARTS]
            best = min(starts, key=lambda values: float(np.linalg.norm(data - self.response(values))))
            if abs(best[0] / fit.values[0] - 1) > 0.1:
                return min((fit, left), self._descended(data, best), key=lambda pair: pair[1])[0]
        return fit
