"""`invert layers` and `invert line`."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from gprbed.geometries.base import given

from . import library
from .app import invert
from .command import Result, Rows, command
from .flags import option, span
from .options import LAYER_UNITS, Keywords, OutputFolder, with_setup
from .progress import ProgressLines

_RANGE = "LOW:HIGH"
_UNITS = LAYER_UNITS | {"resistance": "ohm/m", "inductance": "H/m"}
_UNITS |= {"capacitance": "F/m", "conductance": "S/m"}


def _ranges(**texts: str | None) -> dict[str, Any]:
    return {
        name: span("--" + name.replace("_", "-"), text, LAYER_UNITS.get(name, ""))
        for name, text in given(**texts).items()
    }


def _table(layers: Sequence[Mapping[str, Any]], intervals: Sequence[Mapping[str, Any]] | None = None) -> Rows:
    def cell(number: int, name: str) -> str:
        value, ends = layers[number][name], intervals[number][name] if intervals else None
        text = "" if value is None else f"{value:.5g}"
        return f"{text} [{ends[0]:.4g}, {ends[1]:.4g}]" if ends and ends[0] < ends[1] else text

    names = [name for name in layers[0] if name != "doubts"]
    titles = [f"{name} ({_UNITS[name]})" if name in _UNITS else name for name in names]
    return [["layer", *titles], *([n + 1, *(cell(n, name) for name in names)] for n in range(len(layers)))]


def _standing(estimate: "library.Estimate") -> Iterator[str]:
    if estimate.doubts and estimate.trusted_layers:
        yield f"no doubt concerns layer {', '.join(map(str, estimate.trusted_layers))}"


def _quality(result: Mapping[str, Any]) -> Iterator[str | Rows]:
    yield f"misfit: {result['misfit']:.3g} of the data's RMS; brackets hold 95% intervals"
    if widths := result.get("smooth", {}).get("transitions_m"):
        yield f"the layers blend over {', '.join(f'{width:.3g}' for width in widths)} m; --json has the profile"
    for number, rival in enumerate(result["rivals"], start=1):
        yield f"\nrival {number}, misfit {rival['misfit']:.3g}:"
        yield _table(rival["layers"])


@command(invert.command())
def layers(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="A file or dataset; several fit together.")],
    search: dict[str, Any],
    opening: Keywords,
    eps_r: str | None = option("Relative permittivity [1:50]. One number fixes a value.", _RANGE),
    sigma: str | None = option("Conductivity, S/m [0:0.5].", _RANGE),
    thickness: str | None = option("Thickness, m [0.01:0.5].", _RANGE),
    mu_r: str | None = option("Relative permeability [1].", _RANGE),
    bottom: str | None = option("The last layer: unknown (default), metal or air."),
    angle: list[float] | None = option("Degrees from the vertical [0]; once, or once a file."),
    polarisation: list[str] | None = option("TE (default) or TM; likewise."),
    smooth: Annotated[bool, typer.Option("--smooth", help="Let the layers blend into each other.")] = False,
    targets: Annotated[bool, typer.Option("--targets", help="Find what is buried under a line, too.")] = False,
    output: OutputFolder = None,
) -> Result:
    """Find the layers of the ground. A plain Touchstone file is the reflection coefficient at the surface."""
    search |= _ranges(eps_r=eps_r, sigma=sigma, thickness=thickness, mu_r=mu_r)
    search |= given(bottom=bottom, angle=angle or None, polarisation=polarisation or None)
    search |= given(smooth=smooth or None, targets=targets or None)
    job = library.Job(progress=ProgressLines())
    estimate = library.invert_layers(files, job=job, output=output, **search, **with_setup(opening))
    result = estimate.as_json()
    if "profile" not in result:
        lines: list[str | Rows] = [_table(result["layers"], result["intervals"]), *_quality(result)]
        if "taken_as" in result:
            lines.insert(0, f"The data are taken as {result['taken_as']}.")
        if estimate.targets is not None:
            lines.append(library.target_rows(estimate) if estimate.targets else "no target")
        return Result(result, *lines, *_standing(estimate))
    titles = [f"thickness {number} (m)" for number in range(1, len(result["layers"]))]
    rows = [
        [number, at["position"][0], *(layer["thickness"] for layer in at["layers"][:-1]), at["misfit"]]
        for number, at in enumerate(result["profile"])
    ]
    along: Rows = [["position", "x (m)", *titles, "misfit"], *rows]
    return Result(result, along, "\nmedians:", _table(result["layers"]), *_standing(estimate))


def _delay(part: Mapping[str, Any]) -> str:
    return "{:.5g} [{:.4g}, {:.4g}]".format(*(1e9 * time for time in (part["delay_s"], *part["delay_interval_s"])))


@command(invert.command(), "source", "settings")
def line(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="S11 of the line.")],
    search: dict[str, Any],
    opening: Keywords,
    eps_r: str | None = option("Of the dielectric [2.25, unless a length is given].", _RANGE),
    length: str | None = option("Of a section, m. One number fixes it.", _RANGE, "--length", "--thickness"),
    sigma: str | None = option("Conductivity of the dielectric, S/m.", _RANGE),
    impedance: str | None = option("Characteristic impedance, ohm [5:500].", _RANGE),
    load: str | None = option("The last layer: unknown (default), short, open or matched."),
    output: OutputFolder = None,
) -> Result:
    """Find the sections of a transmission line, and its delay. The load counts as a layer: one cable is --layers 2."""
    search |= _ranges(eps_r=eps_r, sigma=sigma, thickness=length, impedance=impedance) | given(bottom=load)
    job = library.Job(progress=ProgressLines())
    result = library.invert_line(file, job=job, output=output, **search, **opening).as_json()
    rows = [
        [number, _delay(section), section["impedance_ohm"], section["length_m"], layer["eps_r"]]
        for number, (section, layer) in enumerate(zip(result["sections"], result["layers"], strict=False), start=1)
    ]
    table: Rows = [["section", "delay (ns)", "impedance (ohm)", "length (m)", "eps_r"], *rows]
    ends = f"load: {result['load_ohm']:.4g} ohm\none-way delay: {_delay(result)} ns"
    return Result(result, table, ends, *_quality(result))
