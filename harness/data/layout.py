"""What a file says of its antennas and its axes, beyond the antennas' points. It travels in the survey's header."""

from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from gprbed.geometries.antennas import Dipole, LineSource
from gprbed.geometries.base import InputError

from .survey import Survey

LAYOUT = "antenna_layout"  # the header's entry, in JSON


class AntennaLayout(BaseModel):
    """Directions have x and y as the survey's positions have them, and z up. In 2-D, y lies across the plane."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    antenna: Annotated[LineSource | Dipole, Field(discriminator="kind")] | None = None  # its kind and directions
    axes: str = ""  # the file's own names of the survey's axes, where they are not x, y and perhaps z
    surface: float | None = 0.0  # the height of the ground's surface, m; None where the file does not say
    # How far the current and the field lie from the points that the file names, m: half a cell on a staggered grid.
    source_shift: tuple[float, ...] = ()
    receiver_shift: tuple[float, ...] = ()


def with_layout(survey: Survey, layout: AntennaLayout) -> Survey:
    return survey.with_header(**{LAYOUT: layout.model_dump_json(exclude_unset=True)})


def layout_of(survey: Survey) -> AntennaLayout:
    """Return what `with_layout` gave the survey. Other data count heights from the surface, and name no antenna."""
    try:
        return AntennaLayout.model_validate_json(survey.data.attrs.get(LAYOUT, "{}"))
    except ValidationError:
        raise InputError(f"the entry {LAYOUT} in the data's header is damaged") from None


def point_antenna(antenna: LineSource | Dipole) -> LineSource | Dipole:
    """Return an antenna's kind, directions and field, without its height and its offset."""
    kept = antenna.model_dump(include={"kind", "direction", "receiver_direction", "receiver_field"})
    return type(antenna).model_validate(kept)
