"""Scenario files: their schema, their loader and the built-in ones."""

from typing import TYPE_CHECKING

from gprbed.geometries.base.lazy import on_first_use

if TYPE_CHECKING:
    from .extrusion import extrude_scenario
    from .limits import check_limit, check_memory, limits_lifted, memory_allowed, no_limits
    from .loader import (
        build_scenario,
        builtin_names,
        folder_of,
        is_model,
        load_scenario,
        read_toml,
        scenario_of,
        to_document,
        to_short_toml,
        to_toml,
        user_keys,
    )
    from .merging import Document, keys_of, merge, nest, parse_setting, with_settings
    from .sampling import Gather, Range, Scan, Sweep, as_range, axis_values
    from .scene import Scene
    from .schema import METHOD_TABLES, MethodSettings, Scenario, Seed, Setup, Surroundings
    from .tables.bench import ArrayBench, Bench, Fault, Levels, Positioner
    from .tables.calibration import ArrayCalibration, PlateMethod
    from .tables.imaging import SLOWEST, Focusing, Tomography
    from .tables.inversion import ContrastInversion, LayerBounds, LayerInversion, LineInversion, WaveformInversion
    from .tables.pattern import PatternSettings
    from .tables.processing import Processing
    from .tables.pulse import Gaussian, Monocycle, Pulse, Ricker
    from .tables.radar import PulseRadar
    from .tables.solver import ExternalSettings, FemSettings, GprmaxSettings, SolverSettings
    from .tables.vary import KeyPath, Law, key_path, key_text, read_law
    from .unit_hints import hint_at_units
else:
    __getattr__ = on_first_use(__name__)

__all__: list[str] = []
