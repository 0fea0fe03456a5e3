"""Numerical tools for the compiled kernels: Runge–Kutta coefficients, cubics and table look-up."""

import math
from typing import NamedTuple

import numpy as np

from .._util.jit import inline
from ..units import Array

# This is the Butcher tableau of the Dormand–Prince 5(4) method. Stage i lies at the fraction
# NODES[i] of the step, and its state is y + h Σ COUPLING[i, j] rate_j. The last stage is the new
# state, and serves as the first stage of the next step.
STAGES = 7
NODES = np.array([0, 1 / 5, 3 / 10, 4 / 5, 8 / 9, 1, 1])
COUPLING = np.array(
    [
        [0, 0, 0, 0, 0, 0],
        [1 / 5, 0, 0, 0, 0, 0],
        [3 / 40, 9 / 40, 0, 0, 0, 0],
        [44 / 45, -56 / 15, 32 / 9, 0, 0, 0],
        [19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729, 0, 0],
        [9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656, 0],
        [35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84],
    ]
)
ERROR_WEIGHTS = np.array(
    [71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40]
)

# These are the nodes and weights of the classical fourth-order Runge–Kutta method.
RK4_NODES = (0.0, 0.5, 0.5, 1.0)
RK4_WEIGHTS = (1 / 6, 1 / 3, 1 / 3, 1 / 6)

# These are the usual controls of an adaptive step (Hairer, Nørsett and Wanner, 1993): a safety
# factor, and the largest factors by which the step may grow and shrink.
_SAFETY = 0.85
_MOST_GROWTH = 4.0
_MOST_SHRINKING = 0.2
# An error above this multiple of the tolerance says nothing about the right step size.
_HUGE_ERROR = 1e4
# This is added to the error, so that an exact step does not cause a division by zero.
_TINY = 1e-10

# This many bisections locate a root within a step far more finely than the step's own error.
_HALVINGS = 32


@inline
def step_factor(error: float) -> float:
    """Return the factor on the next step size, given this step's error over the tolerance."""
    if not error < _HUGE_ERROR:  # This also catches NaN.
        return _MOST_SHRINKING
    return min(_MOST_GROWTH, _SAFETY / math.sqrt(math.sqrt(error + _TINY)))


class Cubic(NamedTuple):
    """The polynomial c0 + c1 t + c2 t² + c3 t³."""

    c0: float
    c1: float
    c2: float
    c3: float


@inline
def hermite(first: float, first_slope: float, last: float, last_slope: float) -> Cubic:
    """Return the cubic with given values and slopes at t = 0 and t = 1."""
    rise = last - first
    curvature = 3 * rise - 2 * first_slope - last_slope
    return Cubic(first, first_slope, curvature, first_slope + last_slope - 2 * rise)


@inline
def value_at(cubic: Cubic, t: float) -> float:
    """Evaluate a cubic."""
    return cubic.c0 + t * (cubic.c1 + t * (cubic.c2 + t * cubic.c3))


@inline
def falling_root(cubic: Cubic, low: float, high: float) -> float:
    """Bisect for the t at which a cubic, positive at ``low``, has fallen to zero."""
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        if value_at(cubic, middle) > 0:
            low = middle
        else:
            high = middle
    return high


@inline
def lowest_point(cubic: Cubic) -> float:
    """Return the t of the minimum of a cubic that falls at t = 0 and rises at t = 1."""
    discriminant = max(cubic.c2**2 - 3 * cubic.c1 * cubic.c3, 0.0)
    return -cubic.c1 / (cubic.c2 + math.sqrt(discriminant))


@inline
def row_of(table: Array, x: float) -> int:
    """Return the index of the last row whose first entry is at most x, in a sorted table."""
    low = 0
    high = len(table)
    while high - low > 1:
        middle = (low + high) // 2
        if table[middle, 0] <= x:
            low = middle
        else:
            high = middle
    return low
