"""Run every benchmark, or those named, and print one table: python benchmarks/run.py [NAME ...]."""

import sys
from importlib import import_module
from pathlib import Path


def main(names: list[str]) -> None:
    known = sorted(path.stem.removeprefix("bench_") for path in Path(__file__).parent.glob("bench_*.py"))
    if unknown := set(names) - set(known):
        sys.exit(f"there is no benchmark {unknown.pop()!r}; choose from {', '.join(known)}")
    lines = ["| benchmark | time, s | memory, MB | baseline | its time, s | ratio | goal | met |", "|---" * 8 + "|"]
    for name in names or known:
        for row in import_module(f"bench_{name}").rows():
            memory = "" if row.megabytes is None else f"{row.megabytes:.0f}"
            lines.append(
                f"| {row.name} | {row.seconds:.3g} | {memory} | {row.baseline} | {row.baseline_seconds:.3g}"
                f" | {row.baseline_seconds / row.seconds:.3g} | {row.goal} | {'yes' if row.met else 'NO'} |"
            )
            print(lines[-1], file=sys.stderr)
    print("\n".join(lines))


if __name__ == "__main__":
    main(sys.argv[1:])
