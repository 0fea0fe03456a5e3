"""Bisection on a condition that is true or false, for quantities that jump and so have no root."""

import math
from collections.abc import Callable


def boundary(
    holds: Callable[[float], object], yes: float, no: float, tolerance: float
) -> tuple[float, float]:
    """Bisect between a value where a condition holds and one where it fails; return the last pair.

    >>> boundary(lambda x: x * x < 2, 1, 2, tolerance=0.1)
    (1.375, 1.4375)
    """
    while abs(yes - no) > tolerance:
        middle = (yes + no) / 2
        if holds(middle):
            yes = middle
        else:
            no = middle
    return yes, no


def boundary_in_ratio(
    holds: Callable[[float], object], yes: float, no: float, ratio: float
) -> tuple[float, float]:
    """Bisect like `boundary`, but by geometric means, until the two values are within a ratio."""
    logs = boundary(lambda x: holds(math.exp(x)), math.log(yes), math.log(no), math.log(ratio))
    return math.exp(logs[0]), math.exp(logs[1])
