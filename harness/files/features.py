"""Targets and horizons as tables and as GeoJSON, with map coordinates where the survey has them."""

import csv
import io
import json
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from gprbed.geometries.base import Reals
from gprbed.harness.data import Estimate, MapPoints, Survey, map_coordinates, map_points_of

from .gps import on_plane

Row = dict[str, Any]
_DECIMALS = {"longitude": 8, "latitude": 8, "time_ns": 4, "bearing_deg": 1, "azimuth_deg": 1, "off_square_deg": 1}
_USUAL_DECIMALS = 4  # a tenth of a millimetre
# RFC 7946 knows only WGS 84. Other coordinates get the member `crs` of the 2008 specification, which GDAL and QGIS
# read, so that they are not taken for degrees.
_LOCAL_SYSTEM = 'LOCAL_CS["{}",UNIT["metre",1],AXIS["X",EAST],AXIS["Y",NORTH]]'
_PROJECTED, _OWN_AXES = "Easting and northing of the survey, in a system that it does not name", "The survey's own axes"


def _rounded(row: Row) -> Row:
    def rounded(name: str, value: Any) -> Any:
        if not isinstance(value, float):
            return value
        if not np.isfinite(value):
            return None
        if name == "amplitude":
            return float(f"{value:.4g}")
        return (
            round(float(value), _DECIMALS.get(name.removeprefix("start_").removeprefix("end_"), _USUAL_DECIMALS)) + 0.0
        )

    return {name: rounded(name, value) for name, value in row.items()}


def _map_names(points: MapPoints | None) -> tuple[str, ...]:
    if points is None:
        return ()
    return ("longitude", "latitude") if points.is_geographic else ("easting_m", "northing_m")


def _table(columns: Sequence[str], rows: Sequence[Row]) -> str:
    text = io.StringIO()
    writer = csv.DictWriter(text, columns, lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()


def _position(row: Row, names: Sequence[str], prefix: str = "") -> list[float]:
    """Return a GeoJSON position. It has no third number, which would be a height over the ellipsoid."""
    return [row.get(prefix + name, 0.0) for name in names or ("x_m", "y_m")]


def _collection(features: Sequence[tuple[Row, Row]], points: MapPoints | None) -> str:
    """Return GeoJSON of geometries with their properties, a feature on each line."""
    head: Row = {"type": "FeatureCollection"}
    if points is None or not points.is_geographic:
        name = _LOCAL_SYSTEM.format(_OWN_AXES if points is None else _PROJECTED)
        head["crs"] = {"type": "name", "properties": {"name": name}}
    lines = (json.dumps({"type": "Feature", "geometry": shape, "properties": row}) for shape, row in features)
    return json.dumps(head)[:-1] + ', "features": [\n' + ",\n".join(lines) + "\n]}\n"


def _on_map(estimate: Estimate, places: Reals) -> MapPoints | None:
    """Return the points of these rows of x and, in 3-D, y. Under a single line, x is the place along it."""
    if estimate.survey is None or not len(places):
        return None
    return map_coordinates(estimate.survey, places if estimate.image.ndim == 3 else places[:, 0])


def _place_cells(estimate: Estimate, places: Reals) -> list[Row]:
    """Return the cells of points whose last coordinate is their height."""
    points = _on_map(estimate, places[:, :-1])
    columns = dict(zip(("x_m", "y_m"), places[:, :-1].T, strict=False)) | {"depth_m": -places[:, -1]}
    if points:
        columns |= dict(zip(_map_names(points), (points.east, points.north), strict=True))
    if (surface := _surface(estimate.survey, places[:, 0], points)) is not None:
        columns["elevation_m"] = surface + places[:, -1]
    return [dict(zip(columns, values, strict=True)) for values in np.transpose([*columns.values()]).tolist()]


def _surface(survey: Survey | None, along: Reals, points: MapPoints | None) -> Reals | None:
    """Return the ground's elevation: that of the topography, or else that of the map coordinates."""
    if survey is not None and (surface := survey.header.topography_m):
        return np.asarray(np.interp(along, *np.reshape(surface, (2, -1))))
    return points.elevation if points else None


def _pipe_cells(estimate: Estimate, pipe: Mapping[str, Any]) -> Row:
    ends = np.array(pipe["ends_m"])
    row = {"kind": "pipe"} | {name: pipe[name] for name in ("length_m", "bearing_deg", "off_square_deg")}
    if points := _on_map(estimate, ends[:, :2]):
        row["azimuth_deg"] = float(np.degrees(np.arctan2(*np.diff(on_plane(points))[:, 0])) % 180)
    for prefix, cells in zip(("start_", "end_"), _place_cells(estimate, ends), strict=True):
        row |= {prefix + name: value for name, value in cells.items()}
    return row


def _target_rows(estimate: Estimate) -> Iterator[Row]:
    """Yield each target's cells. Its depth is that of its top where the method gives that, else of its centre."""
    targets = estimate.targets
    places = np.array(estimate.extra.get("tops_m") or [target.centre for target in targets])
    pipes = {pipe["target"]: pipe for pipe in estimate.extra.get("pipes", ())}
    for number, cells in enumerate(_place_cells(estimate, places)):
        target, top = targets[number], estimate.target_intervals[number].top
        row = {"target": number + 1, **({"kind": "point"} if "pipes" in estimate.extra else {}), **cells}
        if top:
            row |= {"least_depth_m": -top[1], "greatest_depth_m": -top[0]}
        if "times_s" in estimate.extra:
            row["time_ns"] = 1e9 * (estimate.extra["times_s"][number] - estimate.extra.get("time_zero_s", 0.0))
        row |= {"radius_m": target.radius, "confidence": target.confidence}
        if number in pipes:
            row |= _pipe_cells(estimate, pipes[number])
        yield _rounded(row | {"trusted": estimate.trusted, "doubts": "; ".join([*target.doubts, *estimate.doubts])})


def target_files(estimate: Estimate) -> dict[str, str]:
    """Return by extension the table and the GeoJSON of an image's targets. A pipe is a line there."""
    rows = list(_target_rows(estimate)) if estimate.targets else []
    points = map_points_of(estimate.survey) if estimate.survey else None
    names = _map_names(points)
    columns = dict.fromkeys(name for row in sorted(rows, key=len, reverse=True) for name in row)
    features = []
    for row in rows:
        geometry: Row = {"type": "Point", "coordinates": _position(row, names)}
        if row.get("kind") == "pipe":
            geometry = {"type": "LineString", "coordinates": [_position(row, names, end) for end in ("start_", "end_")]}
        features.append((geometry, row))
    table = _table([*columns] or ["target", "x_m", "depth_m", "confidence"], rows)
    return {"csv": table, "geojson": _collection(features, points)}


def _horizon_rows(horizon: xr.Dataset, survey: Survey | None, points: MapPoints | None) -> list[Row]:
    columns = {"trace": np.arange(horizon.sizes["position"])}
    if "y" in horizon.coords:
        columns["line"] = horizon["line"].values
    columns |= {f"{name}_m": horizon[name].values for name in "xy" if name in horizon.coords}
    columns |= {"time_ns": 1e9 * horizon["horizon_time"].values, "depth_m": horizon["horizon_depth"].values}
    if points:
        columns |= dict(zip(_map_names(points), (points.east, points.north), strict=True))
    if (surface := _surface(survey, columns["x_m"], points)) is not None:
        columns["elevation_m"] = surface - columns["depth_m"]
    columns["amplitude"] = horizon["horizon_amplitude"].values
    cells = zip(*(column.tolist() for column in columns.values()), strict=True)
    return [_rounded(dict(zip(columns, row, strict=True))) for row in cells]


def horizon_files(estimate: Estimate) -> dict[str, str]:
    """Return by extension a horizon's table, with a row for each trace, and its GeoJSON, with a line a stretch."""
    horizon = estimate.arrays
    points = map_points_of(Survey(horizon))
    rows = _horizon_rows(horizon, estimate.survey, points)
    picked = np.flatnonzero(np.isfinite(horizon["horizon_time"].values))
    is_break = (np.diff(picked) > 1) | (np.diff(horizon["line"].values[picked]) != 0)
    features = []
    for run in filter(len, np.split(picked, np.flatnonzero(is_break) + 1)):
        own = rows[run[0] : run[-1] + 1]
        positions = [_position(row, _map_names(points)) for row in own]
        geometry = (
            {"type": "LineString", "coordinates": positions}
            if len(own) > 1
            else {"type": "Point", "coordinates": positions[0]}
        )
        facts = {"line": own[0].get("line", 0), "first_trace": own[0]["trace"], "last_trace": own[-1]["trace"]}
        by_vertex = {
            name: [row[name] for row in own] for name in ("time_ns", "depth_m", "elevation_m") if name in own[0]
        }
        features.append(
            (geometry, _rounded(facts | {"mean_depth_m": float(np.mean(by_vertex["depth_m"]))}) | by_vertex)
        )
    return {"csv": _table([*rows[0]], rows), "geojson": _collection(features, points)}
