"""Limits on the size of a job, set well above real use."""

import math
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from gprbed.geometries.base import InputError

if TYPE_CHECKING:
    from .schema import Scenario

LIMITS = {
    "bytes in a scenario file": 10_000_000,
    "levels of extends": 32,
    "sweep points": 100_001,
    "positions": 1_000_000,
    "values in a survey": 250_000_000,
    "finite-element unknowns": 2_000_000,
    "grid cells": 200_000_000,
    "volume-integral unknowns": 30_000,
    "voxels": 20_000_000,
    "bytes for an imaging operator": 12_000_000_000,
    "bytes in a data file": 4_000_000_000,
    "samples": 10_000_000,
}
_BYTES_PER_VALUE = 48  # three complex numbers: the total, the background and one copy
_ALWAYS_ALLOWED = 4e8  # bytes, up to which the machine's memory is not looked at
_MACHINE_SHARE = 0.5  # of its memory; the rest is left to other programs
_CONTAINER_SHARE = 0.9  # of its limit, which is there for this program alone
_MIN_CAP_SHARE = 0.25  # of a cap on the address space, however much of that is mapped already
_NO_LIMITS_VARIABLE = "GPRBED_NO_LIMITS"


def limits_lifted() -> bool:
    return os.environ.get(_NO_LIMITS_VARIABLE, "").lower() not in ("", "0", "false", "no")


@contextmanager
def no_limits(lifted: bool = True) -> Iterator[None]:
    """Let jobs of any size go on within the block, in this process and in its workers.

    Parameters
    ----------
    lifted
        Whether the limits on a file's or a job's size are lifted, or hold again.

    Yields
    ------
    None

    Examples
    --------
    >>> import gprbed as gb
    >>> with gb.no_limits():
    ...     print(gb.load_scenario("waveguide", {"sweep.points": 1_000_000}).sweep.points)
    1000000
    """
    before = os.environ.get(_NO_LIMITS_VARIABLE)
    os.environ[_NO_LIMITS_VARIABLE] = str(int(lifted))
    try:
        yield
    finally:
        if before is None:
            os.environ.pop(_NO_LIMITS_VARIABLE, None)
        else:
            os.environ[_NO_LIMITS_VARIABLE] = before


def check_limit(what: str, estimate: float, subject: str) -> None:
    """Refuse `subject` if it needs more of `what` than the limit."""
    if estimate > LIMITS[what] and not limits_lifted():
        amount = f"{estimate:,.0f}" if estimate < 1e15 else f"{min(estimate, 1e300):.2g}"
        raise InputError(
            f"{subject} needs about {amount} {what}, and the limit is {LIMITS[what]:,}; to go on, add --no-limits"
        )
    if what.startswith("bytes"):
        check_memory(estimate, subject)


def memory_allowed() -> float:
    """Return the bytes that a job may take unasked: half the machine's, 90% of a container's, or what a cap leaves."""
    import psutil

    allowed = _MACHINE_SHARE * psutil.virtual_memory().total
    process = psutil.Process()
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):
            container_limit = int(Path("/sys/fs/cgroup", name).read_text(encoding="ascii"))
            allowed = min(allowed, _CONTAINER_SHARE * container_limit)
    if hasattr(psutil, "RLIMIT_AS"):
        cap, _ = process.rlimit(psutil.RLIMIT_AS)
        if cap != psutil.RLIM_INFINITY:
            unmapped = cap - process.memory_info().vms
            allowed = min(allowed, max(unmapped, _MIN_CAP_SHARE * cap))
    return float(allowed)


def check_memory(needed: float, subject: str) -> None:
    """Refuse `subject` if it needs more bytes of memory than it may take."""
    if needed > _ALWAYS_ALLOWED and needed > (allowed := memory_allowed()) and not limits_lifted():
        raise InputError(
            f"{subject} needs about {needed / 1e9:,.1f} GB of memory, and the limit here is {allowed / 1e9:,.1f} GB;"
            " check the sizes and their units or, to go on, add --no-limits"
        )


def check_scenario_file(path: Path) -> None:
    """Refuse a file that is too large, apart from its maps' pixels."""
    size = path.stat().st_size
    check_limit("bytes in a data file", size, str(path))
    if size > LIMITS["bytes in a scenario file"]:
        pixel_lines = re.findall(rb'\ndata = "[\w+/=]+"', path.read_bytes())
        size -= sum(map(len, pixel_lines))
    check_limit("bytes in a scenario file", size, str(path))


def check_extends_depth(path: Path, depth: int) -> None:
    check_limit("levels of extends", depth, str(path))


def check_size(scenario: "Scenario") -> None:
    check_limit("sweep points", scenario.sweep.points, "the sweep")
    check_limit("positions", scenario.scan.count, "the scan")
    values = math.prod(scenario.response_shape)
    check_limit("values in a survey", values, "the scan, with its sweep and ports,")
    check_memory(_BYTES_PER_VALUE * values, "the scan, with its sweep and ports,")
