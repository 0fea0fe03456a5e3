"""Finding the downramps and the plateau of any profile."""

from dataclasses import dataclass

import numpy as np

from ..density import Profile
from ..pulse import Pulse

_SMALLEST_DROP = 0.01  # of the density at the top
_VACUUM = 0.02  # of the profile's highest density


@dataclass(frozen=True)
class Ramp:
    """A stretch of falling density, from ν_B at z_B to ν at z_s, in model units."""

    z_B: float
    z_s: float
    nu_B: float
    nu: float
    ends_in_vacuum: bool

    @property
    def steepness(self) -> float:
        """The mean of −d ln ν/dz, roughly."""
        return (1 - self.nu / self.nu_B) / (self.z_s - self.z_B)


def find_ramps(pulse: Pulse, profile: Profile) -> list[Ramp]:
    """List the downramps in order of z. A shoulder 50 times flatter than a ramp ends it."""
    z, nu = profile.z, profile.nu
    fall = -np.diff(nu) / np.diff(z)
    free, ramps = fall > 0, []
    for steepest in np.argsort(-fall)[: free.sum()]:
        if not free[steepest]:
            continue
        first = last = steepest
        while first > 0 and free[first - 1] and fall[first - 1] > fall[steepest] / 50:
            first -= 1
        while last + 1 < len(fall) and free[last + 1] and fall[last + 1] > fall[steepest] / 50:
            last += 1
        tail_end = 2 * z[last + 1] - z[first]  # a smooth ramp flattens out gradually
        while last + 1 < len(fall) and free[last + 1] and z[last + 2] <= tail_end:
            last += 1
        free[first : last + 1] = False
        top, foot = float(nu[first]), float(nu[last + 1])
        if top - foot > _SMALLEST_DROP * top and top > _VACUUM * nu.max():
            ends_in_vacuum = bool(foot < _VACUUM * nu.max())
            ramps.append(Ramp(float(z[first]), float(z[last + 1]), top, foot, ends_in_vacuum))
    return sorted(ramps, key=lambda ramp: ramp.z_B)


def bulk_density(profile: Profile) -> float:
    """Return the plateau of a profile that has no downramp onto one: its last or its median ν."""
    if profile.nu[-1] >= profile.nu.max() / 2:
        return float(profile.nu[-1])
    z = np.linspace(profile.z[0], profile.z[-1], 2001)
    nu = np.sort(np.r_[profile(z), profile.nu.max()])
    return float(nu[np.searchsorted(np.cumsum(nu), nu.sum() / 2)])


def plateau_density(pulse: Pulse, profile: Profile) -> float:
    """Return n̄/n_cr without solving anything: the foot of the steepest downramp, or the bulk."""
    ramps = [ramp for ramp in find_ramps(pulse, profile) if not ramp.ends_in_vacuum]
    return max(ramps, key=lambda ramp: ramp.steepness).nu if ramps else bulk_density(profile)
