"""Print the cost that `gprbed show` estimates beside that of `gprbed simulate --jobs 1` with an empty cache.

    python benchmarks/costs.py                 every built-in scenario
    python benchmarks/costs.py FILE ...        those, and these files
    python benchmarks/costs.py --only NAME ... [--set KEY=VALUE ...]
    python benchmarks/costs.py --variants      built-ins with more points, positions and targets, or other sizes

It exits with 1 if a time is more than a factor of 3 from its estimate.
"""

import argparse
import os
import sys
import tempfile
import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cost_variants import VARIANTS, Case
from markdown_tables import head, line
from measuring import gprbed

from gprbed.harness.chain.preview import describe_scenario
from gprbed.scenarios import Scenario, load_scenario, to_toml
from gprbed.scenarios.loader import builtin_names
from gprbed.solvers.gprmax.solver import planned_runs

PROMISED_FACTOR = 3.0
LONGEST_SECONDS = 600.0  # a gprMax job that is estimated to take longer is sampled
SAMPLE_SECONDS = 120.0  # the longest sample; it leaves the building of a large model a small share of the time
_TITLES = ["scenario", "solver", "estimate, s", "CPU, s", "ratio", "estimate, MB", "peak, MB", "ratio", "timed"]


@dataclass(frozen=True)
class Measured:
    seconds: float  # of CPU, user and system, with the children's
    megabytes: float
    timed: str = "whole"


def _children_seconds() -> float:
    times = os.times()
    return times.children_user + times.children_system


def simulated(scenario: Scenario) -> Measured:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "timed.toml")
        path.write_text(to_toml(scenario), encoding="utf-8")
        before = _children_seconds()
        usage = gprbed("simulate", path, "--jobs", 1, "-o", Path(folder, "ideal"))
    return Measured(_children_seconds() - before, usage.megabytes)


def _cell_updates(scenario: Scenario) -> float:
    return sum(run.grid.cells * run.steps for run in planned_runs(scenario))


def sampled(scenario: Scenario) -> Measured:
    """Time the runs of one position, for part of their time window if need be, and scale by cells and steps."""
    typical = scenario.positions()[scenario.scan.count // 4]  # the middle often has a symmetry that halves its run
    place = {f"scan.{axis}": [float(value)] for axis, value in zip("xy", typical[:-1], strict=False)}
    sample = load_scenario(scenario, place | {"scan.height": [float(typical[-1])], "solver.gprmax.spacing": False})
    timed = f"{len(planned_runs(sample))} of {len(planned_runs(scenario))} runs"
    share = SAMPLE_SECONDS / describe_scenario(sample)["core_seconds"]
    if share < 1:
        window = share * max(run.duration for run in planned_runs(sample))
        sample = load_scenario(sample, {"solver.gprmax.time_window": window})
        timed += f", for {share:.0%} of their steps"
    measured = simulated(sample)
    return Measured(measured.seconds * _cell_updates(scenario) / _cell_updates(sample), measured.megabytes, timed)


def compare(case: Case) -> float:
    """Print one row, and return the estimated time over the measured."""
    scenario = load_scenario(case.source, case.settings)
    facts = describe_scenario(scenario)
    seconds, megabytes = facts["core_seconds"], facts["memory_bytes"] / 1e6
    too_long = facts["solver"] == "gprmax" and seconds > LONGEST_SECONDS
    measured = sampled(scenario) if too_long else simulated(scenario)
    name = f"{scenario.name}, {case.change}" if case.change else scenario.name
    times = [f"{seconds:,.1f}", f"{measured.seconds:,.1f}", f"{seconds / measured.seconds:.2f}"]
    memory = [f"{megabytes:,.0f}", f"{measured.megabytes:,.0f}", f"{megabytes / measured.megabytes:.2f}"]
    print(line([name, facts["solver"], *times, *memory, measured.timed]), flush=True)
    return float(seconds / measured.seconds)


def _setting(text: str) -> tuple[str, Any]:
    key, _, value = text.partition("=")
    try:
        return key, tomllib.loads(f"value = {value}")["value"]
    except tomllib.TOMLDecodeError:
        return key, value


def _cases() -> list[Case]:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("scenarios", nargs="*", help="scenario files, or with --only also built-in names")
    parser.add_argument("--only", action="store_true", help="leave out the built-ins that are not named")
    parser.add_argument("--set", action="append", default=[], help="change a key of those named")
    parser.add_argument("--variants", action="store_true", help="time the variants in place of the built-ins")
    arguments = parser.parse_args()
    named = [
        Case(source, ", ".join(arguments.set), dict(map(_setting, arguments.set))) for source in arguments.scenarios
    ]
    if arguments.variants:
        return VARIANTS + named
    if arguments.only:
        return named
    return [Case(name) for name in builtin_names()] + named


def main() -> None:
    cases = _cases()
    simulated(load_scenario("sandbox-bistatic"))  # the fast solver compiles once, which no estimate counts
    print(head(_TITLES))
    ratios = [compare(case) for case in cases]
    if any(max(ratio, 1 / ratio) > PROMISED_FACTOR for ratio in ratios):
        sys.exit(f"an estimate is more than a factor of {PROMISED_FACTOR:g} from its time")


if __name__ == "__main__":
    main()
