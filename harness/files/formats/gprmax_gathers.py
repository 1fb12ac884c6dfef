"""gprMax's traces as a gather: each with its source's and its receiver's point, in the model's own coordinates."""

from dataclasses import dataclass
from pathlib import Path

import h5py
import numpy as np

from gprbed.geometries.antennas import Dipole, LineSource
from gprbed.geometries.base import InputError, Reals, warn
from gprbed.harness.data import AntennaLayout, GatherGeometry, Survey, as_gather, shot_numbers

_AXES = "xyz"
_SAME_PLACE = 1e-9  # m: far under any cell, and above rounding
_THICKEST_PLANE = 2  # cells: gprMax makes a TM model one cell thick, and a TE model two
_LEAST_HOLE_DISTANCE = 0.1  # share of the antennas' spread along the holes


@dataclass(frozen=True)
class RunSetting:
    """What an output file says of its grid and its source."""

    cell: Reals  # m; zeros if unknown
    flat: int | None  # the axis along which a 2-D model does not change
    polarisation: str  # of the source; gprMax 3 does not store it
    is_magnetic: bool  # the source
    sources: int

    @classmethod
    def of(cls, file: h5py.File, source: str) -> "RunSetting":
        shape = file.attrs.get("nx_ny_nz", file.attrs.get("nx, ny, nz", ()))
        thin = [axis for axis, cells in enumerate(shape) if cells <= _THICKEST_PLANE]
        stated: dict[str, object] = {}
        for name in (f"trace_metadata/{source}", source):
            stated |= dict(file[name].attrs) if name in file else {}
        polarisation, kind = (_text(stated.get(name, "")) for name in ("Polarisation", "Type"))
        return cls(
            cell=np.asarray(file.attrs.get("dx_dy_dz", file.attrs.get("dx, dy, dz", np.zeros(3))), dtype=float),
            flat=thin[-1] if thin else None,
            polarisation=polarisation if polarisation in tuple(_AXES) else "",
            is_magnetic=kind == "MagneticDipole",
            sources=int(file.attrs.get("nsrc", 1)),
        )


def _text(value: object) -> str:
    return value.decode() if isinstance(value, bytes) else str(value)


def _runs_along_boreholes(axis: int, sources: Reals, receivers: Reals) -> bool:
    """Tell whether the sources and the receivers lie on two lines along this axis, well apart."""
    others = [other for other in range(3) if other != axis]
    if any(np.ptp(points[:, others], axis=0).max() > _SAME_PLACE for points in (sources, receivers)):
        return False
    spread = np.ptp(np.append(sources[:, axis], receivers[:, axis]))
    return bool(np.linalg.norm((receivers - sources)[0, others]) > _LEAST_HOLE_DISTANCE * spread > 0)


def _likely_vertical(path: Path, polarisation: str, sources: Reals, receivers: Reals) -> str:
    """Return the axis that points up in 3-D. Dipoles stand along boreholes, and lie level on the ground."""
    is_level = np.ptp(np.vstack([sources, receivers]), axis=0) < _SAME_PLACE
    vertical = "z"
    if polarisation and _runs_along_boreholes(_AXES.index(polarisation), sources, receivers):
        vertical = polarisation
    elif polarisation == "z" and is_level[1:].all():
        vertical = "y"
    if vertical != "z":
        warn(f"{path}: by its antennas, {vertical} is taken to point up; --vertical says otherwise")
    return vertical


def _kept_axes(path: Path, flat: int | None, vertical: str) -> list[int]:
    """Return the model's axes that the survey keeps, the upright one last."""
    kept = [axis for axis in range(3) if axis != flat]
    if vertical not in [_AXES[axis] for axis in kept]:
        raise InputError(f"{path}: --vertical is one of the model's axes, {', '.join(_AXES[axis] for axis in kept)}")
    return sorted(kept, key=lambda axis: _AXES[axis] == vertical)


def _obstacle(setting: RunSetting, component: str) -> str:
    """Say why no line source or dipole with one receiver stands for the file's antennas, if none does."""
    if setting.sources > 1:
        return f"its {setting.sources} sources send at once"
    if setting.is_magnetic:
        return "its source is a magnetic dipole"
    if component[0] not in "EH":
        return f"it holds {component}, which is no component of the field"
    if not (polarisation := setting.polarisation):
        return "it says nothing of its source's direction, and holds no electric field"
    flat = "" if setting.flat is None else _AXES[setting.flat]
    if flat and polarisation == flat and component != f"E{flat}":
        return f"a TM source's receiver reads E{flat}, not {component}"
    if flat and polarisation != flat and (component[1] == flat) != (component[0] == "H"):
        return f"a TE source sends no {component}"
    return ""


def _layout(setting: RunSetting, kept: list[int], component: str) -> AntennaLayout:
    """Return the antennas. Currents and E lie half a cell past their node along themselves, and H so across itself."""
    names = "".join(_AXES[axis] for axis in kept)
    if obstacle := _obstacle(setting, component):
        return AntennaLayout(axes=names, surface=None, obstacle=obstacle)
    order = kept if setting.flat is None else [kept[0], setting.flat, kept[1]]
    transmit, receive = (np.eye(3)[_AXES.index(name)] for name in (setting.polarisation, component[1]))
    is_magnetic = component[0] == "H"
    handedness = np.linalg.det(np.eye(3)[order]) if is_magnetic else 1.0  # H changes its sign in a mirror
    antenna = (Dipole if setting.flat is None else LineSource)(
        direction=tuple(transmit[order].tolist()),
        receiver_direction=tuple((handedness * receive[order] + 0.0).tolist()),
        receiver_field="magnetic" if is_magnetic else "electric",
    )
    shifts = np.array([transmit, 1 - receive if is_magnetic else receive]) * setting.cell / 2
    source_shift, receiver_shift = map(tuple, shifts[:, kept].tolist())
    return AntennaLayout(
        antenna=antenna, axes=names, surface=None, source_shift=source_shift, receiver_shift=receiver_shift
    )


def placed_gather(
    path: Path, traces: Survey, feeds: tuple[Reals, Reals], setting: RunSetting, vertical: str | None
) -> Survey:
    """Return the traces at their receivers. `feeds` are the sources' and the receivers' points by the model's axes."""
    sources, receivers = feeds
    if vertical:
        vertical = vertical.strip().lower()
    elif setting.flat is None:
        vertical = _likely_vertical(path, setting.polarisation, sources, receivers)
    else:
        vertical = "y" if setting.flat == 2 else "z"
    kept = _kept_axes(path, setting.flat, vertical)
    layout = _layout(setting, kept, traces.data.attrs["component"])
    return as_gather(traces, GatherGeometry(sources[:, kept], receivers[:, kept], shot_numbers(sources)), layout)
