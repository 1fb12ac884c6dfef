"""Any survey as a flat list of what each pair of a source and a receiver recorded, in the plane of its antennas."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gprbed.geometries.antennas import Dipole, LineSource
from gprbed.geometries.base import InputError, Integers, Reals, warn
from gprbed.scenarios import Setup

from .feeds import holds_feeds
from .gathers import shot_numbers, shots_of
from .layout import LAYOUT, layout_of, point_antenna
from .pairs import pair_response
from .survey import Survey

_SAME_PLACE = 1e-6  # m
_ALONG_AN_AXIS = 0.02  # share of their spread along an axis by which antennas may stray from it
_OFF_A_LINE = 0.2  # their spread across their best line over that along it, from which they follow no line


@dataclass(frozen=True)
class Recordings:
    """One row for each pair that was measured. Points are in m in the data's own coordinates: along, and then up."""

    sources: Reals
    receivers: Reals
    across: Reals  # how far the receiver lies from the source across the plane, m
    shots: Integers  # from 1; rows of one shot share their source
    values: NDArray[Any]  # real by row and time, or complex by row and frequency
    background: NDArray[Any] | None
    times: Reals | None  # s
    frequencies: Reals | None  # Hz
    antenna: LineSource | Dipole | None  # with x along, y across and z up; None where the data do not say
    axes: tuple[str, str]  # the data's own names of the two coordinates
    surface: float | None  # the height of the ground's surface, m; None where the data do not say


def _feeds(survey: Survey, setup: Setup | None) -> tuple[Reals, Reals] | None:
    """Return the sources' and the receivers' points, if anything gives both. The data's own go before a set-up's."""
    if holds_feeds(survey.data) or shots_of(survey):
        return survey.sources, survey.receivers
    if setup is None:
        has_offset = not {"offset_m", "offset_y_m"}.isdisjoint(survey.data.attrs)
        is_one_port = survey.is_spectral or (survey.history.from_sweep and LAYOUT not in survey.data.attrs)
        return (survey.sources, survey.receivers) if has_offset or is_one_port else None
    sources, receivers = setup.feeds()
    pairs = survey.total.shape[2:] or (1, 1)
    if setup.gather and not survey.is_spectral and len(survey.total) == sources[..., 0].size:
        return sources, receivers
    if pairs != sources.shape[1:3] or survey.positions.shape[1] != setup.dimensions:
        return None
    if not setup.gather:
        shift = survey.positions[:, None, None] - setup.positions()[0]
        return sources[0] + shift, receivers[0] + shift
    return (sources, receivers) if len(survey.total) == len(sources) else None


def _rows(values: NDArray[Any]) -> NDArray[Any]:
    """Return values by pair and sample: position after position, and in each, transmitter after transmitter."""
    return values if values.ndim == 2 else values.transpose(0, 3, 2, 1).reshape(-1, values.shape[1])


def _point_rows(points: Reals) -> Reals:
    return points if points.ndim == 2 else points.swapaxes(1, 2).reshape(-1, points.shape[-1])


def _plane(ground: Reals, names: str) -> tuple[Reals, float, str]:
    """Return the level direction of the plane through points seen from above, its origin along that, and its name."""
    spread = np.ptp(ground, axis=0)
    longer = int(spread.argmax())
    if spread[1 - longer] <= _ALONG_AN_AXIS * spread[longer] + _SAME_PLACE:
        return np.eye(2)[longer], 0.0, names[longer]
    along = np.linalg.svd(ground - ground.mean(axis=0), full_matrices=False)[2][0]
    along = along * np.sign(along[longer])
    return along, float((ground @ along).min()), "distance"


def _turned(antenna: LineSource | Dipole | None, rotation: Reals) -> LineSource | Dipole | None:
    if antenna is None or not antenna.is_dipole_pair:
        return antenna
    transmit, receive = (tuple((np.round(rotation @ vector, 12) + 0.0).tolist()) for vector in antenna.directions())
    return antenna.replace(direction=transmit, receiver_direction=receive)


def _lies_in_plan(sources: Reals, receivers: Reals) -> bool:
    """Tell whether points in 3-D are all at one height and far from any line, so that x and y span their plane."""
    points = np.vstack([sources, receivers])
    lengths = np.linalg.svd(points[:, :2] - points[:, :2].mean(axis=0), compute_uv=False)
    return bool(np.ptp(points[:, 2]) < _SAME_PLACE and lengths[1] > _OFF_A_LINE * lengths[0])


def _in_upright_plane(listed: Recordings, names: str) -> Recordings:
    """Return pairs in 3-D as they lie in their plane, with the dipoles' directions turned alike."""
    along, origin, along_name = _plane(np.vstack([listed.sources, listed.receivers])[:, :2], names)
    rotation = np.array([[along[0], along[1], 0], [-along[1], along[0], 0], [0, 0, 1]])
    return replace(
        listed,
        sources=listed.sources @ rotation[::2].T - [origin, 0],
        receivers=listed.receivers @ rotation[::2].T - [origin, 0],
        across=(listed.receivers - listed.sources) @ rotation[1],
        antenna=_turned(listed.antenna, rotation),
        axes=(along_name, names[2]),
    )


def recordings_of(survey: Survey, setup: Setup | None = None, name: str = "the survey") -> Recordings:
    """Return the pairs of a gather, a ring or a profile. Data that place no antennas are refused under their `name`.

    Antennas in 3-D lie in an upright plane. If that follows neither axis, distances count from the outermost antenna.
    """
    survey, layout = pair_response(survey, setup), layout_of(survey)
    if layout.obstacle:
        raise InputError(f"{name} cannot be modelled by one line source or dipole a shot: {layout.obstacle}")
    values = _rows(survey.total)
    measured = np.isfinite(values).any(axis=1)
    if not measured.any():
        raise InputError(f"{name} holds no finite values")
    feeds = _feeds(survey, setup)
    if feeds is None or not all(np.isfinite(_point_rows(points)[measured]).all() for points in feeds):
        raise InputError(
            f"{name} does not give the positions of its sources and receivers; give data with both their coordinates,"
            " or name their scenario with --scenario; for a profile, --step and --offset will do"
        )
    sources, receivers = (_point_rows(points)[measured] for points in feeds)
    count = sources.shape[1]
    if len(layout.source_shift) == len(layout.receiver_shift) == count and shots_of(survey):
        sources, receivers = sources + layout.source_shift, receivers + layout.receiver_shift
    names = layout.axes if len(layout.axes) == count else "xyz"[:count]
    listed = Recordings(
        sources=sources,
        receivers=receivers,
        across=np.zeros(len(sources)),
        shots=shot_numbers(sources),
        values=values[measured],
        background=None if survey.background is None else _rows(survey.background)[measured],
        times=None if survey.is_spectral else survey.times,
        frequencies=survey.frequencies if survey.is_spectral else None,
        antenna=point_antenna(setup.antenna) if setup else layout.antenna,
        axes=(names[0], names[1]),
        surface=layout.surface,
    )
    if count == 2:
        return listed
    if listed.antenna is None and shots_of(survey) and _lies_in_plan(sources, receivers):
        warn(f"{name}: its antennas have one height and follow no line, so the plane of the map is that of x and y")
        return replace(listed, sources=sources[:, :2], receivers=receivers[:, :2], surface=None)
    return _in_upright_plane(listed, names)
