"""Antennas that are fitted to plates alone, against the equivalents that were fitted to gprMax's near fields."""

from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from gprbed.geometries import AIR, METAL, Antenna, Bowtie, Cylinder, Geometry, Material, Waveguide
from gprbed.geometries.base import Complexes, Reals, stream
from gprbed.harness.instruments.bench.errors import with_noise
from gprbed.harness.methods.calibration.twin.fitting import fit_twin
from gprbed.harness.methods.calibration.twin.shapes import AntennaFacts, PlateSweeps
from gprbed.harness.scoring.metrics import relative_error
from gprbed.scenarios import Bench, load_scenario
from gprbed.solvers.equivalent.layers import level_reactions
from gprbed.solvers.equivalent.library import ready_equivalent
from gprbed.solvers.equivalent.model import Currents
from gprbed.solvers.equivalent.scenes import scene_ports
from gprbed.solvers.jobs.job import Job
from gprbed.solvers.layered.stack import Stack

from .check import Check

_ROAD = AIR, Material(eps_r=5.0, sigma=0.005), Material(eps_r=9.0, sigma=0.02), Material(eps_r=14.0, sigma=0.04)
_THICKNESSES = 0.06, 0.12  # m
_PIPE_RADIUS = 0.02  # m
_POSITIONS = 4  # from over the pipe to twice its depth aside


@dataclass(frozen=True)
class _Trial:
    """Lengths are in m. No height over the road or the pipe is one of the plate's."""

    antenna: Antenna
    facts: AntennaFacts
    sweep: tuple[float, float, int]
    plates: tuple[float, ...]
    over_road: tuple[float, ...]
    over_pipe: float
    depth: float
    soil: Material

    @property
    def frequencies(self) -> Reals:
        return np.linspace(*self.sweep)


_SAND = Material(eps_r=2.3884, sigma=0.001)
_TRIALS = {
    "bowtie": _Trial(
        antenna=Bowtie(),
        facts=AntennaFacts(is_pair=True, size=(0.165, 0.18), separation=0.165),
        sweep=(0.5e9, 1.5e9, 9),
        plates=(0.12, 0.145, 0.175, 0.225, 0.3),
        over_road=(0.13, 0.2, 0.27),
        over_pipe=0.2,
        depth=0.15,
        soil=Material(eps_r=6.0, sigma=0.005),
    ),
    "guide": _Trial(
        antenna=Waveguide(breadth=0.04318, fill=_SAND),
        facts=AntennaFacts(size=(0.08636, 0.04318)),
        sweep=(1.45e9, 2e9, 5),
        plates=(0.03, 0.045, 0.06, 0.085, 0.12),
        over_road=(0.035, 0.07, 0.1),
        over_pipe=0.035,
        depth=0.08,
        soil=_SAND,
    ),
}


def _over_layers(currents: Currents, stack: Stack, heights: tuple[float, ...]) -> Complexes:
    return (currents.ports(level_reactions(currents, stack, np.array(heights))) - currents.own)[..., -1, 0]


@cache
def _twin_and_original(trial: _Trial) -> tuple[Currents, Currents]:
    """The plates and the sweep in free space have a laboratory's noise."""
    frequencies = trial.frequencies
    shipped = ready_equivalent(trial.antenna, frequencies)
    assert shipped
    original = shipped.at(frequencies)
    own = original.own[:, -1, 0]
    echoes = _over_layers(original, Stack.of([AIR, METAL], [], frequencies), trial.plates)
    *plates, sky = with_noise(np.vstack([own + echoes, own]), Bench().levels().noise, stream(0, "twin"))
    sweeps = PlateSweeps(frequencies, np.array(trial.plates), np.array(plates), sky)
    return fit_twin(sweeps, trial.facts, ["the plate"] * len(plates)).at(frequencies), original


def _road_error(trial: _Trial, job: Job) -> float:
    road = Stack.of(_ROAD, _THICKNESSES, trial.frequencies)
    found, true = (_over_layers(currents, road, trial.over_road) for currents in _twin_and_original(trial))
    return max(map(relative_error, found, true))


def _buried_pipe(trial: _Trial) -> Geometry:
    pipe = Cylinder(centre=(0.0, -trial.depth), radius=_PIPE_RADIUS, material="metal")
    keys = {"materials.soil": trial.soil.model_dump(exclude_defaults=True), "targets.pipe": pipe.model_dump()}
    return load_scenario("buried-cylinder", keys).whole_scene()


def _pipe_error(trial: _Trial, job: Job) -> float:
    positions = np.linspace([0, 0, trial.over_pipe], [2 * trial.depth, 0, trial.over_pipe], _POSITIONS)

    def echoes(currents: Currents) -> Complexes:
        total, background = scene_ports(currents, _buried_pipe(trial), positions, job, background=True)
        return np.asarray(total - background)[..., -1, 0]

    return relative_error(*map(echoes, _twin_and_original(trial)))


CHECKS = [
    Check(f"plate/twin-{name}-{scene}", f"gprbed's shipped {name}", tolerance, partial(error, trial), full=True)
    for name, trial in _TRIALS.items()
    for scene, tolerance, error in (("road", 0.1, _road_error), ("pipe", 0.2, _pipe_error))
]
