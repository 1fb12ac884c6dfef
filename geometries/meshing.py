"""Meshing a layout with Gmsh."""

import ctypes
import re
import signal
import threading
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from .base import Integers, Reals, SolverError
from .geometry import Part
from .grading import apply_sizes
from .ground import Tank
from .layout import Frame, Layout, RefinementPoints, circle, corners
from .mesh import Mesh

Entity = tuple[int, int]
_GMSH_LOCK = threading.Lock()  # Gmsh keeps its state in globals
_OPTIONS = {
    "General.Terminal": 0,
    "General.NumThreads": 1,
    "Mesh.ElementOrder": 2,
    "Mesh.MeshSizeExtendFromBoundary": 0,
    "Mesh.MeshSizeFromPoints": 0,
    "Mesh.LcIntegrationPrecision": 1e-4,
    "Mesh.MshFileVersion": 4.1,
}
_THREE_NODE_LINE = 8  # Gmsh's number for this type of element
_SIX_NODE_TRIANGLE = 9
_WORKER_IDLE_TIME = 20  # s after which the process that meshes beside a user's own Gmsh session ends
_MAX_ATTEMPTS = 5  # meshes of one layout, each finer where the last had folded elements; a tangency always has some
_FOLD_REFINEMENT = 2.5  # the smallest folded element's extent over the next attempt's size there
_STRAIGHTENING_PASSES = 10  # straightening one element's edges can fold its neighbour


class _GmshInUseError(Exception):
    """The calling program has a Gmsh session of its own."""


@cache
def _worker_pool() -> Any:
    from loky import ProcessPoolExecutor

    return ProcessPoolExecutor(1, timeout=_WORKER_IDLE_TIME)


@contextmanager
def _keeping_sigpipe() -> Iterator[None]:
    """Gmsh lets a broken pipe or socket kill the process. `signal` could undo that only in the main thread."""
    if not hasattr(signal, "SIGPIPE"):
        yield
        return
    get_handler = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.c_int)(("PyOS_getsig", ctypes.pythonapi))
    handler = get_handler(signal.SIGPIPE)
    try:
        yield
    finally:
        restore = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.c_int, ctypes.c_void_p)(("PyOS_setsig", ctypes.pythonapi))
        restore(signal.SIGPIPE, handler)


@contextmanager
def _session() -> Iterator[Any]:
    try:
        import gmsh
    except OSError as error:
        raise SolverError(
            f"Gmsh cannot load ({error}); on Debian or Ubuntu, install the package libglu1-mesa"
        ) from None
    with _GMSH_LOCK:
        if gmsh.isInitialized():
            raise _GmshInUseError
        with _keeping_sigpipe():
            gmsh.initialize([], readConfigFiles=False, interruptible=False)
        try:
            for name, value in _OPTIONS.items():
                gmsh.option.setNumber(name, value)
            yield gmsh
        except Exception as error:
            if type(error) is Exception:  # Gmsh raises nothing more specific
                raise SolverError(f"Gmsh could not mesh the scene: {error}") from error
            raise
        finally:
            gmsh.finalize()


def group_name(name: str) -> str:
    """Return a part's name as its physical group has it: with nothing that a .msh reader could take for syntax."""
    return re.sub(r"[^\w. -]", "_", name)


def _add_path(occ: Any, points: Reals) -> Entity:
    """Add a segment through two points, or the polygon through more."""
    tags = [occ.addPoint(x, y, 0) for x, y in points]
    if len(tags) == 2:
        return 1, occ.addLine(*tags)
    edges = [occ.addLine(start, end) for start, end in zip(tags, tags[1:] + tags[:1], strict=True)]
    return 2, occ.addPlaneSurface([occ.addCurveLoop(edges)])


def _add_rectangle(occ: Any, lower: tuple[float, float], upper: tuple[float, float]) -> Entity:
    return 2, occ.addRectangle(*lower, 0, upper[0] - lower[0], upper[1] - lower[1])


def _add_part(occ: Any, part: Part, frame: Frame) -> Entity:
    centre_and_radius = circle(part)
    if centre_and_radius is None:
        points = corners(part, frame)
        differs_from_last = np.any(points != np.roll(points, 1, axis=0), axis=1)
        return _add_path(occ, points[differs_from_last])
    centre, radius = centre_and_radius
    disc = (2, occ.addDisk(*centre, 0, radius, radius))
    if isinstance(part.shape, Tank):
        casing, _ = occ.cut([_add_rectangle(occ, frame.outer_lower, frame.outer_upper)], [disc])
        return tuple(casing[0])
    return disc


class _GmshModel:
    """A layout cut into surfaces of one material each. What is metal with and without the targets is left out."""

    def __init__(self, gmsh: Any, layout: Layout) -> None:
        self.gmsh, self.layout = gmsh, layout
        occ, frame, scene = gmsh.model.occ, layout.frame, layout.scene
        frames = [
            _add_rectangle(occ, frame.outer_lower, frame.outer_upper),
            _add_rectangle(occ, frame.lower, frame.upper),
        ]
        parts = [_add_part(occ, part, frame) for part in scene.parts]
        lines = [(name, _add_path(occ, np.array(ends))) for name, segments in layout.lines.items() for ends in segments]
        outer, inner, *pieces = occ.fragment(frames, parts + [entity for _, entity in lines])[1]
        # By surface, the number of the part on top there, with the targets and without them.
        self.part_of = {tag: 0 for _, tag in outer}
        self.background_of = dict(self.part_of)
        self.lines: dict[str, list[int]] = defaultdict(list)
        for number, (part, entities) in enumerate(zip(scene.parts, pieces, strict=False), start=1):
            for dimension, tag in entities:
                if dimension == 1:
                    self.lines[part.name].append(tag)
                elif tag in self.part_of:
                    self.part_of[tag] = number
                    if part.role != "target":
                        self.background_of[tag] = number
        for (name, _), entities in zip(lines, pieces[len(parts) :], strict=True):
            self.lines[name] += [tag for _, tag in entities]
        metal = [material.metal and not layout.meshes_metal for material in scene.materials]
        for tag, number in list(self.part_of.items()):
            if metal[number] and metal[self.background_of[tag]]:
                del self.part_of[tag]
        self.absorbing = [tag for tag in self.part_of if (2, tag) not in inner]
        occ.remove([entity for entity in occ.getEntities(2) if entity[1] not in self.part_of], recursive=True)
        occ.synchronize()
        curves = {tag for _, tag in gmsh.model.getEntities(1)}
        self.lines = {name: [tag for tag in tags if tag in curves] for name, tags in self.lines.items()}

    def generate(self) -> Mesh:
        filled = defaultdict(list)
        for tag, index in self.part_of.items():
            for material in {index, self.background_of[tag]}:
                filled[material].append(tag)
        apply_sizes(self.gmsh, self.layout, filled, self.absorbing)
        mesher = self.gmsh.model.mesh
        mesher.generate(2)
        tags, coordinates, _ = mesher.getNodes()
        points = np.zeros((int(tags.max()) + 1, 2))
        points[tags] = coordinates.reshape(-1, 3)[:, :2]

        def elements(kind: int, nodes: int, entity: int) -> Integers:
            return mesher.getElementsByType(kind, entity)[1].reshape(-1, nodes).astype(int)

        blocks = [elements(_SIX_NODE_TRIANGLE, 6, tag) for tag in self.part_of]
        counts = [len(block) for block in blocks]
        edges = {}
        for name, curves in self.lines.items():
            if curves:
                edges[name] = np.vstack([elements(_THREE_NODE_LINE, 3, curve)[:, :2] for curve in curves])
        return Mesh(
            points=points,
            triangles=np.vstack(blocks),
            part=np.repeat(list(self.part_of.values()), counts),
            background_part=np.repeat([self.background_of[tag] for tag in self.part_of], counts),
            lines=edges,
        )

    def write(self, path: Path) -> None:
        """Write the mesh with a physical group for each part, each named line and the conducting boundary."""
        names = ["medium", *(part.name for part in self.layout.scene.parts)]
        groups: dict[tuple[int, str], list[int]] = defaultdict(list)
        for tag, index in self.part_of.items():
            suffix = ".absorber" if tag in self.absorbing else ""
            groups[2, names[index] + suffix].append(tag)
        named = {tag for tags in self.lines.values() for tag in tags}
        boundary = self.gmsh.model.getBoundary([(2, tag) for tag in self.part_of], oriented=False)
        groups[1, "boundary"] = [tag for _, tag in boundary if tag not in named]
        groups |= {(1, name): tags for name, tags in self.lines.items()}
        for (dimension, name), tags in groups.items():
            if tags:
                self.gmsh.model.addPhysicalGroup(dimension, tags, name=group_name(name))
        self.gmsh.write(str(path))


def _straighten_folded(mesh: Mesh) -> Mesh:
    points = mesh.points.copy()
    mesh = replace(mesh, points=points)
    for _ in range(_STRAIGHTENING_PASSES):
        folded = mesh.triangles[mesh.is_folded()]
        points[folded[:, 3:]] = (points[folded[:, :3]] + points[folded[:, [1, 2, 0]]]) / 2
    return mesh


def _mesh_in_this_process(layout: Layout, path: Path | None = None) -> Mesh:
    for attempt in range(1, _MAX_ATTEMPTS + 1):
        with _session() as gmsh:
            model = _GmshModel(gmsh, layout)
            mesh = model.generate()
            folded = mesh.points[mesh.triangles[mesh.is_folded(), :3]]
            if not len(folded) or attempt == _MAX_ATTEMPTS:
                if path is not None:
                    model.write(path)
                break
        extents = np.ptp(folded, axis=1).max(axis=1)
        size = float(extents.min()) / _FOLD_REFINEMENT
        layout = replace(layout, refinements=(*layout.refinements, RefinementPoints(folded.mean(axis=1), size)))
    return _straighten_folded(mesh)


def make_mesh(layout: Layout, path: Path | None = None) -> Mesh:
    """Return the mesh, and write it to `path` as a .msh file if one is given.

    Where an arc passes so near another outline that elements fold, the mesh is made again with smaller ones there.
    In the cusp of a true tangency the last, tiny ones stay straight.
    """
    try:
        return _mesh_in_this_process(layout, path)
    except _GmshInUseError:  # its models and its options are left alone, and do not change this mesh
        absolute = path.absolute() if path else None
        mesh: Mesh = _worker_pool().submit(_mesh_in_this_process, layout, absolute).result()
        return mesh
