"""A downramp with perturbed parameters, by which step 5 picks the most tolerant candidate."""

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

# A perturbed plateau is capped at this fraction of n_cr, so that it stays underdense.
_DENSEST = 0.99


class Deviation(NamedTuple):
    """Relative changes of a0, the pulse's duration, the two densities and the downramp's length."""

    a0: float = 0.0
    duration: float = 0.0
    plateau: float = 0.0
    peak: float = 0.0
    length: float = 0.0


@dataclass(frozen=True, eq=False)
class Nominal:
    """An unperturbed design: the wake on its plateau, its profile, and its main downramp."""

    plateau: Wake
    profile: Profile
    ramp: Ramp

    def perturbed_plateau(self, deviation: Deviation) -> Wake:
        """Return the wake of the perturbed pulse on the perturbed plateau."""
        return _perturbed_wake(self.plateau, deviation.a0, deviation.duration, deviation.plateau)

    def trial(self, deviation: Deviation, buckets: int = BUCKETS_SEARCHED) -> RampOutcome:
        """Solve the perturbed downramp, followed by an infinitely long plateau."""
        ramp = self.ramp
        foot = ramp.nu * (1 + deviation.plateau)
        if ramp.nu_B * (1 + deviation.peak) <= foot:
            return RampOutcome(None)
        z, nu = self.perturbed_rows(deviation)
        rows = np.searchsorted(self.profile.z, ramp.z_s, side="right")
        nu[rows - 1] = foot
        held = Profile(z[:rows], nu[:rows], self.profile.wavelength)
        z_s = ramp.z_s + deviation.length * (ramp.z_s - ramp.z_B)
        return try_ramp(self.perturbed_plateau(deviation), held, ramp.z_B, z_s, buckets)

    def perturbed_rows(self, deviation: Deviation) -> tuple[Array, Array]:
        """Return z and ν of the perturbed profile.

        The gas before the downramp scales with the peak, and the gas after it with the plateau.
        """
        ramp = self.ramp
        z, nu = self.profile.z, self.profile.nu
        foot = ramp.nu * (1 + deviation.plateau)
        peak = ramp.nu_B * (1 + deviation.peak)
        on_ramp = foot + (nu - ramp.nu) * (peak - foot) / (ramp.nu_B - ramp.nu)
        beyond_peak = np.where(z > ramp.z_s, nu * (1 + deviation.plateau), on_ramp)
        density = np.where(z < ramp.z_B, nu * (1 + deviation.peak), beyond_peak)
        stretch = np.interp(z, [ramp.z_B, ramp.z_s], [0, deviation.length * (ramp.z_s - ramp.z_B)])
        return z + stretch, np.maximum(density, 0)


# The wakes are cached because step 5 applies the same deviations to each of its candidates.
@lru_cache(maxsize=8)
def _perturbed_wake(nominal: Wake, a0: float, duration: float, plateau: float) -> Wake:
    pulse = nominal.pulse
    if a0 or duration:
        one_cycle = 1 / pulse.fwhm
        pulse = pulse.scaled(amplitude=1 + a0, duration=max(1 + duration, one_cycle))
    return wake(pulse, min(nominal.nu * (1 + plateau), _DENSEST))
