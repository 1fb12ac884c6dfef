"""From a user's files, and what they say of them, to a measured pattern."""

from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import xarray as xr

from gprbed.geometries import Material
from gprbed.geometries.base import InputError, validate_table, warn
from gprbed.harness.data import Survey
from gprbed.harness.files import read_survey, touchstone_files
from gprbed.scenarios import PatternSettings, Setup

from ..calibration.result import Calibration
from .arrangement import Arrangement
from .balance import CHANNELS
from .experiment import arrangement_of, block_material
from .steps import STANDARDS, measure_pattern


def read_strips(folder: Path) -> dict[str, Survey]:
    """Read xx, xy, yx and yy, and the same four without the strip from `background` inside the folder."""

    def find(inside: Path, channel: str) -> Path:
        files = [file for file in touchstone_files(inside) if file.stem.lower() == channel] if inside.is_dir() else []
        if len(files) != 1:
            raise InputError(f"{inside} must hold one Touchstone file named {channel}, such as {channel}.s2p")
        return files[0]

    pairs = {channel: (find(folder, channel), find(folder / "background", channel)) for channel in CHANNELS}
    return {
        f"strip-{c}": read_survey(one).with_background(read_survey(other), str(other))
        for c, (one, other) in pairs.items()
    }


def _given_options(options: Mapping[str, Any], names: Any) -> dict[str, Any]:
    return {name: options[name] for name in names if options.get(name) is not None}


def pattern_of(data: Calibration, settings: PatternSettings, setup: Setup | None, **options: Any) -> xr.Dataset:
    """Return the pattern. Options are fields of Arrangement, PatternSettings and Material, over the set-up's own."""
    standards = {name: sweep for name, sweep in data.standards.items() if name in STANDARDS}
    known = asdict(arrangement_of(setup)) if setup and setup.pattern else {}
    known |= _given_options(options, Arrangement.__dataclass_fields__)
    if missing := [f"--{name}" for name in ("depth", "radius") if name not in known]:
        raise InputError(f"the data do not describe the sphere; give {' and '.join(missing)}, in m")
    if "thin" in standards and not (options.get("thicknesses") or (setup and setup.pattern)):
        raise InputError("give the two thicknesses of the transmission sweeps with --thicknesses THIN:THICK, in m")
    material = setup.palette[block_material(setup)] if setup and setup.scene.layers_known else None
    if given := _given_options(options, ("eps_r", "sigma")):
        if "eps_r" not in given:
            raise InputError("--sigma needs --eps-r too")
        standards = {name: sweep for name, sweep in standards.items() if name not in ("thin", "thick")}
    elif material is None and not {"thin", "thick"} & set(standards):
        raise InputError("the block's wave number is not known; give --thin, --thick and --thicknesses, or --eps-r")
    unused = _given_options(options, ("thicknesses", "gap"))
    if unused and "thin" not in standards:
        warn(f"--{next(iter(unused))} has no effect, as no transmission gives the wave number")
    changes = _given_options(options, ("frequency", "band", "gate", "thicknesses", "gap"))
    settings = validate_table(PatternSettings, dict(settings) | changes)
    material = validate_table(Material, given) if given else material
    return measure_pattern(data.survey, Arrangement(**known), standards, settings, material)
