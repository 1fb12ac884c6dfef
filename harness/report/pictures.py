"""Picture files of any data or image."""

from pathlib import Path

import matplotlib
import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from gprbed.geometries.base import InputError, whole_file, write_text
from gprbed.harness.data import Estimate, Survey
from gprbed.harness.files import (
    horizon_files,
    is_folder,
    own_files,
    target_files,
    whole_folder,
    write_arrays,
    write_json,
)
from gprbed.harness.methods.imaging.image import Image
from gprbed.harness.methods.processing.steps import as_bscan
from gprbed.harness.plots.figures import image_figure, new_figure
from gprbed.harness.plots.surveys import survey_figure
from gprbed.harness.plots.volumes import slices_figure
from gprbed.scenarios import Scenario

from .focusing import draw_section, focusing_figure
from .grids import grid_figure, horizon_figure
from .measurements import gather_figure

_CLIP_PERCENT = 3.0  # percent of the samples: about the direct wave's share of a radargram
_FAINTEST = 0.01  # of the peak: the least limit of the colours, so that data without noise do not show their rounding
_TABLES = ("csv", "geojson")
_MARK = "Written by gprbed (gprbed_recorded)"
_METADATA: dict[str, dict[str, str | None]] = {
    ".png": {"Software": _MARK},
    ".svg": {"Creator": _MARK, "Date": None},
    ".pdf": {"Creator": _MARK, "CreationDate": None},
}


def check_picture(path: Path) -> None:
    if path.suffix.lower() not in _METADATA:
        raise InputError(f"{path}: a picture's extension is {', '.join(_METADATA)}")


def save_figure(figure: Figure, path: Path) -> None:
    """Write a figure as PNG, SVG or PDF. The same figure gives the same bytes."""
    check_picture(path)
    with own_files(path), whole_file(path) as partial, matplotlib.rc_context({"svg.hashsalt": "gprbed"}):
        figure.savefig(partial, dpi=130, metadata=_METADATA[path.suffix.lower()])


def data_figure(survey: Survey, scenario: Scenario | None, clip: float | None) -> Figure:
    """Return a survey's picture, with `clip` percent of a B-scan's samples beyond its colours.

    Traces are clipped by default, as the direct wave would else hide the echoes.
    """
    if clip is not None and not 0 <= clip <= 99:
        raise InputError("--clip must be at least 0 and at most 99")
    figure = survey_figure(survey, scenario)
    if clip is None and survey.is_spectral:
        return figure
    meshes = [mesh for axes in figure.axes for mesh in axes.collections if mesh.colorbar is not None]
    for mesh in meshes:
        values = np.asarray(mesh.get_array())
        middle = float(np.median(values))
        sizes = np.abs(values - middle)
        limit = np.percentile(sizes, 100 - (_CLIP_PERCENT if clip is None else clip))
        if clip is None:
            limit = max(limit, _FAINTEST * sizes.max())
        mesh.set_clim(middle - (limit or 1.0), middle + (limit or 1.0))
    return figure


def stored_image_figure(arrays: xr.Dataset, path: Path) -> Figure:
    """Return the picture of the image in a NetCDF file."""
    spatial = [a for a in arrays.data_vars.values() if a.ndim > 1 and set(a.dims) <= set("xyz") and a.dtype.kind == "f"]
    if not spatial:
        raise InputError(f"{path} holds neither a survey nor an image, only {', '.join(map(str, arrays.data_vars))}")
    if spatial[0].ndim == 3:
        return figure_of_image(Image.of(spatial[0]), Estimate())
    figure, (axes,) = new_figure(height=4.2)
    draw_section(axes, Image.of(spatial[0]), Estimate(), None)
    return figure


def image_files(output: Path, has_targets: bool = True, has_horizon: bool = False) -> dict[str, Path]:
    """Return the files that `image` writes: those of a folder, or a picture and a .nc file side by side."""
    if is_folder(output):
        files = {"image": output / "image.nc", "picture": output / "image.png", "estimate": output / "estimate.json"}
        if has_targets:
            files |= {f"targets_{kind}": output / f"targets.{kind}" for kind in _TABLES}
        horizon = output / "horizon"
    elif output.suffix.lower() in (".nc", *_METADATA):
        picture = output.with_suffix(".png") if output.suffix.lower() == ".nc" else output
        files = {"image": output.with_suffix(".nc") if picture is output else output, "picture": picture}
        horizon = output.with_name(f"{output.stem}-horizon")
    else:
        raise InputError(
            f"{output}: an image goes to a folder, which gets its tables too, or to a .nc, {', '.join(_METADATA)} file"
        )
    if has_horizon:
        files |= {f"horizon_{kind}": Path(f"{horizon}.{kind}") for kind in (*_TABLES, "png")}
    return files


def figure_of_image(image: Image, estimate: Estimate, truth: Scenario | None = None) -> Figure:
    """Return an image with the estimate's targets. After a focusing, the traces that went into it stand beside it."""
    if image.velocity and image.array.ndim == 3 and truth is None:
        return grid_figure(image.array, estimate)
    if image.velocity and estimate.survey is not None:
        return focusing_figure(as_bscan(estimate.survey), image, estimate, truth)
    if image.array.ndim == 3:
        return slices_figure(image.array, truth)
    if not image.velocity:
        return image_figure(image.array, truth, estimate)
    figure, (axes,) = new_figure(height=4.2)
    draw_section(axes, image, estimate, truth)
    return figure


def estimate_image_figure(estimate: Estimate, truth: Scenario | None = None) -> Figure:
    """Return the picture of an estimate's own image."""
    return figure_of_image(Image.of(estimate.image), estimate, truth)


def write_image(estimate: Estimate, output: Path, picked: Survey | None = None) -> None:
    """Write an estimate's image with its picture and tables; of a gather, the semblance and its picture.

    `picked` are the traces in which its horizon was picked, if it has one.
    """
    is_gather = estimate.image is None
    arrays = estimate.arrays if is_gather else estimate.image.rename("image")
    figures = {"picture": gather_figure(estimate) if is_gather else estimate_image_figure(estimate)}
    texts = {} if is_gather else {f"targets_{kind}": text for kind, text in target_files(estimate).items()}
    if picked is not None:
        figures["horizon_png"] = horizon_figure(estimate, picked)
        texts |= {f"horizon_{kind}": text for kind, text in horizon_files(estimate).items()}

    def write(place: Path) -> None:
        files = image_files(place, not is_gather, picked is not None)
        with own_files(files["image"]):
            write_arrays(arrays, files["image"])
        for name, figure in figures.items():
            save_figure(figure, files[name])
        for name in texts.keys() & files.keys():
            with own_files(files[name]):
                write_text(files[name], texts[name])
        if "estimate" in files:
            write_json(files["estimate"], estimate.as_json())

    if is_folder(output):
        with whole_folder(output) as staging:
            write(staging)
    else:
        write(output)
