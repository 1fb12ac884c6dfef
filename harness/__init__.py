"""gprbed's public Python interface. Names load on first use, so that importing it is quick."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from gprbed.geometries.errors import GprbedError, GprbedWarning, InputError, InstrumentError, SolverError
    from gprbed.scenarios.loader import load_scenario
    from gprbed.scenarios.schema import Scenario, Setup
    from gprbed.scenarios.tables.focusing import Focusing
    from gprbed.scenarios.tables.processing import Processing
    from gprbed.solvers.interface import Cost, Response
    from gprbed.solvers.job import Job

    from .calibration.antenna import FreeSpace, calibrate_antenna
    from .calibration.array import calibrate_array
    from .calibration.plate import calibrate_plate
    from .calibration.sol import calibrate_sol
    from .collection.generation import generate
    from .collection.reading import open_collection
    from .collection.scoring import score_collection
    from .dataset import Dataset, open_dataset, write_dataset
    from .formats.files import read_survey, write_survey
    from .imaging.born import born_image
    from .imaging.bscan.focusing import focus_bscan
    from .imaging.contactless.tomography import tomographic_image
    from .inversion.contrast.invert import invert_contrast
    from .inversion.layers.invert import invert_layers, invert_line
    from .pipeline import run, simulate
    from .processing.chain import process_bscan
    from .results import Calibration, Estimate, LayerEstimate, Measurement, TargetEstimate
    from .scoring.score import Score
    from .survey import Survey
    from .testing.virtual_lab import VirtualLab, start_lab

__all__ = [
    "Calibration",
    "Cost",
    "Dataset",
    "Estimate",
    "Focusing",
    "FreeSpace",
    "GprbedError",
    "GprbedWarning",
    "InputError",
    "InstrumentError",
    "Job",
    "LayerEstimate",
    "Measurement",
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

_HOMES = {
    "gprbed.geometries.errors": ("GprbedError", "GprbedWarning", "InputError", "InstrumentError", "SolverError"),
    "gprbed.scenarios.loader": ("load_scenario",),
    "gprbed.scenarios.schema": ("Scenario", "Setup"),
    "gprbed.scenarios.tables.focusing": ("Focusing",),
    "gprbed.scenarios.tables.processing": ("Processing",),
    "gprbed.solvers.interface": ("Cost", "Response"),
    "gprbed.solvers.job": ("Job",),
    ".calibration.antenna": ("FreeSpace", "calibrate_antenna"),
    ".calibration.array": ("calibrate_array",),
    ".calibration.plate": ("calibrate_plate",),
    ".calibration.sol": ("calibrate_sol",),
    ".collection.generation": ("generate",),
    ".collection.reading": ("open_collection",),
    ".collection.scoring": ("score_collection",),
    ".dataset": ("Dataset", "open_dataset", "write_dataset"),
    ".formats.files": ("read_survey", "write_survey"),
    ".imaging.born": ("born_image",),
    ".imaging.bscan.focusing": ("focus_bscan",),
    ".imaging.contactless.tomography": ("tomographic_image",),
    ".inversion.contrast.invert": ("invert_contrast",),
    ".inversion.layers.invert": ("invert_layers", "invert_line"),
    ".pipeline": ("run", "simulate"),
    ".processing.chain": ("process_bscan",),
    ".results": ("Calibration", "Estimate", "LayerEstimate", "Measurement", "TargetEstimate"),
    ".scoring.score": ("Score",),
    ".survey": ("Survey",),
    ".testing.virtual_lab": ("VirtualLab", "start_lab"),
}


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(home, __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
