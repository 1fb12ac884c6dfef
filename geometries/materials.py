"""Materials: lossy, magnetic, dispersive or metal."""

from typing import Annotated

import numpy as np
from pydantic import Field

from .base import EPS0, Complexes, Flag, NonNegative, Number, Positive, Reals, Table, decaying_root, wavenumber
from .irregularities import Heterogeneity


class DebyePole(Table):
    """One relaxation, which adds delta_eps / (1 + jωτ) to the permittivity."""

    delta_eps: Positive
    """Permittivity at zero frequency less that at infinite frequency."""
    tau: Positive
    """Relaxation time, s."""


class Material(Table):
    """A linear, isotropic medium."""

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

    def permittivity(self, frequency: Reals | float) -> Complexes:
        """Return the complex relative permittivity εr − jσ/(ωε0) at `frequency` in Hz."""
        omega = 2 * np.pi * np.asarray(frequency, dtype=float)
        relaxation = sum(pole.delta_eps / (1 + 1j * omega * pole.tau) for pole in self.debye)
        return np.asarray(self.eps_r + relaxation - 1j * self.sigma / (omega * EPS0))

    def wavenumber(self, frequency: Reals | float) -> Complexes:
        """Return the complex wave number in rad/m at `frequency` in Hz."""
        return wavenumber(frequency) * decaying_root(self.mu_r * self.permittivity(frequency))

    def wavelength(self, frequency: float) -> float:
        """Return 2π/|k| in m at `frequency` in Hz."""
        return float(2 * np.pi / abs(self.wavenumber(frequency)))

    def blend(self, other: "Material", share: float) -> "Material":
        """Return the medium whose ε, σ and μ lie `share` of the way from this one's to `other`'s."""
        weighted = ((self, 1 - share), (other, share))
        return Material(
            eps_r=self.eps_r + share * (other.eps_r - self.eps_r),
            sigma=self.sigma + share * (other.sigma - self.sigma),
            mu_r=self.mu_r + share * (other.mu_r - self.mu_r),
            debye=tuple(p.replace(delta_eps=w * p.delta_eps) for m, w in weighted if w > 0 for p in m.debye),
        )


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
