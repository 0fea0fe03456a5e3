"""A run of the ``rz`` model: the laser and the plasma in turn, and what they leave behind."""

import copy
import math
from array import array
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np

from ..._util.deadline import check_deadline
from ...density import Profile
from ...errors import InputError
from ...pulse import Pulse
from ...regime import SPENT, power_ratio
from ...units import Array
from ..beam_result import BeamHistory, BeamSimulation
from ..bunch import NEAR_AXIS, Electrons, per_area
from ..maps import Maps
from ..result import Simulation
from ..setup import Setup
from ..trapping import UZ_TRAPPED
from .grid import LOADED_AHEAD, MARGIN, Grid
from .laser import Laser
from .limits import limits
from .plasma import Plasma

# The cost of one update, and the memory, of a ring of electrons, a cell, and a node of the laser.
_SECONDS = np.array([1.0e-8, 5e-9, 4e-8])
_BYTES = np.array([250, 260, 160])
_SECONDS_IN_PYTHON = 1e-3  # for each step
_SECONDS_TO_FOCUS, _BYTES_TO_FOCUS = 4e-7, 30  # for each pair of nodes, to set the pulse up
_MOST_RECORDS = 200
_MOST_COLUMNS = 400  # of a map, before refinement
_LOOK_EVERY = 8  # steps, for a crest that is about to break
_NEARLY = 1 / 3  # of 1/√ν. The wake of an etched pulse has a Lorentz factor of 0.58 times that
_FIRST_CREST = 1.5  # periods behind the pulse's peak, within which it lies
_STRONG = 3.0  # the a0 or P/P_c from which to expect that
_STOP = 0.3  # the share of its energy left, at which a pulse has no carrier to speak of
_UNSTABLE = "The rz model went unstable on this input. Raise refine."


class Axisymmetric:
    """A `Model` whose step is one of the laser's, and so several of the plasma's.

    The pulse is an envelope and everything is symmetric about the axis. So it needs several
    cycles, a waist of many wavelengths, ν ≪ 1, and a pulse that has not reddened much. It cannot
    show hosing, the carrier's phase, or a bunch's response to the carrier.
    """

    name = "rz"
    cheaper: str | None = None
    tolerances: Mapping[str, float] = {"uz_max": 0.05, "charge": 0.25}

    def __init__(self, setup: Setup) -> None:
        self.setup = setup
        self.grid = Grid(setup)
        self.step = 0
        self.steps = math.ceil(self.grid.steps / self.grid.stride)
        self.dt = self.grid.stride * self.grid.h
        self._next_record = 0.0
        self._taken = array("d")  # the front and the two `_levels` of each step
        self._moments: list[dict[str, float | None]] = []
        self._energies: list[float] = []  # of the pulse, over its first
        self._last_crests: tuple[float, ...] = ()

    def _levels(self, front: float) -> tuple[int, int]:
        """Return the level of the cells in a step, and that for which the new gas is loaded.

        Gas is loaded for the finest cells that it will meet while it is in the window.
        """
        grid = self.grid
        leaves = front + 2 * self.dt + (grid.rows + MARGIN) * grid.h
        return grid.level(front, front + self.dt), grid.level(front, leaves)

    def _sizes(self, fronts: Array, levels: Array) -> tuple[Array, Array]:
        """Return the rings, cells and laser's nodes in some steps, and the seconds of each step."""
        grid = self.grid
        profile = self.setup.profile
        cells, loading = 2.0**levels.T
        in_gas = (profile(fronts) > 0) | (profile(fronts - grid.window) > 0)
        rings = grid.rows * (grid.nodes + grid.mesh.crowded) * loading * in_gas
        light = np.full_like(cells, grid.window / grid.laser_h * len(grid.mesh.r))
        sizes = np.c_[rings, grid.rows * grid.nodes * cells, light]
        updates = sizes * np.c_[grid.stride * cells, grid.stride * cells, np.ones_like(cells)]
        return sizes, updates @ _SECONDS + _SECONDS_IN_PYTHON

    @cached_property
    def _forecast(self) -> tuple[Array, Array, Array]:
        """Return some steps, and their expected `_sizes`."""
        steps = np.unique(np.linspace(0, self.steps, 500).round())
        fronts = self.setup.profile.start + steps * self.dt
        pulse = self.setup.pulse
        may_break = max(pulse.a0, power_ratio(pulse, self.setup.plateau.nu)) > _STRONG
        levels = np.maximum([self._levels(front) for front in fronts], may_break)
        return steps, *self._sizes(fronts, levels)

    def seconds(self, steps: int) -> float:
        """Estimate the time of the first so many steps, on one core."""
        samples, _, seconds = self._forecast
        totals = np.r_[0, np.cumsum(seconds[:-1] * np.diff(samples))]
        focusing = _SECONDS_TO_FOCUS * len(self.grid.mesh.r) ** 2
        return float(np.interp(steps, samples, totals)) + focusing

    def work_since(self, step: int) -> float:
        """Estimate the same for the steps that were taken since one, with the cells they had."""
        taken = np.reshape(self._taken, (-1, 3))[step:]
        return float(self._sizes(taken[:, 0], taken[:, 1:])[1].sum())

    def memory(self) -> float:
        """Estimate the bytes at the finest level."""
        focusing = _BYTES_TO_FOCUS * len(self.grid.mesh.r) ** 2
        return float((self._forecast[1] @ _BYTES).max()) + focusing

    def start(self) -> None:
        """Put the pulse at the start of the profile."""
        self.laser = Laser(self.grid)
        self.plasma = Plasma(self.grid)
        self.laser.illuminate(self.plasma.light[1], self.plasma.xi)

    def advance(self, steps: int) -> None:
        """Move the laser, and then the plasma under the light between its old and new state."""
        grid, laser, plasma = self.grid, self.laser, self.plasma
        with ThreadPoolExecutor(1) as pool:
            helper = pool if self.setup.threads > 1 else None
            for _ in range(steps):
                check_deadline()
                level, loading = self._levels(plasma.front)
                self._taken.extend((plasma.front, level, loading))
                while plasma.level != level:
                    plasma.regrid(finer=level > plasma.level)
                    laser.illuminate(plasma.light[1], plasma.xi)
                coarse_steps = min(grid.stride, grid.steps - plasma.steps)
                plasma.light[0] = plasma.light[1]
                if helper:
                    moving = helper.submit(self._move_laser, coarse_steps)
                    plasma.make_room(coarse_steps, loading)
                    moving.result()
                else:
                    self._move_laser(coarse_steps)
                    plasma.make_room(coarse_steps, loading)
                plasma.advance(coarse_steps, helper)
                self.step += 1
                if self.step % _LOOK_EVERY == 0 and self._nearly_breaks():
                    grid.refine_from(plasma.front)

    def advance_to(self, z: float) -> None:
        """Take the steps that keep the front of the pulse short of a z."""
        self.advance(min(int((z - self.plasma.front) / self.dt), self.steps - self.step))
        if not np.isfinite(self.plasma.fields).all():
            raise InputError(_UNSTABLE)

    @property
    def look_ahead(self) -> float:
        """How far ahead of the pulse the gas has been loaded."""
        return (LOADED_AHEAD + 1) * self.grid.h

    def branch(self, profile: Profile) -> Self:
        """Return a copy that goes on in another gas, which is the same up to `look_ahead`."""
        setup = replace(self.setup, profile=profile)
        return copy.deepcopy(self, {id(self.setup): setup})

    def fast_electrons(self) -> Electrons:
        """Return the rings with u_z > 5, trapped or not."""
        return self._electrons(self.plasma.electrons(UZ_TRAPPED))

    def _nearly_breaks(self) -> bool:
        """Tell whether the gas at the first crest moves nearly as fast as the wake."""
        plateau = self.setup.plateau
        xi, *_, Z = self.plasma.electrons(_NEARLY / math.sqrt(plateau.nu))
        at_first_crest = xi < self.setup.pulse.xi_peak + _FIRST_CREST * plateau.xi_H
        carried = self.plasma.front - xi - Z
        return bool(np.any(at_first_crest & (carried < plateau.xi_H)))

    def _move_laser(self, coarse_steps: int) -> None:
        laser, plasma = self.laser, self.plasma
        if self.step:
            laser.measure(laser.t - plasma.weighed.h, plasma.weighed)
        laser.advance_to((plasma.steps + coarse_steps) * self.grid.h)
        laser.illuminate(plasma.light[1], plasma.xi)

    def record(self) -> bool:
        """Note the pulse and the bunch, unless the last record is recent. Stop if it is spent."""
        laser = self.laser
        interval = max(self.setup.ct / _MOST_RECORDS, min(self.grid.window / 4, self.setup.ct / 40))
        if self.step < self.steps and laser.t < self._next_record:
            return True
        if not (np.isfinite(self.plasma.fields).all() and np.isfinite(energy := laser.energy())):
            raise InputError(_UNSTABLE)
        state = self._state(self.plasma.electrons(UZ_TRAPPED), self._wake_alone())
        if not state._is_leaving:
            self._last_crests = tuple(state._crests.tolist())
        self._moments.append(BeamHistory._moment(state, laser.peak(), laser.spot()))
        self._energies.append(energy / laser.first_energy)
        self._next_record = laser.t + interval
        return self.depletion < 1 - _STOP

    @property
    def depletion(self) -> float:
        """The share of its energy that the pulse has left in the gas."""
        return 1 - (self.laser.energy() + self.laser.absorbed) / self.laser.first_energy

    def history(self) -> BeamHistory:
        """Return all that was recorded."""
        return BeamHistory._of(self._moments, np.array(self._energies))

    @property
    def _in_window(self) -> slice:
        return slice(MARGIN << self.plasma.level, -(MARGIN << self.plasma.level))

    def _wake_alone(self) -> Maps:
        """Return E_z on the mesh itself, which is all that it takes to tell what is trapped."""
        E_z = self.plasma.felt()[0, self._in_window].astype(float)
        unknown = np.broadcast_to(np.nan, E_z.shape)
        return Maps(self.grid.mesh.r[: self.grid.nodes], E_z, unknown, unknown, unknown, unknown)

    def _electrons(self, rings: tuple[Array, ...]) -> Electrons:
        xi, r, u_r, u_z, count, Z = rings
        gamma = np.sqrt(1 + u_r**2 + u_z**2)
        weight = per_area(count, r, NEAR_AXIS * (self.setup.pulse.waist or 0))
        return Electrons(xi, u_z, gamma, weight, Z, count, r, u_r, np.zeros_like(r))

    def _state(self, rings: tuple[Array, ...], maps: Maps) -> BeamSimulation:
        setup, grid = self.setup, self.grid
        rows = self.plasma.xi[self._in_window]
        electrons = self._electrons(rings)
        return BeamSimulation(
            model=self.name,
            pulse=self._pulse,
            profile=setup.profile,
            nu=setup.plateau.nu,
            ct=setup.ct if self.step == self.steps else self.plasma.steps * grid.h,
            xi=rows,
            E_z=maps.E_z[:, 0],
            n_e=maps.n_e[:, 0],
            a=maps.a[:, 0],
            electrons=electrons[(electrons.xi >= 0) & (electrons.xi < rows[-1])],
            maps=maps,
            channel=setup.channel,
            buckets=setup.buckets,
        )

    @cached_property
    def _pulse(self) -> Pulse:
        return replace(self.setup.pulse, focus=self.grid.focus)

    def snapshot(self) -> Simulation:
        """Return the present state, with maps on even cells that hold the plasma and the beam."""
        from scipy.interpolate import CubicSpline, make_interp_spline

        grid, plasma = self.grid, self.plasma
        nodes = grid.mesh.r
        xi = plasma.xi[self._in_window]
        radius = min(max(nodes[grid.nodes - 1], 2.5 * self.laser.spot()), nodes[-1])
        columns = min(math.ceil(radius / nodes[1]), math.ceil(_MOST_COLUMNS * self.setup.refine))
        r = (np.arange(columns) + 0.5) * radius / columns

        inside = grid.nodes - 1
        planes = np.zeros((4, len(xi), len(nodes)))
        planes[3] = self.setup.profile(plasma.front - xi)[:, None] * grid.across(nodes)
        planes[:3, :, :inside] = plasma.felt()[:3, self._in_window, :inside]
        planes[3, :, : inside - 1] = plasma.densities()[0][self._in_window, : inside - 1]
        E_z, E_r, B_theta, n_e = make_interp_spline(nodes, planes, k=1, axis=2)(r)
        a = CubicSpline(nodes, self.laser.amplitude(xi), axis=1, bc_type="clamped")(r)
        maps = Maps(r, E_z, E_r, B_theta, np.maximum(n_e, 0), abs(a))
        state = self._state(plasma.electrons(), maps)
        return replace(state, last_crests=self._last_crests) if state._is_leaving else state

    def limits(self, result: Simulation) -> Iterator[str]:
        """Say where the run has left the range of an envelope, of its grid or of its window."""
        lost = self.laser.absorbed / self.laser.first_energy
        spent = self.depletion > SPENT
        return limits(result, self.grid, lost, spent)
