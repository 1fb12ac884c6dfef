"""Materials by pixel, in 2-D."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Annotated, Literal, Self

import numpy as np
import shapely
from pydantic import BeforeValidator, model_validator

from .base import Integers, Mask, Name, NonNegative, Pair, Positive, Reals, Table
from .base.packing import unpack
from .base.quantities import LENGTH_DECIMALS
from .materials import Material, electric_table
from .shapes import Bounds, Polygon, without_holes

METAL_SIGMA = 1e5  # S/m, from which a pixel counts as metal


def _size_as_pair(value: object) -> object:
    return (value, value) if isinstance(value, int | float) else value


class Map(Table):
    """A rectangle of pixels, in 2-D. Its first row is the top one, as in a picture."""

    shape: Literal["map"] = "map"
    file: str | None = None
    """A .npy, .npz, .nc or .png file. It is read into `data` when the scenario is loaded."""
    cell: Annotated[tuple[Positive, Positive], BeforeValidator(_size_as_pair)]
    """A pixel's size in m: one length, or its width and height. A file with coordinates gives it."""
    corner: Pair = (0.0, 0.0)
    """The top left corner, m. A file with coordinates gives it."""
    colours: dict[Name, Name] | None = None
    """For a picture, the material of each colour, as `"#c2b280" = "sand"`. Transparent pixels stay empty."""
    materials: tuple[Name, ...] = ()
    """For an array of whole numbers, the material of 0, 1, 2 and so on; −1 stays empty."""
    sigma: NonNegative = 0.0
    """For an array of permittivities, a conductivity that is added everywhere, S/m."""
    data: str
    """The pixels, as gprbed packs them."""

    @model_validator(mode="after")
    def _check_pixels(self) -> Self:
        pixels = unpack(self.data)
        if self.materials:
            if pixels.ndim != 2 or pixels.dtype.kind != "i" or not pixels.size:
                raise ValueError("with materials, the map must be a 2-D array of whole numbers")
            wrong = pixels[(pixels < -1) | (pixels >= len(self.materials))]
            if wrong.size:
                raise ValueError(
                    f"a pixel has the number {wrong[0]}, but materials lists {len(self.materials)}, from 0"
                )
            return self
        if pixels.ndim != 3 or len(pixels) != 2 or pixels.dtype.kind != "f" or not pixels.size:
            raise ValueError("its data hold no permittivities; for whole numbers, list their materials")
        eps_r, sigma = pixels
        if np.any(eps_r < 1) or np.isinf(eps_r).any() or not np.all((sigma >= 0) | np.isnan(eps_r)):
            raise ValueError(
                "every relative permittivity must be finite and at least 1 (or NaN for an empty pixel), and every"
                " conductivity at least 0; for material numbers, list their materials"
            )
        return self

    @property
    def dimensions(self) -> int:
        return 2

    def bounds(self) -> Bounds:
        rows, columns = unpack(self.data).shape[-2:]
        left, top = self.corner
        width, height = self.cell
        lower = [left, top - rows * height]
        upper = [left + columns * width, top]
        return np.round(lower, LENGTH_DECIMALS), np.round(upper, LENGTH_DECIMALS)

    def raster(self, palette: Mapping[str, Material]) -> "Raster":
        return _cached_raster(self.replace(colours=None), tuple(palette[name] for name in self.materials))


@dataclass(frozen=True)
class Raster:
    """A map with its materials. Its metal pixels are not part of it: they become polygons."""

    map: Map
    materials: tuple[Material, ...]

    @cached_property
    def taus(self) -> list[float]:
        return sorted({pole.tau for material in self.materials for pole in material.debye})

    @cached_property
    def _pixels(self) -> tuple[Reals, Mask]:
        """The rows of `electric_table` by x and y, with NaN where there is no dielectric; and where metal is."""
        pixels = np.flip(unpack(self.map.data), axis=-2).T
        if self.materials:
            empty_row = np.full(2 + len(self.taus), np.nan)  # the last, which the number −1 picks
            table = np.vstack([electric_table(self.materials, self.taus), empty_row])
            conducting = [material.metal or material.sigma >= METAL_SIGMA for material in self.materials]
            values = table[pixels]
            metal = np.array([*conducting, False])[pixels]
        else:
            values = pixels + np.array([0, self.map.sigma])
            metal = (values[..., 1] >= METAL_SIGMA) & ~np.isnan(values[..., 0])
        values[metal | np.isnan(values[..., 0])] = np.nan
        return values, metal

    @property
    def values(self) -> Reals:
        return self._pixels[0]

    def bounds(self) -> Bounds:
        return self.map.bounds()

    def index(self, coordinates: Reals, axis: int) -> Integers:
        """Return the number of the nearest pixel along one axis."""
        found = np.floor((coordinates - self.bounds()[0][axis]) / self.map.cell[axis])
        return np.clip(found, 0, self.values.shape[axis] - 1).astype(int)

    def contains(self, points: Reals) -> Mask:
        (left, bottom), (right, top) = self.bounds()
        x, y = points[..., 0], points[..., 1]
        inside = (x >= left) & (x <= right) & (y >= bottom) & (y <= top)
        return inside & ~np.isnan(self.values[..., 0])[self.index(x, 0), self.index(y, 1)]

    @cached_property
    def slowest(self) -> Material:
        """The pixel of the highest permittivity, which stands for the map where one material must."""
        rows = self.values.reshape(-1, self.values.shape[-1])
        static = np.nan_to_num(rows[:, 0] + rows[:, 2:].sum(axis=1))
        return Material.of_row(rows[static.argmax()], self.taus) if static.any() else Material()

    @cached_property
    def metal(self) -> list[Polygon]:
        """The outlines of its metal pixels."""
        return self._polygons(self._pixels[1])

    def footprint(self, lower: Reals, upper: Reals) -> list[Polygon]:
        """Return the outlines of those of its dielectric pixels that meet the box between two corners."""
        first = [self.index(lower[axis], axis) for axis in range(2)]
        last = [self.index(upper[axis], axis) for axis in range(2)]
        within = np.s_[first[0] : last[0] + 1, first[1] : last[1] + 1]
        drawn = np.zeros(self.values.shape[:2], dtype=bool)
        drawn[within] = ~np.isnan(self.values[..., 0][within])
        return self._polygons(drawn)

    def _polygons(self, pixels: Mask) -> list[Polygon]:
        origin, _ = self.bounds()
        polygons = []
        for outline in pixel_outlines(pixels):
            corners = np.round(origin + outline * self.map.cell, LENGTH_DECIMALS)
            polygons.append(Polygon(vertices=tuple(map(tuple, corners.tolist())), material="metal"))
        return polygons


def pixel_outlines(pixels: Mask) -> Iterator[Reals]:
    """Yield the corners, in pixels, of simple polygons that make up the true pixels of an array by x and y."""
    steps = np.diff(pixels.astype(np.int8), axis=1, prepend=0, append=0)
    column, first = np.nonzero(steps > 0)
    last = np.nonzero(steps < 0)[1]
    runs = shapely.box(column, first, column + 1, last)
    yield from without_holes(shapely.union_all(runs).simplify(0))


_cached_raster = lru_cache(maxsize=4)(Raster)
