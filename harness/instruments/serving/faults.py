"""Counting replies and moves until a scripted fault is due."""

from collections.abc import Iterable
from dataclasses import dataclass

from gprbed.scenarios import Fault


@dataclass
class _Countdown:
    fault: Fault
    seen: int = 0

    def tick(self) -> bool:
        self.seen += 1
        since = self.seen - self.fault.at
        return since == 0 or (since > 0 and self.fault.every is not None and since % self.fault.every == 0)


class Faults:
    """The scripted faults that are still to come."""

    def __init__(self, faults: Iterable[Fault] = ()) -> None:
        self.waiting = [_Countdown(fault) for fault in faults]
        self.struck = 0

    def add(self, fault: Fault) -> None:
        """Script one more, counted from now."""
        self.waiting.append(_Countdown(fault))

    def _due(self, candidates: list[_Countdown]) -> Fault | None:
        due = [countdown.fault for countdown in candidates if countdown.tick()]
        self.waiting = [each for each in self.waiting if each.fault.every or each.seen < each.fault.at]
        if not due:
            return None
        self.struck += 1
        return due[0]

    def on_reply(self, instrument: str, line: str) -> Fault | None:
        """Count a reply to this line, and return the fault that strikes it."""
        ours = (each for each in self.waiting if each.fault.kind != "stall" and each.fault.instrument == instrument)
        return self._due([each for each in ours if each.fault.match.upper() in line.upper()])

    def on_move(self) -> Fault | None:
        """Count a move, and return the stall that strikes it."""
        return self._due([each for each in self.waiting if each.fault.kind == "stall"])
