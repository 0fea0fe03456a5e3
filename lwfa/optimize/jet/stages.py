"""The stages of the search for a jet: a Sobol sample, local searches, and a final comparison.

Runs at a low resolution explore, and runs at a higher one decide. A coarse grid traps too little
charge and so underestimates beam loading. It overestimates the bunch's energy, and gives the wrong
chirp, which sets the width of the spectral peak. A jet is therefore ranked by the geometric mean of
its objectives at the coarse and the middle resolution, with the same exit ramp in both. These pairs
of runs also measure how far the peak's energy drops at higher resolution, and the coarser runs aim
higher by that amount.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import takewhile

import numpy as np

from ...kinetic.trapping import BUCKETS
from ...units import Array
from ..search import CmaPopulation, best_distinct
from .goal import LEAST_PC, Goal, band_objective
from .jets import Jet, Jets
from .plan import COARSEST, Grids
from .runs import Runs
from .trial import Effort, Trial

# The sampling ends when this fraction of the budget has been used.
_SAMPLING_END = 0.2
# The local search ends when the fraction of the budget used lies in this range. Within it, the
# search leaves just enough for the stages that follow.
_LOCAL_SEARCH_END = (0.45, 0.8)
# The cost of this many runs at the middle resolution is reserved for tuning the exit ramp, for the
# sensitivity and for relaxing the constraints.
_AFTER_FINALS = 35
# The cost of this many runs at the middle resolution is reserved for the finalists.
_FINALS = 20
# The middle resolution is at least this multiple of the coarse one, or comparing the two would tell
# little.
_LEAST_GRID_RATIO = 1.2
# This many runs are submitted together at the default effort. The number grows as √effort.
_BATCH = 12
# No stage runs more batches than this, however cheap its runs are.
_MOST_BATCHES = 40
# This many finalists have their exit ramp placed again at the fine resolution.
_TUNED = 2
# This last fraction of the local search's budget is spent at the middle resolution alone.
_LATE_SHARE = 0.65
# The phase at the middle resolution alone is skipped unless it can afford this many generations.
_FEWEST_LATE_GENERATIONS = 2
# A run that also places its exit ramp costs this many times as much as a run of a closed jet.
_OPEN_RUN_COST = 1.5
# This is the initial standard deviation of a CMA-ES population, in the unit cube.
_STEP = 0.09
# A local search's objective is averaged over this many generations, to reduce the noise.
_AVERAGED = 3
# If the peak's energies at two resolutions differ by more than this fraction, they are taken to be
# two different peaks.
_SAME_PEAK = 0.15


@dataclass(frozen=True, eq=False)
class Candidate:
    """A point of the family, with its closed jet, its latest trial and its objective.

    ``refine`` is the resolution of that trial. The objective may combine two resolutions.
    """

    point: Array
    jet: Jet
    trial: Trial
    refine: float
    objective: float


@dataclass
class _LocalSearch:
    """A CMA-ES population, with the objective of its starting jet and of each generation."""

    population: CmaPopulation
    objectives: list[float]

    @property
    def priority(self) -> float:
        """The mean of the recent objectives, times 1 + 1/n if there are n objectives in all.

        The factor favours a local search that has had few generations so far.
        """
        return float(np.mean(self.objectives[-_AVERAGED:])) * (1 + 1 / len(self.objectives))


class Search:
    """Samples a family of jets, runs CMA-ES from the best samples, and compares the finalists.

    Its ``grids`` are the highest resolutions that the budget allows, estimated from the work of its
    own first runs.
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
        # For each point, this is what ended the acceleration in the latest run to place its exit.
        self._causes: dict[bytes, str] = {}
        self._checked: list[Candidate] = []
        self._finalists: list[Candidate] = []
        # This is the fraction of the budget that a good jet's run costs at the middle resolution.
        self._run_cost = 0.0
        # Each entry is ln(E_coarse/E_middle) for one jet's peak, and its weight in the mean.
        self._energy_drops: list[tuple[float, float]] = []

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
        self._cross_check(leaders)
        self._search_locally()
        self._runs.progress.begin("finalists")
        self._compare_finalists()

    def try_starting_jets(self) -> None:
        """Run only the family's starting points, at the coarse resolution."""
        self._try(self._jets.starts, self.effort(self.grids.coarse))

    def best(self) -> Candidate:
        """Return the best jet of the latest stage that was reached. There must have been a run."""
        if self._finalists:
            return max(self._finalists, key=_final_rank)
        if self._checked:
            return _best_first(self._checked)[0]
        tried = [(task, trial) for task, trial in self._runs.made if task[0] in self._points]
        (jet, _, effort), trial = max(tried, key=lambda each: (each[1].merit, -each[1].exit))
        closed = jet.closed_at(trial.exit)
        return Candidate(self._points[jet], closed, trial, effort.refine, trial.merit)

    def obstacle(self, best: Candidate) -> str:
        """Name what ends a jet's acceleration below the target, unless some jet has reached it.

        The cause comes from the run that placed the exit ramp. In later runs of the closed jet, the
        acceleration ends merely because the gas does.
        """
        if any(self._goal.is_hit(each.trial.reading) for each in self._checked + self._finalists):
            return ""
        return self._causes.get(best.point.tobytes(), best.trial.ended_by)

    def effort(self, refine: float) -> Effort:
        """Return a trial's settings, aimed so that its peak is on target at the fine resolution."""
        if not self._energy_drops:
            return Effort(refine, BUCKETS)
        drops, weights = zip(*self._energy_drops, strict=True)
        energy_bias = math.exp(np.average(drops, weights=weights) * self.grids.error(refine))
        return Effort(refine, BUCKETS, energy_bias=round(energy_bias, 3))

    def _affordable(self, candidates: list[Candidate], refine: float) -> Grids:
        work = float(np.mean([candidate.trial.work for candidate in candidates]))
        return Grids.affordable(self._runs.budget, work, refine)

    def _refit_finer_grids(self, leaders: list[Candidate]) -> None:
        """Choose the higher resolutions again, from the cost of the best samples."""
        coarse = self.grids.coarse
        middle = max(self._affordable(leaders, coarse).middle, _LEAST_GRID_RATIO * coarse)
        self.grids = replace(Grids.around(middle), coarse=coarse)

    def _try(self, points: Array, effort: Effort) -> list[Candidate]:
        """Run the jets at some points, and let each run place its exit ramp."""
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
        """Rerun the same closed jets at another resolution."""
        trials = self._runs([(each.jet, self._goal, self.effort(refine)) for each in candidates])
        return [
            replace(candidate, trial=trial, refine=refine, objective=trial.merit)
            for candidate, trial in zip(candidates, trials, strict=True)
        ]

    def _explore(self) -> list[Candidate]:
        """Run the starting points and then Sobol samples, at the coarse resolution."""
        samples = self._jets.samples(_MOST_BATCHES * self._batch, self._seed)
        points = np.r_[self._jets.starts, samples][: len(samples)]
        candidates: list[Candidate] = []
        for batch in np.split(points, _MOST_BATCHES):
            candidates += self._try(batch, self.effort(self.grids.coarse))
            if self._runs.has_spent(_SAMPLING_END):
                break
        return candidates

    def _cross_check(self, proposed: list[Candidate]) -> list[Candidate]:
        """Rerun coarse candidates at the middle resolution, and record their drop in energy."""
        checked = []
        for coarse, middle in zip(proposed, self._again(proposed, self.grids.middle), strict=True):
            objective = math.sqrt(coarse.objective * middle.objective)
            checked.append(replace(middle, objective=objective))
            before = coarse.trial.reading.peak_mev
            after = middle.trial.reading.peak_mev
            if objective and abs(before - after) < _SAME_PEAK * after:
                self._energy_drops.append((math.log(before / after), objective))
        self._checked += checked
        work = [each.trial.work for each in _best_first(self._checked)[: self._few]]
        self._run_cost = float(np.mean(work)) / self._runs.budget
        return checked

    def _search_locally(self) -> None:
        """Run CMA-ES with both resolutions and then, if the budget allows, with the middle one."""
        end = float(np.clip(1 - (_FINALS + _AFTER_FINALS) * self._run_cost, *_LOCAL_SEARCH_END))
        late = _LATE_SHARE * (end - self._runs.spent)
        population_size = 2 * self._few
        if late < _FEWEST_LATE_GENERATIONS * population_size * _OPEN_RUN_COST * self._run_cost:
            self._advance_best_populations(end)
            return
        self._advance_best_populations(end - late)
        # The optimum moves with the resolution, so from here on the coarse objective is left out.
        # It would hold the population back.
        self._checked = [replace(each, objective=each.trial.merit) for each in self._checked]
        population = CmaPopulation(self.best().point, _STEP, population_size, self._seed)
        for _ in self._generations(end):
            population.step(self._late_generation)

    def _generations(self, share: float) -> Iterator[int]:
        """Count generations until a fraction of the budget has been used."""
        return takewhile(lambda _: not self._runs.has_spent(share), range(_MOST_BATCHES))

    def _advance_best_populations(self, share: float) -> None:
        """Start CMA-ES from each of the best samples, and always advance the most promising.

        One run says little about its neighbourhood, so the best sample may well lie near a poor
        local maximum.
        """
        local_searches = [
            _LocalSearch(
                CmaPopulation(leader.point, _STEP, self._batch, self._seed), [leader.objective]
            )
            for leader in self._checked
        ]
        for _ in self._generations(share):
            chosen = max(local_searches, key=lambda each: each.priority)
            chosen.population.step(self._generation)
            chosen.objectives.append(max(each.objective for each in self._checked[-self._few :]))

    def _late_generation(self, points: Array) -> Array:
        """Return the costs of one generation at the middle resolution alone."""
        candidates = self._try(points, self.effort(self.grids.middle))
        self._checked += candidates
        return _costs(candidates)

    def _generation(self, points: Array) -> Array:
        """Return the costs of one generation at both resolutions.

        Only the best few coarse runs are repeated at the middle resolution. The rest rank below
        them.
        """
        proposed = self._try(points, self.effort(self.grids.coarse))
        costs = _costs(proposed)
        better = np.argsort(costs, kind="stable")[: self._few]
        costs[better] = costs.min() + _costs(self._cross_check([proposed[row] for row in better]))
        return costs

    def _compare_finalists(self) -> None:
        """Rerun the best jets at the fine resolution, and tune the exit ramps of the best two."""
        ranked = _best_first(self._checked)[: self._batch]
        for first in range(0, len(ranked), self._few):
            self._finalists += self._again(ranked[first : first + self._few], self.grids.fine)
            if self._runs.has_spent(1 - _AFTER_FINALS * self._run_cost):
                break
        points = np.array([each.point for each in _best_first(self._finalists)[:_TUNED]])
        if self._jets(points[0]).exit_length:
            effort = Effort(self.grids.fine, BUCKETS, exits=4, tolerance=self._goal.band / 2)
            self._finalists += self._try(points, effort)


def _costs(candidates: list[Candidate]) -> Array:
    return -np.array([candidate.objective for candidate in candidates])


def _best_first(candidates: list[Candidate]) -> list[Candidate]:
    return sorted(candidates, key=lambda candidate: -candidate.objective)


def _final_rank(candidate: Candidate) -> tuple[float, float]:
    """Rank by the objective of the target's band or, if that is negligible, of the nearest peak."""
    return max(band_objective(candidate.trial.reading), LEAST_PC), candidate.objective
