"""`image`."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

from . import library
from .app import app
from .command import Result, Rows, command
from .flags import axis_points, numbers, option, pair, short_name, switch
from .options import Data, Keywords


def _gather_lines(estimate: "library.Estimate") -> list[str | Rows]:
    waves = {name: estimate.extra[f"{name}_wave_m_per_s"] for name in ("air", "ground")}
    pairs = zip(estimate.extra["reflections"], estimate.layers, strict=True)
    rows = [
        [number, row["time_s"] * 1e9, row["rms_velocity_m_per_s"] / 1e9, row["velocity_m_per_s"] / 1e9, layer.thickness]
        for number, (row, layer) in enumerate(pairs, 1)
    ]
    return [
        "These data are a gather, so they give velocities and no image.",
        *(f"{name} wave: {value / 1e9:.4f} m/ns" for name, value in waves.items() if value),
        [["layer", "time (ns)", "RMS velocity (m/ns)", "its own (m/ns)", "thickness (m)"], *rows],
    ]


def _velocity_line(estimate: "library.Estimate") -> str:
    extra = estimate.extra
    if estimate.velocity is None:
        used = estimate.image.attrs["velocity_m_per_s"]
        return f"velocity: the data hold none; the image rests on {used / 1e9:.4f} m/ns ({extra['velocity_source']})"
    text = f"velocity: {estimate.velocity / 1e9:.4f} m/ns ({extra['velocity_source']})"
    if (own := extra.get("fitted_velocity_m_per_s", estimate.velocity)) != estimate.velocity:
        text += f"; the hyperbolas give {own / 1e9:.4f}"
    if interval := estimate.velocity_interval:
        text += f", {interval[0] / 1e9:.4f} to {interval[1] / 1e9:.4f}"
    if stated := extra.get("header_velocity_m_per_s"):
        text += f"; the header has {stated / 1e9:.4f}"
    return text


def _place(point: Sequence[float]) -> str:
    return ", ".join(f"{round(value, 3) + 0.0:.3f}" for value in point)


def _target_lines(estimate: "library.Estimate") -> Iterator[str | Rows]:
    targets = dict(enumerate(estimate.targets or (), 1))
    pipes = {pipe["target"] + 1: pipe for pipe in estimate.extra.get("pipes", ())}
    sure = {
        number: "" if each.confidence is None else library.confidence_text(each.confidence)
        for number, each in targets.items()
    }
    if pipes:
        rows = [[n, *map(_place, pipe["ends_m"]), f"{pipe['bearing_deg']:.1f}", sure[n]] for n, pipe in pipes.items()]
        yield [["pipe", "from (m)", "to (m)", "bearing (° from y)", "confidence"], *rows]
    tops = estimate.extra.get("tops_m")  # a hyperbola gives a top, and a centre only with a radius
    places = tops or [each.centre for each in targets.values()]
    rows = [[n, _place(places[n - 1]), each.radius or "", sure[n]] for n, each in targets.items() if n not in pipes]
    if rows or not pipes:
        yield [["target", "top (m)" if tops else "centre (m)", "radius (m)", "confidence"], *rows]
    for number, target in targets.items():
        yield from (f"target {number}: {doubt}" for doubt in target.doubts)


def _horizon_line(horizon: Mapping[str, Any]) -> str:
    if not horizon["found_share"]:
        return "horizon: none found"
    times = " to ".join(f"{1e9 * time:.2f}" for time in horizon["time_range_s"])
    depths = " to ".join(f"{depth:.3f}" for depth in horizon["depth_range_m"])
    share = f"{int(100 * horizon['found_share'])}%"
    return f"horizon: {times} ns, {depths} m deep, under {share} of the traces, with {len(horizon['gaps'])} gap(s)"


def _image_lines(estimate: "library.Estimate") -> Iterator[str | Rows]:
    if "velocity_source" in estimate.extra:
        yield _velocity_line(estimate)
    yield from _target_lines(estimate)
    if "horizon" in estimate.extra:
        yield _horizon_line(estimate.extra["horizon"])


@command(app.command())
def image(
    data: Data,
    opening: Keywords,
    job: "library.Job",
    output: Path | None = option("A folder [out/NAME-image], or a .png or .nc file.", "PATH", "--output", "-o"),
    method: str | None = option("saft, fk, born, tomography or a plug-in [by the data]."),
    velocity: float | None = option("The ground's velocity, m/s, or m/ns if at most 0.3 [from a hyperbola]."),
    eps_r: float | None = option("The ground's relative permittivity, for its velocity."),
    apex: str | None = option("Fit the hyperbola whose apex is near here, m and s.", "X:T"),
    radius: float | None = option("The targets' radius if it is known, m."),
    depth: float | None = option("Depth of the image, m [as the traces reach]."),
    depths: str | None = option("The depths of a grid's slices, m: a list or START:STOP:STEP [its volume].", "AXIS"),
    pixel: float | None = option("Pixel size, m [a sixteenth of a wavelength]."),
    aperture: float | None = option("Half-angle over which saft sums, degrees [60]."),
    pattern: str | None = option("Weight saft by this antenna pattern.", "PATH"),
    gather: Literal["cmp", "warr", "cmp-half", "no"] | None = option(
        "The data are a gather whose positions are the offsets (cmp, warr) or half of them, or are none [by the data]."
    ),
    horizon: bool = switch("--horizon", "Follow the strongest continuous reflector."),
    horizon_time: float | None = option("Follow the reflector near this time after time zero, s.", "S"),
    horizon_depth: float | None = option("Follow the reflector near this depth, m.", "M"),
    horizon_at: str | None = option("Where that reflector is sought, m [anywhere].", "X[,Y]"),
    no_process: bool = switch("--no-process", "Focus the traces as they are."),
) -> Result:
    """Form an image of the ground and find its targets. Writes the image, a picture, and tables in CSV and GeoJSON.

    A dataset is imaged as `run` would, after calibration if it is raw. A radargram is processed and focused.
    A grid of lines gives depth slices, and its pipes with their bearings.
    A common-midpoint or wide-angle gather gives its velocities instead.
    """
    output = output or Path("out", f"{short_name(data)}-image")
    estimate = library.find_targets(
        data,
        output,
        method=method,
        velocity=velocity,
        eps_r=eps_r,
        apex=pair("--apex", apex, "X:T in m and s", unit="m s"),
        radius=radius,
        depth=depth,
        depths=axis_points("--depths", depths),
        pixel=pixel,
        aperture=aperture,
        pattern=pattern,
        gather=gather,
        horizon=horizon,
        horizon_time=horizon_time,
        horizon_depth=horizon_depth,
        horizon_at=numbers("--horizon-at", horizon_at, "X or X,Y in m", 1, 2),
        process=not no_process,
        job=job,
        **opening,
    )
    files = library.image_files(output, estimate.image is not None, "horizon" in estimate.extra)
    lines = _gather_lines(estimate) if estimate.image is None else _image_lines(estimate)
    written = f"{estimate.method}: {', '.join(map(str, files.values()))}"
    return Result(estimate.as_json() | {"method": estimate.method, "files": files}, *lines, written)
