"""Finding the downramps and the plateau of any profile, designed or measured."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from .._util.table import number
from ..pulse import Pulse
from ..units import Array
from . import VACUUM, Profile, running_integral
from .noise import (
    EVEN,
    averaged,
    broken_line,
    ends_abruptly,
    is_evenly_sampled,
    median_density,
    noise_level,
)
from .outliers import without_outliers

_SMALLEST_DROP = 0.01  # of the density at the top
_CLEAN = 1e-6  # noise below this share of the highest density is rounding
CROWD = 8  # so many ramps are more likely ripples than features of a jet
_NEARLY_OUT = 1 / 3  # of the bulk density: a ramp that ends lower may be a piece of the exit ramp
_MINOR = 0.4  # of the highest density: a ramp that starts lower is on the jet's flank
_CELLS_IN_PULSE = 20  # to its FWHM. No sheet resolves finer ones
_SHOULDER = 50  # a slope so many times flatter than a ramp's steepest ends it...
_LONG_SHOULDER = 8  # ...as does one so many times flatter, if it is long and deep
_MOST_OF_FALL = 0.45  # in one step of a table: the ramp is not resolved
_LAST_ROWS = 12  # that show whether a table was sampled evenly at its end
_SHORTEST_PLATEAU = 2  # plasma wavelengths. Ramps that are closer are parts of one slope
_INJECTOR = 0.1  # the depth from which a ramp onto a plateau is taken to be made for injection
_SECOND_STAGE = 0.5  # of that plateau: a later ramp that falls lower leads to another stage
_AS_DEEP = 1 / 3  # of the deepest ramp, and...
_AS_STRONG = 1 / 4  # ...of the strongest: a beam meets such a ramp first, so it is the main one
_FEWEST_PERIODS = 3  # of the plasma wave that a pulse must cross before its wake holds a bunch


@dataclass(frozen=True)
class Ramp:
    """A stretch of falling density, from ν_B at z_B to ν at z_s, in model units.

    Attributes
    ----------
    ends_in_vacuum
        It is the exit ramp, into vacuum or a thin background.
    last_row_only, spike
        It is a jump in the last row of a measurement, or the rear of a narrow spike. Both are
        usually artefacts.
    minor
        It starts below 40 % of the highest density, or is a ripple in a crowd of eight or more.
    second_stage
        It leads from the plateau behind an earlier downramp to gas under half as dense.
    unfinished
        A run ends on it, and so never sees its foot.
    """

    z_B: float
    z_s: float
    nu_B: float
    nu: float
    ends_in_vacuum: bool
    last_row_only: bool = False
    minor: bool = False
    spike: bool = False
    second_stage: bool = False
    unfinished: bool = False

    @property
    def incidental(self) -> bool:
        """Whether it is any of those, and so the main downramp only if there is no other."""
        is_artefact = self.last_row_only or self.spike
        leaves_the_plateau = self.ends_in_vacuum or self.second_stage or self.unfinished
        return is_artefact or leaves_the_plateau or self.minor

    @property
    def drop(self) -> float:
        """ν_B − ν."""
        return self.nu_B - self.nu

    @property
    def depth(self) -> float:
        """The share by which the density falls."""
        return 1 - self.nu / self.nu_B

    @property
    def steepness(self) -> float:
        """The mean of −d ln ν/dz, roughly."""
        return self.depth / (self.z_s - self.z_B)

    @property
    def strength(self) -> float:
        """The steepness that a wake feels, which averages it over a plasma wavelength."""
        return min(self.steepness, self.depth * math.sqrt(self.nu_B))

    def adjoins(self, other: "Ramp") -> bool:
        """Tell whether two ramps have no plateau between them."""
        gap = max(self.z_B - other.z_s, other.z_B - self.z_s)
        return gap * math.sqrt(min(self.nu_B, other.nu_B)) < _SHORTEST_PLATEAU


def relative_noise(profile: Profile) -> float:
    """Return the rms noise of the rows over the highest density; zero for a clean profile."""
    noise = noise_level(profile.z, profile.nu) / profile.nu.max()
    return float(noise) if noise > _CLEAN else 0.0


@lru_cache(maxsize=8)  # the ramps, the plateau and the focus of one profile all ask for it
def trend(profile: Profile) -> Profile:
    """Return a noisy profile's fit by straight pieces, and a clean one as it is."""
    if not relative_noise(profile):
        return profile
    z, nu = broken_line(profile.z, profile.nu)
    return replace(profile, z=z, nu=np.maximum(nu, 0))


def outline(profile: Profile) -> Profile:
    """Return the gas as it was meant: its `trend`, without outliers."""
    return trend(without_outliers(profile)[0])


def reached_gas(profile: Profile, until: float) -> Profile:
    """Return the gas that sets the scales of a run to z = ``until``: only what the pulse meets.

    A run that is too short to trap anything takes its scales from all of the gas. Those of the
    first wisp would give it a wake far longer than any that follows.
    """
    if until >= profile.z[-1]:
        return profile
    z = np.r_[profile.z[profile.z < until], until]
    periods = running_integral(np.sqrt(profile(z)), z)[-1]
    return profile._up_to(until) if periods >= _FEWEST_PERIODS else profile


def at_wave_scale(pulse: Pulse, profile: Profile) -> Profile:
    """Average noisy rows that lie far closer than a sheet swings; the solver would visit each."""
    cell = pulse.peak_width / _CELLS_IN_PULSE
    crowded = len(profile.z) > 2 * len(np.unique(np.floor(profile.z / cell))) > 40
    if not (crowded and relative_noise(profile)):
        return profile
    z, nu = averaged(profile.z, profile.nu, cell)
    note = f"noisy rows were averaged over {number(cell * pulse.scale.um, 'µm', 2)}"
    return replace(profile, z=z, nu=nu, notes=(*profile.notes, note))


def find_ramps(pulse: Pulse, profile: Profile, until: float = math.inf) -> list[Ramp]:
    """List the downramps of a profile's `outline`, and its artefacts, in order of z.

    ``until`` is the z at which a run ends, if the profile is the `reached_gas` of that run.
    """
    gas, outliers = without_outliers(profile)
    smooth_end = _without_last_jump(gas)
    last_row = smooth_end is not gas
    line = trend(smooth_end)
    noise = relative_noise(gas) * gas.nu.max()  # which lifts a baseline, where it is clipped
    vacuum = VACUUM * _bulk(line) + noise

    ramps = [_between(line, *rows, vacuum) for rows in _falling_stretches(pulse, line, vacuum)]
    if ramps and not last_row and _ends_on(line, last := ramps[-1]):
        # A measurement that is cropped low on the flank of its jet shows no plateau there.
        is_cropped = is_evenly_sampled(gas.z[-_LAST_ROWS:]) and last.nu < _NEARLY_OUT * last.nu_B
        is_exit = last.ends_in_vacuum or is_cropped
        ramps[-1] = replace(last, ends_in_vacuum=is_exit, unfinished=last.z_s == until)
    if len(ramps) >= CROWD:
        deepest = max((r.drop for r in ramps if not r.incidental), default=0)
        ramps = [replace(r, minor=True) if _is_ripple(line, r, deepest) else r for r in ramps]
    ramps = [replace(r, second_stage=_leads_to_a_second_stage(r, ramps)) for r in ramps]

    if last_row:
        ramps.append(replace(_between(gas, -2, -1, vacuum), last_row_only=True))
    for top, foot, peak, around in outliers:
        is_apart = all(foot <= ramp.z_B or ramp.z_s <= top for ramp in ramps)
        if peak > around > vacuum and top < foot and is_apart:
            ramps.append(Ramp(top, foot, peak, around, ends_in_vacuum=False, spike=True))
    return sorted(ramps, key=lambda ramp: ramp.z_B)


def ramp_for_a_beam(ramps: list[Ramp]) -> Ramp | None:
    """Return the main downramp for a focused laser: the first that is deep and steep.

    Where a plane wave breaks is no guide here, since a bubble injects on far gentler ramps. If all
    the ramps are incidental, it is the exit ramp or else a spike.
    """
    proper = [ramp for ramp in ramps if not ramp.incidental]
    if not proper:
        others = (r for r in ramps if r.ends_in_vacuum or r.spike or r.unfinished)
        return max(others, key=lambda ramp: (not ramp.spike, ramp.drop), default=None)
    deepest = max(ramp.depth for ramp in proper)
    deep = [ramp for ramp in proper if ramp.depth >= _AS_DEEP * deepest]
    strongest = max(ramp.strength for ramp in deep)
    return next(ramp for ramp in deep if ramp.strength >= _AS_STRONG * strongest)


def _without_last_jump(gas: Profile) -> Profile:
    z = gas.z
    nu = gas.nu
    jumps_down = ends_abruptly(z, nu) and nu[-2] > nu[-1]
    return Profile(z[:-1], nu[:-1]) if jumps_down else gas


def _falling_stretches(pulse: Pulse, line: Profile, vacuum: float) -> list[tuple[int, int]]:
    """Return the rows at the top and the foot of each ramp that starts in the gas, in order."""
    z = line.z
    nu = line.nu

    def is_ramp(top: int, foot: int) -> bool:
        return bool(nu[top] > vacuum and nu[foot] < (1 - _SMALLEST_DROP) * nu[top])

    falling = np.diff(nu) < 0
    starts, stops = np.flatnonzero(np.diff(falling, prepend=False, append=False)).reshape(-1, 2).T
    runs = list(zip(starts.tolist(), stops.tolist(), strict=True))
    stretches = []
    while runs:
        start, stop = runs.pop()
        if not is_ramp(start, stop):
            continue
        rows_in_run = slice(start, stop + 1)
        top, foot = _steepest_ramp(z[rows_in_run], nu[rows_in_run], 10 * pulse.peak_width)
        top = start + top
        foot = start + foot
        if is_ramp(top, foot):
            stretches.append((top, foot))
        runs += [(start, top), (foot, stop)]
    return sorted(stretches)


def _between(line: Profile, top: int, foot: int, vacuum: float) -> Ramp:
    z_B, z_s = line.z[[top, foot]].tolist()
    nu_B, nu = line.nu[[top, foot]].tolist()
    beyond = line.nu[foot : np.searchsorted(line.z, 3 * z_s - 2 * z_B)].min(initial=nu)
    is_nearly_out = nu < _NEARLY_OUT * vacuum / VACUUM
    leaves = nu < vacuum or (is_nearly_out and beyond < vacuum)
    return Ramp(z_B, z_s, nu_B, nu, bool(leaves), minor=bool(nu_B < _MINOR * line.nu.max()))


def _ends_on(line: Profile, ramp: Ramp) -> bool:
    """Tell whether a table ends on a ramp that has yet to level off."""
    last_fall = (line.nu[-2] - line.nu[-1]) / (line.z[-1] - line.z[-2])
    mean_fall = ramp.drop / (ramp.z_s - ramp.z_B)
    return bool(ramp.z_s == line.z[-1] and last_fall > mean_fall / _LONG_SHOULDER)


def _is_ripple(line: Profile, ramp: Ramp, deepest: float) -> bool:
    """Tell whether a ramp is shallow, or just a piece of a longer slope that noise has cut up."""
    further = ramp.nu - float(line(ramp.z_s + 3 * (ramp.z_s - ramp.z_B)))
    return ramp.drop < max(deepest / 3, further)


def _leads_to_a_second_stage(ramp: Ramp, ramps: list[Ramp]) -> bool:
    injectors = (r for r in ramps if r.z_B < ramp.z_B and r.depth >= _INJECTOR and not r.incidental)
    is_thinner = (ramp.nu < _SECOND_STAGE * r.nu and not ramp.adjoins(r) for r in injectors)
    return not ramp.ends_in_vacuum and any(is_thinner)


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
        is_deep = abs(nu[far] - nu[near]) > min(drop, nu[near]) / 2
        return near if is_long and is_deep else far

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
    return _bulk(trend(_without_last_jump(without_outliers(profile)[0])))


def _bulk(line: Profile) -> float:
    if line.nu[-1] >= line.nu.max() / 2:
        return float(line.nu[-1])
    return median_density(line.z, line.nu, VACUUM * line.nu.max())
