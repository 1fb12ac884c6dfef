"""What round bodies add to a scan, with all waves between them and the ground's faces, and its exact derivatives."""

from collections.abc import Sequence
from functools import lru_cache
from itertools import combinations

import numpy as np
from scipy.linalg import block_diag

from gprbed.geometries.base import Complexes, Reals
from gprbed.solvers.exact.harmonics import hankel, reciprocal, translation

from ..surroundings import BackgroundField
from .bodies import Body, highest_order, scattering

_TABLE = 2000  # distances at which H0 and H1 are kept without their phase


def _summed(by_order: Complexes, values: Complexes) -> Complexes:
    return np.asarray((by_order[:, None] @ values)[:, 0])


class Series:
    """Each position of the scan is one transmitter and one receiver of the surroundings."""

    def __init__(self, around: BackgroundField) -> None:
        assert around.echo is not None
        self.around, self.k, self.count = around, around.k, around.transmitters.shape[-1]
        self._loads = np.concatenate([around.transmitters, around.receivers, around.echo], axis=-1)
        self._distances = np.geomspace(1e-2 / abs(self.k[-1]), 2 * np.ptp(around.poles, axis=0).sum(), _TABLE)
        arguments = np.outer(self._distances, self.k)
        self._table = np.array([hankel(order, arguments) * np.exp(1j * arguments) for order in (0, 1)])
        self._solved = lru_cache(maxsize=4)(self._solve)
        self._about = lru_cache(maxsize=64)(self._expanded)
        host_k = around.host.wavenumber(around.frequencies)  # a body has no contrast in what only stands for spreading
        self._scattering = lru_cache(maxsize=64)(
            lambda body: scattering(body, host_k, around.frequencies, highest_order(body, self.k) + 1)
        )

    def pole_waves(self, centres: Reals, order: int) -> Complexes:
        """Return the poles' regular coefficients about each centre, by frequency, centre, order and pole."""
        offsets = (self.around.poles - centres[:, None]) @ [1, -1j]
        distances = np.clip(np.abs(offsets), self._distances[0], self._distances[-2])
        place = np.log(distances / self._distances[0]) / np.log(self._distances[1] / self._distances[0])
        below, share = place.astype(int), (place % 1)[..., None]
        arguments = distances[..., None] * self.k
        table = list(
            (self._table[:, below] * (1 - share) + self._table[:, below + 1] * share) * np.exp(-1j * arguments)
        )
        for n in range(1, order):
            table.append(2 * n / arguments * table[n] - table[n - 1])
        turn, waves = (
            offsets / np.abs(offsets),
            np.empty((len(self.k), len(centres), 2 * order + 1, offsets.shape[1]), complex),
        )
        for n, radial in enumerate(np.moveaxis(np.array(table[: order + 1]), -1, 1)):
            waves[:, :, order + n], waves[:, :, order - n] = radial * turn**n, radial * (-turn.conj()) ** n
        return waves

    def _expanded(self, centre: tuple[float, float], order: int) -> tuple[Complexes, Complexes]:
        waves = self.pole_waves(np.array([centre]), order)[:, 0]
        return waves @ self._loads, reciprocal(waves)

    def solve(self, bodies: Sequence[Body]) -> tuple[Complexes, list[Complexes]]:
        """Return the echo by frequency and position, and its derivative by each unknown of each body."""
        return self._solved(tuple(bodies))

    def _solve(self, bodies: Sequence[Body]) -> tuple[Complexes, list[Complexes]]:
        if not bodies:
            return np.zeros((len(self.k), self.count), dtype=complex), []
        own = [self._scattering(body.changed(x=0.0, y=0.0)) for body in bodies]
        orders = [diagonal.shape[1] // 2 for diagonal, _ in own]
        loads, returns = zip(*map(self._about, (body.centre for body in bodies), orders), strict=True)
        arriving, echo = np.split(np.concatenate(loads, axis=1), [2 * self.count], axis=-1)
        coupling, ends = echo @ np.concatenate(returns, axis=-1), np.cumsum([2 * order + 1 for order in orders])
        blocks = [slice(end - 2 * order - 1, end) for order, end in zip(orders, ends, strict=True)]
        for one, other in combinations(range(len(bodies)), 2):
            shift = np.subtract(bodies[one].centre, bodies[other].centre) + 1e-9
            across = translation(self.k, shift, orders[one], orders[other], outgoing=True)
            coupling[:, blocks[one], blocks[other]] += across
            coupling[:, blocks[other], blocks[one]] += reciprocal(reciprocal(across)).swapaxes(1, 2)
        # The last order only serves the derivatives by the centre, which couple neighbouring orders.
        kept = np.concatenate([np.abs(np.arange(-order, order + 1)) < order for order in orders])
        diagonal = np.hstack([values for values, _ in own]) * kept
        exciting = np.linalg.solve(np.eye(ends[-1]) - coupling * diagonal[:, None], arriving)
        mirror = block_diag(*(reciprocal(np.eye(2 * order + 1)).T for order in orders))
        sent, heard = exciting[..., : self.count], mirror @ exciting[..., self.count :]
        total = _summed(diagonal, sent * (mirror @ arriving[..., self.count :]))
        rows = []
        for body, (_, by), block in zip(bodies, own, blocks, strict=True):
            a, b, t = sent[:, block], heard[:, block], diagonal[:, block][:, 1:-1]
            up, down = a[:, 2:] * b[:, 1:-1] - a[:, 1:-1] * b[:, :-2], a[:, :-2] * b[:, 1:-1] - a[:, 1:-1] * b[:, 2:]
            rows += [self.k[:, None] / 2 * _summed(t, way) for way in (up - down, 1j * (up + down))]
            rows += [_summed(by[name][:, 1:-1], (a * b)[:, 1:-1]) for name in body.unknowns[2:]]
        return total, rows
