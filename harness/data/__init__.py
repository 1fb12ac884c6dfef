"""The Survey, and the other values that stages hand to each other."""

from typing import TYPE_CHECKING

from gprbed.geometries.base.lazy import on_first_use

if TYPE_CHECKING:
    from .doubts import calibration_doubts, doubt, heeding_doubts, with_calibration_doubts, with_doubts
    from .gathers import (
        GatherGeometry,
        as_gather,
        flatten_gather,
        folded_like,
        holds_shots,
        listed_gather,
        moves_with_source,
        pair_by_pair,
        refolded,
        shot_numbers,
        shots_of,
        with_feeds,
        with_shots,
    )
    from .header import PROCESSING_STEPS, Header
    from .layout import LAYOUT, AntennaLayout, layout_of, point_antenna, with_layout
    from .map_points import MapPoints, map_coordinates, map_points_of, with_map_of, with_map_points
    from .markers import marker_count, with_found_markers, without_markers
    from .networks import is_network
    from .oblique import oblique_line
    from .pairs import as_two_port, check_ports, holds_pair, is_lone_antenna, pair_response
    from .recordings import Recordings, recordings_of
    from .results import KIT, Estimate, LayerEstimate, MaybeNone, Measurement, TargetEstimate, TargetIntervals
    from .simulation import blank_survey, check_consent, ideal_survey, refuse_gather, wired_simulation
    from .survey import (
        GATHER_COORDS,
        MAP_COORDS,
        SPECTRA,
        TRACES,
        Survey,
        SurveyLike,
        as_survey,
        as_surveys,
        dataset_parts,
        finite_survey,
        gather_coords,
        map_coords,
        precision,
    )
    from .traces import (
        analytic_signal,
        default_times,
        distances,
        map_values,
        pulse_traces,
        sample_interval,
        to_traces,
    )
else:
    __getattr__ = on_first_use(__name__)
