"""Layers under the whole bow-tie in gprMax, on five random pavements at four heights.

python benchmarks/pavements.py [--method spreading] [--remake]
"""

import argparse

import numpy as np
from markdown_tables import print_table

from gprbed.harness import Job
from gprbed.harness.verification.pavements import HEIGHTS, Trial, pavement_trials, remake_table

GROUPS = {"thickness": [3, 4], "εr of the upper layers": [0, 1], "εr of the bottom": [2]}
NEAR = 0.05  # relative: a value this near the truth is right, wherever its interval lies


def row(trials: list[Trial]) -> list[str]:
    errors, held = np.array([trial.errors for trial in trials]), np.array([trial.held for trial in trials])
    worst = [f"{errors[:, columns].max():.1%}" for columns in GROUPS.values()]
    trusted = sum(trial.trusted for trial in trials)
    counts = [f"{count.sum()} of {count.size}" for count in (errors <= NEAR, held)]
    return [*worst, *counts, str(np.sum((errors > NEAR) & ~held)), f"{trusted} of {len(trials)}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--method", default="equivalent", help="the plate calibration")
    parser.add_argument("--remake", action="store_true", help="first run gprMax anew, for a quarter of an hour of CPU")
    arguments = parser.parse_args()
    if arguments.remake:
        remake_table(Job())
    trials = list(pavement_trials(Job(), arguments.method))
    counted = [f"within {NEAR:.0%}", "intervals that hold the truth", "neither", "trusted"]
    titles = ["height", *(f"worst {name}" for name in GROUPS), *counted]
    rows = [[f"{100 * height:.0f} cm", *row([each for each in trials if each.height == height])] for height in HEIGHTS]
    print_table(titles, rows)
    worst = max((trial.errors.max() for trial in trials if trial.trusted), default=0)
    print(f"The worst error of a trusted answer is {worst:.1%}.")


if __name__ == "__main__":
    main()
