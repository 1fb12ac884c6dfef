"""Ray-based 3-D tomography of a survey made above the ground (Gennarelli et al. 2023)."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from gprbed.geometries import Antenna, Dipole
from gprbed.geometries.base import C0, Complexes, InputError, Reals, public, warn, wavenumber
from gprbed.harness.data import Estimate, Survey, SurveyLike, finite_survey
from gprbed.harness.numerics.noise import noise_rms, rms
from gprbed.harness.numerics.peaks import peak_point
from gprbed.scenarios import MethodSettings, Range, Setup, Surroundings, Sweep, Tomography, axis_values, check_limit
from gprbed.solvers.jobs.job import Job

from ...judge import Candidate, judge
from ...processing.signals import centre_frequency
from ..image import Image
from .clutter import choose_clutter, echo_spectra, usable_frequencies
from .lanczos import filtered_data
from .pseudo3d import line_axis, pseudo_3d
from .ray_convolution import Convolution
from .ray_svd import decompose, operator_bytes
from .rays import RayModel, Voxels

_LARGEST_SVD_BYTES = 8e8  # for a larger operator, the method "auto" is the iterative one
_LOWEST_HEIGHT = 1e-3  # m; rays from an antenna on the ground start here
_ABOVE_NOISE = 4.5  # the matched echo of the peak over the noise; noise alone reaches 3.5 among 100,000 voxels
_NOTES = {
    "gate": "A time gate takes away the direct wave and the surface's echo; the background is not used.",
    "measured": "The scene as measured without its targets is subtracted.",
    "mean": "The mean trace is subtracted.",
    "none": "Tomography itself removes no clutter.",
    "tsvd": "Truncated SVD keeps {singular_values} singular values.",
    "iterative": "The matrix-free solver took {iterations} steps.",
    "pseudo-3d": "Each line is imaged on its own, in 2-D.",
}
_VOXELS_PER_WAVELENGTH = 4  # at least, by default
_DEPTH_WAVELENGTHS = 5  # the default depth, in shortest wavelengths in the ground
_LEAST_HEIGHT_PHASE = 1.5  # rad: about a quarter of a wavelength, under which rays describe an antenna badly


@dataclass(frozen=True)
class TomographyProblem:
    """The operator and its voxels, with every setting that was left out filled in."""

    model: RayModel
    voxels: Voxels
    steps: Reals  # a voxel's edges along x, y and z, m
    band: Reals  # Hz
    method: str
    range_db: float

    def weighted(self, spectra: Complexes) -> Complexes:
        """Return responses by frequency and position as the operator's data, whose unknown is then the contrast."""
        in_ground = self.model.index * self.model.wavenumbers
        born = 6j * np.pi / wavenumber(self.band) * in_ground**2 * self.steps.prod() / (4 * np.pi) ** 2
        return np.asarray(spectra * (self.model.weights / born)[:, None])

    def as_image(self, values: Reals, **attrs: str | int | float) -> xr.DataArray:
        coords = {name: (name, getattr(self.voxels, name), {"units": "m"}) for name in "zyx"}
        return xr.DataArray(values.reshape(self.voxels.shape).astype(float), coords, tuple("zyx"), "image", attrs)


def _permittivities(setup: Setup, frequency: float) -> tuple[float, float]:
    """Return the relative permittivity above the surface and under it. The rays know no loss."""
    given = setup.imaging.tomography.eps_r
    layers = list(setup.layers.values())
    above = setup.scene.medium
    below = layers[0].material if layers else setup.scene.floor or above
    if given is None and (not setup.scene.layers_known or setup.palette[below].metal):
        raise InputError("tomography needs the ground's permittivity; set imaging.tomography.eps_r")
    upper, lower = (float(setup.palette[name].permittivity(frequency).real) for name in (above, below))
    if (given or lower) < upper:
        raise InputError(f"tomography needs a ground that is denser than the medium above it, whose eps_r is {upper:g}")
    return upper, given or lower


def _checked_positions(positions: Reals, antenna: Antenna) -> Reals:
    if not np.isfinite(positions).all():
        raise InputError("tomography needs each position's x, y and height, and the data do not give them all")
    lowest = abs(antenna.baseline[2]) / 2
    if positions[:, 2].min() < lowest - 1e-9:
        raise InputError(
            f"tomography needs antennas above the ground, but position {positions[:, 2].argmin()} has one under it;"
            " z points up from the surface"
        )
    return np.column_stack([positions[:, :2], np.maximum(positions[:, 2], lowest + _LOWEST_HEIGHT)])


def _round_down(length: float) -> float:
    """Return `length` cut down to 1, 2, 2.5 or 5 times a power of ten."""
    decade = 10.0 ** np.floor(np.log10(length))
    return float(max(factor for factor in (1, 2, 2.5, 5) if factor * decade <= length * 1.001) * decade)


def _voxel_ranges(settings: Tomography, positions: Reals, wavelength: float, index: float) -> list[Range]:
    """Return the ranges along x, y and z, for the shortest wavelength in the air."""
    level = _round_down(wavelength / _VOXELS_PER_WAVELENGTH)
    upright = _round_down(wavelength / index / _VOXELS_PER_WAVELENGTH)
    lower = np.floor(positions.min(axis=0) / level + 1e-6)
    upper = np.ceil(positions.max(axis=0) / level - 1e-6)
    x, y = (Range(start=float(level * lower[n]), stop=float(level * upper[n]), step=level) for n in range(2))
    z = Range(start=-upright * round(_DEPTH_WAVELENGTHS * wavelength / index / upright), stop=0.0, step=upright)
    return [settings.x or x, settings.y or y, settings.z or z]


def _thin_frequencies(usable: Reals, depth: float, index: float) -> Reals:
    """Return enough of the frequencies to tell apart all depths down to half as much again as `depth`."""
    if len(usable) < 2:
        return usable
    widest_step = C0 / (3 * index * max(depth, 1e-9))
    stride = int(min(widest_step / np.diff(usable).max() + 0.01, (len(usable) - 1) / 4))
    return usable[:: max(1, stride)]


def build_tomography_problem(
    positions: Reals, usable: Reals, setup: Setup, *, only_usable: bool = False
) -> TomographyProblem:
    """Return the problem for antennas at `positions` in m, whose data are good at the frequencies `usable` in Hz.

    With `only_usable`, the nearest of those stand in for the band's own.
    """
    if positions.shape[1] != 3:
        raise InputError("tomography needs positions [x, y, z], and these are 2-D; use another method for one line")
    if setup.antenna.reads_magnetic:
        raise InputError("tomography models a receiver of the electric field, and this one reads the magnetic field")
    settings = setup.imaging.tomography
    antenna = setup.antenna if setup.antenna.currents == "point" else Dipole()
    positions = _checked_positions(positions, antenna)
    if settings.band:
        check_limit("sweep points", settings.band.points, "imaging.tomography.band")
    band = settings.band.frequencies() if settings.band else usable
    if only_usable and settings.band:
        band = np.unique([usable[np.abs(usable - frequency).argmin()] for frequency in band])
    above, below = _permittivities(setup, float(band.mean()))
    index = float(np.sqrt(below / above))
    ranges = _voxel_ranges(settings, positions, C0 / band.max() / np.sqrt(above), index)
    check_limit("voxels", float(np.prod([float(len(axis)) for axis in ranges])), "imaging.tomography")
    voxels = Voxels(*map(axis_values, ranges))
    steps = np.array([axis.step for axis in ranges])
    band = band if settings.band else _thin_frequencies(band, -voxels.z[0], np.sqrt(below))
    weights = (band / band.max()) ** (3 if settings.weighting == "physical" else 0)
    model = RayModel(positions, antenna, index, wavenumber(band) * np.sqrt(above), weights)
    typical = np.median(positions[:, 2])
    if typical * model.wavenumbers.mean() < _LEAST_HEIGHT_PHASE:
        warn(f"tomography's rays assume antennas high above the ground; {typical:.3g} m is within a quarter wavelength")
    by_size = "tsvd" if operator_bytes(model, voxels) <= _LARGEST_SVD_BYTES else "iterative"
    method = by_size if settings.method == "auto" else settings.method
    return TomographyProblem(model, voxels, steps, band, method, settings.dynamic_range_db)


def _check_band(survey: Survey, setup: Setup) -> None:
    if (band := setup.imaging.tomography.band) is None:
        return
    held = survey.frequencies if survey.is_spectral else np.array([0, 0.5 / np.diff(survey.times).max(initial=1e-30)])
    if band.start < held.min() * (1 - 1e-9) or band.stop > held.max() * (1 + 1e-9):
        raise InputError(
            f"imaging.tomography.band ({band.start / 1e6:g} to {band.stop / 1e6:g} MHz) reaches beyond the data's"
            f" {held.min() / 1e6:g} to {held.max() / 1e6:g} MHz; narrow it, or set imaging.tomography.band=false"
        )


def prepare_tomography(survey: Survey, setup: Setup) -> tuple[TomographyProblem, str]:
    """Return the problem that a survey poses, and how its clutter is removed."""
    if survey.ports > 2:
        raise InputError(f"tomography takes one antenna pair that moves, not an array of {survey.ports}")
    _check_band(survey, setup)
    clutter = choose_clutter(survey, setup)
    usable = usable_frequencies(survey, clutter)
    ungated = survey.is_spectral and clutter != "gate"
    return build_tomography_problem(survey.positions, usable, setup, only_usable=ungated), clutter


def invert_iteratively(problem: TomographyProblem, data: Complexes) -> tuple[Complexes, Complexes, int]:
    """Return the solution by voxel, the filtered data whose focusing gives it, and the number of steps."""
    operator = Convolution.of(problem.model, problem.voxels)
    filtered, steps = filtered_data(lambda values: operator.forward(operator.adjoint(values)), data, problem.range_db)
    return operator.adjoint(filtered), filtered, steps


def tomography(survey: Survey, setup: Setup, job: Job) -> Image:
    lines = setup.imaging.tomography.lines
    problem, clutter = prepare_tomography(survey, setup)
    model, voxels = problem.model, problem.voxels
    data = problem.weighted(echo_spectra(survey, setup, problem.band, clutter))
    size = float(np.abs(data).max()) or 1.0  # single precision holds data of any units once they are scaled
    facts: dict[str, str | int] = {"method": problem.method, "clutter": clutter}
    if problem.method == "pseudo-3d":
        along = "xy".index(lines) if lines else line_axis(model.positions)
        values = pseudo_3d(model, voxels, data / size, problem.range_db, along)
    elif problem.method == "iterative":
        values, _, facts["iterations"] = invert_iteratively(problem, data / size)
    else:
        decomposition = decompose(model, voxels, problem.range_db, job)
        values = decomposition.invert(data / size)
        facts["singular_values"] = decomposition.kept
    array = problem.as_image(size * np.abs(values).astype(float), long_name="contrast", **facts)
    cleared = clutter == "measured" and "background" in survey.history.processing
    note = f"{_NOTES['none' if cleared else clutter]} {_NOTES[problem.method].format_map(facts)}"
    point = model.point_data(peak_point(array))
    noise = min(noise_rms(data / size), rms(data / size))
    matched = float(abs(np.vdot(point, data / size)) / (noise * np.linalg.norm(point) or 1e-30))
    if matched <= _ABOVE_NOISE:
        peak = Candidate(tuple(peak_point(array).tolist()), matched**2 - _ABOVE_NOISE**2, listed=False)
        return Image(array, f"{note} No echo stands out of the noise.", found=judge(Estimate(targets=()), [peak]))
    return Image(array, note)


@public
def tomographic_image(survey: SurveyLike, setup: Setup, job: Job | None = None) -> xr.DataArray:
    """Image the ground in 3-D from antennas above it, by linear inversion along rays.

    Parameters
    ----------
    survey
        Sweeps or traces over an area, with positions in m. Sweeps of two ports give their S21.
    setup
        The antenna and the ground. Time zero, the removal of clutter, the band and the voxels follow its
        `imaging.tomography`.
    job
        The workers and the cache.

    Returns
    -------
    xarray.DataArray
        The magnitude of the contrast (ε − ε_ground)/ε_ground by z, y and x in m. Its scale is that of the contrast only
        for weak targets, calibrated dipoles and no pulse.

    Examples
    --------
    >>> from gprbed.harness import load_scenario, simulate, tomographic_image
    >>> axis = {"start": 0.4, "stop": 1.6, "step": 0.2}
    >>> cavity = {"shape": "box", "centre": [1.0, 0.8, -0.5], "size": [0.1, 0.1, 0.1], "material": "air"}
    >>> changes = {"scan.x": axis, "scan.y": axis, "imaging.tomography.x": axis, "imaging.tomography.y": axis}
    >>> scenario = load_scenario("contactless-3d", changes | {"targets.cavity": cavity})
    >>> image = tomographic_image(simulate(scenario), scenario.setup())
    >>> spot = image[image.argmax(...)]
    >>> print(f"{spot.x:.1f} {spot.y:.1f} {spot.z:.1f}")
    1.0 0.8 -0.5
    """
    return tomography(finite_survey(survey), setup, job or Job()).array


def assumed_setup(survey: Survey, settings: MethodSettings) -> Setup:
    """Return the set-up that is taken for data that carry none: a dipole over ground of the given permittivity."""
    if settings.imaging.tomography.eps_r is None:
        raise InputError("tomography needs the ground's permittivity; give --eps-r, --velocity or --scenario")
    if survey.positions.shape[1] != 3:
        raise InputError("tomography needs positions in 3-D; give them with --x, --y and --height")
    band = survey.frequencies[[0, -1]] if survey.is_spectral else centre_frequency(survey) * np.array([0.5, 1.5])
    sweep = Sweep(start=float(band[0]) or float(band[1]) / 100, stop=float(band[1]), points=1)
    return Setup(antenna=Dipole(), sweep=sweep, scene=Surroundings(layers_known=False), imaging=settings.imaging)
