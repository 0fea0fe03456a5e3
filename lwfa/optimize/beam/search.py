"""The search for a real laser's jet: coarse runs explore, and fine ones decide.

Where a bunch loads its wake heavily, its energy depends on its charge, which a coarse grid finds
too low. Such a line would move on a finer grid, and from shot to shot. So a jet is judged by the
geometric mean of its merits on two grids, with the same exit on both.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from ...kinetic.trapping import BUCKETS
from ...units import Array
from ..evolution import Cloud, best_distinct, sample
from .goal import Goal
from .jets import Jet, Jets
from .plan import COARSEST, Grids
from .runs import Runs
from .trial import Effort, Trial

_EXPLORED = 0.2  # the share of the budget by which the sampling ends
_KEPT_BACK = 50  # runs of the best jet on the middle grid pay for the finalists and the drifts
_DESCENDED = (0.45, 0.8)  # the least and the most of the budget by which the descent ends
_APART = 1.2  # the least ratio of the middle grid to the coarse, for two to be worth asking
_BATCH = 12  # runs that are made at once, at the default effort
_MOST_BATCHES = 40  # of a stage, however cheap its runs
_STEP = 0.09  # the cloud's first size


@dataclass(frozen=True, eq=False)
class Candidate:
    """A point of the family, its jet with the exit chosen, its finest trial, and its merit."""

    point: Array
    jet: Jet
    trial: Trial
    refine: float
    merit: float


class Search:
    """Sample a family of jets, let a cloud descend from the best, and run the finalists finely.

    Its ``grids`` are the finest that the budget pays for, going by the work of its own runs.
    """

    def __init__(self, jets: Jets, goal: Goal, runs: Runs, effort: float, seed: int) -> None:
        self._jets = jets
        self._goal = goal
        self._runs = runs
        self.grids = Grids.around(COARSEST)
        self._seed = seed
        self._batch = 4 * max(round(_BATCH * math.sqrt(effort) / 4), 1)
        self._few = max(self._batch // 3, 2)
        self._points: dict[Jet, Array] = {}
        self._judged: list[Candidate] = []
        self._finalists: list[Candidate] = []

    def run(self) -> None:
        """Go through all the stages."""
        pilots = self._try(self._jets.starts, Effort(COARSEST, BUCKETS))
        self.grids = self._affordable(pilots, COARSEST)
        points, trials = self._explore()
        if not (costs := -_merits(trials)).any():
            return
        rows = best_distinct(points, costs, self._batch)
        leaders = [trials[row] for row in rows]
        self._refit_finer_grids(leaders[: self._few])
        self._judge(points[rows], leaders)
        cloud = Cloud(self.best().point, _STEP, self._batch, self._seed)
        for _ in range(_MOST_BATCHES):
            if self._runs.has_spent(self._share_for_descent()):
                break
            cloud.step(self._generation)
        self._decide()

    def glance(self) -> None:
        """Try only the jets that physics suggests, coarsely."""
        self._try(self._jets.starts, Effort(self.grids.coarse, BUCKETS))

    def best(self) -> Candidate:
        """Return the best jet of the latest stage that was reached. There must have been a run."""
        if ranked := self._finalists or self._judged:
            return max(ranked, key=lambda candidate: candidate.merit)
        tried = [(task, trial) for task, trial in self._runs.made if task[0] in self._points]
        (jet, _, effort), trial = max(tried, key=lambda each: (each[1].merit, -each[1].exit))
        closed = jet.closed_at(trial.exit)
        return Candidate(self._points[jet], closed, trial, effort.refine, trial.merit)

    def _affordable(self, trials: list[Trial], refine: float) -> Grids:
        work = float(np.mean([trial.work for trial in trials]))
        return Grids.affordable(self._runs.budget, work, refine)

    def _refit_finer_grids(self, leaders: list[Trial]) -> None:
        """Allow for good jets that cost more or less than the first ones tried."""
        coarse = self.grids.coarse
        middle = max(self._affordable(leaders, coarse).middle, _APART * coarse)
        self.grids = replace(Grids.around(middle), coarse=coarse)

    def _share_for_descent(self) -> float:
        kept_back = _KEPT_BACK * self.best().trial.work / self._runs.budget
        return float(np.clip(1 - kept_back, *_DESCENDED))

    def _try(self, points: Array, effort: Effort) -> list[Trial]:
        jets = [self._jets(point) for point in points]
        self._points.update(zip(jets, points, strict=True))
        return self._runs([(jet, self._goal, effort) for jet in jets])

    def _explore(self) -> tuple[Array, list[Trial]]:
        samples = sample(len(self._jets.names), _MOST_BATCHES * self._batch, self._seed)
        points = np.r_[self._jets.starts, samples]
        trials: list[Trial] = []
        for batch in np.split(points[: len(samples)], _MOST_BATCHES):
            trials += self._try(batch, Effort(self.grids.coarse, BUCKETS))
            if self._runs.has_spent(_EXPLORED):
                break
        return points[: len(trials)], trials

    def _again(self, points: Array, first: list[Trial], refine: float) -> list[Candidate]:
        """Run jets on the middle grid, with the exits that were chosen for them on another."""
        middle = self.grids.middle
        jets = [self._jets(x).closed_at(t.exit) for x, t in zip(points, first, strict=True)]
        again = self._runs([(jet, self._goal, Effort(middle, BUCKETS)) for jet in jets])
        merits = np.sqrt(_merits(first) * _merits(again))
        return [
            Candidate(point, jet, one if refine > middle else other, max(refine, middle), merit)
            for point, jet, one, other, merit in zip(
                points, jets, first, again, merits, strict=True
            )
        ]

    def _judge(self, points: Array, coarse: list[Trial]) -> Array:
        candidates = self._again(points, coarse, self.grids.coarse)
        self._judged += candidates
        return np.array([candidate.merit for candidate in candidates])

    def _generation(self, points: Array) -> Array:
        """Return costs. Only the better few are judged, and the rest rank below them."""
        trials = self._try(points, Effort(self.grids.coarse, BUCKETS))
        costs = -_merits(trials)
        better = np.argsort(costs, kind="stable")[: self._few]
        costs[better] = costs.min() - self._judge(points[better], [trials[i] for i in better])
        return costs

    def _decide(self) -> None:
        """Tune the finalists' exits on the fine grid, until the line lies on the target."""
        ranked = sorted(self._judged, key=lambda candidate: -candidate.merit)
        points = np.array([candidate.point for candidate in ranked[: self._few]])
        effort = Effort(self.grids.fine, BUCKETS, exits=4, latitude=self._goal.band / 2)
        self._finalists = self._again(points, self._try(points, effort), effort.refine)


def _merits(trials: list[Trial]) -> Array:
    return np.array([trial.merit for trial in trials])
