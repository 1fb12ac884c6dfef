"""A ring's switch: it joins the VNA's port 1 to one antenna and its port 2 to another."""

from collections.abc import Callable

from ..scpi.ieee488 import COMMON, ScpiInstrument
from ..scpi.tree import Call, Commands, ScpiError

_COMMANDS = Commands()


class Switch(ScpiInstrument):
    """`route` holds the transmitting and the receiving antenna, from 0. `before_change` hears when it will change."""

    identity = "gprbed,antenna switch,simulator,1"

    def __init__(self, count: int) -> None:
        super().__init__()
        self.count = count
        self.commands = COMMON + _COMMANDS
        self.before_change: Callable[[], None] = lambda: None
        self.route = 0, 1

    def reset(self) -> None:
        self.connect(0, 1)

    def connect(self, transmitter: int, receiver: int) -> None:
        if transmitter == receiver:
            raise ScpiError(-221, f"antenna {receiver} cannot transmit and receive at once")
        self.before_change()
        self.route = transmitter, receiver


@_COMMANDS.on("ROUTe:PAIR", max_parameters=2)
def _connect(switch: Switch, call: Call) -> None:
    switch.connect(call.integer(0, switch.count - 1), call.integer(0, switch.count - 1))


_COMMANDS.on("ROUTe:PAIR?")(lambda switch, call: "{},{}".format(*switch.route))
_COMMANDS.on("ROUTe:COUNt?")(lambda switch, call: switch.count)
