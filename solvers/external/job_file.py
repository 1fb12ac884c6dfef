"""What an external solver is given: a job file in JSON, and a mesh."""

import json
from dataclasses import asdict, dataclass, is_dataclass
from pathlib import Path
from typing import Any

import numpy as np

from gprbed.geometries import Layout, Material, Part, Raster, StoneField, group_name, make_mesh
from gprbed.geometries.base import InputError, Reals
from gprbed.scenarios import Scenario, extrude_scenario

from ..fem.layouts import Band
from ..fem.scan import whole_problem

FORMAT = 1
JOB_FILE, MESH_FILE = "job.json", "mesh.msh"


@dataclass(frozen=True)
class ExternalJob:
    """One call of the command."""

    name: str  # such as "total-0003"
    description: dict[str, Any]
    layout: Layout | None

    def write(self, folder: Path) -> list[Path]:
        """Write the job file and the mesh, and return their paths."""
        folder.mkdir(parents=True, exist_ok=True)
        (folder / JOB_FILE).write_text(json.dumps(self.description, indent=1, allow_nan=False), encoding="utf-8")
        if self.layout is None:
            return [folder / JOB_FILE]
        make_mesh(self.layout, folder / MESH_FILE)
        return [folder / JOB_FILE, folder / MESH_FILE]


def _material(material: Material, frequencies: Reals) -> dict[str, Any]:
    permittivity = material.permittivity(frequencies)
    by_frequency = {"permittivity_re": permittivity.real.tolist(), "permittivity_im": permittivity.imag.tolist()}
    return material.model_dump(mode="json") | by_frequency


def _shape(part: Part) -> dict[str, Any]:
    if not is_dataclass(part.shape):
        return {"shape": "tank"} | part.shape.model_dump(mode="json", exclude={"material"})
    slab = {key: [value if np.isfinite(value) else None for value in row] for key, row in asdict(part.shape).items()}
    return {"shape": "slab", **slab, "roughness": part.roughness.model_dump() if part.roughness else None}


def _position(scenario: Scenario, point: Reals, number: int) -> dict[str, Any]:
    antenna = scenario.antenna
    entry = {"point": point.tolist(), "output": f"{number:04d}.s{scenario.ports}p"}
    if antenna.currents or antenna.ports > 1 or any(antenna.baseline):
        transmitters, receivers = point + antenna.sources(), point + antenna.receivers()
        return entry | {"transmitters": transmitters.tolist(), "receivers": receivers.tolist()}
    return entry


def _layout(scenario: Scenario, positions: Reals) -> Layout:
    problem = whole_problem(scenario, Band(scenario.frequencies(), scenario.solver.fem), positions)
    problem.check_size()
    return problem.layout


def _job(scenario: Scenario, name: str, positions: Reals, meshed: bool) -> ExternalJob:
    frequencies = scenario.frequencies()
    antenna = scenario.antenna
    whole = scenario.whole_scene()
    if scenario.gather or whole.edges or any(isinstance(part.shape, Raster | StoneField) for part in whole.parts):
        raise InputError("an external solver's job file holds no gather, map, stones or scene.edges; use fem or gprmax")
    layout = _layout(scenario, positions) if meshed else None
    scene = layout.scene if layout else whole
    regions = [{"name": "medium", "material": _material(scene.medium, frequencies), "shape": None}]
    for part in scene.parts:
        material = _material(part.material, frequencies)
        regions.append({"name": group_name(part.name), "material": material, "shape": _shape(part)})
    held = {key: _material(scenario.palette[name], frequencies) for key, name in antenna.named_materials().items()}
    description = {
        "format": FORMAT,
        "dimensions": scenario.dimensions,
        "frequencies_hz": frequencies.tolist(),
        "ports": scenario.ports,
        "antenna": antenna.model_dump(mode="json") | held,
        "positions": [_position(scenario, point, number) for number, point in enumerate(positions)],
        "regions": regions,
        "mesh": {"file": MESH_FILE, "frame": asdict(layout.frame)} if layout else None,
        "seed": scenario.seed if scene.is_seeded else None,
    }
    return ExternalJob(name, description, layout)


def external_jobs(scenario: Scenario, wants_mesh: bool) -> list[ExternalJob]:
    """Return the jobs in scan order, and then those without the targets. Line sources share one mesh and one job."""
    if scenario.is_extruded:
        raise InputError("an external solver's job file holds no 2-D scene under dipoles; describe the scene in 3-D")
    if scenario.antenna.is_te or scenario.antenna.reads_magnetic:
        raise InputError("an external solver takes no TE line source, and no receiver of the magnetic field; use fem")
    scenario = extrude_scenario(scenario)
    antenna, positions = scenario.antenna, scenario.positions()
    meshed = bool(wants_mesh or scenario.guide) and scenario.dimensions == 2 and antenna.spreading != "plane"
    groups = [positions] if meshed and not antenna.has_body else list(positions[:, None])
    scenes = {"total": scenario}
    if scenario.targets:
        scenes["background"] = scenario.replace(targets={})
    return [
        _job(scene, f"{name}-{number:04d}", group, meshed)
        for name, scene in scenes.items()
        for number, group in enumerate(groups)
    ]
