"""The scenarios that the workbench takes, and their coarse versions."""

from pathlib import Path
from typing import Any

import numpy as np

import gprbed as gb

Tables = dict[str, Any]
_MOST_SECONDS = 180  # of one core for the full picture, as gprbed estimates them
_MOST_BYTES = 4e9
_MOST_TRACES = 2000
_SLOW_SOLVERS = ("gprmax", "external")
_NEEDS_A_FIT = "gprMax first fits"  # as a summary says it of an antenna whose equivalent is not at hand
_COARSE_REFINEMENT = 0.3
_COARSE_CUT = 0.12  # of the pulse's spectral peak: where the coarse sweep ends
_COARSE_TRACES = 120
_UNSOLVED = ("name", "description", "bench", "vary", "expect")  # tables that the ideal survey does not depend on


def tables_of(scenario: gb.Scenario) -> Tables:
    """Return the tables that `load_scenario` takes. A sweep that follows from the pulse goes on doing so."""
    tables = scenario.model_dump(mode="json", exclude_none=True)
    if scenario.sweep_follows_pulse:
        del tables["sweep"]
    return tables


def centre_frequency(scenario: gb.Scenario) -> float:
    frequencies = scenario.frequencies()
    return scenario.pulse.centre(frequencies) if scenario.pulse else float(frequencies.mean())


def window_of(scenario: gb.Scenario) -> float:
    """Return the time in s that is recorded after zero. Without a window, it is most of what the sweep tells."""
    if scenario.pulse and scenario.pulse.window:
        return scenario.pulse.window
    return float(f"{0.75 / np.diff(scenario.frequencies()).max():.3g}")


def starter() -> gb.Scenario:
    """Return the scene of a new workbench."""
    soil = gb.Material(soil=gb.Topp(water=0.1), sigma=0.005)
    pipe = gb.Cylinder(centre=(0.0, -0.3), radius=0.03, material="metal")
    scene = gb.Scene({"ground": gb.Layer("soil")}, {"pipe": pipe}, materials={"soil": soil})
    radar = gb.Radar(gb.LineSource(height=0.01, offset=0.08), gb.Ricker(8e8), window=12e-9)
    return radar.scenario(scene, x=np.linspace(-0.6, 0.6, 81), name="scene")


def check_scene(scenario: gb.Scenario) -> None:
    """Refuse a scenario that is not one line of traces, or whose picture could not follow the edits."""
    positions = scenario.positions()
    is_line = np.all(np.diff(positions[:, 0]) > 0) and not np.ptp(positions[:, 1:], axis=0).any()
    if scenario.ports > 1 or scenario.gather or scenario.guide or scenario.sweep.points < 8 or not is_line:
        raise gb.InputError(
            "the workbench shows one level line of traces with rising x, from one receiver and at least 8 frequencies;"
            " rings, gathers, grids and closed guides are for gprbed run and gprbed simulate"
        )
    if scenario.solver.name in _SLOW_SOLVERS:
        raise gb.InputError(f"the workbench does not run the {scenario.solver.name} solver; save the scenario for that")
    if len(positions) > _MOST_TRACES:
        raise gb.InputError(
            f"the scene is too large for the workbench, with {len(positions):,} traces where it takes {_MOST_TRACES:,};"
            " widen the step or shorten the line"
        )
    summary = gb.describe_scenario(scenario)
    if summary.solver in _SLOW_SOLVERS:
        raise gb.InputError(
            f"the workbench does not run {summary.solver}, which this needs: {summary.facts['solver_reason']}"
        )
    if _NEEDS_A_FIT in summary.size:
        raise gb.InputError(
            f"the workbench does not run gprMax, and this scene has {summary.size}; run gprbed simulate once with this"
            " antenna and pulse, which keeps that fit"
        )
    if summary.core_seconds > _MOST_SECONDS or summary.memory_bytes > _MOST_BYTES:
        raise gb.InputError(
            f"the scene is too large for the workbench: it needs about {summary.core_seconds:,.0f} s of one core and"
            f" {summary.memory_bytes / 1e9:.1f} GB, where {_MOST_SECONDS} s and {_MOST_BYTES / 1e9:.0f} GB are allowed;"
            " lower the frequency, or shorten the window or the line"
        )


def open_scene(source: str | Path | gb.Scenario, settings: Tables) -> tuple[gb.Scenario, list[str]]:
    """Return the scenario of a built-in name, a file or a gprMax model, and what had to be changed in it."""
    if isinstance(source, Path) and source.suffix.lower() == ".in":
        try:
            scenario = gb.convert_model(source, settings=settings)
        except gb.InputError as error:
            advice = "the workbench never runs it, so convert the model first with gprbed convert --allow-code"
            cause, found, _ = str(error).partition("if you trust the file")
            raise gb.InputError(cause + advice if found else cause) from None
    else:
        scenario = gb.load_scenario(source, settings)
    if scenario.solver.name not in _SLOW_SOLVERS:
        return scenario, []
    note = f'solver.name was "{scenario.solver.name}". It is left out here, so that the fast solver makes the picture.'
    return gb.load_scenario(scenario.replace(solver=scenario.solver.replace(name=None))), [note]


def solves_alike(first: gb.Scenario, second: gb.Scenario) -> bool:
    """Tell whether two scenarios have the same ideal survey, as when only their noise differs."""
    same_wiring = first.is_two_port == second.is_two_port
    return same_wiring and all(value == getattr(second, key) for key, value in first if key not in _UNSOLVED)


def coarse_version(scenario: gb.Scenario) -> gb.Scenario:
    """Return the scenario with larger elements, a shorter band, fewer traces and smooth ground."""
    tables = tables_of(scenario) | {"sweep": scenario.sweep.model_dump(exclude_none=True), "vary": {}, "assumed": {}}
    fem = tables["solver"]["fem"]
    fem["refinement"] = min(fem["refinement"], _COARSE_REFINEMENT)
    for material in tables["materials"].values():
        material.pop("heterogeneity", None)
    for layer in tables["layers"].values():
        layer.pop("roughness", None)
        layer.pop("stones", None)
    if scenario.pulse and not scenario.antenna.has_equivalent:  # which is fitted for its band
        frequencies = scenario.frequencies()
        strong = np.flatnonzero(np.abs(scenario.pulse.spectrum(frequencies)) > _COARSE_CUT)
        points = min(max(int(strong.max(initial=0)) + 1, 8), len(frequencies))
        tables["sweep"] |= {"stop": float(frequencies[points - 1]), "points": points, "for_pulse": True}
        if not scenario.pulse.samples:
            tables["pulse"]["frequency"] = centre_frequency(scenario)
    if isinstance(line := tables["scan"]["x"], dict):
        line["step"] *= int(np.ceil(scenario.scan.count / _COARSE_TRACES))
    return gb.load_scenario(tables)
