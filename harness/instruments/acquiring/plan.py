"""What an acquisition measures, and in which order."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from gprbed.geometries.base import Complexes, InputError, Integers, Reals
from gprbed.harness.data import KIT, Measurement, Survey

from ..bench.labels import label


@dataclass(frozen=True, eq=False)
class Step:
    """One thing to put in place and measure."""

    name: str  # of the result: "scene" or a standard's
    connect: str  # what the operator puts in place
    frequencies: Reals
    positions: Reals  # in the scene's frame, m
    layer: str = "total"  # or "background"
    moves: bool = True  # false for a standard at the cable's end

    def order(self) -> Integers:
        """Return the positions' indices as visited: each line along x from its nearer end, so a grid is a zigzag."""
        changes_line = np.diff(self.positions[:, 1:], axis=0).any(axis=1)
        line_starts = np.flatnonzero(changes_line) + 1
        order = np.arange(len(self.positions))
        x = self.positions[:, 0]
        for start, stop in zip(line_starts, [*line_starts[1:], len(order)], strict=False):
            previous_x = x[order[start - 1]]
            if abs(x[stop - 1] - previous_x) < abs(x[start] - previous_x):
                order[start:stop] = np.arange(stop - 1, start - 1, -1)
        return order


def kit_steps(frequencies: Reals, position: Reals, ports: int, prefix: str = "") -> list[Step]:
    """Return the short, open and load, and for several ports the thru."""
    names = KIT if ports > 1 else KIT[:3]
    return [Step(prefix + name, name, frequencies, position[None], moves=False) for name in names]


def scene_steps(name: str, frequencies: Reals, positions: Reals, background: bool) -> list[Step]:
    layers = ("background", "total") if background else ("total",)
    return [Step(name, label(name, layer), frequencies, positions, layer) for layer in layers]


def steps_for(scenes: Mapping[str, Survey], ports: int) -> list[Step]:
    """Return the kit, the standards, the background and the scan. A standard on its own sweep gets its own kit."""
    frequencies, start = scenes["scene"].frequencies, scenes["scene"].positions[0]
    steps = kit_steps(frequencies, start, ports)
    for name in sorted(scenes, key=lambda name: name == "scene"):
        survey = scenes[name]
        if name in KIT:
            raise InputError(f"a standard cannot be named {name!r}, like one of the calibration kit's")
        if not np.array_equal(survey.frequencies, frequencies):
            steps += kit_steps(survey.frequencies, start, ports, f"{name}-")
        steps += scene_steps(name, survey.frequencies, survey.positions, survey.background is not None)
    return steps


def as_measurement(steps: Sequence[Step], values: Sequence[Complexes], **notes: object) -> Measurement:
    """Gather each step's raw values, by position, frequency, receiver and transmitter."""
    layers = {(step.name, step.layer): found for step, found in zip(steps, values, strict=True)}
    surveys = {
        step.name: Survey.from_spectra(found, step.positions, step.frequencies, layers.get((step.name, "background")))
        for step, found in zip(steps, values, strict=True)
        if step.layer == "total"
    }
    return Measurement(surveys.pop("scene").with_step("acquire", **notes), surveys)
