"""A design whose laser or gas has drifted: what step 5, the tolerances and the jitter all try."""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...density import Profile
from ...density.ramps import Ramp
from ...plane.breaking import BUCKETS_SEARCHED
from ...plane.uniform import Wake, wake
from ...units import Array
from .trial import RampOutcome, try_ramp

_DENSEST = 0.99  # of n_cr: a drift must leave the plateau underdense


class Drift(NamedTuple):
    """The shares by which a0, the duration, the two densities and the ramp's length are off."""

    a0: float = 0.0
    duration: float = 0.0
    plateau: float = 0.0
    peak: float = 0.0
    length: float = 0.0


@dataclass(frozen=True, eq=False)
class Nominal:
    """A design as it was meant: the wake on its plateau, its profile, and its main ramp."""

    plateau: Wake
    profile: Profile
    ramp: Ramp

    def drifted_plateau(self, drift: Drift) -> Wake:
        """Return the wake of the drifted pulse on the drifted plateau."""
        return _drifted_wake(self.plateau, drift.a0, drift.duration, drift.plateau)

    def drifted_profile(self, drift: Drift) -> Profile:
        """Return the profile. Gas before the ramp follows the peak, and after it the plateau."""
        return Profile(*self._drifted_rows(drift), self.profile.wavelength)

    def trial(self, drift: Drift, buckets: int = BUCKETS_SEARCHED) -> RampOutcome:
        """Solve the drifted ramp, with a plateau that goes on for ever."""
        ramp = self.ramp
        foot = ramp.nu * (1 + drift.plateau)
        if ramp.nu_B * (1 + drift.peak) <= foot:
            return RampOutcome(None)
        z, nu = self._drifted_rows(drift)
        rows = np.searchsorted(self.profile.z, ramp.z_s, side="right")
        nu[rows - 1] = foot
        held = Profile(z[:rows], nu[:rows], self.profile.wavelength)
        z_s = ramp.z_s + drift.length * (ramp.z_s - ramp.z_B)
        return try_ramp(self.drifted_plateau(drift), held, ramp.z_B, z_s, buckets)

    def _drifted_rows(self, drift: Drift) -> tuple[Array, Array]:
        ramp = self.ramp
        z, nu = self.profile.z, self.profile.nu
        foot = ramp.nu * (1 + drift.plateau)
        peak = ramp.nu_B * (1 + drift.peak)
        on_ramp = foot + (nu - ramp.nu) * (peak - foot) / (ramp.nu_B - ramp.nu)
        beyond_peak = np.where(z > ramp.z_s, nu * (1 + drift.plateau), on_ramp)
        density = np.where(z < ramp.z_B, nu * (1 + drift.peak), beyond_peak)
        stretch = np.interp(z, [ramp.z_B, ramp.z_s], [0, drift.length * (ramp.z_s - ramp.z_B)])
        return z + stretch, np.maximum(density, 0)


@lru_cache(maxsize=8)  # step 5 puts each of its candidates through the same drifts
def _drifted_wake(nominal: Wake, a0: float, duration: float, plateau: float) -> Wake:
    pulse = nominal.pulse
    if a0 or duration:
        one_cycle = 1 / pulse.fwhm
        pulse = pulse.scaled(amplitude=1 + a0, duration=max(1 + duration, one_cycle))
    return wake(pulse, min(nominal.nu * (1 + plateau), _DENSEST))
