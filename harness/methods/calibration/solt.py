"""Short-open-load-thru calibration of two VNA ports, by scikit-rf's twelve-term model."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from gprbed.geometries.base import Complexes, InputError, Reals, public
from gprbed.harness.data import KIT, Survey, SurveyLike, as_surveys, finite_survey, map_values

from .result import Calibration
from .sol import PERFECT, check_distinct
from .spectra import as_terms, resampled, restrict_to_common_band

_THRU = np.array([[0, 1], [1, 0]])
_LEAST_THRU = 10  # how many times the leakage a thru transmits at least


def _two_port(values: Complexes) -> Complexes:
    """Return one-port values as a two-port whose second port is matched and isolated."""
    return np.pad(values, [(0, 0)] * (values.ndim - 2) + [(0, 2 - values.shape[-1])] * 2)


def _definition(name: str, kit: Mapping[str, Survey], frequencies: Reals) -> Complexes:
    if name not in kit:
        return np.tile(_THRU if name == "thru" else PERFECT[name] * np.eye(2), (len(frequencies), 1, 1)) + 0j
    values = resampled(kit[name], frequencies, f"the kit's {name}")[0]
    if values.shape[-1] != 2 and (name == "thru" or values.shape[-1] != 1):
        raise InputError(f"the kit's {name} has {values.shape[-1]} port(s); give it as a two-port file")
    return values if name == "thru" else values * np.eye(2)


@public
def calibrate_solt(
    survey: SurveyLike, measured: Mapping[str, SurveyLike], kit: Mapping[str, SurveyLike] | None = None
) -> Calibration:
    """Remove the twelve error terms of a two-port VNA, by a short, an open, a load and a thru."""
    from skrf.calibration import TwelveTerm

    survey = finite_survey(survey)
    sweeps = as_surveys(measured)
    defined = as_surveys(kit)
    if missing := [name for name in KIT if name not in sweeps or sweeps[name].ports != 2]:
        raise InputError(f"SOLT calibration needs a raw two-port sweep of the {' and the '.join(missing)}")
    if survey.total.shape[2:] not in ((1, 1), (2, 2)):
        raise InputError("SOLT calibration corrects sweeps of two ports, and these data are not such")
    raw = {f"the raw {name}": sweeps[name] for name in KIT}
    kit_sweeps = {f"the kit's {name}": defined[name] for name in KIT if name in defined}
    survey = restrict_to_common_band(survey, raw | kit_sweeps)
    frequencies = survey.frequencies
    seen = np.array([resampled(sweep, frequencies, name).mean(axis=0) for name, sweep in raw.items()])
    known = np.array([_definition(name, defined, frequencies) for name in KIT])
    for port in (0, 1):
        check_distinct(seen[..., port, port], f"raw sweeps at port {port + 1}")
        check_distinct(known[..., port, port], "kit's data")
    thru_margin = np.median(np.abs(seen[3]) - _LEAST_THRU * np.abs(seen[2]), axis=0)
    if np.any(thru_margin[_THRU == 1] <= 0):
        raise InputError("the thru transmits hardly more than the loads, one way or both; check the files")

    def networks(values: Complexes) -> list[Any]:
        return list(Survey.from_spectra(values, np.zeros(len(values)), frequencies).to_network_set())

    model = TwelveTerm(networks(seen), networks(known), n_thrus=1, isolation=networks(seen)[2])

    def correct(values: Complexes) -> Complexes:
        found = np.array([model.apply_cal(sweep).s for sweep in networks(_two_port(values))])
        return found[..., : survey.ports, : survey.ports]

    terms = {name.replace(" ", "_"): v for name, v in model.coefs_12term.items()}
    done = map_values(survey, correct).with_step("calibrate solt", kit=sorted(set(defined) & set(KIT)))
    return Calibration(done, as_terms(frequencies, **terms))
