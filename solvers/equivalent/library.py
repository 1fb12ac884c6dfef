"""Finding an antenna's equivalent: in its own file, among those that gprbed ships, or by a fit that is then cached."""

import io
import json
from dataclasses import replace
from functools import cache
from importlib.resources import as_file, files

import numpy as np

from gprbed.geometries import AIR, Antenna, Bowtie, Fitted, Geometry, Material
from gprbed.geometries.antennas.fitted import SHAPE_NOTE, shape_note
from gprbed.geometries.base import C0, InputError, Reals
from gprbed.scenarios import Scenario, Setup, SolverSettings

from ..gprmax.domain import refractive_index
from ..gprmax.kinds import kind_of
from ..gprmax.runs import check_cost, core_seconds, gprmax_version
from ..jobs.archive import Arrays, read_archive
from ..jobs.job import Job
from ..jobs.long_jobs import announce_cost
from .files import as_arrays, from_arrays, read_equivalent
from .fitting import fit_equivalent
from .model import Equivalent
from .probing import Probing
from .sheets import MOST_SHEETS, choose_sheets

USUAL_RUNS = MOST_SHEETS + 2  # what a fit costs, in runs of the whole antenna; those without it are small
_BANDS_PER_OCTAVE = 4  # a band's ends are rounded outwards to so many steps, so that similar sweeps share a fit
_WIDEST_BAND = 128  # its top over its bottom, where the antenna has no cut-off and the sweep asks for no more
# The clearance is as large as the antenna's size suggests, between these limits.
_CLEARANCES_PER_LENGTH = 11
_CLEARANCE_WAVELENGTHS = 1 / 7, 1 / 3.5  # of the shortest in the air
_MOST_CLEARANCE_IN_GROUND = 0.8  # of the shortest wavelength there; the probes then lie under half of one apart
_LEAST_CLEARANCE_CELLS = 4
_SHEET_FREQUENCIES = 8  # from whose fields the sheets are chosen


def _identity(antenna: Antenna) -> dict[str, object]:
    """Return all that tells one antenna from another wherever it stands, as JSON values."""
    fields: dict[str, object] = json.loads(antenna.model_dump_json(exclude={"height", "data"}))
    return fields


@cache
def _shipped() -> list[Equivalent]:
    with as_file(files(__package__) / "shipped") as folder:
        return [read_equivalent(path) for path in sorted(folder.glob("*.npz"))]


def ready_equivalent(antenna: Antenna, frequencies: Reals) -> Equivalent | None:
    """Return the antenna's own file, or the shipped equivalent that holds over these frequencies, if there is one."""
    if isinstance(antenna, Fitted):
        return from_arrays(read_archive(io.BytesIO(antenna.content())), antenna.label)
    scale = antenna.scale if isinstance(antenna, Bowtie) else 1.0
    identity = _identity(antenna.replace(scale=1.0) if isinstance(antenna, Bowtie) else antenna)
    for each in _shipped():
        if each.notes["antenna"] == identity and each.scaled(scale).covers(frequencies):
            notes = each.notes | {"antenna": _identity(antenna), SHAPE_NOTE: shape_note(antenna)}
            return replace(each.scaled(scale), notes=notes)
    return None


def _rounded(frequency: float, upwards: bool) -> float:
    steps = np.round(_BANDS_PER_OCTAVE * np.log2(frequency / 1e9), 6)
    return float(1e9 * 2 ** ((np.ceil(steps) if upwards else np.floor(steps)) / _BANDS_PER_OCTAVE))


def _band(antenna: Antenna, frequencies: Reals, settings: SolverSettings) -> tuple[float, float]:
    kind = kind_of(antenna)
    assert kind
    lowest, highest = float(frequencies.min()), float(frequencies.max())
    if settings.equivalent.band:
        return settings.equivalent.band
    if antenna.feed_guide:  # any wider, and it would ring near its cut-off or carry another mode
        return lowest, max(highest, _rounded(lowest * 1.01, upwards=True))
    usual = kind.highest_frequency(antenna) if kind.highest_frequency else 0.0
    top = usual if highest <= usual else _rounded(highest, upwards=True)
    return min(top / _WIDEST_BAND, _rounded(lowest, upwards=False)), top


def probing_of(antenna: Antenna, top: Material | None, frequencies: Reals, settings: SolverSettings) -> Probing:
    """Return the runs that fit an antenna at its height over ground whose top material is `top`."""
    kind = kind_of(antenna)
    if kind is None:
        raise InputError(f"gprMax has no model of the body of a {antenna.kind}, from which to fit its equivalent")
    band = _band(antenna, frequencies, settings)
    wavelength = C0 / band[1]
    limits = np.multiply(_CLEARANCE_WAVELENGTHS, wavelength)
    clearance = float(np.clip(antenna.size[:2].max() / _CLEARANCES_PER_LENGTH, *limits))
    is_on_ground = top is not None and not top.metal and top != AIR and antenna.height < clearance
    ground = top.replace(heterogeneity=None) if top and is_on_ground else None
    if ground:
        clearance = min(clearance, _MOST_CLEARANCE_IN_GROUND * wavelength / refractive_index(ground, band[1]))
    antenna = antenna if ground else antenna.replace(height=0.0)
    given = settings.equivalent.cell
    if given:
        given *= 3 // len(given)
    elif kind.settled_cell:
        given = kind.settled_cell(antenna)
    cell = kind.cell(antenna, Geometry(3, ground or AIR, ()), band[1], given)
    clearance = cell[2] * max(round(clearance / cell[2]), np.ceil(_LEAST_CLEARANCE_CELLS * max(cell) / cell[2] - 1e-6))
    return Probing(antenna, ground, band, cell, float(f"{clearance:.9g}"), settings.gprmax)


def fit_seconds(probing: Probing) -> float:
    """Return the time of a fit on one core, or raise an InputError if its runs are too large."""
    model = probing.port_shots[0].models[0]
    check_cost([model], memory=np.inf)
    return USUAL_RUNS * core_seconds(model)


def _key(probing: Probing) -> list[object]:
    return [probing.antenna, probing.ground, probing.band, probing.cell, probing.depth]


def is_cached(probing: Probing, job: Job) -> bool:
    return job.has_cached("equivalent", _key(probing), _key)


def fit_by_gprmax(probing: Probing, job: Job) -> Equivalent:
    """Return the equivalent from the cache, or from gprMax runs that are each cached as they end."""

    def compute() -> Arrays:
        announce_cost(f"the equivalent of the {probing.antenna.kind}", fit_seconds(probing), job)
        sent = probing.port_fields(job)
        some = np.linspace(0, len(probing.frequencies) - 1, _SHEET_FREQUENCIES + 2).astype(int)[1:-1]
        wavenumbers = (probing.ground or AIR).wavenumber(probing.frequencies[some])
        sheets = choose_sheets(sent.fields[some], probing.points, wavenumbers, probing.antenna.size, probing.depth)
        scattered = probing.scattered_fields(sheets, sent, job)
        return as_arrays(described(fit_equivalent(probing, sent, sheets, scattered), probing))

    return from_arrays(job.cached("equivalent", _key(probing), compute), "the cached equivalent")


def described(equivalent: Equivalent, probing: Probing) -> Equivalent:
    """Return it with notes on what it was fitted from."""
    origin = {"origin": f"gprMax {gprmax_version()}", "cell_m": list(probing.cell)}
    antenna = {"antenna": _identity(probing.antenna), SHAPE_NOTE: shape_note(probing.antenna)}
    return replace(equivalent, notes=origin | antenna | equivalent.notes)


def source_of(
    antenna: Antenna, top: Material | None, frequencies: Reals, settings: SolverSettings
) -> Equivalent | Probing:
    """Return the equivalent that is ready for an antenna at its height, or else the runs that would fit one."""
    ready = ready_equivalent(antenna, frequencies)
    if ready and isinstance(antenna, Fitted):
        return ready
    is_clear = ready and (antenna.height >= ready.heights[0] or top is None or top.metal)
    if ready and is_clear and not (settings.equivalent.cell or settings.equivalent.band):
        return ready
    return probing_of(antenna, top, frequencies, settings)


def scenario_source(scenario: Scenario | Setup) -> Equivalent | Probing:
    """Return `source_of` the scenario's antenna at its lowest position."""
    height = float(scenario.positions()[:, -1].min())
    antenna = scenario.antenna.with_materials(scenario.palette).model_copy(update={"height": height})
    top = next((layer.material for layer in scenario.layers.values()), scenario.scene.floor)
    return source_of(antenna, scenario.palette[top] if top else None, scenario.frequencies(), scenario.solver)


def equivalent_from(source: Equivalent | Probing, job: Job) -> Equivalent:
    return source if isinstance(source, Equivalent) else fit_by_gprmax(source, job)


def equivalent_of(scenario: Scenario | Setup, job: Job) -> Equivalent:
    return equivalent_from(scenario_source(scenario), job)
