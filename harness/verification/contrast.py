"""The contrast inversion: its model against the series, its derivatives, and Institut Fresnel's measurements."""

from dataclasses import replace
from functools import partial
from math import dist

import numpy as np

from gprbed.geometries import AIR, STOCK, Material, Ring
from gprbed.geometries.base import Reals, stream
from gprbed.harness.data import TargetEstimate, ideal_survey
from gprbed.harness.files import read_fresnel
from gprbed.harness.methods.imaging.born import born_image
from gprbed.harness.methods.inversion.contrast.cells import ContrastMap, MapCells
from gprbed.harness.methods.inversion.contrast.gauss_newton import MapModel
from gprbed.harness.methods.inversion.contrast.invert import invert_contrast
from gprbed.harness.methods.inversion.contrast.scan.bodies import Body
from gprbed.harness.methods.inversion.contrast.scan.buried import buried_surroundings, host_region
from gprbed.harness.methods.inversion.contrast.scan.series import Series
from gprbed.harness.methods.inversion.contrast.segmentation import MapReader
from gprbed.harness.methods.inversion.contrast.surroundings import Scattering, open_surroundings, tank_surroundings
from gprbed.harness.scoring.metrics import relative_error
from gprbed.scenarios import load_scenario
from gprbed.solvers.exact.cylinders import line_source_response
from gprbed.solvers.exact.discs import Disc, scattered_response
from gprbed.solvers.jobs.job import Job

from .check import Check, public_data

_ROD = Disc((0.06, -0.04), 0.025, Material(eps_r=50.0, sigma=0.2))
_TANK_RADIUS = 0.295  # m, as in the built-in ring-scanner


def _rod_in_tank(size: float) -> tuple[MapModel, Reals]:
    """Return the model on cells of this size, with the series' field as its data, and the rod's own unknowns."""
    water = STOCK["water"]
    antennas = Ring(count=10, radius=0.276).points()
    frequencies = np.array([400e6, 434e6])
    total, background = line_source_response([_ROD], water, frequencies, antennas, antennas, _TANK_RADIUS)
    surroundings = tank_surroundings(water, frequencies, antennas, _TANK_RADIUS)
    cells = MapCells.covering(
        surroundings.region.within(np.subtract(_ROD.centre, 0.03), np.add(_ROD.centre, 0.03)), size
    )
    rod = MapReader(ContrastMap.empty(cells), water, float(frequencies.mean())).drawn([_ROD], cells)
    model = MapModel(Scattering.of(surroundings, total - background), cells, np.complex128)
    return model, [rod.eps_r, rod.sigma] / model.units


def _moment_method_error(job: Job) -> float:
    model, rod = _rod_in_tank(0.002)
    return float(np.sqrt(model.state(rod).misfit))


def _moment_method_error_te(job: Job) -> float:
    rod, frequencies = Disc((0.01, -0.005), 0.015, Material(eps_r=3.0, sigma=0.02)), np.array([2e9, 6e9])
    antennas = Ring(count=10, radius=0.72).points()
    surroundings = replace(open_surroundings(AIR, frequencies, antennas, antennas), is_te=True)
    exact = scattered_response([rod], AIR, frequencies, surroundings.expand, margin=10, is_te=True)
    cells = MapCells.covering(
        surroundings.region.within(np.subtract(rod.centre, 0.017), np.add(rod.centre, 0.017)), 0.001
    )
    drawn = MapReader(ContrastMap.empty(cells), AIR, float(frequencies.mean())).drawn([rod], cells)
    model = MapModel(Scattering.of(surroundings, exact), cells)
    return float(np.sqrt(model.state([drawn.eps_r, drawn.sigma] / model.units).misfit))


def _adjoint(job: Job) -> float:
    model, rod = _rod_in_tank(0.006)
    draws = stream(0, "adjoint")
    state = model.state(rod)
    change = draws.standard_normal(rod.shape)
    residual = draws.standard_normal((*state.residual.shape, 2)) @ [1, 1j]
    forward = np.vdot(residual, model.derivative(state, change)).real
    return float(abs(np.sum(change * model.adjoint(state, residual)) / forward - 1))


def _gradient(job: Job) -> float:
    model, rod = _rod_in_tank(0.006)
    state = model.state(rod / 2)
    change = 1e-5 * stream(0, "gradient").standard_normal(rod.shape)
    difference = (model.state(rod / 2 + change).misfit - model.state(rod / 2 - change).misfit) / 2
    return float(abs(2 * np.sum(change * model.adjoint(state, state.residual)) / difference - 1))


def _buried_series(job: Job) -> float:
    """A line source scatters nothing itself, so here the series in the sandbox should leave out nothing."""
    line = {"antenna.kind": "line", "antenna.offset": 0.04, "scan.x": [-0.05, 0.03, 0.1], "sweep.points": 2}
    scenario = load_scenario("sandbox-metal-pipe", line)
    setup = scenario.setup()
    survey = ideal_survey(scenario, job)
    region = host_region(setup, born_image(survey, setup, job), scenario.sweep.stop)[1]
    series = Series(buried_surroundings(setup, setup.palette["sand"], region, survey.frequencies, job))
    x, y = scenario.targets["pipe"].centre
    echo = series.solve([Body("metal", x, y, 0.015)])[0]
    return relative_error(echo.T, survey.scattered[..., 0, 0])


def _targets(name: str, job: Job) -> tuple[TargetEstimate, ...]:
    return invert_contrast(read_fresnel(public_data() / "fresnel" / f"{name}.txt"), None, job).targets or ()


def _error_over_allowed(value: float | None, true: float, allowed: float) -> float:
    return np.inf if value is None else abs(value - true) / allowed


def _one_cylinder(job: Job) -> float:
    found = _targets("dielTM_dec8f", job)
    if len(found) != 1:
        return np.inf
    rod = found[0]
    return max(
        _error_over_allowed(rod.eps_r, 3, allowed=0.4),
        _error_over_allowed(rod.radius, 0.015, allowed=0.002),
        _error_over_allowed(dist(rod.centre, (0.001, 0.026)), 0, allowed=0.005),
    )


def _plastic_in_foam(name: str, job: Job) -> float:
    found = _targets(name, job)
    if len(found) != 2:
        return np.inf
    plastic, foam = found
    return max(
        _error_over_allowed(plastic.eps_r, 3, allowed=0.4),
        _error_over_allowed(foam.eps_r, 1.45, allowed=0.15),
        _error_over_allowed(dist(plastic.centre, (-0.005, 0)), 0, allowed=0.005),
        _error_over_allowed(plastic.radius, 0.0155, allowed=0.002),
        _error_over_allowed(foam.radius, 0.04, allowed=0.002),
    )


def _metal_bar(job: Job) -> float:
    found = _targets("rectTM_cent", job)
    if len(found) != 1 or not found[0].conducting:
        return np.inf
    radius = np.sqrt(0.025 * 0.0127 / np.pi)  # of a circle with the bar's area
    return max(
        _error_over_allowed(dist(found[0].centre, (0, 0)), 0, allowed=0.0125),
        _error_over_allowed(found[0].radius, radius, allowed=0.002),
    )


CHECKS = [
    Check("contrast/moments", "the exact series in the tank", 0.01, _moment_method_error),
    Check("contrast/moments-te", "the exact series in air", 0.05, _moment_method_error_te),
    Check("contrast/adjoint", "gprbed's own derivative, by the dot-product test", 1e-10, _adjoint),
    Check("contrast/gradient", "gprbed's own misfit, by a central difference", 1e-6, _gradient),
    Check("contrast/buried-series", "gprbed's finite elements in the sandbox", 0.01, _buried_series),
    *(
        Check(
            f"contrast/{name}", reference, 1, error, full=name != "dielTM_dec8f", public_files=(f"fresnel/{name}.txt",)
        )
        for name, reference, error in (
            ("dielTM_dec8f", "the published εr and radius, and a series fit's centre; 1 is the limit", _one_cylinder),
            ("FoamDielIntTM", "the published target; 1 is the limit", partial(_plastic_in_foam, "FoamDielIntTM")),
            ("FoamDielIntTE", "the published target; 1 is the limit", partial(_plastic_in_foam, "FoamDielIntTE")),
            ("rectTM_cent", "the published target; 1 is the limit", _metal_bar),
        )
    ),
]
