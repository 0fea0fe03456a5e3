"""The compiled core of the plane model: sheets, their first crossing, and a test electron.

The sheet that starts at Z is displaced by Δ and has s = γ − u_z. With ′ = d/dξ it obeys the
paper's eq. 21,

    Δ′ = (1 + v)/2s² − 1/2,    s′ = K[N(Z + Δ) − N(Z)],

where v = a⊥² is the pulse's intensity, K = 4π², and N(z) = ∫ν dz is the column density of the ions.
Differentiating with respect to Z gives equations for the Jacobian J = ∂z/∂Z, which vanishes where
sheets cross, and for σ = ∂s/∂Z:

    J′ = −(1 + v)σ/s³,         σ′ = K[ν(Z + Δ)J − ν(Z)].

``drive`` and ``gas`` are the tables that `sheets.drive_table` and `sheets.gas_table` make of a
pulse and a profile. The kernels allocate no arrays: they write their results into their arguments.
In this file ``h`` is the size of an integration step, and not the energy of a sheet.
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
    """The state of a sheet at one ξ, or the derivatives of that state with respect to ξ."""

    Delta: float
    s: float
    J: float
    sigma: float


class Drive(NamedTuple):
    """The pulse as the kernels need it, with lengths in λ.

    Attributes
    ----------
    cubics
        The coefficients of v(ξ), as one cubic polynomial in each of many equal cells.
    length, xi_peak
        The full length l of the pulse, and the ξ of its peak.
    longest_step
        The longest step in ξ that cannot skip a feature of the pulse.
    per_s, per_Delta
        The reciprocals of the typical sizes of s − 1 and of Δ, which weight their errors.
    """

    cubics: Array
    length: float
    xi_peak: float
    longest_step: float
    per_s: float
    per_Delta: float


class Home(NamedTuple):
    """The initial position Z of a sheet, and the ions' column density N and density ν there."""

    Z: float
    N: float
    nu: float


AT_REST = State(Delta=0.0, s=1.0, J=1.0, sigma=0.0)
# The columns of the table ``gas`` hold z, ν, dν/dz and N.
POSITION, DENSITY, SLOPE, COLUMN = range(4)
# Positions are clipped to ± this z, in λ. The first and last rows of ``gas`` lie further out.
FAR = 1e14
# A step shorter than this fraction of the pulse's length is accepted whatever its error. Otherwise
# the integration would stall at a discontinuity.
_SHORTEST_STEP = 1e-10
# The tolerance on J and σ is looser by this factor, since each corner of the profile kinks σ′.
_JACOBIAN_LATITUDE = 10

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
    """Return N(z), ν(z) and the row of ``gas`` that holds z, searching from a nearby row."""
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

# This many neighbouring densities share their steps, so that the loop over them vectorises.
_LANES = 32


@inline
def _uniform_step(Delta: float, s: float, M: float, v: Array, h: float) -> tuple[float, ...]:
    """Take a Dormand–Prince step of eq. 35, given v at each stage. Return Δ, s and their errors."""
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
    """Integrate eq. 35 from ξ = 0 to l for each M = Kν, updating Δ and s in place."""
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
    """Take one Dormand–Prince step. ``rates`` holds the first stage, and receives the others."""
    trial = sheet
    latest = _read(rates, 0)
    for stage in range(1, STAGES):
        trial = sheet
        for earlier in range(STAGES - 2):  # A fixed count lets the compiler unroll the loop.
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
    """Integrate the sheet Z from ξ to ``end``, forwards or backwards, with adaptive steps.

    Beyond ξ = ``watch_from`` the Jacobian is monitored, and the integration stops where it falls
    to zero. Return the ξ reached, the state there, the number of minima of Δ passed behind the
    peak of the pulse, and the lowest J while it was monitored (at most 0 if the wave broke).
    """
    N, nu, row = _ions(gas, Z, row_of(gas, Z))
    home = Home(Z, N, nu)
    direction = 1.0 if end >= xi else -1.0
    size = drive.longest_step / 4
    rates = on_stack(STAGES, 4)
    needs_first_rates = True  # Later steps reuse the last stage of the step before.
    per_tolerance = 1 / tolerance
    swings_back = 0
    lowest_J = 1.0
    Delta_rate = 0.0
    while xi != end:
        # One step must end exactly at the tail of the pulse, because v may jump there.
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
                if lowest_J <= 0:  # Repeat the step, but only as far as the zero of J.
                    end = xi + h * falling_root(J, 0.0, dip)
                    watch_from = math.inf
                    continue
            # Δ falls through zero once in each period, even while the carrier makes it quiver.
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
    """Fill ``states`` with one row for each sheet Z and each ξ. The ξ must be ascending."""
    for i in range(len(Z)):
        reached = 0.0
        sheet = AT_REST
        for j in range(len(xi)):
            end = max(xi[j], 0.0)
            reached, sheet, _, _ = advance(
                drive, gas, Z[i], sheet, reached, end, math.inf, tolerance
            )
            _write(states, i * len(xi) + j, sheet)


# This many bisections give the time of a sheet to a relative precision of about 10⁻¹¹.
_TIME_HALVINGS = 36


@kernel
def at_time(
    drive: Drive, gas: Array, Z: Array, t: float, tolerance: float, xi: Array, states: Array
) -> None:
    """Fill in the ξ and the state of each sheet at the laboratory time t = ξ + z.

    Along a worldline ξ + z only grows, so bisection finds it.
    """
    for i in range(len(Z)):
        reached = 0.0
        sheet = AT_REST
        step = max(t - Z[i], 0.0)  # Since Δ′ > −1/2, the root lies below ξ = 2(t − Z).
        for _ in range(_TIME_HALVINGS):
            later, trial, _, _ = advance(
                drive, gas, Z[i], sheet, reached, reached + step, math.inf, tolerance
            )
            if later + Z[i] + trial.Delta <= t:
                reached = later
                sheet = trial
            step /= 2
        # A sheet that the pulse has not reached yet has a negative ξ.
        xi[i] = min(reached, t - Z[i]) if reached == 0 else reached
        _write(states, i, sheet)


# ---------------------------------------------------------------- breaking

# The search for the first breaking minimises the *rank* of a sheet. That is its ξ_br if it breaks
# in the range of ξ searched, and otherwise UNBROKEN plus its lowest J. UNBROKEN exceeds any ξ, so
# sheets that break come first, followed by those that come closest to breaking.
UNBROKEN = 1e8
# A sheet whose J dips below this value is a near miss: it may have a neighbour that breaks.
NEAR_MISS = 0.3
_GOLDEN_CUT = (3 - math.sqrt(5)) / 2
# This many golden-section steps narrow a bracket of two grid cells to a 400th of one cell.
_GOLDEN_STEPS = 14
# After this many steps, a near miss is abandoned unless its J shrinks as fast as its bracket.
_PATIENCE = 4
# The bracket shrinks by about this factor in each step.
_CLOSING_IN = 0.6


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
    """Fill in the rank of each sheet Z, for breaking in the range ``after`` < ξ < ``before``.

    To save time, no sheet is followed more than ``margin`` past the earliest breaking so far.
    """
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
    """Return the Z and the rank of the best sheet in a bracket, whose middle has rank ``best``.

    We use a golden-section search, because the jumps of ξ_br(Z) do not mislead it.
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
    """When to stop following a test electron: at a ξ, a t = ξ + z, or once z and Z_e pass a z."""

    xi: float
    t: float
    z: float


# This many sheets of the wave around the electron are cached, so that each can be integrated
# onwards from its last ξ.
_KEPT_SHEETS = 4
# In the cache, the four columns of a `State` are followed by these two, for Z and ξ.
_KEPT_Z, _KEPT_XI = 4, 5
# Where the wave has folded over, several sheets share one z. To find the foremost of them, the
# interval between two sheets is searched in this many pieces.
_FOLD_PIECES = 32
# The first step is this fraction of dt, since Z_e leaves a breaking point like a square root.
_FIRST_STEP = 1 / 16
# Above this γ, the time step grows in proportion to γ.
_FAST = 10


@inline
def _kept_sheet(
    drive: Drive, gas: Array, Z: float, xi: float, kept: Array, slot: int, tolerance: float
) -> State:
    """Return the sheet Z at ξ, resuming from the cache ``kept`` if the slot holds that sheet."""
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
    """Follow a test electron through the unbroken wave (the paper's eq. 46).

    In ξ, the position of a trapped electron diverges at ξ_f. So we integrate in the laboratory
    time t = ξ + z, in which the motion is regular. With γ = (1 + v + s²)/2s,

        dξ/dt = s/γ,    d ln s/dt = K[N(z) − N(Z_e)]/γ.

    The wave is interpolated between sheets a distance dZ apart. A ``leading`` electron is the first
    sheet of a breaking, so sheets that start behind it never count as being ahead of it. Each step
    writes an `Electron` into a row of ``path``, starting with the second row. Return the number of
    rows used, which equals ``len(path)`` if there were too few.
    """
    kept = on_stack(_KEPT_SHEETS, 6)
    for slot in range(_KEPT_SHEETS):
        kept[slot, _KEPT_Z] = math.nan
    # The electron's cell begins at the sheet start.Z_e + cell × dZ. A literal 0 here would make
    # numba compile twice.
    cell = int(np.int64(0))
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

            # Find the two sheets on either side of the electron, moving in one direction only.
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
