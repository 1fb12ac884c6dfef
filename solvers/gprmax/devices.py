"""GPUs: which ones the settings name, and giving each run one that is free."""

import os
import socket
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

from filelock import FileLock, Timeout

from gprbed.geometries.base import InputError, SolverError, warn_unread
from gprbed.scenarios import GprmaxSettings

from ..jobs.cache import default_folder, digest

# By the name of gprMax's extra: its flag, and the module that the extra installs.
_BACKENDS = {"cuda": ("-gpu", "pycuda"), "opencl": ("-opencl", "pyopencl"), "metal": ("-metal", "Metal")}
_POLL_SECONDS = 0.05  # between tries for a free device


@dataclass(frozen=True)
class Gpus:
    """The devices of one back end. A number that stands twice takes two runs at a time."""

    backend: str
    numbers: tuple[int, ...]

    def check_installed(self) -> None:
        if not find_spec(_BACKENDS[self.backend][1]):
            raise SolverError(
                f"solver.gprmax.gpu needs gprMax's extra for {self.backend}; install it with:"
                f' pip install "gprMax[{self.backend}]", or choose another solver.gprmax.gpu_backend'
            )

    def _lock_file(self, place: int) -> Path:
        """Machines may share the folder, and a batch system may give each job another card as its device 0."""
        card = [socket.gethostname(), self.backend, os.environ.get("CUDA_VISIBLE_DEVICES"), self.numbers[place]]
        repeat = self.numbers[:place].count(self.numbers[place])
        return default_folder() / "devices" / f"{digest([card, repeat])}.lock"

    def _try_lock(self, stack: ExitStack) -> int | None:
        for place, number in enumerate(self.numbers):
            path = self._lock_file(place)
            try:
                path.parent.mkdir(parents=True, exist_ok=True)
                with suppress(Timeout):
                    stack.enter_context(FileLock(path, timeout=0))
                    return number
            except OSError as error:
                raise InputError(f"{path.parent} cannot be written ({error.strerror}); set GPRBED_CACHE") from None
        return None

    @contextmanager
    def reserve(self, wanted: Callable[[], bool] = lambda: True) -> Iterator[list[str]]:
        """Hold the first device that comes free while one is `wanted`, and give gprMax's flags for it.

        The hold is a lock on a file. It therefore counts among threads, workers and commands, and ends with a crash.
        """
        with ExitStack() as stack:
            while (number := self._try_lock(stack)) is None:
                if not wanted():
                    raise SolverError("gprMax was stopped while it waited for a GPU")
                time.sleep(_POLL_SECONDS)
            yield [_BACKENDS[self.backend][0], str(number)]


def processor(settings: GprmaxSettings) -> str:
    """Return `cpu` or the back end. Each rounds in its own way, so this is part of a cache key."""
    return (settings.gpu_backend or "cuda") if settings.gpu else "cpu"


def gpus_of(settings: GprmaxSettings) -> Gpus | None:
    """Return the devices that the settings name, or None for the CPU."""
    return Gpus(processor(settings), settings.gpu) if settings.gpu else None


def check_gpus(settings: GprmaxSettings, double: bool = False) -> None:
    """Refuse a back end that lacks the `double` precision which a run needs, and warn of one that has no device."""
    if settings.gpu_backend and not settings.gpu:
        warn_unread(["solver.gprmax.gpu_backend"], "solver.gprmax.gpu names no device")
    elif double and settings.gpu_backend == "metal":
        raise InputError(
            "a receiver within three cells of its source needs double precision, which Metal lacks;"
            " set solver.gprmax.gpu = false, or raise antenna.offset"
        )
