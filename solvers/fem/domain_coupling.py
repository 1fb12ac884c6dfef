"""A scan from two solves: the guide and the ground are reduced once each, and coupled on a sheet between them.

The guide's falling field equals that of a current on the sheet. That current is tapered off beyond the scene, and
expanded in sines, which are the ground's loads. Moving the guide only turns the phases of its plane waves.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import erfc

from gprbed.geometries import Geometry, Layout, Mesh, RefinementPoints, Slab
from gprbed.geometries.base import Complexes, Reals

from ..jobs.cache import Arrays
from .direct import Radiation
from .helmholtz import assemble
from .layouts import NO_POINTS, Band, FemProblem, frame_around, metal_floor, scene_bounds
from .plane_waves import Spectrum
from .space import FunctionSpace
from .sweep import sweep

SHEET = "sheet"
# A narrow gap or a wide band needs many sines, which only a long scan repays: sines, and the fewest positions.
_BREAK_EVEN = ((90, 170, 171, 320, 321), (1, 12, 60, 110, 1e9))
_TAPER = 1.3  # in longest wavelengths; a longer taper disturbs the field less, and widens the ground's mesh
_TAPER_PER_RISE = 0.8  # m more for each m from the sheet up to the highest aperture, whose beam is wider
_MARGIN_PER_RISE = 0.3  # m of untapered sheet beyond the scene, for the same
_TAPER_STEEPNESS = 5  # the range of erfc's argument along the taper, which leaves 2e-4 at each end
# The taper spreads a plane wave over nearby wave numbers. These two are in radians over the taper's length.
_EXTRA_SINES = 8  # how far the sines go on beyond the steepest wave
_FULL_STRENGTH_SPREAD = 6  # how far beyond the travelling waves they still count as fully excited
# The sheet's height, in longest wavelengths. A narrow gap needs more sines, and a wide one a taller mesh.
_LEAST_GAP_OVER_METAL = 1 / 50  # nearer to bare metal, the guide is meshed with it
_LEAST_GAP = 1e-3  # likewise over any other scene
_ON_SURFACE_GAP = 0.35  # if an aperture is nearer than this to level ground, the sheet lies on its surface
_WIDEST_GAP = 1 / 4  # otherwise it lies no further than this under the lowest aperture
_LEAST_LIFT = 1 / 4  # and at least this share of the way up from the scene to that aperture
_REACH_STEPS_PER_METRE = 10  # the reach is rounded up, so that similar scans share the guide's cached solve


@dataclass(frozen=True)
class Sheet:
    """The level line on which guide and ground meet, with the length over which its current tapers at each end."""

    left: float
    right: float
    y: float
    taper: float
    spectrum: Spectrum
    bare: bool = False  # nothing lies under it, or only endless metal, so that the ground needs no mesh

    @cached_property
    def wavenumbers(self) -> Reals:
        """The sines' wave numbers."""
        step = np.pi / (self.right - self.left)
        return np.arange(step, self.spectrum.largest_kx + _EXTRA_SINES / self.taper, step)

    @cached_property
    def strengths(self) -> Reals:
        """How strongly the guide can excite each sine. The sweep spends less on the weak ones."""
        excess = np.maximum(self.wavenumbers - _FULL_STRENGTH_SPREAD / self.taper, 0) ** 2 - self.spectrum.highest**2
        return np.exp(-np.sqrt(np.maximum(excess, 0)) * self.spectrum.gap)

    def sines(self, x: Reals) -> Reals:
        return np.sqrt(2 / (self.right - self.left)) * np.sin(np.outer(x - self.left, self.wavenumbers))

    def loads(self, x: Reals) -> Reals:
        return self.sines(x) * self.strengths

    @cached_property
    def _analysis(self) -> tuple[Reals, Reals]:
        x, step = np.linspace(self.left, self.right, 2 * len(self.wavenumbers), retstep=True)
        to_end = np.minimum(x - self.left, self.right - x)
        window = erfc(_TAPER_STEEPNESS * (0.5 - to_end / self.taper)) / 2
        return x, (step * window[:, None] * self.sines(x) / self.strengths).T

    def expand(self, kx: Reals) -> Complexes:
        """Return the amounts of the loads in each tapered current exp(−j kx x), one a column."""
        x, analysis = self._analysis
        return analysis @ np.exp(-1j * np.outer(x, kx))


def find_sheet(scene: Geometry, band: Band, apertures: Reals, width: float, probes: Reals) -> Sheet | None:
    """Return a sheet between the scene and the apertures, or None where there is no room or the medium is lossy."""
    medium = scene.medium
    if medium.sigma or medium.debye or medium.mu_r != 1:
        return None
    wavelength = band.longest_wavelength(medium)
    lowest = apertures[:, 1].min()
    limits = medium.wavenumber(band.frequencies[[0, -1]]).real.tolist()
    is_bare = not scene.parts or (len(scene.parts) == 1 and metal_floor(scene) == 0)
    if is_bare and not len(probes):
        heights = apertures[:, 1] if scene.parts else np.array([wavelength])
        if heights.min() <= _LEAST_GAP_OVER_METAL * wavelength:
            return None
        spectrum = Spectrum(float(heights.min()), 2 * float(heights.max()) + width, *limits)
        return Sheet(0.0, 1.0, 0.0, 1.0, spectrum, bare=True)

    tops = [(part.shape.bounds()[1][1], isinstance(part.shape, Slab)) for part in scene.parts]
    top, is_level = max([*tops, (probes[:, 1].max(initial=-np.inf), False)])
    if is_level and lowest - top < _ON_SURFACE_GAP * wavelength:
        y = top
    else:
        y = max(top + _LEAST_LIFT * (lowest - top), lowest - _WIDEST_GAP * wavelength)
    if lowest - y < _LEAST_GAP * wavelength:
        return None

    rise = apertures[:, 1].max() - y
    half_width = np.array([width / 2, 0])
    lower, upper = scene_bounds(scene, np.vstack([apertures - half_width, apertures + half_width, probes]))
    taper = _TAPER * wavelength + _TAPER_PER_RISE * rise
    left = lower[0] - _MARGIN_PER_RISE * rise - taper
    right = upper[0] + _MARGIN_PER_RISE * rise + taper
    reach = max(apertures[:, 0].max() - left, right - apertures[:, 0].min()) + rise
    rounded_reach = np.ceil(_REACH_STEPS_PER_METRE * reach) / _REACH_STEPS_PER_METRE
    spectrum = Spectrum(round(float(lowest - y), 9), float(rounded_reach), *limits)
    sine_count = (right - left) * spectrum.largest_kx / np.pi
    if len(apertures) < np.interp(sine_count, *_BREAK_EVEN):
        return None
    return Sheet(float(left), float(right), float(y), float(taper), spectrum)


def ground_problem(scene: Geometry, band: Band, sheet: Sheet, probes: Reals = NO_POINTS) -> FemProblem:
    ends = ((sheet.left, sheet.y), (sheet.right, sheet.y))
    frame = frame_around(scene, band, np.vstack([ends, probes]))
    size = sheet.spectrum.gap * band.sizing.coarseness
    spots = RefinementPoints(np.linspace(ends[0], ends[1], int(2 * (sheet.right - sheet.left) / size) + 2), size)
    return FemProblem(Layout(scene, frame, band.sizing, {SHEET: (ends,)}, (spots,)), band)


def solve_ground(problem: FemProblem, mesh: Mesh, sheet: Sheet, probes: Reals) -> Arrays:
    """Return by frequency the `reactions` among the sheet's loads, and their fields at the probes."""
    band = problem.band
    space = FunctionSpace(mesh, band.settings.order)
    system = assemble(space, problem)
    loads = space.line_loads(SHEET, sheet.loads)
    reactions, probed = sweep(system, loads, space.probes(probes), band.frequencies, band.settings.tolerance)
    return {"reactions": reactions, "probed": probed}


def couple_domains(
    guide: Arrays, ground: Arrays | None, sheet: Sheet, wavenumbers: Reals, apertures: Reals
) -> Radiation:
    """Return S11 and the fields at each aperture, summing every bounce between the guide and the ground.

    Without `ground`, the sheet lies on endless metal.
    """
    patterns = guide["patterns"]
    rises, level = np.unique(apertures[:, 1] - sheet.y - sheet.spectrum.gap, return_inverse=True)
    responses, fields = [], []
    for step, (wavenumber, own) in enumerate(zip(wavenumbers, guide["reactions"], strict=True)):
        kx, ky, weights = sheet.spectrum.waves(wavenumber)
        falling = weights * np.exp(-1j * np.outer(rises, ky))
        # The ground's reactions include the current's own field, which is no echo.
        mirror_echo = falling**2 / (-2j * ky * weights)
        returned = ((patterns[::-1].T * mirror_echo[:, None]) @ patterns)[level]
        if ground is not None:
            moved = falling[level] * np.exp(1j * np.outer(apertures[:, 0], kx))
            by_wave = patterns[:, :, None] * sheet.expand(kx).T[:, None]
            currents = np.tensordot(moved, by_wave, 1)  # by position, pattern and sine
            returned += np.tensordot(currents, ground["reactions"][step], 1) @ currents.swapaxes(1, 2)
        radiated = np.linalg.solve(np.eye(len(own) - 1) - own[1:, 1:] @ returned, own[None, 1:, :1])
        responses.append(own[0, 0] - 1 + (own[:1, 1:] @ returned @ radiated)[:, 0, 0])
        if ground is None:
            fields.append(np.zeros((len(apertures), 0)))
        else:
            fields.append((radiated * currents).sum(axis=1) @ ground["probed"][step].T)
    return Radiation(np.array(responses), np.array(fields))


def free_space_s11(guide: Arrays, count: int) -> Radiation:
    """Return S11 at `count` positions with nothing in front of the guide."""
    responses = np.repeat(guide["reactions"][:, 0, :1] - 1, count, axis=1)
    return Radiation(responses, np.zeros((*responses.shape, 0)))
