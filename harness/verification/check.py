"""One comparison with a reference. Each other module here lists its own as `CHECKS`."""

import os
import pkgutil
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Literal

from gprbed.geometries.base import GprbedError, InputError, spelling_advice
from gprbed.solvers.jobs.job import Job

WHERE_TO_GET_FILES = (
    'the measured files are not part of gprbed: "Measured files" in the manual\'s bibliography says where'
    " to get them, and GPRBED_PUBLIC_DATA names their folder"
)


def public_data() -> Path:
    """Return the folder of other people's measurements, which may be absent."""
    return Path(os.environ.get("GPRBED_PUBLIC_DATA", "../shared/public")).resolve()


@dataclass(frozen=True)
class Check:
    """A solver or method, what it is compared with, and how far it may be off."""

    name: str  # such as "fem/shorted-guide"
    reference: str  # what it is really compared with; one that gprbed computes begins with "gprbed's"
    tolerance: float
    error: Callable[[Job], float]
    full: bool = False  # it takes over 10 s of CPU, which is too long for the quick set
    packages: tuple[str, ...] = ()  # optional packages that it imports
    public_files: tuple[str, ...] = ()  # paths under `public_data()` that it reads

    @property
    def family(self) -> str:
        return self.name.partition("/")[0]

    def absent_files(self) -> list[str]:
        return [name for name in self.public_files if not (public_data() / name).exists()]

    def obstacle(self) -> str | None:
        """Return why it cannot run here, if it cannot."""
        if missing := [name for name in self.packages if find_spec(name) is None]:
            return f"needs the package {missing[0]}, which the extra [verify] installs"
        if missing := self.absent_files():
            return f"needs {missing[0]} under GPRBED_PUBLIC_DATA"
        return None


def all_checks() -> list[Check]:
    modules = (import_module(f".{m.name}", __package__) for m in pkgutil.iter_modules([str(Path(__file__).parent)]))
    return [check for module in modules for check in getattr(module, "CHECKS", ())]


def chosen_checks(prefixes: list[str], full: bool) -> list[Check]:
    """Return the quick checks or all, narrowed by the beginnings of their names. A whole name picks a long one too."""
    checks = all_checks()
    for prefix in prefixes:
        if not any(check.name.startswith(prefix) for check in checks):
            groups = sorted({check.family for check in checks})
            raise InputError(f"no check's name begins with {prefix!r}; {spelling_advice(prefix, groups)}")

    def is_chosen(check: Check) -> bool:
        if check.name in prefixes:
            return True
        if check.full and not full:
            return False
        return not prefixes or check.name.startswith(tuple(prefixes))

    return [check for check in checks if is_chosen(check)]


@dataclass(frozen=True)
class CheckResult:
    """How a check went. It has no error if it could not run, and then a note says why."""

    check: Check
    error: float | None
    status: Literal["ok", "FAILED", "skipped"]
    note: str = ""

    def row(self) -> list[str]:
        error = "" if self.error is None else f"{self.error:.2g}"
        return [self.check.name, error, f"{self.check.tolerance:.2g}", self.status, self.note or self.check.reference]

    def as_json(self) -> dict[str, object]:
        facts = {name: getattr(self.check, name) for name in ("name", "reference", "tolerance")}
        return facts | {"error": self.error, "status": self.status.lower(), "note": self.note}


@dataclass(frozen=True)
class Verification:
    """The results of some checks, and how many long ones were left out for want of `--full`."""

    results: list[CheckResult]
    left_out: int = 0

    def named(self, status: str) -> list[str]:
        return [result.check.name for result in self.results if result.status == status]

    @property
    def verdict(self) -> Literal["passed", "failed", "unchecked"]:
        if self.named("FAILED"):
            return "failed"
        return "passed" if self.named("ok") else "unchecked"

    def counts(self) -> dict[str, int]:
        counts = {status.lower(): len(self.named(status)) for status in ("ok", "FAILED", "skipped")}
        return counts | {"left_out": self.left_out}

    def notes(self) -> list[str]:
        """Return how to run what did not run."""
        notes = []
        if self.left_out:
            notes.append(f"{self.left_out} long check(s) were left out: add --full")
        if any(result.check.absent_files() for result in self.results):
            notes.append(WHERE_TO_GET_FILES)
        return notes

    def as_json(self) -> dict[str, object]:
        facts = {"passed": self.verdict == "passed", "verdict": self.verdict, "counts": self.counts()}
        return facts | {"notes": self.notes(), "checks": [result.as_json() for result in self.results]}


def _run_check(check: Check, job: Job) -> CheckResult:
    if obstacle := check.obstacle():
        return CheckResult(check, None, "skipped", obstacle)
    try:
        error = float(check.error(job))
    except GprbedError as failure:
        return CheckResult(check, None, "FAILED", str(failure))
    return CheckResult(check, error, "ok" if error <= check.tolerance else "FAILED")


def run_checks(checks: list[Check], job: Job) -> list[CheckResult]:
    """Run the quick checks side by side, one a worker, and then each long one on all workers."""
    quick = [check for check in checks if not check.full]
    done = job.map(partial(_run_check, job=job.within_worker()), quick, "checks")
    results = {result.check.name: result for result in done}
    return [_run_check(check, job) if check.full else results[check.name] for check in checks]


def verify_checks(prefixes: list[str], full: bool, job: Job) -> Verification:
    """Run the `chosen_checks`."""
    checks = chosen_checks(prefixes, full)
    return Verification(run_checks(checks, job), len(chosen_checks(prefixes, True)) - len(checks))
