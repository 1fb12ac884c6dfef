"""What the stages hand to each other."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, fields, replace
from typing import Any, TypeAlias

import xarray as xr

from gprbed.geometries.base import Shown, to_builtins

from .survey import Survey, as_survey, as_surveys

KIT = ("short", "open", "load", "thru")  # the standards at the ends of a VNA's cables
# As in typeshed: `X | MaybeNone` may be None, but a caller who knows that the method gives an X need not test for it.
MaybeNone: TypeAlias = Any
Interval: TypeAlias = tuple[float, float]


@dataclass(frozen=True)
class Measurement:
    """What an operator brings back from the bench: the raw scan, and raw sweeps of the standards by name.

    Parameters
    ----------
    raw
        The scan before any calibration, as a survey or scikit-rf networks.
    standards
        The standards' raw sweeps under names such as "short", "plate" or "reference".

    Examples
    --------
    >>> from gprbed import Measurement, Survey, calibrate_sol
    >>> def raw(reflection):
    ...     return Survey.from_spectra([[0.1 + 0.8 * reflection] * 2], [0.0], [1e9, 2e9])
    >>> measurement = Measurement(raw(0.5), {"short": raw(-1), "open": raw(1), "load": raw(0)})
    >>> print(abs(calibrate_sol(measurement.raw, measurement.standards).survey.total.ravel()))
    [0.5 0.5]
    """

    raw: Survey
    standards: Mapping[str, Survey] = field(default_factory=dict)

    def __post_init__(self) -> None:
        object.__setattr__(self, "raw", as_survey(self.raw))
        object.__setattr__(self, "standards", as_surveys(self.standards))


@dataclass(frozen=True)
class TargetEstimate:
    """A target that a method has found. What the method does not give is None.

    Parameters
    ----------
    centre
        Its x, y and, in 3-D, z, in m. The last points up, so it is negative under the surface.
    radius
        Its outer radius in m.
    eps_r
        The relative permittivity inside it.
    sigma
        The conductivity inside it, in S/m.
    conducting
        Whether it is metal.
    wall_eps_r
        The relative permittivity of a pipe's wall.
    wall
        The thickness of that wall in m.
    confidence
        How likely it is to be a target and not clutter or noise, from 0 to 1.
    doubts
        Reasons for care with this target alone, as sentences.

    Examples
    --------
    >>> from gprbed import Estimate, TargetEstimate
    >>> pipe = TargetEstimate(centre=(0.095, -0.081), radius=0.021, eps_r=1.0)
    >>> Estimate(targets=(pipe,)).as_json()["targets"]
    [{'centre': (0.095, -0.081), 'radius': 0.021, 'eps_r': 1.0}]
    """

    centre: tuple[float, ...]
    radius: float | None = None
    eps_r: float | None = None
    sigma: float | None = None  # S/m
    conducting: bool | None = None
    wall_eps_r: float | None = None  # of a pipe
    wall: float | None = None  # its thickness, m
    confidence: float | None = None
    doubts: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "doubts", _sentences(self.doubts))
        for name, value in vars(self).items():  # Python's own numbers, which print plainly
            object.__setattr__(self, name, to_builtins(value))


@dataclass(frozen=True)
class TargetIntervals:
    """The 95% intervals of a target's values, each as its lower and upper end. What the method does not give is None.

    Parameters
    ----------
    x, y
        Of its centre, in m.
    top
        Of the height of its top in m, which a hyperbola gives better than that of the centre.
    radius, eps_r, sigma, wall_eps_r, wall
        Of the `TargetEstimate`'s values of these names.

    Examples
    --------
    >>> import gprbed as gb
    >>> estimate = gb.Estimate((gb.TargetEstimate((0.1, -0.4)),), extra={"intervals": [{"x": [0.09, 0.11]}]})
    >>> estimate.target_intervals[0].x
    (0.09, 0.11)
    """

    x: Interval | None = None
    y: Interval | None = None
    top: Interval | None = None
    radius: Interval | None = None
    eps_r: Interval | None = None
    sigma: Interval | None = None
    wall_eps_r: Interval | None = None
    wall: Interval | None = None


def _sentences(doubts: str | Sequence[str]) -> tuple[str, ...]:
    return (doubts,) if isinstance(doubts, str) else tuple(map(str, doubts))


def _interval(ends: Any) -> Interval | None:
    return None if ends is None else (float(ends[0]), float(ends[1]))


@dataclass(frozen=True)
class LayerEstimate:
    """A layer that a method has found.

    Parameters
    ----------
    eps_r
        Its relative permittivity.
    sigma
        Its conductivity in S/m; NaN if the method does not find it.
    thickness
        Its thickness in m; None for the bottom half-space.
    mu_r
        Its relative permeability, if that was sought.
    doubts
        Those of the estimate's doubts that concern this layer, and not the whole answer.

    Examples
    --------
    >>> from gprbed import Estimate, LayerEstimate
    >>> asphalt, base = LayerEstimate(6.0, 0.005, thickness=0.05), LayerEstimate(8.0, 0.02)
    >>> Estimate(layers=(asphalt, base)).as_json()["layers"]
    [{'eps_r': 6.0, 'sigma': 0.005, 'thickness': 0.05}, {'eps_r': 8.0, 'sigma': 0.02, 'thickness': None}]
    """

    eps_r: float
    sigma: float
    thickness: float | None = None
    mu_r: float | None = None
    doubts: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "doubts", _sentences(self.doubts))


@dataclass(frozen=True)
class Estimate(Shown):
    """What a method believes is there. A part that the method does not seek is None.

    Its `plot()` draws the image, the map, the layers or whatever else it holds; `plot(truth=scenario)` adds the truth.

    Parameters
    ----------
    targets
        The targets, strongest first.
    layers
        The layers, from the top.
    faulty_tx, faulty_rx
        The numbers, from 0, of a ring's faulty transmitters and receivers.
    extra
        Further JSON values. A name ends in its unit, as `velocity_m_per_s` does.
    arrays
        Maps and profiles in SI units. They are not part of the JSON.
    trusted
        Whether the method stands by its answer; None if nothing was judged.
    doubts
        The reasons if it does not, as sentences.
    image
        The image in which the targets were sought, on x, y and, in 3-D, z, in m.
    survey
        The data as the method got them, after calibration and processing.
    method
        The name of the imaging method, where `find_targets` made the estimate.

    Examples
    --------
    >>> from gprbed import Estimate, TargetEstimate
    >>> estimate = Estimate(targets=(TargetEstimate((0.1, -0.4)),), extra={"velocity_m_per_s": 1.2e8})
    >>> doubted = estimate.doubted(["the target lies at the edge of the scan"])
    >>> doubted.trusted, doubted.doubts
    (False, ('the target lies at the edge of the scan',))
    >>> estimate.velocity
    120000000.0
    """

    targets: tuple[TargetEstimate, ...] | MaybeNone = None
    layers: tuple[LayerEstimate, ...] | MaybeNone = None
    faulty_tx: tuple[int, ...] | None = None
    faulty_rx: tuple[int, ...] | None = None
    extra: Mapping[str, Any] = field(default_factory=dict)  # further JSON values, with units in their names
    arrays: xr.Dataset = field(default_factory=xr.Dataset)  # maps and profiles; not part of the JSON
    trusted: bool | None = None  # whether the method stands by its answer; None if nothing was judged
    doubts: tuple[str, ...] = ()  # the reasons if it does not
    image: xr.DataArray | MaybeNone = field(default=None, compare=False)
    survey: Survey | None = field(default=None, compare=False)
    method: str | None = field(default=None, compare=False)

    @property
    def velocity(self) -> float | MaybeNone:
        """The ground's velocity in m/s by which the traces were focused; of a gather, that of the top layer."""
        top_layer: Mapping[str, Any] = {}
        if self.extra.get("gather"):
            top_layer = next(iter(self.extra.get("reflections", ())), {})
        found = (
            self.extra.get("velocity_m_per_s")
            or top_layer.get("velocity_m_per_s")
            or self.extra.get("ground_wave_m_per_s")
        )
        return None if found is None else float(found)

    @property
    def velocity_interval(self) -> Interval | None:
        """The 95% interval of the velocity in m/s, where hyperbolas gave it."""
        return _interval(self.extra.get("velocity_interval_m_per_s"))

    @property
    def target_intervals(self) -> tuple[TargetIntervals, ...]:
        """The 95% intervals of each of the `targets`."""
        count = len(self.targets or ())
        listed = self.extra.get("intervals")
        are_of_layers = "rivals" in self.extra
        if are_of_layers or not isinstance(listed, list) or len(listed) != count:
            return (TargetIntervals(),) * count
        names = [each.name for each in fields(TargetIntervals)]
        tables = (table if isinstance(table, Mapping) else {} for table in listed)
        return tuple(TargetIntervals(**{name: _interval(table.get(name)) for name in names}) for table in tables)

    @property
    def trusted_layers(self) -> tuple[int, ...]:
        """The numbers, from 1, of the layers that no doubt concerns. A doubt of the whole answer leaves none."""
        layers = self.layers or ()
        of_layers = {doubt for layer in layers for doubt in layer.doubts}
        if not (self.trusted or (self.doubts and of_layers.issuperset(self.doubts))):
            return ()
        return tuple(number for number, layer in enumerate(layers, 1) if not layer.doubts)

    def __repr__(self) -> str:
        """Give `extra` and `arrays` by their names alone, as they may hold thousands of numbers."""
        small = ("targets", "layers", "velocity", "faulty_tx", "faulty_rx", "trusted")
        parts = [f"{name}={getattr(self, name)!r}" for name in small if getattr(self, name) is not None]
        if self.doubts:
            parts.append(f"doubts={self.doubts!r}")
        large = {"extra": ", ".join(map(str, self.extra)), "arrays": ", ".join(map(str, self.arrays))}
        parts += [f"{name}=<{keys}>" for name, keys in large.items() if keys]
        return f"Estimate({', '.join(parts)})"

    def doubted(self, reasons: Sequence[str]) -> "Estimate":
        """Return it with more doubts. With any, it is not trusted."""
        doubts = tuple(dict.fromkeys([*self.doubts, *reasons]))
        return replace(self, trusted=False if doubts else self.trusted, doubts=doubts)

    def joined(self, earlier: "Estimate") -> "Estimate":
        """Return it with what an earlier stage found of the bench."""
        return replace(
            self,
            faulty_tx=earlier.faulty_tx if self.faulty_tx is None else self.faulty_tx,
            faulty_rx=earlier.faulty_rx if self.faulty_rx is None else self.faulty_rx,
            extra={**earlier.extra, **self.extra},
        ).doubted(earlier.doubts)

    def as_json(self) -> dict[str, Any]:
        """Return what applies of it as plain values."""
        optional = ("sigma", "conducting", "wall_eps_r", "wall", "confidence", "doubts")
        parts = {
            "targets": self.targets and [_as_json(target, optional) for target in self.targets],
            "layers": self.layers and [_as_json(layer, ("mu_r", "doubts")) for layer in self.layers],
            "faulty_tx": self.faulty_tx,
            "faulty_rx": self.faulty_rx,
        }
        document: dict[str, Any] = {name: list(value) for name, value in parts.items() if value is not None}
        document.update(self.extra)
        document.update(trusted=self.trusted, doubts=list(self.doubts))
        return document


def _is_set(value: Any) -> bool:
    return bool(value) if isinstance(value, tuple) else value is not None


def _as_json(part: TargetEstimate | LayerEstimate, optional: tuple[str, ...]) -> dict[str, Any]:
    return {name: value for name, value in asdict(part).items() if name not in optional or _is_set(value)}
