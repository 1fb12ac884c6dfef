"""The compiled reflection coefficient of a cascade, and its analytic Jacobian.

A section is a row of `COEFFICIENTS`. Its series impedance is R + Q√ω + jωL and its shunt admittance G + jωC; for a
layer, L is μ, G is σ and C is ε. A Debye relaxation adds D·(1/(1 + jωT) − 1/2) to C. One pass up gives the reflection
and one pass down all of its derivatives, which is the adjoint form of Nakhkash (1999, eqs. 3.4.4 to 3.4.10).
"""

from typing import NamedTuple

import numpy as np

from gprbed.geometries.base import Complexes, Reals

from ..numerics.compiled import decay, in_place, inverse, root, scaled

COEFFICIENTS = ("R", "Q", "L", "G", "C", "length", "D", "T")


class Waves(NamedTuple):
    """Plane waves that fall on the cascade, one an entry."""

    omega: Reals  # rad/s
    transverse: Complexes  # squared horizontal wave number, 1/m²
    tm: Reals  # 1 for TM, 0 for TE
    admittance: Complexes  # of the medium that they come from, S


class Workspace(NamedTuple):
    """Values by section and wave that the pass up leaves for the pass down."""

    series: Complexes
    shunt: Complexes
    vertical: Complexes
    admittance: Complexes
    round_trip: Complexes  # exp(−2·vertical·length); 0 in the last section
    step: Complexes  # reflection coefficient of the section's top face alone
    loop: Complexes  # 1/(1 + step·echo), the sum of the multiple reflections there
    seen: Complexes  # reflection coefficient just above the section; one more row, of zeros
    by_admittance: Complexes  # the derivative by the logarithm of the admittance above the section; one more row
    by_phase: Complexes  # the derivative by vertical·length


def workspace(sections: int, waves: int) -> Workspace:
    return Workspace(*np.zeros((len(Workspace._fields), sections + 1, waves), dtype=complex))


@in_place
def _propagate(section: Reals, waves: Waves, work: Workspace, number: int, endless: bool) -> None:
    resistance, skin, inductance, conductance, capacitance, length, strength, tau = section
    series, shunt, vertical = work.series[number], work.shunt[number], work.vertical[number]
    omega, transverse, tm = waves.omega, waves.transverse, waves.tm
    admittance, round_trip = work.admittance[number], work.round_trip[number]
    for n in range(len(omega)):
        series[n] = complex(resistance + skin * np.sqrt(omega[n]), omega[n] * inductance)
        shunt[n] = complex(conductance, omega[n] * capacitance)
    if strength != 0:
        for n in range(len(omega)):
            shunt[n] += complex(0, omega[n] * strength) * (inverse(complex(1, omega[n] * tau)) - 0.5)
    for n in range(len(omega)):
        vertical[n] = root(series[n] * shunt[n] + transverse[n])
    for n in range(len(omega)):
        upper = scaled(shunt[n], tm[n]) + scaled(vertical[n], 1 - tm[n])
        admittance[n] = upper * inverse(scaled(vertical[n], tm[n]) + scaled(series[n], 1 - tm[n]))
    if not endless:
        for n in range(len(omega)):
            round_trip[n] = decay(scaled(vertical[n], 2 * length))


@in_place
def reflect(sections: Reals, waves: Waves, work: Workspace) -> None:
    """Leave each wave's reflection coefficient in `work.seen[0]`. The last section is endless."""
    for number in range(len(sections)):
        _propagate(sections[number], waves, work, number, number == len(sections) - 1)
    for number in range(len(sections) - 1, -1, -1):
        above, here = work.admittance[number - 1] if number else waves.admittance, work.admittance[number]
        step, loop, round_trip = work.step[number], work.loop[number], work.round_trip[number]
        seen, below = work.seen[number], work.seen[number + 1]
        for n in range(len(step)):
            step[n] = (above[n] - here[n]) * inverse(above[n] + here[n])
        for n in range(len(step)):
            loop[n] = inverse(1 + step[n] * round_trip[n] * below[n])
        for n in range(len(step)):
            seen[n] = (step[n] + round_trip[n] * below[n]) * loop[n]


@in_place
def _descend(sections: int, work: Workspace, carried: Complexes) -> None:
    for number in range(sections):
        step, loop, round_trip = work.step[number], work.loop[number], work.round_trip[number]
        below, by_admittance, by_phase = work.seen[number + 1], work.by_admittance[number], work.by_phase[number]
        for n in range(len(step)):
            carried[n] *= (1 - step[n] * step[n]) * loop[n] * loop[n]
        for n in range(len(step)):
            echo, through = round_trip[n] * below[n], carried[n]
            by_admittance[n] = scaled(through * (1 - echo * echo), 0.5)
            by_phase[n] = scaled(through * echo, -2.0)
        for n in range(len(step)):
            carried[n] *= round_trip[n]


@in_place
def differentiate(sections: Reals, waves: Waves, work: Workspace, weights: Complexes, slopes: Complexes) -> None:
    """After `reflect`, fill `slopes[section, 0:3, wave]` with derivatives of weight·reflection; `weights` is used up.

    They are by the section's series impedance, its shunt admittance and its length.
    """
    _descend(len(sections), work, weights)
    tm = waves.tm
    for number in range(len(sections)):
        series, shunt, vertical = work.series[number], work.shunt[number], work.vertical[number]
        upper, lower, by_phase = work.by_admittance[number], work.by_admittance[number + 1], work.by_phase[number]
        by_series, by_shunt, by_length = slopes[number, 0], slopes[number, 1], slopes[number, 2]
        length = sections[number, 5]  # its place in `COEFFICIENTS`
        for n in range(len(tm)):
            by_length[n] = by_phase[n] * vertical[n]
        for n in range(len(tm)):  # `weights` now holds the derivative by series·shunt
            by_log = scaled(by_length[n], length) + scaled(lower[n] - upper[n], 1 - 2 * tm[n])
            weights[n] = scaled(by_log * inverse(vertical[n] * vertical[n]), 0.5)
        for n in range(len(tm)):
            by_series[n] = weights[n] * shunt[n] - scaled((lower[n] - upper[n]) * inverse(series[n]), 1 - tm[n])
        for n in range(len(tm)):
            by_shunt[n] = weights[n] * series[n] + scaled((lower[n] - upper[n]) * inverse(shunt[n]), tm[n])
