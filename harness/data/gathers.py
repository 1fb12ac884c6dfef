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


def flatten_gather(survey: Survey, setup: Setup | Scenario) -> Survey:
    """Return a gather's sweeps as one list, shot after shot, each at its receiver's place."""

    def listed(values: Complexes) -> Complexes:
        return values[..., 0].swapaxes(1, 2).reshape(-1, values.shape[1])

    sources, receivers = setup.line_feeds()
    numbers = np.repeat(1 + np.arange(len(sources)), sources.shape[1])
    shots = GatherGeometry(sources.reshape(len(numbers), -1), receivers.reshape(len(numbers), -1), numbers)
    background = None if survey.background is None else listed(survey.background)
    sweeps = Survey.from_spectra(listed(survey.total), shots.receivers, survey.frequencies, background)
    layout = AntennaLayout(antenna=point_antenna(setup.antenna))
    return as_gather(sweeps.with_header(**survey.data.attrs), shots, layout)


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
