"""What `gprbed acquire` does."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from matplotlib.figure import Figure

from gprbed.geometries.base import (
    InputError,
    Plotted,
    as_path,
    check_range,
    given,
    naming_arguments,
    public,
    warn_unused,
)
from gprbed.harness.chain.chain import ideal_standards
from gprbed.harness.chain.custom import named_function
from gprbed.harness.data import MaybeNone, Measurement
from gprbed.harness.files import ScanAxis, open_scenario, scan_table, scenario_changes, writes
from gprbed.harness.instruments.acquiring import acquisition
from gprbed.harness.instruments.acquiring.request import Request, experiment, motor_axes
from gprbed.harness.report.display import figure_of
from gprbed.scenarios import Scenario
from gprbed.solvers.jobs.job import Job

_HOUR = 3600  # s
_RANGES: dict[str, tuple[float, float | None]] = {  # the least and the most, as the command's flags have them
    "ports": (1, 4),
    "speed": (1e-6, 10),
    "settle": (0, _HOUR),
    "lift": (0, None),
    "baud": (50, None),
    "timeout": (0.01, _HOUR),
    "retries": (0, 100),
    "tolerance": (1e-9, None),
}


@dataclass(frozen=True)
class Acquisition(Plotted):
    """What `acquire` brought back. A dry run has no measurement, but says what would be done."""

    measurement: Measurement | MaybeNone
    resumed: int = 0  # sweeps that an earlier attempt had saved
    retries: int = 0  # steps that had to be tried again
    planned: tuple[str, ...] = ()  # of a dry run: the travel and the sweeps, as lines


@figure_of.register
def _acquisition_figure(done: Acquisition) -> Figure:
    if done.measurement is None:
        raise InputError("a dry run has measured nothing to draw")
    return figure_of(done.measurement.raw)


def _check_ranges(**values: float | None) -> None:
    for name, value in values.items():
        check_range(name, value, *_RANGES[name])


def _motors(axes: Sequence[int] | str | None) -> tuple[int, ...] | None:
    if axes is None or isinstance(axes, str):
        return motor_axes(axes)
    return motor_axes(",".join(map(str, axes)) or "none")


@public
@writes("acquire")
@naming_arguments()
def acquire(
    vna: str,
    output: str | Path,
    *,
    positioner: str | None = None,
    vna_model: Literal["pna", "ena", "nanovna-v2"] = "pna",
    positioner_model: Literal["esp300", "grbl"] = "esp300",
    move: Callable[..., Any] | str | None = None,
    switch: str | None = None,
    scenario: str | Path | Scenario | None = None,
    settings: Mapping[str, Any] | None = None,
    x: "ScanAxis | None" = None,
    y: "ScanAxis | None" = None,
    height: "ScanAxis | None" = None,
    start: float | None = None,
    stop: float | None = None,
    points: int | None = None,
    log_sweep: bool = False,
    ports: int | None = None,
    if_bandwidth: float | None = None,
    power: float | None = None,
    averages: int | None = None,
    sol: bool = True,
    standards: bool | None = None,
    background: bool | None = None,
    axes: Sequence[int] | str | None = None,
    home: bool = False,
    trust_position: bool = False,
    speed: float | None = None,
    settle: float | None = None,
    lift: float | None = None,
    baud: int | None = None,
    flow: Literal["none", "rts-cts", "xon-xoff"] | None = None,
    yes: bool = False,
    dry_run: bool = False,
    prompt: bool = False,
    resume: bool = False,
    overwrite: bool = False,
    timeout: float = 10.0,
    retries: int = 3,
    tolerance: float = 5e-5,
    visa_library: str = "@py",
    job: Job | None = None,
) -> Acquisition:
    """Scan with a VNA and a positioner, virtual or real, into a dataset.

    All the command's safety rules hold. Before a real stage moves, its travel is shown and must be confirmed on
    standard input. Each sweep is saved at once, and the axes are stopped on every way out. A stop, a jam or an error of
    the controller raises `InstrumentError`.

    Parameters
    ----------
    vna, positioner
        Each instrument's VISA address or serial port.
    output
        The dataset folder to write.
    vna_model
        "pna", "ena" or "nanovna-v2".
    positioner_model
        "esp300" or "grbl".
    move
        A function of yours that moves the stage to a point, or its name as "FILE.py:FUNCTION", in place of a
        positioner.
    switch
        The VISA address of a ring's switch.
    scenario, settings
        A scenario, its name or its file, and changes to it. It gives the scan, the sweep, the frame and the standards.
    x, y, height
        The scan's positions along each axis in m: numbers, or a mapping with start, stop and step. y makes it 3-D.
    start, stop, points
        The first and the last frequency in Hz, and their number. Left out, they are the scenario's or the VNA's own.
    log_sweep
        Whether the frequencies are spaced logarithmically.
    ports
        The number of ports whose S-matrix is measured; 1 if left out, or 2 on a bistatic bench.
    if_bandwidth, power, averages
        The IF bandwidth in Hz, the source power in dBm, and the number of sweeps to average at each position.
    sol
        Whether the short, the open and the load (and the thru) are measured first.
    standards, background
        Whether the antenna's standards, and the scene without its targets, are measured. Left out, the scenario
        decides.
    axes
        The numbers, from 1, of the axes that have motors, or "none". You set the others by hand.
    home
        Whether the axes go home first.
    trust_position
        Whether the stage's readings are taken as true, though it may have restarted.
    speed
        The axes' speed in m/s. Left out, it is the ESP300's own, or 0.02 on a gantry.
    settle
        The wait after each move, in s.
    lift
        How far the antenna is raised while it travels, in m.
    baud, flow
        The rate of the positioner's serial port, and its flow control: "none", "rts-cts" or "xon-xoff".
    yes
        Whether real instruments move without asking first.
    dry_run
        Whether the travel is only checked and returned, with nothing moved or measured.
    prompt
        Whether each standard is asked for on a virtual bench too.
    resume, overwrite
        Whether an unfinished scan in the folder goes on, or the measurements there are replaced.
    timeout
        The seconds to wait for a reply, or for an axis to make headway.
    retries
        The number of further tries after a broken link.
    tolerance
        How far from its target an axis may stand, in m.
    visa_library
        PyVISA's backend: "@py", "@ivi" or a library's path.
    job
        The workers and the cache for the standards' scenes, and where the progress is told.

    Returns
    -------
    Acquisition
        The raw `measurement`, and how many sweeps were `resumed` and how many `retries` it took. A dry run gives only
        the lines `planned`.

    Examples
    --------
    >>> import gprbed as gb
    >>> with gb.start_lab("layered-pavement") as lab:
    ...     done = gb.acquire(lab.vna, "scan", positioner=lab.positioner, x=[0.0, 0.5], home=True)
    >>> len(done.measurement.raw.total), sorted(done.measurement.standards)
    (2, ['load', 'open', 'short'])
    """
    _check_ranges(
        ports=ports,
        speed=speed,
        settle=settle,
        lift=lift,
        baud=baud,
        timeout=timeout,
        retries=retries,
        tolerance=tolerance,
    )
    if positioner is None:
        warn_unused("no --positioner is named", home=home and not move, speed=speed, baud=baud, flow=flow)
    if positioner is None and not move:
        warn_unused("nothing is moved", settle=settle, lift=lift, trust_position=trust_position)
    if vna_model == "nanovna-v2" and (power is not None or if_bandwidth is not None):
        raise InputError("a NanoVNA's power and IF bandwidth cannot be set; leave out --power and --if-bandwidth")
    if switch:
        reason = "a ring stands still and has its own protocol"
        warn_unused(reason, positioner=positioner, axes=axes, standards=standards)
    if settings and scenario is None:
        raise InputError("--set changes a scenario; name one with --scenario")
    wanted = experiment(
        None if scenario is None else open_scenario(scenario, scenario_changes(settings)),
        scan_table(x=x, y=y, height=height),
        given(start=start, stop=stop, points=points),
        given(if_bandwidth=if_bandwidth, power_dbm=power, averages=averages),
        log_sweep,
    )
    is_bistatic = wanted["scenario"] and (wanted["scenario"].bench.bistatic or wanted["scenario"].is_two_port)
    request = Request(
        **wanted,
        vna=vna,
        ideal_standards=ideal_standards,
        positioner=positioner,
        switch=switch,
        ports=ports or (2 if is_bistatic else 1),
        vna_model=vna_model,
        positioner_model=positioner_model,
        move=move or None,
        load_function=lambda name: named_function("--move", name, [Path()]),
        speed=speed,
        settle=settle or 0.0,
        lift=lift or 0.0,
        baud=baud,
        flow=flow and flow.replace("-", "_"),
        confirmed=yes,
        dry_run=dry_run,
        motors=_motors(axes),
        sol=sol,
        background=background,
        standards=standards,
        home=home,
        trust_position=trust_position,
        prompt=prompt,
        timeout=timeout,
        retries=retries,
        tolerance=tolerance,
        backend=visa_library,
    )
    done = acquisition.acquire(request, as_path(output), job or Job(), resume=resume, overwrite=overwrite)
    if isinstance(done, list):
        return Acquisition(None, planned=tuple(done))
    return Acquisition(done.measurement, done.resumed, done.retries)
