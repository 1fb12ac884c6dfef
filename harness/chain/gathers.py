"""A user's gather: which data are one, and what their offsets are."""

from dataclasses import replace

import numpy as np

from gprbed.geometries.base import C0, InputError, Reals, warn
from gprbed.harness.data import (
    Estimate,
    Survey,
    distances,
    flatten_gather,
    holds_shots,
    pulse_traces,
    shot_numbers,
    shots_of,
    without_markers,
)
from gprbed.harness.files import OpenedData
from gprbed.harness.files.read_options import first_profile
from gprbed.harness.methods.inversion.gather import gather_velocities, is_gather
from gprbed.harness.methods.inversion.gather_recognition import offset_direction

_LEVEL_TOLERANCE = 1e-6  # m: antennas whose heights differ by less stand at one height
_STEEPEST_GROUND = 0.5  # rise over run along a shot's receivers; more is a borehole
_HALF_SPEED_TOLERANCE = 0.02  # of the speed of light: a first wave this near to half of it may be the air wave


def _has_spread_shots(survey: Survey) -> bool:
    """Tell whether the data list several shots, each with its own source and several receivers."""
    shots = shots_of(survey)
    return shots is not None and 1 < shot_numbers(shots.sources).max() < len(shots.sources) and holds_shots(survey)


def holds_gather(opened: OpenedData) -> bool:
    return bool(opened.setup.gather) if opened.setup else _has_spread_shots(opened.survey) or is_gather(opened.survey)


def as_profile(opened: OpenedData) -> OpenedData:
    """Return the first receiver's B-scan of a gprMax model whose receivers move with the source; else the data."""
    if opened.path is None:
        return opened
    return replace(opened, survey=first_profile(opened.path, opened.survey, opened.reading))


def _check_level(name: str, sources: Reals, receivers: Reals, tolerance: float) -> None:
    if np.ptp([sources[:, -1], receivers[:, -1]]) > tolerance:
        raise InputError(
            f"{name}: a velocity analysis needs all antennas at one height, along the surface; `invert waveform`"
            " takes boreholes"
        )


def _middle_of_listed(traces: Survey, name: str) -> Survey:
    """Return the middle shot of a list of traces that holds several. Their heights may follow the ground's."""
    shots = shots_of(traces)
    if shots is None or not _has_spread_shots(traces):
        return traces
    numbers = np.unique(shots.numbers)
    rows = np.flatnonzero(shots.numbers == numbers[len(numbers) // 2])
    spread = np.ptp(shots.receivers[rows, :-1], axis=0).max()
    _check_level(name, shots.sources[rows], shots.receivers[rows], _STEEPEST_GROUND * spread)
    return traces.select(position=rows)


def _middle_shot(opened: OpenedData) -> tuple[Survey, np.ndarray]:
    """Return the middle shot of a scenario's gather, with its offsets."""
    setup, survey = opened.setup, opened.survey
    assert setup is not None
    sources, receivers = (ends[len(ends) // 2] for ends in setup.line_feeds())
    _check_level(setup.name, sources, receivers, _LEVEL_TOLERANCE)
    first = setup.scan.count // 2 * survey.ports
    shot = flatten_gather(survey, setup).select(position=slice(first, first + survey.ports))
    return pulse_traces(shot, setup.pulse), np.linalg.norm(receivers - sources, axis=1)


def _offsets(traces: Survey, layout: str | None, name: str) -> Reals:
    """Return each trace's distance from transmitter to receiver in m, by both antennas' places or its own."""
    if shots := shots_of(traces):
        return np.asarray(np.linalg.norm(shots.receivers - shots.sources, axis=1))
    along = distances(traces)
    if along is None or not np.ptp(along):
        raise InputError(
            f"{name} is a gather without offsets; give them with --x, or their step with --step and --offset"
        )
    steps = np.abs(along)
    if offset_direction(traces) * (steps[-1] - steps[0]) < 0:
        warn(f"{name}: the antennas come together as its positions grow, so the offsets count from its other end")
        steps = steps.min() + steps.max() - steps
    if layout == "cmp-half":
        steps = 2 * steps
    first = 0.0 if steps.min() else abs(traces.header.offset_m)  # at position 0, the antennas have their separation
    return first + steps


def analyse_gather(opened: OpenedData, layout: str | None) -> Estimate:
    """Return a gather's velocities. In the layout "cmp-half" the positions are those of one of two moving antennas."""
    if opened.setup and opened.setup.gather and opened.survey.is_spectral:
        return gather_velocities(*_middle_shot(opened), zero=0.0)
    traces = without_markers(pulse_traces(opened.survey, opened.setup.pulse if opened.setup else None))
    traces = _middle_of_listed(traces, opened.name)
    found = gather_velocities(traces, _offsets(traces, layout, opened.name))
    ground_wave = found.extra["ground_wave_m_per_s"] or 0
    is_half_speed = abs(ground_wave / C0 - 0.5) < _HALF_SPEED_TOLERANCE
    if layout is None and not found.extra["air_wave_m_per_s"] and is_half_speed:
        warn(
            "the first wave runs at half the speed of light, as the air wave does where each antenna moves by the step"
        )
    return found
