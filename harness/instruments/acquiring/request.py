"""What a user asks `acquire` for, and the plan that follows from it."""

from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np

from gprbed.geometries.base import InputError, Reals, validate_table, warn
from gprbed.harness.data import KIT, Survey, refuse_gather
from gprbed.scenarios import Bench, Scan, Scenario, Sweep, check_limit, load_scenario, user_keys
from gprbed.solvers.jobs.job import Job

from ..bench.labels import SCAN
from ..positioner.frame import AxisFrame
from .plan import Step, kit_steps, scene_steps
from .vna import SweepSettings, Vna


@dataclass(frozen=True, kw_only=True)
class Request:
    """Lengths are in m and frequencies in Hz. Where None stands, the scenario decides, or else the instrument."""

    vna: str
    ideal_standards: Callable[[Scenario, Job], Mapping[str, Survey]]  # those that the scenario's methods need
    positioner: str | None = None
    switch: str | None = None
    scenario: Scenario | None = None
    positions: Reals = field(default_factory=lambda: np.zeros((1, 2)))  # in the scene's frame
    frequencies: Reals | None = None
    settings: SweepSettings = field(default_factory=SweepSettings)
    ports: int = 1
    needed_axes: tuple[int, ...] = ()  # from 1: those that are set even if the scan does not vary them
    motors: tuple[int, ...] | None = None  # the axes that the positioner has; others are set by hand
    sol: bool = True
    background: bool | None = None
    standards: bool | None = None
    home: bool = False
    trust_position: bool = False
    prompt: bool = False
    timeout: float = 10.0
    retries: int = 3
    tolerance: float = 5e-5
    backend: str = "@py"
    vna_model: str = "pna"
    positioner_model: str = "esp300"
    move: Callable[..., Any] | str | None = None  # the user's own or its FILE.py:FUNCTION, in place of a positioner
    load_function: Callable[[str], Callable[..., Any]] | None = None  # loads such a name, once the bench is reserved
    speed: float | None = None  # m/s
    settle: float = 0.0  # s
    lift: float = 0.0
    baud: int | None = None
    flow: str | None = None
    power_given: bool = False  # if not, the settings' power may only lower the VNA's
    confirmed: bool = False
    dry_run: bool = False

    @property
    def frame(self) -> AxisFrame:
        return AxisFrame.of(self.scenario.bench.positioner) if self.scenario else AxisFrame()


def _standards(request: Request, offered: list[str] | None, job: Job) -> Mapping[str, Survey]:
    """Return the ideal standards, for their positions and frequencies."""
    if request.standards and request.scenario is None:
        raise InputError("--standards needs --scenario, which says what they are")
    if request.scenario is None or request.standards is False:
        return {}
    if request.standards is None and offered is not None and set(offered) <= {*KIT, *SCAN}:
        warn("the virtual bench offers no antenna standards, so none are measured; serve it with --standards")
        return {}
    return request.ideal_standards(request.scenario, job)


def plan(request: Request, frequencies: Reals, offered: list[str] | None, job: Job) -> list[Step]:
    """Return the steps. `offered` is what a virtual bench can put in place, and None for a real one."""
    start = request.positions[0]
    background = request.background
    if background is None:
        has_targets = bool(request.scenario and request.scenario.targets)
        background = has_targets and "background" in (offered or SCAN)
    steps = kit_steps(frequencies, start, request.ports) if request.sol else []
    for name, standard in _standards(request, offered, job).items():
        if request.sol and not np.array_equal(standard.frequencies, frequencies):
            steps += kit_steps(standard.frequencies, start, request.ports, f"{name}-")
        steps += scene_steps(name, standard.frequencies, standard.positions, standard.background is not None)
    steps += scene_steps("scene", frequencies, request.positions, background)
    if offered is not None:
        missing = {step.connect.lower() for step in steps} - {name.lower() for name in offered}
        if missing:
            raise InputError(f"the virtual bench has no {min(missing)!r}; it offers {', '.join(offered)}")
    return steps


def split_axes(request: Request, steps: list[Step]) -> tuple[list[int], list[int]]:
    """Return the axes that the positioner drives, and those that the operator sets by hand."""
    points = np.concatenate([step.positions for step in steps if step.moves])
    varied = {int(column) + 1 for column in np.flatnonzero(np.ptp(points, axis=0))}
    needed = sorted(varied | set(request.needed_axes))
    if request.positioner is None and request.move is None:
        if varied and request.motors != ():
            raise InputError(
                "the scan has several positions; name a --positioner or --move, or move by hand with --axes none"
            )
        return [], sorted(varied)
    driven = [axis for axis in needed if request.motors is None or axis in request.motors]
    return driven, [axis for axis in needed if axis not in driven]


def complete_request(request: Request, vna: Vna, earlier: dict[str, Any]) -> Request:
    """Fill in what was left to the VNA, from the interrupted scan if there is one."""
    frequencies, settings = request.frequencies, request.settings
    if frequencies is None:
        frequencies = np.array(earlier["frequencies"]) if "frequencies" in earlier else vna.current_frequencies()
    given = {name: value for name, value in asdict(settings).items() if value is not None}
    found = vna.current_settings(request.ports)
    if found.power_dbm is None:  # neither its power nor its bandwidth can be set
        return replace(request, frequencies=frequencies, settings=SweepSettings(averages=settings.averages))
    earlier_settings = earlier.get("settings", {})
    if not request.power_given:
        lower_power = min(given.get("power_dbm", found.power_dbm), found.power_dbm)
        power = earlier_settings.get("power_dbm", lower_power)
        if power > found.power_dbm:
            raise InputError(
                f"the scan was begun at {power:g} dBm, and the VNA is now lower; to raise it, give --power"
            )
        given["power_dbm"] = power
    settings = SweepSettings(**(asdict(found) | earlier_settings | given))
    return replace(request, frequencies=frequencies, settings=settings)


def scan_points(values: Mapping[str, Any]) -> Reals:
    """Return the points of a scan in m, with x running fastest. Scan lines along y make it 3-D."""
    scan = validate_table(Scan, values)
    check_limit("positions", scan.count, "the scan")
    return scan.positions(3 if "y" in values else 2, 0.0)


def motor_axes(text: str | None) -> tuple[int, ...] | None:
    if text is None:
        return None
    if text.lower() == "none":
        return ()
    words = text.replace(" ", "").split(",")
    if not set(words) <= {"1", "2", "3"}:
        raise InputError(f"--axes {text}: list some of 1, 2 and 3, or write none")
    return tuple(map(int, words))


def experiment(
    scenario: Scenario | None, scan: Mapping[str, Any], sweep: Mapping[str, Any], bench: Mapping[str, Any], log: bool
) -> dict[str, Any]:
    """Return the fields of a Request that say what to measure. Flags take the place of a scenario's values."""
    frequencies: Reals | None
    refuse_gather(scenario, "`acquire` moves one antenna or one pair; measure each receiver's scan by itself")
    if scenario is not None:
        changes = {"scan": {**scan, "path": []} if scan else {}, "sweep": dict(sweep), "bench": dict(bench)}
        scenario = load_scenario(scenario, {name: values for name, values in changes.items() if values})
        positions = scenario.positions()
        frequencies = scenario.frequencies()
        settings = SweepSettings(scenario.bench.if_bandwidth, scenario.bench.power_dbm, scenario.bench.averages)
        needed = ["x", *scan]
    else:
        if (sweep or log) and len(sweep) < 3:
            raise InputError("give all of --start, --stop and --points, or none of them to keep the VNA's own sweep")
        validate_table(Bench, bench)
        check_limit("sweep points", sweep.get("points", 0), "the sweep")
        positions = scan_points(scan)
        frequencies = validate_table(Sweep, sweep).frequencies() if sweep else None
        settings = SweepSettings(**bench)
        needed = list(scan)
    if log and frequencies is not None:
        frequencies = np.geomspace(frequencies[0], frequencies[-1], len(frequencies))
    axis_numbers = {"x": 1, "y": 2, "height": positions.shape[1]}
    return {
        "scenario": scenario,
        "needed_axes": tuple(axis_numbers[name] for name in needed),
        "positions": positions,
        "frequencies": frequencies,
        "settings": settings,
        "power_given": "power_dbm" in bench or bool(scenario and "bench.power_dbm" in user_keys(scenario)),
    }
