"""Run every benchmark, or those named, and print their tables: python benchmarks/run.py [NAME ...]."""

import sys
from importlib import import_module
from pathlib import Path

from measuring import Row

_TITLES = ["benchmark", "time, s", "memory, MB"]


def _figure(value: float) -> str:
    return f"{float(f'{value:.3g}'):,g}"


def _line(cells: list[str]) -> str:
    return f"| {' | '.join(cells)} |"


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
            print(_line(measured[-1]), file=sys.stderr)
    for titles in ([*_TITLES, "baseline", "its time, s", "ratio"], _TITLES):
        if rows := [cells for cells in measured if len(cells) == len(titles)]:
            print(*map(_line, [titles, ["---"] * len(titles), *rows]), "", sep="\n")


if __name__ == "__main__":
    main(sys.argv[1:])
