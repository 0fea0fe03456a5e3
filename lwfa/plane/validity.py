"""The range of validity of the plane model (the paper's sections 2.4 and 3.2).

The model takes the pulse as frozen and plane. Three things limit that: the pulse loses energy to
the wake (depletion), the plasma reshapes it (back-reaction), and a real laser has a finite waist.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

from .._util.table import Row, Tabular, number
from ..density import Profile, running_integral
from ..density.outliers import without_outliers
from ..pulse import Pulse
from ..units import Array, K, finite, positive
from .breaking import Breaking, pulse_to_come
from .sheets import coordinates
from .uniform import FAR_GREATER, Wake, oscillation, resonant_density, wake

# The depletion length z_dp is where the pulse has lost this fraction of its energy (δ in eq. 42).
DEPLETED = 0.05
# The length z_M is where the relative change of the pulse, ∫|V_a − v_a| dξ / ∫v_a dξ, reaches this
# value. It is about the change that the paper accepts, judging by eye, at its own z_M.
RESHAPED = 0.07
# A pulse counts as essentially short if this fraction of its energy has passed before s < 1.
_PASSED = 0.95
# That test ignores dips of s below 1 by less than this fraction of 1 − s_m, as from a pre-pulse.
_RIPPLE = 0.15
# At this multiple of the resonant density, the first resonance of the wake has ended.
_OVERLONG = 3.7
# The back-reaction resolves the carrier, with this many cells in each optical cycle.
_CELLS_IN_CYCLE = 24
# To find z_M quickly, a longer pulse is rescaled to this FWHM, in λ.
_CHEAP_WIDTH = 20
# That rescaling raises the density, and stops where ν reaches this value.
_CHEAP_DENSITY = 0.01
# The iteration for z_M stops once a step changes it by less than this fraction.
_Z_M_PRECISION = 0.02
# One step of that iteration changes z_M by at most this factor.
_LARGEST_CORRECTION = 5


def _energy_lost(pulse: Pulse, profile: Profile) -> tuple[Array, Array, float]:
    """Return a grid of z, the fraction of the energy lost by each z, and its last rate per λ."""
    nu = profile.nu.max() * np.linspace(0, 1, 129)[1:] ** 2
    gain = oscillation(pulse, nu)[0]
    z = np.union1d(profile.z, np.linspace(profile.z[0], profile.z[-1], 1025))
    rate = profile(z) * np.interp(profile(z), nu, gain) / pulse.v_integral
    return z, running_integral(rate, z), float(rate[-1])


def depletion(pulse: Pulse, profile: Profile, z: ArrayLike) -> Array:
    """Return the fraction of its energy that the pulse has lost to the wake by the position z.

    Each electron keeps the energy h − 1, so the fraction is ∫ν(h − 1) dz / ∫v dξ. This extends the
    paper's eqs. 40 and 41 from a plateau to any profile.

    Parameters
    ----------
    pulse, profile
        The laser and the gas.
    z
        Positions, in λ.

    Returns
    -------
    numpy.ndarray
        The fraction. It assumes a frozen pulse, so it holds only while it is small.
    """
    rows, lost, rate = _energy_lost(pulse, profile.for_pulse(pulse))
    at = coordinates(z, "z").reshape(np.shape(z))
    return np.interp(at, rows, lost) + rate * np.maximum(at - rows[-1], 0)


def depletion_length(pulse: Pulse, nu: float, share: float = DEPLETED) -> float:
    """Return the depletion length of a uniform plasma, z_dp = δ ∫v dξ/[ν(h − 1)] (eq. 42).

    Parameters
    ----------
    pulse
        The laser.
    nu
        The density, ν = n/n_cr.
    share
        The fraction δ of its energy that the pulse has lost after that length.

    Returns
    -------
    float
        In λ.
    """
    return float(positive(share, "share") * pulse.v_integral / (nu * wake(pulse, nu).gain))


class _BackReaction:
    """The solution of the wave equation for the pulse on a plateau (eqs. 20 and 39).

    The paper cites a closed form without printing it. With α the vector potential of the incoming
    pulse, J₀ a Bessel function and η(ξ) = ∫M/4s dξ, it is

        A(ξ, ξ₊) = ∫α′(y) J₀(2√(ξ₊[η(ξ) − η(y)])) dy,    from y = 0 to ξ.
    """

    def __init__(self, plasma: Wake) -> None:
        pulse = plasma.pulse
        cells = math.ceil(_CELLS_IN_CYCLE * pulse.length)
        self.y = np.linspace(0, pulse.length, cells + 1)
        coarse = np.linspace(0, pulse.length, min(cells, 400) + 1)
        rate = K * plasma.nu / 4 / plasma.s(coarse)
        self.eta = np.interp(self.y, coarse, running_integral(rate, coarse))
        self.alpha = pulse.envelope(self.y) * np.exp(-2j * math.pi * self.y)
        self.slope = np.diff(self.alpha) / np.diff(self.eta)

    def envelope(self, nodes: NDArray[np.int64], xi_plus: float) -> NDArray[np.complex128]:
        # J₀ oscillates within a cell, so we integrate it exactly: ∫J₀(2√x)dx = √x J₁(2√x).
        field = np.empty(len(nodes), dtype=complex)
        for n, i in enumerate(nodes):
            root = np.sqrt(xi_plus * (self.eta[i] - self.eta[: i + 1]))
            integral = root * special.j1(2 * root)
            abrupt_front = self.alpha[0] * special.j0(2 * root[0])
            field[n] = (
                abrupt_front + (self.slope[:i] * (integral[:-1] - integral[1:])).sum() / xi_plus
            )
        # Linear interpolation keeps only this fraction of α at the carrier frequency. The rest is
        # at higher frequencies, which hardly disperse, so we subtract it unchanged.
        carried = np.sinc(self.y[1]) ** 2
        field = (field - (1 - carried) * self.alpha[nodes]) / carried
        return field * np.exp(2j * math.pi * self.y[nodes])


def back_reaction(pulse: Pulse, nu: float, xi: ArrayLike, xi_plus: float) -> NDArray[np.complex128]:
    """Return the envelope â(ξ) of the pulse after it has reached ξ₊ = ct + z ≈ 2z on a plateau.

    Its field is a_x = Re(â exp(−2πiξ)), for 0 ≤ ξ ≤ l. This is first order in the back-reaction:
    the plasma that acts on the pulse is the one that the frozen pulse would make.

    Parameters
    ----------
    pulse
        The laser.
    nu
        The density, ν = n/n_cr.
    xi
        ξ = ct − z, in λ.
    xi_plus
        ξ₊, in λ.

    Returns
    -------
    numpy.ndarray
        Complex, and zero outside the pulse (the paper's section 2.4).
    """
    solution = _BackReaction(wake(pulse, nu))
    nodes = np.unique(np.linspace(0, len(solution.y) - 1, 500).round().astype(int))
    envelope = solution.envelope(nodes, max(finite(xi_plus, "xi_plus"), 1e-9))
    at = np.asarray(xi, dtype=float)
    y = solution.y[nodes]
    return np.interp(at, y, envelope, left=0, right=0)


def frozen_length(pulse: Pulse, nu: float) -> float:
    """Return z_M, the length of uniform plasma (in λ) that reshapes the pulse by 7 %.

    The measure of the change is ∫|V_a − v_a| dξ / ∫v_a dξ. Here v_a is the cycle average of a⊥²
    for the frozen pulse, and V_a is that for the pulse that `back_reaction` gives.

    Parameters
    ----------
    pulse
        The laser.
    nu
        The density, ν = n/n_cr.

    Returns
    -------
    float
        In λ (the paper's section 2.4).
    """
    # z_M scales as l′/ν, so a shorter pulse in a denser plasma gives the answer on a smaller grid.
    shrink = max(min(pulse.peak_width / _CHEAP_WIDTH, (_CHEAP_DENSITY / nu) ** 0.5), 1.0)
    short = pulse if shrink == 1 else pulse.scaled(duration=1 / shrink)
    solution = _BackReaction(wake(short, nu * shrink**2))
    count = min(8 * math.ceil(short.length / short.peak_width), 200)
    nodes = ((np.arange(count) + 0.5) / count * (len(solution.y) - 1)).astype(int)
    before = short.amplitude(solution.y[nodes]) ** 2
    z = 2 * RESHAPED * short.peak_width / (nu * shrink**2)
    for _ in range(12):  # The change is nearly proportional to z, so this converges quickly.
        after = abs(solution.envelope(nodes, 2 * z)) ** 2
        reshaped = abs(after - before).sum() / before.sum()
        factor = np.clip(RESHAPED / reshaped, 1 / _LARGEST_CORRECTION, _LARGEST_CORRECTION)
        z *= factor
        if abs(factor - 1) < _Z_M_PRECISION:
            break
    return float(z * shrink**3)


@dataclass(frozen=True, eq=False)
class Validity(Tabular):
    """Where the plane model holds for a pulse in a profile, in model units.

    Attributes
    ----------
    pulse
        The laser.
    z_M, z_dp
        The positions by which the pulse is reshaped by 7 %, and has lost 5 % of its energy;
        None if the plasma ends first.
    smallest_waist
        The smallest waist for which the injected electrons see a plane wave, 3R (eq. 53). R is the
        largest of three lengths: ξ_b − ξ_peak, so that no signal from the edge of the laser beam
        reaches them; ten times their transverse quiver amplitude, a0 s_M/2π; and the plasma
        wavelength. If the wave does not break, the first minimum of Δ takes the place of ξ_b.
    rayleigh_length
        πw₀²/λ for the pulse's waist or, if it has none, for the smallest waist.
    z_limit
        The position up to which the pulse counts as frozen. It is the first of z_M, z_dp and, if
        the pulse has a waist, the point a third of a Rayleigh length past the focus.
    pulse_passed
        The fraction of the pulse's energy that has passed a sheet in the densest plasma when its s
        first falls below 1.
    warnings
        They say if the pulse is too long, or has changed by the time that the wave breaks.
    """

    pulse: Pulse
    z_M: float | None
    z_dp: float | None
    smallest_waist: float
    rayleigh_length: float
    z_limit: float | None
    pulse_passed: float
    warnings: tuple[str, ...]

    @property
    def essentially_short(self) -> bool:
        """Whether s ≥ 1 until 95 % of the pulse has passed. The paper's eq. 34 asks for 100 %."""
        return self.pulse_passed >= _PASSED

    def _title(self) -> str:
        return "Limits of the plane model"

    def _rows(self) -> Iterable[Row]:
        for label, value in (
            ("pulse reshaped by 7 % at z_M", self.z_M),
            ("pulse depleted by 5 % at z_dp", self.z_dp),
            ("smallest waist", self.smallest_waist),
            ("Rayleigh length", self.rayleigh_length),
        ):
            in_lab = None if value is None else value * self.pulse.scale.um
            yield label, number(in_lab, "µm", 3), number(value, "λ", 3)
        answer = "yes" if self.essentially_short else "no"
        yield "essentially short pulse", answer, f"{self.pulse_passed:.0%} passes while s ≥ 1"


def _where_reached(z: Array, total: Array, rate_after: float, amount: float) -> float | None:
    """Return the z at which a running total reaches an amount, extrapolating past the grid."""
    if total[-1] >= amount:
        return float(np.interp(amount, total, z))
    return float(z[-1] + (amount - total[-1]) / rate_after) if rate_after > 0 else None


def where_column_reaches(profile: Profile, column: float) -> float | None:
    """Return the z at which the column density ∫ν dz reaches a value; None if it never does."""
    z = np.union1d(profile.z, np.linspace(profile.z[0], profile.z[-1], 1025))
    return _where_reached(z, profile.column(z), profile.nu[-1], column)


def validity(plateau: Wake, profile: Profile, breaking: Breaking | None) -> Validity:
    """Find the limits of the plane model for a pulse in a profile.

    The paper gives z_M for a uniform plasma. For any other profile, we assume that the change of
    the pulse depends only on the column density ∫ν dz that it has crossed.
    """
    pulse = plateau.pulse
    um = pulse.scale.um
    z, lost, loss_rate = _energy_lost(pulse, profile)
    z_dp = _where_reached(z, lost, loss_rate, DEPLETED)
    column = plateau.nu * frozen_length(pulse, plateau.nu)
    z_M = where_column_reaches(profile, column)

    smallest_waist = plateau._smallest_waist(breaking.xi if breaking else plateau.xi_first)
    rayleigh_length = math.pi * (pulse.waist or smallest_waist) ** 2
    focus = profile.start if pulse.focus is None else pulse.focus
    diffracted = focus + rayleigh_length / FAR_GREATER if pulse.waist else None
    z_limit = min((z for z in (z_M, z_dp, diffracted) if z is not None), default=None)

    xi = np.linspace(0, pulse.length, 257)
    s = wake(pulse, without_outliers(profile)[0].nu.max()).s(xi)
    fallen = xi[s < 1 - _RIPPLE * (1 - 1 / s.max())]
    passed = 1 - pulse_to_come(pulse, fallen[0]) if len(fallen) else 1.0

    warnings = []
    if passed < _PASSED:
        warnings.append(
            f"The pulse is not essentially short for the densest plasma here: only {passed:.0%} "
            "of it has passed when the electrons swing forwards again, so its tail damps the wake."
        )
    resonant = resonant_density(pulse)
    if plateau.nu > _OVERLONG * resonant or (
        plateau.nu > resonant and plateau.F_max < wake(pulse, resonant).F_max / 2
    ):
        warnings.append(
            "The pulse is too long for this plateau: it drives the wake poorly, and a real pulse "
            "would break up by self-modulation. It is resonant near "
            f"{resonant * pulse.scale.cm3:.1g} cm^-3."
        )
    if breaking and z_limit is not None and breaking.z > z_limit:
        warnings.append(
            f"The wave breaks at z = {number(breaking.z * um, 'µm')}, but the frozen pulse holds "
            f"only to z = {number(z_limit * um, 'µm')}. Use lwfa.simulate, where the pulse evolves."
        )
    return Validity(
        pulse, z_M, z_dp, smallest_waist, rayleigh_length, z_limit, passed, tuple(warnings)
    )
