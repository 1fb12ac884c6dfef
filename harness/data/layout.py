"""What a file says of its antennas and its axes, beyond the antennas' points. It travels in the survey's header."""

import json
from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from gprbed.geometries.antennas import Antenna, Dipole, LineSource
from gprbed.geometries.antennas.base import ReceiverField
from gprbed.geometries.base import InputError

from .survey import Survey

LAYOUT = "antenna_layout"  # the header's entry, in JSON


class AntennaLayout(BaseModel):
    """Directions have x and y as the survey's positions have them, and z up. In 2-D, y lies across the plane."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    antenna: Annotated[LineSource | Dipole, Field(discriminator="kind")] | None = None  # its kind and directions
    obstacle: str = ""  # why no line source or dipole stands for the antennas, if that is known
    axes: str = ""  # the file's own names of the survey's axes, where they are not x, y and perhaps z
    surface: float | None = 0.0  # the height of the ground's surface, m; None where the file does not say
    # How far the current and the field lie from the points that the file names, m: half a cell on a staggered grid.
    source_shift: tuple[float, ...] = ()
    receiver_shift: tuple[float, ...] = ()


def with_layout(survey: Survey, layout: AntennaLayout) -> Survey:
    stated = layout.model_dump(exclude_defaults=True)
    if layout.antenna:
        stated["antenna"]["kind"] = layout.antenna.kind
    return survey.with_header(**{LAYOUT: json.dumps(stated, separators=(",", ":"))})


def layout_of(survey: Survey) -> AntennaLayout:
    """Return what `with_layout` gave the survey. Other data count heights from the surface, and name no antenna."""
    try:
        return AntennaLayout.model_validate_json(survey.data.attrs.get(LAYOUT, "{}"))
    except ValidationError:
        raise InputError(f"the entry {LAYOUT} in the data's header is damaged") from None


def point_antenna(antenna: Antenna) -> LineSource | Dipole | None:
    """Return an antenna's currents with their directions, without its height and its offset. A body has none."""
    if antenna.currents is None:
        return None
    transmit, receive = (tuple(vector.tolist()) for vector in antenna.directions())
    kind = LineSource if antenna.currents == "line" else Dipole
    field: ReceiverField = "magnetic" if antenna.reads_magnetic else "electric"
    return kind(direction=transmit, receiver_direction=receive, receiver_field=field)
