"""Materials: lossy, magnetic, dispersive or metal."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Discriminator, Field, Tag, model_validator

from .base import EPS0, Complexes, Flag, Name, NonNegative, Number, Positive, Reals, Table, decaying_root, wavenumber
from .irregularities import Heterogeneity
from .soils import WATER_TAU, Soil


class DebyePole(Table):
    """One relaxation, which adds delta_eps / (1 + jωτ) to the permittivity.

    Examples
    --------
    >>> import gprbed as gb
    >>> water = gb.Material(eps_r=4.9, debye=(gb.DebyePole(delta_eps=73.3, tau=8.1e-12),))
    >>> print(f"{water.permittivity(1e9):.1f}")
    78.0-3.7j
    """

    delta_eps: Positive
    """Permittivity at zero frequency less that at infinite frequency."""
    tau: Positive
    """Relaxation time, s."""


class Material(Table):
    """A linear, isotropic medium.

    Examples
    --------
    >>> import gprbed as gb
    >>> sand = gb.Material(eps_r=4.0, sigma=0.001)
    >>> print(f"{sand.wavelength(1e9):.3f} m")
    0.150 m
    """

    eps_r: Annotated[Number, Field(ge=1)] = 1.0
    """Relative permittivity; with Debye poles, its value at infinite frequency."""
    sigma: NonNegative = 0.0
    """Conductivity, S/m."""
    mu_r: Positive = 1.0
    """Relative permeability."""
    debye: tuple[DebyePole, ...] = ()
    """Debye poles."""
    metal: Flag = False
    """A perfect conductor; the other keys then have no effect."""
    heterogeneity: Heterogeneity | None = None
    """Seeded random variation in space."""
    soil: Soil | None = None
    """A law that gives the permittivity by water content. `sigma` and `debye` add to what it gives."""

    @model_validator(mode="after")
    def _check_soil(self) -> Self:
        if self.soil and self.eps_r != 1:
            raise ValueError("soil gives the permittivity, so eps_r cannot; remove one of them")
        if self.soil and self.soil.values().eps_r < 1:
            raise ValueError(f"the {self.soil.law} law does not hold for so much water in this soil; lower soil.water")
        return self

    @classmethod
    def of_row(cls, row: Reals, taus: Sequence[float]) -> "Material":
        """Return the dielectric of a row of `electric_table`."""
        eps_r, sigma, *strengths = map(float, row)
        pairs = zip(strengths, taus, strict=True)
        poles = [DebyePole(delta_eps=strength, tau=tau) for strength, tau in pairs if strength > 0]
        return cls(eps_r=max(eps_r, 1.0), sigma=sigma, debye=tuple(poles))

    def evaluated(self) -> "Material":
        """Return it with the values of its soil law in place of the law."""
        if self.soil is None:
            return self
        eps_r, sigma, strength = self.soil.values()
        poles = self.debye
        if strength:
            poles += (DebyePole(delta_eps=strength, tau=WATER_TAU),)
        return self.replace(eps_r=eps_r, sigma=self.sigma + sigma, debye=poles, soil=None)

    def permittivity(self, frequency: Reals | float) -> Complexes:
        """Return the complex relative permittivity εr − jσ/(ωε0) at `frequency` in Hz."""
        if self.soil:
            return self.evaluated().permittivity(frequency)
        omega = 2 * np.pi * np.asarray(frequency)
        relaxation = sum(pole.delta_eps / (1 + 1j * omega * pole.tau) for pole in self.debye)
        return np.asarray(self.eps_r + relaxation - 1j * self.sigma / (omega * EPS0))

    def wavenumber(self, frequency: Reals | float) -> Complexes:
        """Return the complex wave number in rad/m at `frequency` in Hz."""
        return wavenumber(frequency) * decaying_root(self.mu_r * self.permittivity(frequency))

    def wavelength(self, frequency: float) -> float:
        """Return 2π/abs(k) in m at `frequency` in Hz."""
        return float(2 * np.pi / abs(self.wavenumber(frequency)))

    def blend(self, other: "Material", share: float) -> "Material":
        """Return the medium whose ε, σ and μ lie `share` of the way from this one's to `other`'s."""
        poles = []
        for material, weight in ((self, 1 - share), (other, share)):
            if weight > 0:
                poles += [pole.replace(delta_eps=weight * pole.delta_eps) for pole in material.debye]
        return Material(
            eps_r=self.eps_r + share * (other.eps_r - self.eps_r),
            sigma=self.sigma + share * (other.sigma - self.sigma),
            mu_r=self.mu_r + share * (other.mu_r - self.mu_r),
            debye=tuple(poles),
        )


def _name_or_table(value: Any) -> str:
    return "<table>" if isinstance(value, Material | Mapping) else "<name>"


MaterialOrName = Annotated[
    Annotated[Name, Tag("<name>")] | Annotated[Material, Tag("<table>")], Discriminator(_name_or_table)
]


class MaterialsByName(dict[str, Material]):
    """Materials with the values of their soil laws. A material in place of a name stands for itself."""

    def __getitem__(self, key: str | Material) -> Material:
        return key.evaluated() if isinstance(key, Material) else super().__getitem__(key)


def electric_table(materials: Sequence[Material], taus: Sequence[float]) -> Reals:
    """Return for each material εr, σ and the strength of the pole of each relaxation time. Mixtures add these rows."""
    rows = []
    for material in materials:
        strengths = [sum(pole.delta_eps for pole in material.debye if pole.tau == tau) for tau in taus]
        rows.append([material.eps_r, material.sigma, *strengths])
    return np.array(rows)


def electric_weights(taus: Sequence[float], frequencies: Complexes) -> Complexes:
    """Return by column and frequency what takes rows of `electric_table` to complex relative permittivities."""
    j_omega = 2j * np.pi * frequencies
    return np.array([np.ones_like(j_omega), 1 / (j_omega * EPS0), *(1 / (1 + j_omega * tau) for tau in taus)])


AIR = Material()
METAL = Material(metal=True)
STOCK = {
    "air": AIR,
    "metal": METAL,
    "pvc": Material(eps_r=3.0),
    "wood": Material(eps_r=3.0, sigma=0.0005),
    "sand": Material(eps_r=2.3884, sigma=0.001),
    "concrete": Material(eps_r=12.0, sigma=0.04),
    "water": Material(eps_r=80.0, sigma=0.08),
}
