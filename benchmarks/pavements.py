"""Layers under the bow-tie, on random pavements at four heights: python benchmarks/pavements.py [COUNT]."""

import sys

import numpy as np

from gprbed.harness import Job
from gprbed.harness.verification.plate import pavement_trials

GROUPS = {"thicknesses": [3, 4], "upper εr": [0, 1], "bottom εr": [2]}


def main(count: int) -> None:
    heights, trusted, ratios = map(np.array, zip(*pavement_trials(count, Job()), strict=True))
    errors, held = np.abs(ratios[..., 0] - 1), (ratios[..., 1] <= 1) & (ratios[..., 2] >= 1)
    titles = [*(f"worst of the {name}" for name in GROUPS), "intervals that hold", "over 10% and outside", "trusted"]
    print("| height | " + " | ".join(titles) + " |\n" + "|---" * 7 + "|")
    for height in np.unique(heights):
        at = heights == height
        worst = [f"{errors[at][:, columns].max():.1%}" for columns in GROUPS.values()]
        wrong = (errors[at] > 0.1) & ~held[at]
        counts = [f"{held[at].sum()} of {held[at].size}", str(wrong.sum()), f"{trusted[at].sum()} of {at.sum()}"]
        print(f"| {100 * height:.0f} cm | " + " | ".join(worst + counts) + " |")
    print(f"\nthe worst error of a trusted answer: {errors[trusted].max(initial=0):.1%}")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 5)
