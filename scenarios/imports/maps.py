"""Maps of permittivity and conductivity, or of materials, from arrays and pictures."""

from pathlib import Path
from typing import Any

import numpy as np

from gprbed.geometries.base import InputError, Integers, Reals
from gprbed.geometries.base.packing import pack

from ..limits import check_limit
from ..merging import Document

_NAMES_BY_ROLE = {
    "eps_r": ("eps_r", "permittivity", "epsr", "eps"),
    "sigma": ("sigma", "conductivity"),
    "metal": ("metal",),
    "x": ("x", "map_x"),
    "y": ("y", "map_y", "z"),
    "depth": ("depth",),
}
_METRES_PER_UNIT = {
    "m": 1.0,
    "": 1.0,
    "metre": 1.0,
    "meter": 1.0,
    "metres": 1.0,
    "meters": 1.0,
    "cm": 0.01,
    "mm": 0.001,
}
_RGB_WEIGHTS = (65536, 256, 1)  # which make a colour the number 0xRRGGBB
_MIN_ALPHA = 128  # of 255: a pixel that is more than half transparent stays empty
_MAX_COLOURS_LISTED = 6  # in the message about colours without a material
_SPACING_TOLERANCE = 1e-2  # of the step, so that coordinates which were stored rounded still count as even
_COORDINATE_DIGITS = 7  # kept of the cell and the corner, as many as a 32-bit float holds


def _read_picture(path: Path, colours: Any) -> tuple[Integers, list[str]]:
    """Return each pixel's number in the list of materials; −1 where it is transparent."""
    from PIL import Image, ImageColor

    with Image.open(path) as picture:
        check_limit("voxels", picture.width * picture.height, "the picture")
        pixels = np.asarray(picture.convert("RGBA")).astype(int)
    codes = np.where(pixels[..., 3] < _MIN_ALPHA, -1, pixels[..., :3] @ _RGB_WEIGHTS)
    if not isinstance(colours, dict):
        colours = {}
    named = {}
    for colour, material in colours.items():
        try:
            code = int(np.dot(ImageColor.getrgb(colour)[:3], _RGB_WEIGHTS))
            named[code] = material
        except ValueError:
            raise InputError(f'{colour!r} in colours is no colour; write one such as "#c2b280" or "red"') from None
    present, which, counts = np.unique(codes, return_inverse=True, return_counts=True)
    if unknown := [n for n in np.argsort(-counts) if present[n] >= 0 and present[n] not in named]:
        listed = ", ".join(f'"#{present[n]:06x}" ({counts[n]:,} pixels)' for n in unknown[:_MAX_COLOURS_LISTED])
        if len(unknown) > _MAX_COLOURS_LISTED:
            listed += f" and {len(unknown) - _MAX_COLOURS_LISTED} more; save it without anti-aliasing"
        raise InputError(f"colours names no material for {listed}")
    numbers = {code: number for number, code in enumerate(named)}
    number_of_colour = np.array([numbers.get(code, -1) for code in present])
    return number_of_colour[which].reshape(codes.shape), list(named.values())


def _names_by_role(names: Any) -> dict[str, str]:
    """Return for each role the file's own name for it. Of several, the first in `_NAMES_BY_ROLE` counts."""
    lowered = {str(name).lower(): name for name in names}
    found = {}
    for role, choices in _NAMES_BY_ROLE.items():
        if present := [choice for choice in choices if choice in lowered]:
            found[role] = lowered[present[0]]
    return found


def _read_netcdf(path: Path) -> dict[str, Reals]:
    import xarray as xr

    classic = path.read_bytes()[:3] == b"CDF"
    with xr.open_dataset(path, engine="scipy" if classic else "h5netcdf", decode_times=False) as data:
        names = _names_by_role(data.variables)
        found = {}
        if "eps_r" not in names and "sigma" not in names and len(data.data_vars) == 1:
            names["eps_r"] = str(next(iter(data.data_vars)))
        across = _names_by_role(data.dims).get("x")
        for role, name in names.items():
            check_limit("voxels", data[name].size, "the map")
            array = data[name].squeeze() if data[name].ndim > 2 else data[name]
            if across in array.dims:
                array = array.transpose(..., across)
            found[role] = array.values
            if role in ("x", "y", "depth"):
                unit = str(array.attrs.get("units", "")).lower()
                if unit not in _METRES_PER_UNIT:
                    raise InputError(f"{name} is in {unit!r}; give it in m, cm or mm")
                found[role] = found[role] * _METRES_PER_UNIT[unit]
        return found


def _read_arrays(path: Path) -> dict[str, Reals]:
    if path.suffix.lower() == ".nc":
        return _read_netcdf(path)
    loaded = np.load(path, allow_pickle=False)
    if not isinstance(loaded, np.ndarray):
        with loaded:
            names = _names_by_role(loaded.files)
            if not names and len(loaded.files) == 1:
                names = {"eps_r": loaded.files[0]}
            return {role: loaded[name] for role, name in names.items()}
    if loaded.ndim == 3 and 2 in (loaded.shape[0], loaded.shape[2]):
        eps_r, sigma = loaded if len(loaded) == 2 else np.moveaxis(loaded, 2, 0)
        return {"eps_r": eps_r, "sigma": sigma}
    return {"eps_r": loaded}


def is_evenly_spaced(centres: Reals) -> bool:
    step = float(centres[-1] - centres[0]) / (len(centres) - 1)
    return bool(step and np.allclose(np.diff(centres), step, rtol=_SPACING_TOLERANCE, atol=0))


def orient_pixels(pixels: Reals, arrays: dict[str, Reals]) -> tuple[Reals, Document]:
    """Return the pixels from the top left, and the place that the coordinates of their centres give them."""
    x = arrays.get("x")
    y = -arrays["depth"] if "depth" in arrays else arrays.get("y")
    if x is None or y is None:
        return pixels, {}
    rows, columns = pixels.shape[-2:]
    if y.shape != (rows,) or x.shape != (columns,) or min(x.size, y.size) < 2:
        raise InputError(f"its {y.size} heights and {x.size} values of x do not fit {pixels.shape[-2:]} pixels")
    x_step, y_step = (float(axis[-1] - axis[0]) / (len(axis) - 1) for axis in (x, y))
    if not (is_evenly_spaced(x) and is_evenly_spaced(y)):
        raise InputError("its coordinates are not evenly spaced; interpolate it to an even grid")
    width, height = (float(f"{abs(step):.{_COORDINATE_DIGITS}g}") for step in (x_step, y_step))
    left = round(float(x.min()) - width / 2, _COORDINATE_DIGITS)
    top = round(float(y.max()) + height / 2, _COORDINATE_DIGITS)
    if y_step > 0:
        pixels = pixels[..., ::-1, :]
    if x_step < 0:
        pixels = pixels[..., ::-1]
    return pixels, {"cell": [width, height], "corner": [left, top]}


def _pixel_values(arrays: dict[str, Reals], numbered: bool) -> Reals:
    if (eps_r := arrays.get("eps_r")) is None:
        raise InputError("it holds no array named eps_r or permittivity")
    if eps_r.ndim != 2 or eps_r.dtype.kind not in "biuf":
        raise InputError(f"a map is a 2-D array of real numbers, not one of shape {eps_r.shape} and type {eps_r.dtype}")
    check_limit("voxels", eps_r.size, "the map")
    if numbered:
        int16 = np.iinfo(np.int16)
        if np.any(eps_r != np.clip(np.rint(eps_r), int16.min, int16.max)):
            raise InputError("with materials, it must hold whole numbers; for permittivities, leave materials out")
        return eps_r.astype(np.int16)
    sigma, metal = (arrays.get(name, np.zeros(eps_r.shape)) for name in ("sigma", "metal"))
    if not sigma.shape == metal.shape == eps_r.shape:
        raise InputError("its arrays differ in shape")
    return np.array([eps_r, np.where(metal, np.inf, sigma)], dtype=np.float32)


def map_table(path: Path, table: Document) -> Document:
    """Return a map's table with the pixels of its file."""
    if (suffix := path.suffix.lower()) not in (".npy", ".npz", ".nc", ".png"):
        raise InputError("a map is a .npy, .npz, .nc or .png file")
    check_limit("bytes in a data file", path.stat().st_size, "it")
    try:
        if suffix == ".png":
            numbers, materials = _read_picture(path, table.get("colours"))
            return table | {"materials": materials, "data": pack(numbers.astype(np.int16))}
        arrays = _read_arrays(path)
    except InputError:
        raise
    except Exception as error:  # each library has its own errors for a damaged file
        raise InputError(f"it cannot be read as a {suffix} file: {str(error).splitlines()[0][:100]}") from None
    if table.get("colours"):
        raise InputError("colours is for a picture; for an array of whole numbers, list materials")
    pixels, place = orient_pixels(_pixel_values(arrays, bool(table.get("materials"))), arrays)
    return place | table | {"data": pack(pixels)}
