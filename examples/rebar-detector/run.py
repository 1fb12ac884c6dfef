"""Generate slabs as a file's radar would record them, train a detector on them alone, and find that file's bars."""

import argparse
import json
import sys
from pathlib import Path

import numpy as np
from detector import ROWS_A_PERIOD, Detector, Section, judged
from matplotlib.figure import Figure
from threadpoolctl import threadpool_limits

from gprbed import Collection, GprbedError, InputError, Job, generate, load_scenario, read_survey

FAULTS = ("wow", "ringing", "jitter", "spacing", "coupling", "noise", "noise_colour", "clipping")


def read_line(path: Path) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the file's traces, their x and their times."""
    survey = read_survey(path)
    x, first = survey.positions[:, 0], int(survey.header.marker_samples)
    if survey.is_spectral or not np.isfinite(x).all() or not np.ptp(x):
        raise InputError(f"{path} must hold traces in time at known places; `gprbed convert --step` can add them")
    x, kept = np.unique(x, return_index=True)
    return survey.total[kept, first:], x, survey.times[first:]


def make_samples(options: argparse.Namespace, section: Section) -> Collection:
    """Return the samples: by default 300, or fewer for a radar above 2 GHz, as each then takes longer."""
    frequency = 1 / (ROWS_A_PERIOD * (section.times[1] - section.times[0]))
    count = options.n or int(np.clip(300 * (2e9 / frequency) ** 3, 60, 300))
    scenario, settings = load_scenario("rebar"), {}
    if options.no_faults:
        vary = {key: law for key, law in scenario.vary.items() if key.removeprefix("bench.radar.") not in FAULTS}
        scenario, settings = scenario.replace(vary=vary), {"bench.radar.noise": 0.0}
    name = ("plain" if options.no_like else options.file.stem) + "-faultless" * options.no_faults

    def progress(what: str, done: int, total: int) -> None:
        if what == "samples" and done % 20 == 0:
            print(f"{done} of {total} samples", file=sys.stderr)

    like, job = None if options.no_like else options.file, Job(progress=progress)
    return generate(scenario, count, options.output / name, like=like, settings=settings, split=(76, 12, 12), job=job)


def draw(path: Path, traces: np.ndarray, x: np.ndarray, times: np.ndarray, bars: np.ndarray) -> None:
    axes = Figure(figsize=(12, 4), layout="constrained").subplots()
    axes.imshow(traces.T, "gray", aspect="auto", extent=(x[0], x[-1], times[-1] * 1e9, times[0] * 1e9))
    axes.plot(bars[:, 0], bars[:, 1] * 1e9, "r+")
    axes.set(xlabel="x (m)", ylabel="time (ns)", title=f"{len(bars)} bars")
    axes.figure.savefig(path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path, help="a line over concrete")
    parser.add_argument("-n", type=int, help="samples to generate [300]")
    parser.add_argument("-o", "--output", type=Path, default=Path("out/rebar-detector"), help="a folder")
    parser.add_argument("--no-like", action="store_true", help="take nothing of the radar from the file")
    parser.add_argument("--no-faults", action="store_true", help="train on a radar without faults or noise")
    options = parser.parse_args()
    if options.n is not None and options.n < 20:
        parser.error("-n must be 20 or more")
    try:
        line = read_line(options.file)
        samples = make_samples(options, section := Section.of(*line))
    except GprbedError as error:
        parser.exit(2, f"error: {error}\n")
    with threadpool_limits(1):  # faster for so small a network, and the same on any number of cores
        detector, unseen = Detector.trained(samples.split("train"), samples.split("validation")), samples.split("test")
    found, missed, false = sum(np.array(judged(s, detector.bars(Section.of_sample(s))[:, 0])) for s in unseen)
    print(f"{len(unseen)} unseen samples at {detector.threshold:.2f}: {found} found, {missed} missed, {false} false")
    bars, picture = detector.bars(section), samples.folder.with_name(f"{samples.folder.name}-bars.png")
    draw(picture, *line, bars)
    print(f"picture: {picture}\n{json.dumps({'x': bars[:, 0].round(3).tolist()})}")


if __name__ == "__main__":
    main()
