"""Remake tests/references/textures.npz with plain gprMax: python benchmarks/references_te.py FOLDER

It holds the clutter of seeded grounds under a level line source that points across its line (TE), on three grids. The
clutter is the field over that ground less the field over uniform soil. All runs take a few minutes on one core.

gprMax is fastest in its y-z plane, so its x, y and z are the scene's −y, x and height.
"""

import json
import subprocess
import sys
from itertools import product
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from scipy.interpolate import CubicSpline

from gprbed.geometries import Geometry, Realisation
from gprbed.geometries.base.packing import pack
from gprbed.scenarios import build_scenario

STORED = Path(__file__).parents[1] / "tests" / "references" / "textures.npz"
CELLS = (0.002, 0.001, 0.002 / 3)  # m; pixels and antennas lie on multiples of 2 mm, which are nodes of all
FREQUENCY = 1e9  # Hz, of the Ricker pulse
TIMES = 4e-11 * np.arange(110)  # s
COMPONENTS = ("Ex", "Ez", "Hy")
SOURCE = (-0.04, 0.02)  # x and height, m
RECEIVERS = ((-0.1, 0.02), (-0.02, 0.02), (0.02, 0.02), (0.1, 0.02), (0.05, -0.07))  # the last is buried
SEED = 3
EPS_R, SIGMA = 6.0, 0.01  # of the soil; a stone's or a pixel's εr and σ are both a multiple of these
LOWER, UPPER = np.array([-0.16, -0.14]), np.array([0.16, 0.05])  # m, inside the absorber
_ABSORBER = 14  # cells
_SAMPLES = 4  # along each side of a cell, whose material is their mean
_STEP = 0.004  # between the materials that gprMax is given, in the logarithm of εr


def _uneven(spread: float, **more: float) -> dict[str, Any]:
    return {"materials.soil.heterogeneity": {"spread": spread, "correlation_length": 0.04} | more}


def _other(contrast: float) -> dict[str, Any]:
    return {"materials.other": {"eps_r": EPS_R * contrast, "sigma": SIGMA * contrast}}


def _stones(contrast: float) -> dict[str, Any]:
    return _other(contrast) | {"layers.ground.stones": {"material": "other", "radius": [0.008, 0.02], "fraction": 0.15}}


def _pixels(contrast: float) -> dict[str, Any]:
    numbers = (np.random.default_rng(1).random((5, 14)) < 0.3).astype(np.int16)
    pixels = {"shape": "map", "corner": [-0.14, -0.02], "cell": 0.02, "materials": ["soil", "other"]}
    return _other(contrast) | {"structures.pixels": pixels | {"data": pack(numbers)}}


GROUNDS: dict[str, dict[str, Any]] = {
    "uniform": {},
    "uneven-0.05": _uneven(0.05),
    "uneven-0.15": _uneven(0.15),
    "uneven-0.4": _uneven(0.4),
    "fractal-0.15": _uneven(0.15, correlation_length=0.1, hurst=0.3),
    "rough": {"layers.ground.roughness": {"rms": 0.004, "correlation_length": 0.04}},
    "stones-1.2": _stones(1.2),
    "stones-2": _stones(2.0),
    "map-1.2": _pixels(1.2),
    "map-1.5": _pixels(1.5),
    "map-2": _pixels(2.0),
    "map-3": _pixels(3.0),
    "map-air": _pixels(1 / EPS_R),
}


def scene_of(ground: str) -> Geometry:
    """Return the scene, within edges that make every solver model the same ground."""
    document = {
        "materials": {"soil": {"eps_r": EPS_R, "sigma": SIGMA}},
        "layers": {"ground": {"material": "soil"}},
        "scene": {"edges": {"left": LOWER[0], "right": UPPER[0], "bottom": LOWER[1]}},
        "antenna": {"kind": "line", "height": SOURCE[1]},
        "scan": {"x": [0.0]},
        "sweep": {"start": 2e8, "stop": 2e9, "points": 10},
    }
    return build_scenario(document, GROUNDS[ground], "the TE references").whole_scene()


def write_cells(ground: str, cell: float, path: Path) -> None:
    """Write the ground's cells and their materials, as #geometry_objects_read takes them."""
    counts = np.round((UPPER - LOWER) / cell).astype(int) + 2 * _ABSORBER
    axes = [
        first + cell * ((np.arange(_SAMPLES * count) + 0.5) / _SAMPLES - _ABSORBER)
        for first, count in zip(LOWER, counts, strict=True)
    ]
    _, rows = Realisation(scene_of(ground), SEED, axes[:1]).sample(axes)
    eps_r, sigma = rows.reshape(counts[0], _SAMPLES, counts[1], _SAMPLES, 2).mean(axis=(1, 3)).reshape(-1, 2).T
    _, numbers = np.unique(np.round(np.log(eps_r) / _STEP), return_inverse=True)
    materials = {}
    for number in range(numbers.max() + 1):
        base = {"relative_permittivity": eps_r[numbers == number].mean(), "relative_permeability": 1}
        base |= {"electric_conductivity_s_per_m": sigma[numbers == number].mean(), "magnetic_conductivity_s_per_m": 0}
        materials[f"m{number}"] = {"name": f"m{number}", "model": "constant", "base": base}
    with h5py.File(path.with_suffix(".h5"), "w") as file:
        file.attrs["dx_dy_dz"] = [cell] * 3
        file["material_keys"] = np.array(list(materials), dtype="S")
        file["data"] = numbers.reshape(1, *counts).astype(np.int16)
    database = {"schema": "gprMax-material-database", "schema_version": 1, "materials": materials}
    database["database"] = {"id": path.stem, "name": ground, "version": "1"}
    path.with_suffix(".json").write_text(json.dumps(database), encoding="utf-8")


def input_file(cell: float) -> str:
    """Return the model. A source lies half a cell past its node, so two of ½ A stand on either side of that."""

    def place(point: tuple[float, float] | np.ndarray, back: tuple[int, ...] = (0, 0)) -> str:
        return "inf " + " ".join(f"{value:.9f}" for value in point - LOWER + cell * np.subtract(_ABSORBER, back))

    loss = 0.8 * 5 / (377 * cell * 1.5)  # S/m: gprMax's rule, for an index between the air's and the soil's
    lines = [
        "#domain_mode: TE",
        f"#domain: {place(UPPER + _ABSORBER * cell)}",
        "#dx_dy_dz:" + f" {cell!r}" * 3,
        f"#time_window: {TIMES[-1] + TIMES[1]:.4g}",
        "#pml_cells:" + f" 0 {_ABSORBER} {_ABSORBER}" * 2,
        f"#pml_cfs: linear reverse 0 0.02 quartic forward 1 8 quartic forward 0 {loss:.4f}",
        f"#waveform: ricker 0.5 {FREQUENCY} pulse",
        *(f"#hertzian_dipole: y {place(SOURCE, (back, 0))} pulse" for back in (0, 1)),
        *(f"#rx: {place(receiver, back)}" for receiver, back in product(RECEIVERS, product((0, 1), repeat=2))),
        "#geometry_objects_read: 0 0 0 cells.h5 cells y",
    ]
    return "\n".join(lines) + "\n"


def centred_fields(path: Path) -> np.ndarray:
    """Return the fields at the receivers' nodes, by receiver, component and time."""
    with h5py.File(path) as file:
        step = file.attrs["dt"]
        level, upright, magnetic = (
            np.array([file[f"rxs/rx{row + 1}/{name}"] for row in range(4 * len(RECEIVERS))], dtype=float).reshape(
                len(RECEIVERS), 2, 2, -1
            )
            for name in ("Ey", "Ez", "Hx")
        )
    times = step * np.arange(level.shape[-1])
    fields = [
        CubicSpline(times, level[:, :, 0].mean(axis=1), axis=-1),
        CubicSpline(times, upright[:, 0].mean(axis=1), axis=-1),
        CubicSpline(times - step / 2, -magnetic.mean(axis=(1, 2)), axis=-1),
    ]
    return np.stack([field(TIMES) for field in fields], axis=1)


def run(ground: str, cell: float, folder: Path) -> np.ndarray:
    """Return gprMax's fields in V/m and A/m, for a pulse whose peak is 1 A. A run that is there is not repeated."""
    path = folder / f"{ground}-{cell * 1e6:.0f}" / "model.in"
    if not path.with_suffix(".h5").exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        write_cells(ground, cell, path.with_name("cells"))
        path.write_text(input_file(cell), encoding="utf-8")
        with path.with_suffix(".log").open("w", encoding="utf-8") as log:
            subprocess.run([sys.executable, "-m", "gprMax", path, "--hide-progress-bars"], check=True, stdout=log)
    return centred_fields(path.with_suffix(".h5"))


def main(folder: Path) -> None:
    fields = {ground: np.array([run(ground, cell, folder) for cell in CELLS]) for ground in GROUNDS}
    clutter = {ground: values - fields["uniform"] for ground, values in fields.items()} | {"uniform": fields["uniform"]}
    arrays: dict[str, Any] = {ground: values.astype(np.float32) for ground, values in clutter.items()}
    np.savez_compressed(STORED, **arrays)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
