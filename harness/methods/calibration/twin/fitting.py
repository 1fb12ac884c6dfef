"""From sweeps over a plate to an equivalent, or to the reason why they give none."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from gprbed.geometries.antennas.fitted import SHAPE_NOTE
from gprbed.geometries.base import C0, Complexes, InputError, warn
from gprbed.harness.numerics.noise import rms
from gprbed.solvers.equivalent.model import Equivalent

from .errors import Omission, best_height, distinct_heights, hidden_errors, omissions
from .model import Apertures
from .shapes import AntennaFacts, PlateSweeps, ShapeSearch, TwoPorts

_SPARE_HEIGHTS = 2  # beyond the terms at each frequency: one to find the lengths by, and one to leave out
_LEAST_SPAN = 0.25  # of the heights, in mid-band wavelengths: the echo's phase then turns by half a cycle
_MOST_WAVELENGTHS = 6, 10, 50  # of an aperture, a separation and a height; more need thousands of dipoles or waves
_LEAST_HEIGHT = 0.1  # of an aperture's longer side, likewise
_POOR, _USELESS = 0.15, 0.4  # relative errors of left-out plates that draw a warning, and a refusal
_STANDS_OUT = 2.0  # factor by which leaving a faulty sweep out lowers the misfit more than leaving out any other
_DIPOLE_ERROR = 0.01  # relative, of the dipoles' echo against that of the apertures which they stand for
_SUSPECTS = 4  # sweeps for which another height is tried
_WEAK_SHARE = 0.1  # of the frequencies; if more of them are useless, the band is too wide
_COARSE_TURNS = 2.0, 6.0  # radians of delay from one frequency to the next, between which a spline errs by 1% or more
_HIGHEST = 2.0  # times the highest plate, up to which it holds: the beam changes ever less with the height
_REFLECTION_ERROR = 0.3  # of the plates' echo in S11 and S22, up to which a pair's whole matrix is offered
_TURN = np.array([[0, -1, 0], [1, 0, 0], [0, 0, 1]])  # takes rows along y to rows along x


def _check_plates(plates: PlateSweeps, names: Sequence[str], wavelength: float) -> None:
    heights = plates.heights
    for name, height, values in zip(names, heights, plates.values, strict=True):
        if not 0 < height < np.inf:
            raise InputError(f"{name} needs its height over the plate, above 0 m, as in --plate FILE:0.2")
        if plates.own is not None and np.array_equal(values, plates.own):
            raise InputError(f"{name} equals the sweep in free space; check that the files are the right ones")
    count, needed = len(distinct_heights(heights)), plates.unknowns + _SPARE_HEIGHTS
    if count < needed:
        without = f", or {needed - 1} and a sweep in free space (--background)" if plates.own is None else ""
        raise InputError(f"too few heights: the plate was measured at {count}, and the fit needs {needed}{without}")
    if np.ptp(heights) < _LEAST_SPAN * wavelength:
        raise InputError(
            f"the heights span {np.ptp(heights):.3g} m, too little to tell the echo from its bounces; spread them over"
            f" {_LEAST_SPAN * wavelength:.2g} m or more"
        )
    if not np.linalg.norm(plates.echoes, axis=1).all():
        raise InputError("the sweeps over the plate are all the same; check the files, and which S-parameter they hold")


def _check_lengths(search: ShapeSearch, top: float) -> None:
    """Refuse lengths that would need countless waves or dipoles, as those in the wrong unit do."""
    facts, shortest = search.facts, C0 / top
    side = max(facts.size or (search.wavelength / 2,))
    lengths = {"--size": side, "--separation": facts.separation or 0.0, "the greatest height": search.highest}
    for (name, length), most in zip(lengths.items(), _MOST_WAVELENGTHS, strict=True):
        if length > most * shortest:
            raise InputError(
                f"{name} is {length:g} m, over {most} wavelengths at {top / 1e9:.4g} GHz; check its unit, or narrow"
                " --band"
            )
    if search.lowest < _LEAST_HEIGHT * side:
        raise InputError(
            f"the plate at {search.lowest:g} m is too near for an aperture of {side:.2g} m; leave out heights under"
            f" {_LEAST_HEIGHT * side:.2g} m"
        )


def _blames_background(search: ShapeSearch, plates: PlateSweeps) -> bool:
    if plates.own is None:
        return False
    with_it, without = (search.search(each.thinned()).misfit for each in (plates, replace(plates, own=None)))
    return without < min(_POOR, with_it) / _STANDS_OUT**2


def _culprit(search: ShapeSearch, left_out: list[Omission], plates: PlateSweeps) -> tuple[Omission, str] | None:
    """Return the sweep without which the others agree, and what is wrong with it, if there is one."""
    suspects = sorted(left_out, key=lambda omission: omission.misfit)[:_SUSPECTS]
    moved = [(omission, *best_height(search, omission, plates)) for omission in suspects]
    omission, height, error_there = min(moved, key=lambda tried: tried[2])
    if error_there < min(_POOR, omission.error / _STANDS_OUT) and omission.error > _POOR:
        return omission, f"it would fit at {height:.3g} m, so check its height"
    best, second, *_ = suspects
    if best.misfit < min(_POOR, second.misfit / _STANDS_OUT):
        return best, "it fits no height, so it may be another antenna's, or the antenna is not as described"
    return None


def _fault(
    search: ShapeSearch, left_out: list[Omission], plates: PlateSweeps, names: Sequence[str]
) -> tuple[str, float]:
    """Return what is wrong with the sweeps, and the relative error that shows it."""
    error = rms(np.array([omission.error for omission in left_out]))
    if found := _culprit(search, left_out, plates):
        omission, cause = found
        name = " or ".join(dict.fromkeys(np.array(names)[omission.rows]))
        height = plates.heights[omission.rows][0]
        fault = f"{name}, at {height:g} m, is {omission.error:.0%} off the other plates; {cause}"
        return fault, max(omission.error, error)
    advice = "check the heights, and that all sweeps are of one antenna and one calibration"
    if _blames_background(search, plates):
        advice = "they fit without the sweep in free space, so that may be another antenna's"
    return f"each plate is predicted from the others only to {error:.0%}; {advice}", error


def _check_frequencies(plates: PlateSweeps, left_out: list[Omission], gain: Complexes) -> None:
    echoes, predicted = (np.vstack([getattr(each, name) for each in left_out]) for name in ("echoes", "predicted"))
    useless = np.linalg.norm(predicted - echoes, axis=0) > _USELESS * np.linalg.norm(echoes, axis=0)
    if _WEAK_SHARE < useless.mean() < 1:
        lowest, *_, highest = np.repeat(plates.frequencies[~useless], 2) / 1e6
        warn(
            f"the fit fails at {useless.sum()} of {len(useless)} frequencies, and holds at most from {lowest:.5g} to"
            f" {highest:.5g} MHz; narrow it with --band"
        )
    least, most = _COARSE_TURNS
    if least < np.angle(np.vdot(gain[1:], gain[:-1])) % (2 * np.pi) < most:
        warn(
            "the frequencies lie too far apart for the antenna's delay, so the fit holds only at these very"
            " frequencies; measure more of them, or calibrate at the antenna's port"
        )


def _shape_note(apertures: Apertures, facts: AntennaFacts) -> dict[str, Any]:
    """Return the antenna's outline: as it was stated, or else as it was fitted."""
    one = apertures.receiver
    fitted = (one.width, one.breadth) if facts.polarisation == "y" else (one.breadth, one.width)
    width, breadth = facts.size or fitted
    half = (facts.separation or apertures.separation) / 2
    direction = [0.0, 1.0, 0.0] if facts.polarisation == "y" else [1.0, 0.0, 0.0]
    return {
        "size_m": [width + 2 * half, breadth, max(one.middle[2], min(width, breadth) / 2)],
        "source_m": [0.0 - half, 0.0, 0.0],
        "receiver_m": [half, 0.0, 0.0],
        "directions": [direction, direction],
        "magnetic_share": max(one.magnetic, 0.0),
    }


def _with_reflections(equivalent: Equivalent, measured: TwoPorts, echoes: Complexes) -> Equivalent:
    """Return a pair with its S11 and S22, if the `echoes` that the fit of S21 predicts in them are near the plates'."""
    seen = (measured.plates - measured.own).diagonal(axis1=2, axis2=3)
    error = float(np.linalg.norm(seen - echoes[..., None]) / max(np.linalg.norm(seen), np.finfo(float).tiny))
    if error > _REFLECTION_ERROR:
        return equivalent
    return replace(
        equivalent, own=measured.own, is_network=True, notes=equivalent.notes | {"s11_error": round(error, 4)}
    )


def fit_twin(plates: PlateSweeps, facts: AntennaFacts, names: Sequence[str]) -> Equivalent:
    """Return the equivalent of an antenna from its response over a plate. Messages call each sweep by its name.

    A pair's response is S21.
    """
    search = ShapeSearch.of(facts, plates)
    _check_plates(plates, names, search.wavelength)
    _check_lengths(search, float(plates.frequencies[-1]))
    found = search.search(plates.thinned())
    left_out = omissions(search, found, plates)
    errors = np.array([omission.error for omission in left_out])
    apertures = search.apertures(found.shape)
    waves = search.waves(plates.frequencies, found.shape)
    terms = plates.terms(apertures.paths(waves, plates.heights))
    cause, size = _fault(search, left_out, plates, names) if errors.max() > _POOR else ("", 0.0)
    if size > _USELESS:
        raise InputError(cause)
    if size > _POOR:
        warn(cause)
    else:
        _check_frequencies(plates, left_out, terms.gain)
    hidden, aperture = hidden_errors(search, found, plates), apertures.receiver
    seen = np.hypot(rms(errors), _DIPOLE_ERROR)
    shape = _shape_note(apertures, facts)
    notes = {
        "origin": "measured over a plate",
        "plate_heights_m": [float(plates.heights[omission.rows][0]) for omission in left_out],
        "left_out_errors": errors.round(4).tolist(),
        "body_error": round(float(np.hypot(seen, hidden.body)), 4),
        "phase_centre_m": round(aperture.middle[2], 4),
        SHAPE_NOTE: shape,
    }
    equivalent = apertures.equivalent(plates.frequencies, terms, search.lowest)
    turn = np.eye(3) if facts.polarisation == "y" else _TURN
    equivalent = replace(
        equivalent,
        points=equivalent.points @ turn,
        directions=equivalent.directions @ turn,
        heights=(search.lowest, _HIGHEST * search.highest),
        clearance=search.lowest,
        error=float(np.hypot(seen, hidden.ground)),
        is_network=not facts.is_pair,
        notes=notes,
    )
    if plates.two_ports is None:
        return equivalent
    reflected = terms.echo(apertures.paths(waves, plates.heights, to_itself=True))
    return _with_reflections(equivalent, plates.two_ports, reflected)
