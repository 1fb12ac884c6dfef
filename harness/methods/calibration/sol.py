"""Short-open-load calibration of one VNA port."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np

from gprbed.geometries.base import Complexes, InputError, public, warn
from gprbed.harness.data import KIT, Survey, SurveyLike, as_surveys, finite_survey
from gprbed.harness.numerics.three_term import fit_linear

from .result import Calibration
from .spectra import as_terms, corrected, one_port, reflections, restrict_to_common_band

PERFECT = {"short": -1.0, "open": 1.0, "load": 0.0}


def check_distinct(values: Sequence[Complexes] | Complexes, what: str) -> None:
    """Refuse values of the short, the open and the load among which one stands twice, and warn of exchanged ones."""
    for (first, one), (second, other) in combinations(zip(PERFECT, values, strict=False), 2):
        if np.allclose(one, other, rtol=1e-9, atol=0):
            raise InputError(f"the {what} of the {first} and the {second} are the same; check the files")
    short, open_, load = (np.asarray(each) for each in values[:3])
    if np.mean(np.abs(short + open_ - 2 * load) > np.abs(open_ - short)) > 0.5:  # a port that reflects more than all
        warn(f"the standards look exchanged: in the {what}, the load does not lie between the short and the open")


@public
def calibrate_sol(
    survey: SurveyLike, measured: Mapping[str, SurveyLike], kit: Mapping[str, SurveyLike] | None = None, port: int = 1
) -> Calibration:
    """Remove the directivity, tracking and source match of one VNA port, by a short, an open and a load."""
    if missing := [name for name in PERFECT if name not in measured]:
        raise InputError(f"SOL calibration needs a raw sweep of the {' and the '.join(missing)}")
    raw = {}
    for name in PERFECT:
        sweep = finite_survey(measured[name])
        raw[f"the raw {name}"] = one_port(sweep, min(port, sweep.ports))
    defined = {name: one_port(standard) for name, standard in as_surveys(kit).items() if name in PERFECT}
    kit_sweeps = {f"the kit's {name}": s for name, s in defined.items()}
    survey = restrict_to_common_band(one_port(finite_survey(survey), port), raw | kit_sweeps)
    frequencies = survey.frequencies
    seen = np.array([reflections(sweep, frequencies, name).mean(axis=0) for name, sweep in raw.items()])
    known = np.outer(list(PERFECT.values()), np.ones(len(frequencies), dtype=complex))
    for row, name in enumerate(PERFECT):
        if name in defined:
            known[row] = reflections(defined[name], frequencies, f"the kit's {name}")[0]
    check_distinct(seen, "raw sweeps")
    check_distinct(known, "kit's data")
    box, condition = fit_linear(known, seen)
    terms = as_terms(
        frequencies, directivity=box.reflection, tracking=box.gain, source_match=box.feedback, sol_condition=condition
    )
    return Calibration(corrected(survey, box).with_step("calibrate sol", port=port, kit=sorted(defined)), terms)


def with_other_standards(
    calibrate: Callable[[Survey, Mapping[str, Survey]], Calibration], data: Calibration
) -> Calibration:
    """Correct the scan by a VNA's calibration, and with it the standards that are not the kit's.

    A standard NAME on a sweep of its own has its own kit, as NAME-short, NAME-open and so on.
    """

    def corrected(name: str) -> Survey:
        keys = {part: f"{name}-{part}" for part in KIT}
        own = {part: data.standards[key] for part, key in keys.items() if key in data.standards}
        return calibrate(data.standards[name], own or data.standards).survey

    scan = calibrate(data.survey, data.standards)
    others = {n: corrected(n) for n in data.standards if n.rpartition("-")[2] not in KIT}
    return replace(scan, standards=others)
