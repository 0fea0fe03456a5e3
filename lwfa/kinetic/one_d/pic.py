"""A one-dimensional electromagnetic particle-in-cell code, which resolves the carrier.

It assumes neither an envelope nor conservation of canonical momentum, so it is an independent check
of the sheet models. The Boris pusher applies the Lorentz force, du/dt = −(E + β × B), to
macroparticles with quadratic shapes. Ions are fixed. With transverse vectors written as x + iy, the
waves f, g = (E ∓ iB)/2 run forwards and backwards,

    (∂/∂t ± ∂/∂z) f, g = K n_e β⊥/2.

A step moves each by exactly one cell, so light has no numerical dispersion in vacuum, and the
window moves with f. E_z follows from Gauss's law. The scheme is of second order.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._util.jit import inline, kernel, on_stack
from ...pulse.beam import Complex
from ...units import Array, K
from ..bunch import Electrons
from ..setup import Loading, Setup
from .base import PlaneModel

# The grid has this many cells ahead of the pulse, and as many behind the window.
_MARGIN = 6
# Particles are pushed in blocks of this many, so that their fields stay in the cache.
_BLOCK = 256
# This many cells in an optical cycle give u_z to 1 % at a0 = 2. A stronger pulse or wake gets more.
_CELLS_IN_CYCLE = 40
# A strong wake raises that number by at most this factor.
_MOST_REFINEMENT = 2.5
# Where electrons may be injected, a cell has this many macroparticles instead of one.
_THIN_SLICES_IN_CELL = 3

# These are the rows of the table of particles. x is in cells, and u is half a step behind it.
X, U_X, U_Y, U_Z, WEIGHT = range(5)
# These are the rows of the fields at the particles, each multiplied by −dt/2.
_FIELDS = 5
E_X, E_Y, E_Z, B_X, B_Y = range(_FIELDS)
# After the push, the particles' velocities overwrite the first three of those rows.
BETA_X, BETA_Y, BETA_Z = range(3)


@inline
def _shape(x: float, last: float) -> tuple[np.uint32, np.uint32, np.uint32, float, float, float]:
    """Return the three nodes around x, given in cells, and their weights in a quadratic spline."""
    x = min(x, last) if x > 1 else 1.0
    j = np.uint32(x + 0.5)
    d = x - j
    one = np.uint32(1)  # Unsigned indices spare numba's test for negative ones.
    return j - one, j, j + one, 0.5 * (0.5 - d) ** 2, 0.75 - d * d, 0.5 * (0.5 + d) ** 2


@inline
def _deposit_charge(charge: Array, x: float, weight: float) -> None:
    ahead, nearest, behind, w_ahead, w_nearest, w_behind = _shape(x, len(charge) - 2.0)
    charge[ahead] += w_ahead * weight
    charge[nearest] += w_nearest * weight
    charge[behind] += w_behind * weight


@inline
def _deposit_current(current: Complex, x: float, along_x: float, along_y: float) -> None:
    ahead, nearest, behind, w_ahead, w_nearest, w_behind = _shape(x, len(current) - 2.0)
    current[ahead] += complex(w_ahead * along_x, w_ahead * along_y)
    current[nearest] += complex(w_nearest * along_x, w_nearest * along_y)
    current[behind] += complex(w_behind * along_x, w_behind * along_y)


@inline
def _gauss_law(E_z: Array, charge: Array, ions: Array) -> None:
    """Find E_z by summing from the front. ``ions`` is N(z) minus all the electrons loaded."""
    ahead = 0.0
    for j in range(len(E_z)):
        E_z[j] = K * (ions[j] + ahead + charge[j] / 2)
        ahead += charge[j]


@inline
def _tabulate_kicks(kicks: Array, f: Complex, g: Complex, E_z: Array, dt: float) -> None:
    """Write E = f + g and B = i(f − g) on the nodes, times −dt/2."""
    for j in range(3, len(f) - 1):
        # This filter undoes the smoothing by the particle shape, which would weaken the laser.
        forward = (f[j - 1] + f[j + 1] - 10 * f[j]) * (dt / 16)
        backward = g[j] * (-dt / 2)
        E = forward + backward
        B_over_i = forward - backward
        kicks[_FIELDS * j + E_X] = E.real
        kicks[_FIELDS * j + E_Y] = E.imag
        kicks[_FIELDS * j + E_Z] = -dt / 2 * E_z[j]
        kicks[_FIELDS * j + B_X] = -B_over_i.imag
        kicks[_FIELDS * j + B_Y] = B_over_i.real


@inline
def _gather(felt: Array, kicks: Array, x: Array) -> None:
    """Interpolate the fields to some particles."""
    last = len(kicks) // _FIELDS - 2.0
    for i in range(len(x)):
        ahead, nearest, behind, w_ahead, w_nearest, w_behind = _shape(x[i], last)
        for field in range(_FIELDS):
            felt[field, i] = (
                w_ahead * kicks[_FIELDS * ahead + field]
                + w_nearest * kicks[_FIELDS * nearest + field]
                + w_behind * kicks[_FIELDS * behind + field]
            )


@inline
def _boris_push(u_x: Array, u_y: Array, u_z: Array, felt: Array) -> None:
    """Apply half the electric kick, rotate about B, and apply the rest. Leave β in ``felt``."""
    for i in range(len(u_x)):
        x = u_x[i] + felt[E_X, i]
        y = u_y[i] + felt[E_Y, i]
        z = u_z[i] + felt[E_Z, i]

        # With t = B/γ, the rotation is u += 2/(1 + t²) (u + u × t) × t.
        B_x = felt[B_X, i]
        B_y = felt[B_Y, i]
        gamma_squared = 1 + x * x + y * y + z * z
        gamma = math.sqrt(gamma_squared)
        halfway_x = gamma * x - z * B_y
        halfway_y = gamma * y + z * B_x
        halfway_z = gamma * z + x * B_y - y * B_x
        turn = 2 / (gamma_squared + B_x**2 + B_y**2)
        x += felt[E_X, i] - turn * halfway_z * B_y
        y += felt[E_Y, i] + turn * halfway_z * B_x
        z += felt[E_Z, i] + turn * (halfway_x * B_y - halfway_y * B_x)

        u_x[i] = x
        u_y[i] = y
        u_z[i] = z
        per_gamma = 1 / math.sqrt(1 + x * x + y * y + z * z)
        felt[BETA_X, i] = x * per_gamma
        felt[BETA_Y, i] = y * per_gamma
        felt[BETA_Z, i] = z * per_gamma


@inline
def _move(x: Array, weight: Array, beta: Array, charge: Array, current: Complex) -> None:
    """Move the particles in the window, and deposit their current at the middle of the step."""
    for i in range(len(x)):
        start = x[i]
        amount = weight[i]
        slip = 1 - beta[BETA_Z, i]
        x[i] = start + slip
        _deposit_current(
            current, start + slip / 2, amount * beta[BETA_X, i], amount * beta[BETA_Y, i]
        )
        _deposit_charge(charge, start + slip, amount)


@inline
def _radiate(f: Complex, g: Complex, current: Complex) -> None:
    """Step both waves. In the window f stands still, and g runs back by two cells."""
    for j in range(len(f) - 4, 1, -1):
        f[j] += K / 2 * current[j]
        g[j] = g[j - 2] + K / 2 * current[j - 1]


class _Grid(NamedTuple):
    """The two waves, and work arrays for the other quantities on the nodes."""

    f: Complex
    g: Complex
    current: Complex
    E_z: Array
    charge: Array
    kicks: Array  # This holds the five fields of the first node, then of the second, and so on.


@kernel
def _advance(particles: Array, grid: _Grid, ions: Array, dt: float, steps: int) -> None:
    """Take some steps. The grid moves through ``ions``, which starts ``steps`` cells ahead."""
    x = particles[X]
    weight = particles[WEIGHT]
    felt = on_stack(_FIELDS, _BLOCK)
    for i in range(len(x)):
        _deposit_charge(grid.charge, x[i], weight[i])
    for step in range(steps):
        _gauss_law(grid.E_z, grid.charge, ions[steps - step :])
        _tabulate_kicks(grid.kicks, grid.f, grid.g, grid.E_z, dt)
        for j in range(len(grid.f)):
            grid.charge[j] = 0.0
        for j in range(len(grid.f)):
            grid.current[j] = 0.0
        for first in range(0, len(x), _BLOCK):
            block = slice(first, min(first + _BLOCK, len(x)))
            _gather(felt, grid.kicks, x[block])
            _boris_push(particles[U_X][block], particles[U_Y][block], particles[U_Z][block], felt)
            _move(x[block], weight[block], felt, grid.charge, grid.current)
        _radiate(grid.f, grid.g, grid.current)


class ParticleInCell(PlaneModel):
    """A run of the ``pic`` model."""

    name = "pic"
    cheaper: str | None = "envelope"
    seconds_per_update = 1.2e-8

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        for_wake = min(setup.strength, _MOST_REFINEMENT)
        cells = _CELLS_IN_CYCLE * max(for_wake, math.sqrt(setup.pulse.a0 / 2), setup.omega)
        self.steps = math.ceil(setup.ct * cells * setup.refine)
        self.dt = setup.ct / self.steps
        self.loading = Loading(setup, self.dt, self.dt / _THIN_SLICES_IN_CELL)
        self.nodes = math.ceil(setup.window / self.dt) + 2 * _MARGIN

    def start(self) -> None:
        """Put the pulse at the start of the profile."""
        self._xi: Array = np.arange(-_MARGIN, self.nodes - _MARGIN, dtype=float) * self.dt
        a_x, a_y = self.setup.pulse.a_perp(np.r_[self._xi, self._xi[-1] + self.dt] - self.dt / 2)
        self._f: Complex = -np.diff(a_x + 1j * a_y).astype(complex) / self.dt
        self._g = np.zeros_like(self._f)
        self._particles = np.empty((6, 0))  # The rows are x, u_x, u_y, u_z, weight and Z.
        self._loaded = 0.0

    def advance(self, steps: int) -> None:
        """Load the electrons that the pulse will reach, take some steps, and drop those behind."""
        Z, weight, column = self.loading.take(self._front + (steps + _MARGIN) * self.dt)
        if len(Z):
            self._loaded = column[0]
        new = [(self._front - Z) / self.dt + _MARGIN, *np.zeros((3, len(Z))), weight, Z]
        particles = np.concatenate([new, self._particles], axis=1)
        z = self._front - self.dt * np.arange(-steps - _MARGIN, self.nodes - _MARGIN)
        ions = self.setup.profile.column(z) - self._loaded
        E_z, charge = np.zeros((2, self.nodes))
        kicks = np.zeros(_FIELDS * self.nodes)
        grid = _Grid(self._f, self._g, np.zeros_like(self._f), E_z, charge, kicks)
        _advance(particles, grid, ions, self.dt, steps)
        self.step += steps
        self._particles = particles.compress(particles[X] < self.nodes - 2, axis=1)

    def electrons(self) -> Electrons:
        """Return the macroparticles in the window. Their momenta are half a step old."""
        xi = (self._particles[X] - _MARGIN) * self.dt
        _, u_x, u_y, u_z, weight, Z = self._particles
        gamma = np.sqrt(1 + u_x**2 + u_y**2 + u_z**2)
        return Electrons(xi, u_z, gamma, weight, Z)[xi < self.setup.window]

    def pulse_energy(self) -> float:
        """Return ∫|f|² dξ/k², the energy of the forward wave, in n_cr λ mc²."""
        return float(np.vdot(self._f, self._f).real * self.dt / K)

    def fields(self) -> tuple[Array, Array, Array, Array]:
        """Return ξ, E_z, n_e and |â|."""
        from scipy.signal import hilbert

        x = np.clip(self._particles[X], 1, self.nodes - 2)
        weight = self._particles[WEIGHT]
        j = (x + 0.5).astype(int)
        d = x - j
        shapes = np.r_[(0.5 - d) ** 2 / 2, 0.75 - d**2, (0.5 + d) ** 2 / 2]
        charge = np.bincount(np.r_[j - 1, j, j + 1], shapes * np.tile(weight, 3), self.nodes)
        ions = self.setup.profile.column(self._front - self._xi) - self._loaded
        E_z = K * (ions + np.cumsum(charge) - charge / 2)
        a = abs(hilbert(np.cumsum(self._f.real) * self.dt, 2 * self.nodes))[: self.nodes]
        inside = (self._xi >= 0) & (self._xi < self.setup.window)
        return self._xi[inside], E_z[inside], charge[inside] / self.dt, a[inside]
