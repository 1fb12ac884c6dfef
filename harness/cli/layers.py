"""`invert layers` and `invert line`."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from gprbed.geometries.base import InputError

from . import library
from .app import invert
from .flags import bounds as pair
from .options import Json, Opener, Seed, shared
from .output import print_json, print_table


def _range(flag: str, text: str, *aliases: str) -> Any:
    return typer.Option(flag, *aliases, metavar="LOW:HIGH", help=text)


Count = Annotated[
    str | None, typer.Option("--layers", metavar="N|auto", help="How many, the bottom half-space included [auto].")
]
MaxCount = Annotated[int | None, typer.Option("--max-layers", help="The most that auto tries [6].")]
Fixes = Annotated[
    list[str] | None,
    typer.Option(
        "--fix", metavar="N.NAME=VALUE", help="Fix or bound (LOW:HIGH) a value of layer N, from 1. Repeatable."
    ),
]
BoundsFile = Annotated[Path | None, typer.Option("--bounds", metavar="FILE", help="TOML, with one [[layers]] a layer.")]
Method = Annotated[
    str | None,
    typer.Option("--method", help="growth (default), stripping, annealing, adaptive-annealing, mlsl or mlsl-ars."),
]
Effort = Annotated[float | None, typer.Option("--effort", help="Factor on how long the search goes on [1].")]
NoPolish = Annotated[bool, typer.Option("--no-polish", help="Leave out the final descent to the nearest minimum.")]
Band = Annotated[str | None, _range("--band", "Fit only these frequencies, Hz.")]

_UNITS = {"sigma": "S/m", "thickness": "m", "impedance": "ohm", "resistance": "ohm/m", "inductance": "H/m"}
_UNITS |= {"capacitance": "F/m", "conductance": "S/m"}


def _options(ranges: Mapping[str, str | None], fixes: list[str] | None, count: str | None, raw: bool) -> dict[str, Any]:
    options: dict[str, Any] = {"polish": False} if raw else {}
    options |= {key: pair("--" + key.replace("_", "-"), text) for key, text in ranges.items() if text is not None}
    for fix in fixes or []:
        (layer, _, name), value = fix.partition("=")[0].strip().partition("."), fix.partition("=")[2]
        if not (layer.isdecimal() and 0 < int(layer) < 100 and name and value):
            raise InputError(f"--fix takes a layer from 1, a name and a value, such as 1.thickness=0.05, not {fix!r}")
        name = "thickness" if name == "length" else name.replace("-", "_")
        options.setdefault("each", {}).setdefault(layer, {})[name] = pair(f"--fix {layer}.{name}", value)
    return options | {"layers": int(count) if count and count.isdecimal() else count and count.lower()}


def _title(name: str) -> str:
    return f"{name} ({_UNITS[name]})" if name in _UNITS else name


def _print_layers(layers: Sequence[Mapping[str, Any]], intervals: Sequence[Mapping[str, Any]] | None = None) -> None:
    def cell(number: int, name: str) -> str:
        value, ends = layers[number][name], intervals[number][name] if intervals else None
        text = "" if value is None else f"{value:.5g}"
        return f"{text} [{ends[0]:.4g}, {ends[1]:.4g}]" if ends and ends[0] < ends[1] else text

    rows = [[number + 1, *(cell(number, name) for name in layer)] for number, layer in enumerate(layers)]
    print_table([["layer", *map(_title, layers[0])], *rows])


def _print_quality(result: Mapping[str, Any]) -> None:
    print(f"misfit: {result['misfit']:.3g} of the data's RMS; brackets hold 95% intervals")
    for number, rival in enumerate(result["rivals"], start=1):
        print(f"\nrival {number}, misfit {rival['misfit']:.3g}:")
        _print_layers(rival["layers"])


def _print_profile(result: Mapping[str, Any]) -> None:
    titles = [f"thickness {number} (m)" for number in range(1, len(result["layers"]))]
    rows = [
        [number, at["position"][0], *(layer["thickness"] for layer in at["layers"][:-1]), at["misfit"]]
        for number, at in enumerate(result["profile"])
    ]
    print_table([["position", "x (m)", *titles, "misfit"], *rows])
    print("\nmedians:")
    _print_layers(result["layers"])


@invert.command("layers")
@shared()
def layers(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="A file or dataset; several fit together.")],
    count: Count = None,
    eps_r: Annotated[str | None, _range("--eps-r", "Relative permittivity [1:50]. One number fixes a value.")] = None,
    sigma: Annotated[str | None, _range("--sigma", "Conductivity, S/m [0:0.5].")] = None,
    thickness: Annotated[str | None, _range("--thickness", "Thickness, m [0.01:0.5].")] = None,
    mu_r: Annotated[str | None, _range("--mu-r", "Relative permeability [1].")] = None,
    fix: Fixes = None,
    bounds: BoundsFile = None,
    bottom: Annotated[str | None, typer.Option(help="The last layer: unknown (default), metal or air.")] = None,
    angle: Annotated[
        list[float] | None, typer.Option(help="Degrees from the vertical [0]; once, or once a file.")
    ] = None,
    polarisation: Annotated[list[str] | None, typer.Option(help="TE (default) or TM; likewise.")] = None,
    band: Band = None,
    max_layers: MaxCount = None,
    method: Method = None,
    effort: Effort = None,
    no_polish: NoPolish = False,
    seed: Seed = None,
    as_json: Json = False,
    *,
    opener: Opener,
) -> None:
    """Find the layers of the ground. A plain Touchstone file is the reflection coefficient at the surface."""
    first, *others = map(opener, files)
    ranges = {"eps_r": eps_r, "sigma": sigma, "thickness": thickness, "mu_r": mu_r, "band": band}
    result = library.invert_data(
        first,
        "layers",
        library.Job(),
        others=[(library.calibrated(other, library.Job())[0], other.setup) for other in others],
        angle=angle or None,
        polarisation=polarisation or None,
        bounds=bounds,
        seed=seed or 0,
        bottom=bottom,
        max_count=max_layers,
        method=method,
        effort=effort,
        **_options(ranges, fix, count, no_polish),
    ).as_json()
    if as_json:
        print_json(result)
    elif "profile" in result:
        _print_profile(result)
    else:
        _print_layers(result["layers"], result["intervals"])
        _print_quality(result)


def _print_line(result: Mapping[str, Any]) -> None:
    def delay(part: Mapping[str, Any]) -> str:
        return "{:.5g} [{:.4g}, {:.4g}]".format(*(1e9 * time for time in (part["delay_s"], *part["delay_interval_s"])))

    rows = [
        [number, delay(section), section["impedance_ohm"], section["length_m"], layer["eps_r"]]
        for number, (section, layer) in enumerate(zip(result["sections"], result["layers"], strict=False), start=1)
    ]
    print_table([["section", "delay (ns)", "impedance (ohm)", "length (m)", "eps_r"], *rows])
    print(f"load: {result['load_ohm']:.4g} ohm\none-way delay: {delay(result)} ns")
    _print_quality(result)


@invert.command("line")
@shared("source", "settings")
def line(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="S11 of the line.")],
    count: Count = None,
    eps_r: Annotated[str | None, _range("--eps-r", "Of the dielectric [2.25, unless a length is given].")] = None,
    length: Annotated[str | None, _range("--length", "Of a section, m. One number fixes it.", "--thickness")] = None,
    sigma: Annotated[str | None, _range("--sigma", "Conductivity of the dielectric, S/m.")] = None,
    impedance: Annotated[str | None, _range("--impedance", "Characteristic impedance, ohm [5:500].")] = None,
    fix: Fixes = None,
    bounds: BoundsFile = None,
    load: Annotated[str | None, typer.Option(help="The last layer: unknown (default), short, open or matched.")] = None,
    band: Band = None,
    max_layers: MaxCount = None,
    method: Method = None,
    effort: Effort = None,
    no_polish: NoPolish = False,
    seed: Seed = None,
    as_json: Json = False,
    *,
    opener: Opener,
) -> None:
    """Find the sections of a transmission line, and its delay. The load counts as a layer: one cable is --layers 2."""
    ranges = {"eps_r": eps_r, "sigma": sigma, "thickness": length, "impedance": impedance, "band": band}
    search: dict[str, Any] = {"bottom": load, "max_count": max_layers, "method": method, "effort": effort}
    options = _options(ranges, fix, count, no_polish)
    result = library.invert_data(
        opener(file), "line", library.Job(), bounds=bounds, seed=seed or 0, **search, **options
    ).as_json()
    if as_json:
        print_json(result)
    else:
        _print_line(result)
