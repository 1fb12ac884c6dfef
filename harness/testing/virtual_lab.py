"""What the `virtual_lab` fixture gives a test: a running lab that can score the test's results."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, Unpack

from filelock import FileLock
from numpy.typing import ArrayLike

from gprbed.geometries.base import (
    InputError,
    arguments_of,
    check_range,
    in_command,
    public,
    warn,
    warn_unread,
    warn_unused,
)
from gprbed.harness.chain.presets import usual_bench
from gprbed.harness.files import FileKeywords, ReadOptions, ScanAxis, scan_table, scenario_changes
from gprbed.harness.instruments.acquiring.request import scan_points
from gprbed.harness.instruments.serving.lab import Lab
from gprbed.harness.instruments.serving.server import LOOPBACK
from gprbed.harness.instruments.serving.sources import Replay, load_replay
from gprbed.scenarios import Scenario, Setup, builtin_names
from gprbed.scenarios.tables.bench import WITHOUT_ERRORS
from gprbed.solvers.jobs.cache import default_folder, digest
from gprbed.solvers.jobs.job import Job

from . import assertions
from .lab_log import line_logger

__tracebackhide__ = True
_OF_THE_METHODS = ("processing", "imaging", "inversion", "options", "expect", "vary")
_LAST_PORT = 65535


class VirtualLab(Lab):
    """Running virtual instruments, with assertions that score your results against the truth.

    `start_lab` and pytest's fixture `virtual_lab` give one. `vna` and `positioner` are the VISA addresses, `connect`
    puts the scene or a standard in place, and `scenario` and `ideal` are the truth. An assertion that fails raises an
    AssertionError that says by how much.

    Parameters
    ----------
    replay
        The scenes to serve and the bench's errors, which `start_lab` prepares.
    real_time
        Whether moves and sweeps take their time.
    host, ports
        The address to listen on, and the TCP ports by instrument; loopback and free ports if left out.
    log
        A function that gets each line of the instruments' log.
    vna_model, positioner_model, faithful
        The devices and their replies, as for `start_lab`.

    Examples
    --------
    >>> from gprbed import start_lab
    >>> with start_lab("layered-pavement") as lab:
    ...     error = lab.assert_calibrated(1.02 * lab.ideal.total, within=0.03)
    >>> round(error, 3)
    0.02
    """

    strict = False

    @property
    def setup(self) -> Setup:
        """What an operator would know: the background and the antenna, without the targets."""
        return self.scenario.setup()

    def assert_calibrated(self, total: Any, background: ArrayLike | None = None, *, within: float = 0.03) -> float:
        """Compare calibrated values on the scan's own positions and frequencies with the ideal ones.

        Parameters
        ----------
        total
            Complex values by position and frequency, a Survey, a Calibration or scikit-rf networks.
        background
            The same without the targets. With one, the scattered fields are compared.
        within
            The largest relative L2 error that passes.

        Returns
        -------
        float
            The relative L2 error.
        """
        return assertions.assert_calibrated(total, background, ideal=self.ideal, within=within)

    def assert_error_terms(self, terms: Any, frequencies: ArrayLike | None = None, *, within: float = 0.01) -> float:
        """Compare the error terms that a calibration found with the injected ones.

        Parameters
        ----------
        terms
            Complex values by frequency under names from `error_terms`, or a scikit-rf calibration.
        frequencies
            Their frequencies in Hz; the scan's own if left out.
        within
            The largest absolute difference that passes, in any term at any frequency.

        Returns
        -------
        float
            The largest difference.
        """
        if hasattr(terms, "coefs"):
            terms, frequencies = terms.coefs, terms.frequency.f
        truth = self.error_terms(frequencies)
        known = {str(name): values.values for name, values in truth.items()}
        known |= self.twelve_terms(frequencies) if "box_match" in truth else {}
        return assertions.assert_error_terms(terms, known, truth["frequency"].values, within=within)

    def assert_image(self, image: Any, *, within_m: float = 0.01, of: str = "centre", **axes: ArrayLike) -> float:
        """Compare an image's brightest point with the nearest target.

        Parameters
        ----------
        image
            A DataArray on x, y and, in 3-D, z, in m, or a plain array.
        within_m
            The largest distance that passes, in m.
        of
            Whether the distance is taken from the target's "centre" or its "outline".
        **axes
            A plain array's axes in m, in the array's order, as in `y=heights, x=places`.

        Returns
        -------
        float
            The distance in m.
        """
        return assertions.assert_image(image, self.scenario, within_m=within_m, of=of, **axes)

    def assert_estimate(self, estimate: Any, **bounds: float) -> dict[str, float]:
        """Score the targets or the layers that you found.

        Parameters
        ----------
        estimate
            An Estimate, or a dictionary shaped like the estimate in score.json, in SI units.
        **bounds
            Upper bounds on metrics, such as `position_error_m=0.01`; those of the scenario's `[expect]` if left out.

        Returns
        -------
        dict
            Every metric that could be measured, by name.
        """
        return assertions.assert_estimate(estimate, self.scenario, **bounds)

    def assert_no_errors(self) -> None:
        """Fail if a command has caused an instrument error, whether the script read it or not."""
        if errors := self.errors:
            raise AssertionError(f"the instruments reported {len(errors)} error(s):\n  " + "\n  ".join(errors[:10]))

    def assert_no_lapses(self) -> None:
        """Fail if the script has done what a real bench would punish."""
        if lapses := self.lapses:
            raise AssertionError("on a real bench this would fail:\n  " + "\n  ".join(lapses))


def _located(source: str | Path | Scenario, folders: Sequence[Path]) -> str | Path | Scenario:
    if isinstance(source, Scenario) or source in builtin_names():
        return source
    return next((folder / source for folder in folders if (folder / source).exists()), source)


@contextmanager
def _one_worker_at_a_time(source: str | Path | Scenario) -> Iterator[None]:
    """Let pytest-xdist's workers take turns at one source, so that all but the first find it in the cache."""
    with ExitStack() as stack:
        if "PYTEST_XDIST_WORKER" in os.environ:
            with suppress(OSError):  # a cache that cannot be written is reported where it is used
                stack.enter_context(FileLock(default_folder() / "locks" / f"{digest(str(source))[:2]}.lock"))
        yield


def _warn_of_unread(changes: Mapping[str, Any], ideal: bool, standards: bool) -> None:
    if in_command():  # a program reads these from the lab's `setup` and `scenario`
        unread = _OF_THE_METHODS if standards else (*_OF_THE_METHODS, "calibration")
        warn_unread([key for key in changes if key.startswith(unread)], "the instruments do not read that")
    if ideal:
        errors = [key for key in changes if key.startswith("bench.") and key.split(".")[1] not in WITHOUT_ERRORS]
        warn_unread(errors, "--ideal adds no errors")


def _with_standards(replay: Replay, job: Job) -> Replay:
    from gprbed.harness.chain.chain import ideal_standards  # it loads every method

    return replay.with_standards(ideal_standards, job)


@public
@contextmanager
def start_lab(
    source: str | Path | Scenario,
    settings: Mapping[str, Any] | None = None,
    *,
    ideal: bool = False,
    seed: int | None = None,
    standards: bool = False,
    real_time: bool = False,
    positions: ArrayLike | None = None,
    folders: Sequence[Path] = (),
    vna_model: str = "pna",
    positioner_model: str = "esp300",
    faithful: bool = False,
    strict: bool = False,
    scenes: Mapping[str, str | Path] | None = None,
    x: "ScanAxis | None" = None,
    y: "ScanAxis | None" = None,
    height: "ScanAxis | None" = None,
    host: str = LOOPBACK,
    vna_port: int = 0,
    positioner_port: int = 0,
    switch_port: int | None = None,
    log: str | Path | None = None,
    job: Job | None = None,
    **reading: Unpack[FileKeywords],
) -> Iterator[VirtualLab]:
    """Serve a virtual VNA and positioner, by default on free loopback ports, within a `with` block.

    Parameters
    ----------
    source
        A built-in name, a scenario or its file, a dataset, or a folder of Touchstone files.
    settings
        Dotted scenario keys and their values in SI units.
    ideal
        Whether all errors, noise and faults are switched off.
    seed
        The seed of another draw of the errors.
    standards
        Whether the antenna's standards, such as "plate", are simulated too.
    real_time
        Whether moves and sweeps take their time.
    positions
        An x or a point in m for each Touchstone file that names none.
    folders
        Folders in which a path is sought first.
    vna_model
        "pna", "ena" or "nanovna-v2".
    positioner_model
        "esp300" or "grbl".
    faithful
        Whether the sockets too answer as the real devices do.
    strict
        Whether what a real bench would punish ends in an AssertionError. Otherwise it gives a warning at the end.
    scenes
        The files of more data to offer, by name.
    x, y, height
        In place of `positions`, a grid in m: each axis as numbers, or as a mapping with start, stop and step.
    host
        The address to listen on. Anyone who can reach it may connect.
    vna_port, positioner_port, switch_port
        The TCP ports; 0 picks a free one. Left out, a ring's switch has the positioner's.
    log
        A file to which each command and reply is appended, or "-" for standard error, in place of the lab's `log`.
    job
        The workers and the cache.
    **reading
        The keywords of `read_survey`, such as `parameter`.

    Yields
    ------
    VirtualLab
        The running instruments, with their addresses, their controls and the truth.

    Examples
    --------
    >>> import pyvisa
    >>> from gprbed import start_lab
    >>> with start_lab("layered-pavement", ideal=True) as lab:
    ...     with pyvisa.ResourceManager("@py").open_resource(lab.vna, read_termination="\\n") as vna:
    ...         lab.connect("short")
    ...         values = vna.query_ascii_values("CALC:DATA? SDATA")
    >>> complex(*values[:2])
    (-1+0j)
    """
    source = _located(source, folders)
    changes = scenario_changes(settings, seed)
    job = job or Job()
    ports = {"vna": vna_port, "positioner": positioner_port}
    ports["switch"] = positioner_port if switch_port is None else switch_port  # a ring has a switch in its place
    for name, port in ports.items():
        check_range(f"{name}_port", port, 0, _LAST_PORT)
    with arguments_of(start_lab, {"--scene": "scenes"}), _one_worker_at_a_time(source):
        if grid := scan_table(x=x, y=y, height=height):
            if positions is not None:
                raise InputError("positions places every file, so leave out x, y and height")
            positions = scan_points(grid)
        replay = load_replay(source, changes, job, positions, ReadOptions.of(**reading))
        if replay.scenario:
            replay = replace(replay, bench=usual_bench(replay.scenario))
        _warn_of_unread(changes, ideal, standards)
        if not replay.is_ring:
            warn_unused("only a ring has a switch", switch_port=switch_port)
        if standards:
            replay = _with_standards(replay, job)
        replay = replay.with_scenes([f"{name}={path}" for name, path in (scenes or {}).items()])
    with (
        line_logger(log) as logger,
        VirtualLab(
            replay.without_errors() if ideal else replay,
            real_time=real_time,
            host=host,
            ports=ports,
            log=logger,
            vna_model=vna_model,
            positioner_model=positioner_model,
            faithful=faithful,
        ) as lab,
    ):
        lab.strict = strict
        yield lab
    if lab.strict:
        lab.assert_no_lapses()
    if not in_command():  # `serve` has passed on each as it came
        for caution in (*lab.cautions, *(f"on a real bench this would fail: {lapse}" for lapse in lab.lapses)):
            warn(caution)
