"""Soil by its water content. Each law gives εr at infinite frequency, σ in S/m, and the strength of water's pole."""

from typing import Annotated, Literal, NamedTuple, Self

from pydantic import Field, model_validator

from .base import NonNegative, Number, Table

Fraction = Annotated[Number, Field(ge=0, le=1)]

# Fresh water at 25 °C, by the fits of Klein and Swift (1977) and Stogryn (1971) that Peplinski et al. use.
WATER_STATIC = 78.238906  # εr at zero frequency
WATER_INFINITE = 4.9  # εr at infinite frequency
WATER_TAU = 8.0994e-12  # s

_PEPLINSKI_ALPHA = 0.65  # the exponent of its mixing law
_PEPLINSKI_OMEGA = 8.168e9  # rad/s: 1.3 GHz, the top of its band, where the water's permittivity is taken
_SHARE_TOLERANCE = 1e-9  # by which rounding may take shares above 1


class SoilValues(NamedTuple):
    eps_r: float
    sigma: float
    delta_eps: float


class _Soil(Table):
    water: Fraction
    """Volume of water over the soil's volume."""


class Peplinski(_Soil):
    """The law of Peplinski, Ulaby and Dobson (1995) for 0.3 to 1.3 GHz, with one Debye pole as gprMax has it.

    Examples
    --------
    >>> import gprbed as gb
    >>> loam = gb.Material(soil=gb.Peplinski(water=0.15, sand=0.4, clay=0.2))
    >>> print(f"{loam.permittivity(5e8).real:.1f}")
    10.0
    """

    law: Literal["peplinski"] = "peplinski"
    sand: Fraction
    """Share of sand in the solids, by mass."""
    clay: Fraction
    """Share of clay in the solids, by mass."""
    bulk_density: Annotated[Number, Field(ge=500, le=3000)] = 1600.0
    """Density of the dry soil, kg/m³."""
    particle_density: Annotated[Number, Field(ge=1000, le=5500)] = 2660.0
    """Density of its grains, kg/m³."""

    @model_validator(mode="after")
    def _check_composition(self) -> Self:
        if self.sand + self.clay > 1 + _SHARE_TOLERANCE:
            raise ValueError("sand and clay are shares of the solids, and add up to more than 1")
        if self.bulk_density >= self.particle_density:
            raise ValueError("bulk_density must lie below particle_density")
        return self

    def values(self) -> SoilValues:
        """Return εr at infinite frequency, σ in S/m, and the strength of water's pole."""
        # The coefficients are those of the paper's fits, which take densities in g/cm³.
        bulk, grains = self.bulk_density / 1000, self.particle_density / 1000
        alpha = _PEPLINSKI_ALPHA
        beta_real = 1.2748 - 0.519 * self.sand - 0.152 * self.clay
        beta_imaginary = 1.33797 - 0.603 * self.sand - 0.166 * self.clay
        effective_sigma = max(0.0, 0.0467 + 0.2204 * bulk - 0.411 * self.sand + 0.6614 * self.clay)
        eps_solids = (1.01 + 0.44 * grains) ** 2 - 0.062

        water_strength = WATER_STATIC - WATER_INFINITE
        eps_water = WATER_INFINITE + water_strength / (1 + (_PEPLINSKI_OMEGA * WATER_TAU) ** 2)
        solids_term = bulk / grains * (eps_solids**alpha - 1)
        water_term = self.water**beta_real * eps_water**alpha
        eps_mixture = (1 + solids_term + water_term - self.water) ** (1 / alpha)
        eps_corrected = 1.15 * eps_mixture - 0.68  # for 0.3 to 1.3 GHz

        loss_weight = self.water ** (beta_imaginary / alpha)
        porosity = 1 - bulk / grains
        sigma = loss_weight * effective_sigma * porosity / self.water if self.water else 0.0
        delta_eps = loss_weight * water_strength
        return SoilValues(eps_corrected - delta_eps, sigma, delta_eps)


class Crim(_Soil):
    """The complex refractive index model (Birchak et al. 1974), with the water's losses to first order.

    Examples
    --------
    >>> import gprbed as gb
    >>> print(f"{gb.Material(soil=gb.Crim(water=0.1)).permittivity(5e8).real:.1f}")
    6.4
    """

    law: Literal["crim"] = "crim"
    porosity: Fraction = 0.4
    """Volume of the pores over the soil's volume."""
    grain_eps_r: Annotated[Number, Field(ge=1)] = 5.0
    """Relative permittivity of the grains."""
    water_sigma: NonNegative = 0.0
    """Conductivity of the pore water, S/m."""

    @model_validator(mode="after")
    def _check_porosity(self) -> Self:
        if self.water > self.porosity:
            raise ValueError(f"water ({self.water:g}) does not fit into a porosity of {self.porosity:g}")
        return self

    def values(self) -> SoilValues:
        """Return εr at infinite frequency, σ in S/m, and the strength of water's pole."""
        dry = (1 - self.porosity) * self.grain_eps_r**0.5 + self.porosity - self.water
        index = dry + self.water * WATER_STATIC**0.5
        share = self.water * index / WATER_STATIC**0.5  # the derivative by the water's permittivity
        delta_eps = share * (WATER_STATIC - WATER_INFINITE)
        return SoilValues(index**2 - delta_eps, share * self.water_sigma, delta_eps)


class Topp(_Soil):
    """The fit of Topp, Davis and Annan (1980) for mineral soils. It has no losses.

    Examples
    --------
    >>> import gprbed as gb
    >>> print(f"{gb.Material(soil=gb.Topp(water=0.2)).permittivity(5e8).real:.1f}")
    10.1
    """

    law: Literal["topp"] = "topp"
    water: Annotated[Number, Field(ge=0, le=0.55)]
    """Volume of water over the soil's volume."""

    def values(self) -> SoilValues:
        """Return εr at infinite frequency, σ in S/m, and the strength of water's pole."""
        return SoilValues(3.03 + 9.3 * self.water + 146.0 * self.water**2 - 76.7 * self.water**3, 0.0, 0.0)


Soil = Annotated[Peplinski | Crim | Topp, Field(discriminator="law")]
