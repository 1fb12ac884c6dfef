"""Carrying out a plan on a VNA and a positioner."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from gprbed.geometries.base import Complexes, InstrumentError, Reals

from ..positioner.frame import AxisFrame
from ..scpi.call import quoted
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

    def sweeps(self, step: Step, rows: Sequence[int], ports: int) -> Iterator[tuple[int, Complexes]]:
        """Yield the raw S-matrices at these of the step's positions, each as soon as it is measured."""
        self.operator(step.connect)
        self.vna.configure(step.frequencies, ports, self.settings)
        readings = self.frame.readings(step.positions)
        for row in rows:
            try:
                if step.moves and self.by_hand:
                    self.by_hand(step.positions[row])
                if step.moves and self.positioner:
                    self.positioner.move(readings[row])
                values = self.vna.measure()
            except InstrumentError as error:
                raise InstrumentError(f"{step.connect}, position {row}: {error}") from None
            yield row, values


def virtual_operator(vna: Vna) -> Callable[[str], None]:
    """Return an operator that asks gprbed's own VNA to change what is in place."""
    return lambda name: vna.order(f"BENCh:CONNect {quoted(name)}")
