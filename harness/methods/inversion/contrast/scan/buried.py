"""The ground under a scan as surroundings, from the finite-element solver's fields of the empty scene."""

import numpy as np
import xarray as xr

from gprbed.geometries import Material, Slab
from gprbed.geometries.base import InputError, Reals
from gprbed.scenarios import FemSettings, Setup
from gprbed.solvers.fem.fields import incident_fields, reflected_green
from gprbed.solvers.jobs.job import Job

from ....imaging.line_currents import LineCurrents
from ..surroundings import BackgroundField, Region, pole_fit

_LARGEST_AREA = 20  # in square wavelengths; in a larger ground only what the image shows is searched
_BRIGHT = 0.4
_INSET = 1 / 25  # of a wavelength, between the region and the layer's faces
_SPACING = 1 / 5  # of a wavelength, between poles and between the points at which they are fitted
_POLE_DISTANCE = 1 / 4
_ECHO_MESH = FemSettings(order=3, refinement=0.5)  # good to 1% of the echo, which is itself a correction


def _outline(region: Region, outset: float, spacing: float) -> Reals:
    """Return points on the rectangle that lies `outset` outside the region."""
    (left, bottom), (right, top) = np.subtract(region.lower, outset), np.add(region.upper, outset)
    corners = np.array([[left, bottom], [right, bottom], [right, top], [left, top], [left, bottom]])
    counts = np.ceil(np.linalg.norm(np.diff(corners, axis=0), axis=1) / spacing).astype(int)
    return np.vstack([np.linspace(corners[side], corners[side + 1], counts[side], endpoint=False) for side in range(4)])


def host_region(setup: Setup, image: xr.DataArray, frequency: float) -> tuple[str | None, Region]:
    """Return the layer in which the image peaks, or None for the medium, and the rectangle of it that is searched."""
    scene, settings = setup.background(), setup.inversion.contrast
    points = np.stack(np.meshgrid(image["x"], image["y"]), axis=-1).reshape(-1, 2)
    values = image.transpose("y", "x").values.ravel()
    asked = np.transpose([settings.x or (-np.inf, np.inf), settings.y or (-np.inf, np.inf)])
    values = values * np.all((points >= asked[0]) & (points <= asked[1]), axis=1)
    number = int(scene.part_at(points[[values.argmax()]])[0])
    host = scene.materials[number]
    layer = next((name for name in setup.layers if number and scene.parts[number - 1].name == f"layers.{name}"), None)
    if host.metal or host.mu_r != 1 or (number and layer is None):
        raise InputError(
            "the contrast inversion needs the targets in a uniform layer that is neither metal nor magnetic"
        )
    wavelength = host.wavelength(frequency)
    lower, upper, bright = points.min(axis=0), points.max(axis=0), points[values >= _BRIGHT * values.max()]
    if np.prod(upper - lower) > _LARGEST_AREA * wavelength**2:
        lower = np.maximum(lower, bright.min(axis=0) - wavelength)
        upper = np.minimum(upper, bright.max(axis=0) + wavelength)
    if number and isinstance(slab := scene.parts[number - 1].shape, Slab):
        inner = np.array([[-slab.half_span[0], max(slab.bottom)], [slab.half_span[0], min(slab.top)]])
        lower = np.maximum(lower, inner[0] + _INSET * wavelength)
        upper = np.minimum(upper, inner[1] - _INSET * wavelength)
    lower, upper = np.maximum(lower, asked[0]), np.minimum(upper, asked[1])
    inside = np.all((points >= lower) & (points <= upper), axis=1)
    if np.min(upper - lower) < wavelength / 3 or np.any(scene.part_at(points[inside]) != number):
        raise InputError(
            "the contrast inversion needs a rectangle of one material, at least a third of a wavelength each way,"
            " around the targets; give one in inversion.contrast.x and inversion.contrast.y"
        )
    return layer, Region(tuple(lower), tuple(upper), overhang=_INSET * wavelength)


def buried_surroundings(
    setup: Setup, host: Material, region: Region, frequencies: Reals, job: Job, lines: LineCurrents | None = None
) -> BackgroundField:
    """Return the surroundings of a scan, in which each position is one transmitter and one receiver."""
    k, wavelength = host.wavenumber(frequencies), host.wavelength(frequencies[-1])
    spacing = _SPACING * wavelength
    poles = _outline(region, _POLE_DISTANCE * wavelength, spacing)
    # Values on one outline would leave the rectangle's own resonances undetermined.
    samples = np.vstack([_outline(region, 0, spacing), _outline(region, -spacing, 2 * spacing)])
    fit = pole_fit(k, poles, samples)
    fields = lines.fields(setup, samples, job) if lines else incident_fields(setup, samples, frequencies, job)
    strengths = fit[:, None] @ (np.sqrt(4j) * fields.transpose(1, 2, 3, 0))
    rough = setup.replace(solver=setup.solver.replace(fem=_ECHO_MESH))
    echo = fit @ (4j * reflected_green(rough, samples, frequencies, job)) @ fit.swapaxes(1, 2)
    return BackgroundField(host, frequencies, region, poles, strengths[:, 0], strengths[:, -1], echo)
