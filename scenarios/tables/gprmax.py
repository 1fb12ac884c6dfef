"""The `[solver.gprmax]` table."""

from typing import Annotated, Any

from pydantic import BeforeValidator, Field, Strict

from gprbed.geometries.base.table import Count, Flag, Positive, Table

from ..sampling import listed


def _devices(value: Any) -> Any:
    return [0] * value if isinstance(value, bool) else listed(value)


Lengths = Annotated[tuple[Positive, ...], Field(min_length=1, max_length=3), BeforeValidator(listed)]
Devices = Annotated[tuple[Annotated[int, Strict(), Field(ge=0)], ...], BeforeValidator(_devices)]


class GprmaxSettings(Table):
    """How gprMax is run."""

    cell: Lengths | None = None
    """Cell size in m: one length, or one for each axis. By the wavelengths and the objects if left out."""
    margin: Positive | None = None
    """Room between the objects and the absorbing layer, m. By the cells and the scene's size if left out."""
    pml_cells: Annotated[Count, Field(ge=4, le=100)] = 10
    """Thickness of the absorbing layer, in cells."""
    time_window: Positive | None = None
    """Simulated time, s. If left out, it covers the latest echo and is lengthened while the scene still rings."""
    symmetry: Flag = True
    """Use the scene's symmetry to halve domains and to run equivalent positions once."""
    gpu: Devices = ()
    """Numbers of the CUDA devices to run on, passed to gprMax's `-gpu`; `true` is device 0. With none, the CPU."""
    timeout: Positive | None = None
    """Wall time after which one run counts as hung, s. If left out, a run is judged by its use of the CPU."""
