"""Measuring a ring pair by pair, with a two-port VNA and a switch, virtual or real."""

from functools import partial

import numpy as np

from gprbed.geometries.base import Complexes, InstrumentError, Reals

from ..acquiring.link import Link, LinkError
from ..acquiring.vna import SweepSettings, Vna


class RingScanner:
    """Port 1 of the VNA feeds the switch's transmit side, and port 2 listens to its receive side."""

    def __init__(self, vna: Vna, switch: Link, frequencies: Reals, settings: SweepSettings) -> None:
        self._vna, self._switch, self._frequencies = vna, switch, frequencies
        identity = switch.retrying(lambda: switch.query("*CLS;*IDN?"))
        try:
            self.count = int(switch.retrying(lambda: switch.number("ROUT:COUN?")))
        except InstrumentError as error:
            raise InstrumentError(f"{error}; is {identity!r} a switch?") from None
        vna.configure(frequencies, 2, settings)

    def _route(self, transmitter: int, receiver: int) -> None:
        wanted = f"{transmitter},{receiver}"
        taken = self._switch.query(f"ROUT:PAIR {wanted};*WAI;PAIR?")
        if taken != wanted:
            raise LinkError(f"it stands at {taken[:20]!r}, not at {wanted}")

    def _check_route(self, transmitter: int, receiver: int) -> None:
        wanted = f"{transmitter},{receiver}"
        found = self._switch.retrying(partial(self._switch.query, "ROUT:PAIR?"))
        if found != wanted:
            raise InstrumentError(f"the switch stands at {found[:20]}, not at {wanted}: something else has set it")

    def from_antenna(self, transmitter: int) -> Complexes:
        """Return the raw transmission to each other antenna, by frequency and receiver; 0 for the antenna itself."""
        values = np.zeros((len(self._frequencies), self.count), dtype=complex)
        for receiver in range(self.count):
            if receiver != transmitter:
                self._switch.retrying(partial(self._route, transmitter, receiver))
                values[:, receiver] = self._vna.measure_one("S21", partial(self._check_route, transmitter, receiver))
        return values
