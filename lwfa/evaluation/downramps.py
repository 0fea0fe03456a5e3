"""What each downramp of a profile does and, if it injects nothing, what would make it inject."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from .._util.bisect import boundary_in_ratio
from .._util.table import number
from ..density import Profile
from ..density.ramps import Ramp
from ..plane.breaking import BUCKETS_SEARCHED, Breaking, horizon, search
from ..plane.direct import (
    BEYOND_AMPLITUDE,
    break_and_inject,
    downramp_sheets,
    first_downramp_sheet,
    onto_endless_plateau,
    upramp_sheets,
)
from ..plane.injection import Injection, inject
from ..plane.sheets import gas_table
from ..plane.uniform import Wake, wake
from ..pulse import Pulse
from ..units import Array

# Injection is useful in this many buckets. Further back, a real wake is less regular than ours.
USEFUL_BUCKETS = 3
# If the first breaking traps nothing, this many later breakings are tried.
_LATER_BREAKINGS = 3
# Sheets within reach of a ramp that is this many times steeper are counted with that ramp.
_STEEPER = 3
# The gas starts abruptly if its first sample exceeds this fraction of the highest density.
_ABRUPT = 0.01
# In the search for a ramp steep enough to inject, successive slopes differ by this factor.
_STEEPENING_STEP = 1.5
# The result is then bisected to within this factor, since it is reported to two digits.
_STEEPENING_PRECISION = 1.03


@dataclass(frozen=True, eq=False)
class Downramp:
    """The breaking and the injection on one downramp. An attribute that does not exist is None.

    Attributes
    ----------
    ramp, plateau
        Its extent (``z_B``, ``z_s``, ``nu_B``, ``nu``), and the wake at the density of its foot.
    breaking, injection
        Its first breaking, and what becomes of the sheet that breaks there.
    later
        If that sheet is not trapped, the first of the next three breakings that traps one.
    steepening
        If that sheet is not trapped, how many times steeper the ramp would have to be to inject
        into one of the first three buckets.
    """

    ramp: Ramp
    plateau: Wake | None
    breaking: Breaking | None
    injection: Injection | None = None
    later: Injection | None = None
    steepening: float | None = None

    @property
    def trapped(self) -> bool:
        """Whether the first breaking traps electrons."""
        return self.injection is not None and self.injection.trapped

    @property
    def verdict(self) -> str:
        """A phrase that says whether the ramp injects electrons and, if not, what would help."""
        if self.ramp.last_row_only or self.ramp.spike:
            kind = "a narrow spike" if self.ramp.spike else "a jump in the last row"
            return f"it is {kind}, and may be an artefact; if real, {self._outcome()}"
        return self._outcome()

    def _outcome(self) -> str:
        if self.plateau is None:
            return "it ends in vacuum or a thin background, where no wake accelerates much"
        if self.injection and self.injection.F is not None:
            share = self.injection.F / self.plateau.F_max
            bucket = self.injection.bucket
            return f"it injects into bucket {bucket}, at {share:.1%} of the peak field"
        if self.breaking is None:
            text = f"the wave does not break within {BUCKETS_SEARCHED} buckets"
        else:
            text = f"the wave breaks in bucket {self.breaking.k}, but the electrons slip back"
            if self.later:
                later = self.later.breaking
                where = f"in bucket {later.k} at ξ = {later.xi:.1f} λ"
                return f"{text}; a later breaking, {where}, traps some"
            text += ", as they do at the next breakings"
        if self.steepening:
            factor = number(self.steepening, digits=2)
            return f"{text}; to inject, it would have to be {factor} times steeper"
        return f"{text}; no steeper ramp of this height injects, so it needs a larger drop or a0"


def solve_ramp(
    pulse: Pulse, profile: Profile, gas: Array, ramp: Ramp, smooth: Profile, others: Iterable[Ramp]
) -> Downramp:
    """Find the first breaking on one downramp, and follow the sheet that it injects.

    ``smooth`` is the profile without its noise, from which `Downramp.steepening` is found.
    ``others`` are the other downramps of the profile.
    """
    typical = wake(pulse, ramp.nu_B / 3 if ramp.ends_in_vacuum else ramp.nu)
    Z = downramp_sheets(typical, profile, ramp.z_B, ramp.z_s)
    reach = 2 * typical.Delta_M
    for other in others:  # Leave out the sheets that feel a much steeper neighbour.
        if other.steepness > _STEEPER * ramp.steepness:
            own = Z[(other.z_B - reach > Z) | (other.z_s + reach < Z)]
            Z = own if len(own) > 1 else Z
    if ramp.ends_in_vacuum:
        return Downramp(ramp, None, search(typical, gas, Z, horizon(typical)))
    gas_alone = gas_table(onto_endless_plateau(typical, profile, ramp.z_B, ramp.z_s))
    breaking, injection = break_and_inject(typical, gas, gas_alone, Z, ramp.z_s, BUCKETS_SEARCHED)
    if injection and injection.trapped:
        return Downramp(ramp, typical, breaking, injection)
    later = _later_injection(typical, gas_alone, Z, breaking, ramp.z_s) if breaking else None
    smooth_alone = onto_endless_plateau(typical, smooth, ramp.z_B, ramp.z_s)
    steepening = _steepening(typical, smooth_alone, ramp)
    return Downramp(ramp, typical, breaking, injection, later, steepening)


def _later_injection(
    plateau: Wake, gas: Array, Z: Array, first: Breaking, z_s: float
) -> Injection | None:
    """Return the first of the next few breakings that traps, ignoring the first one's effect."""
    breaking: Breaking | None = first
    for _ in range(_LATER_BREAKINGS):
        assert breaking is not None
        breaking = search(plateau, gas, Z, horizon(plateau), after=breaking.xi + plateau.xi_H / 2)
        if breaking is None:
            return None
        if (injection := inject(plateau, gas, breaking, z_s)).trapped:
            return injection
    return None


def _steepening(plateau: Wake, alone: Profile, ramp: Ramp) -> float | None:
    """Find the least factor by which to shorten a ramp so that it injects into an early bucket."""
    length = ramp.z_s - ramp.z_B

    def outcome(factor: float) -> tuple[bool, bool]:
        z = np.where(alone.z > ramp.z_B, ramp.z_B + (alone.z - ramp.z_B) / factor, alone.z)
        keep = np.r_[True, np.diff(z) > 0]
        steeper = Profile(z[keep], alone.nu[keep])
        gas = gas_table(steeper)
        Z = downramp_sheets(plateau, steeper, ramp.z_B, z[-1])
        breaking, injection = break_and_inject(plateau, gas, gas, Z, z[-1], USEFUL_BUCKETS)
        return bool(breaking), bool(injection and injection.trapped)

    factor = 4 * length / plateau.Delta_M  # Any shorter ramp acts as a step.
    works = None
    while factor > 1:
        breaks, traps = outcome(factor)
        if not breaks:
            break
        if traps:
            works = factor
        factor /= _STEEPENING_STEP
    if works is None:
        return None
    fails = max(works / _STEEPENING_STEP, 1.0)
    works, _ = boundary_in_ratio(lambda x: outcome(x)[1], works, fails, _STEEPENING_PRECISION)
    return works


def breakings_on_the_way(
    plateau: Wake,
    profile: Profile,
    gas: Array,
    downramps: tuple[Downramp, ...],
    main: Downramp | None,
) -> tuple[Breaking | None, Breaking | None]:
    """Return the first breaking at an abrupt start of the gas, and the first on the upramp."""
    before = horizon(plateau)
    start = profile.start
    edge = None
    stop = (
        first_downramp_sheet(plateau, profile, main.ramp.z_B, main.ramp.z_s)
        if main
        else profile.z[-1]
    )
    if profile.nu[0] > _ABRUPT * profile.nu.max():
        start += BEYOND_AMPLITUDE * wake(plateau.pulse, profile.nu[0]).Delta_M
        edge = search(plateau, gas, upramp_sheets(plateau, profile, profile.start, start), before)
    for other in downramps:
        if main and other.ramp.z_s < main.ramp.z_B:
            start = max(start, other.ramp.z_s + plateau.Delta_M)
    if stop <= start:
        return edge, None
    return edge, search(plateau, gas, upramp_sheets(plateau, profile, start, stop), before)
