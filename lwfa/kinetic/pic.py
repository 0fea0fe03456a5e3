"""A one-dimensional electromagnetic particle-in-cell code, which resolves the carrier.

It knows nothing of envelopes, of sheets or of conserved canonical momentum. Electrons feel the
Lorentz force, du/dt = −(E + β × B), through Boris's rule, with quadratic shapes; ions are fixed.
With transverse vectors written as x + iy, the waves f, g = (E ∓ iB)/2 run forwards and backwards,

    (∂/∂t ± ∂/∂z) f, g = K n_e β⊥/2.

A step moves each by exactly one cell, so light has no numerical dispersion in vacuum, and the
window moves with f. E_z follows from Gauss's law. The scheme is of second order.
"""

import math

import numpy as np
from numpy.typing import NDArray

from .._jit import inline, kernel
from ..units import Array, K
from .bunch import Electrons
from .plane_model import PlaneModel
from .setup import Loading, Setup

Complex = NDArray[np.complex128]

_MARGIN = 6  # cells ahead of the pulse, and behind the window
_BLOCK = 256  # particles pushed at a time, so that their fields stay in the cache


@inline
def _shape(x: float, last: float) -> tuple[np.uint32, np.uint32, np.uint32, float, float, float]:
    """Return the three nodes around x, given in cells, and their weights."""
    x = min(x, last) if x > 1 else 1.0
    j = np.uint32(x + 0.5)
    d = x - j
    one = np.uint32(1)
    return j - one, j, j + one, 0.5 * (0.5 - d) ** 2, 0.75 - d * d, 0.5 * (0.5 + d) ** 2


@inline
def _boris(u_x: Array, u_y: Array, u_z: Array, felt: Array, dt: float) -> None:
    """Kick, turn and kick. The rows of ``felt`` are E and B times −dt/2, and receive β."""
    E_x, E_y, E_z, B_x, B_y = felt[0], felt[1], felt[2], felt[3], felt[4]
    for i in range(len(u_x)):
        x, y, z = u_x[i] + E_x[i], u_y[i] + E_y[i], u_z[i] + E_z[i]
        gamma2 = 1 + x * x + y * y + z * z
        gamma, turn = math.sqrt(gamma2), 2 / (gamma2 + B_x[i] ** 2 + B_y[i] ** 2)
        half_x, half_y = gamma * x - z * B_y[i], gamma * y + z * B_x[i]
        half_z = gamma * z + x * B_y[i] - y * B_x[i]
        x += E_x[i] - turn * half_z * B_y[i]
        y += E_y[i] + turn * half_z * B_x[i]
        z += E_z[i] + turn * (half_x * B_y[i] - half_y * B_x[i])
        u_x[i], u_y[i], u_z[i] = x, y, z
        slowness = 1 / math.sqrt(1 + x * x + y * y + z * z)
        E_x[i], E_y[i], E_z[i] = x * slowness, y * slowness, z * slowness


@inline
def _gauss(E_z: Array, charge: Array, ions: Array) -> None:
    """Sum the electrons from the front. ``ions`` is their column less all electrons loaded."""
    ahead = 0.0
    for j in range(len(E_z)):
        E_z[j] = K * (ions[j] + ahead + charge[j] / 2)
        ahead += charge[j]


@kernel
def _advance(particles: Array, f: Complex, g: Complex, ions: Array, dt: float, steps: int) -> None:
    """Take steps. ``particles`` has rows of position in cells, u half a step ago, and weight."""
    x, weight, nodes = particles[0], particles[4], len(f)
    last = nodes - 2.0
    grid, felt = np.zeros((nodes, 5)), np.zeros((5, _BLOCK))
    E_z, charge, current = np.zeros(nodes), np.zeros(nodes), np.zeros(nodes, np.complex128)
    for i in range(len(x)):
        j0, j1, j2, w0, w1, w2 = _shape(x[i], last)
        charge[j0] += w0 * weight[i]
        charge[j1] += w1 * weight[i]
        charge[j2] += w2 * weight[i]
    for step in range(steps):
        _gauss(E_z, charge, ions[steps - step :])
        for j in range(3, nodes - 1):
            # Sharpening undoes what the shape smooths, which would weaken the laser's push.
            forward = (f[j - 1] + f[j + 1] - 10 * f[j]) * (dt / 16)
            E, B = forward - g[j] * (dt / 2), forward + g[j] * (dt / 2)
            grid[j, 0], grid[j, 1], grid[j, 2] = E.real, E.imag, -dt / 2 * E_z[j]
            grid[j, 3], grid[j, 4] = -B.imag, B.real
        for j in range(nodes):
            charge[j] = current[j] = 0.0
        for first in range(0, len(x), _BLOCK):
            block = slice(first, min(first + _BLOCK, len(x)))
            where, w = x[block], weight[block]
            for i in range(len(where)):
                j0, j1, j2, w0, w1, w2 = _shape(where[i], last)
                for c in range(5):
                    felt[c, i] = w0 * grid[j0, c] + w1 * grid[j1, c] + w2 * grid[j2, c]
            _boris(particles[1][block], particles[2][block], particles[3][block], felt, dt)
            for i in range(len(where)):
                slip, flow = 1 - felt[2, i], complex(w[i] * felt[0, i], w[i] * felt[1, i])
                j0, j1, j2, w0, w1, w2 = _shape(where[i] + slip / 2, last)
                current[j0] += complex(w0 * flow.real, w0 * flow.imag)
                current[j1] += complex(w1 * flow.real, w1 * flow.imag)
                current[j2] += complex(w2 * flow.real, w2 * flow.imag)
                where[i] += slip
                j0, j1, j2, w0, w1, w2 = _shape(where[i], last)
                charge[j0] += w0 * w[i]
                charge[j1] += w1 * w[i]
                charge[j2] += w2 * w[i]
        for j in range(nodes - 4, 1, -1):
            f[j] += K / 2 * current[j]
            g[j] = g[j - 2] + K / 2 * current[j - 1]


class ParticleInCell(PlaneModel):
    """A run of the ``pic`` model."""

    name = "pic"
    cheaper: str | None = "envelope"
    seconds_per_update = 1.2e-8

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        cells = 40 * max(min(setup.strength, 2.5), math.sqrt(setup.pulse.a0 / 2), setup.omega)
        self.steps = math.ceil(setup.ct * cells * setup.refine)
        self.dt = setup.ct / self.steps
        self.loading = Loading(setup, self.dt, self.dt / 3)
        self.nodes = math.ceil(setup.window / self.dt) + 2 * _MARGIN

    def start(self) -> None:
        """Put the pulse at the start of the profile."""
        self._xi: Array = np.arange(-_MARGIN, self.nodes - _MARGIN, dtype=float) * self.dt
        a_x, a_y = self.setup.pulse.a_perp(np.r_[self._xi, self._xi[-1] + self.dt] - self.dt / 2)
        self._f: Complex = -np.diff(a_x + 1j * a_y).astype(complex) / self.dt
        self._g = np.zeros_like(self._f)
        self._particles = np.empty((6, 0))  # position in cells, u_x, u_y, u_z, weight, Z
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
        _advance(particles, self._f, self._g, ions, self.dt, steps)
        self.step += steps
        self._particles = particles.compress(particles[0] < self.nodes - 2, axis=1)

    def electrons(self) -> Electrons:
        """Return the macroparticles in the window. Their momenta are half a step old."""
        xi = (self._particles[0] - _MARGIN) * self.dt
        _, u_x, u_y, u_z, weight, Z = self._particles
        gamma = np.sqrt(1 + u_x**2 + u_y**2 + u_z**2)
        return Electrons(xi, u_z, gamma, weight, Z)[xi < self.setup.window]

    def pulse_energy(self) -> float:
        """Return ∫|f|² dξ/k², the energy of the forward wave, in n_cr λ mc²."""
        return float(np.vdot(self._f, self._f).real * self.dt / K)

    def fields(self) -> tuple[Array, Array, Array, Array]:
        """Return ξ, E_z, n_e and |â|."""
        from scipy.signal import hilbert

        x, weight = np.clip(self._particles[0], 1, self.nodes - 2), self._particles[4]
        j = (x + 0.5).astype(int)
        d = x - j
        shapes = np.r_[(0.5 - d) ** 2 / 2, 0.75 - d**2, (0.5 + d) ** 2 / 2]
        charge = np.bincount(np.r_[j - 1, j, j + 1], shapes * np.tile(weight, 3), self.nodes)
        ions = self.setup.profile.column(self._front - self._xi) - self._loaded
        E_z = K * (ions + np.cumsum(charge) - charge / 2)
        a = abs(hilbert(np.cumsum(self._f.real) * self.dt, 2 * self.nodes))[: self.nodes]
        inside = (self._xi >= 0) & (self._xi < self.setup.window)
        return self._xi[inside], E_z[inside], charge[inside] / self.dt, a[inside]
