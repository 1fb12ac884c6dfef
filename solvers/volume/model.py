"""What the volume solver makes of a scenario: which scenes it takes, and how finely it cuts them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from gprbed.geometries import Cylinder, Geometry, Material, Part, Sphere, StoneField
from gprbed.geometries.base import Complexes, InputError, Reals, warn, wavenumber
from gprbed.scenarios import Scenario, check_limit

from .cells import Cells, Lattice, cut_into_cells
from .equation import Dipoles, scattered_couplings
from .halfspace import HalfSpace

# The default cells. More are more exact, and the time grows as the cube of their number.
_CELLS_PER_INNER_WAVELENGTH = 8
_CELLS_PER_OUTER_WAVELENGTH = np.array([3, 3, 6])  # waves from the air run steeply in the ground
_CELLS_ACROSS = 4
_CELLS_ACROSS_ROUND = 8
_MOST_ASPECT_RATIO = (
    8  # a target's thickness asks for no cell that is more than this many times thinner than the widest
)
_AXIAL_STRETCH = 3.0  # how much longer a cylinder's cells may be along its axis, where its section does not change
_COARSE_WARNING = 2  # cells of more than this many times the default size are warned of
_BOX_CELLS_PER_USED = 50  # before the targets are cut, they are taken to fill one in so many cells of their boxes


@dataclass(frozen=True)
class VolumeModel:
    """All that decides the scattered field, but the frequency. Its heights count from the surface."""

    cells: Cells
    above: Material
    materials: tuple[Material, ...]  # the ground, then each target's
    transmitters: Dipoles
    receivers: Dipoles | None  # None where they are the transmitters
    surface: float  # its height in the scene, m

    def media(self, frequency: float) -> HalfSpace:
        return HalfSpace(complex(self.above.wavenumber(frequency)), complex(self.materials[0].wavenumber(frequency)))

    def scattered(self, frequency: float) -> Complexes:
        """Return by position the targets' mutual impedance over the radiation resistance in free space."""
        relative = np.array([material.permittivity(frequency) for material in self.materials])
        contrasts = self.cells.contrasts(relative / relative[0])
        couplings = scattered_couplings(self.cells, contrasts, self.media(frequency), self.transmitters, self.receivers)
        return 6j * np.pi / wavenumber(frequency) * couplings


def _unsupported_features(scenario: Scenario) -> Iterator[str]:
    if scenario.antenna.currents != "point" or scenario.ports > 1:
        yield f'antenna.kind = "{scenario.antenna.kind}"'
    if scenario.antenna.reads_magnetic:
        yield "a receiver of the magnetic field"
    if scenario.gather:
        yield "[gather]"
    if scenario.is_extruded:
        yield "a 2-D scene, which is endless along y"
    yield from (f"structures.{name}" for name in scenario.structures)
    if scenario.box:
        yield "[box]"
    yield from (f"the finite layers.{name}" for name, layer in scenario.layers.items() if layer.thickness)
    scene = scenario.whole_scene()
    for part in scene.parts:
        if part.roughness:
            yield f"{part.name}.roughness"
        if isinstance(part.shape, StoneField):
            yield part.name
        if part.role == "target" and not np.isfinite(part.shape.bounds()).all():
            yield f"the endless {part.name}, which needs a length"
    for name, material in zip(["scene.medium", *(part.name for part in scene.parts)], scene.materials, strict=True):
        flaws = {"metal": material.metal, "magnetic": material.mu_r != 1, "heterogeneous": material.heterogeneity}
        yield from (f"the {flaw} {name}" for flaw, present in flaws.items() if present)


def _ground(scene: Geometry) -> Material:
    return next((part.material for part in scene.parts if part.role == "ground"), scene.medium)


def _surface(scene: Geometry) -> float:
    """Return the height of the ground's surface or, in a uniform medium, of the targets' top."""
    return max(float(part.shape.bounds()[1][2]) for part in scene.parts)


def check_scene(scenario: Scenario) -> None:
    """Refuse what is not a pair of dipoles over a half-space with finite dielectric targets in it."""
    if obstacle := next(_unsupported_features(scenario), None):
        raise InputError(
            f"the volume solver takes dipoles over a uniform half-space with dielectric targets, not {obstacle};"
            " change that or use --solver gprmax"
        )
    scene = scenario.whole_scene()
    if scene.targets and np.vstack(scenario.antenna.feeds(scenario.positions()))[:, 2].min() < _surface(scene):
        raise InputError(
            "the volume solver needs both dipoles above the ground and the targets; raise them or use --solver gprmax"
        )
    for part in scene.targets:
        if len(scene.parts) > len(scene.targets) and part.shape.bounds()[1][2] > 1e-9:
            raise InputError(f"the volume solver needs {part.name} under the surface; lower it or use --solver gprmax")


def _edges_for_size(part: Part) -> Reals:
    lower, upper = part.shape.bounds()
    if isinstance(part.shape, Sphere | Cylinder):
        return np.minimum(2 * part.shape.radius / _CELLS_ACROSS_ROUND * _stretch(part), (upper - lower) / _CELLS_ACROSS)
    return (upper - lower) / _CELLS_ACROSS


def _stretch(part: Part) -> Reals:
    """Return how much longer than wide a round target's cells may be along each axis."""
    long_axis = part.shape.axis if isinstance(part.shape, Cylinder) else None
    return np.array([_AXIAL_STRETCH if axis == long_axis else 1.0 for axis in "xyz"])


def _default_edges(scene: Geometry, frequency: float) -> Reals:
    inner = min(part.material.wavelength(frequency) for part in scene.targets) / _CELLS_PER_INNER_WAVELENGTH
    by_wave = np.minimum(inner, _ground(scene).wavelength(frequency) / _CELLS_PER_OUTER_WAVELENGTH)
    edges = np.min([by_wave, *map(_edges_for_size, scene.targets)], axis=0)
    thinnest = np.min([np.ptp(part.shape.bounds(), axis=0) for part in scene.targets], axis=0)
    return np.maximum(edges, np.minimum(edges.max() / _MOST_ASPECT_RATIO, thinnest))


def lattice_of(scenario: Scenario) -> tuple[Lattice, float]:
    """Return the lattice, and the number of cells in the boxes around the targets."""
    scene, settings = scenario.whole_scene(), scenario.solver.volume
    default = _default_edges(scene, scenario.sweep.stop)
    lattice = Lattice.around(scene.targets, np.array(settings.cell or default) / settings.refinement)
    excess = np.max(lattice.edges / default)
    if excess > _COARSE_WARNING:
        warn(f"the cells of solver.volume are {excess:.1f} times the size that these targets and frequencies call for")
    box_cells = [np.prod(np.ptp(lattice.span(part), axis=0), dtype=float) for part in scene.targets]
    return lattice, sum(map(float, box_cells))


def build_model(scenario: Scenario) -> VolumeModel:
    """Return the model of a scenario that has targets and has passed `check_scene`."""
    scene = scenario.whole_scene()
    lattice, boxed = lattice_of(scenario)
    subject = "the volume solver, unless solver.volume.cell is raised,"
    check_limit("volume-integral unknowns", 3 * boxed / _BOX_CELLS_PER_USED, subject)
    cells = cut_into_cells(scene, lattice)
    rise = np.array([0, 0, _surface(scene)])
    check_limit("volume-integral unknowns", 3 * len(cells.indices), subject)
    if not len(cells.indices):
        raise InputError("the targets slip between the volume solver's sample points; lower solver.volume.cell")
    lowered = replace(cells, lattice=replace(lattice, corner=lattice.corner - rise))
    feeds = scenario.antenna.feeds(scenario.positions() - rise)
    directions = scenario.antenna.directions()
    transmitters, receivers = map(Dipoles, feeds, directions)
    coincide = np.array_equal(*feeds) and np.array_equal(*directions)
    materials = (_ground(scene), *(part.material for part in scene.targets))
    return VolumeModel(lowered, scene.medium, materials, transmitters, None if coincide else receivers, float(rise[2]))
