"""The errors between a VNA and a device of any number of ports: 3 terms for one port, 12 for two."""

from dataclasses import dataclass

import numpy as np

from gprbed.geometries.base import Complexes
from gprbed.harness.numerics.three_term import ThreeTerm


@dataclass(frozen=True)
class ErrorBox:
    """Three arrays by frequency, receiving port and driving port."""

    leakage: Complexes  # directivity on the diagonal, isolation off it
    tracking: Complexes  # reflection tracking on the diagonal, transmission tracking off it
    match: Complexes  # source match on the diagonal, load match off it

    def port(self, index: int) -> ThreeTerm:
        """Return the one-port terms of a port, counted from 0."""
        return ThreeTerm(*(terms[:, index, index] for terms in (self.leakage, self.tracking, self.match)))

    def embed(self, device: Complexes) -> Complexes:
        """Return what the VNA reads from S-matrices whose last axes are frequency, receiver and transmitter."""
        ports = device.shape[-1]
        if ports == 1:
            return ThreeTerm(self.leakage, self.tracking, self.match).embed(device)
        if not self.match.any():
            return self.leakage + self.tracking * device
        # With port j driving, the waves b that leave the device obey b = S (e_j + match_j · b).
        waves = [
            np.linalg.solve(np.eye(ports) - device * self.match[:, None, :, j], device[..., [j]]) for j in range(ports)
        ]
        return self.leakage + self.tracking * np.concatenate(waves, axis=-1)

    def twelve_terms(self) -> dict[str, Complexes]:
        """Return the terms of ports 1 and 2 under scikit-rf's names."""
        terms: dict[str, Complexes] = {}
        for way, near, far in (("forward", 0, 1), ("reverse", 1, 0)):
            terms |= {
                f"{way} directivity": self.leakage[:, near, near],
                f"{way} reflection tracking": self.tracking[:, near, near],
                f"{way} source match": self.match[:, near, near],
                f"{way} isolation": self.leakage[:, far, near],
                f"{way} transmission tracking": self.tracking[:, far, near],
                f"{way} load match": self.match[:, far, near],
            }
        return {name: values.copy() for name, values in terms.items()}
