"""The open-ended waveguide."""

from collections.abc import Iterator
from typing import Annotated, Literal

import numpy as np

from ..base import OR_FALSE, Number, Positive, Reals
from ..guide import ClosedGuide, FeedGuide
from ..materials import Material, MaterialOrName
from .base import TOUCHING, Antenna, Outline, Placement, Spreading


class Waveguide(Antenna):
    """An open-ended guide that looks down: parallel plates in 2-D, or a rectangle. Its thin walls rise without end.

    Examples
    --------
    >>> import gprbed as gb
    >>> print(f"{gb.Waveguide(width=0.1).cutoff(gb.AIR) / 1e9:.2f} GHz")
    1.50 GHz
    """

    kind: Literal["waveguide"] = "waveguide"
    height: Number = 0.035
    """Height of the aperture, m."""
    width: Positive = 0.08636
    """Distance between the walls along x, m."""
    breadth: Annotated[Positive | None, OR_FALSE] = None
    """The same along y, the direction of the electric field, m. It makes the guide rectangular and its waves 3-D. The
    scene is then the section of one that goes on along y, unless `scan.y` is given."""
    length: Positive = 0.075
    """Distance from the aperture up to the port, where S11 is taken, m."""
    fill: MaterialOrName = "air"
    """The material in the guide, or its name."""

    is_known_body = True
    material_keys = ("fill",)
    usual_workflow = "reflectometer"

    @property
    def spreading(self) -> Spreading:  # type: ignore[override]
        """Cylindrical between parallel plates, and spherical from a rectangle."""
        return "cylindrical" if self.breadth is None else "spherical"

    @property
    def feed_guide(self) -> FeedGuide:
        """The guide itself, from the port down to the aperture."""
        return FeedGuide(self.width, self.length, self.fill)

    @property
    def size(self) -> Reals:
        """Its extent along each axis up to the port, m."""
        if self.breadth is None:
            return np.array([self.width, self.length])
        return np.array([self.width, self.breadth, self.length])

    def cutoff(self, fill: Material) -> float:
        """Return the first mode's cut-off frequency in Hz."""
        return self.feed_guide.cutoff(fill)

    def section(self) -> "Waveguide | None":
        """Return the parallel plates that stand for a rectangular guide."""
        return None if self.breadth is None else self.replace(breadth=None)

    def drawing(self, closed: ClosedGuide | None = None) -> list[Outline]:
        """Return its filling, its walls and its port, with the slab and the short of a closed guide."""
        left, right = -self.width / 2, self.width / 2

        def area(bottom: float, top: float, material: MaterialOrName) -> Outline:
            return Outline(((left, bottom), (right, bottom), (right, top), (left, top)), "area", material)

        outlines = [area(0.0, np.inf, self.fill)]
        if closed and closed.slab:
            near = self.length - closed.slab.distance
            outlines.append(area(near - closed.slab.thickness, near, closed.slab.material))
        if closed and closed.termination == "short":
            outlines.append(Outline(((left, 0.0), (right, 0.0))))
        walls = [Outline(((side, 0.0), (side, np.inf))) for side in (left, right)]
        return [*outlines, *walls, Outline(((left, self.length), (right, self.length)), "port")]

    def faults(self, placement: Placement) -> Iterator[str]:
        """Yield a metal filling, a band below the cut-off, and an aperture that lies inside the scene."""
        fill, positions = placement.palette[self.fill], placement.positions
        if fill.metal:
            yield "antenna.fill cannot be metal"
        start, stop = placement.band
        # A closed guide may be swept through its cut-off, which is how its filling is measured.
        key, frequency = ("stop", stop) if placement.closed else ("start", start)
        if frequency <= (cutoff := self.cutoff(fill)):
            yield (
                f"sweep.{key} ({frequency / 1e9:.4g} GHz) is below the waveguide's cut-off ({cutoff / 1e9:.4g} GHz);"
                " raise the band or widen the guide"
            )
        left, right = positions[:, 0] - self.width / 2, positions[:, 0] + self.width / 2
        for part in placement.scene.parts:
            lower, upper = part.shape.bounds()
            over = (right >= lower[0]) & (left <= upper[0])
            if over.any() and (excess := upper[-1] - positions[over, -1].min()) > TOUCHING:
                yield (
                    f"the waveguide's aperture lies {1000 * excess:.4g} mm below the top of {part.name};"
                    " raise antenna.height"
                )
