"""A sample's B-scan in time, its clean twin, and the boxes of its echoes."""

import re
from collections.abc import Iterable, Sequence

import numpy as np
import xarray as xr
from PIL import Image

from gprbed.geometries.base import C0, SolverError, stream
from gprbed.harness.data import Survey
from gprbed.harness.instruments.bench.errors import with_noise
from gprbed.harness.instruments.bench.radar import Recorder, makes_bscan
from gprbed.harness.plots.surveys import picture
from gprbed.scenarios import Scenario
from gprbed.solvers.jobs.archive import Arrays

from .echoes import VISIBLE_DB, echo_labels
from .labels import Labelled, finite_corners

IN_TIME = (
    *("time", "bscan", "bscan_clean", "dimensions"),
    *("target_class", "target_box", "target_apex", "target_level_db", "target_visible"),
)
_LONGEST_NAME = 80
_MOST_COLUMNS = 20_000


def class_of(target: str) -> str:
    """Return a target's name without the number of its copy."""
    return re.sub(r"(?<=.)(_\d+)+$", "", target)


def classes(targets: Iterable[str]) -> list[str]:
    return list(dict.fromkeys(map(class_of, targets)))


def sample_picture(arrays: Arrays, size: Sequence[int] | None = None, raw: bool = False) -> Image.Image:
    """Return a sample's B-scan as a picture. One that follows a user's picture has its scale, and stays as recorded."""
    if "picture_step" not in arrays:
        return picture(arrays["bscan"], size, raw)
    columns = min(max(round(np.ptp(arrays["x"]) / float(arrays["picture_step"])), 1), _MOST_COLUMNS)
    return picture(arrays["bscan"], size or (columns, len(arrays["time"])), raw=True)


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
    unclipped, limit = recorder.unclipped(noisy, bare.mean(axis=0))
    recorded = np.clip(unclipped, -limit, limit)
    clean = recorder.echoes(total - bare) if targeted else recorder.signal(total)
    arrays: dict[str, Labelled] = {
        "time": (("time",), recorder.times, "s"),
        "bscan": (("position", "time"), np.ascontiguousarray(recorded, np.float32), ""),
        "bscan_clean": (("position", "time"), np.ascontiguousarray(clean.real, np.float32), ""),
        "dimensions": ((), np.array(scenario.dimensions, np.int8), ""),
    }
    if step := recorder.radar.picture_step:
        arrays["picture_step"] = ((), np.array(step), "m")
    if not np.isfinite(recorded).all():
        raise SolverError("its traces hold values that are not finite numbers")
    if not targeted:
        return arrays
    boxes, apexes, levels = echo_labels(recorder, unclipped, clean)
    return arrays | {
        "target_class": (("target",), np.array([*map(class_of, scenario.targets)], f"U{_LONGEST_NAME}"), ""),
        "target_box": (("target", "box_edge"), boxes, "m, m, s, s"),
        "target_apex": (("target", "apex_axis"), apexes, "m, s"),
        "target_level_db": (("target",), levels, "dB"),
        "target_visible": (("target",), levels >= VISIBLE_DB, ""),
    }
