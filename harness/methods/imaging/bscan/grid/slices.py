"""Depth slices of a grid, by migration in two passes: along the lines, then across."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from gprbed.geometries.base import Complexes, InputError, Integers, Reals, warn
from gprbed.harness.data import Survey
from gprbed.scenarios import Focusing, check_limit
from gprbed.solvers.jobs.job import Job
from gprbed.solvers.numerics.fourier import ramp

from ..saft import Saft, Weight, cone
from ..travel import Rays
from .lines import GridLine, families, line_spacing

_PIXELS_PER_WAVELENGTH = 6
_MOST_VOXELS = 10_000_000  # beyond which the default pixel grows
_LEVELS_PER_WAVELENGTH = 24  # of the lines' own sections, between which the second pass interpolates
_ALIASING = 0.5  # wavelengths: the line spacing times the sine of the angle at which the second pass ends


@dataclass(frozen=True)
class GridOptics:
    """How a grid is focused: the velocity in m/s, the radar, its height in m, and the aperture in degrees."""

    velocity: float
    rays: Rays
    height: float
    aperture: float

    @property
    def wavelength(self) -> float:
        return self.velocity / self.rays.frequency

    def weight(self) -> Weight:
        return cone(self.aperture, max(self.height, 0.0) + self.wavelength / 4)

    def time(self, aside: float, depths: Reals) -> Reals:
        """Return the two-way time to points abreast of an antenna."""
        return self.rays.two_way(np.zeros(len(depths)), aside, depths, self.height, self.velocity)


def _axis(places: Reals, pixel: float, is_given: bool) -> Reals:
    """Return pixels over these places. Unless their size is given, they fall on the places, or those on them."""
    span = float(np.ptp(places))
    distinct = np.unique(places.round(7))
    usual = span / round(span / np.median(np.diff(distinct))) if len(distinct) > 1 else pixel
    if not is_given:
        pixel = usual * round(pixel / usual) if usual < pixel else usual / round(usual / pixel)
    return np.asarray(places.min() + pixel * np.arange(max(int(span / pixel + 1e-6) + 1, 2)))


def _reached(depths: Sequence[float], deepest: float) -> Reals:
    wanted = np.unique(depths)
    if wanted[0] > deepest:
        raise InputError(f"--depths are in m, and the traces reach only {deepest:.3g} m, not {wanted[0]:g} m")
    if wanted[-1] > deepest:
        beyond = ", ".join(f"{depth:g}" for depth in wanted[wanted > deepest])
        warn(f"the traces reach only {deepest:.3g} m, so there is no slice at {beyond} m")
    return np.asarray(wanted[wanted <= deepest])


def volume_axes(ground: Reals, wavelength: float, deepest: float, settings: Focusing) -> list[Reals]:
    """Return the voxels' x, y and depths under traces at these x and y, which reach the depth `deepest`."""
    spans, depth = np.ptp(ground, axis=0), settings.depth or deepest
    if settings.depths:
        finest = np.sqrt(spans.prod() * len(settings.depths) / _MOST_VOXELS)
    else:
        finest = np.cbrt(spans.prod() * depth / _MOST_VOXELS)
    pixel = settings.pixel or max(wavelength / _PIXELS_PER_WAVELENGTH, float(finest))
    levels = len(settings.depths) if settings.depths else max(int(depth / pixel + 1e-6) + 1, 2)
    check_limit("voxels", np.prod(spans / pixel + 1) * levels, f"an image with pixels of {pixel:.3g} m")
    depths = _reached(settings.depths, deepest) if settings.depths else pixel * np.arange(levels)
    return [*(_axis(places, pixel, bool(settings.pixel)) for places in ground.T), depths]


def _section(optics: GridOptics, levels: Reals, line: tuple[Survey, Reals, Reals]) -> Complexes:
    """Return a line's own migrated section, by its columns and these depths, as a sum and not a mean."""
    traces, along, columns = line
    saft = Saft(traces, along[:, None], [columns], levels, optics.velocity, optics.rays, optics.weight())
    return np.asarray(saft.migrate(traces.total) * np.ptp(along), np.complex64)


def _across(
    sections: Complexes, asides: Reals, levels: Reals, depths: Reals, optics: GridOptics, sine: float
) -> Complexes:
    """Sum the sections of parallel lines, by line, column and level, along the hyperbolas across them."""
    straight_down = optics.time(0.0, levels)
    reach = np.tan(np.arcsin(sine)) * (depths + max(optics.height, 0.0) + optics.wavelength / 4)
    summed = np.zeros((*sections.shape[:2], len(depths)), np.complex64)
    for own, other in np.argwhere(np.abs(asides[:, None] - asides) < reach.max()):
        aside = abs(asides[own] - asides[other])
        weights = ramp(3 * (1 - aside / reach))
        places = np.interp(optics.time(aside, depths), straight_down, np.arange(len(levels)))
        used = np.flatnonzero((weights > 0) & (places < len(levels) - 1))
        lower = places[used].astype(int)
        upper_weights = (weights[used] * (places[used] - lower)).astype(np.float32)
        lower_weights = weights[used].astype(np.float32) - upper_weights
        summed[own][:, used] += (
            sections[other][:, lower] * lower_weights + sections[other][:, lower + 1] * upper_weights
        )
    return summed


def _columns(lines: Sequence[GridLine], pixels: Reals, step: float) -> Reals:
    """Return places along parallel lines, which are those of the pixels if the lines follow an axis."""
    first = float(pixels[0] @ lines[0].direction)
    along = np.concatenate([line.along for line in lines])
    start, stop = np.floor((along.min() - first) / step + 1e-6), np.ceil((along.max() - first) / step - 1e-6)
    return np.asarray(first + step * np.arange(start, max(stop, start + 1) + 1))


def _spread(
    lines: Sequence[GridLine], sections: Complexes, columns: Reals, pixels: Reals, spacing: float
) -> Iterator[tuple[Integers, Reals, Complexes]]:
    """Yield for each line the pixels up to its neighbours, its share in them, and its values abreast of them."""
    step = columns[1] - columns[0]
    along, aside = pixels @ lines[0].direction, pixels @ lines[0].normal
    column = np.clip(np.rint((along - columns[0]) / step).astype(int), 0, len(columns) - 1)
    gaps = np.maximum(np.diff([line.aside for line in lines], prepend=np.inf, append=-np.inf), spacing)
    for number, (line, section) in enumerate(zip(lines, sections, strict=True)):
        weights = np.interp(aside - line.aside_at(columns)[column], [-gaps[number], 0, gaps[number + 1]], [0, 1, 0])
        is_covered = (line.along.min() - step / 2 <= along) & (along <= line.along.max() + step / 2)
        near = np.flatnonzero(is_covered & (weights > 1e-3))
        yield near, weights[near], section[column[near]]


def focus_lines(
    traces: Survey, lines: Sequence[GridLine], axes: Sequence[Reals], optics: GridOptics, job: Job
) -> Complexes:
    """Return the analytic image of processed traces on the `axes` x, y and depth. It is 0 where no line is near.

    The second pass takes only the angles that the line spacing samples. It gives the image under the lines, and the
    envelope is interpolated between them: lines seldom lie close enough for the phase to be.
    """
    x, y, depths = axes
    spacing = line_spacing(lines)
    sine = min(np.sin(np.radians(min(optics.aperture, 75.0))), _ALIASING * optics.wavelength / spacing)
    level = optics.wavelength / _LEVELS_PER_WAVELENGTH
    heard = traces.times[-1] * optics.velocity / 2 - min(optics.height, 0.0)
    levels = np.arange(0, min((depths[-1] + optics.wavelength) / np.sqrt(1 - sine**2), heard) + 2 * level, level)
    pixels = np.stack(np.meshgrid(x, y, indexing="ij"), axis=-1).reshape(-1, 2)
    envelopes = np.zeros((len(pixels), len(depths)), np.float32)
    values, total = np.zeros(envelopes.shape, np.complex64), np.zeros(len(pixels))
    for family in families(lines):
        parallel = [lines[number] for number in family]
        step = float(np.diff(axes[int(np.abs(parallel[0].direction).argmax())][:2])[0])
        columns = _columns(parallel, pixels, step)
        items = [(traces.select(position=line.traces), line.along, columns) for line in parallel]
        sections = np.array(job.map(partial(_section, optics, levels), items, "lines focused"))
        sections = _across(sections, np.array([line.aside for line in parallel]), levels, depths, optics, sine)
        for near, shares, own in _spread(parallel, sections, columns, pixels, spacing):
            envelopes[near] += shares[:, None] * np.abs(own)
            values[near] += shares[:, None] * own
            total[near] += shares
    envelopes /= np.maximum(total, 1.0)[:, None]
    values *= envelopes / np.maximum(np.abs(values), np.finfo(np.float32).tiny)
    return values.reshape(len(x), len(y), len(depths))
