"""The detector on measured pictures of walls, against the boxes that their publishers drew."""

from functools import cache
from pathlib import Path

import numpy as np
from scipy.optimize import linear_sum_assignment

from gprbed.geometries.base import Reals, collecting_warnings
from gprbed.harness.files import read_survey
from gprbed.harness.methods.imaging.bscan.detector.detection import detect

from .check import Check, public_data

_WINDOW = 8e-9
_STEP = 0.002  # m; the true one is not published, and the velocity takes up its error
_FOLDER = "walls/images"


def _counts(picture: Path) -> tuple[int, int, int]:
    """Return the numbers of targets that lie in a box, one to one, of targets, and of boxes."""
    with collecting_warnings():
        traces = read_survey(picture, window=_WINDOW, step=_STEP)
    targets = detect(traces, traces.positions[:, 0]).targets
    places = np.reshape([(each.x / (_STEP * len(traces.total)), each.time / _WINDOW) for each in targets], (-1, 1, 2))
    boxes = np.loadtxt(picture.parent.with_name("labels") / f"{picture.stem}.txt", ndmin=2)[:, 1:]
    inside = np.all(np.abs(places - boxes[:, :2]) <= boxes[:, 2:] / 2, axis=-1)
    return int(inside[linear_sum_assignment(inside, maximize=True)].sum()), len(targets), len(boxes)


@cache
def counts() -> Reals:
    """Return those three numbers by picture, in the order of the names. The detector was tuned on the even rows."""
    return np.array([_counts(picture) for picture in sorted((public_data() / _FOLDER).iterdir())])


def _shortfall(column: int) -> float:
    totals = counts().sum(axis=0)
    return float(1 - totals[0] / totals[column])


CHECKS = [
    Check(
        f"lines/walls-{name}",
        f"the labels of 56 measured pictures; the share of {what}",
        0.2,
        lambda job, column=column: _shortfall(column),  # type: ignore[misc]
        True,
        public_files=(_FOLDER,),
    )
    for name, what, column in (("false", "targets outside a box", 1), ("missed", "boxes without a target", 2))
]
