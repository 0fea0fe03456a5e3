"""Step 3: a first guess at the downramp, from the paper's Propositions 1 and 2.

A linear ramp is described by the density n_b at the sheet that breaks, and that sheet's distance
δZ from the plateau. The formulae assume a slowly varying density and a late breaking, so they
are a start for step 5, and far from a0 = 2 a poor one.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from .._table import Row, Tabular, number
from ..errors import InputError
from ..plane.breaking import BUCKETS_SEARCHED
from ..plane.uniform import Oscillation, Wake, checked_densities, oscillation
from ..units import Array, K


def checked_bucket(bucket: object) -> int:
    """Read the number of a bucket."""
    if str(bucket) not in map(str, range(1, BUCKETS_SEARCHED)):
        raise InputError(
            f"bucket must be a whole number from 1 to {BUCKETS_SEARCHED - 1}, not {bucket!r}."
        )
    return int(str(bucket))


def _local(plateau: Wake, nu_b: ArrayLike) -> Oscillation:
    nu = checked_densities(nu_b)
    parts = (nu, *oscillation(plateau.pulse, nu))
    return Oscillation(plateau.pulse, *(part.reshape(np.shape(nu_b)) for part in parts))


def delta_Z_bounds(plateau: Wake, nu_b: ArrayLike) -> tuple[Array, Array]:
    """Return the range of δZ of Proposition 1: ξ_H(n_b)/4 − Δ_M(n_b) ≤ δZ r(n_b) ≤ ξ_H(n̄)/2."""
    local = _local(plateau, nu_b)
    return (local.xi_H / 4 - local.Delta_M) / local.r, plateau.xi_H / 2 / local.r


def estimate_bucket(plateau: Wake, nu_b: ArrayLike, delta_Z: ArrayLike) -> Array:
    """Return K₁ = δZ r(n_b)/[ξ_H(n̄) − ξ_H(n_b)]. The bucket k₁ is its ceiling."""
    local = _local(plateau, nu_b)
    return np.asarray(delta_Z) * local.r / (plateau.xi_H - local.xi_H)


def estimate_delta_s(
    plateau: Wake, nu_b: ArrayLike, delta_Z: ArrayLike, *, as_printed: bool = False
) -> Array:
    """Return the δs = s_i0 − s(ξ₀) of Proposition 2; NaN where its square root fails.

    Ξ = ξ_H(n̄)/2 − δZ r(n_b) is how far past its largest s the wave is when the sheet arrives.
    The paper's proof has this r(n_b) and its statement r(n̄), which ``as_printed`` selects.
    """
    local, delta_Z = _local(plateau, nu_b), np.asarray(delta_Z, dtype=float)
    M, s_M = K * plateau.nu, plateau.s_M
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
        """What limits this result."""
        if abs(self.delta_s + 1) < 0.02:
            return ()
        return ("No δZ within the bounds gives δs = −1 for this pulse; this is the nearest miss.",)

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
    """Step 3: trace the line Λ, and pick the ramp on it that breaks in a given bucket."""
    bucket = checked_bucket(bucket)
    nu_b = plateau.nu + min(plateau.nu, (1 - plateau.nu) / 4) * np.linspace(0.04, 1, 97)
    low, high = delta_Z_bounds(plateau, nu_b)
    mesh = np.linspace(high, low, 200)  # the expansion is best at the upper bound, so start there
    miss = np.nan_to_num(estimate_delta_s(plateau, nu_b, mesh) + 1, nan=9.0)
    line = np.empty_like(nu_b)
    for i, (column, errors) in enumerate(zip(mesh.T, miss.T, strict=True)):
        after = int(np.argmax(errors > 0))
        if after > 0 and errors[after] < 9:
            line[i] = np.interp(0, errors[after - 1 : after + 1], column[after - 1 : after + 1])
        else:
            line[i] = column[abs(errors).argmin()]
    K1 = estimate_bucket(plateau, nu_b, line)
    i = int(abs(K1 - (bucket - 0.5)).argmin())
    length = float(line[i] + _local(plateau, nu_b[i]).Delta_M)
    nu_B = min(plateau.nu + (nu_b[i] - plateau.nu) * length / line[i], (1 + plateau.nu) / 2)
    point = nu_b[i], line[i], K1[i], estimate_delta_s(plateau, nu_b[i], line[i]), nu_B, length
    return DownrampGuess(plateau, nu_b, line, K1, *map(float, point))
