"""Generate slabs as a file's radar would record them, train a detector on them alone, and find that file's bars."""

import argparse
import json
import sys
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from gprbed import Collection, GprbedError, InputError, Job, generate, load_scenario, read_survey

SAMPLES, TAKES, STEPS = 80, 4, 1200
FAULTS = ("wow", "ringing", "jitter", "spacing", "coupling", "noise", "noise_colour", "clipping")


def read_line(path: Path) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the file's traces, their x and their times."""
    survey = read_survey(path)
    x, first = survey.positions[:, 0], int(survey.header.marker_samples)
    if survey.is_spectral or not np.isfinite(x).all() or not np.ptp(x):
        raise InputError(f"{path} must hold traces in time at known places; `gprbed convert --step` can add them")
    x, kept = np.unique(x, return_index=True)
    return survey.total[kept, first:], x, survey.times[first:]


def make_samples(options: argparse.Namespace) -> Collection:
    # Without the file's direct wave, a line source's has another phase against its echoes than a real antenna's.
    scenario, settings = load_scenario("walls" if options.no_like else "rebar"), {}
    if options.no_faults:
        vary = {key: law for key, law in scenario.vary.items() if key.removeprefix("bench.radar.") not in FAULTS}
        scenario, settings = scenario.replace(vary=vary), {"bench.radar.noise": 0.0}
    name = "walls" if options.no_like else options.file.stem
    folder = options.output / (f"{name}-faultless" if options.no_faults else name)

    def progress(what: str, done: int, total: int) -> None:
        if what == "samples" and done % 20 == 0:
            print(f"{done} of {total} samples", file=sys.stderr)

    like, job = None if options.no_like else options.file, Job(progress=progress)
    return generate(scenario, options.n or SAMPLES, folder, like=like, settings=settings, job=job)


def find_bars(samples: Collection, traces: np.ndarray, x: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Train the wall example's detector on the samples, and return the line's bars, each as x in m and time in s."""
    sys.path.insert(0, str(Path(__file__).resolve().parent.with_name("wall-detector")))
    import torch
    from detector import Detector

    torch.set_num_threads(1)  # so small a network gains little from more, and is then the same on any number of cores
    bar = "bar" if "bar" in samples.scenario.targets else "steel"
    detector = Detector.trained(samples.recordings(TAKES), 1, STEPS, seed=0, classes=(bar,))
    finds = detector.reported(detector.finds(traces.astype(float), times))
    middles = (finds[:, 1:3] + finds[:, 3:5]) / 2
    places = np.interp(middles[:, 0] * len(x) - 0.5, np.arange(len(x)), x)
    return np.column_stack([places, times[0] + middles[:, 1] * np.ptp(times)])[places.argsort()]


def draw(path: Path, traces: np.ndarray, x: np.ndarray, times: np.ndarray, bars: np.ndarray) -> None:
    axes = Figure(figsize=(12, 4), layout="constrained").subplots()
    axes.imshow(traces.T, "gray", aspect="auto", extent=(x[0], x[-1], times[-1] * 1e9, times[0] * 1e9))
    axes.plot(bars[:, 0], bars[:, 1] * 1e9, "r+")
    axes.set(xlabel="x (m)", ylabel="time (ns)", title=f"{len(bars)} bars")
    axes.figure.savefig(path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path, help="a line over concrete")
    parser.add_argument("-n", type=int, help=f"samples to generate [{SAMPLES}]")
    parser.add_argument("-o", "--output", type=Path, default=Path("out/rebar-detector"), help="a folder")
    parser.add_argument("--no-like", action="store_true", help="take nothing of the radar from the file")
    parser.add_argument("--no-faults", action="store_true", help="train on a radar without faults or noise")
    options = parser.parse_args()
    if options.n is not None and options.n < 20:
        parser.error("-n must be 20 or more")
    try:
        traces, x, times = line = read_line(options.file)
        if not find_spec("torchvision"):
            raise InputError(f"it needs PyTorch; run pip install -r {Path(__file__).with_name('requirements.txt')}")
        samples = make_samples(options)
    except GprbedError as error:
        parser.exit(2, f"error: {error}\n")
    bars = find_bars(samples, traces, x, times)
    picture = samples.folder.with_name(f"{samples.folder.name}-bars.png")
    draw(picture, *line, bars)
    print(f"picture: {picture}\n{json.dumps({'x': bars[:, 0].round(3).tolist()})}")


if __name__ == "__main__":
    main()
