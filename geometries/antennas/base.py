"""What every antenna states of itself, so that no other code needs to know its kind."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import AfterValidator

from ..base import Number, Reals, Table
from ..geometry import Geometry
from ..guide import ClosedGuide, FeedGuide
from ..materials import MaterialOrName, MaterialsByName

Spreading = Literal["plane", "cylindrical", "spherical"]
TOUCHING = 1e-9  # m: lengths that differ by less are equal but for rounding
ALONG_Y = (0.0, 1.0, 0.0)
Vector = tuple[Number, Number, Number]
ReceiverField = Literal["electric", "magnetic"]


def _points_somewhere(direction: Vector) -> Vector:
    if not np.linalg.norm(direction) > 0:
        raise ValueError("a direction cannot be zero; [0, 1, 0] points along y")
    return direction


Direction = Annotated[Vector, AfterValidator(_points_somewhere)]


def unit_vector(direction: Vector) -> Reals:
    return np.divide(direction, np.linalg.norm(direction))


@dataclass(frozen=True)
class Placement:
    """An antenna's surroundings in a scenario."""

    scene: Geometry
    positions: Reals  # m, one a row
    palette: MaterialsByName
    band: tuple[float, float]  # the sweep's start and stop, Hz
    closed: ClosedGuide | None  # what ends its feed guide, if it faces no scene


@dataclass(frozen=True)
class Outline:
    """One line or filled area of an antenna's drawing."""

    points: tuple[tuple[float, float], ...]  # x and height from the antenna's position, m; inf is the picture's top
    style: Literal["metal", "port", "area"] = "metal"
    material: MaterialOrName = "air"  # of an area


class Antenna(Table):
    """The base of every antenna. Derive your own from it, or from a built-in one.

    A subclass has the fields `kind`, whose default is its name in scenario files, and `height` in m. It overrides those
    attributes and methods whose defaults are not true of it. Its points are relative to its position in the scan, which
    lies in its reference plane.

    Attributes
    ----------
    spreading
        Whether its waves are "plane", "cylindrical" (2-D) or "spherical" (3-D).
    has_body
        False if it is only currents at its sources, which the built-in solvers take.
    makes_gathers
        Whether a file may give its field `offset` several values, which stand for a common-midpoint gather.
    magnetic_share
        If it radiates from a level aperture, from 0 for a Huygens source such as a horn to 1 for an opening in a wide
        flange. The methods for layers and patterns need it of an antenna that has a body.
    material_keys
        Those of its fields that hold a material or its name.
    usual_workflow
        The workflow of a scenario that names none and has no pulse.
    own_solver
        The solver of a scenario that names none: a solver's name, or an object with a solver's functions.

    Examples
    --------
    >>> import numpy as np
    >>> import gprbed as gb
    >>> class Mast(gb.Antenna):
    ...     kind: str = "mast"
    ...     height: float = 0.3
    ...     spreading = "cylindrical"
    ...     has_body = False
    ...     def sources(self):
    ...         return np.array([[0.0, 0.1]])
    ...     def receivers(self):
    ...         return np.array([[0.0, -0.1]])
    >>> Mast().baseline, Mast().currents
    ((0.0, 0.0, -0.2), 'line')
    """

    kind: str

    spreading: ClassVar[Spreading] = "spherical"
    has_body: ClassVar[bool] = True
    is_known_body: ClassVar[bool] = False  # whether a built-in solver can draw it, or it brings its equivalent
    makes_gathers: ClassVar[bool] = False
    magnetic_share: ClassVar[float | None] = None
    material_keys: ClassVar[tuple[str, ...]] = ()
    usual_workflow: ClassVar[str] = "pulse"
    own_solver: ClassVar[Any] = None

    if TYPE_CHECKING:  # a field of most antennas, but no key of a ring

        @property
        def height(self) -> float: ...

    def sources(self) -> Reals:
        """Return the point at which each port transmits, in m, one a row. By default it is the position itself."""
        return np.zeros((1, self.dimensions))

    def receivers(self) -> Reals:
        """Return the point at which each port receives, likewise. By default it is the source's."""
        return self.sources()

    def directions(self) -> tuple[Reals, Reals]:
        """Return the polarisation of the transmitter and the receiver as unit vectors. By default it is along y."""
        return np.array([0.0, 1.0, 0.0]), np.array([0.0, 1.0, 0.0])

    @property
    def reads_magnetic(self) -> bool:
        """Whether its receiver reads the magnetic field along its direction, and not the electric one."""
        return False

    @property
    def incidence(self) -> tuple[float, Literal["TE", "TM"]]:
        """For plane waves, their angle from the vertical in degrees, and which field is parallel to the layers."""
        return 0.0, "TE"

    @property
    def port_impedance(self) -> float:
        """The impedance to which the S-parameters of an antenna with a body refer, Ω."""
        return 50.0

    @property
    def feed_guide(self) -> FeedGuide | None:
        """The guide that leads from its port to its reference plane, if the two lie apart."""
        return None

    @property
    def size(self) -> Reals:
        """Its body's extent along each axis, m. The position is the middle of the underside."""
        return np.zeros(self.dimensions)

    def section(self) -> "Antenna | None":
        """Return the 2-D antenna that stands for this 3-D one over a scene that is described by its section, if any."""
        return None

    def drawing(self, closed: ClosedGuide | None = None) -> list[Outline]:
        """Return its body as seen along y, with what `closed` puts into its feed guide. By default it is a box."""
        half, top = float(self.size[0]) / 2, float(self.size[-1])
        if not half:
            return []
        return [Outline(((-half, 0.0), (-half, top), (half, top), (half, 0.0)))]

    def faults(self, placement: Placement) -> Iterator[str]:
        """Yield each reason why it cannot be used in these surroundings, with the remedy."""
        yield from ()

    @property
    def dimensions(self) -> int:
        """The number of coordinates that its waves depend on."""
        return 3 if self.spreading == "spherical" else 2

    @property
    def ports(self) -> int:
        """The number of its sources. With several it is an array, which stands still and is read through a switch."""
        return len(self.sources())

    @property
    def currents(self) -> Literal["line", "point"] | None:
        """The shape of the currents that it consists of; None if it has a body or its waves are plane."""
        if self.has_body or self.spreading == "plane":
            return None
        return "line" if self.spreading == "cylindrical" else "point"

    @property
    def is_line_pair(self) -> bool:
        """Whether it is one line current and one receiver."""
        return self.currents == "line" and self.ports == 1

    @property
    def is_te(self) -> bool:
        """Whether it is line currents that point across their line, so that the magnetic field lies along y."""
        return self.currents == "line" and not self.directions()[0][1]

    @property
    def is_tm_pair(self) -> bool:
        """Whether it is one line current along y, and one receiver."""
        return self.is_line_pair and not self.is_te

    @property
    def is_dipole_pair(self) -> bool:
        """Whether it is one point current and one receiver."""
        return self.currents == "point" and self.ports == 1

    @property
    def is_pair(self) -> bool:
        """Whether it transmits by one antenna and receives by another, so that a VNA reads it as S21."""
        is_apart = not np.array_equal(self.sources(), self.receivers())
        return self.ports == 1 and (is_apart or not np.array_equal(*self.directions()))

    @property
    def has_equivalent(self) -> bool:
        """Whether it is a 3-D body, for which the fast solver takes a few dipoles."""
        return self.is_known_body and self.dimensions == 3 and self.own_solver is None

    @property
    def takes_sections(self) -> bool:
        """Whether its waves are 3-D, and the fast solver takes it over any scene that reduces to a section."""
        return self.is_dipole_pair or self.has_equivalent

    @property
    def baseline(self) -> tuple[float, float, float]:
        """The first receiver's point less the first source's along x, y and the height, m."""
        along, *across, up = np.subtract(self.receivers()[0], self.sources()[0], dtype=float).tolist()
        return along, across[0] if across else 0.0, up

    def feeds(self, positions: Reals) -> tuple[Reals, Reals]:
        """Return the first source's and the first receiver's point at each position."""
        return positions + self.sources()[0], positions + self.receivers()[0]

    def named_materials(self) -> dict[str, MaterialOrName]:
        """Return the materials that it holds, or their names, by key."""
        return {key: getattr(self, key) for key in self.material_keys}

    def with_materials(self, palette: MaterialsByName) -> Self:
        """Return it with each of its materials given in full, and not by name."""
        return self.model_copy(update={key: palette[name] for key, name in self.named_materials().items()})

    @classmethod
    def kinds(cls) -> list[str]:
        """Return its kind, and then those of the antennas that it is derived from."""
        defaults = (each.model_fields["kind"].default for each in cls.__mro__ if issubclass(each, Antenna))
        return [default for default in defaults if isinstance(default, str)]
