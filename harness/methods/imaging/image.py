"""An image, and the targets that it shows. Every command finds them here, so their metrics have one meaning."""

from dataclasses import asdict, dataclass, fields, replace
from typing import Any, Self

import numpy as np
import xarray as xr
from scipy.spatial import KDTree

from gprbed.geometries.base import C0, Plotted
from gprbed.harness.data import Estimate, LayerEstimate, TargetEstimate
from gprbed.harness.numerics.peaks import Place, bright_regions, bright_spots, peak_point
from gprbed.scenarios import Setup

from .bscan.hyperbola import Hyperbola
from .bscan.spots import supported_spots
from .bscan.velocity import Velocity

_SHARES = {"focused": 0.5, "section": 0.6, "volume": 0.35}  # of the peak: chosen to lie above each kind's side lobes
_MOST_REGIONS, _MOST_SPOTS = 12, 200
_CLOSE = 1.1  # wavelengths
_STANDS_OUT = 4.5  # a peak over the median: noise alone reaches 3 in a section and 4 in a volume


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

    @classmethod
    def of(cls, array: xr.DataArray) -> Self:
        """Return the image of an array from a file or a user, with what its attributes keep of a focusing."""
        attrs = array.attrs
        if not {"velocity_m_per_s", "velocity_source", "wavelength_m"} <= set(attrs):
            return cls(array)
        fitted: dict[str, Any] = {
            f.name: attrs[key] for f in fields(Hyperbola) if (key := f"hyperbola_{f.name}") in attrs
        }
        hyperbola = Hyperbola(**fitted) if fitted else None
        velocity = Velocity(float(attrs["velocity_m_per_s"]), attrs["velocity_source"], hyperbola)
        return cls(array, "", velocity, float(attrs["wavelength_m"]))

    @classmethod
    def focused(cls, array: xr.DataArray, velocity: Velocity, wavelength: float) -> Self:
        """Return the image of a focusing, whose array keeps the velocity for its file."""
        fitted = asdict(velocity.hyperbola) if velocity.hyperbola else {}
        attrs = {"velocity_m_per_s": velocity.value, "velocity_source": velocity.source, "wavelength_m": wavelength}
        array = array.assign_attrs(attrs | {f"hyperbola_{name}": float(value) for name, value in fitted.items()})
        return cls(array, "", velocity, wavelength, velocity.found)


def shortest_wavelength(setup: Setup) -> float:
    """Return the wavelength in m at the top of the band, in the first layer or else in the medium."""
    hosts = [setup.palette[layer.material] for layer in setup.layers.values()] + [setup.palette[setup.scene.medium]]
    return float(2 * np.pi / next(host for host in hosts if not host.metal).wavenumber(setup.sweep.stop).real)


def _spots(array: xr.DataArray, apart: float, share: float) -> list[Place]:
    """Return the bright spots. Those of a section along x in a 3-D scene get its y."""
    return _placed(array, bright_spots(array, apart, share, _MOST_SPOTS))


def _placed(array: xr.DataArray, spots: list[Place]) -> list[Place]:
    return spots if "y" in array.dims else [(x, float(array["y"]), z) for x, z in spots]


def section_spots(array: xr.DataArray, setup: Setup | None) -> list[Place]:
    pixel = max(float(abs(array[name].diff(name)).max()) for name in array.dims)
    return _spots(array, 0.6 * shortest_wavelength(setup) if setup else 4 * pixel, _SHARES["section"])


def _focused_spots(array: xr.DataArray, hyperbola: Hyperbola | None, wavelength: float) -> Estimate:
    """A bright spot is a target's top. The one whose hyperbola gave a radius has its centre that far below."""
    targets, tops = (
        [],
        _spots(array, wavelength, _SHARES["focused"])
        if array.ndim == 3
        else _placed(array, supported_spots(array, wavelength)),
    )
    for *ground, top in tops:
        fitted = (
            hyperbola and np.hypot(ground[0] - hyperbola.x, top + hyperbola.depth - hyperbola.radius) < wavelength / 2
        )
        radius = hyperbola.radius if hyperbola and fitted and hyperbola.radius > wavelength / 50 else 0.0
        targets.append(TargetEstimate((*ground, top - radius), radius or None))
    heights = (
        [float(array["elevation"].interp(x=top[0])) + top[-1] for top in tops] if "elevation" in array.coords else None
    )
    found = Estimate(tuple(targets), extra={"tops_m": tops} | ({"top_elevations_m": heights} if heights else {}))
    close = len(tops) > 3 and np.median(KDTree(tops).query(tops, 2)[0][:, 1]) < _CLOSE * wavelength
    return found.doubted(
        ["the spots lie about a wavelength apart, so the targets may be midway between them"] * bool(close)
    )


def _judged(found: Estimate, array: xr.DataArray) -> Estimate:
    """Judge what an image shows by the image alone: how far its peak stands out, and where it lies."""
    contrast = float(array.max()) / (
        float(np.median(array.values.ravel()[:: 1 + 2 * (array.size // 1_000_000)])) or 1e-300
    )
    if not (found.targets and array.any()):
        return found
    if contrast < _STANDS_OUT:
        reason = f"the image's peak is only {contrast:.2g} times its median, so its spots may be noise or clutter"
        return found.doubted([reason])
    peak = np.unravel_index(np.nanargmax(array.values), array.shape)
    edge = any(size > 4 and index in (0, size - 1) for index, size in zip(peak, array.shape, strict=True))
    return found.doubted(["the image peaks on its edge, so the strongest echo may come from outside it"] * edge)


def _shown(image: Image, setup: Setup | None) -> Estimate:
    array = image.array
    if image.velocity and image.wavelength:
        return _focused_spots(array, image.velocity.hyperbola, image.wavelength)
    if array.ndim == 3:
        centres = bright_regions(array, _SHARES["volume"], _MOST_REGIONS)
        ends = np.array([array[name].values[[0, 1 % array.sizes[name], -2 % array.sizes[name], -1]] for name in "xyz"])
        deep = np.array([array.sizes[name] > 4 for name in "xyz"])
        inner = centres[:1] + [
            each for each in centres[1:] if np.all(((each - ends[:, 1]) * (each - ends[:, 2]) < 0) | ~deep)
        ]
        found = Estimate(tuple(map(TargetEstimate, inner)), extra={"peak_m": peak_point(array).tolist()})
        reason = "artefacts on the image's faces are as bright as a weaker target, which they could hide"
        return found.doubted([reason] * (len(centres) - len(inner) > 2))
    return Estimate(tuple(map(TargetEstimate, section_spots(array, setup))))


def find_targets(image: Image | None, setup: Setup | None) -> Estimate:
    """Return what an image shows, strongest first: the bright spots of a section, or the bright regions of a volume."""
    if image is None:
        return Estimate(targets=())
    found = (image.found or _judged(_shown(image, setup), image.array)).doubted(image.doubts, otherwise=True)
    if (velocity := image.velocity) is None:
        return found
    crowded = "hyperbolas focus, but no spot stands out of its neighbours: the targets may lie too close together"
    found = found.doubted([crowded] * bool(velocity.hyperbola and not found.targets))
    layers = (LayerEstimate((C0 / velocity.value) ** 2, np.nan),) if velocity.hyperbola else None
    extra = {**found.extra, "velocity_m_per_s": velocity.value, "velocity_source": velocity.source}
    more = {
        "velocity_interval_m_per_s": velocity.interval,
        "header_velocity_m_per_s": velocity.stated,
        "time_zero_shift_s": velocity.shift,
    }
    return replace(found, layers=layers, extra=extra | {name: value for name, value in more.items() if value})
