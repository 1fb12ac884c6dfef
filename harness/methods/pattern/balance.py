"""Step 4: the balance of a polarimetric radar's channels, from a metal strip at 45°."""

from collections.abc import Mapping

import numpy as np

from gprbed.geometries.base import Complexes

from .gating import Gate

CHANNELS = ("xx", "xy", "yx", "yy")  # the receiver's polarisation, then the transmitter's


def balance_from_strip(echoes: Mapping[str, Complexes], gate: Gate) -> tuple[Complexes, Complexes]:
    """Return the ratio of the x channel to the y channel, for the receivers and for the transmitters.

    A strip midway between +x and +y scatters with Sxx = Syy and Sxy = Syx, whatever its size. So xx/yy is the product
    of the two ratios and xy/yx their quotient. A narrow strip also has Sxy ≈ Syy, which settles the root's sign.
    """
    xx, xy, yx, yy = (gate.keep(echoes[channel]) for channel in CHANNELS)
    receive = np.sqrt(xx / yy * xy / yx)
    receive *= np.where((receive * np.conj(xy / yy)).real < 0, -1, 1)
    return receive, xx / yy / receive


def channel_gain(channel: str, receive: Complexes | complex, transmit: Complexes | complex) -> Complexes:
    """Return a channel's gain over that of yy. Dividing the channel's data by it balances them."""
    return np.asarray((receive if channel[0] == "x" else 1) * (transmit if channel[1] == "x" else 1))
