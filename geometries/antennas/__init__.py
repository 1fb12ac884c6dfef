"""The antennas: what each states of itself (`base.py`), the built-in ones, and those from other packages.

A waveguide or a bow-tie responds with its S-parameters. A line source or a dipole responds with its mutual impedance
over its radiation resistance in free space: two line sources a distance r apart in a uniform non-magnetic medium give
H0⁽²⁾(kr). Where transmitter and receiver coincide, the source's own field in the medium around it is left out.
"""

from .base import Antenna, Outline, Placement
from .bowtie import Bowtie
from .commercial import Commercial
from .dipole import Dipole
from .drawn import Drawn
from .fitted import Fitted
from .line import LineSource
from .plane_wave import PlaneWave
from .registry import AnyAntenna, antenna_class, built_in_examples, is_built_in
from .ring import Ring
from .waveguide import Waveguide
from .wire import Wire
