"""One frequency's fields at the receivers, and their derivatives by each pixel's complex relative permittivity."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gprbed.geometries.base import MU0, Complexes, Integers, Reals, wavenumber
from gprbed.scenarios.limits import check_memory

from .antennas import uniform_fields
from .axis import AxisElements
from .elimination import Condensation, Extensions
from .forms import ElementForms, number_unknowns, point_loads
from .meshes import AcquisitionGeometry, ElementSizes, absorbing_layers

_VALUES_AT_ONCE = 1_000_000  # of the sensitivities by pair and sample


def condensation_of(acquisition: AcquisitionGeometry, lines: Sequence[Reals]) -> Condensation:
    waves, loads = acquisition.waves, acquisition.loads
    unknowns = number_unknowns(waves, (len(lines[0]) + 1, len(lines[1]) + 1))
    return Condensation(unknowns, *point_loads(waves, lines, loads.points, loads.directions))


@dataclass
class FrequencySystem:
    """All that is frozen at one frequency, in Hz. A negative imaginary part damps."""

    acquisition: AcquisitionGeometry
    frequency: complex
    sizes: ElementSizes
    lines: Sequence[Reals]
    condensation: Condensation
    nodes: list[tuple[complex, complex]]  # axial wave numbers, with their weights

    def __post_init__(self) -> None:
        acquisition = self.acquisition
        layers = absorbing_layers(acquisition, self.sizes, self.frequency)
        axes = [AxisElements(*each, layers) for each in zip(self.lines, acquisition.grid.edges, strict=True)]
        self.forms = ElementForms(acquisition.waves, axes)
        self.medium = complex(acquisition.reference.permittivity(np.array(self.frequency)))
        self.impedance = 2j * np.pi * self.frequency * MU0  # from a reaction to a field
        self.mass_factor = -(complex(wavenumber(np.array(self.frequency))) ** 2)
        # A line source's own field is left out. In a pixel, it differs from the medium's by this times ln(εr/medium).
        self.own_factor = self.impedance / (4 * np.pi)
        self.own_pairs = np.flatnonzero((acquisition.distances == 0) & ~acquisition.in_medium)
        self.own_cells = acquisition.grid.cells_at(acquisition.points[0, self.own_pairs])
        self._correction: Complexes | None = None

    def meshed_fields(
        self, cells: Complexes, inverses: dict[int, Complexes], keep: bool
    ) -> tuple[Complexes, list[Extensions]]:
        """Return the mesh's field by pair and, if they are to be kept, the factors by axial wave number."""
        masses = self.forms.masses(cells, inverses)
        masses *= self.mass_factor
        fields, factors = np.zeros(len(self.acquisition.pairs), dtype=complex), []
        for axial, weight in self.nodes:
            matrices = masses.copy() if len(self.nodes) > 1 else masses
            self.forms.add_curls(matrices, axial)
            reactions, extensions = self.condensation.eliminate(matrices, keep)
            fields += weight * self.acquisition.loads.received(reactions, axial)
            factors.append(extensions)
        return self.impedance * fields, factors

    def correction(self) -> Complexes:
        """Return by pair the exact field less the mesh's in the uniform medium. It is solved once."""
        if self._correction is None:
            acquisition = self.acquisition
            chosen = acquisition.corrected(self.sizes.ground)
            correction = np.zeros(len(chosen), dtype=complex)
            if chosen.any():
                cells = np.full(np.add(acquisition.grid.shape, 2), self.medium)
                meshed, _ = self.meshed_fields(cells, self.forms.inverses(cells), keep=False)
                pairs = acquisition.pairs[chosen]
                exact = uniform_fields(acquisition.waves, pairs, acquisition.reference, self.frequency)
                correction[chosen] = exact - meshed[chosen]
            self._correction = correction
        return self._correction


class FrequencySolution:
    """The fields in V/m by pair, for 1 A or 1 A·m. It has derivatives only if it `keep`s its factors."""

    def __init__(self, system: FrequencySystem, permittivity: Complexes, keep: bool) -> None:
        self.system = system
        self._grid, self._loads = system.acquisition.grid, system.acquisition.loads
        correction = system.correction()
        self._cells = self._grid.to_cells(permittivity, system.medium)
        self._inverses = system.forms.inverses(self._cells)
        meshed, self._factors = system.meshed_fields(self._cells, self._inverses, keep)
        self.fields = meshed + correction
        self.fields[system.own_pairs] -= system.own_factor * np.log(self._cells[system.own_cells] / system.medium)

    @cached_property
    def _own_slopes(self) -> Complexes:
        return -self.system.own_factor / self._cells[self.system.own_cells]

    def _terms(self) -> Iterator[tuple[complex, complex, Extensions]]:
        """Yield each axial wave number, what turns its masses' reactions into fields, and its factors."""
        system = self.system
        for (axial, weight), extensions in zip(system.nodes, self._factors, strict=True):
            yield axial, weight * system.impedance * system.mass_factor, extensions

    def tangent(self, change: Complexes) -> Complexes:
        """Return the fields' change for a small change of the permittivity by pixel."""
        system = self.system
        cells = self._grid.to_cells(change, 0)
        masses = system.forms.mass_changes(self._cells, self._inverses, cells)
        fields = np.zeros_like(self.fields)
        for axial, factor, extensions in self._terms():
            fields += factor * self._loads.received(system.condensation.tangent(extensions, masses), axial)
        fields[system.own_pairs] += self._own_slopes * cells[system.own_cells]
        return fields

    def transposed(self, weights: Complexes) -> Complexes:
        """Return by pixel the derivative of Σ weights·fields. Nothing is conjugated."""
        system = self.system
        parts = (
            system.condensation.transposed(extensions, self._loads.spread(factor * weights, axial))
            for axial, factor, extensions in self._terms()
        )
        on_masses = next(parts)
        for part in parts:
            on_masses += part
        cells = system.forms.cell_weights(self._cells, self._inverses, on_masses)
        np.add.at(cells, system.own_cells, self._own_slopes * weights[system.own_pairs])
        return self._grid.to_pixels(cells)

    def sensitivities(self) -> Iterator[tuple[Integers, Complexes]]:
        """Yield the numbers of some pairs at a time, and their derivatives by x, y and pair.

        They are the products of the two ends' fields, summed by the midpoint rule, so they are only estimates.
        """
        system, loads = self.system, self._loads
        across, up = (axis.samples()[0] for axis in system.forms.axes)
        samples = across.shape[1] * up.shape[1]
        values = samples * len(loads.points) * len(system.forms.slots) * (len(system.nodes) + 3)
        check_memory(values * self.fields.itemsize, "the field of every antenna on the grid")
        sampled = [
            (factor * loads.shares(axial), system.forms.sampled(system.condensation.solutions(extensions)))
            for axial, factor, extensions in self._terms()
        ]
        count = len(self.fields)
        for pairs in np.array_split(np.arange(count), min(count, 1 + count * samples // _VALUES_AT_ONCE)):
            products = np.zeros((len(pairs), across.shape[1], up.shape[1]), dtype=complex)
            for term in np.flatnonzero((loads.pair >= pairs[0]) & (loads.pair <= pairs[-1])):
                for shares, fields in sampled:
                    product = np.einsum("cxy,cxy->xy", fields[loads.receiver[term]], fields[loads.source[term]])
                    products[loads.pair[term] - pairs[0]] += shares[term] * product
            by_row = (up @ products.reshape(-1, up.shape[1]).T).reshape(-1, across.shape[1])
            cells = (across @ by_row.T).reshape(across.shape[0], up.shape[0], len(pairs))
            own = np.flatnonzero(np.isin(system.own_pairs, pairs))
            column, row = system.own_cells
            cells[column[own], row[own], system.own_pairs[own] - pairs[0]] += self._own_slopes[own]
            yield pairs, self._grid.to_pixels(cells)
