"""The `[pattern]` and `[bench.polarisation]` tables."""

from collections.abc import Mapping
from typing import Self

import numpy as np
from pydantic import model_validator

from gprbed.geometries import Shape, Sphere
from gprbed.geometries.base import Flag, NonNegative, Number, Positive, Table


class ChannelImbalance(Table):
    """Gain and phase of a polarimetric radar's x channels against its y channels."""

    transmit_db: Number = 0.0
    """Gain of the x transmitter over the y transmitter, dB."""
    transmit_deg: Number = 0.0
    """Its phase, degrees."""
    receive_db: Number = 0.0
    """Gain of the x receiver over the y receiver, dB."""
    receive_deg: Number = 0.0
    """Its phase, degrees."""

    def ratios(self) -> tuple[complex, complex]:
        """Return the complex ratio of x to y for the receivers and for the transmitters."""
        pairs = ((self.receive_db, self.receive_deg), (self.transmit_db, self.transmit_deg))
        receive, transmit = (complex(10 ** (db / 20) * np.exp(1j * np.radians(deg))) for db, deg in pairs)
        return receive, transmit


class PatternSettings(Table):
    """Measurement of an antenna's pattern on a buried sphere."""

    centre: tuple[Number, Number, Number] | None = None
    """Where the operator believes the sphere's centre to be, m; where it is, if left out."""
    radius: Positive | None = None
    """The radius that the operator believes it to have, m; its own if left out."""
    frequency: Positive | None = None
    """The frequency that is plotted and that weights the focusing, Hz; the middle of `band` if left out."""
    band: tuple[Positive, Positive] | None = None
    """The frequencies that are reported and scored, Hz; the middle 60% of the sweep if left out."""
    gate: NonNegative | None = None
    """Width of the time gate around each echo, s; 0 for none. By default 4 over the width of the sweep."""
    thicknesses: tuple[Positive, Positive] = (0.3, 0.48)
    """The two thicknesses of the block through which transmission is measured, m."""
    gap: NonNegative = 0.0
    """Air gap between the block and each of the two dipoles that measure transmission, m."""
    foil: Flag = True
    """Whether a metal foil is measured at the sphere's depth, for the transfer function."""
    strip: Flag = True
    """Whether dipoles measure a metal strip at the sphere's depth, for the balance of polarisation channels."""
    strip_size: tuple[Positive, Positive] = (0.09, 0.012)
    """Length and width of the strip, m. It lies midway between the +x and the +y axis."""

    @model_validator(mode="after")
    def _check_sizes(self) -> Self:
        if self.thicknesses[0] >= self.thicknesses[1]:
            raise ValueError("thicknesses must be [thin, thick], and differ")
        if self.band and self.band[0] > self.band[1]:
            raise ValueError("band must be [lowest, highest]")
        if self.strip_size[0] < 3 * self.strip_size[1]:
            raise ValueError("strip_size must be [length, width], with a length of at least three widths")
        return self

    def with_known_sphere(self, targets: Mapping[str, Shape]) -> Self:
        """Return the settings with the one sphere among `targets` filled in: it is a standard, which is known."""
        spheres = [shape for shape in targets.values() if isinstance(shape, Sphere)]
        if len(spheres) != 1:
            return self
        return self.replace(centre=self.centre or spheres[0].centre, radius=self.radius or spheres[0].radius)
