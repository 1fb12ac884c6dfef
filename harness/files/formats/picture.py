"""A B-scan as a picture: a trace in each column of pixels, with time downwards."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageOps

from gprbed.geometries.base import InputError, Reals, warn
from gprbed.harness.data import Survey
from gprbed.scenarios import check_limit

from .colour_maps import ColourMap, fitting_map
from .radargram import radargram
from .reading import check_file

_FORMATS = ("PNG", "JPEG", "TIFF", "BMP")
_WHITE, _WHITE_16_BITS = 255, 65535
_LUMINANCE = np.array([0.299, 0.587, 0.114])  # of red, green and blue (ITU-R BT.601)
_GREY_TOLERANCE = 4  # levels by which the channels of a grey pixel may differ after compression
_BLANK_TOLERANCE = 5  # likewise, for a margin's distance from white or black
_BLANK_SHARE = 0.8  # of an edge, in a margin; a plot's labels may touch the rest
_INK_CHROMA, _INK_DISTANCE = 20, 50  # levels: a label's pixel is this near to grey, and this far from the colour map


def _opened(path: Path) -> Image.Image:
    """Return the picture upright, as a viewer shows it."""
    check_file(path)
    try:
        with warnings.catch_warnings(action="ignore"), Image.open(path, formats=_FORMATS) as picture:
            check_limit("values in a survey", picture.width * picture.height, str(path))
            pages = getattr(picture, "n_frames", 1)
            upright = ImageOps.exif_transpose(picture)
    except InputError:
        raise
    except Exception as error:  # Pillow's decoders raise errors of many kinds
        cause = str(error).replace(repr(str(path)), "").strip()[:80]
        raise InputError(f"{path}: is truncated, or is no PNG, JPEG, TIFF or BMP picture ({cause})") from None
    if pages > 1:
        warn(f"{path} holds {pages} pictures, and only the first is read")
    return upright


def _blank_share(pixels: NDArray[Any], level: int) -> float:
    """Return how much of a side, and of the top or the bottom, is transparent or of this grey level."""

    def share(edge: NDArray[Any]) -> float:
        is_blank = (np.abs(edge[:, :3].astype(int) - level) <= _BLANK_TOLERANCE).all(axis=1)
        return float(np.mean(is_blank | (edge[:, 3] == 0)))

    side = max(share(pixels[:, 0]), share(pixels[:, -1]))
    end = max(share(pixels[0]), share(pixels[-1]))
    return min(side, end)


def _may_be_data(colours: NDArray[Any], level: int, colour_map: ColourMap) -> bool:
    """Tell whether a grey level is one of the map's colours, with no labels or axes in other greys beside it."""
    greys = colours[np.ptp(colours, axis=-1) <= _INK_CHROMA]
    distances = colour_map.nearest(np.vstack([greys, np.full(3, level, np.uint8)]))[1]
    return bool(distances.max() < _INK_DISTANCE)


def _check_margins(path: Path, pixels: NDArray[Any], colour_map: ColourMap | None) -> None:
    advice = "crop it to the B-scan itself, or export that without axes"
    for level in (_WHITE, 0):
        share = _blank_share(pixels, level)
        if share < _BLANK_SHARE:
            continue
        if colour_map is None or not _may_be_data(pixels[..., :3], level, colour_map):
            raise InputError(f"{path}: has blank margins, as a plot has, which would be taken for data; {advice}")
        if share == 1:
            warn(f"{path}: its blank edges are taken for data; if they are margins, {advice}")


def _levels(path: Path, picture: Image.Image) -> tuple[Reals, str]:
    """Return the pixels' levels about the middle one, and what their colours were taken for."""
    if picture.mode in ("F", "I"):  # signed numbers, which have their own zero
        return np.asarray(picture, dtype=float), "grey"
    if picture.mode.startswith("I;16"):
        return np.asarray(picture, dtype=float) - _WHITE_16_BITS / 2, "grey"
    pixels = np.asarray(picture.convert("RGBA"))
    colours, is_hidden = pixels[..., :3], pixels[..., 3] == 0
    shown = colours[~is_hidden]
    is_grey = np.ptp(shown, axis=-1).max(initial=0) <= _GREY_TOLERANCE
    colour_map = None if is_grey else fitting_map(shown)
    _check_margins(path, pixels, colour_map)
    if colour_map:
        levels, name = colour_map.nearest(colours)[0], colour_map.name
    else:
        levels, name = np.rint(colours @ _LUMINANCE), "grey" if is_grey else "luminance"
    if name == "luminance":
        warn(f"{path}: its colours fit no known colour map, so their luminance is read; a grey picture is safer")
    if is_hidden.any():
        warn(f"{path}: its {is_hidden.sum()} transparent pixel(s) are read as 0")
    return np.where(is_hidden, 0.0, levels - _WHITE / 2), name


def read_picture(path: Path, window: float | None = None) -> Survey:
    """Return the columns as traces that last `window` s."""
    picture = _opened(path)
    if window is None:
        raise InputError(
            f"{path}: a picture has no axes; give --window, the time from its top to its bottom in s, and --step, the"
            " distance between its columns in m"
        )
    if not 0 < window < np.inf:
        raise InputError(f"--window is the time from the picture's top to its bottom in s, and cannot be {window:g}")
    levels, name = _levels(path, picture)
    survey = radargram(path, np.ascontiguousarray(levels.T), None, window / len(levels))
    return survey.with_header(colours=name)
