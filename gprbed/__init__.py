"""A ground-penetrating-radar laboratory in software. Units are SI, and the last coordinate points up from the surface.

Each name loads when it is first used, so that importing gprbed is quick.

Examples
--------
>>> import gprbed as gb
>>> bar = gb.Cylinder(centre=(0.0, -0.2), radius=0.02, material=gb.METAL)
>>> radar = gb.Radar(gb.LineSource(height=0.01, offset=0.06), gb.Ricker(1e9), window=8e-9)
>>> survey = radar.scan(gb.Scene(ground=gb.Material(eps_r=6.0), targets=[bar]), x=[-0.1, 0.0, 0.1])
>>> len(survey.total)
3
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING

from .geometries.base.lazy import on_first_use
from .geometries.base.showing import show_by

__version__ = "0.2.0"

if TYPE_CHECKING:
    from .geometries import (
        AIR,
        METAL,
        Antenna,
        Bowtie,
        Box,
        Commercial,
        Cylinder,
        DebyePole,
        Dipole,
        Drawn,
        Edges,
        Fitted,
        GroundBox,
        Heterogeneity,
        Layer,
        LineSource,
        Material,
        Pipe,
        PlaneWave,
        Plate,
        Polygon,
        Ring,
        Roughness,
        Sphere,
        Stones,
        Tank,
        Waveguide,
        Wire,
    )
    from .geometries.base import GprbedError, GprbedWarning, InputError, InstrumentError, SolverError
    from .geometries.soils import Crim, Peplinski, Topp
    from .harness.chain.method import Context, Method
    from .harness.chain.pipeline import run, simulate
    from .harness.chain.radar import Radar
    from .harness.collection.generation import generate
    from .harness.collection.reading import Collection, open_collection
    from .harness.data import Estimate, LayerEstimate, Measurement, Survey, TargetEstimate, TargetIntervals
    from .harness.files import Dataset, open_dataset, read_survey, write_dataset, write_scenario, write_survey
    from .harness.functions.acquiring import acquire
    from .harness.functions.antenna_calibration import calibrate_antenna, calibrate_array, calibrate_plate
    from .harness.functions.antennas import fit_antenna, make_antenna
    from .harness.functions.cache import clear_cache, describe_cache, limit_cache
    from .harness.functions.calibration import calibrate, calibrate_sol, calibrate_solt
    from .harness.functions.comparing import score_collection
    from .harness.functions.echoes import TargetEcho, describe_echoes, record_bscan
    from .harness.functions.files import convert_data, describe_data
    from .harness.functions.film import Film, film_wave, map_permittivity
    from .harness.functions.imaging import find_targets
    from .harness.functions.inversion import invert, invert_contrast, invert_guide
    from .harness.functions.layers import invert_layers, invert_line
    from .harness.functions.methods import list_methods
    from .harness.functions.models import convert_model, simulate_models
    from .harness.functions.pattern import measure_pattern
    from .harness.functions.planning import plan_survey
    from .harness.functions.processing import process_bscan
    from .harness.functions.programs import write_program
    from .harness.functions.samples import export_training, extract_sample
    from .harness.functions.scenarios import describe_scenario, export_field, export_input
    from .harness.functions.scoring import compare_calibrations, score_results
    from .harness.functions.starting import list_scenarios, new_scenario
    from .harness.functions.verifying import verify
    from .harness.functions.waveform import invert_waveform
    from .harness.methods.calibration.antenna import FreeSpace
    from .harness.methods.calibration.result import Calibration
    from .harness.methods.imaging.born import born_image
    from .harness.methods.imaging.bscan.focusing import focus_bscan, migration_operator
    from .harness.methods.imaging.contactless.tomography import tomographic_image
    from .harness.methods.imaging.image import Image
    from .harness.methods.processing.steps import as_bscan
    from .harness.report.display import plot
    from .harness.scoring.score import Score
    from .harness.testing.virtual_lab import VirtualLab, start_lab
    from .harness.workbench.running import Workbench, start_workbench
    from .scenarios import (
        FemSettings,
        Focusing,
        Gather,
        Gaussian,
        GprmaxSettings,
        Monocycle,
        Processing,
        Pulse,
        Ricker,
        Scenario,
        Scene,
        Setup,
        SolverSettings,
        Sweep,
        load_scenario,
    )
    from .scenarios.limits import no_limits
    from .scenarios.loader import only_within
    from .solvers.derivatives.model import ForwardModel
    from .solvers.interface import Cost, Response
    from .solvers.jobs.job import Job
else:
    __getattr__ = on_first_use(__name__)

__all__ = [
    "AIR",
    "METAL",
    "Antenna",
    "Bowtie",
    "Box",
    "Calibration",
    "Collection",
    "Commercial",
    "Context",
    "Cost",
    "Crim",
    "Cylinder",
    "Dataset",
    "DebyePole",
    "Dipole",
    "Drawn",
    "Edges",
    "Estimate",
    "FemSettings",
    "Film",
    "Fitted",
    "Focusing",
    "ForwardModel",
    "FreeSpace",
    "Gather",
    "Gaussian",
    "GprbedError",
    "GprbedWarning",
    "GprmaxSettings",
    "GroundBox",
    "Heterogeneity",
    "Image",
    "InputError",
    "InstrumentError",
    "Job",
    "Layer",
    "LayerEstimate",
    "LineSource",
    "Material",
    "Measurement",
    "Method",
    "Monocycle",
    "Peplinski",
    "Pipe",
    "PlaneWave",
    "Plate",
    "Polygon",
    "Processing",
    "Pulse",
    "Radar",
    "Response",
    "Ricker",
    "Ring",
    "Roughness",
    "Scenario",
    "Scene",
    "Score",
    "Setup",
    "SolverError",
    "SolverSettings",
    "Sphere",
    "Stones",
    "Survey",
    "Sweep",
    "Tank",
    "TargetEcho",
    "TargetEstimate",
    "TargetIntervals",
    "Topp",
    "VirtualLab",
    "Waveguide",
    "Wire",
    "Workbench",
    "acquire",
    "as_bscan",
    "born_image",
    "calibrate",
    "calibrate_antenna",
    "calibrate_array",
    "calibrate_plate",
    "calibrate_sol",
    "calibrate_solt",
    "clear_cache",
    "compare_calibrations",
    "convert_data",
    "convert_model",
    "describe_cache",
    "describe_data",
    "describe_echoes",
    "describe_scenario",
    "export_field",
    "export_input",
    "export_training",
    "extract_sample",
    "film_wave",
    "find_targets",
    "fit_antenna",
    "focus_bscan",
    "generate",
    "invert",
    "invert_contrast",
    "invert_guide",
    "invert_layers",
    "invert_line",
    "invert_waveform",
    "limit_cache",
    "list_methods",
    "list_scenarios",
    "load_scenario",
    "make_antenna",
    "map_permittivity",
    "measure_pattern",
    "migration_operator",
    "new_scenario",
    "no_limits",
    "only_within",
    "open_collection",
    "open_dataset",
    "plan_survey",
    "plot",
    "process_bscan",
    "read_survey",
    "record_bscan",
    "run",
    "score_collection",
    "score_results",
    "simulate",
    "simulate_models",
    "start_lab",
    "start_workbench",
    "tomographic_image",
    "verify",
    "write_dataset",
    "write_program",
    "write_scenario",
    "write_survey",
]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


show_by(lambda: _import_module("gprbed.harness.report.display"))
