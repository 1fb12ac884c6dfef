"""`image`."""

from pathlib import Path
from typing import Any, Literal

from gprbed.geometries.base import InputError

from . import library
from .app import app
from .command import Result, command
from .flags import given, numbers, option, short_name, switch, warn_unused
from .options import Data, Opener


def _velocity(velocity: float | None, eps_r: float | None) -> float | None:
    if eps_r is not None and (velocity is not None or not 1 <= eps_r <= 800):
        raise InputError("give either --velocity, or an --eps-r from 1 to 800")
    if eps_r is not None:
        return float(library.C0 / eps_r**0.5)
    return velocity * 1e9 if velocity and 0 < velocity <= 0.3 else velocity


def _velocities(estimate: "library.Estimate", output: Path, files: dict[str, Path]) -> Result:
    library.write_gather(estimate, output)
    waves = {name: estimate.extra[f"{name}_wave_m_per_s"] for name in ("air", "ground")}
    pairs = zip(estimate.extra["reflections"], estimate.layers or (), strict=True)
    rows = [
        [number, row["time_s"] * 1e9, row["rms_velocity_m_per_s"] / 1e9, row["velocity_m_per_s"] / 1e9, layer.thickness]
        for number, (row, layer) in enumerate(pairs, 1)
    ]
    return Result(
        estimate.as_json() | {"method": "semblance", "files": files},
        "These data are a gather, so they give velocities and no image.",
        *(f"{name} wave: {value / 1e9:.4f} m/ns" for name, value in waves.items() if value),
        [["layer", "time (ns)", "RMS velocity (m/ns)", "its own (m/ns)", "thickness (m)"], *rows],
        f"semblance: {', '.join(map(str, files.values()))}",
    )


def _velocity_lines(found: dict[str, Any]) -> list[str]:
    if "velocity_m_per_s" not in found:
        return []
    text = f"velocity: {found['velocity_m_per_s'] / 1e9:.4f} m/ns ({found['velocity_source']})"
    if interval := found.get("velocity_interval_m_per_s"):
        text += f", {interval[0] / 1e9:.4f} to {interval[1] / 1e9:.4f}"
    stated = found.get("header_velocity_m_per_s")
    return [text + (f"; the header has {stated / 1e9:.4f}" if stated else "")]


@command(app.command())
def image(
    data: Data,
    opener: Opener,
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
    files = library.image_files(output)
    for path in [output] if library.is_folder(output) else files.values():
        library.check_replaceable(path, data)
    flags = given(
        velocity=_velocity(velocity, eps_r),
        apex=numbers("--apex", apex, "X:T in m and s", 2, unit="m s"),
        radius=radius,
    )
    flags |= given(depth=depth, pixel=pixel, aperture=aperture, pattern=pattern)
    opened = opener(data)
    if gather != "no" and (gather or library.holds_gather(opened)):
        warn_unused(
            f"{data} is a gather, not a profile; --gather no says otherwise",
            method=method,
            no_process=no_process,
            **flags,
        )
        return _velocities(library.analyse_gather(opened, gather), output, files)
    name = method.strip().lower() if method else library.usual_imaging(opened, flags)
    if name == "tomography" and "velocity" in flags:
        speed = opened.with_flags("imaging.focusing", velocity=flags.pop("velocity")).settings.imaging.focusing.velocity
        eps_r = max(round((library.C0 / (speed or library.C0)) ** 2, 9), 1.0)
        opened = opened.with_flags("imaging.tomography", eps_r=eps_r)
    opened = opened.with_flags("imaging.focusing", **flags)
    _, processed, imaged, estimate = library.interpret_data(opened, name, "peaks", job, process=not no_process)
    if imaged is None:
        raise InputError(f"{name} made no image of {data}")
    library.write_image(imaged, estimate, processed, output)
    rows = [
        [number, ", ".join(f"{value:.3f}" for value in target.centre), target.radius or ""]
        for number, target in enumerate(estimate.targets or (), 1)
    ]
    return Result(
        estimate.as_json() | {"method": name, "files": files},
        *_velocity_lines(estimate.as_json()),
        [["target", "centre (m)", "radius (m)"], *rows],
        f"{name}: {', '.join(map(str, files.values()))}",
    )
