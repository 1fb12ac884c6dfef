"""What the `virtual_lab` fixture gives a test: a running lab that can score the test's results."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from filelock import FileLock
from numpy.typing import ArrayLike

from gprbed.geometries.base import public, warn
from gprbed.harness.instruments.serving.lab import Lab
from gprbed.harness.instruments.serving.sources import load_replay
from gprbed.scenarios import Scenario, Setup, builtin_names
from gprbed.solvers.jobs.cache import default_folder, digest
from gprbed.solvers.jobs.job import Job

from . import assertions

__tracebackhide__ = True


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
    >>> from gprbed.harness import start_lab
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
def _in_turn(source: str | Path | Scenario) -> Iterator[None]:
    """Let pytest-xdist's workers take turns at one source, so that all but the first find it in the cache."""
    with ExitStack() as stack:
        if "PYTEST_XDIST_WORKER" in os.environ:
            with suppress(OSError):  # a cache that cannot be written is reported where it is used
                stack.enter_context(FileLock(default_folder() / "locks" / f"{digest(str(source))[:2]}.lock"))
        yield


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
) -> Iterator[VirtualLab]:
    """Serve a virtual VNA and positioner on free loopback ports, within a `with` block.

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

    Yields
    ------
    VirtualLab
        The running instruments, with their addresses, their controls and the truth.

    Examples
    --------
    >>> import pyvisa
    >>> from gprbed.harness import start_lab
    >>> with start_lab("layered-pavement", ideal=True) as lab:
    ...     with pyvisa.ResourceManager("@py").open_resource(lab.vna, read_termination="\\n") as vna:
    ...         lab.connect("short")
    ...         values = vna.query_ascii_values("CALC:DATA? SDATA")
    >>> complex(*values[:2])
    (-1+0j)
    """
    source, changes = _located(source, folders), dict(settings or {}) | ({} if seed is None else {"seed": seed})
    with _in_turn(source):
        replay = load_replay(source, changes, Job(), positions)
        if standards:
            from gprbed.harness.chain.chain import ideal_standards  # it loads every method

            replay = replay.with_standards(ideal_standards, Job())
    with VirtualLab(
        replay.without_errors() if ideal else replay,
        real_time=real_time,
        vna_model=vna_model,
        positioner_model=positioner_model,
        faithful=faithful,
    ) as lab:
        lab.strict = strict
        yield lab
    if lab.strict:
        lab.assert_no_lapses()
    for caution in (*lab.cautions, *(f"on a real bench this would fail: {lapse}" for lapse in lab.lapses)):
        warn(caution)
