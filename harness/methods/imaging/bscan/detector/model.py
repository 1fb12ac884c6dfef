"""The echo of a small target under a flat surface, relative to the echo at its apex.

It is the product of the transmitter's and the receiver's field at the target's centre. Each field is a sum of plane
waves that cross the air under the antenna and are refracted at the surface.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gprbed.geometries.base import Complexes, Reals, decaying_root
from gprbed.solvers.numerics.fourier import ramp

from .section import BAND

FREQUENCIES = np.arange(*BAND, 1 / 13)[1:]  # an echo repeats after 13 periods, which is longer than its frame
USUAL_RADIUS = 0.16  # wavelengths in the ground: a bar at 1.6 GHz has 0.1, and a water main at 400 MHz 0.3
LONGEST_MOVEOUT = 7.0  # by which an echo's limbs end
_DAMPING = 0.25  # nepers a period, which smooths the sum over plane waves
_REPEAT = 16.0  # the distance at which that sum repeats the antenna
_DEPTHS = np.geomspace(0.01, 2000, 200)  # wavelengths in the ground
_RAY_SLOPES = np.sinh(np.linspace(0, 6, 240))  # tangents of the angles at which rays leave an antenna
_FAINTEST_BEAM = 6.0  # nepers
_SHALLOWEST = 0.2  # wavelengths in the ground: no centre is taken to lie higher


def turned(angles: Reals) -> Complexes:
    """Return exp(j·angles) in single precision, several times as fast as `np.exp` does."""
    single = angles.astype(np.float32)
    pairs = np.empty((*single.shape, 2), np.float32)
    pairs[..., 0], pairs[..., 1] = np.cos(single), np.sin(single)
    return pairs.view(np.complex64)[..., 0]


@dataclass(frozen=True)
class EchoModel:
    """The ground and the radar, as far as they shape a hyperbola."""

    index: float  # the ground's refractive index
    zero: float  # when the pulse leaves the transmitter
    height: float = 0.0
    offset: float = 0.0
    spreading: float = 1.0  # the power of the time by which limbs fade faster than a line source's; 1 for points
    fading: float = 0.15  # nepers a period: the ground's loss, less the radar's gain
    beam: float = 0.0  # the variance of the antenna's aperture along the line
    shielding: float = 0.0  # 0 for an antenna that radiates sideways too, 0.5 for a cardioid, and 1 for a cosine
    by_rays: bool = False  # whether the quickest ray stands for the sum of plane waves

    @property
    def wavelength(self) -> float:
        """That in the ground."""
        return 1 / self.index

    def _one_way(self, aside: Reals | float, depth: float) -> Reals:
        """Return the time from an antenna to a point, by the RMS velocity of the air and the ground (Dix 1955)."""
        down = self.height + self.index * depth
        return np.asarray(np.sqrt(down**2 + np.square(aside) * down / (self.height + depth / self.index)))

    def two_way(self, aside: Reals | float, depth: float) -> Reals:
        return self._one_way(aside - self.offset / 2, depth) + self._one_way(aside + self.offset / 2, depth)

    @cached_property
    def _apex_times(self) -> Reals:
        """The time of an echo's apex from each of the `_DEPTHS`."""
        depths = self.wavelength * _DEPTHS
        down = self.height + self.index * depths
        times = np.sqrt(4 * down**2 + self.offset**2 * down / (self.height + depths / self.index))
        return np.asarray(self.zero + np.maximum.accumulate(times))

    def depth(self, time: float) -> float:
        """Return the depth of a point whose echo has its apex at this time."""
        return self.wavelength * float(np.interp(time, self._apex_times, _DEPTHS))

    def centre_depth(self, time: float, radius: float) -> float:
        """Return the depth of a target whose top answers at this time. Its radius is in wavelengths in the ground."""
        return max(self.depth(time + 2 * radius), _SHALLOWEST * self.wavelength)

    def apparent_index(self, time: float) -> float:
        """Return the index of the plain hyperbola that has the curvature of an echo at this time."""
        depth = self.centre_depth(time, USUAL_RADIUS)
        aside = (depth + self.height) / 2 + self.wavelength / 2
        apex = max(time - self.zero, 0.5)
        limb = apex + self.two_way(aside, depth) - self.two_way(0.0, depth)
        return float(np.sqrt(limb**2 - apex**2) / (2 * aside))

    @cached_property
    def _plane_waves(self) -> tuple[Reals, Complexes, Complexes]:
        """The horizontal wave numbers; and by those and the frequency, the vertical ones and the waves' weights."""
        outer = 2 * np.pi * FREQUENCIES - 1j * _DAMPING
        step = 2 * np.pi / _REPEAT * min(self.index, 1.0)
        end = self.index * outer[-1].real
        across = np.arange(step / 2, end, step)[:, None]
        in_air = decaying_root((min(self.index, 1.0) * outer) ** 2 - across**2)
        in_ground = decaying_root((self.index * outer) ** 2 - across**2)
        entering = 2 / (in_air + in_ground)
        entering *= 1 - self.shielding * (1 - in_air / (min(self.index, 1.0) * outer))
        weights = entering * np.exp(-1j * in_air * self.height - self.beam * across**2 / 2)
        weights *= ramp(8 * (1 - across / end))
        return across[:, 0].astype(np.float32), in_ground.astype(np.complex64), weights.astype(np.complex64)

    def fields(self, aside: Reals, depth: float) -> Complexes:
        """Return an antenna's field at a point by distance aside and frequency, in a scale that varies with depth."""
        across, down, weights = self._plane_waves
        paths = np.float32(depth) * (down - down[0])
        waves = weights * np.exp(paths.imag) * turned(-paths.real)
        cosines = np.cos(np.outer(aside.astype(np.float32), across))
        return np.asarray((cosines @ waves.view(np.float32)).view(np.complex64))

    def _rays(self, aside: Reals, depth: float) -> tuple[Reals, Reals]:
        """Return the time of the quickest ray to a point by distance aside, and the sine of its angle in the air."""
        if not self.height or self.index <= 1:
            distances = np.hypot(aside, depth + self.height)
            return self.index * distances, self.index * aside / distances
        sines = _RAY_SLOPES / np.hypot(1, _RAY_SLOPES)
        cosines = np.sqrt(1 - (sines / self.index) ** 2)
        places = self.height * _RAY_SLOPES + depth * sines / (self.index * cosines)
        sine = np.interp(np.abs(aside), places, sines)
        down = self.height * np.sqrt(1 - sine**2) + depth * np.sqrt(self.index**2 - sine**2)
        return sine * np.abs(aside) + down, sine

    def _ray_fields(self, aside: Reals, depth: float) -> Complexes:
        """Return what `fields` does, by rays that spread in two dimensions."""
        times, sines = self._rays(aside, depth)
        later = times - times.min()
        sizes = np.exp(-_DAMPING * later) / np.sqrt(times)
        across = np.outer(sines, 2 * np.pi * FREQUENCIES).astype(np.float32)
        beams = np.exp(-np.minimum(self.beam / 2 * across**2, _FAINTEST_BEAM))
        return np.asarray(sizes[:, None].astype(np.float32) * beams * turned(-2 * np.pi * np.outer(later, FREQUENCIES)))

    def pattern(self, aside: Reals, depth: float) -> Complexes:
        """Return by distance aside and frequency the echo of a target at this depth, over that at its apex."""
        places = np.append(aside, 0.0)
        feeds = np.concatenate([places - self.offset / 2, places + self.offset / 2])
        fields = self._ray_fields(feeds, depth) if self.by_rays else self.fields(feeds, depth)
        echoes = fields[: len(places)] * fields[len(places) :]
        times = self.two_way(places, depth)
        moveout = np.minimum(times - times[-1], LONGEST_MOVEOUT)
        sizes = np.exp((_DAMPING - self.fading) * moveout) * (times[-1] / times) ** self.spreading
        sizes *= ramp((LONGEST_MOVEOUT - moveout) / 2)
        return np.asarray(echoes[:-1] * sizes[:-1, None].astype(np.float32) / echoes[-1])
