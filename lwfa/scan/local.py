"""Points on this machine's cores.

Workers are processes, as much of a point holds the GIL. They are fresh interpreters behind pipes,
because multiprocessing either forks a notebook's threads or runs the user's script again, and its
pools break as a whole when one worker dies.
"""

import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait
from contextlib import suppress
from queue import SimpleQueue
from typing import Any

from ..errors import InputError
from .points import Outcome, Point, compute, failure

_ATTEMPTS = 3
# Answers get the pipe to themselves: whatever is printed from here on goes to stderr.
_START = f"""
import os, sys
answers = os.dup(1)
os.dup2(2, 1)
sys.path[:] = sys.argv[1:]
from {__name__} import serve
serve(answers)
"""
_ONE_THREAD = {f"{name}_NUM_THREADS": "1" for name in ("OMP", "OPENBLAS", "MKL", "NUMBA")}


def run_locally(points: Iterator[Point], processes: int) -> Generator[Outcome, None, None]:
    """Yield the outcomes as they come. No worker outlives the generator."""
    first = [(_Worker(), point) for _, point in zip(range(processes), points, strict=False)]
    with ThreadPoolExecutor(processes) as threads:
        try:
            busy = {threads.submit(worker.compute, point): worker for worker, point in first}
            while busy:
                # Windows hears Ctrl-C only between waits.
                for future in wait(busy, timeout=1, return_when=FIRST_COMPLETED).done:
                    worker, outcome = busy.pop(future), future.result()
                    if point := next(points, None):  # first, so that it works while we write
                        busy[threads.submit(worker.compute, point)] = worker
                    yield outcome
        finally:
            for worker, _ in first:
                worker.dismiss()
            threads.shutdown()
            for worker, _ in first:
                worker.reap()


class _Worker:
    """A process that takes one point at a time, and is replaced if it dies."""

    def __init__(self) -> None:
        self._process: Any = None
        self._dismissed = False
        self._lock = threading.Lock()

    def compute(self, point: Point) -> Outcome:
        for _ in range(_ATTEMPTS):
            started = self._process is not None
            try:
                started = started or self._start()
                pickle.dump(point, self._process.stdin)
                self._process.stdin.flush()
                outcome: Outcome = pickle.load(self._process.stdout)
                return outcome
            except (BrokenPipeError, EOFError, pickle.UnpicklingError):
                status = self.reap()
        if not started:  # no fault of the point's, so it gets no row
            raise InputError(
                f"A worker process does not start (exit status {status}). "
                "Check the installation, or use fewer workers if memory is short."
            )
        return failure(
            point,
            f"Its worker died {_ATTEMPTS} times (exit status {status}), perhaps short of memory.",
        )

    def _start(self) -> bool:
        with self._lock:
            if self._dismissed:
                raise EOFError
            self._process = subprocess.Popen(
                [sys.executable, "-c", _START, *map(str, sys.path)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env=os.environ | _ONE_THREAD,
                start_new_session=True,  # Ctrl-C is for the parent alone
            )
        return bool(pickle.load(self._process.stdout))

    def dismiss(self) -> None:
        with self._lock:
            self._dismissed = True
            if self._process:
                self._process.kill()

    def reap(self) -> int | None:
        with self._lock:
            process, self._process = self._process, None
        if process is None:
            return None
        with suppress(OSError), process:
            process.kill()
        return int(process.wait())


def serve(answers: int) -> None:
    """Be a worker, until the parent's end of the pipe closes: even in the middle of a point."""
    inbox: SimpleQueue[Point] = SimpleQueue()

    def listen() -> None:
        try:
            while True:
                inbox.put(pickle.load(sys.stdin.buffer))
        finally:
            os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    try:
        with os.fdopen(answers, "wb") as stream:
            answer: Any = "ready"
            while True:
                pickle.dump(answer, stream)
                stream.flush()
                answer = compute(inbox.get())
    finally:
        os._exit(1)  # a normal exit would trip over the thread that is reading stdin
