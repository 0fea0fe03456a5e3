"""Telling a peak that a saturated detector has clipped from a true flat top."""

import numpy as np

from ...density.noise import noise_level
from ...units import Array

# Levels are shares of the signal's range, from its baseline to its top.
_FEWEST_ROWS = 3  # on the top: two rows are equal on any symmetric peak
_LEAST_DEPTH = 0.01  # of the top, within which it counts as flat
_MOST_DEPTH = 0.1  # more noise hides the difference between a corner and a round shoulder
_FOOT = 0.1  # an edge runs from this level to as far below the top
_NOISE_DEPTH = 5  # standard deviations: the noise on a flat top spans so many
_SHOULDER = 0.15  # the step between the levels at which the width is compared
_FLAT = 0.2  # the width grows as depth to this power at most; at a round peak the power is 1/2
_CORNER = 1.3  # the first step down widens a clipped peak as the second does, and a flat top more
_WINGS = 1.25  # a peak's foot is so much longer than its shoulder; a flat top's edges are even
_ROWS_IN_EDGES = 6  # in both together; fewer do not show their shape
_LEAST_NOISE = 1e-4  # less may be the rounding of a computed curve


def clipping(x: Array, signal: Array) -> list[str]:
    """Return a warning if the peak of a signal is clipped."""
    baseline = np.quantile(signal, 0.05)
    if not signal.max() > baseline:
        return []
    y = (signal - baseline) / (signal.max() - baseline)
    if not (_has_a_top_without_noise(x, y) or _has_a_top_with_corners(x, y)):
        return []
    return [
        "The peak looks clipped, as by a saturated detector, and then the duration is wrong. "
        "Measure it again with less light or a shorter exposure."
    ]


def _has_a_top_without_noise(x: Array, y: Array) -> bool:
    """Tell whether rows share the highest value exactly, although the rows beside them scatter."""
    top = y == 1
    noise = noise_level(x[~top], y[~top])
    resolution = np.diff(np.unique(y)).min()  # a coarse digitiser repeats values by itself
    just_below = ~top & (y > 1 - 2 * noise)
    is_noisy = noise > max(_LEAST_NOISE, resolution)
    return bool(is_noisy and top.sum() > max(_FEWEST_ROWS, just_below.sum()))


def _has_a_top_with_corners(x: Array, y: Array) -> bool:
    """Tell whether a flat top meets the flanks of a higher peak at an angle.

    This holds too where a dark frame was subtracted, which puts noise on the top.
    """
    noise = noise_level(x, y)
    peaks = np.cumsum(y < _FOOT)
    own = np.flatnonzero(peaks == peaks[y.argmax()])  # a pre-pulse is no part of this peak's foot
    x, y = x[own[0] : own[-1] + 2], y[own[0] : own[-1] + 2]
    depth = max(_LEAST_DEPTH, _NOISE_DEPTH * max(noise, noise_level(x, y)))
    on_top = (y > 1 - depth).sum()
    in_edges = ((y > _FOOT) & (y < 1 - _FOOT)).sum()
    if depth > _MOST_DEPTH or on_top < _FEWEST_ROWS or in_edges < _ROWS_IN_EDGES:
        return False
    top, first, second = (_width(x, y, 1 - depth - step * _SHOULDER) for step in range(3))
    height = 1 - depth / 2
    foot, half, shoulder = (_width(x, y, height * level) for level in (_FOOT, 0.5, 1 - _FOOT))
    is_flat = first < top * (1 + _SHOULDER / depth) ** _FLAT
    has_corners = first - top < _CORNER * (second - first)
    return is_flat and has_corners and foot - half > _WINGS * (half - shoulder)


def _width(x: Array, y: Array, level: float) -> float:
    """Return the whole length over which a curve, linear between its rows, is above a level."""
    low, high = np.minimum(y[:-1], y[1:]), np.maximum(y[:-1], y[1:])
    above = np.clip((high - level) / np.maximum(high - low, 1e-300), 0, 1)
    return float(above @ abs(np.diff(x)))
