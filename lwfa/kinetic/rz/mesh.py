"""The radial grid: narrow cells on the axis, where electrons converge, and wide ones outside."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy import sparse

from ...units import Array, K
from .simd import Singles, aligned_zeros

# The rows of `Mesh.coefficients`. AXIAL and RADIAL each begin a row for each tap of a filter.
TAPS = 5
GRADIENT, CURL_OUT, CURL_IN, FROM_OUT, FROM_IN, PER_LENGTH, GRADING, AXIAL = range(8)
RADIAL = AXIAL + TAPS


@dataclass(frozen=True, eq=False)
class Mesh:
    """Nodes at whole values of a coordinate s, from the axis outwards. Lengths are in λ.

    Attributes
    ----------
    cells_per_length
        ds/dr at each node. It is linear in s between them, and constant past the last.
    crowded
        The number of cells, from the axis on, in which two rings start instead of one.
    """

    cells_per_length: Array
    crowded: int = 0

    @classmethod
    def graded(cls, inner: float, outer: float, growth: float, radius: float) -> Self:
        """Make cells that widen from ``inner`` to ``outer``, by a share each, past a radius."""
        widening = np.arccosh(1e3 * outer / inner) / growth  # the cells until that is over
        s = np.arange(widening + radius / outer)
        return cls(1 / outer + (1 / inner - 1 / outer) / np.cosh(growth * np.minimum(s, widening)))

    @cached_property
    def r(self) -> Array:
        """The radii of the nodes."""
        nodes = np.arange(len(self.cells_per_length) - 1, dtype=float)
        return np.r_[0, np.cumsum(self._outside(nodes, 1.0))]

    def _outside(self, node: Array, part: Array | float) -> Array:
        """Return ∫ds/(ds/dr) from a node, by Simpson's rule."""
        points = [node + share * part for share in (0, 0.5, 1)]
        near, middle, far = map(self.width, points)
        return part * (near + 4 * middle + far) / 6

    def width(self, s: Array) -> Array:
        """Return dr/ds."""
        return 1 / np.interp(s, np.arange(len(self.cells_per_length)), self.cells_per_length)

    def radius(self, s: Array) -> Array:
        """Return r(s)."""
        node = np.minimum(s.astype(int), len(self.r) - 1)
        return self.r[node] + self._outside(node, s - node)

    @cached_property
    def rings(self) -> tuple[Array, Array]:
        """The s at which rings of electrons start, and the area per radian of each.

        They sit at the points of Gauss's quadrature, so even one fills a cell without error.
        """
        pairs = np.arange(self.crowded)[:, None] + 0.5 + np.array([-0.5, 0.5]) / np.sqrt(3)
        s = np.r_[pairs.ravel(), np.arange(self.crowded, len(self.r)) + 0.5]
        return s, np.where(s < self.crowded, 0.5, 1) * self.radius(s) * self.width(s)

    def spread(self, amount: Array) -> Array:
        """Share an amount for each ring among the nodes, as the electrons' linear shape does."""
        s = self.rings[0]
        node = s.astype(int)
        outer = amount * (s - node)
        return np.bincount(np.r_[node, node + 1], np.r_[amount - outer, outer])[:-1].astype(float)

    @cached_property
    def volume(self) -> Array:
        """The area per radian of each node: that of its rings, so a level gas looks level."""
        return self.spread(self.rings[1])

    def laplacian(self) -> tuple[Array, Array]:
        """Return the factors of f_{k+1} − f_k and f_{k−1} − f_k in ∇⊥²f. It is exact for r²."""
        r = np.r_[self.r, 2 * self.r[-1] - self.r[-2]]
        conductance = 4 * np.cumsum(self.volume) / np.diff(r**2)
        return conductance / self.volume, np.r_[0, conductance[:-1]] / self.volume

    def _faces(self, nodes: int) -> tuple[Array, Array]:
        """Return the radius of the face outside each node, and its length per radian.

        The length is the one at which a uniform charge gives E_r ∝ r exactly. Next to the axis
        that differs from the radius, because a ring's shape is as wide as a cell.
        """
        face = self.radius(np.arange(nodes, dtype=float) + 0.5)
        return face, 2 * np.cumsum(self.volume[:nodes]) / face

    def divergence(self, nodes: int) -> sparse.sparray:
        """Return the matrix of ∂(r f)/r∂r, from the faces to the first nodes."""
        area = self._faces(nodes)[1]
        volume = self.volume[:nodes]
        return sparse.diags_array([area / volume, -area[:-1] / volume[1:]], offsets=[0, -1])

    def smoothing(self, nodes: int) -> tuple[sparse.sparray, sparse.sparray]:
        """Return the filters across the beam for J_z, on the nodes, and for J_r, on the faces.

        Their first factors, 1 + div (dr²/4) grad and 1 + (dr²/4) grad div, act like (¼, ½, ¼) and
        together conserve charge. Without them, the ripples that rings make as they cross the cells
        would converge on the axis. Where the cells have widened, second factors with the opposite
        sign undo their blur to second order, since it would lower the plasma frequency.
        """
        blur = np.r_[np.diff(self.r[: nodes - 1]) / 4, 0, 0]  # none across the wall
        widening = 1 - (self.cells_per_length[:nodes] / self.cells_per_length[0]) ** 2
        divergence = self.divergence(nodes)
        identity = sparse.eye_array(nodes)
        on_nodes = on_faces = identity
        for length in (blur, -widening * blur):
            gradient = sparse.diags_array([-length, length[:-1]], offsets=[0, 1])
            on_nodes = (identity + divergence @ gradient) @ on_nodes
            on_faces = (identity + gradient @ divergence) @ on_faces
        return on_nodes, on_faces

    def coefficients(self, nodes: int) -> Singles:
        """Tabulate what `maxwell` needs for the first nodes, the last of which is the wall."""
        r = self.r[:nodes]
        face, area = self._faces(nodes)
        divergence = self.divergence(nodes)
        on_nodes, on_faces = self.smoothing(nodes)
        from_out = (r[1:] - face[:-1]) / np.diff(face)
        table = aligned_zeros(RADIAL + TAPS, nodes)
        table[GRADIENT, :-1] = 1 / np.diff(r)
        table[CURL_OUT] = divergence.diagonal()
        table[CURL_IN, 1:] = -divergence.diagonal(-1)
        table[FROM_OUT, 1:] = from_out  # E_r and B_θ vanish on the axis
        table[FROM_IN, 1:] = 1 - from_out
        for first, matrix, size in ((AXIAL, on_nodes, self.volume), (RADIAL, on_faces, area)):
            per_size = K * matrix.toarray() / size[:nodes]
            for tap, offset in enumerate(range(-(TAPS // 2), TAPS // 2 + 1)):
                columns = slice(max(-offset, 0), nodes - max(offset, 0))
                table[first + tap, columns] = per_size.diagonal(offset)
        table[:, -1] = 0  # no field changes on the wall, or is felt there
        table[PER_LENGTH] = self.cells_per_length[:nodes]
        table[GRADING] = np.gradient(self.cells_per_length)[:nodes]
        return table
