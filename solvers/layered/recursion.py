"""Reflection from a cascade of uniform sections: plane waves on layers, and transmission lines.

This is the recursion of Nakhkash (1999, eqs. 3.3.11 to 3.3.16) in reflection coefficients, which cannot overflow.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from gprbed.geometries.base import Complexes, Reals

from .stack import Stack

Polarisation = Literal["TE", "TM"]


def vertical_constant(series: Complexes, shunt: Complexes, transverse: Complexes | float) -> Complexes:
    """Return u in 1/m, such that exp(−u·distance) leaves its source, for a squared horizontal wave number."""
    square = series * shunt + transverse
    return np.sqrt(square + 0j)  # the sum turns −0j into +0j, which keeps lossless media on the outgoing root


def admittance(series: Complexes, shunt: Complexes, vertical: Complexes, polarisation: Polarisation) -> Complexes:
    """Return the ratio of the horizontal magnetic and electric fields of a wave, in S."""
    return vertical / series if polarisation == "TE" else shunt / vertical


def reflections(admittances: Complexes, crossings: Sequence[Complexes], end: complex) -> list[Complexes]:
    """Return the reflection coefficient at the far face of each section, for sections in order from the source.

    `crossings` holds exp(−u·length) of each, and `end` is the last one's coefficient.
    """
    found = [np.full(np.shape(admittances[0]), end, dtype=complex)]
    for near in reversed(range(len(admittances) - 1)):
        step = (admittances[near] - admittances[near + 1]) / (admittances[near] + admittances[near + 1])
        echo = found[-1] * crossings[near + 1] ** 2
        found.append((step + echo) / (1 + step * echo))
    return found[::-1]


def crossings(vertical: Complexes, thickness: Reals) -> list[Complexes]:
    """Return exp(−u·thickness) of each medium, which is 0 for a half-space."""
    inner = [np.exp(-u * np.asarray(depth)[..., None]) for u, depth in zip(vertical[1:], thickness, strict=False)]
    return [np.zeros(1), *inner, np.zeros(1)][: len(vertical)]


def plane_wave_reflection(
    stack: Stack, angle: float = 0.0, polarisation: Polarisation = "TE", height: Reals | float = 0.0
) -> Complexes:
    """Return the reflection coefficient of the horizontal electric field, by (position and) frequency.

    `angle` is in degrees from the vertical, and `height` in m is that of the reference plane.
    """
    transverse = -stack.series[0] * stack.shunt[0] * np.sin(np.radians(angle)) ** 2
    vertical = vertical_constant(stack.series, stack.shunt, transverse)
    admittances = admittance(stack.series, stack.shunt, vertical, polarisation)
    surface = reflections(admittances, crossings(vertical, stack.thickness), -float(stack.on_metal))[0]
    return surface * np.exp(-2 * vertical[0] * np.asarray(height)[..., None])


@dataclass(frozen=True)
class LineSection:
    """A uniform piece of transmission line."""

    length: float  # m
    inductance: float  # H/m
    capacitance: float  # F/m
    resistance: float = 0.0  # Ω/m
    conductance: float = 0.0  # S/m
    skin: float = 0.0  # Ω/(m·√(rad/s)): adds skin·√ω to the resistance


def line_reflection(
    sections: Sequence[LineSection], frequencies: Reals, load: complex = 50.0, reference: float = 50.0
) -> Complexes:
    """Return S11 at frequencies in Hz of sections that end in `load` (Ω; 0 is a short and inf an open)."""
    omega = 2 * np.pi * np.asarray(frequencies, dtype=float)
    admittances, passes = [np.full(omega.shape, 1 / reference + 0j)], [np.zeros(1)]
    for section in sections:
        series = section.resistance + section.skin * np.sqrt(omega) + 1j * omega * section.inductance
        constant = vertical_constant(series, section.conductance + 1j * omega * section.capacitance, 0.0)
        admittances.append(constant / series)
        passes.append(np.exp(-constant * section.length))
    end = 1.0 if np.isinf(load) else (load - reference) / (load + reference)
    return reflections(np.array([*admittances, admittances[0]]), [*passes, np.ones(1)], end)[0]
