"""Seeded departures from the ideal: heterogeneous soil and rough surfaces."""

from .table import Positive, Table


class Heterogeneity(Table):
    """A random field that scales a material's permittivity and conductivity."""

    spread: Positive
    """Standard deviation, as a fraction of the material's value."""
    correlation_length: Positive
    """Distance over which the variation is correlated, m."""


class Roughness(Table):
    """A random height added to the top of a layer."""

    rms: Positive
    """Root-mean-square height, m."""
    correlation_length: Positive
    """Distance over which the height is correlated, m."""
