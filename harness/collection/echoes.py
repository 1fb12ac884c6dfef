"""Where each target's echo lies in a B-scan, and whether it can be seen."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d

from gprbed.geometries import Shape
from gprbed.geometries.base import C0, Reals, lattice
from gprbed.harness.instruments.bench.radar import Recorder
from gprbed.harness.methods.imaging.bscan.travel import Rays
from gprbed.harness.methods.processing.signals import analytic

VISIBLE_DB = 6.0
_CROSSING_WEIGHT = 0.1  # of other targets' echoes against an echo's level: the eye follows a hyperbola through others
_FLANK_END = 0.3  # of the envelope at the apex, where a box ends
_TOP_PERIODS = 0.2  # after the apex: so much of a hyperbola is always in its box
_MOST_DROP_PERIODS = 1.5  # after the apex, where even bright flanks are cut
_BEFORE_PERIODS, _AFTER_PERIODS = 0.5, 0.6  # of a box above the apex, and below the flanks' ends
_ROW_PERIODS = 0.4  # by which the apexes of one row may differ
_ROUNDS = 12  # of sharing the energy out
_OUTLINE = 17  # points along each axis
# The rough shape of an echo's energy, which only decides how overlapping echoes share it.
_PULSE_PERIODS = 0.5  # in which the pulse's energy falls by 1/e
_HOLLOW_TAIL, _METAL_TAIL = 0.3, 0.02  # the energy just after the pulse, over its peak
_FLANK_POWER = 6  # the energy falls as this power of the travel time, down the hyperbola's flanks
_APEX_PARTS = 200  # of a period: arrivals within one such part of the earliest lie at the apex


@dataclass(frozen=True)
class _Arrival:
    """When a target's echo is due at each position, in s: by the quickest path, and by that through the ground."""

    first: Reals
    last: Reals
    ringing: float  # s for which echoes from inside it follow


def _arrival(recorder: Recorder, shape: Shape) -> _Arrival:
    scenario, frequency = recorder.scenario, 1 / recorder.period
    scene = scenario.background()
    positions = scene.in_own_axes(np.column_stack([recorder.places, scenario.positions()[:, 1:]]))
    lower, upper = (np.where(np.isfinite(corner), corner, positions[0]) for corner in shape.bounds())
    points = lattice([*np.linspace(lower, upper, _OUTLINE).T]).reshape(-1, len(lower))
    inside = points[shape.contains(points)][::-1] if shape.contains(points).any() else np.array([shape.centre])
    points = inside[np.unique(inside[:, :-1], axis=0, return_index=True)[1]]  # the top of each column
    depth, height = np.maximum(-points[:, -1], 1e-6), float(positions[0, -1])
    above = np.linspace([*shape.centre[:-1], 0], [*shape.centre[:-1], -depth.min()], 2 * _OUTLINE + 1)[1::2]
    indices = np.array(
        [1 if m.metal else (m.wavenumber(frequency).real * C0 / (2 * np.pi * frequency)) for m in scene.materials]
    )
    velocity = C0 / max(float(indices[scene.part_at(above)].mean()), 1.0)
    offset = scenario.antenna.baseline[:2]
    along, *aside = np.moveaxis(points[:, :-1] - positions[:, None, :-1], -1, 0)
    paths = [
        Rays(offset, rays).two_way(along, aside[0] if aside else 0.0, depth, height, velocity).min(axis=1)
        for rays in (frequency / 3, np.inf)
    ]
    filling = scenario.palette[getattr(shape, "fill", shape.material)]
    hollow = not (filling.metal or scenario.palette[shape.material].metal)
    crossing = 2 * (upper - lower)[-1] * abs(filling.permittivity(frequency)) ** 0.5 / C0 if hollow else 0.0
    return _Arrival(np.min(paths, axis=0), np.max(paths, axis=0), float(crossing))


def _expected_energy(arrival: _Arrival, times: Reals, period: float) -> Reals:
    """Return the rough shape of an echo's energy by position and time, with a sum of 1."""
    early, late = arrival.first[:, None] - times, times - arrival.last[:, None]
    outside = np.maximum(np.maximum(early, late), 0)
    pulse = np.exp(-((outside / (_PULSE_PERIODS * period)) ** 2))
    tail_level = _HOLLOW_TAIL if arrival.ringing else _METAL_TAIL
    tail = tail_level * np.exp(-np.abs(late) / (arrival.ringing + period / 2)) * (late > 0)
    shape = np.maximum(pulse, tail) * (arrival.last.min() / arrival.last[:, None]) ** _FLANK_POWER
    return np.asarray(shape / (shape.sum() or 1))


def _shares(energy: Reals, expected: Reals) -> Reals:
    """Return each target's share of each sample's energy, as a mixture fitted by expectation-maximisation.

    A flat part takes what lies on no target's path, such as the echoes that pass between them.
    """
    if len(expected) == 1:
        return np.ones_like(expected)
    shapes = np.vstack([expected.reshape(len(expected), -1), np.full(energy.size, 1 / energy.size)])
    weights = np.ones(len(shapes))
    for _ in range(_ROUNDS):
        weights = weights * (shapes @ (energy.ravel() / (weights @ shapes + 1e-300)))
    return np.asarray((weights[:, None] * shapes / (weights @ shapes + 1e-300))[:-1].reshape(expected.shape))


def _apex(arrival: _Arrival, period: float) -> int:
    """Return the number of the trace in the middle of an echo's top."""
    at_apex = np.flatnonzero(arrival.last <= arrival.last.min() + period / _APEX_PARTS)
    return int(at_apex[len(at_apex) // 2])


def _flanks(arrival: _Arrival, strength: Reals, row: list[_Arrival], period: float) -> slice:
    """Return the traces in which an echo's flanks are bright, up to where they cross those of its row."""
    top, drop = _apex(arrival, period), (arrival.last - arrival.last.min()) / period
    is_bright = (strength >= _FLANK_END * strength[drop <= _TOP_PERIODS].max()) & (drop <= _MOST_DROP_PERIODS)
    is_first = arrival.last <= np.min([each.last for each in row], axis=0)
    ends = np.r_[-1, np.flatnonzero(~((is_bright & is_first) | (drop <= _TOP_PERIODS))), len(drop)]
    first, last = ends[ends < top].max() + 1, ends[ends > top].min() - 1
    return slice(max(min(first, top - 1), 0), min(max(last, top + 1), len(drop) - 1) + 1)


def _box(arrival: _Arrival, energy: Reals, row: list[_Arrival], recorder: Recorder) -> tuple[slice, slice]:
    """Return the traces and the samples that hold an echo's first wavelet, from its apex to the ends of its flanks."""
    times, period = recorder.times, recorder.period
    is_due = (times >= arrival.first[:, None] - period / 2) & (times <= arrival.last[:, None] + period / 2)
    across = _flanks(arrival, np.sqrt((energy * is_due).max(axis=1)), row, period)
    start = arrival.first.min() - _BEFORE_PERIODS * period
    stop = max(arrival.first[across].max(), arrival.last.min()) + _AFTER_PERIODS * period
    first, last = np.minimum(np.searchsorted(times, [start, stop]), len(times) - 1)
    return across, slice(first, last + 1)


def _edges(axis: Reals, cells: slice) -> list[float]:
    half = np.diff(axis[:2]).sum() / 2
    return [max(axis[cells][0] - half, axis[0] - half), axis[cells][-1] + half]


def echo_labels(recorder: Recorder, recorded: Reals, clean: Reals) -> tuple[Reals, Reals, Reals]:
    """Return by target its box (first and last x, first and last time), its apex (x and time), and its level in dB.

    `clean` is the targets' analytic signal. The level is that of the echo's peak over the RMS of the clutter and the
    noise around it, once the line's mean trace is taken off, and of a tenth of the other echoes' energy.
    """
    scenario, times, period = recorder.scenario, recorder.times, recorder.period
    x = scenario.positions()[:, 0]
    arrivals = [_arrival(recorder, shape) for shape in scenario.targets.values()]
    if not arrivals:
        return np.zeros((0, 4)), np.zeros((0, 2)), np.zeros(0)
    energy = np.abs(clean) ** 2
    reach = max(1, round(period / 2 / (times[1] - times[0])))  # samples in half a period
    shares = _shares(energy, np.array([_expected_energy(arrival, times, period) for arrival in arrivals]))
    rest = recorded - clean.real
    if len(x) > 2:
        rest = rest - rest.mean(axis=0)
    slow = uniform_filter1d(rest, 4 * reach + 1, mode="nearest") if scenario.pulse else 0
    clutter = np.abs(analytic(rest - slow)) ** 2
    boxes, apexes, levels = [], [], []
    for arrival, share in zip(arrivals, shares, strict=True):
        own, top = energy * share, _apex(arrival, period)
        row = [each for each in arrivals if abs(each.last.min() - arrival.last.min()) <= _ROW_PERIODS * period]
        across, down = _box(arrival, energy, row, recorder)
        other = (clutter + _CROSSING_WEIGHT * (energy - own))[across, down]
        around = np.average(other, weights=(own[across, down] / (own.max() or 1)) ** 3 + 1e-30)
        boxes.append(_edges(x, across) + _edges(times, down))
        apexes.append([x[top], arrival.last[top]])
        levels.append(10 * np.log10((own[across, down].max() + 1e-300) / (around + 1e-30 * energy.max() + 1e-300)))
    return np.array(boxes), np.array(apexes), np.clip(levels, -100, 100)
