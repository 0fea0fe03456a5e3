"""The compiled step of the sheet models. `multistream` states the equations."""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from ..._util.jit import inline, kernel
from ...plane._kernels import COLUMN, DENSITY, POSITION, SLOPE
from ...plane._numerics import RK4_NODES, RK4_WEIGHTS, row_of
from ...pulse.beam import WAVENUMBER, Complex
from ...units import Array, K

Index = NDArray[np.uint32]

MARGIN = 8  # cells of the grid ahead of the pulse
_ONE = np.uint64(1)  # unsigned indices spare the kernels a test for negative ones
_JUST_INSIDE = 1e-6  # of a cell

# Each unknown has three rows: its value at the start of a step, at the present stage, and its sum
# towards the end of the step.
START, STAGE, END = range(3)


class SheetArrays(NamedTuple):
    """The sheets during some steps, with room for what they feel."""

    xi: Array
    q: Array  # 1/s
    weight: Array
    neutral_column: Array  # N(z) plus the electrons ahead, at which a sheet's field vanishes
    order: Index  # front first
    cell: Index  # of the pulse's grid
    part: Array  # how far into that cell
    E: Array
    v: Array
    v_t: Array
    inertia: Array  # weight/γ

    @classmethod
    def of(cls, xi: Array, q: Array, weight: Array, neutral_column: Array) -> Self:
        """Make room for some sheets."""
        order = np.arange(len(xi), dtype=np.uint32)
        unknowns = np.array([xi] * 3), np.array([q] * 3)
        return cls(*unknowns, weight, neutral_column, order, order.copy(), *np.zeros((5, len(xi))))


class Light(NamedTuple):
    """The envelope during some steps, on nodes a distance dξ apart."""

    a: Complex
    a_t: Complex
    a_in_parts: Array  # the same two, with real and imaginary parts in turn
    a_t_in_parts: Array
    v: Array
    v_t: Array
    column: Array  # of n_e/γ, ahead of each node
    dxi: float

    @classmethod
    def of(cls, a: Complex, dxi: float) -> Self:
        """Make room for an envelope."""
        v = a.real**2 + a.imag**2
        rows = np.array([a] * 3)
        a_t = np.zeros_like(a)
        return cls(rows, a_t, rows.view(float), a_t.view(float), v, 0 * v, 0 * v, dxi)


@inline
def _sort_front_first(order: Index, xi: Array) -> None:
    """Order the sheets by ξ. Few cross in one step, so insertion is fastest."""
    hindmost = -np.inf
    for i in range(len(order)):
        sheet = order[i]
        here = xi[sheet]
        if here >= hindmost:
            hindmost = here
            continue
        place = np.uint64(i)
        while place > 0 and xi[order[place - _ONE]] > here:
            order[place] = order[place - _ONE]
            place -= _ONE
        order[place] = sheet


@inline
def _gauss_law(sheets: SheetArrays, xi: Array, gas: Array, front: float) -> None:
    """Find E = K (ions − electrons) behind each sheet, walking back through the gas."""
    row = row_of(gas, front - xi[sheets.order[0]]) + 1
    z_row = np.inf
    N_row = nu = slope = electrons_ahead = 0.0
    for i in range(len(xi)):
        sheet = sheets.order[i]
        z = front - xi[sheet]
        while z < z_row and row > 0:
            row -= 1
            z_row = gas[row, POSITION]
            N_row = gas[row, COLUMN]
            nu = gas[row, DENSITY]
            slope = gas[row, SLOPE]
        dz = z - z_row
        ions = N_row + dz * (nu + dz * slope / 2)
        sheets.E[sheet] = K * (ions + electrons_ahead - sheets.neutral_column[sheet])
        electrons_ahead += sheets.weight[sheet]


@inline
def _locate(cell: Index, part: Array, xi: Array, dxi: float, nodes: int) -> None:
    """Find the cell of the grid that each sheet is in, and how far into it."""
    last = nodes - 2 - _JUST_INSIDE
    for i in range(len(xi)):
        x = xi[i] / dxi + MARGIN
        x = min(x, last) if x > 1 else 1.0  # NaN too must stay on the grid
        cell[i] = np.int32(x)
        part[i] = x - np.int32(x)


@inline
def _interpolate(values: Array, table: Array, cell: Index, part: Array) -> None:
    """Interpolate a table to the sheets by parabolas: kinks would seed a false breaking."""
    for i in range(len(cell)):
        j = cell[i]
        left = table[j]
        right = table[j + _ONE]
        bend = (table[j - _ONE] - left - right + table[j + _ONE + _ONE]) / 4
        values[i] = left + part[i] * (right - left - (1 - part[i]) * bend)


@inline
def _column_ahead(column: Array, order: Index, cell: Index, part: Array, inertia: Array) -> None:
    """Sum weight/γ ahead of each node, spreading each sheet as far as its two neighbours."""
    node = np.uint64(0)
    while node <= cell[order[0]]:
        column[node] = 0.0
        node += _ONE
    last_x = last_column = ahead = 0.0
    for i in range(len(order)):
        sheet = order[i]
        x = cell[sheet] + part[sheet]
        to_middle = ahead + inertia[sheet] / 2
        while node <= cell[sheet]:
            share = (node - last_x) / (x - last_x)
            column[node] = last_column + share * (to_middle - last_column)
            node += _ONE
        last_x = x
        last_column = to_middle
        ahead += inertia[sheet]
    while node < len(column):
        column[node] = ahead
        node += _ONE


@inline
def _envelope_rate(a_t: Complex, v_t: Array, a: Complex, column: Array, dxi: float) -> None:
    """Solve 2(∂/∂ξ − ik) ∂â/∂t = −χâ for ∂â/∂t, centred between nodes, from the front backwards.

    With p = ik dξ/2, that is (1 − p) â_t[j] = (1 + p) â_t[j − 1] − χ dξ â/2. Also find ∂v/∂t.
    """
    half_phase = WAVENUMBER * dxi / 2
    norm = 1 + half_phase**2
    per_left_side = complex(1 / norm, half_phase / norm)
    carried = complex(1, half_phase) * per_left_side
    rate = 0j
    for j in range(1, len(a)):
        chi_dxi = K * (column[j] - column[j - 1])
        rate = carried * rate - chi_dxi / 4 * per_left_side * (a[j] + a[j - 1])
        a_t[j] = rate
        v_t[j] = 2 * (a[j].real * rate.real + a[j].imag * rate.imag)


@inline
def _runge_kutta(y: Array, i: int, rate: float, weight: float, lead: float) -> None:
    """Add a stage's rate to an unknown's sum, and set it for the next stage, ``lead`` later."""
    y[END, i] += weight * rate
    y[STAGE, i] = y[START, i] + lead * rate


@inline
def _end_step(y: Array) -> None:
    for i in range(y.shape[1]):
        y[START, i] = y[STAGE, i] = y[END, i]


@kernel
def advance(
    sheets: SheetArrays, light: Light, gas: Array, front: float, dt: float, steps: int, evolve: bool
) -> None:
    """Take Runge–Kutta steps, from when the front of the pulse is at a z."""
    xi = sheets.xi[STAGE]
    q = sheets.q[STAGE]
    a = light.a[STAGE]
    v = sheets.v
    for count in range(4 * steps):
        step = count // 4
        stage = count % 4
        weight = RK4_WEIGHTS[stage] * dt
        lead = RK4_NODES[min(stage + 1, 3)] * dt
        _sort_front_first(sheets.order, xi)
        _gauss_law(sheets, xi, gas, front + dt * (step + RK4_NODES[stage]))
        _locate(sheets.cell, sheets.part, xi, light.dxi, len(a))
        _interpolate(v, light.v, sheets.cell, sheets.part)

        if evolve:
            for i in range(len(q)):
                per_gamma = 2 * q[i] / (1 + (1 + v[i]) * q[i] ** 2)
                sheets.inertia[i] = sheets.weight[i] * per_gamma
            _column_ahead(light.column, sheets.order, sheets.cell, sheets.part, sheets.inertia)
            _envelope_rate(light.a_t, light.v_t, a, light.column, light.dxi)
            _interpolate(sheets.v_t, light.v_t, sheets.cell, sheets.part)
            for j in range(len(light.a_t_in_parts)):
                _runge_kutta(light.a_in_parts, j, light.a_t_in_parts[j], weight, lead)
            if stage == 3:
                _end_step(light.a_in_parts)
            for j in range(len(a)):
                light.v[j] = a[j].real ** 2 + a[j].imag ** 2

        for i in range(len(q)):
            q_now = sheets.q[STAGE, i]
            xi_t = 2 / (1 + (1 + v[i]) * q_now**2)
            q_t = -(q_now**2) * (sheets.E[i] + q_now * sheets.v_t[i] / 2) * xi_t
            _runge_kutta(sheets.xi, i, xi_t, weight, lead)
            _runge_kutta(sheets.q, i, q_t, weight, lead)
        if stage == 3:
            _end_step(sheets.xi)
            _end_step(sheets.q)
