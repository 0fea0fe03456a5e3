"""A laser beam across its axis: how it narrows to its focus and, if it is known, its profile."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ..units import Array

Complex = NDArray[np.complex128]

WAVENUMBER = 2 * math.pi
_MOST_TERMS = 12
_NEGLIGIBLE = 1e-6  # of the energy: what the sum of products may leave out
_IN_FOCUS = 0.05  # Rayleigh lengths; the intensity is then within 0.25 % of its peak


@dataclass(frozen=True)
class Caustic:
    """How a beam's radius changes in vacuum, in λ. It holds for any profile, as an rms.

    Attributes
    ----------
    waist, rayleigh_length
        The radius at the focus, and the distance from there at which it is √2 times larger.
    to_focus
        The distance to the focus from the plane in which the beam was given.
    """

    waist: float
    rayleigh_length: float
    to_focus: float = 0.0

    def radius(self, from_focus: float) -> float:
        """Return w = w₀ √(1 + z²/Z_R²)."""
        return self.waist * math.hypot(1, from_focus / self.rayleigh_length)

    @property
    def finest(self) -> float:
        """The waist of the Gaussian beam that diverges as fast: the size of the finest detail."""
        return self.rayleigh_length / (math.pi * self.waist)


@dataclass(frozen=True, eq=False)
class Beam:
    """A round laser's envelope over its peak, as a sum of products Σ along(ξ) across(r).

    Attributes
    ----------
    xi, along
        Places in the pulse, as shares of its length, and a row of values for each term.
    r, across
        Radii in waists, and a row of values for each term.
    asymmetry
        The share of the source's energy that was not symmetric about the axis.
    """

    xi: Array
    along: Complex
    r: Array
    across: Complex
    asymmetry: float = 0.0

    @classmethod
    def from_map(cls, xi: Array, r: Array, a: Complex, asymmetry: float) -> Self:
        """Compress a[ξ, r] into the few terms that hold nearly all of its energy."""
        along, sizes, _ = np.linalg.svd(a * np.sqrt(r + r[1]), full_matrices=False)
        left_out = np.cumsum(sizes[::-1] ** 2)[::-1] / np.sum(sizes**2)
        along = along[:, : min(np.count_nonzero(left_out > _NEGLIGIBLE), _MOST_TERMS)].T
        return cls(xi, along, r, along.conj() @ a, asymmetry)

    @cached_property
    def _across(self) -> Any:
        from scipy.interpolate import CubicSpline

        outside = self.r > 0  # mirrored, to be smooth on the axis
        r = np.r_[-self.r[outside][::-1], self.r]
        values = np.c_[self.across[:, outside][:, ::-1], self.across]
        return CubicSpline(r, values, axis=1, extrapolate=False)

    def __call__(self, xi: Array, r: Array) -> Complex:
        """Return the envelope on a grid, and zero where it was not given."""
        from scipy.interpolate import CubicSpline

        along = CubicSpline(self.xi, self.along, axis=1, extrapolate=False)(xi)
        return np.nan_to_num(along).T @ np.nan_to_num(self._across(r))

    def caustic(self, waist: float) -> Caustic:
        """Find the focus from ⟨r²⟩(z) = ⟨r²⟩ + 2⟨r k_r⟩ z/k + ⟨k_r²⟩ z²/k²."""
        r = np.linspace(0, self.r[-1], 8 * len(self.r))
        a, slope = self._across(r), self._across(r, 1)  # the terms are orthonormal in ξ
        energy = np.sum(r * abs(a) ** 2)
        r_squared = np.sum(r**3 * abs(a) ** 2) / energy
        tilt = np.sum(r**2 * (a.conj() * slope).imag) / energy
        k_squared = np.sum(r * abs(slope) ** 2) / energy
        least = r_squared - tilt**2 / k_squared
        rayleigh_length = WAVENUMBER * waist**2 * math.sqrt(least / k_squared)
        to_focus = -WAVENUMBER * waist**2 * tilt / k_squared
        if abs(to_focus) < _IN_FOCUS * rayleigh_length:
            return Caustic(waist, rayleigh_length)
        return Caustic(waist * math.sqrt(least / r_squared), rayleigh_length, float(to_focus))
