"""A reduced model as a scenario's tables: its sections as one scene, and its dipoles as an antenna with a scan."""

from collections.abc import Iterator, Sequence

import numpy as np

from gprbed.geometries.base import Reals
from gprbed.geometries.sections import SymmetryAxis
from gprbed.scenarios import Document

from ...layered.dipoles import DipolePairs
from ..scene import unique_name
from ..survey import axis_entry, is_constant, survey_tables
from .reduction import SectionTables

_OBJECT_TABLES = ("structures", "targets")
_X_AND_UP = [0, 2]
_DECIMALS = 9  # of a length in m


def _bodies(shape: Document, foot: tuple[float, float]) -> Iterator[Document]:
    """Yield the shapes that a rectangle, a disc or a ring makes as it turns about its upright axis."""
    body = {"centre": [*foot, shape["centre"][1]], "material": shape["material"]}
    if shape["shape"] == "box":
        width, height = shape["size"]
        yield body | {"shape": "cylinder", "axis": "z", "radius": width / 2, "length": height}
        return
    yield body | {"shape": "sphere", "radius": shape["radius"]}
    if shape["shape"] == "pipe":
        yield body | {
            "shape": "sphere",
            "radius": round(shape["radius"] - shape["wall"], 12),
            "material": shape["fill"],
        }


def _in_space(shape: Document, axis: SymmetryAxis) -> list[Document] | None:
    """Return a section's shape in 3-D, if a scenario has such shapes."""
    if axis.is_upright:
        return list(_bodies(shape, axis.foot)) if shape["shape"] in ("box", "cylinder", "pipe") else None
    if shape["shape"] not in ("cylinder", "pipe"):
        return None
    across, height = shape["centre"]
    centre = [across, 0.0, height] if axis.name == "y" else [0.0, across, height]
    return [shape | {"centre": centre, "axis": axis.name}]


def drawn_out(tables: Document) -> Document:
    """Return the tables of a 2-D scene for dipoles, under which it goes on along y."""
    return tables | {"scene": tables["scene"] | {"extruded": True}}


def whole_tables(sections: Sequence[SectionTables]) -> Document | None:
    """Return the tables of the whole scene, if a scenario can describe it. One section along y stays 2-D."""
    first = sections[0].tables
    if len(sections) == 1 and not sections[0].axis.is_upright:
        return drawn_out(first)
    tables: Document = first | {"materials": sections[-1].tables["materials"], "structures": {}, "targets": {}}
    for section in sections:
        if "edges" in section.tables["scene"]:
            return None
        for name in _OBJECT_TABLES:
            for shape in section.tables[name].values():
                solids = _in_space(shape, section.axis)
                if solids is None:
                    return None
                for solid in solids:
                    tables[name][unique_name(solid["shape"], tables[name])] = solid
    return tables


def scan_table(middles: Reals, ignores_y: bool) -> Document:
    """Return positions as a line or a grid where they make one, and else as a path."""
    x, y, height = np.round(middles, _DECIMALS).T + 0.0
    if ignores_y and is_constant(y):
        return {"x": axis_entry(x)} if is_constant(height) else {"path": np.column_stack([x, height]).tolist()}
    length = np.count_nonzero(y == y[0])
    along, lines = x[:length], y[::length]
    is_grid = np.array_equal([x, y], [np.tile(along, len(lines)), np.repeat(lines, length)])
    if is_grid and is_constant(height):
        return {"x": axis_entry(along), "y": axis_entry(lines)}
    return {"path": np.column_stack([x, y, height]).tolist()}


def antenna_tables(pairs: DipolePairs, runs: int, lines: bool, ignores_y: bool) -> Document | None:
    """Return the antenna, the scan and any gather for pairs by run and receiver, if a scenario can describe them."""
    sources, receivers = pairs.sources.reshape(runs, -1, 3)[:, :1], pairs.receivers.reshape(runs, -1, 3)
    offsets = receivers - sources
    tables: Document | None = None
    if not lines and receivers.shape[1] == 1 and is_constant(offsets):
        middles = (sources + receivers)[:, 0] / 2
        height = round(float(middles[0, 2]), _DECIMALS)
        antenna = {"height": height, "offset": np.round(offsets[0, 0], _DECIMALS).tolist()}
        tables = {"antenna": antenna, "scan": scan_table(middles, ignores_y)}
    elif lines or (ignores_y and is_constant(np.append(sources[..., 1], receivers[..., 1]))):
        tables = survey_tables(sources[..., _X_AND_UP], receivers[..., _X_AND_UP])
    if tables is None:
        return None
    tables["antenna"] |= {"kind": "line" if lines else "dipole", "direction": pairs.transmit[0].tolist()}
    if pairs.magnetic[0] or not np.array_equal(pairs.transmit[0], pairs.receive[0]):
        tables["antenna"]["receiver_direction"] = pairs.receive[0].tolist()
    if pairs.magnetic[0]:
        tables["antenna"]["receiver_field"] = "magnetic"
    return tables
