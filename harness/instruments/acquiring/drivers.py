"""The links and the drivers that a request names."""

from gprbed.geometries.base import InputError, Reals

from .grbl_client import GrblClient
from .link import Link, SerialLine
from .nanovna_client import NanoVnaClient
from .positioner_client import PositionerClient
from .request import Request
from .stage import Motion, Stage
from .user_stage import UserStage
from .vna import Vna
from .vna_client import EnaClient, VnaClient

_VNAS: dict[str, type[Vna]] = {"pna": VnaClient, "ena": EnaClient, "nanovna-v2": NanoVnaClient}
_POSITIONER_LINES = {  # each model's default serial settings, and the end of its lines
    "esp300": (SerialLine(19200, "rts_cts"), "\r\n"),
    "grbl": (SerialLine(), "\n"),  # it takes CRLF for two lines
}


def make_links(request: Request) -> dict[str, Link]:
    if request.scenario and request.scenario.ports > 1 and not request.switch:
        raise InputError("a ring is measured through its switch; name it with --switch")
    if request.move and (request.positioner or request.home):
        raise InputError("--move takes the place of --positioner, and cannot be used with --home")
    default, positioner_end = _POSITIONER_LINES[request.positioner_model]
    positioner_line = SerialLine(request.baud or default.baud, request.flow or default.flow)
    devices = {
        "VNA": (request.vna, "\n", None),
        "positioner": (request.positioner, positioner_end, positioner_line),
        "switch": (request.switch, "\n", SerialLine(19200)),
    }
    return {
        name: Link(address, name, request.timeout, request.retries, request.backend, end, line)
        for name, (address, end, line) in devices.items()
        if address is not None
    }


def make_vna(request: Request, link: Link) -> Vna:
    return _VNAS[request.vna_model](link)


def make_stage(request: Request, link: Link | None, axes: list[int], readings: Reals) -> Stage | None:
    """Return what moves these axes to the readings, whose last column is the height."""
    vertical = readings.shape[1]
    if request.lift and vertical not in axes:
        raise InputError("--lift needs a motor on the height's axis, and that height; give --height")
    up = request.frame.direction[vertical - 1]
    motion = Motion(
        request.tolerance, request.speed, request.settle, request.lift, vertical, up, request.trust_position
    )
    if callable(request.move) and axes:
        return UserStage(request.move, axes, motion, readings[0])
    if link is None or not axes:
        return None
    if request.positioner_model == "grbl":
        return GrblClient(link, axes, motion)
    return PositionerClient(link, axes, motion)
