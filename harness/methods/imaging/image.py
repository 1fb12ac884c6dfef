"""An image, and the targets that it shows. Every command finds them here, so their metrics have one meaning."""

from dataclasses import asdict, dataclass, fields
from typing import Any, Self

import numpy as np
import xarray as xr
from scipy.spatial import KDTree

from gprbed.geometries import Material
from gprbed.geometries.base import Plotted
from gprbed.harness.data import Estimate, TargetEstimate
from gprbed.harness.numerics.peaks import Place, bright_regions, bright_spots, peak_point
from gprbed.scenarios import Setup

from ..judge import Evidence, FittedValue, judge
from .bscan.examination import Examination
from .bscan.spots import supported_spots
from .bscan.targets import image_velocity_evidence, judged_spots, under_tops, with_elevations, with_velocity
from .bscan.velocity import Hyperbola, Velocity

_SHARES = {"focused": 0.5, "section": 0.6, "volume": 0.35}  # of the peak: chosen to lie above each kind's side lobes
_MOST_REGIONS, _MOST_SPOTS = 12, 200  # that are reported of a volume, and as bright spots
_CLOSE = 1.1  # wavelengths: spots that lie closer may be the interference of targets between them
_STANDS_OUT = 4.5  # a peak over the median: noise alone reaches 3 in a section and 4 in a volume
_SPOT_WAVELENGTHS = 0.6  # the least distance between two spots of a section,
_SPOT_PIXELS = 4  # and the same where no set-up gives a wavelength
_MEDIAN_PIXELS = 1_000_000  # a larger image is thinned for its median
_THIN_AXIS = 4  # pixels: along an axis with no more, lying on the edge means nothing
_MOST_ARTEFACTS = 2  # bright regions on a volume's faces that pass without a doubt


@dataclass(frozen=True)
class Image(Plotted):
    """An imaging method's result, as your own inversion `Method` gets it.

    Parameters
    ----------
    array
        Real strength on the coordinates x, y and, in 3-D, z, in m. The last points up.
    note
        How it was made, for the report.
    velocity
        After focusing, the ground's velocity: its `value` in m/s, and its `source`.
    wavelength
        After focusing, the wavelength in the ground at the centre frequency, in m.
    found
        The targets, where the method has tested them against the data.
    on_known_ground
        Whether it rests on the fields of the believed ground.
    doubts
        The doubts that arose while it was made.
    examination
        Of a B-scan, what the detector found in its traces.

    Examples
    --------
    An inversion that takes the brightest pixel as the target:

    >>> import xarray as xr
    >>> from gprbed.harness import Image
    >>> def brightest(data, image, context):
    ...     spot = image.array[image.array.argmax(...)]
    ...     return {"targets": [{"centre": [float(spot.x), float(spot.y)]}]}
    >>> array = xr.DataArray([[0.1, 0.9], [0.2, 0.3]], {"y": [-0.2, -0.1], "x": [0.0, 0.1]})
    >>> brightest(None, Image(array), None)
    {'targets': [{'centre': [0.1, -0.2]}]}
    """

    array: xr.DataArray
    note: str = ""  # for the report: how it was made
    velocity: Velocity | None = None  # after focusing
    wavelength: float | None = None  # likewise: in the ground at the centre frequency, m
    found: Estimate | None = None  # the targets, where the method has tested them against the data
    on_known_ground: bool = False  # whether it rests on the fields of the believed ground
    doubts: tuple[str, ...] = ()  # that arose while it was made
    examination: Examination | None = None  # of a B-scan's traces, by the detector

    @classmethod
    def of(cls, array: xr.DataArray) -> Self:
        """Return the image of an array from a file or a user, with what its attributes keep of a focusing."""
        attrs = array.attrs
        if not {"velocity_m_per_s", "velocity_source", "wavelength_m"} <= set(attrs):
            return cls(array)
        keys = {field.name: f"hyperbola_{field.name}" for field in fields(Hyperbola)}
        fitted: dict[str, Any] = {name: attrs[key] for name, key in keys.items() if key in attrs}
        hyperbola = Hyperbola(**fitted) if len(fitted) == len(keys) else None
        velocity = Velocity(float(attrs["velocity_m_per_s"]), attrs["velocity_source"], hyperbola)
        return cls(array, "", velocity, float(attrs["wavelength_m"]))

    @classmethod
    def focused(cls, array: xr.DataArray, examination: Examination) -> Self:
        """Return the image of a focusing, whose array keeps the velocity for its file."""
        velocity, wavelength = examination.velocity, examination.wavelength
        fitted = asdict(velocity.hyperbola) if velocity.hyperbola else {}
        attrs = {"velocity_m_per_s": velocity.value, "velocity_source": velocity.source, "wavelength_m": wavelength}
        array = array.assign_attrs(attrs | {f"hyperbola_{name}": float(value) for name, value in fitted.items()})
        return cls(array, "", velocity, wavelength, examination=examination)


def top_material(setup: Setup) -> Material:
    """Return that of the first layer which is not metal, or else the medium."""
    hosts = [setup.palette[layer.material] for layer in setup.layers.values()] + [setup.palette[setup.scene.medium]]
    return next(host for host in hosts if not host.metal)


def shortest_wavelength(setup: Setup) -> float:
    """Return the wavelength in m at the top of the band, in the first layer or else in the medium."""
    return float(2 * np.pi / top_material(setup).wavenumber(setup.sweep.stop).real)


def _spots(array: xr.DataArray, apart: float, share: float) -> list[Place]:
    """Return the bright spots. Those of a section along x in a 3-D scene get its y."""
    return _with_section_y(array, bright_spots(array, apart, share, _MOST_SPOTS))


def _with_section_y(array: xr.DataArray, spots: list[Place]) -> list[Place]:
    return spots if "y" in array.dims else [(x, float(array["y"]), z) for x, z in spots]


def section_spots(array: xr.DataArray, setup: Setup | None) -> list[Place]:
    pixel = max(float(abs(array[name].diff(name)).max()) for name in array.dims)
    apart = _SPOT_WAVELENGTHS * shortest_wavelength(setup) if setup else _SPOT_PIXELS * pixel
    return _spots(array, apart, _SHARES["section"])


def _focused_spots(array: xr.DataArray, wavelength: float, radius: float | None) -> Estimate:
    """Return a target under each bright spot, which is its top."""
    if array.ndim == 3:
        tops = _spots(array, wavelength, _SHARES["focused"])
    else:
        tops = _with_section_y(array, supported_spots(array, wavelength))
    found = under_tops(tops, radius)
    if "elevation" in array.coords:
        found = with_elevations(found, [array["x"].values.tolist(), array["elevation"].values.tolist()])
    return found


def _regions(array: xr.DataArray) -> Estimate:
    """Return the bright regions of a volume, less the weaker ones on its faces."""
    centres = bright_regions(array, _SHARES["volume"], _MOST_REGIONS)
    ends = np.array([array[name].values[[0, 1 % array.sizes[name], -2 % array.sizes[name], -1]] for name in "xyz"])
    deep = np.array([array.sizes[name] > _THIN_AXIS for name in "xyz"])
    inner = centres[:1]  # the brightest region counts wherever it lies
    for centre in centres[1:]:
        between_faces = (centre - ends[:, 1]) * (centre - ends[:, 2]) < 0
        if np.all(between_faces | ~deep):
            inner.append(centre)
    found = Estimate(tuple(map(TargetEstimate, inner)), extra={"peak_m": peak_point(array).tolist()})
    if len(centres) - len(inner) <= _MOST_ARTEFACTS:
        return found
    return found.doubted(["artefacts on the image's faces are as bright as a weaker target, which they could hide"])


def _targets_in(image: Image, setup: Setup | None) -> Estimate:
    if image.wavelength:
        radius = image.examination.settings.radius if image.examination else None
        return _focused_spots(image.array, image.wavelength, radius)
    if image.array.ndim == 3:
        return _regions(image.array)
    return Estimate(tuple(map(TargetEstimate, section_spots(image.array, setup))))


def _image_evidence(found: Estimate, image: Image) -> list[Evidence]:
    """Return what the image alone says of its targets: how far its peak stands out, and where they lie."""
    array = image.array
    stride = 1 + 2 * (array.size // _MEDIAN_PIXELS)
    median = float(np.median(array.values.ravel()[::stride]))
    contrast = float(array.max()) / (median or 1e-300)
    if found.targets and contrast < _STANDS_OUT:
        return [f"the image's peak is only {contrast:.2g} times its median, so its spots may be noise or clutter"]
    peak = np.unravel_index(np.nanargmax(array.values), array.shape)
    edge = any(size > _THIN_AXIS and index in (0, size - 1) for index, size in zip(peak, array.shape, strict=True))
    advice = "the image peaks on its edge, so that echo may come from outside it"
    evidence: list[Evidence] = [FittedValue("the strongest echo", on_bound=bool(found.targets) and edge, advice=advice)]
    tops = found.extra.get("tops_m", ())
    if image.wavelength and len(tops) > 3:
        to_neighbour = KDTree(tops).query(tops, 2)[0][:, 1]
        if np.median(to_neighbour) < _CLOSE * image.wavelength:
            evidence.append("the spots lie about a wavelength apart, so the targets may be midway between them")
    return evidence


def _judged_targets(image: Image, setup: Setup | None) -> Estimate:
    found, examination = _targets_in(image, setup), image.examination
    if examination and examination.is_line and image.array.ndim == 2:
        return judged_spots(found, image.velocity, examination)
    of_velocity = image_velocity_evidence(found, image.velocity, examination) if examination else []
    return judge(found, [*_image_evidence(found, image), *of_velocity])


def find_targets(image: Image | None, setup: Setup | None) -> Estimate:
    """Return what an image shows, strongest first: the bright spots of a section, or the bright regions of a volume."""
    if image is None:
        return Estimate(targets=())
    found = (image.found or _judged_targets(image, setup)).doubted(image.doubts)
    return with_velocity(found, image.velocity, image.examination) if image.velocity else found
