"""Workers on a dask.distributed cluster. Items and results travel over the network, so no disk is shared."""

import atexit
import logging
import warnings
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import CancelledError, Future
from contextlib import suppress
from functools import partial
from importlib.metadata import version
from typing import Any

from gprbed.geometries.base import InputError, SolverError, warn

from .tasks import TASKS_PER_WORKER, Crash, Numbered, Reply, Task, as_finished

_CONNECT_SECONDS = 10
_CLOSE_SECONDS = 2  # that an ending program waits for a scheduler, which may be gone
_FEWEST_WORKERS = 2  # that are assumed, so that work is queued before any has joined
_clients: dict[str, Any] = {}


def _check_address(address: str) -> None:
    from distributed.comm.addressing import get_address_host_port, parse_address

    try:
        if parse_address(address)[0] in ("tcp", "tls", "ws", "wss") and get_address_host_port(address)[1] < 2**16:
            return
    except (ValueError, TypeError, RuntimeError):
        pass
    raise InputError(f"--scheduler {address}: write the address that `dask scheduler` prints, as tcp://HOST:8786")


def connect(address: str) -> Any:
    """Return this process's client of the scheduler at `address`."""
    if address in _clients and _clients[address].status == "running":
        return _clients[address]
    try:
        from distributed import Client
    except ImportError:
        raise InputError('--scheduler needs Dask; install it with: pip install "dask[distributed]"') from None
    _check_address(address)
    for name in ("distributed.client", "distributed.batched"):  # what they log is reported here in one line
        logging.getLogger(name).setLevel(logging.CRITICAL)
    try:
        client = _clients[address] = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, RuntimeError):
        raise SolverError(f"no Dask scheduler answers at {address}; start one with `dask scheduler`") from None
    atexit.register(disconnect)
    workers = client.scheduler_info(n_workers=-1).get("workers", {}).values()
    if not workers:
        warn(f"the scheduler has no workers yet; the work waits for `dask worker {address}`")
    elif any(worker["nthreads"] > 1 for worker in workers):
        warn("a Dask worker does one task at a time; to use all cores, start it with --nworkers auto --nthreads 1")
    return client


def disconnect() -> None:
    while _clients:
        with suppress(OSError, CancelledError):
            _clients.popitem()[1].close(timeout=_CLOSE_SECONDS)


def _work(task: Task, expected: str, item: Any) -> Reply:
    if (found := version("gprbed")) != expected:
        raise SolverError(f"a Dask worker has gprbed {found}, but this is {expected}; install the same everywhere")
    return task(item)


def on_cluster(
    function: Callable[[Any], Any], items: Iterator[Numbered], address: str
) -> Generator[Numbered, None, None]:
    """Yield numbered results. Dask repeats the work of a lost worker; an item that kills several gives a Crash."""
    from distributed import KilledWorker
    from distributed.client import ClosedClientError
    from distributed.comm import CommClosedError

    client = connect(address)
    executor = client.get_executor(pure=False)
    work = partial(_work, Task(function), version("gprbed"))
    lost = SolverError(f"the Dask scheduler at {address} was lost; finished work is kept, so run the command again")

    def submit(item: Any) -> "Future[Any]":
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return executor.submit(work, item)

    def width() -> int:
        with suppress(OSError):
            if client.status == "running":
                return TASKS_PER_WORKER * max(_FEWEST_WORKERS, len(client.nthreads()))
        raise lost

    try:
        for (number, _), future in as_finished(submit, items, width):
            yield number, Crash() if isinstance(future.exception(), KilledWorker) else future.result().unwrap()
    except (CancelledError, ClosedClientError, CommClosedError):
        raise lost from None
    except ModuleNotFoundError as error:
        raise SolverError(f"the cluster lacks {error.name}; install gprbed on the scheduler and the workers") from None
    finally:
        with suppress(Exception):  # the scheduler may be gone
            executor.shutdown(wait=False)
