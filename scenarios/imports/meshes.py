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
from gprbed.geometries.base import InputError, Integers, Reals, spelling_advice, validate_table, warn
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
_STRAIGHTNESS = 1e-8  # m: a node this near the line through its neighbours is no corner
_FLATNESS = 1e-9  # of the range of all coordinates, within which one of them counts as constant
_ROUNDNESS = 1e-5  # of the radius, within which corners lie on one circle
_MAX_SIDE = 0.55  # of the radius: a regular polygon counts as a circle from twelve sides on
_DECIMALS = 9  # of lengths in m, which are kept to a nanometre
_MAX_GROUP_NAME = 70  # characters, which leaves room for a number within the 80 of a name


def _read_mesh(path: Path) -> meshio.Mesh:
    check_limit("bytes in a data file", path.stat().st_size, "it")
    try:
        with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()):
            return meshio.read(path, "gmsh" if path.suffix.lower() == ".msh" else None)
    except (Exception, SystemExit):  # meshio ends the program when it cannot read a file
        raise InputError("meshio cannot read it; save it from Gmsh as .msh, with only its physical groups") from None


def _physical_groups(mesh: meshio.Mesh) -> dict[tuple[int, str], list[Integers]]:
    """Return by dimension and name the outlines of each group's cells."""
    names = {(int(dimension), int(tag)): name for name, (tag, dimension) in mesh.field_data.items()}
    groups = defaultdict(list)
    for block, tags in zip(mesh.cells, mesh.cell_data.get("gmsh:physical", []), strict=False):
        if block.type not in (*_OUTLINES, "vertex"):
            raise InputError(f"it holds cells of type {block.type}; only 2-D meshes of order 1 or 2 are read")
        if block.dim == 0:
            continue
        for tag in np.unique(tags):
            name = names.get((block.dim, tag), str(tag))
            outlines = block.data[tags == tag][:, _OUTLINES[block.type]]
            groups[block.dim, name].append(outlines)
    if not any(dimension == 2 for dimension, _ in groups):
        raise InputError("it has no physical surfaces; in Gmsh, put each region into a named physical group")
    return groups


def _plane_coordinates(points: Reals) -> Reals:
    """Return the two coordinates that vary."""
    flat = np.flatnonzero(np.ptp(points, axis=0) <= _FLATNESS * np.ptp(points))
    if points.shape[1] == 3 and not len(flat):
        raise InputError("its nodes do not lie in a plane of two axes")
    return points if points.shape[1] == 2 else np.delete(points, flat[-1], axis=1)


def _as_circle(corners: Reals) -> Document | None:
    """Return the disc on whose rim all the corners lie evenly enough, if there is one."""
    # On a circle, x² + y² = 2·cx·x + 2·cy·y + constant, which is linear in the centre.
    design = np.column_stack([corners, np.ones(len(corners))])
    fit = np.linalg.lstsq(design, (corners**2).sum(axis=1))[0]
    centre = fit[:2] / 2
    radii = np.linalg.norm(corners - centre, axis=1)
    sides = np.linalg.norm(corners - np.roll(corners, 1, axis=0), axis=1)
    radius = float(radii.mean())
    if np.ptp(radii) > _ROUNDNESS * radius or sides.max() > _MAX_SIDE * radius:
        return None
    return {"shape": "cylinder", "centre": np.round(centre, _DECIMALS).tolist(), "radius": round(radius, _DECIMALS)}


def _shapes(region: shapely.Geometry) -> Iterator[Document]:
    for corners in without_holes(region.simplify(_STRAIGHTNESS)):
        yield _as_circle(corners) or {"shape": "polygon", "vertices": np.round(corners, _DECIMALS).tolist()}


def _sheets(lines: list[Reals]) -> Iterator[Document]:
    merged = shapely.line_merge(shapely.MultiLineString([line for block in lines for line in block]))
    for line in shapely.get_parts(merged.simplify(_STRAIGHTNESS)):
        points = np.array(line.coords) @ [1, 1j]
        for middle, step in zip((points[1:] + points[:-1]) / 2, np.diff(points), strict=True):
            centre = [float(middle.real), float(middle.imag)]
            tilt = float(np.angle(step, deg=True))
            yield {"shape": "plate", "centre": centre, "width": float(abs(step)), "tilt": tilt}


def _material(group: str, settings: MeshFile, known: list[str]) -> str:
    name = settings.materials.get(group) or next((name for name in known if name.lower() == group.lower()), None)
    if name is None:
        raise InputError(f"its group {group!r} is no material; add [materials.{group}], or name one in mesh.materials")
    return name


def with_mesh(path: Path, document: Document) -> Document:
    """Return the document with the regions of its `[mesh]` as structures and targets, the outer ones first."""
    settings = validate_table(MeshFile, document["mesh"], "mesh")
    mesh = _read_mesh(path)
    groups = _physical_groups(mesh)
    points = _plane_coordinates(mesh.points) * settings.scale + settings.shift
    group_names = [name for _, name in groups]
    for name in (*settings.materials, *settings.targets):
        if name not in group_names:
            raise InputError(f"it has no group {name!r}; {spelling_advice(name, group_names)}")

    regions = []
    for (dimension, group), cells in groups.items():
        if dimension == 2:
            united = shapely.union_all(np.concatenate([shapely.polygons(points[block]) for block in cells]))
            regions += [(group, piece) for piece in shapely.get_parts(united)]
    whole = shapely.union_all([piece for _, piece in regions])
    if holes := sum(len(piece.interiors) for piece in shapely.get_parts(whole)):
        raise InputError(f"it has {holes} hole(s) of no material; mesh them too, as a group named metal or air")

    known = [*document.get("materials", {}), *STOCK]
    drawn: list[tuple[str, Document]] = []
    for group, piece in sorted(regions, key=lambda region: -shapely.Polygon(region[1].exterior).area):
        # A region is drawn filled, and what lies in its holes over it. Targets come last, so they keep such holes.
        filled = shapely.Polygon(piece.exterior)
        hides_structure = group in settings.targets and any(
            filled.contains(other) for name, other in regions if name not in settings.targets
        )
        for shape in _shapes(piece if hides_structure else filled):
            drawn.append((group, shape | {"material": _material(group, settings, known)}))
    for (dimension, group), cells in groups.items():
        if dimension != 1:
            continue
        if group in settings.materials or group.lower() in ("metal", "pec"):
            material = settings.materials.get(group, "metal")
            drawn += [(group, sheet | {"material": material}) for sheet in _sheets([points[block] for block in cells])]
        else:
            warn(f"{path}: the lines of {group!r} have no effect; mesh.materials can make them metal")

    tables: dict[str, Document] = {"structures": {}, "targets": {}}
    counts: dict[str, int] = defaultdict(int)
    for group, shape in drawn:
        counts[group] += 1
        name = group[:_MAX_GROUP_NAME]
        if counts[group] > 1:
            name += f" {counts[group]}"
        tables["targets" if group in settings.targets else "structures"][name] = shape
    for key, shapes in tables.items():
        for name in shapes:
            if name in document.get(key, {}):
                raise InputError(f"one of its groups has the name of {key}.{name}; rename that")

    rest = {key: value for key, value in document.items() if key != "mesh"}
    if not document.get("layers"):
        left, bottom, right, _ = whole.bounds
        rest["scene"] = {"edges": {"left": left, "right": right, "bottom": bottom}} | document.get("scene", {})
    return rest | {key: shapes | document.get(key, {}) for key, shapes in tables.items()}
