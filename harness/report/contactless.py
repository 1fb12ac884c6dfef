"""The report's sections for a contactless 3-D survey."""

import xarray as xr

from gprbed.harness.chain.stages import Outcome
from gprbed.harness.plots.surveys import bscans_figure
from gprbed.harness.plots.volumes import cuts_figure, slices_figure

from .reflectometer import calibration_section
from .section import Picture, Section

_CLUTTER = {
    "gate": "A time gate takes away the direct wave and the surface's echo; the background is not used.",
    "measured": "The scene as measured without its targets is subtracted.",
    "mean": "The mean trace is subtracted.",
    "none": "No clutter is removed.",
}
_METHODS = {
    "tsvd": "Truncated SVD keeps {singular_values} singular values.",
    "iterative": "The matrix-free solver took {iterations} steps.",
    "pseudo-3d": "Each line is imaged on its own, in 2-D.",
}


def _image_section(image: xr.DataArray, outcome: Outcome) -> Section:
    scenario = outcome.scenario
    text = f"{' × '.join(str(image.sizes[name]) for name in 'xyz')} voxels."
    if image.attrs.get("method") in _METHODS:
        clutter = _CLUTTER[image.attrs["clutter"]]
        text = f"{clutter} {text} {_METHODS[image.attrs['method']].format_map(image.attrs)}"
    found = [[str(n), *(f"{value:.3f}" for value in t.centre)] for n, t in enumerate(outcome.estimate.targets or (), 1)]
    pictures = [
        Picture(
            "Depth slices. The true outline is solid where a slice meets a target, and dotted above and below it.",
            lambda: slices_figure(image, scenario),
        ),
        Picture(
            "Upright cuts through the peak, with the targets seen from the side.", lambda: cuts_figure(image, scenario)
        ),
    ]
    return Section("Image", text, [["bright region", "x (m)", "y (m)", "z (m)"], *found] if found else (), pictures)


def contactless_sections(outcome: Outcome) -> list[Section]:
    surveys = {"calibrated": outcome.calibration.survey, "ideal": outcome.ideal}
    swept = len(outcome.ideal.frequencies) > 1
    scans = Picture("The middle line of the scan, with the bench's errors and without.", lambda: bscans_figure(surveys))
    return [
        *([] if outcome.image is None else [_image_section(outcome.image, outcome)]),
        *([Section("Data", pictures=[scans])] if swept else []),
        calibration_section(outcome.calibration.terms, outcome.true_terms),
    ]
