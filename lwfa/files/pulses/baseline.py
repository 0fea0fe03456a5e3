"""The baseline of a measured trace: a low-order polynomial, fitted where there is no signal."""

import itertools
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...units import Array

# A fit is accepted if its rms residual is below this fraction of the peak. A residual so small
# comes from the far wings of the pulse.
_NEGLIGIBLE_RESIDUAL = 4e-5
# A baseline that varies by less than this fraction of the peak is treated as constant.
_MIN_VARIATION = 1e-5
# A further fit replaces the best so far if it finds that this fraction more of the samples have no
# signal.
_MIN_SAMPLES_GAINED = 0.02
# A further fit also replaces the best so far if it reduces the smoothed rms residual below this
# fraction, which noise alone does not achieve.
_MAX_RESIDUAL_RATIO = 0.85
# A region counts as signal if its running mean rises this many standard deviations above the
# baseline.
_DETECTION_SIGMAS = 7
# A polynomial fits the samples without signal if its smoothed rms residual is at most this many
# times that of white noise.
_MAX_EXCESS_RESIDUAL = 3
# A dip below this fraction of the signal's range separates two peaks. A shallower one is noise.
_BETWEEN_PEAKS = 0.3
# Samples near any that exceed this fraction of the signal's range are left out of the first guess
# at the baseline.
_BRIGHT_LEVEL = 0.2
# The end of a trace counts as level if the means of its halves differ by less than this fraction,
# beyond their noise.
_MAX_END_TILT = 0.03
# With fewer samples than this, a baseline cannot be told from the signal.
_MIN_SAMPLES = 16
# The residual is never taken to be below this fraction of the peak, which allows for rounding.
_ROUNDING = 1e-7


@dataclass(frozen=True)
class Baseline:
    """A fitted baseline.

    Attributes
    ----------
    has_signal, level
        Whether each sample holds signal, and the height of the baseline there.
    noise, smoothed_rms
        The rms residual of the samples without signal, before and after a running mean.
    degree, fits
        The degree of the polynomial, and whether its residual is no more than noise.
    """

    has_signal: NDArray[np.bool_]
    level: Array
    noise: float = 0.0
    degree: int = 0
    smoothed_rms: float = 0.0
    fits: bool = True


def samples_in_fwhm(signal: Array) -> int:
    """Count the samples in the FWHM of the highest peak, ignoring the dips that noise makes."""
    dips = np.cumsum(signal < signal.min() + _BETWEEN_PEAKS * np.ptp(signal))
    lobe = signal[dips == dips[signal.argmax()]]
    return int((lobe >= signal.min() + 0.5 * np.ptp(signal)).sum())


def find_baseline(x: Array, signal: Array, max_degree: int) -> Baseline:
    """Fit the polynomial of lowest degree to the samples without signal. The peak must be 1.

    A wing of the pulse must not be mistaken for the baseline, so a polynomial that is not constant
    has to fit samples on both sides of the peak.
    """
    best = Baseline(np.ones(len(signal), dtype=bool), np.zeros(len(signal)))
    # Zeros at the ends are padding, or show that a baseline has already been removed.
    measured = np.flatnonzero(signal)
    rows = np.arange(measured[0], measured[-1] + 1)
    if len(rows) < _MIN_SAMPLES or (
        signal[rows].min() > 0 and len(rows) < 3 * samples_in_fwhm(signal)
    ):
        return best
    count = max(len(rows) // 20, 4)
    ends = rows[:count], rows[-count:]
    if flat := [end for end in ends if _is_level(signal[end])]:
        best = _fitted(x, signal, rows, min(flat, key=lambda end: signal[end].mean()), 0) or best
    # Seen from the ends alone, a baseline that bulges looks like signal. So a second fit starts
    # from all samples that are far from the bright ones.
    starts = np.concatenate(ends), rows[~_near_bright(signal)[rows]]
    for degree, start in itertools.product(range(1, max_degree + 1), starts):
        curve = _fitted(x, signal, rows, start, degree) if len(start) >= 2 * count else None
        if curve is None or not curve.fits or np.ptp(curve.level[rows]) < _MIN_VARIATION:
            continue
        peak = signal.argmax()
        on_both_sides = min(
            (~curve.has_signal[rows[0] : peak]).sum(), (~curve.has_signal[peak : rows[-1]]).sum()
        )
        gains_samples = best.has_signal.sum() - curve.has_signal.sum() > _MIN_SAMPLES_GAINED * len(
            rows
        )
        if on_both_sides >= count and (
            gains_samples or curve.smoothed_rms < _MAX_RESIDUAL_RATIO * best.smoothed_rms
        ):
            best = curve
    return best


def _near_bright(signal: Array) -> NDArray[np.bool_]:
    """Mark the samples within one FWHM of any that reach a fifth of the peak's height."""
    from scipy.ndimage import maximum_filter1d

    bright = signal > signal.min() + _BRIGHT_LEVEL * np.ptp(signal)
    return np.asarray(maximum_filter1d(bright, 2 * samples_in_fwhm(signal) + 1), dtype=bool)


def _is_level(end: Array) -> bool:
    """Tell whether the end of a trace is low and level, unlike the wing of a pulse."""
    trend = abs(end[: len(end) // 2].mean() - end[len(end) // 2 :].mean())
    scatter = np.diff(end, 2).std()
    return bool(end.mean() < 0.5 and trend <= _MAX_END_TILT * abs(end.mean()) + scatter)


def _fitted(
    x: Array, signal: Array, rows: NDArray[np.intp], start: NDArray[np.intp], degree: int
) -> Baseline | None:
    """Alternately fit the baseline and locate the signal, from a guess at samples without any."""
    from scipy.ndimage import uniform_filter1d

    width = max(samples_in_fwhm(signal) // 3, 3)
    background = start
    for iteration in range(4 + 4 * degree):
        # The two ends alone cannot determine a curvature, so the degree rises as more samples prove
        # to be without signal.
        allowed = iteration + 1 if len(background) < len(rows) / 4 else degree
        level = np.polynomial.Polynomial.fit(
            x[background], signal[background], min(degree, allowed)
        )(x)
        smooth = uniform_filter1d(signal - level, width)
        noise = float((signal - level)[background].std())
        smoothed_rms = max(smooth[background].std(), noise / math.sqrt(width), _ROUNDING)
        # The signal is every region that rises well above the noise, out to where it meets the
        # baseline.
        above = smooth > smoothed_rms / 2
        region = np.cumsum(~above)
        has_signal = above & np.isin(
            region, region[smooth >= min(_DETECTION_SIGMAS * smoothed_rms, smooth.max() / 2)]
        )
        if (~has_signal[rows]).sum() < max(len(rows) // 20, 4):
            break
        background = rows[~has_signal[rows]]
    # The second difference of white noise has six times its variance.
    white = np.diff(signal[background], 2).std() / math.sqrt(6)
    fits = smoothed_rms < max(
        _MAX_EXCESS_RESIDUAL * white / math.sqrt(width), white, _NEGLIGIBLE_RESIDUAL
    )
    return (
        Baseline(has_signal, level, noise, degree, smoothed_rms, fits) if has_signal.any() else None
    )
