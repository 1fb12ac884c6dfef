"""A scan and a sweep as the command line gives them."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from gprbed.geometries.base import InputError, Reals, checked
from gprbed.scenarios import Bench, Scan, Scenario, Sweep, check_limit, load_scenario

from .vna_client import SweepSettings


def scan_points(values: Mapping[str, Any]) -> Reals:
    """Return the points of a scan in m, with x running fastest. Scan lines along y make it 3-D."""
    scan = checked(Scan, values)
    check_limit("positions", scan.count, "the scan")
    return scan.positions(3 if "y" in values else 2, 0.0)


def motor_axes(text: str | None) -> tuple[int, ...] | None:
    if text is None or text.lower() == "none":
        return None if text is None else ()
    if not set(words := text.replace(" ", "").split(",")) <= {"1", "2", "3"}:
        raise InputError(f"--axes {text}: list some of 1, 2 and 3, or write none")
    return tuple(map(int, words))


def experiment(
    scenario: Scenario | None, scan: Mapping[str, Any], sweep: Mapping[str, Any], bench: Mapping[str, Any], log: bool
) -> dict[str, Any]:
    """Return the fields of a Request that say what to measure. Flags take the place of a scenario's values."""
    frequencies: Reals | None
    if scenario is not None:
        changes = {"scan": {**scan, "path": []} if scan else {}, "sweep": dict(sweep), "bench": dict(bench)}
        scenario = load_scenario(scenario, {name: values for name, values in changes.items() if values})
        table, positions, frequencies = scenario.bench, scenario.positions(), scenario.frequencies()
        settings, needed = SweepSettings(table.if_bandwidth, table.power_dbm, table.averages), ["x", *scan]
    else:
        if (sweep or log) and len(sweep) < 3:
            raise InputError("give all of --start, --stop and --points, or none of them to keep the VNA's own sweep")
        checked(Bench, bench)
        check_limit("sweep points", sweep.get("points", 0), "the sweep")
        positions, frequencies = scan_points(scan), checked(Sweep, sweep).frequencies() if sweep else None
        settings, needed = SweepSettings(**bench), list(scan)
    if log and frequencies is not None:
        frequencies = np.geomspace(frequencies[0], frequencies[-1], len(frequencies))
    axes = tuple({"x": 1, "y": 2, "height": positions.shape[1]}[name] for name in needed)
    found = {"positions": positions, "frequencies": frequencies, "settings": settings}
    return {"scenario": scenario, "needed_axes": axes, **found}
