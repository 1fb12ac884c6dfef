"""One comparison with an independent reference. Each other module here lists its own as `CHECKS`."""

import os
import pkgutil
from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

from gprbed.solvers.job import Job


def public_data() -> Path:
    """Return the folder of other people's measurements, which may be absent."""
    return Path(os.environ.get("GPRBED_PUBLIC_DATA", "../shared/public")).resolve()


@dataclass(frozen=True)
class Check:
    """A solver or method, what it is compared with, and how far it may be off."""

    name: str  # such as "fem/shorted-guide"
    reference: str
    tolerance: float
    error: Callable[[Job], float]
    full: bool = False  # too long for the quick set
    packages: tuple[str, ...] = ()  # optional packages that it imports
    public_files: tuple[str, ...] = ()  # paths under `public_data()` that it reads

    def obstacle(self) -> str | None:
        """Return why it cannot run here, if it cannot."""
        if missing := [name for name in self.packages if find_spec(name) is None]:
            return f"needs the package {missing[0]}"
        if missing := [name for name in self.public_files if not (public_data() / name).exists()]:
            return f"needs {missing[0]} under GPRBED_PUBLIC_DATA"
        return None


def all_checks() -> list[Check]:
    modules = (import_module(f".{m.name}", __package__) for m in pkgutil.iter_modules([str(Path(__file__).parent)]))
    return [check for module in modules for check in getattr(module, "CHECKS", ())]
