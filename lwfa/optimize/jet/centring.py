"""The centring of a jet's spectral peak on the target, with the energy of an exact solution.

A *miss* is ln(E/E_target).
"""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from ..._util.deadline import OutOfTime
from ...units import Array
from ..search import in_the_cube
from .jets import JetFamily
from .runs import Runs, Trial

# A model predicts the miss at each of some points.
Model = Callable[[Array], Array]

# A peak is centred if it misses by less than this fraction of the band, or after so many runs.
_CENTRED, CENTRING_RUNS = 0.1, 3
# Among those runs, a miss by this fraction of the band counts as a loss of 40 %.
_OFF_CENTRE = 0.6
# Only the length of the gas is changed, which leaves the injection as it is, if ln E rises with it
# by at least this slope in the cube. An energy in proportion to the length has the slope 1.8.
_LEAST_SLOPE = 0.6
# A slope is measured over this distance in the cube. Each run may go the second distance further
# than the one before, since the model's slope holds only nearby.
_NUDGE, _FURTHEST = 0.05, 0.12


def centred(jets: JetFamily, start: Trial, offset: float, model: Model, runs: Runs) -> Trial:
    """Tune a jet on the grid of its run, until its miss plus an ``offset`` is near 0.

    The first step follows the ``model`` of the miss, and later ones a straight line through the
    runs. The result is the best run, which need not be the nearest to the target.
    """
    goal, path = runs.goal, {0.0: start}

    def miss(run: Trial) -> float:
        """Return the miss of the peak that the result will show, or 1 if there is none."""
        return float(np.nan_to_num(goal.log_miss(run.spectrum) + offset, nan=1))

    with suppress(OutOfTime):
        for count in range(1, CENTRING_RUNS + 1):
            misses = {step: miss(run) for step, run in path.items()}
            if (step := _next_step(misses, _CENTRED * goal.band)) is None:
                break
            step, point = _moved(jets, model, start.jet.point, step, _FURTHEST * count)
            [path[step]] = runs([jets(point)], start.refine)
    return max(path.values(), key=lambda run: run.worth(miss(run), _OFF_CENTRE * goal.band))


def _moved(
    jets: JetFamily, model: Model, point: Array, change: float, furthest: float
) -> tuple[float, Array]:
    """Return as much of a ``change`` of ln E as the model finds within reach, and its point.

    If the length cannot make the change, the point follows the gradient, which is the shortest way.
    """
    nudges = _NUDGE * np.eye(len(point))
    slopes = (model(point + nudges) - model(point - nudges)) / (2 * _NUDGE)
    is_free = np.where(change * slopes > 0, point < 1, point > 0) & (abs(point - 0.5) <= 0.5)
    slopes *= is_free
    is_length = np.array([name == "length" for name in jets.axes])
    if jets(point + np.sign(change) * _NUDGE * is_length).end == jets(point).end:
        slopes *= ~is_length  # The gas is as short or as long as the limits allow.
    elif slopes @ is_length > _LEAST_SLOPE:
        slopes *= is_length
    slope = np.linalg.norm(slopes) + 1e-9
    distance = np.clip(change / slope, -furthest, furthest)
    moved = in_the_cube(point + distance * slopes / slope)
    return float(distance * slope), np.where(is_free, moved, point)


def _next_step(misses: dict[float, float], enough: float) -> float | None:
    """Return the next step of the secant method, given the miss after each step; None if done."""
    steps = sorted(misses, key=lambda step: abs(misses[step]))
    if not enough < abs(miss := misses[steps[0]]) < 1:
        return None
    slope = (misses[steps[1]] - miss) / (steps[1] - steps[0]) if len(steps) > 1 else 1.0
    # A step is a change of ln E as the model predicts it, so a slope far from 1 is mostly noise.
    step = steps[0] - miss / float(np.clip(slope, 0.4, 2.5))
    return None if step in misses else step
