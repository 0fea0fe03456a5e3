"""Sheets of electrons in a non-uniform plasma, before they cross (the paper's section 2.2).

The sheet that starts at Z obeys eq. 21, with the column density N(z) = ∫ν dz:

    Δ′ = (1+v)/2s² − 1/2,    s′ = K[N(Z+Δ) − N(Z)].

Differentiating with respect to Z gives equations for the Jacobian J = ∂z/∂Z and for σ = ∂s/∂Z:

    J′ = −(1+v)σ/s³,         σ′ = K[ν(Z+Δ)J − ν(Z)].

This assumes a frozen plane pulse and a cold plasma with fixed ions. The wave breaks where J = 0.
In the causal wedge of that point, which is its future light cone, the true motion differs, and
`lwfa.simulate` is needed.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from .._util.table import Row, Tabular, number
from ..density import Profile
from ..errors import InputError
from ..pulse import Pulse
from ..units import Array, K, finite
from . import _kernels

# This is the error allowed in one integration step, relative to the size of the oscillation.
TOLERANCE = 1e-8

# Piecewise cubics follow v(ξ) to that tolerance with this many cells in the pulse's FWHM or, if the
# carrier is resolved, in half an optical cycle.
_CELLS_IN_FWHM = 96
_CELLS_IN_HALF_CYCLE = 24
# The table of v(ξ) has at most this many cells.
_MOST_CELLS = 2**22
# Coordinates beyond this, in λ, are refused, since rounding would blur a sheet's oscillation.
_FURTHEST = 1e8


@lru_cache(maxsize=16)
def drive_table(pulse: Pulse) -> _kernels.Drive:
    """Tabulate v(ξ) for the kernels."""
    feature = pulse.peak_width
    cells_in_feature = _CELLS_IN_FWHM
    if pulse.carrier_resolved:
        feature = min(feature, 1 / 2)  # v = a⊥² has half the period of the light.
        cells_in_feature = _CELLS_IN_HALF_CYCLE
    cells = math.ceil(min(pulse.length / feature * cells_in_feature, _MOST_CELLS))
    nodes = np.linspace(0, 1, 4)
    xi = np.minimum((np.arange(cells)[:, None] + nodes) * pulse.length / cells, pulse.length)
    cubics = pulse.v(xi) @ np.linalg.inv(np.vander(nodes, increasing=True)).T
    typical_s = float(min(pulse.v_peak / 2, 1))
    return _kernels.Drive(
        cubics,
        length=float(pulse.length),
        xi_peak=float(pulse.xi_peak),
        longest_step=float(feature / 4),
        per_s=1 / typical_s,
        per_Delta=float(4 / (typical_s * pulse.peak_width)),
    )


def gas_table(profile: Profile) -> Array:
    """Tabulate z, ν, dν/dz and N for the kernels, with a sentinel row far out at each end."""
    gas = np.zeros((len(profile.z) + 2, 4))
    gas[0, _kernels.POSITION] = -10 * _kernels.FAR
    gas[-1, _kernels.POSITION] = 10 * _kernels.FAR
    gas[1:-1, _kernels.POSITION] = profile.z
    gas[1:-1, _kernels.DENSITY] = profile.nu
    gas[1:-2, _kernels.SLOPE] = np.diff(profile.nu) / np.diff(profile.z)
    gas[1:-1, _kernels.COLUMN] = profile._columns
    return gas


def coordinates(values: ArrayLike, name: str) -> Array:
    """Read positions or values of ξ as a flat array that the kernels can take."""
    try:
        array = np.array(values, dtype=float).ravel()
    except (TypeError, ValueError):
        raise InputError(f"{name} must be numbers, in wavelengths.") from None
    if not (abs(array) < _FURTHEST).all():
        raise InputError(f"{name} must be finite numbers, in wavelengths.")
    return array


def states(pulse: Pulse, gas: Array, Z: Array, xi: Array) -> Array:
    """Return Δ, s, J and σ, indexed [variable, sheet, ξ], for ξ in any order."""
    order = np.argsort(xi)
    rows = np.empty((len(Z) * len(xi), 4))
    _kernels.trace(drive_table(pulse), gas, Z, xi[order], TOLERANCE, rows)
    result = np.empty((4, len(Z), len(xi)))
    result[:, :, order] = rows.T.reshape(result.shape)
    return result


def lorentz_factor(s: ArrayLike, v: ArrayLike = 0.0) -> Array:
    """Return γ = (1 + v + s²)/2s (eq. 5). The longitudinal momentum is u_z = γ − s."""
    s = np.asarray(s, dtype=float)
    return (1 + np.asarray(v, dtype=float) + s**2) / (2 * s)


@dataclass(frozen=True, eq=False)
class Sheets(Tabular):
    """The motion of sheets, in model units. Arrays are indexed [sheet, ξ].

    Attributes
    ----------
    pulse, profile
        The laser and the gas.
    Z, xi
        Where the sheets start, and the values of ξ.
    Delta, s
        The displacement z − Z, and γ − u_z.
    J, sigma
        ∂z/∂Z and ∂s/∂Z.
    """

    pulse: Pulse
    profile: Profile
    Z: Array = field(repr=False)
    xi: Array = field(repr=False)
    Delta: Array = field(repr=False)
    s: Array = field(repr=False)
    J: Array = field(repr=False)
    sigma: Array = field(repr=False)

    @property
    def z(self) -> Array:
        """The position z = Z + Δ. Plot it against `ct` to draw the worldlines."""
        return self.Z[:, None] + self.Delta

    @property
    def ct(self) -> Array:
        """The time since the front of the pulse reached the plasma."""
        return self.xi + self.z - self.profile.start

    @property
    def gamma(self) -> Array:
        """The Lorentz factor."""
        return lorentz_factor(self.s, self.pulse.v(self.xi))

    @property
    def u_z(self) -> Array:
        """The longitudinal momentum, in mc."""
        return self.gamma - self.s

    @property
    def n_e(self) -> Array:
        """The electron density γν(Z)/(sJ) in n_cr (eq. 33); NaN where sheets have crossed."""
        return (
            self.gamma
            * self.profile(self.Z)[:, None]
            / (self.s * np.where(self.J > 0, self.J, np.nan))
        )

    @property
    def E_z(self) -> Array:
        """The field eE_z λ/mc² = K[N(z) − N(Z)] (eq. 19), which accelerates where negative."""
        return K * (self.profile.column(self.z) - self.profile.column(self.Z)[:, None])

    @property
    def warnings(self) -> tuple[str, ...]:
        """The reasons why this result may not hold, in words."""
        crossed = (self.J <= 0).any(axis=0)
        narrow = _waist_warnings(self.pulse, self.profile)
        if not crossed.any():
            return narrow
        return (
            *narrow,
            f"Sheets have crossed by ξ = {self.xi[crossed].min():.1f} λ. In the causal wedge "
            "behind a crossing, these curves are not the true motion.",
        )

    def _rows(self) -> Iterable[Row]:
        yield (
            "sheets",
            f"{len(self.Z)}, from Z = {number(self.Z.min())} to {number(self.Z.max(), 'λ')}",
        )
        yield "ξ", f"{len(self.xi)} values up to {number(self.xi.max(), 'λ')}"


def _waist_warnings(pulse: Pulse, profile: Profile) -> tuple[str, ...]:
    from .uniform import waist_warnings  # That module imports this one.

    return waist_warnings(pulse, profile)


def follow_sheets(pulse: Pulse, profile: Profile, Z: ArrayLike, xi: ArrayLike) -> Sheets:
    """Follow sheets of electrons through the pulse and behind it, with their Jacobian.

    They obey the paper's eq. 21 (section 2.2), with N(z) = ∫ν dz and K = 4π²:

        Δ′ = (1 + v)/2s² − 1/2,    s′ = K[N(Z + Δ) − N(Z)].

    Parameters
    ----------
    pulse, profile
        The laser and the gas.
    Z
        Where the sheets start, in λ.
    xi
        The values of ξ = ct − z at which to sample them, in λ and in any order.

    Returns
    -------
    Sheets
        Arrays indexed [sheet, ξ].
    """
    profile = profile.for_pulse(pulse)
    Z = coordinates(Z, "Z")
    xi = coordinates(xi, "xi")
    return Sheets(pulse, profile, Z, xi, *states(pulse, gas_table(profile), Z, xi))


@dataclass(frozen=True, eq=False)
class Snapshot:
    """The Eulerian fields at one time, in model units, on the sheets' own uneven grid of z.

    Attributes
    ----------
    ct, z
        The time and the positions, in λ.
    n_e, E_z, u_z
        The density in n_cr, the field eE_z λ/mc², and the momentum in mc. These and z are NaN where
        sheets have crossed.
    warnings
        The reasons why this result may not hold.
    """

    ct: float
    z: Array
    n_e: Array
    E_z: Array
    u_z: Array
    warnings: tuple[str, ...] = ()


def snapshot(pulse: Pulse, profile: Profile, ct: float, *, points: int = 1500) -> Snapshot:
    """Return n_e(z), E_z(z) and u_z(z) at one time.

    At each sheet n_e = γν(Z)/(sJ) and E_z = K[N(z) − N(Z)] (the paper's eqs. 33 and 19).

    Parameters
    ----------
    pulse, profile
        The laser and the gas.
    ct
        The time since the front of the pulse reached the plasma, in λ.
    points
        The number of sheets.

    Returns
    -------
    Snapshot
    """
    profile = profile.for_pulse(pulse)
    ct = finite(ct, "ct")
    drive = drive_table(pulse)
    gas = gas_table(profile)
    Z = profile.start + np.linspace(0, max(ct, 0.0) + pulse.peak_width / 2, points + 1)[1:]
    xi = np.empty(len(Z))
    rows = np.empty((len(Z), 4))
    _kernels.at_time(drive, gas, Z, ct + profile.start, TOLERANCE, xi, rows)
    Delta, s, J, _ = rows.T
    z = Z + Delta
    gamma = lorentz_factor(s, pulse.v(xi))
    ordered = (z >= np.maximum.accumulate(z)) & (z <= np.minimum.accumulate(z[::-1])[::-1])
    valid = np.where(ordered & (J > 0), 1.0, np.nan)
    E_z = K * (profile.column(z) - profile.column(Z))
    n_e = gamma * profile(Z) / (s * J * valid)
    warnings = _waist_warnings(pulse, profile)
    return Snapshot(ct, z * valid, n_e, E_z * valid, (gamma - s) * valid, warnings)
