"""The search for a narrow bunch: coarse envelope runs propose, and fine ones with pic judge.

Both judges are needed. A coarse grid misses the faint tail of a bunch, and on a long ramp pic
traps electrons that the envelope model does not.
"""

import math
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import product
from typing import Any, Self

import numpy as np
from tqdm import tqdm

from .. import paper, units
from .._jit import available_cores
from .._table import number
from ..errors import InputError
from ..kinetic import Bunch, Simulation, simulate
from ..kinetic.pic import ParticleInCell
from ..kinetic.setup import Setup
from ..plane import Wake, depletion_length
from ..units import Array, Quantity
from .plateau import choose_plateau
from .spread_family import DIMENSIONS, FIRST_GUESS, Family

AGREEMENT = 0.03  # how closely pic must confirm the spread
POPULATION = 14
_MARGIN = 1.03  # the search overshoots the demands, so that they survive refinement
_PIC_SECONDS = 1.5  # a problem whose pic run is estimated at more gets fewer trials
_COARSE = 0.6
CHARGES, MOMENTA = (1, 2, 0.5, 3), (1, 1.3, 0.7, 1.6)  # the trade-off's demands, over the user's


@dataclass(frozen=True)
class Demands:
    """When the bunch is judged, its least charge in n̄λ, and its least mean u_z."""

    ct: float
    charge: float
    u_z: float

    @classmethod
    def read(cls, wake: Wake, until: Quantity, charge: Any, u_z: Any) -> Self:
        """Fill in what is not given, by scaling the defaults for the paper's pulse."""

        def rounded(value: float) -> float:
            return float(f"{value:.2g}")

        def gain(wake: Wake, ct: float) -> float:  # injection takes about six periods
            return float(wake.F_max * max(ct - 6 * wake.xi_H, ct / 4))

        pulse, model = wake.pulse, choose_plateau(paper.pulse())
        if until is None:
            ct = rounded(min(400 * wake.xi_H / model.xi_H, depletion_length(pulse, wake.nu)))
        else:
            ct = units.duration(until, "until", pulse.scale)
        if ct < 5 * wake.xi_H:
            raise InputError(
                f"By ct = {ct:.3g} lambda no bunch has formed. "
                f"Give an until of at least {math.ceil(5 * wake.xi_H)} lambda."
            )
        charge = rounded(0.5 * wake.Delta_M / model.Delta_M) if charge is None else charge
        u_z = rounded(45 * gain(wake, ct) / gain(model, 400)) if u_z is None else u_z
        return cls(ct, units.positive(charge, "min_charge"), units.positive(u_z, "min_uz"))

    def shortfall(self, bunch: Bunch, margin: float = 1.0) -> float:
        """Add up the shares by which the charge and the momentum fall short."""
        shares = bunch.charge / self.charge, (bunch.uz_mean or 0.0) / self.u_z
        return sum(max(1 - share / margin, 0.0) for share in shares)

    def cost(self, bunch: Bunch, margin: float = 1.0) -> float:
        """Return the spread plus a penalty, steep enough that no spread pays for a shortfall."""
        return (1.0 if bunch.spread is None else bunch.spread) + 2 * self.shortfall(bunch, margin)


@dataclass(frozen=True, eq=False)
class Verdict:
    """A point of the family, its envelope run at twice the default resolution, and its pic run."""

    point: Array
    envelope: Simulation
    pic: Simulation

    @property
    def _gap(self) -> float:
        envelope, pic = self.envelope.bunch.spread, self.pic.bunch.spread
        return float(envelope != pic) if envelope is None or pic is None else pic - envelope

    @property
    def confirmed(self) -> bool:
        """Whether the two spreads agree."""
        return abs(self._gap) <= AGREEMENT

    def cost(self, demands: Demands) -> float:
        """Return the cost with the worse of the two spreads."""
        return demands.cost(self.envelope.bunch) + max(self._gap, 0)

    def rank(self, demands: Demands) -> tuple[bool, float]:
        """Order the finalists: those that meet the demands first, and doubt counts against one."""
        missed = demands.shortfall(self.envelope.bunch) > 0
        return missed, self.cost(demands) + (0 if self.confirmed else 2 * AGREEMENT)


class Cloud:
    """A normal distribution that drifts downhill: the rank-μ evolution strategy.

    It keeps no best point. The spread on a grid is noisy, as one stray sheet can double it, and
    a search that remembered its luck would end on an accident of the grid. A cloud instead
    settles where its whole neighbourhood is good, which is also what an experiment needs.
    """

    def __init__(self, centre: Array, size: float) -> None:
        self.centre = centre
        self._covariance = size**2 * np.eye(len(centre))

    def step(self, costs_of: Callable[[Array], Array], rng: np.random.Generator) -> None:
        """Try one generation, and move towards its better half."""
        half = rng.normal(size=(POPULATION // 2, len(self.centre)))
        jumps = np.r_[half, -half] @ np.linalg.cholesky(self._covariance).T
        points = np.clip(self.centre + jumps, 0, 1)
        costs = costs_of(points)
        best = np.argsort(costs, kind="stable")[: POPULATION // 2]
        weights = math.log(len(best) + 0.5) - np.log(np.arange(len(best)) + 1)
        weights /= weights.sum()
        jumps = points[best] - self.centre
        floor = 1e-6 * np.eye(len(self.centre))
        self._covariance = 0.75 * self._covariance + 0.25 * (weights * jumps.T) @ jumps + floor
        self.centre = self.centre + weights @ jumps


def _distinct(points: Array, costs: Array, count: int) -> list[Array]:
    """Return the best points that do not lie close to a better one."""
    chosen: list[Array] = []
    for point in points[np.argsort(costs, kind="stable")]:
        if len(chosen) < count and all(np.linalg.norm(point - other) > 0.4 for other in chosen):
            chosen.append(point)
    return chosen


class Search:
    """Sample the family, let clouds descend from the best places, and polish the best clouds."""

    def __init__(
        self, family: Family, demands: Demands, effort: float, rng: np.random.Generator
    ) -> None:
        self._family, self._demands, self._rng, wake = family, demands, rng, family.wake
        self._tried: list[Array] = []  # rows of charge, mean u_z, spread and the point
        self._verdicts: list[Verdict] = []
        setup = Setup.of(wake.pulse, family(np.full(DIMENSIONS, 0.5)), wake.nu, demands.ct, 1)
        pic = ParticleInCell(setup)
        if (seconds := pic.seconds(pic.steps)) > 1800:
            raise InputError(
                f"Each pic run to ct = {demands.ct:.3g} lambda would take an estimated "
                f"{number(seconds / 3600, 'hours', 2)}. Give a shorter until."
            )
        # The work is counted, never timed, so that the result does not depend on the machine.
        work = effort * min(_PIC_SECONDS / seconds, 1) ** 0.5 / setup.strength
        self._refine = 1 / math.sqrt(setup.strength)
        self._samples = 2 ** max(round(math.log2(512 * work)), 4)
        self._starts, self._clouds = math.ceil(10 * work), math.ceil(3 * work)
        self._generations = min(math.ceil(24 * work), 8)
        self._rounds, self._checks = round(4 * work), math.ceil(24 * math.sqrt(work))

    def run(self, progress: bool) -> tuple[Verdict, Array, Array]:
        """Return the best verdict, and charge, mean u_z and spread of the coarse and fine runs."""
        polished = self._rounds * min(self._clouds, 2)
        total = self._samples + POPULATION * (self._clouds * self._generations + 3 * polished)
        total += 2 * (self._starts + self._clouds + polished + 1) + self._checks
        self._bar = tqdm(total=total, desc="runs", unit="", disable=not progress, leave=False)
        self._pool = ThreadPoolExecutor(available_cores())
        try:
            self._search()
            tried = np.reshape(self._tried, (-1, 3 + DIMENSIONS))
            fine = self._check(tried) + [verdict.envelope.bunch for verdict in self._verdicts]
        finally:
            self._pool.shutdown(cancel_futures=True)
            self._bar.close()
        best = min(self._verdicts, key=lambda verdict: verdict.rank(self._demands))
        checked = [(b.charge, b.uz_mean, b.spread) for b in fine if b.charge > 0]
        return best, tried[:, :3], np.array(checked, dtype=float).reshape(-1, 3)

    def _search(self) -> None:
        from scipy.stats import qmc

        points = qmc.Sobol(DIMENSIONS, seed=self._rng).random(self._samples)
        costs = self._costs(points, _COARSE)
        starts = [FIRST_GUESS, *_distinct(points, costs, self._starts - 1 if self._tried else 0)]
        order = np.argsort(self._judge(starts), kind="stable")
        if not self._tried:
            return
        clouds = [Cloud(starts[i], 0.08) for i in order[: self._clouds]]
        costs = self._descend(clouds, self._generations, _COARSE)
        for _ in range(self._rounds):
            best = np.argsort(costs, kind="stable")[:2]
            costs[best] = self._descend([clouds[i] for i in best], 3, 1.0)

    def _descend(self, clouds: list[Cloud], generations: int, refine: float) -> Array:
        for cloud in clouds:
            for _ in range(generations):
                cloud.step(lambda points: self._costs(points, refine), self._rng)
        return self._judge([cloud.centre for cloud in clouds])

    def _simulate(self, point: Array, refine: float, model: str = "envelope") -> Simulation:
        pulse, profile = self._family.wake.pulse, self._family(point)
        until = f"{self._demands.ct!r} lambda"
        return simulate(pulse, profile, until=until, model=model, refine=refine, progress=False)

    def _costs(self, points: Array, refine: float) -> Array:
        runs = self._pool.map(lambda point: self._simulate(point, refine * self._refine), points)
        costs = []
        for point, run in zip(points, runs, strict=True):
            self._bar.update()
            # Steer away from long ramps, whose low spreads pic seldom confirms.
            doubt = 0.12 * max(self._family.ramp_length(point) - 0.35, 0)
            costs.append(self._demands.cost(bunch := run.bunch, _MARGIN) + doubt)
            if bunch.charge > 0:
                self._tried.append(np.r_[bunch.charge, bunch.uz_mean, bunch.spread, point])
        return np.array(costs)

    def _check(self, tried: Array) -> list[Bunch]:
        """Rerun finely the trials that were best under other demands, for the trade-off."""
        tried, demands = tried[np.argsort(tried[:, 2], kind="stable")], self._demands
        places: dict[int, int] = {}
        for u_z, charge in product(MOMENTA, CHARGES):
            least = _MARGIN * np.array([charge * demands.charge, u_z * demands.u_z])
            for place, row in enumerate(np.flatnonzero((tried[:, :2] >= least).all(axis=1))[:4]):
                places[row] = min(place, places.get(row, place))
        rows = sorted(places, key=places.__getitem__)[: self._checks]
        bunches = list(self._pool.map(lambda row: self._simulate(tried[row, 3:], 2).bunch, rows))
        self._bar.update(self._checks)
        costs = [demands.cost(bunch) for bunch in bunches]
        if min(costs, default=math.inf) < min(v.cost(demands) for v in self._verdicts):
            self._judge([tried[rows[np.argmin(costs)], 3:]])
        return bunches

    def _judge(self, points: Sequence[Array]) -> Array:
        pic = self._pool.map(lambda point: self._simulate(point, 1, "pic"), points)
        envelope = self._pool.map(lambda point: self._simulate(point, 2), points)
        verdicts = [Verdict(*runs) for runs in zip(points, envelope, pic, strict=True)]
        self._bar.update(2 * len(points))
        self._verdicts += verdicts
        return np.array([verdict.cost(self._demands) for verdict in verdicts])
