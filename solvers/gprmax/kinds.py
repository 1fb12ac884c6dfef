"""Each kind of antenna that has a body, with its cells and its model."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from gprbed.geometries import Antenna, Bowtie, Commercial, Drawn, Geometry, Waveguide, Wire
from gprbed.geometries.base import Reals

from .bodies import AntennaBody
from .bowtie import bowtie_body, bowtie_cell, settled_bowtie_cell
from .commercial import commercial_body, commercial_cell, highest_commercial_frequency
from .domain import GridLayout
from .drawn import drawn_body, drawn_cell
from .waveguide import guide_body, guide_cell_over, settled_guide_cell
from .wire import wire_body, wire_cell

Cell = tuple[float, ...]


@dataclass(frozen=True)
class Kind:
    """The functions of one kind. They get an antenna whose materials are given in full, and not by name."""

    body: Callable[[GridLayout, Any, Reals, Reals], AntennaBody]
    cell: Callable[[Any, Geometry, float, Cell | None], Cell]  # over a scene, up to a frequency; or near a user's cells
    settled_cell: Callable[[Any], Cell] | None = None  # the finer cells on which its equivalent is fitted, if any
    highest_frequency: Callable[[Any], float] | None = None  # Hz up to which that is fitted, whatever the sweep


KINDS: dict[type[Antenna], Kind] = {
    Waveguide: Kind(guide_body, guide_cell_over, settled_guide_cell),
    Bowtie: Kind(bowtie_body, bowtie_cell, settled_bowtie_cell),
    Commercial: Kind(commercial_body, commercial_cell, highest_frequency=highest_commercial_frequency),
    Wire: Kind(wire_body, wire_cell),
    Drawn: Kind(drawn_body, drawn_cell),
}


def kind_of(antenna: Antenna) -> Kind | None:
    return next((kind for table, kind in KINDS.items() if isinstance(antenna, table)), None)
