"""`invert waveform` on gprMax's crosshole survey with 1% noise, beside TIDE and DeepGPR on the same files."""

import shutil
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import h5py
import numpy as np
import xarray as xr
from crosshole_truth import map_error
from measuring import Row, command, gprbed
from waveform_rivals import rival_runs

MODEL = Path(__file__).parents[1] / "examples" / "gprmax" / "crosshole.in"
NOISE = 0.01  # of the survey's peak
QUICK = ("--effort", "0.5")


def _add_noise(folder: Path) -> None:
    random = np.random.default_rng(0)
    files = [h5py.File(path, "r+") for path in sorted(folder.glob("*.h5"))]
    traces = [receiver["Ez"] for file in files for receiver in file["rxs"].values()]
    peak = max(np.abs(trace[:]).max() for trace in traces)
    for trace in traces:
        trace[:] += NOISE * peak * random.normal(size=trace.shape)
    for file in files:
        file.close()


def rows() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as scratch:
        shots = Path(scratch, "shots")
        shots.mkdir()
        command(sys.executable, "-m", "gprMax", shutil.copy(MODEL, shots), "-n", 17, "--hide-progress-bars")
        _add_noise(shots)
        rivals = list(rival_runs(shots, noise=0.0))
        for flags in ((), QUICK):
            output = Path(scratch, f"map{len(flags)}")
            usage = gprbed("invert", "waveform", shots, "-o", output, *flags)
            maps = xr.load_dataset(output / "map.nc")
            error = map_error(maps["eps_r"].values, maps["x"].values, maps["y"].values)
            name = f"`{' '.join(['invert waveform', *flags])}` to a map error of {error:.2f}"
            for rival in rivals:
                yield usage.row(
                    name, f"{rival.name} to {rival.map_error:.2f}, in {rival.gradients} gradients", rival.seconds
                )
            if not rivals:
                yield usage.row(name)
