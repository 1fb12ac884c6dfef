"""The echo of weakly irregular ground, to first order in its contrast.

The reaction between two antennas changes by jωε0 ∫ δε E₁·E₂ dV, with their fields in the level layers. Nothing varies
along y, so that is a sum over axial wave numbers; along x it is a convolution, which gives all positions at once.
It is never gated: the ground is modelled only as far as the window reaches, and the gate's error on the surface's
strong echo would outweigh the late clutter.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import count, takewhile
from typing import NamedTuple

import numpy as np
from scipy import fft

from gprbed.geometries import electric_weights
from gprbed.geometries.base import C0, EPS0, Complexes, Integers, Reals, warn
from gprbed.scenarios import Scenario

from ...interface import Cost
from ...jobs.cache import Arrays
from ...jobs.job import Job
from ...jobs.tasks import one_thread
from ...layered.recursion import vertical_constant
from ...layered.stack import Stack
from ...layered.transmission import PlaneWaves
from .axial import Wavenumbers
from .weak_ground import Panel, WeakGround

# These two leave about 0.1% of the echo of a rough surface close under the antennas.
_FADED = 8.0  # nepers on its way down, from which a plane wave is left out
_AXIAL_STEP = 0.3  # of the trapezoidal rule on the path of `Wavenumbers`
_WEAKEST_PARITY = 1e-3  # of the stronger of the antennas' even and odd parts along y; a weaker one is left out
_MIRROR = np.array([1, -1, 1])
_SECONDS, _BYTES = 1e-6, 4e3  # for each contrast: of one core for each frequency and pair, and of memory


class PairEnd(NamedTuple):
    points: Reals  # m
    moments: Complexes  # A·m by frequency, dipole and axis


@dataclass(frozen=True)
class MovingPair:
    """A transmitter and a receiver that move together along x, and how far they are moved in m."""

    transmitter: PairEnd
    receiver: PairEnd
    shifts: Reals


def _axial_rule(ground: WeakGround, pair: MovingPair, stack: Stack, height: float) -> tuple[Complexes, Complexes]:
    """Return the positive axial wave numbers, and their weights. None is 0, where guided waves would have poles."""
    width = float(np.ptp(np.append(pair.transmitter.points[:, 1], pair.receiver.points[:, 1])))
    wavenumbers = stack.wavenumbers[:, 0]
    rule = Wavenumbers(wavenumbers[[np.abs(wavenumbers).argmin()]], C0 * ground.duration, width)
    nodes = (rule.at((number + 0.5) * _AXIAL_STEP, slice(None)) for number in count())
    most = np.hypot(abs(wavenumbers[0]), _FADED / height)
    kept = list(takewhile(lambda node: node[0].real < most, nodes))
    axial, slopes = np.hstack(kept)
    return axial, slopes * _AXIAL_STEP / np.pi


def _moment_spectra(dipoles: PairEnd, number: int, axial: Complexes, across: Reals, vertical: Complexes) -> Complexes:
    """Return the moments as plane waves at the surface: by parity along y, axis, axial and cross wave number."""
    x, y, z = dipoles.points.T
    moments = dipoles.moments[number].T[:, None]
    phases = np.exp(1j * np.outer(axial, y))
    own, mirrored = moments * phases, moments * _MIRROR[:, None, None] / phases
    parities = np.array([own + mirrored, own - mirrored]) / 2
    spectra = np.zeros((2, 3, *vertical.shape), dtype=complex)
    for height in np.unique(z):
        places, which = np.unique(x[z == height], return_inverse=True)  # few, as the dipoles stand on a lattice
        rows = parities[..., z == height] @ np.eye(len(places))[which]
        spectra += (rows @ np.exp(1j * np.outer(places, across))) * np.exp(-vertical * height)
    return spectra


class _Waves:
    """The plane waves exp(−j·across·x − j·axial·y) that both ends of a pair send down, at one frequency."""

    def __init__(self, ground: WeakGround, pair: MovingPair, number: int, frequency: float) -> None:
        self.ground = ground
        self.stack = stack = Stack.of(ground.media, -np.diff(ground.faces), np.array([frequency + 0j]))
        ends = pair.transmitter, pair.receiver
        self.height = min(float(end.points[:, 2].min()) for end in ends)
        self.axial, self.weights = _axial_rule(ground, pair, stack, self.height)
        most = int(np.hypot(abs(stack.wavenumbers[0, 0]), _FADED / self.height) * ground.period / (2 * np.pi))
        self.orders = np.arange(-most, most + 1)
        self.across = 2 * np.pi * self.orders / ground.period
        self.transverse = self.across**2 + self.axial[:, None] ** 2
        self.media = replace(stack, series=stack.series[..., None], shunt=stack.shunt[..., None])
        self.vertical = vertical_constant(self.media.series, self.media.shunt, self.transverse)

        moments = np.array([_moment_spectra(end, number, self.axial, self.across, self.vertical[0]) for end in ends])
        strengths = np.linalg.norm(moments.reshape(2, 2, -1), axis=2).prod(axis=0)
        kept = strengths >= _WEAKEST_PARITY * strengths.max()
        self.signs = np.array([1, -1])[kept]
        x, y, z = np.moveaxis(moments[:, kept], 2, 0)
        self._te = (self.axial[:, None] * x - self.across * y) / self.transverse
        self._tm = -(self.across * x + self.axial[:, None] * y) / self.transverse - 1j * z / self.vertical[0]
        self._amplitudes: dict[int, list[Complexes]] = {}

    def _in_medium(self, medium: int) -> list[Complexes]:
        """Return the wave that falls from a medium's top, and any that rises from its bottom, by axis first."""
        if medium not in self._amplitudes:
            lines = PlaneWaves(self.media, np.sqrt(self.transverse), 0, medium)
            axial, found = self.axial[:, None], []
            for face in range(1 + (medium < len(self.stack.interfaces))):
                te, tm = self._te * lines.te.transfer[1][face], self._tm * lines.tm.transfer[1][face]
                up = (-1) ** face * 1j * self.transverse * tm / self.vertical[medium]
                found.append(np.array([self.across * tm - axial * te, axial * tm + self.across * te, up], np.complex64))
            self._amplitudes[medium] = found
        return self._amplitudes[medium]

    def _reaching(self, panel: Panel) -> tuple[slice, slice]:
        """Return the axial and the cross wave numbers that have not faded at a panel."""
        fading = self.vertical[0].real * self.height
        fading -= self.vertical[1 : panel.medium + 1].real.min(axis=0) * panel.heights.max()
        rows, columns = np.nonzero(fading <= fading.min() + _FADED)
        return slice(rows.max() + 1), slice(columns.min(), columns.max() + 1)

    def _fields(self, panel: Panel, rows: slice, columns: slice) -> Complexes:
        """Return the fields' spectra by axis, end, parity, height, axial and cross wave number."""
        vertical = self.vertical[panel.medium, rows, columns].astype(np.complex64)
        waves = []
        for amplitude, face in zip(self._in_medium(panel.medium), self.ground.faces[panel.medium - 1 :], strict=False):
            distances = np.abs(panel.heights - face).astype(np.float32)[:, None, None]
            phases = distances * vertical.imag  # real functions take a fifth of the time of a complex exponential
            decay = np.exp(-distances * vertical.real) * (np.cos(phases) - 1j * np.sin(phases))
            waves.append(amplitude[..., None, rows, columns] * decay)
        return np.asarray(sum(waves[1:], waves[0]))

    def products(self, panel: Panel, by_axis: Complexes) -> Complexes:
        """Return ∫∫ E₁·E₂ exp(jpx) dx dy by height and wave number p of the contrasts, with a factor for each axis."""
        rows, columns = self._reaching(panel)
        orders, wanted = self.orders[columns], self.ground.orders
        reached = np.abs(wanted) <= 2 * orders.max()
        size = fft.next_fast_len(int(len(orders) + wanted[reached].max()))
        along_x = fft.fft(self._fields(panel, rows, columns), size)
        factors = np.multiply.outer(by_axis * _MIRROR, np.outer(self.signs, self.weights[rows])).astype(np.complex64)
        products = (factors[:, :, None, None] @ (along_x[:, 0] * along_x[:, 1])).sum(axis=(0, 1, 3))
        spectra = fft.ifft(products)[:, (wanted - 2 * orders[0]) % size]
        return np.asarray(spectra * reached / self.ground.period)


def _echo_spectrum(ground: WeakGround, panels: list[Panel], pair: MovingPair, task: tuple[int, float]) -> Complexes:
    """Return the Fourier coefficients along the scan of the echo, for a frequency's number and its value in Hz."""
    number, frequency = task
    waves = _Waves(ground, pair, number, frequency)
    weights = electric_weights(ground.scene.taus, np.array(frequency))
    spectrum = np.zeros(len(ground.orders), dtype=complex)
    for panel in panels:
        if panel.is_face:  # a bump is a thin sheet, across which the vertical field jumps
            above, below = (ground.media[panel.medium + side].permittivity(frequency) for side in (-1, 0))
            contrasts, by_axis = (below - above) * panel.spectra, np.array([1, 1, below / above])
        else:
            contrasts, by_axis = panel.spectra @ weights, np.ones(3, dtype=complex)
        spectrum += np.sum(contrasts * waves.products(panel, by_axis), axis=0)
    return np.asarray(2j * np.pi * frequency * EPS0 * spectrum)


def born_reactions(ground: WeakGround, pairs: Sequence[MovingPair], frequencies: Reals, job: Job) -> Complexes:
    """Return what the ground's irregularity adds to the reactions in V·A: by shift, pair after pair, and frequency."""

    def compute() -> Arrays:
        found = []
        with one_thread():
            panels = list(ground.panels())
            for pair in pairs:
                work = partial(_echo_spectrum, ground, panels, pair)
                spectra = job.map(work, list(enumerate(frequencies)), "first-order echoes", threads=True)
                phases = np.exp(2j * np.pi * np.outer(pair.shifts, ground.orders) / ground.period)
                found.append(phases @ np.transpose(spectra))
        return {"reactions": np.vstack(found)}

    return job.cached("fem-born", [ground, list(pairs), frequencies], compute)["reactions"]


def alike_but_for_x(rows: Reals) -> Iterator[Integers]:
    """Yield the numbers of the rows that are the same, as those of one pair are."""
    _, which = np.unique(np.round(rows, 9) + 0.0, axis=0, return_inverse=True)
    return (np.flatnonzero(which.ravel() == kind) for kind in range(which.max() + 1))


def with_born_cost(cost: Cost, ground: WeakGround | None, passes: int) -> Cost:
    """Return the mesh's cost with that of the first-order echo, for so many pairs times frequencies."""
    if ground is None:
        return cost
    seconds = cost.core_seconds + _SECONDS * ground.size * passes
    size = f"{cost.size}, with the ground's irregularity to first order"
    return Cost(size, seconds, max(cost.memory_bytes, _BYTES * ground.size))


def born_notes(ground: WeakGround, scenario: Scenario) -> dict[str, object]:
    """Return what a dataset says of the first-order echo, and warn where that may not hold."""
    frequencies = scenario.frequencies()
    doubts = list(ground.doubts(scenario.pulse.centre(frequencies) if scenario.pulse else float(frequencies.mean())))
    for doubt in doubts:
        warn(f"the ground's clutter may be far off, as {doubt}; leave out solver.fem.first_order")
    return {"first_order": {"doubts": doubts}}
