"""All sheets, through and past breaking, under a frozen or an evolving pulse.

In lab time, with q = 1/s = 1/(γ − u_z), v = ⟨a⊥²⟩ and D = 1 + (1+v)q² = 2γq, a sheet obeys

    dξ/dt = 2/D,    dq/dt = −q² (2E + q ∂v/∂t)/D,
    E = K (ions behind it − electrons behind it − half of itself),

which stays regular when it is trapped. With a = Re(â exp(−ikξ)) and χ = K n_e/γ, the pulse obeys

    2(∂/∂ξ − ik) ∂â/∂t = −χâ,

marched back from its front by the box scheme. That drops ∂²â/∂t², and with it reflected light, so
it needs ν ≪ 1 and a pulse of several cycles. The classical Runge–Kutta rule steps both.
"""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from .._jit import inline, kernel
from ..plane.sheets import gas_table
from ..plane.validity import validity
from ..units import Array, K
from .bunch import Electrons
from .plane_model import PlaneModel
from .result import Simulation
from .setup import Loading, Setup, has_sharp_edge, sampled_envelope

Complex = NDArray[np.complex128]
Index = NDArray[np.uint32]

_k = 2 * math.pi
_GOLDEN = (math.sqrt(5) - 1) / 2
_ONE = np.uint64(1)  # unsigned indices spare the kernels a test for negative ones
_SUBSTEPS = 3  # while sheets may be crossing, since the force then jumps
_MARGIN = 8  # cells ahead of the pulse
_DEPLETION = 0.1  # the share of its energy lost, up to which an evolving envelope agrees with pic


@inline
def _sort(order: Index, xi: Array) -> None:
    """Order the sheets front first. Few cross in one step, so insertion is fastest."""
    hindmost = -np.inf
    for i, sheet in enumerate(order):
        here = xi[sheet]
        if here >= hindmost:
            hindmost = here
            continue
        j = np.uint64(i)
        while j > 0 and xi[order[j - _ONE]] > here:
            order[j] = order[j - _ONE]
            j -= _ONE
        order[j] = sheet


@inline
def _fields(
    E: Array, order: Index, xi: Array, weight: Array, own: Array, gas: Array, front: float
) -> None:
    """Find the field on each sheet. The rows of ``gas`` hold z, ν, dν/dz and N."""
    row = np.searchsorted(gas[:, 0], front - xi[order[0]], side="right")
    ahead, z_row, nu, slope, N = 0.0, np.inf, 0.0, 0.0, 0.0
    for sheet in order:
        z = front - xi[sheet]
        while z < z_row and row > 0:
            row -= 1
            z_row, nu, slope, N = gas[row, 0], gas[row, 1], gas[row, 2], gas[row, 3]
        x = z - z_row
        E[sheet] = K * (N + x * (nu + x * slope / 2) + ahead - own[sheet])
        ahead += weight[sheet]


@inline
def _locate(cell: Index, part: Array, xi: Array, h: float, nodes: int) -> None:
    """Find the cell of the grid that each sheet is in, and how far into it."""
    for i in range(len(xi)):
        x = xi[i] / h + _MARGIN
        x = min(x, nodes - 2.000001) if x > 1 else 1.0  # NaN too must stay on the grid
        cell[i] = np.int32(x)
        part[i] = x - np.int32(x)


@inline
def _sample(values: Array, table: Array, cell: Index, part: Array) -> None:
    """Interpolate a table to the sheets by parabolas: kinks would seed a false breaking."""
    for i, j in enumerate(cell):
        left, right = table[j], table[j + _ONE]
        bend = (table[j - _ONE] - left - right + table[j + _ONE + _ONE]) / 4
        values[i] = left + part[i] * (right - left - (1 - part[i]) * bend)


@inline
def _accumulate(total: Array, order: Index, cell: Index, part: Array, amount: Array) -> None:
    """Sum an amount ahead of each node, spreading each sheet as far as its two neighbours."""
    node, last_x, last_sum, ahead = np.uint64(cell[order[0]]) + _ONE, 0.0, 0.0, 0.0
    total[:node] = 0.0
    for sheet in order:
        x, here = cell[sheet] + part[sheet], ahead + amount[sheet] / 2
        while node <= cell[sheet]:
            total[node] = last_sum + (here - last_sum) * (node - last_x) / (x - last_x)
            node += _ONE
        last_x, last_sum = x, here
        ahead += amount[sheet]
    total[node:] = ahead


@inline
def _march(a_t: Complex, v_t: Array, a: Complex, column: Array, h: float) -> None:
    """Find ∂â/∂t and ∂v/∂t from the column of n_e/γ ahead of each node."""
    pivot = 1 / (1 - 0.5j * _k * h)
    turn, drive, rate = (1 + 0.5j * _k * h) * pivot, -K / 4 * pivot, 0j
    for j in range(1, len(a)):
        rate = turn * rate + drive * (column[j] - column[j - 1]) * (a[j] + a[j - 1])
        a_t[j] = rate
        v_t[j] = 2 * (a[j].real * rate.real + a[j].imag * rate.imag)


@kernel
def _advance(
    sheets: Array,
    a: Complex,
    gas: Array,
    front: float,
    loaded: float,
    dt: float,
    h: float,
    steps: int,
    evolve: bool,
) -> None:
    """Take Runge–Kutta steps. The rows of ``sheets`` are ξ, q, weight and own column; v = |a|²."""
    count, nodes = sheets.shape[1], len(a)
    order, weight, own = np.arange(count).astype(np.uint32), sheets[2], sheets[3].copy()
    for i in range(count):  # the electrons behind a sheet are all those loaded, less those ahead
        own[i] += loaded
    # Each unknown has its value at the start of the step, at the stage, and at the end.
    xi_0, xi, xi_1 = sheets[0], sheets[0].copy(), sheets[0].copy()
    q_0, q, q_1 = sheets[1], sheets[1].copy(), sheets[1].copy()
    a_0, a, a_1 = a, a.copy(), a.copy()
    E, v, v_t, inertia = np.zeros(count), np.zeros(count), np.zeros(count), np.zeros(count)
    grid_v, grid_v_t, column = np.zeros(nodes), np.zeros(nodes), np.zeros(nodes)
    a_t, cell, part = np.zeros(nodes, np.complex128), np.zeros(count, np.uint32), np.zeros(count)
    for step in range(steps):
        for stage in range(4):
            if evolve or step + stage == 0:
                for j in range(nodes):
                    grid_v[j] = a[j].real ** 2 + a[j].imag ** 2
            _sort(order, xi)
            _fields(E, order, xi, weight, own, gas, front + dt * (step + (stage + 1) // 2 / 2))
            _locate(cell, part, xi, h, nodes)
            _sample(v, grid_v, cell, part)
            share = dt / 3 if 0 < stage < 3 else dt / 6
            lead = dt / 2 if stage < 2 else dt
            if evolve:
                for i in range(count):
                    inertia[i] = 2 * weight[i] * q[i] / (1 + (1 + v[i]) * q[i] ** 2)
                _accumulate(column, order, cell, part, inertia)
                _march(a_t, grid_v_t, a, column, h)
                _sample(v_t, grid_v_t, cell, part)
                for j in range(nodes):
                    a_1[j] += share * a_t[j]
                    a[j] = a_0[j] + lead * a_t[j]
            for i in range(count):
                xi_t = 2 / (1 + (1 + v[i]) * q[i] ** 2)
                q_t = -(q[i] ** 2) * (E[i] + q[i] * v_t[i] / 2) * xi_t
                xi_1[i] += share * xi_t
                q_1[i] += share * q_t
                xi[i] = xi_0[i] + lead * xi_t
                q[i] = q_0[i] + lead * q_t
        for i in range(count):
            xi_0[i] = xi[i] = xi_1[i]
            q_0[i] = q[i] = q_1[i]
        if evolve:
            for j in range(nodes):
                a_0[j] = a[j] = a_1[j]


class MultiStream(PlaneModel):
    """Sheets that cross, under a pulse that evolves or does not."""

    substeps = _SUBSTEPS
    evolves: bool

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        pulse = setup.pulse
        self._carrier = pulse.carrier_resolved and not self.evolves
        strength = setup.strength
        dt = min(0.32 / setup.omega, 0.25 / setup.F_max) / min(strength**1.5, 3)
        dt, h = min(dt, pulse.peak_width / 15), min(pulse.peak_width / 50, setup.plateau.xi_H / 80)
        if self.evolves:  # the march couples the whole window, and the red shift winds up the phase
            dt, h = min(dt, 12 / (K * setup.nu_max * setup.window)), min(h, 0.15) / min(strength, 3)
        if self._carrier:
            dt, h = min(dt, 1 / 20), min(h, 1 / 64)
        self._sharp = has_sharp_edge(pulse, dt)
        if self._sharp:
            dt, h = dt / 4, min(h, dt / 6)
        self.steps = math.ceil(setup.ct * setup.refine / dt)
        self.dt, self.h = setup.ct / self.steps, h / setup.refine
        # A trapped sheet feels each sheet that it overtakes. With a golden number of them to half
        # a step, these kicks average out fastest.
        per_half_step = math.ceil(self.dt / 2 * setup.refine / (setup.plateau.xi_H / 130) - _GOLDEN)
        self._spacing = self.dt / 2 / (per_half_step + _GOLDEN)
        fine = max(setup.plateau.Delta_M / 200 / strength, setup.plateau.xi_H / 4000)
        self.loading = Loading(setup, self._spacing, fine / setup.refine)
        self.nodes = math.ceil(setup.window / self.h) + 2 * _MARGIN

    def start(self) -> None:
        """Put the pulse at the start of the profile."""
        pulse, profile = self.setup.pulse, self.setup.profile
        self._xi = self.h * (np.arange(self.nodes, dtype=float) - _MARGIN)
        rounding = min(0.7 * self.dt, 2 * self.h) if self._sharp else 0.0
        self._a = sampled_envelope(pulse, self._xi, self.h, rounding, carrier=self._carrier)
        self._gas = gas_table(profile)
        self._sheets = np.empty((5, 0))  # ξ, q, weight, own column, Z
        self._loaded = 0.0

    def advance(self, steps: int) -> None:
        """Load the sheets that the pulse will reach, take some steps, and drop those behind."""
        reach = steps * self.dt + _MARGIN * self.h + 2 * self._spacing
        Z, weight, column = self.loading.take(self._front + reach)
        if len(Z):
            self._loaded = column[0]
        # A sheet's own column is what makes its field vanish while it is at rest.
        new = [self._front - Z, np.ones_like(Z), weight, self.setup.profile.column(Z) - column, Z]
        sheets = np.concatenate([new, self._sheets], axis=1)
        if sheets.size:
            injecting = self.loading.extra(self._front - self.setup.window, self._front) > 1
            split, place = _SUBSTEPS if injecting else 1, (self._gas, self._front, self._loaded)
            _advance(sheets, self._a, *place, self.dt / split, self.h, steps * split, self.evolves)
        self.step += steps
        order = np.argsort(sheets[0], kind="stable")
        kept = np.searchsorted(sheets[0, order], self._xi[-1]) + 1
        self._sheets = sheets.take(order[:kept], axis=1)

    def electrons(self) -> Electrons:
        """Return the sheets in the window."""
        xi, q, weight, _, Z = self._sheets[:, self._sheets[0] < self.setup.window]
        gamma = ((1 + np.interp(xi, self._xi, abs(self._a) ** 2)) * q + 1 / q) / 2
        return Electrons(xi, gamma - 1 / q, gamma, weight, Z)

    def pulse_energy(self) -> float:
        """Return ∫|(∂/∂ξ − ik)â|² dξ/k², in n_cr λ mc²."""
        a = self._a
        field = np.diff(a) / (_k * self.h) - 0.5j * (a[1:] + a[:-1])
        return float(np.vdot(field, field).real * self.h)

    def fields(self) -> tuple[Array, Array, Array, Array]:
        """Return ξ, E_z, n_e and |â|."""
        pulse, profile = self.setup.pulse, self.setup.profile
        xi = np.arange(0, self.setup.window, self.h / 4)
        where, q, weight, _, _ = self._sheets
        ions = profile.column(self._front - xi)
        behind = np.full_like(xi, self._loaded)
        for stream in (q > 6, q <= 6):  # bunch and background, which are unlike in their spacing
            if len(w := weight[stream]):
                behind -= np.interp(xi, where[stream], np.cumsum(w) - w / 2, 0, w.sum())
        v = np.interp(xi, self._xi, abs(self._a) ** 2) if self.evolves else pulse.v_average(xi)
        return (
            xi,
            K * (ions - behind),
            -np.gradient(behind, xi),
            pulse.a0 * np.sqrt(v / pulse.v_peak),
        )

    def limits(self, result: Simulation) -> Iterator[str]:
        """Say where the sheets need the carrier that they lack."""
        if self.setup.nu_max > 0.03 or self.setup.pulse.peak_width < 4:
            yield (
                "The sheet models need a plasma below 0.03 of the critical density, and a pulse of "
                "at least four cycles. Use the pic model."
            )
        yield from super().limits(result)


class Frozen(MultiStream):
    """A run of the ``frozen`` model."""

    name = "frozen"
    evolves = False
    seconds_per_update = 3e-8

    def limits(self, result: Simulation) -> Iterator[str]:
        """Say where the real pulse would have changed."""
        setup = self.setup
        limits = validity(setup.plateau, setup.profile, None)
        yield from limits.warnings
        ends = [z - setup.profile.start for z in (limits.z_M, limits.z_dp) if z is not None]
        if ends and setup.ct > min(ends):
            yield (
                f"The frozen pulse holds only to {setup.place(min(ends))}: by then the real one "
                "has changed. Use the envelope model."
            )
        yield from super().limits(result)


class Envelope(MultiStream):
    """A run of the ``envelope`` model."""

    name = "envelope"
    evolves = True
    seconds_per_update = 5e-8

    def record(self) -> bool:
        """Stop once the pulse is spent: too red for an envelope, it gains energy from nowhere."""
        super().record()
        energy = self.history().pulse_energy
        return not (energy.min() < 0.5 and energy[-1] > 1.1 * energy.min())

    def limits(self, result: Simulation) -> Iterator[str]:
        """Say where the pulse is too depleted for an envelope."""
        setup, history = self.setup, self.history()
        if result.ct < setup.ct:
            yield (
                f"The run stopped early, at {setup.place(result.ct)}: the pulse is spent, and the "
                "envelope model breaks down. Only the pic model goes further."
            )
        depleted = history.ct[history.pulse_energy < 1 - _DEPLETION]
        if len(depleted):
            yield (
                f"The envelope model agrees with pic only to {setup.place(depleted[0])}, where "
                f"the pulse has lost {_DEPLETION:.0%} of its energy. Use the pic model."
            )
        yield from super().limits(result)
