"""Tasks on a Dask cluster. The scheduler gives a lost worker's tasks to the others."""

import asyncio
import pickle
import time
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from itertools import islice
from queue import Empty, SimpleQueue
from typing import Any

from .._version import __version__
from ..errors import InputError, require

# A scheduler that has not answered after this many seconds is taken to be absent.
_CONNECT_SECONDS = 10
# Dask's overhead for a job is about the cost of a quick task, so tasks are sent in batches. A batch
# runs for about this many seconds, and has at most this many tasks.
_BATCH_SECONDS, _LARGEST_BATCH = 1.0, 64


class Cluster:
    """`Workers` behind a scheduler. The user's own default client stays as it is."""

    def __init__(self, address: str) -> None:
        distributed = require("distributed", "dask")
        example = "Give the address that dask scheduler prints, like tcp://HOST:8786."
        if not (isinstance(address, str) and address.strip()):  # Dask would start a cluster.
            raise InputError(f"scheduler = {address!r} is not an address. {example}")
        try:
            # Use another thread, because a notebook's own thread already has an event loop running.
            with ThreadPoolExecutor(1) as thread:
                thread.submit(asyncio.run, _check_connection(address)).result()
            self._client = distributed.Client(
                address, timeout=_CONNECT_SECONDS, set_as_default=False
            )
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            raise InputError(f"No Dask scheduler answers at {address!r}. {example}") from error

    def results(
        self, function: Callable[[Any], Any], tasks: Iterable[Any], lost: Callable[[Any, str], Any]
    ) -> Iterator[Any]:
        """Yield each task's result as it comes."""
        # Dask blames every job that a dying worker held, not just the one that it was running. So
        # the tasks of a job that Dask gives up on are tried again at the end, each on its own.
        suspects: list[Any] = []
        try:
            yield from _stream(function, iter(tasks), self._client, suspects)
            for task in suspects:
                fatal: list[Any] = []
                yield from _stream(function, iter([task]), self._client, fatal)
                if fatal:
                    yield lost(task, "Every worker that ran it died, perhaps short of memory.")
        except (CancelledError, OSError) as error:
            raise InputError(
                "The Dask scheduler was lost or restarted. Run the same again, and it resumes."
            ) from error

    def close(self) -> None:
        """Leave the cluster, which forgets the tasks that are left."""
        self._client.close()


async def _check_connection(address: str) -> None:
    """Connect to a scheduler once, with a timeout. A client would hang on a silent port."""
    from distributed import Security, comm

    call = comm.connect(address, _CONNECT_SECONDS, **Security().get_connection_args("client"))
    (await asyncio.wait_for(call, _CONNECT_SECONDS + 1)).abort()


def _stream(
    function: Callable[[Any], Any], tasks: Iterator[Any], client: Any, suspects: list[Any]
) -> Iterator[Any]:
    """Keep two batches submitted for each thread of the cluster, even if its size changes."""
    from distributed import KilledWorker

    # A local function is pickled by value, and its argument is sent as bytes. Otherwise the
    # scheduler would need lwfa too, and a worker without lwfa would crash while reading its job.
    def job(payload: bytes) -> bytes:
        run, *arguments = pickle.loads(payload)
        return pickle.dumps(run(*arguments))

    waiting = deque(islice(tasks, 1))
    running: dict[Any, list[Any]] = {}
    finished: SimpleQueue[Any] = SimpleQueue()
    size = 1
    threads = None
    counted = 0.0
    while waiting or running:
        if threads is None or time.monotonic() > counted + 2:
            before = threads
            threads = sum(client.nthreads().values())
            counted = time.monotonic()
            if threads == 0 and before != 0:
                warnings.warn("The cluster has no workers. Waiting for one.", stacklevel=2)
        while waiting and len(running) < 2 * max(threads, 1):
            waiting.extend(islice(tasks, max(size + 1 - len(waiting), 0)))
            batch = [waiting.popleft() for _ in range(min(size, len(waiting)))]
            payload = pickle.dumps((_batch, function, batch, __version__))
            future = client.submit(job, payload, pure=False)
            future.add_done_callback(finished.put)
            running[future] = batch
        try:
            future = finished.get(timeout=1)
        except Empty:
            continue
        batch = running.pop(future)
        try:
            outcomes, quick = pickle.loads(future.result())
        except KilledWorker:
            suspects += batch
            continue
        except (CancelledError, OSError):
            raise
        except Exception as error:  # A task returns its own failures, so this is the cluster's.
            cause = str(error).strip().partition("\n")[0].rstrip(".")
            raise InputError(
                f"The cluster cannot run this: {cause}. "
                f"Install lwfa {__version__} for every worker."
            ) from error
        waiting.extend(batch[len(outcomes) :])
        size = min(2 * len(batch), _LARGEST_BATCH) if quick else len(outcomes)
        yield from outcomes


def _batch(
    function: Callable[[Any], Any], batch: list[Any], version: str
) -> tuple[list[Any], bool]:
    """Run tasks for a limited time, so that no result is held back for long.

    Return their results, and whether the whole batch ended within that time.
    """
    if version != __version__:
        raise InputError(f"a worker has lwfa {__version__}")
    outcomes = []
    deadline = time.monotonic() + _BATCH_SECONDS
    for task in batch:
        outcomes.append(function(task))
        if time.monotonic() > deadline:
            return outcomes, False
    return outcomes, True
