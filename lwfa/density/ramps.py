"""Finding the downramps of any profile, designed or measured, and what each of them is."""

import math
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from ..pulse import Pulse
from ..units import Array
from .noise import EVEN, LAST_ROWS, is_evenly_sampled
from .outliers import without_outliers
from .outline import bulk_of, outline, relative_noise, trend, without_last_jump
from .profile import VACUUM, Profile

# These are the first and the last row of a stretch of a table.
Rows = tuple[int, int]

# The density must fall by this fraction of itself for a stretch to count as a downramp.
_SMALLEST_DROP = 0.01
# This many downramps in one profile are more likely ripples from noise than features of a jet.
CROWD = 8
# A downramp that ends below this fraction of the bulk density may be a piece of the exit ramp.
_NEARLY_OUT = 1 / 3
# A downramp that starts below this fraction of the highest density lies on the flank of the jet.
_MINOR = 0.4
# A downramp ends where its slope has become this many times flatter than at its steepest.
_SHOULDER = 50
# It already ends where it is this many times flatter, if the slope beyond is long and deep.
_LONG_SHOULDER = 8
# If one step of a table holds more than this fraction of a downramp's drop, the ramp is not
# resolved.
_MOST_OF_DROP = 0.45
# Two downramps with fewer plasma wavelengths than this between them are parts of one slope.
_SHORTEST_PLATEAU = 2
# Two adjoining stretches are pieces of one slope, unless their slopes differ by this factor.
_OTHER_SLOPE = 4
# A shock before a denser stage or before the exit ramp is no ripple if it falls by this fraction
# onto a plateau.
_SHOCK_DEPTH = 0.2
# That plateau stays level to within this fraction of the shock's drop.
_LEVEL = 0.2
# A spike that takes this many plasma wavelengths to fall, in several rows, can be a real injector.
_REAL_SPIKE = 0.25
# A downramp onto a plateau is taken to be made for injection if it falls by at least this fraction.
_INJECTOR = 0.1
# A later downramp leads to a second stage if it falls below this fraction of that plateau.
_SECOND_STAGE = 0.5
# A laser beam's main downramp must have this fraction of the deepest one's depth.
_AS_DEEP = 0.6
# It must also have this fraction of the steepest one's `Ramp.strength`. The first that does is
# chosen, because its bunch has the most gas in which to gain energy.
_AS_STRONG = 1 / 4
# A shock without a plateau has a depth in this range. Above it lies the top of a smooth jet, and
# below it the tail, where even slight noise makes shoulders.
_SHOULDER_DEPTHS = (0.1, 0.75)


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
    cropped
        A sampled table ends on it. That alone does not make it `incidental`.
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
    cropped: bool = False

    @property
    def incidental(self) -> bool:
        """Whether it is of a kind that is the main downramp only if there is no other."""
        is_artefact = self.last_row_only or self.spike
        leaves_the_plateau = self.ends_in_vacuum or self.second_stage or self.unfinished
        return is_artefact or leaves_the_plateau or self.minor

    @property
    def drop(self) -> float:
        """The difference ν_B − ν between the densities at its two ends."""
        return self.nu_B - self.nu

    @property
    def slope(self) -> float:
        """The mean of −dν/dz."""
        return self.drop / (self.z_s - self.z_B)

    @property
    def depth(self) -> float:
        """The fraction by which the density falls."""
        return 1 - self.nu / self.nu_B

    @property
    def steepness(self) -> float:
        """The depth per λ of length, which is roughly the mean of −d ln ν/dz."""
        return self.depth / (self.z_s - self.z_B)

    @property
    def strength(self) -> float:
        """The steepness that a wake feels, which averages it over a plasma wavelength."""
        return min(self.steepness, self.depth * math.sqrt(self.nu_B))

    def adjoins(self, other: "Ramp") -> bool:
        """Tell whether two ramps have no plateau between them."""
        gap = max(self.z_B - other.z_s, other.z_B - self.z_s)
        return gap * math.sqrt(min(self.nu_B, other.nu_B)) < _SHORTEST_PLATEAU


def find_ramps(pulse: Pulse, profile: Profile, until: float = math.inf) -> list[Ramp]:
    """List the downramps of a profile's `outline`, and its artefacts, in order of z.

    ``until`` is the z at which a run ends, if the profile is the `reached_gas` of that run.
    """
    gas, outliers = without_outliers(profile)
    smooth_end = without_last_jump(gas)
    last_row = smooth_end is not gas
    line = trend(smooth_end)
    # Noise that is clipped at zero raises the mean of the background, so the threshold rises too.
    noise = relative_noise(gas) * gas.nu.max()
    vacuum = VACUUM * bulk_of(line) + noise

    ramps = [_between(line, *rows, vacuum) for rows in _falling_stretches(pulse, line, vacuum)]
    if ramps and not last_row and _ends_on(line, last := ramps[-1]):
        # A measurement that is cropped low on the flank of its jet shows no plateau there.
        unfinished = last.z_s == until
        is_sampled = is_evenly_sampled(gas.z[-LAST_ROWS:]) or (gas.z > last.z_B).sum() >= LAST_ROWS
        is_exit = last.ends_in_vacuum or (is_sampled and last.nu < _NEARLY_OUT * last.nu_B)
        cropped = bool(is_sampled and not unfinished)
        ramps[-1] = replace(last, ends_in_vacuum=is_exit, unfinished=unfinished, cropped=cropped)
    for k in reversed(range(len(ramps) - 1)):
        if _is_piece_of_exit(line, ramps[k], ramps[k + 1]):
            ramps[k] = replace(ramps[k], ends_in_vacuum=True)
    if len(ramps) >= CROWD:
        deepest = max((r.drop for r in ramps if not r.incidental), default=0)
        ramps = [replace(r, minor=True) if _is_ripple(line, r, deepest) else r for r in ramps]
    ramps = [replace(r, second_stage=_leads_to_a_second_stage(r, ramps)) for r in ramps]

    if last_row:
        ramps.append(replace(_between(gas, -2, -1, vacuum), last_row_only=True))
    has_injector = not all(ramp.incidental for ramp in ramps)
    for top, foot, peak, around in outliers:
        is_apart = all(foot <= ramp.z_B or ramp.z_s <= top for ramp in ramps)
        if peak > around > vacuum and top < foot and is_apart:
            is_real = not has_injector and _is_resolved(profile, top, foot, around)
            ramps.append(Ramp(top, foot, peak, around, ends_in_vacuum=False, spike=not is_real))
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


def ramp_above_a_shoulder(profile: Profile) -> Ramp | None:
    """Return the downramp from the peak of a jet to the only shoulder on its flank, or else None.

    Without a plateau there, a wake meets one slope, and `find_ramps` counts it as the exit ramp. It
    is a shock all the same. Several shoulders are more likely ripples from smoothed noise.
    """
    line = outline(profile)
    top = int(line.nu.argmax())
    shoulders = _shoulders(line, top, len(line.z) - 1)
    if len(shoulders) != 1:
        return None
    ramp = _between(line, top, shoulders[0][0], 0.0)
    return ramp if _SHOULDER_DEPTHS[0] < ramp.depth < _SHOULDER_DEPTHS[1] else None


def _falling_stretches(pulse: Pulse, line: Profile, vacuum: float) -> list[Rows]:
    """Return the rows at the top and the foot of each ramp that starts in the gas, in order."""
    z = line.z
    nu = line.nu

    def is_ramp(top: int, foot: int) -> bool:
        return bool(nu[top] > vacuum and nu[foot] < (1 - _SMALLEST_DROP) * nu[top])

    def has_taken(shoulder: Rows, ramp: Rows) -> bool:
        """Tell whether a ramp covers most of a shoulder, and as much of it as makes a plateau."""
        first, last = np.clip(shoulder, *ramp)
        shortest = _SHORTEST_PLATEAU / math.sqrt(nu[shoulder[1]])
        return bool(z[last] - z[first] >= max(shortest, np.ptp(z[list(shoulder)]) / 2))

    runs = _stretches(np.diff(nu) < 0)
    shoulders = [each for run in runs for each in _shoulders(line, *run)]
    stretches = []
    while runs:
        start, stop = runs.pop()
        if not is_ramp(start, stop):
            continue
        rows_in_run = slice(start, stop + 1)
        top, foot = _steepest_ramp(z[rows_in_run], nu[rows_in_run], 10 * pulse.peak_width)
        top = start + top
        foot = start + foot
        # A ramp that has taken a sloping plateau for its own tail is sought again without it.
        if taken := [each for each in shoulders if has_taken(each, (top, foot))]:
            shoulders.remove(taken[0])
            runs += pairwise([start, *np.clip(taken[0], start, stop).tolist(), stop])
            continue
        if is_ramp(top, foot):
            stretches.append((top, foot))
        runs += [(start, top), (foot, stop)]
    return sorted(stretches)


def _shoulders(line: Profile, start: int, stop: int) -> list[Rows]:
    """Return the stretches between two rows on both sides of which the density falls faster."""
    fall = -np.diff(line.nu[start : stop + 1]) / np.diff(line.z[start : stop + 1])
    before = np.maximum.accumulate(fall)
    after = np.maximum.accumulate(fall[::-1])[::-1]
    is_flatter = fall < np.minimum(before, after) / _OTHER_SLOPE
    return [(start + first, start + last) for first, last in _stretches(is_flatter)]


def _stretches(steps: NDArray[np.bool_]) -> list[Rows]:
    """Return the first and the last row of each stretch of marked steps between rows."""
    ends = np.flatnonzero(np.diff(steps, prepend=False, append=False)).tolist()
    return list(zip(ends[::2], ends[1::2], strict=True))


def _between(line: Profile, top: int, foot: int, vacuum: float) -> Ramp:
    """Describe the ramp between two rows. Densities below ``vacuum`` are the background."""
    z_B, z_s = line.z[[top, foot]].tolist()
    nu_B, nu = line.nu[[top, foot]].tolist()
    beyond = line.nu[foot : np.searchsorted(line.z, 3 * z_s - 2 * z_B)].min(initial=nu)
    is_nearly_out = nu < _NEARLY_OUT * vacuum / VACUUM
    leaves = nu < vacuum or (is_nearly_out and beyond < vacuum)
    ramp = Ramp(z_B, z_s, nu_B, nu, bool(leaves))
    is_low = nu_B < _MINOR * line.nu.max()
    return replace(ramp, minor=bool(is_low and not _is_shock_before_a_denser_stage(line, ramp)))


def _is_shock_before_a_denser_stage(line: Profile, ramp: Ramp) -> bool:
    if ramp.ends_in_vacuum or ramp.depth < _SHOCK_DEPTH or ramp.z_s > line.z[line.nu.argmax()]:
        return False
    length = max(2 * (ramp.z_s - ramp.z_B), _SHORTEST_PLATEAU / math.sqrt(ramp.nu))
    plateau = line(np.linspace(ramp.z_s, ramp.z_s + length, 20))
    return bool(np.ptp(plateau) < _LEVEL * ramp.drop)


def _is_piece_of_exit(line: Profile, ramp: Ramp, following: Ramp) -> bool:
    """Tell whether only a ripple, as smoothed noise makes, parts a ramp from the exit ramp."""
    slopes = ramp.slope, following.slope
    is_alike = max(slopes) < _OTHER_SLOPE * min(slopes)
    is_piece = following.ends_in_vacuum and ramp.adjoins(following) and is_alike
    return is_piece and not _is_shock_onto_the_exit(line, ramp)


def _is_shock_onto_the_exit(line: Profile, ramp: Ramp) -> bool:
    """Tell whether a ramp falls from the peak to the exit ramp, whose top serves as a plateau."""
    is_from_the_peak = ramp.nu_B > (1 - _SMALLEST_DROP) * line.nu.max()
    if not (is_from_the_peak and ramp.depth >= _SHOCK_DEPTH and ramp.nu):
        return False
    length = _SHORTEST_PLATEAU / math.sqrt(ramp.nu)
    slope_behind = (ramp.nu - line(ramp.z_s + length)) / length
    return bool(slope_behind < ramp.slope / _OTHER_SLOPE)


def _is_resolved(profile: Profile, top: float, foot: float, nu: float) -> bool:
    """Tell whether the rear of a spike is too wide for a camera's pixel."""
    rows = np.count_nonzero((top < profile.z) & (profile.z <= foot))
    is_one_pixel = is_evenly_sampled(profile.z) and rows < 3
    return (foot - top) * math.sqrt(nu) >= _REAL_SPIKE and not is_one_pixel


def _ends_on(line: Profile, ramp: Ramp) -> bool:
    """Tell whether a table ends on a ramp that has yet to level off."""
    last_fall = (line.nu[-2] - line.nu[-1]) / (line.z[-1] - line.z[-2])
    return bool(ramp.z_s == line.z[-1] and last_fall > ramp.slope / _LONG_SHOULDER)


def _is_ripple(line: Profile, ramp: Ramp, deepest: float) -> bool:
    """Tell whether a ramp is shallow, or just a piece of a longer slope that noise has cut up."""
    further = ramp.nu - float(line(ramp.z_s + 3 * (ramp.z_s - ramp.z_B)))
    return ramp.drop < max(deepest / 3, further)


def _leads_to_a_second_stage(ramp: Ramp, ramps: list[Ramp]) -> bool:
    """Tell whether a ramp leaves the plateau of an earlier one for much thinner gas."""
    injectors = (r for r in ramps if r.z_B < ramp.z_B and r.depth >= _INJECTOR and not r.incidental)
    is_thinner = (ramp.nu < _SECOND_STAGE * r.nu and not ramp.adjoins(r) for r in injectors)
    return not ramp.ends_in_vacuum and any(is_thinner)


def _steepest_ramp(z: Array, nu: Array, long: float) -> Rows:
    """Return the rows at the top and the foot of the steepest ramp in a run of falling density.

    A nearly flat shoulder ends it. So does a less flat one, if that is long and deep enough to be
    a slope of its own, as the flank of a jet is beside a shock.
    """
    fall = -np.diff(nu) / np.diff(z)
    steepest = int(fall.argmax())

    def extent(flatter: float) -> Rows:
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
    """Return the step of an evenly sampled table if one step holds most of a ramp's drop."""
    first, last = np.searchsorted(profile.z, [ramp.z_B, ramp.z_s])
    around = slice(max(first - 3, 0), last + 4)
    steps = np.diff(profile.z[around])
    if last + 2 >= len(profile.z) or len(steps) < 5 or np.ptp(steps) > EVEN * steps.max():
        return None  # These are the corners of a designed profile, which are exact.
    largest = -np.diff(profile.nu[first : last + 1]).min(initial=0)
    return float(steps.mean()) if largest > _MOST_OF_DROP * ramp.drop else None
