"""A scan from two solves: the guide and the ground are reduced once each, and joined on a sheet between them.

The guide's falling field equals that of a current on the sheet. That current is tapered off beyond the scene, and
expanded in sines, which are the ground's loads. Moving the guide only turns the phases of its plane waves.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import erfc

from gprbed.geometries import Geometry, Layout, Mesh, Slab, Spots
from gprbed.geometries.base import Complexes, Reals

from ..jobs.cache import Arrays
from .direct import Radiation
from .helmholtz import assemble
from .layouts import NOWHERE, Band, FemProblem, frame_around, metal_floor, scene_bounds
from .plane_waves import Spectrum
from .space import FunctionSpace
from .sweep import sweep

SHEET = "sheet"
# A narrow gap or a wide band needs many sines, which only a long scan repays: sines, and the fewest positions.
_BREAK_EVEN = ((90, 170, 171, 320, 321), (1, 12, 60, 110, 1e9))
_TAPER = 1.3  # in longest wavelengths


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
    def rates(self) -> Reals:
        """The sines' wave numbers."""
        step = np.pi / (self.right - self.left)
        return np.arange(step, self.spectrum.steepest + 8 / self.taper, step)

    @cached_property
    def strengths(self) -> Reals:
        """How strongly the guide can excite each sine. The sweep spends less on the weak ones."""
        excess = np.maximum(self.rates - 6 / self.taper, 0) ** 2 - self.spectrum.highest**2
        return np.exp(-np.sqrt(np.maximum(excess, 0)) * self.spectrum.gap)

    def sines(self, x: Reals) -> Reals:
        return np.sqrt(2 / (self.right - self.left)) * np.sin(np.outer(x - self.left, self.rates))

    def loads(self, x: Reals) -> Reals:
        return self.sines(x) * self.strengths

    @cached_property
    def _analysis(self) -> tuple[Reals, Reals]:
        x, step = np.linspace(self.left, self.right, 2 * len(self.rates), retstep=True)
        window = erfc(5 * (0.5 - np.minimum(x - self.left, self.right - x) / self.taper)) / 2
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
    wavelength, lowest = band.longest_wavelength(medium), apertures[:, 1].min()
    limits = medium.wavenumber(band.frequencies[[0, -1]]).real.tolist()
    if not len(probes) and (not scene.parts or (len(scene.parts) == 1 and metal_floor(scene) == 0)):
        heights = apertures[:, 1] if scene.parts else np.array([wavelength])
        spectrum = Spectrum(float(heights.min()), 2 * float(heights.max()) + width, *limits)
        return Sheet(0.0, 1.0, 0.0, 1.0, spectrum, bare=True) if heights.min() > wavelength / 50 else None
    tops = [(part.shape.bounds()[1][1], isinstance(part.shape, Slab)) for part in scene.parts]
    top, is_level = max([*tops, (probes[:, 1].max(initial=-np.inf), False)])
    y = top if is_level and lowest - top < 0.35 * wavelength else max(top + (lowest - top) / 4, lowest - wavelength / 4)
    if lowest - y < 1e-3 * wavelength:
        return None
    rise, half = apertures[:, 1].max() - y, np.array([width / 2, 0])
    lower, upper = scene_bounds(scene, np.vstack([apertures - half, apertures + half, probes]))
    taper = _TAPER * wavelength + 0.8 * rise
    left, right = lower[0] - 0.3 * rise - taper, upper[0] + 0.3 * rise + taper
    reach = max(apertures[:, 0].max() - left, right - apertures[:, 0].min()) + rise
    spectrum = Spectrum(round(float(lowest - y), 9), float(np.ceil(10 * reach) / 10), *limits)
    sheet = Sheet(float(left), float(right), float(y), float(taper), spectrum)
    return sheet if len(apertures) >= np.interp((right - left) * spectrum.steepest / np.pi, *_BREAK_EVEN) else None


def ground_problem(scene: Geometry, band: Band, sheet: Sheet, probes: Reals = NOWHERE) -> FemProblem:
    ends = ((sheet.left, sheet.y), (sheet.right, sheet.y))
    frame = frame_around(scene, band, np.vstack([ends, probes]))
    size = sheet.spectrum.gap * band.sizing.coarseness
    spots = Spots(np.linspace(ends[0], ends[1], int(2 * (sheet.right - sheet.left) / size) + 2), size)
    return FemProblem(Layout(scene, frame, band.sizing, {SHEET: (ends,)}, (spots,)), band)


def solve_ground(problem: FemProblem, mesh: Mesh, sheet: Sheet, probes: Reals) -> Arrays:
    """Return by frequency the `reactions` among the sheet's loads, and their fields at the probes."""
    band, space = problem.band, FunctionSpace(mesh, problem.band.settings.order)
    system, loads = assemble(space, problem), space.line_loads(SHEET, sheet.loads)
    reactions, probed = sweep(system, loads, space.probes(probes), band.frequencies, band.settings.tolerance)
    return {"reactions": reactions, "probed": probed}


def join(guide: Arrays, ground: Arrays | None, sheet: Sheet, wavenumbers: Reals, apertures: Reals) -> Radiation:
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
        returned = ((patterns[::-1].T * (falling**2 / (-2j * ky * weights))[:, None]) @ patterns)[level]
        if ground is not None:
            moved = falling[level] * np.exp(1j * np.outer(apertures[:, 0], kx))
            by_wave = patterns[:, :, None] * sheet.expand(kx).T[:, None]
            currents = np.tensordot(moved, by_wave, 1)  # by position, pattern and sine
            returned += np.tensordot(currents, ground["reactions"][step], 1) @ currents.swapaxes(1, 2)
        radiated = np.linalg.solve(np.eye(len(own) - 1) - own[1:, 1:] @ returned, own[None, 1:, :1])
        responses.append(own[0, 0] - 1 + (own[:1, 1:] @ returned @ radiated)[:, 0, 0])
        fields.append(
            np.zeros((len(apertures), 0))
            if ground is None
            else (radiated * currents).sum(axis=1) @ ground["probed"][step].T
        )
    return Radiation(np.array(responses), np.array(fields))


def unopposed(guide: Arrays, count: int) -> Radiation:
    """Return S11 at `count` positions with nothing in front of the guide."""
    responses = np.repeat(guide["reactions"][:, 0, :1] - 1, count, axis=1)
    return Radiation(responses, np.zeros((*responses.shape, 0)))
