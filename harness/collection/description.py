"""A collection's README."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from gprbed.scenarios import Scenario, read_law
from gprbed.solvers.registry import solver_name

from .distributions import summary
from .layout import MATCH_SHEET
from .splits import SPLITS

_MEANINGS = {
    "ideal": "what a perfect instrument would measure",
    "ideal_background": "the same without the targets",
    "raw": "what the bench measures, with its errors and noise",
    "raw_background": "the same without the targets",
    "time": "the times of the traces' samples; the pulse leaves at 0",
    "bscan": "the traces as the radar records them, with clutter, faults and noise",
    "bscan_clean": "the targets' echoes alone; without targets in the collection, the faultless traces",
    "picture_step": "the distance between the columns of its exported picture",
    "dimensions": "whether the simulated waves are 2-D or 3-D",
    "target_class": "each target's name, without the number of its copy",
    "target_box": "first and last x, and first and last time, of each target's echo",
    "target_apex": "x and time of each echo's apex",
    "target_level_db": "each echo's peak over the clutter and the noise around it",
    "target_visible": "false where the echo is too faint to see",
    "permittivity": "relative permittivity at the middle of the band; 1 in metal",
    "conductivity": "conductivity at the middle of the band; 0 in metal",
    "metal": "where the scene is metal",
    "target_mask": "the number of the target in each cell, from 1, or 0",
    "target_bounds": "lowest and highest corner of the box around each target",
    "target_eps_r": "relative permittivity inside each target",
    "target_sigma": "conductivity inside each target",
    "target_metal": "whether each target, or its wall, is metal",
    "layer_thickness": "thickness under each position; infinite for a half-space",
    "layer_eps_r": "relative permittivity of each layer, from the top",
    "layer_sigma": "conductivity of each layer",
    **dict.fromkeys("xyz", "the antenna's positions"),
}
_BY_PREFIX = {
    "true_": "truth of the bench",
    "standard_": "raw sweep of a standard, or its coordinate",
    "map_": "centres of the maps' cells",
}
_LIKE = """\
## Beside the real data

The radar follows {}, and the scenes do not. Where the decay differs, change the ground's conductivity,
`bench.radar.shielding_db` or `bench.radar.gain_db`.

![Real lines and generated ones, their spectra and their decay in time]({})"""
_USE = """\
```py
from gprbed.harness import open_collection

collection = open_collection("THIS_FOLDER")
arrays = collection.split("train")[0]  # NumPy arrays by name
everything = collection.to_xarray()  # lazy
```

Without gprbed, `numpy.load` opens each file that `index.csv` lists. `gprbed sample THIS_FOLDER 0 -o DIR` writes one
sample as ordinary datasets, and with `--remake` makes it anew from the seed. `scenario.toml` is the whole scenario.
"""


def _plain(text: object) -> str:
    """Keep a user's text from becoming markup."""
    return re.sub(r"([\\`*<>|]|\](?=\())", r"\\\1", " ".join(str(text).split()))


def _table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    return "\n".join(f"| {' | '.join(map(_plain, row))} |" for row in [header, ["---"] * len(header), *rows])


def _meaning(name: str) -> str:
    return _MEANINGS.get(name) or next((text for start, text in _BY_PREFIX.items() if name.startswith(start)), "")


def _array_row(name: str, entry: Mapping[str, Any]) -> list[str]:
    shape = ", ".join(f"{dim} {size}" for dim, size in zip(entry["dims"], entry["shape"], strict=True))
    return [name, shape, entry["units"], _meaning(name)]


def _dimensions(scenario: Scenario) -> str:
    if scenario.is_extruded:
        return (
            "The waves are 3-D, from dipoles, and the scene runs on unchanged along y. The positions have x, y"
            " and the height z; the maps and the targets have x and the height, which is `map_y`."
        )
    if not scenario.antenna.is_tm_pair:
        return f"The simulation is {scenario.dimensions}-D."
    corrected = scenario.bench.radar and scenario.bench.radar.point_source
    return (
        "The simulation is 2-D: the antennas are lines, and every target runs on without end across the survey. "
        + (
            "The traces are roughly corrected to the spreading and the phase of a point source. Dipoles are better: "
            if corrected
            else "For the spreading and the phase of point sources, use dipoles: "
        )
        + "`--set antenna.kind=dipole`."
    )


def _instruments(scenario: Scenario) -> str:
    if "bench.instrument" in scenario.vary:
        return "Each sample has its own seed, and so its own noise and drift. The index names its instrument."
    if scenario.bench.instrument is None:
        return "Each sample has its own seed, and so its own noise and bench errors."
    return f"All samples share instrument {scenario.bench.instrument}. Each has its own seed, noise and drift."


def description(scenario: Scenario, manifest: Mapping[str, Any]) -> str:
    totals, vary = manifest["totals"], dict(scenario.vary)
    sampling = "a scrambled Sobol sequence" if vary.pop("sampling", "") == "sobol" else "independent random draws"
    shares = ", ".join(f"{totals['splits'].get(name, 0):,} {name}" for name in SPLITS)
    reasons = {"rejections": "reason for a redraw", "errors": "reason for a missing sample", "warnings": "warning"}
    varied = [[key, summary(read_law(key, written))] for key, written in vary.items()]
    parts = [
        f"# {_plain(scenario.name)}: {totals['samples']:,} simulated samples",
        _plain(scenario.description),
        f"Made by gprbed {manifest['gprbed']} with seed {scenario.seed} and the {_plain(solver_name(scenario))} solver."
        f" Splits: {shares}. Labels are the simulation's own truth. Units are SI, the time factor is exp(+jωt), and"
        " the last coordinate points up from the surface at 0.",
        _dimensions(scenario) if "bscan" in manifest["variables"] else "",
        "![The first samples](contact-sheet.png)" if totals["samples"] else "",
        _LIKE.format(_plain(manifest["like"]), MATCH_SHEET) if "like" in manifest and totals["samples"] else "",
        "## What varies",
        f"{_instruments(scenario)} Values come from {sampling}.",
        _table(["key", "values"], varied) if varied else "",
        f"Draws that were impossible and were drawn again: {totals['redrawn']:,}. Samples that failed:"
        f" {totals['failed']:,}. Samples with no possible scene: {totals['impossible']:,}.",
        *(_table([title, "times"], totals[name].items()) for name, title in reasons.items() if totals[name]),
        "## Arrays of each sample",
        _table(["name", "largest shape", "units", "meaning"], (_array_row(*v) for v in manifest["variables"].items())),
        "## Use",
        _USE,
    ]
    return "\n\n".join(part for part in parts if part)
