"""The electrons: rings about the axis, pushed by the wake and by the pulse's mean pressure.

With v = ⟨a²⟩ and γ = √(1 + u² + v), a ring that starts at rest stays free of spin, and

    du_z/dt = −E_z − (u_r B_θ − ½ ∂v/∂ξ)/γ,        dz/dt = u_z/γ,
    du_r/dt = −E_r + (u_z B_θ − ½ ∂v/∂r)/γ,        dr/dt = u_r/γ.

Momenta and positions leapfrog, each by the midpoint rule. A ring's shape is linear in both
directions. Its path is cut in two where it leaves a cell, and its current is the charge that
each piece carries between nodes (Umeda et al., 2003), so Gauss's law holds to rounding.

A batch of rings goes through one short loop after another, which lets the processor overlap them.
"""

from ..._util.jit import inline, kernel
from .simd import (
    WIDTH,
    Lanes,
    Singles,
    absolute,
    add_record,
    floor,
    item,
    load,
    load_records,
    maximum,
    minimum,
    sqrt,
    store,
    store_records,
    where_negative,
)

BATCH = 64

# Electrons are kept as table[batch, quantity, ring]; these are the quantities' places in a batch.
# The distance behind the grid's front, in cells, is split into a whole ROW and a PART of one: a
# fast electron slips so little in a step that a single float32 would round it away. RING is the
# radius in cells, WEIGHT the electrons per radian in n_cr λ³, and BIRTH the z of its rest.
QUANTITIES = 7
ROW, PART, RING, U_R, U_Z, WEIGHT, BIRTH = range(0, QUANTITIES * BATCH, BATCH)

# What is felt at each node: E_z, E_r, B_θ, v, and ½ ∂v/∂ξ, ½ ∂v/∂r, ds/dr, d²s/drds.
FELT = 8

# Places in the scratch space, which holds what passes from one loop to the next.
_CELL, _NEXT_CELL, _ACROSS, _SLOWNESS, _BACKWARD, _OUTWARD = range(0, 6 * BATCH, BATCH)
_RECORDS, _E_Z, _E_R, _B, _V, _HALF_V_XI, _HALF_V_R, _PER_LENGTH, _GRADING, SCRATCH = (
    BATCH * place for place in (6, *range(14, 23))
)
_TINY = 1e-20  # keeps 0/0 from a ring at rest


@inline
def _between(first: Lanes, second: Lanes, part: Lanes) -> Lanes:
    return first + part * (second - first)


@inline
def _clamp(x: Lanes, low: Lanes, high: Lanes) -> Lanes:
    return minimum(maximum(x, low), high)


@inline
def _inverse_gamma(u_r: Lanes, u_z: Lanes, v: Lanes) -> Lanes:
    return 1 / sqrt(1 + v + u_r * u_r + u_z * u_z)


@inline
def _interpolate(batch: Singles, felt: Singles, work: Singles) -> None:
    """Find each ring's cell, and what it feels there. One beyond the wall counts as on it."""
    rows, nodes, _ = felt.shape
    for i in range(0, BATCH, WIDTH):
        ring = _clamp(load(batch, RING + i), 0, nodes - 1)
        column = minimum(floor(ring), nodes - 2)
        store(work, _ACROSS + i, ring - column)
        store(work, _CELL + i, _clamp(load(batch, ROW + i), 1, rows - 3) * nodes + column)
    for i in range(BATCH):
        ahead = FELT * int(item(work, _CELL + i))
        behind = ahead + FELT * nodes
        part = item(batch, PART + i)
        inner = _between(load(felt, ahead), load(felt, behind), part)
        outer = _between(load(felt, ahead + FELT), load(felt, behind + FELT), part)
        store(work, _RECORDS + FELT * i, _between(inner, outer, item(work, _ACROSS + i)))
    for i in range(0, BATCH, WIDTH):
        for first in (0, 4):
            items = load_records(work, _RECORDS + FELT * i + first, FELT)
            for k in range(4):
                store(work, _E_Z + (first + k) * BATCH + i, items[k])


@inline
def _force(work: Singles, i: int, u_r: Lanes, u_z: Lanes) -> tuple[Lanes, Lanes]:
    """Return du_r/dt and du_z/dt, with the 1/γ that is in the scratch space."""
    B = load(work, _B + i)
    slowness = load(work, _SLOWNESS + i)
    radial = (u_z * B - load(work, _HALF_V_R + i)) * slowness - load(work, _E_R + i)
    axial = (load(work, _HALF_V_XI + i) - u_r * B) * slowness - load(work, _E_Z + i)
    return radial, axial


@inline
def _kick(batch: Singles, work: Singles, last_dt: float, dt: float) -> None:
    """Take the momenta from the middle of the last step to the middle of the next."""
    now_r, now_z = _OUTWARD, _BACKWARD  # free until the drift
    for i in range(0, BATCH, WIDTH):
        u_r, u_z = load(batch, U_R + i), load(batch, U_Z + i)
        store(work, _SLOWNESS + i, _inverse_gamma(u_r, u_z, load(work, _V + i)))
    for i in range(0, BATCH, WIDTH):
        u_r, u_z = load(batch, U_R + i), load(batch, U_Z + i)
        radial, axial = _force(work, i, u_r, u_z)
        store(work, now_r + i, u_r + last_dt / 2 * radial)
        store(work, now_z + i, u_z + last_dt / 2 * axial)
    for i in range(0, BATCH, WIDTH):
        u_r, u_z = load(work, now_r + i), load(work, now_z + i)
        store(work, _SLOWNESS + i, _inverse_gamma(u_r, u_z, load(work, _V + i)))
    for i in range(0, BATCH, WIDTH):
        radial, axial = _force(work, i, load(work, now_r + i), load(work, now_z + i))
        store(batch, U_R + i, load(batch, U_R + i) + (last_dt + dt) / 2 * radial)
        store(batch, U_Z + i, load(batch, U_Z + i) + (last_dt + dt) / 2 * axial)


@inline
def _cubic_spline(x: Lanes) -> tuple[Lanes, Lanes]:
    """Return the shares of the second row beyond a point and of the first, which is 1 − x away."""
    return x * x * x * (1 / 6), 1 / 6 + 0.5 * x * (1 + x * (1 - x))


@inline
def _weigh(batch: Singles, work: Singles, inertia: Singles) -> None:
    """Share each ring's weight/γ among the corners of the cells ahead of its own and behind it.

    The shape along z is a cubic spline. With a linear one, layers would beat against the rows.
    """
    for i in range(0, BATCH, WIDTH):
        whole = load(batch, WEIGHT + i) * load(work, _SLOWNESS + i)
        outer = whole * load(work, _ACROSS + i)
        inner = whole - outer
        part = load(batch, PART + i)
        far, near = _cubic_spline(1 - part)
        ahead = (inner * far, outer * far, inner * near, outer * near)
        far, near = _cubic_spline(part)
        behind = (inner * near, outer * near, inner * far, outer * far)
        store_records(work, _RECORDS + 8 * i, 8, ahead)
        store_records(work, _RECORDS + 8 * i + 4, 8, behind)
    nodes = inertia.shape[1]
    for i in range(BATCH):
        cell = int(item(work, _CELL + i))
        add_record(inertia, 4 * (cell - nodes), work, _RECORDS + 8 * i)
        add_record(inertia, 4 * (cell + nodes), work, _RECORDS + 8 * i + 4)


@inline
def _drift(batch: Singles, work: Singles, wall: int, dt: float) -> None:
    """Find each ring's move in cells, from v and the cells' width at the middle of the move."""
    for i in range(0, BATCH, WIDTH):
        u_r, u_z = load(batch, U_R + i), load(batch, U_Z + i)
        half_v_xi = load(work, _HALF_V_XI + i)
        crossing = (load(work, _HALF_V_R + i) * u_r - half_v_xi * u_z) * load(work, _SLOWNESS + i)
        v = load(work, _V + i) + dt * (half_v_xi + crossing)
        store(work, _SLOWNESS + i, _inverse_gamma(u_r, u_z, maximum(v, 0)))
    for i in range(0, BATCH, WIDTH):
        slowness = load(work, _SLOWNESS + i)
        u_r, ring = load(batch, U_R + i), load(batch, RING + i)
        distance = dt * u_r * slowness
        move = distance * load(work, _PER_LENGTH + i)
        move += 0.5 * move * distance * load(work, _GRADING + i)
        store(batch, U_R + i, where_negative(ring + move, 0 - u_r, u_r))  # through the axis
        move = maximum(move, -2 * ring - move)
        store(batch, RING + i, ring + move)
        within = minimum(move + maximum(ring - wall, 0), maximum(wall - ring, 0))
        store(work, _OUTWARD + i, within)
        store(work, _BACKWARD + i, 0 - load(batch, U_Z + i) * slowness)


@inline
def _carried(weight: Lanes, z: Lanes, dz: Lanes, r: Lanes, dr: Lanes) -> tuple[Lanes, ...]:
    """Return the charge that a move in one cell carries along each of the cell's four edges."""
    backward, outward = weight * dz, weight * dr
    outer = backward * (r + 0.5 * dr)
    rear = outward * (z + 0.5 * dz)
    return backward - outer, outer, outward - rear, rear


@inline
def _deposit(batch: Singles, work: Singles, flux: Singles) -> None:
    """Complete the move, and add the charge that it carries to the flux."""
    nodes = flux.shape[1]
    first_z, first_r, next_z, next_r = _E_Z, _E_R, _B, _V  # free after the drift
    for i in range(0, BATCH, WIDTH):
        z, dz = load(batch, PART + i), load(work, _BACKWARD + i)
        r, dr = load(work, _ACROSS + i), load(work, _OUTWARD + i)
        inside_z = _clamp(dz, 0 - z, 1 - z)
        inside_r = _clamp(dr, 0 - r, 1 - r)
        share_z = (absolute(inside_z) + _TINY) / (absolute(dz) + _TINY)
        share_r = (absolute(inside_r) + _TINY) / (absolute(dr) + _TINY)
        # The cut is where the path leaves the cell, or at the corner if it crosses both edges.
        store(work, first_z + i, where_negative(share_z - 1, inside_z, dz * share_r))
        store(work, first_r + i, where_negative(share_r - 1, inside_r, dr * share_z))
        store(work, next_z + i, floor(z + dz))
        store(work, next_r + i, where_negative(share_r - 1, where_negative(dr, -1, 1), 0))
    for i in range(0, BATCH, WIDTH):
        weight = load(batch, WEIGHT + i)
        z, dz = load(batch, PART + i), load(work, first_z + i)
        r, dr = load(work, _ACROSS + i), load(work, first_r + i)
        store_records(work, _RECORDS + 8 * i, 8, _carried(weight, z, dz, r, dr))
        rows, columns = load(work, next_z + i), load(work, next_r + i)
        backward = load(work, _BACKWARD + i)
        rest_r = load(work, _OUTWARD + i) - dr
        rest = _carried(weight, z + dz - rows, backward - dz, r + dr - columns, rest_r)
        store_records(work, _RECORDS + 8 * i + 4, 8, rest)
        store(work, _NEXT_CELL + i, load(work, _CELL + i) + _clamp(rows, -1, 1) * nodes + columns)
        store(batch, ROW + i, load(batch, ROW + i) + rows)
        store(batch, PART + i, z + backward - rows)
    for i in range(BATCH):
        add_record(flux, 4 * int(item(work, _CELL + i)), work, _RECORDS + 8 * i)
    for i in range(BATCH):
        add_record(flux, 4 * int(item(work, _NEXT_CELL + i)), work, _RECORDS + 8 * i + 4)


@kernel
def push(
    electrons: Singles,
    felt: Singles,
    flux: Singles,
    inertia: Singles,
    work: Singles,
    last_dt: float,
    dt: float,
) -> None:
    """Take one step of dt, which is also the length of a cell.

    Each cell of ``flux`` receives the charge carried along its inner, outer, front and rear
    edges. Unless ``inertia`` is empty, each of its cells receives weight/γ at the four corners.
    """
    for index in range(len(electrons)):
        batch = electrons[index]
        _interpolate(batch, felt, work)
        _kick(batch, work, last_dt, dt)
        if len(inertia):
            _weigh(batch, work, inertia)
        _drift(batch, work, felt.shape[1] - 1, dt)
        _deposit(batch, work, flux)
