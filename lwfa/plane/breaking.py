"""Wave breaking (the paper's section 2.5).

The wave breaks where sheets cross, that is, where the Jacobian J = ∂z/∂Z falls to zero. ξ_br(Z) is
the first zero of J for the sheet Z. The first breaking is its minimum, ξ_b = ξ_br(Z_b). We
integrate J along with each sheet, and so do not need the approximation of eq. 44.
"""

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

# Breaking is looked for in this many buckets. Any density gradient breaks the wave in the end, but
# no real wake stays regular for ever.
BUCKETS_SEARCHED = 12
# Breakings less than this fraction of a period apart lie on the same branch of ξ_br(Z).
_SAME_CREST = 0.25
# This many of the lowest minima of ξ_br on a grid of sheets are refined.
_MINIMA_TRIED = 3
# The pulse counts as over once less than this fraction of its energy is still to come.
_PULSE_IS_OVER = 0.01
# The grid has this many sheets in each oscillation amplitude Δ_M.
_SHEETS_IN_AMPLITUDE = 2.5
# However weak the wake, the grid has at most this many sheets in a period.
_MOST_IN_PERIOD = 200
# However short the range of Z, the grid divides it into at least this many intervals.
_FEWEST_SHEETS = 12
# A grid that would have more sheets than this is kept dense only near the profile's samples.
_MOST_EVEN_SHEETS = 400


@dataclass(frozen=True)
class Breaking(Tabular):
    """A point where sheets start to cross, in model units.

    Attributes
    ----------
    Z, xi
        The initial position of the sheet, and the ξ at which its Jacobian vanishes.
    z, s
        That sheet's position and γ − u_z there.
    k
        The bucket, which is the number of minima of Δ that the sheet has passed behind the peak
        of the pulse.
    pulse_to_come
        The fraction of the pulse's energy that has yet to pass the sheet.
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
    """Return the fraction of the pulse's energy that lies behind ξ."""
    if xi >= pulse.length:
        return 0.0
    grid = np.linspace(xi, pulse.length, 257)
    v = pulse.v_average((grid[1:] + grid[:-1]) / 2)
    return float(v.mean() * (pulse.length - xi) / pulse.v_integral)


def horizon(typical: Wake, buckets: int = BUCKETS_SEARCHED) -> float:
    """Return the ξ at which to stop searching: half a period behind a bucket's minimum of Δ."""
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
    """Refine the lowest minima of ξ_br on a grid, and return the best Z and ξ; infinite if none."""
    ranks = np.empty(len(Z))
    _kernels.rank_sheets(drive, gas, Z, after, before, margin, tolerance, ranks)
    rank = ranks.tolist()
    before = min(before, min(rank) + margin)
    candidates = (i for i, each in enumerate(rank) if each < _kernels.UNBROKEN + _kernels.NEAR_MISS)
    minima = (i for i in candidates if rank[i] == min(rank[max(i - 1, 0) : i + 2]))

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
    """Find the earliest breaking with ``after`` < ξ < ``before``, within a grid of sheets Z.

    ξ_br(Z) jumps by a period from one branch to the next, and its lowest branch may be narrower
    than the grid's spacing. So the search also refines each sheet whose J comes close to zero, and
    starts again until it finds no earlier branch. ``typical`` is a uniform wake that sets the
    scales of length.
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
    """Return a grid of Z so fine that no branch of ξ_br(Z) can hide between two sheets.

    A sheet averages the density over its oscillation, so ξ_br varies on no shorter scale than the
    amplitude Δ_M. Far from any sample of the profile, it varies on about the scale of their
    spacing, so a long grid can be coarser there.
    """
    spacing = max(typical.Delta_M / _SHEETS_IN_AMPLITUDE, typical.xi_H / _MOST_IN_PERIOD)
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
