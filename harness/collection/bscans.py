"""A sample's B-scan in time, its clean twin, and the boxes of its echoes."""

import re
from collections.abc import Iterable, Sequence

import numpy as np
import xarray as xr

from gprbed.geometries.base import C0, stream
from gprbed.harness.data import Survey
from gprbed.harness.instruments.bench.errors import with_noise
from gprbed.harness.instruments.bench.radar import Recorder, makes_bscan
from gprbed.scenarios import Scenario

from .echoes import VISIBLE_DB, echo_labels
from .labels import Labelled, finite_corners

IN_TIME = (
    *("time", "bscan", "bscan_clean", "dimensions"),
    *("target_class", "target_box", "target_apex", "target_level_db", "target_visible"),
)
_LONGEST_NAME = 80


def class_of(target: str) -> str:
    """Return a target's name without the number of its copy."""
    return re.sub(r"(?<=.)(_\d+)+$", "", target)


def classes(targets: Iterable[str]) -> list[str]:
    return list(dict.fromkeys(map(class_of, targets)))


def echo_window(scenarios: Sequence[Scenario]) -> float:
    """Return a time in s within which all that is finite in these scenes has answered, with room for a flank."""

    def latest(scenario: Scenario) -> float:
        heights = finite_corners(scenario)[:, -1]
        scene, frequency = scenario.whole_scene(), scenario.sweep.stop
        ground = [scene.medium, *(part.material for part in scene.parts if part.role == "ground")]
        index = max(abs(m.permittivity(frequency)) ** 0.5 for m in ground if not m.metal)
        path = max(heights.max(), 0) - index * min(heights.min(), 0)
        return float(3 * path / C0 + 4 / max(scenario.sweep.stop - scenario.sweep.start, 1))

    return float(f"{max(map(latest, scenarios)):.2g}")


def bscan_arrays(
    scenario: Scenario, ideal: Survey, terms: xr.Dataset, window: float, with_targets: bool
) -> dict[str, Labelled]:
    """Return the arrays in time of a sample that is one line of traces. `window` stands in for a `pulse.window`."""
    if not (makes_bscan(scenario) and ideal.is_spectral and ideal.total.shape == scenario.response_shape):
        return {}
    recorder = Recorder(scenario, window)
    total = ideal.total[..., 0, 0]
    bare = total if ideal.background is None else ideal.background[..., 0, 0]
    gains = [
        float(np.abs(terms.variables[name].values).mean()) for name in ("tracking", "antenna_gain") if name in terms
    ]
    noise = float(terms.attrs.get("noise_rms", 0) / np.prod(gains))
    noisy = with_noise(total, noise, stream(scenario.seed, "radar", "sweep"))
    targeted = ideal.background is not None and (with_targets or bool(scenario.targets))
    recorded = recorder.record(noisy, bare.mean(axis=0))
    clean = recorder.signal(total - bare if targeted else total)
    arrays: dict[str, Labelled] = {
        "time": (("time",), recorder.times, "s"),
        "bscan": (("position", "time"), np.ascontiguousarray(recorded, np.float32), ""),
        "bscan_clean": (("position", "time"), np.ascontiguousarray(clean.real, np.float32), ""),
        "dimensions": ((), np.array(scenario.dimensions, np.int8), ""),
    }
    if not targeted:
        return arrays
    boxes, apexes, levels = echo_labels(recorder, recorded, clean)
    return arrays | {
        "target_class": (("target",), np.array([*map(class_of, scenario.targets)], f"U{_LONGEST_NAME}"), ""),
        "target_box": (("target", "box_edge"), boxes, "m, m, s, s"),
        "target_apex": (("target", "apex_axis"), apexes, "m, s"),
        "target_level_db": (("target",), levels, "dB"),
        "target_visible": (("target",), levels >= VISIBLE_DB, ""),
    }
