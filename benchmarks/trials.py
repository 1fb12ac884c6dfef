"""The detector on a collection, as on a radar's files: python benchmarks/trials.py COLLECTION [COLLECTION ...]

Each sample's traces go to a plain DZT, whose header has the operator's wrong permittivity and neither the antennas'
height, their offset nor the time zero. `gprbed.find_targets`, which is `gprbed image`, reads it back. A sample is right
if it meets the scenario's [expect].
"""

import sys
import tempfile
import warnings
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from markdown_tables import print_table, share

import gprbed as gb
from gprbed.harness.scoring.focusing import true_velocity
from gprbed.harness.scoring.matching import centre_frequency, match

LEVEL = 0.9
WRONG_FACTORS = (0.8, 1.2)  # on the true velocity, one of which is given in a second run
CLEAR_DB = 12  # over all around it: the level of a clear hyperbola


@dataclass(frozen=True)
class Trial:
    is_right: bool
    is_trusted: bool
    misses_only_invisible: bool  # whether it is wrong for pipes alone whose echo is under 6 dB over its surroundings
    pipes: int
    found: int
    false: int
    top_errors: list[float]  # in wavelengths
    tops_held: list[bool]
    velocity_error: float | None
    velocity_held: bool | None
    doubts_wrong_velocity: bool | None


def _write_plain(path: Path, arrays: dict[str, np.ndarray], eps_r: float) -> None:
    traces = gb.Survey.from_traces(arrays["bscan"], arrays["x"], arrays["time"] - arrays["time"][0])
    gb.write_survey(traces.with_header(eps_r=eps_r), path)


def _doubts(path: Path, velocity: float) -> bool:
    estimate = gb.find_targets(path, velocity=velocity)
    return any("the data put the velocity at" in doubt for doubt in estimate.doubts)


def run_trial(folder: str, number: int) -> Trial:
    collection = gb.open_collection(folder)
    arrays, scenario = collection[number], collection.sample(number).scenario
    velocity = true_velocity(scenario)
    believed = scenario.believed().palette["soil"].eps_r
    with tempfile.TemporaryDirectory() as scratch, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        _write_plain(path := Path(scratch, "line.DZT"), arrays, believed)
        estimate = gb.find_targets(path, settings={"imaging.focusing.level": LEVEL})
        is_clear = np.max(arrays["target_level_db"], initial=0) >= CLEAR_DB
        doubts = _doubts(path, velocity * WRONG_FACTORS[number % 2]) if is_clear else None

    matching = match(estimate, scenario)
    errors, held = [], []
    for name, (shape, target) in matching.pairs.items():
        if name not in matching.missed:
            place = estimate.targets.index(target)
            top = (shape.centre[0], shape.bounds()[1][-1])
            errors.append(np.linalg.norm(np.subtract(estimate.extra["tops_m"][place], top)))
            lower, upper = estimate.target_intervals[place].top
            held.append(lower <= top[1] <= upper)
    errors = (np.array(errors) * centre_frequency(scenario) / velocity).tolist()
    velocity_error = abs(estimate.velocity / velocity - 1) if errors else None
    is_accurate = max(errors, default=0) <= scenario.expect["top_error_wavelengths"]
    is_accurate &= (velocity_error or 0) <= scenario.expect["velocity_error"] and not matching.false
    visible = dict(zip(scenario.targets, arrays["target_visible"].tolist(), strict=True))
    return Trial(
        is_right=is_accurate and not matching.missed,
        is_trusted=bool(estimate.trusted),
        misses_only_invisible=is_accurate and bool(matching.missed) and not any(map(visible.get, matching.missed)),
        pipes=len(matching.pairs),
        found=len(errors),
        false=len(matching.false),
        top_errors=errors,
        tops_held=held,
        velocity_error=velocity_error,
        velocity_held=estimate.velocity_interval[0] <= velocity <= estimate.velocity_interval[1] if errors else None,
        doubts_wrong_velocity=doubts,
    )


def summary(trials: list[Trial]) -> dict[str, str]:
    def given(name: str) -> list[float]:
        return [value for each in trials if (value := getattr(each, name)) is not None]

    wrong_yet_trusted = [each.is_trusted and not each.is_right for each in trials]
    found = sum(given("found"))
    return {
        "right and trusted": share([each.is_trusted and each.is_right for each in trials]),
        "wrong yet trusted": share(wrong_yet_trusted),
        "that, for an invisible pipe alone": share([each.is_trusted and each.misses_only_invisible for each in trials]),
        "not trusted": share([not each.is_trusted for each in trials]),
        "targets: precision, recall": f"{found / (found + sum(given('false'))):.1%}, {found / sum(given('pipes')):.1%}",
        "median error of a top": f"{np.median(np.concatenate(given('top_errors'))):.2f} wavelengths",
        "median error of the velocity": f"{np.median(given('velocity_error')):.1%}",
        f"{LEVEL:.0%} intervals that hold the top": share([held for each in trials for held in each.tops_held]),
        f"{LEVEL:.0%} intervals that hold the velocity": share(given("velocity_held")),
        "clear lines that doubt a given velocity 20% off": share(given("doubts_wrong_velocity")),
    }


def main(folders: list[str]) -> None:
    summaries = []
    for folder in folders:
        numbers = range(len(gb.open_collection(folder)))
        summaries.append(summary(list(gb.Job().map(partial(run_trial, folder), numbers, "lines"))))
    rows = [[name, *(each[name] for each in summaries)] for name in summaries[0]]
    print_table(["lines", *(f"`{Path(folder).name}`" for folder in folders)], rows)


if __name__ == "__main__":
    main(sys.argv[1:] or sys.exit(__doc__))
