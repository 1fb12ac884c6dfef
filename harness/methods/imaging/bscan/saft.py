"""Synthetic-aperture focusing in time (Nakhkash 1999, eq. 2.4.2), with refraction at the surface."""

from collections import defaultdict
from collections.abc import Callable, Sequence

import numpy as np
from scipy import sparse

from gprbed.geometries.base import C0, Complexes, Integers, Reals
from gprbed.harness.data import Survey, sample_interval
from gprbed.solvers.numerics.fourier import ramp

from ...processing.signals import analytic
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


def focus_traces(
    traces: Survey, ground: Reals, axes: Sequence[Reals], depths: Reals, velocity: float, rays: Rays, weight: Weight
) -> Complexes:
    """Return the mean of the analytic traces, each read at its travel time, on the grid `axes` × `depths`.

    `ground` holds each trace's place on the one or two evenly spaced horizontal `axes`. All lengths are in m.
    """
    times = traces.times
    heights = traces.positions[:, -1]
    finer = int(np.ceil(_SAMPLES_PER_PERIOD * rays.frequency * sample_interval(traces)))
    interval = sample_interval(traces) / finer
    length = finer * (len(times) - 1) + 1
    steps = np.array([axis[1] - axis[0] for axis in axes])
    sizes = np.array([len(axis) for axis in axes])
    places = (ground - [axis[0] for axis in axes]) / steps
    image = np.zeros((*sizes, len(depths)), np.complex64)
    for members in _group_traces(places, heights, velocity / rays.frequency / _LEVELS_PER_WAVELENGTH).values():
        pixels = np.rint(places[members]).astype(int)
        height = float(heights[members].mean())
        within = (places[members] - pixels).mean(axis=0)
        furthest = times[-1] / 2 * (velocity if rays.is_near(height) else C0)
        reach = np.minimum(furthest / steps + 2, sizes).astype(int)
        low = np.maximum(-reach, -pixels.max(axis=0))
        high = np.minimum(reach, sizes - pixels.min(axis=0))
        aside = [(np.arange(*span) - shift) * step for *span, shift, step in zip(low, high, within, steps, strict=True)]
        *grid, down = np.meshgrid(*aside, depths, indexing="ij")
        delay = rays.two_way(grid[0], grid[1] if len(grid) > 1 else 0.0, down, height, velocity)
        sample = np.rint((delay - times[0]) / interval).astype(np.intp)
        heard = (sample >= 0) & (sample < length)
        weights = (weight(np.stack([*grid, -down], axis=-1)) * heard).astype(np.float32)
        if not weights.any():
            continue
        used = np.nonzero(weights.any(axis=-1))
        first = low + np.min(used, axis=1)
        last = low + np.max(used, axis=1) + 1
        if len(axes) == 1 and len(members) > _MANY_TRACES:
            _add_line(image, traces.total, np.array(members), pixels[:, 0] + low[0], weights, sample, finer)
            continue
        for number, pixel in zip(members, pixels, strict=True):
            start = np.maximum(pixel + first, 0)
            stop = np.maximum(np.minimum(pixel + last, sizes), start)
            table = tuple(map(slice, start - pixel - low, stop - pixel - low))
            signal = analytic(traces.total[number], finer).astype(np.complex64)
            image[tuple(map(slice, start, stop))] += weights[table] * signal.take(sample[table], mode="clip")
    image /= len(heights)
    return image
