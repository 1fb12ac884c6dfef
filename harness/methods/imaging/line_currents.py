"""A 3-D antenna as a row of line currents, whose 2-D fields nearly give the echoes of objects that go on along y.

Such an echo is an integral over the wave number along y, most of which comes from near 0. It is therefore the 2-D
echo of the antenna's currents summed along y, times a factor for the spreading that depends on the path's length.
"""

from dataclasses import dataclass

import numpy as np

from gprbed.geometries import LineSource, Material
from gprbed.geometries.base import MU0, Complexes, InputError, Reals, decaying_root, wavenumber
from gprbed.scenarios import Scan, Scenario, Setup, SolverSettings
from gprbed.solvers.equivalent.model import Currents
from gprbed.solvers.equivalent.scenes import scene_ports
from gprbed.solvers.fem.fields import incident_fields
from gprbed.solvers.jobs.job import Job

_SPACING = 2.5  # radians of the shortest wave that reaches the ground, between the lines; π would just sample it
_FADED = 3.0  # nepers between the antenna and the ground, beyond which a wave does not count
_PLANE_WAVES = 41  # at which the row is matched to the antenna
_SWEEP_TOLERANCE = 1e-7  # of the lines' own reactions; the usual one leaves their fields in the ground up to 10% off
_RCOND = 1e-2  # so that lines which are close for the longest waves do not cancel each other


def section_of(setup: Setup) -> Setup:
    """Return the scene's section under one line source, which stands at the antenna's positions."""
    if any(shape.dimensions == 3 for shape in setup.structures.values()):
        raise InputError(f"{setup.name}: the method needs a scene that goes on along y; describe its structures in 2-D")
    path = setup.positions()[:, [0, -1]]
    return setup.replace(
        antenna=LineSource(height=setup.antenna.height),
        scan=Scan(path=tuple(map(tuple, path.tolist()))),
        scene=setup.scene.replace(extruded=None),
        box=setup.box and setup.box.replace(length=None),
        solver=SolverSettings(fem=setup.solver.fem.replace(first_order=False)),
    )


def scan_over_section(currents: Currents, section: Scenario, job: Job, refinement: float = 1.0) -> Complexes:
    """Return the 3-D antenna's response by position and frequency, over a section that is drawn out along y."""
    positions = np.insert(section.positions(), 1, 0.0, axis=1)
    return scene_ports(currents, section.whole_scene(), positions, job, refinement=refinement)[0, ..., -1, 0]


def _offsets(currents: Currents, spacing: float, scanned: Reals) -> Reals:
    """Return the lines' x from the antenna's position. As multiples of the scan's step, positions share them."""
    steps = np.diff(np.unique(scanned))
    if len(steps) and (step := float(np.median(steps))) < spacing:
        spacing = step * round(spacing / step)
    first, last = np.array([currents.points[:, 0].min(), currents.points[:, 0].max()]) / spacing
    return spacing * np.arange(np.floor(first + 0.25), np.ceil(last - 0.25) + 1)


def _spreading(currents: Currents, moments: Complexes, k: Complexes, path: float) -> Complexes:
    """Return by frequency the 3-D echo over the 2-D one in 1/m, in Fresnel's approximation for a path in m."""
    along = currents.points[:, 1]
    focus = np.exp(-0.5j * k[:, None, None] * np.subtract.outer(along, along) ** 2 / path)
    sent, heard = moments[..., 0], moments[..., 1]
    defocused = np.einsum("fi,fij,fj->f", sent, focus, heard) / (sent.sum(axis=1) * heard.sum(axis=1))
    return np.asarray(np.sqrt(1j * k / (2 * np.pi * path)) * defocused)


@dataclass(frozen=True)
class LineCurrents:
    """Weights on line sources at the antenna's height, for the transmitter and for the receiver."""

    frequencies: Reals
    offsets: Reals  # along x from the antenna's position, m
    weights: Complexes  # by frequency, line, and transmitter or receiver
    path: float  # m there and back, as long as it would be in the ground, for which the spreading is right

    @classmethod
    def of(cls, currents: Currents, positions: Reals, ground: Material, depth: float) -> "LineCurrents":
        """Match the plane waves that the antenna sends down, for objects about `depth` m under the surface."""
        frequencies, height = currents.frequencies, max(float(positions[:, -1].min()), 1e-9)
        free, k = wavenumber(frequencies), ground.wavenumber(frequencies)
        widest = np.minimum(k.real, np.hypot(free, _FADED / height))
        offsets = _offsets(currents, _SPACING / widest.max(), positions[:, 0])
        ports = np.stack([currents.transmit[..., 0], currents.receive[..., -1]], axis=-1)
        moments = currents.patterns @ ports * currents.directions[:, [1]]
        across = np.outer(widest, np.linspace(-1, 1, _PLANE_WAVES))[..., None]
        down = decaying_root(free[:, None, None] ** 2 - across**2 + 0j)
        x, _, z = currents.points.T
        sent = np.exp(1j * across * x - 1j * down * (z + height)) @ moments
        weights = np.linalg.pinv(np.exp(1j * across * offsets - 1j * down * height), _RCOND) @ sent
        path = 2 * (depth + height * float(np.mean(k.real / free)))
        own_field = -np.pi * frequencies * MU0 / 2  # of 1 A in V/m, over the H0⁽²⁾ that a line source's response is
        weights[..., 0] *= (own_field * _spreading(currents, moments, k, path))[:, None]
        return cls(frequencies, offsets, weights, path)

    def fields(self, section: Setup, points: Reals, job: Job) -> Complexes:
        """Return what `incident_fields` does, by position, frequency, transmitter or receiver, and point."""
        lines = section.positions()[:, None] + np.outer(self.offsets, [1, 0])
        distinct, which = np.unique(lines.reshape(-1, 2).round(9), axis=0, return_inverse=True)
        solver = SolverSettings(fem=section.solver.fem.replace(tolerance=_SWEEP_TOLERANCE))
        row = section.replace(scan=Scan(path=tuple(map(tuple, distinct.tolist()))), solver=solver)
        fields = incident_fields(row, points, self.frequencies, job)[:, :, 0]
        weights = self.weights.swapaxes(1, 2).astype(fields.dtype)
        return np.array([weights @ fields[own].swapaxes(0, 1) for own in which.reshape(len(lines), -1)])
