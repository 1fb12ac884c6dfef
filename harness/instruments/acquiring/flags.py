"""A scan and a sweep as the command line gives them."""

from collections.abc import Mapping
from typing import Any, TypeVar

import numpy as np
from pydantic import ValidationError

from gprbed.geometries.base.errors import InputError
from gprbed.geometries.base.messages import explain
from gprbed.geometries.base.quantities import Reals
from gprbed.geometries.base.table import Table
from gprbed.scenarios.limits import check_limit
from gprbed.scenarios.loader import load_scenario
from gprbed.scenarios.sampling import Scan, Sweep
from gprbed.scenarios.schema import Scenario
from gprbed.scenarios.tables.bench import Bench

from .vna_client import SweepSettings

AnyTable = TypeVar("AnyTable", bound=Table)


def _checked(table: type[AnyTable], values: Mapping[str, Any]) -> AnyTable:
    try:
        return table.model_validate(values)
    except ValidationError as error:
        raise InputError(explain(table, error).removeprefix(": ")) from None


def _axis(flag: str, text: str) -> dict[str, float] | list[float]:
    try:
        if ":" in text:
            return dict(zip(("start", "stop", "step"), map(float, text.split(":")), strict=True))
        return [float(word) for word in text.split(",")]
    except ValueError:
        raise InputError(f"--{flag} {text}: write START:STOP:STEP or a list such as 0,0.05,0.1, in m") from None


def given(**flags: Any) -> dict[str, Any]:
    return {name: value for name, value in flags.items() if value is not None}


def scan_values(**flags: str | None) -> dict[str, Any]:
    """Return the keys of `[scan]` for the flags x, y and height."""
    return {name: _axis(name, text) for name, text in given(**flags).items()}


def grid(values: Mapping[str, Any]) -> Reals:
    """Return the points of a scan in m, with x running fastest. Scan lines along y make it 3-D."""
    scan = _checked(Scan, values)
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
        _checked(Bench, bench)
        check_limit("sweep points", sweep.get("points", 0), "the sweep")
        positions, frequencies = grid(scan), _checked(Sweep, sweep).frequencies() if sweep else None
        settings, needed = SweepSettings(**bench), list(scan)
    if log and frequencies is not None:
        frequencies = np.geomspace(frequencies[0], frequencies[-1], len(frequencies))
    axes = tuple({"x": 1, "y": 2, "height": positions.shape[1]}[name] for name in needed)
    found = {"positions": positions, "frequencies": frequencies, "settings": settings}
    return {"scenario": scenario, "needed_axes": axes, **found}
