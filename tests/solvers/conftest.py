from itertools import permutations, product

import numpy as np
import pytest

_POINTS = {"box": 2, "plate": 2, "cylinder": 2, "cone": 2, "sphere": 1}  # with which each shape's words begin


class TurnedModel:
    """One of the 24 ways to turn a gprMax model without mirroring it. Each antenna keeps its place on the Yee grid."""

    def __init__(self, rotation):
        self.rotation = rotation

    def points(self, points, size):
        return (points - size / 2) @ self.rotation.T + np.abs(self.rotation) @ size / 2

    def axis(self, name):
        return "xyz"[np.abs(self.rotation[:, "xyz".index(name)]).argmax()]

    def _node(self, words, component, size, cell):
        def shift(name):
            along = np.eye(3)["xyz".index(name[1])]
            return (along if name[0] == "E" else 1 - along) / 2

        point = self.points(np.array(words, float) + shift(component) * cell, size)
        return point - shift(component[0] + self.axis(component[1])) * (np.abs(self.rotation) @ cell)

    def _words(self, name, words, size, cell):
        if name in ("domain", "dx_dy_dz"):
            return np.abs(self.rotation) @ np.array(words, float)
        if name in ("src_steps", "rx_steps"):
            return self.rotation @ np.array(words, float)
        if name == "hertzian_dipole":
            return [self.axis(words[0]), *self._node(words[1:4], f"E{words[0]}", size, cell), *words[4:]]
        if name == "rx" and words[4:]:
            return [*self._node(words[:3], words[4], size, cell), words[3], words[4][0] + self.axis(words[4][1])]
        count = 3 * (_POINTS | {"rx": 1}).get(name, 0)
        points = self.points(np.array(words[:count], float).reshape(-1, 3), size)
        return [*(np.sort(points, axis=0) if name in ("box", "plate") else points).ravel(), *words[count:]]

    def text(self, text):
        commands = [(line.split()[0][1:-1], line.split()[1:]) for line in text.splitlines()]
        size, cell = (np.array(dict(commands)[name], float) for name in ("domain", "dx_dy_dz"))
        lines = []
        for name, words in commands:
            turned = self._words(name, words, size, cell)
            lines.append(f"#{name}: " + " ".join(w if isinstance(w, str) else str(round(w, 9) + 0.0) for w in turned))
        return "\n".join(lines) + "\n"


@pytest.fixture(scope="session")
def orientations():
    """The 24 turns of a model, the first of which leaves it as it is."""
    signed = [
        np.eye(3)[list(order)] * signs for order in permutations(range(3)) for signs in product((1, -1), repeat=3)
    ]
    return [TurnedModel(rotation) for rotation in signed if np.linalg.det(rotation) > 0]
