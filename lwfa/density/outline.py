"""The shape of a measured gas without its noise and artefacts, and the density of its bulk."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from .._util.table import number
from ..pulse import Pulse
from .noise import averaged, broken_line, ends_abruptly, median_density, noise_level
from .outliers import without_outliers
from .profile import VACUUM, Profile, running_integral

# Scatter below this fraction of the highest density comes from rounding, and is not noise.
_CLEAN = 1e-6
# Noisy rows are averaged over cells, with this many to the pulse's FWHM. An electron's
# oscillation spans many such cells, so it cannot respond to finer detail.
_CELLS_IN_PULSE = 20
# A pulse must cross this many plasma wavelengths before its wake can hold a trapped bunch.
_FEWEST_PERIODS = 3


def relative_noise(profile: Profile) -> float:
    """Return the rms noise of the rows over the highest density; zero for a clean profile."""
    noise = noise_level(profile.z, profile.nu) / profile.nu.max()
    return float(noise) if noise > _CLEAN else 0.0


@lru_cache(maxsize=8)  # The ramps, the plateau and the focus of one profile all need it.
def trend(profile: Profile) -> Profile:
    """Return a noisy profile's fit by straight pieces, and a clean one as it is."""
    if not relative_noise(profile):
        return profile
    z, nu = broken_line(profile.z, profile.nu)
    return replace(profile, z=z, nu=np.maximum(nu, 0))


def outline(profile: Profile) -> Profile:
    """Return the `trend` of a profile from which the outliers have been removed."""
    return trend(without_outliers(profile)[0])


def reached_gas(profile: Profile, until: float) -> Profile:
    """Return the gas that sets the scales of a run to z = ``until``: only what the pulse meets.

    A run that is too short to trap anything takes its scales from all of the gas. Those of the
    thin gas at the entrance would give it a wake far longer than any that follows.
    """
    if until >= profile.z[-1]:
        return profile
    z = np.r_[profile.z[profile.z < until], until]
    periods = running_integral(np.sqrt(profile(z)), z)[-1]
    return profile._up_to(until) if periods >= _FEWEST_PERIODS else profile


def at_wave_scale(pulse: Pulse, profile: Profile) -> Profile:
    """Average noisy rows that are too close for a wake to resolve, which speeds up the solver."""
    cell = pulse.peak_width / _CELLS_IN_PULSE
    crowded = len(profile.z) > 2 * len(np.unique(np.floor(profile.z / cell))) > 40
    if not (crowded and relative_noise(profile)):
        return profile
    z, nu = averaged(profile.z, profile.nu, cell)
    note = f"noisy rows were averaged over {number(cell * pulse.scale.um, 'µm', 2)}"
    return replace(profile, z=z, nu=nu, notes=(*profile.notes, note))


def without_last_jump(gas: Profile) -> Profile:
    """Drop a last row that jumps down, as at the edge of an image. Otherwise return the gas."""
    z = gas.z
    nu = gas.nu
    jumps_down = ends_abruptly(z, nu) and nu[-2] > nu[-1]
    return Profile(z[:-1], nu[:-1]) if jumps_down else gas


def bulk_density(profile: Profile) -> float:
    """Return the density that stands for the plateau where no downramp leads onto one."""
    return bulk_of(trend(without_last_jump(without_outliers(profile)[0])))


def bulk_of(line: Profile) -> float:
    """Return the last ν of a smooth profile or, if its gas ends, the median ν of that gas."""
    if line.nu[-1] >= line.nu.max() / 2:
        return float(line.nu[-1])
    return median_density(line.z, line.nu, VACUUM * line.nu.max())
