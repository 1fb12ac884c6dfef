"""What the stages hand to each other."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import xarray as xr

from gprbed.geometries.base import Shown

from .survey import Survey, as_survey, as_surveys

KIT = ("short", "open", "load", "thru")  # the standards at the ends of a VNA's cables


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
    >>> from gprbed.harness import Measurement, Survey, calibrate_sol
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

    Examples
    --------
    >>> from gprbed.harness import Estimate, TargetEstimate
    >>> pipe = TargetEstimate(centre=(0.095, -0.081), radius=0.021, eps_r=1.0)
    >>> Estimate(targets=(pipe,)).as_json()
    {'targets': [{'centre': (0.095, -0.081), 'radius': 0.021, 'eps_r': 1.0}]}
    """

    centre: tuple[float, ...]
    radius: float | None = None
    eps_r: float | None = None
    sigma: float | None = None  # S/m
    conducting: bool | None = None
    wall_eps_r: float | None = None  # of a pipe
    wall: float | None = None  # its thickness, m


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

    Examples
    --------
    >>> from gprbed.harness import Estimate, LayerEstimate
    >>> asphalt, base = LayerEstimate(6.0, 0.005, thickness=0.05), LayerEstimate(8.0, 0.02)
    >>> Estimate(layers=(asphalt, base)).as_json()["layers"]
    [{'eps_r': 6.0, 'sigma': 0.005, 'thickness': 0.05}, {'eps_r': 8.0, 'sigma': 0.02, 'thickness': None}]
    """

    eps_r: float
    sigma: float
    thickness: float | None = None
    mu_r: float | None = None


@dataclass(frozen=True)
class Estimate(Shown):
    """What a method believes is there. A part that the method does not seek is None.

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
        Whether the method stands by its answer; None if it does not say.
    doubts
        The reasons if it does not, as sentences.

    Examples
    --------
    >>> from gprbed.harness import Estimate, TargetEstimate
    >>> estimate = Estimate(targets=(TargetEstimate((0.1, -0.4)),), extra={"velocity_m_per_s": 1.2e8})
    >>> doubted = estimate.doubted(["the target lies at the edge of the scan"])
    >>> doubted.trusted, doubted.doubts
    (False, ('the target lies at the edge of the scan',))
    """

    targets: tuple[TargetEstimate, ...] | None = None
    layers: tuple[LayerEstimate, ...] | None = None
    faulty_tx: tuple[int, ...] | None = None
    faulty_rx: tuple[int, ...] | None = None
    extra: Mapping[str, Any] = field(default_factory=dict)  # further JSON values, with units in their names
    arrays: xr.Dataset = field(default_factory=xr.Dataset)  # maps and profiles; not part of the JSON
    trusted: bool | None = None  # whether the method stands by its answer; None if it does not say
    doubts: tuple[str, ...] = ()  # the reasons if it does not

    def __repr__(self) -> str:
        """Give `extra` and `arrays` by their names alone, as they may hold thousands of numbers."""
        small = {name: getattr(self, name) for name in ("targets", "layers", "faulty_tx", "faulty_rx", "trusted")}
        parts = [f"{name}={value!r}" for name, value in small.items() if value is not None]
        parts += [f"doubts={self.doubts!r}"] * bool(self.doubts)
        large = {"extra": ", ".join(map(str, self.extra)), "arrays": ", ".join(map(str, self.arrays))}
        parts += [f"{name}=<{keys}>" for name, keys in large.items() if keys]
        return f"Estimate({', '.join(parts)})"

    def doubted(self, reasons: Sequence[str], otherwise: bool | None = None) -> "Estimate":
        """Return it with more doubts. Without any, and without a claim of its own, `trusted` becomes `otherwise`."""
        doubts = tuple(dict.fromkeys([*self.doubts, *reasons]))
        return replace(
            self, trusted=False if doubts else otherwise if self.trusted is None else self.trusted, doubts=doubts
        )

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
        optional = ("sigma", "conducting", "wall_eps_r", "wall")
        parts = {
            "targets": self.targets and [_plain(target, optional) for target in self.targets],
            "layers": self.layers and [_plain(layer, ("mu_r",)) for layer in self.layers],
            "faulty_tx": self.faulty_tx,
            "faulty_rx": self.faulty_rx,
        }
        trust = {} if self.trusted is None else {"trusted": self.trusted, "doubts": list(self.doubts)}
        return {name: list(value) for name, value in parts.items() if value is not None} | dict(self.extra) | trust


def _plain(part: TargetEstimate | LayerEstimate, optional: tuple[str, ...]) -> dict[str, Any]:
    return {name: value for name, value in asdict(part).items() if value is not None or name not in optional}
