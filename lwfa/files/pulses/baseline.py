"""The floor under a measured trace, level or tilted or bent, and the rows that hold light."""

import itertools
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...units import Array

_NEGLIGIBLE = 4e-5  # of the peak: a misfit so small is that of the light's far wing
_FLAT = 1e-5  # of the peak: a floor that varies by less is level
_DARKER = 0.02  # a further term must show this share of the rows to be dark ...
_SMOOTHER = 0.85  # ... or leave at most this much ripple, which chance does not reach
_CLEAR = 7  # light rises so many standard deviations above the floor, in the running mean
_EXPLAINED = 3  # the dark rows' ripple over that of white noise, up to which a curve fits them
_BETWEEN_PEAKS = 0.3  # of the range: a dip below it parts two peaks, and one above it is noise
_BRIGHT = 0.2  # of the range: rows near such light cannot be the floor
_LEVEL_END = 0.03  # the share by which a floor may tilt over the end of a trace
_FEWEST_ROWS = 16  # in which a floor can be told from the light
_ROUNDING = 1e-7  # of the peak


@dataclass(frozen=True)
class Floor:
    """The rows that hold light, the floor at each row, and the rms of the dark rows about it."""

    has_light: NDArray[np.bool_]
    level: Array
    noise: float = 0.0
    degree: int = 0
    ripple: float = 0.0  # the same rms, after a running mean
    fits: bool = True


def peak_rows(signal: Array) -> int:
    """Count the rows in the FWHM of the highest peak, bridging the dips that noise makes."""
    dark = np.cumsum(signal < signal.min() + _BETWEEN_PEAKS * np.ptp(signal))
    lobe = signal[dark == dark[signal.argmax()]]
    return int((lobe >= signal.min() + 0.5 * np.ptp(signal)).sum())


def find_floor(x: Array, signal: Array, most_degree: int) -> Floor:
    """Fit the simplest polynomial that explains the dark rows of a signal whose peak is 1.

    A wing of the pulse is no floor, so a curve must fit dark rows on both sides of the light.
    """
    best = Floor(np.ones(len(signal), dtype=bool), np.zeros(len(signal)))
    measured = np.flatnonzero(signal)  # zeros at the ends are padding, or a floor already removed
    rows = np.arange(measured[0], measured[-1] + 1)
    if len(rows) < _FEWEST_ROWS or (signal[rows].min() > 0 and len(rows) < 3 * peak_rows(signal)):
        return best
    count = max(len(rows) // 20, 4)
    ends = rows[:count], rows[-count:]
    if flat := [end for end in ends if _is_level(signal[end])]:
        best = _fitted(x, signal, rows, min(flat, key=lambda end: signal[end].mean()), 0) or best
    # From the ends alone a floor that bulges looks like light, so start from all dim rows too.
    starts = np.concatenate(ends), rows[~_near_bright(signal)[rows]]
    for degree, start in itertools.product(range(1, most_degree + 1), starts):
        curve = _fitted(x, signal, rows, start, degree) if len(start) >= 2 * count else None
        if curve is None or not curve.fits or np.ptp(curve.level[rows]) < _FLAT:
            continue
        peak = signal.argmax()
        on_both_sides = min(
            (~curve.has_light[rows[0] : peak]).sum(), (~curve.has_light[peak : rows[-1]]).sum()
        )
        darker = best.has_light.sum() - curve.has_light.sum() > _DARKER * len(rows)
        if on_both_sides >= count and (darker or curve.ripple < _SMOOTHER * best.ripple):
            best = curve
    return best


def _near_bright(signal: Array) -> NDArray[np.bool_]:
    """Mark the rows within the peak's own width of any that reach a fifth of its height."""
    from scipy.ndimage import maximum_filter1d

    bright = signal > signal.min() + _BRIGHT * np.ptp(signal)
    return np.asarray(maximum_filter1d(bright, 2 * peak_rows(signal) + 1), dtype=bool)


def _is_level(end: Array) -> bool:
    """Tell whether the end of a trace is low and level, unlike the wing of a pulse."""
    trend = abs(end[: len(end) // 2].mean() - end[len(end) // 2 :].mean())
    scatter = np.diff(end, 2).std()
    return bool(end.mean() < 0.5 and trend <= _LEVEL_END * abs(end.mean()) + scatter)


def _fitted(
    x: Array, signal: Array, rows: NDArray[np.intp], start: NDArray[np.intp], degree: int
) -> Floor | None:
    """Fit the dark rows and find the light in turn, from a guess at some that are dark."""
    from scipy.ndimage import uniform_filter1d

    width = max(peak_rows(signal) // 3, 3)
    dark = start
    for turn in range(4 + 4 * degree):
        # The two ends alone cannot fix a bend, so the degree rises as more rows prove dark.
        allowed = turn + 1 if len(dark) < len(rows) / 4 else degree
        level = np.polynomial.Polynomial.fit(x[dark], signal[dark], min(degree, allowed))(x)
        smooth = uniform_filter1d(signal - level, width)
        noise = float((signal - level)[dark].std())
        ripple = max(smooth[dark].std(), noise / math.sqrt(width), _ROUNDING)
        # Light is whatever rises clear of the noise, followed down until it meets the floor.
        above = smooth > ripple / 2
        region = np.cumsum(~above)
        has_light = above & np.isin(
            region, region[smooth >= min(_CLEAR * ripple, smooth.max() / 2)]
        )
        if (~has_light[rows]).sum() < max(len(rows) // 20, 4):
            break
        dark = rows[~has_light[rows]]
    white = np.diff(signal[dark], 2).std() / math.sqrt(6)
    fits = ripple < max(_EXPLAINED * white / math.sqrt(width), white, _NEGLIGIBLE)
    return Floor(has_light, level, noise, degree, ripple, fits) if has_light.any() else None
