"""The `sphere` solver: dipoles over flat layers that hold one small metal sphere or strip.

The layers' field is exact, and so is the body's answer to it. Left out is the wave that the body scatters a second
time, after a face of its layer has sent it back. A strip counts as the round wire of the same capacitance.
"""

from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from gprbed.geometries import Antenna, Polygon, Shape, Sphere
from gprbed.geometries.base import Complexes, InputError, Reals, warn
from gprbed.scenarios import Scenario

from ..interface import Cost, Response
from ..jobs.job import Job
from ..jobs.tasks import one_thread
from ..layered import solver as layered
from ..layered.dipole_table import table_blocks
from ..layered.sources import as_response
from ..layered.stack import Stack, ground_media
from ..layered.work import sampled_sum, table_seconds
from .capsule import AuxiliarySources, Capsule
from .field_table import FieldTable, table_axes

_MOST_SOURCES = 400  # the fit's time grows as the cube of their number
_CLEARANCE = 3  # radii from the body's centre to a face, under which the second scattering matters
_VALUES_AT_ONCE = 4_000_000  # of the fields at the body, which bounds the memory
_ANTENNA_CLEARANCE = 2  # the least distance from the body's centre to a dipole, in half lengths of the body
_RECTANGLE_TOLERANCE = 1e-6  # m by which a strip's corners may miss those of a rectangle
# A strip's equivalent radius, for each m of the sides of its section: exact for a flat strip and for a square bar.
_RADIUS_PER_WIDTH = 0.25
_RADIUS_PER_THICKNESS = 0.34
_LEAST_SLENDERNESS = 2.9  # length over width; a stubbier strip is no wire
# Rates of one core, on an AMD EPYC.
_SECONDS_PER_DYAD = 1e-6  # one entry of the table: its direct wave, its spline and its way into the cache
_SECONDS_PER_FIELD = 4e-7  # one dipole's field at one point and frequency, from the table
_SECONDS_PER_FEED = 1e-3  # to find the splines' weights for one dipole
_SECONDS_PER_PAIR = 6e-7  # one auxiliary source's field at one point of the surface
_FLOPS = 1.5e10  # of LAPACK's QR with pivoting
_BYTES_PER_DYAD = 700  # nine complex values, in about five copies
_BYTES_PER_FIELD = 48  # three complex values


def _refusal(what: str) -> InputError:
    return InputError(
        f"the sphere solver takes dipoles over level layers with one metal sphere or strip, but not {what};"
        ' change that or use solver.name = "gprmax"'
    )


def _wire(strip: Polygon) -> Capsule | None:
    corners = np.array(strip.vertices)
    if len(corners) != 4 or strip.z is None:
        return None
    across, along = sorted(np.diff(corners[:3], axis=0), key=lambda side: float(side @ side))
    length = np.linalg.norm(along)
    thickness, width = sorted([float(np.linalg.norm(across)), strip.z[1] - strip.z[0]])
    diagonal_gap = corners[0] + corners[2] - corners[1] - corners[3]
    skew = across @ along / length
    is_rectangle = np.allclose([*diagonal_gap, skew], 0, atol=_RECTANGLE_TOLERANCE)
    if not is_rectangle or length <= _LEAST_SLENDERNESS * width:
        return None
    radius = _RADIUS_PER_WIDTH * width + _RADIUS_PER_THICKNESS * thickness
    azimuth = float(np.arctan2(along[1], along[0]))
    return Capsule(strip.centre, radius, float(length / 2 - radius), azimuth)


def _capsule(shape: Shape) -> Capsule | None:
    if isinstance(shape, Sphere):
        return Capsule(shape.centre, shape.radius)
    return _wire(shape) if isinstance(shape, Polygon) else None


def _ground(scenario: Scenario) -> tuple[Antenna, Stack]:
    if scenario.antenna.currents != "point" or scenario.ports > 1:
        raise _refusal(f'antenna.kind = "{scenario.antenna.kind}"')
    if scenario.antenna.reads_magnetic or scenario.gather:
        raise _refusal("[gather]" if scenario.gather else "a receiver of the magnetic field")
    if scenario.is_extruded and scenario.targets:
        raise _refusal("2-D targets, which are endless along y")
    layered.check_scene(scenario.replace(targets={}))
    if any(layer.variation or layer.grade_to for layer in scenario.layers.values()):
        raise _refusal("layers that vary or are graded")
    media, thickness = ground_media(scenario, np.zeros(1))
    return scenario.antenna, Stack.of(media, thickness[:, 0], scenario.frequencies())


def _body(scenario: Scenario, antenna: Antenna, stack: Stack) -> AuxiliarySources:
    (name, shape), *others = scenario.targets.items()
    body = _capsule(shape)
    if others or body is None or not scenario.palette[shape.material].metal:
        raise _refusal(f"targets.{others[0][0] if others else name}")
    clearance = np.abs(stack.interfaces - body.centre[2]).min(initial=np.inf) / body.radius
    feeds = np.vstack(antenna.feeds(scenario.positions()))
    to_antenna = np.linalg.norm(feeds - body.centre, axis=1).min()
    if clearance <= 1 or to_antenna < _ANTENNA_CLEARANCE * (body.radius + body.half_length):
        raise _refusal(f"targets.{name} so near to a face of its layer or to the antenna")
    if clearance < _CLEARANCE:
        warn(f"targets.{name} lies within {_CLEARANCE} radii of a face, whose echo the sphere solver leaves out")
    highest = float(np.abs(stack.wavenumbers[stack.medium_at(body.centre[2])]).max())
    if body.source_count(highest) > _MOST_SOURCES:
        raise _refusal(f"one as large or as slender as targets.{name}")
    return AuxiliarySources.of(body, highest)


def _position_blocks(scenario: Scenario, body: AuxiliarySources) -> list[Reals]:
    """Return the positions in blocks whose fields at the body fit into the memory."""
    positions = scenario.positions()
    count = 1 + len(positions) * scenario.sweep.points * len(body.surface) // _VALUES_AT_ONCE
    return np.array_split(positions, min(count, len(positions)))


def _table_cost(stack: Stack, sources: Reals, points: Reals) -> tuple[float, float]:
    """Return the seconds and the bytes for the table that serves sources at one height."""
    reaches, levels = table_axes(stack, sources, points)
    dyads = stack.series.shape[1] * len(reaches) * len(levels)
    blocks = table_blocks(stack, float(sources[0, 2]), reaches, levels)
    seconds = sum(table_seconds(stack, block) for block in blocks)
    return seconds + dyads * _SECONDS_PER_DYAD, dyads * _BYTES_PER_DYAD


def _block_seconds(stack: Stack, antenna: Antenna, body: AuxiliarySources, positions: Reals) -> float:
    """Return the time of `_echoes`: its tables, the fields at the body, and a least-squares fit at each frequency."""
    feeds, frequencies = np.vstack(antenna.feeds(positions)), stack.series.shape[1]
    by_height = [feeds[feeds[:, 2] == height] for height in np.unique(feeds[:, 2])]
    tables = sampled_sum(lambda sources: _table_cost(stack, sources, body.points)[0], by_height)
    fields = len(feeds) * (_SECONDS_PER_FEED + frequencies * len(body.points) * _SECONDS_PER_FIELD)
    rows, columns = 2 * len(body.surface), 3 * len(body.sources)
    flops = 8 * rows * columns * (columns + 2 * len(positions))
    fit = len(body.surface) * len(body.sources) * _SECONDS_PER_PAIR + flops / _FLOPS
    return tables + fields + frequencies * fit


def _block_bytes(stack: Stack, antenna: Antenna, body: AuxiliarySources, positions: Reals) -> float:
    feeds = np.vstack(antenna.feeds(positions))
    fields = len(feeds) * stack.series.shape[1] * len(body.points) * _BYTES_PER_FIELD
    matrix = len(body.surface) * len(body.sources) * _BYTES_PER_DYAD
    return _table_cost(stack, feeds[feeds[:, 2] == feeds[0, 2]], body.points)[1] + fields + matrix


def estimate(scenario: Scenario) -> Cost:
    antenna, stack = _ground(scenario)
    background = layered.estimate(scenario.replace(targets={}))
    if not scenario.targets:
        return background
    body = _body(scenario, antenna, stack)
    blocks = _position_blocks(scenario, body)
    seconds = background.core_seconds + sampled_sum(partial(_block_seconds, stack, antenna, body), blocks)
    memory = background.memory_bytes + _block_bytes(stack, antenna, body, blocks[0])
    return Cost(f"{3 * len(body.sources)} unknowns", seconds, memory)


def export(scenario: Scenario, folder: Path) -> list[Path]:
    """Write the layers' table. The body needs no mesh."""
    estimate(scenario)
    return layered.export(scenario.replace(targets={}), folder)


def _fields(stack: Stack, sources: Reals, directions: Reals, points: Reals, job: Job) -> Complexes:
    """Return E in V/m of dipoles of 1 A·m, by source, frequency, point and component."""
    fields = np.empty((len(sources), stack.series.shape[1], len(points), 3), dtype=complex)
    for height in np.unique(sources[:, 2]):
        rows = np.flatnonzero(sources[:, 2] == height)
        table = FieldTable.covering(stack, sources[rows], points, job)
        for row in rows:
            fields[row] = table.field(sources[row], directions[row], points)
    return fields


def _echoes(stack: Stack, antenna: Antenna, positions: Reals, body: AuxiliarySources, job: Job) -> Complexes:
    """Return the scattered field along the receiver. By reciprocity it is the receiver's own field at the moments."""
    medium = stack.medium_at(body.sources[0, 2])
    directions = np.repeat(antenna.directions(), len(positions), axis=0)
    fields = _fields(stack, np.vstack(antenna.feeds(positions)), directions, body.points, job)
    of_transmitter, of_receiver = np.split(fields, 2)
    on_surface = len(body.surface)
    echoes = []
    for n, (k, series) in enumerate(zip(stack.wavenumbers[medium], stack.series[medium], strict=True)):
        moments = body.moments(of_transmitter[:, n, :on_surface], k, series)
        echoes.append((moments * of_receiver[:, n, on_surface:]).sum(axis=(1, 2)))
    return np.column_stack(echoes)


def solve(scenario: Scenario, job: Job) -> Response:
    antenna, stack = _ground(scenario)
    body = _body(scenario, antenna, stack) if scenario.targets else None
    background = layered.solve(scenario.replace(targets={}), job)
    if body is None:
        return background
    blocks = _position_blocks(scenario, body)
    with one_thread():  # the matrices are small, and on busy cores the library's threads wait for each other
        echoes = np.vstack([_echoes(stack, antenna, block, body, job) for block in blocks])
    total = background.total + as_response(echoes, scenario.frequencies(), 3)[..., None, None]
    return Response(total, background.total, {"auxiliary_sources": len(body.sources)})


def probe_fields(scenario: Scenario, points: ArrayLike, job: Job) -> Complexes:
    """Return the transmitter's field in the layers alone by position, point, frequency and component.

    The points, in m, lie in one layer. The field is scaled as the response is.
    """
    antenna, stack = _ground(scenario)
    positions = scenario.positions()
    directions = np.tile(antenna.directions()[0], (len(positions), 1))
    fields = _fields(stack, antenna.feeds(positions)[0], directions, np.asarray(points, dtype=float), job)
    return as_response(fields.swapaxes(1, 2), scenario.frequencies()[:, None], 3)
