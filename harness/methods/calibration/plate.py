"""Calibration of a survey on free space and a metal plate."""

import json
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import xarray as xr

from gprbed.geometries import STOCK, Antenna, Material
from gprbed.geometries.base import Complexes, InputError, Mask, Reals, public
from gprbed.harness.data import Survey, SurveyLike, as_surveys, doubt, finite_survey
from gprbed.harness.data.feeds import shift_coords
from gprbed.harness.numerics.sampling import within
from gprbed.scenarios import PlateMethod, SolverSettings
from gprbed.solvers.jobs.archive import DamagedArchive
from gprbed.solvers.jobs.job import Job

from .illumination import Beam
from .plate_antenna import LevelAntenna
from .plate_equivalent import equivalent_doubts, equivalent_radars, level_antenna, stands_in_air
from .plate_model import SAME_HEIGHT, RadarModel, Standards, check_standards, fit_radar
from .result import Calibration
from .standards import FREE_SPACE, PLATE, WATER

Band = tuple[float, float] | None

_STORED, _STORED_ANTENNA = "radar_models", "radar_equivalent"
_USUAL_HEIGHT_ERROR = 1e-3  # m, as a ruler gives it. An equivalent's other errors are too small to cover it.
_WEAKEST = 0.1  # of the plate's strongest frequency: where the band of a pulse radar ends
_POOR_FIT = 0.1  # relative: by how much the model may miss the plates, or the ground outshine metal, without a doubt


def in_band(frequencies: Reals, band: Band) -> Mask:
    """Tell which frequencies lie in a band in Hz, and above zero."""
    lowest, highest = band or (0, np.inf)
    kept = (frequencies > 0) & within(frequencies, lowest, highest)
    if not kept.any():
        raise InputError(
            f"no frequency lies in the band; the data run from {frequencies.min():g} to {frequencies.max():g} Hz"
        )
    return np.asarray(kept)


def _sweeps(survey: Survey, like: Survey, name: str) -> Complexes:
    """Return spectra by position; of a two-port, the transmission."""
    like.check_alike(survey, f"the {name} sweep")
    if survey.ports > 2 or survey.ports != like.ports:
        raise InputError(f"the {name} data have {survey.ports} ports; all need one, or all two")
    if not np.isfinite(survey.total).all():
        raise InputError(f"the {name} data hold values that are not numbers")
    return survey.total[..., -1, 0] if survey.is_spectral else np.fft.rfft(survey.total)


def _heights(survey: Survey, name: str) -> Reals:
    heights = survey.positions[:, -1]
    if not np.isfinite(heights).all():
        raise InputError(f"the {name} data do not say at which height they were measured; give it")
    return heights


def _strong_band(frequencies: Reals, plates: Complexes) -> tuple[float, float]:
    strength = np.abs(plates[:, 1:]).mean(axis=0)
    strong = frequencies[1:][strength >= _WEAKEST * strength.max()]
    return strong[0], strong[-1]


def echoes(
    scan: Survey, standards: Mapping[str, Survey], band: Band = None, water: Material = STOCK["water"]
) -> tuple[Complexes, Standards]:
    """Return the scan's and the standards' spectra without the free-space signal, within a band in Hz."""
    data = Calibration(scan, standards=standards)
    free_space = data.standard(FREE_SPACE, "--background FILE")
    metal = data.standard(PLATE, "--plate FILE:HEIGHT")
    background = _sweeps(free_space, scan, FREE_SPACE).mean(axis=0)
    plates = _sweeps(metal, scan, PLATE) - background
    frequencies = scan.frequencies if scan.is_spectral else np.fft.rfftfreq(len(scan.times), np.diff(scan.times).mean())
    if not band and not scan.is_spectral:
        band = _strong_band(frequencies, plates)
    kept = in_band(frequencies, band)
    pool = standards.get(WATER)
    waters = _sweeps(pool, scan, WATER) - background if pool else plates[:0]
    heights = _heights(metal, PLATE)
    water_heights = _heights(pool, WATER) if pool else np.zeros(0)
    known = Standards(frequencies[kept], heights, plates[:, kept], water_heights, waters[:, kept], water)
    return (_sweeps(scan, scan, "scan") - background)[:, kept], known


def chosen_method(method: PlateMethod | None, antenna: Beam | Antenna | None, separation: float | None) -> PlateMethod:
    """Return the method that is named, or else the best that the antenna allows. A separation asks for a beam."""
    has_equivalent = isinstance(antenna, Antenna) and stands_in_air(antenna)
    if method == "equivalent" and not has_equivalent:
        raise InputError(
            "the method equivalent needs an antenna with a body that stands in the air; name its file with --antenna or"
            " its scenario with --scenario, or use spreading"
        )
    return method or ("equivalent" if has_equivalent and separation is None else "spreading")


def beam_of(antenna: Beam | Antenna | None, separation: float | None = None) -> Beam:
    beam = Beam.of(antenna) if isinstance(antenna, Antenna) else antenna or Beam()
    return beam if separation is None else replace(beam, separation=separation)


@public
def calibrate_plate(
    scan: SurveyLike,
    standards: Mapping[str, SurveyLike],
    method: PlateMethod | None = None,
    beam: Beam | Antenna | None = None,
    band: Band = None,
    water: Material = STOCK["water"],
    *,
    separation: float | None = None,
    height_error: float | None = None,
    solver: SolverSettings | None = None,
    job: Job | None = None,
) -> Calibration:
    """Turn a radar's signal into the ground's echo, by measurements of free space and of a metal plate.

    `solver` and `job` serve to fit the antenna's equivalent, where none is ready.
    """
    method = chosen_method(method, beam, separation)
    scan = finite_survey(scan)
    if _STORED in scan.data.attrs:
        raise InputError("the data are already calibrated on plates; give the raw data")
    received, known = echoes(scan, as_surveys(standards), band, water)
    heights = _heights(scan, "scan")
    _, first, which = np.unique(np.round(heights / SAME_HEIGHT), return_index=True, return_inverse=True)
    stored = {}
    if method == "equivalent" and isinstance(beam, Antenna):
        check_standards(method, Beam(), known, heights.min())
        swept = scan.frequencies if scan.is_spectral else known.frequencies
        antenna = level_antenna(beam, known.frequencies, swept, solver or SolverSettings(), job or Job())
        models = equivalent_radars(antenna, known, heights[first])
        stored[_STORED_ANTENNA] = antenna.as_text()
    else:
        models = [fit_radar(method, beam_of(beam, separation), known, float(height)) for height in heights[first]]
    if height_error is None:
        height_error = _USUAL_HEIGHT_ERROR if method == "equivalent" else 0.0
    models = [replace(model, height_error=height_error) for model in models]
    values = np.array([models[number].terms.correct(sweep) for number, sweep in zip(which, received, strict=True)])
    _warn_if_doubtful(values, models[0])
    for reason in equivalent_doubts(models):
        doubt(reason)
    survey = Survey.from_spectra(values, scan.positions, known.frequencies)
    survey.data.coords.update(shift_coords(scan.data))
    stored[_STORED] = json.dumps([model.as_json() for model in models])
    survey = survey.with_header(**scan.data.attrs | stored).with_step("calibrate plate", method=method)
    terms = {name: (("height", "frequency"), [getattr(m, name) for m in models]) for name in ("gain", "feedback")}
    coords = {"height": heights[first], "frequency": known.frequencies}
    return Calibration(survey, xr.Dataset(terms, coords), radar=[models[number] for number in which])


def _warn_if_doubtful(values: Complexes, model: RadarModel) -> None:
    if model.method == "spreading" and model.plate_misfit > _POOR_FIT:
        doubt(f"the model misses the plates by {model.plate_misfit:.0%}; check their heights, or narrow the band")
    strength = np.sqrt(np.average(np.abs(values) ** 2, axis=1, weights=np.abs(model.gain) ** 2)).max()
    if strength > 1 + _POOR_FIT:
        doubt(f"the ground echoes {strength:.2f} times as strongly as metal; check the heights and the standards")


def stored_radar(survey: Survey) -> list[RadarModel]:
    """Return for a survey from a file or a user the model under which each position was calibrated on plates."""
    attrs = survey.data.attrs
    if _STORED not in attrs:
        return []
    try:
        each = json.loads(attrs[_STORED])
        antenna = None
        if _STORED_ANTENNA in attrs:
            antenna = LevelAntenna.from_text(attrs[_STORED_ANTENNA], np.array(each[0]["frequencies"], dtype=float))
        models = [RadarModel.from_json(stored, antenna) for stored in each]
    except (ValueError, LookupError, TypeError, DamagedArchive):
        raise InputError("the stored plate calibration is damaged; run `calibrate plate` again") from None
    if not np.array_equal(models[0].frequencies, survey.frequencies):
        raise InputError("the frequencies were changed after the plate calibration; calibrate again")
    return [min(models, key=lambda model: abs(model.height - height)) for height in survey.positions[:, -1]]
