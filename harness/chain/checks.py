"""What is settled before any solving: that each method can take its data, and that each key is read."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Literal

from gprbed.geometries import STOCK, Antenna
from gprbed.geometries.base import InputError, spelling_advice, warn, warn_unread
from gprbed.harness.data import is_lone_antenna, refuse_gather
from gprbed.harness.files import OpenedData
from gprbed.harness.instruments.bench.gather_radar import check_recording
from gprbed.harness.instruments.ring.errors import check_antennas
from gprbed.harness.scoring.metrics import CALIBRATION_METRICS
from gprbed.scenarios import METHOD_TABLES, MethodSettings, Scenario, Setup, user_keys
from gprbed.solvers.registry import SOLVERS, solver_name

from .chain import Chain
from .method import Form, Method
from .presets import chosen_methods, workflow_name
from .registry import all_methods

_LIST_ADVICE = "`gprbed list --methods` shows what fits what"
_TRUTH_TABLES = ("seed", "targets", "bench", "stages", "vary", "score", "expect")
_OFF_THE_FAST_PATH = {"solver.fem.order", "solver.fem.tolerance", "solver.fem.reuse"}
_NOT_ON_A_RING = ("antenna", "drift", "flex", "backlash", "repeatability", "ports", "positioner", "full_scale")
_NOT_ON_A_GATHER = ("array", "backlash", "repeatability", "ports", "positioner", "bistatic", "faults")


def check_gather(methods: Sequence[Method], setup: Setup | Scenario | None) -> None:
    """Refuse a method that needs one receiver, if the data are a gather. The last such method is named."""
    for method in reversed(methods):
        if not method.takes_gathers:
            refuse_gather(setup, f"{method.name} needs one receiver; `invert waveform` takes gathers")


def check_flow(chain: Chain, form: Form) -> None:
    """Refuse a method that cannot take what the one before it gives, from data of this form."""
    removed = [step.removes for step in chain.calibration if step.removes]
    if removed != [part for part in ("VNA", "antenna") if part in removed]:
        names = ", ".join(step.name for step in chain.calibration)
        raise InputError(
            f"calibration.steps ({names}) must remove the VNA's errors first, then the antenna's, each once"
        )
    if form == "reflections" and "antenna" in removed:
        raise InputError("the data are already calibrated on plates; give the raw data")
    for method in chain.methods:
        has_image = method.stage == "inversion" and (chain.imaging or "image" in chain.own)
        can_take = form in method.accepts or ("image" in method.takes and has_image)
        if method in chain.running and not can_take:
            wanted = " or ".join(method.takes).replace("image", "an image, which imaging.method makes")
            needs_plates = form == "traces" and "reflections" in method.takes
            advice = "`calibrate plate` makes reflections of them" if needs_plates else _LIST_ADVICE
            raise InputError(f"{method.name} takes {wanted}, but the data are {form}; {advice}")
        if method.stage == "calibration" and method.gives:
            form = method.gives


def _unsuited(method: Method, antenna: Antenna) -> str:
    """Say why a method does not suit an antenna."""
    section = antenna.section()
    if section and method.takes_antenna(section):
        return "it needs a 2-D scene, so describe its section and leave out scan.y"
    if antenna.is_te:
        return f"it is for {method.suits}, and not for a TE line source"
    if antenna.reads_magnetic:
        return f"it is for {method.suits}, and not for a receiver of the magnetic field"
    return f"it is for {method.suits}, and the antenna is a {antenna.kind}"


def check_methods(chain: Chain, scenario: Scenario, until: Literal["simulate", "measure", "score"] = "score") -> None:
    """Refuse a method that cannot take the scenario's data. Of the workflow's own, only those count that will run."""
    if until != "simulate":
        check_recording(scenario)
    if scenario.bench.bistatic and is_lone_antenna(scenario.antenna):
        raise InputError(
            f"{scenario.name}: bench.bistatic needs a pair, but the {scenario.antenna.kind} antenna has one port"
        )
    named = (*(scenario.calibration.steps or ()), scenario.imaging.method, scenario.inversion.method)
    for method in sorted(chain.methods, key=lambda method: method.stage == "processing"):
        optional = method.name == "born" and not scenario.targets  # the workflow then makes no image
        used = method in chain.running and until == "score" and not optional
        measured = method.standards and until != "simulate" and "standards" not in chain.own
        if not (used or measured or method.name in named):
            continue
        check_gather([method], scenario)
        try:
            if not method.takes_antenna(scenario.modelled_antenna()):
                raise InputError(f"{_unsuited(method, scenario.antenna)}; {_LIST_ADVICE}")
            method.check(scenario)
            method.scenes(scenario)
        except InputError as error:
            cause = str(error).removeprefix(f"{scenario.name}: ")
            raise InputError(
                f"{scenario.name}: the {method.stage} method {method.name} cannot take these data: {cause}"
            ) from None
        method.options_in(scenario)
    if until != "simulate" and scenario.ports > 1:
        check_antennas(scenario.bench.array, scenario.ports)
    check_flow(chain, "sweeps")
    if until == "score" and scenario.bench.radar:
        check_flow(replace(chain, calibration=()), "traces")


def expectations(chain: Chain, scenario: Scenario) -> dict[str, float]:
    """Return the bounds that apply. Those that a built-in scenario sets on other methods' metrics do not."""
    if scenario.stages.score or "score" in chain.own:  # a user's own scoring may give any metric
        return dict(scenario.expect)
    for name in scenario.expect:
        if name in chain.metrics:
            continue
        owners = [method.name for method in all_methods() if name in method.metrics]
        if not owners and name not in CALIBRATION_METRICS:
            raise InputError(f"{scenario.name}: unknown key expect.{name}; {spelling_advice(name, chain.metrics)}")
        reason = f"it is a metric of {' and '.join(owners) or 'other calibrations'}, not of {_names(chain.methods)}"
        if f"expect.{name}" in user_keys(scenario):
            raise InputError(f"{scenario.name}: expect.{name} cannot be met, as {reason}; set expect.{name}=false")
        warn(f"expect.{name} is not checked, as {reason}")
    return {name: bound for name, bound in scenario.expect.items() if name in chain.metrics}


def _names(methods: Iterable[Method]) -> str:
    return ", ".join(method.name for method in methods) or "no method"


def _is_under(key: str, tables: Iterable[str]) -> bool:
    return any(f"{key}.".startswith(f"{table}.") for table in tables)


def _is_read(key: str, methods: Iterable[Method], settings: MethodSettings) -> bool:
    for method in methods:
        tables = (*method.settings, f"options.{method.name}")
        if _is_under(key, tables) and not _is_under(key, method.ignores(settings)):
            return True
    return False


def _warn_of_methods(typed: Mapping[str, str], methods: Sequence[Method], settings: MethodSettings) -> None:
    """Warn of these keys, by how each was typed."""
    reason = f"the methods that run ({_names(methods)}) do not read that"
    if any(_is_under(key, method.ignores(settings)) for key in typed for method in methods):
        reason += " with these settings"
    warn_unread(typed.values(), reason)


def _unused_materials(scenario: Scenario) -> list[str]:
    """Return the tables of the materials that no key's value names, as a misspelt one."""
    named = scenario.model_dump_json(exclude={"materials", "name", "description"})
    if scenario.calibration.plate.method == "metal-water":
        named += '"water"'
    own = [name for name, material in scenario.materials.items() if material != STOCK.get(name)]  # a dataset lists all
    return [f"materials.{name}" for name in own if not re.search(f'"{re.escape(name)}"(?!:)', named)]


def _warn_of_solvers(scenario: Scenario, keys: set[str]) -> None:
    """Warn of those keys under `[solver]` that the solver does not read."""
    solver, antenna = solver_name(scenario), scenario.antenna
    if solver not in SOLVERS:
        return
    other_solvers = {f"solver.{name}" for name in ("fem", "gprmax", "volume", "external") if name != solver}
    if solver == "external":
        other_solvers.remove("solver.fem")  # which sizes its meshes
    unread = [key for key in keys if _is_under(key, other_solvers)]
    reason = f"the solver is {solver}"
    if solver == "fem" and antenna.takes_sections and any(_is_under(key, ["solver.gprmax"]) for key in unread):
        reason += "; for gprMax, add --solver gprmax"
    warn_unread(unread, reason)
    if solver == "fem" and (antenna.takes_sections or antenna.is_te):
        warn_unread(keys & _OFF_THE_FAST_PATH, "the fast path chooses its own orders; raise solver.fem.refinement")
    if not antenna.has_equivalent:
        warn_unread([key for key in keys if _is_under(key, ["solver.equivalent"])], "the antenna is no 3-D body")
    if not antenna.takes_sections:
        warn_unread((keys - set(unread)) & {"solver.fem.summed", "solver.fallback"}, "the antenna is no dipole")


def warn_of_scenario(chain: Chain, scenario: Scenario) -> None:
    """Warn of the user's keys that neither a method, the solver nor the bench reads."""
    selectors = {"calibration.steps", "imaging.method", "inversion.method"}
    keys = {key for key in user_keys(scenario) - selectors if not _is_read(key, chain.methods, scenario)}
    enabled = {"inversion.contrast.enabled"}
    is_ring = scenario.ports > 1
    if scenario.inversion.method is None and workflow_name(scenario) == "reflectometer":
        keys -= enabled  # it chooses the method there
    elif scenario.inversion.contrast.enabled != (chosen_methods(scenario).inversion == "contrast"):
        keys |= enabled & user_keys(scenario)
    if scenario.stages.model_dump(exclude_none=True) or chain.own:  # a user's function may read any
        return
    of_methods = {key: key for key in keys if _is_under(key, (*METHOD_TABLES, "bench.polarisation"))}
    _warn_of_methods(of_methods, chain.methods, scenario)
    unused = _unused_materials(scenario)
    warn_unread([key for key in keys if _is_under(key, unused)], "nothing in the scene is made of that material")
    _warn_of_solvers(scenario, keys)
    if scenario.bench.radar and scenario.bench.radar.point_source:
        warn(
            "bench.radar.point_source only approximates a dipole's traces; dipoles are better, so set"
            " antenna.kind=dipole in its place"
        )
    if scenario.is_two_port and "sol" in (scenario.calibration.steps or ()):
        warn("solt takes the place of sol in calibration.steps, as the pair of antennas is on two ports")
    idle: tuple[str, ...]
    if scenario.gather:
        idle, reason = _NOT_ON_A_GATHER, "a gather's antennas are placed by hand, and share one channel"
    else:
        idle, reason = _NOT_ON_A_RING if is_ring else ("array",), f"the antenna is {'a' if is_ring else 'no'} ring"
    warn_unread([key for key in keys if _is_under(key, [f"bench.{name}" for name in idle])], reason)


def warn_of_command(chain: Chain, opened: OpenedData, read: Iterable[str] = ()) -> None:
    """Warn of the keys and flags of a stage's command that its methods do not read, beside those that it has `read`."""
    keys = [key for key in opened.typed if key not in read and not _is_read(key, chain.methods, opened.settings)]
    of_methods = {key: opened.typed[key] for key in keys if _is_under(key, METHOD_TABLES)}
    _warn_of_methods(of_methods, chain.methods, opened.settings)
    hidden = [key for key in keys if _is_under(key, _TRUTH_TABLES)]
    if opened.settings.pattern:
        hidden = [key for key in hidden if not _is_under(key, ["targets"])]
    warn_unread(hidden, "the data are made already, and methods never see the truth")
