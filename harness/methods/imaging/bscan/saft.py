"""Synthetic-aperture focusing in time (Nakhkash 1999, eq. 2.4.2), with refraction at the surface."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from gprbed.geometries.base import C0, Complexes, Integers, Reals
from gprbed.harness.data import Survey, sample_interval
from gprbed.solvers.numerics.fourier import ramp

from ...processing.signals import analytic, analytic_adjoint
from .migration import Migration
from .travel import Rays

Weight = Callable[[Reals], Reals]  # of offsets from the surface under the antenna, as [x, up] or [x, y, up] in m
_SAMPLES_PER_PERIOD = 48  # the nearest sample is then within 4° of the true phase
_MANY_TRACES = 1500  # from which they are summed together
_PLACES_PER_PIXEL = 64  # traces within this part of a pixel share a table of times,
_LEVELS_PER_WAVELENGTH = 200  # if their heights agree to this part of a wavelength
_SAMPLES_AT_ONCE = 700_000  # of the traces that are summed together, which bounds the memory
_FADE_PARTS = 3  # the weight fades over the outermost of this many parts of the aperture


def cone(aperture: float, lift: float) -> Weight:
    """Return a weight that fades to 0 at `aperture` degrees from the vertical, as seen from `lift` m up."""

    def weight(offsets: Reals) -> Reals:
        angle = np.degrees(np.arctan2(np.linalg.norm(offsets[..., :-1], axis=-1), lift - offsets[..., -1]))
        return ramp(_FADE_PARTS * (1 - angle / aperture))

    return weight


def _group_traces(places: Reals, heights: Reals, level: float) -> dict[tuple[int, ...], list[int]]:
    """Group the traces that lie alike within their pixels, and equally high: they share one table of times."""
    within = np.rint((places - np.rint(places)) * _PLACES_PER_PIXEL)
    groups = defaultdict(list)
    for number, key in enumerate(np.column_stack([within, np.rint(heights / level)]).astype(int).tolist()):
        groups[tuple(key)].append(number)
    return groups


def _add_line(
    image: Complexes, values: Reals, members: Integers, starts: Integers, weights: Reals, sample: Integers, finer: int
) -> None:
    """Add many traces that share a table, whose first row falls on the pixels `starts`: one sparse product a row."""
    order = np.argsort(starts, kind="stable")
    count = finer * values.shape[1]
    depths = np.arange(weights.shape[1])
    tables = {
        row: sparse.csr_array((own[own != 0], (depths[own != 0], sample[row, own != 0])), (len(depths), count))
        for row, own in enumerate(weights)
        if own.any()
    }
    for piece in np.array_split(order, 1 + len(order) * count // _SAMPLES_AT_ONCE):
        first = int(starts[piece[0]])
        rows = starts[piece] - starts[piece[0]]
        stride = int(np.gcd.reduce(rows)) or 1
        gathered = sparse.csr_array((np.ones(len(piece), np.float32), (rows // stride, np.arange(len(piece)))))
        signals = np.ascontiguousarray(analytic(gathered @ values[members[piece]].astype(np.float32), finer).T)
        sums = np.zeros((len(depths), rows[-1] + len(weights)), np.complex64)
        for row, table in tables.items():
            sums[:, row : row + rows[-1] + 1 : stride] += (table @ signals.view(np.float32)).view(np.complex64)
        inside = slice(max(first, 0), max(min(first + sums.shape[1], len(image)), 0))
        image[inside] += sums[:, inside.start - first : inside.stop - first].T


@dataclass(frozen=True)
class _Table:
    """For traces that lie alike, the sample that each pixel around them reads, and its weight."""

    members: list[int]  # the traces
    corners: Integers  # by trace, the pixel on which the table starts
    samples: Integers  # by the pixel's place in the table, of the finely sampled trace
    weights: Reals

    def overlaps(self, sizes: Integers) -> Iterator[tuple[int, tuple[slice, ...], tuple[slice, ...]]]:
        """Yield each trace with the pixels that it reaches, in the image and in the table."""
        used = np.nonzero(self.weights.any(axis=-1))
        first, last = np.min(used, axis=1), np.max(used, axis=1) + 1
        for number, corner in zip(self.members, self.corners, strict=True):
            start = np.maximum(corner + first, 0)
            stop = np.maximum(np.minimum(corner + last, sizes), start)
            yield number, tuple(map(slice, start, stop)), tuple(map(slice, start - corner, stop - corner))


class Saft(Migration):
    """The mean of the traces, each read at its travel time, on the grid `axes` × `depths`.

    `ground` holds each trace's place on the one or two evenly spaced horizontal `axes`. All lengths are in m.
    """

    def __init__(
        self,
        traces: Survey,
        ground: Reals,
        axes: Sequence[Reals],
        depths: Reals,
        velocity: float,
        rays: Rays,
        weight: Weight,
    ) -> None:
        super().__init__(traces.total.shape, (*map(len, axes), len(depths)))
        self._times, self._heights = traces.times, traces.positions[:, -1]
        self._depths, self._velocity, self._rays, self._weight = depths, velocity, rays, weight
        self._finer = int(np.ceil(_SAMPLES_PER_PERIOD * rays.frequency * sample_interval(traces)))
        self._interval = sample_interval(traces) / self._finer
        self._steps = np.array([axis[1] - axis[0] for axis in axes])
        self._sizes = np.array(self.pixels[:-1])
        self._places = (ground - [axis[0] for axis in axes]) / self._steps

    def _table(self, members: list[int]) -> _Table:
        times, steps, sizes, rays = self._times, self._steps, self._sizes, self._rays
        pixels = np.rint(self._places[members]).astype(int)
        height = float(self._heights[members].mean())
        within = (self._places[members] - pixels).mean(axis=0)
        furthest = times[-1] / 2 * (self._velocity if rays.is_near(height) else C0)
        reach = np.minimum(furthest / steps + 2, sizes).astype(int)
        low = np.maximum(-reach, -pixels.max(axis=0))
        high = np.minimum(reach, sizes - pixels.min(axis=0))
        aside = [(np.arange(*span) - shift) * step for *span, shift, step in zip(low, high, within, steps, strict=True)]
        *grid, down = np.meshgrid(*aside, self._depths, indexing="ij")
        delay = rays.two_way(grid[0], grid[1] if len(grid) > 1 else 0.0, down, height, self._velocity)
        samples = np.rint((delay - times[0]) / self._interval).astype(np.intp)
        heard = (samples >= 0) & (samples <= self._finer * (len(times) - 1))
        weights = (self._weight(np.stack([*grid, -down], axis=-1)) * heard).astype(np.float32)
        return _Table(members, pixels + low, samples * heard, weights)

    def _tables(self) -> Iterator[_Table]:
        level = self._velocity / self._rays.frequency / _LEVELS_PER_WAVELENGTH
        tables = map(self._table, _group_traces(self._places, self._heights, level).values())
        return (table for table in tables if table.weights.any())

    def migrate(self, values: Reals) -> Complexes:
        image = np.zeros(self.pixels, np.complex64)
        for table in self._tables():
            if len(self._sizes) == 1 and len(table.members) > _MANY_TRACES:
                members = np.array(table.members)
                _add_line(image, values, members, table.corners[:, 0], table.weights, table.samples, self._finer)
                continue
            for number, in_image, in_table in table.overlaps(self._sizes):
                signal = analytic(values[number], self._finer).astype(np.complex64)
                image[in_image] += table.weights[in_table] * signal.take(table.samples[in_table])
        image /= len(values)
        return image

    def demigrate(self, signed: Reals) -> Reals:
        values = np.zeros(self.traces)
        for table in self._tables():
            for number, in_image, in_table in table.overlaps(self._sizes):
                echoes = table.weights[in_table] * signed[in_image]
                fine = np.bincount(table.samples[in_table].ravel(), echoes.ravel(), self._finer * len(self._times))
                values[number] = analytic_adjoint(fine, self._finer)
        return values / len(values)
