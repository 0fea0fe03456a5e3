"""The schedule by which the plasma's cells are halved along z.

Coarse cells suffice while the wake changes slowly. Trapping is much more sensitive to the
resolution, so the cells and the time step are halved, once or twice, while electrons are injected.
For a downramp this is planned in advance. For self-injection it is decided during the run, when
the first crest of the wake is about to break with no downramp's bunch ahead of it.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...density.ramps import Ramp
from ...units import Array
from ..sources import on_ramps, steep_ramps
from .grid import Grid
from .species import Species


class _RefinedInterval(NamedTuple):
    """The cells are halved ``level`` times while the front of the pulse is between two z."""

    start: float
    end: float
    level: int


class RefinementSchedule:
    """The level of refinement for each position of the front of the pulse."""

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        self._is_wide = grid.k_p * grid.waist > grid.numerics.wide_beam
        self._for_self_injection: list[_RefinedInterval] = []

    @cached_property
    def ramps(self) -> list[Ramp]:
        """The downramps that the run meets, and that are steep enough to inject electrons."""
        setup = self.grid.setup
        return steep_ramps(setup.pulse, setup.profile, setup.ct, setup.plateau.xi_H)

    def _is_short(self, ramp: Ramp) -> bool:
        """Tell whether a downramp spans only a few of the coarse cells that ``refine=1`` has."""
        grid = self.grid
        return (ramp.z_s - ramp.z_B) / (grid.h * grid.setup.refine) < grid.numerics.short_ramp

    @cached_property
    def _for_ramps(self) -> list[_RefinedInterval]:
        """The intervals from when the wake reaches a downramp until the window has passed it.

        A short downramp is refined earlier, before the pulse reaches it, because its gas is loaded
        in thin layers. If more than two layers share a cell, each feels a different interpolation
        error. That ripples the plasma, and a rippled wave breaks too early.
        """
        setup = self.grid.setup
        intervals = []
        for ramp in self.ramps:
            end = ramp.z_s + self.grid.window
            if self._is_short(ramp):
                intervals.append(_RefinedInterval(ramp.z_B - setup.plateau.Delta_M, end, 2))
            else:
                intervals.append(_RefinedInterval(ramp.z_B + setup.pulse.xi_peak, end, 1))
        if intervals and self._is_wide:
            intervals.append(_RefinedInterval(intervals[0].start, math.inf, 1))
        return intervals

    def levels(self, front: float) -> tuple[int, int]:
        """Return two levels for the laser step that starts with the front of the pulse at a z.

        The first is the level of the cells during that step. The second is the level at which the
        entering gas is loaded, which is the finest that it will meet while it is in the window.
        """
        grid = self.grid
        gas_has_left = front + 2 * grid.laser_dt + (grid.rows + grid.numerics.margin) * grid.h
        return self._finest(front, front + grid.laser_dt), self._finest(front, gas_has_left)

    def _finest(self, first: float, last: float) -> int:
        """Return the highest level that is scheduled while the front moves between two z."""
        intervals = self._for_ramps + self._for_self_injection
        return max((n for start, end, n in intervals if start < last and first < end), default=0)

    def anticipate_self_injection(self, electrons: Species, front: float) -> None:
        """Schedule halved cells for two window lengths, if the first crest is about to break.

        They begin once the window has filled with gas that was loaded for them.
        """
        if any(start < front < end for start, end, _ in self._for_ramps):
            return  # Any breaking is due to a downramp, which is refined already.
        if not self._is_about_to_self_inject(electrons, front):
            return
        grid, scheduled = self.grid, self._for_self_injection
        start = front + (grid.rows + grid.numerics.margin + 2 * grid.subcycles) * grid.h
        end = start + 2 * grid.window
        if scheduled and start < scheduled[-1].end:
            start = scheduled.pop().start
        scheduled.append(_RefinedInterval(start, end, 1))

    def _is_about_to_self_inject(self, electrons: Species, front: float) -> bool:
        """Tell whether the first crest nearly breaks, with no downramp's bunch ahead of it.

        It nearly breaks if untrapped electrons there move almost as fast as the wake.
        """
        setup, numerics = self.grid.setup, self.grid.numerics
        period = setup.plateau.xi_H
        fast = electrons.select(numerics.breaking_momentum / math.sqrt(setup.plateau.nu))
        fast = fast[fast.xi < setup.pulse.xi_peak + numerics.first_crest_periods * period]
        assert fast.Z is not None and fast.count is not None
        is_trapped = front - fast.xi - fast.Z > period
        from_ramps = fast.count[is_trapped & on_ramps(fast.Z, self.ramps, period)].sum()
        return bool(not is_trapped.all() and from_ramps < numerics.shock_bunch * setup.bucket_ions)

    def split_layers(self, edges: Array) -> Array:
        """Halve those layers of gas that a wide laser beam meets on a short downramp.

        The electron bunch would otherwise consist of only a few discs, each so highly charged that
        its own field would slow the head of the bunch. ``edges`` are the boundaries of the layers,
        in coarse cells from the start of the profile.
        """
        setup = self.grid.setup
        z = setup.profile.start + self.grid.h * edges[:-1]
        amplitude = setup.plateau.Delta_M  # An electron oscillates this far from where it started.
        on_ramp = np.zeros(len(z), dtype=bool)
        for ramp in self.ramps:
            if self._is_wide and self._is_short(ramp):
                on_ramp |= (ramp.z_B - amplitude < z) & (z < ramp.z_s + amplitude)
        return np.union1d(edges, ((edges[:-1] + edges[1:]) / 2)[on_ramp])
