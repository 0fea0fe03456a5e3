"""A uniform plasma, where every sheet is the same forced relativistic oscillator.

    Δ′ = (1+v)/2s² − 1/2,    s′ = MΔ,    M = Kν.

Behind the pulse the energy h = γ + MΔ²/2 is constant, and the motion has a closed form. The wave
never breaks. The pulse is frozen and moves at c, which needs ν ≪ 1.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from .._table import Row, Tabular, number
from ..density import Profile
from ..errors import InputError
from ..pulse import Pulse
from ..units import ELECTRON_MEV, Array, K, finite
from . import _kernels
from .sheets import TOLERANCE, coordinates, drive_table, gas_table, lorentz_factor, states


@dataclass(frozen=True, eq=False)
class Oscillation:
    """The free oscillation behind a pulse. Each attribute is a float, or an array over ν.

    Attributes
    ----------
    nu
        The density n/n_cr.
    gain
        h − 1, the energy that the pulse leaves with each electron, in mc².
    xi_H
        The period, 8√((h+1)/2M) [E(m) − K(m)/(h+1)] with m = (h−1)/(h+1).
    xi_first
        The ξ of the first minimum of Δ behind the pulse's peak.
    """

    pulse: Pulse
    nu: Any
    gain: Any
    xi_H: Any
    xi_first: Any

    @property
    def h(self) -> Any:
        """The energy of an electron behind the pulse, in mc²."""
        return 1 + self.gain

    @property
    def j(self) -> Any:
        """8π²ν(h − 1), the square of the peak field."""
        return 2 * K * self.nu * self.gain

    @property
    def F_max(self) -> Any:
        """The peak field √j: the most γ that an electron can gain per λ."""
        return self.j**0.5

    @property
    def Delta_M(self) -> Any:
        """The amplitude of the displacement, √(2(h − 1)/M)."""
        return self.F_max / (K * self.nu)

    @property
    def s_M(self) -> Any:
        """The largest s, h + √(h² − 1)."""
        return self.h + (self.gain * (self.gain + 2)) ** 0.5

    @property
    def s_m(self) -> Any:
        """The smallest s, 1/s_M."""
        return 1 / self.s_M

    @property
    def r(self) -> Any:
        """The ratio h/√(h² − 1) − 1, which is the reciprocal of the largest Δ′."""
        return self.s_m / (self.s_M - self.h)

    def turning_points(self, k: int = 1) -> Array:
        """Return the ξ of P₀ … P₃ in bucket k: the least Δ, least s, greatest Δ and greatest s.

        They are those of the free oscillation, so approximate where the pulse has not yet passed.
        """
        quarter, swing = self.xi_H / 4, self.Delta_M
        lapses = [0 * quarter, quarter - swing, 2 * quarter - 2 * swing, 3 * quarter - swing]
        return np.array(lapses) + self.xi_first + (k - 1) * self.xi_H


def oscillation(pulse: Pulse, nu: Array) -> tuple[Array, Array, Array]:
    """Return h − 1, ξ_H and the first minimum of Δ for many densities, best given in order."""
    M = K * nu
    Delta = np.zeros_like(M)
    s = np.ones_like(M)
    _kernels.cross_pulse(drive_table(pulse), M, TOLERANCE, Delta, s)
    kinetic = (s - 1) ** 2 / (2 * s)
    gain = np.maximum(kinetic + M * Delta**2 / 2, 1e-300)
    m, rate = gain / (gain + 2), np.sqrt(2 / (M * (gain + 2)))
    quarter = rate * ((gain + 2) * special.ellipe(m) - special.ellipk(m))
    # With Δ = Δ_M sin θ, the time since P₁ is an incomplete elliptic integral of θ.
    theta = np.arctan2(Delta * np.sqrt(M / 2), np.copysign(np.sqrt(kinetic), 1 - s))
    since_P1 = rate * ((gain + 2) * special.ellipeinc(theta, m) - special.ellipkinc(theta, m))
    xi_P3 = pulse.length - (since_P1 - Delta) + 2 * quarter
    first_P3 = pulse.xi_peak + (xi_P3 - pulse.xi_peak) % (4 * quarter)
    return gain, 4 * quarter, first_P3 + quarter + np.sqrt(2 * gain / M)


def checked_densities(nu: ArrayLike) -> Array:
    """Read densities ν = n/n_cr, which must be positive and underdense."""
    try:
        values = np.array(nu, dtype=float).ravel()
    except (TypeError, ValueError):
        raise InputError(f"nu is a plain number, n/n_cr, not {nu!r}.") from None
    if not (len(values) and values.min() > 0 and values.max() < 1):
        raise InputError("nu = n/n_cr must lie above 0 and below 1, where plasma is overdense.")
    return values


@dataclass(frozen=True, eq=False)
class Wake(Oscillation, Tabular):
    """The wave that a pulse leaves in a uniform plasma, in model units. Made by `wake`."""

    def Delta(self, xi: ArrayLike) -> Array:
        """Return the displacement Δ(ξ)."""
        return self._state(xi)[0]

    def s(self, xi: ArrayLike) -> Array:
        """Return s(ξ) = γ − u_z."""
        return self._state(xi)[1]

    def u_z(self, xi: ArrayLike) -> Array:
        """Return the longitudinal momentum, in mc."""
        s = self.s(xi)
        return lorentz_factor(s, self.pulse.v(xi)) - s

    def n_e(self, xi: ArrayLike) -> Array:
        """Return the electron density νγ/s, in n_cr."""
        s = self.s(xi)
        return self.nu * lorentz_factor(s, self.pulse.v(xi)) / s

    def E_z(self, xi: ArrayLike) -> Array:
        """Return the field MΔ, as eE_z λ/mc². Electrons gain where it is negative."""
        return K * self.nu * self.Delta(xi)

    def F(self, delta_s: ArrayLike) -> Array:
        """Return the gain of γ per λ of an electron injected with δs; NaN if it is not trapped.

        The electron ends where s = −δs, so F² = 2M[h − γ(−δs)], which peaks at δs = −1.
        """
        s = -np.asarray(delta_s, dtype=float)
        s = np.where((self.s_m <= s) & (s <= self.s_M), s, np.nan)
        return np.sqrt(2 * K * self.nu * np.maximum(self.h - lorentz_factor(s), 0))

    def xi_f(self, xi_0: float, delta_s: float) -> float | None:
        """Return the ξ that an electron injected at ξ₀ with δs ends at; None if it is not trapped.

        On a plateau its s is s(ξ) + δs, and it reaches the speed of light where that vanishes.
        """
        if not delta_s < -self.s_m:  # the trapping condition
            return None
        xi = np.linspace(xi_0, max(xi_0, self.pulse.length) + self.xi_H, 129)
        lowest = self.turning_points()[1] + self.xi_H * np.arange(
            (xi[-1] - self.xi_first) // self.xi_H + 1
        )
        xi = np.union1d(xi, lowest[lowest > xi_0])  # a barely trapped electron ends at these
        for _ in range(3):
            s = self.s(xi) + delta_s
            last = int(np.argmax(s <= 0) if s.min() <= 0 else s.argmin())
            bracket, values = xi[[last, max(last - 1, 0)]], s[[last, max(last - 1, 0)]]
            xi = np.linspace(bracket[1], bracket[0], 17)
        return float(np.interp(0.0, values, bracket))

    @property
    def warnings(self) -> tuple[str, ...]:
        """What limits this result."""
        if self.nu < 0.03:
            return self.pulse.warnings
        return (
            *self.pulse.warnings,
            f"At {self.nu:.2g} of the critical density the plasma is not dilute: the pulse is "
            "noticeably slower than light and changes at once, and the model ignores both.",
        )

    def _state(self, xi: ArrayLike) -> Array:
        flat, l = coordinates(xi, "xi"), self.pulse.length
        folded = np.where(flat > l, l + (flat - l) % self.xi_H, flat)
        endless = Profile(np.array([-self.xi_H - l]), np.array([self.nu]))
        both = states(self.pulse, gas_table(endless), np.zeros(1), folded)[:2, 0]
        return both.reshape(2, *np.shape(xi))

    def _title(self) -> str:
        return "Wake in a uniform plasma"

    def _rows(self) -> Iterable[Row]:
        scale = self.pulse.scale
        yield "density n", number(self.nu * scale.cm3, "cm⁻³", 3), f"n_cr/{number(1 / self.nu)}"
        yield (
            "energy h − 1",
            number(self.gain * ELECTRON_MEV * 1e3, "keV"),
            number(self.gain, "mc²"),
        )
        yield "period ξ_H", number(self.xi_H * scale.um, "µm"), number(self.xi_H, "λ")
        yield "amplitude Δ_M", number(self.Delta_M * scale.um, "µm"), number(self.Delta_M, "λ")
        yield "peak field F_max", number(self.F_max * scale.gv_per_m, "GV/m"), number(self.F_max)


def wake(pulse: Pulse, nu: float) -> Wake:
    """Solve the wave behind a pulse in a uniform plasma of density ν = n/n_cr.

    Examples
    --------
    >>> from lwfa import paper
    >>> round(wake(paper.pulse(), 1 / 268.8).xi_H, 3)
    18.042
    """
    density = checked_densities(finite(nu, "nu"))
    return Wake(pulse, float(density[0]), *(float(x[0]) for x in oscillation(pulse, density)))


def resonant_density(pulse: Pulse) -> float:
    """Estimate the best ν from a square pulse of the peak's width: k_p w = 2g E(1 − g⁻²)."""
    g2 = 1 + pulse.v_peak
    return float((2 * math.sqrt(g2) * special.ellipe(1 - 1 / g2) / pulse.peak_width) ** 2 / K)
