"""A user's 2-D mesh as the objects of a scenario. Its named groups give the outlines, which are then meshed anew."""

import io
from collections import defaultdict
from collections.abc import Iterator
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path

import meshio
import numpy as np
import shapely

from gprbed.geometries import STOCK
from gprbed.geometries.base import InputError, Integers, Reals, checked, nearest, warn
from gprbed.geometries.shapes import without_holes

from ..limits import check_limit
from ..merging import Document
from ..tables.mesh import MeshFile

# The nodes around each kind of cell, in meshio's order.
_OUTLINES = {
    "line": [0, 1],
    "line3": [0, 2, 1],
    "triangle": [0, 1, 2],
    "triangle6": [0, 3, 1, 4, 2, 5],
    "quad": [0, 1, 2, 3],
    "quad8": [0, 4, 1, 5, 2, 6, 3, 7],
    "quad9": [0, 4, 1, 5, 2, 6, 3, 7],
}
_STRAIGHT = 1e-8  # m


def _read(path: Path) -> meshio.Mesh:
    check_limit("bytes in a data file", path.stat().st_size, "it")
    try:
        with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()):
            return meshio.read(path, "gmsh" if path.suffix.lower() == ".msh" else None)
    except (Exception, SystemExit):  # meshio ends the program when it cannot read a file
        raise InputError("meshio cannot read it; save it from Gmsh as .msh, with only its physical groups") from None


def _groups(mesh: meshio.Mesh) -> dict[tuple[int, str], list[Integers]]:
    """Return by dimension and name the outlines of each group's cells."""
    names = {(int(dimension), int(tag)): name for name, (tag, dimension) in mesh.field_data.items()}
    groups = defaultdict(list)
    for block, tags in zip(mesh.cells, mesh.cell_data.get("gmsh:physical", []), strict=False):
        if block.type not in (*_OUTLINES, "vertex"):
            raise InputError(f"it holds cells of type {block.type}; only 2-D meshes of order 1 or 2 are read")
        for tag in np.unique(tags) if block.dim else ():
            groups[block.dim, names.get((block.dim, tag), str(tag))].append(
                block.data[tags == tag][:, _OUTLINES[block.type]]
            )
    if not any(dimension == 2 for dimension, _ in groups):
        raise InputError("it has no physical surfaces; in Gmsh, put each region into a named physical group")
    return groups


def _plane(points: Reals) -> Reals:
    """Return the two coordinates that vary."""
    flat = np.flatnonzero(np.ptp(points, axis=0) <= 1e-9 * np.ptp(points))
    if points.shape[1] == 3 and not len(flat):
        raise InputError("its nodes do not lie in a plane of two axes")
    return points if points.shape[1] == 2 else np.delete(points, flat[-1], axis=1)


def _as_circle(corners: Reals) -> Document | None:
    """Return the disc on whose rim all the corners lie evenly enough, if there is one."""
    fit = np.linalg.lstsq(np.column_stack([corners, np.ones(len(corners))]), (corners**2).sum(axis=1))[0]
    radii, sides = (np.linalg.norm(corners - to, axis=1) for to in (fit[:2] / 2, np.roll(corners, 1, axis=0)))
    if np.ptp(radii) > 1e-5 * radii.mean() or sides.max() > 0.55 * radii.mean():
        return None
    return {"shape": "cylinder", "centre": np.round(fit[:2] / 2, 9).tolist(), "radius": round(float(radii.mean()), 9)}


def _shapes(region: shapely.Geometry) -> Iterator[Document]:
    for corners in without_holes(region.simplify(_STRAIGHT)):
        yield _as_circle(corners) or {"shape": "polygon", "vertices": np.round(corners, 9).tolist()}


def _sheets(lines: list[Reals]) -> Iterator[Document]:
    merged = shapely.line_merge(shapely.MultiLineString([line for block in lines for line in block]))
    for line in shapely.get_parts(merged.simplify(_STRAIGHT)):
        points = np.array(line.coords) @ [1, 1j]
        for middle, step in zip((points[1:] + points[:-1]) / 2, np.diff(points), strict=True):
            centre, tilt = [float(middle.real), float(middle.imag)], float(np.angle(step, deg=True))
            yield {"shape": "plate", "centre": centre, "width": float(abs(step)), "tilt": tilt}


def _material(group: str, settings: MeshFile, known: list[str]) -> str:
    name = settings.materials.get(group) or next((name for name in known if name.lower() == group.lower()), None)
    if name is None:
        raise InputError(f"its group {group!r} is no material; add [materials.{group}], or name one in mesh.materials")
    return name


def with_mesh(path: Path, document: Document) -> Document:
    """Return the document with the regions of its `[mesh]` as structures and targets, the outer ones first."""
    settings, mesh = checked(MeshFile, document["mesh"], "mesh"), _read(path)
    groups, points = _groups(mesh), _plane(mesh.points) * settings.scale + settings.shift
    for name in (*settings.materials, *settings.targets):
        if name not in (names := [name for _, name in groups]):
            raise InputError(f"it has no group {name!r}; {nearest(name, names)}")
    known, regions = [*document.get("materials", {}), *STOCK], []
    for (dimension, group), cells in groups.items():
        if dimension == 2:
            united = shapely.union_all(np.concatenate([shapely.polygons(points[block]) for block in cells]))
            regions += [(group, piece) for piece in shapely.get_parts(united)]
    whole = shapely.union_all([piece for _, piece in regions])
    if holes := sum(len(piece.interiors) for piece in shapely.get_parts(whole)):
        raise InputError(f"it has {holes} hole(s) of no material; mesh them too, as a group named metal or air")
    found: dict[str, list[Document]] = defaultdict(list)
    drawn: list[tuple[str, Document]] = []
    for group, piece in sorted(regions, key=lambda region: -shapely.Polygon(region[1].exterior).area):
        inner = shapely.Polygon(piece.exterior)  # what lies in its holes is drawn over it, but targets come last
        covered = [g for g, other in regions if g not in settings.targets and inner.contains(other)]
        shapes = _shapes(piece if group in settings.targets and covered else inner)
        drawn += [(group, shape | {"material": _material(group, settings, known)}) for shape in shapes]
    for group, cells in ((group, cells) for (dimension, group), cells in groups.items() if dimension == 1):
        if group in settings.materials or group.lower() in ("metal", "pec"):
            material = settings.materials.get(group, "metal")
            drawn += [(group, sheet | {"material": material}) for sheet in _sheets([points[block] for block in cells])]
        else:
            warn(f"{path}: the lines of {group!r} have no effect; mesh.materials can make them metal")
    tables: dict[str, Document] = {"structures": {}, "targets": {}}
    for group, shape in drawn:
        found[group].append(shape)
        name = group[:70] + (f" {len(found[group])}" if found[group][1:] else "")
        tables["targets" if group in settings.targets else "structures"][name] = shape
    if clash := [f"{key}.{name}" for key, named in tables.items() for name in named if name in document.get(key, {})]:
        raise InputError(f"one of its groups has the name of {clash[0]}; rename that")
    rest = {key: value for key, value in document.items() if key != "mesh"}
    if not document.get("layers"):
        (left, bottom, right, _), scene = whole.bounds, document.get("scene", {})
        rest["scene"] = {"edges": {"left": left, "right": right, "bottom": bottom}} | scene
    return rest | {key: named | document.get(key, {}) for key, named in tables.items()}
