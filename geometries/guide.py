"""The guide that feeds an antenna, and what closes it where it faces no scene."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from .base import C0, Complexes, NonNegative, Positive, Reals, Table
from .materials import Material, MaterialOrName


@dataclass(frozen=True)
class FeedGuide:
    """A uniform guide in its first mode, from an antenna's port down to its reference plane."""

    width: float  # m, between the walls that the electric field is parallel to
    length: float  # m
    fill: MaterialOrName = "air"

    def cutoff(self, fill: Material) -> float:
        """Return the cut-off frequency in Hz with this filling."""
        in_air = C0 / (2 * self.width)
        return in_air / float(np.sqrt(fill.mu_r * fill.permittivity(in_air).real))

    def round_trip(self, fill: Material, frequencies: Reals) -> Complexes:
        """Return the phase factor of the passage down the guide and back."""
        along = np.sqrt(fill.wavenumber(frequencies) ** 2 - (np.pi / self.width) ** 2).real
        return np.exp(-2j * along * self.length)


class GuideSlab(Table):
    """A slab that fills the guide's cross-section."""

    material: MaterialOrName
    """Its material, or the name of one."""
    thickness: Positive
    """Thickness, m."""
    distance: NonNegative
    """Distance from the port to its near face, m."""


class ClosedGuide(Table):
    """How the guide ends, at `antenna.length` from its port, and what it holds."""

    termination: Literal["short", "matched"] = "short"
    """A metal wall, or a guide that goes on without end."""
    slab: GuideSlab | None = None
    """A slab in the guide."""
