"""The search for a real laser's jet: coarse runs explore, and fine ones decide.

A coarse grid finds too little charge. So it overrates the energy of a bunch that loads its wake,
and errs in the slope of energy along it, which sets the width of the line. So a jet is judged by
the geometric mean of its merits on two grids, with the same exit on both. Those pairs of runs also
show how far the lines sink as the grid is refined, and the coarser runs aim that much higher.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import takewhile

import numpy as np

from ...kinetic.trapping import BUCKETS
from ...units import Array
from ..search import Cloud, best_distinct
from .goal import LEAST_PC, Goal, merit_of
from .jets import Jet, Jets
from .plan import COARSEST, Grids
from .runs import Runs
from .trial import Effort, Trial

_EXPLORED = 0.2  # the share of the budget by which the sampling ends
_DESCENDED = (0.45, 0.8)  # the least and the most of the budget by which the descent ends
_AFTER_FINALS = 35  # runs on the middle grid pay for tuning the exit, the drifts and the limits
_FINALS = 20  # and so many for the finalists
_APART = 1.2  # the least ratio of the middle grid to the coarse, for two to be worth asking
_BATCH = 12  # runs that are made at once, at the default effort
_MOST_BATCHES = 40  # of a stage, however cheap its runs
_TUNED = 2  # finalists have their exits chosen again on the fine grid
_LATE = 0.65  # of the descent's budget is for the middle grid alone,
_WORTHWHILE = 2  # if it pays for so many generations there
_OPEN = 1.5  # a run that chooses its exit costs so many of one that does not
_STEP = 0.09  # the cloud's first size
_RECENT = 3  # generations, over which a cloud's luck evens out
_SAME_LINE = 0.15  # of the energy. Two grids that differ by more show two different lines


@dataclass(frozen=True, eq=False)
class Candidate:
    """A point of the family, its jet with the exit chosen, its latest trial, and its merit."""

    point: Array
    jet: Jet
    trial: Trial
    refine: float
    merit: float


@dataclass
class _Descent:
    """A cloud, the merit of the jet from which it started, and then that of each generation."""

    cloud: Cloud
    merits: list[float]

    @property
    def promise(self) -> float:
        """Its recent merit, with a benefit of the doubt that shrinks as it goes on."""
        return float(np.mean(self.merits[-_RECENT:])) * (1 + 1 / len(self.merits))


class Search:
    """Sample a family of jets, let clouds descend from the best, and run the finalists finely.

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
        self._causes: dict[bytes, str] = {}  # what ended each point's gain, on the latest grid
        self._judged: list[Candidate] = []
        self._finalists: list[Candidate] = []
        self._price = 0.0  # the share of the budget that a good jet's run on the middle grid takes
        self._sinkings: list[tuple[float, float]] = []  # ln(E_coarse/E_middle), and its weight

    def run(self) -> None:
        """Go through all the stages."""
        pilots = self._try(self._jets.starts, Effort(COARSEST, BUCKETS))
        self.grids = self._affordable(pilots, COARSEST)
        samples = self._explore()
        if not (costs := _costs(samples)).any():
            return
        points = np.array([sample.point for sample in samples])
        leaders = [samples[row] for row in best_distinct(points, costs, 2 * self._few)]
        self._refit_finer_grids(leaders[: self._few])
        self._runs.progress.begin("local search")
        self._judge(leaders)
        self._descend()
        self._runs.progress.begin("finalists")
        self._decide()

    def glance(self) -> None:
        """Try only the jets that physics suggests, coarsely."""
        self._try(self._jets.starts, self.effort(self.grids.coarse))

    def best(self) -> Candidate:
        """Return the best jet of the latest stage that was reached. There must have been a run."""
        if self._finalists:
            return max(self._finalists, key=_final_rank)
        if self._judged:
            return _best_first(self._judged)[0]
        tried = [(task, trial) for task, trial in self._runs.made if task[0] in self._points]
        (jet, _, effort), trial = max(tried, key=lambda each: (each[1].merit, -each[1].exit))
        closed = jet.closed_at(trial.exit)
        return Candidate(self._points[jet], closed, trial, effort.refine, trial.merit)

    def obstacle(self, best: Candidate) -> str:
        """Name what ends a jet's gain short of the target, unless some jet has reached that.

        The run that chose its exit knows. For the later ones the gas simply ends.
        """
        if any(self._goal.is_hit(each.trial.reading) for each in self._judged + self._finalists):
            return ""
        return self._causes.get(best.point.tobytes(), best.trial.ended_by)

    def effort(self, refine: float) -> Effort:
        """Return how to run a jet on a grid, so that its line will be on target on the fine one."""
        if not self._sinkings:
            return Effort(refine, BUCKETS)
        sinkings, weights = zip(*self._sinkings, strict=True)
        excess = math.exp(np.average(sinkings, weights=weights) * self.grids.error(refine))
        return Effort(refine, BUCKETS, excess=round(excess, 3))

    def _affordable(self, candidates: list[Candidate], refine: float) -> Grids:
        work = float(np.mean([candidate.trial.work for candidate in candidates]))
        return Grids.affordable(self._runs.budget, work, refine)

    def _refit_finer_grids(self, leaders: list[Candidate]) -> None:
        """Allow for good jets that cost more or less than the first ones tried."""
        coarse = self.grids.coarse
        middle = max(self._affordable(leaders, coarse).middle, _APART * coarse)
        self.grids = replace(Grids.around(middle), coarse=coarse)

    def _try(self, points: Array, effort: Effort) -> list[Candidate]:
        """Run jets whose exits are still to be chosen."""
        jets = [self._jets(point) for point in points]
        self._points.update(zip(jets, points, strict=True))
        trials = self._runs([(jet, self._goal, effort) for jet in jets])
        for point, jet, trial in zip(points, jets, trials, strict=True):
            if jet.exit_length:
                self._causes[point.tobytes()] = trial.ended_by
        return [
            Candidate(point, jet.closed_at(trial.exit), trial, effort.refine, trial.merit)
            for point, jet, trial in zip(points, jets, trials, strict=True)
        ]

    def _again(self, candidates: list[Candidate], refine: float) -> list[Candidate]:
        """Run the same jets, with the same exits, on another grid."""
        trials = self._runs([(each.jet, self._goal, self.effort(refine)) for each in candidates])
        return [
            replace(candidate, trial=trial, refine=refine, merit=trial.merit)
            for candidate, trial in zip(candidates, trials, strict=True)
        ]

    def _explore(self) -> list[Candidate]:
        samples = self._jets.samples(_MOST_BATCHES * self._batch, self._seed)
        points = np.r_[self._jets.starts, samples][: len(samples)]
        candidates: list[Candidate] = []
        for batch in np.split(points, _MOST_BATCHES):
            candidates += self._try(batch, self.effort(self.grids.coarse))
            if self._runs.has_spent(_EXPLORED):
                break
        return candidates

    def _judge(self, proposed: list[Candidate]) -> list[Candidate]:
        """Run coarse candidates on the middle grid too, and note how far their lines sink."""
        judged = []
        for coarse, middle in zip(proposed, self._again(proposed, self.grids.middle), strict=True):
            merit = math.sqrt(coarse.merit * middle.merit)
            judged.append(replace(middle, merit=merit))
            before = coarse.trial.reading.peak_mev
            after = middle.trial.reading.peak_mev
            if merit and abs(before - after) < _SAME_LINE * after:
                self._sinkings.append((math.log(before / after), merit))
        self._judged += judged
        work = [each.trial.work for each in _best_first(self._judged)[: self._few]]
        self._price = float(np.mean(work)) / self._runs.budget
        return judged

    def _descend(self) -> None:
        """Descend with both grids and then, if there is enough left, on the middle one alone."""
        end = float(np.clip(1 - (_FINALS + _AFTER_FINALS) * self._price, *_DESCENDED))
        late = _LATE * (end - self._runs.spent)
        population = 2 * self._few
        if late < _WORTHWHILE * population * _OPEN * self._price:
            self._race(end)
            return
        self._race(end - late)
        # The coarse grid's best jets are not the finer ones', and would hold a cloud back.
        self._judged = [replace(each, merit=each.trial.merit) for each in self._judged]
        cloud = Cloud(self.best().point, _STEP, population, self._seed)
        for _ in self._generations(end):
            cloud.step(self._late_generation)

    def _generations(self, share: float) -> Iterator[int]:
        """Count until a share of the budget is spent."""
        return takewhile(lambda _: not self._runs.has_spent(share), range(_MOST_BATCHES))

    def _race(self, share: float) -> None:
        """Start a cloud at each leader, and always give the next generation to the most promising.

        One run says little of a neighbourhood, so the best sample may well lie on a low hill.
        """
        descents = [
            _Descent(Cloud(leader.point, _STEP, self._batch, self._seed), [leader.merit])
            for leader in self._judged
        ]
        for _ in self._generations(share):
            descent = max(descents, key=lambda each: each.promise)
            descent.cloud.step(self._generation)
            descent.merits.append(max(each.merit for each in self._judged[-self._few :]))

    def _late_generation(self, points: Array) -> Array:
        candidates = self._try(points, self.effort(self.grids.middle))
        self._judged += candidates
        return _costs(candidates)

    def _generation(self, points: Array) -> Array:
        """Return costs. Only the better few are judged, and the rest rank below them."""
        proposed = self._try(points, self.effort(self.grids.coarse))
        costs = _costs(proposed)
        better = np.argsort(costs, kind="stable")[: self._few]
        costs[better] = costs.min() + _costs(self._judge([proposed[row] for row in better]))
        return costs

    def _decide(self) -> None:
        """Run the best jets on the fine grid while the budget lasts, and centre the best lines."""
        ranked = _best_first(self._judged)[: self._batch]
        for first in range(0, len(ranked), self._few):
            self._finalists += self._again(ranked[first : first + self._few], self.grids.fine)
            if self._runs.has_spent(1 - _AFTER_FINALS * self._price):
                break
        points = np.array([each.point for each in _best_first(self._finalists)[:_TUNED]])
        if self._jets(points[0]).exit_length:
            effort = Effort(self.grids.fine, BUCKETS, exits=4, latitude=self._goal.band / 2)
            self._finalists += self._try(points, effort)


def _costs(candidates: list[Candidate]) -> Array:
    return -np.array([candidate.merit for candidate in candidates])


def _best_first(candidates: list[Candidate]) -> list[Candidate]:
    return sorted(candidates, key=lambda candidate: -candidate.merit)


def _final_rank(candidate: Candidate) -> tuple[float, float]:
    """Rank by what is in the band or, where that is a mere trace, by the nearest line."""
    return max(merit_of(candidate.trial.reading), LEAST_PC), candidate.merit
