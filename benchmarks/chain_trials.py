"""The default methods on collections, as in `gprbed compare`: python benchmarks/chain_trials.py COLLECTION ..."""

import sys
from pathlib import Path

from markdown_tables import print_table

import gprbed as gb

SHARES = {
    "right_and_trusted": "right and trusted",
    "wrong_yet_trusted": "wrong yet trusted",
    "untrusted": "not trusted",
    "precision": "targets: precision",
    "recall": "recall",
}


def row(folder: str) -> list[object]:
    comparison = gb.score_collection(folder)
    [summary] = comparison.summary.values()
    shares = [f"{summary[name]:.0%}" if name in summary else "" for name in SHARES]
    return [f"`{Path(folder).name}`", len(comparison.index), *shares]


if __name__ == "__main__":
    print_table(["trial", "scenes", *SHARES.values()], map(row, sys.argv[1:] or sys.exit(__doc__)))
