"""The `[bench.array]` table."""

from typing import Annotated

from pydantic import Field, Strict

from gprbed.geometries.base.table import NonNegative, Number, Table

Antennas = tuple[Annotated[int, Strict(), Field(ge=0)], ...]
Share = Annotated[NonNegative, Field(le=1)]


class ArrayBench(Table):
    """The errors of a ring's switch and antennas. An error that is left out has the size of the bench's preset."""

    gain_spread_db: Annotated[NonNegative, Field(le=20)] | None = None
    """Standard deviation of the gain of each transmit and each receive channel, dB."""
    delay_spread: Annotated[NonNegative, Field(le=1e-7)] | None = None
    """Standard deviation of each channel's delay, s."""
    crosstalk: Share | None = None
    """Share of a channel's voltage that reaches each adjacent channel."""
    coupling: Share | None = None
    """Relative change of the field at the emitter's two nearest neighbours on each side, whenever the scene changes."""
    dead_tx: Antennas = ()
    """Antennas that do not transmit, numbered from 0."""
    dead_rx: Antennas = ()
    """Antennas that do not receive."""
    weak_tx: Antennas = ()
    """Antennas that transmit weakly."""
    weak_rx: Antennas = ()
    """Antennas that receive weakly."""
    weak_db: Annotated[Number, Field(le=0)] = -12.0
    """Gain of a weak channel, dB."""
