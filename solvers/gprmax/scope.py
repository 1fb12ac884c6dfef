"""What the gprMax solver takes. It samples any scene, as far as its cells can hold it."""

from gprbed.geometries import Antenna, Bowtie, Commercial, Drawn, Waveguide, Wire
from gprbed.scenarios import Scenario


def antenna_refusal(antenna: Antenna) -> str | None:
    """Return why it cannot take an antenna, if so."""
    if antenna.spreading == "plane":
        return "the gprMax solver takes no plane wave"
    if antenna.has_body and not isinstance(antenna, Waveguide | Bowtie | Commercial | Wire | Drawn):
        return f"the gprMax solver has no model of the body of a {antenna.kind}"
    if antenna.ports > 1 and antenna.currents != "line":
        return "the gprMax solver takes several ports only as line currents"
    if antenna.is_te:
        return "the gprMax solver takes a line source only along y, and no TE one"
    if antenna.reads_magnetic:
        return "the gprMax solver's receivers read only the electric field"
    return None


def scene_refusal(scenario: Scenario) -> str | None:
    """Return why it cannot take a scene, if so."""
    if scenario.is_extruded and (obstacle := scenario.whole_scene().irregularity):
        return f"under dipoles, the gprMax solver draws out only plain layers and shapes along y, and not {obstacle}"
    return None
