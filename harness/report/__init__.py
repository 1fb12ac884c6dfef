"""Reports and pictures. The methods' sections load when one is drawn, as Matplotlib is slow to import."""

from typing import TYPE_CHECKING

from gprbed.geometries.base.lazy import on_first_use

if TYPE_CHECKING:
    from .contrast import contrast_sections
    from .estimates import estimate_figure
    from .focusing import echo_sections, focusing_sections, processing_sections
    from .images import estimate_sections, image_sections
    from .layers import layer_sections, plate_sections
    from .overviews import calibration_figure, score_figure
    from .pattern import pattern_sections
    from .pictures import check_picture, image_files, save_figure, write_image
    from .plan import plan_figure, write_plan
    from .results import write_calibration, write_estimate, write_pattern
    from .ring import array_sections
    from .run import run_page
    from .sweeps import antenna_sections, guide_sections, vna_sections
    from .waveform import waveform_sections
else:
    __getattr__ = on_first_use(__name__)
