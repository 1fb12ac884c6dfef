"""A scenario as the Python program that builds it."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from gprbed.geometries.base import TAGS, InputError, Table, as_path, public, write_text
from gprbed.harness.files import own_files, writes
from gprbed.scenarios import Scenario, Scene, load_scenario

# The tables that are public names. Others are written as dicts, which their places take too.
_PUBLIC = """
    Material DebyePole Peplinski Crim Topp Heterogeneity Layer Roughness Stones GroundBox Tank Edges Cylinder Pipe Box
    Plate Polygon Sphere LineSource Dipole Wire Bowtie Commercial Drawn Fitted Waveguide Ring PlaneWave Gather Pulse
    Sweep SolverSettings FemSettings GprmaxSettings Scene
"""
_OF_THE_RADAR = ("antenna", "pulse", "sweep", "gather", "solver")
_WIDTH = 110  # characters, beyond which a call or a list has one entry a line
_PROGRAM = '''"""Build a scene, scan it, and show the result. Units are SI, and heights are negative in the ground."""

import matplotlib.pyplot as plt

import gprbed as gb

{scene}
{radar}
{scenario}

survey = gb.simulate(scenario)
{traces}survey.plot()
plt.show()
'''


def _bracketed(opening: str, entries: list[str], closing: str, indent: str) -> str:
    line = f"{opening}{', '.join(entries)}{closing}"
    if "\n" not in line and len(indent) + len(line) <= _WIDTH:
        return line
    return "".join([opening, "\n", *(f"{indent}    {entry},\n" for entry in entries), indent, closing])


def _call(name: str, arguments: Mapping[str, Any], indent: str = "", first: tuple[str, ...] = ()) -> str:
    entries = [f"{key}={_source(value, indent + '    ')}" for key, value in arguments.items()]
    return _bracketed(f"{name}(", [*first, *entries], ")", indent)


def _given(table: Table) -> dict[str, Any]:
    """Return the fields that are not at their defaults."""
    fields = type(table).model_fields
    return {key: value for key, value in table if value != fields[key].get_default(call_default_factory=True)}


def _source(value: Any, indent: str) -> str:
    """Return an expression for a value. Text is always written by `repr`, so it stays text."""
    inner = indent + "    "
    if isinstance(value, Table):
        kind = "Pulse" if type(value).__name__ in ("Ricker", "Monocycle", "Gaussian") else type(value).__name__
        tags = {key: tag for key, tag in value if key in TAGS}
        if kind in _PUBLIC.split():
            return _call(f"gb.{kind}", (tags if kind == "Pulse" else {}) | _given(value), indent)
        value = tags | _given(value)
    if isinstance(value, Mapping):
        return _bracketed("{", [f"{key!r}: {_source(entry, inner)}" for key, entry in value.items()], "}", indent)
    if isinstance(value, list | tuple):
        return _bracketed("[", [_source(entry, inner) for entry in value], "]", indent)
    if isinstance(value, float) and float(f"{value:g}") == value and "e" in f"{value:g}":
        return f"{value:g}".replace("e+0", "e").replace("e-0", "e-")
    return repr(value)


def _program(scenario: Scenario) -> str:
    scene = Scene.of(scenario)
    tables = _given(scenario)
    radar = {key: tables[key] for key in _OF_THE_RADAR if key in tables}
    if scenario.sweep_follows_pulse:
        del radar["sweep"]
    built = {"name", *_OF_THE_RADAR, *scene.tables()}
    settings = scenario.model_dump(mode="json", exclude_defaults=True, exclude_none=True, exclude=built)
    arguments: dict[str, Any] = {"name": scenario.name, "settings": settings}
    return _PROGRAM.format(
        scene=f"scene = {_source(scene, '')}",
        radar=f"radar = {_call('gb.Radar', radar)}",
        scenario=f"scenario = {_call('radar.scenario', arguments, first=('scene',))}",
        traces="survey = gb.as_bscan(survey, scenario)\n" if scenario.pulse else "",
    )


@public
@writes("write")
def write_program(scenario: Scenario, path: str | Path, *, overwrite: bool = False) -> Path:
    """Write the Python program that builds a scenario from `Scene` and `Radar`, simulates it and shows the result.

    Parameters
    ----------
    scenario
        A scenario, as `Radar.scenario` and `load_scenario` give.
    path
        A .py file. It needs no other file.
    overwrite
        Whether to replace a file that was changed by hand, or that gprbed did not write.

    Returns
    -------
    Path
        The file.

    Examples
    --------
    >>> import gprbed as gb
    >>> program = gb.write_program(gb.load_scenario("buried-cylinder"), "pipe.py")
    >>> "gb.Cylinder(" in program.read_text()
    True
    """
    file = as_path(path)
    if file.suffix.lower() != ".py":
        raise InputError(f"path must name a .py file, not {file}")
    if scenario.guide:
        raise InputError(f"{scenario.name} is a closed guide, which is no scene; write_scenario saves it")
    text = _program(load_scenario(scenario))
    with own_files(file):
        write_text(file, text)
    return file
