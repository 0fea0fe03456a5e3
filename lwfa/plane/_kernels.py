"""The compiled core of the plane model: sheets, their first crossing, and a test electron.

A sheet's state is (Δ, s, J, σ). ``drive`` and ``gas`` are the tables that `sheets.drive_table`
and `sheets.gas_table` make of a pulse and a profile. All kernels share this file because
numba's cache does not see changes across files.
"""

import math
from typing import NamedTuple

import numpy as np

from .._jit import inline, kernel
from ..units import Array, K

State = tuple[float, float, float, float]
AT_REST: State = (0.0, 1.0, 1.0, 0.0)


class Drive(NamedTuple):
    """v(ξ) as a cubic in each of many equal cells, and the pulse's own scales."""

    cubics: Array
    length: float
    xi_peak: float
    longest_step: float  # that cannot stride over a feature of the pulse
    swing: float  # a typical |s − 1|, against which errors are measured
    reach: float  # a typical |Δ|, likewise


# Dormand and Prince's pair of orders 5 and 4.
_A2 = (1 / 5,)
_A3 = (3 / 40, 9 / 40)
_A4 = (44 / 45, -56 / 15, 32 / 9)
_A5 = (19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729)
_A6 = (9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656)
_B = (35 / 384, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84)
_E = (71 / 57600, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40)
_ZERO: State = (0.0, 0.0, 0.0, 0.0)
_UNBROKEN = 1e8  # above any ξ, so that unbroken sheets rank after broken ones


@inline
def _combine(y: State, h: float, weights: tuple[float, ...], rates: tuple[State, ...]) -> State:
    a, b, c, d = y
    for i in range(len(weights)):
        w, rate = h * weights[i], rates[i]
        a, b, c, d = a + w * rate[0], b + w * rate[1], c + w * rate[2], d + w * rate[3]
    return a, b, c, d


@inline
def _v(cubics: Array, length: float, xi: float) -> float:
    x = xi * (len(cubics) / length)
    cell = max(0, min(int(x), len(cubics) - 1))
    x -= cell
    return cubics[cell, 0] + x * (cubics[cell, 1] + x * (cubics[cell, 2] + x * cubics[cell, 3]))


@inline
def _v_at_stages(cubics: Array, length: float, xi: float, h: float) -> tuple[float, ...]:
    if xi + h / 2 > length:  # steps end on the pulse's tail, so none straddles it
        return 0.0, 0.0, 0.0, 0.0, 0.0
    return (
        _v(cubics, length, xi + 0.2 * h),
        _v(cubics, length, xi + 0.3 * h),
        _v(cubics, length, xi + 0.8 * h),
        _v(cubics, length, xi + 8 / 9 * h),
        _v(cubics, length, xi + h),
    )


@inline
def _rates(y: State, v: float, field: float, field_gradient: float) -> State:
    """Return Δ′ = (1+v)/2s² − 1/2, s′ = F, J′ = −(1+v)σ/s³ and σ′ = ∂F/∂Z."""
    inverse = 1 / y[1]
    w = (1 + v) * inverse * inverse
    return 0.5 * w - 0.5, field, -w * inverse * y[3], field_gradient


@inline
def _growth(error: float) -> float:
    if not error < 1e4:  # also NaN
        return 0.2
    return min(4.0, 0.85 / math.sqrt(math.sqrt(error + 1e-10)))


# ---------------------------------------------------------------- many uniform plasmas at once


@inline
def _uniform_rates(y: State, v: float, M: float) -> State:
    return _rates(y, v, M * y[0], 0.0)


@kernel
def cross_pulse(drive: Drive, M: Array, tolerance: float) -> tuple[Array, Array]:
    """Return Δ and s at ξ = l for each M. Neighbours share their steps, one to a SIMD lane."""
    cubics, length, lanes = drive.cubics, drive.length, 16
    Delta_end, s_end = np.empty(len(M)), np.empty(len(M))
    work = np.empty(6 * lanes)  # one array with fixed offsets: the compiler sees no aliasing
    weight_Delta, weight_s = 1 / (tolerance * drive.reach), 1 / (tolerance * drive.swing)
    for first in range(0, len(M), lanes):
        for i in range(lanes):
            work[i], work[lanes + i], work[2 * lanes + i] = M[min(first + i, len(M) - 1)], 0.0, 1.0
        xi, h = 0.0, drive.longest_step / 4
        while xi < length:
            h = min(h, drive.longest_step, length - xi)
            v1 = _v(cubics, length, xi)
            v2, v3, v4, v5, v6 = _v_at_stages(cubics, length, xi, h)
            for i in range(lanes):
                m, y = work[i], (work[lanes + i], work[2 * lanes + i], 1.0, 0.0)
                k1 = _uniform_rates(y, v1, m)
                k2 = _uniform_rates(_combine(y, h, _A2, (k1,)), v2, m)
                k3 = _uniform_rates(_combine(y, h, _A3, (k1, k2)), v3, m)
                k4 = _uniform_rates(_combine(y, h, _A4, (k1, k2, k3)), v4, m)
                k5 = _uniform_rates(_combine(y, h, _A5, (k1, k2, k3, k4)), v5, m)
                k6 = _uniform_rates(_combine(y, h, _A6, (k1, k2, k3, k4, k5)), v6, m)
                y = _combine(y, h, _B, (k1, k3, k4, k5, k6))
                e = _combine(_ZERO, h, _E, (k1, k3, k4, k5, k6, _uniform_rates(y, v6, m)))
                work[3 * lanes + i], work[4 * lanes + i] = y[0], y[1]
                work[5 * lanes + i] = (e[0] * weight_Delta) ** 2 + (e[1] * weight_s) ** 2
            error = 0.0
            for i in range(lanes):
                error += work[5 * lanes + i]
            error = math.sqrt(error / lanes)
            if error <= 1 or h < 1e-12 * length:
                xi = length if h >= length - xi else xi + h
                for i in range(2 * lanes):
                    work[lanes + i] = work[3 * lanes + i]
            h *= _growth(error)
        for i in range(min(lanes, len(M) - first)):
            Delta_end[first + i], s_end[first + i] = work[lanes + i], work[2 * lanes + i]
    return Delta_end, s_end


# ---------------------------------------------------------------- one sheet in any profile


@inline
def _ions(gas: Array, z: float, row: int) -> tuple[float, float, int]:
    """Return N(z), ν(z) and the row that holds z, searching outwards from a nearby row."""
    stride = 1
    while not gas[row, 0] <= z < gas[row + 1, 0]:
        if z >= gas[row + 1, 0]:
            stride = 2 * stride if z >= gas[min(row + 2 * stride, len(gas) - 1), 0] else 1
            row += stride
        elif z < gas[row, 0]:
            stride = 2 * stride if z < gas[max(row - 2 * stride, 0), 0] else 1
            row -= stride
        else:  # NaN, from a step that is about to be rejected
            break
    d = z - gas[row, 0]
    return (
        gas[row, 3] + d * (gas[row, 1] + 0.5 * d * gas[row, 2]),
        gas[row, 1] + d * gas[row, 2],
        row,
    )


@inline
def _sheet_rates(
    y: State, v: float, gas: Array, home: tuple[float, float, float], row: int
) -> tuple[State, int]:
    Z, N_home, nu_home = home
    N, nu, row = _ions(gas, max(min(Z + y[0], 1e14), -1e14), row)
    return _rates(y, v, K * (N - N_home), K * (nu * y[2] - nu_home)), row


@inline
def _hermite(a: float, da: float, b: float, db: float, t: float) -> float:
    return a + t * (da + t * (3 * (b - a) - 2 * da - db + t * (2 * (a - b) + da + db)))


@kernel
def _root(a: float, da: float, b: float, db: float, low: float, high: float) -> float:
    for _ in range(32):
        t = (low + high) / 2
        low, high = (t, high) if _hermite(a, da, b, db, t) > 0 else (low, t)
    return high


@kernel
def _lowest_and_root(a: float, da: float, b: float, db: float) -> tuple[float, float]:
    """Return a Hermite cubic's minimum on [0, 1], and where it falls through zero, or −1."""
    low, high = 0.0, 1.0
    if da < 0 < db:
        for _ in range(24):
            t = (low + high) / 2
            slope = da + t * (6 * (b - a) - 4 * da - 2 * db + 3 * t * (2 * (a - b) + da + db))
            low, high = (t, high) if slope < 0 else (low, t)
    lowest = _hermite(a, da, b, db, high)
    return lowest, -1.0 if lowest > 0 else _root(a, da, b, db, 0.0, high)


@kernel
def advance(
    drive: Drive,
    gas: Array,
    Z: float,
    y: State,
    xi: float,
    end: float,
    watch_from: float,
    tolerance: float,
) -> tuple[float, State, int, float]:
    """Carry sheet Z from ξ to ``end``, either way; stop early if J falls to 0 past ``watch_from``.

    Returns the ξ reached, the state there, the minima of Δ passed behind the pulse's peak, and
    the lowest J seen while watching (at most 0 if the sheet broke).
    """
    cubics, length, direction = drive.cubics, drive.length, 1.0 if end >= xi else -1.0
    N_home, nu_home, row = _ions(gas, Z, int(np.searchsorted(gas[:, 0], Z)) - 1)
    home = (Z, N_home, nu_home)
    weight_Delta, weight_s = 1 / (tolerance * drive.reach), 1 / (tolerance * drive.swing)
    size, turns, lowest, fresh, k1 = drive.longest_step / 4, 0, 1.0, True, _ZERO
    while xi != end:
        inside = xi < length or (xi == length and direction < 0)
        stop = length if (xi - length) * (end - length) < 0 else end
        size = min(size, abs(stop - xi), drive.longest_step if inside else size)
        h = direction * size
        if fresh:
            k1, row = _sheet_rates(y, _v(cubics, length, xi) if inside else 0.0, gas, home, row)
            fresh = False
        v2, v3, v4, v5, v6 = _v_at_stages(cubics, length, xi, h)
        k2, row = _sheet_rates(_combine(y, h, _A2, (k1,)), v2, gas, home, row)
        k3, row = _sheet_rates(_combine(y, h, _A3, (k1, k2)), v3, gas, home, row)
        k4, row = _sheet_rates(_combine(y, h, _A4, (k1, k2, k3)), v4, gas, home, row)
        k5, row = _sheet_rates(_combine(y, h, _A5, (k1, k2, k3, k4)), v5, gas, home, row)
        k6, row = _sheet_rates(_combine(y, h, _A6, (k1, k2, k3, k4, k5)), v6, gas, home, row)
        new = _combine(y, h, _B, (k1, k3, k4, k5, k6))
        k7, row = _sheet_rates(new, v6, gas, home, row)
        e = _combine(_ZERO, h, _E, (k1, k3, k4, k5, k6, k7))
        error_J = (abs(e[2]) + abs(e[3]) * drive.reach / drive.swing) / (1 + abs(y[2]))
        error = abs(e[0]) * weight_Delta + abs(e[1]) * weight_s + error_J / (10 * tolerance)
        if error <= 1 or size < 1e-10 * length:
            if xi + h > watch_from and y[2] > 0 and k1[2] < 0:
                dip, t = new[2], -1.0
                if new[2] <= 0 or k7[2] > 0:
                    dip, t = _lowest_and_root(y[2], h * k1[2], new[2], h * k7[2])
                lowest = min(lowest, dip)
                if t >= 0:  # take the step again, up to the crossing
                    end, watch_from = xi + t * h, math.inf
                    continue
            # Δ falls through 0 once a period, even while the carrier shakes it.
            if y[0] > 0 >= new[0] and xi + h > drive.xi_peak:
                turns += 1
            xi, y, k1 = (stop if size >= abs(stop - xi) else xi + h), new, k7
            fresh = xi == length
        size *= _growth(error)
    before_minimum = y[0] < 0 and k1[0] < 0 and turns > 0
    return xi, y, turns - before_minimum, lowest


@kernel
def trace(drive: Drive, gas: Array, Z: Array, xi: Array, tolerance: float) -> Array:
    """Return the states [variable, sheet, ξ] at rising values of ξ."""
    states = np.empty((4, len(Z), len(xi)))
    for i in range(len(Z)):
        at, y = 0.0, AT_REST
        for j in range(len(xi)):
            at, y, _, _ = advance(drive, gas, Z[i], y, at, max(xi[j], 0.0), math.inf, tolerance)
            states[0, i, j], states[1, i, j], states[2, i, j], states[3, i, j] = y
    return states


@kernel
def at_time(drive: Drive, gas: Array, Z: Array, t: float, tolerance: float) -> Array:
    """Return ξ, Δ, s and J of each sheet when ξ + z = t, by bisection, as ξ + z only grows."""
    result = np.empty((4, len(Z)))
    for i in range(len(Z)):
        xi, y, step = 0.0, AT_REST, max(t - Z[i], 0.0)  # Δ′ > −1/2, so ξ < 2(t − Z)
        for _ in range(36):
            trial, state, _, _ = advance(drive, gas, Z[i], y, xi, xi + step, math.inf, tolerance)
            if trial + Z[i] + state[0] <= t:
                xi, y = trial, state
            step /= 2
        result[0, i], result[1, i] = min(xi, t - Z[i]) if xi == 0 else xi, y[0]
        result[2, i], result[3, i] = y[1], y[2]
    return result


# ---------------------------------------------------------------- breaking


@kernel
def breaking_rank(
    drive: Drive, gas: Array, Z: float, after: float, before: float, tolerance: float
) -> float:
    """Return ξ_br(Z) if it lies between two ξ; else a huge number plus the lowest J there."""
    xi, _, _, lowest = advance(drive, gas, Z, AT_REST, 0.0, before, after, tolerance)
    return xi if lowest <= 0 else _UNBROKEN + lowest


@kernel
def earliest_breaking(
    drive: Drive, gas: Array, Z: Array, after: float, before: float, period: float, tolerance: float
) -> tuple[float, float]:
    """Return the Z and ξ of the earliest breaking within the span of a grid of sheets, or NaN.

    ξ_br(Z) jumps by a period, and its lowest branch may be narrower than the grid. So the search
    also walks down each near miss of J, and starts over until no earlier branch turns up.
    """
    Z_b, xi_b, ranks = math.nan, math.nan, np.empty(len(Z))
    while before > max(after, 0.0):
        horizon = before
        for i in range(len(Z)):
            ranks[i] = breaking_rank(drive, gas, Z[i], after, horizon, tolerance)
            horizon = min(horizon, ranks[i] + 0.25 * period)
        found, tried = False, -math.inf
        for _ in range(3):  # the lowest local minima, in order
            centre, best = -1, _UNBROKEN + 0.3
            for i in range(len(Z)):
                if tried < ranks[i] < best and (
                    ranks[i] <= min(ranks[max(i - 1, 0)], ranks[min(i + 1, len(Z) - 1)])
                ):
                    centre, best = i, ranks[i]
            if centre < 0 or (found and best > _UNBROKEN):
                break
            tried = best
            low, middle, high = Z[max(centre - 1, 0)], Z[centre], Z[min(centre + 1, len(Z) - 1)]
            for step in range(14):  # golden section, which a jump does not mislead
                if step >= 4 and best > _UNBROKEN + 0.3 * 0.6**step:
                    break
                side = high if high - middle > middle - low else low
                trial = middle + 0.381966 * (side - middle)
                rank = breaking_rank(drive, gas, trial, after, horizon, tolerance)
                if rank < best:
                    low, high = (middle, high) if trial > middle else (low, middle)
                    middle, best = trial, rank
                else:
                    low, high = (low, trial) if trial > middle else (trial, high)
            if best < _UNBROKEN and not best >= xi_b:
                Z_b, xi_b, found = middle, best, True
        if not found:
            break
        before = xi_b - 0.25 * period
    return Z_b, xi_b


# ---------------------------------------------------------------- the injected sheet


@kernel
def _cached_sheet(
    drive: Drive, gas: Array, Z: float, xi: float, slot: Array, tolerance: float
) -> State:
    """Return sheet Z at ξ, going on from ``slot`` = (Z, ξ, state) if that holds the same sheet."""
    at, y = (slot[1], (slot[2], slot[3], slot[4], slot[5])) if slot[0] == Z else (0.0, AT_REST)
    _, y, _, _ = advance(drive, gas, Z, y, at, xi, math.inf, tolerance)
    slot[0], slot[1] = Z, xi
    slot[2], slot[3], slot[4], slot[5] = y
    return y


@kernel
def _sheet_at(
    drive: Drive,
    gas: Array,
    xi: float,
    z: float,
    Z_0: float,
    dZ: float,
    cell: int,
    leading: bool,
    slots: Array,
    tolerance: float,
) -> tuple[float, int]:
    """Return Z_e(ξ, z), the unbroken wave's sheet at a place, and its cell in Z₀ + j dZ."""
    moved = 0
    while True:
        Z_back, Z_front = Z_0 + cell * dZ, Z_0 + (cell + 1) * dZ
        back = _cached_sheet(drive, gas, Z_back, xi, slots[cell % 4], tolerance)
        front = _cached_sheet(drive, gas, Z_front, xi, slots[(cell + 1) % 4], tolerance)
        behind, ahead = Z_back + back[0] - z, Z_front + front[0] - z
        if ahead <= 0 and moved >= 0:
            cell, moved = cell + 1, 1
        elif behind > 0 and moved <= 0 and not (leading and cell == 0):
            cell, moved = cell - 1, -1
        else:
            break
    # In a fold several sheets share a z. The foremost belongs to the unbroken wave.
    a, da, b, db = ahead, -front[2] * dZ, behind, -back[2] * dZ
    for part in range(32):
        if _hermite(a, da, b, db, (part + 1) / 32) <= 0:
            return Z_front - dZ * _root(a, da, b, db, part / 32, (part + 1) / 32), cell
    return Z_back, cell


@kernel
def follow_electron(
    drive: Drive,
    gas: Array,
    start: tuple[float, float, float, float],
    limits: tuple[float, float, float],
    leading: bool,
    dZ: float,
    dt: float,
    tolerance: float,
) -> list[tuple[float, float, float, float]]:
    """Follow a test electron through the unbroken wave, in lab time, where trapping is regular.

    With t = ξ + z: dξ/dt = s/γ and d ln s/dt = K[N(z) − N(Z_e)]/γ. ``start`` and each returned
    row are (ξ, z, s, Z_e). ``limits`` ends the run at a ξ, at a t, or once z and Z_e pass a place.
    A ``leading`` electron starts at the tip of a fold, and sheets behind it never count as ahead.
    """
    xi, z, s, Z_e = start
    t, log_s, Z_0, cell, row, size = xi + z, math.log(s), Z_e, 0, 0, dt / 16
    slots, path = np.full((4, 6), math.nan), [start]
    while True:
        xi_rate = log_rate = xi_sum = log_sum = gamma = 0.0
        for stage in range(4):  # classical Runge-Kutta
            part = size * (0.0, 0.5, 0.5, 1.0)[stage]
            at, s = xi + part * xi_rate, math.exp(log_s + part * log_rate)
            z = t + part - at
            Z_e, cell = _sheet_at(drive, gas, at, z, Z_0, dZ, cell, leading, slots, tolerance)
            if stage == 0 and t > start[0] + start[1]:
                path.append((xi, z, s, Z_e))
                if not (xi < limits[0] and t < limits[1] and min(z, Z_e) < limits[2]):
                    return path
            v = _v(drive.cubics, drive.length, at) if at < drive.length else 0.0
            gamma = (1 + v + s * s) / (2 * s)
            ions, _, row = _ions(gas, z, row)
            electrons, _, row = _ions(gas, Z_e, row)
            xi_rate, log_rate = s / gamma, K * (ions - electrons) / gamma
            weight = size * (1 / 6, 1 / 3, 1 / 3, 1 / 6)[stage]
            xi_sum, log_sum = xi_sum + weight * xi_rate, log_sum + weight * log_rate
        t, xi, log_s = t + size, xi + xi_sum, log_s + log_sum
        # Steps start small, as Z_e leaves a breaking point like a square root, and grow with γ.
        size = min(2 * size, max(dt, min(dt * gamma / 10, dZ)))
