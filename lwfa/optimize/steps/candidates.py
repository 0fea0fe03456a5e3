"""The candidates of step 5: for each peak density and bucket, the ramp length with δs = −1.

At a fixed peak, lengthening the ramp raises δs towards 0, until the wave breaking jumps to the next
bucket and δs drops again. Each peak and bucket therefore has at most one such length. We find it by
bracketing the pair (k₁, δs), because a method for smooth functions would fail at the jumps.
"""

import math
from dataclasses import dataclass

from ...plane.breaking import BUCKETS_SEARCHED
from ...plane.uniform import Wake
from .downramp import DownrampGuess
from .limits import Limits
from .trial import TRIAL_UPRAMP, RampOutcome, linear_ramp, try_ramp

# A ramp that gives this fraction of F_max counts as reaching the peak field.
NEAR_PEAK_FIELD = 0.995
# Two ramps count as equally fast if their F differs by less than this fraction of F_max.
EQUALLY_FAST = 0.001

# Peaks up to this multiple of the plateau are tried first, because more gas deforms the pulse and
# loads the wake.
_MODEST_PEAK = 1.6
# The first peaks exceed the plateau by these fractions of that peak's excess.
_SHARES_OF_MODEST = (0.4, 0.65, 1.0)
# These multiples of the plateau are tried in turn if the modest peaks fall short.
_TALL_PEAKS = (2.0, 2.5, 3.0, 4.0)
# A taller peak is accepted only if it gains this fraction of F_max.
_WORTH_MORE_GAS = 0.003
# These buckets are tried only if the user's limits keep the earlier ones from the peak field.
_LATE_BUCKETS = range(4, 9)

# The search for one length takes at most this many steps.
_MOST_TRIALS = 40
# Until the solution is bracketed, the length changes by this factor at each step.
_WIDENING = 1.4
# Two lengths within this ratio that break in different buckets locate the jump between them.
_AT_JUMP = 1.01
# A secant step stays this fraction of the bracket, in ln(length), away from its ends.
_INSIDE = 0.05
# The chosen length stays this factor away from a jump in k₁.
_CLEARANCE = 1.11
# The length moves away from a jump in up to this many equal ratios to gain that clearance.
_RETREATS = 6


@dataclass(frozen=True)
class TunedRamp:
    """The best linear downramp for one peak density and bucket, in model units.

    ``share`` is its F/F_max. ``worst_share`` is the least F/F_max when its length changes by 5 %,
    or its peak, the plateau or a0 by 2 %. That is 0 if any such change moves the breaking to
    another bucket, and None for a ramp that is too slow to be worth testing.
    """

    nu_B: float
    length: float
    bucket: int
    delta_s: float
    share: float
    worst_share: float | None = None


def share_of_peak_field(trial: RampOutcome, plateau: Wake) -> float:
    """Return F/F_max from the phase δs alone, giving no credit for extra field in the pulse."""
    return float(plateau.F(trial.delta_s)) / plateau.F_max if trial.F > 0 else 0.0


class RampsOfPeak:
    """The linear downramps from one peak density. The outcome of each length is cached."""

    def __init__(self, plateau: Wake, nu_B: float, z_B: float, slope: float, buckets: int) -> None:
        self._plateau = plateau
        self._nu_B = nu_B
        self._z_B = z_B
        self._buckets = buckets
        # A ramp much shorter than a sheet's oscillation amplitude acts as a step.
        self.shortest = max((nu_B - plateau.nu) / slope, plateau.Delta_M / 2)
        self._tried: dict[float, RampOutcome] = {}

    def _trial(self, length: float) -> RampOutcome:
        if length not in self._tried:
            profile = linear_ramp(self._plateau, self._nu_B, length, self._z_B)
            z_s = self._z_B + length
            self._tried[length] = try_ramp(self._plateau, profile, self._z_B, z_s, self._buckets)
        return self._tried[length]

    def candidate(self, length: float) -> TunedRamp:
        """Return the bucket, δs and F/F_max of the ramp with a given length."""
        trial = self._trial(length)
        share = share_of_peak_field(trial, self._plateau)
        return TunedRamp(self._nu_B, length, trial.bucket, trial.delta_s, share)

    def tune(self, bucket: int, start: float, precision: float = 0.01) -> TunedRamp | None:
        """Find the ramp with δs = −1 in a bucket, or the nearest that is clear of a jump in k₁."""
        length = self._best_phase(bucket, max(start, self.shortest), precision)
        for step in (1 / _CLEARANCE, _CLEARANCE):
            length = self._clear_of_jump(length, step, bucket)
        if length < self.shortest or self._trial(length).bucket != bucket:
            return None
        return self.candidate(length)

    def _best_phase(self, bucket: int, length: float, precision: float) -> float:
        """Return the length with δs = −1 in a bucket, or else that at the bucket's nearer end."""

        def is_in_bucket(length: float) -> bool:
            return self._trial(length).bucket == bucket

        def miss(length: float) -> float:
            return self._trial(length).delta_s + 1

        def is_too_long(length: float) -> bool:
            return miss(length) > 0 if is_in_bucket(length) else self._trial(length).bucket > bucket

        for _ in range(_MOST_TRIALS):
            if is_in_bucket(length) and abs(miss(length)) < precision:
                break
            long = min(filter(is_too_long, self._tried), default=math.inf)
            short = max((each for each in self._tried if each < long), default=0.0)
            if long == self.shortest:
                return long if is_in_bucket(long) else max(short, self.shortest)
            if long == math.inf:
                length = _WIDENING * short
            elif short == 0:
                length = max(long / _WIDENING, self.shortest)
            elif is_in_bucket(short) and is_in_bucket(long):
                secant = miss(short) / (miss(short) - miss(long))
                length = short * (long / short) ** min(max(secant, _INSIDE), 1 - _INSIDE)
            elif long < _AT_JUMP * short:
                return long if is_in_bucket(long) else max(short, self.shortest)
            else:
                length = math.sqrt(short * long)
        return length

    def _clear_of_jump(self, length: float, step: float, bucket: int) -> float:
        """Move a length away from a jump in k₁ that lies within a factor ``step`` of it."""
        beyond = [each for each in self._tried if (each / length - step) * (step - 1) >= 0]
        is_known_clear = any(self._trial(each).bucket == bucket for each in beyond)
        if is_known_clear or self._trial(length).bucket != bucket:
            return length
        for _ in range(_RETREATS + 1):
            if self._trial(length * step).bucket == bucket:
                break
            length *= step ** (-1 / _RETREATS)
        return length


def tune_peak(
    guess: DownrampGuess, limits: Limits, ratio: float, buckets: range
) -> list[TunedRamp]:
    """Tune one ramp for each bucket, from a peak that is ``ratio`` times the plateau density."""
    plateau = guess.plateau
    nu_B = min(ratio * plateau.nu, limits.nu_B)
    ramps = RampsOfPeak(plateau, nu_B, TRIAL_UPRAMP * plateau.xi_H, limits.slope, buckets[-1])
    # Start from the slope of step 3's ramp, made gentler for each later bucket.
    per_bucket = guess.length * (nu_B - plateau.nu) / (guess.nu_B - plateau.nu) / guess.K1
    tuned = (ramps.tune(k, abs(per_bucket) * (k - 1 / 2)) for k in buckets)
    return [candidate for candidate in tuned if candidate]


def fastest(candidates: list[TunedRamp]) -> float:
    """Return the highest F/F_max among some candidates."""
    return max((candidate.share for candidate in candidates), default=0.0)


def find_candidates(
    guess: DownrampGuess, limits: Limits, bucket: int | None, enough: float = NEAR_PEAK_FIELD
) -> list[TunedRamp]:
    """Tune ramps for more peaks and buckets, until one reaches the fraction ``enough`` of F_max."""
    plateau = guess.plateau
    highest = min(limits.nu_B, (1 + plateau.nu) / 2) / plateau.nu
    modest = min(_MODEST_PEAK, highest)

    def with_modest_peaks(buckets: range) -> list[TunedRamp]:
        ratios = (1 + (modest - 1) * share for share in _SHARES_OF_MODEST)
        return [each for ratio in ratios for each in tune_peak(guess, limits, ratio, buckets)]

    # The paper's procedure asks that the wave break only after the pulse has passed.
    first = 1 if plateau.xi_first > plateau.pulse.length else 2
    early = range(first, _LATE_BUCKETS.start) if bucket is None else range(bucket, bucket + 1)
    found = with_modest_peaks(early)

    for ratio in sorted({min(tall, highest) for tall in _TALL_PEAKS}):
        if ratio > modest and fastest(found) < 1 - EQUALLY_FAST:
            taller = tune_peak(guess, limits, ratio, early)
            if fastest(found) > 0 and fastest(taller) < fastest(found) + _WORTH_MORE_GAS:
                # At this height only the slope near the foot of the ramp matters.
                break
            found += taller

    if bucket is None:
        # Later buckets allow gentler ramps, but inject no better than early ones.
        if limits != Limits() and fastest(found) < enough:
            found += with_modest_peaks(_LATE_BUCKETS)
        if fastest(found) < enough:
            found += with_modest_peaks(range(1, 2))
    return found


def steepest(guess: DownrampGuess, limits: Limits) -> TunedRamp:
    """Return the steepest ramp of modest height, as a fallback if no candidate was found."""
    plateau = guess.plateau
    nu_B = min(guess.nu_B, limits.nu_B)
    ramps = RampsOfPeak(plateau, nu_B, TRIAL_UPRAMP * plateau.xi_H, limits.slope, BUCKETS_SEARCHED)
    return ramps.candidate(ramps.shortest)
