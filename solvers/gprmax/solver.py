"""The gprMax solver: finite differences in time, in 2-D and 3-D."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gprbed.geometries import Bowtie
from gprbed.geometries.base import Complexes, InputError, Mask, warn, write_text
from gprbed.scenarios import Scenario, axis_values, extrude_scenario

from ..interface import Cost, Response
from ..jobs.job import Job
from ..jobs.long_jobs import announce_cost
from .bowtie import bowtie_field_shot
from .cells import FEWEST_CELLS_PER_WAVELENGTH, shortest_wavelength
from .domain import GridLayout
from .model import GprmaxModel, model_input
from .plan import layout_of, shots_of
from .points import point_shot, probes, terminals
from .runs import (
    check_cost,
    core_seconds,
    distinct_models,
    expected_seconds,
    gprmax_version,
    is_cached,
    memory_bytes,
    run_shots,
)
from .shot import ShotSpectra
from .spacing import Interpolation, thin_scan

_MOST_TRUNCATION_ERROR = 0.03  # of the largest response; a frequency with more is outside the valid band
_MOST_INTERPOLATION_ERROR = 0.03  # of the strongest echo; more is warned of
_LEAST_DRIVE = 0.003  # of the peak of the source's spectrum; dividing by less magnifies the errors too much
_START_SECONDS = 2.5  # for gprMax's own process to load its libraries


def _scenario_to_run(scenario: Scenario) -> Scenario:
    return thin_scan(extrude_scenario(scenario))


def planned_runs(scenario: Scenario) -> list[GprmaxModel]:
    """Return the distinct runs, with the time windows that are tried first."""
    scenario = _scenario_to_run(scenario)
    return distinct_models(shot for each in shots_of(scenario, layout_of(scenario)).values() for shot in each.shots)


def estimate(scenario: Scenario) -> Cost:
    """Return the cost if no run in the open needs a longer time window, or raise an InputError."""
    models = planned_runs(scenario)
    check_cost(models, memory=np.inf)
    largest = max(models, key=core_seconds)
    runs = f"{len(models)} runs of up to" if len(models) > 1 else "one run of"
    size = f"{runs} {largest.grid.cells:,.0f} cells of {1000 * max(largest.grid.cell):.3g} mm, {largest.steps:,} steps"
    seconds = _START_SECONDS + sum(expected_seconds(model, scenario.solver.gprmax) for model in models)
    return Cost(size, seconds, max(map(memory_bytes, models)))


def export(scenario: Scenario, folder: Path) -> list[Path]:
    """Write an input file for each distinct run, and a table of the one that serves each position."""
    scenario = _scenario_to_run(scenario)
    folder.mkdir(parents=True, exist_ok=True)
    names: dict[GprmaxModel, str] = {}
    rows = [",".join(["scene", "position", *(f"{a}_m" for a in "xyz"[: scenario.dimensions]), "transmitter", "files"])]
    for scene, found in shots_of(scenario, layout_of(scenario)).items():
        for (place, port), number in np.ndenumerate(found.chosen):
            stem = f"{scene}-{place:04d}" + (f"-{port:02d}" if scenario.ports > 1 else "")
            models = zip(found.shots[number].models, (f"{stem}.in", f"{stem}-direct.in"), strict=False)
            files = " ".join(names.setdefault(model, name) for model, name in models)
            rows.append(",".join(map(str, [scene, place, *scenario.positions()[place], port, files])))
    write_text(folder / "runs.csv", "\n".join([*rows, ""]))
    paths = [path for model, name in names.items() for path in model_input(model).write(folder / name)]
    return [*paths, folder / "runs.csv"]


def _longest_stretch(good: Mask) -> slice:
    changes = np.flatnonzero(np.diff(np.concatenate([[0], good, [0]])))
    stretches = changes.reshape(-1, 2).tolist()
    start, stop = max(stretches, key=lambda ends: ends[1] - ends[0], default=(0, 0))
    return slice(start, stop)


def _valid_band(layout: GridLayout, readings: Sequence[ShotSpectra]) -> list[float]:
    """Return the ends in Hz of the longest stretch of the sweep that can be trusted, and warn of the rest."""
    frequencies = layout.frequencies
    resolution = np.array([shortest_wavelength(layout.scene, f) for f in frequencies]) / layout.cell[-1]
    flaws = {
        f"a wavelength has under {FEWEST_CELLS_PER_WAVELENGTH} cells (reduce solver.gprmax.cell)": (
            resolution < FEWEST_CELLS_PER_WAVELENGTH
        ),
        "the scene still rings when the run ends (raise solver.gprmax.time_window)": (
            np.max([reading.truncation_error for reading in readings], axis=0) > _MOST_TRUNCATION_ERROR
        ),
        "the source has almost no energy (narrow the sweep)": readings[0].drive < _LEAST_DRIVE,
    }
    valid = frequencies[_longest_stretch(~np.any(list(flaws.values()), axis=0))]
    if len(valid) < len(frequencies):
        band = f"only from {valid[0] / 1e6:.4g} to {valid[-1] / 1e6:.4g} MHz" if len(valid) else "nowhere in the sweep"
        reasons = ", or ".join(reason for reason, where in flaws.items() if where.any())
        warn(f"gprMax's result is valid {band}: {'elsewhere ' if len(valid) else ''}{reasons}")
    return valid[[0, -1]].tolist() if len(valid) else []


def solve(scenario: Scenario, job: Job) -> Response:
    """Return the response. Distinct runs go to the job's workers, and are cached one by one."""
    run = _scenario_to_run(scenario)
    response = _solve_each(run, job)
    if run.scan.x == scenario.scan.x:
        return response
    between = Interpolation(axis_values(run.scan.x), axis_values(scenario.scan.x))
    total, background = response.total, response.background
    error = 0.0
    if np.ptp(total.real, axis=0).max() != 0:  # the response changes along the scan
        echoes = total - (total.mean(axis=0) if background is None else background)
        error = between.error(echoes)
    if error > _MOST_INTERPOLATION_ERROR:
        warn(f"between gprMax's runs the echoes may be {error:.0%} off; reduce solver.gprmax.spacing")
    notes = {**response.notes, "spacing_m": float(np.diff(between.knots).mean()), "interpolation_error": error}
    return Response(between(total), None if background is None else between(background), notes)


def _solve_each(scenario: Scenario, job: Job) -> Response:
    layout = layout_of(scenario)
    scenes = shots_of(scenario, layout)
    shots = [shot for each in scenes.values() for shot in each.shots]
    models = distinct_models(shots)
    check_cost(models, memory=np.inf)
    if not layout.settings.gpu:
        missing = (model for model in models if not is_cached(model, layout.settings, job))
        announce_cost("this scan", sum(map(core_seconds, missing)), job)
    readings = run_shots(shots, layout.frequencies, layout.settings, job)
    values = np.array([reading.values for reading in readings])
    responses = []
    for each in scenes.values():
        responses.append(values[each.chosen].transpose(0, 3, 2, 1))
        values = values[len(each.shots) :]
    notes: dict[str, Any] = {
        "gprmax_version": gprmax_version(),
        "cell_m": list(layout.cell),
        "runs": len(models),
        "valid_band_hz": _valid_band(layout, readings),
    }
    return Response(responses[0], responses[1] if scenario.targets else None, notes)


def probe_fields(scenario: Scenario, points: ArrayLike, job: Job) -> Complexes:
    """Return the transmitter's electric field by position, point, frequency and component x, y, z.

    `points` are in m, one a row. For a line source or a dipole the field is scaled as the response is, so that its
    part along a receiver's direction is that receiver's response; for a bow-tie it is in V/m per incident volt.
    """
    layout = layout_of(scenario)
    antenna = scenario.antenna
    places = np.atleast_2d(np.asarray(points, dtype=float))
    if places.shape[1:] != (scenario.dimensions,) or not np.isfinite(places).all():
        raise InputError(f"each probe point needs {scenario.dimensions} finite coordinates")
    if isinstance(antenna, Bowtie):
        shots = [bowtie_field_shot(layout, antenna, position, probes(places)) for position in scenario.positions()]
    elif antenna.currents and antenna.ports == 1:
        sources = [terminals(antenna, position)[0][0] for position in scenario.positions()]
        shots = [point_shot(layout, source, probes(places)) for source in sources]
    else:
        raise InputError(f"fields can be probed under a line source, a dipole or a bow-tie, but not a {antenna.kind}")
    readings = run_shots(shots, layout.frequencies, layout.settings, job)
    _valid_band(layout, readings)
    fields = np.array([reading.values for reading in readings])
    fields = fields.reshape(len(shots), len(places), -1, len(layout.frequencies)).swapaxes(2, 3)
    return fields if scenario.dimensions == 3 else fields * np.array([0, 0, 1])
