"""The scenes on which an antenna or a radar is calibrated."""

import numpy as np

from gprbed.geometries import METAL, Cylinder, Layer
from gprbed.scenarios import Range, Scan, Scenario, Setup, Surroundings, Sweep, axis_values, load_scenario

FREE_SPACE, PLATE, WATER = "free-space", "plate", "water"
_PLATE_STEPS = (0, 0.025, 0.05, 0.1, 0.15)  # m; uneven, so that no two bounces keep in step over all of them
_LOWEST_PLATE = 0.1  # m
_PLATE_HEIGHTS = (0.115, 0.2, 0.29, 0.375, 0.46, 0.55)  # in wavelengths
_OTHER_MESH = 0.85


def with_other_mesh(setup: Setup) -> Setup:
    """Return the set-up as the algorithms model it: on coarser finite elements than those that made the data."""
    fem = setup.solver.fem
    return setup.replace(solver=setup.solver.replace(fem=fem.replace(refinement=_OTHER_MESH * fem.refinement)))


def _line(setup: Setup, x: Range | tuple[float, ...], heights: Range | tuple[float, ...] | None = None) -> Scan:
    """Return positions with as many coordinates as the set-up's, which under a rectangular guide takes a y."""
    return Scan(x=x, y=(0.0,) if setup.antenna.section() and setup.dimensions == 3 else None, height=heights)


def _facing(setup: Setup, wall: bool, **changes: object) -> Scenario:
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
    settings, scan = setup.calibration.antenna, setup.positions()[:, 0]
    name = f"the {settings.standard} standard of {setup.name}"[:80]
    if settings.standard == "plate":
        wavelength = 2 * np.pi / setup.palette[setup.scene.medium].wavenumber(setup.frequencies().mean()).real
        heights = settings.heights or tuple(float(f"{share * wavelength:.2g}") for share in _PLATE_HEIGHTS)
        middle = (float(scan[len(scan) // 2]),)
        return load_scenario(_facing(setup, True, name=name, scan=_line(setup, settings.x or middle, heights)))
    along = _line(setup, settings.x or tuple(np.unique(np.linspace(scan.min(), scan.max(), 8).round(4)).tolist()))
    pipe = Cylinder(centre=settings.pipe_centre, radius=settings.pipe_radius, material="metal")
    targets = {"standard_pipe": pipe} if settings.standard == "metal-pipe" else {}
    return load_scenario(setup.as_scenario(name=name, scan=along, targets=targets))


def wall_scenario(setup: Setup) -> Scenario:
    """Return the antenna before a distant wall, over a band wider than the scan's, in steps that resolve it."""
    sweep, distance = setup.sweep, setup.calibration.antenna.wall_distance
    margin = max(0.1 * (sweep.stop - sweep.start), 0.02 * sweep.stop)
    start, stop = max(sweep.start - margin, 0.8 * sweep.start), sweep.stop + margin
    if guide := setup.antenna.feed_guide:
        start = max(start, (sweep.start + guide.cutoff(setup.palette[guide.fill])) / 2)
    wide = Sweep(start=start, stop=stop, points=int((stop - start) * distance / 40e6) + 2)
    return _facing(setup, True, scan=_line(setup, (float(setup.positions()[0, 0]),), (distance,)), sweep=wide)


def open_air_scenario(setup: Setup) -> Scenario:
    return _facing(setup, False, scan=_line(setup, (0.0,)))


def antenna_scenes(scenario: Scenario) -> dict[str, Scenario]:
    """Return by name the scenes that `[calibration.antenna]` needs. They lie in the true ground, known or not."""
    settings = scenario.calibration.antenna
    setup = scenario.replace(scene=scenario.scene.replace(layers_known=True), assumed={}).setup()
    if scenario.is_section:  # the standards are measured with the real antenna, not with the model of it
        setup = setup.replace(antenna=scenario.antenna, solver=scenario.solver)
    scenes = {} if settings.method == "none" else {str(settings.standard): standard_scenario(setup)}
    return scenes | ({FREE_SPACE: wall_scenario(setup)} if settings.method == "linear" else {})


def plate_scenes(scenario: Scenario) -> dict[str, Scenario]:
    """Return by name the scenes that `[calibration.plate]` needs: the radar in free space, over metal, over water."""
    settings, scanned = scenario.calibration.plate, np.unique(scenario.believed().positions()[:, -1]).tolist()
    bare = {"scene": Surroundings(), "targets": {}, "structures": {}, "box": None, "assumed": {}}

    def over(material: str | None, heights: list[float]) -> Scenario:
        layers = {material: Layer(material=material)} if material else {}
        return scenario.model_copy(update=bare | {"layers": layers, "scan": Scan(height=tuple(heights))})

    first = scanned[0] - 0.05 if scanned[0] - 0.05 > _LOWEST_PLATE else scanned[0]
    usual = sorted({*scanned, *(round(first + step, 9) for step in _PLATE_STEPS)})
    heights = usual if settings.heights is None else axis_values(settings.heights).tolist()
    scenes = {FREE_SPACE: over(None, scanned[:1]), PLATE: over("metal", heights)}
    return scenes | ({WATER: over("water", scanned)} if settings.method == "metal-water" else {})
