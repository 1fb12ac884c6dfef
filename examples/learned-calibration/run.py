"""Train a calibration on simulated pairs, and score it beside gprbed's own on scenes and benches that it never saw."""

import argparse
import json
import sys
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from learned_model import LEAST_SAMPLES, Model
from learned_step import calibrated
from threadpoolctl import threadpool_limits

import gprbed as gb

HERE = Path(__file__).parent
INSTRUMENT = {"bench.instrument": 0, "bench.full_scale": 1.0}  # the one that `gprbed run sandbox-3d` has
TO_2D = {"calibration.antenna.model": "2-D"}
TRAINING_SEED, SCORING_SEED = 1, 2  # so that no sample's bench or noise is in both
ONE_INSTRUMENTS_SHARE = 0.25  # of the samples that many instruments need

Calibrator = Callable[[gb.Measurement, gb.Scenario, gb.Job], gb.Calibration]


def three_terms(changes: dict, measurement: gb.Measurement, scenario: gb.Scenario, job: gb.Job) -> gb.Calibration:
    return gb.calibrate(measurement, ["sol", "antenna"], scenario=gb.load_scenario(scenario, changes), job=job)


def learned(model: Model, measurement: gb.Measurement, scenario: gb.Scenario, job: gb.Job) -> gb.Calibration:
    setup = scenario.setup()
    data = gb.Calibration(measurement.raw, standards=measurement.standards)
    return calibrated(model, data, gb.Context(setup, setup, job))


def echo_error(found: gb.Survey, reference: gb.Survey) -> float:
    """Return the relative L2 error of the targets' echo, which is what `calibration_error` measures."""
    return float(np.linalg.norm(found.scattered - reference.scattered) / np.linalg.norm(reference.scattered))


def scores(samples: gb.Collection, calibrators: dict[str, Calibrator], job: gb.Job) -> dict[str, dict]:
    """Return each calibration's errors against the 3-D and the 2-D ideal data by sample, and how often it warned."""
    found = {name: {"3-D": [], "2-D": [], "warned": 0} for name in calibrators}
    for done, number in enumerate(samples.numbers, start=1):
        sample = samples.sample(number)
        scenario = gb.load_scenario(sample.scenario, {"stages": False})
        flat = gb.simulate(gb.load_scenario(scenario, TO_2D).as_modelled(), job=job)
        for name, calibrate in calibrators.items():
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", gb.GprbedWarning)
                survey = calibrate(sample.measurement, scenario, job).survey
            found[name]["3-D"].append(echo_error(survey, sample.ideal))
            found[name]["2-D"].append(echo_error(survey, flat))
            found[name]["warned"] += any(issubclass(each.category, gb.GprbedWarning) for each in caught)
        report_progress("scored samples", done, len(samples))
    return found


def print_table(title: str, found: dict[str, dict]) -> None:
    print(f"\n{title}\n{'median (worst) error of the echo':34}{'against 3-D':>18}{'against 2-D':>18}{'warned':>8}")
    for name, errors in found.items():
        cells = [f"{np.median(errors[aim]):.1%} ({max(errors[aim]):.1%})" for aim in ("3-D", "2-D")]
        print(f"{name:34}{cells[0]:>18}{cells[1]:>18}{errors['warned']:>8}", flush=True)


def report_progress(what: str, done: int, total: int) -> None:
    if what.endswith("samples") and done and (done == total or done % max(1, total // 4) == 0):
        print(f"{what}: {done} of {total}", file=sys.stderr)


def train_and_score(name: str, count: int, bench: dict, options: argparse.Namespace) -> dict[str, dict]:
    """Train on `count` samples from this kind of bench, write the model, and score it on the same kind."""
    job = gb.Job(progress=report_progress, **({"jobs": options.jobs} if options.jobs else {}))

    def collection(scenes: str, size: int, seed: int) -> gb.Collection:
        folder = options.output / f"{name}-{scenes}"
        path = HERE / f"{scenes}.toml"
        samples = gb.generate(path, size, folder, settings=bench, seed=seed, job=job, allow_code=True)
        if len(samples) < size:
            raise gb.SolverError(f"some samples of {folder} failed: {next(iter(samples.totals['errors']))}")
        return samples

    path = options.output / f"{name}.npz"
    pairs = collection("layers", count, TRAINING_SEED)
    with threadpool_limits(1):  # faster for so small a network, and the same on any number of cores
        Model.trained(pairs).save(path)
    print(f"\nmodel: {path}")
    calibrators = {
        "learned": partial(learned, Model.load(path)),
        "three terms, to the equivalent": partial(three_terms, {}),
        "three terms, to the 2-D model": partial(three_terms, TO_2D),
    }
    results = {}
    for scenes in ("pipes", "gprmax"):
        results[scenes] = scores(collection(scenes, options.scenes, SCORING_SEED), calibrators, job)
        print_table(f"{name}, {options.scenes} samples of {scenes}.toml", results[scenes])
    return results


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("-n", type=int, default=400, help="training samples; one instrument takes a quarter [400]")
    parser.add_argument("--scenes", type=int, default=8, help="samples of each kind to score on [8]")
    parser.add_argument("-j", "--jobs", type=int, help="workers [all cores]")
    parser.add_argument("-o", "--output", type=Path, default=Path("out/learned-calibration"), help="a folder")
    options = parser.parse_args()
    if options.n < LEAST_SAMPLES or options.scenes < 1 or (options.jobs is not None and options.jobs < 1):
        parser.error(f"-n must be {LEAST_SAMPLES} or more, and --scenes and --jobs 1 or more")
    warnings.filterwarnings("ignore", r"gprmax has no \[vary\] table")  # its samples differ by session alone
    fewer = max(LEAST_SAMPLES, round(ONE_INSTRUMENTS_SHARE * options.n))
    try:
        results = {
            "one-instrument": train_and_score("one-instrument", fewer, INSTRUMENT, options),
            "many-instruments": train_and_score("many-instruments", options.n, {}, options),
        }
    except gb.GprbedError as error:
        parser.exit(2 if isinstance(error, gb.InputError) else 3, f"error: {error}\n")
    (options.output / "scores.json").write_text(json.dumps(results, indent=1), encoding="utf-8")


if __name__ == "__main__":
    main()
