"""What helps a detector on real pictures: the antenna, --like, the radar's faults, and five labelled pictures.

The folder has `images` and `labels`. In the order of their names, the first, third, … picture are for tuning, and the
others for the report. With --finds, the files that run.py wrote are scored, and nothing is trained.
"""

import argparse
import copy
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain
from pathlib import Path

import numpy as np
import torch
from detector import CLASSES, Detector, best_thresholds
from network import RATE, new_network, train
from pictures import Line, picture_files, read_boxes, read_line
from run import progress
from scoring import Pairs, counts, mean_average_precision

from gprbed import Job, generate

SCENES, TAKES, STEPS, SEEDS = 120, 2, 700, (1, 2, 3)
LABELLED, LABELLED_STEPS = 5, 300
FINE_RATE = RATE / 4  # for a network that has been trained
FAULTS = ("wow", "ringing", "jitter", "coupling", "pace", "aperture", "clutter", "noise")
HALVES = {"tuning": slice(0, None, 2), "report": slice(1, None, 2)}
Labelled = Sequence[tuple[Line, np.ndarray]]


def figures(reported: Pairs, pairs: Pairs) -> list[float]:
    """Return the recall of each class, the precision and their F1 for the reported finds; and the mAP of all."""
    found = counts(reported, len(CLASSES))
    return [*found.recalls, found.precision, found.f1, mean_average_precision(pairs, len(CLASSES))]


def print_scores(paths: list[Path], truths: list[np.ndarray]) -> None:
    """Print a table of the finds in these files, for each half of the pictures that has them all."""
    print("| half for | steel found | pipes found | precision | mAP at 0.5 |\n|---|---|---|---|---|")
    for half, places in HALVES.items():
        if all(path.exists() for path in paths[places]):
            pairs = [*zip(map(read_boxes, paths[places]), truths[places], strict=True)]
            steel, pipes, precision, _, average = figures(pairs, pairs)
            print(f"| {half} | {steel:.0%} | {pipes:.0%} | {precision:.0%} | {average:.2f} |")


def with_labels(detector: Detector, pictures: Labelled, seed: int, from_simulations: bool) -> Detector:
    """Return a detector that has learned from a few labelled pictures, on which its thresholds are set too."""
    chosen = np.random.default_rng(seed).choice(len(pictures), LABELLED, replace=False)
    sections = [detector.section(*pictures[place][0], pictures[place][1]) for place in chosen]
    network = copy.deepcopy(detector.networks[0]) if from_simulations else new_network(len(CLASSES), seed)
    train(network, sections, LABELLED_STEPS, seed, FINE_RATE if from_simulations else RATE)
    return replace(detector, networks=[network], thresholds=best_thresholds([network], sections))


def detectors(options: argparse.Namespace, pictures: Labelled) -> Iterator[tuple[str, Detector]]:
    """Yield each trial's detector for each seed. All but the line source's share their solved scenes."""
    like = {"like": options.folder / "images", "window": options.window, "job": Job(options.jobs, progress=progress)}
    dipoles = generate("walls", SCENES, options.output / "dipoles", **like)
    line_source = {"antenna.kind": "line", "solver.fem.first_order": False}
    lines = generate("walls", SCENES, options.output / "lines", settings=line_source, **like)
    faultless = {f"bench.radar.{fault}": 0.0 for fault in FAULTS}
    trials = {  # the scenes, the radars of each half of the recordings (None is that of --like), and their settings
        "as the example": (dipoles, (None, "walls"), {}),
        "a line source": (lines, (None, "walls"), {}),
        "only with --like": (dipoles, (None, None), {}),
        "without --like": (dipoles, ("walls", "walls"), {}),
        "without faults": (dipoles, (None, "walls"), faultless),
    }
    for seed in SEEDS:
        for number, (name, (walls, radars, settings)) in enumerate(trials.items()):
            halves = [
                walls.recordings(TAKES, radar=radar, settings=settings | {"seed": 2 * seed + half})
                for half, radar in enumerate(radars)
            ]
            yield name, (detector := Detector.trained(chain(*halves), 1, STEPS, seed))
            if number == 0:
                yield "5 labelled pictures after the simulations", with_labels(detector, pictures, seed, True)
                yield "5 labelled pictures alone", with_labels(detector, pictures, seed, False)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--window", type=float, default=8e-9, metavar="S", help="of the pictures, s [8e-9]")
    parser.add_argument("-o", "--output", type=Path, default=Path("out/wall-trials"), metavar="DIR")
    parser.add_argument("--jobs", type=int, default=1, help="workers that generate [1]")
    parser.add_argument("--finds", type=Path, metavar="DIR", help="score what run.py wrote there")
    options = parser.parse_args()
    files = picture_files(options.folder / "images")
    truths = [read_boxes(options.folder / "labels" / f"{file.stem}.txt")[:, :5] for file in files]
    if options.finds:
        print_scores([options.finds / f"{file.stem}.txt" for file in files], truths)
        return
    print(f"trial, half: recall of {' and of '.join(CLASSES)}, precision, F1, mAP at 0.5")
    torch.set_num_threads(1)
    pictures = [(read_line(file, options.window), truth) for file, truth in zip(files, truths, strict=True)]
    results: dict[str, list[list[float]]] = {}
    for name, detector in detectors(options, pictures[HALVES["tuning"]]):
        for half, places in HALVES.items():
            pairs = [(detector.finds(*line), truth) for line, truth in pictures[places]]
            reported = [(detector.reported(finds), truth) for finds, truth in pairs]
            results.setdefault(f"{name}, {half}", []).append(figures(reported, pairs))
            print(f"{name}, {half}:", np.round(results[f"{name}, {half}"][-1], 3), flush=True)
    print(f"\nmean ± standard deviation over {len(SEEDS)} seeds")
    for name, rows in results.items():
        print(f"{name}:", ", ".join(f"{np.mean(each):.2f} ± {np.std(each, ddof=1):.2f}" for each in np.transpose(rows)))


if __name__ == "__main__":
    main()
