"""The laboratory's algorithm as two stages of `gprbed run`; see our-method.toml."""

import pipefinder
import xarray as xr


def image(survey):
    values = pipefinder.focus(survey.scattered[..., 0, 0], survey.positions[:, 0], survey.frequencies)
    return xr.DataArray(values, [("y", pipefinder.Y), ("x", pipefinder.X)])


def invert(survey, image):
    return pipefinder.locate(image.values)
