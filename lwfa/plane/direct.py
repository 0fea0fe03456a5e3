"""The direct problem: what a given pulse does in a given profile."""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from .._bisect import boundary_in_ratio
from ..density import Profile
from ..errors import InputError
from ..pulse import Pulse
from ..units import Array
from ._noise import NOISY
from .breaking import Breaking, horizon, search, sheet_grid
from .evaluation import Downramp, Evaluation
from .findings import USEFUL_BUCKETS, findings
from .focus import find_focus
from .focus import focus_of as focus_of
from .injection import Injection, inject
from .outliers import outlier_warnings
from .ramps import (
    CROWD,
    Ramp,
    at_wave_scale,
    bulk_density,
    find_ramps,
    ramp_for_a_beam,
    reached_gas,
    relative_noise,
    trend,
    unresolved_by,
)
from .sheets import gas_table
from .uniform import Wake, wake
from .validity import validity

_MOST_RAMPS = 200  # that are solved
_LATER_BREAKINGS = 3  # that are tried if the first traps nothing
_STEEPER = 3  # a neighbour so many times steeper owns the sheets that feel it
_BEYOND_SWING = 1.05  # in Δ_M: a sheet so far inside an abrupt edge never swings out of the gas
_ABRUPT = 0.01  # of the highest density: a first row above it is an edge
_STEEPENING_STEP = 1.5  # between the ramps that are tried
_STEEPENING_PRECISION = 1.03  # it is told to two digits

# A sheet's swing, in Δ_M, at evenly spaced phases; and the sheets near the top of a ramp.
_SWING = np.sin(np.pi / 2 * (np.arange(-12, 12) + 0.5) / 12)
_NEAR_TOP = np.linspace(-1, 1, 33)
_ALONG_UPRAMP = np.linspace(0, 1, 25)[1:] ** 1.5  # crowded where it leaves the vacuum


def evaluate(pulse: Pulse, profile: Profile) -> Evaluation:
    """Find where the wave breaks on each downramp of a profile, and what that injects.

    This is the plane model: a frozen plane pulse, a cold plasma, and only the first sheet of each
    breaking. The result's ``validity`` and ``warnings`` say how far that holds.

    The wave breaks where J = ∂z/∂Z first vanishes (the paper's section 2.5). That sheet is trapped
    if δs < −s_m, and gains most if δs = −1 (eqs. 48 and 52).

    Parameters
    ----------
    pulse, profile
        The laser and the gas.

    Returns
    -------
    Evaluation
        The first breaking (``Z_b``, ``xi_b``, ``k1``), the phase ``delta_s`` of its electrons and
        their gain ``F``, in model units. ``summary()`` has lab units.

    Examples
    --------
    >>> from lwfa import paper
    >>> result = evaluate(paper.pulse(), paper.profile(3))
    >>> result.trapped, result.k1, round(result.F, 3)
    (True, 2, 0.286)
    """
    if not (isinstance(pulse, Pulse) and isinstance(profile, Profile)):
        raise InputError(
            "Give a Pulse and then a Profile; lwfa.read_profile reads one from a file."
        )
    profile = at_wave_scale(pulse, profile.for_pulse(pulse))
    ramps = find_ramps(pulse, profile)
    line = trend(profile)
    gas = gas_table(profile)
    deepest = _deepest(ramps)
    downramps = tuple(_solve_ramp(pulse, profile, gas, ramp, line, deepest) for ramp in deepest)
    main = _main_downramp(pulse, downramps)
    is_onto_plateau = main and (main.trapped or not main.ramp.incidental)
    plateau = wake(pulse, main.ramp.nu if main and is_onto_plateau else bulk_density(profile))
    edge, upramp = _breakings_on_the_way(plateau, profile, gas, downramps, main)
    limits = validity(plateau, profile, main.breaking if main else None)
    result = Evaluation(pulse, profile, plateau, downramps, main, upramp, edge, limits)
    found = (
        *result.verdict.against_one_dimension(),
        *plateau._doubts,
        *profile.warnings,
        *layout_warnings(pulse, profile),
        *_doubts(result, ramps, line),
        *findings(result),
        *limits.warnings,
    )
    return replace(result, warnings=found)


def layout_warnings(pulse: Pulse, profile: Profile) -> tuple[str, ...]:
    """Warn of a hot or dead pixel, and of a ramp that competes for the default focus."""
    outliers = outlier_warnings(at_wave_scale(pulse, profile), pulse.scale)
    return outliers if pulse.waist is None else (*outliers, *find_focus(pulse, profile).warnings)


def main_ramp(pulse: Pulse, profile: Profile, until: float = math.inf) -> Ramp | None:
    """Return the main downramp of the gas that a run to z = ``until`` meets, as `evaluate` would.

    For a plane wave that takes a solution, but only if the ramp has a rival.
    """
    profile = at_wave_scale(pulse, reached_gas(profile, until))
    ramps = _deepest(find_ramps(pulse, profile, until))
    if pulse.waist is not None:
        return ramp_for_a_beam(ramps)
    rivals = [ramp for ramp in ramps if not ramp.incidental] or ramps
    if len(rivals) < 2:
        return rivals[0] if rivals else None
    gas = gas_table(profile)
    line = trend(profile)
    solved = (_solve_ramp(pulse, profile, gas, ramp, line, ramps) for ramp in rivals)
    return min(solved, key=_precedence).ramp


def plateau_density(pulse: Pulse, profile: Profile, until: float = math.inf) -> float:
    """Return n̄/n_cr for a run to z = ``until``: the foot of the main downramp, or else the bulk."""
    ramp = main_ramp(pulse, profile, until)
    if ramp and not ramp.incidental:
        return ramp.nu
    return bulk_density(at_wave_scale(pulse, reached_gas(profile, until)))


def _main_downramp(pulse: Pulse, downramps: tuple[Downramp, ...]) -> Downramp | None:
    if pulse.waist is None:
        return min(downramps, key=_precedence, default=None)
    main = ramp_for_a_beam([downramp.ramp for downramp in downramps])
    return next((downramp for downramp in downramps if downramp.ramp is main), None)


def _deepest(ramps: list[Ramp]) -> list[Ramp]:
    chosen = set(sorted(ramps, key=lambda ramp: -ramp.drop)[:_MOST_RAMPS])
    return [ramp for ramp in ramps if ramp in chosen]


def _precedence(downramp: Downramp) -> tuple[bool, bool, float, float]:
    """Rank by the first breaking, or else by steepness. Spikes follow, and then the incidental."""
    xi = downramp.breaking.xi if downramp.breaking else math.inf
    ramp = downramp.ramp
    return ramp.incidental, not ramp.spike, xi, -ramp.steepness


def first_downramp_sheet(typical: Wake, profile: Profile, z_B: float, z_s: float) -> float:
    """Return the first Z, near the top of a ramp, whose swing sees more fall than rise.

    A sheet's period follows a mean of the density that is weighted like a half circle.
    """
    Z = z_B + typical.Delta_M * _NEAR_TOP
    gradient_of_mean = profile(Z[:, None] + typical.Delta_M * _SWING) @ _SWING
    falling = gradient_of_mean < 0
    first = Z[falling.argmax()] if falling.any() else z_B
    if z_s - z_B < 2 * typical.Delta_M:  # a step kicks every sheet that crosses it
        clear_of_edge = profile.start + _BEYOND_SWING * typical.Delta_M
        first = min(first, max(z_B - typical.Delta_M / 2, clear_of_edge))
    return float(first)


def downramp_sheets(typical: Wake, profile: Profile, z_B: float, z_s: float) -> Array:
    """Return a grid over the sheets that feel a downramp."""
    first = first_downramp_sheet(typical, profile, z_B, z_s)
    return sheet_grid(first, z_s + typical.Delta_M, typical, profile)


def upramp_sheets(typical: Wake, profile: Profile, start: float, stop: float) -> Array:
    """Return a grid over a rising stretch, which may be steep where it leaves the vacuum."""
    near_start = start + (stop - start) * _ALONG_UPRAMP
    return np.union1d(near_start, sheet_grid(start, stop, typical, profile)[1:-1])


def _solve_ramp(
    pulse: Pulse, profile: Profile, gas: Array, ramp: Ramp, line: Profile, others: Iterable[Ramp]
) -> Downramp:
    """Solve one ramp. Its steepening is that of ``line``, the profile without its noise."""
    typical = wake(pulse, ramp.nu_B / 3 if ramp.ends_in_vacuum else ramp.nu)
    Z = downramp_sheets(typical, profile, ramp.z_B, ramp.z_s)
    reach = 2 * typical.Delta_M
    for other in others:  # leave a much steeper neighbour the sheets that feel it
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
    steepening = _steepening(typical, _alone(typical, line, ramp), ramp)
    return Downramp(ramp, typical, breaking, injection, later, steepening)


def _alone(plateau: Wake, profile: Profile, ramp: Ramp) -> Profile:
    """Cut out a ramp and what leads to it, and hold the density at its foot for ever."""
    first = np.searchsorted(profile.z, ramp.z_B - plateau.pulse.length - 2 * plateau.xi_H) - 1
    rows = slice(max(first, 0), np.searchsorted(profile.z, ramp.z_s))
    return Profile(np.r_[profile.z[rows], ramp.z_s], np.r_[profile.nu[rows], ramp.nu])


def _later_injection(
    plateau: Wake, gas: Array, Z: Array, first: Breaking, z_s: float
) -> Injection | None:
    """Try the next few breakings. They ignore what the first one did to the wave."""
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

    factor = 4 * length / plateau.Delta_M  # any shorter ramp acts as a step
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


def _breakings_on_the_way(
    plateau: Wake,
    profile: Profile,
    gas: Array,
    downramps: tuple[Downramp, ...],
    main: Downramp | None,
) -> tuple[Breaking | None, Breaking | None]:
    """Return the first breaking at an abrupt edge, and on the rise to the main downramp."""
    before = horizon(plateau)
    start = profile.start
    edge = None
    stop = (
        first_downramp_sheet(plateau, profile, main.ramp.z_B, main.ramp.z_s)
        if main
        else profile.z[-1]
    )
    if profile.nu[0] > _ABRUPT * profile.nu.max():
        start += _BEYOND_SWING * wake(plateau.pulse, profile.nu[0]).Delta_M
        edge = search(plateau, gas, upramp_sheets(plateau, profile, profile.start, start), before)
    for other in downramps:
        if main and other.ramp.z_s < main.ramp.z_B:
            start = max(start, other.ramp.z_s + plateau.Delta_M)
    if stop <= start:
        return edge, None
    return edge, search(plateau, gas, upramp_sheets(plateau, profile, start, stop), before)


def _doubts(result: Evaluation, ramps: list[Ramp], line: Profile) -> list[str]:
    """Say where the answer may come from a measurement's noise or sampling, not from the gas."""
    pulse = result.pulse
    profile = result.profile
    main = result.downramp
    found = []
    cure = "Trust what does not change with --smooth (smooth= in read_profile)."
    noise = relative_noise(profile)
    if noise > NOISY and (result.Z_b is not None or result.upramp_breaking):
        text = (
            f"The breaking may be noise: the density scatters by {100 * noise:.2g} % of its peak."
        )
        if main and main.plateau:
            verdict = _solve_ramp(pulse, line, gas_table(line), main.ramp, line, ramps).verdict
            text += f" In a fit of the main downramp without that noise, {verdict}."
        found.append(f"{text} {cure}")
    elif main and main.breaking:
        alike = sum(ramp.drop > main.ramp.drop / 10 for ramp in ramps)
        if alike >= CROWD:
            found.append(
                f"The breaking may be noise: the density has {alike} downramps at least a tenth "
                f"as deep as the main one. {cure}"
            )
    step = unresolved_by(profile, main.ramp) if main else None
    if step and step > result.plateau.Delta_M:
        found.append(
            f"The main downramp falls within one or two rows, {step * pulse.scale.um:.3g} µm "
            "apart, so its slope, and whether it breaks the wave, may be a sampling artefact. "
            "The real ramp may be steeper: measure it more finely."
        )
    if len(ramps) > _MOST_RAMPS:
        found.append(f"Only the {_MOST_RAMPS} deepest of {len(ramps)} downramps were solved.")
    return found
