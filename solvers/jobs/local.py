"""Workers on this machine: threads, or processes that survive each other's crashes and never outlive their parent."""

import os
import signal
import threading
import time
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import BrokenExecutor, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import psutil
from loky import get_reusable_executor

from .children import ONE_THREAD, end_process, kill_guarded_children
from .tasks import TASKS_PER_WORKER, Crash, Numbered, Task, as_finished

_ENVIRONMENT = ONE_THREAD | {"LOKY_MAX_MEMORY_LEAK_SIZE": "2e9"}  # a solver's usual growth is no leak
_IDLE_SECONDS = 120  # for which a worker waits for another job, to save its start-up
_STOP_POLL_SECONDS = 0.1  # between kills of the children that threads wait for, while a job is stopped
_PARENT_POLL_SECONDS = 0.2  # between a worker's looks for its parent


def on_threads(function: Callable[[Any], Any], items: Iterator[Numbered], jobs: int) -> Generator[Numbered, None, None]:
    pool = ThreadPoolExecutor(jobs)
    running: set[Future[Any]] = set()

    def submit(item: Any) -> "Future[Any]":
        future = pool.submit(function, item)
        running.add(future)
        return future

    try:
        for (number, _), future in as_finished(submit, items, lambda: TASKS_PER_WORKER * jobs):
            running.discard(future)
            yield number, future.result()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
        while running := {future for future in running if not future.done()}:
            kill_guarded_children()
            wait(running, timeout=_STOP_POLL_SECONDS)


def _exit_with_parent(parent: int) -> None:
    """End this worker with its parent. The pool starts and retires its workers itself, so they cannot be guarded."""
    while os.getppid() == parent and psutil.pid_exists(parent):
        time.sleep(_PARENT_POLL_SECONDS)
    end_process(os.getpid())


def _start_worker(parent: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent, which then ends its workers
    threading.Thread(target=_exit_with_parent, args=(parent,), daemon=True).start()


def _in_folder(folder: Path, function: Callable[[Any], Any], item: Any) -> Any:
    os.chdir(folder)  # workers are kept between jobs, and their parent may have moved since
    return function(item)


@contextmanager
def _deferring_ctrl_c() -> Iterator[None]:
    """A worker that starts within the block inherits the mask, and so prints no traceback if Ctrl-C comes early."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _submit(pool: Any, task: Task, item: Any) -> "Future[Any]":
    future: Future[Any] = Future()
    try:
        with _deferring_ctrl_c():
            future = pool.submit(task, item)
    except BrokenExecutor as error:
        future.set_exception(error)
    return future


def _run_until_crash(
    task: Task, items: Iterator[Numbered], jobs: int, suspects: list[Numbered]
) -> Generator[Numbered, None, None]:
    """Yield results. A crash takes the whole pool down; the items that were under way then go to `suspects`."""
    pool = get_reusable_executor(
        jobs, timeout=_IDLE_SECONDS, initializer=_start_worker, initargs=(os.getpid(),), env=_ENVIRONMENT
    )
    submit = partial(_submit, pool, task)
    until_a_crash = iter(lambda: None if suspects else next(items, None), None)
    try:
        for item, future in as_finished(submit, until_a_crash, lambda: TASKS_PER_WORKER * jobs):
            if isinstance(future.exception(), BrokenExecutor):
                suspects.append(item)
            else:
                yield item[0], future.result().unwrap()
    except BaseException:
        pool.shutdown(kill_workers=True)
        raise


def on_processes(
    function: Callable[[Any], Any], items: Iterator[Numbered], jobs: int
) -> Generator[Numbered, None, None]:
    """Yield numbered results. After a crash each suspect is tried alone, and one that crashes again gives a Crash."""
    task = Task(partial(_in_folder, Path.cwd(), function))
    while True:
        suspects: list[Numbered] = []
        yield from _run_until_crash(task, items, jobs, suspects)
        if not suspects:
            return
        for suspect in suspects:
            crashed_again: list[Numbered] = []
            yield from _run_until_crash(task, iter([suspect]), jobs, crashed_again)
            yield from ((number, Crash()) for number, _ in crashed_again)
