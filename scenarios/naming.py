"""Names for the materials that tables hold in place of a name, so that keys and reports can refer to them."""

from itertools import count
from typing import Any

from gprbed.geometries import AIR, METAL, STOCK, Material
from gprbed.geometries.base import Table

from .schema import Scenario

_TABLES_WITH_MATERIALS = ("scene", "layers", "box", "structures", "targets", "guide", "antenna")


def _name_for(material: Material, owner: str, materials: dict[str, Material]) -> str:
    """Return the name of an equal material, or else add this one under its owner's name."""
    for name, known in ({"air": AIR, "metal": METAL} | materials).items():
        if known == material:
            return name
    candidates = (owner if number == 1 else f"{owner}{number}" for number in count(1))
    name = next(name for name in candidates if name not in STOCK | materials)
    materials[name] = material
    return name


def _with_names(value: Any, owner: str, materials: dict[str, Material]) -> Any:
    if isinstance(value, Material):
        return _name_for(value, owner, materials)
    if isinstance(value, dict):
        return {name: _with_names(each, name, materials) for name, each in value.items()}
    if not isinstance(value, Table):
        return value
    changes = {}
    for key, held in value:
        if isinstance(held, Table):
            inner_owner = owner if key == "material" else f"{owner}-{key}"
            changes[key] = _with_names(held, inner_owner, materials)
    return value.model_copy(update=changes) if changes else value


def with_named_materials(scenario: Scenario) -> Scenario:
    """Return the scenario with every material under `materials`. One is named after the first table that holds it."""
    materials = dict(scenario.materials)
    tables = {key: _with_names(getattr(scenario, key), key, materials) for key in _TABLES_WITH_MATERIALS}
    tables["materials"] = materials
    changed = {key: table for key, table in tables.items() if table != getattr(scenario, key)}
    return scenario.model_copy(update=changed)
