"""The fast solver against exact series, on random cylinders and spheres under random dipoles and TE lines.

    python benchmarks/random_bodies.py FIRST COUNT

Each seed draws a uniform medium, a body of one or two materials, and three pairs of antennas that read E and H.
"""

import sys
from dataclasses import dataclass

import numpy as np
from markdown_tables import print_table

from gprbed.geometries import AIR, METAL, Cylinder, Geometry, Material, Part, SceneSection, SymmetryAxis
from gprbed.solvers.exact.concentric import Concentric
from gprbed.solvers.exact.cylinder_echoes import cylinder_echoes, line_echoes
from gprbed.solvers.exact.sphere_echoes import sphere_echoes
from gprbed.solvers.fem.fast import dipoles
from gprbed.solvers.fem.fast.transient import Drive
from gprbed.solvers.jobs.job import Job
from gprbed.solvers.layered.dipoles import DipolePairs

SERIES = {"TE cylinder": line_echoes, "sphere": sphere_echoes, "cylinder": cylinder_echoes}
TITLES = {
    "TE cylinder": "a cylinder under TE lines",
    "sphere": "a sphere under dipoles",
    "cylinder": "a cylinder under dipoles",
}
FREQUENCY = 1e9  # Hz, of the Ricker pulse
REFERENCE_TAIL = 1e-4  # of the pulse's norm, that the series' band leaves out


@dataclass(frozen=True)
class Case:
    kind: str
    medium: Material
    body: Concentric
    pairs: DipolePairs
    drive: Drive


def ricker(frequency: float, window: float, dimensions: int = 3) -> Drive:
    step = 1 / (100 * frequency)
    square = (np.pi * frequency * np.arange(0, window, step) - np.pi * 2**0.5) ** 2
    return Drive(((1 - 2 * square) * np.exp(-square))[None], step, 0, dimensions)


def draw(seed: int) -> Case:
    """Return a body of 0.016 to 0.45 wavelengths in radius, 0.08 to 2 wavelengths under the antennas."""
    random = np.random.default_rng(seed)
    kind = list(SERIES)[seed % len(SERIES)]
    is_te = kind == "TE cylinder"
    eps_r, sigma, mu_r = (float(random.choice(values)) for values in ([1, 3, 6, 12], [0, 0.003, 0.03], [1, 1, 1, 2]))
    wavelength = 0.3 / (eps_r * mu_r) ** 0.5
    radius = wavelength * 10 ** random.uniform(-1.8, -0.35)
    void = AIR if eps_r > 1 else Material(eps_r=2)
    cores = [METAL, METAL, void, Material(eps_r=1.3 * eps_r), Material(eps_r=25, sigma=0.02)]
    materials = (Material(eps_r=3.2), cores[random.integers(len(cores))])[int(random.random() < 0.7) :]
    body = Concentric((0, 0, 0), (radius, 0.85 * radius)[: len(materials)], materials)

    height = radius + wavelength * 10 ** random.uniform(-1.1, 0.3)
    sources = height * np.column_stack([[-0.5, -0.1, 0.3], np.full(3, random.uniform(0, 0.3)), np.ones(3)])
    offset = random.uniform(-1, 1, 3) * [0.5, 0.4, 0] * min(wavelength, 3 * height)
    directions = random.normal(size=(3, 3))  # of the source, and of the receivers of E and of H
    if is_te:
        directions *= [[1, 0, 1], [1, 0, 1], [0, 1, 0]]
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    sources = np.tile(sources, (2, 1))
    sent, read = np.repeat(directions[:1], 6, axis=0), np.repeat(directions[1:], 3, axis=0)
    pairs = DipolePairs(sources, sources + offset, sent, read, np.repeat([False, True], 3))
    window = (3 + 2.6 * (height + radius) / wavelength) * random.uniform(1, 1.5) / FREQUENCY
    return Case(kind, Material(eps_r=eps_r, sigma=sigma, mu_r=mu_r), body, pairs, ricker(FREQUENCY, window, 3 - is_te))


def error_of(case: Case) -> float:
    """Return the relative L2 error of the echo's traces, of E or of H, whichever is larger."""
    drive, body = case.drive, case.body
    discs = [Cylinder(centre=(0, 0), radius=radius, material="any") for radius in body.radii]
    parts = tuple(Part("targets.body", "target", *each) for each in zip(discs, body.materials, strict=True))
    axis = SymmetryAxis("z" if case.kind == "sphere" else "y")

    def traces(held: tuple[Part, ...]) -> np.ndarray:
        section = SceneSection(Geometry(2, case.medium, held), axis)
        problem = dipoles.transient_problem((section,), 0, case.pairs, drive, 1.0, lines=drive.dimensions == 2)
        fields, _ = dipoles.damped_fields(problem, drive, Job(cache=None))
        return drive.traces(fields * drive.spectra()[0, : fields.shape[1]]).reshape(2, -1)

    count = drive.band(REFERENCE_TAIL)
    series = SERIES[case.kind](body, case.medium, drive.frequencies()[:count], case.pairs)
    exact = drive.traces(series * drive.spectra()[0, :count]).reshape(2, -1)
    return float(np.max(np.linalg.norm(traces(parts) - traces(()) - exact, axis=1) / np.linalg.norm(exact, axis=1)))


def main(first: int, count: int) -> None:
    errors: dict[str, list[float]] = {kind: [] for kind in SERIES}
    for seed in range(first, first + count):
        case = draw(seed)
        errors[case.kind].append(error_of(case))
        print(f"{seed} {case.kind}: {errors[case.kind][-1]:.2%}", file=sys.stderr)
    rows = [[TITLES[kind], len(own), f"{np.median(own):.2%}", f"{max(own):.2%}"] for kind, own in errors.items() if own]
    print_table(["echo of", "scenes", "median error", "largest error"], rows)


if __name__ == "__main__":
    main(int(sys.argv[1]), int(sys.argv[2]))
