"""The `[mesh]` table."""

from pydantic import Field

from gprbed.geometries.base import Name, Pair, Positive, Table


class MeshFile(Table):
    """A 2-D mesh of the user's. When the scenario is loaded, its named groups become structures and targets."""

    file: str
    """A Gmsh .msh file."""
    materials: dict[Name, Name] = Field(default_factory=dict)
    """The material of each group. A group that is left out takes the material of its own name."""
    targets: tuple[Name, ...] = ()
    """The groups that are targets."""
    scale: Positive = 1.0
    """The file's unit of length, m."""
    shift: Pair = (0.0, 0.0)
    """What is added to its coordinates, m, such as to bring the ground's surface to 0."""
