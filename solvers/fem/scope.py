"""What the finite-element solver takes."""

from gprbed.geometries import Antenna, Waveguide
from gprbed.scenarios import Scenario


def antenna_refusal(antenna: Antenna) -> str | None:
    """Return why it cannot take an antenna, if so."""
    if not (antenna.currents == "line" or antenna.is_dipole_pair or isinstance(antenna, Waveguide)):
        return f"the fem solver takes a waveguide, a line source, a dipole or a ring, not a {antenna.kind}"
    if isinstance(antenna, Waveguide) and antenna.dimensions == 3:
        return "the fem solver's waveguide is 2-D, and takes no antenna.breadth"
    return None


def needs_edge_elements(antenna: Antenna) -> bool:
    """Tell whether an antenna's electric field has more than one component, which only the fast path solves."""
    return antenna.is_dipole_pair or antenna.is_te


def scene_refusal(scenario: Scenario) -> str | None:
    """Return why it cannot take a scene off its fast path, if so."""
    if needs_edge_elements(scenario.antenna):
        return "finite elements take dipoles and TE line sources only on their fast path, which gives no fields"
    obstacle = scenario.whole_scene().irregularity
    if obstacle is None and scenario.gather is None:
        return None
    return (
        f"finite elements take {obstacle or '[gather]'} only on their fast path, which gives a line source's sweeps but"
        " no maps of the field, except by `field --film`; where rough or heterogeneous ground lies under another"
        " antenna, use --solver gprmax"
    )
