"""A B-scan under the detector: what the detector is told, and what an image and an estimate take from it."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gprbed.geometries.base import C0, Reals, warn
from gprbed.harness.data import Survey, oblique_line
from gprbed.scenarios import Focusing, Setup
from gprbed.solvers.jobs.job import Job

from ...judge import Belief, Evidence
from ...processing.preparation import Bscan
from ...processing.signals import centre_frequency
from ...processing.timing import find_time_zero
from .detector.detection import Detection, Stated, detect
from .grid.detection import detect_grid
from .grid.lines import lines_of
from .places import ground_places
from .velocity import Velocity, choose_velocity

_NAMED_TRACES = 8  # in a warning
_ZERO_PERIODS = 0.5  # by which the direct wave may miss a true time zero, as it partly runs in the ground
_LEVEL_WAVELENGTHS = 0.05  # in air, by which the antenna's height may vary under the detector's one height


@dataclass(frozen=True)
class Examination:
    """The detector's findings in SI units, with the velocity and the radar for which the traces are focused."""

    bscan: Bscan
    settings: Focusing
    detection: Detection
    velocity: Velocity
    frequency: float  # the pulse's centre
    zero: float  # on the recorded traces' axis
    fits_radar: bool  # whether the image takes the antennas' height and offset from the detector
    is_line: bool  # or else the scan covers an area

    @property
    def wavelength(self) -> float:
        """That in the ground."""
        return self.velocity.value / self.frequency

    @property
    def shift(self) -> float:
        """By how much earlier time zero lies than the processed traces have it."""
        return self.bscan.processed_zero - self.zero

    def traces(self) -> Survey:
        """Return the processed traces without the dead ones, from the time zero that goes with the velocity."""
        traces, detection = self.bscan.processed, self.detection
        if detection.dead:
            traces = traces.select(position=np.delete(np.arange(len(traces.total)), detection.dead))
        if self.shift:
            traces = Survey(traces.data.assign_coords(time=("time", traces.times + self.shift, {"units": "s"})))
        if self.fits_radar and not traces.positions[:, -1].any():
            traces = traces.at_height(detection.height)
        if self.fits_radar and not _offset(traces):
            traces = traces.with_header(offset_m=detection.offset)
        return traces

    def zero_evidence(self) -> list[Evidence]:
        """Return what the direct wave says of traces whose own time zero was taken as true."""
        traces = self.bscan.recorded
        if self.bscan.from_sweep or self.bscan.zero != 0 or (seen := find_time_zero(traces)) is None:
            return []
        to_surface = 2 * max(float(traces.positions[:, -1].max()), 0.0) / C0  # whose echo may be all that is shared
        reach = _ZERO_PERIODS / self.frequency
        allowed = (1e9 * (seen - to_surface - reach), 1e9 * (seen + reach))
        return [Belief("time zero", 0.0, 1e9 * seen, allowed, "ns", "let the standard processing find it")]

    def evidence(self) -> list[Evidence]:
        """Return where the detector's model may not hold for this scan."""
        heights = self.bscan.recorded.positions[:, -1]
        if max(np.ptp(heights), -heights.min()) <= _LEVEL_WAVELENGTHS * C0 / self.frequency:
            return self.zero_evidence()
        uneven = (
            f"the detector takes the antenna at one height, on or over the ground, but it is at {heights.min():.3g} to"
            f" {heights.max():.3g} m; the image of --method saft follows it"
        )
        return [*self.zero_evidence(), uneven]

    def facts(self) -> dict[str, Any]:
        """Return as JSON values what was stated or found of the radar and the file."""
        detection = self.detection
        facts = {"time_zero_s": self.zero, "antenna_height_m": detection.height, "antenna_offset_m": detection.offset}
        optional = {
            "time_zero_shift_s": self.shift,
            "header_velocity_m_per_s": _header_velocity(self.bscan.recorded),
            "dead_traces": list(detection.dead),
        }
        return facts | {name: value for name, value in optional.items() if value}


def _offset(traces: Survey) -> float:
    return float(np.hypot(traces.header.offset_m, traces.header.offset_y_m))


def _header_velocity(traces: Survey) -> float | None:
    eps_r = traces.header.eps_r
    return C0 / float(np.sqrt(eps_r)) if eps_r >= 1 else None


def _stated(bscan: Bscan, settings: Focusing) -> Stated:
    """Return what the operator has stated. A height or an offset of 0 stands for one that is not known."""
    height = max(float(np.median(bscan.recorded.positions[:, -1])), 0.0)
    apex = None if settings.velocity else settings.apex
    return Stated(height or None, _offset(bscan.recorded) or None, bscan.zero, settings.radius, apex)


def _detect_line(traces: Survey, along: Reals, stated: Stated, setup: Setup | None) -> Detection:
    """Search across the targets where the set-up says that the line crosses them at an angle."""
    oblique = oblique_line(setup) if setup else None
    if oblique is None:
        return detect(traces, along, stated)
    cosine = abs(oblique.cosine)
    apex = stated.apex and (cosine * stated.apex[0], stated.apex[1])
    across = detect(traces, cosine * along, replace(stated, apex=apex))
    echoes = (replace(echo, x=echo.x / cosine, x_deviation=echo.x_deviation / cosine) for echo in across.echoes)
    return replace(across, echoes=tuple(echoes))


def _detect_strongest_line(bscan: Bscan, ground: Reals, stated: Stated) -> Detection:
    """Search that row along x whose echoes hold the most energy, in a scan that was not made line by line."""
    line = np.unique(ground[:, 1].round(4), return_inverse=True)[1]
    energies = np.einsum("ij,ij->i", bscan.processed.total, bscan.processed.total)
    chosen = np.flatnonzero(line == np.bincount(line, energies).argmax())
    detection = detect(bscan.recorded.select(position=chosen), ground[chosen, 0], stated)
    return replace(detection, dead=tuple(chosen[list(detection.dead)].tolist()))


def _warn_of_dead_traces(dead: tuple[int, ...]) -> None:
    numbers = ", ".join(map(str, dead[:_NAMED_TRACES]))
    if len(dead) > _NAMED_TRACES:
        numbers += f" and {len(dead) - _NAMED_TRACES} more"
    if len(dead) == 1:
        warn(f"trace {numbers} (counted from 0) is dead, and is left out")
    elif dead:
        warn(f"traces {numbers} (counted from 0) are dead, and are left out")


def examine(bscan: Bscan, settings: Focusing, setup: Setup | None, job: Job) -> Examination:
    """Run the detector, and choose the velocity."""
    ground = ground_places(bscan.recorded)
    stated = _stated(bscan, settings)
    is_line = ground.shape[1] == 1
    if is_line:
        detection = _detect_line(bscan.recorded, ground[:, 0], stated, setup)
    elif lines := lines_of(bscan.recorded):
        detection = detect_grid(bscan.recorded, lines, stated, job)
    else:
        detection = _detect_strongest_line(bscan, ground, stated)
    _warn_of_dead_traces(detection.dead)
    frequency = centre_frequency(bscan.processed)
    velocity = choose_velocity(detection, settings, setup, frequency, _header_velocity(bscan.recorded))
    fits_radar = stated.zero is None and detection.velocity is not None
    zero = bscan.processed_zero if stated.zero is None else stated.zero
    if fits_radar:
        zero = detection.zero
    return Examination(bscan, settings, detection, velocity, frequency, zero, fits_radar, is_line)
