"""Materials as gprMax takes them: in commands, and in the database of a geometry file."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from gprbed.geometries import AIR, Material, electric_table
from gprbed.geometries.base import Integers, Reals

_MOST_MIXTURES = 400  # for one component; gprMax's set-up time grows with the square of their number
_ROUNDING_STEPS = 1e-4 * 2.0 ** np.arange(15)  # relative; the finest that leaves few enough mixtures is taken
_HASH_BASE = 1_000_003  # a prime, by which a row of levels becomes one number that sorts quickly


def identifier(material: Material, number: int) -> str:
    """Return the name in gprMax of a scene's material of this number. No user's text is part of it."""
    if material.metal:
        return "pec"
    if material.replace(heterogeneity=None) == AIR:
        return "free_space"
    return f"material_{number}"


def material_commands(material: Material, name: str) -> Iterator[str]:
    yield f"#material: {material.eps_r:.9g} {material.sigma:.9g} {material.mu_r:.9g} 0 {name}"
    if material.debye:
        poles = " ".join(f"{pole.delta_eps:.9g} {pole.tau:.9g}" for pole in material.debye)
        yield f"#add_dispersion_debye: {len(material.debye)} {poles} {name}"


def database_entry(material: Material) -> dict[str, Any]:
    if material.metal:
        return {"model": "builtin", "builtin": "pec", "metadata": {"original_id": "pec"}}
    base = {
        "relative_permittivity": material.eps_r,
        "electric_conductivity_s_per_m": material.sigma,
        "relative_permeability": material.mu_r,
    }
    poles = [{"relative_permittivity_difference": p.delta_eps, "relaxation_time_s": p.tau} for p in material.debye]
    return {"model": "debye", "base": base, "poles": poles} if poles else {"model": "constant", "base": base}


class Palette:
    """A scene's materials, followed by the mixtures of them that its grid needs."""

    def __init__(self, materials: Sequence[Material], taus: Sequence[float]) -> None:
        self.materials = list(materials)
        self._numbers: dict[Material, int] = {}
        self._taus = taus
        self.electric = electric_table(materials, taus)
        self.magnetic = np.array([material.mu_r for material in materials])

    def number(self, material: Material) -> int:
        if material not in self._numbers:
            self._numbers[material] = len(self.materials)
            self.materials.append(material)
        return self._numbers[material]

    def dielectrics(self, rows: Reals) -> Integers:
        """Return the numbers of materials with these rows of `electric`, rounded as little as their count allows."""
        distinct, which = _quantise_rows(rows)
        return np.array([self.number(Material.of_row(row, self._taus)) for row in distinct], dtype=int)[which]

    def permeable(self, permeabilities: Reals) -> Integers:
        """Return the numbers of materials with these relative permeabilities."""
        distinct, which = _quantise_rows(permeabilities[:, None])
        return np.array([self.number(Material(mu_r=max(mu, 1.0))) for (mu,) in distinct.tolist()], dtype=int)[which]


def _quantise_rows(rows: Reals) -> tuple[Reals, Integers]:
    """Return a few rows that stand for all, and which of them stands for each."""
    logarithms = np.log(np.maximum(rows, 1e-30))
    multipliers = _HASH_BASE ** np.arange(rows.shape[1], dtype=np.uint64)
    for step in _ROUNDING_STEPS:
        levels = np.rint(logarithms / step).astype(np.int64)
        _, first, which = np.unique(levels.view(np.uint64) @ multipliers, return_index=True, return_inverse=True)
        if len(first) <= _MOST_MIXTURES:
            break
    means = np.column_stack([np.bincount(which, column) / np.bincount(which) for column in rows.T])
    return np.array([[float(f"{value:.6g}") for value in row] for row in means]).reshape(-1, rows.shape[1]), which
