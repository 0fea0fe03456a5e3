"""A species of electrons: its table of macroparticles, which `push` advances."""

import math

import numpy as np

from ..._util.jit import allocating_kernel
from ...units import Array
from ..bunch import NEAR_AXIS, Electrons, per_area
from .fields import deposit_charge
from .grid import MovingWindow
from .maxwell import EDGE
from .push import BATCH, FRACTION, QUANTITIES, RADIUS, ROW, SCRATCH, U_R, U_Z, WEIGHT, Z_START
from .simd import Singles, aligned_zeros
from .threads import HALVES


@allocating_kernel
def _refill(old: Singles, new: Singles, layers: Array, sites: Singles, shift: int, end: int) -> int:
    """Copy the macroparticles ahead of row ``end``, add new ones, and return the batches filled."""
    source = old.reshape(-1)
    target = new.reshape(-1)
    count = 0
    for batch in range(0, source.size, QUANTITIES * BATCH):
        for index in range(batch, batch + BATCH):
            if source[ROW + index] < end and source[WEIGHT + index] > 0:
                place = count // BATCH * QUANTITIES * BATCH + count % BATCH
                for quantity in (FRACTION, RADIUS, U_R, U_Z, WEIGHT, Z_START):
                    target[quantity + place] = source[quantity + index]
                target[ROW + place] = source[ROW + index] + shift
                count += 1
    for row, column_density, z in layers:
        for s, area in sites:
            place = count // BATCH * QUANTITIES * BATCH + count % BATCH
            target[ROW + place] = np.floor(row) + shift
            target[FRACTION + place] = row % 1
            target[RADIUS + place] = s
            target[U_R + place] = target[U_Z + place] = 0
            target[WEIGHT + place] = column_density * area
            target[Z_START + place] = z
            count += 1
    if count % BATCH:  # The last batch is padded with macroparticles of zero weight.
        new[count // BATCH, :, count % BATCH :] = 0
    return -(-count // BATCH)


class Species:
    """The macroparticles of one population of electrons in the moving window.

    Attributes
    ----------
    table : [batch, quantity, macroparticle]
        The macroparticles, in the layout that `push` describes, the earliest loaded first.
    scratch
        The working space of `push`, for each half of the table.
    """

    def __init__(self, window: MovingWindow) -> None:
        self.window = window
        self.scratch = aligned_zeros(HALVES, SCRATCH)
        # The table is copied from one buffer to the other each time that the window moves.
        self._buffer = self._spare = aligned_zeros(0, QUANTITIES, BATCH)
        self._batches = 0

    @property
    def table(self) -> Singles:
        """The part of the buffer that is in use."""
        return self._buffer[: self._batches]

    def shift(self, rows: int, layers: Array, sites: Singles) -> None:
        """Drop the macroparticles that have left the window, add new ones, and move all back.

        Parameters
        ----------
        rows
            The number of rows that the window gains at its front.
        layers, sites
            A macroparticle is added at rest at each radial site of each layer. A layer is given by
            its position in rows, its column density ∫ν dz and its z. A site is given by its radius
            in cells and its area per radian.
        """
        needed = self._batches + len(layers) * len(sites) // BATCH + 1
        if not needed <= len(self._spare) <= 4 * needed:
            self._spare = aligned_zeros(needed * 5 // 4, QUANTITIES, BATCH)
        end = self.window.rows - EDGE
        self._batches = _refill(self.table, self._spare, layers, sites, rows, end)
        self._buffer, self._spare = self._spare, self._buffer

    def rescale(self, factor: float) -> None:
        """Express the positions along ξ in cells that are shorter by a factor."""
        row, fraction = self.table[:, ROW // BATCH], self.table[:, FRACTION // BATCH]
        row[:], fraction[:] = np.divmod((row.astype(float) + fraction) * factor, 1)

    def _read(self, *quantities: int, above: float = -math.inf) -> list[Array]:
        """Return some quantities of the macroparticles whose u_z is above a given value."""
        table = np.moveaxis(self.table, 1, 0)
        chosen = np.nonzero((table[WEIGHT // BATCH] > 0) & (table[U_Z // BATCH] > above))
        return [table[quantity // BATCH][chosen].astype(float) for quantity in quantities]

    def select(self, above: float = -math.inf) -> Electrons:
        """Return the macroparticles above a u_z. Their momenta are half a step older than ξ, r."""
        window, grid = self.window, self.window.grid
        quantities = ROW, FRACTION, RADIUS, U_R, U_Z, WEIGHT, Z_START
        row, fraction, s, u_r, u_z, weight, Z = self._read(*quantities, above=above)
        xi = window.xi[0] + (row + fraction) * window.h
        r = grid.mesh.radius(s)
        gamma = np.sqrt(1 + u_r**2 + u_z**2)
        count = 2 * math.pi * weight
        near_axis = per_area(count, r, NEAR_AXIS * (grid.setup.pulse.waist or 0))
        return Electrons(xi, u_z, gamma, near_axis, Z, count, r, u_r, np.zeros_like(r))

    def weight_on_nodes(self) -> Array:
        """Return the number of electrons per radian that belongs to each node."""
        row, fraction, s, weight = self._read(ROW, FRACTION, RADIUS, WEIGHT)
        return deposit_charge(self.window, row + fraction, s, weight)
