"""What the searches by simulation share, and Bayesian optimisation for those with costly runs.

The parameters of a profile are scaled to a unit cube. Each run is reduced to a few *features*, such
as the energy, the charge and the width of its bunch, which vary more smoothly than the objective
does. A Gaussian process interpolates each feature and smooths its noise, so a single lucky run does
not mislead the search. The next runs are those with the highest expected improvement of the
objective (Astudillo and Frazier, 2019).
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .. import units
from .._util.gaussian_process import GaussianProcess
from ..errors import InputError
from ..units import Array

# An objective is maximised. It takes features, indexed by draw, point and feature, and the points.
Objective = Callable[[Array, Array], Array]

# An expectation is the mean over this many draws of the features.
_DRAWS = 64
# New points are chosen from so many candidates around the best points so far.
_CANDIDATES = 2048
# A candidate lies at one of these rms distances from its parent along each axis that it moves on.
_STEPS = (0.03, 0.07, 0.15)
# The points of one batch keep about this distance from each other.
_APART = 0.2
# Points are rounded to so many decimals, so that a resumed search finds its runs on any machine.
_DECIMALS = 3


def checked_seed(seed: Any) -> int:
    """Return the seed as an integer, or raise `InputError` if it is not a whole number."""
    if isinstance(seed, bool) or not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"seed must be a whole number from 0 up, not {seed!r}.")
    # The random generator of CMA-ES takes a seed of 32 bits.
    return int(seed) % 2**32


def checked_effort(effort: Any) -> float:
    """Return the factor that scales a search's work, which must be positive and at most 100."""
    if (factor := units.positive(effort, "effort")) > 100:
        raise InputError(f"effort must be at most 100, not {effort}.")
    return factor


def between(low: float, high: float, x: float) -> float:
    """Interpolate geometrically: return low (high/low)^x, for x from 0 to 1."""
    return float(low * (high / low) ** x)


def sample(dimensions: int, count: int, seed: int) -> Array:
    """Return the first points of a scrambled Sobol sequence."""
    from scipy.stats import qmc

    return qmc.Sobol(dimensions, seed=seed).random_base2(math.ceil(math.log2(count)))[:count]


class BayesianSearch:
    """The runs so far, the features that they predict, and the points to run next."""

    def __init__(self, seed: int) -> None:
        self._random = np.random.default_rng(seed)
        self._normal = np.random.default_rng(0).normal(size=(_DRAWS // 2, 1, 8))
        self.processes: list[GaussianProcess] = []

    def learn(self, points: Array, features: Array) -> None:
        """Fit the features of all the runs so far. One that a run does not have is NaN."""
        self._points = points
        self.processes = [GaussianProcess(points, each, 1.0, is_sparse=True) for each in features.T]

    def _draws(self, objective: Objective, points: Array) -> Array:
        """Return draws of the objective at some points, without the noise of a single run."""
        means, sigmas = np.transpose([process(points) for process in self.processes], (1, 2, 0))
        noise = np.array([process.noise for process in self.processes])
        sigmas = np.sqrt(np.maximum(sigmas**2 - noise**2, 0))
        normal = self._normal[..., : len(noise)]
        return objective(means + sigmas * np.r_[normal, -normal], points)

    def expected(self, objective: Objective, points: Array) -> Array:
        """Return the expected objective at some points."""
        return np.asarray(self._draws(objective, points).mean(axis=0))

    def best(self, objective: Objective, count: int) -> Array:
        """Return the best of the points that have been run, preferring those that lie apart."""
        points = self._points
        return points[best_apart(points, self.expected(objective, points), count)]

    def propose(self, objective: Objective, parents: Array, count: int) -> Array:
        """Return the points near some others with the highest expected improvement."""
        so_far = self.expected(objective, self._points)
        for _ in range(2):  # The second round looks around the best candidates of the first.
            candidates = self._around(parents)
            gains = np.maximum(self._draws(objective, candidates) - so_far.max(), 0).mean(axis=0)
            parents = candidates[best_apart(candidates, gains, count)]
        return parents

    def _around(self, parents: Array) -> Array:
        """Move copies of some points along half of their axes, and no further than the faces."""
        random = self._random
        shape = _CANDIDATES, parents.shape[1]
        steps = random.choice(_STEPS, (_CANDIDATES, 1)) * random.normal(size=shape)
        moved = random.choice(parents, _CANDIDATES) + steps * (random.random(shape) < 0.5)
        return in_the_cube(moved)


def in_the_cube(points: Array) -> Array:
    """Return the nearest points of the unit cube, rounded."""
    return np.clip(points, 0, 1).round(_DECIMALS)


def best_apart(points: Array, worth: Array, count: int, apart: float = _APART) -> list[int]:
    """Choose the points of most worth in turn, and discount the neighbours of each."""
    worth = worth + np.finfo(float).eps
    chosen: list[int] = []
    for _ in range(min(count, len(points))):
        chosen.append(int(worth.argmax()))
        distances = np.linalg.norm(points - points[chosen[-1]], axis=1)
        worth = worth * -np.expm1(-((distances / apart) ** 2))
        worth[chosen] = -1
    return chosen
