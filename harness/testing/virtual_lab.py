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
    """A lab whose assertions score against its own truth. Each returns what it measured."""

    strict = False

    @property
    def setup(self) -> Setup:
        """What an operator would know: the background and the antenna, without the targets."""
        return self.scenario.setup()

    def assert_calibrated(self, total: Any, background: ArrayLike | None = None, *, within: float = 0.03) -> float:
        """Compare calibrated values on the scan's own positions and frequencies with the ideal ones."""
        return assertions.assert_calibrated(total, background, ideal=self.ideal, within=within)

    def assert_error_terms(self, terms: Any, frequencies: ArrayLike | None = None, *, within: float = 0.01) -> float:
        """Compare error terms by name, or a scikit-rf calibration, with the injected ones."""
        if hasattr(terms, "coefs"):
            terms, frequencies = terms.coefs, terms.frequency.f
        truth = self.error_terms(frequencies)
        known = {str(name): values.values for name, values in truth.items()}
        known |= self.twelve_terms(frequencies) if "box_match" in truth else {}
        return assertions.assert_error_terms(terms, known, truth["frequency"].values, within=within)

    def assert_image(self, image: Any, *, within_m: float = 0.01, of: str = "centre", **axes: ArrayLike) -> float:
        """Compare an image's brightest point with the nearest target's "centre" or "outline"."""
        return assertions.assert_image(image, self.scenario, within_m=within_m, of=of, **axes)

    def assert_estimate(self, estimate: Any, **bounds: float) -> dict[str, float]:
        """Score an estimate against upper bounds on metrics, by default the scenario's `[expect]`."""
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
    """Serve a scenario, a dataset or a folder of Touchstone files on free loopback ports, within a `with` block.

    `settings` maps dotted scenario keys to values in SI units. `ideal` switches all errors off, `standards` simulates
    the antenna's standards too, and `positions` (m) places files that name none. Paths are sought in `folders` first.
    The VNA is a "pna", an "ena" or a "nanovna-v2", and the positioner an "esp300" or a "grbl". With `faithful`, the
    sockets too answer as the real devices do. What a real bench would punish gives a warning at the end, or under
    `strict` an AssertionError.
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
