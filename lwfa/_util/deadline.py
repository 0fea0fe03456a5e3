"""A wall-clock deadline that stops the simulations in a block of code, whatever their estimates."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_DEADLINE = ContextVar("deadline", default=math.inf)


class OutOfTime(Exception):
    """The deadline has passed, or there is not enough time left for this run."""


@contextmanager
def ending_by(deadline: float) -> Iterator[None]:
    """Set the deadline for a block. It is a `time.time`, which all nodes of a cluster share."""
    token = _DEADLINE.set(deadline)
    try:
        yield
    finally:
        _DEADLINE.reset(token)


def check_deadline() -> None:
    """Raise `OutOfTime` if the deadline has passed."""
    if time.time() > _DEADLINE.get():
        raise OutOfTime
