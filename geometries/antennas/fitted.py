"""An antenna that is known only by the file of its equivalent."""

import io
import json
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from ..base import InputError, Name, Number, Reals
from ..base.packing import pack, unpack
from .base import ALONG_Y, Antenna, Placement

SHAPE_NOTE = "shape"  # the key of an equivalent's notes under which `shape_note` stands
_MOST_BYTES = 2**28  # of a file: a hundred times that of the largest antenna that gprbed fits
_BAND_SLACK = 1e-6  # relative, for rounding at the band's ends
_USUAL_MAGNETIC_SHARE = 0.5  # midway between a horn and a flanged opening


def shape_note(antenna: Antenna) -> dict[str, Any]:
    """Return what an equivalent's file should say of its antenna, as JSON values."""
    return {
        "size_m": antenna.size.tolist(),
        "source_m": antenna.sources()[0].tolist(),
        "receiver_m": antenna.receivers()[0].tolist(),
        "directions": np.array(antenna.directions()).tolist(),
        "magnetic_share": antenna.magnetic_share,
        "impedance_ohm": antenna.port_impedance,
    }


@dataclass(frozen=True)
class _FileFacts:
    """What a scenario needs to know of an equivalent. The solver reads the rest."""

    ports: int
    band: tuple[float, float]
    on_ground: bool
    error: float
    size: Reals
    feeds: Reals  # the source's point and the receiver's
    directions: Reals
    magnetic_share: float
    impedance: float


@lru_cache(maxsize=8)
def _read_facts(data: str) -> _FileFacts:
    content = io.BytesIO(unpack(data).tobytes())
    try:
        with np.load(content, allow_pickle=False) as arrays:
            header = json.loads(str(arrays["header"]))
            frequencies, points, ports = arrays["frequencies"], arrays["points"], arrays["own"].shape[-1]
        if ports not in (1, 2):
            raise ValueError(f"it has {ports} ports")
        shape = header["notes"].get(SHAPE_NOTE, {})
        share = shape.get("magnetic_share")
        return _FileFacts(
            ports=ports,
            band=(float(frequencies[0]), float(frequencies[-1])),
            on_ground=header["ground"] is not None,
            error=float(header["error"]),
            size=np.array(shape.get("size_m", np.abs(points).max(axis=0) * [2, 2, 1]), float).reshape(3),
            feeds=np.array([shape.get(key, [0] * 3) for key in ("source_m", "receiver_m")], float).reshape(2, 3),
            directions=np.array(shape.get("directions", [ALONG_Y] * 2), float).reshape(2, 3),
            magnetic_share=_USUAL_MAGNETIC_SHARE if share is None else float(share),
            impedance=float(shape.get("impedance_ohm", 50.0)),
        )
    except Exception:  # zipfile, zlib and NumPy raise a dozen kinds between them
        raise ValueError(
            "it is damaged, or is no antenna's equivalent; `gprbed antenna fit` and `gprbed antenna make` write one"
        ) from None


def _packed(content: bytes) -> str:
    return pack(np.frombuffer(content, np.uint8))


def _packed_file(path: Path) -> str:
    try:
        if not path.is_file():
            raise ValueError("there is no such file")
        if path.stat().st_size > _MOST_BYTES:
            raise ValueError("it is too large for an antenna's equivalent")
        data = _packed(path.read_bytes())
        _read_facts(data)
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: {getattr(error, 'strerror', None) or error}") from None
    return data


class Fitted(Antenna):
    """An antenna from the file of its equivalent, which `gprbed antenna fit` or `gprbed antenna make` has written.

    Its waves are 3-D. The response is S11 of one antenna, and S21 of a pair.

    Examples
    --------
    >>> import gprbed as gb
    >>> made = gb.make_antenna("bowtie-gpr", "bowtie.npz")
    >>> gb.Fitted(file="bowtie.npz", height=0.25).is_pair
    True
    """

    kind: Literal["fitted"] = "fitted"
    file: str | Path | None = None
    """The equivalent's .npz file. It is read into `data` when the scenario is loaded."""
    height: Number = 0.2
    """Height of its underside, from which the heights over the plate were measured, m."""
    label: Name = "the equivalent"
    """The file's name, for messages."""
    data: str = Field("", repr=False)
    """The file's content, as gprbed packs it."""

    is_known_body = True

    @model_validator(mode="before")
    @classmethod
    def _read_file(cls, table: Any) -> Any:
        if not (isinstance(table, dict) and isinstance(table.get("file"), str | Path)):
            return table
        path = Path(table["file"]).expanduser()
        return table | {"file": None, "label": path.name[:80], "data": _packed_file(path)}

    @model_validator(mode="after")
    def _check_data(self) -> Self:
        if not self.data:
            raise ValueError('a fitted antenna needs its file, as in file = "horn.npz"')
        _read_facts(self.data)
        return self

    @property
    def _facts(self) -> _FileFacts:
        return _read_facts(self.data)

    @classmethod
    def from_content(cls, content: bytes) -> Self:
        """Return the antenna of a file's bytes."""
        return cls(data=_packed(content))

    @property
    def error(self) -> float:
        """The file's estimate of an echo's relative error."""
        return self._facts.error

    def content(self) -> bytes:
        """Return the bytes of its file."""
        return unpack(self.data).tobytes()

    @property
    def usual_workflow(self) -> str:  # type: ignore[override]
        """That of layers for an antenna in the air, and that of a pulse radar for one on the ground."""
        return "pulse" if self._facts.on_ground else "layers"

    @property
    def magnetic_share(self) -> float:  # type: ignore[override]
        """That of the fit, or of the antenna that it was made from."""
        return self._facts.magnetic_share

    @property
    def port_impedance(self) -> float:
        """The reference impedance of its sweeps, Ω."""
        return self._facts.impedance

    @property
    def is_pair(self) -> bool:
        """Whether its file has two ports."""
        return self._facts.ports == 2

    @property
    def size(self) -> Reals:
        """Its extent along x, y and z, m."""
        return self._facts.size.copy()

    def sources(self) -> Reals:
        """Return the transmitter's point."""
        return self._facts.feeds[:1].copy()

    def receivers(self) -> Reals:
        """Return the receiver's point."""
        return self._facts.feeds[1:].copy()

    def directions(self) -> tuple[Reals, Reals]:
        """Return the polarisation of the transmitter and the receiver."""
        transmit, receive = self._facts.directions.copy()
        return transmit, receive

    def faults(self, placement: Placement) -> Iterator[str]:
        """Yield a sweep beyond the file's band."""
        (lowest, highest), (start, stop) = self._facts.band, placement.band
        if start < lowest * (1 - _BAND_SLACK) or stop > highest * (1 + _BAND_SLACK):
            yield (
                f"{self.label} holds from {lowest / 1e6:.5g} to {highest / 1e6:.5g} MHz, but the sweep runs from"
                f" {start / 1e6:.5g} to {stop / 1e6:.5g} MHz; narrow the sweep, or check that it is this antenna's file"
            )


def fitted_example() -> Fitted:
    """Return one of a single port, which states its facts but holds no currents to solve."""
    content = io.BytesIO()
    header = json.dumps({"ground": None, "error": 0.0, "notes": {}})
    np.savez(content, header=header, frequencies=[1e9, 2e9], points=np.zeros((1, 3)), own=np.zeros((2, 1, 1)))
    return Fitted.from_content(content.getvalue())
