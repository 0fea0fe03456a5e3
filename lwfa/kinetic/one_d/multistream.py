"""The multi-stream sheet models, which follow all sheets past wave breaking.

They solve the paper's eq. 22 in laboratory time, in which a trapped sheet's motion stays regular.
With q = 1/s = 1/(γ − u_z), v = ⟨a⊥²⟩ and D = 1 + (1+v)q² = 2γq, a sheet obeys

    dξ/dt = 2/D,    dq/dt = −q² (2E + q ∂v/∂t)/D,
    E = K (ions behind it − electrons behind it − half of itself).

In the ``frozen`` model the pulse never changes. In the ``envelope`` model, with a = Re(â exp(−ikξ))
and the susceptibility χ = K n_e/γ, it obeys

    2(∂/∂ξ − ik) ∂â/∂t = −χâ,

which the box scheme integrates backwards from the front of the pulse. This equation neglects
∂²â/∂t², and with it reflected light, so it needs ν ≪ 1 and a pulse of several cycles. The classical
Runge–Kutta method advances both the sheets and the pulse in time.
"""

import math
from collections.abc import Iterator

import numpy as np

from ...plane.sheets import gas_table, lorentz_factor
from ...plane.uniform import DENSEST
from ...plane.validity import validity
from ...pulse.beam import WAVENUMBER
from ...regime import MOST_DEPLETION
from ...units import Array, K
from ..bunch import Electrons
from ..result import Simulation
from ..setup import Loading, Setup, has_sharp_edge, sampled_envelope
from . import _kernels as _sheet_kernels
from ._kernels import END, MARGIN, Light, SheetArrays
from .base import PlaneModel

# The next constants set the default resolution. Doubling it changes u_z by about 1 % and the charge
# by about 5 %.

# The time step is at most this plasma phase, ω_p dt.
_PLASMA_PHASE = 0.32
# An electron gains at most this momentum in a step, F_max dt, in mc.
_LARGEST_KICK = 0.25
# The pulse's FWHM spans at least this many time steps, and this many cells.
_STEPS_IN_PULSE = 15
_CELLS_IN_PULSE = 50
# A period of the wake spans at least this many cells.
_CELLS_IN_PERIOD = 80
# A strong wake has sharper crests, and raises the resolution by up to this factor.
_MOST_REFINEMENT = 3
# For stability, χ dt times the window's length is at most this, since the envelope equation couples
# the whole window to its front.
_STABLE_COUPLING = 12
# An evolving envelope has cells of at most this length, in λ, since the red shift winds its phase.
_LONGEST_CELL = 0.15
# If the carrier is resolved, an optical cycle spans at least this many steps, and this many cells.
_STEPS_IN_CYCLE = 20
_CELLS_IN_CYCLE = 64
# A period of the wake holds at least this many sheets.
_SHEETS_IN_PERIOD = 130
# Where electrons may be injected, an oscillation amplitude Δ_M holds this many sheets.
_THIN_SHEETS_IN_AMPLITUDE = 200
# Even there, a period holds at most this many.
_MOST_SHEETS_IN_PERIOD = 4000
# A sharp edge of the pulse is smoothed over this rms length, in time steps.
_EDGE_ROUNDING = 0.7
# While sheets may be crossing, each step is split into this many, since the force then jumps.
_SUBSTEPS = 3
_GOLDEN = (math.sqrt(5) - 1) / 2

# A sheet with q = 1/s ≈ 2γ above this belongs to a bunch, and not to the wave.
_BUNCH_Q = 6
# The cycle average is meaningful only with at least this many optical cycles in the FWHM.
_FEWEST_CYCLES = 4
# The envelope model agrees with pic until the pulse has lost this fraction of its energy.
_DEPLETION = 0.1
# If a depleted pulse's energy rises again to this multiple of its minimum, it is too red-shifted
# for the envelope equation, and the run stops.
_REGAINED = 1.1


def _time_step_and_cell(setup: Setup, evolves: bool, carrier: bool) -> tuple[float, float]:
    """Return the dt and the dξ that a pulse without a sharp edge needs."""
    width = setup.pulse.peak_width
    dt = min(_PLASMA_PHASE / setup.omega, _LARGEST_KICK / setup.F_max)
    dt = min(dt / min(setup.strength**1.5, _MOST_REFINEMENT), width / _STEPS_IN_PULSE)
    dxi = min(width / _CELLS_IN_PULSE, setup.plateau.xi_H / _CELLS_IN_PERIOD)
    if evolves:
        dt = min(dt, _STABLE_COUPLING / (K * setup.nu_max * setup.window))
        dxi = min(dxi, _LONGEST_CELL) / min(setup.strength, _MOST_REFINEMENT)
    if carrier:
        dt = min(dt, 1 / _STEPS_IN_CYCLE)
        dxi = min(dxi, 1 / _CELLS_IN_CYCLE)
    return dt, dxi


class MultiStream(PlaneModel):
    """Sheets that may cross, under a frozen or an evolving pulse."""

    substeps = _SUBSTEPS
    evolves: bool

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        plateau = setup.plateau
        self._carrier = setup.pulse.carrier_resolved and not self.evolves
        dt, dxi = _time_step_and_cell(setup, self.evolves, self._carrier)
        self._sharp = has_sharp_edge(setup.pulse, dt)
        if self._sharp:  # The edge is smoothed over a step, which several cells must resolve.
            dxi = min(dxi, dt / 6)
            dt /= 4
        self.steps = math.ceil(setup.ct * setup.refine / dt)
        self.dt = setup.ct / self.steps
        self.h = dxi / setup.refine
        self.nodes = math.ceil(setup.window / self.h) + 2 * MARGIN

        # A trapped sheet gets a kick from each sheet that it overtakes. These kicks average out
        # fastest if the number of sheets in half a step is an integer plus the golden 0.618.
        widest = plateau.xi_H / _SHEETS_IN_PERIOD / setup.refine
        per_half_step = math.ceil(self.dt / 2 / widest - _GOLDEN) + _GOLDEN
        self._spacing = self.dt / 2 / per_half_step
        thinnest = plateau.Delta_M / _THIN_SHEETS_IN_AMPLITUDE / setup.strength
        thinnest = max(thinnest, plateau.xi_H / _MOST_SHEETS_IN_PERIOD)
        self.loading = Loading(setup, self._spacing, thinnest / setup.refine)

    def start(self) -> None:
        """Put the pulse at the start of the profile."""
        self._xi = self.h * (np.arange(self.nodes, dtype=float) - MARGIN)
        rounding = min(_EDGE_ROUNDING * self.dt, 2 * self.h) if self._sharp else 0.0
        self._a = sampled_envelope(
            self.setup.pulse, self._xi, self.h, rounding, carrier=self._carrier
        )
        self._gas = gas_table(self.setup.profile)
        self._sheets = np.empty((5, 0))  # The rows are ξ, q, weight, own column and Z.
        self._loaded = 0.0  # This is the column density of all electrons loaded so far.

    def advance(self, steps: int) -> None:
        """Load the sheets that the pulse will reach, take some steps, and drop those behind."""
        self._load(self._front + steps * self.dt + MARGIN * self.h + 2 * self._spacing)
        if self._sheets.size:
            self._move(steps)
        self.step += steps
        xi = self._sheets[0]
        order = np.argsort(xi, kind="stable")
        kept = np.searchsorted(xi[order], self._xi[-1]) + 1
        self._sheets = self._sheets.take(order[:kept], axis=1)

    def _load(self, up_to: float) -> None:
        Z, weight, column = self.loading.take(up_to)
        if len(Z):
            self._loaded = column[0]
        # This offset makes the field on a sheet vanish while it is at rest.
        own_column = self.setup.profile.column(Z) - column
        at_rest = [self._front - Z, np.ones_like(Z), weight, own_column, Z]
        self._sheets = np.concatenate([at_rest, self._sheets], axis=1)

    def _move(self, steps: int) -> None:
        is_injecting = self.loading.extra(self._front - self.setup.window, self._front) > 1
        split = _SUBSTEPS if is_injecting else 1
        xi, q, weight, own_column, _ = self._sheets
        # The electrons behind a sheet are all those loaded, less those ahead of it.
        sheets = SheetArrays.of(xi, q, weight, own_column + self._loaded)
        light = Light.of(self._a, self.h)
        _sheet_kernels.advance(
            sheets, light, self._gas, self._front, self.dt / split, steps * split, self.evolves
        )
        xi[:] = sheets.xi[END]
        q[:] = sheets.q[END]
        self._a = light.a[END]

    def electrons(self) -> Electrons:
        """Return the sheets in the window."""
        xi, q, weight, _, Z = self._sheets[:, self._sheets[0] < self.setup.window]
        v = np.interp(xi, self._xi, abs(self._a) ** 2)
        gamma = lorentz_factor(1 / q, v)
        return Electrons(xi, gamma - 1 / q, gamma, weight, Z)

    def pulse_energy(self) -> float:
        """Return ∫|(∂/∂ξ − ik)â|² dξ/k², in n_cr λ mc²."""
        a = self._a
        field = np.diff(a) / (WAVENUMBER * self.h) - 0.5j * (a[1:] + a[:-1])
        return float(np.vdot(field, field).real * self.h)

    def fields(self) -> tuple[Array, Array, Array, Array]:
        """Return ξ, E_z, n_e and |â|."""
        pulse, profile = self.setup.pulse, self.setup.profile
        xi = np.arange(0, self.setup.window, self.h / 4)
        where, q, weight, _, _ = self._sheets
        ions = profile.column(self._front - xi)
        behind = np.full_like(xi, self._loaded)
        # The bunch and the wave are interpolated apart, since their sheets differ in spacing.
        for stream in (q > _BUNCH_Q, q <= _BUNCH_Q):
            if len(w := weight[stream]):
                behind -= np.interp(xi, where[stream], np.cumsum(w) - w / 2, 0, w.sum())
        v = np.interp(xi, self._xi, abs(self._a) ** 2) if self.evolves else pulse.v_average(xi)
        E_z = K * (ions - behind)
        n_e = -np.gradient(behind, xi)
        return xi, E_z, n_e, pulse.a0 * np.sqrt(v / pulse.v_peak)

    def limits(self, result: Simulation) -> Iterator[str]:
        """Warn if the plasma is too dense, or the pulse too short, for a cycle average."""
        if self.setup.nu_max > DENSEST or self.setup.pulse.peak_width < _FEWEST_CYCLES:
            yield (
                f"The sheet models need a plasma below {DENSEST:g} of the critical density, and a "
                f"pulse of at least {_FEWEST_CYCLES:g} cycles. Use the pic model."
            )
        yield from super().limits(result)


class Frozen(MultiStream):
    """A run of the ``frozen`` model."""

    name = "frozen"
    evolves = False
    seconds_per_update = 3e-8

    def limits(self, result: Simulation) -> Iterator[str]:
        """Warn if a real pulse would have changed by the end of the run."""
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
        """Record the state, and stop the run if a depleted pulse unphysically regains energy."""
        super().record()
        energy = self.history().pulse_energy
        return not (energy.min() < 1 - MOST_DEPLETION and energy[-1] > _REGAINED * energy.min())

    def limits(self, result: Simulation) -> Iterator[str]:
        """Warn if the pulse is too depleted for the envelope equation."""
        setup = self.setup
        history = self.history()
        if result.ct < setup.ct:
            yield (
                f"The run stopped early, at {setup.place(result.ct)}: the pulse is depleted, and "
                "the envelope model breaks down. Only the pic model goes further."
            )
        depleted = history.ct[history.pulse_energy < 1 - _DEPLETION]
        if len(depleted):
            yield (
                f"The envelope model agrees with pic only to {setup.place(depleted[0])}, where "
                f"the pulse has lost {_DEPLETION:.0%} of its energy. Use the pic model."
            )
        yield from super().limits(result)
