"""Step 3: a first guess at the downramp, from the paper's Propositions 1 and 2.

A linear ramp is described by the density n_b at the sheet that breaks, and that sheet's distance δZ
from the plateau. The formulae assume a slowly varying density and a late breaking. They therefore
give only a starting point for step 5, and a poor one far from a0 = 2.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from ..._util.table import Row, Tabular, number
from ...errors import InputError
from ...plane.breaking import BUCKETS_SEARCHED
from ...plane.uniform import Oscillation, Wake, checked_densities, oscillation
from ...units import Array, K

# The line Λ is traced at these values of n_b/n̄ − 1.
_EXCESS = np.linspace(0.04, 1, 97)
# For each n_b, this many values of δZ between its two bounds are tried.
_TRIED_DISTANCES = 200
# A point counts as lying on Λ if its δs is within this distance of −1.
_ON_LINE = 0.02


def checked_bucket(bucket: object) -> int:
    """Return the bucket's number as an integer, or raise `InputError` if it is out of range."""
    if str(bucket) not in map(str, range(1, BUCKETS_SEARCHED)):
        raise InputError(
            f"bucket must be a whole number from 1 to {BUCKETS_SEARCHED - 1}, not {bucket!r}."
        )
    return int(str(bucket))


def _local(plateau: Wake, nu_b: ArrayLike) -> Oscillation:
    """Return the oscillation of a uniform plasma at the density of the breaking sheet."""
    nu = checked_densities(nu_b)
    parts = (nu, *oscillation(plateau.pulse, nu))
    return Oscillation(plateau.pulse, *(part.reshape(np.shape(nu_b)) for part in parts))


def delta_Z_bounds(plateau: Wake, nu_b: ArrayLike) -> tuple[Array, Array]:
    """Return the range of δZ of Proposition 1: ξ_H(n_b)/4 − Δ_M(n_b) ≤ δZ r(n_b) ≤ ξ_H(n̄)/2.

    Parameters
    ----------
    plateau
        The result of step 2.
    nu_b
        n_b/n_cr, the density at the sheet that breaks.

    Returns
    -------
    least, most
        numpy.ndarray: δZ in λ, of the shape of ``nu_b`` (the paper's eq. 58).
    """
    local = _local(plateau, nu_b)
    return (local.xi_H / 4 - local.Delta_M) / local.r, plateau.xi_H / 2 / local.r


def estimate_bucket(plateau: Wake, nu_b: ArrayLike, delta_Z: ArrayLike) -> Array:
    """Return K₁ = δZ r(n_b)/[ξ_H(n̄) − ξ_H(n_b)]. The bucket k₁ is its ceiling.

    Parameters
    ----------
    plateau
        The result of step 2.
    nu_b
        n_b/n_cr, the density at the sheet that breaks.
    delta_Z
        δZ, the distance from that sheet to the plateau, in λ.

    Returns
    -------
    numpy.ndarray
        K₁ (the paper's eq. 70).
    """
    local = _local(plateau, nu_b)
    return np.asarray(delta_Z) * local.r / (plateau.xi_H - local.xi_H)


def estimate_delta_s(
    plateau: Wake, nu_b: ArrayLike, delta_Z: ArrayLike, *, as_printed: bool = False
) -> Array:
    """Return the δs = s_i0 − s(ξ₀) of Proposition 2; NaN where its square root fails.

    Ξ = ξ_H(n̄)/2 − δZ r(n_b) is how far past its largest s the wave is when the sheet arrives.

    Then s(ξ₀) = s_M − MΞ²(1 − 1/s_M²)/4, and s_i0 = C − √(C² − 1) with C = h(n_b) + K n_b (δZ +
    Δ_M) ζ, where ζ is the wave's displacement at Ξ.

    Parameters
    ----------
    plateau
        The result of step 2.
    nu_b
        n_b/n_cr, the density at the sheet that breaks.
    delta_Z
        δZ, the distance from that sheet to the plateau, in λ.
    as_printed
        Take r(n̄) in Ξ, as the proposition states it. Its proof has r(n_b).

    Returns
    -------
    numpy.ndarray
        δs (the paper's eq. 62).
    """
    local = _local(plateau, nu_b)
    delta_Z = np.asarray(delta_Z, dtype=float)
    M = K * plateau.nu
    s_M = plateau.s_M
    Xi = plateau.xi_H / 2 - delta_Z * (plateau.r if as_printed else local.r)
    s_wave = s_M - M * Xi**2 / 4 * (1 - s_M**-2)
    zeta = Xi / 2 * (1 - M * Xi**2 / (3 * s_M**3)) * (1 - s_M**-2)
    C = (delta_Z + plateau.Delta_M) * K * local.nu * zeta + local.h
    return C - np.sqrt(np.where(C >= 1, C**2 - 1, np.nan)) - s_wave


@dataclass(frozen=True, eq=False)
class DownrampGuess(Tabular):
    """The line Λ on which Proposition 2 gives δs = −1, and one ramp on it, in model units.

    Attributes
    ----------
    plateau
        The wake on the plateau.
    line_nu_b, line_delta_Z, line_K1
        Λ, and K₁ along it. Where no δZ within the bounds gives −1, it takes the nearest miss.
    nu_b, delta_Z, K1, delta_s
        The point of Λ that lies best inside the chosen bucket, and its estimated δs.
    nu_B, length
        The peak and length of that ramp, which starts Δ_M(n_b) before the breaking sheet.
    """

    plateau: Wake
    line_nu_b: Array = field(repr=False)
    line_delta_Z: Array = field(repr=False)
    line_K1: Array = field(repr=False)
    nu_b: float
    delta_Z: float
    K1: float
    delta_s: float
    nu_B: float
    length: float

    @property
    def warnings(self) -> tuple[str, ...]:
        """The warnings about this result's validity."""
        if abs(self.delta_s + 1) < _ON_LINE:
            return self.plateau.warnings
        miss = "No δZ within the bounds gives δs = −1 for this pulse; this is the nearest miss."
        return (*self.plateau.warnings, miss)

    def _title(self) -> str:
        return "First guess at the downramp"

    def _rows(self) -> Iterable[Row]:
        yield "density at the breaking sheet n_b", number(self.nu_b / self.plateau.nu, "n̄", 3)
        yield "its distance from the plateau δZ", number(self.delta_Z, "λ", 3)
        yield "K₁", number(self.K1, digits=3)
        yield "estimated δs", f"{self.delta_s:.2f}"
        yield "peak n_B", number(self.nu_B / self.plateau.nu, "n̄", 3)
        yield "ramp length", number(self.length, "λ", 3)


def guess_downramp(plateau: Wake, *, bucket: int = 2) -> DownrampGuess:
    """Step 3: trace the line Λ, and pick the ramp on it that breaks in a given bucket.

    Λ is where `estimate_delta_s` gives −1, in the plane of n_b and δZ (the paper's section 4.3).

    Parameters
    ----------
    plateau
        The result of step 2.
    bucket
        k₁, counted from the peak of the pulse.

    Returns
    -------
    DownrampGuess
    """
    bucket = checked_bucket(bucket)
    nu = plateau.nu
    line_nu_b = nu + min(nu, (1 - nu) / 4) * _EXCESS
    least, most = delta_Z_bounds(plateau, line_nu_b)
    # Start from the upper bound, where the expansion is most accurate.
    tried = np.linspace(most, least, _TRIED_DISTANCES)
    misses = estimate_delta_s(plateau, line_nu_b, tried) + 1
    line_delta_Z = np.array([_first_root(*each) for each in zip(tried.T, misses.T, strict=True)])
    line_K1 = estimate_bucket(plateau, line_nu_b, line_delta_Z)

    best = int(abs(line_K1 - (bucket - 1 / 2)).argmin())
    nu_b = float(line_nu_b[best])
    delta_Z = float(line_delta_Z[best])
    length = delta_Z + float(_local(plateau, nu_b).Delta_M)  # the paper's eq. 56
    slope = (nu_b - nu) / delta_Z
    return DownrampGuess(
        plateau,
        line_nu_b,
        line_delta_Z,
        line_K1,
        nu_b=nu_b,
        delta_Z=delta_Z,
        K1=float(line_K1[best]),
        delta_s=float(estimate_delta_s(plateau, nu_b, delta_Z)),
        nu_B=min(nu + slope * length, (1 + nu) / 2),
        length=length,
    )


def _first_root(x: Array, y: Array) -> float:
    """Return the x at which y first rises through zero, or else comes nearest to zero.

    NaN is treated as +∞.
    """
    y = np.nan_to_num(y, nan=np.inf, posinf=np.inf)
    after = int(np.argmax(y > 0))
    if after > 0 and np.isfinite(y[after]):
        return float(np.interp(0, y[after - 1 : after + 1], x[after - 1 : after + 1]))
    return float(x[abs(y).argmin()])
