"""The arrays that hold the wakefield, its sources, and the laser as the plasma sees it."""

from typing import NamedTuple, Self

import numpy as np

from ...units import Array
from .grid import MovingWindow
from .maxwell import B_NEXT, EDGE, FILTER, centre_on_nodes, faraday
from .push import NODAL_VALUES
from .simd import WIDTH, Singles, aligned_zeros
from .threads import HALVES


class WakeFields(NamedTuple):
    """Everything that lies on the plasma's grid, at one level of refinement.

    This knows nothing of the macroparticles. Any species reads its forces from ``nodal``, and adds
    its sources to ``deposits`` and ``chi``. It is a named tuple so that a kernel can take it whole.

    Attributes
    ----------
    wake : [component, row, node]
        E_z, E_r, B_θ, the damped E_z and the next B_θ, on the staggered grid of `maxwell`.
    ponderomotive : [time, component, row, node]
        v, ½ ∂v/∂ξ and ½ ∂v/∂r, at the start and at the end of the laser's step.
    nodal : [row, node, value]
        All that a macroparticle interpolates to its position, as listed in `push`.
    deposits : [half, row, node, edge]
        The charge that each half of the macroparticles has carried along the edges of each cell.
    current : [edge, row, node]
        The sum of the two halves of ``deposits``.
    chi : [half, row, node, corner]
        Σ weight/γ at the corners of each cell, from which the laser finds the susceptibility χ.
    radial : [coefficient, node]
        The difference operators of `RadialMesh.coefficients`.
    scratch
        The working space of `ampere`, for each half.
    """

    wake: Singles
    ponderomotive: Singles
    nodal: Singles
    deposits: Singles
    current: Singles
    chi: Singles
    radial: Singles
    scratch: Singles

    @classmethod
    def allocate(cls, window: MovingWindow, radial: Singles) -> Self:
        """Return zero fields, with spare rows for the window's move in one step of the laser."""
        nodes = window.grid.nodes
        shape = (window.rows + (window.grid.subcycles << window.level), nodes)
        return cls(
            wake=aligned_zeros(5, *shape),
            ponderomotive=aligned_zeros(2, 3, window.rows, nodes),
            nodal=aligned_zeros(*shape, NODAL_VALUES),
            deposits=aligned_zeros(HALVES, *shape, 4),
            current=aligned_zeros(4, *shape),
            chi=aligned_zeros(HALVES, *shape, 4),
            radial=radial,
            scratch=aligned_zeros(HALVES, 3, nodes + 2 * WIDTH),
        )

    def shift(self, window: MovingWindow, rows: int) -> None:
        """Move the wakefield back by a number of rows, which leaves empty ones at the front."""
        end = rows + window.rows
        self.wake[:B_NEXT, rows:end] = self.wake[:B_NEXT, : window.rows]
        self.wake[:, :rows] = 0
        self.wake[:, end - 2 * EDGE :] = 0  # Reflections from the rear edge would build up here.

    def on_nodes(self, window: MovingWindow) -> Singles:
        """Return the present E_z, E_r and B_θ on the nodes, as the macroparticles feel them."""
        last = len(self.nodal) - EDGE
        faraday(self.wake, self.radial, window.h, EDGE, last)
        centre_on_nodes(self.wake, self.ponderomotive, 0, 1.0, self.radial, self.nodal, EDGE, last)
        return np.moveaxis(self.nodal[: window.rows, :, :3], 2, 0)


def resampled(planes: Array, *, finer: bool) -> Array:
    """Return planes with twice as many rows, interpolated linearly, or half as many, averaged."""
    if finer:
        new = np.repeat(planes, 2, axis=1)
        new[:, 1:-1:2] = (planes[:, 1:] + planes[:, :-1]) / 2
    else:
        new = planes[:, ::2] / 2 + planes[:, 1::2] / 4
        new[:, 1:] += planes[:, 1:-1:2] / 4
    return new


def deposit_charge(window: MovingWindow, row: Array, s: Array, weight: Array) -> Array:
    """Share weights among the nodes, given their positions in cells along ξ and along r.

    The linear shape and the filter along z are those of the current, so that this charge is the
    one that the current conserves.
    """
    from scipy.ndimage import convolve1d

    nodes = window.grid.nodes
    row = np.clip(row, 0, window.rows - 1.001)
    s = np.minimum(s, nodes - 1 - 1e-9)
    cell = row.astype(int) * nodes + s.astype(int)
    total = np.zeros(window.rows * nodes)
    for behind, along in ((0, 1 - row % 1), (nodes, row % 1)):
        for outside, across in ((0, 1 - s % 1), (1, s % 1)):
            total += np.bincount(cell + behind + outside, weight * along * across, total.size)
    return convolve1d(total.reshape(-1, nodes), FILTER, axis=0, mode="nearest")
