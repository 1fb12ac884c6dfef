"""What the methods of focusing share: each is a linear operator from traces to an image, with an adjoint."""

from abc import abstractmethod

import numpy as np
from scipy.sparse.linalg import LinearOperator

from gprbed.geometries.base import Complexes, Reals


class Migration(LinearOperator):
    """A real operator from the traces' samples to the signed image, both flattened.

    The traces run by position and time. The image runs as its array does: upwards, then along any y, then along x.
    """

    def __init__(self, traces: tuple[int, ...], pixels: tuple[int, ...]) -> None:
        self.traces, self.pixels = traces, pixels
        super().__init__(np.dtype(float), (int(np.prod(pixels)), int(np.prod(traces))))

    @abstractmethod
    def migrate(self, values: Reals) -> Complexes:
        """Return the analytic image by x, any y, and depth. Its real part is the signed image."""

    @abstractmethod
    def demigrate(self, signed: Reals) -> Reals:
        """Return the traces of a signed image by x, any y, and depth. It is the adjoint of that real part."""

    def _matvec(self, values: Reals) -> Reals:
        return self.migrate(values.reshape(self.traces)).real[..., ::-1].T.astype(float).ravel()

    def _rmatvec(self, signed: Reals) -> Reals:
        return self.demigrate(signed.reshape(self.pixels[::-1]).T[..., ::-1]).ravel()
