"""What a scan costs on the general finite elements, from the meshes, factorisations and couplings that it takes.

The rates are those of one core of an AMD EPYC.
"""

from dataclasses import dataclass

import numpy as np

from gprbed.geometries import Geometry, Waveguide
from gprbed.scenarios import Scenario

from ..interface import Cost
from .domain_coupling import Sheet, ground_problem
from .layouts import NO_POINTS, Band, FemProblem, bands, guide_problem
from .scan import feeds_at, position_groups, scene_of, sheet_for, whole_problem
from .sweep import _LARGEST_SPACE, _LEAST_VECTORS_PER_LOAD, _MOST_DIRECT_FREQUENCIES, _VECTORS_PER_STEP

_START_SECONDS = 0.3  # to load Gmsh and scikit-fem
_START_BYTES = 4e7
_SECONDS_PER_MESH = 0.03  # however small
_MESHING = 8e-6  # s for each unknown
_ASSEMBLY = 2e-5  # s for each unknown
_FACTORISING = 1e-7  # s for each unknown to the power below
_FILL_POWER = 1.4  # between 1 and the 1.5 of nested dissection on large plane meshes
_SUBSTITUTING = 3e-7  # s for each unknown and load
_PROJECTING = 1.1e-6  # s for each unknown and vector of the basis, with the factorisations that find it
_ORTHOGONALISING = 2.3e-9  # s for each unknown and pair of vectors
_DENSE_SOLVING = 1e-9  # s for the cube of the basis's size, at each frequency
_CHECKING = 4e-7  # s for each unknown and frequency, to find where the residual is worst
_COUPLING = 4e-10  # s for each position, frequency, plane wave, pattern and sine
_BYTES_PER_UNKNOWN = 6e3  # the matrices and their factors
_BYTES_PER_VECTOR = 48  # for each unknown: three complex copies of the basis while it grows

_LEAST_BASIS = 40  # vectors, for the smooth change of any field with frequency
_VECTORS_PER_LOAD = 1.8  # its own field, and most of one correction
_VECTORS_PER_WAVELENGTH = 1.0  # for each square wavelength by which the domain grows across the band
_LEAST_WAVES = 30  # of a `Spectrum`, which has one more for each radian that its steepest wave turns
_PATTERNS = 25  # the combinations of plane waves in which a guide scatters
_APERTURE_SAMPLES = 5  # frequencies at which the guide alone is solved, and as many again for each step below
_APERTURE_STEPS_PER_OCTAVE = 5
_APERTURE_LOADS = 20  # the rank of the plane waves on the guide


@dataclass(frozen=True)
class _Work:
    seconds: float
    unknowns: float = 0.0
    bytes: float = 0.0


def _direct_seconds(unknowns: float, loads: int) -> float:
    """Return the time to factorise at one frequency, and to solve for the loads."""
    return float(_FACTORISING * unknowns**_FILL_POWER + _SUBSTITUTING * unknowns * loads)


def _basis_size(unknowns: float, band: Band, loads: int) -> float:
    """Return how many vectors the fast sweep needs: some for each load, and one for each resonance in the band."""
    square_wavelengths = unknowns / (band.sizing.per_wavelength * band.settings.order) ** 2
    growth = 1 - (band.frequencies[0] / band.frequencies[-1]) ** 2
    return float(_LEAST_BASIS + _VECTORS_PER_LOAD * loads + _VECTORS_PER_WAVELENGTH * square_wavelengths * growth)


def _sweep_work(unknowns: float, band: Band, loads: int) -> _Work:
    """Follow `sweep`, which solves each frequency directly if there are few, or if its basis does not settle."""
    count = len(band.frequencies)
    direct = count * _direct_seconds(unknowns, loads)
    if count <= _MOST_DIRECT_FREQUENCIES or _LEAST_VECTORS_PER_LOAD * loads >= _LARGEST_SPACE:
        return _Work(direct, unknowns, unknowns * (_BYTES_PER_UNKNOWN + _BYTES_PER_VECTOR * loads))
    needed = _basis_size(unknowns, band, loads)
    basis = min(needed, _LARGEST_SPACE, (count // 2 + 1) * max(_VECTORS_PER_STEP, loads))
    seconds = unknowns * basis * (_PROJECTING + _ORTHOGONALISING * basis) + _CHECKING * unknowns * count
    if basis < needed:  # the sweep gives up, and solves each frequency after all
        seconds += direct
    else:
        seconds += count * _DENSE_SOLVING * basis**3
    return _Work(seconds, unknowns, unknowns * (_BYTES_PER_UNKNOWN + _BYTES_PER_VECTOR * basis))


def _meshing_seconds(unknowns: float) -> float:
    return _SECONDS_PER_MESH + _MESHING * unknowns


def _scene_work(problem: FemProblem, loads: int, meshes: int = 1, more_solves: int = 0) -> _Work:
    """Return the work for so many meshes like this one, each solved with the targets and without."""
    unknowns = problem.unknowns()
    swept = _sweep_work(unknowns, problem.band, loads)
    each = _ASSEMBLY * unknowns + swept.seconds + more_solves * _direct_seconds(unknowns, loads)
    return _Work(meshes * (_meshing_seconds(unknowns) + len(problem.variants()) * each), unknowns, swept.bytes)


def _single_mesh_work(scenario: Scenario, band: Band) -> _Work:
    """Return the work where the antenna is meshed with its scene."""
    groups = position_groups(scenario)
    positions = groups[len(groups) // 2]
    problem = whole_problem(scenario, band, positions)
    if problem.port:
        return _scene_work(problem, 1, len(groups))
    feeds = feeds_at(scenario.antenna, positions)[0]
    return _scene_work(problem, len(feeds), len(groups), more_solves=2)  # they measure the sources' singularities


def _guide_work(scenario: Scenario, band: Band) -> _Work:
    antenna = scenario.antenna
    assert isinstance(antenna, Waveguide)
    empty = Geometry(2, scene_of(scenario).medium, ())
    problem = guide_problem(empty, band, antenna, scenario.palette[antenna.fill], (0, 0), NO_POINTS)
    unknowns = 2 * problem.unknowns()  # the grading at the guide's edges, which the count leaves out, doubles them
    octaves = np.log2(band.frequencies[-1] / band.frequencies[0])
    samples = min(len(band.frequencies), _APERTURE_SAMPLES * (1 + _APERTURE_STEPS_PER_OCTAVE * octaves))
    seconds = _meshing_seconds(unknowns) + _ASSEMBLY * unknowns + samples * _direct_seconds(unknowns, _APERTURE_LOADS)
    return _Work(seconds, unknowns, unknowns * _BYTES_PER_UNKNOWN)


def _coupled_work(scenario: Scenario, band: Band, sheet: Sheet) -> list[_Work]:
    """Return the work where the guide and the ground are solved apart."""
    waves = _LEAST_WAVES + sheet.spectrum.largest_kx * sheet.spectrum.reach
    products = scenario.scan.count * len(band.frequencies) * waves * _PATTERNS
    if sheet.bare:
        return [_guide_work(scenario, band), _Work(_COUPLING * products * _PATTERNS)]
    ground = ground_problem(scene_of(scenario), band, sheet)
    couplings = len(ground.variants()) * _COUPLING * products * len(sheet.wavenumbers)
    return [_guide_work(scenario, band), _scene_work(ground, len(sheet.wavenumbers)), _Work(couplings)]


def scan_cost(scenario: Scenario) -> Cost:
    scene_of(scenario)  # refuses what this solver cannot take
    works = []
    for band in bands(scenario.frequencies(), scenario.solver.fem):
        sheet = sheet_for(scenario, band)
        if sheet:
            works += _coupled_work(scenario, band, sheet)
        else:
            works.append(_single_mesh_work(scenario, band))
    largest = max(work.unknowns for work in works)
    seconds = _START_SECONDS + sum(work.seconds for work in works)
    return Cost(f"{round(largest, -2):,.0f} unknowns", seconds, _START_BYTES + max(work.bytes for work in works))
