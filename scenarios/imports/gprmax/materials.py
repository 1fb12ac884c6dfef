"""A model's materials, from its commands and from the files that go with its geometry files."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from gprbed.geometries import AIR, METAL, DebyePole, Material
from gprbed.geometries.base import read_text, spelling_advice

from .commands import HashCommand, commands_named

Palette = dict[str, Material | None]  # None for one that only gprMax takes
BUILT_IN: Palette = {"pec": METAL, "free_space": AIR, "pmc": None}
_MADE_BY_SURFACES = {"add_surface_water": "water", "add_grass": "grass"}
_OTHER_DEFINITIONS = ("material_from_database", "surface_impedance")


def _material(eps_r: float, sigma: float, mu_r: float, magnetic_loss: float) -> Material | None:
    if sigma == float("inf"):
        return METAL
    return None if magnetic_loss else Material(eps_r=eps_r, sigma=sigma, mu_r=mu_r)


def known_name(command: HashCommand, word: str, names: Sequence[str] | Palette, what: str = "material") -> str:
    """Return the name that a word means, in its own letter case or else in any."""
    if word in names:
        return word
    alike = [name for name in names if name.lower() == word.lower()]
    if len(alike) != 1:
        hint = f"; {spelling_advice(word, names)}" if names else ""
        raise command.error(f"there is no {what} {word!r}{hint}")
    return alike[0]


def _add_poles(command: HashCommand, palette: Palette) -> None:
    (count,) = command.numbers(0, 1).astype(int)
    values_a_pole = 3 if command.name == "add_dispersion_lorentz" else 2
    values = command.numbers(1, values_a_pole * max(count, 1)).reshape(-1, values_a_pole)
    if count < 1 or len(command.words) <= 1 + values.size or values[:, 0].min() < 0 or values[:, 1].min() <= 0:
        raise command.error("it takes the number of poles, positive values for each, and then materials")
    for word in command.words[1 + values.size :]:
        name = known_name(command, word, palette)
        material = palette[name]
        if material and material.metal:
            raise command.error(f"{name} is a perfect conductor, which takes no dispersion")
        if material and command.name == "add_dispersion_debye":
            poles = (DebyePole(delta_eps=strength, tau=tau) for strength, tau in values.tolist() if strength)
            palette[name] = material.replace(debye=tuple(poles))  # as in gprMax, they replace any earlier poles
        else:
            palette[name] = None


def defined_materials(commands: Sequence[HashCommand], given: Palette | None = None) -> Palette:
    """Return the `given` materials, and then those that these commands define, in their order."""
    palette = dict(given or {})
    for command in commands_named(commands, "material"):
        command.expect(5)
        eps_r, sigma, mu_r, loss = command.numbers(0, 4, endless=True).tolist()
        if not (1 <= eps_r < 1e300 and 0 < mu_r < 1e300 and min(sigma, loss) >= 0):
            raise command.error("εr must be at least 1, μr above 0, and neither loss negative")
        if command.words[4] in palette:
            raise command.error(f"there is a material {command.words[4]!r} already")
        palette[command.words[4]] = _material(eps_r, sigma, mu_r, loss)
    for command in commands_named(commands, *_OTHER_DEFINITIONS):
        palette |= {word: None for word in command.words if word not in palette}
    for command in commands_named(commands, "add_dispersion_debye", "add_dispersion_lorentz", "add_dispersion_drude"):
        _add_poles(command, palette)
    return palette


def palette_of(commands: Sequence[HashCommand]) -> Palette:
    """Return all the materials that a model's shapes can name."""
    palette = defined_materials(commands, BUILT_IN)
    made = {name: None for maker, name in _MADE_BY_SURFACES.items() if commands_named(commands, maker)}
    return made | palette


def _database_material(entry: dict[str, Any]) -> Material | None:
    if entry["model"] == "builtin":
        return BUILT_IN.get(entry["builtin"])
    if entry["model"] not in ("constant", "debye") or "directional_materials" in entry.get("metadata", {}):
        return None
    defaults = {
        "relative_permittivity": 1,
        "electric_conductivity_s_per_m": 0,
        "relative_permeability": 1,
        "magnetic_conductivity_s_per_m": 0,
    }
    values = [float(entry["base"].get(key, default)) for key, default in defaults.items()]
    poles = [(pole["relative_permittivity_difference"], pole["relaxation_time_s"]) for pole in entry.get("poles", ())]
    material = _material(*values)
    if material is None:
        return None
    debye = tuple(DebyePole(delta_eps=strength, tau=tau) for strength, tau in poles if strength)
    return material.replace(debye=debye)


def read_database(command: HashCommand, path: Path, keys: Sequence[str]) -> list[tuple[str, Material | None]]:
    """Return the name and the material of each key in one of gprMax 4's JSON databases."""
    try:
        entries = json.loads(read_text(path))["materials"]
        return [(entries[key].get("name", key), _database_material(entries[key])) for key in keys]
    except (ValueError, KeyError, TypeError, AttributeError):
        raise command.error(f"{path} is not the database of the geometry file's materials") from None
