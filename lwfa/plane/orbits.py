"""The periodic orbit of a sheet behind the pulse (the paper's section 2.2).

Its energy h(Z) and period ξ_H(Z) differ from sheet to sheet. Neighbouring sheets therefore drift
out of phase, at the rate Φ = dξ_H/dZ, until the wave breaks (eq. 43).
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._util.table import Row, Tabular, number
from ..density import Profile
from ..pulse import Pulse
from ..units import Array, K, finite
from .sheets import gas_table, states
from .uniform import waist_warnings

# dξ_H/dZ is a central difference over sheets this far to each side, in units of the pulse's FWHM.
_NEIGHBOUR = 1e-3
# The Gauss–Legendre quadrature for the period has this many points.
_QUADRATURE_POINTS = 96
# A sheet with no turning point within this distance, in λ, has escaped from the plasma.
_ESCAPED = 1e9


@dataclass(frozen=True, eq=False)
class Orbit(Tabular):
    """The closed orbit of one sheet behind the pulse, in model units. Made by `orbit`.

    Attributes
    ----------
    Z
        Where the sheet starts.
    h, xi_H
        Its energy γ + U(Δ) (eq. 24), and its period in ξ (eq. 28).
    Delta_m, Delta_M
        Its smallest and largest displacement.
    Phi
        Φ = dξ_H/dZ, which sets how fast J drifts: J(ξ + kξ_H) = J(ξ) − kΦΔ′(ξ) (eq. 43).
    density_variation
        The largest |1 − ν/ν(Z)| on the orbit. The density varies slowly if this is ≪ 1 (eq. 45).
    warnings
        The reasons why this result may not hold.
    """

    Z: float
    h: float
    xi_H: float
    Delta_m: float
    Delta_M: float
    Phi: float
    density_variation: float
    warnings: tuple[str, ...] = ()

    def _title(self) -> str:
        return f"Orbit of the sheet Z = {self.Z:.1f} λ"

    def _rows(self) -> Iterable[Row]:
        yield "energy h", number(self.h, "mc²")
        yield "period ξ_H", number(self.xi_H, "λ")
        yield (
            "displacement Δ",
            f"{number(self.Delta_m, digits=3)} to {number(self.Delta_M, 'λ', 3)}",
        )
        yield "Φ = dξ_H/dZ", number(self.Phi, digits=2)
        yield "density variation on the orbit", f"{self.density_variation:.0%}"


def orbit(pulse: Pulse, profile: Profile, Z: float) -> Orbit:
    """Return h(Z), ξ_H(Z) and Φ(Z), from the paper's quadrature over the sheet's potential well.

    With γ = h − U(Δ), the period is ξ_H = 2∫γ dΔ/√(γ² − 1) between the turning points (eq. 28).

    Parameters
    ----------
    pulse, profile
        The laser and the gas.
    Z
        Where the sheet starts, in λ.

    Returns
    -------
    Orbit
        Its values are NaN for a sheet with no ions behind it, which never comes back.
    """
    from scipy.optimize import brentq

    profile = profile.for_pulse(pulse)
    Z = finite(Z, "Z")
    gas = gas_table(profile)
    nu_home = float(profile(Z))
    if nu_home == 0 or profile.start >= Z:
        return Orbit(Z, math.nan, math.nan, math.nan, math.nan, math.nan, math.nan)
    step = min(_NEIGHBOUR * pulse.peak_width, (Z - profile.start) / 2)
    labels = Z + step * np.array([0.0, -1.0, 1.0])
    Deltas, ss = states(pulse, gas, labels, np.array([pulse.length]))[:2, :, 0]
    theta, weights = np.polynomial.legendre.leggauss(_QUADRATURE_POINTS)
    theta = theta * math.pi / 2
    weights = weights * math.pi / 2

    def solve(label: float, Delta: float, s: float) -> tuple[float, float, float, float]:
        gain = (s - 1) ** 2 / (2 * s) + float(_potential(profile, label, Delta))

        def turning_point(reach: float) -> float:
            while _potential(profile, label, reach) < gain:
                reach *= 2
                if abs(reach) > _ESCAPED:
                    return math.nan
            return float(brentq(lambda x: _potential(profile, label, x) - gain, 0, reach))

        low = turning_point(-step)
        high = turning_point(step)
        # Δ = middle + half·sin θ removes the square-root singularities at both ends.
        Delta_at = (high + low) / 2 + (high - low) / 2 * np.sin(theta)
        kinetic = gain - _potential(profile, label, Delta_at)
        slowness = (1 + kinetic) / np.sqrt(kinetic * (kinetic + 2))
        return 1 + gain, float((high - low) * np.sum(weights * slowness * np.cos(theta))), low, high

    (h, xi_H, low, high), behind, ahead = map(solve, labels, Deltas, ss)
    variation = abs(1 - profile(Z + np.linspace(low, high, 129)) / nu_home).max()
    Phi = (ahead[1] - behind[1]) / (2 * step)
    return Orbit(Z, h, xi_H, low, high, Phi, float(variation), waist_warnings(pulse, profile))


def _potential(profile: Profile, Z: float, Delta: ArrayLike) -> Array:
    """Return the potential energy U(Δ) = K∫[N(z) − N(Z)]dz, from Z to Z + Δ (eq. 24).

    N is quadratic between the samples of the profile, so Simpson's rule is exact.
    """
    ends = np.nan_to_num(Z + np.asarray(Delta, dtype=float))
    first, last = np.searchsorted(profile.z, [min(ends.min(), Z), max(ends.max(), Z)])
    z = np.union1d(profile.z[first:last], np.append(ends, Z))
    at_nodes, between = (profile.column(x) - profile.column(Z) for x in (z, (z[1:] + z[:-1]) / 2))
    U = np.r_[0.0, np.cumsum(np.diff(z) * (at_nodes[1:] + 4 * between + at_nodes[:-1]) / 6)]
    return K * (U[np.searchsorted(z, ends)] - U[np.searchsorted(z, Z)])
