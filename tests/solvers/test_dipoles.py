"""Edge elements under dipoles and TE lines, against the exact field of layers."""


import numpy as np

from gprbed.geometries import AIR, Box, Edges, Geometry, Material, Part, Section, Slab
from gprbed.solvers.fem.fast import dipoles
from gprbed.solvers.fem.fast.transient import Drive
from gprbed.solvers.jobs.job import Job
from gprbed.solvers.layered.dipoles import DipolePairs

SOIL = Material(eps_r=4, sigma=0.01)
AXES = dict(zip("xyz", np.eye(3), strict=True))


def ricker(frequency, window, dimensions=3):
    step = 1 / (100 * frequency)
    square = (np.pi * frequency * np.arange(0, window, step) - np.pi * 2**0.5) ** 2
    return Drive(((1 - 2 * square) * np.exp(-square))[None], step, 0, dimensions)


def layer(top, bottom, material):
    return Part(f"layers.{top}", "ground", Slab((0.0,), (top,), (bottom,), (np.inf,)), material)


def box(height, size, material):
    return Part("targets.box", "target", Box(centre=(0.0, height), size=size, material="any"), material)


def pairs_of(source, receiver, names):
    """A name such as yHx stands for a dipole along y, and a receiver of Hx."""
    sent, kinds, read = zip(*names.split(), strict=True)
    ends = (np.tile(np.array(point, float), (len(sent), 1)) for point in (source, receiver))
    return DipolePairs(*ends, *(np.array([AXES[a] for a in axes]) for axes in (sent, read)), np.array(kinds) == "H")


def traces(section, pairs, drive):
    problem = dipoles.transient_problem((section,), 0, pairs, drive, 1.0, lines=drive.dimensions == 2)
    fields, _ = dipoles.damped_fields(problem, drive, Job(1, None))
    return drive.traces(fields * drive.spectra()[0, : fields.shape[1]])


def errors(found, expected):
    return np.linalg.norm(found - expected, axis=1) / np.linalg.norm(expected, axis=1)


def test_te_lines_over_a_meshed_layer_give_its_exact_echo():
    ground, lower = layer(0.0, -np.inf, SOIL), Material(eps_r=8, sigma=0.02, mu_r=1.3)
    pairs, drive = pairs_of([0, 0, 0.02], [0.05, 0, 0.02], "xEx xEz zEz xHy"), ricker(1e9, 4e-9, 2)
    meshed = Geometry(2, AIR, (ground, box(-0.08, (5, 0.04), lower)), Edges(left=-0.1, right=0.1))
    bare = traces(Section(Geometry(2, AIR, (ground,))), pairs, drive)
    exact = traces(Section(Geometry(2, AIR, (ground, layer(-0.06, -0.1, lower)))), pairs, drive)
    assert errors(traces(Section(meshed), pairs, drive) - bare, exact - bare).max() < 0.01
