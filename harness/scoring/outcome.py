"""All that a run made, and the metrics that any image or estimate gets."""

from dataclasses import dataclass, replace
from functools import cached_property

import xarray as xr

from gprbed.harness.data import Estimate, Measurement, Survey
from gprbed.harness.methods.calibration.result import Calibration
from gprbed.harness.methods.imaging.image import Image, find_targets
from gprbed.scenarios import Scenario
from gprbed.solvers.jobs.job import Job

from .maps import map_metrics
from .matching import real_targets
from .metrics import target_metrics

IMAGE_METRICS = {"image_error_m": "distance from a target's centre to where the image alone puts it; the worst target"}


@dataclass(frozen=True)
class Outcome:
    """All that a run made, truth included. Only scoring and the report see it."""

    scenario: Scenario
    ideal: Survey
    measurement: Measurement
    true_terms: xr.Dataset
    calibration: Calibration
    processed: Survey
    imaged: Image | None
    estimate: Estimate
    whole_calibration: Calibration | None = None  # of a pair on two ports, of which all the rest hold S21

    @property
    def image(self) -> xr.DataArray | None:
        """Real strength on the coordinates x, y and, in 3-D, z, in m."""
        return None if self.imaged is None else self.imaged.array

    @cached_property
    def shown(self) -> Estimate:
        """The targets that the imaging method found, whatever the inversion made of it."""
        return find_targets(self.imaged, self.scenario.setup())


def image_scores(outcome: Outcome, job: Job) -> dict[str, float]:
    scenario = outcome.scenario
    image_alone = None if outcome.imaged is None else replace(outcome.imaged, found=None, examination=None)
    spots = find_targets(image_alone, scenario.setup())
    if outcome.imaged is None or not real_targets(scenario):
        return {}
    is_placed = all(
        len(spot.centre) in (scenario.scene_dimensions, scenario.dimensions) for spot in spots.targets or ()
    )
    return {"image_error_m": target_metrics(spots, scenario)["position_error_m"]} if is_placed else {}


def target_scores(outcome: Outcome, job: Job) -> dict[str, float]:
    return target_metrics(outcome.estimate, outcome.scenario) | map_metrics(outcome.estimate.arrays, outcome.scenario)
