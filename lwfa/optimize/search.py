"""The search that all designs by simulation share: a Sobol sample, and then CMA-ES.

The points lie in a unit cube. What a grid gives is noisy, as one stray sheet or ring can move it,
and a search that kept its luckiest point would end on an accident. The normal distribution of
CMA-ES (Hansen, 2016) instead settles where a whole neighbourhood is good, which is also what an
experiment needs.
"""

import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from .. import units
from ..errors import InputError
from ..units import Array

Costs = Callable[[Array], Array]  # of some rows of points; lower is better

_DISTINCT = 0.14  # the rms difference of their coordinates, from which two points are unlike


def checked_seed(seed: Any) -> int:
    """Refuse a seed that is no whole number."""
    if isinstance(seed, bool) or not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"seed must be a whole number from 0 up, not {seed!r}.")
    return int(seed) % 2**32  # which is what the optimiser takes


def checked_effort(effort: Any) -> float:
    """Read the factor on a search's work."""
    if (factor := units.positive(effort, "effort")) > 100:
        raise InputError(f"effort must be at most 100, not {effort}.")
    return factor


def between(low: float, high: float, x: float) -> float:
    """Return the value that lies a share x of the way from low to high, in equal ratios."""
    return float(low * (high / low) ** x)


def sample(dimensions: int, count: int, seed: int) -> Array:
    """Return the first points of a scrambled Sobol sequence."""
    from scipy.stats import qmc

    return qmc.Sobol(dimensions, seed=seed).random_base2(math.ceil(math.log2(count)))[:count]


def best_distinct(points: Array, costs: Array, count: int) -> list[int]:
    """Return the rows of the best points that do not lie close to a better one."""
    chosen: list[int] = []
    for row in np.argsort(costs, kind="stable"):
        distances = np.sqrt(np.mean((points[chosen] - points[row]) ** 2, axis=1))
        if len(chosen) < count and np.all(distances > _DISTINCT):
            chosen.append(int(row))
    return chosen


class Cloud:
    """A normal distribution that drifts downhill. Points outside the cube are run on its faces.

    So it can settle on a face, as it must where a limit binds.
    """

    def __init__(self, centre: Array, size: float, population: int, seed: int) -> None:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of optional parts that it lacks
            from cmaes import CMA

        self._strategy = CMA(
            np.array(centre, dtype=float), size, seed=seed, population_size=population
        )

    @property
    def centre(self) -> Array:
        """The mean of the distribution, within the cube."""
        return np.clip(self._strategy.mean, 0, 1)

    def step(self, costs_of: Costs) -> tuple[Array, Array]:
        """Try one generation and move on. Return its points and their costs."""
        drawn = np.array([self._strategy.ask() for _ in range(self._strategy.population_size)])
        inside = np.clip(drawn, 0, 1)
        costs = costs_of(inside)
        # Straying counts against a point, or the cloud could drift off where nothing changes.
        ranks = np.argsort(np.argsort(costs, kind="stable")) / len(costs)
        penalties = np.linalg.norm(drawn - inside, axis=1)
        self._strategy.tell(list(zip(drawn, ranks + penalties, strict=True)))
        return inside, costs
