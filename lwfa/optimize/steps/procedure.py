"""All five steps, from a pulse to a profile."""

import math

from ..._util.table import number
from ...errors import InputError
from ...evaluation import Evaluation, evaluate
from ...plane import Wake
from ...pulse import Pulse
from ...units import Quantity
from ..result import Design
from .candidates import NEAR_PEAK_FIELD, find_candidates
from .downramp import checked_bucket, guess_downramp
from .limits import Limits
from .plateau import choose_plateau
from .tuning import tune_downramp

# If nothing was trapped, a change is suggested only if it reaches this fraction of F_max.
_USABLE = 0.5
# These peak values of v = ⟨a²⟩ are tried when the pulse is too weak. For linear polarisation they
# are a0 from 1.2 to 2.8.
_STRONGER = (0.72, 1.0, 1.4, 2.0, 4.0)


def design(
    pulse: Pulse,
    *,
    plateau: Quantity = None,
    bucket: int | None = None,
    max_peak: Quantity = None,
    max_slope: Quantity = None,
) -> Design:
    """Design the profile that accelerates its first injected electrons fastest.

    This is the paper's procedure (section 4), for a plane wave. It takes the plateau with the
    strongest wake, a linear downramp whose first electrons have the best phase, δs = −1, and the
    shortest upramp that does not break first. For a waist below about 70 µm, use
    `design_for_beam`.

    Parameters
    ----------
    pulse
        The laser, like ``Pulse.gaussian(a0=2, intensity_fwhm="28 fs")``.
    plateau
        The plateau's density, like ``"5e18 cm^-3"``. By default that of the strongest field.
    bucket
        The bucket to inject into, counted from 1 behind the pulse. By default it is whichever of
        the first three accelerates fastest, and among equals the least sensitive to errors.
    max_peak
        The highest density allowed, like ``"1e19 cm^-3"``, or a bare multiple of the plateau.
    max_slope
        The steepest gradient allowed on either ramp, like ``"5e17 cm^-3/um"``.

    Returns
    -------
    Design
        It displays as a table. ``profile`` is the gas (``.z_um``, ``.n_cm3``), ``evaluation`` is
        the direct problem solved on it, and ``summary()`` gives both in lab units. If no ramp
        reaches 99.5 % of the peak field, or none traps anything, the best one found is returned
        and ``warnings`` say so. `save_design` stores it.

    Examples
    --------
    >>> result = design(Pulse.gaussian(a0=3, intensity_fwhm="35 fs")).evaluation
    >>> round(result.delta_s, 1), result.F > 0.995 * result.F_max
    (-1.0, True)
    """
    if not isinstance(pulse, Pulse):
        raise InputError('Give a Pulse, like lwfa.Pulse.gaussian(a0=2, intensity_fwhm="28 fs").')
    plateau_wake = choose_plateau(pulse, plateau)
    tuning = tune_downramp(plateau_wake, bucket=bucket, max_peak=max_peak, max_slope=max_slope)
    result = evaluate(pulse, tuning.profile)

    shortfalls = []
    if bucket is not None and result.k1 != checked_bucket(bucket):
        shortfalls.append(f"No ramp within the limits breaks first in bucket {bucket}.")
    if not result.trapped or result.F < NEAR_PEAK_FIELD * result.F_max:
        constrained = (bucket, max_peak, max_slope) != (None, None, None)
        shortfalls.append(
            _shortfall(result, plateau_wake, constrained, own_plateau=plateau is not None)
        )
    elif tuning.best.worst_share == 0:
        shortfalls.append(
            "This ramp is sensitive: an error of a few per cent in a parameter changes its bucket."
        )
    return Design(result, (*shortfalls, *result.warnings))


def _reaches(plateau_wake: Wake, share: float) -> bool:
    """Tell whether any ramp on this plateau, free of limits, reaches a fraction of F_max."""
    candidates = find_candidates(guess_downramp(plateau_wake), Limits(), None, enough=share)
    return any(candidate.share >= share for candidate in candidates)


def _shortfall(result: Evaluation, plateau_wake: Wake, constrained: bool, own_plateau: bool) -> str:
    """Say how far the best ramp falls short, and name a change that was tried and helps."""
    pulse = result.pulse
    wanted = NEAR_PEAK_FIELD if result.trapped else _USABLE
    if result.trapped:
        share = math.floor(1000 * result.F / result.F_max) / 1000
        text = f"No ramp found reaches the peak field: the best gives {share:.1%} of it."
    else:
        text = "No ramp found traps electrons; this one comes nearest."
    if constrained and _reaches(plateau_wake, wanted):
        return f"{text} Relax the limits on bucket, peak and slope: without them, one does."
    best = choose_plateau(pulse)
    if own_plateau and _reaches(best, wanted):
        return f"{text} Move the plateau towards {best.nu * pulse.scale.cm3:.2g} cm^-3."
    if result.trapped:
        return f"{text} A stronger pulse or a lower plateau makes injection easier."
    # Trapping depends on how nonlinear the wake is, so on v and hardly on the pulse's shape.
    for v_peak in _STRONGER:
        stronger = pulse.scaled(amplitude=(v_peak / pulse.v_peak) ** 0.5)
        if stronger.a0 > pulse.a0 and _reaches(choose_plateau(stronger), wanted):
            return (
                f"{text} The wake is too weak: raise a0 to {number(stronger.a0, digits=2)} or more."
            )
    return f"{text} Try a stronger or a shorter pulse."
