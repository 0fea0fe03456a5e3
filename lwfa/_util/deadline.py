"""A time by which the runs in a block of code must stop, whatever was estimated for them."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_DEADLINE = ContextVar("deadline", default=math.inf)


class OutOfTime(Exception):
    """The time limit leaves no room for this run."""


@contextmanager
def ending_by(deadline: float) -> Iterator[None]:
    """Set the deadline, as a `time.time`, since that means the same on the nodes of a cluster."""
    token = _DEADLINE.set(deadline)
    try:
        yield
    finally:
        _DEADLINE.reset(token)


def check_deadline() -> None:
    """Raise `OutOfTime` if the deadline has passed."""
    if time.time() > _DEADLINE.get():
        raise OutOfTime
