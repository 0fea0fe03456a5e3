"""The compiled core of the plane model: sheets, their first crossing, and a test electron.

The sheet that starts at Z is displaced by Δ and has s = γ − u_z. With ′ = d/dξ it obeys

    Δ′ = (1 + v)/2s² − 1/2,    s′ = K[N(Z + Δ) − N(Z)],

where v = a⊥² is the pulse and N(z) = ∫ν dz the column of ions. Their derivatives by Z give
J = ∂z/∂Z, which vanishes where sheets cross, and σ = ∂s/∂Z:

    J′ = −(1 + v)σ/s³,         σ′ = K[ν(Z + Δ)J − ν(Z)].

``drive`` and ``gas`` are the tables that `sheets.drive_table` and `sheets.gas_table` make of a
pulse and a profile. Kernels write their arrays into those that they are given.
"""

import math
from typing import NamedTuple

import numpy as np

from .._util.jit import inline, kernel, on_stack
from ..units import Array, K
from ._numerics import (
    COUPLING,
    ERROR_WEIGHTS,
    NODES,
    RK4_NODES,
    RK4_WEIGHTS,
    STAGES,
    Cubic,
    falling_root,
    hermite,
    lowest_point,
    row_of,
    step_factor,
    value_at,
)


class State(NamedTuple):
    """A sheet at one ξ, or the rates at which it changes."""

    Delta: float
    s: float
    J: float
    sigma: float


class Drive(NamedTuple):
    """v(ξ) as a cubic in each of many equal cells, and the pulse's own scales."""

    cubics: Array
    length: float
    xi_peak: float
    longest_step: float  # that cannot stride over a feature of the pulse
    per_s: float  # one over the typical sizes of s − 1 and of Δ, which weigh their errors
    per_Delta: float


class Home(NamedTuple):
    """Where a sheet starts, and the column and the density of the ions there."""

    Z: float
    N: float
    nu: float


AT_REST = State(Delta=0.0, s=1.0, J=1.0, sigma=0.0)
POSITION, DENSITY, SLOPE, COLUMN = range(4)  # the columns of ``gas``: z, ν, dν/dz and N
FAR = 1e14  # no sheet is looked up beyond this z. The ends of ``gas`` lie further out
_SHORTEST_STEP = 1e-10  # of the pulse's length. It is accepted as it is, or a jump would stall
_JACOBIAN_LATITUDE = 10  # J and σ may have so many tolerances, as each corner of the gas kinks σ′

# ---------------------------------------------------------------- the equations


@inline
def _v(drive: Drive, xi: float) -> float:
    """Return v(ξ) inside the pulse."""
    table = drive.cubics
    x = xi * (len(table) / drive.length)
    cell = max(0, min(int(x), len(table) - 1))
    cubic = Cubic(table[cell, 0], table[cell, 1], table[cell, 2], table[cell, 3])
    return value_at(cubic, x - cell)


@inline
def _ions(gas: Array, z: float, row: int) -> tuple[float, float, int]:
    """Return N(z), ν(z) and the row that holds z, striding there from a nearby row."""
    stride = 1
    while z >= gas[row + 1, POSITION]:
        further = min(row + 2 * stride, len(gas) - 1)
        stride = 2 * stride if z >= gas[further, POSITION] else 1
        row += stride
    while z < gas[row, POSITION]:
        further = max(row - 2 * stride, 0)
        stride = 2 * stride if z < gas[further, POSITION] else 1
        row -= stride
    dz = z - gas[row, POSITION]
    nu = gas[row, DENSITY] + dz * gas[row, SLOPE]
    N = gas[row, COLUMN] + dz * (gas[row, DENSITY] + dz * gas[row, SLOPE] / 2)
    return N, nu, row


@inline
def _sheet_rates(sheet: State, v: float, gas: Array, home: Home, row: int) -> tuple[State, int]:
    """Return Δ′, s′, J′ and σ′, and the row of the gas that the sheet is in."""
    z = max(min(home.Z + sheet.Delta, FAR), -FAR)
    N, nu, row = _ions(gas, z, row)
    per_s = 1 / sheet.s
    Delta_rate = (1 + v) * per_s**2 / 2 - 1 / 2
    s_rate = K * (N - home.N)
    J_rate = -(1 + v) * per_s**3 * sheet.sigma
    sigma_rate = K * (nu * sheet.J - home.nu)
    return State(Delta_rate, s_rate, J_rate, sigma_rate), row


# ---------------------------------------------------------------- many uniform plasmas at once

_LANES = 32  # neighbouring densities that share their steps, so that the processor does them as one


@inline
def _uniform_step(Delta: float, s: float, M: float, v: Array, h: float) -> tuple[float, ...]:
    """Step Δ′ = (1 + v)/2s² − 1/2 and s′ = MΔ, given v at each stage. Return them and errors."""
    rates = on_stack(STAGES, 2)
    new_Delta = new_s = Delta_error = s_error = 0.0
    for stage in range(STAGES):
        new_Delta = Delta
        new_s = s
        for earlier in range(stage):
            new_Delta += h * COUPLING[stage, earlier] * rates[earlier, 0]
            new_s += h * COUPLING[stage, earlier] * rates[earlier, 1]
        rates[stage, 0] = (1 + v[stage]) / (2 * new_s * new_s) - 1 / 2
        rates[stage, 1] = M * new_Delta
        Delta_error += h * ERROR_WEIGHTS[stage] * rates[stage, 0]
        s_error += h * ERROR_WEIGHTS[stage] * rates[stage, 1]
    return new_Delta, new_s, Delta_error, s_error


@kernel
def cross_pulse(drive: Drive, M: Array, tolerance: float, Delta: Array, s: Array) -> None:
    """Carry uniform plasmas, each with its M = Kν, from their Δ and s at ξ = 0 to those at l."""
    v = on_stack(1, STAGES)[0]
    trial = on_stack(2, _LANES)
    for first in range(0, len(M), _LANES):
        block = slice(first, first + _LANES)
        M_block = M[block]
        Delta_block = Delta[block]
        s_block = s[block]
        xi = 0.0
        h = drive.longest_step / 4
        while xi < drive.length:
            h = min(h, drive.longest_step, drive.length - xi)
            for stage in range(STAGES):
                v[stage] = _v(drive, xi + NODES[stage] * h)
            squares = 0.0
            for i in range(len(M_block)):
                trial[0, i], trial[1, i], Delta_error, s_error = _uniform_step(
                    Delta_block[i], s_block[i], M_block[i], v, h
                )
                squares += (Delta_error * drive.per_Delta) ** 2
                squares += (s_error * drive.per_s) ** 2
            error = math.sqrt(squares / len(M_block)) / tolerance
            if error <= 1 or h < _SHORTEST_STEP * drive.length:
                xi = drive.length if h >= drive.length - xi else xi + h
                for i in range(len(M_block)):
                    Delta_block[i] = trial[0, i]
                    s_block[i] = trial[1, i]
            h *= step_factor(error)


# ---------------------------------------------------------------- one sheet in any profile


@inline
def _stepped(start: State, h: float, rates: State) -> State:
    """Return start + h × rates."""
    return State(
        start.Delta + h * rates.Delta,
        start.s + h * rates.s,
        start.J + h * rates.J,
        start.sigma + h * rates.sigma,
    )


@inline
def _read(table: Array, row: int) -> State:
    return State(table[row, 0], table[row, 1], table[row, 2], table[row, 3])


@inline
def _write(table: Array, row: int, state: State) -> None:
    table[row, 0] = state.Delta
    table[row, 1] = state.s
    table[row, 2] = state.J
    table[row, 3] = state.sigma


@inline
def _step(
    drive: Drive,
    gas: Array,
    home: Home,
    row: int,
    sheet: State,
    xi: float,
    h: float,
    in_pulse: bool,
    rates: Array,
) -> tuple[State, int]:
    """Take a step of Dormand and Prince's rule, and fill in the rates after its first stage."""
    trial = sheet
    latest = _read(rates, 0)
    for stage in range(1, STAGES):
        trial = sheet
        for earlier in range(STAGES - 2):  # a fixed count, which the compiler unrolls
            if earlier == stage - 1:
                break
            trial = _stepped(trial, h * COUPLING[stage, earlier], _read(rates, earlier))
        trial = _stepped(trial, h * COUPLING[stage, stage - 1], latest)
        v = _v(drive, xi + NODES[stage] * h) if in_pulse else 0.0
        latest, row = _sheet_rates(trial, v, gas, home, row)
        _write(rates, stage, latest)
    return trial, row


@inline
def _step_error(drive: Drive, sheet: State, h: float, rates: Array) -> float:
    """Return the relative error of a step, from the rates at its stages."""
    sigma_weight = drive.per_s / drive.per_Delta
    J_weight = 1 / (_JACOBIAN_LATITUDE * (1 + abs(sheet.J)))
    error = State(0.0, 0.0, 0.0, 0.0)
    for stage in range(STAGES):
        error = _stepped(error, ERROR_WEIGHTS[stage], _read(rates, stage))
    of_motion = abs(error.Delta) * drive.per_Delta + abs(error.s) * drive.per_s
    of_jacobian = abs(error.J) + abs(error.sigma) * sigma_weight
    return abs(h) * (of_motion + of_jacobian * J_weight)


@kernel
def advance(
    drive: Drive,
    gas: Array,
    Z: float,
    sheet: State,
    xi: float,
    end: float,
    watch_from: float,
    tolerance: float,
) -> tuple[float, State, int, float]:
    """Carry sheet Z from ξ to ``end``, either way; stop early if J falls to 0 past ``watch_from``.

    Returns the ξ reached, the state there, the minima of Δ passed behind the pulse's peak, and
    the lowest J seen while watching (at most 0 if the sheet broke).
    """
    N, nu, row = _ions(gas, Z, row_of(gas, Z))
    home = Home(Z, N, nu)
    direction = 1.0 if end >= xi else -1.0
    size = drive.longest_step / 4
    rates = on_stack(STAGES, 4)
    needs_first_rates = True  # or else they are the last step's final ones
    per_tolerance = 1 / tolerance
    swings_back = 0
    lowest_J = 1.0
    Delta_rate = 0.0
    while xi != end:
        # A step ends on the pulse's tail, where v may jump.
        stop = drive.length if (xi - drive.length) * (end - drive.length) < 0 else end
        in_pulse = xi < drive.length or (xi == drive.length and direction < 0)
        size = min(size, abs(stop - xi), drive.longest_step if in_pulse else size)
        h = direction * size

        if needs_first_rates:
            first_rates, row = _sheet_rates(
                sheet, _v(drive, xi) if in_pulse else 0.0, gas, home, row
            )
            _write(rates, 0, first_rates)
            needs_first_rates = False
        trial, row = _step(drive, gas, home, row, sheet, xi, h, in_pulse, rates)
        error = _step_error(drive, sheet, h, rates) * per_tolerance

        if error <= 1 or size < _SHORTEST_STEP * drive.length:
            first_rates = _read(rates, 0)
            last_rates = _read(rates, STAGES - 1)
            if xi + h > watch_from and sheet.J > 0 and first_rates.J < 0:
                J = hermite(sheet.J, h * first_rates.J, trial.J, h * last_rates.J)
                dip = lowest_point(J) if last_rates.J > 0 else 1.0
                lowest_J = min(lowest_J, value_at(J, dip))
                if lowest_J <= 0:  # take the step again, up to the crossing
                    end = xi + h * falling_root(J, 0.0, dip)
                    watch_from = math.inf
                    continue
            # Δ falls through 0 once a period, even while the carrier shakes it.
            if sheet.Delta > 0 >= trial.Delta and xi + h > drive.xi_peak:
                swings_back += 1
            xi = stop if size >= abs(stop - xi) else xi + h
            sheet = trial
            Delta_rate = last_rates.Delta
            _write(rates, 0, last_rates)
            needs_first_rates = xi == drive.length
        size *= step_factor(error)

    is_before_minimum = swings_back > 0 and sheet.Delta < 0 and Delta_rate < 0
    return xi, sheet, swings_back - is_before_minimum, lowest_J


@kernel
def trace(drive: Drive, gas: Array, Z: Array, xi: Array, tolerance: float, states: Array) -> None:
    """Fill ``states`` with a row for each sheet Z at each of some rising ξ."""
    for i in range(len(Z)):
        reached = 0.0
        sheet = AT_REST
        for j in range(len(xi)):
            end = max(xi[j], 0.0)
            reached, sheet, _, _ = advance(
                drive, gas, Z[i], sheet, reached, end, math.inf, tolerance
            )
            _write(states, i * len(xi) + j, sheet)


_TIME_HALVINGS = 36  # place a sheet to 10⁻¹¹ of the time


@kernel
def at_time(
    drive: Drive, gas: Array, Z: Array, t: float, tolerance: float, xi: Array, states: Array
) -> None:
    """Fill in the ξ and the state of each sheet when ξ + z = t, by bisection: ξ + z only grows."""
    for i in range(len(Z)):
        reached = 0.0
        sheet = AT_REST
        step = max(t - Z[i], 0.0)  # Δ′ > −1/2, so ξ < 2(t − Z)
        for _ in range(_TIME_HALVINGS):
            later, trial, _, _ = advance(
                drive, gas, Z[i], sheet, reached, reached + step, math.inf, tolerance
            )
            if later + Z[i] + trial.Delta <= t:
                reached = later
                sheet = trial
            step /= 2
        xi[i] = min(reached, t - Z[i]) if reached == 0 else reached  # negative ahead of the pulse
        _write(states, i, sheet)


# ---------------------------------------------------------------- breaking

# A sheet's *rank* is its ξ_br, if it breaks between two ξ, and else UNBROKEN plus its lowest J.
UNBROKEN = 1e8  # above any ξ
NEAR_MISS = 0.3  # a sheet whose J dips below this may have a neighbour that breaks
_GOLDEN_CUT = (3 - math.sqrt(5)) / 2
_GOLDEN_STEPS = 14  # narrow two cells of a grid to a 400th of one
_PATIENCE = 4  # steps, after which a near miss must close in as fast as its bracket does...
_CLOSING_IN = 0.6  # ...which is by this factor in each


@kernel
def rank_sheets(
    drive: Drive,
    gas: Array,
    Z: Array,
    after: float,
    before: float,
    margin: float,
    tolerance: float,
    ranks: Array,
) -> None:
    """Fill in the ranks of some sheets. None is followed further than a margin past the best."""
    for i in range(len(Z)):
        xi, _, _, lowest_J = advance(drive, gas, Z[i], AT_REST, 0.0, before, after, tolerance)
        ranks[i] = xi if lowest_J <= 0 else UNBROKEN + lowest_J
        before = min(before, ranks[i] + margin)


@kernel
def lowest_rank(
    drive: Drive,
    gas: Array,
    bracket: tuple[float, float, float],
    best: float,
    after: float,
    before: float,
    tolerance: float,
) -> tuple[float, float]:
    """Return the Z and the rank of the minimum within three sheets, whose middle ranks ``best``.

    The search is by golden section, which a jump does not mislead.
    """
    low, middle, high = bracket
    allowed_miss = NEAR_MISS
    for step in range(_GOLDEN_STEPS):
        if step >= _PATIENCE and best > UNBROKEN + allowed_miss:
            break
        allowed_miss *= _CLOSING_IN
        wider_side = high if high - middle > middle - low else low
        other = middle + _GOLDEN_CUT * (wider_side - middle)
        xi, _, _, lowest_J = advance(drive, gas, other, AT_REST, 0.0, before, after, tolerance)
        rank = xi if lowest_J <= 0 else UNBROKEN + lowest_J
        if rank < best:
            best = rank
            middle, other = other, middle
        if other < middle:
            low = other
        else:
            high = other
    return middle, best


# ---------------------------------------------------------------- the injected sheet


class Electron(NamedTuple):
    """A test electron, and the sheet Z_e of the unbroken wave that is at its place."""

    xi: float
    z: float
    s: float
    Z_e: float


class Ends(NamedTuple):
    """A test electron is followed to a ξ, to a t = ξ + z, or until its z and Z_e pass a place."""

    xi: float
    t: float
    z: float


_KEPT_SHEETS = 4  # of the wave, around the electron. Each is carried on from where it was left
_KEPT_Z, _KEPT_XI = 4, 5  # the columns of their table, after those of a `State`
_FOLD_PIECES = 32  # in which a cell is searched for the foremost of several sheets at one z
_FIRST_STEP = 1 / 16  # of dt, as Z_e leaves a breaking point like a square root
_FAST = 10  # the γ from which steps grow with γ


@inline
def _kept_sheet(
    drive: Drive, gas: Array, Z: float, xi: float, kept: Array, slot: int, tolerance: float
) -> State:
    """Return sheet Z at ξ, going on from a row of ``kept`` if that holds the same sheet."""
    sheet = AT_REST
    reached = 0.0
    if kept[slot, _KEPT_Z] == Z:
        sheet = _read(kept, slot)
        reached = kept[slot, _KEPT_XI]
    _, sheet, _, _ = advance(drive, gas, Z, sheet, reached, xi, math.inf, tolerance)
    _write(kept, slot, sheet)
    kept[slot, _KEPT_Z] = Z
    kept[slot, _KEPT_XI] = xi
    return sheet


@inline
def _foremost_root(distance: Cubic) -> float:
    """Return the first t in [0, 1] at which a cubic falls to zero, or else 1."""
    for piece in range(_FOLD_PIECES):
        end = (piece + 1) / _FOLD_PIECES
        if value_at(distance, end) <= 0:
            return falling_root(distance, piece / _FOLD_PIECES, end)
    return 1.0


@kernel
def follow_electron(
    drive: Drive,
    gas: Array,
    start: Electron,
    ends: Ends,
    leading: bool,
    dZ: float,
    dt: float,
    tolerance: float,
    path: Array,
) -> int:
    """Follow a test electron through the unbroken wave, in lab time, where trapping is regular.

    With t = ξ + z and γ = (1 + v + s²)/2s,

        dξ/dt = s/γ,    d ln s/dt = K[N(z) − N(Z_e)]/γ.

    The wave is made of sheets a distance dZ apart. A ``leading`` electron starts at the tip of a
    fold, and sheets behind it never count as ahead. Each step fills a row of ``path``, after the
    first, with an `Electron`. Returns the number of rows, which is all of them if they ran out.
    """
    kept = on_stack(_KEPT_SHEETS, 6)
    for slot in range(_KEPT_SHEETS):
        kept[slot, _KEPT_Z] = math.nan
    cell = int(np.int64(0))  # from sheet Z_e(start) + cell × dZ on. A literal would compile twice
    row = row_of(gas, start.z)

    xi = start.xi
    t = start.xi + start.z
    log_s = math.log(start.s)
    h = _FIRST_STEP * dt
    for step in range(len(path)):
        xi_rate = log_s_rate = xi_change = log_s_change = gamma = 0.0
        for stage in range(4):
            lead = RK4_NODES[stage] * h
            xi_now = xi + lead * xi_rate
            s = math.exp(log_s + lead * log_s_rate)
            z = t + lead - xi_now

            # Walk, one way only, to the two sheets between which the electron is.
            walked = 0
            while True:
                Z_back = start.Z_e + cell * dZ
                Z_front = start.Z_e + (cell + 1) * dZ
                back = _kept_sheet(drive, gas, Z_back, xi_now, kept, cell % _KEPT_SHEETS, tolerance)
                slot = (cell + 1) % _KEPT_SHEETS
                front = _kept_sheet(drive, gas, Z_front, xi_now, kept, slot, tolerance)
                to_back = Z_back + back.Delta - z
                to_front = Z_front + front.Delta - z
                if to_front <= 0 and walked >= 0:
                    walked = 1
                elif to_back > 0 and walked <= 0 and not (leading and cell == 0):
                    walked = -1
                else:
                    break
                cell += walked
            # In a fold several sheets share a z. The foremost belongs to the unbroken wave.
            distance = hermite(to_front, -front.J * dZ, to_back, -back.J * dZ)
            Z_e = Z_front - dZ * _foremost_root(distance)

            if stage == 0 and step > 0:
                path[step, 0] = xi
                path[step, 1] = z
                path[step, 2] = s
                path[step, 3] = Z_e
                if not (xi < ends.xi and t < ends.t and min(z, Z_e) < ends.z):
                    return step + 1

            v = _v(drive, xi_now) if xi_now < drive.length else 0.0
            gamma = (1 + v + s * s) / (2 * s)
            ions, _, row = _ions(gas, z, row)
            electrons, _, row = _ions(gas, Z_e, row)
            xi_rate = s / gamma
            log_s_rate = K * (ions - electrons) / gamma
            xi_change += RK4_WEIGHTS[stage] * h * xi_rate
            log_s_change += RK4_WEIGHTS[stage] * h * log_s_rate
        t += h
        xi += xi_change
        log_s += log_s_change
        h = min(2 * h, max(dt, min(dt * gamma / _FAST, dZ)))
    return len(path)
