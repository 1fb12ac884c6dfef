"""Short-open-load calibration of one VNA port."""

from collections.abc import Mapping

import numpy as np

from gprbed.geometries.base.errors import InputError
from gprbed.harness.data.results import Calibration
from gprbed.harness.data.survey import Survey
from gprbed.harness.numerics.three_term import fit_linear

from .spectra import as_terms, corrected, one_port, reflections, within_all

PERFECT = {"short": -1.0, "open": 1.0, "load": 0.0}


def calibrate_sol(
    survey: Survey, measured: Mapping[str, Survey], kit: Mapping[str, Survey] | None = None, port: int = 1
) -> Calibration:
    """Remove the directivity, tracking and source match of one port, numbered from 1.

    `measured` holds raw sweeps named "short", "open" and "load"; repeated sweeps are averaged. `kit` holds what those
    standards really reflect, on any frequencies in Hz; one that it lacks is taken as perfect.
    """
    if missing := [name for name in PERFECT if name not in measured]:
        raise InputError(f"SOL calibration needs a raw sweep of the {' and the '.join(missing)}")
    raw = {f"the raw {name}": one_port(measured[name], min(port, measured[name].ports)) for name in PERFECT}
    defined = {name: one_port(standard) for name, standard in (kit or {}).items() if name in PERFECT}
    survey = within_all(one_port(survey, port), raw | {f"the kit's {name}": s for name, s in defined.items()})
    frequencies = survey.frequencies
    seen = np.array([reflections(sweep, frequencies, name).mean(axis=0) for name, sweep in raw.items()])
    known = np.outer(list(PERFECT.values()), np.ones(len(frequencies), dtype=complex))
    for row, name in enumerate(PERFECT):
        if name in defined:
            known[row] = reflections(defined[name], frequencies, f"the kit's {name}")[0]
    for first, second in ((0, 1), (0, 2), (1, 2)):
        for values, what in ((seen, "raw sweeps"), (known, "kit's data")):
            if np.allclose(values[first], values[second], rtol=1e-9, atol=0):
                names = list(PERFECT)
                raise InputError(
                    f"the {what} of the {names[first]} and the {names[second]} are the same; check the files"
                )
    box, condition = fit_linear(known, seen)
    terms = as_terms(
        frequencies, directivity=box.reflection, tracking=box.gain, source_match=box.feedback, sol_condition=condition
    )
    return Calibration(corrected(survey, box).with_step("calibrate sol", port=port, kit=sorted(defined)), terms)
