"""The `layered` solver. Where thicknesses vary, each position sees flat layers as thick as those under it."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from gprbed.geometries import Antenna
from gprbed.geometries.base import Complexes, InputError, Integers, Reals, write_text
from gprbed.scenarios import Scenario

from ..interface import Cost, Response
from ..jobs.cache import Arrays
from ..jobs.job import Job
from .dipoles import dipole_fields, te_line_fields
from .pairs import antenna_response, as_ports, dipole_pairs, scan_feeds
from .recursion import plane_wave_reflection
from .scope import antenna_refusal, scene_refusal
from .sources import line_source_fields, pairs_by_path
from .stack import Stack, ground_media
from .work import dipole_seconds, line_seconds, sampled_sum

_SECONDS_PER_SECTION = 5e-8  # a plane wave through one medium, at one position and frequency
_BYTES_PER_SECTION = 32  # two complex values for the same
_BYTES_FOR_INTEGRALS = 1e7  # they are taken a few frequencies at a time


def check_scene(scenario: Scenario) -> None:
    """Refuse all but bare antennas and flat, uniform layers."""
    if refusal := antenna_refusal(scenario.antenna) or scene_refusal(scenario):
        raise InputError(f"{refusal}; change that or choose another solver")


def _ground(scenario: Scenario, positions: Reals) -> Stack:
    check_scene(scenario)
    if scenario.antenna.spreading == "plane" and positions[:, -1].min() < 0:
        raise InputError("a plane wave's reference plane cannot lie under the surface; raise the scan's height")
    return Stack.of(*ground_media(scenario, positions[:, 0]), scenario.frequencies())


def _distinct_stacks(ground: Stack, heights: Reals) -> tuple[Reals, Integers]:
    """Return the distinct rows of a height and the thicknesses under it, and each position's row."""
    rows, which = np.unique(np.vstack([heights, ground.thickness]).T, axis=0, return_inverse=True)
    return rows, which.ravel()


def _position_seconds(ground: Stack, antenna: Antenna, row: Reals) -> float:
    stack = replace(ground, thickness=row[1:])
    if antenna.currents == "point":
        return dipole_seconds(stack, *antenna.feeds(np.array([0.0, 0.0, row[0]])))
    blocks, _ = pairs_by_path(*antenna.feeds(np.array([[0.0, row[0]]])))
    return line_seconds(stack, blocks[0])


def _gather_seconds(stack: Stack, scenario: Scenario) -> float:
    sources, receivers = scan_feeds(scenario)
    if scenario.antenna.currents == "line":
        return sampled_sum(partial(line_seconds, stack), pairs_by_path(sources, receivers)[0])
    distances = np.linalg.norm((receivers - sources)[:, :2], axis=1)
    _, distinct = np.unique(np.column_stack([distances, sources[:, 2], receivers[:, 2]]), axis=0, return_index=True)
    return sampled_sum(lambda pair: dipole_seconds(stack, sources[pair], receivers[pair]), list(distinct))


def estimate(scenario: Scenario) -> Cost:
    positions, antenna = scenario.positions(), scenario.antenna
    ground = _ground(scenario, positions)
    size = f"{len(ground.series)} media"
    if antenna.spreading == "plane":
        sections = len(positions) * ground.series.size
        return Cost(size, sections * _SECONDS_PER_SECTION, sections * _BYTES_PER_SECTION)
    if scenario.gather:
        level = replace(ground, thickness=ground.thickness[:, 0])
        return Cost(size, _gather_seconds(level, scenario), _BYTES_FOR_INTEGRALS)
    rows, _ = _distinct_stacks(ground, positions[:, -1])
    return Cost(size, sampled_sum(partial(_position_seconds, ground, antenna), list(rows)), _BYTES_FOR_INTEGRALS)


def export(scenario: Scenario, folder: Path) -> list[Path]:
    """Write the media under each position as a table, with the permittivity at mid-band."""
    positions = scenario.positions()
    frequency = float(np.mean(scenario.frequencies()))
    _ground(scenario, positions)
    media, thickness = ground_media(scenario, positions[:, 0])
    rows = ["x_m,medium,thickness_m,frequency_hz,eps_real,eps_imag,mu_r,metal"]
    for x, depths in zip(positions[:, 0], thickness.T, strict=True):
        for number, (medium, depth) in enumerate(zip(media, [np.inf, *depths, np.inf], strict=False)):
            eps = complex(medium.permittivity(frequency))
            values = (x, number, depth, frequency, eps.real, eps.imag, medium.mu_r, medium.metal)
            rows.append(",".join(f"{value:.12g}" for value in values))
    write_text(folder / "layers.csv", "\n".join(rows) + "\n")
    return [folder / "layers.csv"]


def _fields(stack: Stack, antenna: Antenna, sources: Reals, receivers: Reals) -> Complexes:
    """Return what the antenna receives of a unit source, by pair of points and frequency."""
    if antenna.currents == "line" and not antenna.is_te:
        return line_source_fields(stack, sources, receivers)
    pairs = dipole_pairs(antenna, sources, receivers)
    return te_line_fields(stack, pairs) if antenna.is_te else dipole_fields(stack, pairs)


def source_response(stack: Stack, antenna: Antenna, height: float, frequencies: Reals) -> Complexes:
    """Return the mutual impedance over the radiation resistance in free space, for the antenna at `height` in m."""
    position = height * np.eye(antenna.dimensions)[-1:]
    return antenna_response(antenna, _fields(stack, antenna, *antenna.feeds(position))[0], frequencies)


def _point_sources(ground: Stack, antenna: Antenna, heights: Reals, band: Reals, job: Job) -> Complexes:
    """Solve once for each distinct height and set of thicknesses."""
    distinct, which = _distinct_stacks(ground, heights)

    def response(row: Reals) -> Complexes:
        return source_response(replace(ground, thickness=row[1:]), antenna, float(row[0]), band)

    def compute() -> Arrays:
        return {"total": np.array(job.map(response, list(distinct), "layers", threads=True))}

    return np.asarray(job.cached("layered", [ground, antenna, distinct, band], compute)["total"][which])


def solve(scenario: Scenario, job: Job) -> Response:
    positions, antenna = scenario.positions(), scenario.antenna
    ground = _ground(scenario, positions)
    heights = positions[:, -1]
    if antenna.spreading == "plane":  # quicker than reading a cache
        reflection = partial(plane_wave_reflection, ground, *antenna.incidence)
        total = job.map(reflection, [heights], "layers")[0] if job.scheduler else reflection(heights)
    elif scenario.gather:
        fields = _fields(replace(ground, thickness=ground.thickness[:, 0]), antenna, *scan_feeds(scenario))
        return Response(as_ports(fields, scenario), notes={"media": len(ground.series)})
    else:
        total = _point_sources(ground, antenna, heights, scenario.frequencies(), job)
    return Response(total[..., None, None], notes={"media": len(ground.series)})
