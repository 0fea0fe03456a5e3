"""Finding the downramps and the plateau of any profile, designed or measured."""

from dataclasses import dataclass, replace

import numpy as np

from .._table import number
from ..density import Profile
from ..pulse import Pulse
from ..units import Array
from ._noise import EVEN, averaged, broken_line, ends_abruptly, noise_level

_SMALLEST_DROP = 0.01  # of the density at the top
_VACUUM = 0.02  # of the profile's highest density
_CLEAN = 1e-6  # noise below this share of the highest density is rounding
CROWD = 8  # so many ramps are more likely ripples than features of a jet
_THIN = 3  # in vacuums: gas so thin holds no ramp...
_NEARLY_OUT = 10  # ...and a ramp that ends in so thin a gas may be a piece of the way out
_MINOR = 0.4  # of the highest density: a ramp that starts lower is on the jet's flank
_CELLS_IN_PULSE = 20  # to its FWHM. No sheet resolves finer ones
_SHOULDER = 50  # a slope so many times flatter than a ramp's steepest ends it...
_LONG_SHOULDER = 8  # ...as does one so many times flatter, if it is long and deep
_MOST_OF_FALL = 0.45  # in one step of a table: the ramp is not resolved


@dataclass(frozen=True)
class Ramp:
    """A stretch of falling density, from ν_B at z_B to ν at z_s, in model units.

    ``last_row_only`` marks a jump in the last row of a measurement, which is usually an artefact,
    and ``minor`` a ramp that starts below 40 % of the highest density, or is a ripple in a
    crowd of eight or more.
    """

    z_B: float
    z_s: float
    nu_B: float
    nu: float
    ends_in_vacuum: bool
    last_row_only: bool = False
    minor: bool = False

    @property
    def incidental(self) -> bool:
        """Whether it is the way out of the gas, a ripple or an artefact."""
        return self.ends_in_vacuum or self.last_row_only or self.minor

    @property
    def steepness(self) -> float:
        """The mean of −d ln ν/dz, roughly."""
        return (1 - self.nu / self.nu_B) / (self.z_s - self.z_B)


def relative_noise(profile: Profile) -> float:
    """Return the rms noise of the rows over the highest density; zero for a clean profile."""
    noise = noise_level(profile.z, profile.nu) / profile.nu.max()
    return float(noise) if noise > _CLEAN else 0.0


def trend(profile: Profile) -> Profile:
    """Return a noisy profile's fit by straight pieces, and a clean one as it is."""
    if not relative_noise(profile):
        return profile
    z, nu = broken_line(profile.z, profile.nu)
    return replace(profile, z=z, nu=np.maximum(nu, 0))


def at_wave_scale(pulse: Pulse, profile: Profile) -> Profile:
    """Average noisy rows that lie far closer than a sheet swings; the solver would visit each."""
    cell = pulse.peak_width / _CELLS_IN_PULSE
    crowded = len(profile.z) > 2 * len(np.unique(np.floor(profile.z / cell))) > 40
    if not (crowded and relative_noise(profile)):
        return profile
    z, nu = averaged(profile.z, profile.nu, cell)
    note = f"noisy rows were averaged over {number(cell * pulse.scale.um, 'µm', 2)}"
    return replace(profile, z=z, nu=nu, notes=(*profile.notes, note))


def find_ramps(pulse: Pulse, profile: Profile) -> list[Ramp]:
    """List the downramps in order of z. Of a noisy profile, they are those of its `trend`."""
    z = profile.z
    nu = profile.nu
    ramps = []
    vacuum = (_VACUUM + relative_noise(profile)) * nu.max()  # clipped noise lifts a baseline
    if ends_abruptly(z, nu) and nu[-2] > nu[-1] and nu[:-1].any():
        ramps.append(_between(profile, -2, -1, vacuum, last_row_only=True))
        profile = Profile(z[:-1], nu[:-1])
    line = trend(profile)
    z, nu = line.z, line.nu
    fall = -np.diff(nu) / np.diff(z)
    # Only a run of falling rows that drops far enough can hold a ramp.
    starts, stops = np.flatnonzero(np.diff(fall > 0, prepend=False, append=False)).reshape(-1, 2).T
    deep = nu[stops] < (1 - _SMALLEST_DROP) * nu[starts]
    runs = list(zip(starts[deep].tolist(), stops[deep].tolist(), strict=True))
    while runs:
        start, stop = runs.pop()
        if nu[start] <= _THIN * vacuum or nu[stop] >= (1 - _SMALLEST_DROP) * nu[start]:
            continue
        rows_in_run = slice(start, stop + 1)
        top, foot = _steepest_ramp(z[rows_in_run], nu[rows_in_run], 10 * pulse.peak_width)
        top = start + top
        foot = start + foot
        if nu[top] > _THIN * vacuum and nu[foot] < (1 - _SMALLEST_DROP) * nu[top]:
            ramps.append(_between(line, top, foot, vacuum))
        runs += [(start, top), (foot, stop)]
    if len(ramps) >= CROWD:
        deepest = max((r.nu_B - r.nu for r in ramps if not r.incidental), default=0)
        ramps = [replace(r, minor=True) if _is_ripple(line, r, deepest) else r for r in ramps]
    return sorted(ramps, key=lambda ramp: ramp.z_B)


def _between(
    line: Profile, top: int, foot: int, vacuum: float, last_row_only: bool = False
) -> Ramp:
    z_B, z_s = line.z[[top, foot]].tolist()
    nu_B, nu = line.nu[[top, foot]].tolist()
    beyond = line.nu[foot : np.searchsorted(line.z, 3 * z_s - 2 * z_B)].min(initial=nu)
    leaves = nu < vacuum or (nu < _NEARLY_OUT * vacuum and beyond < vacuum)
    return Ramp(
        z_B, z_s, nu_B, nu, bool(leaves), last_row_only, bool(nu_B < _MINOR * line.nu.max())
    )


def _is_ripple(line: Profile, ramp: Ramp, deepest: float) -> bool:
    """Tell whether a ramp is shallow, or just a piece of a longer slope that noise has cut up."""
    further = ramp.nu - float(line(ramp.z_s + 3 * (ramp.z_s - ramp.z_B)))
    return ramp.nu_B - ramp.nu < max(deepest / 3, further)


def _steepest_ramp(z: Array, nu: Array, long: float) -> tuple[int, int]:
    """Return the rows at the top and the foot of the steepest ramp in a run of falling density.

    A nearly flat shoulder ends it. So does a less flat one, if that is long and deep enough to be
    a slope of its own, as the flank of a jet is beside a shock.
    """
    fall = -np.diff(nu) / np.diff(z)
    steepest = int(fall.argmax())

    def extent(flatter: float) -> tuple[int, int]:
        gentle = np.r_[-1, np.flatnonzero(fall <= fall[steepest] / flatter), len(fall)]
        at = np.searchsorted(gentle, steepest)
        return int(gentle[at - 1] + 1), int(gentle[at])

    core = extent(_LONG_SHOULDER)
    length = z[core[1]] - z[core[0]]
    drop = nu[core[0]] - nu[core[1]]

    def end(near: int, far: int) -> int:
        is_long = abs(z[far] - z[near]) > max(3 * length, long)
        return near if is_long and abs(nu[far] - nu[near]) > drop / 2 else far

    top, foot = map(end, core, extent(_SHOULDER))
    # A smooth ramp flattens out gradually: follow its tail down to the slope that comes after.
    tail = int(np.searchsorted(z, 2 * z[foot] - z[top], side="right")) - 1
    after = fall[tail] if tail < len(fall) else 0.0
    return top, foot + int(np.argmax(np.r_[fall[foot:tail], 0] <= 2 * after))


def unresolved_by(profile: Profile, ramp: Ramp) -> float | None:
    """Return the step of an evenly sampled table if one step holds most of a ramp's fall."""
    first, last = np.searchsorted(profile.z, [ramp.z_B, ramp.z_s])
    around = slice(max(first - 3, 0), last + 4)
    steps = np.diff(profile.z[around])
    if last + 2 >= len(profile.z) or len(steps) < 5 or np.ptp(steps) > EVEN * steps.max():
        return None  # the corners of a designed profile, which are exact
    largest = -np.diff(profile.nu[first : last + 1]).min(initial=0)
    return float(steps.mean()) if largest > _MOST_OF_FALL * (ramp.nu_B - ramp.nu) else None


def bulk_density(profile: Profile) -> float:
    """Return the plateau of a profile that has no downramp onto one: its last or its median ν."""
    profile = trend(profile)
    if profile.nu[-1] >= profile.nu.max() / 2:
        return float(profile.nu[-1])
    z = np.linspace(profile.z[0], profile.z[-1], 2001)
    nu = np.sort(np.r_[profile(z), profile.nu.max()])
    return float(nu[np.searchsorted(np.cumsum(nu), nu.sum() / 2)])
