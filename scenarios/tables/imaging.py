"""The `[imaging]` and `[inversion]` tables."""

from gprbed.geometries.base.table import Pair, Positive, Table

from .contrast import ContrastInversion
from .focusing import Focusing
from .layer_inversion import LayerInversion
from .stages import MethodName
from .tomography import Tomography


class BornImaging(Table):
    """Linearised imaging with the solver's own incident fields."""

    x: Pair | None = None
    """The image's extent along x, m; somewhat more than the scan if left out."""
    y: Pair | None = None
    """The image's extent along y, m; the ground's depth if left out."""
    pixel: Positive | None = None
    """Pixel size, m; a twelfth of the shortest wavelength in the ground if left out."""
    dynamic_range_db: Positive = 26.0
    """Singular values further than this below the largest are dropped."""


class ImagingSettings(Table):
    """How images are formed."""

    method: MethodName | None = None
    """`born`, `saft`, `fk`, `tomography`, `none` or a plug-in; the workflow's if left out."""

    born: BornImaging = BornImaging()
    focusing: Focusing = Focusing()
    tomography: Tomography = Tomography()


class InversionSettings(Table):
    """How data is inverted."""

    method: MethodName | None = None
    """`peaks`, `contrast`, `layers`, `guide`, `pattern`, `none` or a plug-in; the workflow's if left out."""

    layers: LayerInversion = LayerInversion()
    contrast: ContrastInversion = ContrastInversion()
