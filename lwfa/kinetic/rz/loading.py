"""The gas that enters the moving window, and the immobile ions that it leaves there.

The gas is cut along z into layers, normally one for each cell. A layer takes the exact column
density ∫ν dz between its boundaries, so no charge is lost on a ramp that is shorter than a cell.
"""

import numpy as np

from ...units import Array
from .fields import deposit_charge
from .grid import MovingWindow
from .refinement import RefinementSchedule


class GasLoader:
    """Cuts the gas into layers as the window reaches it, and remembers them as ions.

    Attributes
    ----------
    sites
        The radius in cells, and the area per radian, of each macroparticle in a layer. In a channel
        the area includes the factor n(r)/n(0).
    """

    def __init__(self, window: MovingWindow, refinement: RefinementSchedule) -> None:
        self.window = window
        self.refinement = refinement
        grid = window.grid
        s, area = grid.mesh.loading_sites
        self._areas = area * grid.radial_profile(grid.mesh.radius(s))
        self.sites = np.c_[s, self._areas][s < grid.nodes - 1].astype(np.float32)
        self._loaded_cells = 0  # These are coarse cells, counted from the start of the profile.
        self._ion_layers = np.empty((0, 2))  # Each row is a column density and a z.

    def next_layers(self, steps: int, level: int) -> Array:
        """Cut the gas that enters in some coarse steps, into 2**level layers a coarse cell.

        Each row of the result is a layer's position in rows, its column density and its z.
        """
        window, grid = self.window, self.window.grid
        profile = grid.setup.profile
        end = window.steps + steps + grid.numerics.loaded_margin
        edges = np.arange(self._loaded_cells << level, (end << level) + 1) / 2**level
        edges = self.refinement.split_layers(edges)
        self._loaded_cells = end
        middles = (edges[1:] + edges[:-1]) / 2
        column_density = np.diff(profile.column(profile.start + grid.h * edges))
        row = (window.steps + grid.numerics.margin - middles) * 2**window.level
        layers = np.c_[row, column_density, profile.start + grid.h * middles][column_density > 0]

        in_window = self._ion_layers[:, 1] > window.front - window.xi[-1]
        self._ion_layers = np.r_[self._ion_layers[in_window], layers[:, 1:]]
        return layers

    def ions_on_nodes(self) -> Array:
        """Return the ions' charge per radian at each node. They stay where electrons started."""
        window, grid = self.window, self.window.grid
        column_density, z = self._ion_layers.T
        row = (window.front - z - window.xi[0]) / window.h
        along = deposit_charge(window, row, 0 * z, column_density)[:, :1]
        return along * grid.mesh.share_among_nodes(self._areas)[: grid.nodes]
