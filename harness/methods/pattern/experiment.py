"""From a scenario to the arrangement, the block, and the scenes of the standards."""

import numpy as np

from gprbed.geometries import Dipole, Layer, Plate, Polygon
from gprbed.geometries.base import InputError, warn
from gprbed.scenarios import PatternSettings, Scan, Scenario, Setup

from .arrangement import Arrangement, lengths
from .balance import CHANNELS
from .gating import Gate
from .steps import check_positions, reported_band

_AXES = {"x": (1.0, 0.0, 0.0), "y": (0.0, 1.0, 0.0)}


def settings_of(experiment: Setup | Scenario) -> PatternSettings:
    settings = experiment.pattern or PatternSettings()
    return settings.with_known_sphere(experiment.targets) if isinstance(experiment, Scenario) else settings


def arrangement_of(experiment: Setup | Scenario) -> Arrangement:
    """Return the sphere as the operator knows it, and the antenna pair."""
    settings = settings_of(experiment)
    antenna = experiment.antenna
    if settings.centre is None or settings.radius is None:
        raise InputError(f"{experiment.name}: the pattern needs a [pattern] table and one sphere under [targets]")
    if antenna.currents != "point" and antenna.magnetic_share is None:
        raise InputError(f'{experiment.name}: the pattern needs antenna.kind = "dipole" or "bowtie"')
    if antenna.reads_magnetic:
        raise InputError(f"{experiment.name}: the pattern needs a receiver of the electric field")
    sent, received = antenna.directions()
    x, y, z = antenna.baseline
    if z or sent[2] or not np.allclose(sent, received):
        raise InputError(f"{experiment.name}: the pattern needs two level antennas, at one height and polarised alike")
    polarisation = float(np.degrees(np.arctan2(sent[1], sent[0])))
    return Arrangement(-settings.centre[2], settings.radius, settings.centre[:2], (x, y), polarisation)


def true_arrangement(scenario: Scenario) -> Arrangement:
    """Return the arrangement with the sphere where it is, whatever the operator believes."""
    return arrangement_of(scenario.replace(pattern=settings_of(scenario).replace(centre=None, radius=None)))


def block_material(experiment: Setup | Scenario) -> str:
    """Return the name of the top layer's material, or of the medium where there are no layers."""
    name = next((layer.material for layer in experiment.layers.values()), experiment.scene.medium)
    assert isinstance(name, str)  # loading has named every material
    return name


def check_experiment(scenario: Scenario) -> None:
    """Refuse, before any solving, a scenario whose pattern cannot be measured."""
    arrangement_of(scenario.setup())
    check_positions(scenario.positions())
    reported_band(scenario.frequencies(), settings_of(scenario))
    arrangement = true_arrangement(scenario)
    for name, shape in scenario.targets.items():
        if shape.shape != "sphere" or not scenario.palette[shape.material].metal:
            raise InputError(f"{scenario.name}: targets.{name} is no metal sphere; put other things under [structures]")
    if not scenario.layers:
        return
    name, layer = next(iter(scenario.layers.items()))
    if (layer.thickness or np.inf) < arrangement.depth + arrangement.radius or layer.grade_to:
        raise InputError(f"{scenario.name}: the sphere must lie in layers.{name}, which must be of one material")
    if layer.thickness:
        _warn_of_back_face(scenario, arrangement, name, layer)


def _warn_of_back_face(scenario: Scenario, arrangement: Arrangement, name: str, layer: Layer) -> None:
    """The path by way of the block's underside lags least at the widest angle, where it is also strongest."""
    frequencies = scenario.frequencies()
    lines = arrangement.sight_lines(scenario.positions())
    images = lines - [0, 0, 2 * ((layer.thickness or 0) - arrangement.depth)]
    slowness = scenario.palette[layer.material].wavenumber(frequencies[-1]).real / (2 * np.pi * frequencies[-1])
    lag = float((lengths(images) - lengths(lines)).min() * slowness)
    if lag < Gate(frequencies, settings_of(scenario).gate).seconds / 2:
        warn(
            f"the underside of layers.{name} echoes only {1e9 * lag:.2g} ns after the sphere, inside the gate;"
            " thicken the block, widen the sweep or narrow pattern.gate"
        )


def over_the_sphere(scenario: Scenario) -> Scenario:
    """Return the scenario with one position, straight over the sphere."""
    height = float(scenario.positions()[0, 2])
    return scenario.replace(scan=Scan(path=((*true_arrangement(scenario).centre, height),)))


def standard_scenes(scenario: Scenario) -> dict[str, Scenario]:
    """Return the scenes of steps 1, 3 and 4 by name."""
    settings = settings_of(scenario)
    centred = over_the_sphere(scenario)
    scenes = {name: _slab(scenario, d) for name, d in zip(("thin", "thick"), settings.thicknesses, strict=True)}
    if settings.foil:
        scenes["foil"] = _foil(centred)
    if settings.strip and scenario.antenna.currents == "point":
        dipoles = Dipole(height=scenario.antenna.height, offset=scenario.antenna.baseline)
        for receiver, transmitter in map(tuple, CHANNELS):
            pair = dipoles.replace(direction=_AXES[transmitter], receiver_direction=_AXES[receiver])
            # Between crossed dipoles, only the strip echoes.
            scene = centred if receiver == transmitter else _without_time_window(centred)
            scenes[f"strip-{receiver}{transmitter}"] = scene.replace(antenna=pair, targets={"strip": _strip(centred)})
    return scenes


def _without_time_window(scenario: Scenario) -> Scenario:
    """Free gprMax from the scan's time window, which allows for neither a longer path nor a ringing strip."""
    return scenario.replace(solver=scenario.solver.replace(gprmax=scenario.solver.gprmax.replace(time_window=None)))


def bare_block(scenario: Scenario, thickness: float | None = None) -> Scenario:
    """Return the scenario with nothing but the block's material, endless to the sides."""
    layers = {"block": Layer(material=block_material(scenario), thickness=thickness)}
    scene = scenario.scene
    return scenario.replace(layers=layers, scene=scene.replace(floor=None), box=None, structures={}, targets={})


def _slab(scenario: Scenario, thickness: float) -> Scenario:
    """Two dipoles face each other through a wide slab, whatever antenna is under test."""
    pair = Dipole(height=-thickness / 2, offset=(0.0, 0.0, -(thickness + 2 * settings_of(scenario).gap)))
    return bare_block(_without_time_window(scenario), thickness).replace(antenna=pair, scan=Scan())


def _foil(scenario: Scenario) -> Scenario:
    depth = true_arrangement(scenario).depth
    if box := scenario.box:
        foil = Plate(centre=(0.0, 0.0, -depth), width=box.width, length=box.length)
        return scenario.replace(targets={"foil": foil})
    block = Layer(material=block_material(scenario), thickness=depth)
    return scenario.replace(layers={"block": block}, scene=scenario.scene.replace(floor="metal"), targets={})


def _strip(scenario: Scenario) -> Polygon:
    arrangement = true_arrangement(scenario)
    length, width = settings_of(scenario).strip_size
    along_x = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)]) * (length / 2, width / 2)
    corners = along_x @ [[1, 1], [-1, 1]] / np.sqrt(2)  # turned by 45°
    heights = (-arrangement.depth - width / 2, -arrangement.depth + width / 2)
    return Polygon(vertices=(corners + arrangement.centre).tolist(), z=heights, material="metal")
