"""Which electrons ride the wake: its buckets, and the depth of each electron in its own."""

import math

import numpy as np
from numpy.typing import NDArray

from ..units import Array
from .bunch import Electrons

BUCKETS = 3  # by default, the bunch is every trapped electron in this many buckets...
UZ_TRAPPED = 5.0  # ...whose momentum is above this

_TRACE = 0.01  # of the charge in all buckets
_CREST = 0.1  # of the range of ψ: a lower barrier is a ripple
LOWEST_CREST = 0.05  # in mc²; lower ones, in a real beam's wake, are a bunch's own field
_DEEPEST_RIM = -0.8  # where 1 + ψ nears 0, a snapshot cannot tell the gas from a bunch
_TAIL = 0.125  # of a plasma wavelength: how far behind a crest the bunch before it may reach
_LONGEST_SWING = 2.0  # in plasma wavelengths; an electron carried further has left the gas
_WAKE_EDGE = 0.1  # of the range of ψ. An electron further out has escaped sideways
_WIDEST_ANGLE = 0.15  # in rad. Electrons that a crest throws out leave at several times this


def crests(xi: Array, E_z: Array, xi_peak: float, lowest: float = 0.0) -> Array:
    """Return the ξ of each crest behind the pulse's peak, where the potential ψ is least.

    A crest that stands out by less than ``lowest``, in mc², does not count.
    """
    from scipy.signal import find_peaks

    barrier = -np.cumsum(E_z * np.gradient(xi))
    prominence = max(_CREST * np.ptp(barrier) + 1e-12, lowest)
    # Mirroring the deepest value past the end lets a crest count that is barely in view.
    found = find_peaks(np.r_[barrier, barrier.min()], prominence=prominence)[0]
    return xi[found][xi[found] > xi_peak]


def buckets_of_beam(
    electrons: Electrons,
    in_gas: NDArray[np.bool_],
    front: float,
    xi: Array,
    r: Array,
    E_z: Array,
    ends: Array,
    nu: float,
) -> NDArray[np.intp]:
    """Return the bucket that traps each fast electron of a real beam, or 0, from a map E_z[ξ, r].

    In a steady wake each electron keeps γ − u_z − ψ, where ψ = ∫E_z dξ. So it cannot slip back
    over the crest that ends its bucket if γ − u_z < ψ − ψ_crest. Nor can one that flies along the
    axis faster than the wake, u_z > 1/√ν. Where no crest is in view, and among those that are no
    longer ``in_gas``, all count that fly along the axis.

    At a crest, ψ is too noisy to tell the gas from a bunch. So a slow electron counts only once it
    is clear of the crest and, if that is known, far from where it started. ``front`` is the z of
    ξ = 0.
    """
    from scipy.integrate import cumulative_trapezoid
    from scipy.interpolate import RegularGridInterpolator

    assert electrons.r is not None and electrons.u_r is not None
    angle = abs(electrons.u_r) / electrons.u_z
    along_axis = angle < _WIDEST_ANGLE
    outruns = along_axis & (electrons.u_z > nu**-0.5)
    # A heavy bunch draws the crest forward into its own tail, which is as straight as its head.
    tail = _TAIL / math.sqrt(nu)
    bucket = np.searchsorted(ends, electrons.xi - tail * (outruns & (angle < _WIDEST_ANGLE / 3)))

    psi = cumulative_trapezoid(E_z, xi, axis=0, initial=0)
    places = np.c_[np.clip(electrons.xi, xi[0], xi[-1]), np.clip(electrons.r, r[0], r[-1])]
    rims = np.clip(np.interp(ends, xi, psi[:, 0]), _DEEPEST_RIM, 0)  # as in any steady wake
    # The window may cut the last bucket short of its crest.
    rim = np.r_[np.where(ends < xi[-1], rims, np.nan), np.nan][bucket]
    in_well = electrons.gamma - electrons.u_z < RegularGridInterpolator((xi, r), psi)(places) - rim
    in_well &= electrons.xi < np.r_[ends, np.inf][bucket] - tail / 2
    if electrons.Z is not None:
        in_well &= front - electrons.xi - electrons.Z > _LONGEST_SWING / math.sqrt(nu)
    in_wake = np.interp(electrons.r, r, np.ptp(psi, axis=0), right=0) > _WAKE_EDGE * np.ptp(psi)
    held = in_wake & (outruns | (in_well & (angle < 2 * _WIDEST_ANGLE)))
    return np.where(np.where(np.isnan(rim) | ~in_gas, along_axis, held), bucket + 1, 0)


def leading_bucket(charges: Array) -> int | None:
    """Return the number of the first bucket that holds more than a trace of all the charge."""
    holding = np.flatnonzero(charges > _TRACE * charges.sum())
    return int(holding[0]) + 1 if len(holding) else None
