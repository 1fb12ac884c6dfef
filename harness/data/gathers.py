"""Gathers as lists of traces, each with its source's and its receiver's place and its shot's number."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gprbed.geometries.base import Complexes, Integers, Reals
from gprbed.scenarios import Scenario, Setup

from .feeds import as_shift_coords, shift_coords
from .layout import AntennaLayout, point_antenna, with_layout
from .survey import Survey, gather_coords

_DECIMALS = 9  # of a metre: what lies beyond is rounding
_SAME_PLACE = 1e-3  # m, which leaves room for a file's rounding


@dataclass(frozen=True)
class GatherGeometry:
    """For each trace, its antennas' points in m, with the axes of the survey's positions, and its shot from 1."""

    sources: Reals
    receivers: Reals
    numbers: Integers


def shot_numbers(sources: Reals) -> Integers:
    """Return a number from 1 for each trace, which those share whose source stood at one point, in the order of use."""
    _, first, group = np.unique(np.round(sources, _DECIMALS) + 0.0, axis=0, return_index=True, return_inverse=True)
    return 1 + np.argsort(np.argsort(first))[group.ravel()]


def with_feeds(survey: Survey, sources: Reals, receivers: Reals) -> Survey:
    """Return the survey with each source's and receiver's point in m, in the shape of `Survey.sources`."""
    positions = np.expand_dims(survey.positions, tuple(range(1, sources.ndim - 1)))
    coords = as_shift_coords("source", sources - positions) | as_shift_coords("receiver", receivers - positions)
    return Survey(survey.data.drop_vars(list(shift_coords(survey.data))).assign_coords(coords))


def with_shots(survey: Survey, shots: GatherGeometry) -> Survey:
    coords: dict[str, Any] = {"shot": ("position", shots.numbers, {})}
    for antenna, points in (("source", shots.sources), ("receiver", shots.receivers)):
        for axis, column in zip("xyz", points.T, strict=False):
            coords[f"{antenna}_{axis}"] = ("position", column, {"units": "m"})
    return Survey(survey.data.assign_coords(coords))


def as_gather(traces: Survey, shots: GatherGeometry, layout: AntennaLayout) -> Survey:
    """Return a list of traces, each at its receiver's place."""
    return with_layout(with_shots(traces.with_positions(shots.receivers), shots), layout)


def shots_of(survey: Survey) -> GatherGeometry | None:
    """Return what `with_shots` gave the survey, if anything."""
    coords = gather_coords(survey.data)
    axes = "xyz"[: survey.positions.shape[1]]
    if len(coords) != 1 + 2 * len(axes):
        return None
    sources = np.column_stack([coords[f"source_{axis}"] for axis in axes])
    receivers = np.column_stack([coords[f"receiver_{axis}"] for axis in axes])
    return GatherGeometry(sources, receivers, coords["shot"].values)


def holds_shots(survey: Survey) -> bool:
    """Tell whether it is a list of traces of which some shot has several."""
    shots = shots_of(survey)
    return shots is not None and len(np.unique(shots.numbers)) < len(shots.numbers)


def moves_with_source(shots: GatherGeometry) -> bool:
    """Tell whether every shot has its receivers at the same offsets."""
    offsets = shots.receivers - shots.sources
    first, *others = (offsets[shots.numbers == number] for number in np.unique(shots.numbers))
    return all(each.shape == first.shape and np.abs(each - first).max() < _SAME_PLACE for each in others)


def pair_by_pair(survey: Survey) -> Survey:
    """Return the sweeps of several receivers as those of one channel, shot after shot, each at its shot's position."""

    def listed(values: Complexes) -> Complexes:
        return values[..., 0].swapaxes(1, 2).reshape(-1, values.shape[1])

    background = None if survey.background is None else listed(survey.background)
    positions = np.repeat(survey.positions, survey.ports, axis=0)
    sweeps = Survey.from_spectra(listed(survey.total), positions, survey.frequencies, background)
    return sweeps.with_header(**survey.data.attrs)


def folded_like(values: Complexes, gather: Survey) -> Complexes:
    """Return values that are listed as by `pair_by_pair`, by position, frequency, receiver and one transmitter."""
    return values.reshape(len(gather.total), gather.ports, -1, 1).swapaxes(1, 2)


def refolded(listed: Survey, gather: Survey) -> Survey:
    """Return what has become of a gather's `pair_by_pair`, perhaps on a part of its band, in the gather's shape."""
    kept = gather.select(frequency=np.isin(gather.frequencies, listed.frequencies))
    background = None if listed.background is None else folded_like(listed.background, gather)
    return kept.with_values(folded_like(listed.total, gather), background).with_header(**listed.data.attrs)


def flatten_gather(survey: Survey, setup: Setup | Scenario) -> Survey:
    """Return a gather's sweeps as one list, shot after shot, each at its receiver's place."""
    sources, receivers = setup.line_feeds()
    numbers = np.repeat(1 + np.arange(len(sources)), sources.shape[1])
    shots = GatherGeometry(sources.reshape(len(numbers), -1), receivers.reshape(len(numbers), -1), numbers)
    return as_gather(pair_by_pair(survey), shots, AntennaLayout(antenna=point_antenna(setup.antenna)))


def listed_gather(survey: Survey, setup: Setup) -> Survey:
    """Return the sweeps of a set-up's gather as one list with its shots. One receiver's stay at the scan's places."""
    if survey.ports > 1:
        return flatten_gather(survey, setup)
    sources, receivers = setup.line_feeds()
    if len(sources) != len(survey.total):
        return survey
    chosen = [step["receiver"] - 1 for step in survey.provenance if step["step"] == "parameter"]
    receiver = chosen[0] if chosen else 0
    numbers = 1 + np.arange(len(sources))
    return with_shots(survey, GatherGeometry(sources[:, receiver], receivers[:, receiver], numbers))
