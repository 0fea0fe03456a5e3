"""Tasks on this machine's cores.

The workers are processes, because much of a task holds the GIL. They come from loky, because
multiprocessing would either fork a notebook's threads or run the user's script again.
"""

import os
import signal
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import contextmanager
from multiprocessing import resource_tracker
from typing import Any

from tqdm import tqdm

from ..errors import InputError

# A task is given up after its worker has died this many times.
_ATTEMPTS = 3
# Each worker has one core, so its numerical libraries must not start threads of their own.
_ONE_THREAD = {f"{name}_NUM_THREADS": "1" for name in ("OMP", "OPENBLAS", "MKL", "NUMBA")}


def _initialise_worker(parent: int) -> None:
    """Make a worker ignore Ctrl-C, which its parent handles, and exit when the parent dies."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(0)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # Even a hidden progress bar would make a lock between processes, whose semaphore would be left
    # behind if the worker is killed.
    tqdm.set_lock(threading.RLock())
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


@contextmanager
def _ctrl_c_deferred() -> Iterator[None]:
    """Defer Ctrl-C, here and in a process started meanwhile, whose imports it would break."""
    if os.name != "posix":
        yield
        return
    # Otherwise loky would start the resource tracker, which unblocks the signal.
    resource_tracker.ensure_running()
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


class _Worker:
    """A pool of one process. A larger pool would break as a whole when one of them dies."""

    def __init__(self) -> None:
        self._pool: Any = None

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        from loky import ProcessPoolExecutor

        self._pool = self._pool or ProcessPoolExecutor(
            1, initializer=_initialise_worker, initargs=(os.getpid(),), env=_ONE_THREAD
        )
        try:
            with _ctrl_c_deferred():
                future: Future[Any] = self._pool.submit(function, *arguments)
        except BrokenExecutor as error:  # The process died while it was idle.
            future = Future()
            future.set_exception(error)
        return future

    def close(self) -> None:
        pool = self._pool
        self._pool = None
        if pool:
            pool.shutdown(kill_workers=True)


class Cores:
    """`Workers` that start when they are first needed, and are replaced if they die."""

    def __init__(self, count: int) -> None:
        self._workers = [_Worker() for _ in range(count)]

    def results(
        self, function: Callable[[Any], Any], tasks: Iterable[Any], lost: Callable[[Any, str], Any]
    ) -> Iterator[Any]:
        """Yield each task's result as it comes."""
        waiting = iter(tasks)
        busy = {
            worker.submit(function, task): (worker, task, 1)
            for worker, task in zip(self._workers, waiting, strict=False)
        }
        while busy:
            # On Windows, Ctrl-C is noticed only between waits, so each has a timeout.
            for future in wait(busy, timeout=1, return_when=FIRST_COMPLETED).done:
                worker, task, attempt = busy.pop(future)
                try:
                    result = future.result()
                except BrokenExecutor:
                    worker.close()
                    if attempt < _ATTEMPTS:
                        busy[worker.submit(function, task)] = worker, task, attempt + 1
                        continue
                    _check_that_it_starts(worker)
                    reason = f"Its worker died {_ATTEMPTS} times, perhaps short of memory."
                    result = lost(task, reason)
                # Submit the next task before yielding, so that the worker does not stand idle.
                if (task := next(waiting, None)) is not None:
                    busy[worker.submit(function, task)] = worker, task, 1
                yield result

    def close(self) -> None:
        """End every process, even in the middle of a task."""
        for worker in self._workers:
            worker.close()


def _check_that_it_starts(worker: _Worker) -> None:
    if worker.submit(os.getpid).exception():
        raise InputError(
            "A worker process does not start. Check the installation, or use fewer workers if "
            "memory is short."
        )
