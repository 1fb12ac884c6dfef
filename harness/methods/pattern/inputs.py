"""From a user's files, and what they say of them, to a measured pattern."""

from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from pydantic import ValidationError

from gprbed.geometries.base.errors import InputError
from gprbed.geometries.base.messages import explain
from gprbed.geometries.base.quantities import Reals
from gprbed.geometries.materials import Material
from gprbed.harness.data.survey import Survey
from gprbed.harness.files.dataset import open_dataset
from gprbed.harness.files.formats.touchstone import touchstone_files
from gprbed.harness.files.surveys import read_survey, with_positions
from gprbed.scenarios.sampling import Range, axis_values
from gprbed.scenarios.schema import Setup
from gprbed.scenarios.tables.pattern import PatternSettings

from .arrangement import Arrangement
from .balance import CHANNELS
from .experiment import arrangement_of, block_material, settings_of
from .standards import calibrate_with_standards, carried_standards
from .steps import check_alike, measure_pattern


def data_folder(path: Path) -> Path:
    """Return the raw dataset of a folder that `run` wrote, and any other path as it is."""
    return path / "raw" if (path / "raw" / "survey.nc").is_file() else path


def _read(path: Path) -> tuple[Survey, dict[str, Survey]]:
    """Return a scan and the standards that came with it, corrected by SOL where it holds those sweeps."""
    if not (path / "survey.nc").is_file():
        scan = read_survey(path)
    elif (dataset := open_dataset(path)).standards:
        scan = calibrate_with_standards(dataset.survey, dataset.standards).survey
    else:
        scan = dataset.survey
    return scan, carried_standards(scan)


def _against(survey: Survey, background: Survey, name: Path) -> Survey:
    """Return the survey with another as its background."""
    check_alike(str(name), background, survey.frequencies)
    if background.total.shape != survey.total.shape:
        sizes = [f"{len(data.positions)} sweeps of {data.ports} port(s)" for data in (background, survey)]
        raise InputError(f"{name} holds {sizes[0]}, but the data that it is the background of hold {sizes[1]}")
    if np.any(np.abs(background.positions[:, :2] - survey.positions[:, :2]) > 1e-3):
        raise InputError(f"{name} names other positions than the scan does; measure both in the same order")
    return survey.with_values(survey.total, background.total)


def _strips(folder: Path) -> dict[str, Survey]:
    """Read xx, xy, yx and yy, and the same four without the strip from `background` inside the folder."""

    def find(inside: Path, channel: str) -> Path:
        files = [file for file in touchstone_files(inside) if file.stem.lower() == channel] if inside.is_dir() else []
        if len(files) != 1:
            raise InputError(f"{inside} must hold one Touchstone file named {channel}, such as {channel}.s2p")
        return files[0]

    pairs = {channel: (find(folder, channel), find(folder / "background", channel)) for channel in CHANNELS}
    return {f"strip-{c}": _against(read_survey(one), read_survey(other), other) for c, (one, other) in pairs.items()}


def grid_positions(x: tuple[float, ...], y: tuple[float, ...], zigzag: bool, count: int) -> Reals:
    """Return `count` points, x running fastest, for axes given in m as (start, stop, step) or as one value."""
    axes = []
    for name, axis in (("--x", x), ("--y", y)):
        start, stop, step = axis if len(axis) == 3 else (axis[0], axis[0], 1.0)
        if not step:
            raise InputError(f"{name} has a step of 0")
        axes.append((start, np.sign(stop - start), Range(start=0.0, stop=abs(stop - start), step=abs(step))))
    if (size := len(axes[0][2]) * len(axes[1][2])) != count:
        raise InputError(f"--x and --y give {size} positions, but the scan holds {count}")
    xs, ys = np.meshgrid(*(start + sign * axis_values(steps) for start, sign, steps in axes))
    if zigzag:
        xs[1::2] = xs[1::2, ::-1]
    return np.column_stack([xs.ravel(), ys.ravel()])


def read_measurements(
    path: Path, files: Mapping[str, Path], grid: tuple[tuple[float, ...], tuple[float, ...], bool] | None = None
) -> tuple[Survey, dict[str, Survey]]:
    """Return the scan and the standards. `files` may name a "background", "thin", "thick", "foil" and "strip"."""
    scan, standards = _read(data_folder(path))
    if "background" in files:
        scan = _against(scan, _read(files["background"])[0], files["background"])
    points = grid_positions(*grid, len(scan.positions)) if grid else scan.positions
    if not np.isfinite(points[:, :2]).all():
        raise InputError(f"{path} does not name the position of every sweep; give the grid with --x and --y")
    if points.shape[1] == 2:  # x and y on the block's surface
        scan = with_positions(scan, np.column_stack([points, np.zeros(len(points))]))
    standards |= {name: read_survey(files[name]) for name in ("thin", "thick", "foil") if name in files}
    return scan, standards | (_strips(files["strip"]) if "strip" in files else {})


def _among(options: Mapping[str, Any], names: Any) -> dict[str, Any]:
    return {name: options[name] for name in names if options.get(name) is not None}


def pattern_of(scan: Survey, standards: Mapping[str, Survey], setup: Setup | None, **options: Any) -> xr.Dataset:
    """Return the pattern. Options are fields of Arrangement, PatternSettings and Material, over the set-up's own."""
    known = asdict(arrangement_of(setup)) if setup and setup.pattern else {}
    known |= _among(options, Arrangement.__dataclass_fields__)
    if missing := [f"--{name}" for name in ("depth", "radius") if name not in known]:
        raise InputError(f"the data do not describe the sphere; give {' and '.join(missing)}, in m")
    if "thin" in standards and not (options.get("thicknesses") or (setup and setup.pattern)):
        raise InputError("give the two thicknesses of the transmission sweeps with --thicknesses THIN:THICK, in m")
    settings = settings_of(setup) if setup else PatternSettings()
    material = setup.palette[block_material(setup)] if setup and setup.scene.layers_known else None
    if given := _among(options, ("eps_r", "sigma")):
        if "eps_r" not in given:
            raise InputError("--sigma needs --eps-r too")
        standards = {name: sweep for name, sweep in standards.items() if name not in ("thin", "thick")}
    elif material is None and not {"thin", "thick"} & set(standards):
        raise InputError("the block's wave number is not known; give --thin, --thick and --thicknesses, or --eps-r")
    try:
        settings = settings.replace(**_among(options, ("frequency", "band", "gate", "thicknesses", "gap")))
    except ValidationError as error:
        raise InputError(explain(PatternSettings, error)) from None
    try:
        material = Material(**given) if given else material
    except ValidationError as error:
        raise InputError(explain(Material, error)) from None
    return measure_pattern(scan, Arrangement(**known), standards, settings, material)
