"""Score the waveform inversion on random grounds: python benchmarks/waveform_trials.py KIND:SEED:COUNT[:START] ...

KIND is crosshole, dipoles or line. The data come from the finite elements that follow the bodies' outlines, get white
noise, and pass through a SEG-Y file. START is a factor on the ground's true permittivity, which then is the start.
Seeds under 100, and for lines those under 110, served the method's development.
"""

import sys
import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from markdown_tables import print_table

import gprbed as gb
from gprbed.harness.scoring.maps import true_maps, waveform_metrics

Generator = np.random.Generator
SURVEYS = {
    "crosshole": "17 × 33 line sources in boreholes 5 m apart",
    "dipoles": "10 × 20 dipoles in boreholes 3 m apart",
    "line": "17 shots on 32 receivers along a line",
}
NOISE = {"crosshole": 0.01, "dipoles": 0.01, "line": 0.002}  # of the survey's peak


def _other(random: Generator, ground: gb.Material, least: float = 0.15, most: float = 0.35) -> gb.Material:
    contrast = random.choice([-1, 1]) * random.uniform(least, most)
    return gb.Material(eps_r=ground.eps_r * (1 + contrast), sigma=ground.sigma * random.uniform(0.5, 3))


def boreholes(random: Generator, antenna: Any, width: float) -> tuple[gb.Radar, gb.Scene, dict[str, Any]]:
    """Return holes this far apart and 1.6 times as long, with one or two layers and up to three bodies between them."""
    ground = gb.Material(eps_r=random.uniform(5, 14), sigma=random.uniform(1e-3, 5e-3))
    depths = -1 - np.arange(0, 1.6 * width + 0.01, 0.25)
    bodies: list[Any] = []
    for _ in range(random.integers(1, 3)):
        middle, thickness = random.uniform(depths[-1] + 0.5, -2.2), random.uniform(0.3, 1.0)
        rise = random.uniform(-0.8, 0.8) * random.integers(2)
        ends = [(-1.5, middle - rise), (width + 1.5, middle + rise)]
        corners = [*ends, *((x, y + thickness) for x, y in ends[::-1])]
        bodies.append(gb.Polygon(vertices=corners, material=_other(random, ground)))
    for _ in range(random.integers(1, 4)):
        centre = random.uniform(1.2, width - 1.2), random.uniform(depths[-1] + 1, -2)
        if random.random() < 0.5:
            bodies.append(gb.Cylinder(centre=centre, radius=random.uniform(0.35, 0.8), material=_other(random, ground)))
        else:
            bodies.append(
                gb.Box(centre=centre, size=tuple(random.uniform(0.6, 1.8, 2)), material=_other(random, ground))
            )
    receivers = gb.Gather(layout="fixed", x=width, y=tuple(depths))
    radar = gb.Radar(antenna, gb.Ricker(1e8), window=30e-9 * width, gather=receivers)
    return radar, gb.Scene(ground=ground, targets=bodies), {"x": 0.0, "height": depths[::2]}


def line(random: Generator) -> tuple[gb.Radar, gb.Scene, dict[str, Any]]:
    """Return a spread of 8 m over a round body and an interface, which dips in every second ground."""
    ground = gb.Material(eps_r=random.uniform(4, 9), sigma=random.uniform(1e-3, 4e-3))
    top, rise = random.uniform(-2.6, -1.8), random.uniform(-0.4, 0.4) * random.integers(2)
    corners = [(-4, -7), (12, -7), (12, top + rise), (-4, top - rise)]
    centre, radius = (random.uniform(2.5, 5.5), random.uniform(-1.1, -0.8)), random.uniform(0.3, 0.5)
    bodies = [
        gb.Polygon(vertices=corners, material=_other(random, ground)),
        gb.Cylinder(centre=centre, radius=radius, material=_other(random, ground, 0.3, 0.45)),
    ]
    receivers = gb.Gather(layout="fixed", x=tuple(np.arange(0.125, 8, 0.25)))
    radar = gb.Radar(gb.LineSource(height=0.02), gb.Ricker(1e8), window=100e-9, gather=receivers)
    return radar, gb.Scene(ground=ground, targets=bodies), {"x": np.arange(0, 8.1, 0.5)}


def _between_holes(maps: xr.Dataset, scenario: gb.Scenario, ground: gb.Material) -> dict[str, float]:
    inside = {
        axis: slice(float(maps[f"receiver_{axis}"].min()) * (axis == "y"), float(maps[f"receiver_{axis}"].max()))
        for axis in "xy"
    }
    truth = true_maps(maps, scenario)
    assert truth is not None
    found, true = maps.sel(inside), truth.sel(inside)
    error = np.linalg.norm(found["eps_r"] - true["eps_r"]) / np.linalg.norm(ground.eps_r - true["eps_r"])
    return {"map error": float(error), "mean sigma": float(found["sigma"].mean() / true["sigma"].mean() - 1)}


def trial(kind: str, seed: int, start: float | None = None, **settings: Any) -> dict[str, Any]:
    random = np.random.default_rng(seed)
    if kind == "line":
        radar, scene, places = line(random)
    elif kind == "dipoles":
        radar, scene, places = boreholes(random, gb.Dipole(direction=(0, 0, 1)), 3.0)
    else:
        radar, scene, places = boreholes(random, gb.LineSource(), 5.0)
    survey, scenario = radar.scan(scene, **places), radar.scenario(scene, **places)
    ground = scenario.background().material_at(np.array([0.0, -1.0]))
    noise = NOISE[kind] * np.abs(survey.total).max() * random.normal(size=survey.total.shape)
    with tempfile.TemporaryDirectory() as scratch, warnings.catch_warnings():
        warnings.simplefilter("ignore", gb.GprbedWarning)
        gb.write_survey(survey.with_values(survey.total + noise), Path(scratch, "shots.sgy"))
        estimate = gb.invert_waveform(
            Path(scratch, "shots.sgy"), start_eps_r=start and start * ground.eps_r, **settings
        )
    maps = estimate.arrays
    errors = waveform_metrics(maps, scenario) if kind == "line" else _between_holes(maps, scenario, ground)
    return (
        errors
        | {name: estimate.extra[name] for name in ("misfit", "noise_share", "skipped_share", "last_change")}
        | {"trusted": estimate.trusted}
    )


def row(kind: str, first: str, count: str, start: str = "") -> list[object]:
    trials = []
    for seed in range(int(first), int(first) + int(count)):
        trials.append(trial(kind, seed, float(start) if start else None))
        print(kind, seed, *(f"{name} {value:.3g}" for name, value in trials[-1].items()), sep="  ", file=sys.stderr)
    map_key, sigma_key = ("section_error", "mean_sigma_error") if kind == "line" else ("map error", "mean sigma")
    maps, sigmas = (np.abs([each[key] for each in trials]) for key in (map_key, sigma_key))
    return [
        SURVEYS[kind],
        f"{sum(each['trusted'] for each in trials)} of {count}",
        f"{np.median(maps):.2f}, {maps.max():.2f}",
        f"{np.median(sigmas):.0%}, {sigmas.max():.0%}",
    ]


if __name__ == "__main__":
    rows = [row(*word.split(":")) for word in sys.argv[1:] or sys.exit(__doc__)]
    print_table(["survey", "trusted", "map error: median, worst", "error of the mean σ: median, worst"], rows)
