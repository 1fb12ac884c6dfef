"""What the built-in methods need of an antenna, in terms that any antenna can meet."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gprbed.geometries import Antenna, Ring
from gprbed.geometries.antennas.base import ALONG_Y
from gprbed.harness.methods.calibration.plate_equivalent import stands_in_air


@dataclass(frozen=True)
class AntennaNeed:
    """A condition on the antenna, in words and as a function."""

    words: str
    is_met: Callable[[Antenna], bool]


def _has_known_beam(antenna: Antenna) -> bool:
    is_aperture = antenna.spreading == "spherical" and antenna.magnetic_share is not None
    return antenna.ports == 1 and (antenna.currents == "point" or is_aperture) and not antenna.reads_magnetic


def _lights_a_section(antenna: Antenna) -> bool:
    """Tell whether its electric field lies along y, in 2-D or from a 3-D body, which then has an equivalent."""
    if antenna.spreading == "spherical":
        return antenna.has_body and np.allclose(np.abs(antenna.directions()), ALONG_Y)
    return antenna.spreading == "cylindrical" and not antenna.is_te


def _scans_in_3d(antenna: Antenna) -> bool:
    is_open = antenna.spreading == "spherical" and antenna.feed_guide is None
    return is_open and antenna.ports == 1 and not antenna.reads_magnetic


ONE_PORT = AntennaNeed("any antenna but a ring", lambda antenna: antenna.ports == 1)
RING = AntennaNeed("a ring", lambda antenna: Ring.like(antenna) is not None)
FEED_GUIDE = AntennaNeed("a waveguide", lambda antenna: antenna.feed_guide is not None)
WAVES_2D = AntennaNeed("2-D antennas and 3-D ones with a body, polarised along y", _lights_a_section)
SCAN_2D = AntennaNeed(f"{WAVES_2D.words}, but no ring", lambda antenna: WAVES_2D.is_met(antenna) and antenna.ports == 1)
ELECTRIC_SECTION = AntennaNeed(
    "line sources or dipoles that read the electric field, or a body polarised along y",
    lambda antenna: not antenna.reads_magnetic if antenna.currents else _lights_a_section(antenna),
)
SCAN_3D = AntennaNeed("3-D antennas but a waveguide", _scans_in_3d)
KNOWN_BEAM = AntennaNeed("dipoles or apertures, such as a bow-tie's", _has_known_beam)
KNOWN_WAVE = AntennaNeed(
    "a plane wave, dipoles, or an antenna in the air such as a bow-tie",
    lambda antenna: antenna.spreading == "plane" or _has_known_beam(antenna) or stands_in_air(antenna),
)
