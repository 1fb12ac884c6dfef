"""Materials, shapes, layers, antennas and scenes, and their Gmsh meshes."""

from typing import TYPE_CHECKING

from .base.lazy import on_first_use

if TYPE_CHECKING:
    from .antennas import (
        Antenna,
        AnyAntenna,
        Bowtie,
        Commercial,
        Dipole,
        Drawn,
        Fitted,
        LineSource,
        Outline,
        Placement,
        PlaneWave,
        Ring,
        Waveguide,
        Wire,
    )
    from .geometry import Geometry, Part, Symmetry
    from .ground import Edges, GroundBox, Layer, Slab, Stones, Tank
    from .guide import ClosedGuide, FeedGuide
    from .irregularities import Heterogeneity, RandomField, Roughness
    from .layout import Frame, Layout, RefinementPoints
    from .maps import Map, Raster, pixel_outlines
    from .materials import (
        AIR,
        METAL,
        STOCK,
        DebyePole,
        Material,
        MaterialOrName,
        MaterialsByName,
        electric_table,
        electric_weights,
    )
    from .mesh import Mesh
    from .meshing import group_name, make_mesh
    from .realisation import Realisation
    from .sections import SceneSection, SymmetryAxis, sections_of
    from .shapes import Bounds, Box, Cylinder, Pipe, Plate, Polygon, Shape, Sphere
    from .stones import StoneField
else:
    __getattr__ = on_first_use(__name__)

__all__: list[str] = []
