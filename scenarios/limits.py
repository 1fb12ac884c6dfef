"""Limits on the size of a job, set well above real use."""

from pathlib import Path

from gprbed.geometries.errors import InputError

from .schema import Scenario

LIMITS = {
    "bytes in a scenario file": 10_000_000,
    "levels of extends": 32,
    "sweep points": 100_001,
    "positions": 1_000_000,
    "finite-element unknowns": 2_000_000,
    "grid cells": 200_000_000,
    "bytes in a data file": 4_000_000_000,
}


def check_limit(what: str, estimate: float, subject: str) -> None:
    """Refuse `subject` if it needs more of `what` than the limit."""
    if estimate > LIMITS[what]:
        raise InputError(f"{subject} needs about {estimate:,.0f} {what}, and the limit is {LIMITS[what]:,}")


def check_scenario_file(path: Path) -> None:
    check_limit("bytes in a scenario file", path.stat().st_size, str(path))


def check_extends_depth(path: Path, depth: int) -> None:
    check_limit("levels of extends", depth, str(path))


def check_size(scenario: Scenario) -> None:
    check_limit("sweep points", scenario.sweep.points, "the sweep")
    check_limit("positions", scenario.scan.count, "the scan")
