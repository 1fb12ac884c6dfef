"""The scan of a 3-D antenna, through its equivalent."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gprbed.geometries import Layer
from gprbed.geometries.base import Complexes, Reals
from gprbed.geometries.sections import sections_of
from gprbed.scenarios import Setup
from gprbed.solvers.equivalent.model import Equivalent
from gprbed.solvers.equivalent.scenes import Reach, reach_doubt
from gprbed.solvers.jobs.job import Job

from ....imaging.line_currents import LineCurrents, scan_over_section
from ..cells import siemens
from ..surroundings import BackgroundField, Region
from .bodies import Body
from .buried import buried_surroundings
from .ground import GroundFit, ScanModel
from .series import Series

_REFINEMENT = 0.7
_AT_ONCE = 8  # frequencies that the fast solver takes for the cost of one
_LEAST_ERROR = 0.01  # of an echo: that of the mesh and of the sum over wave numbers
_SLOPES_HOLD = (0.02, 0.02)  # how far they serve: a share of the permittivity; wavelengths in height
_ROD_RADIUS = 0.7  # radians of the shortest wave; the region is over two of them wide
_FADING = 0.5  # nepers along the path to the region's middle, which is the rate of spreading there


def frequency_count(frequencies: Reals) -> int:
    """Return at how many of these rising frequencies to fit. More are needed only for a band of over an octave."""
    return _AT_ONCE if frequencies[-1] < 2 * frequencies[0] else len(frequencies)


def _level_setup(setup: Setup) -> Setup:
    """Return the layers alone, level and endless. The bottom of a box is one more."""
    middle = float(setup.positions()[:, 0].mean())
    layers = {
        name: layer.replace(thickness=layer.thickness and float(layer.thickness_at(middle)), variation=())
        for name, layer in setup.layers.items()
    }
    if setup.box:
        layers["bottom of the box"] = Layer(material=setup.box.material, thickness=setup.box.wall)
    return setup.replace(layers=layers, box=None, structures={}, scene=setup.scene.replace(edges=None))


class EquivalentScanModel(ScanModel):
    """The set-up is the scene's section under a line source, which gives only the antenna's positions."""

    series_error = 0.25  # as measured in the sandbox: the series is 2-D, with a loss in place of the spreading
    confirmations = 3

    def __init__(self, setup: Setup, layer: str | None, frequencies: Reals, job: Job, equivalent: Equivalent) -> None:
        super().__init__(setup, layer, frequencies, job)
        self.equivalent, self.currents = equivalent, equivalent.at(frequencies)
        self._gain: Complexes | None = None  # of the series; measured once, as it hardly changes with the ground

    def _responses(self, values: Reals, bodies: Sequence[Body], rises: Sequence[float]) -> Complexes:
        scenario = self.scenario_at(values, bodies, rises)
        uncached = Job(self.job.jobs, None)  # a guess will not come again
        responses = scan_over_section(self.currents, scenario, uncached, _REFINEMENT)
        return responses.reshape(len(rises), -1, len(self.frequencies)).swapaxes(1, 2)

    def moved(self, ground: GroundFit, values: Reals, bodies: Sequence[Body]) -> GroundFit:
        """Keep the slopes where the ground has hardly changed. They only steer the fit, and cost a solve."""
        change = np.abs(values - ground.values)
        if change[0] > _SLOPES_HOLD[0] * values[0] or change[2] > _SLOPES_HOLD[1] * self.wavelength:
            return self.linearised(values, bodies)
        return GroundFit(values, self.response(values, bodies), ground.slopes)

    def _measured_gain(self, values: Reals, around: BackgroundField) -> Complexes:
        """Return by frequency the factor that takes the series' echo of a metal rod to the 3-D one."""
        region, scanned = around.region, self.setup.positions()[:, 0]
        x, y = (np.add(region.lower, region.upper) / 2).tolist()
        x = float(np.clip(np.median(scanned), (region.lower[0] + x) / 2, (region.upper[0] + x) / 2))
        rod = [Body("metal", x, y, _ROD_RADIUS / float(np.abs(around.k).max()))]
        echo = self.response(values, rod) - self.response(values)
        series = Series(around).solve(rod)[0]
        return np.asarray(np.sum(series.conj() * echo, axis=1) / np.sum(np.abs(series) ** 2, axis=1))

    def surroundings(self, values: Reals, region: Region) -> BackgroundField:
        """Return the 2-D fields of the antenna's currents, in ground whose loss weakens echoes as spreading does."""
        host, middle = self.material(values), float(self.frequencies.mean())
        depth = max(-(region.lower[1] + region.upper[1]) / 2, 0.0)
        lines = LineCurrents.of(self.currents, self.setup_at(values).positions(), host, depth)
        loss_tangent = 2 * _FADING / (lines.path * float(host.wavenumber(middle).real))
        fading = loss_tangent * float(host.permittivity(middle).real * siemens(middle))
        lossy = self.setup_at(values + np.array([0, fading, 0]))
        faded = host.replace(sigma=host.sigma + fading)
        around = buried_surroundings(lossy, faded, region, self.frequencies, self.job, lines)
        around = replace(around, host=host, fading=fading)
        if self._gain is None:
            self._gain = self._measured_gain(values, around)
        return replace(around, transmitters=around.transmitters * self._gain[:, None, None])

    def doubts(self, values: Reals, bodies: Sequence[Body]) -> list[str]:
        equivalent, scenario = self.equivalent, self.scenario_at(values, bodies, [0.0])
        reach = Reach(equivalent.ground, equivalent.heights, equivalent.clearance)
        positions = np.insert(scenario.positions(), 1, 0.0, axis=1)
        reason = reach_doubt(reach, sections_of(scenario.whole_scene()), positions)
        return [f"the antenna's equivalent may be far off: {reason}"] if reason else []

    def unseen_cost(self, echo: Complexes) -> float:
        return float(max(self.equivalent.error, _LEAST_ERROR) * np.linalg.norm(echo)) ** 2

    def ground_echo(self, response: Complexes) -> Complexes:
        return np.asarray(response - self.currents.own[:, -1, :1])

    def fit(self, data: Complexes) -> GroundFit:
        """Search under level layers, which need no mesh, and go on from there with the whole scene."""
        level = EquivalentScanModel(_level_setup(self.setup), self.layer, self.frequencies, self.job, self.equivalent)
        near = ScanModel.fit(level, data)
        start = np.clip(near.values + near.step_to(data), self.lower, self.upper)
        return self._descended(data, start)[0]
