"""The family of profiles among which the narrowest bunch is sought."""

import math
from dataclasses import dataclass

import numpy as np

from ..density import Profile
from ..plane import Wake
from ..units import Array
from .limits import Limits

DIMENSIONS = 8
# Where searches for the paper's pulse tend to end: a dense plateau, a peak of twice that, and a
# steep first piece of ramp. Every search tries it as one of its starts.
FIRST_GUESS = np.array([0.9, 0.5, 0.9, 0.3, 0.25, 0.6, 0.45, 0.5])
_LOWEST_PEAK, _HIGHEST_PEAK = 1.15, 4.0  # over the plateau


def _between(low: float, high: float, x: float) -> float:
    return float(low * (high / low) ** x)


@dataclass(frozen=True)
class Family:
    """Profiles with a downramp of three straight pieces: one for each point of the unit cube.

    The coordinates set the plateau, the peak, the lengths of the two ramps, and the heights and
    slopes of the pieces. Their ranges follow ``wake``, and every member obeys the limits.
    """

    wake: Wake
    limits: Limits
    free_plateau: bool
    relative_peak: bool  # whether the limit on the peak is a multiple of the plateau

    def __call__(self, x: Array) -> Profile:
        """Return the profile at a point."""
        wake, limits, nu = self.wake, self.limits, self.wake.nu
        if self.free_plateau:
            most = math.inf if self.relative_peak else max(limits.nu_B / _LOWEST_PEAK, nu)
            nu = _between(0.6 * nu, min(1.6 * nu, most), x[0])
        top = limits.nu_B / (wake.nu if self.relative_peak else nu)
        top = min(top if top < math.inf else _HIGHEST_PEAK, (1 + 1 / nu) / 2)
        ratio = _between(min(_LOWEST_PEAK, math.sqrt(top)), top, x[1])
        drops = np.array([_between(0.2, 5, x[2]), 1, _between(0.2, 5, x[3])])
        drops *= nu * (ratio - 1) / drops.sum()
        lengths = drops * [_between(0.15, 6, x[4]), 1, _between(0.15, 6, x[5])]
        # A ramp of about 0.6 of this unit injects into the second bucket.
        unit = math.log(ratio) * wake.xi_H / wake.r
        lengths *= unit * _between(0.1, 2.5, x[6]) / lengths.sum()
        z = np.r_[0, np.cumsum(np.maximum(lengths, drops / limits.slope))]
        knots = nu + np.r_[np.cumsum(drops[::-1])[::-1], 0]
        z_B = max(wake.xi_H * _between(1, 7, x[7]), limits.least_upramp(knots[0]))
        return Profile.from_knots(z_B + z, knots, wake.pulse.wavelength)

    def ramp_length(self, x: Array) -> float:
        """Return the downramp's length in units of ξ_H/r, which scale with the pulse."""
        z = self(x).z
        return float((z[-1] - z[-4]) * self.wake.r / self.wake.xi_H)
