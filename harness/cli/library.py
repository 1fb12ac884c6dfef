"""All that the commands call. Each name loads when it is first used, so that help stays quick."""

from typing import TYPE_CHECKING

from gprbed.geometries.base.lazy import on_first_use

if TYPE_CHECKING:
    from gprbed.geometries.base import C0, write_text
    from gprbed.harness.chain.cases import comparison_table, thesis_cases, write_cases
    from gprbed.harness.chain.chain import ideal_standards
    from gprbed.harness.chain.custom import named_function
    from gprbed.harness.chain.gathers import analyse_gather, holds_gather
    from gprbed.harness.chain.models import ModelRequest, convert_model, model_scenario, simulate_model, simulate_models
    from gprbed.harness.chain.pipeline import run, simulate
    from gprbed.harness.chain.presets import PRESETS
    from gprbed.harness.chain.preview import describe_scenario, draw_scene, export, write_field
    from gprbed.harness.chain.registry import all_methods
    from gprbed.harness.chain.stages import (
        calibrate_data,
        calibrated,
        interpret_data,
        invert_data,
        pattern_data,
        process_data,
        usual_imaging,
        usual_steps,
    )
    from gprbed.harness.chain.stored_results import is_run, score_files
    from gprbed.harness.collection.baseline import write_baseline
    from gprbed.harness.collection.comparison import Comparison
    from gprbed.harness.collection.contenders import parse_methods
    from gprbed.harness.collection.exports import export_collection, export_radargram
    from gprbed.harness.collection.generation import generate
    from gprbed.harness.collection.junit import junit_text
    from gprbed.harness.collection.layout import is_collection
    from gprbed.harness.collection.reading import open_collection
    from gprbed.harness.collection.report import write_comparison
    from gprbed.harness.collection.sample import write_sample
    from gprbed.harness.collection.scoring import score_collection
    from gprbed.harness.data import Estimate, check_consent, listed_gather
    from gprbed.harness.files.dataset import write_dataset
    from gprbed.harness.files.jsontext import to_json
    from gprbed.harness.files.kits import find_kit, read_kit
    from gprbed.harness.files.opening import Opened, ReadOptions, open_data, scenario_file
    from gprbed.harness.files.outputs.folders import check_output
    from gprbed.harness.files.outputs.replacing import check_file_output, check_replaceable, is_folder, own_files
    from gprbed.harness.files.outputs.writer import writing_as
    from gprbed.harness.files.summary import describe, describe_file, other_arrays, shape_text, step_text, summary_lines
    from gprbed.harness.files.surveys import check_format, holds_only_traces, write_survey
    from gprbed.harness.functions.imaging import find_targets
    from gprbed.harness.instruments.acquiring.acquisition import acquire
    from gprbed.harness.instruments.acquiring.request import Request, experiment, motor_axes, scan_points
    from gprbed.harness.instruments.serving.lab import Lab
    from gprbed.harness.instruments.serving.sources import load_replay
    from gprbed.harness.methods.calibration.result import Calibration
    from gprbed.harness.methods.imaging.contactless.planning import plan_survey
    from gprbed.harness.methods.inversion.sample import Holder, fit_sample
    from gprbed.harness.methods.processing.steps import as_bscan
    from gprbed.harness.report.images import target_rows
    from gprbed.harness.report.pictures import (
        check_picture,
        data_figure,
        image_files,
        save_figure,
        stored_image_figure,
    )
    from gprbed.harness.report.plan import plan_rows, plan_summary, write_plan
    from gprbed.harness.report.results import write_calibration, write_estimate, write_pattern
    from gprbed.harness.scoring.score import Score
    from gprbed.harness.verification.check import verify_checks
    from gprbed.scenarios.limits import check_limit, no_limits
    from gprbed.scenarios.loader import builtin_descriptions, builtin_names, folder_of, is_model, load_scenario, to_toml
    from gprbed.scenarios.merging import parse_setting
    from gprbed.scenarios.sampling import Range, axis_values
    from gprbed.scenarios.schema import Scenario
    from gprbed.scenarios.starter import write_starter
    from gprbed.scenarios.tables.bench import WITHOUT_ERRORS
    from gprbed.solvers.jobs.cache import Cache, Entry
    from gprbed.solvers.jobs.cluster import connect
    from gprbed.solvers.jobs.job import Job, cores
    from gprbed.solvers.jobs.sizes import parse_size, size_text
else:
    __getattr__ = on_first_use(__name__)
