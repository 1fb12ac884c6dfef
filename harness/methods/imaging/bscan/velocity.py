"""The velocity with which a B-scan is focused: the given one, the known ground's, or that of its hyperbolas."""

from dataclasses import dataclass

import numpy as np

from gprbed.geometries.base import C0, warn
from gprbed.harness.numerics.intervals import interval
from gprbed.scenarios import Focusing, Setup

from .detector.detection import Detection
from .detector.findings import USUAL_VELOCITY, is_possible

GIVEN, KNOWN, FITTED, OF_HEADER, ASSUMED = "given", "known ground", "hyperbolas", "file header", "assumed"
_AGREEING = 0.03  # relative: a believed velocity that lies this near to the data's is as good


@dataclass(frozen=True)
class Hyperbola:
    """The strongest target's x, the depth of its centre and its radius in m, and the line's velocity in m/s."""

    x: float
    depth: float
    velocity: float
    radius: float


@dataclass(frozen=True)
class Velocity:
    """The ground's velocity in m/s, where it comes from, and the strongest hyperbola if it comes from those."""

    value: float
    source: str
    hyperbola: Hyperbola | None = None


def _known_velocity(setup: Setup | None, frequency: float) -> float | None:
    """Return that of the top layer, if the operator believes to know it."""
    if setup is None or not setup.scene.layers_known or (not setup.layers and setup.background().edges):
        return None
    names = [*(layer.material for layer in setup.layers.values()), setup.scene.floor or setup.scene.medium]
    ground = next((setup.palette[name] for name in names if not setup.palette[name].metal), None)
    return float(2 * np.pi * frequency / (ground or setup.palette[setup.scene.medium]).wavenumber(frequency).real)


def _agrees(believed: float, found: float, deviation: float) -> bool:
    return bool(abs(np.log(believed / found)) <= max(interval(0.0, deviation)[1], _AGREEING))


def _strongest_hyperbola(detection: Detection, velocity: float) -> Hyperbola | None:
    if not detection.targets:
        return None
    echo = detection.targets[0]
    radius = echo.radius or 0.0
    return Hyperbola(echo.x, echo.top + radius, velocity, radius)


def _stand_in(known: float | None, of_header: float | None, cause: str) -> Velocity:
    if known:
        velocity = Velocity(known, KNOWN)
    elif of_header:
        velocity = Velocity(of_header, OF_HEADER)
    else:
        velocity = Velocity(USUAL_VELOCITY, ASSUMED)
    warn(
        f"the data hold no velocity, as {cause}; the image's depths rest on"
        f" {velocity.value / 1e9:.3g} m/ns ({velocity.source}), so give --velocity if you know better"
    )
    return velocity


def choose_velocity(
    detection: Detection, settings: Focusing, setup: Setup | None, frequency: float, of_header: float | None
) -> Velocity:
    """Return the given velocity, else the data's. The known ground's stands in for it where the two agree.

    `frequency` is the pulse's centre in Hz, and `of_header` the velocity in m/s that the file names.
    """
    if settings.velocity:
        return Velocity(settings.velocity, GIVEN)
    known = _known_velocity(setup, frequency)
    found, deviation = detection.velocity, detection.velocity_deviation
    if found is None:
        return _stand_in(known, of_header, "they show no hyperbola")
    if not is_possible(found) and (known or of_header):
        return _stand_in(known, of_header, "their hyperbolas are not those of any ground")
    if known and not _agrees(known, found, deviation):
        warn(f"the scan puts the ground's permittivity at {(C0 / found) ** 2:.3g}, not {(C0 / known) ** 2:.3g}")
    elif known and settings.apex is None:
        return Velocity(known, KNOWN)
    if of_header and not _agrees(of_header, found, deviation):
        warn(f"the file's header has {of_header / 1e9:.3f} m/ns, but the data give {found / 1e9:.3f} m/ns")
    return Velocity(found, FITTED, _strongest_hyperbola(detection, found))
