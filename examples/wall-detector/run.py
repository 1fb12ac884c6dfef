"""Generate walls like a folder's pictures, train a detector on them alone, and find the pictures' steel and pipes."""

import argparse
import sys
import warnings
from itertools import chain
from pathlib import Path

import numpy as np
from pictures import draw_boxes, picture_files, read_line, write_boxes

from gprbed import GprbedError, InputError, Job, generate

SCENES, TAKES = 240, 4
NETWORKS, STEPS = 3, 1400
FEWEST_SCENES = 16
PERIODS = 2, 100  # that a picture may last


def progress(what: str, done: int, total: int) -> None:
    if what == "samples" and done % 20 == 0:
        print(f"generating: {done} of {total} scenes", file=sys.stderr)


def parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="B-scans of walls as pictures, with time downwards")
    parser.add_argument("--window", type=float, metavar="S", help="the time from a picture's top to its bottom, s")
    parser.add_argument("-o", "--output", type=Path, default=Path("out/wall-detector"), metavar="DIR", help="a folder")
    parser.add_argument("-n", type=int, help=f"scenes to generate [{SCENES}]")
    parser.add_argument("--steps", type=int, help=f"batches to train each network on [{STEPS}]")
    parser.add_argument("--seed", type=int, help="of the scenes and the training [0]")
    parser.add_argument("--jobs", type=int, help="cores to use [all]")
    parser.add_argument(
        "--detector", type=Path, metavar="FILE", help="an earlier run's detector.npz; nothing is trained"
    )
    options = parser.parse_args()
    if options.window is None:
        parser.error("a picture has no axes; give --window, the time from its top to its bottom in s, such as 8e-9")
    if options.detector and (options.n, options.steps, options.seed) != (None, None, None):
        parser.error("-n, --steps and --seed are for training, which --detector leaves out")
    if options.seed is not None and options.seed < 0:
        parser.error("--seed must be 0 or more")
    for flag, value, least in (
        ("-n", options.n, FEWEST_SCENES),
        ("--steps", options.steps, 10),
        ("--jobs", options.jobs, 1),
    ):
        if value is not None and value < least:
            parser.error(f"{flag} must be {least} or more")
    return options


def check_output(output: Path, files: list[Path]) -> None:
    """Refuse a folder in which the finds would replace labels, which have no score."""
    for path in (output / f"{file.stem}.txt" for file in files):
        if path.is_file() and any(len(row.split()) != 6 for row in path.read_bytes().splitlines()):
            raise InputError(f"{path} was not written by this example, and would be replaced; choose another folder")


def run(options: argparse.Namespace) -> None:
    files = picture_files(options.folder)
    lines = [read_line(file, options.window) for file in files]
    check_output(options.output, files)
    try:
        import torch
        from detector import CLASSES, Detector
    except ImportError as error:
        raise InputError(f"{error}; run pip install -r {Path(__file__).with_name('requirements.txt')}") from None
    job = Job(progress=progress) if options.jobs is None else Job(options.jobs, progress=progress)
    torch.set_num_threads(1)  # so small a network gains little from more, and is then the same on any number of cores
    if options.detector:
        detector = Detector.load(options.detector)
        if not PERIODS[0] <= options.window / detector.period <= PERIODS[1]:
            raise InputError(f"--window {options.window:g} s does not suit a radar of {1e-9 / detector.period:.2g} GHz")
    else:
        count, seed = options.n or SCENES, options.seed or 0
        like = {"like": options.folder, "window": options.window}
        walls = generate("walls", count, options.output / "samples", seed=seed, job=job, **like)
        recordings = chain(walls.recordings(TAKES), walls.recordings(TAKES, radar="walls", settings={"seed": seed + 1}))
        detector = Detector.trained(recordings, NETWORKS, options.steps or STEPS, seed)
        detector.save(options.output / "detector.npz")
    (options.output / "pictures").mkdir(parents=True, exist_ok=True)
    totals = np.zeros(len(CLASSES), int)
    for file, (traces, times) in zip(files, lines, strict=True):
        finds = detector.reported(detector.finds(traces, times))
        write_boxes(options.output / f"{file.stem}.txt", finds)
        draw_boxes(options.output / "pictures" / f"{file.stem}.png", traces, finds)
        totals += np.bincount(finds[:, 0].astype(int), minlength=len(CLASSES))
    print(f"{options.output}: boxes for {len(files)} pictures")
    for name, total, threshold in zip(CLASSES, totals, detector.thresholds, strict=True):
        print(f"  {name}: {total}, at a score of {threshold:.2f} or more")


if __name__ == "__main__":
    warnings.formatwarning = lambda message, *_: f"warning: {message}\n"
    try:
        run(parse())
    except (GprbedError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(getattr(error, "exit_code", 2))
