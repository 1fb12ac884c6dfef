"""Carrying out a plan on a VNA and a positioner."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from gprbed.geometries.base import Complexes, InstrumentError, Reals

from ..positioner.frame import AxisFrame
from .plan import Step
from .stage import Stage
from .vna import SweepSettings, Vna


@dataclass(frozen=True)
class Scanner:
    vna: Vna
    positioner: Stage | None
    frame: AxisFrame
    settings: SweepSettings
    operator: Callable[[str], None]  # puts the named scene or standard in place
    by_hand: Callable[[Reals], None] | None = None  # sets the axes that have no motor, for a point of the scene
    before_first_move: Callable[[], None] | None = None

    def sweeps(self, step: Step, rows: Sequence[int], ports: int) -> Iterator[tuple[int, Complexes]]:
        """Yield the raw S-matrices at these of the step's positions, each as soon as it is measured."""
        self.operator(step.connect)
        self.vna.configure(step.frequencies, ports, self.settings)
        if step.moves and self.before_first_move and self.positioner and not self.positioner.last_targets:
            self.before_first_move()
        readings = self.frame.readings(step.positions)
        for row in rows:
            try:
                if step.moves and self.by_hand:
                    self.by_hand(step.positions[row])
                if step.moves and self.positioner:
                    self.positioner.move(readings[row])
                values = self.vna.measure(self.positioner.check_unmoved if self.positioner else None)
            except InstrumentError as error:
                raise InstrumentError(f"{step.connect}, position {row}: {error}") from None
            yield row, values
