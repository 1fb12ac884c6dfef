"""The waveguide alone, closed on itself instead of facing a scene."""

from typing import Literal

from .base import NonNegative, Positive, Table
from .materials import MaterialOrName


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
