"""Step 5: tuning the downramp on the direct problem.

At a fixed peak, lengthening the ramp raises δs towards 0, until the breaking jumps to the next
bucket and δs drops again. So each peak and bucket has at most one length with δs = −1, and
bisection on the pair (k₁, δs) finds it, where a smooth optimiser would trip on the jumps.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

from .._table import Row, Tabular, number
from ..density import Profile
from ..plane.breaking import BUCKETS_SEARCHED
from ..plane.uniform import Wake, wake
from ..units import Quantity
from .downramp import DownrampGuess, checked_bucket, guess_downramp
from .limits import Limits
from .trial import Trial, linear_ramp, try_ramp
from .upramp import Upramp, shortest_upramp

GOOD = 0.995  # of F_max
_EQUALLY_FAST = 0.001  # of F_max
_EQUALLY_TOLERANT = 0.005
_SENSITIVE = 0.96  # of F_max: a ramp that drifts can bring lower is worth replacing ...
_STEADY = 0.98  # ... by one in the first bucket that they leave above this
_CLEARANCE = 1.11  # in length, from a jump in k₁
# The drifts of length, peak, plateau and a0 that a candidate is put through, each way.
_DRIFTS = (0.05, 0.02, 0.02, 0.02)


@dataclass(frozen=True)
class Candidate:
    """The best ramp for one peak and bucket, in model units.

    ``share`` is its F/F_max. ``worst_share`` is the least F/F_max when its length drifts by 5 %,
    or its peak, the plateau or a0 by 2 %, and 0 if the bucket then changes; it is None for a
    ramp too slow to be worth the test.
    """

    nu_B: float
    length: float
    bucket: int
    delta_s: float
    share: float
    worst_share: float | None = None


@dataclass(frozen=True, eq=False)
class Tuning(Tabular):
    """The ``candidates`` of step 5, the ``best`` of them, its ``upramp``, and the ``profile``.

    ``in_tail`` is that best one if it breaks in the pulse's tail, and was chosen all the same as
    it tolerates clearly more; or else None.
    """

    plateau: Wake
    candidates: tuple[Candidate, ...]
    best: Candidate
    upramp: Upramp
    profile: Profile
    in_tail: Candidate | None

    def _title(self) -> str:
        return "Ramps tuned on the direct problem"

    def _header(self) -> Row:
        return "k₁", "n_B/n̄", "length (λ)", "δs", "F/F_max", "after a drift", ""

    def _rows(self) -> Iterable[Row]:
        for c in self.candidates:
            ramp = str(c.bucket), f"{c.nu_B / self.plateau.nu:.2f}", number(c.length, digits=2)
            worst = "—" if c.worst_share is None else f"{c.worst_share:.2f}"
            chosen = "chosen" if (c.nu_B, c.bucket) == (self.best.nu_B, self.best.bucket) else ""
            yield *ramp, f"{c.delta_s:.1f}", f"{c.share:.2f}", worst, chosen


def _share(trial: Trial, plateau: Wake) -> float:
    """Return F/F_max by the phase alone: the extra field in a pulse's tail is no merit."""
    return float(plateau.F(trial.delta_s)) / plateau.F_max if trial.F > 0 else 0.0


class _Lengths:
    """The ramps of one peak, remembering what each length did."""

    def __init__(self, plateau: Wake, nu_B: float, z_B: float, slope: float, buckets: int) -> None:
        self.plateau, self.nu_B, self.z_B, self.buckets = plateau, nu_B, z_B, buckets
        # To a sheet, a ramp much shorter than its swing is a step.
        self.shortest = max((nu_B - plateau.nu) / slope, plateau.Delta_M / 2)
        self.tried: dict[float, Trial] = {}

    def __call__(self, length: float) -> Trial:
        if length not in self.tried:
            profile = linear_ramp(self.plateau, self.nu_B, length, self.z_B)
            ramp = self.z_B, self.z_B + length
            self.tried[length] = try_ramp(self.plateau, profile, *ramp, self.buckets)
        return self.tried[length]

    def tune(self, bucket: int, start: float, precision: float = 0.01) -> Candidate | None:
        """Find δs = −1 in a bucket, or the nearest that stays clear of its jumps."""

        def miss(length: float) -> tuple[int, float]:
            return self(length).bucket - bucket, self(length).delta_s + 1

        length = max(start, self.shortest)
        for _ in range(40):
            if miss(length)[0] == 0 and abs(miss(length)[1]) < precision:
                break
            high = min((x for x in self.tried if miss(x) > (0, 0)), default=math.inf)
            low = max((x for x in self.tried if x < high), default=0.0)
            if high == self.shortest or (high < 1.01 * low and (miss(low)[0] or miss(high)[0])):
                length = high if miss(high)[0] == 0 else max(low, self.shortest)
                break
            if high == math.inf or low == 0:
                length = 1.4 * low if low else max(high / 1.4, self.shortest)
            elif miss(low)[0] == miss(high)[0] == 0:
                share = miss(low)[1] / (miss(low)[1] - miss(high)[1])
                length = low * (high / low) ** min(max(share, 0.05), 0.95)
            else:
                length = math.sqrt(low * high)
        for step in (_CLEARANCE**-1, _CLEARANCE):
            if self._near_jump(length, step, bucket):
                for _ in range(7):
                    length *= step ** (-1 / 6)
                    if self(length * step).bucket == bucket:
                        break
        if length < self.shortest or self(length).bucket != bucket:
            return None
        trial = self(length)
        return Candidate(self.nu_B, length, bucket, trial.delta_s, _share(trial, self.plateau))

    def _near_jump(self, length: float, step: float, bucket: int) -> bool:
        beyond = [x for x in self.tried if (x / length - step) * (step - 1) >= 0]
        known = any(self(x).bucket == bucket for x in beyond)
        return self(length).bucket == bucket and not known and self(length * step).bucket != bucket


def _tune_peak(
    guess: DownrampGuess, limits: Limits, ratio: float, buckets: range
) -> list[Candidate]:
    plateau = guess.plateau
    nu_B = min(ratio * plateau.nu, limits.nu_B)
    lengths = _Lengths(plateau, nu_B, 3 * plateau.xi_H, limits.slope, buckets[-1])
    # Start from the slope of step 3's ramp, made gentler for each later bucket.
    per_bucket = guess.length * (nu_B - plateau.nu) / (guess.nu_B - plateau.nu) / guess.K1
    tuned = (lengths.tune(k, abs(per_bucket) * (k - 0.5)) for k in buckets)
    return [candidate for candidate in tuned if candidate]


def find_candidates(
    guess: DownrampGuess, limits: Limits, bucket: int | None, enough: float = GOOD
) -> list[Candidate]:
    """Tune ramps until one reaches a share of F_max.

    Modest peaks come first, since more gas deforms the pulse and loads the wake.
    """
    ceiling = min(limits.nu_B, (1 + guess.plateau.nu) / 2) / guess.plateau.nu
    top = min(1.6, ceiling)
    modest = [1 + (top - 1) * part for part in (0.4, 0.65, 1.0)]
    # The paper's procedure asks that the wave break only after the pulse has passed.
    first = 1 if guess.plateau.xi_first > guess.plateau.pulse.length else 2
    early = range(first, 4) if bucket is None else range(bucket, bucket + 1)
    found = [c for ratio in modest for c in _tune_peak(guess, limits, ratio, early)]

    def fastest(candidates: list[Candidate]) -> float:
        return max((candidate.share for candidate in candidates), default=0.0)

    for ratio in sorted({min(tall, ceiling) for tall in (2.0, 2.5, 3.0, 4.0)}):
        if top < ratio and fastest(found) < 1 - _EQUALLY_FAST:
            taller = _tune_peak(guess, limits, ratio, early)
            if fastest(found) > 0 and fastest(taller) < fastest(found) + 0.003:
                break  # only the slope near the foot matters by now
            found += taller
    # Later buckets allow gentler ramps, but inject no better than early ones.
    for buckets in (range(4, 9), range(1, 2)) if limits != Limits() else (range(1, 2),):
        if bucket is None and fastest(found) < enough:
            found += [c for ratio in modest for c in _tune_peak(guess, limits, ratio, buckets)]
    return found


def _worst_share(plateau: Wake, candidate: Candidate, drifted: list[Wake]) -> float:
    z_B, (in_length, in_peak, *_) = 3 * plateau.xi_H, _DRIFTS
    nu_B, length, worst = candidate.nu_B, candidate.length, candidate.share
    shots = [(other, nu_B, length) for other in drifted]
    for sign in (-1, 1):
        shots += [(plateau, nu_B, length * (1 + sign * in_length))]
        shots += [(plateau, nu_B * (1 + sign * in_peak), length)]
    for other, nu_B, length in shots:
        profile = linear_ramp(other, nu_B, length, z_B)
        trial = try_ramp(other, profile, z_B, z_B + length, candidate.bucket)
        worst = min(worst, _share(trial, other) if trial.bucket == candidate.bucket else 0.0)
    return worst


def tune_downramp(
    plateau: Wake,
    *,
    bucket: int | None = None,
    max_peak: Quantity = None,
    max_slope: Quantity = None,
) -> Tuning:
    """Step 5: tune linear ramps to δs = −1, and of the fastest take the one that tolerates most.

    Where no ramp reaches δs = −1, the result holds the best found.

    Parameters
    ----------
    plateau
        The result of step 2.
    bucket
        k₁. By default the first three compete, except the first if it lies in the pulse's tail.
        That one is taken if the others fail, or if they are sensitive to drifts and it is not, as
        from an a0 of about 3. Later ones are tried last.
    max_peak
        The highest density allowed, with a unit or as a bare multiple of the plateau. Within it,
        peaks up to 1.6 times the plateau are tried, and up to 4 times where that is not enough.
    max_slope
        The steepest gradient allowed on either ramp, like ``"5e17 cm^-3/um"``.
    """
    bucket = None if bucket is None else checked_bucket(bucket)
    limits, guess = Limits.read(plateau, max_peak, max_slope), guess_downramp(plateau)
    candidates = find_candidates(guess, limits, bucket) or [_steepest(plateau, limits, guess)]

    fastest = max(candidate.share for candidate in candidates)
    *_, in_plateau, in_a0 = _DRIFTS
    drifted = [wake(plateau.pulse, plateau.nu * (1 + sign * in_plateau)) for sign in (-1, 1)]
    drifted += [wake(plateau.pulse.scaled(amplitude=1 - in_a0), plateau.nu)]
    drifted += [wake(plateau.pulse.scaled(amplitude=1 / (1 - in_a0)), plateau.nu)]
    candidates = [
        replace(c, worst_share=_worst_share(plateau, c, drifted))
        if c.share > max(fastest - _EQUALLY_FAST, 0)
        else c
        for c in candidates
    ]
    best = max(candidates, key=lambda c: (c.worst_share or 0, c.share, -c.delta_s))
    if best.worst_share:  # a tie goes to the shorter ramp, which starts to accelerate sooner
        tied = [
            c for c in candidates if (c.worst_share or 0) > best.worst_share - _EQUALLY_TOLERANT
        ]
        best = min(tied, key=lambda c: c.length)

    is_sensitive = best.bucket > 1 and best.share >= GOOD and (best.worst_share or 0) < _SENSITIVE
    if bucket is None and is_sensitive:
        rivals = _tune_peak(guess, limits, best.nu_B / plateau.nu, range(1, 2))
        if any(c.share >= GOOD and _worst_share(plateau, c, drifted) > _STEADY for c in rivals):
            first = tune_downramp(plateau, bucket=1, max_peak=max_peak, max_slope=max_slope)
            later = (candidate for candidate in candidates if candidate.bucket > 1)
            return replace(first, candidates=(*first.candidates, *later), in_tail=first.best)

    # Sheets near the peak also feel the upramp, so polish the length once that is known.
    upramp = shortest_upramp(plateau, best.nu_B, best.length, max_slope=max_slope)
    lengths = _Lengths(plateau, best.nu_B, upramp.z_B, limits.slope, best.bucket)
    if best.share > 0 and (polished := lengths.tune(best.bucket, best.length, precision=1e-3)):
        best = replace(polished, worst_share=best.worst_share)
    profile = linear_ramp(plateau, best.nu_B, best.length, upramp.z_B)
    return Tuning(plateau, tuple(candidates), best, upramp, profile, None)


def _steepest(plateau: Wake, limits: Limits, guess: DownrampGuess) -> Candidate:
    """Return the steepest ramp of modest height, for when none breaks in the buckets searched."""
    nu_B = min(guess.nu_B, limits.nu_B)
    lengths = _Lengths(plateau, nu_B, 3 * plateau.xi_H, limits.slope, BUCKETS_SEARCHED)
    trial = lengths(lengths.shortest)
    return Candidate(nu_B, lengths.shortest, trial.bucket, trial.delta_s, _share(trial, plateau))
