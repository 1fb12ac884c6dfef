"""The scenes on which an antenna or a radar is calibrated."""

import numpy as np

from gprbed.geometries import METAL, Cylinder, Layer
from gprbed.scenarios import Range, Scan, Scenario, Setup, Surroundings, Sweep, axis_values, load_scenario

FREE_SPACE, PLATE, WATER = "free-space", "plate", "water"
_PLATE_STEPS = (0, 0.025, 0.05, 0.1, 0.15)  # m; uneven, so that no two bounces keep in step over all of them
_LOWEST_PLATE = 0.1  # m
_PLATE_HEIGHTS = (0.115, 0.2, 0.29, 0.375, 0.46, 0.55)  # in wavelengths
_OTHER_MESH = 0.85  # on the refinement, so that an algorithm never models data on the mesh that made them
_STANDARD_POSITIONS = 8  # along the scan, at which a buried standard is measured
_SPAN_MARGIN = 0.1  # of the band's width, by which the wall's sweep reaches beyond it on each side,
_LEAST_MARGIN = 0.02  # or of its top frequency, if that is more: a gate distorts a sweep's ends
_LOWEST_START = 0.8  # of the band's start, under which that sweep does not go
_WALL_STEP = 40e6  # Hz·m: the sweep's step times the wall's distance, which keeps three echoes unambiguous
_PLATE_BELOW_SCAN = 0.05  # m: how far under the lowest scan the plates' heights begin


def with_other_mesh(setup: Setup) -> Setup:
    """Return the set-up as the algorithms model it: on coarser finite elements than those that made the data."""
    fem = setup.solver.fem
    return setup.replace(solver=setup.solver.replace(fem=fem.replace(refinement=_OTHER_MESH * fem.refinement)))


def _scan_line(setup: Setup, x: Range | tuple[float, ...], heights: Range | tuple[float, ...] | None = None) -> Scan:
    """Return positions with as many coordinates as the set-up's, which under a rectangular guide takes a y."""
    return Scan(x=x, y=(0.0,) if setup.antenna.section() and setup.dimensions == 3 else None, height=heights)


def _antenna_facing(setup: Setup, wall: bool, **changes: object) -> Scenario:
    """Return the antenna in its medium, before endless metal or before nothing."""
    return setup.as_scenario(
        layers={"plate": Layer(material="standard_metal")} if wall else {},
        materials=setup.materials | {"standard_metal": METAL},
        scene=setup.scene.replace(floor=None),
        box=None,
        tank=None,
        structures={},
        **changes,
    )


def standard_scenario(setup: Setup) -> Scenario:
    """Return the standard that `[calibration.antenna]` names, with the positions at which it is measured."""
    settings = setup.calibration.antenna
    scan = setup.positions()[:, 0]
    name = f"the {settings.standard} standard of {setup.name}"[:80]
    if settings.standard == "plate":
        wavelength = 2 * np.pi / setup.palette[setup.scene.medium].wavenumber(setup.frequencies().mean()).real
        heights = settings.heights or tuple(float(f"{share * wavelength:.2g}") for share in _PLATE_HEIGHTS)
        middle = (float(scan[len(scan) // 2]),)
        over_plate = _scan_line(setup, settings.x or middle, heights)
        return load_scenario(_antenna_facing(setup, True, name=name, scan=over_plate))
    spaced = np.unique(np.linspace(scan.min(), scan.max(), _STANDARD_POSITIONS).round(4))
    along = _scan_line(setup, settings.x or tuple(spaced.tolist()))
    pipe = Cylinder(centre=settings.pipe_centre, radius=settings.pipe_radius, material="metal")
    targets = {"standard_pipe": pipe} if settings.standard == "metal-pipe" else {}
    return load_scenario(setup.as_scenario(name=name, scan=along, targets=targets))


def wall_scenario(setup: Setup) -> Scenario:
    """Return the antenna before a distant wall, over a band wider than the scan's, in steps that resolve it."""
    sweep = setup.sweep
    distance = setup.calibration.antenna.wall_distance
    margin = max(_SPAN_MARGIN * (sweep.stop - sweep.start), _LEAST_MARGIN * sweep.stop)
    start = max(sweep.start - margin, _LOWEST_START * sweep.start)
    stop = sweep.stop + margin
    if guide := setup.antenna.feed_guide:
        start = max(start, (sweep.start + guide.cutoff(setup.palette[guide.fill])) / 2)
    wide = Sweep(start=start, stop=stop, points=int((stop - start) * distance / _WALL_STEP) + 2)
    over_wall = _scan_line(setup, (float(setup.positions()[0, 0]),), (distance,))
    return _antenna_facing(setup, True, scan=over_wall, sweep=wide)


def open_air_scenario(setup: Setup) -> Scenario:
    return _antenna_facing(setup, False, scan=_scan_line(setup, (0.0,)))


def antenna_scenes(scenario: Scenario) -> dict[str, Scenario]:
    """Return by name the scenes that `[calibration.antenna]` needs. They lie in the true ground, known or not."""
    settings = scenario.calibration.antenna
    setup = scenario.replace(scene=scenario.scene.replace(layers_known=True), assumed={}).setup()
    if scenario.is_section:  # the standards are measured with the real antenna, not with the model of it
        setup = setup.replace(antenna=scenario.antenna, solver=scenario.solver)
    scenes = {}
    if settings.method != "none":
        scenes[str(settings.standard)] = standard_scenario(setup)
    if settings.method == "linear":
        scenes[FREE_SPACE] = wall_scenario(setup)
    return scenes


def plate_scenes(scenario: Scenario) -> dict[str, Scenario]:
    """Return by name the scenes that `[calibration.plate]` needs: the radar in free space, over metal, over water."""
    settings = scenario.calibration.plate
    scanned = np.unique(scenario.believed().positions()[:, -1]).tolist()
    bare = {"scene": Surroundings(), "targets": {}, "structures": {}, "box": None, "assumed": {}}

    def over(material: str | None, heights: list[float]) -> Scenario:
        layers = {material: Layer(material=material)} if material else {}
        return scenario.model_copy(update=bare | {"layers": layers, "scan": Scan(height=tuple(heights))})

    first = scanned[0] - _PLATE_BELOW_SCAN if scanned[0] - _PLATE_BELOW_SCAN > _LOWEST_PLATE else scanned[0]
    usual = sorted({*scanned, *(round(first + step, 9) for step in _PLATE_STEPS)})
    heights = usual if settings.heights is None else axis_values(settings.heights).tolist()
    scenes = {FREE_SPACE: over(None, scanned[:1]), PLATE: over("metal", heights)}
    if settings.method == "metal-water":
        scenes[WATER] = over("water", scanned)
    return scenes
