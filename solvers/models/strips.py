"""One side of a model as a strip of cells, solved twice: in gprMax's absorber (PML), and as the fast solver ends it.

Both strips are open inwards. Currents q on the absorber's inner face are found that give the fast solver's field u
there. The same currents give w in gprMax's strip, and by reciprocity the field between two antennas then changes by
q₁·(w₂ − u₂). That holds however strong the change is; it leaves out only echoes that return to the side a second time.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import scipy

from gprbed.geometries import electric_weights
from gprbed.geometries.base import Complexes, Integers, Mask, Reals, wavenumber

from ..fem.fast.absorber import thicknesses

DEEPEST_LOSS = 4.0  # σ·Z₀·cell·n̄ at the wall
GRADING = 4  # the power of the depth with which σ rises
_END_CELLS = (1 - 1j) * np.geomspace(0.1, 4, 5)  # times 1/k: complex cells that absorb at the strip's two ends
_HOLDING = 1e6  # on a diagonal of about 1, it holds a node to a given field and leaves enough digits for its current
_SHORTING = 1e14  # the same for a node in metal


class _Slices(NamedTuple):
    """A strip's slices from the inside outwards. Each lies between two rows of nodes, and the last ends on metal."""

    thickness: Complexes  # m
    weights: Complexes  # by its first row, its second and their coupling: the thickness in m over which each acts
    rows: Integers  # by those two rows: which of the strip's rows has their materials


def _layers(thickness: Complexes, row: int) -> _Slices:
    """Return absorbing layers as the fast solver has them: linear elements that are integrated at their middle."""
    return _Slices(thickness, np.tile(thickness / 4, (3, 1)), np.full((2, len(thickness)), row))


def _cells(count: int, last_row: int, cell: float, stretch: complex = 0) -> _Slices:
    """Return cells that are longer by `stretch` times the graded depth."""
    lengths = cell * (1 + stretch * (np.arange(2 * count + 1) / (2 * count)) ** GRADING + 0j)
    weights = np.array([lengths[:-1:2], lengths[2::2], np.zeros(count)]) / 2
    rows = np.append(np.arange(count), last_row)
    return _Slices(lengths[1::2], weights, np.array([rows[:-1], rows[1:]]))


def _around(segments: Complexes) -> Complexes:
    """Return for each node the sum of the segments (last axis) on its two sides."""
    return segments[..., :-1] + segments[..., 1:]


@dataclass(frozen=True)
class Strip:
    """Arrays are by row and line. The rows lie at depths of 0, 1, 2... cells; the last is what the scenario carries on.

    A line stands for all of gprMax's nodes between its two neighbours, each by its nearness.
    """

    places: Reals  # m along the side, by line
    cell: float  # m between the rows
    seen: int  # the cells that the scenario holds
    mean_index: float  # n̄, by which gprMax scales its absorber
    indices: tuple[float, float]  # the least and the largest refractive index that open space must take in
    electric: Reals  # mean rows of `electric_table`, on a third axis
    across: Reals  # the mean 1/μr of the cell behind each node
    along: Reals  # the mean 1/μr between each line and the next
    metal: Mask

    def first_line_at(self, places: Reals) -> "Strip":
        """Return the strip that is like this one's first line at each of these places."""
        first = np.zeros(len(places), dtype=int)
        electric, across, metal = self.electric[:, first], self.across[:, first], self.metal[:, first]
        return replace(
            self, places=places, electric=electric, across=across, along=self.along[:, first[1:]], metal=metal
        )

    def without_changes(self) -> "Strip":
        """Return the strip that is like this one's inner face at each depth."""
        first = np.zeros(len(self.metal), dtype=int)
        electric, across, metal = self.electric[first], self.across[first], self.metal[first]
        return replace(self, electric=electric, across=across, along=self.along[first], metal=metal)

    def _rows(self, permittivity: Complexes, k: complex) -> tuple[Complexes, Complexes]:
        """Return each row's operator along the side, as its diagonal and the entries after it; and each line's 1/μr."""
        ends = _END_CELLS / (abs(k) * self.mean_index)
        lengths = np.concatenate([ends[::-1], np.diff(self.places), ends])
        widths = _around(lengths) / 2
        lines = np.clip(np.arange(len(widths)) - (len(ends) - 1), 0, len(self.places) - 1)
        segments = np.clip(np.arange(len(lengths)) - len(ends), 0, len(self.places) - 2)
        stiffness = self.along[:, segments] / lengths
        diagonal = _around(stiffness) - k**2 * permittivity[:, lines] * widths
        diagonal += _SHORTING / self.cell * self.metal[:, lines]
        return np.stack([diagonal, -stiffness[:, 1:]]), self.across[:, lines] * widths

    def changes(self, fields: Complexes, frequencies: Complexes, taus: Sequence[float]) -> Complexes:
        """Return each line's part in the change of u by pair and frequency, from u by line, antenna and frequency.

        The antennas are the pairs' sources and then their receivers.
        """
        beyond = len(self.metal) - 1
        permittivities = self.electric @ electric_weights(taus, frequencies)
        free = np.flatnonzero(~self.metal[0])
        driven = free + len(_END_CELLS) - 1
        sources, receivers = np.split(fields.astype(complex), 2, axis=1)
        found = np.zeros(sources.shape, dtype=complex)
        waves = wavenumber(frequencies)
        fastest, slowest = self.indices
        layers = thicknesses(fastest * waves, slowest * np.abs(waves), float(np.ptp(self.places)), beyond * self.cell)
        for number, k in enumerate(waves):
            rows = self._rows(permittivities[..., number], k)
            inwards = _layers(layers[::-2, number], 0)  # every other one will do, as these only meet a second echo
            outwards = _layers(layers[:, number], beyond)
            stretch = DEEPEST_LOSS / (1j * k * self.cell * self.mean_index)
            ours = _factorise([inwards, _cells(self.seen, beyond, self.cell), outwards], *rows, driven, _HOLDING)
            theirs = _factorise([inwards, _cells(beyond, 0, self.cell, stretch)], *rows, driven)
            given = receivers[free, :, number]
            currents = ours.holding_currents(given)
            difference = theirs.field(currents) - (given - currents / _HOLDING)
            found[free, :, number] = sources[free, :, number] * ours.holding_currents(difference)
        return found


class _Factors(NamedTuple):
    """A strip's equations as LAPACK factorises them. Fields and currents are by driven node and antenna."""

    band: Complexes
    pivots: Integers
    width: int
    driven: Integers

    def field(self, currents: Complexes) -> Complexes:
        loads = np.zeros((len(self.pivots), currents.shape[1]), dtype=complex, order="F")
        loads[self.driven] = currents
        solution, _ = scipy.linalg.lapack.zgbtrs(self.band, self.width, self.width, loads, self.pivots)
        return np.asarray(solution[self.driven])

    def holding_currents(self, field: Complexes) -> Complexes:
        """Return the currents that give this field, from equations whose driven nodes are held."""
        return _HOLDING * (field - self.field(_HOLDING * field))


def _factorise(
    parts: Sequence[_Slices], operators: Complexes, across: Complexes, lines: Integers, holding: float = 0.0
) -> _Factors:
    """Return the equations of these slices, to be driven on these lines in the row behind the first part."""
    face = len(parts[0].thickness) - 1
    thickness, weights, rows = (np.concatenate(each, axis=-1) for each in zip(*parts, strict=True))
    stiffness = across[rows[0]] / thickness[:, None]
    own = weights[0, 1:, None] * operators[:, rows[0, 1:]] + weights[1, :-1, None] * operators[:, rows[1, :-1]]
    own[0] += stiffness[1:] + stiffness[:-1]
    own[0, face, lines] += holding
    coupling = weights[2, 1:, None] * operators[:, rows[0, 1:]]
    coupling[0] -= stiffness[1:]
    coupling[:, -1] = 0

    # The unknowns run through the rows first, which makes the matrix a narrow band.
    count, size = own.shape[1], own[0].size
    width = count + 1
    diagonals = [(0, own[0]), (1, coupling[0]), (count, own[1])]
    diagonals += [(count - 1, np.roll(coupling[1], 1, axis=0)), (count + 1, coupling[1])]
    band = np.zeros((3 * width + 1, size), dtype=complex, order="F")  # the first third is room for the factors
    for offset, entries in diagonals:
        values = entries.T.ravel()[: size - offset]
        band[2 * width - offset, offset:] = values
        band[2 * width + offset, : size - offset] = values
    factors, pivots, _ = scipy.linalg.lapack.zgbtrf(band, width, width, overwrite_ab=True)
    return _Factors(factors, pivots, width, lines * count + face)
