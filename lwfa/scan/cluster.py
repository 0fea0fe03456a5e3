"""Points on a Dask cluster. The scheduler gives a lost worker's tasks to the others."""

import pickle
import time
import warnings
from collections import deque
from collections.abc import Generator, Iterator
from concurrent.futures import CancelledError
from itertools import islice
from queue import Empty, SimpleQueue
from typing import Any

from .._version import __version__
from ..errors import InputError, require
from .points import Outcome, Point, compute, failure

_CONNECT_SECONDS = 10
_BATCH_SECONDS, _LARGEST_BATCH = 1.0, 64  # a task costs Dask about as much as a quick point


def connect(address: str) -> Any:
    """Return a client of a scheduler, leaving the user's own default client as it is."""
    distributed = require("distributed", "dask")
    example = "Give the address that dask scheduler prints, like tcp://HOST:8786."
    if not (isinstance(address, str) and address.strip()):  # Dask would start a cluster
        raise InputError(f"scheduler = {address!r} is not an address. {example}")
    try:
        return distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(f"No Dask scheduler answers at {address!r}. {example}") from error


def run_on_cluster(points: Iterator[Point], client: Any) -> Generator[Outcome, None, None]:
    """Yield the outcomes as they come."""
    # Dask blames every task that a dying worker held, not just the one that it was running. So
    # the points of a task that it gives up on get another try at the end, each with nothing beside.
    suspects: list[Point] = []
    try:
        yield from _stream(points, client, suspects)
        for point in suspects:
            guilty: list[Point] = []
            yield from _stream(iter([point]), client, guilty)
            if guilty:
                yield failure(point, "Every worker that ran it died, perhaps short of memory.")
    except (CancelledError, OSError) as error:
        raise InputError(
            "The Dask scheduler was lost or restarted. Run the scan again, and it resumes."
        ) from error


def _stream(points: Iterator[Point], client: Any, suspects: list[Point]) -> Iterator[Outcome]:
    """Keep two batches in flight for each thread of the cluster, however its size changes."""
    from distributed import KilledWorker

    # A local function travels by value, and its argument as bytes. Otherwise the scheduler would
    # need lwfa too, and a worker that lacks it would die of reading its task.
    def task(payload: bytes) -> bytes:
        function, *arguments = pickle.loads(payload)
        return pickle.dumps(function(*arguments))

    waiting = deque(islice(points, 1))
    flying: dict[Any, list[Point]] = {}
    landed: SimpleQueue[Any] = SimpleQueue()
    size, threads, counted = 1, None, 0.0
    while waiting or flying:
        if threads is None or time.monotonic() > counted + 2:
            before, threads, counted = threads, sum(client.nthreads().values()), time.monotonic()
            if threads == 0 and before != 0:
                warnings.warn("The cluster has no workers. Waiting for one.", stacklevel=2)
        while waiting and len(flying) < 2 * max(threads, 1):
            waiting.extend(islice(points, max(size + 1 - len(waiting), 0)))
            batch = [waiting.popleft() for _ in range(min(size, len(waiting)))]
            future = client.submit(task, pickle.dumps((_batch, batch, __version__)), pure=False)
            future.add_done_callback(landed.put)
            flying[future] = batch
        try:
            future = landed.get(timeout=1)
        except Empty:
            continue
        batch = flying.pop(future)
        try:
            outcomes, quick = pickle.loads(future.result())
        except KilledWorker:
            suspects += batch
            continue
        except (CancelledError, OSError):
            raise
        except Exception as error:  # a point's own failure is an outcome, so this is the cluster's
            cause = str(error).strip().partition("\n")[0].rstrip(".")
            raise InputError(
                f"The cluster cannot run the scan: {cause}. "
                f"Install lwfa {__version__} for every worker."
            ) from error
        waiting.extend(batch[len(outcomes) :])
        size = min(2 * len(batch), _LARGEST_BATCH) if quick else len(outcomes)
        yield from outcomes


def _batch(batch: list[Point], version: str) -> tuple[list[Outcome], bool]:
    """Run points until the time is up, so that no row waits long. Say if there was time left."""
    if version != __version__:
        raise InputError(f"a worker has lwfa {__version__}")
    outcomes, deadline = [], time.monotonic() + _BATCH_SECONDS
    for point in batch:
        outcomes.append(compute(point))
        if time.monotonic() > deadline:
            return outcomes, False
    return outcomes, True
