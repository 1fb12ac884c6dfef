"""Gathers in other programs' SEG-Y files: which files hold one, and how deep its antennas were."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gprbed.geometries.base import Integers, Reals, warn
from gprbed.harness.data import AntennaLayout, GatherGeometry, Survey, shot_numbers, with_layout, with_shots

HEIGHT_FIELDS = ("source_height", "source_depth", "receiver_height")
_STEEPEST_LINE = 1.0  # rise over run, beyond which an antenna moves along a borehole and not over the ground
_SAME_OFFSET = 0.02  # share of the largest offset by which the offset field may depart from the coordinates


def _is_in_borehole(ground: Reals, heights: Reals) -> bool:
    """Tell whether an antenna's height changes by more than its place does, in most of its moves."""
    rises = np.abs(np.diff(heights))
    runs = np.linalg.norm(np.diff(ground, axis=0), axis=1)
    moves = (rises > 0) | (runs > 0)
    return bool(moves.any() and np.mean(rises[moves] > _STEEPEST_LINE * runs[moves]) > 0.5)


@dataclass(frozen=True)
class StatedAntennas:
    """What the traces' headers say, in m: x and y by trace, and each of the `HEIGHT_FIELDS`."""

    sources: Reals
    receivers: Reals
    lengths: Mapping[str, Reals]

    @property
    def _has_own_elevations(self) -> bool:
        """Whether the field for the surface's elevation at the source follows the source down its hole."""
        return _is_in_borehole(self.sources, self.lengths["source_height"])

    @property
    def source_heights(self) -> Reals:
        elevations = self.lengths["source_height"]
        return elevations if self._has_own_elevations else elevations - self.lengths["source_depth"]

    @property
    def surface(self) -> float | None:
        """The surface's height, where the sources' depths give it, or where no height is over 0."""
        depths = self.lengths["source_depth"]
        if depths.any():
            return float(np.median(self.source_heights + depths))
        return 0.0 if max(self.source_heights.max(), self.lengths["receiver_height"].max()) <= 0 else None

    @property
    def has_receiver_depths(self) -> bool:
        """Whether the receivers' elevations rise along a hole above a surface at 0, and so can only be depths."""
        heights = self.lengths["receiver_height"]
        has_depths = self.lengths["source_depth"].max() > 0 and not self.lengths["source_height"].any()
        return bool(has_depths and heights.min() >= 0 and _is_in_borehole(self.receivers, heights))

    @property
    def are_in_boreholes(self) -> bool:
        """Whether the sources or the receivers are."""
        ends = ((self.sources, self.source_heights), (self.receivers, self.lengths["receiver_height"]))
        return any(_is_in_borehole(*end) for end in ends)

    def has_spread_receivers(self, rounding: float) -> bool:
        """Tell whether, for most traces, the first with the same source has its receiver over `rounding` m away."""
        _, first, shot = np.unique(self.sources, axis=0, return_index=True, return_inverse=True)
        apart = np.linalg.norm(self.receivers - self.receivers[first[shot.ravel()]], axis=1)
        return bool(np.mean(apart > rounding) >= 0.5)

    def has_one_at_origin(self, offsets: Reals) -> bool:
        """Tell whether coordinates that are all 0 mean the origin, where they mostly mean that none are given.

        They do beside an antenna in a borehole, or if the offset field changes as the distance from the origin does.
        """
        if self.are_in_boreholes:
            return True
        distances = np.linalg.norm(self.receivers - self.sources, axis=1)
        if not (np.ptp(np.abs(offsets)) and distances.any()):
            return False
        shares = np.abs(offsets) / np.abs(offsets).max() - distances / distances.max()
        return bool(np.abs(shares).max() <= _SAME_OFFSET + 1 / np.abs(offsets).max())


def foreign_gather(path: Path, survey: Survey, antennas: StatedAntennas, numbers: Integers) -> Survey:
    """Return it with each trace's antennas. The traces of boreholes lie at their receivers, and others midway."""
    receiver_heights = antennas.lengths["receiver_height"]
    if antennas.has_receiver_depths:
        warn(f"{path}: its receivers' elevations would put them high above the ground, so they are taken as depths")
        receiver_heights = -receiver_heights
    kept = 2 if np.ptp(np.append(antennas.sources[:, 1], antennas.receivers[:, 1])) else 1
    sources = np.column_stack([antennas.sources[:, :kept], antennas.source_heights])
    receivers = np.column_stack([antennas.receivers[:, :kept], receiver_heights])
    by_source = shot_numbers(sources)
    if antennas.are_in_boreholes:
        positions = receivers
    else:
        positions = np.column_stack([(sources + receivers)[:, :-1] / 2, np.zeros(len(sources))])
        if by_source.max() in (1, len(sources)):  # a single gather, which could pass for a profile
            warn(
                f"{path}: the antennas' distance changes from trace to trace, as in a gather; the positions are their"
                " midpoints, and a velocity analysis takes the offsets from the antennas' places"
            )
    shots = GatherGeometry(sources, receivers, numbers if numbers.any() else by_source)
    return with_layout(with_shots(survey.with_positions(positions), shots), AntennaLayout(surface=antennas.surface))
