"""The plasma in the window: its electrons and fields, and the steps that two threads share."""

import math
from concurrent.futures import Executor
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..._util.jit import allocating_kernel, count_up, kernel, read_count
from ...units import Array, K
from .grid import LOADED_AHEAD, MARGIN, Grid
from .maxwell import E_R, E_Z, EDGE, FILTER, ampere, collect, faraday, tabulate
from .push import BATCH, BIRTH, FELT, PART, QUANTITIES, RING, ROW, SCRATCH, U_R, U_Z, WEIGHT, push
from .simd import WIDTH, Singles, aligned_zeros

HALVES = 2  # every stage of a step is cut in two, whether one thread runs or two
_STAGES = 4


@kernel
def _take_steps(
    thread: int,
    tasks: NDArray[np.int64],
    electrons: Singles,
    fields: Singles,
    light: Singles,
    radial: Singles,
    felt: Singles,
    flux: Singles,
    edges: Singles,
    inertia: Singles,
    work: Singles,
    carried: Singles,
    last_dt: float,
    dt: float,
) -> None:
    """Work through the halves of each stage of each step, with or without a second thread.

    A thread claims its own half, and then the other if that is still free. So it waits only for
    work in progress, and a busy machine cannot stall it. ``tasks`` counts the claims on each
    half, and last the halves that are done.
    """
    done = len(tasks) - 1
    steps = done // (_STAGES * HALVES)
    rows = fields.shape[1] - 2 * EDGE
    for stage in range(steps * _STAGES):
        step = stage // _STAGES
        phase = stage % _STAGES
        for turn in range(HALVES):
            half = (thread + turn) % HALVES
            if count_up(tasks, stage * HALVES + half):
                continue
            # The oldest electrons come first, and they are at the rear.
            first = EDGE + rows * (HALVES - 1 - half) // HALVES
            last = EDGE + rows * (HALVES - half) // HALVES
            if phase == 0:
                faraday(fields, radial, dt, first, last)
                tabulate(fields, light, steps - step, step / steps, radial, felt, first, last)
            elif phase == 1:
                batches = len(electrons)
                mine = electrons[batches * half // HALVES : batches * (half + 1) // HALVES]
                weighed = inertia[half] if step == steps - 1 else inertia[half, :0]
                push(mine, felt, flux[half], weighed, work[half], dt if step else last_dt, dt)
            elif phase == 2:
                collect(flux, edges, first, last)
            else:
                ampere(fields, edges, radial, carried[half], dt, first, last)
            count_up(tasks, done)
        while read_count(tasks, done) < (stage + 1) * HALVES:
            pass


@allocating_kernel
def _renew(old: Singles, new: Singles, layers: Array, rings: Singles, shift: int, rows: int) -> int:
    """Copy the electrons that are still in the window, add layers at rest, and count batches.

    ``layers`` holds rows of position in cells, weight and z, and ``rings`` of radius and area.
    """
    source = old.reshape(-1)
    target = new.reshape(-1)
    count = 0
    for batch in range(0, source.size, QUANTITIES * BATCH):
        for index in range(batch, batch + BATCH):
            if source[ROW + index] < rows and source[WEIGHT + index] > 0:
                place = count // BATCH * QUANTITIES * BATCH + count % BATCH
                for quantity in (PART, RING, U_R, U_Z, WEIGHT, BIRTH):
                    target[quantity + place] = source[quantity + index]
                target[ROW + place] = source[ROW + index] + shift
                count += 1
    for position, column, z in layers:
        for ring, area in rings:
            place = count // BATCH * QUANTITIES * BATCH + count % BATCH
            target[ROW + place] = np.floor(position) + shift
            target[PART + place] = position % 1
            target[RING + place] = ring
            target[U_R + place] = target[U_Z + place] = 0
            target[WEIGHT + place] = column * area
            target[BIRTH + place] = z
            count += 1
    if count % BATCH:  # the rest of the last batch has no weight
        new[count // BATCH, :, count % BATCH :] = 0
    return -(-count // BATCH)


@dataclass(frozen=True)
class Weighed:
    """Σ weight/γ as ``inertia[half, row, node, corner]``, for cells from ξ = ``xi`` on."""

    inertia: Singles
    xi: float
    h: float


class Plasma:
    """The electrons and the wake, on cells 2**level times shorter than the grid's coarse ones.

    Between steps, the rows lie at `xi`. During some steps they stand still in the laboratory,
    with as many more added in front.

    Attributes
    ----------
    steps
        The coarse steps taken.
    light
        v, ½ ∂v/∂ξ and ½ ∂v/∂r on the nodes, before the next steps and after them.
    weighed
        What the laser needs of the electrons, one step before the present.
    """

    weighed: Weighed

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        self.level = 0
        self.steps = 0
        self._last_dt = grid.h
        self._loaded = 0  # coarse cells
        self._layers = np.empty((0, 2))  # the column and the z of the gas in the window
        self._electrons = self._spare = aligned_zeros(0, QUANTITIES, BATCH)
        self._batches = 0
        self._radial = grid.mesh.coefficients(grid.nodes)
        s, area = grid.mesh.rings
        self._ring_areas = area * grid.across(grid.mesh.radius(s))
        self._rings = np.c_[s, self._ring_areas][s < grid.nodes - 1].astype(np.float32)
        self._allocate(np.zeros((3, grid.rows, grid.nodes)))

    def _allocate(self, fields: Array) -> None:
        nodes = self.grid.nodes
        shape = (self.rows + (self.grid.stride << self.level), nodes)
        self._fields = aligned_zeros(4, *shape)
        self._fields[:3, : self.rows] = fields
        self._felt = aligned_zeros(*shape, FELT)
        self._flux = aligned_zeros(HALVES, *shape, 4)
        self._inertia = aligned_zeros(HALVES, *shape, 4)
        self._edges = aligned_zeros(4, *shape)
        self._work = aligned_zeros(HALVES, SCRATCH)
        self._carried = aligned_zeros(HALVES, 2, nodes + 2 * WIDTH)
        self.light = aligned_zeros(2, 3, self.rows, nodes)

    @property
    def h(self) -> float:
        """The length of a cell, and of a step."""
        return self.grid.h / 2**self.level

    @property
    def rows(self) -> int:
        """The number of rows in the window and its margins."""
        return self.grid.rows << self.level

    @property
    def xi(self) -> Array:
        """The ξ of each row."""
        return (np.arange(self.rows, dtype=float) - (MARGIN << self.level)) * self.h

    @property
    def front(self) -> float:
        """The z of ξ = 0."""
        return self.grid.setup.profile.start + self.steps * self.grid.h

    @property
    def fields(self) -> Singles:
        """E_z, E_r and B_θ, where `maxwell` keeps them."""
        return self._fields[:3, : self.rows]

    def make_room(self, steps: int, loading: int) -> None:
        """Add rows for some coarse steps, load their gas for a level, and drop what is behind."""
        shift = steps << self.level
        self._fields[:3, shift : shift + self.rows] = self.fields
        self._fields[:, :shift] = 0
        self._fields[:, shift + self.rows - 2 * EDGE :] = 0  # the rear edge's echo would build up

        layers = self._next_layers(self.steps + steps + LOADED_AHEAD, loading)
        kept = self._layers[:, 1] > self.front - self.xi[-1]
        self._layers = np.r_[self._layers[kept], layers[:, 1:]]
        needed = self._batches + len(layers) * len(self._rings) // BATCH + 1
        if not needed <= len(self._spare) <= 4 * needed:
            self._spare = aligned_zeros(needed * 5 // 4, QUANTITIES, BATCH)
        old = self._electrons
        new = self._spare
        last_row = self.rows - EDGE
        self._batches = _renew(old[: self._batches], new, layers, self._rings, shift, last_row)
        self._electrons = new
        self._spare = old

    def _next_layers(self, cells: int, level: int) -> Array:
        """Cut the gas into layers, up to so many coarse cells: position in cells, column and z."""
        profile = self.grid.setup.profile
        cuts = np.arange(self._loaded << level, (cells << level) + 1) / 2**level
        cuts = self.grid.thinned(cuts)
        self._loaded = cells
        middles = (cuts[1:] + cuts[:-1]) / 2
        column = np.diff(profile.column(profile.start + self.grid.h * cuts))
        position = (self.steps + MARGIN - middles) * 2**self.level
        return np.c_[position, column, profile.start + self.grid.h * middles][column > 0]

    def advance(self, steps: int, helper: Executor | None) -> None:
        """Take the coarse steps for which room was made."""
        self._inertia[:] = 0
        tasks = np.zeros((steps << self.level) * _STAGES * HALVES + 1, np.int64)
        state = (self._electrons[: self._batches], self._fields, self.light, self._radial)
        scratch = (self._felt, self._flux, self._edges, self._inertia, self._work, self._carried)
        arguments = (tasks, *state, *scratch, self._last_dt, self.h)
        helping = helper.submit(_take_steps, 1, *arguments) if helper else None
        _take_steps(0, *arguments)
        if helping:
            helping.result()
        self._last_dt = self.h
        self.steps += steps
        self.weighed = Weighed(self._inertia, self.xi[0] - self.h, self.h)

    def _quantities(self, *places: int, above: float = -math.inf) -> list[Array]:
        table = np.moveaxis(self._electrons[: self._batches], 1, 0)
        chosen = np.nonzero((table[WEIGHT // BATCH] > 0) & (table[U_Z // BATCH] > above))
        return [table[place // BATCH][chosen].astype(float) for place in places]

    def electrons(self, above: float = -math.inf) -> tuple[Array, ...]:
        """Return ξ, r, u_r, u_z, count and Z of the rings above a u_z; u is half a step old."""
        places = ROW, PART, RING, U_R, U_Z, WEIGHT, BIRTH
        row, part, s, u_r, u_z, weight, Z = self._quantities(*places, above=above)
        xi = self.xi[0] + (row + part) * self.h
        return xi, self.grid.mesh.radius(s), u_r, u_z, 2 * math.pi * weight, Z

    def _on_nodes(self, position: Array, s: Array, amount: Array) -> Array:
        """Deposit amounts as the currents are: by the linear shape, and then the filter in z."""
        from scipy.ndimage import convolve1d

        nodes = self.grid.nodes
        position = np.clip(position, 0, self.rows - 1.001)
        s = np.minimum(s, nodes - 1 - 1e-9)
        cell = position.astype(int) * nodes + s.astype(int)
        total = np.zeros(self.rows * nodes)
        for down, along in ((0, 1 - position % 1), (nodes, position % 1)):
            for out, across in ((0, 1 - s % 1), (1, s % 1)):
                total += np.bincount(cell + down + out, amount * along * across, total.size)
        return convolve1d(total.reshape(-1, nodes), FILTER, axis=0, mode="nearest")

    def densities(self) -> tuple[Array, Array]:
        """Return the density of the electrons, and that of the ions, as the fields see them."""
        mesh, nodes = self.grid.mesh, self.grid.nodes
        row, part, s, weight = self._quantities(ROW, PART, RING, WEIGHT)
        electrons = self._on_nodes(row + part, s, weight)
        column, z = self._layers.T
        along = self._on_nodes((self.front - z - self.xi[0]) / self.h, 0 * z, column)[:, :1]
        ions = along * mesh.spread(self._ring_areas)[:nodes]
        smoothing = mesh.smoothing(nodes)[0]
        volume = self.h * mesh.volume[:nodes]
        return (electrons / volume) @ smoothing.T, (ions / volume) @ smoothing.T

    def gauss(self, E_r: Array) -> Array:
        """Return the E_z that Gauss's law gives for an E_r, from the gas at rest in front."""
        electrons, ions = self.densities()
        slope = E_r @ self.grid.mesh.divergence(self.grid.nodes).T - K * (ions - electrons)
        slope[:, -1] = 0  # the wall
        return self.h * np.cumsum(slope, axis=0)

    def regrid(self, *, finer: bool) -> None:
        """Halve or double the cells' length. E_z is found anew, so that Gauss's law still holds."""
        old = self.fields.astype(float)
        table = np.moveaxis(self._electrons[: self._batches], 1, 0)
        position = table[ROW // BATCH].astype(float) + table[PART // BATCH]
        table[ROW // BATCH], table[PART // BATCH] = np.divmod(position * (2 if finer else 0.5), 1)
        self.level += 1 if finer else -1
        if finer:
            new = np.repeat(old, 2, axis=1)
            new[:, 1:-1:2] = (old[:, 1:] + old[:, :-1]) / 2
        else:
            new = old[:, ::2] / 2 + old[:, 1::2] / 4
            new[:, 1:] += old[:, 1:-1:2] / 4
        new[E_Z] = self.gauss(new[E_R])
        self._allocate(new)

    def felt(self) -> Singles:
        """Return E_z, E_r and B_θ on the nodes, as the electrons feel them now."""
        last = len(self._felt) - EDGE
        faraday(self._fields, self._radial, self.h, EDGE, last)
        tabulate(self._fields, self.light, 0, 1.0, self._radial, self._felt, EDGE, last)
        return np.moveaxis(self._felt[: self.rows, :, :3], 2, 0)
