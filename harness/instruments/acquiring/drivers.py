"""The links and the drivers that a request names."""

from gprbed.geometries.base import InputError, Reals

from .grbl_client import GrblClient
from .link import Link, SerialLine
from .nanovna_client import NanoVnaClient
from .own_stage import OwnStage
from .positioner_client import PositionerClient
from .request import Request
from .stage import Motion, Stage
from .vna import Vna
from .vna_client import EnaClient, VnaClient

_VNAS: dict[str, type[Vna]] = {"pna": VnaClient, "ena": EnaClient, "nanovna-v2": NanoVnaClient}
_LINES = {
    "esp300": (SerialLine(19200, "rts_cts"), "\r\n"),
    "grbl": (SerialLine(), "\n"),  # it takes CRLF for two lines
}


def links_of(request: Request) -> dict[str, Link]:
    if request.scenario and request.scenario.ports > 1 and not request.switch:
        raise InputError("a ring is measured through its switch; name it with --switch")
    if request.move and (request.positioner or request.home):
        raise InputError("--move takes the place of --positioner, and cannot be used with --home")
    usual, end = _LINES[request.positioner_model]
    ends = {
        "VNA": (request.vna, "\n", None),
        "positioner": (request.positioner, end, SerialLine(request.baud or usual.baud, request.flow or usual.flow)),
        "switch": (request.switch, "\n", SerialLine(19200)),
    }
    return {
        name: Link(address, name, request.timeout, request.retries, request.backend, end, line)
        for name, (address, end, line) in ends.items()
        if address is not None
    }


def vna_of(request: Request, link: Link) -> Vna:
    return _VNAS[request.vna_model](link)


def stage_of(request: Request, link: Link | None, axes: list[int], readings: Reals) -> Stage | None:
    """Return what moves these axes to the readings, whose last column is the height."""
    vertical = readings.shape[1]
    if request.lift and vertical not in axes:
        raise InputError("--lift needs a motor on the height's axis, and that height; give --height")
    up = request.frame.direction[vertical - 1]
    motion = Motion(
        request.tolerance, request.speed, request.settle, request.lift, vertical, up, request.trust_position
    )
    if callable(request.move) and axes:
        return OwnStage(request.move, axes, motion, readings[0])
    if link is None or not axes:
        return None
    return (GrblClient if request.positioner_model == "grbl" else PositionerClient)(link, axes, motion)
