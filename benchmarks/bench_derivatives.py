"""A forward run of the model on pixels, against a gradient, which includes its own forward run."""

from collections.abc import Iterator

import numpy as np
from measuring import Row, timed

import gprbed as gb

_MOST_RATIO = 2.5
_REPEATS = 2


def _row(name: str, forward: gb.ForwardModel, shape: tuple[int, int], eps_r: float, sigma: float) -> Row:
    ground = eps_r * np.random.default_rng(0).uniform(0.9, 1.1, shape), np.full(shape, sigma)
    residuals = forward(*ground).ravel().view(float)  # the first call also solves the uniform medium
    times = [
        (timed(lambda: forward(*ground)), timed(lambda: forward.jacobian(*ground).T @ residuals))
        for _ in range(_REPEATS)
    ]
    run, gradient = np.min(times, axis=0).tolist()
    return Row(f"{name}: a forward run", run, None, f"a gradient (at most {_MOST_RATIO} times as long)", gradient)


def rows() -> Iterator[Row]:
    x, y = np.arange(-0.4975, 0.5, 0.005), np.arange(-0.4975, 0.0, 0.005)
    for name, direction in (("TM", (0, 1, 0)), ("TE", (1, 0, 0))):
        radar = gb.Radar(gb.LineSource(height=0.01, offset=0.06, direction=direction), gb.Ricker(1e9), window=8e-9)
        forward = radar.forward_model(np.linspace(-0.4, 0.4, 81), x=x, y=y)
        yield _row(f"81 traces over 200 × 100 pixels, {name}", forward, (len(x), len(y)), 6.0, 0.005)

    x, y = np.arange(0.55, 6.5, 0.1), np.arange(0.55, 9.5, 0.1)
    gather = gb.Gather(layout="fixed", x=6.0, y=tuple(np.linspace(1, 9, 33)))
    band = gb.Sweep(start=5e7, stop=1.1e8, points=4)
    radars = {
        "traces, TM": gb.Radar(gb.LineSource(), gb.Ricker(1e8), window=115e-9, gather=gather),
        "4 frequencies, TM": gb.Radar(gb.LineSource(), sweep=band, gather=gather),
        "4 frequencies, 2.5-D": gb.Radar(gb.Dipole(direction=(0, 0, 1)), sweep=band, gather=gather),
    }
    for name, radar in radars.items():
        forward = radar.forward_model(1.0, height=np.linspace(1, 9, 17), x=x, y=y, medium=None, max_eps_r=12.0)
        yield _row(f"17 × 33 crosshole pairs over 60 × 90 pixels, {name}", forward, (len(x), len(y)), 9.0, 0.002)
