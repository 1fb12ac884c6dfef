"""Independent random streams that all follow from one seed."""

import hashlib

import numpy as np


def stream(seed: int, *labels: str | int) -> np.random.Generator:
    """Return the generator named by `labels`: the same in any process, whatever else has been drawn."""
    name = repr([str(label) for label in (seed, *labels)])
    digest = hashlib.sha256(name.encode()).digest()
    return np.random.default_rng(int.from_bytes(digest[:16], "little"))
