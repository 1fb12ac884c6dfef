"""What the stages hand to each other."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import xarray as xr

from .survey import Survey, as_survey, as_surveys

KIT = ("short", "open", "load", "thru")  # the standards at the ends of a VNA's cables


@dataclass(frozen=True)
class Measurement:
    """What an operator brings back from the bench: the raw scan, and raw sweeps of the standards by name."""

    raw: Survey
    standards: Mapping[str, Survey] = field(default_factory=dict)

    def __post_init__(self) -> None:
        object.__setattr__(self, "raw", as_survey(self.raw))
        object.__setattr__(self, "standards", as_surveys(self.standards))


@dataclass(frozen=True)
class TargetEstimate:
    """A target: its centre in m and, where the method gives them, its radius in m and inner permittivity."""

    centre: tuple[float, ...]
    radius: float | None = None
    eps_r: float | None = None
    sigma: float | None = None  # S/m
    conducting: bool | None = None
    wall_eps_r: float | None = None  # of a pipe
    wall: float | None = None  # its thickness, m


@dataclass(frozen=True)
class LayerEstimate:
    """A layer: conductivity in S/m and thickness in m, which is None for the bottom half-space."""

    eps_r: float
    sigma: float
    thickness: float | None = None
    mu_r: float | None = None


@dataclass(frozen=True)
class Estimate:
    """What a method believes is there. Targets come strongest first, layers from the top, antennas from 0."""

    targets: tuple[TargetEstimate, ...] | None = None
    layers: tuple[LayerEstimate, ...] | None = None
    faulty_tx: tuple[int, ...] | None = None
    faulty_rx: tuple[int, ...] | None = None
    extra: Mapping[str, Any] = field(default_factory=dict)  # further JSON values, with units in their names
    arrays: xr.Dataset = field(default_factory=xr.Dataset)  # maps and profiles; not part of the JSON
    trusted: bool | None = None  # whether the method stands by its answer; None if it does not say
    doubts: tuple[str, ...] = ()  # the reasons if it does not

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
