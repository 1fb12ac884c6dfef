import pytest

# A short line over a pipe, which finite elements solve in a few seconds.
PIPE = """
extends = "buried-cylinder"
scan.x = { start = -0.36, stop = 0.44, step = 0.05 }
sweep = { start = 2e8, stop = 1e9, points = 17 }
solver = { name = "fem", fem = { refinement = 0.5 } }
targets.pipe.centre = [0.05, -0.25]
"""


@pytest.fixture
def pipe(tmp_path):
    (tmp_path / "pipe.toml").write_text(PIPE)
    return tmp_path / "pipe.toml"
