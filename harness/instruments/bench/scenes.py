"""What stands under the antenna in one session, and what the operator notes down of it."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from gprbed.geometries.base import stream
from gprbed.harness.data import Measurement, Survey
from gprbed.scenarios import Scan, Scenario

# Standard deviations by which ground that was dug and refilled differs; chosen, as for loosely packed sand.
_REFILLED_EPS_R, _REFILLED_HEIGHT = 0.02, 0.001  # relative; m
_IN_THE_GROUND = ("empty", "metal-pipe")  # standards that are scanned at the scan's own height
_MIN_HEIGHT_IN_RISES = 4  # a lower antenna rests on the ground, and keeps its height


def refilled_scenario(scenario: Scenario) -> Scenario:
    """Return the ground without its targets, packed anew, with other permittivity, level and irregularities."""
    random = stream(scenario.seed, "rescan")
    layer_materials = [layer.material for layer in scenario.layers.values()]
    dug = layer_materials[0] if layer_materials else scenario.scene.medium
    factor = 1 + _REFILLED_EPS_R * random.normal()
    rise = _REFILLED_HEIGHT * random.normal()
    material = scenario.palette[dug]
    packed = material.replace(eps_r=max(1.0, material.eps_r * factor))
    changes = {"targets": {}, "assumed": {}, "seed": int(random.integers(2**62))}
    changes["scene"] = scenario.lasting_surroundings()
    if not scenario.layers:
        return scenario.replace(**changes, materials=scenario.materials | {dug: packed})
    (name, top), *deeper = scenario.layers.items()
    positions = scenario.positions()
    positions[:, -1] += np.where(positions[:, -1] > _MIN_HEIGHT_IN_RISES * abs(rise), rise, 0)
    return scenario.replace(
        **changes,
        layers={name: top.replace(material="refilled ground"), **dict(deeper)},
        materials=scenario.materials | {"refilled ground": packed},
        scan=Scan(path=tuple(map(tuple, positions.tolist()))),
    )


def scanned_scene(scenario: Scenario, ideal: Survey, simulate: Callable[[Scenario], Survey]) -> Survey:
    """Return the scan with the background that `bench.background` asks for. One of "none" is dropped once measured."""
    if scenario.bench.background != "rescan":
        return ideal
    return ideal.with_values(ideal.total, simulate(refilled_scenario(scenario)).total)


def without_background(survey: Survey, scenario: Scenario) -> Survey:
    return survey.one_field("total") if scenario.bench.background == "none" else survey


def with_operator_beliefs(measurement: Measurement, scenario: Scenario) -> Measurement:
    """Return what the operator has: the scan at the height that they believe, and no more scans than they made."""
    raw = without_background(measurement.raw, scenario)
    standards = dict(measurement.standards)
    error = scenario.believed().positions() - scenario.positions()
    if error.any() and raw.positions.shape == error.shape:
        raw = raw.with_positions(raw.positions + error)
        standards |= _moved({name: standards[name] for name in _IN_THE_GROUND if name in standards}, error[0])
    return replace(measurement, raw=raw, standards=standards)


def _moved(surveys: Mapping[str, Survey], error: np.ndarray) -> dict[str, Survey]:
    return {name: survey.with_positions(survey.positions + error) for name, survey in surveys.items()}
