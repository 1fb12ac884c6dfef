"""The `layered` solver. Where thicknesses vary, each position sees flat layers as thick as those under it."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from gprbed.geometries import Dipole, LineSource, PlaneWave
from gprbed.geometries.base import Complexes, InputError, Integers, Reals, write_text
from gprbed.scenarios import Scenario

from ..interface import Cost, Response
from ..jobs.cache import Arrays
from ..jobs.job import Job
from .recursion import plane_wave_reflection
from .sources import as_response, dipole_field, line_source_field, line_source_fields, pairs_by_path
from .stack import Stack, ground_media
from .work import dipole_seconds, line_seconds, sampled_sum

_SECONDS_A_SECTION = 5e-8  # a plane wave through one medium, at one position and frequency
_BYTES_A_SECTION = 32  # two complex values for the same
_BYTES_FOR_INTEGRALS = 1e7  # they are taken a few frequencies at a time


def _obstacles(scenario: Scenario) -> Iterator[str]:
    if not isinstance(scenario.antenna, PlaneWave | Dipole | LineSource):
        yield f'antenna.kind = "{scenario.antenna.kind}"'
    yield from (f"targets.{name}" for name in scenario.targets)
    yield from (f"structures.{name}" for name in scenario.structures)
    yield from (f"[{name}]" for name in ("box", "tank") if getattr(scenario, name))
    yield from ["scene.edges"] if scenario.scene.edges else []
    palette, names = scenario.palette, [scenario.scene.medium, scenario.scene.floor]
    for name, layer in scenario.layers.items():
        names += [layer.material, layer.grade_to]
        yield from (f"layers.{name}.{key}" for key in ("roughness", "stones") if getattr(layer, key))
        if layer.grade_to and (palette[layer.material].metal or palette[layer.grade_to].metal):
            yield f"the graded metal of layers.{name}"
    yield from (f"materials.{name}.heterogeneity" for name in names if name and palette[name].heterogeneity)


def check_scene(scenario: Scenario) -> None:
    """Refuse all but flat, uniform layers."""
    for obstacle in _obstacles(scenario):
        raise InputError(
            f"the layered solver takes a plane wave, a dipole or a line source on flat, uniform layers, not {obstacle};"
            " change that or choose another solver"
        )
    if scenario.gather and any(layer.variation for layer in scenario.layers.values()):
        raise InputError("the layered solver takes a gather only over level layers; use --solver fem")


def _ground(scenario: Scenario, positions: Reals) -> Stack:
    check_scene(scenario)
    if isinstance(scenario.antenna, PlaneWave) and positions[:, -1].min() < 0:
        raise InputError("a plane wave's reference plane cannot lie under the surface; raise the scan's height")
    return Stack.of(*ground_media(scenario, positions[:, 0]), scenario.frequencies())


def _distinct(ground: Stack, heights: Reals) -> tuple[Reals, Integers]:
    """Return the distinct rows of a height and the thicknesses under it, and each position's row."""
    rows, which = np.unique(np.vstack([heights, ground.thickness]).T, axis=0, return_inverse=True)
    return rows, which.ravel()


def _position_seconds(ground: Stack, antenna: Dipole | LineSource, row: Reals) -> float:
    stack = replace(ground, thickness=row[1:])
    if isinstance(antenna, Dipole):
        return dipole_seconds(stack, *antenna.feeds(np.array([0.0, 0.0, row[0]])))
    blocks, _ = pairs_by_path(*antenna.feeds(np.array([[0.0, row[0]]])))
    return line_seconds(stack, blocks[0])


def estimate(scenario: Scenario) -> Cost:
    positions, antenna = scenario.positions(), scenario.antenna
    ground = _ground(scenario, positions)
    size = f"{len(ground.series)} media"
    if isinstance(antenna, PlaneWave):
        sections = len(positions) * ground.series.size
        return Cost(size, sections * _SECONDS_A_SECTION, sections * _BYTES_A_SECTION)
    if scenario.gather:
        blocks, _ = pairs_by_path(*np.reshape(scenario.line_feeds(), (2, -1, 2)))
        level = replace(ground, thickness=ground.thickness[:, 0])
        return Cost(size, sampled_sum(partial(line_seconds, level), blocks), _BYTES_FOR_INTEGRALS)
    assert isinstance(antenna, Dipole | LineSource)
    rows, _ = _distinct(ground, positions[:, -1])
    return Cost(size, sampled_sum(partial(_position_seconds, ground, antenna), list(rows)), _BYTES_FOR_INTEGRALS)


def export(scenario: Scenario, folder: Path) -> list[Path]:
    """Write the media under each position as a table, with the permittivity at mid-band."""
    positions, frequency = scenario.positions(), float(np.mean(scenario.frequencies()))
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


def source_response(stack: Stack, antenna: Dipole | LineSource, height: float, frequencies: Reals) -> Complexes:
    """Return the mutual impedance over the radiation resistance in free space, for the antenna at `height` in m."""
    if isinstance(antenna, LineSource):
        return as_response(line_source_field(stack, *antenna.feeds(np.array([0.0, height]))), frequencies, 2)
    transmit, receive = antenna.directions()
    field = dipole_field(stack, *antenna.feeds(np.array([0.0, 0.0, height]))) @ transmit @ receive
    return as_response(field, frequencies, 3)


def _point_sources(ground: Stack, antenna: Dipole | LineSource, heights: Reals, band: Reals, job: Job) -> Complexes:
    """Solve once for each distinct height and set of thicknesses."""
    distinct, which = _distinct(ground, heights)

    def response(row: Reals) -> Complexes:
        return source_response(replace(ground, thickness=row[1:]), antenna, float(row[0]), band)

    def compute() -> Arrays:
        return {"total": np.array(job.map(response, list(distinct), "layers", threads=True))}

    return np.asarray(job.cached("layered", [ground, antenna, distinct, band], compute)["total"][which])


def solve(scenario: Scenario, job: Job) -> Response:
    positions, antenna = scenario.positions(), scenario.antenna
    ground, heights = _ground(scenario, positions), positions[:, -1]
    if isinstance(antenna, PlaneWave):  # quicker than reading a cache
        reflection = partial(plane_wave_reflection, ground, antenna.angle, antenna.polarisation)
        total = job.map(reflection, [heights], "layers")[0] if job.scheduler else reflection(heights)
    elif scenario.gather:
        sources, receivers = np.reshape(scenario.line_feeds(), (2, -1, 2))
        fields = line_source_fields(replace(ground, thickness=ground.thickness[:, 0]), sources, receivers)
        total = as_response(fields, scenario.frequencies(), 2).reshape(len(positions), scenario.gather.count, -1)
        return Response(total.swapaxes(1, 2)[..., None], notes={"media": len(ground.series)})
    else:
        assert isinstance(antenna, Dipole | LineSource)
        total = _point_sources(ground, antenna, heights, scenario.frequencies(), job)
    return Response(total[..., None, None], notes={"media": len(ground.series)})
