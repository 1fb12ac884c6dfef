"""Run every benchmark, or those named, and print their tables: python benchmarks/run.py [NAME ...]."""

import platform
import re
import sys
from importlib import import_module
from pathlib import Path

from markdown_tables import line, print_table
from measuring import Row

import gprbed
from gprbed.solvers.jobs.job import cores

_TITLES = ["benchmark", "time, s", "memory, MB"]


def _figure(value: float) -> str:
    return f"{float(f'{value:.3g}'):,g}"


def _processor() -> str:
    facts = Path("/proc/cpuinfo")
    named = facts.exists() and re.search(r"model name\s*: (.*)", facts.read_text(encoding="utf-8"))
    return named[1] if named else platform.machine()


def _conditions() -> str:
    system = f"{platform.system()} and Python {platform.python_version()}"
    return f"Measured with gprbed {gprbed.__version__} on {cores()} cores ({_processor()}), under {system}."


def _cells(row: Row) -> list[str]:
    own = [row.name, _figure(row.seconds), "" if row.megabytes is None else f"{row.megabytes:.0f}"]
    beside = [row.baseline, _figure(row.baseline_seconds), _figure(row.baseline_seconds / row.seconds)]
    return own + beside if row.baseline else own


def main(names: list[str]) -> None:
    known = sorted(path.stem.removeprefix("bench_") for path in Path(__file__).parent.glob("bench_*.py"))
    if unknown := set(names) - set(known):
        sys.exit(f"there is no benchmark {unknown.pop()!r}; choose from {', '.join(known)}")
    measured = []
    for name in names or known:
        for row in import_module(f"bench_{name}").rows():
            measured.append(_cells(row))
            print(line(measured[-1]), file=sys.stderr)
    for titles in ([*_TITLES, "baseline", "its time, s", "ratio"], _TITLES):
        if rows := [cells for cells in measured if len(cells) == len(titles)]:
            print_table(titles, rows)
    print(_conditions())


if __name__ == "__main__":
    main(sys.argv[1:])
