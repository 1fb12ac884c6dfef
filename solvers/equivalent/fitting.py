"""From the fields at probes under an antenna to the dipoles that give them."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve, cholesky, solve_triangular

from gprbed.geometries import AIR
from gprbed.geometries.base import Complexes, Reals, lattice

from ..layered.dipoles import DipolePairs, dipole_fields
from ..layered.stack import Stack
from .model import Equivalent
from .probing import PortFields, Probing, SheetFields

_SPACING = 1.5  # of the dipoles, in steps between probes; slow ground would show a wider lattice
_LEVELS = (0.4, 1.2), (0.4, 1.2), (0.8,)  # of those along x, y and z over its underside, in depths of the probes
# A taller antenna, such as a Vivaldi, radiates along its height too, and gets more levels so many depths apart.
_TALL, _HIGHER_LEVELS = 4.5, 2.2
_FEWEST_ROWS = 3  # along x and y; fewer could not draw a thin antenna's near field
_DAMPING = 1e-3  # of the strongest pattern's field: a weaker pattern is not driven to fit the probes
_SHEET_DAMPING = 0.03  # likewise for the mixtures of sheets that tell the feedback
_FEEDBACK_WEIGHT = 0.05  # beside the ports' currents, in the choice of patterns
_LEFT_OUT = 2e-3  # of the currents' norm, by the patterns that are dropped
_FREQUENCIES_AT_ONCE = 16


class _Solved(NamedTuple):
    """At one frequency, by dipole."""

    transmit: Complexes
    receive: Complexes
    feedback: Complexes
    gram: Reals  # the mean products of the dipoles' fields at the probes, scaled to a norm of about 1
    misfit: float  # of the ports' fields
    mismatch: float  # of what the ports receive from the sheets, against reciprocity


def dipoles_of(probing: Probing) -> tuple[Reals, Reals]:
    """Return their points from the antenna's position, and their directions."""
    steps = _SPACING * probing.spacing
    counts = np.maximum(np.ceil(probing.antenna.size[:2] / steps) + 1, _FEWEST_ROWS)
    axes = [step * (np.arange(count) - (count - 1) / 2) for step, count in zip(steps, counts, strict=True)]
    top = probing.antenna.size[2] / probing.depth
    higher = np.arange(_HIGHER_LEVELS, top if top > _TALL else 0, _HIGHER_LEVELS)
    points = [lattice([*axes, np.append(levels, higher) * probing.depth]).reshape(-1, 3) for levels in _LEVELS]
    return np.vstack(points), np.repeat(np.eye(3), list(map(len, points)), axis=0)


def _fields_at_probes(probing: Probing, points: Reals, directions: Reals, frequencies: Reals) -> Complexes:
    """Return the dipoles' fields in the reference, by frequency, probe and dipole."""
    probes, reading = probing.probes()
    probe, dipole = np.indices((len(probes), len(points))).reshape(2, -1)
    sources = points + probing.position
    pairs = DipolePairs(sources[dipole], probes[probe], directions[dipole], reading[probe], np.zeros(len(probe), bool))
    stack = Stack.of([AIR, probing.ground] if probing.ground else [AIR], [], frequencies)
    return dipole_fields(stack, pairs).T.reshape(len(frequencies), len(probes), len(points))


def _damped_inverse(matrix: Complexes, damping: float) -> Complexes:
    left, sizes, right = np.linalg.svd(matrix, full_matrices=False)
    return np.asarray(right.conj().T * (sizes / (sizes**2 + (damping * sizes[0]) ** 2)) @ left.conj().T)


def _symmetric_feedback(incident: Complexes, excited: Complexes) -> Complexes:
    """Return the symmetric matrix that takes these fields to these currents, and is 0 between all other fields."""
    mixing = _damped_inverse(incident, _SHEET_DAMPING)
    one_sided = excited @ mixing
    between = incident.T @ excited
    return np.asarray(one_sided + one_sided.T - mixing.T @ (between + between.T) @ mixing / 2)


def _damped_gram(green: Complexes) -> Complexes:
    gram = green.conj().T @ green
    return np.asarray(gram + _DAMPING**2 * np.linalg.norm(gram) * np.eye(len(gram)))


def _currents_for(green: Complexes, gram: Complexes, fields: Complexes) -> Complexes:
    return np.asarray(cho_solve(cho_factor(gram), green.conj().T @ fields))


def _solve(green: Complexes, sent: Complexes, sheets: Reals, received: Complexes, scattered: Complexes) -> _Solved:
    on_plane = green[: len(sheets)]
    transmit = _currents_for(green, _damped_gram(green), sent)
    gram = _damped_gram(on_plane)
    excited = _currents_for(on_plane, gram, scattered)
    incident = on_plane.T @ sheets
    # By reciprocity a port receives as it transmits. The sheets give the factor, which depends on its waves' units.
    reactions = transmit.T @ incident
    factors = np.sum(reactions.conj() * received, axis=1) / np.sum(np.abs(reactions) ** 2, axis=1)
    misfit = np.linalg.norm(green @ transmit - sent, axis=0) / np.linalg.norm(sent, axis=0)
    mismatch = np.linalg.norm(factors[:, None] * reactions - received, axis=1) / np.linalg.norm(received, axis=1)
    feedback = _symmetric_feedback(incident, excited)
    return _Solved(
        transmit, transmit * factors, feedback, gram.real / np.linalg.norm(gram), misfit.max(), mismatch.max()
    )


def _patterns(solved: list[_Solved]) -> tuple[Reals, Reals]:
    """Return real patterns of about equal fields that span all currents, and the matrix that gives their shares."""
    weighting = cholesky(np.mean([each.gram for each in solved], axis=0))
    covariance = np.zeros_like(weighting)
    for each in solved:
        transmit, feedback = weighting @ each.transmit, weighting @ each.feedback @ weighting.T
        columns = [transmit / np.linalg.norm(transmit, axis=0), _FEEDBACK_WEIGHT * feedback / np.linalg.norm(feedback)]
        covariance += sum((part @ part.conj().T).real for part in columns)
    energies, vectors = np.linalg.eigh(covariance)
    kept = vectors[:, np.cumsum(energies) > _LEFT_OUT**2 * energies.sum()][:, ::-1]
    return solve_triangular(weighting, kept), kept.T @ weighting


def fit_equivalent(probing: Probing, sent: PortFields, sheets: Reals, scattered: SheetFields) -> Equivalent:
    points, directions = dipoles_of(probing)
    frequencies = probing.frequencies
    solved = []
    for first in range(0, len(frequencies), _FREQUENCIES_AT_ONCE):
        greens = _fields_at_probes(probing, points, directions, frequencies[first : first + _FREQUENCIES_AT_ONCE])
        for number, green in enumerate(greens, start=first):
            solved.append(_solve(green, sent.fields[number], sheets, *(part[number] for part in scattered)))
    patterns, shares = _patterns(solved)
    transmit, receive, feedback, _, misfits, mismatches = map(np.array, zip(*solved, strict=True))
    strengths = np.linalg.norm(sent.fields, axis=(1, 2)) ** 2
    misfit, mismatch = (float(np.sqrt(np.average(each**2, weights=strengths))) for each in (misfits, mismatches))
    return Equivalent(
        points,
        directions,
        patterns,
        frequencies,
        sent.own,
        shares @ transmit,
        shares @ receive,
        shares @ feedback @ shares.T,
        probing.ground,
        heights=probing.heights,
        clearance=probing.clearance,
        error=float(np.hypot(misfit, mismatch)),
        is_network=probing.body.ports.is_network,
        notes={"misfit": round(misfit, 4), "reciprocity": round(mismatch, 4), "sheets": sheets.shape[1]},
    )
