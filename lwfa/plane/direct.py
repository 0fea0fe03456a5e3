"""The direct problem for one downramp: where the wave breaks, and whether that traps electrons.

The wave breaks where J = ∂z/∂Z first vanishes (the paper's section 2.5). That sheet is trapped if
its phase δs is below −s_m, and gains energy fastest if δs = −1 (eqs. 48 and 52). The inverse
problem, of finding the ramp for a given phase, is solved in `lwfa.optimize`.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from .._util.bisect import boundary_in_ratio
from .._util.table import number
from ..density import Profile
from ..density.ramps import Ramp
from ..pulse import Pulse
from ..units import Array
from .breaking import BUCKETS_SEARCHED, Breaking, horizon, search, sheet_grid
from .injection import Injection, inject
from .sheets import gas_table
from .uniform import Wake, wake

# Injection is useful in this many buckets. Further back, a real wake is less regular than ours.
USEFUL_BUCKETS = 3
# If the first breaking traps nothing, this many later breakings are tried.
_LATER_BREAKINGS = 3
# Sheets within reach of a ramp that is this many times steeper are counted with that ramp.
_STEEPER = 3
# A sheet that starts this many amplitudes Δ_M inside an abrupt start of the gas never leaves it.
_BEYOND_AMPLITUDE = 1.05
# The gas starts abruptly if its first sample exceeds this fraction of the highest density.
_ABRUPT = 0.01
# In the search for a ramp steep enough to inject, successive slopes differ by this factor.
_STEEPENING_STEP = 1.5
# The result is then bisected to within this factor, since it is reported to two digits.
_STEEPENING_PRECISION = 1.03

# These are the displacements of a sheet, in units of Δ_M, at evenly spaced phases of its motion.
_DISPLACEMENTS = np.sin(np.pi / 2 * (np.arange(-12, 12) + 0.5) / 12)
# These are the offsets from the top of a ramp, in units of Δ_M, of the sheets that are tested.
_NEAR_TOP = np.linspace(-1, 1, 33)
# These are fractions of an upramp's length, crowded towards the end where it leaves the vacuum.
_ALONG_UPRAMP = np.linspace(0, 1, 25)[1:] ** 1.5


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


def first_downramp_sheet(typical: Wake, profile: Profile, z_B: float, z_s: float) -> float:
    """Return the first Z, near the top of a downramp, whose sheet feels a decreasing density.

    The period of a sheet depends on the mean density over its oscillation, taken with a
    semicircular weight. We look for the first sheet at which that mean decreases with Z.
    """
    Z = z_B + typical.Delta_M * _NEAR_TOP
    gradient_of_mean = profile(Z[:, None] + typical.Delta_M * _DISPLACEMENTS) @ _DISPLACEMENTS
    falling = gradient_of_mean < 0
    first = Z[falling.argmax()] if falling.any() else z_B
    if z_s - z_B < 2 * typical.Delta_M:  # A ramp this short kicks every sheet that crosses it.
        clear_of_edge = profile.start + _BEYOND_AMPLITUDE * typical.Delta_M
        first = min(first, max(z_B - typical.Delta_M / 2, clear_of_edge))
    return float(first)


def downramp_sheets(typical: Wake, profile: Profile, z_B: float, z_s: float) -> Array:
    """Return a grid over the sheets that feel a downramp."""
    first = first_downramp_sheet(typical, profile, z_B, z_s)
    return sheet_grid(first, z_s + typical.Delta_M, typical, profile)


def upramp_sheets(typical: Wake, profile: Profile, start: float, stop: float) -> Array:
    """Return a grid of sheets over an upramp, which may be steep where it leaves the vacuum."""
    near_start = start + (stop - start) * _ALONG_UPRAMP
    return np.union1d(near_start, sheet_grid(start, stop, typical, profile)[1:-1])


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
    breaking = search(typical, gas, Z, horizon(typical))
    if ramp.ends_in_vacuum:
        return Downramp(ramp, None, breaking)
    alone = _alone(typical, profile, ramp)
    gas_alone = gas_table(alone)
    injection = inject(typical, gas_alone, breaking, ramp.z_s) if breaking else None
    if injection and injection.trapped:
        return Downramp(ramp, typical, breaking, injection)
    later = _later_injection(typical, gas_alone, Z, breaking, ramp.z_s) if breaking else None
    steepening = _steepening(typical, _alone(typical, smooth, ramp), ramp)
    return Downramp(ramp, typical, breaking, injection, later, steepening)


def _alone(plateau: Wake, profile: Profile, ramp: Ramp) -> Profile:
    """Return a downramp and the gas just before it, followed by an endless plateau at its foot."""
    first = np.searchsorted(profile.z, ramp.z_B - plateau.pulse.length - 2 * plateau.xi_H) - 1
    rows = slice(max(first, 0), np.searchsorted(profile.z, ramp.z_s))
    return Profile(np.r_[profile.z[rows], ramp.z_s], np.r_[profile.nu[rows], ramp.nu])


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
        breaking = search(plateau, gas, Z, horizon(plateau, USEFUL_BUCKETS))
        return bool(breaking), bool(breaking and inject(plateau, gas, breaking, z[-1]).trapped)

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
        start += _BEYOND_AMPLITUDE * wake(plateau.pulse, profile.nu[0]).Delta_M
        edge = search(plateau, gas, upramp_sheets(plateau, profile, profile.start, start), before)
    for other in downramps:
        if main and other.ramp.z_s < main.ramp.z_B:
            start = max(start, other.ramp.z_s + plateau.Delta_M)
    if stop <= start:
        return edge, None
    return edge, search(plateau, gas, upramp_sheets(plateau, profile, start, stop), before)
