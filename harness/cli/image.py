"""`image`."""

from pathlib import Path
from typing import Literal

from . import library
from .app import app
from .command import Result, Rows, command
from .flags import option, pair, short_name, switch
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
    text = f"velocity: {estimate.velocity / 1e9:.4f} m/ns ({estimate.extra['velocity_source']})"
    if interval := estimate.velocity_interval:
        text += f", {interval[0] / 1e9:.4f} to {interval[1] / 1e9:.4f}"
    if stated := estimate.extra.get("header_velocity_m_per_s"):
        text += f"; the header has {stated / 1e9:.4f}"
    return text


def _image_lines(estimate: "library.Estimate") -> list[str | Rows]:
    rows = [
        [number, ", ".join(f"{value:.3f}" for value in target.centre), target.radius or ""]
        for number, target in enumerate(estimate.targets or (), 1)
    ]
    table: Rows = [["target", "centre (m)", "radius (m)"], *rows]
    return [table] if estimate.velocity is None else [_velocity_line(estimate), table]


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
    radius: float | None = option("Radius of what causes the hyperbola, m."),
    depth: float | None = option("Depth of the image, m [as the traces reach]."),
    pixel: float | None = option("Pixel size, m [a sixteenth of a wavelength]."),
    aperture: float | None = option("Half-angle over which saft sums, degrees [60]."),
    pattern: str | None = option("Weight saft by this antenna pattern.", "PATH"),
    gather: Literal["cmp", "warr", "cmp-half", "no"] | None = option(
        "The data are a gather whose positions are the offsets (cmp, warr) or half of them, or are none [by the data]."
    ),
    no_process: bool = switch("--no-process", "Focus the traces as they are."),
) -> Result:
    """Form an image of the ground and find its targets. Writes the image as NetCDF, and a picture.

    A dataset is imaged as `run` would, after calibration if it is raw. A radargram is processed and focused.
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
        pixel=pixel,
        aperture=aperture,
        pattern=pattern,
        gather=gather,
        process=not no_process,
        job=job,
        **opening,
    )
    files = library.image_files(output)
    lines = _gather_lines(estimate) if estimate.image is None else _image_lines(estimate)
    written = f"{estimate.method}: {', '.join(map(str, files.values()))}"
    return Result(estimate.as_json() | {"method": estimate.method, "files": files}, *lines, written)
