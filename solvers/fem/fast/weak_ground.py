"""Weakly irregular ground, as level layers and their small contrasts. `born.py` gives the echo of those."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import fft

from gprbed.geometries import Geometry, Material, Part, Realisation, Slab, electric_table
from gprbed.geometries.base import C0, Complexes, InputError, Integers, Reals
from gprbed.scenarios import Scenario, check_limit

from ...numerics.fourier import ramp
from .outline import frame_of

_FADE = 0.2  # of the modelled ground's reach, over which its contrasts then fade out, so that its end gives no echo
_USUAL_PERIODS = 16  # shortest periods over which the echoes are right, where no time window says how many
_SAMPLES_PER_FEATURE = 4  # along x, in the finest scale of a random field
_SPARE_NODES = 3  # of a panel's Gauss rule, beyond the π/2 for each period that it needs in the limit
_MOST_PANEL_PHASE = 80.0  # rad across a panel, which bounds the size of the arrays
# Where first order ends.
_MOST_SPREAD = 0.1  # the relative error of its echo is two to three times the spread
_MOST_PHASE = np.pi / 4  # rad RMS that the heterogeneity adds on the way down and back: an eighth of a wavelength
_MOST_HEIGHT_PHASE = _MOST_SLOPE = 0.3  # the usual limits of the small-perturbation method
_MOST_NEARNESS = 0.15  # RMS height over the distance from the antennas, which is about the relative error of its echo


class Panel(NamedTuple):
    """Contrasts at a few heights in one medium, as Fourier coefficients along x times the heights' weights in m."""

    medium: int
    heights: Reals
    spectra: Complexes  # by height and wave number; for a volume, then by column of `electric_table`
    is_face: bool = False  # whether they are the heights of the bumps on the medium's top


def _smooth(part: Part) -> Part:
    return replace(part, material=part.material.replace(heterogeneity=None), roughness=None)


def _refusals(scene: Geometry) -> Iterator[str]:
    if scene.dimensions != 2:
        yield "the scene is described in 3-D, so its ground varies along y too; describe it in 2-D"
    if scene.medium.heterogeneity:
        yield "scene.medium, which holds the antennas, is heterogeneous"
    above = scene.medium
    for part in scene.parts:
        if part.role == "target":
            if part.is_irregular:
                yield f"{part.name} is irregular itself"
            continue
        if not _smooth(part).is_level_layer:
            yield f"{part.name} is no endless, level layer"
        if part.roughness and (part.material.metal or part.material.mu_r != above.mu_r):
            yield f"the rough top of {part.name} is metal, or changes the permeability"
        above = part.material


@dataclass(frozen=True)
class WeakGround:
    scene: Geometry  # without its targets
    seed: int
    lower: Reals  # the corners in m of the section's box that holds the antennas at all their positions
    upper: Reals
    highest: float  # frequency, Hz
    window: float | None  # s: how late clutter is wanted

    @cached_property
    def layers(self) -> list[Part]:
        """Those that a wave reaches, and any metal under them."""
        parts = list(self.scene.parts)
        return parts[: next((n + 1 for n, part in enumerate(parts) if part.material.metal), None)]

    @cached_property
    def media(self) -> list[Material]:
        """The smooth media from the top down. The scene's own goes on under a last layer that ends."""
        found = [self.scene.medium, *(_smooth(part).material for part in self.layers)]
        return found if len(found) > len(self.faces) else [*found, self.scene.medium]

    @cached_property
    def faces(self) -> Reals:
        """The heights in m between the media."""
        heights = [*(part.shape.bounds()[1][1] for part in self.layers), self.layers[-1].shape.bounds()[0][1]]
        return np.array(heights)[np.isfinite(heights)]

    @cached_property
    def _reach(self) -> tuple[float, float]:
        """How deep and how far beside the antennas the ground is modelled, in m. The mesh would hold as much."""
        corners = np.array([self.lower, self.upper])
        frame = frame_of(replace(self.scene, edges=None), corners, corners, C0 / self.highest, 0, self.window, False)
        return -frame.lower[1], self.lower[0] - frame.lower[0]

    @property
    def duration(self) -> float:
        """The time in s within which the echoes are right."""
        return self.window or _USUAL_PERIODS / self.highest

    @cached_property
    def period(self) -> float:
        """The length in m after which the Fourier series repeat the ground and the antennas."""
        width = self.upper[0] - self.lower[0] + 2 * (1 + _FADE) * self._reach[1]
        return float(max(width, C0 * self.duration))

    @cached_property
    def _finest(self) -> float:
        """The size in m of the contrasts' smallest features, of which their fading at the sides is one."""
        sizes = [part.roughness.correlation_length for part in self.layers if part.roughness]
        sizes += [part.material.heterogeneity.finest for part in self.layers if part.material.heterogeneity]
        return min([*sizes, _FADE * self._reach[1]])

    @cached_property
    def orders(self) -> Integers:
        """The contrasts' wave numbers along x, in steps of 2π over the period."""
        most = int(np.ceil(self.period / self._finest))
        return np.arange(-most, most + 1)

    def _panel_heights(self, part: Part) -> Iterator[tuple[Reals, Reals]]:
        """Yield Gauss nodes and weights down a layer, in panels that grow with their distance from the antennas."""
        (_, bottom), (_, top) = part.shape.bounds()
        bottom = max(bottom, -(1 + _FADE) * self._reach[0])
        rate = 2 * abs(part.material.wavenumber(self.highest)) + 2 * np.pi / self._finest
        while top > bottom:
            end = max(top - min(self.lower[1] - top, _MOST_PANEL_PHASE / rate), bottom)
            nodes, weights = np.polynomial.legendre.leggauss(int(np.ceil(rate * (top - end) / 4)) + _SPARE_NODES)
            yield top - (top - end) * (nodes + 1) / 2, weights * (top - end) / 2
            top = end

    @cached_property
    def _volumes(self) -> list[tuple[int, Reals, Reals]]:
        """Each panel's medium, heights and weights."""
        uneven = [(n, p) for n, p in enumerate(self.layers, 1) if p.material.heterogeneity and not p.material.metal]
        return [(number, *rule) for number, part in uneven for rule in self._panel_heights(part)]

    @property
    def size(self) -> int:
        """The number of contrasts."""
        rough = sum(bool(part.roughness) for part in self.layers)
        return len(self.orders) * (rough + sum(len(heights) for _, heights, _ in self._volumes))

    def panels(self) -> Iterator[Panel]:
        """Yield the contrasts of the ground that the seed makes."""
        check_limit("voxels", self.size, "the ground's fine structure")
        depth, beside = self._reach
        count = _SAMPLES_PER_FEATURE * len(self.orders) // 2
        x = (self.lower[0] + self.upper[0]) / 2 + self.period * (np.arange(count) / count - 0.5)
        outside = np.maximum(self.lower[0] - x, x - self.upper[0])
        fade = 1 - ramp((outside / beside - 1) / _FADE)
        shift = np.exp(-2j * np.pi * self.orders * x[0] / self.period)
        realisation = Realisation(self.scene, self.seed, [x])

        def along_x(values: Reals) -> Complexes:
            return np.asarray(fft.fft(values * fade, norm="forward")[..., self.orders] * shift)

        for number, part in enumerate(self.layers, start=1):
            if part.roughness:
                within = self.scene.within_edges(np.column_stack([x, 0 * x]))[:, 0]
                bumps = realisation.roughness_height(part, [within])
                yield Panel(number, self.faces[[number - 1]], along_x(bumps[None]), is_face=True)
        smooth = electric_table(self.media, self.scene.taus)
        for number, heights, weights in self._volumes:
            contrasts = (realisation.values(number, [x, heights]) - smooth[number]).T
            faded = weights * (1 - ramp((-heights / depth - 1) / _FADE))
            yield Panel(number, heights, np.moveaxis(along_x(contrasts) * faded[:, None], 0, -1))

    def doubts(self, frequency: float) -> Iterator[str]:
        """Yield each reason why first order may not hold, for echoes of this usual frequency in Hz."""
        variance = 0.0
        for part, above in zip(self.layers, self.media, strict=False):
            wavenumber = abs(part.material.wavenumber(frequency))
            (_, bottom), (_, top) = part.shape.bounds()
            if uneven := part.material.heterogeneity:
                thickness = max(top - max(bottom, -self._reach[0]), 0)
                variance += (wavenumber * uneven.spread) ** 2 * np.sqrt(np.pi) * uneven.correlation_length * thickness
                if uneven.spread > _MOST_SPREAD:
                    yield f"{part.name} has a spread of over {_MOST_SPREAD:g}"
            if rough := part.roughness:
                if rough.rms * max(wavenumber, abs(above.wavenumber(frequency))) > _MOST_HEIGHT_PHASE:
                    yield f"the bumps of {part.name} are over {_MOST_HEIGHT_PHASE:g} rad high at {frequency:.3g} Hz"
                if np.sqrt(2) * rough.rms / rough.correlation_length > _MOST_SLOPE:
                    yield f"the bumps of {part.name} have slopes of over {_MOST_SLOPE:g}"
                if rough.rms > _MOST_NEARNESS * (self.lower[1] - top):
                    yield f"the bumps of {part.name} are over {_MOST_NEARNESS:g} of its distance from the antennas"
        if variance > _MOST_PHASE**2:
            yield f"the heterogeneity shifts the deepest echoes by {np.sqrt(variance):.1f} rad at {frequency:.3g} Hz"


def _is_weak(scenario: Scenario, scene: Geometry) -> bool:
    return scenario.solver.fem.first_order and scene.is_seeded


def meshed_scene(scenario: Scenario) -> Geometry:
    """Return the whole scene, less what is taken to first order; or raise an InputError if that cannot be."""
    scene = scenario.whole_scene()
    if not _is_weak(scenario, scene):
        return scene
    if refusal := next(_refusals(scene), None):
        raise InputError(f"solver.fem.first_order takes only level layers and uniform targets, but {refusal}")
    return replace(scene, parts=tuple(map(_smooth, scene.parts)))


def weak_ground(scenario: Scenario, points: Reals) -> WeakGround | None:
    """Return what `meshed_scene` leaves out, if anything, under dipoles at these rows [x, y, z] in m."""
    scene = scenario.whole_scene()
    if not _is_weak(scenario, scene):
        return None
    lower, upper = points.min(axis=0)[::2], points.max(axis=0)[::2]
    surface = scene.parts[0]
    assert isinstance(surface.shape, Slab)
    top = surface.shape.top[0] + (surface.roughness.reach if surface.roughness else 0)
    if lower[1] <= top:
        raise InputError(
            f"solver.fem.first_order needs the antennas above the ground, which reaches {1000 * top:g} mm; raise them"
        )
    window = scenario.pulse.window if scenario.pulse else None
    return WeakGround(scene.without_targets(), scenario.seed, lower, upper, scenario.sweep.stop, window)
