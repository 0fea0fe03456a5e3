"""The search for a jet: Bayesian optimisation, a comparison under jitter, and the centring.

Coarse runs of perfect shots find many good jets, which differ mainly in how much jitter costs them.
The best are therefore compared over shots with jitter. The winner is then tuned until its converged
energy is the target.
"""

import math
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from ..._util.deadline import OutOfTime
from ...kinetic import Spectrum
from ...kinetic.band import rescaled
from ...kinetic.convergence import cautious_limit
from ...kinetic.trapping import BUCKETS
from ...units import Array
from ..deviations import FEWEST_SHOTS, ShotChange, normal_sample
from ..search import BayesianSearch, best_apart, in_the_cube
from .centring import CENTRING_RUNS, centred
from .goal import LEAST_PC
from .jets import JetFamily, Nozzle
from .plan import Effort
from .runs import STAGES, Runs, Trial, best_of

# The first sample has this fraction of the planned runs, and each later batch the second.
_SAMPLED, _BATCH = 0.2, 0.06
# Neither has fewer runs than this.
_SMALLEST_BATCH = 4
# The optimiser makes between these multiples of its planned runs, as its budget allows.
_FEWEST, _MOST = 0.7, 2.0
# Centring can correct a relative miss in energy of about this size without changing the bunch.
_TOLERANCE = 0.07
# Thin and dense plateaus have different best jets. So the range of densities is cut into so many
# parts, and for this fraction of the optimiser's work each is searched on its own.
_DENSITY_RANGES, _FIRST_PART = 3, 0.65
# New jets are sought near so many of the best, which may miss by about the second number.
_PARENTS, _LENIENT = 4, 0.5
# For each planned run, so many jets are compared under jitter on the coarse grid. Its error differs
# among them by as much as their worth does, so the better half are compared again on the fine grid.
_FINALISTS = 0.08
# Those jets lie about this far apart in the cube, or further.
_DISTINCT = 0.1
# If ln E differs by more than this on two grids, those are two different peaks.
_SAME_PEAK = 0.2


class Search:
    """The runs of a search so far, and the jet that it has chosen."""

    def __init__(
        self, jets: JetFamily, rms: ShotChange, runs: Runs, effort: Effort, seed: int
    ) -> None:
        self.jets, self.goal, self.rms, self.runs, self.effort = jets, runs.goal, rms, runs, effort
        self.seed = seed
        self.tried: list[Trial] = []
        self._batch = max(2 * round(_BATCH * effort.runs / 2), _SMALLEST_BATCH)
        self._model = BayesianSearch(seed)
        self._chosen: Trial | None = None
        self._tuning_grid = effort.middle
        # The chosen jet has this ln(E/E_target) on each grid.
        self._misses: dict[float, float] = {}
        # Near the fine grid, its ln(E/E_limit) is this over refine².
        self._grid_error = 0.0

    def predicted_miss(self, points: Array) -> Array:
        """Return the model's ln(E/E_target) at some points."""
        return self._model.processes[0].mean(points)

    def converged(self, spectrum: Spectrum, refine: float) -> Spectrum:
        """Give a spectrum the energies that it would have on an infinitely fine grid."""
        return rescaled(spectrum, math.exp(-self._grid_error / refine**2))

    def run(self) -> None:
        """Go through all the stages. A time limit shortens each, and skips none on that account."""
        with suppress(OutOfTime):
            self._sample()
            self._improve()
        if not any(each.features.root_charge for each in self.tried):
            return
        with suppress(OutOfTime):
            self._choose()
        with suppress(OutOfTime):
            self._measure_the_grid()
        self._tune(self._extrapolate())

    @property
    def best(self) -> Trial:
        """The chosen jet's run or, until there is one, the best single run."""
        return self._chosen or best_of(self.tried, _TOLERANCE)

    def try_points(self, points: Array, refine: float | None = None) -> None:
        """Run some jets, by default coarsely. Those that end are kept, even if time runs out."""
        before = len(self.runs.made)
        try:
            self.runs(map(self.jets, in_the_cube(points)), refine or self.effort.coarse)
        finally:
            self.tried += self.runs.made[before:]
        if (best := self.best.reading).peak_mev:
            found = f"best so far {best.peak_charge_pc:.0f} pC at {best.peak_mev:.0f} MeV"
            self.runs.bar.set_postfix_str(found, refresh=False)

    def _first_points(self) -> Array:
        count = max(round(_SAMPLED * self.effort.runs), _SMALLEST_BATCH)
        return np.concatenate([self.jets.starts, self.jets.samples(count, self.seed)])

    def _sample(self) -> None:
        """Run the starts and a Sobol sample. If none gives a bunch, count more electrons."""
        self.runs.begin("search", self.effort.runs)
        self.try_points(points := self._first_points())
        is_empty = all(each.features.root_charge**2 < LEAST_PC for each in self.tried)
        if is_empty and any(each.jet.injected_by < math.inf for each in self.tried):
            self.runs.buckets = BUCKETS
            if isinstance(self.jets, Nozzle):
                self.jets = replace(self.jets, counts_self_injection=True)
            self.try_points(points)
            del self.tried[: len(points)]

    def _improve(self) -> None:
        """Run batches of the most promising points, until the stage's share of work is done."""
        while (done := self._progress()) < 1:
            self.runs.begin("search", round(len(self.tried) * (1 / done - 1)) + self._batch)
            self._learn()
            ranges = _DENSITY_RANGES if done < _FIRST_PART else 1
            proposed = [self._proposed(k / ranges, 1 / ranges) for k in range(ranges)]
            self.try_points(np.concatenate(proposed))

    def _learn(self) -> tuple[Array, Array]:
        """Fit the model to all the runs, and return their points and their features."""
        points = np.array([each.jet.point for each in self.tried])
        features = np.array([each.features for each in self.tried])
        self._model.learn(points, features)
        return points, features

    def _progress(self) -> float:
        """Return the fraction of the optimiser's work that is done."""
        runs = len(self.tried) / self.effort.runs
        seconds = math.fsum(each.work for each in self.runs.made)
        work = seconds / (STAGES["search"] * self.effort.budget)
        return float(np.clip(work, runs / _MOST, runs / _FEWEST))

    def _proposed(self, lowest: float, share: float) -> Array:
        """Return a share of a batch, from that share of the plateau's axis above some point."""

        def objective(features: Array, points: Array, tolerance: float = _TOLERANCE) -> Array:
            is_within = (lowest <= points[:, 0]) & (points[:, 0] <= lowest + share)
            return self.goal.objective(features, self._energy_jitter(points), tolerance) * is_within

        parents = self._model.best(partial(objective, tolerance=_LENIENT), _PARENTS)
        return self._model.propose(objective, parents, math.ceil(share * self._batch))

    def _energy_jitter(self, points: Array) -> Array:
        """Predict the rms of ln E over shots, from the slopes of the model of the energy.

        The laser's energy is no parameter of the search. It acts on the self-focusing as the
        pressure does, through P/P_c, so it is given the pressure's slope.
        """
        rms, miss = self.rms, self.predicted_miss
        causes = {"pressure": math.hypot(rms.pressure, rms.energy)}
        causes |= {"focus": rms.focus, "shock": rms.shock}
        shots = [self.jets.in_a_shot(points, ShotChange(**{k: x})) for k, x in causes.items()]
        return np.asarray(np.linalg.norm([miss(each) for each in shots] - miss(points), axis=0))

    def _finalists(self, apart: float) -> list[Trial]:
        """Return the best runs that lie some distance ``apart``. For now, choose the first."""
        count = max(round(_FINALISTS * self.effort.runs), 2)
        points, features = self._learn()
        worth = self.goal.objective(features, self._energy_jitter(points), _TOLERANCE)
        finalists = [self.tried[i] for i in best_apart(points, worth, count, apart)]
        self._chosen = finalists[0]
        return finalists

    def _choose(self) -> None:
        """Compare the best jets under jitter on the coarse grid, and the better half finely."""
        finalists, coarse = self._finalists(_DISTINCT), self.effort.coarse
        half = max(len(finalists) // 2, 2)
        self.runs.begin("comparing jets", FEWEST_SHOTS * (len(finalists) + half))
        worth, misses = self._under_jitter(finalists, coarse, seed=0)
        best = np.argsort(-worth, kind="stable")[:half]
        self._chosen, self._misses = finalists[best[0]], {coarse: misses[best[0]]}

        fine = self._fine_grid()
        finer_worth, finer_misses = self._under_jitter([finalists[i] for i in best], fine, seed=1)
        winner = finer_worth.argmax()
        self._chosen = finalists[best[winner]]
        self._misses = {coarse: misses[best[winner]], fine: finer_misses[winner]}

    def _fine_grid(self) -> float:
        """Return the fine grid or, if the time limit requires it, one down to the middle grid."""
        return float(np.clip(self._affordable(FEWEST_SHOTS), self.effort.middle, self.effort.fine))

    def _affordable(self, runs: int) -> float:
        """Return the highest ``refine`` that the time limit allows for some runs of the winner."""
        return self.runs.affordable(runs * self.best.work / self.best.refine**3)

    def _under_jitter(self, runs: list[Trial], refine: float, seed: int) -> Array:
        """Give some jets the same few shots. Return the worth of each, and its ln(E/E_target)."""
        shots = np.unique(normal_sample(FEWEST_SHOTS, seed) * self.rms, axis=0)
        jets = [each.jet.in_a_shot(ShotChange(*shot)) for each in runs for shot in shots]
        trials = iter(self.runs(jets, refine))
        return np.transpose([self._mean_of([next(trials) for _ in shots]) for _ in runs])

    def _mean_of(self, shots: list[Trial]) -> tuple[float, float]:
        """Return the means of the objective and of ln(E/E_target) over a jet's shots.

        The objective is multiplied by the share of a peak that stays in the band, if ln E scatters
        normally with the rms of these shots. The charge that one band holds of so few peaks would
        depend on which of them happen to coincide.
        """
        if not (peaked := [each for each in shots if each.reading.peak_mev]):
            return 0.0, math.nan
        misses = np.array([self.goal.log_miss(each.spectrum) for each in peaked])
        share = np.mean([self.goal.share_kept(each.spectrum, misses.std()) for each in peaked])
        features = np.array([each.features._replace(miss=misses.mean()) for each in shots])
        return share * self.goal.objective(features, 0.0, 2 * _TOLERANCE).mean(), misses.mean()

    def _measure_the_grid(self) -> None:
        """Run the winner on the grid where it will be tuned, and on the finest."""
        self.runs.begin("centring", 2 + CENTRING_RUNS)
        grids = [r for r in (self._tuning_grid, self.effort.finest) if r <= self._affordable(1)]
        if trials := self.runs([self.best.jet], *grids):
            self._chosen = trials[0]
            self._misses[grids[-1]] = self.goal.log_miss(trials[-1].spectrum)

    def _extrapolate(self) -> float:
        """Find the grid's error, and return how far the winner's ln E is below its limit."""
        own = self.goal.log_miss(self.best.spectrum)
        misses = {r: miss for r, miss in self._misses.items() if abs(miss - own) < _SAME_PEAK}
        limit = cautious_limit(misses) if misses else own
        fine = self.effort.fine
        self._grid_error = (misses[fine] - limit) * fine**2 if fine in misses else 0.0
        return float(np.nan_to_num(limit - own))

    def _tune(self, offset: float) -> None:
        """Tune the winner until its energy on an infinitely fine grid is the target."""
        self._chosen = centred(self.jets, self.best, offset, self.predicted_miss, self.runs)
