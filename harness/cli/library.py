"""All that the commands call. Each name loads when it is first used, so that help stays quick."""

from typing import TYPE_CHECKING

from gprbed.geometries.base.lazy import on_first_use

if TYPE_CHECKING:
    from gprbed.harness.chain.pipeline import run, simulate
    from gprbed.harness.chain.presets import PRESETS
    from gprbed.harness.collection.compared_methods import parse_methods
    from gprbed.harness.collection.comparison import Comparison
    from gprbed.harness.collection.generation import generate
    from gprbed.harness.collection.layout import is_collection
    from gprbed.harness.data import Estimate
    from gprbed.harness.files.jsontext import to_json
    from gprbed.harness.files.outputs.writer import writing_as
    from gprbed.harness.files.scenario_files import models_in, scenario_changes
    from gprbed.harness.files.summary import describe, shape_text, step_text, summary_lines
    from gprbed.harness.functions.acquiring import acquire
    from gprbed.harness.functions.antenna_calibration import calibrate_antenna, calibrate_array, calibrate_plate
    from gprbed.harness.functions.antennas import fit_antenna, make_antenna
    from gprbed.harness.functions.cache import CacheUse, clear_cache, describe_cache, limit_cache
    from gprbed.harness.functions.calibration import calibrate, calibrate_sol, calibrate_solt
    from gprbed.harness.functions.comparing import score_collection
    from gprbed.harness.functions.files import convert_data, describe_data
    from gprbed.harness.functions.imaging import find_targets
    from gprbed.harness.functions.inversion import invert, invert_contrast, invert_guide
    from gprbed.harness.functions.layers import invert_layers, invert_line
    from gprbed.harness.functions.methods import list_methods
    from gprbed.harness.functions.models import convert_model, simulate_models
    from gprbed.harness.functions.pattern import measure_pattern
    from gprbed.harness.functions.planning import plan_survey
    from gprbed.harness.functions.processing import process_and_write
    from gprbed.harness.functions.samples import export_training, extract_sample
    from gprbed.harness.functions.scenarios import describe_scenario, export_field, export_input, scenario_or_model
    from gprbed.harness.functions.scoring import compare_calibrations, score_results
    from gprbed.harness.functions.starting import list_scenarios, new_scenario
    from gprbed.harness.functions.verifying import verify
    from gprbed.harness.functions.waveform import invert_waveform
    from gprbed.harness.methods.calibration.result import Calibration
    from gprbed.harness.report.display import plot
    from gprbed.harness.report.images import confidence_text, target_rows
    from gprbed.harness.report.pictures import image_files
    from gprbed.harness.report.plan import plan_rows, plan_summary
    from gprbed.harness.report.waveform_text import waveform_rows
    from gprbed.harness.scoring.score import Score
    from gprbed.harness.testing.virtual_lab import VirtualLab, start_lab
    from gprbed.harness.workbench.running import start_workbench
    from gprbed.scenarios.limits import check_limit, no_limits
    from gprbed.scenarios.loader import is_model, to_toml
    from gprbed.scenarios.merging import parse_setting
    from gprbed.scenarios.sampling import Range, axis_values
    from gprbed.solvers.jobs.cache import Cache
    from gprbed.solvers.jobs.cluster import connect
    from gprbed.solvers.jobs.job import Job, cores
    from gprbed.solvers.jobs.sizes import size_text
else:
    __getattr__ = on_first_use(__name__)
