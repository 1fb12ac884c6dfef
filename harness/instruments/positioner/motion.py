"""One axis of the positioner: where its encoder says it is, and where it really is."""

import time
from dataclasses import dataclass

import numpy as np

from gprbed.geometries.base import Reals, stream
from gprbed.scenarios import Levels

from ..bench.timing import Clock


def landing_stream(seed: int, axis: int) -> np.random.Generator:
    return stream(seed, "bench", "landing", axis)


def landing_errors(distances: Reals, levels: Levels, rng: np.random.Generator) -> Reals:
    """Return how far the carriage stands from its reading after moves over these signed distances, in m."""
    return levels.repeatability * rng.standard_normal(len(distances)) - np.sign(distances) * levels.backlash / 2


@dataclass
class Axis:
    """Lengths are in m from the machine's own zero. It moves at a constant speed."""

    clock: Clock
    levels: Levels
    rng: np.random.Generator
    home: float
    travel: tuple[float, float]
    speed: float
    end: float  # where the latest move ends
    start: float = 0.0
    began: float = -1.0  # by the clock
    ends: float = 0.0
    miss: float = 0.0  # the true position less the reading
    really_ends: float = 0.0  # by time.monotonic
    moves: int = 0
    free_polls: int = 0  # polls to answer truthfully before the next one counts as waiting for the move's end

    def reading(self, moment: Reals | float) -> Reals:
        return np.asarray(np.interp(moment, [self.began, self.ends], [self.start, self.end]))

    @property
    def here(self) -> float:
        return float(self.reading(self.clock.now())) if self.moving else self.end

    @property
    def moving(self) -> bool:
        return self.clock.now() < self.ends

    def move(self, target: float) -> None:
        now = self.clock.now()
        here = self.here
        duration = abs(target - here) / self.speed
        if target != here:
            self.miss = float(landing_errors(np.array([target - here]), self.levels, self.rng)[0])
            self.moves += 1
        self.start, self.end = here, target
        self.really_ends = time.monotonic() + duration
        self.free_polls = 0
        if now + duration > now:
            self.began, self.ends = now, now + duration
        else:  # it takes no time, but `reading` needs an interval to interpolate over
            self.began, self.ends = now - 1, now

    def stop(self) -> None:
        self.start = self.end = self.here
        self.began, self.ends = -1.0, 0.0

    def note_poll(self) -> None:
        """A script that asks about a move is waiting for its end, unless it is sweeping on the fly."""
        if self.free_polls:
            self.free_polls -= 1
        else:
            self.clock.reach(self.ends)

    def credit_pause(self) -> None:
        """End a move in virtual time if the script has really waited as long as it takes."""
        if time.monotonic() >= self.really_ends:
            self.clock.reach(self.ends)
