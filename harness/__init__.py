"""The names of the first release. `gprbed` offers them too, with all that has been added since."""

from typing import TYPE_CHECKING

from gprbed.geometries.base.lazy import on_first_use

if TYPE_CHECKING:
    from gprbed.geometries.base import GprbedError, GprbedWarning, InputError, InstrumentError, SolverError
    from gprbed.scenarios import Focusing, Processing, Scenario, Setup, load_scenario
    from gprbed.solvers.interface import Cost, Response
    from gprbed.solvers.jobs.job import Job

    from .chain.method import Context, Method
    from .chain.pipeline import run, simulate
    from .collection.generation import generate
    from .collection.reading import Collection, open_collection
    from .data import Estimate, LayerEstimate, Measurement, Survey, TargetEstimate
    from .files import Dataset, open_dataset, read_survey, write_dataset, write_survey
    from .functions.antenna_calibration import calibrate_antenna, calibrate_array, calibrate_plate
    from .functions.calibration import calibrate_sol, calibrate_solt
    from .functions.comparing import score_collection
    from .functions.inversion import invert_contrast
    from .functions.layers import invert_layers, invert_line
    from .functions.processing import process_bscan
    from .methods.calibration.antenna import FreeSpace
    from .methods.calibration.result import Calibration
    from .methods.imaging.born import born_image
    from .methods.imaging.bscan.focusing import focus_bscan
    from .methods.imaging.contactless.tomography import tomographic_image
    from .methods.imaging.image import Image
    from .scoring.score import Score
    from .testing.virtual_lab import VirtualLab, start_lab
else:
    __getattr__ = on_first_use(__name__)

__all__ = [
    "Calibration",
    "Collection",
    "Context",
    "Cost",
    "Dataset",
    "Estimate",
    "Focusing",
    "FreeSpace",
    "GprbedError",
    "GprbedWarning",
    "Image",
    "InputError",
    "InstrumentError",
    "Job",
    "LayerEstimate",
    "Measurement",
    "Method",
    "Processing",
    "Response",
    "Scenario",
    "Score",
    "Setup",
    "SolverError",
    "Survey",
    "TargetEstimate",
    "VirtualLab",
    "born_image",
    "calibrate_antenna",
    "calibrate_array",
    "calibrate_plate",
    "calibrate_sol",
    "calibrate_solt",
    "focus_bscan",
    "generate",
    "invert_contrast",
    "invert_layers",
    "invert_line",
    "load_scenario",
    "open_collection",
    "open_dataset",
    "process_bscan",
    "read_survey",
    "run",
    "score_collection",
    "simulate",
    "start_lab",
    "tomographic_image",
    "write_dataset",
    "write_survey",
]


def __dir__() -> list[str]:
    return __all__
