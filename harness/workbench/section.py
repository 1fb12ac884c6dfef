"""What the page needs to draw a scenario's section and to fill its forms."""

from functools import lru_cache

import numpy as np

import gprbed as gb

from .edits import editable_tables, kept_keys
from .messages import Message, packed
from .scenes import centre_frequency, window_of

LIGHT = 299_792_458.0  # m/s
Extent = tuple[float, float, float, float]  # left, right, bottom and top, m
_PIXELS = (280, 190)
_DEPTHS = 600  # at which the ground's velocity is looked up
_MARGIN = 0.06  # of the width
_AIR = 0.09  # of the width, that is shown above the antenna
_DEEPEST = 0.65  # of the width: how much ground without objects is shown at most
_NARROWEST = 1.3  # of the depth


def _ground_alone(scenario: gb.Scenario) -> gb.Scenario:
    return scenario.replace(targets={}, scene=scenario.lasting_surroundings(), vary={}, assumed={})


def window_depth(scenario: gb.Scenario) -> float:
    """Return the depth in m from which an echo returns at the window's end, under the middle of the line."""
    x, *_, height = scenario.positions()[scenario.scan.count // 2]
    path = max(LIGHT * window_of(scenario) / 2, 1e-6)
    step = path / _DEPTHS
    heights = height - step * (np.arange(_DEPTHS) + 0.5)
    eps_r = gb.map_permittivity(_ground_alone(scenario), [x], heights[::-1]).values[0, ::-1]
    optical = np.cumsum(np.sqrt(np.nan_to_num(eps_r, nan=np.inf))) * step
    return float(-heights[min(int(np.searchsorted(optical, path)), _DEPTHS - 1)])


def extent_of(scenario: gb.Scenario) -> Extent:
    """Return a frame around the line and the objects. It is rounded, so that small changes leave it alone."""
    shapes = [*scenario.targets.values(), *scenario.structures.values()]
    corners = [corner[[0, -1]] for shape in shapes for corner in shape.bounds()]
    points = np.ma.masked_invalid(np.vstack([scenario.feed_points()[:, [0, -1]], *corners]))
    (left, lowest), (right, highest) = points.min(axis=0), points.max(axis=0)
    layers = sum(layer.thickness or 0 for layer in scenario.layers.values())
    reach = window_depth(scenario)
    width = max(right - left, _NARROWEST * max(-lowest, layers)) or 2 * max(reach, LIGHT / centre_frequency(scenario))
    deepest = max(-lowest, layers)
    if deepest > 0 and not (scenario.pulse and scenario.pulse.window):  # a sweep's step may leave far more than that
        reach = min(reach, 2 * deepest)
    wavelength = LIGHT / centre_frequency(scenario)
    depth = (1 + 2 * _MARGIN) * max(deepest, min(max(reach, wavelength), _DEEPEST * width))
    steps = 10 ** np.floor(np.log10(np.array([width, width, depth, depth]) / 4)) / 2
    middle, half = (left + right) / 2, (0.5 + _MARGIN) * width
    ends = np.array([half - middle, half + middle, depth, max(highest, 0) + min(_AIR * width, depth / 3)])
    left, right, bottom, top = (np.ceil(ends / steps) * steps * [-1, 1, -1, 1]).round(9).tolist()
    return left, right, bottom, top


def pixel_centres(extent: Extent, counts: tuple[int, int]) -> list[np.ndarray]:
    ends = zip((extent[:2], extent[2:]), counts, strict=True)
    return [low + (high - low) * (np.arange(count) + 0.5) / count for (low, high), count in ends]


@lru_cache(maxsize=2)
def _ground_picture(ground: str, extent: Extent) -> Message:
    x, y = pixel_centres(extent, _PIXELS)
    eps_r = gb.map_permittivity(gb.Scenario.model_validate_json(ground), x, y)
    return {"x": x.tolist(), "y": (-y).tolist(), "values": packed(eps_r.values.T)}


def _material(material: gb.Material, frequency: float) -> Message:
    if material.metal:
        return {"metal": True}
    wavenumber = complex(np.asarray(material.wavenumber(frequency)))
    return {
        "metal": False,
        "eps_r": float(np.real(material.permittivity(frequency))),
        "velocity": 2 * np.pi * frequency / wavenumber.real,
        "loss_db_per_m": 20 / np.log(10) * abs(wavenumber.imag),
    }


def scene_message(scenario: gb.Scenario, extent: Extent) -> Message:
    frequency = centre_frequency(scenario)
    palette = scenario.palette
    return {
        "name": scenario.name,
        "tables": editable_tables(scenario),
        "kept": kept_keys(scenario),
        "structures": [
            {"name": name} | shape.model_dump(mode="json", exclude_none=True)
            for name, shape in scenario.structures.items()
            if shape.shape != "map"
        ],
        "stock": [
            {"name": name} | material.model_dump(mode="json", exclude_none=True)
            for name, material in palette.items()
            if name not in scenario.materials
        ],
        "properties": [{"name": name} | _material(material, frequency) for name, material in palette.items()],
        "frequency": frequency,
        "window": window_of(scenario),
        "windowDepth": window_depth(scenario),
        "line": scenario.positions()[:, 0].tolist(),
        "height": float(scenario.positions()[0, -1]),
        "offset": float(scenario.antenna.baseline[0]),
        "extent": extent,
        "ground": _ground_picture(_ground_alone(scenario).model_dump_json(exclude_none=True), extent),
    }
