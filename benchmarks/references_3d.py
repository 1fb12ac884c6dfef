"""Remake tests/references/dipoles.npz with plain gprMax: python benchmarks/references_3d.py FOLDER

It holds the echoes of a metal bar, a water pipe and a mine under a dipole, on three grids or four. The input files and
gprMax's output stay in FOLDER, and a run that is there already is not repeated. All of them take 40 minutes on one
core.

Every scene is its own mirror image in y = 0, where the dipole stands, so only the half at y ≥ 0 is run.
"""

import subprocess
import sys
from dataclasses import dataclass
from itertools import product
from pathlib import Path

import h5py
import numpy as np
from scipy.interpolate import CubicSpline

STORED = Path(__file__).parents[1] / "tests" / "references" / "dipoles.npz"
CELLS = (
    0.002,
    0.004 / 3,
    0.001,
)  # m; flat faces, centres and antennas lie on multiples of 4 mm, which are nodes of all
FREQUENCY = 1e9  # Hz, of the Ricker pulse
TIMES = 5e-11 * np.arange(70)  # s
COMPONENTS = ("Ex", "Ey", "Ez", "Hx", "Hy", "Hz")
SOURCE = (-0.032, 0.0, 0.016)  # m; the ground's surface is at z = 0
# The first three lie on a line through the source at 45°, the fourth lies beyond the body, and the last is buried.
RECEIVERS = (
    (-0.016, 0.016, 0.016),
    (0.0, 0.032, 0.016),
    (0.016, 0.048, 0.016),
    (0.048, 0.008, 0.016),
    (0.048, 0.024, -0.04),
)
SUBSOIL = -0.088  # m, its top
MATERIALS = {"sand": (4, 0.005), "subsoil": (9, 0.02), "plastic": (2.9, 0), "water": (80, 0.05)}  # εr, and σ in S/m
# Cylinders by their two ends, radius and material. At these radii the stepped circle has the true area on every grid,
# within 0.4% (the pin: 2.3%); at others its area jumps from grid to grid, and no limit can be taken.
ENDLESS = ((0.0, -np.inf, -0.048), (0.0, np.inf, -0.048))
BODIES = {
    "ground": [],
    "bar": [(*ENDLESS, 0.0137, "pec")],
    "pipe": [(*ENDLESS, 0.0172, "plastic"), (*ENDLESS, 0.0137, "water")],
    "mine": [
        ((0.0, 0.0, -0.068), (0.0, 0.0, -0.024), 0.036, "plastic"),
        ((0.0, 0.0, -0.04), (0.0, 0.0, -0.028), 0.0284, "free_space"),
        ((0.0, 0.0, -0.064), (0.0, 0.0, -0.044), 0.0074, "pec"),
    ],
}
MIRRORS = {"x": "pmc", "y": "pec"}  # by the dipole's direction
# A body, and the dipole's moment in A·m along x and y. The ground's own field is stored too, to check the units.
OBLIQUE = (0.5**0.5, 0.5**0.5)
CASES = {
    "along-bar": ("bar", (0.0, 1.0)),
    "across-bar": ("bar", (1.0, 0.0)),
    "oblique-pipe": ("pipe", OBLIQUE),
    "mine": ("mine", (0.0, 1.0)),
    "ground": ("ground", OBLIQUE),
}


@dataclass(frozen=True)
class Grid:
    """Cells and the region inside the absorber, in m. The cells are cubes, unless `along` gives their length in y."""

    cell: float
    first: tuple[float, float, float] = (-0.072, 0.0, -0.096)
    last: tuple[float, float, float] = (0.072, 0.072, 0.04)
    absorber: int = 12  # cells
    along: float | None = None

    @property
    def steps(self) -> np.ndarray:
        return np.array([self.cell, self.along or self.cell, self.cell])

    @property
    def lower(self) -> np.ndarray:
        return self.first - self.absorber * self.steps * [1, 0, 1]

    @property
    def upper(self) -> np.ndarray:
        return self.last + self.absorber * self.steps

    def place(self, point: tuple[float, ...] | np.ndarray) -> str:
        """Return a point in the file's coordinates, which start at the domain's corner."""
        return " ".join(f"{value:.9f}" for value in np.clip(point, self.lower, self.upper) - self.lower)

    def absorber_commands(self) -> list[str]:
        """Return an absorber that takes up near fields too. Left to gprMax, its loss would change with the body."""
        loss = 0.8 * 5 / (377 * self.cell * 1.5)  # S/m: gprMax's rule, for an index between the air's and the sand's
        return [
            f"#pml_cells: {self.absorber} 0" + f" {self.absorber}" * 4,
            f"#pml_cfs: linear reverse 0 0.02 quartic forward 1 8 quartic forward 0 {loss:.4f}",
        ]


WIDE = Grid(CELLS[0], (-0.102, 0.0, -0.126), (0.102, 0.102, 0.07))  # shows what the absorber does
# The pipe's steps settle slowest. It gets one more grid, which is fine across it alone and as small as can be.
FINE_ACROSS = Grid(0.0005, (-0.04, 0.0, -0.092), (0.056, 0.056, 0.024), absorber=10, along=0.002)


def input_file(body: str, direction: str, grid: Grid) -> str:
    """Return the model. A dipole lies half a cell past its node, so two of ½ A·m stand on either side of the source."""
    length = float(grid.steps["xy".index(direction)])  # of the dipole
    used = {"sand", "subsoil", *(name for *_, name in BODIES[body])}  # gprMax asks even idle materials to be resolved
    lines = [
        f"#domain: {grid.place(grid.upper)}",
        "#dx_dy_dz: " + " ".join(map(repr, grid.steps.tolist())),
        f"#time_window: {TIMES[-1] + TIMES[1]:.4g}",
        *grid.absorber_commands(),
        f"#symmetry_boundary: y0 {MIRRORS[direction]}",
        *(f"#material: {eps_r} {sigma} 1 0 {name}" for name, (eps_r, sigma) in MATERIALS.items() if name in used),
        f"#waveform: ricker {0.5 / length!r} {FREQUENCY} pulse",
        f"#hertzian_dipole: {direction} {grid.place(SOURCE)} pulse",
    ]
    if direction == "x":  # the other half of a dipole along y is its image
        lines.append(f"#hertzian_dipole: x {grid.place(np.subtract(SOURCE, (grid.cell, 0, 0)))} pulse")
    for receiver, back in product(RECEIVERS, product((0, 1), repeat=3)):
        lines.append(f"#rx: {grid.place(receiver - grid.steps * back)}")
    for top, name in ((0.0, "sand"), (SUBSOIL, "subsoil")):
        lines.append(f"#box: 0 0 0 {grid.place((np.inf, np.inf, top))} {name}")
    for start, end, radius, name in BODIES[body]:
        lines.append(f"#cylinder: {grid.place(start)} {grid.place(end)} {radius} {name}")
    return "\n".join(lines) + "\n"


def centred_fields(path: Path) -> np.ndarray:
    """Return the fields at the receivers' nodes, by receiver, component and time."""
    fields = np.zeros((len(RECEIVERS), len(COMPONENTS), len(TIMES)))
    with h5py.File(path) as file:
        for number, name in enumerate(COMPONENTS):
            values = np.array([file[f"rxs/rx{row + 1}/{name}"] for row in range(8 * len(RECEIVERS))], dtype=float)
            values = values.reshape(len(RECEIVERS), 2, 2, 2, -1)
            is_magnetic = name[0] == "H"
            # E lies half a cell past the node along itself; H lies so across itself, and is half a step early.
            around = [slice(2 if (axis == name[1]) != is_magnetic else 1) for axis in "xyz"]
            centred = values[:, *around].mean(axis=(1, 2, 3))
            times = file.attrs["dt"] * (np.arange(centred.shape[-1]) - is_magnetic / 2)
            fields[:, number] = CubicSpline(times, centred, axis=-1)(TIMES)
    return fields


def run(body: str, direction: str, grid: Grid, folder: Path) -> np.ndarray:
    """Return gprMax's fields in V/m and A/m, for a pulse whose peak is 1 A·m."""
    path = folder / f"{body}-{direction}-{grid.cell * 1e6:.0f}-{grid.last[0] * 1e3:.0f}.in"
    text = input_file(body, direction, grid)
    if not (path.with_suffix(".h5").exists() and path.read_text(encoding="utf-8") == text):
        path.with_suffix(".h5").unlink(missing_ok=True)
        path.write_text(text, encoding="utf-8")
        with path.with_suffix(".log").open("w", encoding="utf-8") as log:
            subprocess.run([sys.executable, "-m", "gprMax", path, "--hide-progress-bars"], check=True, stdout=log)
    return centred_fields(path.with_suffix(".h5"))


def echo(case: str, grid: Grid, folder: Path) -> np.ndarray:
    """Return the fields with the case's body less those without it; for the ground alone, its whole fields."""
    body, moment = CASES[case]
    fields = np.zeros((len(RECEIVERS), len(COMPONENTS), len(TIMES)))
    for direction, share in zip("xy", moment, strict=True):
        if share:
            fields += share * run(body, direction, grid, folder)
        if share and body != "ground":
            fields -= share * run("ground", direction, grid, folder)
    return fields


def main(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    echoes = {case: np.array([echo(case, Grid(cell), folder) for cell in CELLS], dtype=np.float32) for case in CASES}
    fine_pipe = echo("oblique-pipe", FINE_ACROSS, folder).astype(np.float32)
    np.savez_compressed(STORED, fine_pipe=fine_pipe, **echoes)  # type: ignore[arg-type]
    for case, values in echoes.items():
        wide = echo(case, WIDE, folder)
        print(f"{case}: a wider domain changes it by {np.linalg.norm(values[0] - wide) / np.linalg.norm(wide):.3%}")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
