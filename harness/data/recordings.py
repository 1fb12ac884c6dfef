"""Any survey as a flat list of what each pair of a source and a receiver recorded, in the plane of its antennas."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gprbed.geometries.antennas import Dipole, LineSource
from gprbed.geometries.base import InputError, Integers, Reals
from gprbed.scenarios import Setup

from .feeds import holds_feeds
from .gathers import shot_numbers, shots_of
from .layout import layout_of, point_antenna
from .pairs import pair_response
from .survey import Survey

_SAME_PLACE = 1e-6  # m
_ALONG_AN_AXIS = 0.02  # share of their spread along an axis by which antennas may stray from it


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


def _feeds(survey: Survey, setup: Setup | None) -> tuple[Reals, Reals]:
    """Return the sources' and the receivers' points. The data's own go before those of a set-up."""
    if setup is None or holds_feeds(survey.data) or shots_of(survey):
        return survey.sources, survey.receivers
    sources, receivers = setup.feeds()
    has_its_scan = survey.positions.shape == setup.positions().shape
    if survey.is_spectral and has_its_scan and survey.total.shape[2:] == sources.shape[1:3]:
        shift = (survey.positions - setup.positions())[:, None, None]
        return sources + shift, receivers + shift
    if not survey.is_spectral and setup.gather and len(survey.total) == sources[..., 0].size:
        return sources, receivers
    return survey.sources, survey.receivers


def _rows(values: NDArray[Any]) -> NDArray[Any]:
    """Return values by pair and sample: position after position, and in each, transmitter after transmitter."""
    return values if values.ndim == 2 else values.transpose(0, 3, 2, 1).reshape(-1, values.shape[1])


def _point_rows(points: Reals) -> Reals:
    return points if points.ndim == 2 else points.swapaxes(1, 2).reshape(-1, points.shape[-1])


def _antenna_of(survey: Survey, setup: Setup | None) -> LineSource | Dipole | None:
    stated = layout_of(survey).antenna
    if stated or setup is None:
        return stated
    antenna = setup.antenna
    if isinstance(antenna, LineSource | Dipole):
        return point_antenna(antenna)
    if antenna.currents is None:
        return None
    transmit, receive = (tuple(vector.tolist()) for vector in antenna.directions())
    kind = LineSource if antenna.currents == "line" else Dipole
    return kind(direction=transmit, receiver_direction=receive)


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
    if not isinstance(antenna, Dipole):
        return antenna
    transmit, receive = (tuple((np.round(rotation @ vector, 12) + 0.0).tolist()) for vector in antenna.directions())
    return antenna.replace(direction=transmit, receiver_direction=receive)


def recordings_of(survey: Survey, setup: Setup | None = None, name: str = "the survey") -> Recordings:
    """Return the pairs of a gather, a ring or a profile. Data that place no antennas are refused under their `name`.

    Antennas in 3-D lie in an upright plane. If that follows neither axis, distances count from the first antenna.
    """
    survey = pair_response(survey, setup)
    values = _rows(survey.total)
    measured = np.isfinite(values).any(axis=1)
    sources, receivers = (_point_rows(points)[measured] for points in _feeds(survey, setup))
    if not measured.any():
        raise InputError(f"{name} holds no finite values")
    if not (np.isfinite(sources).all() and np.isfinite(receivers).all()):
        raise InputError(
            f"{name} does not say where its sources and receivers were; give data with their coordinates, or name"
            " their scenario with --scenario"
        )
    layout = layout_of(survey)
    antenna = _antenna_of(survey, setup)
    count = sources.shape[1]
    if len(layout.source_shift) == len(layout.receiver_shift) == count:
        sources, receivers = sources + layout.source_shift, receivers + layout.receiver_shift
    names = layout.axes if len(layout.axes) == count else "xyz"[:count]
    shots = shot_numbers(sources)
    across, along_name = np.zeros(len(sources)), names[0]
    if count == 3:
        along, origin, along_name = _plane(np.vstack([sources, receivers])[:, :2], names)
        rotation = np.array([[along[0], along[1], 0], [-along[1], along[0], 0], [0, 0, 1]])
        across = (receivers - sources) @ rotation[1]
        sources, receivers = (points @ rotation[::2].T - [origin, 0] for points in (sources, receivers))
        antenna = _turned(antenna, rotation)
    return Recordings(
        sources=sources,
        receivers=receivers,
        across=across,
        shots=shots,
        values=values[measured],
        background=None if survey.background is None else _rows(survey.background)[measured],
        times=None if survey.is_spectral else survey.times,
        frequencies=survey.frequencies if survey.is_spectral else None,
        antenna=antenna,
        axes=(along_name, names[-1]),
        surface=layout.surface,
    )
