"""What a map shows: the discs that cover it best, or its connected patches."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft, ndimage
from scipy.optimize import least_squares

from gprbed.geometries import METAL, Material
from gprbed.geometries.base import Complexes, Mask, Reals
from gprbed.solvers.exact.discs import Disc

from .cells import ContrastMap, MapCells, siemens

_FAINT = 0.25  # share of the greatest strength below which a cell belongs to no patch
_WEAKEST_PATCH = 0.1  # share of the strongest patch's sum of squares below which a patch is clutter
_LEAST_COVER = 0.015  # share of the map's sum of squares that one more disc must cover
_DENSE = 10.0  # a contrast above which a dielectric may imitate a conductor
_METAL_LOSS = 30.0  # the loss, as a contrast, with which a map shows metal
_CONDUCTION_RATIO = 3  # the loss over the host's permittivity from which a material counts as a conductor
_TRIAL_RADII = 14  # sizes of circle that are tried as a start
_OWN_SHARE = 0.7  # of the best-covered cell's share, from which a cell gives a disc its material
_SMALLEST_RADIUS = 0.7  # cells
_FIT_TOLERANCE = 3e-3  # the relative gain at which the circles' fit ends: they are only a start
_FIT_STEPS = 15  # and its most evaluations
_JOINED_VARIATION = 0.3  # of the strength, along the line between two discs of one body
_CORE = 0.6  # of a patch's 90th percentile of strength, above which a cell lies in its core


def conducts(material: Material, host: Material, frequency: float) -> bool:
    """Tell whether conduction outweighs displacement, the host's too, several times over."""
    own = material.permittivity(frequency)
    return material.metal or bool(-own.imag > max(own.real, _CONDUCTION_RATIO * abs(host.permittivity(frequency))))


def _soft_discs(cells: MapCells, circles: Reals) -> Reals:
    """Return by cell and circle (x, y, radius) about how much of the cell lies in the circle."""
    distances = np.linalg.norm(cells.points[:, None] - circles[:, :2], axis=-1)
    return np.asarray((1 + np.tanh(2 * (circles[:, 2] - distances) / cells.size)) / 2)


@dataclass(frozen=True)
class MapReader:
    """A map, its host, and the frequency in Hz at which loss is weighed against permittivity."""

    found: ContrastMap
    host: Material
    frequency: float

    @cached_property
    def strength(self) -> Complexes:
        return self.found.strength(self.host, self.frequency)

    def material(self, chosen: Mask) -> Material:
        """Return the median material of some cells."""
        host = complex(self.host.permittivity(self.frequency))
        eps_r, sigma = (float(np.median(values[chosen])) for values in (self.found.eps_r, self.found.sigma))
        return Material(eps_r=max(host.real + eps_r, 1.0), sigma=max(sigma - host.imag * siemens(self.frequency), 0.0))

    def drawn(self, discs: Sequence[Disc], cells: MapCells) -> ContrastMap:
        """Return the map of some discs."""
        host = self.host.permittivity(self.frequency)
        contrast = np.zeros(len(cells), dtype=complex)
        for disc in sorted(discs, key=lambda disc: -disc.radius):
            own = disc.material.permittivity(self.frequency) - host
            share = _soft_discs(cells, np.array([[*disc.centre, disc.radius]]))[:, 0].round(1)
            contrast += share * ((-1j * _METAL_LOSS * abs(host) if disc.material.metal else own) - contrast)
        return ContrastMap(cells, contrast.real, -contrast.imag * siemens(self.frequency))

    def _best_circle(self, values: Complexes) -> Reals:
        """Return the circle whose mean explains most of the values."""
        cells = self.found.cells
        radii = np.geomspace(1.1, np.sqrt(len(cells)) / 1.5, _TRIAL_RADII)
        offsets = np.arange(-int(radii[-1]), int(radii[-1]) + 1)
        circles = np.hypot(offsets[:, None], offsets) < radii[:, None, None]
        shape = [fft.next_fast_len(size + len(offsets)) for size in cells.shape]
        reach = offsets[-1]
        sums = fft.ifft2(fft.fft2(cells.picture(values), shape) * fft.fft2(circles, shape))[:, reach:, reach:]
        scores = np.abs(sums[:, *cells.pixels]) / np.sqrt(circles.sum(axis=(1, 2)))[:, None]
        size, cell = np.unravel_index(scores.argmax(), scores.shape)
        return np.array([*cells.points[cell], radii[size] * cells.size])

    def _discs(self, circles: Reals) -> list[Disc]:
        """Give each circle the material of the cells that no smaller one covers."""
        shares = _soft_discs(self.found.cells, circles)
        discs = []
        for (x, y, radius), share in zip(circles, shares.T, strict=True):
            own = share * np.prod(1 - shares[:, circles[:, 2] < radius], axis=1)
            material = self.material(own >= _OWN_SHARE * own.max())
            metal = conducts(material, self.host, self.frequency)
            discs.append(Disc((float(x), float(y)), float(radius), METAL if metal else material))
        return discs

    def _unexplained(self, circles: Reals) -> Complexes:
        shapes = _soft_discs(self.found.cells, circles.reshape(-1, 3))
        if not shapes.size:
            return self.strength
        return np.asarray(self.strength - shapes @ np.linalg.lstsq(shapes, self.strength, rcond=1e-3)[0])

    def _add_circle(self, circles: Reals) -> tuple[float, Reals]:
        """Add a circle and move them all to cover the map; return the share that they leave of it, and them."""
        cells = self.found.cells
        start = np.vstack([circles, self._best_circle(self._unexplained(circles))]) / cells.size
        lower = np.tile([*cells.indices.min(axis=0) - 1, _SMALLEST_RADIUS], len(start))
        upper = np.tile([*cells.indices.max(axis=0) + 1, np.sqrt(len(cells)) + 1], len(start))
        fit = least_squares(
            lambda scaled: self._unexplained(scaled * cells.size).view(float),
            np.clip(start.ravel(), lower, upper),
            bounds=(lower, upper),
            ftol=_FIT_TOLERANCE,
            max_nfev=_FIT_STEPS,
        )
        return 2 * fit.cost / np.sum(np.abs(self.strength) ** 2), fit.x.reshape(-1, 3) * cells.size

    def covers(self, most: int) -> list[list[Disc]]:
        """Return the one, two, … discs that cover the map best, for as long as another one helps."""
        covers: list[list[Disc]] = []
        circles = np.zeros((0, 3))
        before = 1.0
        while len(circles) < most:
            left, circles = self._add_circle(circles)
            for _ in range(len(circles) - 1):  # an early circle may straddle two bodies, so each is placed anew
                left, circles = min(
                    (left, np.roll(circles, -1, axis=0)), self._add_circle(circles[1:]), key=lambda pair: pair[0]
                )
            if covers and left > before - _LEAST_COVER:
                break
            covers.append(self._discs(circles))
            before = left
        return covers

    def missing(self, discs: Sequence[Disc]) -> Disc:
        """Return the disc that the map shows most clearly beyond these."""
        shown = self.drawn(discs, self.found.cells).strength(self.host, self.frequency)
        return self._discs(self._best_circle(self.strength - shown)[None])[0]

    def joins(self, one: Disc, other: Disc) -> bool:
        """Tell whether the map runs on at much the same strength from one disc's centre to the other's."""
        line = self.found.cells.sample(self.strength, np.linspace(one.centre, other.centre, 20))
        return bool(np.abs(line - line[0]).max() < _JOINED_VARIATION * np.abs(line).max())

    def contrast(self, patch: Disc) -> complex:
        """Return (ε − ε_host) / |ε_host|."""
        host = complex(self.host.permittivity(self.frequency))
        return (complex(patch.material.permittivity(self.frequency)) - host) / abs(host)

    def is_opaque(self, patch: Disc) -> bool:
        """Tell whether a patch is mainly loss, and enough of it to stop a wave."""
        contrast = self.contrast(patch)
        decay = -(patch.material.wavenumber(self.frequency) - self.host.wavenumber(self.frequency)).imag
        return bool(-contrast.imag > abs(contrast.real) and 2 * patch.radius * decay > 1)

    def may_be_metal(self, patch: Disc) -> bool:
        """Tell whether a patch is opaque, or so dense that it may imitate a conductor."""
        return self.is_opaque(patch) or abs(self.contrast(patch)) > _DENSE

    def patches(self) -> list[Disc]:
        """Return each connected patch as the disc of the same centroid and area, the strongest first."""
        cells = self.found.cells
        strength = np.abs(self.strength)
        picture = cells.picture(strength)
        occupied = picture > _FAINT * strength.max()
        labels, count = ndimage.label(ndimage.binary_dilation(occupied, iterations=2))  # a thin wall may show as beads
        found = []
        for label in range(1, count + 1):
            patch = occupied & (labels == label)
            core = patch & (picture > _CORE * np.percentile(picture[patch], 90))
            inside = ndimage.binary_fill_holes(core)
            x, y = (np.argwhere(inside).mean(axis=0) + cells.corner) * cells.size
            radius = float(cells.size * np.sqrt(inside.sum() / np.pi))
            disc = Disc((float(x), float(y)), radius, self.material(core[cells.pixels]))
            found.append((float(np.sum(picture[core] ** 2)), disc))
        found.sort(key=lambda pair: -pair[0])
        return [disc for weight, disc in found if weight > _WEAKEST_PATCH * found[0][0]]
