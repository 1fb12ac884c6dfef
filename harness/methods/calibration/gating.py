"""The time gate that takes a wall's echo out of an antenna's free-space sweep."""

import numpy as np

from gprbed.geometries.base import C0, Complexes, InputError, Reals
from gprbed.harness.numerics.gates import wiener_gate


def gate_wall(values: Complexes, frequencies: Reals, wall_distance: float, wanted: Reals) -> Complexes:
    """Return at the frequencies `wanted` what a sweep holds before the echo of a wall `wall_distance` m away.

    The sweep is split by least squares into echoes before the wall's and echoes from it on.
    """
    echo, period = 2 * wall_distance / C0, 1 / np.diff(frequencies).max(initial=1e-30)
    if not 1.4 * echo <= period < 1e29:
        raise InputError(
            f"the free-space sweep cannot tell a wall at {wall_distance:g} m from the antenna's own echoes;"
            f" measure it in steps of at most {1 / (1.4 * echo) / 1e6:.3g} MHz"
        )
    kept = slice(None, None, max(1, int(period / (8 * echo))))  # a finer sweep only makes the system larger
    values, frequencies = values[kept], frequencies[kept]
    early = [(-0.03 * echo, 0.25 * echo, 1.0), (-0.03 * echo, 0.8 * echo, 1e-3)]  # an antenna rings down
    late = [(0.97 * echo, min(3.4 * echo, period - 0.1 * echo), 0.1)]
    return values @ wiener_gate(frequencies, early, late, 1e-6, wanted)
