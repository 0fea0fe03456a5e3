"""The centring of a jet's spectral peak on the target, with the energy of an exact solution.

A *miss* is ln(E/E_target).
"""

import math
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from ..._util.deadline import OutOfTime
from ...units import Array
from ..search import in_the_cube
from .jets import JetFamily
from .runs import Candidate, Runs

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
# Neighbours with the target energy are picked from a sample of this size.
_NEIGHBOURS = 500


def centred(
    starts: list[tuple[JetFamily, Candidate]], offset: float, model: Model, runs: Runs
) -> list[Candidate]:
    """Tune some jets side by side, until the miss of each, plus an ``offset``, is near 0.

    The first step follows the ``model`` of the miss, and later ones a straight line through the
    runs. The result is the best run of each jet, which need not be the nearest to the target.
    """
    goal = runs.goal
    paths = [{0.0: candidate} for _, candidate in starts]

    def miss(candidate: Candidate) -> float:
        own = goal.log_miss(candidate.trial.spectrum)
        return math.inf if math.isnan(own) else own + offset

    with suppress(OutOfTime):
        for _ in range(CENTRING_RUNS):
            moves = []
            for (jets, start), path in zip(starts, paths, strict=True):
                misses = {step: miss(candidate) for step, candidate in path.items()}
                if (step := _next_step(misses, _CENTRED * goal.band)) is not None:
                    step, point = _moved(jets, model, start.point, step, _FURTHEST * len(path))
                    moves.append((path, step, start._replace(point=point, jet=jets(point))))
            trials = runs([(each.jet, each.refine) for *_, each in moves])
            for (path, step, each), trial in zip(moves, trials, strict=True):
                path[step] = each._replace(trial=trial)

    def worth(candidate: Candidate) -> float:
        features = np.array(candidate.trial.features._replace(miss=min(miss(candidate), 1)))
        return float(goal.objective(features, 0.0, _OFF_CENTRE * goal.band))

    return [max(path.values(), key=worth) for path in paths]


def neighbours_on_target(
    parent: Candidate, offset: float, model: Model, step: float, random: np.random.Generator
) -> Array:
    """Return random points at an rms ``step`` along each axis, the best centred of them first."""
    steps = random.normal(0, step, (_NEIGHBOURS, len(parent.point)))
    points = np.unique(in_the_cube(parent.point + steps), axis=0)
    miss = np.nan_to_num(parent.trial.features.miss + offset)
    misses = miss + model(points) - model(parent.point[None])
    return points[np.argsort(abs(misses), kind="stable")]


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
