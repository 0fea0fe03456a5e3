"""The steps of an r-z run, chosen from the pulse and the gas. Lengths are in λ.

The plasma's cells are coarse while its wake is all but steady. They are halved, once or twice,
only while electrons are injected: as a downramp passes through the window, or while the first
crest is about to break by itself.
"""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from ...density.focus import focus_of
from ...density.outline import at_wave_scale, reached_gas
from ...density.ramps import Ramp, find_ramps
from ...errors import InputError
from ...units import Array, K
from ..setup import Setup, has_sharp_edge
from .mesh import Mesh
from .simd import WIDTH

# The longest coarse cell is the least of these.
_PLASMA_PHASE = 0.1  # ω_p h at the highest density
_CELLS_IN_PULSE = 30  # to its FWHM
_KICK = 0.12  # F_max h, the momentum gained in a step
_CELLS_IN_WAIST = 24

_COURANT = 1.2  # the innermost cell over the step; the fields are stable from 1.15 on
_GROWTH = 0.09  # of each radial cell over the one inside it
_LASER_CELL = 0.2  # holds a red shift by a third to 1.5 %
_LONGEST_STRIDE = 16  # coarse steps in one of the laser's
_SHORT_RAMP = 50  # coarse cells. On a shorter one they are halved twice
_WIDE = 20  # k_p w₀. A wider beam's bunch is a thin disc, which needs halved cells to the end
_GENTLE = 0.02  # a ramp that lowers the density by less of itself in a period stays coarse
_STEPS_IN_DIFFRACTION = 40  # of the laser's, in a Rayleigh length
_EDGE_ROUNDING = 1.5  # coarse cells, over which a sharp edge of the pulse is smoothed

# Across the beam. Light that a bubble has focused must still fit the outer cells as it leaves.
_MOST_CELLS_IN_WAIST = 75  # on the axis
_OUTER_CELLS_IN_WAIST = (7.5, 20)  # the fewest, and the most that the skin depth may ask for
_WALL_IN_WAISTS = 2.2  # the light there is under 10⁻⁴ of its peak
_WALL_IN_BUBBLES = 1.5  # and two skin depths more, for the sheath
_CROWDED = 1.3  # of the beam's or the bubble's radius: rings from within it may be trapped
_ABSORPTION = 25  # e-foldings of the amplitude at the outermost node, while a ray crosses the layer
_ABSORBING_NODES = 12
_MOST_NODES = 20_000

MARGIN = 8  # coarse cells ahead of the window, and behind it
LOADED_AHEAD = 5  # of which so many hold electrons


class Grid:
    """The mesh, the steps and the schedule of refinement for a run.

    Attributes
    ----------
    h, steps, stride
        The coarse cell and step, their number in the run, and in one step of the laser.
    rows, nodes
        The size of the plasma's grid in coarse cells, with its margins, and across.
    mesh
        The laser's nodes. The first ``nodes`` of them are the plasma's too.
    focus, to_focus
        The z of the focus, and the time at which the pulse's peak would be there in vacuum.
    """

    def __init__(self, setup: Setup) -> None:
        pulse = setup.pulse
        if pulse.waist is None:
            raise InputError(
                "The rz model needs the beam's waist. Give it like --waist 18um or "
                "--spot-fwhm 21um (in Python, waist= or spot_fwhm= to the Pulse)."
            )
        self.setup = setup
        self.caustic = pulse.caustic
        self.focus = focus_of(pulse, setup.profile)
        self.to_focus = self.focus - setup.profile.start + pulse.xi_peak
        self._finest = min(self.caustic.finest, self.caustic.waist, setup.channel or math.inf)
        self._k_p = math.sqrt(K * setup.plateau.nu)
        self._is_wide = self._k_p * self._finest > _WIDE

        h = min(
            _PLASMA_PHASE / setup.omega,
            pulse.peak_width / _CELLS_IN_PULSE,
            _KICK / setup.F_max,
            self._finest / _CELLS_IN_WAIST,
        )
        self.steps = math.ceil(setup.ct * setup.refine / h)
        self.h = setup.ct / self.steps
        # There is no gas further back than the run is long.
        self.window = min(setup.window, max(setup.ct, pulse.length))
        self.rows = math.ceil(self.window / self.h) + 2 * MARGIN
        diffraction = math.pi * self._finest**2
        self.stride = int(np.clip(diffraction / _STEPS_IN_DIFFRACTION / h, 2, _LONGEST_STRIDE))
        self.laser_h = min(_LASER_CELL, h) / max(setup.refine, 0.5)
        self.rounding = _EDGE_ROUNDING * self.h if has_sharp_edge(pulse, h) else 0.0
        self._breaking: list[tuple[float, float, int]] = []  # more `stretches`, found on the way
        self.mesh, self.nodes = self._radial_mesh(_COURANT * h)

    def _radial_mesh(self, narrowest: float) -> tuple[Mesh, int]:
        setup, caustic = self.setup, self.caustic
        inner = max(narrowest, self._finest / _MOST_CELLS_IN_WAIST)
        fewest, most = _OUTER_CELLS_IN_WAIST
        outer = min(self._finest / fewest, max(1 / self._k_p, self._finest / most))
        bubble = 2 * math.sqrt(setup.pulse.a0) / self._k_p
        in_gas = max(self._widest_in_gas(), min(setup.channel or 0, 5 * caustic.waist))
        past_sheath = _WALL_IN_BUBBLES * bubble + 2 / self._k_p
        wall = max(_WALL_IN_WAISTS * in_gas, min(past_sheath, 10 * caustic.waist))
        at_end = min(caustic.radius(setup.ct - self.to_focus), 4 * caustic.waist)
        edge = max(3 * max(caustic.radius(self.to_focus), at_end, in_gas), wall)
        if setup.pulse.beam is not None:  # its wings may be far wider than a Gaussian's
            edge = max(edge, setup.pulse.beam.r[-1] * (setup.pulse.waist or 0))
        if edge / outer > _MOST_NODES:
            raise InputError(
                f"The focus is {abs(self.to_focus) / caustic.rayleigh_length:.3g} Rayleigh lengths "
                "from the start of the profile, too far for rz. Check the focus and the waist."
            )

        sizes = np.array([inner, max(outer, inner), _GROWTH]) / setup.refine
        mesh = Mesh.graded(sizes[0], sizes[1], sizes[2], edge + 3 * _ABSORBING_NODES * sizes[1])
        nodes = WIDTH * max(math.ceil(np.searchsorted(mesh.r, wall) / WIDTH - 0.2), 2)
        all_nodes = max(int(np.searchsorted(mesh.r, edge)), nodes) + _ABSORBING_NODES
        crowded = int(np.searchsorted(mesh.r, min(_CROWDED * max(in_gas, bubble), wall)))
        cells_per_length = mesh.cells_per_length[:all_nodes]
        return replace(mesh, cells_per_length=cells_per_length, crowded=crowded), nodes

    def _widest_in_gas(self) -> float:
        """Return the beam's radius where the gas is first dense, if it has yet to focus there."""
        profile = self.setup.profile
        dense = profile.z[np.argmax(profile.nu >= self.setup.plateau.nu / 2)]
        return min(self.caustic.radius(self.focus - dense), 3 * self.caustic.waist)

    def across(self, r: Array) -> Array:
        """Return the density over that on the axis: 1 + 4r²/(k_p² w⁴) in a channel for a waist w.

        It levels off at three waists, where the guided light has ended.
        """
        if (guided := self.setup.channel) is None:
            return np.ones_like(r)
        return 1 + 4 * np.minimum(r, 3 * guided) ** 2 / (self._k_p * guided**2) ** 2

    @cached_property
    def damping(self) -> Array:
        """The rate at which each of the laser's outermost nodes absorbs its amplitude."""
        outer = self.mesh.r[-1] - self.mesh.r[-1 - _ABSORBING_NODES]
        crossing = math.pi * self._finest * outer  # by a ray at the beam's divergence
        return _ABSORPTION / crossing * np.linspace(0, 1, _ABSORBING_NODES) ** 2

    @cached_property
    def ramps(self) -> list[Ramp]:
        """The ramps that the run meets, and that are steep enough to inject.

        The exit ramp and ripples count only if there is no other. A ramp on which the run ends may
        turn out to be the exit ramp, and so counts only if no other is steep.
        """
        setup = self.setup
        end = setup.profile.start + setup.ct
        gas = at_wave_scale(setup.pulse, reached_gas(setup.profile, end))
        ramps = find_ramps(setup.pulse, gas, end)
        in_the_gas = [r for r in ramps if not (r.ends_in_vacuum or r.last_row_only or r.minor)]
        steep = [r for r in in_the_gas or ramps if r.steepness * setup.plateau.xi_H > _GENTLE]
        return [ramp for ramp in steep if not ramp.unfinished] or steep

    def _coarse_cells_on(self, ramp: Ramp) -> float:
        return (ramp.z_s - ramp.z_B) / (self.h * self.setup.refine)

    @cached_property
    def stretches(self) -> list[tuple[float, float, int]]:
        """Where the front of the pulse is while the cells are halved, and how many times.

        That is from when the first crest nears a ramp until the last has passed it. A short
        ramp's thin layers need their fine cells from the start: more than two layers in a cell
        feel unlike errors, which ripple the gas, and ripples break early.
        """
        found = []
        for ramp in self.ramps:
            end = ramp.z_s + self.window
            if self._coarse_cells_on(ramp) < _SHORT_RAMP:
                found.append((ramp.z_B - self.setup.plateau.Delta_M, end, 2))
            else:
                found.append((ramp.z_B + self.setup.pulse.xi_peak, end, 1))
        if found and self._is_wide:
            found.append((found[0][0], math.inf, 1))
        return found

    def refine_from(self, front: float) -> None:
        """Halve the cells for a while, as soon as the gas now entering has filled the window."""
        if any(start < front < end for start, end, _ in self.stretches):
            return  # a ramp is the cause, and has been provided for
        start = front + (self.rows + MARGIN + 2 * self.stride) * self.h
        end = start + 2 * self.window
        if self._breaking and start < self._breaking[-1][1]:
            start = self._breaking.pop()[0]
        self._breaking.append((start, end, 1))

    def level(self, first: float, last: float) -> int:
        """Return how often the cells are halved, at most, while the front is between two z."""
        stretches = self.stretches + self._breaking
        levels = (n for start, end, n in stretches if start < last and first < end)
        return max(levels, default=0)

    def thinned(self, cuts: Array) -> Array:
        """Halve the layers between some cuts, in coarse cells, on a wide beam's short ramp.

        The bunch is then only a few discs, and the field of a heavy one would slow its head.
        """
        z = self.setup.profile.start + self.h * cuts[:-1]
        swing = self.setup.plateau.Delta_M
        on_ramp = np.zeros(len(z), dtype=bool)
        for ramp in self.ramps:
            if self._is_wide and self._coarse_cells_on(ramp) < _SHORT_RAMP:
                on_ramp |= (ramp.z_B - swing < z) & (z < ramp.z_s + swing)
        return np.union1d(cuts, ((cuts[:-1] + cuts[1:]) / 2)[on_ramp])
