"""How two threads share the work of a run. There is no physics in this file.

Each stage of a plasma step is cut into two halves, whether one thread runs or two. Each half adds
into arrays of its own, so the result is the same to the last bit in both cases.

A thread claims its own half of a stage, and then the other half if that is still unclaimed. It
therefore waits only for work that is in progress, and never for a thread that a busy machine has
not scheduled. It waits in a spin lock, because a stage is too short to be worth sleeping for.
"""

from collections.abc import Callable
from concurrent.futures import Executor
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._util.jit import count_up, inline, read_count

HALVES = 2
_STAGE, _TRIED = range(2)  # These are the two entries of `ThreadState.progress`.


class ThreadState(NamedTuple):
    """What one thread needs in order to `claim_half`.

    Attributes
    ----------
    own_half
        The half of each stage that this thread tries first.
    counters
        The number of claims on each half of each stage, and last the number of finished halves.
        Both threads share this array.
    progress
        The stage that this thread is in, and how many of its halves it has tried to claim.
    """

    own_half: int
    counters: NDArray[np.int64]
    progress: NDArray[np.int64]


@inline
def claim_half(thread: ThreadState) -> bool:
    """Claim a half of the present stage, or else wait until both are finished and return False.

    A stage is written as ``while claim_half(thread): ...``. Each call first reports the half that
    the previous call claimed as finished. The call after one that returned False begins the next
    stage.
    """
    counters, progress = thread.counters, thread.progress
    finished = len(counters) - 1
    stage = progress[_STAGE]
    if progress[_TRIED]:
        count_up(counters, finished)
    while progress[_TRIED] < HALVES:
        progress[_TRIED] += 1
        if count_up(counters, stage * HALVES + claimed_half(thread)) == 0:
            return True
    while read_count(counters, finished) < (stage + 1) * HALVES:
        pass
    progress[_STAGE] = stage + 1
    progress[_TRIED] = 0
    return False


@inline
def claimed_half(thread: ThreadState) -> int:
    """Return the half for which a thread has last made a claim."""
    return (thread.own_half + thread.progress[_TRIED] - 1) % HALVES


def share_stages(
    kernel: Callable[[ThreadState], None], stages: int, second_thread: Executor | None
) -> None:
    """Run a kernel that claims the halves of a number of stages, on one thread or on two."""
    counters = np.zeros(stages * HALVES + 1, np.int64)
    first, second = (ThreadState(half, counters, np.zeros(2, np.int64)) for half in range(HALVES))
    if second_thread:
        side_by_side(lambda: kernel(first), lambda: kernel(second), second_thread)
    else:
        kernel(first)


def side_by_side(
    first: Callable[[], None], second: Callable[[], None], second_thread: Executor | None
) -> None:
    """Do two independent jobs, at the same time if there is a second thread."""
    pending = second_thread.submit(second) if second_thread else None
    first()
    if pending:
        pending.result()
    else:
        second()
