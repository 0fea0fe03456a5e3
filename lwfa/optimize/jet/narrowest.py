"""How the search for the narrowest spectral peak differs from that for the most charge.

A peak is narrow only where the bunch's energy chirp passes through zero. Centring by the length of
the gas would spoil that, and a coarse grid does not resolve it. So the best jets are compared on
the fine grid, and a local search there ends the work. Both follow all the buckets, since a later
one may hold a larger peak.
"""

from contextlib import suppress

import numpy as np

from ..._util.deadline import OutOfTime
from ...kinetic.trapping import BUCKETS
from ...units import Array
from ..search import in_the_cube
from .jets import ShockedJets
from .runs import best_of
from .stages import Search

# These further starts have a steep shock of moderate height on a thin plateau. It injects a short
# bunch into a long bucket, so its electrons feel nearly the same field. A thin gas hardly guides
# the laser, which is therefore focused well behind the shock.
_THIN_JETS = np.array([[nu, 0.8, 0.6, 0.5, 0, 0, 0.2, 0.5] for nu in (0.1, 0.2, 0.3)])
# The jets that are compared lie about this far apart in the cube. The coarse grid ranks widths so
# poorly that another kind of jet is a better chance than a neighbour of the best.
_UNLIKE = 0.3
# The local search takes steps of these rms sizes in the cube. Each step can correct a miss in ln E
# of about its own size.
_LOCAL_STEPS = (0.08, 0.05, 0.03)
# In the end, a miss by this fraction of the band counts as a loss of 40 %. That is stricter than in
# the centring, since a peak near the band's edge may well be half as wide as one on the target.
_OFF_TARGET = 0.4
# Neighbours with the target energy are picked from a sample of this size.
_NEIGHBOURS = 500


class NarrowestSearch(Search):
    """A search for the narrowest peak that has some least charge."""

    def _first_points(self) -> Array:
        points = super()._first_points()
        if not isinstance(self.jets, ShockedJets):
            return points
        return np.concatenate([points, _THIN_JETS[:, : points.shape[1]]])

    def _choose(self) -> None:
        """Give each of the best jets one perfect shot on the fine grid."""
        finalists = self._finalists(_UNLIKE)
        self.runs.begin("comparing jets", len(finalists))
        self._tuning_grid, self.runs.buckets = self._fine_grid(), BUCKETS
        trials = self.runs([each.jet for each in finalists], self._tuning_grid)
        self._chosen = winner = best_of(trials, _LOCAL_STEPS[0])
        both = finalists[trials.index(winner)], winner
        self._misses = {run.refine: self.goal.log_miss(run.spectrum) for run in both}

    def _tune(self, offset: float) -> None:
        """Try random neighbours of the best jet, for which the model predicts the target energy."""
        self.runs.begin("centring", len(_LOCAL_STEPS) * self._batch)
        start, first = self.best, len(self.tried)
        random, model = np.random.default_rng(self.seed), self.predicted_miss
        with suppress(OutOfTime):
            for step in _LOCAL_STEPS:
                parent = best_of([start, *self.tried[first:]], step, offset)
                self._chosen, point = parent, parent.jet.point
                steps = random.normal(0, step, (_NEIGHBOURS, len(point)))
                points = np.unique(in_the_cube(point + steps), axis=0)
                miss = np.nan_to_num(parent.features.miss + offset)
                order = np.argsort(abs(miss + model(points) - model(point[None])), kind="stable")
                self.try_points(points[order[: self._batch]], start.refine)
        self._chosen = best_of([start, *self.tried[first:]], _OFF_TARGET * self.goal.band, offset)
