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
from .recursion import plane_wave_reflection
from .scope import antenna_refusal, scene_refusal
from .sources import as_response, dipole_field, line_source_field, line_source_fields, pairs_by_path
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


def estimate(scenario: Scenario) -> Cost:
    positions, antenna = scenario.positions(), scenario.antenna
    ground = _ground(scenario, positions)
    size = f"{len(ground.series)} media"
    if antenna.spreading == "plane":
        sections = len(positions) * ground.series.size
        return Cost(size, sections * _SECONDS_PER_SECTION, sections * _BYTES_PER_SECTION)
    if scenario.gather:
        blocks, _ = pairs_by_path(*np.reshape(scenario.line_feeds(), (2, -1, 2)))
        level = replace(ground, thickness=ground.thickness[:, 0])
        return Cost(size, sampled_sum(partial(line_seconds, level), blocks), _BYTES_FOR_INTEGRALS)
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


def source_response(stack: Stack, antenna: Antenna, height: float, frequencies: Reals) -> Complexes:
    """Return the mutual impedance over the radiation resistance in free space, for the antenna at `height` in m."""
    if antenna.currents == "line":
        return as_response(line_source_field(stack, *antenna.feeds(np.array([0.0, height]))), frequencies, 2)
    transmit, receive = antenna.directions()
    field = dipole_field(stack, *antenna.feeds(np.array([0.0, 0.0, height]))) @ transmit @ receive
    return as_response(field, frequencies, 3)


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
        sources, receivers = np.reshape(scenario.line_feeds(), (2, -1, 2))
        fields = line_source_fields(replace(ground, thickness=ground.thickness[:, 0]), sources, receivers)
        total = as_response(fields, scenario.frequencies(), 2).reshape(len(positions), scenario.gather.count, -1)
        return Response(total.swapaxes(1, 2)[..., None], notes={"media": len(ground.series)})
    else:
        total = _point_sources(ground, antenna, heights, scenario.frequencies(), job)
    return Response(total[..., None, None], notes={"media": len(ground.series)})
