"""Wave breaking: where sheets first cross, which is where J = ∂z/∂Z falls to zero."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._util.table import Row, Tabular, number
from ..density import Profile
from ..pulse import Pulse
from ..units import Array
from . import _kernels
from .sheets import TOLERANCE, coordinates, drive_table, gas_table
from .uniform import Wake, wake

BUCKETS_SEARCHED = 12  # any slope breaks in the end, but no real wake stays regular for ever
_SAME_CREST = 0.25  # periods: breakings closer than this are on one branch of ξ_br(Z)
_MINIMA_TRIED = 3  # of ξ_br on a grid of sheets
_PULSE_IS_OVER = 0.01  # the share of its energy still to come, below which it pushes no more
_SHEETS_IN_SWING = 2.5
_MOST_IN_PERIOD = 200  # sheets, however weak the wake
_FEWEST_SHEETS = 12
_MOST_EVEN_SHEETS = 400  # a longer grid is dense only near the rows of the profile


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
        return self.pulse_to_come > _PULSE_IS_OVER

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


def _earliest_branch(
    drive: _kernels.Drive,
    gas: Array,
    Z: Array,
    after: float,
    before: float,
    margin: float,
    tolerance: float,
) -> tuple[float, float]:
    """Return the Z and ξ of the best of the lowest minima of ξ_br on a grid; infinite if none."""
    ranks = np.empty(len(Z))
    _kernels.rank_sheets(drive, gas, Z, after, before, margin, tolerance, ranks)
    rank = ranks.tolist()
    before = min(before, min(rank) + margin)
    hopeful = (i for i, each in enumerate(rank) if each < _kernels.UNBROKEN + _kernels.NEAR_MISS)
    minima = (i for i in hopeful if rank[i] == min(rank[max(i - 1, 0) : i + 2]))

    Z_b = xi_b = math.inf
    for i in sorted(minima, key=rank.__getitem__)[:_MINIMA_TRIED]:
        if rank[i] > _kernels.UNBROKEN and xi_b < math.inf:
            break
        bracket = Z[max(i - 1, 0)], Z[i], Z[min(i + 1, len(Z) - 1)]
        sheet, xi = _kernels.lowest_rank(drive, gas, bracket, rank[i], after, before, tolerance)
        if xi < min(xi_b, _kernels.UNBROKEN):
            Z_b = sheet
            xi_b = xi
    return Z_b, xi_b


def search(
    typical: Wake,
    gas: Array,
    Z: Array,
    before: float,
    after: float = 0.0,
    tolerance: float = TOLERANCE,
) -> Breaking | None:
    """Find the earliest breaking between two ξ, within the span of a grid of sheets.

    ξ_br(Z) jumps by a period, and its lowest branch may be narrower than the grid. So the search
    also walks down each near miss of J, and starts over until no earlier branch turns up.
    """
    drive = drive_table(typical.pulse)
    margin = _SAME_CREST * typical.xi_H
    Z_b = xi = math.inf
    while before > max(after, 0.0):
        Z_found, xi_found = _earliest_branch(drive, gas, Z, after, before, margin, tolerance)
        if xi_found >= xi:
            break
        Z_b = Z_found
        xi = xi_found
        before = xi - margin
    if xi == math.inf:
        return None
    _, sheet, k, _ = _kernels.advance(
        drive, gas, Z_b, _kernels.AT_REST, 0.0, xi, math.inf, tolerance
    )
    return Breaking(Z_b, xi, Z_b + sheet.Delta, sheet.s, k, pulse_to_come(typical.pulse, xi))


def sheet_grid(start: float, stop: float, typical: Wake, profile: Profile) -> Array:
    """Space sheets closely enough that no branch of ξ_br(Z) hides between two of them.

    A sheet averages the density over its swing, so ξ_br changes no faster than that, nor, far
    from a row of the table, much faster than the rows do.
    """
    spacing = max(typical.Delta_M / _SHEETS_IN_SWING, typical.xi_H / _MOST_IN_PERIOD)
    count = math.ceil((stop - start) / spacing)
    if count <= _MOST_EVEN_SHEETS:
        return np.linspace(start, stop, max(count, _FEWEST_SHEETS) + 1)
    rows = profile.z[(start < profile.z) & (profile.z < stop)]
    near_rows = np.unique(np.round((rows - start) / spacing))[:, None] + np.arange(-3, 4)
    steps = np.union1d(near_rows, np.round(np.linspace(0, count, _MOST_EVEN_SHEETS)))
    return start + (stop - start) * steps[(steps >= 0) & (steps <= count)] / count


def breaking_time(pulse: Pulse, profile: Profile, Z: ArrayLike) -> Array:
    """Return ξ_br(Z), the first zero of each sheet's J = ∂z/∂Z (the paper's section 2.5).

    Parameters
    ----------
    pulse, profile
        The laser and the gas.
    Z
        Where the sheets start, in λ.

    Returns
    -------
    numpy.ndarray
        In λ, of the shape of Z. NaN for a sheet that does not break within 12 buckets.
    """
    profile = profile.for_pulse(pulse)
    labels = coordinates(Z, "Z")
    drive = drive_table(pulse)
    gas = gas_table(profile)
    before = horizon(wake(pulse, max(profile.nu[-1], profile.nu.max() / 3)))

    def first_zero(label: float) -> float:
        xi, _, _, lowest_J = _kernels.advance(
            drive, gas, label, _kernels.AT_REST, 0.0, before, 0.0, TOLERANCE
        )
        return xi if lowest_J <= 0 else math.nan

    return np.reshape([first_zero(label) for label in labels], np.shape(Z))
