"""Changed built-in scenarios, on which `costs.py --variants` tries the estimates."""

from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Case:
    source: str  # a built-in name or a file
    change: str = ""  # in words
    settings: dict[str, Any] = field(default_factory=dict)


def _axis(start: float, stop: float, step: float) -> dict[str, float]:
    return {"start": start, "stop": stop, "step": step}


def _rod(x: float, y: float, material: str) -> dict[str, Any]:
    return {"shape": "cylinder", "centre": [x, y], "radius": 0.012, "material": material}


def _cube(x: float, y: float, z: float) -> dict[str, Any]:
    return {"shape": "box", "centre": [x, y, z], "size": [0.1, 0.1, 0.1], "material": "air"}


_FEM = {"solver.name": "fem"}
_SPHERE = {"solver.name": "sphere"}
_RODS = {f"targets.rod{n}": _rod(0.08 * n - 0.2, -0.14, "metal") for n in range(6)}
_CUBES = {f"targets.cube{n}": _cube(0.37 * n, 1.9 - 0.41 * n, -0.2 - 0.13 * n) for n in range(1, 5)}
_BALL = {"shape": "sphere", "centre": [0.3, 0.4, -0.3], "radius": 0.08, "material": "air"}
_APART = {"targets.cavity": _cube(1.6, 1.3, -0.8), "targets.ball": _BALL}
_STRIP = {
    "shape": "polygon",
    "vertices": [[-0.06, -0.004], [0.06, -0.004], [0.06, 0.004], [-0.06, 0.004]],
    "z": [-0.201, -0.199],
    "material": "metal",
}

VARIANTS = [
    Case("layered-pavement", "10,001 positions", {"scan.x": _axis(0, 2, 0.0002)}),
    Case("layered-pavement-dipole", "a graded base", {"layers.base.grade_to": "surface", "scan.x": _axis(0, 2, 0.05)}),
    Case("layered-pavement-dipole", "a pair 3 m apart", {"antenna.offset": [3.0, 0, 0], "sweep.points": 201}),
    Case("antenna-pattern", "a shallow sphere", _SPHERE | {"targets.sphere.centre": [0, 0, -0.05], "sweep.stop": 5e9}),
    Case("antenna-pattern", "a strip", _SPHERE | {"targets.sphere": _STRIP, "sweep.points": 121}),
    Case("antenna-pattern", "a line of 6 m", _SPHERE | {"scan": {"x": _axis(-3, 3, 0.02), "y": 0.1}}),
    Case("contactless-3d", "four cubes", {"targets.cavity": False, "sweep.points": 15} | _CUBES),
    Case("contactless-3d", "finer cells", {"solver.volume.refinement": 1.4, "sweep.points": 3}),
    Case(
        "contactless-3d",
        "a cube under 61 heights",
        {
            "targets.cavity": _cube(1, 1, -0.4),
            "scan": {"x": _axis(-4, 6, 0.5), "y": 1, "height": _axis(0.1, 3.1, 0.05)},
        },
    ),
    Case(
        "contactless-3d", "a pair over a ball and a cube", _APART | {"antenna.offset": [0.3, 0, 0], "sweep.points": 8}
    ),
    Case("sandbox", "six rods", _RODS),
    Case("sandbox", "wet sand", {"materials.sand": {"eps_r": 15, "sigma": 0.05}}),
    Case("sandbox-pvc-pipe", "a faint pipe", {"targets.pipe.radius": 0.004, "targets.pipe.wall": 0.001}),
    Case("sandbox-pvc-pipe", "a box of 1.2 m", {"box.width": 1.2, "scan.x": _axis(-0.4, 0.4, 0.01)}),
    Case("sandbox-metal-pipe", "on the sand", {"antenna.height": 0.002, "scan.x": _axis(0, 0.1, 0.02)}),
    Case("sandbox-metal-pipe", "up to 3 GHz", {"sweep.stop": 3e9, "sweep.points": 156}),
    Case("waveguide-slab", "a long guide", {"antenna.length": 1.5, "sweep.stop": 6e9, "sweep.points": 801}),
    Case("ring-scanner", "192 antennas at 900 MHz", {"antenna.count": 192, "sweep": {"start": 9e8, "stop": 9e8}}),
    Case("ring-scanner", "16 antennas, swept", {"antenna.count": 16, "sweep": {"start": 4e8, "points": 41}}),
    Case("buried-cylinder", "cubic elements", _FEM | {"solver.fem.order": 3}),
    Case("buried-cylinder", "clay, to 2.5 GHz", _FEM | {"materials.soil.eps_r": 25, "sweep.stop": 2.5e9}),
    Case("sandbox-bistatic", "a tighter tolerance", {"solver.fem.tolerance": 1e-6, "sweep.stop": 1.7e9}),
    Case("sandbox-bistatic", "six rods, 801 points", _RODS | {"sweep.points": 801}),
    Case("road-voids", "refined", {"solver.fem.refinement": 1.6}),
    Case("rebar", "201 points", {"sweep.points": 201, "solver.fem.gated": False}),
    Case("buried-cylinder", "finer cells", {"solver.gprmax.cell": 0.003, "scan.x": _axis(-0.2, 0.2, 0.1)}),
    Case("buried-cylinder", "a water pipe", {"targets.pipe.material": "water", "scan.x": _axis(-0.2, 0.2, 0.1)}),
    Case("sandbox", "by gprMax, without loss", {"solver.name": "gprmax", "materials.sand.sigma": 0, "scan.x": [0.1]}),
    Case("antenna-pattern", "one position, finer", {"solver.gprmax.cell": 0.004, "scan": {"x": 0.1, "y": 0.1}}),
    Case("bowtie-gpr-concrete", "5 cm above it", {"antenna.height": 0.05}),
]
