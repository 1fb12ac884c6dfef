"""What the gprMax solver takes. It samples any scene, as far as its cells can hold it."""

from gprbed.geometries import Antenna, Bowtie, Commercial, Waveguide


def antenna_refusal(antenna: Antenna) -> str | None:
    """Return why it cannot take an antenna, if so."""
    if antenna.spreading == "plane":
        return "the gprMax solver takes no plane wave"
    if antenna.has_body and not isinstance(antenna, Waveguide | Bowtie | Commercial):
        return f"the gprMax solver has no model of the body of a {antenna.kind}"
    if antenna.ports > 1 and antenna.currents != "line":
        return "the gprMax solver takes several ports only as line currents"
    return None
