"""The user's limits on the peak density and the density gradient, for steps 4 and 5."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from ... import units
from ...density import Profile
from ...plane.uniform import Wake
from ...units import Quantity


@dataclass(frozen=True)
class Limits:
    """The highest ν and the largest |dν/dz| allowed, in model units; infinite if not limited."""

    nu_B: float = math.inf
    slope: float = math.inf

    @classmethod
    def read(cls, plateau: Wake, max_peak: Quantity, max_slope: Quantity) -> Self:
        """Parse a peak (a density or a multiple of the plateau) and a gradient with its unit."""
        scale = plateau.pulse.scale
        nu_B = math.inf
        slope = math.inf
        if max_peak is not None:
            nu_B = units.peak_density(max_peak, "max_peak", plateau.nu, scale)
        if max_slope is not None:
            per_m4 = units.to_si(max_slope, "max_slope", "density gradient")
            slope = per_m4 * 1e-6 / scale.cm3 * scale.wavelength
        return cls(nu_B, slope)

    def least_upramp(self, nu_B: float) -> float:
        """Return the length below which the upramp to a peak would be too steep."""
        upramp = Profile.from_knots([1.0], [nu_B])
        return float((np.diff(upramp.nu) / np.diff(upramp.z)).max() / self.slope)
