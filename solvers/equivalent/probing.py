"""The gprMax runs from which an equivalent is fitted.

Probes on a plane under the antenna, and on walls around it, record the field that each port sends. Sheets of current in
that plane then light the antenna from below, and its probes record what the antenna scatters. The sheets' own field is
taken off exactly: it is the same all over the plane, so one run without the antenna gives it for each polarisation.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import sparse

from gprbed.geometries import AIR, Antenna, Geometry, Material, Part, Slab
from gprbed.geometries.base import Complexes, Integers, Reals, lattice
from gprbed.scenarios import GprmaxSettings

from ..gprmax.bodies import AntennaBody, PortWaves
from ..gprmax.domain import GridLayout
from ..gprmax.grid import Wall
from ..gprmax.kinds import Cell, kind_of
from ..gprmax.model import GprmaxModel
from ..gprmax.runs import run_shots
from ..gprmax.shot import Shot
from ..gprmax.terminals import Stencil, receivers, source_commands
from ..jobs.job import Job

_SPACING = 0.6  # of the probes, in depths of their plane
_OVERHANG = 2.2  # depths by which the plane is wider than the antenna on each side
_WALL_HEIGHT = 3  # depths over the antenna's underside; without walls, what leaves sideways would be guessed
_MARGIN_CELLS = 6  # from the antenna and the probes to the absorber
_PORT_TOLERANCE = 0.015  # of a port's strongest field, that the window's end may change
_SHEET_TOLERANCE = 0.1  # likewise of the scattered field; the feedback needs no more
_SHEET_WINDOW = 0.7  # of the ports' time window, for the same reason
_ABSORBER_CELLS = 8
_SAMPLES_PER_BEAT = 2  # frequencies in the reciprocal of the time window
_FREQUENCY_COUNTS = 16, 80  # the fewest and the most
_MIRRORS: tuple[tuple[Wall, Wall], ...] = ("pec", "pmc"), ("pmc", "pec")  # through a current along x, and along y


class PortFields(NamedTuple):
    own: Complexes  # by frequency, receiving and transmitting port
    fields: Complexes  # V/m by frequency, probe and port, for an incident wave of 1; the plane's come first


class SheetFields(NamedTuple):
    received: Complexes  # by frequency, port and sheet
    fields: Complexes  # V/m by frequency, probe and sheet


class _BareRun(NamedTuple):
    """The run of one unit current without the antenna, which stands for each that points the same way."""

    lit: Integers  # the probes at which such currents flow
    model: GprmaxModel
    at_offsets: sparse.csr_array  # takes its records to the fields at all offsets
    offset: Integers  # by probe and lit probe

    def fields(self, moments: Reals, records: Complexes) -> Complexes:
        """Return a sheet's own field by probe and frequency."""
        probes, count = self.offset.shape
        places = np.repeat(np.arange(probes), count), self.offset.ravel()
        sums = sparse.csr_array((np.tile(moments[self.lit], probes), places), (probes, self.at_offsets.shape[0]))
        return np.asarray(sums @ (self.at_offsets @ records))


def _centred(component: int, node: Integers) -> Stencil:
    """Return the mean of the two edges that meet at a node."""
    before = node - np.eye(3, dtype=int)[component]
    return {(component, tuple(each.tolist())): 0.5 for each in (before, node)}


def _currents(components: Integers, nodes: Integers, moments: Reals, cell: Cell) -> Stencil:
    """Return the currents in A that give these moments in A·m."""
    return {
        edge: share * moments[number] / cell[edge[0]]
        for number in np.flatnonzero(moments)
        for edge, share in _centred(int(components[number]), nodes[number]).items()
    }


@dataclass(frozen=True)
class Probing:
    """An antenna in its reference, over a plane of probes. A probe's number runs over component, x and y."""

    antenna: Antenna  # with its materials in full; its height counts only over a `ground`
    ground: Material | None
    band: tuple[float, float]  # Hz
    cell: Cell
    depth: float  # m from the antenna, or from the ground's surface, down to the plane
    settings: GprmaxSettings

    @property
    def position(self) -> Reals:
        return np.array([0.0, 0.0, self.antenna.height if self.ground else 0.0])

    @property
    def heights(self) -> tuple[float, float]:
        """Those in m for which the equivalent will hold."""
        return (self.antenna.height,) * 2 if self.ground else (self.depth, np.inf)

    @property
    def clearance(self) -> float:
        return self.depth + float(self.position[2])

    @property
    def spacing(self) -> Reals:
        """The probes' along x and y, m."""
        return np.asarray((self._steps[1, 1] - self._steps[0, 0])[:2] * self.cell[:2])

    @cached_property
    def _steps(self) -> Integers:
        """The probes' places in cells from the plane's middle, by x and y."""
        cell = np.array(self.cell[:2])
        stride = np.maximum(2, np.rint(_SPACING * self.depth / cell))
        counts = np.ceil((self.antenna.size[:2] / 2 + _OVERHANG * self.depth) / (stride * cell))
        axes = [step * np.arange(-count, count + 1) for step, count in zip(stride, counts, strict=True)]
        return lattice([*axes, np.zeros(1)])[:, :, 0].astype(int)

    def _layout(self, frequencies: Reals) -> GridLayout:
        parts = []
        if self.ground:
            parts.append(Part("layers.ground", "ground", Slab((0.0,), (0.0,), (-np.inf,), (np.inf,) * 2), self.ground))
        margin = _MARGIN_CELLS * max(self.cell)
        settings = self.settings.replace(margin=margin, pml_cells=_ABSORBER_CELLS, time_window=None, symmetry=True)
        return GridLayout(Geometry(3, AIR, tuple(parts)), self.cell, frequencies, settings, 0)

    def _body(self, frequencies: Reals) -> AntennaBody:
        kind = kind_of(self.antenna)
        assert kind
        corners = self._steps[[0, -1], [0, -1]] * self.cell
        corners[:, 2] = -self.depth, self.position[2] + _WALL_HEIGHT * self.depth
        return kind.body(self._layout(frequencies), self.antenna, self.position, corners)

    @cached_property
    def frequencies(self) -> Reals:
        count = _SAMPLES_PER_BEAT * np.ptp(self.band) * self._body(np.array(self.band)).duration
        return np.linspace(*self.band, int(np.clip(count, *_FREQUENCY_COUNTS)))

    @cached_property
    def body(self) -> AntennaBody:
        return self._body(self.frequencies)

    @cached_property
    def _middle(self) -> Integers:
        return np.array(self.body.grid.node([0, 0, -self.depth]))

    @property
    def points(self) -> Reals:
        """The probes' places in the scene in m, by x and y."""
        return np.round(self.body.grid.origin + (self._middle + self._steps) * self.cell, 12)

    @cached_property
    def _probes(self) -> tuple[Integers, Integers]:
        """Each probe's component and node."""
        nodes = self._middle + self._steps.reshape(-1, 3)
        return np.repeat([0, 1], len(nodes)), np.tile(nodes, (2, 1))

    @cached_property
    def _all_probes(self) -> tuple[Integers, Integers]:
        """The same with the walls' probes, which read the two components along their wall."""
        stride = max(2, round(_SPACING * self.depth / self.cell[2]))
        rises = np.arange(stride, round((self.clearance + _WALL_HEIGHT * self.depth) / self.cell[2]) + 1, stride)
        if self.ground:  # the upright component jumps at the surface
            rises = rises[rises != round(self.depth / self.cell[2])]
        walls = [(0, self._steps[:, [0, -1]]), (1, self._steps[[0, -1]])]
        components, nodes = ([each] for each in self._probes)
        for (along, feet), rise in product(walls, rises):
            row = self._middle + feet.reshape(-1, 3) + [0, 0, rise]
            components.append(np.repeat([along, 2], len(row)))
            nodes.append(np.tile(row, (2, 1)))
        return np.concatenate(components), np.concatenate(nodes)

    def probes(self) -> tuple[Reals, Reals]:
        """Return each probe's point in the scene and its direction. The plane's come first."""
        components, nodes = self._all_probes
        return np.round(self.body.grid.origin + nodes * self.cell, 12), np.eye(3)[components]

    def _shot(self, currents: Stencil, driven: int | None) -> Shot:
        """Return the shot of the ports' incident and outgoing waves, and then of the field times the depth."""
        ports = self.body.ports
        probes = self._probes if driven is None else self._all_probes
        model, matrix = self.body.model(currents, [*ports.sensors, *map(_centred, *probes)])

        def read(records: Complexes) -> Complexes:
            at_ports, fields = np.split(matrix @ records, [len(ports.sensors)])
            waves = ports.waves(at_ports, driven)
            values = np.vstack([*waves, self.depth * fields])
            return values if driven is None else values / waves.incident[driven]

        return Shot((model,), read, self.body.detuning, _SHEET_TOLERANCE if driven is None else _PORT_TOLERANCE)

    def _run(self, shots: list[Shot], job: Job) -> tuple[PortWaves, Complexes]:
        """Return the waves and the fields, each by frequency, port or probe, and shot."""
        readings = run_shots(shots, self.frequencies, self.body.layout.settings, job)
        count = len(self.body.ports.feeds)
        values = np.array([reading.values for reading in readings]).T
        incident, outgoing, fields = np.split(values, [count, 2 * count], axis=1)
        return PortWaves(incident, outgoing), fields / self.depth

    @cached_property
    def port_shots(self) -> list[Shot]:
        return [self._shot(feed, port) for port, feed in enumerate(self.body.ports.feeds)]

    def port_fields(self, job: Job) -> PortFields:
        waves, fields = self._run(self.port_shots, job)
        return PortFields(waves.outgoing, fields)

    def _bare_run(self, component: int, lit: Integers) -> _BareRun:
        components, nodes = self._probes
        offsets = (nodes[:, None] - nodes[lit])[..., :2]
        keys = np.concatenate([np.broadcast_to(components[:, None, None], (*offsets.shape[:2], 1)), offsets], axis=2)
        distinct, which = np.unique(keys.reshape(-1, 3), axis=0, return_inverse=True)
        layout = self._layout(self.frequencies)
        source = np.array([0, 0, self.points[0, 0, 2]])
        corner = source + np.append(np.abs(offsets).max(axis=(0, 1)), 0) * self.cell
        grid = layout.grid((source, corner), source, _MIRRORS[component])
        node = np.array(grid.node(source))
        records, matrix = receivers(grid, [_centred(int(row[0]), node + np.append(row[1:], 0)) for row in distinct])
        currents = _currents(np.array([component]), node[None], np.ones(1), self.cell)
        commands = [*source_commands(grid, currents, layout.highest), *records]
        return _BareRun(lit, layout.model(grid, commands, self.body.duration), matrix, which.reshape(len(nodes), -1))

    def sheet_shots(self, sheets: Reals) -> list[Shot]:
        """Return a shot for each column of moments in A·m, with the sheet's own field taken off."""
        components, nodes = self._probes
        lit = [np.flatnonzero(sheets.any(axis=1) & (components == component)) for component in range(2)]
        bare = [self._bare_run(component, rows) for component, rows in enumerate(lit) if len(rows)]

        def shot_of(moments: Reals) -> Shot:
            whole = self._shot(_currents(components, nodes, moments, self.cell), None)

            def read(records: Complexes, *bare_records: Complexes) -> Complexes:
                values = whole.read(records)
                for run, each in zip(bare, bare_records, strict=True):
                    values[-len(nodes) :] -= self.depth * run.fields(moments, each)
                return values

            runs = *whole.models, *(run.model for run in bare)
            models = tuple(replace(model, duration=_SHEET_WINDOW * model.duration) for model in runs)
            return replace(whole, models=models, read=read)

        return [shot_of(moments) for moments in sheets.T]

    def scattered_fields(self, sheets: Reals, sent: PortFields, job: Job) -> SheetFields:
        """Return what the sheets give. What an unmatched port sends back in is taken off by the ports' own runs."""
        waves, fields = self._run(self.sheet_shots(sheets), job)
        resent = sent.fields[:, : len(sheets)] @ waves.incident
        return SheetFields(waves.outgoing - sent.own @ waves.incident, fields - resent)
