"""The search for a narrow bunch: coarse envelope runs propose, and fine ones with pic judge.

Both judges are needed. A coarse grid misses the faint tail of a bunch, and on a long ramp pic
traps electrons that the envelope model does not.
"""

import math
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import product
from typing import Any, Self

import numpy as np
from tqdm import tqdm

from ... import paper, units
from ..._util.jit import available_cores
from ..._util.table import number
from ...errors import InputError
from ...kinetic import Bunch, Simulation, simulate
from ...kinetic.one_d.pic import ParticleInCell
from ...kinetic.setup import Setup
from ...plane import Wake, depletion_length
from ...units import Array, Quantity
from ..result import SPREAD_REFINE
from ..search import Cloud, best_distinct, sample
from ..steps.plateau import choose_plateau
from .family import DIMENSIONS, Family

AGREEMENT = 0.03  # how closely pic must confirm the spread
POPULATION = 12
STRAGGLING = 0.05  # of the charge: less than this may ride behind the buckets that are counted
_MARGIN = 1.03  # the search overshoots the demands, so that they survive refinement
_PIC_SECONDS = 1.5  # a problem whose pic run is estimated at more gets fewer trials
_LONGEST_PIC_SECONDS = 1800.0
_COARSE = 0.4
_SIFT = 1.5  # the grid on which the clouds are compared. A coarse one misses a bunch's faint tail
_BUCKETS = 8  # in the search. The design is followed further if its ramp injects further back
_POLISH = 4  # generations at the default resolution, for each of the best clouds
_RUNNERS = 3  # the best points of a cloud's last generation, which are run on that grid
_STEP = 0.12  # a cloud's first size
CHARGES, MOMENTA = (1, 2, 0.5, 3), (1, 1.3, 0.7, 1.6)  # the trade-off's demands, over the user's
_LONG_RAMP = 0.35  # in ξ_H/r. Pic seldom confirms the low spread of a longer one...
_DOUBT_PER_LENGTH = 0.12  # ...so each further unit counts as so much spread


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

        pulse = wake.pulse
        model = choose_plateau(paper.pulse())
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
class Finalist:
    """A point of the family, its envelope run at twice the default resolution, and its pic run."""

    point: Array
    envelope: Simulation
    pic: Simulation

    @property
    def _gap(self) -> float:
        envelope = self.envelope.bunch.spread
        pic = self.pic.bunch.spread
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


class SpreadSearch:
    """Sample the family, let clouds descend from the best places, and polish the best clouds."""

    def __init__(self, family: Family, demands: Demands, effort: float, seed: int) -> None:
        self._family = family
        self._demands = demands
        self._seed = seed
        self._tried: list[Array] = []  # rows of charge, mean u_z, spread and the point
        self._finalists: list[Finalist] = []
        self._least_spread = math.inf  # of the search's bunches that meet the demands
        wake = family.wake
        middle = family(np.full(DIMENSIONS, 0.5))
        setup = Setup.of(wake.pulse, middle, wake.nu, demands.ct, 1)
        pic = ParticleInCell(setup)
        if (seconds := pic.seconds(pic.steps)) > _LONGEST_PIC_SECONDS:
            raise InputError(
                f"Each pic run to ct = {demands.ct:.3g} lambda would take at least "
                f"{number(seconds / 3600, 'hours', 2)}. Give a shorter until."
            )
        # The work is counted, never timed, so that the result does not depend on the machine.
        work = effort * min(_PIC_SECONDS / seconds, 1) ** 0.5 / setup.strength
        self._refine = 1 / math.sqrt(setup.strength)
        self._samples = max(round(384 * work), POPULATION)
        self._clouds = math.ceil(6 * work)
        self._generations = min(math.ceil(80 * work), 16)
        self._polishes = round(2 * work)
        self._checks = math.ceil(8 * math.sqrt(work))

    def run(self, progress: bool) -> tuple[Finalist, Simulation, Array, Array]:
        """Return the best finalist, its run with all buckets, and the coarse and the fine trials.

        Those are rows of charge, mean u_z and spread.
        """
        generations = self._clouds * self._generations + _POLISH * self._polishes
        judged = self._polishes + 2
        total = self._samples + POPULATION * generations + 2 * judged
        total += self._clouds * _RUNNERS + self._checks
        form = "{l_bar}{bar}| {elapsed}<{remaining}{postfix}"
        self._bar = tqdm(
            total=total,
            desc="search",
            bar_format=form,
            disable=not progress,
            leave=False,
            miniters=1,
        )
        self._pool = ThreadPoolExecutor(available_cores())
        try:
            self._search()
            tried = np.reshape(self._tried, (-1, 3 + DIMENSIONS))
            fine = self._check(tried)
            best = min(self._finalists, key=lambda finalist: finalist.rank(self._demands))
            fine += [
                finalist.envelope.bunch for finalist in self._finalists if finalist is not best
            ]
            best, whole = self._with_every_bucket(best)
        finally:
            self._pool.shutdown(cancel_futures=True)
            self._bar.close()
        bunches = [bunch for bunch in (*fine, best.envelope.bunch) if bunch.charge > 0]
        checked = [(bunch.charge, bunch.uz_mean, bunch.spread) for bunch in bunches]
        return best, whole, tried[:, :3], np.array(checked, dtype=float).reshape(-1, 3)

    def _search(self) -> None:
        points = sample(DIMENSIONS, self._samples, self._seed)
        starts = points[best_distinct(points, self._costs(points, _COARSE), self._clouds)]
        if not self._tried:
            self._judge(starts[:1])
            return
        clouds = [Cloud(start, _STEP, POPULATION, self._seed) for start in starts]
        ends = [self._descend(cloud, self._generations, _COARSE) for cloud in clouds]
        costs = np.array([self._costs(points, _SIFT) for points in ends])
        order = np.argsort(costs.min(axis=1), kind="stable")
        best = [ends[order[0]][costs[order[0]].argmin()]]
        for index in order[: self._polishes]:
            best.append(self._descend(clouds[index], _POLISH, 1.0)[0])
        self._judge(best)

    def _with_every_bucket(self, best: Finalist) -> tuple[Finalist, Simulation]:
        """Follow all buckets, and judge again if the ramp fills more than the search has seen."""
        whole = self._simulate(best.point, 1, buckets="all")
        # No sheet from further ahead of the peak swings as far as the downramp.
        first_sheet = self._family(best.point).z[-4] - 2 * self._family.wake.Delta_M
        later = (whole.bucket(k).electrons for k in range(_BUCKETS + 1, whole.buckets + 1))
        from_ramp = np.array([each.weight[each.Z > first_sheet].sum() for each in later])
        from_here_on = np.cumsum(from_ramp[::-1]) / whole.nu
        more = int(np.sum(from_here_on > STRAGGLING * best.envelope.bunch.charge))
        return self._run_both([best.point], _BUCKETS + more)[0] if more else best, whole

    def _descend(self, cloud: Cloud, generations: int, refine: float) -> Array:
        """Return the best points of a cloud's last generation, the very best first."""
        for _ in range(generations):
            points, costs = cloud.step(lambda points: self._costs(points, refine))
        return points[np.argsort(costs, kind="stable")[:_RUNNERS]]

    def _simulate(
        self, point: Array, refine: float, model: str = "envelope", buckets: int | str = _BUCKETS
    ) -> Simulation:
        return simulate(
            self._family.wake.pulse,
            self._family(point),
            until=f"{self._demands.ct!r} lambda",
            model=model,
            refine=refine,
            buckets=buckets,
            progress=False,
            time_limit="1 day",
        )

    def _costs(self, points: Array, refine: float) -> Array:
        runs = self._pool.map(lambda point: self._simulate(point, refine * self._refine), points)
        costs = []
        for point, run in zip(points, runs, strict=True):
            self._show(run.bunch)
            doubt = _DOUBT_PER_LENGTH * max(self._family.ramp_length(point) - _LONG_RAMP, 0)
            costs.append(self._demands.cost(bunch := run.bunch, _MARGIN) + doubt)
            if bunch.charge > 0:
                self._tried.append(np.r_[bunch.charge, bunch.uz_mean, bunch.spread, point])
        return np.array(costs)

    def _show(self, bunch: Bunch) -> None:
        """Count a run on the bar, beside the least spread that has met the demands so far."""
        if bunch.spread is not None and self._demands.shortfall(bunch) == 0:
            self._least_spread = min(self._least_spread, bunch.spread)
        text = "no bunch meets the demands yet"
        if self._least_spread < math.inf:
            text = f"best so far {100 * self._least_spread:.0f} % rms, on a coarse grid"
        self._bar.set_postfix_str(text, refresh=False)
        self._bar.update()

    def _check(self, tried: Array) -> list[Bunch]:
        """Rerun finely the trials that were best under other demands, for the trade-off."""
        tried = tried[np.argsort(tried[:, 2], kind="stable")]
        demands = self._demands
        places: dict[int, int] = {}
        for u_z, charge in product(MOMENTA, CHARGES):
            least = _MARGIN * np.array([charge * demands.charge, u_z * demands.u_z])
            for place, row in enumerate(np.flatnonzero((tried[:, :2] >= least).all(axis=1))[:4]):
                places[row] = min(place, places.get(row, place))
        rows = sorted(places, key=places.__getitem__)[: self._checks]
        self._bar.update(self._checks - len(rows))
        runs = self._counted(self._pool.map(lambda row: self._simulate(tried[row, 3:], 2), rows))
        bunches = [run.bunch for run in runs]
        costs = [demands.cost(bunch) for bunch in bunches]
        if min(costs, default=math.inf) < min(v.cost(demands) for v in self._finalists):
            self._judge([tried[rows[np.argmin(costs)], 3:]])
        return bunches

    def _run_both(self, points: Sequence[Array] | Array, buckets: int) -> list[Finalist]:
        pic = self._pool.map(lambda point: self._simulate(point, 1, "pic", buckets), points)
        envelope = self._pool.map(
            lambda point: self._simulate(point, SPREAD_REFINE, "envelope", buckets), points
        )
        runs = zip(points, self._counted(envelope), self._counted(pic), strict=True)
        return [Finalist(*each) for each in runs]

    def _counted(self, runs: Iterator[Simulation]) -> Iterator[Simulation]:
        """Move the bar as each run ends. A run beyond the plan lengthens it, so it never fills."""
        for run in runs:
            self._bar.total = max(self._bar.total, self._bar.n + 2)
            self._bar.update()
            yield run

    def _judge(self, points: Sequence[Array] | Array) -> Array:
        finalists = self._run_both(points, _BUCKETS)
        self._finalists += finalists
        return np.array([finalist.cost(self._demands) for finalist in finalists])
