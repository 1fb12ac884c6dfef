"""Remake tests/references/boreholes.npz with plain gprMax: python benchmarks/reference_boreholes.py FOLDER

It holds a crosshole survey with upright dipoles in 3-D, over ground that is the same across the plane of the holes. The
input file and gprMax's output, one file a shot, stay in FOLDER, and are not made again if they are there. They take
about 80 s on one core.

The scene is its own mirror image in the plane of the holes, y = 0, so only the half at y ≥ 0 is run.
"""

import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np

STORED = Path(__file__).parents[1] / "tests" / "references" / "boreholes.npz"
CELL = 0.04  # m: 11 cells a wavelength at 200 MHz in the slowest ground
DOMAIN = (5.0, 1.6, 6.6)  # m, with the absorber; z points up, and there is no air
FREQUENCY = 1e8  # Hz, of the Ricker pulse
WINDOW = 75e-9  # s
KEPT = 8  # every so many samples are stored
SHOTS = 6
FIRST_SOURCE, SOURCE_STEP = (1.0, 0.0, 1.28), 0.8  # m
RECEIVERS = [(4.0, 0.0, round(1.28 + 0.32 * number, 2)) for number in range(13)] + [(4.0, 0.0, 5.28)]
# εr, σ in S/m, and the least and the greatest x and z in m. A later one covers an earlier one.
BODIES = {
    "ground": (9.0, 0.005, (0.0, 0.0), (5.0, 6.6)),
    "layer": (10.5, 0.01, (0.0, 3.8), (5.0, 4.4)),
    "dry": (7.0, 0.002, (2.0, 2.0), (3.0, 2.8)),
}


def input_file() -> str:
    lines = [
        "#title: Upright dipoles in two boreholes 3 m apart, with a lossy layer and a dry body",
        "#domain: {} {} {}".format(*DOMAIN),
        f"#dx_dy_dz: {CELL} {CELL} {CELL}",
        f"#time_window: {WINDOW}",
        "#pml_cells: 10 0 10 10 10 10",
        "#symmetry_boundary: y0 pmc",
        *(f"#material: {eps_r} {sigma} 1 0 {name}" for name, (eps_r, sigma, *_) in BODIES.items()),
        f"#waveform: ricker 1 {FREQUENCY:g} pulse",
        "#hertzian_dipole: z {} {} {} pulse".format(*FIRST_SOURCE),
        f"#src_steps: 0 0 {SOURCE_STEP}",
        *("#rx: {} {} {}".format(*point) for point in RECEIVERS),
    ]
    for name, (*_, (left, bottom), (right, top)) in BODIES.items():
        lines.append(f"#box: {left} 0 {bottom} {right} {DOMAIN[1]} {top} {name}")
    return "\n".join(lines) + "\n"


def run(folder: Path) -> list[Path]:
    """Return gprMax's file of each shot."""
    path = folder / "boreholes.in"
    outputs = [folder / f"boreholes{shot + 1}.h5" for shot in range(SHOTS)]
    if not (all(output.exists() for output in outputs) and path.read_text(encoding="utf-8") == input_file()):
        path.write_text(input_file(), encoding="utf-8")
        with path.with_suffix(".log").open("w", encoding="utf-8") as log:
            command = [sys.executable, "-m", "gprMax", str(path), "-n", str(SHOTS), "--hide-progress-bars"]
            subprocess.run(command, check=True, stdout=log)
    return outputs


def main(folder: Path) -> None:
    """Store Ez in V/m by shot, receiver and time, the dipoles' centres as x and z, and the ground at cells' centres."""
    folder.mkdir(parents=True, exist_ok=True)
    traces, sources = [], []
    for output in run(folder):
        with h5py.File(output) as file:
            traces.append([file[f"rxs/rx{number + 1}/Ez"][::KEPT] for number in range(len(RECEIVERS))])
            sources.append(file["srcs/src1"].attrs["Position"])
            interval = KEPT * file.attrs["dt"]
    x, z = (CELL * (np.arange(round(length / CELL)) + 0.5) for length in DOMAIN[::2])
    ground = np.zeros((2, len(x), len(z)), np.float32)
    for eps_r, sigma, (left, bottom), (right, top) in BODIES.values():
        inside = np.outer((left < x) & (x < right), (bottom < z) & (z < top))
        ground[:, inside] = [[eps_r], [sigma]]
    centre = np.array([0.0, CELL / 2])  # an upright dipole and Ez lie half a cell above their node
    np.savez_compressed(
        STORED,
        traces=np.array(traces, np.float32),
        interval=interval,
        sources=np.array(sources)[:, ::2] + centre,
        receivers=np.array(RECEIVERS)[:, ::2] + centre,
        x=x,
        z=z,
        eps_r=ground[0],
        sigma=ground[1],
    )


if __name__ == "__main__":
    main(Path(sys.argv[1]))
