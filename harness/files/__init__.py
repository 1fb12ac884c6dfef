"""Opening and writing datasets and users' files."""

from typing import TYPE_CHECKING

from gprbed.geometries.base.lazy import on_first_use

if TYPE_CHECKING:
    from .dataset import Dataset, open_dataset, write_dataset, write_folder
    from .features import horizon_files, target_files
    from .formats.fresnel import antennas_of, read_fresnel, with_antennas
    from .formats.netcdf import read_arrays, write_arrays
    from .formats.touchstone import read_touchstone, sweep_formatter, touchstone_files
    from .jsontext import to_json, write_json
    from .kits import find_kit, read_kit
    from .opening import Data, OpenedData, ScenarioSource, carries_scenario, open_data, path_of
    from .outputs.folders import JOURNAL, check_output, sole_writer, whole_folder
    from .outputs.replacing import check_file_output, check_replaceable, is_folder, own_files
    from .outputs.writer import Writer, note_measurement, writer, writes, writing_as
    from .read_options import (
        FileKeywords,
        ReadKeywords,
        ReadKeywordsWithoutHeight,
        ReadKeywordsWithoutOffset,
        ReadOptions,
        read_data,
    )
    from .scenario_files import ScanAxis, models_in, open_scenario, scan_table, scenario_changes, write_scenario
    from .summary import step_text
    from .surveys import check_format, read_survey, write_survey
else:
    __getattr__ = on_first_use(__name__)
