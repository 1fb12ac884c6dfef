"""The fast solver beside gprMax on ever finer cells: python benchmarks/convergence.py MODEL.in TRACES FACTOR ...

Five traces are spread over the line of TRACES. The model must lie in the x-y plane and be made of boxes, cylinders
and fractal boxes. gprMax builds the fractal ground once, on the file's cells, and each cell is then split.
"""

import re
import subprocess
import sys
import tempfile
from pathlib import Path

import h5py
import numpy as np
from markdown_tables import print_table
from scipy.interpolate import CubicSpline

from gprbed.harness import simulate

_SAMPLED = 5
_POINTS = {"domain": [0], "dx_dy_dz": [0], "box": [0, 3], "cylinder": [0, 3], "rx": [0], "hertzian_dipole": [1]}
_POINTS |= {"src_steps": [0], "rx_steps": [0]}


def commands(text: str) -> list[tuple[str, list[str]]]:
    return [(name, words.split()) for name, words in re.findall(r"^#(\w+):(.*)$", text, re.MULTILINE)]


def written(model: list[tuple[str, list[str]]]) -> str:
    return "".join(f"#{name}: {' '.join(words)}\n" for name, words in model)


def split_ground(model: list[tuple[str, list[str]]], factor: int, folder: Path) -> None:
    """Write ground.h5: the fractal cells, split and turned as `refined` turns the rest."""
    kept = [command for command in model if command[0] not in ("box", "cylinder")]
    whole = ["0", "0", "0", *dict(model)["domain"], "cells"]
    (folder / "cells.in").write_text(written([*kept, ("geometry_objects_write", whole)]), encoding="utf-8")
    subprocess.run(
        [sys.executable, "-m", "gprMax", folder / "cells.in", "--geometry-only"], check=True, capture_output=True
    )
    with h5py.File(folder / "cells.h5") as cells, h5py.File(folder / "ground.h5", "w") as ground:
        ground["data"] = cells["data"][..., 0].repeat(factor, 0).repeat(factor, 1)[None]
        ground["material_keys"], ground.attrs["dx_dy_dz"] = (
            cells["material_keys"][()],
            np.roll(cells.attrs["dx_dy_dz"] / [factor, factor, 1], 1),
        )


def refined(model: list[tuple[str, list[str]]], factor: int) -> str:
    """Return the model on finer cells, turned into the y-z plane, in which gprMax runs faster."""
    turned = [("pml_cells", ["0", *[str(10 * factor)] * 2] * 2)]
    for name, words in model:
        words = list(words)
        if name == "dx_dy_dz":
            words[:2] = (repr(float(word) / factor) for word in words[:2])
        for first in _POINTS.get(name, ()):
            words[first : first + 3] = np.roll(words[first : first + 3], 1).tolist()
        if name == "fractal_box":
            turned += [
                ("geometry_objects_read", ["0", "0", "0", "ground.h5", "cells_materials", "y"]),
                ("dispersive_averaging", ["y"]),
            ]
        elif name != "add_surface_roughness":
            turned.append((name, ["x", *words[1:]] if name == "hertzian_dipole" else words))
    return written(turned)


def distance(traces: np.ndarray, reference: np.ndarray) -> float:
    """Return the relative L2 distance after each one's mean trace is removed."""
    traces, reference = (values - values.mean(axis=0) for values in (traces, reference))
    return float(np.linalg.norm(traces - reference) / np.linalg.norm(reference))


def plain(path: Path, times: np.ndarray) -> np.ndarray:
    script = ["gprbed", "simulate", path, "-n", _SAMPLED, "--solver", "gprmax", "-o", path.with_suffix("")]
    subprocess.run([Path(sys.executable).with_name(script[0]), *map(str, script[1:])], check=True, capture_output=True)
    with h5py.File(path.with_suffix("") / "gprmax.h5") as file:
        values = max((file["rxs/rx1"][name][()] for name in ("Ex", "Ez")), key=np.ptp)
        return CubicSpline(file.attrs["dt"] * np.arange(len(values)), values)(times).T


def main(path: Path, traces: int, factors: list[int]) -> None:
    stride, results = (traces - 1) // (_SAMPLED - 1), {}
    model = commands(path.read_text(encoding="utf-8"))
    model = [
        (name, [repr(stride * float(w)) for w in words] if name.endswith("_steps") else words) for name, words in model
    ]
    with tempfile.TemporaryDirectory() as scratch:
        (folder := Path(scratch)).joinpath("own.in").write_text(written(model), encoding="utf-8")
        fast = simulate(folder / "own.in", traces=_SAMPLED)
        results["the file's cells"] = plain(folder / "own.in", fast.times)
        for factor in factors:
            if "fractal_box" in dict(model):
                split_ground(model, factor, folder)
            (folder / f"fine{factor}.in").write_text(refined(model, factor), encoding="utf-8")
            results[f"cells 1/{factor} as large"] = plain(folder / f"fine{factor}.in", fast.times)
    coarse, fine = factors[-2:]  # stepped metal makes gprMax's error proportional to its cell
    *_, on_coarse, on_fine = results.values()
    limit = (fine * on_fine - coarse * on_coarse) / (fine - coarse)
    rows = [["the fast solver", f"{distance(fast.total, limit):.1%}", ""]]
    for name, values in results.items():
        rows.append([f"gprMax on {name}", f"{distance(values, limit):.1%}", f"{distance(fast.total, values):.1%}"])
    print_table(["traces of", "error against gprMax's limit", "difference from the fast solver"], rows)


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]), sorted(map(int, sys.argv[3:])))
