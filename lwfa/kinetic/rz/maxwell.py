"""Maxwell's equations for the wakefield, on a Yee grid with c dt = dz.

    ∂B_θ/∂t = ∂E_z/∂r − ∂E_r/∂z,
    ∂E_r/∂t = −∂B_θ/∂z − J_r,
    ∂E_z/∂t = (1/r) ∂(rB_θ)/∂r − J_z.

In Faraday's law, E_z is smoothed along z with the weights (¼, ½, ¼), which makes c dt = dz stable.
With that step, waves along the axis have no numerical dispersion, so an electron bunch does not
outrun them and emit numerical Cherenkov radiation. B_θ is half a cell behind E_r and half a step
older, so both are known at the same ξ, and their forces on a relativistic bunch cancel correctly.

Macroparticles that cross the axis emit waves that are only two or three radial cells long. These
hardly travel, and would fill the later buckets with noise. They are damped by using
E_z + η x ΔE_z in Faraday's law, where ΔE_z is the last step's change and x = sin²(k dr/2). That
leaves Gauss's law and the field of a relativistic bunch as they are, and is of third order.

Rows are counted backwards from the front of the grid. Along z, E_r lies on a row, and E_z and B_θ
lie half a cell behind it. Along r, E_z lies on a node, and E_r and B_θ lie on the face outside it.
The last node is a conducting wall.

Each kernel treats the rows from ``first`` up to ``last``, so that threads can share the grid. The
arrays are described in `WakeFields`.
"""

import numpy as np

from ..._util.jit import inline, kernel
from .mesh import (
    AXIAL,
    CURL_IN,
    CURL_OUT,
    DAMPING,
    FACES,
    GRADIENT,
    GRADING,
    PER_LENGTH,
    RADIAL,
    TAPS,
    TO_NODE,
)
from .push import NODAL_VALUES
from .simd import WIDTH, Lanes, Singles, load, load_records, store, store_records

E_Z, E_R, B_THETA, E_Z_DAMPED, B_NEXT = range(5)  # These are the planes of `WakeFields.wake`.

# The current is filtered along z, with the transfer function cos²(kh/2) [1 + (5/3) sin²(kh/2)].
# The first factor removes the shortest wave on the grid, which would keep pace with a bunch. The
# second compensates, to second order, for the smoothing by the first factor (1 of the 5/3) and by
# the macroparticles' shape (the other 2/3).
FILTER = np.convolve([1, 2, 1], [-5 / 3, 4 + 10 / 3, -5 / 3]) / 16

EDGE = 3  # The stencils cannot update this many rows at each end of the grid.

# Adding and then subtracting this flushes denormal numbers to zero. They stall some processors.
_NEGLIGIBLE = 1e-10


@inline
def _coefficient(radial: Singles, kind: int, column: int) -> Lanes:
    """Return one row of `RadialMesh.coefficients`, from a column on."""
    return load(radial, kind * radial.shape[1] + column)


@inline
def _smoothed(E_z: Singles, cell: int, nodes: int) -> Lanes:
    """Return E_z smoothed along z with the weights (¼, ½, ¼)."""
    return 0.5 * load(E_z, cell) + 0.25 * (load(E_z, cell - nodes) + load(E_z, cell + nodes))


@kernel
def faraday(wake: Singles, radial: Singles, dt: float, first: int, last: int) -> None:
    """Advance B_θ by a step. The result goes to the plane B_NEXT, half a cell ahead of each row."""
    E_z = wake[E_Z_DAMPED]
    E_r = wake[E_R]
    B = wake[B_THETA]
    B_next = wake[B_NEXT]
    nodes = B.shape[1]
    for row in range(first, last):
        for column in range(0, nodes, WIDTH):
            cell = (row - 1) * nodes + column
            difference = _smoothed(E_z, cell + 1, nodes) - _smoothed(E_z, cell, nodes)
            dE_dr = difference * _coefficient(radial, GRADIENT, column)
            change = load(E_r, cell + nodes) - load(E_r, cell) + dt * dE_dr
            store(B_next, cell, load(B, cell) + change)


@inline
def _laser_now(laser: Singles, place: int, progress: float) -> Lanes:
    """Interpolate linearly in time between the laser's earlier and later table."""
    before = load(laser, place)
    return before + progress * (load(laser, laser[0].size + place) - before)


@inline
def _on_node(field: Singles, cell: int, radial: Singles, column: int) -> Lanes:
    """Interpolate a field from the radial faces around a node."""
    first = cell - FACES // 2
    total = _coefficient(radial, TO_NODE, column) * load(field, first)
    for face in range(1, FACES):
        total += _coefficient(radial, TO_NODE + face, column) * load(field, first + face)
    return total


@kernel
def centre_on_nodes(
    wake: Singles,
    laser: Singles,
    shift: int,
    progress: float,
    radial: Singles,
    nodal: Singles,
    first: int,
    last: int,
) -> None:
    """Interpolate the staggered fields and the laser to the nodes, at the time of E.

    The laser's tables move with the pulse, whose present position is ``shift`` rows behind the
    front of the grid. ``progress`` is the fraction of the laser's step that has passed. The laser
    must change smoothly in time, since each jump would ripple the plasma, and a rippled wave breaks
    too early.

    E_z is averaged over four rows with the weights (1, 11, 11, 1)/24. They smooth it as much as
    Faraday's law smooths E_r − B_θ, so that both forces derive from one potential.
    """
    E_z = wake[E_Z]
    E_r = wake[E_R]
    B = wake[B_THETA]
    B_next = wake[B_NEXT]
    nodes = B.shape[1]
    plane = laser[0, 0].size
    for row in range(first, last):
        # Rows beyond the laser's table take its first or last row, in which there is no light.
        laser_row = min(max(row - shift, 0), laser.shape[2] - 1) * nodes
        for column in range(0, nodes, WIDTH):
            cell = row * nodes + column
            near = load(E_z, cell - nodes) + load(E_z, cell)
            far = load(E_z, cell - 2 * nodes) + load(E_z, cell + nodes)
            values = (
                11 / 24 * near + 1 / 24 * far,
                _on_node(E_r, cell, radial, column),
                0.5 * _on_node(B, cell, radial, column)
                + 0.5 * _on_node(B_next, cell - nodes, radial, column),
                _laser_now(laser, laser_row + column, progress),
            )
            store_records(nodal, NODAL_VALUES * cell, NODAL_VALUES, values)
            slopes = (
                _laser_now(laser, plane + laser_row + column, progress),
                _laser_now(laser, 2 * plane + laser_row + column, progress),
                _coefficient(radial, PER_LENGTH, column),
                _coefficient(radial, GRADING, column),
            )
            store_records(nodal, NODAL_VALUES * cell + 4, NODAL_VALUES, slopes)


@kernel
def sum_currents(deposits: Singles, current: Singles, first: int, last: int) -> None:
    """Add the two halves' deposits into one plane for each edge of a cell, and clear them."""
    _, rows, nodes = current.shape
    plane = rows * nodes
    for cell in range(first * nodes, last * nodes, WIDTH):
        one = load_records(deposits, 4 * cell, 4)
        other = load_records(deposits, 4 * (plane + cell), 4)
        for edge in range(4):
            store(current, edge * plane + cell, one[edge] + other[edge])
            store(deposits, 4 * cell + edge * WIDTH, 0)
            store(deposits, 4 * (plane + cell) + edge * WIDTH, 0)


@inline
def _filtered(current: Singles, own: int, neighbours: int, nodes: int) -> Lanes:
    """Return the charge that the two cells beside an edge carry along it, filtered along z."""
    total = FILTER[0] * (load(current, own - 2 * nodes) + load(current, neighbours - 2 * nodes))
    for tap in range(1, 5):
        away = (tap - 2) * nodes
        total += FILTER[tap] * (load(current, own + away) + load(current, neighbours + away))
    return total


@inline
def _across(scratch: Singles, radial: Singles, kind: int, column: int) -> Lanes:
    """Apply one of the tridiagonal operators of `RadialMesh.coefficients` to a row."""
    first = WIDTH + column - TAPS // 2
    total = _coefficient(radial, kind, column) * load(scratch, first)
    for tap in range(1, TAPS):
        total += _coefficient(radial, kind + tap, column) * load(scratch, first + tap)
    return total


@kernel
def ampere(
    wake: Singles,
    current: Singles,
    radial: Singles,
    scratch: Singles,
    dt: float,
    first: int,
    last: int,
) -> None:
    """Advance E_z and E_r by a step, and make the new B_θ the present one.

    ``scratch`` has room for three rows, with WIDTH zeros at each end for the radial filters.
    """
    E_z = wake[E_Z]
    E_r = wake[E_R]
    B = wake[B_NEXT]
    backward = scratch[0]
    outward = scratch[1]
    growth = scratch[2]
    rows, nodes = B.shape
    plane = rows * nodes
    for row in range(first, last):
        for column in range(0, nodes, WIDTH):
            cell = row * nodes + column
            store(backward, WIDTH + column, _filtered(current, cell, plane + cell - 1, nodes))
            front = 2 * plane + cell
            rear = 3 * plane + cell - nodes
            store(outward, WIDTH + column, _filtered(current, front, rear, nodes))
        for column in range(0, nodes, WIDTH):
            cell = row * nodes + column
            curl = _coefficient(radial, CURL_OUT, column) * load(B, cell)
            curl -= _coefficient(radial, CURL_IN, column) * load(B, cell - 1)
            change = dt * curl - _across(backward, radial, AXIAL, column)
            store(E_z, cell, load(E_z, cell) + change + _NEGLIGIBLE - _NEGLIGIBLE)
            store(growth, WIDTH + column, change)

            change = load(B, cell) - load(B, cell - nodes)
            change += 1 / dt * _across(outward, radial, RADIAL, column)
            store(E_r, cell, load(E_r, cell) + change + _NEGLIGIBLE - _NEGLIGIBLE)
            store(wake, B_THETA * plane + cell, load(B, cell))
        for column in range(0, nodes, WIDTH):
            cell = row * nodes + column
            damped = load(E_z, cell) + _across(growth, radial, DAMPING, column)
            store(wake, E_Z_DAMPED * plane + cell, damped + _NEGLIGIBLE - _NEGLIGIBLE)
