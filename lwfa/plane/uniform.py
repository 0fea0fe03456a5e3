"""The wake in a uniform plasma (the paper's section 2.3).

Every sheet is then the same forced relativistic oscillator (eq. 35):

    Δ′ = (1+v)/2s² − 1/2,    s′ = MΔ,    M = Kν.

Behind the pulse the energy h = γ + MΔ²/2 is constant, and the motion has a closed form. The wave
never breaks. The pulse is frozen and moves at c, which needs ν ≪ 1.
"""

import math
import sys
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from .._util.table import Row, Tabular, number
from ..density import Profile
from ..errors import InputError
from ..pulse import Pulse
from ..units import ELECTRON_MEV, Array, K, finite
from . import _kernels
from .sheets import TOLERANCE, coordinates, drive_table, gas_table, lorentz_factor, states

# This is the highest ν = n/n_cr that counts as dilute. Both a frozen pulse and an evolving envelope
# neglect terms of order ν.
DENSEST = 0.03
# We read the "≫" of the paper's eq. 53, the condition on the waist, as this factor.
FAR_GREATER = 3.0
# The laser beam must be plane out to a radius of this many transverse quiver amplitudes.
_QUIVERS = 10

# ξ_f is bracketed on a first grid, and then on finer grids inside the bracket. With these numbers
# of points and of grids, interpolation gives it to about 10⁻⁸ of a period.
_FIRST_GRID = 129
_LATER_GRIDS = 17
_ZOOMS = 3


@dataclass(frozen=True, eq=False)
class Oscillation:
    """The free oscillation behind a pulse. Each attribute is a float, or an array over ν.

    Attributes
    ----------
    pulse
        The laser that drives it.
    nu
        The density, ν = n/n_cr.
    gain
        h − 1, the energy that the pulse leaves with each electron, in mc².
    xi_H
        The period in ξ, 8√((h+1)/2M) [E(m) − K(m)/(h+1)] (eq. 38). Here K and E are the complete
        elliptic integrals, and their parameter m = (h−1)/(h+1) is the paper's α².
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
        """The square of the peak field, j = 8π²ν(h − 1) (eq. 51)."""
        return 2 * K * self.nu * self.gain

    @property
    def F_max(self) -> Any:
        """The peak field √j, which is the most γ that an electron can gain per λ."""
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
        """The ratio r = h/√(h² − 1) − 1 of eq. 44, which is the reciprocal of the largest Δ′."""
        return self.s_m / (self.s_M - self.h)

    def turning_points(self, k: int = 1) -> Array:
        """Return the ξ of the turning points P₀ to P₃ (eq. 27) in bucket k.

        In order, they are the minimum of Δ, the minimum of s, the maximum of Δ and the maximum of
        s. They belong to the free oscillation, so they are approximate inside the pulse.

        Parameters
        ----------
        k
            The bucket, counted from 1.

        Returns
        -------
        numpy.ndarray
            Four values of ξ, in λ, along its first axis (the paper's eqs. 29 and 30).
        """
        quarter = self.xi_H / 4
        swing = self.Delta_M
        lapses = [0 * quarter, quarter - swing, 2 * quarter - 2 * swing, 3 * quarter - swing]
        return np.array(lapses) + self.xi_first + (k - 1) * self.xi_H


def oscillation(pulse: Pulse, nu: Array) -> tuple[Array, Array, Array]:
    """Return h − 1, ξ_H and the ξ of the first minimum of Δ, for many densities at once.

    Eq. 35 is integrated through the pulse, and the free oscillation behind it is then known in
    closed form. Give the densities in order, since neighbours share their integration steps.
    """
    M = K * nu
    Delta = np.zeros_like(M)
    s = np.ones_like(M)
    _kernels.cross_pulse(drive_table(pulse), M, TOLERANCE, Delta, s)
    kinetic = (s - 1) ** 2 / (2 * s)  # γ − 1
    gain = np.maximum(kinetic + M * Delta**2 / 2, sys.float_info.min)
    Delta_M = np.sqrt(2 * gain / M)

    # With Δ = Δ_M sin θ, the time ct since P₁ is an incomplete elliptic integral of θ. Over a whole
    # turn it becomes the period of eq. 38.
    m = gain / (gain + 2)
    unit = np.sqrt(2 / (M * (gain + 2)))
    quarter = unit * ((gain + 2) * special.ellipe(m) - special.ellipk(m))
    theta = np.arctan2(Delta * np.sqrt(M / 2), np.copysign(np.sqrt(kinetic), 1 - s))
    ct_since_P1 = unit * ((gain + 2) * special.ellipeinc(theta, m) - special.ellipkinc(theta, m))

    xi_P1 = pulse.length - (ct_since_P1 - Delta)
    xi_P3 = xi_P1 + 2 * quarter
    first_P3 = pulse.xi_peak + (xi_P3 - pulse.xi_peak) % (4 * quarter)
    return gain, 4 * quarter, first_P3 + quarter + Delta_M


def checked_densities(nu: ArrayLike) -> Array:
    """Return densities ν = n/n_cr as a flat array, having checked that 0 < ν < 1."""
    try:
        values = np.array(nu, dtype=float).ravel()
    except (TypeError, ValueError):
        raise InputError(f"nu must be a plain number, the ratio n/n_cr, not {nu!r}.") from None
    if not (len(values) and values.min() > 0 and values.max() < 1):
        raise InputError(
            "nu = n/n_cr must lie above 0 and below 1. From 1 on, the plasma is overdense."
        )
    return values


@dataclass(frozen=True, eq=False)
class Wake(Oscillation, Tabular):
    """The wave that a pulse leaves in a uniform plasma, in model units. Made by `wake`."""

    def Delta(self, xi: ArrayLike) -> Array:
        """Return the displacement Δ(ξ).

        Parameters
        ----------
        xi
            ξ = ct − z, in λ.

        Returns
        -------
        numpy.ndarray
            In λ.
        """
        return self._state(xi)[0]

    def s(self, xi: ArrayLike) -> Array:
        """Return s(ξ) = γ − u_z.

        Parameters
        ----------
        xi
            ξ = ct − z, in λ.

        Returns
        -------
        numpy.ndarray
            In mc.
        """
        return self._state(xi)[1]

    def u_z(self, xi: ArrayLike) -> Array:
        """Return the longitudinal momentum, in mc.

        Parameters
        ----------
        xi
            ξ = ct − z, in λ.

        Returns
        -------
        numpy.ndarray
            (1 + v − s²)/2s, in mc.
        """
        s = self.s(xi)
        return lorentz_factor(s, self.pulse.v(xi)) - s

    def n_e(self, xi: ArrayLike) -> Array:
        """Return the electron density νγ/s, in n_cr.

        Parameters
        ----------
        xi
            ξ = ct − z, in λ.

        Returns
        -------
        numpy.ndarray
            In n_cr (the paper's eq. 37).
        """
        s = self.s(xi)
        return self.nu * lorentz_factor(s, self.pulse.v(xi)) / s

    def E_z(self, xi: ArrayLike) -> Array:
        """Return the longitudinal field eE_z λ/mc² = MΔ, which accelerates where it is negative.

        Parameters
        ----------
        xi
            ξ = ct − z, in λ.

        Returns
        -------
        numpy.ndarray
            The field, which is minus the gain of γ per λ.
        """
        return K * self.nu * self.Delta(xi)

    def F(self, delta_s: ArrayLike) -> Array:
        """Return the gain of γ per λ of an electron with the phase δs; NaN if it is not trapped.

        A trapped electron tends to the ξ_f at which the wave has s = −δs, and there feels the field
        F = M|Δ(ξ_f)|. Conservation of the wave's energy gives F² = 2M[h − γ(−δs)], with
        γ(s) = (1 + s²)/2s. This is largest for δs = −1, which is the phase condition (eq. 52).

        Parameters
        ----------
        delta_s
            δs, the electron's s minus the wave's s at the same place (eq. 47).

        Returns
        -------
        numpy.ndarray
            F, such that γ ≈ F z/λ after a distance z (eq. 50).
        """
        s = -np.asarray(delta_s, dtype=float)
        s = np.where((self.s_m <= s) & (s <= self.s_M), s, np.nan)
        return np.sqrt(2 * K * self.nu * np.maximum(self.h - lorentz_factor(s), 0))

    def xi_f(self, xi_0: float, delta_s: float) -> float | None:
        """Return the final position ξ_f of an electron in the wave; None if it is not trapped.

        On a plateau the electron has s(ξ) + δs (eq. 47). It approaches the speed of light as that
        tends to zero, so ξ_f is the first root of s(ξ) + δs behind ξ₀.

        Parameters
        ----------
        xi_0
            ξ₀, a value of ξ at which the electron is already on the plateau, in λ.
        delta_s
            Its phase δs. It is trapped if δs < −s_m (eq. 48).

        Returns
        -------
        float or None
            In λ.
        """
        if not delta_s < -self.s_m:  # This is the trapping condition, eq. 48.
            return None
        end = max(xi_0, self.pulse.length) + self.xi_H
        # A barely trapped electron ends at a minimum of s, so the first grid includes the minima.
        periods = np.arange((end - self.xi_first) // self.xi_H + 1)
        least_s = self.turning_points()[1] + periods * self.xi_H
        xi = np.union1d(np.linspace(xi_0, end, _FIRST_GRID), least_s[least_s > xi_0])
        for _ in range(_ZOOMS):
            s = self.s(xi) + delta_s
            after = int(np.argmax(s <= 0) if s.min() <= 0 else s.argmin())
            before = max(after - 1, 0)
            root = np.interp(0.0, s[[after, before]], xi[[after, before]])
            xi = np.linspace(xi[before], xi[after], _LATER_GRIDS)
        return float(root)

    @property
    def warnings(self) -> tuple[str, ...]:
        """The reasons why this result may not hold, in words."""
        return (*self._waist_warnings, *self._pulse_and_density_warnings)

    def _smallest_waist(self, xi: float) -> float:
        """Return the smallest waist for which the wake is plane up to a given ξ (eq. 53).

        `Validity.smallest_waist` gives the formula.
        """
        quiver = self.pulse.a0 * self.s_M / (2 * math.pi)
        plasma_wavelength = 1 / math.sqrt(self.nu)
        return FAR_GREATER * max(xi - self.pulse.xi_peak, _QUIVERS * quiver, plasma_wavelength)

    @property
    def _waist_warnings(self) -> tuple[str, ...]:
        if self.pulse.waist is None:
            return ()
        waist = self.pulse.caustic.waist
        if waist >= (smallest := self._smallest_waist(self.xi_first)):
            return ()
        um = self.pulse.scale.um
        return (
            "This result is for a plane wave, which needs a waist of at least "
            f"{number(smallest * um, 'µm', 2)}, and this one is {number(waist * um, 'µm', 3)}. "
            'Use lwfa.simulate(model="rz") for your laser.',
        )

    @property
    def _pulse_and_density_warnings(self) -> tuple[str, ...]:
        if self.nu < DENSEST:
            return self.pulse.warnings
        return (
            *self.pulse.warnings,
            f"At {self.nu:.2g} of the critical density the plasma is not dilute: the pulse is "
            "noticeably slower than light and changes shape at once, and the model ignores both.",
        )

    def _state(self, xi: ArrayLike) -> Array:
        """Return Δ and s. Behind the pulse they are periodic, so one period is enough to solve."""
        flat = coordinates(xi, "xi")
        l = self.pulse.length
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

    Every sheet obeys the paper's eq. 35 (section 2.3), with M = 4π²ν and lengths in λ:

        Δ′ = (1 + v)/2s² − 1/2,    s′ = MΔ.

    Parameters
    ----------
    pulse
        The laser.
    nu
        The density, ν = n/n_cr.

    Returns
    -------
    Wake
        Its energy ``h``, period ``xi_H`` and peak field ``F_max``, and its motion against ξ.

    Examples
    --------
    >>> from lwfa import paper
    >>> round(wake(paper.pulse(), 1 / 268.8).xi_H, 3)
    18.042
    """
    density = checked_densities(finite(nu, "nu"))
    return Wake(pulse, float(density[0]), *(float(x[0]) for x in oscillation(pulse, density)))


def resonant_density(pulse: Pulse) -> float:
    """Estimate the resonant density, as that of a square pulse as long as the FWHM w of the peak.

    Such a pulse is resonant when k_p w = 2g E(1 − g⁻²), where g² = 1 + v and E is the complete
    elliptic integral of the second kind.
    """
    g2 = 1 + pulse.v_peak
    return float((2 * math.sqrt(g2) * special.ellipe(1 - 1 / g2) / pulse.peak_width) ** 2 / K)


def waist_warnings(pulse: Pulse, profile: Profile) -> tuple[str, ...]:
    """Return a warning if a laser beam is too narrow for a plane wake even in the densest gas."""
    return () if pulse.waist is None else wake(pulse, profile.nu.max())._waist_warnings
