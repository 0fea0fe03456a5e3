"""Electrons injected into the wave: test electrons, and the first sheet of a breaking.

The first sheet to overtake its neighbours meets only the unbroken wave ahead of it, so it moves as
a test electron (the paper's sections 3.1 and 4.3). It obeys s′ = K[N(z) − N(Z_e)], where Z_e(ξ, z)
is the sheet of the wave at its position (eq. 46). On a plateau that equals the wave's own s′, so
the phase δs = s − s_wave stays constant (eq. 47). The electron is trapped if δs < −s_m (eq. 48),
and gains energy fastest if δs = −1 (eq. 52).
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from .._util.table import Row, Tabular, number
from ..density import Profile
from ..pulse import Pulse
from ..units import Array, finite, positive
from ._kernels import Electron, Ends, follow_electron
from .breaking import Breaking, horizon
from .sheets import TOLERANCE, drive_table, gas_table, lorentz_factor, states
from .uniform import Wake, wake

# The next four constants set the resolution, and give δs to about 10⁻³.
# The wave around a test electron has this many sheets in each oscillation amplitude Δ_M.
_SHEETS_IN_AMPLITUDE = 8
# However weak the wake, it has at most this many sheets in a period.
_MOST_SHEETS = 400
# A slow electron takes at least this many time steps in a period.
_STEPS_IN_PERIOD = 150
# It gains at most this momentum, in mc, in one step.
_LARGEST_KICK = 0.1

# This many steps are allocated at first, which is enough for most trajectories.
_FIRST_ROOM = 4000
# A sheet that slips back by more than this many periods has missed the next bucket too.
_LONGEST_SLIP = 1.5


@dataclass(frozen=True)
class Injection(Tabular):
    """What becomes of the first sheet of a breaking, in model units; None where it has no value.

    Attributes
    ----------
    breaking
        The breaking at which the sheet starts.
    xi_0, delta_s
        The ξ at which it reaches the plateau, at z_s + Δ_M, and its δs there. None if it slips
        back by more than one bucket first.
    xi_f, F
        The ξ that it tends to, and its gain of γ per λ (eq. 50). None if it is not trapped.
    bucket
        The bucket that holds it: that of the breaking, unless it slips into the next.
    """

    breaking: Breaking
    xi_0: float | None = None
    delta_s: float | None = None
    xi_f: float | None = None
    F: float | None = None
    bucket: int | None = None

    @property
    def trapped(self) -> bool:
        """Whether the sheet is trapped in the wave."""
        return self.F is not None

    def _title(self) -> str:
        return "First injected sheet"

    def _rows(self) -> Iterable[Row]:
        yield "breaks at ξ_b", number(self.breaking.xi, "λ")
        yield "reaches the plateau at ξ₀", number(self.xi_0, "λ")
        yield "phase δs", number(self.delta_s, digits=3)
        yield "ends at ξ_f", number(self.xi_f, "λ")
        yield "gain F", number(self.F, "per λ") if self.trapped else "not trapped"


def _path(
    typical: Wake,
    gas: Array,
    start: Electron,
    ends: Ends,
    tolerance: float = TOLERANCE,
    dZ: float | None = None,
    leading: bool = True,
) -> Array:
    """Return a test electron's rows of ξ, z, s and Z_e, with steps scaled to a typical wake."""
    coarseness = 2.0 if tolerance > TOLERANCE else 1.0
    dZ = dZ or coarseness * max(typical.Delta_M / _SHEETS_IN_AMPLITUDE, typical.xi_H / _MOST_SHEETS)
    dt = coarseness * min(typical.xi_H / _STEPS_IN_PERIOD, _LARGEST_KICK / typical.F_max)
    drive = drive_table(typical.pulse)
    start = Electron(*map(float, start))
    ends = Ends(*map(float, ends))
    room = _FIRST_ROOM
    while True:
        path = np.empty((room, 4))
        path[0] = start
        rows = follow_electron(drive, gas, start, ends, leading, float(dZ), dt, tolerance, path)
        if rows < room:
            return path[:rows]
        room *= 16


def reach_plateau(
    plateau: Wake, gas: Array, breaking: Breaking, z_s: float, tolerance: float = TOLERANCE
) -> tuple[float, float] | None:
    """Follow the first sheet down a ramp that ends at z_s, and return its ξ₀ and δs."""
    z_q = z_s + plateau.Delta_M  # Beyond the paper's z_q, no sheet feels the ramp.
    start = Electron(breaking.xi, breaking.z, breaking.s, breaking.Z)
    ends = Ends(xi=breaking.xi + _LONGEST_SLIP * plateau.xi_H, t=math.inf, z=z_q)
    xi, z, s, Z_e = _path(plateau, gas, start, ends, tolerance).T
    if not min(z[-1], Z_e[-1]) >= z_q:
        return None
    xi_0 = np.interp(z_q, np.maximum.accumulate(z), xi)
    s_wave = states(plateau.pulse, gas, Z_e[-1:], xi[-1:])[1, 0, 0]
    return float(xi_0), float(s[-1] - s_wave)


def inject(plateau: Wake, gas: Array, breaking: Breaking, z_s: float) -> Injection:
    """Follow the first sheet of a breaking to its final ξ_f, on a plateau that starts at z_s."""
    arrival = reach_plateau(plateau, gas, breaking, z_s)
    if arrival is None:
        return Injection(breaking)
    xi_f = plateau.xi_f(*arrival)
    if xi_f is None:
        return Injection(breaking, *arrival)
    bucket = max(round((xi_f - plateau.xi_first) / plateau.xi_H), 0) + 1
    return Injection(breaking, *arrival, xi_f, -float(plateau.E_z(xi_f)), bucket)


@dataclass(frozen=True, eq=False)
class Trajectory:
    """An electron's worldline, as arrays in model units.

    Attributes
    ----------
    ct, xi, z
        The time, ξ and the position, in λ.
    s, u_z
        γ − u_z and the momentum, in mc.
    warnings
        The reasons why this result may not hold.
    """

    ct: Array = field(repr=False)
    xi: Array = field(repr=False)
    z: Array = field(repr=False)
    s: Array = field(repr=False)
    u_z: Array = field(repr=False)
    warnings: tuple[str, ...] = ()

    @property
    def gamma(self) -> Array:
        """The Lorentz factor."""
        return self.u_z + self.s

    def energy_at(self, z: float) -> float:
        """Return γ − 1 when the electron first reaches z.

        Parameters
        ----------
        z
            A position, in λ.

        Returns
        -------
        float
            In mc²; NaN if it does not get there.
        """
        return float(np.interp(z, np.maximum.accumulate(self.z), self.gamma, right=np.nan) - 1)


def _trajectory(
    typical: Wake, profile: Profile, rows: Array, ct: float, leading: bool
) -> Trajectory:
    """Extend rows of ξ, z, s and Z_e up to the time ct, or until the electron leaves the wake."""
    gas = gas_table(profile)
    t_end = ct + profile.start
    xi_end = max(horizon(typical), rows[-1, 0]) + typical.xi_H
    flat_from = profile.z[-1] + 2 * typical.Delta_M
    # On the last plateau all sheets move alike, so they can be spaced widely there.
    for z_end, dZ in ((flat_from, None), (math.inf, max(typical.xi_H, ct / 200))):
        if rows[-1, 0] < xi_end and rows[-1, 0] + rows[-1, 1] < t_end:
            ends = Ends(xi_end, t_end, z_end)
            path = _path(typical, gas, Electron(*rows[-1]), ends, dZ=dZ, leading=leading)
            rows = np.vstack([rows, path[1:]])
    xi, z, s, _ = rows.T
    u_z = lorentz_factor(s, typical.pulse.v(xi)) - s
    return Trajectory(xi + z - profile.start, xi, z, s, u_z, typical._waist_warnings)


def first_sheet(typical: Wake, profile: Profile, breaking: Breaking, ct: float) -> Trajectory:
    """Return the whole worldline of the sheet that breaks first, through the true profile."""
    xi = np.linspace(0, breaking.xi, 600)
    Z = np.array([breaking.Z])
    Delta, s = states(typical.pulse, gas_table(profile), Z, xi)[:2, 0]
    return _trajectory(typical, profile, np.c_[xi, Z + Delta, s, Z + 0 * xi], ct, leading=True)


def follow_test_electron(
    pulse: Pulse, profile: Profile, *, xi: float, z: float, s: float, ct: float
) -> Trajectory:
    """Follow an electron that is placed in the unbroken wave, and does not act on it.

    With Z_e the sheet of the wave at the electron's position, it obeys

        z′ = (1 + v)/2s² − 1/2,    s′ = K[N(z) − N(Z_e)].

    Behind the pulse, where v = 0, this is the paper's eq. 46.

    Parameters
    ----------
    pulse, profile
        The laser and the gas.
    xi, z, s
        The electron's initial ξ and z, in λ, and its initial γ − u_z.
    ct
        The time at which to stop, in λ. It stops sooner if it drops behind the 12th bucket.

    Returns
    -------
    Trajectory
    """
    profile = profile.for_pulse(pulse)
    xi = positive(xi, "xi")
    z = finite(z, "z")
    s = positive(s, "s")
    typical = wake(pulse, max(float(profile(z)), profile.nu.max() / 3))
    return _trajectory(
        typical, profile, np.array([[xi, z, s, z]]), positive(ct, "ct"), leading=False
    )
