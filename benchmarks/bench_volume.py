"""The whole of `contactless-3d`, whose data come from the volume solver, against gprMax for those data alone."""

import json
import tempfile
from collections.abc import Iterator

from measuring import Row, gprbed

_POSITIONS = 1681
_ONE_POSITION = (
    "solver.name=gprmax",
    "solver.gprmax.cell=[0.025,0.025,0.0125]",
    "solver.gprmax.time_window=2.6e-8",
    "scan.path=[[1,1,1]]",
)


def rows() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        run = gprbed("run", "contactless-3d", "-o", f"{folder}/run")
        settings = [f"--set={setting}" for setting in _ONE_POSITION]
        one = gprbed("simulate", "contactless-3d", "-o", f"{folder}/one", "--json", *settings)
    scaled = _POSITIONS * one.seconds / json.loads(one.output)["provenance"][0]["runs"]
    yield run.row(
        "run contactless-3d", f"gprMax on coarse cells (1 of {_POSITIONS:,} positions sampled, scaled)", scaled
    )
