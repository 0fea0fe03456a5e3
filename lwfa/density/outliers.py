"""Narrow spikes and dips in a profile, such as a camera's hot and dead pixels leave."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._util.table import number
from ..units import Array, Scale
from .noise import (
    FEWEST_ROWS,
    ends_abruptly,
    is_evenly_sampled,
    median_density,
    noise_level,
    rms_by_median,
)
from .profile import Profile

Rows = NDArray[np.intp]

# An outlier must stand out by this fraction of the typical density. A lower spike moves neither the
# focus nor the plateau.
_LEAST_HEIGHT = 0.05
# It must also stand out by this many times the rms noise, which one row in 500 million does.
_LEAST_SIGMAS = 6
# It is this many times higher than any step or bend in the gas beside it, unlike a real peak.
_CONTRAST = 3
# In an evenly sampled table it spans at most this many rows.
_MOST_ROWS = 3
# Its first and last rows must have this fraction of its height. A real bump has gentler edges.
_SHARP_EDGE = 2 / 3
# It ends where it has come within this fraction of its height of the gas around it.
_FOOT = 0.05


class Outlier(NamedTuple):
    """A spike or a dip to the density ν at z, which rejoins the gas ``around`` it by ``end``."""

    z: float
    end: float
    nu: float
    around: float

    @property
    def is_spike(self) -> bool:
        """Whether it is denser than the gas around it."""
        return self.nu > self.around


@lru_cache(maxsize=8)  # The ramps, the plateau and the focus of one profile all need it.
def without_outliers(profile: Profile) -> tuple[Profile, tuple[Outlier, ...]]:
    """Bridge the outliers of a profile by straight lines, and list them in order of z.

    An outlier stands out from a smooth slope of the gas. It is narrower than a plasma wavelength,
    or it is up to three rows of an evenly sampled table.
    """
    z = profile.z
    nu = profile.nu.copy()
    typical = median_density(z, nu)
    least = max(_LEAST_HEIGHT * typical, _LEAST_SIGMAS * noise_level(z, nu))
    found = list(_bridge_hot_ends(z, nu))
    if is_evenly_sampled(z):
        for count in range(1, _MOST_ROWS + 1):
            rows = np.arange(1, len(z) - count)
            edges = z[rows - 1], z[rows + count]
            found += _bridge(z, nu, rows, rows + count - 1, edges, least)
    rows = np.arange(1, len(z) - 1)
    half_period = typical**-0.5 / 2
    found += _bridge(z, nu, rows, rows, (z[rows] - half_period, z[rows] + half_period), least)
    if not (found and nu.any()):
        return profile, ()
    return replace(profile, nu=nu), tuple(sorted(found))


def _bridge_hot_ends(z: Array, nu: Array) -> Iterator[Outlier]:
    """Level a first or last row that jumps up, in place."""
    for order in (1, -1):
        places = z[::order]
        densities = nu[::order]
        if ends_abruptly(order * places, densities) and densities[-1] > densities[-2]:
            yield Outlier(*places[[-1, -1]].tolist(), *densities[[-1, -2]].tolist())
            densities[-1] = densities[-2]


def _bridge(
    z: Array, nu: Array, first: Rows, last: Rows, edges: tuple[Array, Array], least: float
) -> Iterator[Outlier]:
    """Find the rows from first to last that stand out between two edges. Level them in place."""
    start, stop = edges
    reach = (stop - start) / 2
    further_left, left, right, further_right = (
        np.interp(at, z, nu, left=0) for at in (start - reach, start, stop, stop + reach)
    )
    # The rows lie midway between the edges, so a slope adds to one what it takes from the other.
    lean = (right - left) * (z[last] - z[first]) / (4 * reach)
    middle = (left + right) / 2
    excess = np.array([nu[first] - middle + lean, nu[last] - middle - lean])
    height = np.where(excess.prod(axis=0) > 0, abs(excess).min(axis=0), 0.0)
    height[height < _SHARP_EDGE * abs(nu[(first + last) // 2] - middle)] = 0
    if len(height) >= FEWEST_ROWS:  # Noise that has been smoothed shows only at this width.
        least = max(least, _LEAST_SIGMAS * rms_by_median(excess[0]))
    before = left - further_left
    after = further_right - right
    step = abs(right - left - before - after)
    steps = np.maximum(step, abs(after - before) / 2)
    stand_out = np.flatnonzero((height > np.maximum(least, _CONTRAST * steps)) & (start >= z[0]))

    levelled = np.zeros(len(z), dtype=bool)
    for k in stand_out[np.argsort(-height[stand_out])]:
        if levelled[first[k]]:  # This row belongs to an outlier that was already found.
            continue
        inside = (start[k] < z) & (z < stop[k])
        around = np.interp(z, [start[k], stop[k]], [left[k], right[k]])
        rejoined = (z > z[last[k]]) & (abs(nu - around) < _FOOT * height[k])
        end = z[rejoined].min(initial=stop[k])
        yield Outlier(*map(float, (z[last[k]], end, nu[last[k]], around[last[k]])))
        nu[inside] = around[inside]
        levelled |= inside


def outlier_warnings(outliers: Sequence[Outlier], scale: Scale) -> tuple[str, ...]:
    """Return a warning that names the largest of some outliers, if there are any."""
    if not outliers:
        return ()
    largest = max(outliers, key=lambda outlier: abs(outlier.nu - outlier.around))
    kind, pixel = ("spike", "hot") if largest.is_spike else ("dip", "dead")
    others = f" It is the largest of {len(outliers)} such outliers." if outliers[1:] else ""
    place = number(largest.z * scale.um)
    if_real = f" If it is meant to inject, give --focus {place}um." if largest.is_spike else ""
    return (
        f"The density has a narrow {kind} at z = {place} µm, to "
        f"{largest.nu * scale.cm3:.2g} cm^-3 from {largest.around * scale.cm3:.2g} around it, "
        f"which may be a {pixel} pixel.{others} It sets neither the plateau nor the default focus, "
        f"but the wake does cross it. Remove it from the table if it is not real.{if_real}",
    )
