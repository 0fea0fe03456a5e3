"""The family of profiles among which the narrowest bunch is sought."""

import math
from dataclasses import dataclass

import numpy as np

from ...density import Profile
from ...plane import Wake
from ...units import Array
from ..search import between
from ..steps.limits import Limits

DIMENSIONS = 8
_LOWEST_PEAK, _HIGHEST_PEAK = 1.15, 4.0  # over the plateau
# Shares of ct. A long upramp leaves the electrons of the gas's edge far behind the bunch.
_UPRAMPS = (0.1, 0.45)
_PLATEAUS = (0.6, 1.6)  # over that of the strongest field
_DROPS = (0.2, 5)  # of the first and the last piece, over that of the middle one
_FLATNESSES = (0.15, 6)  # likewise, in length for each drop
_LENGTHS = (0.1, 2.5)  # in ln(n_B/n̄) ξ_H/r. A ramp of about 0.6 injects into the second bucket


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
    ct: float  # at which the bunch is judged

    def __call__(self, x: Array) -> Profile:
        """Return the profile at a point."""
        wake, limits = self.wake, self.limits
        plateau, peak, first_drop, last_drop, first_flatness, last_flatness, downramp, upramp = x

        nu = wake.nu
        if self.free_plateau:
            densest = math.inf if self.relative_peak else max(limits.nu_B / _LOWEST_PEAK, nu)
            nu = between(_PLATEAUS[0] * nu, min(_PLATEAUS[1] * nu, densest), plateau)
        highest = limits.nu_B / (wake.nu if self.relative_peak else nu)
        highest = min(highest if highest < math.inf else _HIGHEST_PEAK, (1 + 1 / nu) / 2)
        ratio = between(min(_LOWEST_PEAK, math.sqrt(highest)), highest, peak)

        drops = np.array([between(*_DROPS, first_drop), 1, between(*_DROPS, last_drop)])
        drops *= nu * (ratio - 1) / drops.sum()
        flatnesses = between(*_FLATNESSES, first_flatness), 1, between(*_FLATNESSES, last_flatness)
        lengths = drops * flatnesses
        unit = math.log(ratio) * wake.xi_H / wake.r
        lengths *= unit * between(*_LENGTHS, downramp) / lengths.sum()
        lengths = np.maximum(lengths, drops / limits.slope)

        knots = nu + np.r_[np.cumsum(drops[::-1])[::-1], 0]
        z_B = max(self.ct * between(*_UPRAMPS, upramp), limits.least_upramp(knots[0]))
        return Profile.from_knots(z_B + np.r_[0, np.cumsum(lengths)], knots, wake.pulse.wavelength)

    def ramp_length(self, x: Array) -> float:
        """Return the downramp's length in units of ξ_H/r, which scale with the pulse."""
        z = self(x).z
        return float((z[-1] - z[-4]) * self.wake.r / self.wake.xi_H)
