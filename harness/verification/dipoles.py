"""The fast path for dipoles and TE line sources against empymod, exact series and reciprocity.

Each error is the relative L2 norm over an echo's traces, with no fitted scale or shift. The references are taken to
time by a sum of their own, with another period, damping and band than the solver's.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from gprbed.geometries import AIR, METAL, Box, Cylinder, DebyePole, Edges, Geometry, Material, Part, Slab, Sphere
from gprbed.geometries.base import EPS0, MU0, Complexes, Reals
from gprbed.geometries.sections import SceneSection, SymmetryAxis, sections_of
from gprbed.harness.scoring.metrics import relative_error
from gprbed.solvers.exact.concentric import Concentric
from gprbed.solvers.exact.cylinder_echoes import cylinder_echoes, line_echoes
from gprbed.solvers.exact.sphere_echoes import sphere_echoes
from gprbed.solvers.fem.fast.dipoles import damped_fields, transient_problem
from gprbed.solvers.fem.fast.transient import Drive
from gprbed.solvers.jobs.job import Job
from gprbed.solvers.layered.dipoles import DipolePairs

from .check import Check

_CENTRE_FREQUENCY = 5e8  # Hz, of the Ricker pulse
_DELAY = 1.5 / _CENTRE_FREQUENCY
_STEP = 4e-11  # s
_TIMES = _STEP * np.arange(300)
# The references' sum: its period in s, its damping in nepers a period, and the frequency at which the pulse has died.
_PERIOD, _DAMPING, _HIGHEST = 1.5 * _TIMES[-1], 9.0, 4.2 * _CENTRE_FREQUENCY
_FREQUENCIES = (np.arange(_HIGHEST * _PERIOD) + 0.5 - 1j * _DAMPING / (2 * np.pi)) / _PERIOD

_X, _Y, _Z = np.eye(3)
_SOIL, _ROCK = Material(eps_r=6.0, sigma=0.01), Material(eps_r=12.0, sigma=0.002)
_CLAY = Material(eps_r=5.0, sigma=0.02, debye=(DebyePole(delta_eps=9.0, tau=2e-10),))
_PLASTIC = Material(eps_r=3.0)
_WATER = Material(eps_r=4.9, sigma=0.01, debye=(DebyePole(delta_eps=75.2, tau=9.2e-12),))
_CENTRE = (0.03, -0.02, -0.2)  # of every body, m
_LAYER = 0.15, 0.1  # the depth of its top and its thickness, m
_WIDE = 4.0  # m across; no wave gets to the ends and back within the window
_EDGES = Edges(left=-0.45, right=0.45)  # a layer that reaches them goes on through the absorber

_Series = Callable[[Concentric, Material, Complexes, DipolePairs], Complexes]


def _traces(sections: tuple[SceneSection, ...], pairs: DipolePairs, job: Job, lines: bool) -> Reals:
    phase = (np.pi * _CENTRE_FREQUENCY * (_TIMES - _DELAY)) ** 2
    drive = Drive(((1 - 2 * phase) * np.exp(-phase))[None], _STEP, dimensions=2 if lines else 3)
    spectra = damped_fields(transient_problem(sections, 0, pairs, drive, 1.0, lines), drive, job)[0]
    return drive.traces(spectra * drive.spectra()[:, : spectra.shape[1]])


def _echo(section: SceneSection, pairs: DipolePairs, job: Job, lines: bool = False) -> Reals:
    """Return what the section's targets add to the solver's traces."""
    bare = replace(section, scene=section.scene.without_targets())
    return _traces((section,), pairs, job, lines) - _traces((bare,), pairs, job, lines)


def _in_time(fields: Complexes) -> Reals:
    """Return the traces of a reference's fields at `_FREQUENCIES`, with the pulse's spectrum in closed form."""
    ratio = _FREQUENCIES / _CENTRE_FREQUENCY
    pulse = 2 * ratio**2 * np.exp(-(ratio**2)) / (np.sqrt(np.pi) * _CENTRE_FREQUENCY)
    waves = np.exp(2j * np.pi * np.outer(_FREQUENCIES, _TIMES - _DELAY))
    return np.asarray(2 / _PERIOD * ((fields * pulse) @ waves).real)


def _pairs(sources: ArrayLike, receivers: ArrayLike, transmit: ArrayLike, receive: ArrayLike) -> DipolePairs:
    start, end, sent, read = (np.array(rows) for rows in np.broadcast_arrays(sources, receivers, transmit, receive))
    return DipolePairs(start, end, sent, read, np.zeros(len(start), dtype=bool))


def _line(direction: Reals, heading: Reals = _X, height: float = 0.0) -> DipolePairs:
    """Return three positions of two like dipoles that follow each other along a straight line."""
    sources = np.outer([-0.2, -0.05, 0.1], heading) + height * _Z
    return _pairs(sources, sources + 0.06 * heading, direction, direction)


def _ground(*layers: tuple[Material, float]) -> tuple[Part, ...]:
    """Return the parts of a section's layers, each from the depth of its top."""
    return tuple(
        Part(f"layers.{number}", "ground", Slab((0.0,), (0.0 - depth,), (-np.inf,), (np.inf,)), material)
        for number, (material, depth) in enumerate(layers)
    )


def _empymod(layers: list[tuple[Material, float]], pairs: DipolePairs) -> Complexes:
    """Return the echo of layers under air, for dipoles along x, y or z. Its hooks give empymod damped frequencies."""
    import empymod

    media = [AIR, *(material for material, _ in layers)]
    rates = 2j * np.pi * _FREQUENCIES[:, None]
    shunt = rates * EPS0 * np.column_stack([medium.permittivity(_FREQUENCIES) for medium in media])
    series = rates * MU0 * np.array([medium.mu_r for medium in media])
    model = {
        "depth": [depth for _, depth in layers],
        "res": {
            "res": np.ones(len(media)),
            "func_eta": lambda *_: (shunt, shunt),
            "func_zeta": lambda *_: (series, series),
        },
        "freqtime": _FREQUENCIES.real,
        "ht": "qwe",
        "htarg": {"nquad": 201, "maxint": 20, "rtol": 1e-8},
    }
    down = np.array([1, 1, -1])  # empymod's z
    rows = []
    for start, end, sent, read in zip(pairs.sources, pairs.receivers, pairs.transmit, pairs.receive, strict=True):
        code = 10 * (read.argmax() + 1) + sent.argmax() + 1
        field = empymod.dipole(list(start * down), list(end * down), ab=code, xdirect=None, verb=0, **model)
        rows.append(field * (sent @ down) * (read @ down))
    return np.array(rows)


def _gather(direction: Reals) -> DipolePairs:
    return _pairs([-0.1, 0.0, 0.04], [[-0.04, 0.0, 0.04], [0.0, 0.08, 0.04], [0.15, -0.05, 0.04]], direction, direction)


def _level_layers(direction: Reals, job: Job) -> float:
    layers, pairs = [(_SOIL, 0.0), (_CLAY, _LAYER[0]), (_ROCK, sum(_LAYER))], _gather(direction)
    ground, air = (
        _traces((SceneSection(Geometry(2, AIR, parts)),), pairs, job, False) for parts in (_ground(*layers), ())
    )
    return relative_error(ground - air, _in_time(_empymod(layers, pairs)))


def _meshed_layer(axis: str, direction: Reals, job: Job) -> float:
    """Compare the echo of a buried layer that is a target, so that the mesh must find all of it."""
    (depth, thickness), pairs = _LAYER, _gather(direction)
    box = Box(centre=(0.0, -depth - thickness / 2), size=(_WIDE, thickness), material=_ROCK)
    parts = (*_ground((_SOIL, 0.0)), Part("targets.layer", "target", box, _ROCK))
    scene = Geometry(2, AIR, parts, _EDGES if axis == "y" else None)
    layers = [(_SOIL, 0.0), (_ROCK, depth), (_SOIL, depth + thickness)]
    expected = _in_time(_empymod(layers, pairs) - _empymod(layers[:1], pairs))
    return relative_error(_echo(SceneSection(scene, SymmetryAxis(axis)), pairs, job), expected)


def _targets(shape: type[Sphere | Cylinder], body: Concentric) -> tuple[Part, ...]:
    return tuple(
        Part(f"targets.{number}", "target", shape(centre=body.centre, radius=radius, material=material), material)
        for number, (radius, material) in enumerate(zip(body.radii, body.materials, strict=True))
    )


def _against_series(series: _Series, body: Concentric, medium: Material, pairs: DipolePairs, job: Job) -> float:
    (section,) = sections_of(Geometry(3, medium, _targets(Sphere if series is sphere_echoes else Cylinder, body)))
    found = _echo(section, pairs, job, lines=series is line_echoes)
    return relative_error(found, _in_time(series(body, medium, _FREQUENCIES, pairs)))


def _reciprocity(shape: type[Sphere | Cylinder], lines: bool, job: Job) -> float:
    """Exchange a tilted antenna in the air with one of another direction in the ground, in two runs of the solver."""
    ground = tuple(part.extruded() for part in _ground((_SOIL, 0.0), (_CLAY, 0.3)))
    body = Concentric(_CENTRE, (0.05, 0.03), (_PLASTIC, METAL))
    (section,) = sections_of(Geometry(3, AIR, (*ground, *_targets(shape, body))))
    directions = [[0.8, 0.0, 0.6], [-0.28, 0.0, 0.96]] if lines else [[0.48, 0.64, 0.6], [-0.6, 0.48, 0.64]]
    points = np.array([[[-0.12, 0.05, 0.03]], [[0.16, -0.06, -0.08]]])
    there = _pairs(points[0], points[1], directions[0], directions[1])
    back = _pairs(points[1], points[0], directions[1], directions[0])
    return relative_error(_echo(section, back, job, lines), _echo(section, there, job, lines))


_BAR = Concentric(_CENTRE, (0.01,), (METAL,))
_BALL = Concentric(_CENTRE, (0.04,), (METAL,))
_EMPTY_PIPE = Concentric(_CENTRE, (0.05, 0.047), (_PLASTIC, AIR))
_WATER_PIPE = Concentric(_CENTRE, (0.03, 0.027), (_PLASTIC, _WATER))
_DIAGONAL = (_X + _Y) / np.sqrt(2)
_TILTED = np.array([0.48, 0.64, 0.6])
# Whatever the absorber around a body of revolution reflects comes to a focus on its axis.
_ON_THE_AXIS = _pairs(_CENTRE + 0.2 * _Z, _CENTRE + 0.22 * _Z, [_Z], [_Z])
_BODIES: dict[str, tuple[_Series, Concentric, Material, DipolePairs]] = {
    "te-metal": (line_echoes, _BAR, _SOIL, _line(_X)),
    "te-thin-pipe": (line_echoes, _EMPTY_PIPE, _SOIL, _line(_X)),
    "te-debye": (line_echoes, _WATER_PIPE, _CLAY, _line(_Z)),
    "sphere-metal": (sphere_echoes, _BALL, _SOIL, _line(_Y)),
    "sphere-dielectric": (sphere_echoes, Concentric(_CENTRE, (0.06,), (_ROCK,)), _SOIL, _line(_TILTED)),
    "sphere-coated": (sphere_echoes, Concentric(_CENTRE, (0.05, 0.03), (_PLASTIC, METAL)), _CLAY, _line(_X)),
    "sphere-on-axis": (sphere_echoes, _BALL, _SOIL, _ON_THE_AXIS),
    "bar-along": (cylinder_echoes, _BAR, _SOIL, _line(_Y)),
    "bar-across": (cylinder_echoes, _BAR, _SOIL, _line(_X)),
    "pipe-upright": (cylinder_echoes, _EMPTY_PIPE, _SOIL, _line(_Z)),
    "pipe-oblique": (cylinder_echoes, _WATER_PIPE, _SOIL, _line(np.cross(_Z, _DIAGONAL), _DIAGONAL)),
}
_SERIES_NAMES: dict[_Series, str] = {
    line_echoes: "the exact series for a TE line",
    sphere_echoes: "Mie's series for a dipole",
    cylinder_echoes: "the exact series for a dipole beside a cylinder",
}
_DIRECTIONS = {"horizontal": _X, "vertical": _Z}
_LAYERS: dict[str, Callable[[Reals, Job], float]] = {
    "layers": _level_layers,
    "drawn-layer": partial(_meshed_layer, "y"),
    "turned-layer": partial(_meshed_layer, "z"),
}
_RECIPROCAL: dict[str, tuple[type[Sphere | Cylinder], bool]] = {
    "te": (Cylinder, True),
    "pipe": (Cylinder, False),
    "sphere": (Sphere, False),
}
_QUICK = ("te-metal",)
CHECKS = [
    *(
        Check(f"dipoles/{name}-{way}", "empymod", 0.01, partial(error, direction), full=True, packages=("empymod",))
        for name, error in _LAYERS.items()
        for way, direction in _DIRECTIONS.items()
    ),
    *(
        Check(f"dipoles/{name}", _SERIES_NAMES[case[0]], 0.01, partial(_against_series, *case), full=name not in _QUICK)
        for name, case in _BODIES.items()
    ),
    *(
        Check(f"dipoles/reciprocity-{name}", "reciprocity", 0.001, partial(_reciprocity, *case), full=True)
        for name, case in _RECIPROCAL.items()
    ),
]
