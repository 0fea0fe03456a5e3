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

# The grid has this many cells ahead of the pulse.
MARGIN = 8
# Indices are unsigned, which spares the kernels numba's test for negative ones.
_ONE = np.uint64(1)
# Positions are kept this fraction of a cell inside the end of the grid.
_JUST_INSIDE = 1e-6

# Each unknown has three rows: its value at the start of a Runge–Kutta step, its value at the
# present stage, and the running sum that becomes its value at the end of the step.
START, STAGE, END = range(3)


class SheetArrays(NamedTuple):
    """The state of the sheets during some steps, and work arrays for the fields on them.

    Attributes
    ----------
    xi, q
        The unknowns ξ and q = 1/s, each with the rows START, STAGE and END.
    weight, inertia
        The electrons per unit area in each sheet, and that weight over γ.
    neutral_column
        The value of N(z) plus the electrons ahead for which the field on a sheet vanishes.
    order
        The indices of the sheets, sorted from front to back.
    cell, part
        The cell of the pulse's grid that each sheet is in, and its fractional position there.
    E, v, v_t
        The field E_z, v and ∂v/∂t at each sheet.
    """

    xi: Array
    q: Array
    weight: Array
    neutral_column: Array
    order: Index
    cell: Index
    part: Array
    E: Array
    v: Array
    v_t: Array
    inertia: Array

    @classmethod
    def of(cls, xi: Array, q: Array, weight: Array, neutral_column: Array) -> Self:
        """Allocate the arrays for some sheets."""
        order = np.arange(len(xi), dtype=np.uint32)
        unknowns = np.array([xi] * 3), np.array([q] * 3)
        return cls(*unknowns, weight, neutral_column, order, order.copy(), *np.zeros((5, len(xi))))


class Light(NamedTuple):
    """The laser envelope during some steps, on nodes a distance dξ apart.

    Attributes
    ----------
    a, a_t
        The envelope â, with the rows START, STAGE and END, and ∂â/∂t.
    a_in_parts, a_t_in_parts
        Real views of those two, in which real and imaginary parts alternate.
    v, v_t
        v = |â|² and ∂v/∂t.
    column
        The integral of n_e/γ from the front of the window to each node.
    """

    a: Complex
    a_t: Complex
    a_in_parts: Array
    a_t_in_parts: Array
    v: Array
    v_t: Array
    column: Array
    dxi: float

    @classmethod
    def of(cls, a: Complex, dxi: float) -> Self:
        """Allocate the arrays for an envelope."""
        v = a.real**2 + a.imag**2
        rows = np.array([a] * 3)
        a_t = np.zeros_like(a)
        return cls(rows, a_t, rows.view(float), a_t.view(float), v, 0 * v, 0 * v, dxi)


@inline
def _sort_front_first(order: Index, xi: Array) -> None:
    """Sort the sheets by ξ. Few cross in one step, so an insertion sort is fastest."""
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
    """Find the field on each sheet from Gauss's law, E = K (ions − electrons behind it)."""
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
        x = min(x, last) if x > 1 else 1.0  # This keeps even a NaN on the grid.
        cell[i] = np.int32(x)
        part[i] = x - np.int32(x)


@inline
def _interpolate(values: Array, table: Array, cell: Index, part: Array) -> None:
    """Interpolate a table to the sheets quadratically, since kinks would seed a false breaking."""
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
    """Take fourth-order Runge–Kutta steps, starting with the front of the pulse at z = front."""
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
