"""Picture files of any data or image."""

from pathlib import Path

import matplotlib
import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from gprbed.geometries.base import InputError, whole_file
from gprbed.harness.data import Estimate, Survey
from gprbed.harness.files import is_folder, own_files, whole_folder, write_arrays, write_json
from gprbed.harness.methods.imaging.image import Image
from gprbed.harness.plots.figures import image_figure, new_figure
from gprbed.harness.plots.surveys import survey_figure
from gprbed.harness.plots.volumes import slices_figure
from gprbed.scenarios import Scenario

from .focusing import draw_section, focusing_figure
from .measurements import gather_figure

_CLIP = 3.0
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
    figure = survey_figure(survey, scenario)
    if clip is None and survey.is_spectral:
        return figure
    for mesh in (mesh for axes in figure.axes for mesh in axes.collections if mesh.colorbar is not None):
        values = np.asarray(mesh.get_array())
        sizes = np.abs(values - (middle := float(np.median(values))))
        limit = max(np.percentile(sizes, 100 - (_CLIP if clip is None else clip)), 0.01 * sizes.max() * (clip is None))
        mesh.set_clim(middle - (limit or 1.0), middle + (limit or 1.0))
    return figure


def stored_image_figure(arrays: xr.Dataset, path: Path) -> Figure:
    """Return the picture of the image in a NetCDF file."""
    spatial = [a for a in arrays.data_vars.values() if a.ndim > 1 and set(a.dims) <= set("xyz") and a.dtype.kind == "f"]
    if not spatial:
        raise InputError(f"{path} holds neither a survey nor an image, only {', '.join(map(str, arrays.data_vars))}")
    if spatial[0].ndim == 3:
        return slices_figure(spatial[0])
    figure, (axes,) = new_figure(height=4.2)
    draw_section(axes, Image.of(spatial[0]), Estimate(), None)
    return figure


def image_files(output: Path) -> dict[str, Path]:
    """Return the files that `image` writes: three in a folder, or a picture and a .nc file side by side."""
    if is_folder(output):
        return {"image": output / "image.nc", "picture": output / "image.png", "estimate": output / "estimate.json"}
    if output.suffix.lower() == ".nc":
        return {"image": output, "picture": output.with_suffix(".png")}
    if output.suffix.lower() not in _METADATA:
        raise InputError(f"{output}: an image goes to a folder, or to a .nc, {', '.join(_METADATA)} file")
    return {"image": output.with_suffix(".nc"), "picture": output}


def write_image(imaged: Image, estimate: Estimate, data: Survey, output: Path) -> None:
    """Write an image with its picture, which after a focusing also shows the traces `data`."""
    image = imaged.array.rename("image")
    if imaged.velocity:
        figure = focusing_figure(data, imaged, estimate, None)
    else:
        figure = slices_figure(image) if image.ndim == 3 else image_figure(image, None, estimate)
    _write(image, figure, estimate, output)


def _write(arrays: xr.DataArray | xr.Dataset, figure: Figure, estimate: Estimate, output: Path) -> None:
    def write(files: dict[str, Path]) -> None:
        with own_files(files["image"]):
            write_arrays(arrays, files["image"])
        save_figure(figure, files["picture"])
        if "estimate" in files:
            write_json(files["estimate"], estimate.as_json())

    if is_folder(output):
        with whole_folder(output) as staging:
            write(image_files(staging))
    else:
        write(image_files(output))


def write_gather(estimate: Estimate, output: Path) -> None:
    """Write a gather's semblance and its picture where an image's would go."""
    _write(estimate.arrays, gather_figure(estimate), estimate, output)
