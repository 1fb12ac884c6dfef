"""The antenna's Hi, H and Hf from measured and simulated standards (Gómez González 2023, section 2.1)."""

from dataclasses import dataclass

import numpy as np

from gprbed.geometries.base import C0, Complexes, InputError, Reals, public, warn
from gprbed.harness.data import Estimate, Survey, SurveyLike, as_survey, doubt, finite_survey
from gprbed.harness.numerics.gates import wiener_gate
from gprbed.harness.numerics.noise import noise_rms, rms
from gprbed.harness.numerics.three_term import ThreeTerm, fit_linear, fit_nonlinear

from .result import Calibration
from .spectra import as_terms, corrected, one_port, reflections, restrict_to_common_band

POORLY_CONDITIONED = 200.0  # a median condition number above this amplifies noise enough for a warning,
UNDETERMINED = 5000.0  # and above this the terms are doubted
_INEXACT_FIT = 0.05  # of the differences between the standards; a 2-D antenna leaves under 0.01
_REMEDY = "measure standards that differ more, such as a plate at several heights"
_POOR_FIT = 0.2  # of the differences between the standards: a fit that leaves more is doubted
_ABOVE_NOISE = 3  # times the noise, which an inexact fit must leave to be reported
_SAME_PLACE = 1e-4  # m, within which a measured and a simulated standard are paired
_SHORTEST_PERIOD = 1.4  # in delays of the wall's echo: a sweep that repeats sooner wraps that echo round
_LONGEST_PERIOD = 8  # likewise: a finer sweep is thinned, as it only makes the system larger
_GATE_NOISE = 1e-6  # the noise's power in the gate, over that of the antenna's early echoes


def gate_wall(values: Complexes, frequencies: Reals, wall_distance: float, wanted: Reals) -> Complexes:
    """Return at the frequencies `wanted` what a sweep holds before the echo of a wall `wall_distance` m away.

    The sweep is split by least squares into echoes before the wall's and echoes from it on.
    """
    echo = 2 * wall_distance / C0
    period = 1 / np.diff(frequencies).max(initial=1e-30)
    if not _SHORTEST_PERIOD * echo <= period < 1e29:
        raise InputError(
            f"the free-space sweep cannot tell a wall at {wall_distance:g} m from the antenna's own echoes;"
            f" measure it in steps of at most {1 / (_SHORTEST_PERIOD * echo) / 1e6:.3g} MHz"
        )
    kept = slice(None, None, max(1, int(period / (_LONGEST_PERIOD * echo))))
    values, frequencies = values[kept], frequencies[kept]
    # Each span is a start, an end and a relative power. The antenna rings down, and the wall echoes three times.
    early = [(-0.03 * echo, 0.25 * echo, 1.0), (-0.03 * echo, 0.8 * echo, 1e-3)]
    late = [(0.97 * echo, min(3.4 * echo, period - 0.1 * echo), 0.1)]
    return values @ wiener_gate(frequencies, early, late, _GATE_NOISE, wanted)


@dataclass(frozen=True)
class FreeSpace:
    """A sweep of the antenna in a room, from which `calibrate_antenna` takes the antenna's own reflection.

    Parameters
    ----------
    measured
        The sweep of the antenna facing a far wall. The wall's echo is gated out.
    wall_distance
        The distance to that wall in m.
    simulated
        The antenna's simulated response with no wall at all; zero if left out.

    Examples
    --------
    >>> import numpy as np
    >>> from gprbed.harness import FreeSpace, Survey, calibrate_antenna
    >>> frequencies = np.linspace(1e9, 2e9, 201)
    >>> def echoes(*distances):  # of metal at these distances in m
    ...     return np.exp(-4j * np.pi * np.outer(distances, frequencies) / 3e8) * -0.05 / np.c_[list(distances)]
    >>> def sweeps(values):
    ...     return Survey.from_spectra(values, np.arange(len(values)), frequencies)
    >>> room = FreeSpace(sweeps(0.2 + 0.7 * echoes(3.0)), wall_distance=3.0)
    >>> plates = echoes(0.1, 0.13, 0.17)
    >>> measured = sweeps(0.2 + 0.7 * plates)
    >>> terms = calibrate_antenna(measured, measured, sweeps(plates), room).terms
    >>> print(abs(terms["antenna_reflection"]).median().values.round(2))
    0.2
    """

    measured: SurveyLike
    wall_distance: float = 4.0
    simulated: "SurveyLike | None" = None  # zero if left out, as in the thesis


def _pair_standards(measured: Survey, simulated: Survey) -> Survey:
    """Return the simulated standards in the order of the measured ones: by place if both tell it, else as they are."""
    here, there = measured.positions, simulated.positions
    if len(here) != len(there):
        raise InputError(f"there are {len(here)} measured standards but {len(there)} simulated ones; give one for each")
    if here.shape != there.shape or not np.isfinite([here, there]).all() or np.allclose(here, there, atol=_SAME_PLACE):
        return simulated
    order = np.argmin(np.linalg.norm(here[:, None] - there[None], axis=-1), axis=1)
    if not np.allclose(here, there[order], atol=_SAME_PLACE):
        warn("the measured and the simulated standards name different positions; they are paired in file order")
        return simulated
    return simulated.select(position=order)


def _fit_linear(known: Complexes, seen: Complexes, frequencies: Reals, free: FreeSpace) -> tuple[ThreeTerm, Reals]:
    """Take Hi from the gated sweep and solve eq. 2.8, for what the standards add to the free-space response.

    A simulated aperture reflects some `own` even in free space, where the thesis takes zero. The model is still one of
    three terms in the response less `own`, and its Hi is then exactly what the gated sweep shows.
    """
    sweep = one_port(as_survey(free.measured))
    gated = gate_wall(sweep.total[:, :, 0, 0].mean(axis=0), sweep.frequencies, free.wall_distance, frequencies)
    own = 0 if free.simulated is None else reflections(as_survey(free.simulated), frequencies)[0]
    shifted = fit_linear(known - own, seen, gated)[0]
    condition = fit_linear(known - own, shifted.embed(known - own), gated)[1]  # noise would flatter it
    loop = 1 + shifted.feedback * own
    return ThreeTerm(gated - shifted.gain * own / loop, shifted.gain / loop**2, shifted.feedback / loop), condition


def _check_conditioning(condition: Reals, count: int, unknowns: int) -> None:
    typical = float(np.median(condition))
    if count < unknowns:
        doubt(f"{count} standard(s) cannot determine the antenna's {unknowns} terms; {_REMEDY}")
    elif typical > UNDETERMINED:
        doubt(f"the standards cannot determine the antenna's terms (condition number {typical:.2g}); {_REMEDY}")
    elif typical > POORLY_CONDITIONED or condition.max() > UNDETERMINED:
        warn(
            f"the standards determine the antenna's terms poorly (condition number {typical:.0f}, at worst"
            f" {condition.max():.0f}), so noise is amplified; {_REMEDY}"
        )


@public
def calibrate_antenna(
    survey: SurveyLike, measured: SurveyLike, simulated: SurveyLike, free_space: FreeSpace | None = None
) -> Calibration:
    """Remove the antenna's own reflection Hi, its gain H and its feedback Hf from a one-port survey.

    The VNA sees Hi + H·G / (1 − Hf·G), where G is the response of the scene alone.
    """
    survey, measured, simulated = (one_port(finite_survey(data)) for data in (survey, measured, simulated))
    simulated = _pair_standards(measured, simulated)
    needed = {"the measured standard": measured, "the simulated standard": simulated}
    sweeps = dict(needed)
    if free_space:
        sweeps["the free-space sweep"] = finite_survey(free_space.measured)
    survey = restrict_to_common_band(survey, sweeps)
    frequencies = survey.frequencies
    seen, known = (reflections(standard, frequencies, name) for name, standard in needed.items())
    model, condition = _fit_linear(known, seen, frequencies, free_space) if free_space else fit_nonlinear(known, seen)
    _check_conditioning(condition, len(known), 2 if free_space else 3)
    misfit = np.sqrt(np.mean(np.abs(model.embed(known) - seen) ** 2, axis=0))
    relative_misfit = float(np.linalg.norm(misfit) / (np.linalg.norm(np.std(seen, axis=0)) + 1e-300))
    # Standards in reverse order can be fitted well, but only by an antenna that would oscillate.
    active = np.median(np.abs(model.feedback * known)) > 1
    determined = np.median(condition) < UNDETERMINED
    if determined and (relative_misfit > _POOR_FIT or active):
        fault = (
            "needs an active antenna" if active else f"leaves {relative_misfit:.0%} of their differences unexplained"
        )
        doubt(
            f"the fit to the standards {fault}; check that measured and simulated ones are the same, in the same order"
        )
    elif (
        determined
        and relative_misfit > _INEXACT_FIT
        and rms(misfit) > _ABOVE_NOISE * noise_rms(model.embed(known) - seen)
    ):
        warn(
            f"three terms leave {relative_misfit:.0%} of the standards' differences unexplained, so the antenna is not"
            " its model; fitted materials and heights may lie outside their intervals"
        )
    terms = as_terms(
        frequencies,
        antenna_reflection=model.reflection,
        antenna_gain=model.gain,
        antenna_feedback=model.feedback,
        antenna_condition=condition,
        antenna_misfit=misfit,
    )
    method = "linear" if free_space else "nonlinear"
    findings = {"condition_number": float(np.median(condition)), "worst_condition_number": float(condition.max())}
    calibrated = corrected(survey, model).with_step("calibrate antenna", method=method, standards=len(known))
    return Calibration(calibrated, terms, Estimate(extra=findings))
