"""The bench's clock, and how long things take by it."""

import time

HANDLING_TIME = 60.0  # s to change the standard or the scene
_POINT_OVERHEAD = 2e-5  # s at each frequency, beside the IF filter's own time


def sweep_time(points: int, if_bandwidth: float, ports: int) -> float:
    """Return the seconds that one sweep takes, with each port driving in turn."""
    return points * ports * (1 / if_bandwidth + _POINT_OVERHEAD)


class Clock:
    """Seconds since power-on. Virtual time stands still until something is waited for, and then jumps."""

    def __init__(self, real: bool = False) -> None:
        self.real = real
        self._began = time.monotonic()
        self._skipped = 0.0

    def now(self) -> float:
        return self._skipped + (time.monotonic() - self._began if self.real else 0.0)

    def skip(self, seconds: float) -> None:
        """Let time pass at once, on either kind of clock."""
        self._skipped += seconds

    def reach(self, moment: float) -> float:
        """Go to `moment` if time is virtual; return the real seconds that are left until then."""
        if self.real:
            return max(0.0, moment - self.now())
        self._skipped = max(self._skipped, moment)
        return 0.0
