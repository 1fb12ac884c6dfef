"""An antenna as apertures: one that transmits, one that receives, and a face that sends each echo down again.

This is the near-field model of Lambot and André (2014), with the sources' weights tied to a few lengths.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from gprbed.geometries.base import Complexes, Mask, Reals
from gprbed.solvers.equivalent.model import Equivalent

from .apertures import Aperture, DipoleGrid, DownwardWaves

_STEPS = 4  # of Gauss-Newton, from a linear fit that is near the minimum already
_STRONGEST_LOOP = 0.9  # of an echo between the antenna and the plate; a passive antenna keeps it under 1
_RANK_CUTOFF = 1e-10  # share of the largest singular value under which one counts as rounding


class Paths(NamedTuple):
    """Reactions by way of the ground, by height and frequency."""

    direct: Complexes  # from the transmitter to the receiver
    by_face: Complexes  # from the transmitter to the face, times that from the face to the receiver
    loop: Complexes  # from the face to itself

    def rows(self, chosen: Mask) -> "Paths":
        return Paths(*(values[chosen] for values in self))


class Terms(NamedTuple):
    """By frequency."""

    own: Complexes
    gain: Complexes
    feedback: Complexes

    def echo(self, paths: Paths) -> Complexes:
        return self.gain * (paths.direct + self.feedback * paths.by_face / (1 - self.feedback * paths.loop))


def _solve(columns: list[Complexes], right: Complexes) -> Complexes:
    """Return the least-squares factors of columns by height and frequency, each by frequency."""
    matrix = np.stack(columns, axis=-1).swapaxes(0, 1)
    sizes = np.maximum(np.linalg.norm(matrix, axis=1), np.finfo(float).tiny)
    factors = np.linalg.pinv(matrix / sizes[:, None], rcond=_RANK_CUTOFF) @ right.T[..., None]
    return np.asarray((factors[..., 0] / sizes).T)


def fit_terms(paths: Paths, sweeps: Complexes, own: Complexes | None) -> Terms:
    """Return the terms that best explain sweeps by height and frequency. `own` is fitted too, if it is not known."""
    constant = [np.ones_like(sweeps)] if own is None else []
    known = sweeps.mean(axis=0) if own is None else own
    most = _STRONGEST_LOOP / np.abs(paths.loop).max(axis=0)

    def bounded(feedback: Complexes) -> Complexes:
        return np.asarray(feedback / np.maximum(1, np.abs(feedback) / most))

    echoes = sweeps - known
    gain, feedback, *offset = _solve([paths.direct, echoes * paths.by_face / paths.direct, *constant], echoes)
    terms = Terms(known + sum(offset), gain, bounded(feedback))
    for _ in range(_STEPS):
        by_gain = terms._replace(gain=np.ones_like(gain)).echo(paths)
        by_feedback = terms.gain * paths.by_face / (1 - terms.feedback * paths.loop) ** 2
        gain, feedback, *offset = _solve([by_gain, by_feedback, *constant], sweeps - terms.own - terms.echo(paths))
        terms = Terms(terms.own + sum(offset), terms.gain + gain, bounded(terms.feedback + feedback))
    return terms


@dataclass(frozen=True)
class Apertures:
    """The transmitter and the receiver are alike, and lie on either side of the face's middle or are one."""

    transmitter: Aperture
    receiver: Aperture
    face: Aperture

    @property
    def is_pair(self) -> bool:
        return self.transmitter != self.receiver

    @property
    def separation(self) -> float:
        return 2 * float(np.hypot(*self.receiver.middle[:2]))

    def paths(
        self, waves: DownwardWaves, heights: Reals, reflections: Complexes | None = None, to_itself: bool = False
    ) -> Paths:
        """Return the reactions over ground with these `reflections` of TE and TM waves, or over metal.

        They end at the receiver, or else `to_itself` at the transmitter.
        """
        own, face = self.transmitter.spectrum(waves), self.face.spectrum(waves)
        along_x, along_y = waves.horizontal
        half_x, half_y, _ = self.receiver.middle

        def reaction(products: Complexes, halves_apart: int) -> Complexes:
            shift = np.cos(halves_apart * half_x * along_x) * np.cos(halves_apart * half_y * along_y)
            by_wave = np.mean(products * shift, axis=-1) * (-1 if reflections is None else reflections)
            return waves.summed(by_wave.sum(axis=0), 2 * heights)

        return Paths(reaction(own * own, 0 if to_itself else 2), reaction(own * face, 1) ** 2, reaction(face * face, 0))

    def point_echoes(self, waves: DownwardWaves, depth: float, offsets: Reals) -> Complexes:
        """Return, but for a factor, the echo of a small body so many m below, by offset along x in m and frequency."""
        te, tm = self.transmitter.spectrum(waves)
        field = te * np.cos(waves.azimuths) + tm * waves.cosines[..., None] * np.sin(waves.azimuths)
        along_x, along_y = waves.horizontal

        def at_body(aperture: Aperture, offset: float) -> Complexes:
            x, y, _ = aperture.middle
            by_wave = np.mean(field * np.cos((offset - x) * along_x) * np.cos(y * along_y), axis=-1)
            return np.asarray(waves.summed(by_wave, np.array([depth]))[0])

        return np.array([at_body(self.transmitter, x) * at_body(self.receiver, x) for x in offsets])

    def equivalent(self, frequencies: Reals, terms: Terms, lowest: float) -> Equivalent:
        """Return them as dipoles, for heights from `lowest` m on. A pair's two ports get the same gain."""
        at_ports = [self.transmitter, self.receiver] if self.is_pair else [self.transmitter]
        nearest = lowest + min(self.transmitter.middle[2], self.face.middle[2])
        grid = DipoleGrid(frequencies, nearest)
        parts = [each.dipoles(grid) for each in (*at_ports, self.face)]
        shares = np.zeros((len(frequencies), 2 * len(parts), len(parts)), dtype=complex)
        for number, part in enumerate(parts):
            shares[:, 2 * number : 2 * number + 2, number] = part.shares
        ports, face = shares[..., :-1], shares[..., -1:]
        own = np.fliplr(np.eye(len(at_ports)))
        return Equivalent(
            points=np.vstack([part.points for part in parts]),
            directions=np.vstack([part.directions for part in parts]),
            patterns=block_diag(*(part.patterns for part in parts)),
            frequencies=frequencies,
            own=np.multiply.outer(terms.own, own),
            transmit=ports,
            receive=terms.gain[:, None, None] * ports,
            feedback=terms.feedback[:, None, None] * face * face.swapaxes(1, 2),
        )
