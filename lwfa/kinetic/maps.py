"""The wake of a focused laser beam in the plane of ξ and r."""

from dataclasses import dataclass, field

import numpy as np

from ..units import Array


@dataclass(frozen=True, eq=False)
class Maps:
    """Maps of the wake of a focused laser beam, indexed [ξ, r] on the ξ grid of their run.

    Attributes
    ----------
    r
        The radii, in λ, at the centres of equally wide cells.
    E_z, E_r, B_theta
        The wake's fields, in mc²/eλ. A fast electron feels −E_z along z and B_θ − E_r outwards.
    n_e, a
        The density of the electrons in n_cr, and the pulse's envelope |â|.
    """

    r: Array
    E_z: Array = field(repr=False)
    E_r: Array = field(repr=False)
    B_theta: Array = field(repr=False)
    n_e: Array = field(repr=False)
    a: Array = field(repr=False)

    @property
    def spot(self) -> float:
        """The waist, in λ, of the Gaussian beam with the same energy and the same peak fluence."""
        return equivalent_waist(np.sum(self.a**2, axis=0), self.r * (self.r[1] - self.r[0]))


def equivalent_waist(fluence: Array, area: Array) -> float:
    """Return the waist of the Gaussian beam with the same energy and peak fluence F_max.

    That is w = √(4 ∫F r dr / F_max). ``area`` is the r dr of each value of the fluence F.
    """
    return float(np.sqrt(4 * (fluence @ area) / (fluence.max() or 1)))
