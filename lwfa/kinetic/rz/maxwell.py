"""The wake's fields, on a Yee grid whose cells are as long as light goes in a step.

    ∂B_θ/∂t = ∂E_z/∂r − ∂E_r/∂z,    ∂E_r/∂t = −∂B_θ/∂z − J_r,    ∂E_z/∂t = ∂(rB_θ)/r∂r − J_z.

Faraday's law takes E_z smoothed along z by (¼, ½, ¼). That makes dt = dz stable, and then light
along the axis has no dispersion, so a bunch does not outrun it and radiate. B_θ is half a cell
behind E_r and half a step older, so both sit at one ξ, and their forces on a bunch cancel.

Rows run backwards from the front of the grid. E_r lies on a row, E_z and B_θ half a cell behind.
E_z lies on a node in r, E_r and B_θ on the face outside it. The last node is a conducting wall.
Each function does the rows from ``first`` to ``last``, so that threads can share the work.
"""

import numpy as np

from ..._util.jit import inline, kernel
from .mesh import (
    AXIAL,
    CURL_IN,
    CURL_OUT,
    FROM_IN,
    FROM_OUT,
    GRADIENT,
    GRADING,
    PER_LENGTH,
    RADIAL,
    TAPS,
)
from .push import FELT
from .simd import WIDTH, Lanes, Singles, load, load_records, store, store_records

E_Z, E_R, B_THETA, B_NEXT = range(4)  # the planes of an array of fields

# The currents pass through cos²(kh/2) [1 + 5/3 sin²(kh/2)]. The first factor removes the shortest
# wave, which keeps pace with a bunch. The second undoes, to second order, the blur of the first
# (1) and of the electrons' shapes (2/3).
FILTER = np.convolve([1, 2, 1], [-5 / 3, 4 + 10 / 3, -5 / 3]) / 16

EDGE = 3  # rows at each end that the stencils cannot update
_NEGLIGIBLE = 1e-10  # adding and subtracting it rounds off denormals, which stall some processors


@inline
def _coefficient(radial: Singles, kind: int, column: int) -> Lanes:
    return load(radial, kind * radial.shape[1] + column)


@inline
def _smoothed(E_z: Singles, cell: int, nodes: int) -> Lanes:
    return 0.5 * load(E_z, cell) + 0.25 * (load(E_z, cell - nodes) + load(E_z, cell + nodes))


@kernel
def faraday(fields: Singles, radial: Singles, dt: float, first: int, last: int) -> None:
    """Find B_θ a step on, half a cell ahead of each row."""
    E_z = fields[E_Z]
    E_r = fields[E_R]
    B = fields[B_THETA]
    B_next = fields[B_NEXT]
    nodes = B.shape[1]
    for row in range(first, last):
        for column in range(0, nodes, WIDTH):
            cell = (row - 1) * nodes + column
            rise = _smoothed(E_z, cell + 1, nodes) - _smoothed(E_z, cell, nodes)
            dE_dr = rise * _coefficient(radial, GRADIENT, column)
            change = load(E_r, cell + nodes) - load(E_r, cell) + dt * dE_dr
            store(B_next, cell, load(B, cell) + change)


@inline
def _light_now(light: Singles, place: int, later: float) -> Lanes:
    before = load(light, place)
    return before + later * (load(light, light[0].size + place) - before)


@kernel
def tabulate(
    fields: Singles,
    light: Singles,
    shift: int,
    later: float,
    radial: Singles,
    felt: Singles,
    first: int,
    last: int,
) -> None:
    """Write what the electrons feel on the nodes.

    The light lies ``shift`` rows back, a share ``later`` of the way between its two tables. It
    must change smoothly: each jump would ripple the gas, and ripples break early.

    E_z takes the weights (1, 11, 11, 1)/24. They blur it as much as Faraday's law blurs E_r − B_θ,
    so that both forces come from one potential.
    """
    E_z = fields[E_Z]
    E_r = fields[E_R]
    B = fields[B_THETA]
    B_next = fields[B_NEXT]
    nodes = B.shape[1]
    plane = light[0, 0].size
    for row in range(first, last):
        light_row = min(max(row - shift, 0), light.shape[2] - 1) * nodes  # the end rows are dark
        for column in range(0, nodes, WIDTH):
            cell = row * nodes + column
            near = load(E_z, cell - nodes) + load(E_z, cell)
            far = load(E_z, cell - 2 * nodes) + load(E_z, cell + nodes)
            from_out = _coefficient(radial, FROM_OUT, column)
            from_in = _coefficient(radial, FROM_IN, column)
            B_out = load(B, cell) + load(B_next, cell - nodes)
            B_in = load(B, cell - 1) + load(B_next, cell - nodes - 1)
            wake = (
                11 / 24 * near + 1 / 24 * far,
                from_out * load(E_r, cell) + from_in * load(E_r, cell - 1),
                0.5 * (from_out * B_out + from_in * B_in),
                _light_now(light, light_row + column, later),
            )
            store_records(felt, FELT * cell, FELT, wake)
            slopes = (
                _light_now(light, plane + light_row + column, later),
                _light_now(light, 2 * plane + light_row + column, later),
                _coefficient(radial, PER_LENGTH, column),
                _coefficient(radial, GRADING, column),
            )
            store_records(felt, FELT * cell + 4, FELT, slopes)


@kernel
def collect(flux: Singles, edges: Singles, first: int, last: int) -> None:
    """Empty both threads' flux into four planes, one for each edge of a cell."""
    _, rows, nodes = edges.shape
    plane = rows * nodes
    for cell in range(first * nodes, last * nodes, WIDTH):
        one = load_records(flux, 4 * cell, 4)
        other = load_records(flux, 4 * (plane + cell), 4)
        for edge in range(4):
            store(edges, edge * plane + cell, one[edge] + other[edge])
            store(flux, 4 * cell + edge * WIDTH, 0)
            store(flux, 4 * (plane + cell) + edge * WIDTH, 0)


@inline
def _filtered(edges: Singles, own: int, neighbours: int, nodes: int) -> Lanes:
    """Return the charge carried along an edge by the two cells that share it, filtered in z."""
    total = FILTER[0] * (load(edges, own - 2 * nodes) + load(edges, neighbours - 2 * nodes))
    for tap in range(1, 5):
        away = (tap - 2) * nodes
        total += FILTER[tap] * (load(edges, own + away) + load(edges, neighbours + away))
    return total


@inline
def _source(carried: Singles, radial: Singles, kind: int, column: int) -> Lanes:
    """Smooth a row of carried charge in r, and turn it into a change of the field."""
    first = WIDTH + column - TAPS // 2
    total = _coefficient(radial, kind, column) * load(carried, first)
    for tap in range(1, TAPS):
        total += _coefficient(radial, kind + tap, column) * load(carried, first + tap)
    return total


@kernel
def ampere(
    fields: Singles,
    edges: Singles,
    radial: Singles,
    carried: Singles,
    dt: float,
    first: int,
    last: int,
) -> None:
    """Advance E_z and E_r by a step, and make the new B_θ the present one.

    ``carried`` is scratch space for two rows, with WIDTH zeros at each end.
    """
    E_z = fields[E_Z]
    E_r = fields[E_R]
    B = fields[B_NEXT]
    backward = carried[0]
    outward = carried[1]
    rows, nodes = B.shape
    plane = rows * nodes
    for row in range(first, last):
        for column in range(0, nodes, WIDTH):
            cell = row * nodes + column
            store(backward, WIDTH + column, _filtered(edges, cell, plane + cell - 1, nodes))
            front = 2 * plane + cell
            rear = 3 * plane + cell - nodes
            store(outward, WIDTH + column, _filtered(edges, front, rear, nodes))
        for column in range(0, nodes, WIDTH):
            cell = row * nodes + column
            curl = _coefficient(radial, CURL_OUT, column) * load(B, cell)
            curl -= _coefficient(radial, CURL_IN, column) * load(B, cell - 1)
            change = dt * curl - _source(backward, radial, AXIAL, column)
            store(E_z, cell, load(E_z, cell) + change + _NEGLIGIBLE - _NEGLIGIBLE)

            change = load(B, cell) - load(B, cell - nodes)
            change += 1 / dt * _source(outward, radial, RADIAL, column)
            store(E_r, cell, load(E_r, cell) + change + _NEGLIGIBLE - _NEGLIGIBLE)
            store(fields, B_THETA * plane + cell, load(B, cell))
