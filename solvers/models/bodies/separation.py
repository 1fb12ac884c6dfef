"""Telling an antenna that a model draws from its scene.

The antenna is what lies in the air around the transmitter, and keeps its place beside it in every run.
"""

from collections.abc import Sequence

import numpy as np

from gprbed.geometries import AIR
from gprbed.geometries.antennas.drawings import COUNTS, DrawnShape
from gprbed.geometries.base import Integers, Mask, Reals
from gprbed.scenarios.imports.gprmax.commands import HashCommand, NeedsGprmaxError, commands_named
from gprbed.scenarios.imports.gprmax.drawing import (
    FEEDS,
    drawing_of,
    feeds_of,
    nodes_of_shape,
    reaches_absorber,
    shape_of,
)
from gprbed.scenarios.imports.gprmax.materials import palette_of

from ..dipoles.reading import solids_of
from ..dipoles.room import Room
from ..dipoles.solids import Solid
from ..model import Model, ModelRun
from .placement import PlacedBody, gap_between, shapes_after, signature, without

_REACH = 0.5  # of the antenna's longest side: a loose part that is nearer, such as a reflector, belongs to it
_FEED_REACH = 2  # cells from a feed to the nearest part


def draws_antenna(run: ModelRun) -> bool:
    """Tell whether a 3-D model has a feed, and a shape that ends within the domain beside or around it."""
    domain = run.domain
    feeds = [each.node for each in run.sources if each.command.name in FEEDS]
    if domain.flat is not None or not feeds:
        return False
    for command in commands_named(run.setting, *COUNTS):
        box = np.sort(nodes_of_shape(command, domain), axis=0)[[0, -1]]
        if not reaches_absorber(box, domain) and gap_between(box, np.array([feeds[0]] * 2)) <= _FEED_REACH:
            return True
    return False


def is_air(solids: Sequence[Solid], points: Reals) -> Mask:
    """Tell which points the solids leave in the air."""
    found = np.ones(len(points), dtype=bool)
    for solid in solids:
        found[solid.contains(points)] = solid.material[1] == AIR
    return found


def _loose_shapes(model: Model, anchors: Integers) -> dict[HashCommand, DrawnShape]:
    """Return the first run's shapes that end within the domain, lie in the air, and move as the transmitter does."""
    first, domain = model.runs[0], model.runs[0].domain
    palette = palette_of(first.setting)
    shapes = {command: shape_of(command, domain, palette) for command in commands_named(first.setting, *COUNTS)}
    bounds = {command: shape.bounds(domain.cell) for command, shape in shapes.items()}
    finite = [command for command in shapes if not reaches_absorber(bounds[command], domain)]
    ground = list(solids_of(without(first, finite), Room(domain, anchors)))
    middles = np.array([bounds[command].mean(axis=0) for command in finite]).reshape(-1, 3) * domain.cell
    # What lies on the ground has air on one side of its middle.
    nudges = np.vstack([np.diag(domain.cell), -np.diag(domain.cell)]) / 4
    in_air = np.any([is_air(ground, middles + nudge) for nudge in nudges], axis=0)
    kept = {command: signature(command, domain, anchors[0]) for command in np.array(finite, dtype=object)[in_air]}
    for run, anchor in zip(model.runs[1:], anchors[1:], strict=True):
        present = {signature(command, domain, anchor) for command in commands_named(run.setting, *COUNTS)}
        kept = {command: mark for command, mark in kept.items() if mark in present}
    return {command: shapes[command] for command in kept}


def _around(run: ModelRun, shapes: dict[HashCommand, DrawnShape], cell: Reals) -> list[HashCommand]:
    """Return the shapes that gather around the feeds, and around those receivers that lie at a shape."""
    bounds = {command: shape.bounds(cell) * cell for command, shape in shapes.items()}
    waiting = [command for command, shape in shapes.items() if not shape.is_air]
    ports = [np.array([each.node] * 2) * cell for each in (*run.sources, *run.receivers)]
    beside = _FEED_REACH * cell.max()
    fed = [port for port in ports if any(gap_between(bounds[command], port) <= beside for command in waiting)]
    if not fed:
        return []
    box = np.array([np.min(fed, axis=(0, 1)), np.max(fed, axis=(0, 1))])
    while True:
        reach = max(beside, _REACH * np.ptp(box, axis=0).max())
        near = {command for command in waiting if gap_between(bounds[command], box) <= reach}
        if not near:
            break
        waiting = [command for command in waiting if command not in near]
        corners = np.vstack([box, *(bounds[command] for command in near)])
        box = np.array([corners.min(axis=0), corners.max(axis=0)])
    return [command for command in shapes if gap_between(bounds[command], box) <= 0 and command not in waiting]


def _port_places(run: ModelRun, anchor: Integers) -> list[tuple[object, ...]]:
    feeds = [(each.command.words[0], *each.command.words[4:], *(each.node - anchor)) for each in run.sources]
    return feeds + [tuple(each.node - anchor) for each in run.receivers]


def placed_drawing(model: Model) -> PlacedBody:
    """Return the antenna that the runs draw, or raise an InputError that says why it has no equivalent."""
    first, domain = model.runs[0], model.runs[0].domain
    anchors = np.array([domain.node(feeds_of(run.commands)[0], 1) for run in model.runs])
    loose = _loose_shapes(model, anchors)
    near = set(_around(first, loose, domain.cell))
    own = [command for command in commands_named(first.setting, *COUNTS) if command in near]
    feeds = feeds_of(first.commands)
    if not own:
        raise feeds[0].needs_gprmax("unless its antenna lies in the air, and is the same in every trace")
    drawing = drawing_of([loose[command] for command in own], first.commands, domain)
    palette = palette_of(first.setting)
    for command in shapes_after(first, own):
        if gap_between(shape_of(command, domain, palette).bounds(domain.cell), np.array(drawing.bounds)) <= 0:
            raise command.needs_gprmax("that is drawn over the antenna; draw the scene first")

    marks = [signature(command, domain, anchors[0]) for command in own]
    known = set(marks)
    materials = {word: palette[word] for command in own for word in command.words if word in palette}
    scenes = []
    for run, anchor in zip(model.runs, anchors, strict=True):
        shapes = [each for each in commands_named(run.setting, *COUNTS) if signature(each, domain, anchor) in known]
        is_same = [signature(command, domain, anchor) for command in shapes] == marks
        is_same &= materials.items() <= palette_of(run.setting).items()
        if not is_same or _port_places(run, anchor) != _port_places(first, anchors[0]):
            raise NeedsGprmaxError(
                f"{model.path}: the antenna or a receiver of trace {run.number + 1} is not that of the first, moved by"
                " whole cells; one equivalent cannot stand for both"
            )
        scenes.append(without(run, shapes))
    unturned = np.eye(3, dtype=int)
    ports = [port.moved(unturned, -anchors[0]) for port in drawing.ports]
    return PlacedBody(drawing.at_origin(), (drawing.bounds - anchors[0]) * domain.cell, ports, feeds, anchors, scenes)
