"""Telling the noise in a table y(x) from its trend."""

import math
from itertools import pairwise

import numpy as np

from ..units import Array

# Scatter above this fraction of the peak density can break the wave by itself.
NOISY = 1e-3
# The steps of an evenly sampled table may differ by this fraction.
EVEN = 0.2
# In a table with fewer rows than this, noise cannot be told from a curve.
FEWEST_ROWS = 20
# This many rows at the end of a table show its sampling and its course there.
LAST_ROWS = 12
# The noise is also measured separately in the rows above this fraction of the peak.
_STRONG_SIGNAL = 0.3
# For a normal distribution about zero, this is the median of |x| over the rms of x.
_MEDIAN_PER_RMS = 0.6745
# Equal steps that are smaller than this fraction of the peak come from rounding to a few digits.
_FINE_STAIRS = 0.02
# A last row is a jump only if it differs from the one before by this fraction of the peak.
_JUMP = 0.1
# A fit need not follow any detail that is lower than this fraction of the peak.
_LEAST_NOISE = 3e-4
# These two limits on the rows and the corners of a fit keep it quick for any table.
_MOST_ROWS = 20_000
_MOST_CORNERS = 400
# A median is taken over this many evenly spaced samples of the table.
_MEDIAN_SAMPLES = 2001


def rms_by_median(values: Array) -> float:
    """Estimate the rms of normal noise about zero from its median, which ignores outliers."""
    return float(np.median(abs(values))) / _MEDIAN_PER_RMS


def noise_level(x: Array, y: Array) -> float:
    """Estimate the rms of the noise or the rounding from row to row; zero for a smooth curve.

    Each row is compared with the cubic through its four neighbours. Noise makes these residuals
    alternate in sign, which curvature does not; their median ignores a few corners.
    """
    if len(x) < FEWEST_ROWS:
        return 0.0
    xs, ys = (np.lib.stride_tricks.sliding_window_view(a, 5).T for a in (x, y))
    residual = ys[2]
    variance = np.ones(len(x) - 4)
    for i in (0, 1, 3, 4):
        weight = math.prod((xs[2] - xs[j]) / (xs[i] - xs[j]) for j in (0, 1, 3, 4) if j != i)
        residual = residual - weight * ys[i]
        variance = variance + weight**2
    residual = residual / np.sqrt(variance)
    levels = [0.0]
    # Noise may grow with the signal, or be clipped where there is none.
    for part in (residual, residual[ys.mean(axis=0) > _STRONG_SIGNAL * y.max()]):
        if len(part) >= 16 and np.mean(part[1:] * part[:-1] < 0) > 0.5:
            levels.append(rms_by_median(part))
    steps = abs(np.diff(y))
    if (
        np.count_nonzero(np.diff(steps == 0)) > 20
        and steps[steps > 0].min() < _FINE_STAIRS * y.max()
    ):
        levels.append(steps[steps > 0].min() / 2)  # Too few digits have made a staircase.
    return max(levels)


def is_evenly_sampled(x: Array) -> bool:
    """Tell whether a table has many equal steps, as a measurement has and a design has not."""
    return len(x) >= LAST_ROWS and bool(np.ptp(np.diff(x)) <= EVEN * (x[-1] - x[-2]))


def median_density(x: Array, y: Array, least: float = 0.0) -> float:
    """Return the y above which lies half of ∫y dx, counting only the y above a least one."""
    rows = np.flatnonzero(y > least)
    span = x[max(rows[0] - 1, 0)], x[min(rows[-1] + 1, len(x) - 1)]
    samples = np.sort(np.r_[np.interp(np.linspace(*span, _MEDIAN_SAMPLES), x, y), y.max()])
    samples = samples[samples > least]
    return float(samples[np.searchsorted(np.cumsum(samples), samples.sum() / 2)])


def ends_abruptly(x: Array, y: Array) -> bool:
    """Tell whether the last row of an evenly sampled table leaves the course of those before."""
    if not is_evenly_sampled(x[-LAST_ROWS:]) or y[-2] > y[:-2].max():
        return False
    *before, last = abs(np.diff(y[-LAST_ROWS:]))
    return bool(last > max(_JUMP * y.max(), 4 * max(before)))


def averaged(x: Array, y: Array, cell: float) -> tuple[Array, Array]:
    """Replace the rows within each cell of x by their mean. The table keeps its range."""
    first = np.flatnonzero(np.diff(np.floor((x - x[0]) / cell), prepend=-1))
    counts = np.diff(first, append=len(x))
    centres = np.add.reduceat(x, first) / counts
    means = np.add.reduceat(y, first) / counts
    centres[[0, -1]] = x[[0, -1]]
    return centres, means


def broken_line(x: Array, y: Array) -> tuple[Array, Array]:
    """Fit a piecewise linear function, with only the corners that stand out from the noise.

    Unlike a smoothing of one length, it keeps a sharp shock and a long plateau alike.
    """
    from scipy.interpolate import make_lsq_spline

    if len(x) > _MOST_ROWS:
        x, y = averaged(x, y, (x[-1] - x[0]) / _MOST_ROWS)
    # Among n rows, chance alone lowers the squared error by about 2 ln n variances.
    variance = max(noise_level(x, y), _LEAST_NOISE * y.max()) ** 2
    worthwhile = (3 * math.log(len(x)) + 8) * variance

    def fitted(corners: list[int]) -> Array:
        return make_lsq_spline(x, y, x[[0, *corners, -1]], k=1)(x)

    def corner(line: Array, left: int, right: int) -> list[int]:
        """Find the row between two where a corner lowers the squared error most, if enough."""
        if right - left < 2:
            return []
        u = (x[left + 1 : right] - x[left]) / (x[right] - x[left])
        residual = y[left + 1 : right] - line[left] - u * (line[right] - line[left])
        overlap, norm = -residual, -1.0  # The corner's row is counted from both sides.
        for side, order in ((u, 1), (1 - u, -1)):
            overlap = overlap + np.cumsum((residual * side)[::order])[::order] / side
            norm = norm + np.cumsum((side**2)[::order])[::order] / side**2
        gain = overlap**2 / norm
        return [left + 1 + int(gain.argmax())] if gain.max() > worthwhile else []

    corners = [0, len(x) - 1]
    for _ in range(24):
        before = corners
        line = fitted(corners)
        added = [row for ends in pairwise(corners) for row in corner(line, *ends)]
        trial = sorted(corners + added)
        line = fitted(trial)
        corners = [0]
        for following in trial[2:]:  # Move each corner to its best row, or drop it.
            corners += corner(line, corners[-1], following)
        corners.append(len(x) - 1)
        if corners == before or len(corners) > _MOST_CORNERS:
            break
    return x[corners], fitted(corners)[corners]
