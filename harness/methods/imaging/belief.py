"""Whether the ground that an image was made for is the one that the scan shows."""

import numpy as np

from gprbed.harness.data import Survey
from gprbed.harness.numerics.noise import Misfit, noise_rms, rms
from gprbed.scenarios import Setup
from gprbed.solvers.fem.layouts import NO_POINTS
from gprbed.solvers.fem.scan import solve_scan
from gprbed.solvers.fem.solver import problem_key
from gprbed.solvers.jobs.cache import Arrays
from gprbed.solvers.jobs.job import Job

from .born import scan_model
from .line_currents import scan_over_section

_FREQUENCIES = 5  # that are compared, spread over the band; each costs a solution of the empty scene
_TOLERATED = 0.08  # of the response: in the sandbox, a permittivity that is 1% off, which moves a pipe by 5 mm


def ground_doubts(survey: Survey, setup: Setup, job: Job) -> list[str]:
    """Compare the mean of the empty scan, or else of the scan itself, with the model of the believed ground."""
    steps = np.unique(np.linspace(0, len(survey.frequencies) - 1, _FREQUENCIES).astype(int))
    section, equivalent = scan_model(setup, survey, job)
    scenario = section.without_irregularities().as_scenario()
    band = survey.frequencies[steps]

    def solve() -> Arrays:
        if equivalent:
            return {"s": scan_over_section(equivalent.at(band), scenario, job)}
        return {"s": solve_scan(scenario, band, NO_POINTS, job)[0].responses[..., 0, 0]}

    modelled = job.cached("empty-scan", [problem_key(scenario), band, equivalent], solve)["s"]
    seen = (survey.total if survey.background is None else survey.background)[..., 0, 0]
    left = (seen[:, steps] - modelled).mean(axis=0)
    noise = noise_rms(seen - seen.mean(axis=0)) / np.sqrt(len(seen))
    misfit = Misfit(rms(left), noise, rms(modelled))
    if misfit.is_within(_TOLERATED):
        return []
    return [
        f"the scan is {misfit.residual / misfit.signal:.0%} off the believed ground, so the image is misplaced; check"
        " the permittivity, the antenna's height and the calibration, or let `invert contrast` fit the first two"
    ]
