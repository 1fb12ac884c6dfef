"""Layer inversion: every method and SciPy's differential evolution, on the same media and the same compiled model."""

import tempfile
import time
from functools import partial
from itertools import islice
from pathlib import Path

import numpy as np
from measuring import Row, gprbed
from scipy.optimize import differential_evolution

from gprbed.geometries.base.seeds import stream
from gprbed.harness.data.survey import Survey
from gprbed.harness.files.formats.touchstone import write_touchstone
from gprbed.harness.methods.inversion.layers.observation import observe_ground
from gprbed.harness.methods.inversion.layers.search import best_fit, build_problem
from gprbed.harness.verification.layer_media import BAND, OPAQUE_DB, PAVEMENT, random_media

MEDIA = 5
METHODS = ("growth", "stripping", "annealing", "adaptive-annealing", "mlsl", "mlsl-ars")


def evolve(data, layers):
    """SciPy's defaults, but with each generation in one compiled call and our final descent, which both favour it."""
    problem = build_problem(data, PAVEMENT, layers)
    found = differential_evolution(
        lambda fractions: problem.costs(problem.space.at_fractions(fractions.T)),
        [(0, 1)] * len(problem.space.box.free),
        rng=np.random.default_rng(0),
        vectorized=True,
        updating="deferred",
        polish=False,
    )
    return problem.minimum_from(problem.space.at_fractions(found.x)).values


def search(method, data, layers):
    return best_fit(data, PAVEMENT.replace(count=layers, method=method, effort=_effort(method)), stream(0)).values


def _effort(method):
    return 0.3 if "annealing" in method else 1.0  # the 150,000 evaluations of example 4.2 in Nakhkash (1999)


def trial(solve, layers):
    """Return the mean time, and how many media are recovered to 0.1%."""
    media = list(islice(random_media(layers, PAVEMENT, OPAQUE_DB), MEDIA))
    cases = [(medium, observe_ground(BAND, medium.reflection())) for medium in media]
    start = time.perf_counter()
    solved = sum(medium.error(solve(data, layers)) < 1e-3 for medium, data in cases)
    return (time.perf_counter() - start) / MEDIA, solved


def whole_command():
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "medium.s1p"
        medium = next(random_media(3, PAVEMENT, OPAQUE_DB))
        write_touchstone(Survey.from_spectra([medium.reflection()], [0.0], BAND), path)
        bounds = ("--eps-r", "1:25", "--sigma", "0:0.2", "--thickness", "0.01:0.25")
        return gprbed("invert", "layers", path, "--layers", 3, *bounds, "--json")


def rows():
    for method in METHODS:  # compile
        best_fit(observe_ground(BAND, 0 * BAND - 0.5), PAVEMENT.replace(count=2, method=method, effort=0.01), stream(0))
    for layers in (3, 4):
        baseline_seconds, baseline_solved = trial(evolve, layers)
        baseline = f"differential_evolution: {baseline_solved} of {MEDIA} solved"
        for method in METHODS:
            seconds, solved = trial(partial(search, method), layers)
            name = f"{layers} layers, {method} at effort {_effort(method):g}: {solved} of {MEDIA} solved"
            yield Row(name, seconds, None, baseline, baseline_seconds)
    yield whole_command().row("invert layers --layers 3")
