"""A scene states its dimension and its symmetry without an antenna."""

import pytest

import gprbed as gb

ALONG_Y = gb.Cylinder(centre=(0.0, 0.0, -0.2), radius=0.02, material="metal")
SLOPING = gb.Layer("sand", 0.1, variation=((0.0, 0.0), (1.0, 0.05)))


@pytest.mark.parametrize(
    ("scene", "dimensions", "symmetry"),
    [
        ({"ground": [gb.Layer("sand", 0.1), gb.Layer("concrete")]}, None, "layers"),
        ({"ground": [SLOPING, gb.Layer("concrete")]}, None, "uniform along y"),
        (
            {"ground": gb.Layer("sand", 0.2), "box": gb.GroundBox(width=1.0, length=0.5, wall=0.01, material="wood")},
            None,
            "general",
        ),
        ({"tank": gb.Tank(radius=0.3)}, 2, "uniform along y"),
        ({"ground": "sand", "targets": [ALONG_Y.replace(centre=(0.0, -0.2))]}, 2, "uniform along y"),
        ({"ground": "sand", "targets": [ALONG_Y]}, 3, "uniform along y"),
        ({"ground": "sand", "targets": [ALONG_Y.replace(axis="x")]}, 3, "general"),
        ({"ground": "sand", "targets": [ALONG_Y.replace(length=1.0)]}, 3, "general"),
    ],
)
def test_a_scene_knows_what_it_depends_on(scene, dimensions, symmetry):
    built = gb.Scene(**scene)
    assert (built.dimensions, built.symmetry) == (dimensions, symmetry)
