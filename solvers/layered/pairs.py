"""An antenna's sources and receivers as pairs of currents, and their fields as its response."""

import numpy as np

from gprbed.geometries import Antenna
from gprbed.geometries.base import ETA0, Complexes, Reals
from gprbed.scenarios import Scenario

from .dipoles import DipolePairs
from .sources import as_response


def scan_feeds(scenario: Scenario) -> tuple[Reals, Reals]:
    """Return the source's and the receiver's point of each pair in m, one a row, position after position."""
    sources, receivers = np.reshape(scenario.line_feeds(), (2, -1, scenario.dimensions))
    return sources, receivers


def dipole_pairs(antenna: Antenna, sources: Reals, receivers: Reals) -> DipolePairs:
    """Return the pairs of a dipole or a TE line source at these rows of points. A line's points get y = 0."""
    if antenna.dimensions == 2:
        sources, receivers = np.insert([sources, receivers], 1, 0.0, axis=-1)
    transmit, receive = (np.tile(direction, (len(sources), 1)) for direction in antenna.directions())
    return DipolePairs(sources, receivers, transmit, receive, np.full(len(sources), antenna.reads_magnetic))


def antenna_response(antenna: Antenna, fields: Complexes, frequencies: Reals) -> Complexes:
    """Return a unit source's fields, in V/m or A/m, as the antenna's response. A magnetic one counts times η0."""
    return as_response(ETA0 * fields if antenna.reads_magnetic else fields, frequencies, antenna.dimensions)


def as_ports(fields: Complexes, scenario: Scenario) -> Complexes:
    """Return fields by pair and frequency as a response by position, frequency, receiver and source."""
    by_pair = antenna_response(scenario.antenna, fields, scenario.frequencies())
    return by_pair.reshape(scenario.scan.count, -1, scenario.sweep.points).swapaxes(1, 2)[..., None]
