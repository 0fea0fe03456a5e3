"""Wave breaking: where sheets first cross, which is where J = ∂z/∂Z falls to zero."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._table import Row, Tabular, number
from ..density import Profile
from ..pulse import Pulse
from ..units import Array
from . import _kernels
from .sheets import TOLERANCE, coordinates, drive_table, gas_table
from .uniform import Wake, wake

BUCKETS_SEARCHED = 12  # any slope breaks in the end, but no real wake stays regular for ever


@dataclass(frozen=True)
class Breaking(Tabular):
    """A point where sheets start to cross, in model units.

    Attributes
    ----------
    Z, xi
        The sheet, and the ξ at which its J vanishes.
    z, s
        That sheet's position and γ − u_z there.
    k
        The bucket: the minima of Δ that the sheet has passed behind the pulse's peak.
    pulse_to_come
        The share of the pulse's energy that has yet to pass the sheet.
    """

    Z: float
    xi: float
    z: float
    s: float
    k: int
    pulse_to_come: float

    @property
    def during_pulse(self) -> bool:
        """Whether more than a hundredth of the pulse is still to come."""
        return self.pulse_to_come > 0.01

    def _title(self) -> str:
        return "Wave breaking"

    def _rows(self) -> Iterable[Row]:
        yield "sheet Z", f"{self.Z:.1f} λ"
        yield "at ξ", number(self.xi, "λ")
        yield "bucket k", str(self.k)
        yield "during the pulse", "yes" if self.during_pulse else "no"


def pulse_to_come(pulse: Pulse, xi: float) -> float:
    """Return the share of the pulse's energy that lies behind ξ."""
    if xi >= pulse.length:
        return 0.0
    grid = np.linspace(xi, pulse.length, 257)
    v = pulse.v_average((grid[1:] + grid[:-1]) / 2)
    return float(v.mean() * (pulse.length - xi) / pulse.v_integral)


def horizon(typical: Wake, buckets: int = BUCKETS_SEARCHED) -> float:
    """Return the ξ at which a bucket ends."""
    return float(typical.xi_first + (buckets - 0.5) * typical.xi_H)


def search(
    typical: Wake,
    gas: Array,
    Z: Array,
    before: float,
    after: float = 0.0,
    tolerance: float = TOLERANCE,
) -> Breaking | None:
    """Find the earliest breaking between two ξ, within the span of a grid of sheets."""
    drive = drive_table(typical.pulse)
    Z_b, xi = _kernels.earliest_breaking(drive, gas, Z, after, before, typical.xi_H, tolerance)
    if math.isnan(Z_b):
        return None
    _, state, k, _ = _kernels.advance(
        drive, gas, Z_b, _kernels.AT_REST, 0.0, xi, math.inf, tolerance
    )
    return Breaking(Z_b, xi, Z_b + state[0], state[1], k, pulse_to_come(typical.pulse, xi))


def sheet_grid(start: float, stop: float, typical: Wake, profile: Profile) -> Array:
    """Space sheets closely enough that no branch of ξ_br(Z) hides between two of them.

    A sheet averages the density over its swing, so ξ_br changes no faster than that, nor, far
    from a row of the table, much faster than the rows do.
    """
    spacing = max(typical.Delta_M / 2.5, typical.xi_H / 200)
    count = math.ceil((stop - start) / spacing)
    if count <= 400:
        return np.linspace(start, stop, max(count, 12) + 1)
    rows = profile.z[(start < profile.z) & (profile.z < stop)]
    near_rows = np.unique(np.round((rows - start) / spacing))[:, None] + np.arange(-3, 4)
    steps = np.union1d(near_rows, np.round(np.linspace(0, count, 400)))
    return start + (stop - start) * steps[(steps >= 0) & (steps <= count)] / count


def breaking_time(pulse: Pulse, profile: Profile, Z: ArrayLike) -> Array:
    """Return ξ_br(Z), the first zero of each sheet's J; NaN if none comes within 12 buckets."""
    profile, labels = profile.for_pulse(pulse), coordinates(Z, "Z")
    drive, gas = drive_table(pulse), gas_table(profile)
    before = horizon(wake(pulse, max(profile.nu[-1], profile.nu.max() / 3)))
    xi = np.array([_kernels.breaking_rank(drive, gas, x, 0.0, before, TOLERANCE) for x in labels])
    return np.where(xi <= before, xi, np.nan).reshape(np.shape(Z))
