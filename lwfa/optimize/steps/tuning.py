"""Step 5: tune downramps to δs = −1 in the direct problem, and choose the least sensitive."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

from ..._util.table import Row, Tabular, number
from ...density import Profile
from ...density.ramps import Ramp
from ...plane.uniform import Wake
from ...units import Quantity
from .candidates import (
    EQUALLY_FAST,
    NEAR_PEAK_FIELD,
    RampsOfPeak,
    TunedRamp,
    fastest,
    find_candidates,
    share_of_peak_field,
    steepest,
    tune_peak,
)
from .deviations import Deviation, Nominal
from .downramp import DownrampGuess, checked_bucket, guess_downramp
from .limits import Limits
from .trial import TRIAL_UPRAMP, linear_ramp
from .upramp import Upramp, shortest_upramp

# Two ramps count as equally tolerant if their worst F differs by less than this fraction of F_max.
_EQUALLY_TOLERANT = 0.005
# A ramp counts as sensitive if a deviation lowers its F below this fraction of F_max.
_SENSITIVE = 0.96
# A sensitive ramp is replaced by one for the first bucket if that stays above this fraction of
# F_max under every deviation.
_STEADY = 0.98
# The chosen ramp is tuned until δs is this close to −1.
_FINAL_PRECISION = 1e-3

# Each candidate is tested with these deviations, which are typical of a good laser and gas jet.
_DEVIATIONS = (
    *(Deviation(plateau=share) for share in (-0.02, 0.02)),
    *(Deviation(a0=factor - 1) for factor in (0.98, 1 / 0.98)),
    *(Deviation(length=share) for share in (-0.05, 0.05)),
    *(Deviation(peak=share) for share in (-0.02, 0.02)),
)


@dataclass(frozen=True, eq=False)
class Tuning(Tabular):
    """The ramps of step 5.

    Attributes
    ----------
    plateau
        The wake on the plateau.
    candidates, best
        The ramp tuned for each peak and bucket, and the one chosen.
    upramp, profile
        Step 4 for that one, and the whole profile.
    in_tail
        The chosen ramp if it breaks in the pulse's tail and was preferred because it is clearly
        less sensitive to errors. Otherwise it is None.
    """

    plateau: Wake
    candidates: tuple[TunedRamp, ...]
    best: TunedRamp
    upramp: Upramp
    profile: Profile
    in_tail: TunedRamp | None

    @property
    def warnings(self) -> tuple[str, ...]:
        """The warnings about this result's validity."""
        return self.plateau.warnings

    def _title(self) -> str:
        return "Ramps tuned on the direct problem"

    def _header(self) -> Row:
        return "k₁", "n_B/n̄", "length (λ)", "δs", "F/F_max", "worst case", ""

    def _rows(self) -> Iterable[Row]:
        for c in self.candidates:
            ramp = str(c.bucket), f"{c.nu_B / self.plateau.nu:.2f}", number(c.length, digits=2)
            worst = "—" if c.worst_share is None else f"{c.worst_share:.2f}"
            chosen = "chosen" if (c.nu_B, c.bucket) == (self.best.nu_B, self.best.bucket) else ""
            yield *ramp, f"{c.delta_s:.1f}", f"{c.share:.2f}", worst, chosen


def _worst_share(plateau: Wake, candidate: TunedRamp) -> float:
    """Return the least F/F_max under any of the deviations, or 0 if one changes the bucket."""
    z_B = TRIAL_UPRAMP * plateau.xi_H
    ramp = Ramp(z_B, z_B + candidate.length, candidate.nu_B, plateau.nu, ends_in_vacuum=False)
    nominal = Nominal(plateau, linear_ramp(plateau, candidate.nu_B, candidate.length, z_B), ramp)
    worst = candidate.share
    for deviation in _DEVIATIONS:
        trial = nominal.trial(deviation, candidate.bucket)
        if trial.bucket != candidate.bucket:
            return 0.0
        worst = min(worst, share_of_peak_field(trial, nominal.perturbed_plateau(deviation)))
    return worst


def _with_worst_cases(plateau: Wake, candidates: list[TunedRamp]) -> list[TunedRamp]:
    """Return the candidates, with the worst case filled in for the fastest of them."""
    fast_enough = max(fastest(candidates) - EQUALLY_FAST, 0)
    return [
        replace(each, worst_share=_worst_share(plateau, each)) if each.share > fast_enough else each
        for each in candidates
    ]


def _most_tolerant(candidates: list[TunedRamp]) -> TunedRamp:
    """Return the ramp with the best worst case. Ties go to the shorter, which injects sooner."""
    best = max(candidates, key=lambda each: (each.worst_share or 0, each.share, -each.delta_s))
    if not best.worst_share:
        return best
    tolerant_enough = best.worst_share - _EQUALLY_TOLERANT
    tied = [each for each in candidates if (each.worst_share or 0) > tolerant_enough]
    return min(tied, key=lambda each: each.length)


def _first_bucket_is_steadier(best: TunedRamp, guess: DownrampGuess, limits: Limits) -> bool:
    """Tell whether a fast ramp is sensitive, while one from the same peak for bucket 1 is not."""
    if best.bucket == 1 or best.share < NEAR_PEAK_FIELD or (best.worst_share or 0) >= _SENSITIVE:
        return False
    plateau = guess.plateau
    rivals = tune_peak(guess, limits, best.nu_B / plateau.nu, range(1, 2))
    fast = (rival for rival in rivals if rival.share >= NEAR_PEAK_FIELD)
    return any(_worst_share(plateau, rival) > _STEADY for rival in fast)


def tune_downramp(
    plateau: Wake,
    *,
    bucket: int | None = None,
    max_peak: Quantity = None,
    max_slope: Quantity = None,
) -> Tuning:
    """Step 5: tune linear ramps to δs = −1, and choose the least sensitive of the fastest.

    If no ramp reaches δs = −1, the result holds the best one found.

    Parameters
    ----------
    plateau
        The result of step 2.
    bucket
        k₁. By default the first three compete, except the first if it lies in the pulse's tail.
        That one is taken if the others fail, or if they are sensitive to errors and it is not,
        which happens above an a0 of about 3. Later buckets are tried last.
    max_peak
        The highest density allowed, with a unit or as a bare multiple of the plateau. Within it,
        peaks up to 1.6 times the plateau are tried, and up to 4 times where that is not enough.
    max_slope
        The steepest gradient allowed on either ramp, like ``"5e17 cm^-3/um"``.

    Returns
    -------
    Tuning
        The result of the paper's section 4.5.
    """
    bucket = None if bucket is None else checked_bucket(bucket)
    limits = Limits.read(plateau, max_peak, max_slope)
    guess = guess_downramp(plateau)
    candidates = find_candidates(guess, limits, bucket) or [steepest(guess, limits)]
    candidates = _with_worst_cases(plateau, candidates)
    best = _most_tolerant(candidates)

    if bucket is None and _first_bucket_is_steadier(best, guess, limits):
        first = tune_downramp(plateau, bucket=1, max_peak=max_peak, max_slope=max_slope)
        later = (candidate for candidate in candidates if candidate.bucket > 1)
        return replace(first, candidates=(*first.candidates, *later), in_tail=first.best)

    # Sheets near the peak also feel the upramp, so polish the length once that is known.
    upramp = shortest_upramp(plateau, best.nu_B, best.length, max_slope=max_slope)
    ramps = RampsOfPeak(plateau, best.nu_B, upramp.z_B, limits.slope, best.bucket)
    if best.share > 0 and (polished := ramps.tune(best.bucket, best.length, _FINAL_PRECISION)):
        best = replace(polished, worst_share=best.worst_share)
    profile = linear_ramp(plateau, best.nu_B, best.length, upramp.z_B)
    return Tuning(plateau, tuple(candidates), best, upramp, profile, None)
